"""Loads from files keep to their memory, lend their readings to the engine, and give others a copy."""

import threading
import tracemalloc
from datetime import date

import numpy as np
import polars as pl
import pytest

from ratesim.inputs.loads import Loads, borrow
from ratesim.inputs.meters import assemble, members, shelf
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


def monthly(customers):
    starts = pl.date_range(date(2023, 1, 1), date(2023, 12, 1), "1mo", eager=True)
    ids = pl.DataFrame({"customer_id": range(customers)})
    return ids.join(pl.DataFrame({"start_date": starts, "kwh": 744.0}), how="cross")


def test_monthly_readings_go_to_disk_as_they_are_spread_over_hours(monkeypatch):
    monkeypatch.setattr(shelf, "MEMORY_BYTES", 10**6)
    read_loads(monthly(30), tz="UTC")  # Whatever is imported or compiled on first use is not counted.
    tracemalloc.start()
    loads = read_loads(monthly(400), tz="UTC")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 8760 * 8 / 3
    np.testing.assert_allclose(loads.read().import_kwh.sum(axis=1), 12 * 744)


def test_an_interruption_does_not_wait_for_the_group_in_hand(monkeypatch):
    settled, started, groups, lay_out = [], threading.Event(), assemble.groups, members.lay_out

    def interrupted(intake):
        yield from groups(intake)
        started.wait()
        raise KeyboardInterrupt

    monkeypatch.setattr(assemble, "groups", interrupted)
    monkeypatch.setattr(members, "lay_out", lambda *given: settled.append(started.set()) or lay_out(*given))
    with pytest.raises(KeyboardInterrupt):
        read_loads(monthly(20_000), tz="UTC")
    assert len(settled) < 20_000
