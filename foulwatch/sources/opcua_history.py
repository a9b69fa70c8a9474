"""What an OPC UA server remembers of the time in which nothing was recording."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from asyncua import Node, ua

_STEP = timedelta(hours=6)


class Sample(NamedTuple):
    time: datetime
    value: Any
    quality: int


def sample_of(given: ua.DataValue) -> Sample:
    value = given.Value.Value if given.Value else None
    moment = given.SourceTimestamp or given.ServerTimestamp or datetime.now(UTC)
    # The low 16 bits only say such things as that a queue was full.
    quality = (given.StatusCode.value if given.StatusCode else 0) & 0xFFFF0000
    return Sample(moment, int(value) if isinstance(value, bool) else value, quality)


async def changes_between(
    node: Node, start: datetime, until: datetime
) -> AsyncGenerator[list[Sample], None]:
    """In time order, some hours at a time. A node with no history gives none."""
    step = _STEP
    with suppress(ua.UaStatusCodeError):
        while start < until:
            end = min(start + step, until)
            values = await node.read_raw_history(start, end, return_bounds=False)
            yield [sample_of(value) for value in values]
            start, step = end, _STEP if values else 2 * step


def repeats(
    sample: Sample, after: datetime, until: datetime, interval: timedelta
) -> Iterator[Sample]:
    """A value that stood from its own time to `until`, again at each interval past `after`."""
    moment = sample.time + max((after - sample.time) // interval + 1, 1) * interval
    while moment < until:
        yield sample._replace(time=moment)
        moment += interval
