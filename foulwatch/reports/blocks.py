"""What a page is made of. All text is plain: the renderer escapes it.

Pages are written in metric units, and `display` puts them into the reader's. For that, a figure in
a sentence is followed by its unit, and a heading or an axis ends with its unit in brackets.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

Tone = Literal["plain", "good", "warning", "bad", "muted"]


@dataclass(frozen=True)
class Link:
    """To a page of a run, a campaign or a membrane, wherever the pages are shown."""

    text: str
    kind: Literal["run", "campaign", "membrane"]
    name: str


@dataclass(frozen=True)
class Href:
    """To an address in the dashboard."""

    text: str
    url: str


@dataclass(frozen=True)
class Links:
    """A row of links. Those that lead nowhere, as in a single file, are left out."""

    links: Sequence[Link | Href]


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Fact:
    """A headline figure. With no value, `detail` gives the reason."""

    label: str
    value: str | None
    unit: str = ""
    detail: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Sparkline:
    """A small trend, for a table's cell. `label` says it in words."""

    x: Sequence[float]
    y: Sequence[float]
    label: str


@dataclass(frozen=True)
class Field:
    """An input of a form. With `options` it is a choice among them."""

    name: str
    label: str
    value: str = ""
    kind: Literal["text", "date", "textarea", "hidden", "checkbox"] = "text"
    options: Sequence[str] = ()
    hint: str = ""
    checked: bool = False


Cell = str | int | float | Link | Href | Fact | Sparkline | Field | None


@dataclass(frozen=True)
class Table:
    """Headers carry the units. Floats are shown with sensible digits, None and NaN as a dash.

    A `verbatim` table, such as the answer to a query, is never reworded or put into other units.
    """

    headers: Sequence[str | Href]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    empty: str = ""
    verbatim: bool = False


@dataclass(frozen=True)
class Chart:
    """A Plotly figure as plain data; `charts` builds them.

    In the dashboard, `source` is where it fetches its traces for the span of time in view.
    """

    title: str
    data: Sequence[dict[str, Any]]
    layout: dict[str, Any]
    caption: str = ""
    wide: bool = True
    source: str = ""


@dataclass(frozen=True)
class Form:
    """Sent to its own page's address, which thereby holds the state. Tick boxes in the page's
    tables belong to it."""

    rows: Sequence[Sequence[Field]]
    button: str


@dataclass(frozen=True)
class Submit:
    """A further button for the page's form."""

    text: str


Block = Text | Facts | Table | Chart | Links | Form | Submit


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Page:
    """`lead` is the page's conclusion, in plain words."""

    title: str
    lead: str
    sections: Sequence[Section] = field(default_factory=list)
    subtitle: str = ""
    tone: Tone = "plain"
    links: Sequence[Link | Href] = ()
    fresh_until: datetime | None = None  # opened from disk later than this, it says that it is old
