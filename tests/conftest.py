import pytest
from markets import example_market, rough_market
from samples import Desk

import tcx


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def example():
    return example_market()


@pytest.fixture(scope="session")
def rough():
    return rough_market()


@pytest.fixture(scope="session")
def sixty():
    """The grid of 60 configurations from the manual, with lists that fit the small markets."""
    return tcx.grid(
        strategy=["index", "equal", "diversity"],
        tc=[0, 0.005, 0.01],
        trade=["daily", "weekly"],
        d=[3, 5],
        alpha=[0.2, 0.6, 1],
    )


@pytest.fixture(scope="session")
def results(rough, sixty):
    return tcx.sweep(rough, sixty)
