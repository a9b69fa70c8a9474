"""`[[exclusion]]`: a stretch that stays on record, but from which nothing is concluded."""

from __future__ import annotations

from datetime import date, datetime, timedelta

from pydantic import Field, model_validator

from foulwatch.sheet.moments import Moment, Timeline
from foulwatch.sheet.strict_tables import Table


class Exclusion(Table):
    """A train leaves out whole local days, the first and the last included. A batch run leaves
    out the readings between two times, written as those of a phase are."""

    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")
    reason: str = ""

    @property
    def is_dated(self) -> bool:
        return isinstance(self.start, date) and isinstance(self.end, date)

    @property
    def dates(self) -> tuple[date, date]:
        assert isinstance(self.start, date) and isinstance(self.end, date)
        return self.start, self.end

    def span(self, timeline: Timeline) -> tuple[int, int]:
        """Its first and last instants. A day that is given as its end is included."""
        start_us = timeline.locate(self.start)
        if isinstance(self.end, date) and not isinstance(self.end, datetime):
            return start_us, timeline.locate(self.end + timedelta(days=1)) - 1
        return start_us, timeline.locate(self.end, start_us)

    @model_validator(mode="after")
    def _runs_forward(self) -> Exclusion:
        start, end = self.start, self.end
        elapsed = isinstance(start, timedelta) and isinstance(end, timedelta) and end < start
        if elapsed or (self.is_dated and str(end)[:10] < str(start)[:10]):
            raise ValueError("the period ends before it starts\nSwap `from` and `to`.")
        return self
