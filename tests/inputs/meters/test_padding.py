"""Customers that lack rows come out of a padded cohort exactly as each does from its own stamps."""

import numpy as np
import polars as pl
import pytest

from ratesim.inputs.meters import cohorts, members
from ratesim.inputs.read import read_loads
from ratesim.timeline import Timeline
from tests.inputs.meters.builders import PACIFIC, assert_same_outcome, outcome

CUSTOMERS = 40
SPANS = [
    ("2024-11-01", "2024-11-05", 60),
    ("2024-11-02", "2024-11-04", 15),
    ("2024-03-09T00:30", "2024-03-12T00:30", 30),
]
STAMPS = {
    "instants": lambda rows: rows,
    "naive": lambda rows: rows.with_columns(pl.col("interval_start").dt.replace_time_zone(None)),
    "unmarked": lambda rows: STAMPS["naive"](rows).rename({"interval_start": "timestamp"}),
    "ends": lambda rows: rows.rename({"interval_start": "interval_end"}),
    "with ends": lambda rows: rows.with_columns(
        interval_end=pl.col("interval_start") + pl.col("interval_start").unique().sort().diff().min()
    ),
}


def long_table(line: Timeline, kwh: np.ndarray, kept: np.ndarray) -> pl.DataFrame:
    customer, row = np.nonzero(kept)
    return pl.DataFrame(
        {"customer_id": customer, "interval_start": line.stamps().gather(row), "kwh": kwh[kept]}
    )


def with_every_sort_of_gap(line: Timeline, seed: int) -> pl.DataFrame:
    random, row = np.random.default_rng(seed), np.arange(line.count)
    kwh = random.gamma(2, 0.4, (CUSTOMERS, line.count)).round(3)
    kept = random.random(kwh.shape) > 0.02
    change = int(np.argmax(np.diff(line.clock.minute) % 1440 != line.minutes))
    for customer in range(8):
        kept[customer, change + random.integers(-4, 5) :][: random.integers(1, 6)] = False
    kept[8, :20] = kept[9, -20:] = False
    kept[10], kept[11], kept[12] = row % 2 == 0, (row % 2 == 0) | (row > 30), row < 3
    kept[13], kept[14], kept[15] = row > 0, (row > 0) & (row <= 1440 // line.minutes), True
    kwh[16, :5] = kwh[17, -5:] = kwh[18, 30:40] = kwh[19, 1::2] = np.nan
    kwh[20] -= 0.5
    kept[24] = np.isin(row % 6, (0, 2))
    kwh[21, 30:33], kwh[22, 30:33], kwh[23] = -999, np.inf, row / 100
    return long_table(line, kwh, kept)


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("stamps", STAMPS)
def test_padding_changes_nothing(monkeypatch, either_way, span, stamps):
    line = Timeline.between(*span[:2], PACIFIC, minutes=span[2])
    rows = STAMPS[stamps](with_every_sort_of_gap(line, seed=span[2]))
    sizes, remarks = [], members._remarks
    monkeypatch.setattr(members, "_remarks", lambda *given: sizes.append(len(given[1])) or remarks(*given))
    together = outcome(rows)
    assert max(sizes) > 5

    monkeypatch.setattr(cohorts, "GROUP_READINGS", 1)
    assert_same_outcome(together, outcome(rows))
    refused = dict(together[0].set_aside.select("customer_id", "reason").rows())
    assert "-999" in refused["21"]
    assert "is infinite" in refused["22"]


@pytest.mark.parametrize(("early", "start"), [(-999, "2024-06-01 10:00"), (np.nan, "2024-06-01 00:00")])
def test_the_timeline_spans_the_rows_of_the_sound_customers(early, start):
    line = Timeline.between("2024-06-01", "2024-06-05", PACIFIC)
    kwh, kept = np.ones((CUSTOMERS, line.count)), np.ones((CUSTOMERS, line.count), bool)
    kept[1:, :10] = kept[np.arange(1, CUSTOMERS), 20 + np.arange(1, CUSTOMERS)] = False
    kwh[0, 0] = early
    assert read_loads(long_table(line, kwh, kept)).timeline.label(0).startswith(start)


@pytest.mark.parametrize("order", ["customer_id", "interval_start"])
def test_each_reading_lands_in_its_own_interval(either_way, order):
    line, random = Timeline.between("2024-11-01", "2024-11-05", PACIFIC), np.random.default_rng(0)
    kwh = random.gamma(2, 0.4, (CUSTOMERS, line.count)).round(3)
    kept = random.random(kwh.shape) > 0.05
    kept[:, 0] = kept[:, 48:52] = kept[0, -1] = True  # One 01:00 alone would not say which it is.
    loads = read_loads(
        STAMPS["naive"](long_table(line, kwh, kept).sort(order, maintain_order=True)), tz=PACIFIC
    )
    assert loads.timeline == line
    np.testing.assert_array_equal(loads.read().import_kwh, np.where(kept, kwh, np.nan))
    assert loads.quality["intervals"].to_list() == kept.sum(axis=1).tolist()
