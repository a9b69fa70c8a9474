"""A balance on a serial port: each line stamped with this computer's time, as a mass in grams."""

from __future__ import annotations

import re
import time
from collections import deque
from datetime import UTC, datetime, timedelta
from math import isnan
from statistics import linear_regression

import serial

from foulwatch.errors import Unavailable
from foulwatch.ingest.readers.weighings import (
    GRAMS,
    LONGEST_LINE,
    read_weighing,
    without_control_codes,
)
from foulwatch.sheet.source_tables import SerialSource
from foulwatch.sources.day_files import Layout, Row
from foulwatch.sources.intake import Intake
from foulwatch.units import SECOND_US

LAYOUT = Layout(("time", "mass (g)", "stable", "other text"))
_PARITY = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_POLL_S = 0.1  # also the pause which shows that no line was under way when the port was opened
_FLOW_OVER_S = 30
_UNREAD_IN_A_ROW = 10
_CLOCK_SET = timedelta(seconds=10)
_MILLISECOND = timedelta(milliseconds=1)


def fetch(spec: SerialSource, intake: Intake) -> None:
    try:
        with serial.serial_for_url(
            spec.port,
            baudrate=spec.baud,
            bytesize=spec.bits,
            parity=_PARITY[spec.parity],
            stopbits=spec.stop_bits,
            timeout=_POLL_S,
            write_timeout=5,
            exclusive=True,
        ) as port:
            _listen(port, spec, intake)
    except (OSError, ValueError) as error:
        raise Unavailable(
            f"The port {spec.port} cannot be used: {str(error).rstrip('.')}.\n"
            "Check the cable, and that no other program has the port open."
        ) from None


def _listen(port: serial.Serial, spec: SerialSource, intake: Intake) -> None:
    balance, ask_at = _Balance(spec, intake), time.monotonic()
    # Half a line, such as "0.52 g" of "120.52 g", would pass for a weighing.
    pending = port.read(1)
    in_mid_line = bool(pending)
    intake.succeeded(at_once=True)
    while not intake.stop.is_set():
        if spec.request and time.monotonic() >= ask_at:
            ending = "" if spec.request.endswith(("\r", "\n")) else "\r\n"
            port.write((spec.request + ending).encode("latin-1"))
            ask_at = max(ask_at + spec.interval, time.monotonic())
        *lines, pending = re.split(rb"[\r\n\x03]", pending + port.read(port.in_waiting or 1))
        if len(pending) > LONGEST_LINE:  # at a wrong baud rate, no line ever ends
            lines, pending = [*lines, pending], b""
        if lines and in_mid_line:
            lines, in_mid_line = lines[1:], False
        balance.take([line.decode("latin-1") for line in lines])


class _Balance:
    def __init__(self, spec: SerialSource, intake: Intake) -> None:
        self.intake, self.stated_unit = intake, spec.unit
        self.unit: str | None = spec.unit
        self.sends_net, self.unread = False, 0
        self.stamp = datetime.min.replace(tzinfo=UTC)
        self.recent: deque[tuple[float, float]] = deque()

    def take(self, lines: list[str]) -> None:
        texts = filter(None, (without_control_codes(line).strip() for line in lines))
        rows = [self._row(text) for text in texts]
        if not self.intake.record(LAYOUT, rows):
            return
        if self.unread >= _UNREAD_IN_A_ROW:
            self.intake.failed(
                "The balance sends lines that are not weighings in a known unit.\n"
                "Check `baud`, `bits` and `parity`, or add `unit` if it sends bare numbers."
            )
        else:
            weighed = any(row[1] is not None for row in rows)
            self.intake.succeeded(int(self.stamp.timestamp() * SECOND_US) if weighed else 0)

    def _row(self, text: str) -> Row:
        # Lines that arrive together keep their order, and none passes for a repeat of another.
        now = datetime.now(UTC)
        self.stamp = now if self.stamp - now > _CLOCK_SET else max(now, self.stamp + _MILLISECOND)
        stamp = self.stamp.astimezone(self.intake.zone).isoformat("T", "milliseconds")
        grams, stable = self._weigh(text)
        if grams is None:
            self.unread += 1
            shown = "".join(letter if letter.isprintable() else "?" for letter in text)
            self.intake.show(f"The balance says: {shown}")
            return stamp, None, None, f"> {shown}"  # with no formula for a spreadsheet to run
        self.unread = 0
        self.intake.show(f"{grams:10.6g} g  {self._flow(grams)}{'' if stable else '  unstable'}")
        return stamp, grams, int(stable), None

    def _weigh(self, text: str) -> tuple[float | None, bool]:
        weighing = read_weighing(text)
        if not weighing or weighing.is_strange or isnan(weighing.value):
            return None, False
        self.sends_net |= weighing.kind == "net"
        if weighing.kind == "tare" or (weighing.kind == "gross" and self.sends_net):
            return None, False
        # Several makes leave the unit out while the reading is not stable.
        self.unit = weighing.unit or self.unit
        if self.unit not in GRAMS:
            return None, False
        stable = not weighing.doubt and bool(weighing.unit or self.stated_unit)
        return float(f"{weighing.value * GRAMS[self.unit]:.12g}"), stable

    def _flow(self, grams: float) -> str:
        """For the eye alone: the slope of the last half minute, or of the last three readings."""
        self.recent.append((now := self.stamp.timestamp(), grams))
        while len(self.recent) > 3 and now - self.recent[0][0] > _FLOW_OVER_S:
            self.recent.popleft()
        if len(self.recent) < 3:
            return ""
        seconds, masses = zip(*self.recent, strict=True)
        return f"{60 * linear_regression([s - now for s in seconds], masses).slope:8.3g} g/min"
