"""Readings that could mean something else are read one way, aloud."""

import polars as pl
import pytest

from ratesim.errors import RatesimWarning
from ratesim.inputs.read import read_loads
from ratesim.timeline import Timeline

DAY = Timeline.between("2020-01-01", "2020-01-02", minutes=15).stamps()


def test_exports_that_look_like_a_flag():
    table = pl.DataFrame({"interval_start": DAY, "kwh": 0.25, "export": [0, 1] * 48})
    with pytest.warns(RatesimWarning, match="Every export is 0 or 1"):
        assert read_loads(table).quality["export_kwh"].item() == 48
    assert read_loads(table, columns={"export": "ignore"}).quality["export_kwh"].item() == 0


def test_a_meter_with_every_other_reading_of_the_rest():
    table = pl.concat(
        pl.DataFrame({"customer_id": name, "interval_start": stamps, "kwh": 1.0})
        for name, stamps in (("a", DAY), ("b", DAY[::2]))
    )
    with pytest.warns(RatesimWarning, match="customer b: Readings are taken to last 30 minutes"):
        assert read_loads(table).quality["peak_kw"].to_list() == [4, 2]
    assert read_loads(table, minutes=15).quality["peak_kw", "gaps"].row(1) == (4, 47)


def test_a_lone_meter_with_every_other_cell_empty():
    table = pl.DataFrame({"interval_start": DAY, "kwh": [1.0, None] * 48})
    with pytest.warns(RatesimWarning, match="evenly spaced among empty cells"):
        assert read_loads(table).quality["peak_kw"].item() == 2
    assert read_loads(table, minutes=15).quality["peak_kw", "gaps"].row(0) == (4, 47)


def test_ids_that_look_like_readings():
    table = pl.DataFrame({"interval_start": DAY, "meter_id": [0, 1, 2] * 32, "kwh": 1.0})
    with pytest.warns(RatesimWarning, match="'meter_id' is read as the customer id, though it changes"):
        assert len(read_loads(table, minutes=15)) == 3
