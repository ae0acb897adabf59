"""Other names for modules that the chapters of earlier releases import.

A reader may have downloaded such a chapter and built on it, so its imports must keep working.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cbcp.design.construction": "cbcp.theory.construction",
    "cbcp.design.zeroth": "cbcp.design.search.zeroth",
    "cbcp.planning.terms": "cbcp.reports.terms",
    "cbcp.publishing.charts": "cbcp.reports.charts",
    "cbcp.publishing.explorer": "cbcp.reports.explorer",
    "cbcp.publishing.fits": "cbcp.reports.fits",
    "cbcp.publishing.proposals": "cbcp.reports.proposals",
}


class _Forwarder(MetaPathFinder, Loader):
    """Answers an import of an old name with the module that has taken its place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever is in `sys.modules` once its module has run.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def forward_old_names() -> None:
    """Make the old names importable."""
    sys.meta_path.append(_Forwarder())
