"""A session with an OPC UA server: anonymous, by password or by certificate."""

from __future__ import annotations

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from foulwatch.errors import FoulwatchError
from foulwatch.sheet.source_tables import OpcUaSource
from foulwatch.sources.intake import Intake

_ANSWER_S = 10
# The strongest first. Older policies rest on SHA-1, and are not offered.
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)

# Each fault is reported once, in plain words; the library would print a traceback at every try.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False


@asynccontextmanager
async def signed_in(spec: OpcUaSource, intake: Intake) -> AsyncIterator[Client]:
    client = Client(spec.url, timeout=_ANSWER_S, watchdog_intervall=_ANSWER_S)
    client.name = client.description = "foulwatch"
    password = intake.secret(spec.password_env) if spec.password_env else None
    if spec.certificate:
        await _secure(client, spec, intake, None if spec.user else password)
    if spec.user:
        client.set_user(spec.user)
    if password and (spec.user or not spec.certificate):
        client.set_password(password)
    await client.connect()
    try:
        yield client
    finally:
        with suppress(OSError, ua.UaError):
            await client.disconnect()


async def _secure(client: Client, spec: OpcUaSource, intake: Intake, password: str | None) -> None:
    """Sign and encrypt. With no `user`, the certificate signs in too if the server takes that."""
    certificate, key = intake.path(spec.certificate or ""), intake.path(spec.private_key or "")
    try:
        extensions = (await uacrypto.load_certificate(certificate)).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await uacrypto.load_private_key(key, password)
    except (ValueError, TypeError, IndexError, x509.ExtensionNotFound) as error:
        raise FoulwatchError(
            f"{certificate.name} and {key.name} cannot be used: {error}.\n"
            "OPC UA needs a certificate with an application URI and its key, as .pem or .der."
        ) from None
    offered = {
        endpoint.SecurityPolicyUri: endpoint
        for endpoint in await client.connect_and_get_server_endpoints()
        if endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    }
    policy = next((policy for policy in _POLICIES if policy.URI in offered), None)
    if policy is None:
        raise FoulwatchError(
            "The server offers no encrypted connection that is still safe.\n"
            "Turn on Basic256Sha256 with Sign & Encrypt there, or remove `certificate`."
        )
    trusted = str(intake.path(spec.server_certificate)) if spec.server_certificate else None
    if trusted:  # another server could not read us anyway, but would only seem not to answer
        known = uacrypto.der_from_x509(await uacrypto.load_certificate(trusted))
        if not (offered[policy.URI].ServerCertificate or b"").startswith(known):
            raise FoulwatchError(
                f"The server's certificate is not {spec.server_certificate}.\n"
                "If it was renewed, export the new one from the server to that file."
            )
    await client.set_security(policy, certificate, key, password, trusted)
    tokens = {token.TokenType for token in offered[policy.URI].UserIdentityTokens}
    if not spec.user and ua.UserTokenType.Certificate in tokens:
        await client.load_client_certificate(str(certificate))
        await client.load_private_key(key, password)
