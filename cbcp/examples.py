"""Another name for `cbcp.theory.examples`, which programs may keep using."""

from cbcp.theory.examples import *  # noqa: F403
