"""An OPC UA server: a subscription to some nodes, with gaps filled from the server's history.

A server reports only changes. So that a steady value and a lost connection do not look alike,
a steady value is written again at each interval, and a loss is written as a row of bad quality.
"""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import Client, Node, ua

from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.source_tables import OpcUaSource
from foulwatch.sources.day_files import Layout, Row
from foulwatch.sources.intake import Intake
from foulwatch.sources.opcua_sign_in import signed_in
from foulwatch.units import SECOND_US

LAYOUT = Layout(("time", "tag", "value", "quality"), tag=1)
LOST = ua.StatusCodes.BadCommunicationError
_PUBLISH_MS = 200
_SAMPLE_MS = 100
_QUEUE = 1000  # changes of one node that the server holds for us
_TICK_S = 0.25
_IN_TRANSIT = timedelta(seconds=2)  # a change this recent may not have reached us yet
_INSTANT = timedelta(microseconds=1)
_CLOCKS_APART = timedelta(hours=1)  # a value's time may be ahead of the server's clock
_HISTORY_STEP = timedelta(hours=6)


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
    """The bookmark holds when each tag `changed`, and when the server was `heard` or `lost`."""

    def __init__(self, spec: OpcUaSource, intake: Intake) -> None:
        self.spec, self.intake, self.bookmark = spec, intake, intake.state.bookmark
        self.changed: dict[str, str] = self.bookmark.setdefault("changed", {})
        self.tags: dict[ua.NodeId, list[str]] = {}
        self.arrived: list[tuple[str, ua.DataValue]] = []
        self.standing: dict[str, tuple[datetime, Any, int]] = {}  # each tag's newest row
        self.problem, self.ended = "", False

    def datachange_notification(self, node: Node, value: object, data: Any) -> None:
        self.arrived += [(tag, data.monitored_item.Value) for tag in self.tags[node.nodeid]]

    def status_change_notification(self, status: object) -> None:
        self.ended = True

    async def run(self) -> None:
        async with signed_in(self.spec, self.intake) as client:
            nodes = await self._subscribe(client)
            clock = client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
            beyond = await clock.read_value() + _CLOCKS_APART
            for node in nodes:
                for tag in self.tags[node.nodeid]:
                    await self._fill_from_history(tag, node, beyond)
            connected = await clock.read_value()
            try:
                while not self.intake.stop.is_set():
                    await asyncio.sleep(_TICK_S)
                    now = await clock.read_value()
                    if self.ended:
                        raise ConnectionError("it has ended the subscription")
                    self._write(max(now - _IN_TRANSIT, connected), now)
            finally:
                self._write_changes()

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

    async def _fill_from_history(self, tag: str, node: Node, until: datetime) -> None:
        if tag in self.changed:
            start = datetime.fromisoformat(self.changed[tag])
        elif self.spec.since:
            start = datetime.fromtimestamp(to_us(self.spec.since, self.intake.zone) / 1e6, UTC)
        else:
            return
        step = _HISTORY_STEP
        with suppress(ua.UaStatusCodeError):  # a server that keeps no history says so
            while start < until and not self.intake.stop.is_set():
                end = min(start + step, until)
                values = await node.read_raw_history(start, end, return_bounds=False)
                self._record(self._rows((tag, value) for value in values))
                start, step = end, _HISTORY_STEP if values else 2 * step

    def _write(self, settled: datetime, now: datetime) -> None:
        """All changes up to `settled` have arrived, so a value that stands then was steady."""
        written = self._write_changes()
        due = settled - timedelta(seconds=self.spec.interval)
        if (
            "lost" in self.bookmark
            and (lost := datetime.fromisoformat(self.bookmark["lost"])) < settled
        ):
            due = max(due, lost)  # a value from before the loss is known to stand again
        steady = [(tag, settled, *row[1:]) for tag, row in self.standing.items() if row[0] <= due]
        if not (self._record(steady, are_changes=False) and written):
            return
        was_lost, self.bookmark["heard"] = "heard" not in self.bookmark, now.isoformat()
        if self.problem:
            self.intake.failed(self.problem)
        else:
            self.intake.succeeded(int(datetime.now(UTC).timestamp() * SECOND_US), was_lost)
        shown = (f"{tag} {_shown(*row[1:])}" for tag, row in self.standing.items())
        self.intake.show("  ".join(shown))

    def _write_changes(self) -> bool:
        arrived, self.arrived = self.arrived, []
        return self._record(self._rows(arrived))

    def _rows(self, values: Iterable[tuple[str, ua.DataValue]]) -> list[Row]:
        rows: list[Row] = []
        for tag, given in values:
            value = given.Value.Value if given.Value else None
            moment = given.SourceTimestamp or given.ServerTimestamp or datetime.now(UTC)
            # The low 16 bits only say such things as that a queue was full.
            quality = (given.StatusCode.value if given.StatusCode else 0) & 0xFFFF0000
            rows.append((tag, moment, int(value) if isinstance(value, bool) else value, quality))
        return rows

    def _record(self, rows: Sequence[Row], are_changes: bool = True) -> bool:
        zone = self.intake.zone
        lines = [
            (t.astimezone(zone).isoformat("T", "microseconds"), tag, *r) for tag, t, *r in rows
        ]
        written = self.intake.record(LAYOUT, lines)
        for tag, moment, value, quality in rows:
            self.standing[tag] = moment, value, quality
            if written and are_changes:
                self.changed[tag] = moment.isoformat()
        return written

    def mark_loss(self) -> None:
        if heard := self.bookmark.get("heard"):
            # A server's clock may tick more coarsely than the times of its values.
            lost = max(map(datetime.fromisoformat, [heard, *self.changed.values()])) + _INSTANT
            if self._record([(tag, lost, None, LOST) for tag in self.spec.nodes], False):
                del self.bookmark["heard"]
                self.bookmark["lost"] = lost.isoformat()
                self.intake.save(at_once=True)


def _shown(value: Any, quality: int) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if quality == 0 else f"{text} ({ua.StatusCode(ua.UInt32(quality)).name})"
