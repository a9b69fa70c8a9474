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
from tests.commands import unused_port, wait_until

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
            for tag, name in {"flow": "FIT101", "pressure": "PIT102"}.items()
        }
        await server.start()
        await server.historize_node_data_change(self.nodes["flow"], period=timedelta(days=30))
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

    def set(self, tag, value, status=0):
        at = datetime.now(UTC)
        given = ua.DataValue(ua.Variant(float(value)), ua.StatusCode(status), SourceTimestamp=at)
        self.run(self.server.write_attribute_value(self.nodes[tag].nodeid, given))
        if tag == "flow":  # the server's history samples too
            history = self.nodes[tag].read_raw_history
            wait_until(lambda: self.run(history(at, at + timedelta(1), return_bounds=False)))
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
    for server, wanted in ((own, "cannot be read"), (plc.folder / "plc.der", "flow")):
        site.settings(plc.source(f"{keys}'{server}'"))
        with site.recording("ro") as said:
            assert wanted in wait_until(lambda: said)[0]
