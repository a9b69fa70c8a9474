"""The workspace's optional `foulwatch.toml`."""

from __future__ import annotations

import re
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt

from foulwatch.errors import Refusal
from foulwatch.sheet.source_tables import Sources
from foulwatch.sheet.strict_tables import Duration, Name, Table, Zone, validated
from foulwatch.sheet.toml_files import read_toml
from foulwatch.units import DAY, HOUR
from foulwatch.workspace import Workspace

MEGABYTE = 1e6


class Limits(Table):
    """Limits on what a log may be, so that a wrong file is refused quickly."""

    file_size_mb: PositiveFloat = 2000
    unpacked_size_mb: PositiveFloat = 4000
    columns: PositiveInt = 10_000
    line_length: PositiveInt = 1_000_000

    def refusal(self, file: str, cause: str, key: str, place: str = "") -> Refusal:
        return Refusal(
            file,
            f"{cause} (the limit is {key} = {getattr(self, key):.10g})",
            f"If this is the right file, raise `{key}` under [limits] in foulwatch.toml.",
            place,
        )

    def admits(self, file_size: int) -> bool:
        return file_size <= self.file_size_mb * MEGABYTE

    def too_large(self, file: str, size: int) -> Refusal:
        return self.refusal(file, f"it is {size / MEGABYTE:.6g} MB large", "file_size_mb")


class Workers(Table):
    count: PositiveInt | None = None
    dask_scheduler: str | None = None


class Schedule(Table):
    """For `serve`. `refit_every` replaces the nightly time."""

    ingest_every: Duration = 300.0
    refit_at: time = time(2)
    refit_every: Duration | None = None
    ingest_limit: Duration = HOUR  # a pass that takes longer is stopped
    refit_limit: Duration = 6 * HOUR
    keep_history: Duration = 7 * DAY
    folders: list[str] = Field(default_factory=list)  # watched besides the inbox


class Ports(Table):
    prefect: int = Field(default=4200, ge=0, lt=65536)


class Email(Table):
    host: str
    port: PositiveInt = 587
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Name
    to: list[Name] = Field(min_length=1)
    user: str | None = None


# These addresses hold keys, so their refusals must not quote them as other refusals do.
def _web_address(given: Any) -> str:
    if not (isinstance(given, str) and re.match("https?://", given)):
        raise ValueError('this is not a web address\nPut it in quotes, and start it "https://".')
    return given


def _service_addresses(given: Any) -> list[str]:
    listed = given if isinstance(given, list) else [given]
    if not all(isinstance(url, str) and "://" in url for url in listed):
        raise ValueError('these are not addresses\nWrite urls = ["workflows://..."].')
    return listed


WebAddress = Annotated[str, BeforeValidator(_web_address)]


class Notify(Table):
    """`urls` are Apprise's. The `heartbeat` is called after each good pass."""

    webhook: WebAddress | None = Field(default=None, repr=False)
    urls: Annotated[list[str], BeforeValidator(_service_addresses)] = Field(default=[], repr=False)
    heartbeat: WebAddress | None = Field(default=None, repr=False)
    email: Email | None = None


class Settings(Table):
    timezone: Zone | None = None
    units: Literal["metric", "us"] = "metric"  # of pages and messages; views keep theirs
    limits: Limits = Field(default_factory=Limits)
    workers: Workers = Field(default_factory=Workers)
    schedule: Schedule = Field(default_factory=Schedule)
    ports: Ports = Field(default_factory=Ports)
    notify: Notify = Field(default_factory=Notify)
    source: Sources = Field(default_factory=list)

    @property
    def zone(self) -> str:
        """The zone of timestamps whose sheet names none: the setting, else this computer's."""
        if self.timezone:
            return self.timezone
        from tzlocal import get_localzone_name

        return get_localzone_name() or "UTC"


def load_settings(workspace: Workspace) -> Settings:
    file = workspace.settings_file
    return validated(Settings, read_toml(file) if file.exists() else {}, file.name)
