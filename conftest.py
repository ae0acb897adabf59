"""What nbval leaves out when it compares a chapter's outputs with the stored ones."""

from pathlib import Path


def pytest_configure(config):
    config.option.nbval_sanitize_with = str(Path(__file__).parent / "tests" / "nbval.cfg")


def pytest_collectstart(collector):
    # The sanitizer cannot reach inside a chart, so tests/publishing checks the charts' data.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("application/vnd.vegalite.v5+json",)
