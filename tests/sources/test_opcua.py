import asyncio
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from threading import Thread

import pytest
from asyncua import Server, ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from foulwatch.sources import opcua
from foulwatch.sources.day_files import DayFiles
from tests.commands import unused_port, wait_until

NAMES = {"flow": "FIT101", "pressure": "PIT102", "level": "LIT103"}
NODES = 'nodes = { flow = "ns=2;s=FIT101", pressure = "ns=2;s=PIT102" }'
LOST = str(ua.StatusCodes.BadCommunicationError)


def certificate(folder, name):
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.DNSName(socket.gethostname())]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, uses)
    (folder / f"{name}.der").write_bytes(made.public_bytes(Encoding.DER))
    (folder / f"{name}.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    return folder / f"{name}.der", folder / f"{name}.pem"


class Plc:
    """asyncua's own server, behind a relay that can be cut as a network can."""

    def __init__(self, folder):
        self.folder, self.port, self.own_port = folder, unused_port(), unused_port()
        self.loop, self.links, self.linked = asyncio.new_event_loop(), [], True
        self.admits, self.signed_in = lambda *_: True, []
        Thread(target=self.loop.run_forever, daemon=True).start()
        self.run(self._start())

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result()

    def get_user(self, iserver, username=None, password=None, certificate=None):
        self.signed_in.append((username, password, certificate))
        return User(role=UserRole.User) if self.admits(username, password, certificate) else None

    async def _start(self):
        self.server = server = Server(user_manager=self)
        await server.init()
        await server.set_application_uri("urn:plc")
        server.set_endpoint(f"opc.tcp://127.0.0.1:{self.own_port}")
        own, key = certificate(self.folder, "plc")
        await server.load_certificate(own)
        await server.load_private_key(key)
        kinds = ua.SecurityPolicyType
        server.set_security_policy([kinds.NoSecurity, kinds.Basic256Sha256_SignAndEncrypt])
        assert await server.register_namespace("plant") == 2
        self.nodes = {
            tag: await server.nodes.objects.add_variable(f"ns=2;s={name}", f"2:{name}", 0.0)
            for tag, name in NAMES.items()
        }
        await server.start()
        for tag in ("flow", "level"):
            await server.historize_node_data_change(self.nodes[tag], period=timedelta(days=30))
        self.relay = await asyncio.start_server(self._link, "127.0.0.1", self.port)

    async def _link(self, reader, writer):
        async def carry(source, sink):
            with suppress(OSError):
                while data := await source.read(65536):
                    sink.write(data)
            sink.close()

        if not self.linked:
            return writer.close()
        back, onward = await asyncio.open_connection("127.0.0.1", self.own_port)
        self.links += [writer, onward]
        return await asyncio.gather(carry(reader, onward), carry(back, writer))

    def cut(self):
        self.linked = False
        for link in self.links:
            self.loop.call_soon_threadsafe(link.close)

    def set(self, tag, value, status=0, ago=timedelta(0)):
        at = datetime.now(UTC) - ago
        given = ua.DataValue(ua.Variant(float(value)), ua.StatusCode(status), SourceTimestamp=at)
        self.run(self.server.write_attribute_value(self.nodes[tag].nodeid, given))
        if tag != "pressure":  # the server's history samples too
            history = self.nodes[tag].read_raw_history
            wait_until(
                lambda: self.run(history(at, at + timedelta(seconds=1), return_bounds=False))
            )
        return at

    def source(self, more="", nodes=NODES):
        return (
            f'name = "ro"\nkind = "opcua"\nurl = "opc.tcp://127.0.0.1:{self.port}"\n{nodes}\n{more}'
        )


@pytest.fixture(scope="module")
def running_plc(tmp_path_factory):
    yield (plc := Plc(tmp_path_factory.mktemp("plc")))
    plc.loop.call_soon_threadsafe(plc.relay.close)
    plc.run(plc.server.stop())


@pytest.fixture
def plc(running_plc, monkeypatch):
    monkeypatch.setattr(opcua, "_IN_TRANSIT", timedelta(seconds=0.5))
    running_plc.linked, running_plc.admits, running_plc.signed_in = True, lambda *_: True, []
    return running_plc


def of_tag(site, tag):
    rows = (row for row in site.rows("ro") if row["tag"] == tag)
    return [(datetime.fromisoformat(r["time"]), r["value"], r["quality"]) for r in rows]


def test_changes_keep_their_time_and_quality_and_a_gap_is_filled_or_marked(site, plc):
    site.settings(plc.source())
    flows, _ = [plc.set("flow", 10)], plc.set("pressure", 8)
    with site.recording("ro") as said:
        wait_until(lambda: said and "flow 10" in said[-1])
        flows += [plc.set("flow", 11), plc.set("flow", 12, ua.StatusCodes.UncertainSubNormal)]
        wait_until(lambda: "UncertainSubNormal" in said[-1])
        plc.cut()
        wait_until(lambda: "cannot be read" in said[-1])
        flows += [plc.set("flow", 13), plc.set("flow", 14)]
        plc.linked = True
        wait_until(lambda: len(of_tag(site, "pressure")) == 3)
    flows.append(plc.set("flow", 15))  # while nothing records
    flows.append(plc.set("flow", 16))
    with site.recording("ro") as said:
        wait_until(lambda: said and "flow 16" in said[-1])

    rows = of_tag(site, "flow")
    assert [row[0] for row in rows] == sorted({row[0] for row in rows})
    changes = [(value, quality) for time, value, quality in rows if time in flows]
    uncertain = str(ua.StatusCodes.UncertainSubNormal)
    assert changes == [(f"{n}.0", uncertain if n == 12 else "0") for n in range(10, 17)]
    # Pressure has no history: steady, lost, steady again, and lost when the recording ends.
    steady, lost = ("8.0", "0"), ("", LOST)
    assert [row[1:] for row in of_tag(site, "pressure")][:4] == [steady, lost, steady, lost]


def test_a_steady_value_is_repeated_and_an_unknown_node_holds_up_no_other(site, plc):
    nodes = 'nodes = { "TMP (bar)" = "ns=2;s=PIT102", level = "ns=2;s=LIT9" }'
    site.settings(plc.source('interval = "0.3 s"', nodes))
    site.cli("ingest")
    plc.set("pressure", 3)
    with site.recording("ro"):
        wait_until(lambda: len(of_tag(site, "TMP (bar)")) > 3)
        assert "refuses ns=2;s=LIT9 (BadNodeIdUnknown)" in site.cli("status", status=1).out
    assert {row[1:] for row in of_tag(site, "TMP (bar)")[:-1]} == {("3.0", "0")}


def test_the_mark_of_a_killed_recording_ends_rows_that_it_had_not_noted(site, plc):
    site.settings(plc.source())
    state = site.workspace.root / "sources" / "ro.json"
    with site.recording("ro") as said:
        noted = wait_until(lambda: said and state.read_text())
        plc.set("pressure", 77)
        wait_until(lambda: "pressure 77" in said[-1])
    state.write_text(noted)
    for file in site.files("ro"):
        file.write_text("".join(r for r in file.read_text().splitlines(True) if LOST not in r))
    with site.recording("ro"):
        wait_until(lambda: LOST in str(of_tag(site, "pressure")))
    rows = [row[1:] for row in of_tag(site, "pressure")]
    assert rows[rows.index(("", LOST)) - 1] == ("77.0", "0")


def test_a_server_with_only_bad_values_is_silent(site, plc):
    site.settings(plc.source('silence = "0.1 s"', 'nodes = { pressure = "ns=2;s=PIT102" }'))
    site.cli("ingest")
    plc.set("pressure", 0, ua.StatusCodes.BadNoCommunication)
    with site.recording("ro") as said:
        wait_until(lambda: said)
    assert "ro is silent: it has given no reading yet" in site.cli("status", status=1).out


def test_history_is_steady_only_since_the_server_started_and_an_old_value_opens_no_day(site, plc):
    hour = timedelta(hours=1)
    started = plc.server.get_node(ua.ObjectIds.Server_ServerStatus_StartTime)
    plc.run(started.write_value(datetime.now(UTC) - 2.5 * hour))
    plc.server.iserver.history_manager.storage._datachanges[plc.nodes["level"].nodeid].clear()
    changes = [plc.set("level", n, ago=(4 - n) * hour) for n in (1, 2, 3)]
    plc.set("pressure", 8, ago=timedelta(days=90))
    nodes = 'nodes = { level = "ns=2;s=LIT103", pressure = "ns=2;s=PIT102" }'
    site.settings(plc.source(f"since = {changes[0]:%F}\ninterval = '25 min'", nodes))
    with site.recording("ro") as said:
        wait_until(lambda: said and "pressure 8" in said[-1])
    minutes = [((t - changes[0]) // timedelta(minutes=1), v) for t, v, _ in of_tag(site, "level")]
    steady = [
        (start + n, value) for start, value in ((60, "2.0"), (120, "3.0")) for n in (0, 25, 50)
    ]
    assert minutes[:7] == [(0, "1.0"), *steady]
    assert (
        site.files("ro")[0].stem == f"{changes[0]:%F}" and of_tag(site, "pressure")[0][1] == "8.0"
    )


@pytest.mark.parametrize("behind", [timedelta(minutes=5), timedelta(hours=-2)])
def test_a_value_is_repeated_by_the_clock_of_its_controller(site, plc, behind):
    def since_the_change():
        return [row for row in of_tag(site, "pressure") if row[1] == "2.0"]

    site.settings(plc.source('interval = "0.1 s"'))
    plc.set("pressure", 1)
    with site.recording("ro") as said:
        wait_until(lambda: said and "pressure 1" in said[-1])
        changed = plc.set("pressure", 2, ago=behind)
        wait_until(lambda: len(since_the_change()) > 1)
    rows = of_tag(site, "pressure")
    ours = [*since_the_change(), *(row for row in rows if row[2] == LOST)]
    assert ours[0][0] == changed and ours == sorted(ours)
    assert ours[-1][2] == LOST and ours[-1][0] < changed + timedelta(minutes=2)


@pytest.mark.parametrize(("repeated_min", "hold"), [(1, "5 min"), (30, "1 h")])
def test_the_figures_tell_a_steady_value_from_a_lost_connection(site, repeated_min, hold):
    """Flow is steady from hour 2 to 4, and the connection is lost from hour 6 to 6.5."""
    start, rows = datetime(2026, 3, 1, tzinfo=UTC), []
    for minute in (m for m in range(8 * 60 + 1) if not 360 < m < 390):
        steady = 120 <= minute < 240
        values = {"TMP (bar)": 0.2 + minute % 3 / 1e4, "permeate flow (L/h)": 599 + minute % 3}
        values |= {"permeate flow (L/h)": 600} if steady else {}
        time = (start + timedelta(minutes=minute)).isoformat()
        for tag, value in values.items():
            if not (steady and "flow" in tag and minute % repeated_min):
                rows.append((time, tag, *((None, LOST) if minute == 360 else (value, 0))))
    site.settings()
    DayFiles(site.workspace.inbox / "ro").append(opcua.LAYOUT, rows)
    assert f'hold = "{hold}"' in site.drafted("ro", area="30 m^2").read_text()
    site.cli("ingest")
    used = site.cli.query("select hours, permeate_l from accounts where use = 'used'")
    assert list(used.iloc[0]) == pytest.approx([7.5, 7.5 * 600], rel=0.003)
    assert "no reading" not in set(site.cli.query("select reason from flags").reason)


def test_signing_in_by_password(site, plc, monkeypatch):
    plc.admits = lambda user, password, _: (user, password) == ("op", "s3cret")
    site.settings(plc.source('user = "op"\npassword_env = "PLC"'))
    for password, wanted in (("s3cret-not", "BadUserAccessDenied"), ("s3cret", "flow")):
        monkeypatch.setenv("PLC", password)
        with site.recording("ro") as said:
            assert wanted in wait_until(lambda: said)[0]
        assert b"s3cret" not in site.everything_written() + "".join(said).encode()


def test_signing_in_by_certificate_to_a_known_server(site, plc):
    site.workspace.create()
    own, _ = certificate(site.workspace.root, "client")
    plc.admits = lambda _, __, shown: shown == own.read_bytes()
    keys = 'certificate = "client.der"\nprivate_key = "client.pem"\nserver_certificate = '
    for server, wanted in ((own, "server's certificate is not"), (plc.folder / "plc.der", "flow")):
        site.settings(plc.source(f"{keys}'{server}'"))
        with site.recording("ro") as said:
            assert wanted in wait_until(lambda: said)[0]
