"""The units that the comments of a network file state, and doubts about them."""

import logging
import re

from cbcp.files.tntp.text import File

log = logging.getLogger("cbcp")

MINUTES_PER_UNIT = {"minutes": 1.0, "hours": 60.0, "seconds": 1 / 60}
_SPELLINGS = {
    "minutes": "m|mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "seconds": "s|secs?|seconds?",
}
_FREE_FLOW_TIME = r"(free[ _-]?flow[ _-]?(travel[ _-]?)?time|\b(ff?time|fftt?|t0))"
_IN_BRACKETS = r"[ _]*[(\[]\s*(in )?(?P<unit>[^()\[\]]{1,30}?)\s*[)\]]"
_AS_LAST_WORD = r"(_(in_)?| in )(?P<unit>h|(hr|hour|min|minute|sec|second)s?)\b"
_IN_LINE_OF_UNITS = r"\t[ (\[]*((?:hr|hour|sec|second)s?)[ )\]]*(?:\t|$)"
_MULTIPLE = r"((?P<times>\d*\.?\d+)(/(?P<parts>[1-9]\d*))?\s*)?"  # As in "0.01 h" or "1/100 h"
_CAPACITY_BY_LANE = r"cap(acity)?[ _]*[(\[]?[a-z/ ]{0,20}?(/\s*|per[ _])(ln|lane)\b|vphpl"


def stated_time_unit_min(network: File) -> float | None:
    """The minutes in the unit of a heading such as "Free Flow Time (h)", if there is one."""
    header = "\n".join(reversed(network.comments)).lower()
    # Beside a free-flow time, any other time is that of another column, such as a signal's cycle.
    heading = _FREE_FLOW_TIME if re.search(_FREE_FLOW_TIME, header) else "time"
    units = []
    for form in (_IN_BRACKETS, _AS_LAST_WORD):
        units += [stated["unit"] for stated in re.finditer(heading + form, header)]
    for unit in units:
        unit_min = _in_minutes(unit)
        if unit_min:
            return unit_min

    unclear = units + re.findall(_IN_LINE_OF_UNITS, header, re.MULTILINE)
    if unclear:
        log.warning(
            "Warning: %s: its header has the unit %r, which is not applied. Its times are read as "
            "minutes. If they are not, give time_unit.",
            network.path,
            unclear[0],
        )
    return None


def _in_minutes(unit: str) -> float | None:
    for name, spellings in _SPELLINGS.items():
        written = re.fullmatch(rf"{_MULTIPLE}({spellings})\.?", unit)
        if written:
            multiple = float(written["times"] or 1) / float(written["parts"] or 1)
            return multiple * MINUTES_PER_UNIT[name]
    return None


def doubt_capacity(network: File) -> None:
    """Warn if the capacities are those of one lane, where the format has the whole link's."""
    if any(re.search(_CAPACITY_BY_LANE, comment.lower()) for comment in network.comments):
        log.warning(
            "Warning: %s: its capacities are headed as one lane's, but are read as the whole "
            "link's. Multiply them by the lanes.",
            network.path,
        )
