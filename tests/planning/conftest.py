from dataclasses import replace

import pytest

import cbcp
from cbcp.files.bundled import DATA
from cbcp.theory.examples import instance


@pytest.fixture(scope="session")
def example():
    """The small invented corridor that `cbcp init` writes."""
    return cbcp.load_scenario(DATA / "example")


@pytest.fixture(scope="session")
def one_mile():
    """Instance A, which can be solved with a pencil, given a length of one mile."""
    road = instance("A")
    return replace(road, segments=[replace(road.segments[0], length_mi=1)])
