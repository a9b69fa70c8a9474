"""Pulling a historian once, and recording a live source through every loss of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from threading import Thread
from typing import Any

from foulwatch.common.records import now_us
from foulwatch.errors import FoulwatchError, MissingExtra
from foulwatch.settings import Settings
from foulwatch.sheet.source_tables import SourceSpec
from foulwatch.sheet.strict_tables import nearest
from foulwatch.sources.intake import Intake

# By kind: the module with its `fetch`, and what that needs installed.
_MODULES = {"sql": "sql", "opcua": "opcua", "serial": "serial_balance"}
_EXTRAS = {"opcua": "An OPC UA source", "serial": "A serial source"}
_RETRY_S = (0.5, 1, 2, 2, 5)


def is_live(spec: SourceSpec) -> bool:
    return spec.kind != "sql"


def named_source(settings: Settings, name: str) -> SourceSpec:
    by_name = {spec.name: spec for spec in settings.source}
    if name not in by_name:
        close = nearest(name, by_name)
        hint = f'Did you mean "{close}"?' if close else "Add a [[source]] to foulwatch.toml."
        raise FoulwatchError(f'There is no source named "{name}". {hint}')
    return by_name[name]


def _fetcher(spec: SourceSpec) -> Callable[[Any, Intake], None]:
    try:
        module = import_module(f"foulwatch.sources.{_MODULES[spec.kind]}")
    except ModuleNotFoundError:
        raise MissingExtra(_EXTRAS[spec.kind], spec.kind) from None
    fetch: Callable[[Any, Intake], None] = module.fetch
    return fetch


def pull(spec: SourceSpec, intake: Intake) -> str:
    """Fetch what is new. Gives the reason if that failed, which is remembered too."""
    try:
        with intake.claimed():
            try:
                _fetcher(spec)(spec, intake)
            except Exception as error:  # a driver's own errors may quote the password
                return intake.failed(error)
    except FoulwatchError as error:
        return str(error)
    return ""


def pull_side_by_side(jobs: Sequence[tuple[SourceSpec, Intake]]) -> list[str]:
    """Each in a thread of its own, so that a historian which is down holds up no other."""
    failures = [""] * len(jobs)

    def one(position: int) -> None:
        failures[position] = pull(*jobs[position])

    threads = [Thread(target=one, args=(n,), daemon=True) for n in range(len(jobs))]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive():
            thread.join(0.5)  # on Windows, only a wait with a limit lets Ctrl-C through
    return failures


def record(spec: SourceSpec, intake: Intake, complain: Callable[[str], None]) -> None:
    """Record until `intake.stop` is set. Each new fault is told once, and then tried again."""
    with intake.claimed():
        intake.state.began_us = now_us()
        try:
            fetch = _fetcher(spec)
        except MissingExtra as error:
            intake.failed(error)
            raise
        tries, told = 0, ""
        while not intake.stop.is_set():
            rows = intake.rows
            try:
                fetch(spec, intake)
            except Exception as error:
                tries, told = (0, "") if intake.rows > rows else (tries + 1, told)
                if (said := intake.failed(error)) != told:
                    complain(told := said)
                intake.stop.wait(_RETRY_S[min(tries, len(_RETRY_S) - 1)])


def record_unattended(spec: SourceSpec, intake: Intake) -> None:
    """As `record`, but it waits its turn while somebody records the same source by hand."""
    while not intake.stop.is_set():
        with suppress(FoulwatchError):
            record(spec, intake, complain=lambda _: None)
        intake.stop.wait(_RETRY_S[-1])
