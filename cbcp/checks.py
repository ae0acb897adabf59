"""Another name for `cbcp.theory.checks`, which programs may keep using."""

from cbcp.theory.checks import *  # noqa: F403
