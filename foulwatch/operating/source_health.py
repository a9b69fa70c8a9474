"""Which sources are down or silent, from what each has left in its state file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from foulwatch.sheet.source_tables import SourceSpec
from foulwatch.sources.source_state import SourceState
from foulwatch.units import SECOND_US

# A live source that is back within this time was shown as down, but nobody is alerted.
_HICCUP_US = 30 * SECOND_US
_STILL_RECORDING_US = 60 * SECOND_US


@dataclass(frozen=True)
class SourceFault:
    message: str
    lasting: bool = True


def source_fault(
    spec: SourceSpec, state: SourceState, served_us: int, now_us: int, clock: Callable[[int], str]
) -> SourceFault | None:
    """`served_us` is when `serve` started, or 0 without it.

    A live source that is served is judged as of now. Any other is judged as it was last seen, as a
    historian is not to blame for the time between two pulls.
    """
    is_live = spec.kind != "sql"
    if not state.tried_us or (
        is_live and not served_us and now_us - state.tried_us > _STILL_RECORDING_US
    ):
        return None  # it has not been started yet, or its recording was ended on purpose
    if state.error:
        message = f"The source {spec.name} is down since {clock(state.failing_since_us)}."
        lasting = not is_live or now_us - state.failing_since_us > _HICCUP_US
        return SourceFault(f"{message} {state.error}", lasting)
    listening_us = max(state.began_us, served_us) if is_live else state.tried_us * state.catching_up
    as_of_us = now_us if is_live and served_us else state.tried_us
    if as_of_us - max(state.newest_us, listening_us) <= spec.silence * SECOND_US:
        return None
    since = f"since {clock(state.newest_us)}" if state.newest_us else "yet"
    remedy = "Check the instrument" if is_live else "Check the logger and the query"
    return SourceFault(
        f"The source {spec.name} is silent: it has given no reading {since}. "
        f"{remedy}, or allow more time with its `silence`."
    )
