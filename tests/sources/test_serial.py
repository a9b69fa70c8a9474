import os
import signal
import time
from datetime import datetime

import pytest

from tests.commands import wait_until

pty = pytest.importorskip("pty")
tty = pytest.importorskip("tty")


class Cable:
    """A pseudo-terminal under a name that lasts, as a USB adapter's does."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.balance, self.computer = pty.openpty()
        tty.setraw(self.computer)
        self.path.symlink_to(os.ttyname(self.computer))

    def unplug(self):
        self.path.unlink()
        os.close(self.balance)
        os.close(self.computer)

    def send(self, text):
        os.write(self.balance, text.encode("latin-1"))

    def source(self, more=""):
        return f'name = "bench"\nkind = "serial"\nport = "{self.path}"\n{more}'


@pytest.fixture
def cable(tmp_path):
    yield (cable := Cable(tmp_path / "ttyUSB0"))
    cable.unplug()


def listening(site):
    state = site.workspace.root / "sources" / "bench.json"
    wait_until(lambda: state.exists() and '"error": ""' in state.read_text())


def masses(site):
    return [float(row["mass (g)"]) for row in site.rows("bench") if row["mass (g)"]]


def test_each_line_is_stamped_and_an_unplugged_cable_is_survived(site, cable):
    site.settings(cable.source())
    site.cli("ingest")
    with site.recording("bench") as said:
        listening(site)
        cable.send(
            "S S     100.00 g\r\nS D     100.50 g\r\nS +\r\n=cmd()\r\nST,+00.10100 kg\rS S  10"
        )
        wait_until(lambda: len(site.rows("bench")) == 5)
        cable.unplug()
        wait_until(lambda: "Check the cable" in said[-1])
        assert "The source bench is down" in site.cli("status", status=1).out
        assert "another command" in site.cli("record", "bench", status=1).err
        cable.plug()
        listening(site)
        cable.send("S S     102.00 g\r\n")
        wait_until(lambda: len(site.rows("bench")) == 6)
    site.cli("status")
    rows = site.rows("bench")
    assert masses(site) == [100, 100.5, 101, 102]
    assert [row["stable"] for row in rows] == ["1", "0", "", "", "1", "1"]
    assert [row["other text"] for row in rows[2:4]] == ["> S +", "> =cmd()"]
    times = [datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    assert times == sorted(set(times)) and times[-1] == pytest.approx(time.time(), abs=60)


def test_a_balance_is_asked_and_its_drafted_sheet_reads_the_mass(site, cable):
    site.settings(cable.source('request = "SI"\ninterval = "0.1 s"'))
    with site.recording("bench") as said:
        start = time.monotonic()
        for _ in range(30):
            assert os.read(cable.balance, 4) == b"SI\r\n"
            cable.send(f"S S {2 * (time.monotonic() - start):10.3f} g\r\n")
        wait_until(lambda: len(masses(site)) == 30)
    assert float(said[-1].split()[-2]) == pytest.approx(120, rel=0.15) and "g/min" in said[-1]
    site.drafted("bench", area="0.1 m^2")
    site.cli("ingest")
    stored = site.cli.query("select value from readings where unit = 'g' order by time")
    assert stored.value.tolist() == pytest.approx(masses(site))


def test_bare_numbers_are_not_taken_for_grams_unless_the_unit_is_given(site, cable):
    site.settings(cable.source())
    site.cli("ingest")
    with site.recording("bench"):
        listening(site)
        cable.send("1.5\n" * 12)
        state = site.workspace.root / "sources" / "bench.json"
        wait_until(lambda: "add `unit`" in state.read_text())
    assert masses(site) == []
    site.settings(cable.source('unit = "kg"'))
    with site.recording("bench"):
        listening(site)
        cable.send("1.5\n")
        assert wait_until(lambda: masses(site)) == [1500]


def test_a_killed_recording_goes_on_in_the_same_file(site, cable):
    site.settings(cable.source())
    for mass, ending in ((1, signal.SIGKILL), (2, signal.SIGINT)):
        process = site.cli.start("record", "bench")
        listening(site)
        cable.send(f"ST,+{mass}.00 g\r\n")
        wait_until(lambda: len(masses(site)) == mass)  # noqa: B023
        process.send_signal(ending)
        out, err = process.communicate()
        (site.workspace.root / "sources" / "bench.json").unlink()
        if ending == signal.SIGKILL:
            with site.files("bench")[-1].open("a") as file:
                file.write("2026-01-01T00:0")  # as a power cut may leave it
    assert masses(site) == [1, 2] and len(site.rows("bench")) == 2
    assert process.returncode == 0 and "1 new row" in out and "2 g" in err
