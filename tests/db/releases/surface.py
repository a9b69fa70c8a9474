"""All that a release offers to programs, a line for each, so that releases can be compared."""

import inspect

from typer.main import get_command

import foulwatch
from foulwatch import modeling
from foulwatch.cli.app import app
from foulwatch.dashboard import api, routes
from foulwatch.db import views
from foulwatch.modeling.physical.diafiltration.case import DiafiltrationCase
from foulwatch.modeling.physical.fibre.case import FibreCase
from foulwatch.modeling.trains.forecast import backtest
from foulwatch.settings import Settings
from foulwatch.sheet.run import RunSheet


def _commands():
    root = get_command(app)
    for name, command in {"foulwatch": root, **root.commands}.items():
        yield f"command {name}"
        yield from (f"command {name} {flag}" for given in command.params for flag in given.opts)


def _keys(table, at, seen=()):
    for name, field in table.model_fields.items():
        key = f"{at}.{field.alias or name}"
        yield f"key {key}"
        for inner in _tables_in(field.annotation):
            if inner not in seen:
                yield from _keys(inner, key, (*seen, table))


def _tables_in(annotation):
    if hasattr(annotation, "model_fields"):
        yield annotation
    for part in getattr(annotation, "__args__", ()):
        yield from _tables_in(part)


def _calls(name, thing):
    yield f"python {name}"
    if (inspect.isclass(thing) and issubclass(thing, Exception)) or not callable(thing):
        return
    for place, given in enumerate(inspect.signature(thing).parameters.values()):
        by_place = "" if given.kind is given.KEYWORD_ONLY else f" at {place}"
        yield f"python {name}({given.name}{by_place})"
    if inspect.isclass(thing):
        for method, member in vars(thing).items():
            if not method.startswith("_") and inspect.isfunction(member):
                yield from _calls(f"{name}.{method}", member)


def _routes():
    for router in (routes.router, api.router):
        for route in router.routes:
            yield f"route {route.path}"
            for given in route.dependant.query_params:
                names = getattr(given.field_info.annotation, "model_fields", [given.alias])
                yield from (f"route {route.path}?{name}" for name in names)


def surface(store):
    lines = {*_commands(), *_routes(), *_calls("backtest", backtest)}
    lines.update(_calls("Store", type(store)))
    for module in (foulwatch, modeling):
        for name in module.__all__:
            lines.update(_calls(f"{module.__name__}.{name}", getattr(module, name)))
    for table in (RunSheet, Settings, DiafiltrationCase, FibreCase):
        lines.update(_keys(table, table.__name__))
    for view in views.NAMES:
        columns = store.query(f"select * from {view} limit 0")
        lines.update(f"view {view} {name} at {place}" for place, name in enumerate(columns))
    return lines
