"""Make any name safe to draw, whatever characters a user put in it."""

import re
from typing import Any

from cbcp.wording import printable

_INVISIBLE = "\u200b"  # A space of no width
_LINE_BREAKS = re.compile(r"[\t\n\r\x85\u2028\u2029]")
# Vega keeps names as the keys of JavaScript objects, each of which has these keys already.
_JAVASCRIPT_KEYS = {
    "__defineGetter__",
    "__defineSetter__",
    "__lookupGetter__",
    "__lookupSetter__",
    "__proto__",
    "constructor",
    "hasOwnProperty",
    "isPrototypeOf",
    "propertyIsEnumerable",
    "toLocaleString",
    "toString",
    "valueOf",
}


def drawable(spec: dict[str, Any]) -> dict[str, Any]:
    """A Vega-Lite chart in which each text that Vega would trip on has a lookalike in its place.

    Texts that differ get lookalikes that differ, so two bars never become one.
    """
    lookalikes: dict[str, str] = {}

    def safe_text(text: str) -> str:
        plain = _LINE_BREAKS.sub(" ", printable(text))
        if plain == text and text not in _JAVASCRIPT_KEYS:
            return text
        if text not in lookalikes:
            lookalike = plain + _INVISIBLE
            while lookalike in lookalikes.values():
                lookalike += _INVISIBLE
            lookalikes[text] = lookalike
        return lookalikes[text]

    def safe(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: safe(part) for key, part in value.items()}
        if isinstance(value, list):
            return [safe(part) for part in value]
        return safe_text(value) if isinstance(value, str) else value

    # Data that is held as one piece of CSV needs its line breaks. Ours has no user's text in it.
    datasets = spec.get("datasets", {})
    as_csv = {name: data for name, data in datasets.items() if isinstance(data, str)}
    drawn = dict(safe(spec))
    if as_csv:
        drawn["datasets"] |= as_csv
    return drawn
