"""The `[[source]]` tables of the settings. A run sheet has none, so no log causes a connection."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from foulwatch.sheet.moments import Dated
from foulwatch.sheet.strict_tables import Duration, Name, Table, Zone
from foulwatch.units import HOUR

_QUOTED_OR_COMMENT = re.compile(r"(?s)'[^']*'|\"[^\"]*\"|--[^\n]*|/\*.*?\*/")
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w .-]{0,58}\w)?", name) or _WINDOWS_DEVICE.fullmatch(name):
        raise ValueError(f'"{name}" cannot be a folder\'s name\nUse letters, digits, "-" and "_".')
    return name


# An address may hold a password, so its refusal must not quote it as other refusals do.
def _address(given: Any) -> str:
    if not (isinstance(given, str) and "://" in given):
        raise ValueError('this is not an address\nIt starts like "postgresql://" or "opc.tcp://".')
    return given


def _variable(given: Any) -> str:
    if not (isinstance(given, str) and re.fullmatch(r"[A-Za-z_]\w*", given)):
        raise ValueError(
            'this is not a variable\'s name\nGive a name such as "HISTORIAN_PASSWORD".'
        )
    return given


def _one_select(query: str) -> str:
    bare = _QUOTED_OR_COMMENT.sub(" ", query).strip().removesuffix(";")
    if ";" in bare or not re.match(r"(?i)[\s(]*(select|with)\b", bare):
        raise ValueError("this is not one SELECT statement\nA source only reads.")
    if not all(re.search(rf":{bound}\b", bare) for bound in ("since", "until")):
        raise ValueError(
            "it does not use both :since and :until\nAdd: where t >= :since and t < :until"
        )
    return query.strip().removesuffix(";")


Address = Annotated[str, BeforeValidator(_address)]
Variable = Annotated[str, BeforeValidator(_variable)]


class _Source(Table):
    """Days follow the `timezone`. A source that gives no new row for `silence` is unwell."""

    name: Annotated[str, AfterValidator(_folder_name)]
    timezone: Zone | None = None
    silence: Duration = HOUR / 4


class SqlSource(_Source):
    """`time_unit` is for a time column that counts from 1970, as Ignition's does."""

    kind: Literal["sql"]
    url: Address | None = Field(default=None, repr=False)
    url_env: Variable | None = None
    password_env: Variable | None = None
    query: Annotated[str, AfterValidator(_one_select)]
    time: Name
    time_unit: Literal["s", "ms", "us"] | None = None
    since: Dated | None = None
    overlap: Duration = 3 * HOUR
    silence: Duration = 6 * HOUR

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if bool(self.url) == bool(self.url_env):
            raise ValueError("it needs either `url` or `url_env`\nGive one of them.")
        return self


class OpcUaSource(_Source):
    """A value that does not change is written again at each `interval` while connected."""

    kind: Literal["opcua"]
    url: Address = Field(repr=False)
    nodes: dict[Name, str] = Field(min_length=1)
    user: str | None = None
    password_env: Variable | None = None
    certificate: str | None = None
    private_key: str | None = None
    server_certificate: str | None = None
    since: Dated | None = None
    interval: Duration = 60.0

    @model_validator(mode="after")
    def _whole_sign_in(self) -> Self:
        if bool(self.certificate) != bool(self.private_key):
            raise ValueError("`certificate` and `private_key` go together\nGive both files.")
        if self.server_certificate and not self.certificate:
            raise ValueError("`server_certificate` needs a `certificate` of our own\nAdd one.")
        return self


class SerialSource(_Source):
    """`unit` is for a balance that sends bare numbers."""

    kind: Literal["serial"]
    port: Name
    baud: PositiveInt = 9600
    bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    request: str | None = None
    interval: Duration = 5.0
    unit: Literal["g", "kg", "mg", "lb", "oz"] | None = None


SourceSpec = SqlSource | OpcUaSource | SerialSource
_KINDS: dict[str, type[SourceSpec]] = {
    "sql": SqlSource,
    "opcua": OpcUaSource,
    "serial": SerialSource,
}


def _of_its_kind(given: Any) -> SourceSpec:
    kind = given.get("kind") if isinstance(given, Mapping) else None
    if not isinstance(kind, str) or kind not in _KINDS:
        raise ValueError('its `kind` is missing or not known\nUse "sql", "opcua" or "serial".')
    if "password" in given:
        raise ValueError(
            "a password does not belong in a file\n"
            "Put it in an environment variable, and name that in `password_env`."
        )
    return _KINDS[kind].model_validate(given)


def _listed(given: Any) -> Any:
    if not isinstance(given, list):
        raise ValueError("there may be several of these\nWrite [[source]], in double brackets.")
    return given


def _named_apart(sources: list[SourceSpec]) -> list[SourceSpec]:
    names = [source.name.casefold() for source in sources]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f'two sources are named "{twice}"\nGive each a `name` of its own.')
    return sources


Sources = Annotated[
    list[Annotated[SourceSpec, BeforeValidator(_of_its_kind)]],
    BeforeValidator(_listed),
    AfterValidator(_named_apart),
]
