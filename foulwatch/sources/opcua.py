"""An OPC UA server: a subscription to some nodes, with gaps filled from the server's history.

A server reports only changes. So that a steady value and a lost connection do not look alike,
a steady value is written again at each interval, and a loss is written as a row of bad quality.
"""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from contextlib import aclosing, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import Client, Node, ua

from foulwatch.common.records import now_us
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.source_tables import OpcUaSource
from foulwatch.sources.day_files import Layout
from foulwatch.sources.intake import Intake
from foulwatch.sources.opcua_history import Sample, changes_between, repeats, sample_of
from foulwatch.sources.opcua_sign_in import signed_in

LAYOUT = Layout(("time", "tag", "value", "quality"), tag=1)
LOST = ua.StatusCodes.BadCommunicationError
_BAD = ua.StatusCodes.Bad  # the bit that every bad status code has
_PUBLISH_MS = 200
_SAMPLE_MS = 100
_QUEUE = 1000  # changes of one node that the server holds for us
_TICK_S = 0.25
_IN_TRANSIT = timedelta(seconds=2)  # a change this recent may not have reached us yet
_UNNOTED = timedelta(minutes=1)  # a row that is further past the last note has another clock
_INSTANT = timedelta(microseconds=1)
# A controller's clock may differ from its server's, by up to a time zone.
_SAME_CLOCK, _CLOCKS_APART = timedelta(seconds=10), timedelta(hours=15)

Tagged = tuple[str, Sample]


def fetch(spec: OpcUaSource, intake: Intake) -> None:
    recording = _Recording(spec, intake)
    recording.mark_loss()  # of a recording that was killed
    try:
        asyncio.run(recording.run())
    except (OSError, ua.UaError) as error:
        said = str(error).rstrip(".") or "it does not answer"
        raise Unavailable(f"The OPC UA server cannot be read: {said}.") from None
    finally:
        recording.mark_loss()


class _Recording:
    """The bookmark holds when each tag `changed`, and when the server was `heard` or `lost`.

    It also has the seconds that a tag's clock is `ahead` of the server's. The rows that we add are
    on the tag's clock, or they would fall among changes that came before or after them.
    """

    def __init__(self, spec: OpcUaSource, intake: Intake) -> None:
        self.spec, self.intake, self.bookmark = spec, intake, intake.state.bookmark
        self.interval = timedelta(seconds=spec.interval)
        self.changed: dict[str, str] = self.bookmark.setdefault("changed", {})
        self.ahead: dict[str, float] = self.bookmark.setdefault("ahead", {})
        self.tags: dict[ua.NodeId, list[str]] = {}
        self.arrived: list[tuple[str, Sample, datetime]] = []  # and when, by this computer
        self.standing: dict[str, Sample] = {}  # each tag's newest row, by the server's clock
        self.of_earlier_days: list[Tagged] = []
        self.server_ahead = timedelta(0)  # of this computer
        self.problem, self.ended = "", False

    def datachange_notification(self, node: Node, value: object, data: Any) -> None:
        sample = sample_of(data.monitored_item.Value)
        self.arrived += [(tag, sample, datetime.now(UTC)) for tag in self.tags[node.nodeid]]

    def status_change_notification(self, status: object) -> None:
        self.ended = True

    async def run(self) -> None:
        async with signed_in(self.spec, self.intake) as client:
            nodes = await self._subscribe(client)
            subscribed = started = await self._server_time(client)
            with suppress(ua.UaStatusCodeError):
                start_time = client.get_node(ua.ObjectIds.Server_ServerStatus_StartTime)
                started = await start_time.read_value() or started
            for node in nodes:
                for tag in self.tags[node.nodeid]:
                    await self._fill_from_history(tag, node, started, subscribed)
            connected = await self._server_time(client)
            try:
                while not self.intake.stop.is_set():
                    await asyncio.sleep(_TICK_S)
                    now = await self._server_time(client)
                    if self.ended:
                        raise ConnectionError("it has ended the subscription")
                    self._write(max(now - _IN_TRANSIT, connected), now)
            finally:
                self._write_changes()

    async def _server_time(self, client: Client) -> datetime:
        clock = client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        now: datetime = await clock.read_value()
        self.server_ahead = now - datetime.now(UTC)
        return now

    async def _subscribe(self, client: Client) -> list[Node]:
        """The nodes that the server knows. One that it does not know holds up no other."""
        for tag, name in self.spec.nodes.items():
            try:
                self.tags.setdefault(ua.NodeId.from_string(name), []).append(tag)
            except ua.UaError:
                raise FoulwatchError(
                    f'"{name}" is not a node id such as "ns=2;s=FIT101".'
                ) from None
        nodes = [client.get_node(node) for node in self.tags]
        subscription = await client.create_subscription(_PUBLISH_MS, self)
        answers = await subscription.subscribe_data_change(
            nodes, queuesize=_QUEUE, sampling_interval=ua.Double(_SAMPLE_MS)
        )
        refused = {
            node: f"{node.nodeid.to_string()} ({answer.name})"
            for node, answer in zip(nodes, answers, strict=True)
            if isinstance(answer, ua.StatusCode)
        }
        if refused:
            self.problem = f"The server refuses {', '.join(refused.values())}.\nCorrect `nodes`."
        return [node for node in nodes if node not in refused]

    async def _fill_from_history(
        self, tag: str, node: Node, started: datetime, now: datetime
    ) -> None:
        """No change in the history means a steady value, but only since the server `started`."""
        if tag in self.changed:
            start = datetime.fromisoformat(self.changed[tag])
        elif self.spec.since:
            start = datetime.fromtimestamp(to_us(self.spec.since, self.intake.zone) / 1e6, UTC)
        else:
            return
        ahead, last = self._ahead(tag), None
        unseen = lost + ahead if (lost := self._lost()) else start

        def stood(sample: Sample | None, until: datetime) -> list[Tagged]:
            if not sample or max(sample.time, unseen) < started + ahead:
                return []
            return [(tag, again) for again in repeats(sample, unseen, until, self.interval)]

        async with aclosing(changes_between(node, start, now + _CLOCKS_APART)) as history:
            async for changes in history:
                if self.intake.stop.is_set():
                    return
                steady = []
                for change in changes:
                    steady += stood(last, change.time)
                    last = change
                self._record([(tag, change) for change in changes], steady)
        # If the value is another by now, the history does not say when it changed.
        if last and last[1:] == sample_of(await node.read_data_value(False))[1:]:
            self._record([], stood(last, now + ahead))

    def _write(self, settled: datetime, now: datetime) -> None:
        """All changes up to `settled` have arrived, so a value that stands then was steady."""
        written = self._write_changes()
        due = settled - self.interval
        if (lost := self._lost()) and lost < settled:
            due = max(due, lost)  # a value from before the loss is known to stand again
        steady = []
        for tag, sample in self.standing.items():
            if sample.time <= due:
                self.standing[tag] = sample._replace(time=settled)
                steady.append((tag, sample._replace(time=settled + self._ahead(tag))))
        if not (self._record([], steady) and written):
            return
        was_lost, self.bookmark["heard"] = "heard" not in self.bookmark, now.isoformat()
        if self.problem:
            self.intake.failed(self.problem)
        else:
            # A gateway that has lost its controller still answers, but only with bad values.
            has_reading = any(not sample.quality & _BAD for sample in self.standing.values())
            self.intake.succeeded(now_us() if has_reading else 0, was_lost)
        self.intake.show("  ".join(f"{tag} {_shown(s)}" for tag, s in self.standing.items()))

    def _write_changes(self) -> bool:
        arrived, self.arrived, changes = self.arrived, [], []
        for tag, sample, when in arrived:
            when += self.server_ahead
            if tag in self.standing or sample.time - when > _SAME_CLOCK:
                changes.append((tag, sample))
                apart = sample.time - when
                has_own_clock = _SAME_CLOCK < abs(apart) < _CLOCKS_APART
                self.ahead[tag] = apart.total_seconds() if has_own_clock else 0
                stands_from = when if abs(apart) > _SAME_CLOCK else sample.time
            else:  # the value that was there already, from however long ago
                is_of_today = self._stamp(sample.time)[:10] == self._stamp(when)[:10]
                (changes if is_of_today else self.of_earlier_days).append((tag, sample))
                self.changed.setdefault(tag, when.isoformat())
                stands_from = sample.time - self._ahead(tag)
            self.standing[tag] = sample._replace(time=stands_from)
        written = self._record(changes)
        # A setpoint that was last moved months ago must not start the run on that day.
        for tag, sample in self.of_earlier_days.copy() if arrived else ():
            if self.intake.files.has_day(self._stamp(sample.time)):
                self.of_earlier_days.remove((tag, sample))
                written &= self._record([], [(tag, sample)])
        return written

    def _record(self, changes: Sequence[Tagged], others: Sequence[Tagged] = ()) -> bool:
        rows = [(self._stamp(s.time), tag, s.value, s.quality) for tag, s in (*changes, *others)]
        if written := self.intake.record(LAYOUT, rows):
            self.changed.update({tag: sample.time.isoformat() for tag, sample in changes})
        return written

    def mark_loss(self) -> None:
        if heard := self.bookmark.get("heard"):
            # A killed recording has written more than it noted, and the mark must end all of it.
            rows = [*self.changed.items()]
            with suppress(FoulwatchError):
                rows += self.intake.files.last_times(LAYOUT).items()
            times = [datetime.fromisoformat(time) - self._ahead(tag) for tag, time in rows]
            noted = datetime.fromisoformat(heard)
            lost = max([noted, *(time for time in times if time < noted + _UNNOTED)]) + _INSTANT
            marks = [(tag, Sample(lost + self._ahead(tag), None, LOST)) for tag in self.spec.nodes]
            if self._record([], marks):
                del self.bookmark["heard"]
                self.bookmark["lost"] = lost.isoformat()
                self.intake.save(at_once=True)

    def _lost(self) -> datetime | None:
        return datetime.fromisoformat(self.bookmark["lost"]) if "lost" in self.bookmark else None

    def _ahead(self, tag: str) -> timedelta:
        return timedelta(seconds=self.ahead.get(tag, 0))

    def _stamp(self, moment: datetime) -> str:
        return moment.astimezone(self.intake.zone).isoformat("T", "microseconds")


def _shown(sample: Sample) -> str:
    _, value, quality = sample
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if quality == 0 else f"{text} ({ua.StatusCode(ua.UInt32(quality)).name})"
