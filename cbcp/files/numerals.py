"""Read numbers as people write them, with a decimal point or a decimal comma.

Text such as 1.250 is never guessed at. Either the other numbers in its table show which mark is
the decimal one, or it is refused.
"""

import math
import re
from collections.abc import Iterable

from cbcp.errors import FieldError
from cbcp.files.grid import Typed

THOUSANDS = r"[1-9]\d{0,2}([.,]\d{3})+"  # A whole number, if its marks separate thousands
_EITHER_WAY = r"[1-9]\d{0,2}[.,]\d{3}"
_DOLLAR_SIGN = r"^(US)?\$\s*|\s*\$$"
_WITH_POINT = r"-?[\d,\s'’]*\.\d+([eE][+-]?\d+)?"
_WITH_COMMA = r"-?[\d.\s'’]*,\d+([eE][+-]?\d+)?"


def as_number(text: str, field: str, comma: bool | None = None, *, share: bool = False) -> float:
    """Text with perhaps a dollar sign, thousands separators or, for a `share`, a percent sign.

    `comma` says whether the decimal mark is a comma, and is None if nothing has shown that.
    """
    digits = re.sub(_DOLLAR_SIGN, "", text.strip().replace("−", "-"))
    is_percentage = digits.endswith("%")
    if is_percentage:
        if not share:
            raise FieldError(text, field, f"{text!r} is a percentage. Write the amount itself.")
        digits = digits.removesuffix("%").strip()

    if isinstance(text, Typed):
        comma = False
    elif comma is None:
        _refuse_if_ambiguous(text, digits, field)
        comma = bool(_uses_decimal_comma([digits]))

    digits = _without_thousands_separators(digits, comma)
    value = _finite_value(digits, comma)
    if value is None:
        raise FieldError(text, field, f"{text!r} is not a number. {_remedy(text, digits, comma)}")
    return value / 100 if is_percentage else value


def _refuse_if_ambiguous(text: str, digits: str, field: str) -> None:
    if re.fullmatch(_EITHER_WAY, digits):
        as_whole = re.sub("[.,]", "", digits)
        as_decimal = digits.replace(",", ".") + "0"  # A fourth decimal removes the doubt.
        problem = f"{text!r} could mean {as_whole} or {as_decimal}. Write one of those."
        raise FieldError(text, field, problem)


def _without_thousands_separators(digits: str, comma: bool) -> str:
    """Take the separators out, but only if they part the digits in threes."""
    mark = "," if comma else r"\."
    separator = r"[.\s'’]" if comma else r"[,\s'’]"
    if re.fullmatch(rf"[1-9]\d{{0,2}}({separator}\d{{3}})+({mark}\d*)?", digits):
        return re.sub(separator, "", digits)
    return digits


def _finite_value(digits: str, comma: bool) -> float | None:
    """The number, or None. `float` alone would also take "nan", "1_0" and the other mark."""
    mark = "," if comma else r"\."
    if not re.fullmatch(rf"[+-]?(\d+({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", digits, re.ASCII):
        return None
    value = float(digits.replace(",", "."))
    return value if math.isfinite(value) else None


def _remedy(text: str, digits: str, comma: bool) -> str:
    """What to do about text that is not a number."""
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return "The spreadsheet has made it a date: format the cell as a number, and retype it."
    if text.startswith("="):
        return "It is a formula with no saved value: open the file in a spreadsheet, and save it."
    if re.fullmatch(r"\d+[.,]\d+", digits):
        mark = "comma" if comma else "point"
        return f"Other numbers here have a decimal {mark}: use one mark."
    example = "1,5" if comma else "1.5"
    return f"Write one such as {example}."


def has_decimal_comma(cells: Iterable[str], delimiter: str) -> bool | None:
    """Whether a table's decimal mark is a comma. None if its numbers could be read either way."""
    texts = {cell.strip("$% ") for cell in cells if not isinstance(cell, Typed)}
    comma = _uses_decimal_comma(texts)
    if comma is None and delimiter == ",":
        has_quoted_comma = any(re.fullmatch(r"\d+,\d+", text) for text in texts)
        if not has_quoted_comma:
            return False  # Plain CSV, in which 1.125 can only be a little over 1.
    return comma


def _uses_decimal_comma(texts: Iterable[str]) -> bool | None:
    """Go only by the numbers that can be read in one way. None if there are none with a mark."""
    clear = [text for text in texts if not re.fullmatch(THOUSANDS, text)]
    if any(re.fullmatch(_WITH_POINT, text) for text in clear):
        return False
    if any(re.fullmatch(_WITH_COMMA, text) for text in clear):
        return True
    return None
