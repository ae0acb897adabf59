"""Match names and headings however they are spaced, accented or capitalised."""

import re
import unicodedata
from collections.abc import Iterable

from cbcp.errors import FieldError, choose_from

_SPACES_ACCENTS_AND_DASHES = r"[\s_\u0300-\u036f\u2010-\u2015-]"


def folded(name: object) -> str:
    """A name without its case, accents, spaces, hyphens and underscores."""
    lower_case = str(name).replace("’", "'").casefold()
    accents_apart = unicodedata.normalize("NFKD", lower_case)
    return re.sub(_SPACES_ACCENTS_AND_DASHES, "", accents_apart)


def key(heading: object) -> str:
    """A heading as its letters and digits alone, so that "Free flow (min)" is free_flow_min."""
    return re.sub(r"\W", "", folded(heading))


class Names:
    """The names of one kind of thing, among which to look up a loosely written one.

    Attributes:
        names: Each name once, in the order given.
        noun: What they name, for messages.
        alike: The names that fold to the same text, by that text.
    """

    def __init__(self, names: Iterable[str], noun: str) -> None:
        self.names = dict.fromkeys(names)
        self.noun = noun
        self.alike: dict[str, list[str]] = {}
        for name in self.names:
            self.alike.setdefault(folded(name), []).append(name)

    def find(self, name: str, field: str) -> str:
        """The name as it was first written. Unless exactly one fits, `field` is at fault."""
        if name in self.names:
            return name
        fitting = self.alike.get(folded(name), [])
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            problem = f"{name!r} could be {' or '.join(map(repr, fitting))}. Write one exactly."
        else:
            problem = f"no {self.noun} is named {name!r}. {choose_from(name, self.names)}"
        raise FieldError(name, field, problem)
