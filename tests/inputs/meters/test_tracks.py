"""Loads from files lend their readings to the engine, and give everyone else a copy."""

import numpy as np
import pytest

from ratesim.inputs.loads import Loads, borrow
from ratesim.inputs.read import read_loads
from ratesim.timeline import Timeline

KWH = np.random.default_rng(0).gamma(2, 0.4, (12, 240)).round(3)


@pytest.fixture
def loads():
    rows = Loads.from_arrays(Timeline.between("2024-01-01", "2024-01-11"), KWH).to_frame()
    return read_loads(rows.select("customer_id", "interval_start", kwh="import_kwh"), tz="UTC")


def test_changing_what_was_read_does_not_change_the_loads(loads):
    loads.read().import_kwh[:] = 0
    np.testing.assert_array_equal(loads.read().import_kwh, KWH)


@pytest.mark.parametrize(
    ("rows", "copied"),
    [(slice(None), False), (slice(3, 7), False), (slice(0, 9, 2), True), (np.array([5, 4, 4, -1]), True)],
)
def test_only_consecutive_customers_are_lent_without_a_copy(loads, rows, copied):
    lent = borrow(loads.take(rows)).import_kwh
    np.testing.assert_array_equal(lent, KWH[rows])
    assert np.shares_memory(lent, borrow(loads).import_kwh) != copied
