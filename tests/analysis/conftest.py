"""Histories that the tests share."""

import pytest

from processors.analysis.history.history import history_of
from processors.analysis.replay.replaying import results_of
from processors.flows.publishing import Numbering
from processors.sample.market import sample_flows


@pytest.fixture(scope="session")
def sample():
    return history_of(Numbering().publish(sample_flows()))


@pytest.fixture(scope="session")
def sample_results(sample):
    return list(results_of(sample))
