"""A sentence as HTML: `code` is set as code, and no line ends between a number and its unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from markupsafe import Markup, escape

from foulwatch.reports.digits import NUMBER

_UNIT = (
    r"(?:%|°[CF]|1/[a-z]+|LMH|gfd|gpm|psi|m?bar|[kM]?Pa|K|[mµk]?[Lg]|[cmµ]?m[²³]?|ft²|[mµ]S|mM|"
    r"kDa|kWh|NTU|ntu|ppm|min|[hsd]|days?|[kMG]B)(?:/[\w²³]+)*(?!\w)"
)
_DATE = r"\d{4}-\d\d-\d\d(?: \d\d:\d\d(?::\d\d)?)?"
_FIGURE = rf"(?:± )?{NUMBER}(?: ± {NUMBER})?(?: ×10[⁰¹²³⁴⁵⁶⁷⁸⁹]+)? {_UNIT}|± {NUMBER}"
_SET_APART = re.compile(rf"`(?P<code>[^`\n]+)`|(?<![\w.])(?:{_DATE}|{_FIGURE})")


def typeset(text: str, users_words: Callable[[str], Sequence[tuple[int, int]]]) -> Markup:
    """No character changes but our own backticks. Those in `users_words` are left standing."""
    hidden = text
    for start, end in users_words(text) if text.count("`") > 1 else ():
        hidden = hidden[:start] + hidden[start:end].replace("`", "'") + hidden[end:]
    pieces, done = [], 0
    for found in _SET_APART.finditer(hidden):
        tag = "<code>{}</code>" if found["code"] else '<span class="whole">{}</span>'
        inside = slice(*found.span("code" if found["code"] else 0))
        pieces += [escape(text[done : found.start()]), Markup(tag).format(text[inside])]
        done = found.end()
    return Markup().join([*pieces, text[done:]])
