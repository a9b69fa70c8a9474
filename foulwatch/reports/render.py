"""Pages as HTML."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from foulwatch import __version__
from foulwatch.reports.blocks import Cell, Chart, Fact, Href, Link, Page, Sparkline
from foulwatch.reports.digits import number
from foulwatch.reports.display import METRIC, Display
from foulwatch.reports.typesetting import typeset

Address = Callable[[Link], str | None]
_LONGEST_STEP = 14  # days or runs
_FEW_COLUMNS, _FEW_ROWS = 4, 10
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def assets() -> dict[str, Path]:
    """What every page loads, by file name. Nothing comes from the network."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    own = Path(__file__).parent / "assets"
    return {
        "style.css": own / "style.css",
        "plotly.min.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        "charts.js": own / "charts.js",
        "saving.js": own / "saving.js",
    }


def file_name(name: str) -> str:
    """A name that every file system takes, and that no other run's name gives."""
    slug = re.sub(r"[^a-z0-9._]+", "-", name.lower()).strip("-._")[:60]
    if slug == name and not _RESERVED_ON_WINDOWS.fullmatch(slug):
        return slug
    return f"{slug.replace('.', '-') or 'page'}--{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def page_file(link: Link) -> str:
    """Where a page lies among the static reports."""
    return f"{link.kind}s/{file_name(link.name)}.html"


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Integral):
        return f"{cell:,}"
    return number(cell) if cell is None or _is_number(cell) else str(cell)


def _column_class(rows: Sequence[Sequence[Cell]], column: int) -> str:
    cells = [row[column] for row in rows if row[column] is not None]
    if not cells or any(map(_is_number, cells)):
        return "number"
    return "" if any(cells) else "blank"


def _wrapping(cell: Cell) -> str:
    if isinstance(cell, str):
        return " long" * (len(cell) > 40)
    return " name" * (isinstance(cell, Link | Href) and len(cell.text) > 22)


def _is_worded(rows: Sequence[Sequence[Cell]]) -> bool:
    """Whether a table is a few rows with sentences, which a phone shows as a list of entries."""
    if len(rows[0]) > _FEW_COLUMNS and len(rows) > _FEW_ROWS:
        return False
    cells = (cell for row in rows for cell in row)
    return any(isinstance(cell, Fact) or _wrapping(cell) == " long" for cell in cells)


def _path(trend: Sparkline) -> str:
    """An SVG path in a box of 120 by 32, broken at long gaps. The scale spans at least a tenth of
    the values' level, so that noise does not look like a trend."""
    left, width = min(trend.x), (max(trend.x) - min(trend.x)) or 1
    middle = (min(trend.y) + max(trend.y)) / 2
    height = max(max(trend.y) - min(trend.y), abs(middle) / 10) or 1
    steps, before = [], -inf
    for x, y in zip(trend.x, trend.y, strict=True):
        point = f"{3 + 114 * (x - left) / width:.1f},{16 - 26 * (y - middle) / height:.1f}"
        steps.append(f"M{point}h0" if x - before > _LONGEST_STEP else f"L{point}")
        before = x
    return "".join(steps)


@pass_context
def _prose(context: Context, text: str) -> Markup:
    return typeset(text, context["display"].users_words)


def _has_charts(page: Page) -> bool:
    return any(isinstance(block, Chart) for section in page.sections for block in section.blocks)


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("foulwatch.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell_text": _cell_text,
        "prose": _prose,
        "path": _path,
        "is_worded": _is_worded,
        "wrapping": _wrapping,
        "has_charts": _has_charts,
        "column_class": _column_class,
    }
    environment.globals["version"] = __version__
    return environment


def static_page(page: Page, depth: int, display: Display = METRIC) -> str:
    """One of the reports, `depth` folders below their index."""
    root = "../" * depth
    return render(
        "page.html", page, display=display, root=root, address=lambda link: root + page_file(link)
    )


def standalone(page: Page, display: Display = METRIC) -> str:
    """One file that holds all it needs, to send by e-mail."""
    inline = {name: path.read_text(encoding="utf-8") for name, path in assets().items()}
    return render(
        "page.html", page, display=display, root=None, address=lambda link: None, inline=inline
    )


def render(
    template: str, page: Page, *, address: Address, display: Display = METRIC, **context: Any
) -> str:
    """The templates pass each block through `display` as they draw it."""
    context = {"inline": None, "made": datetime.now().astimezone(), "display": display, **context}
    return templates().get_template(template).render(page=page, address=address, **context)
