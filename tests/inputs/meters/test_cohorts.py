"""Customers that are read together come out exactly as each does alone, where it can share nothing."""

import numpy as np
import polars as pl
import pytest

from ratesim.inputs.meters import cohorts, intake, members, shelf
from ratesim.inputs.meters.runs import Roster, Turns
from ratesim.inputs.read import read_loads
from ratesim.inputs.tables import chunked, table
from ratesim.timeline import Timeline
from tests.inputs.meters.builders import PACIFIC, assert_same_outcome, outcome

CUSTOMERS = 30
AUTUMN, SPRING = ("2024-10-31", "2024-11-06"), ("2024-03-07", "2024-03-13")
STYLES = {
    "kWh": (AUTUMN, 60, lambda rows: rows),
    "naive in autumn": (AUTUMN, 60, lambda rows: rows.with_columns(naive())),
    "naive kW in spring": (SPRING, 15, lambda rows: rows.with_columns(naive()).rename({"kwh": "kw"})),
    "single precision": (SPRING, 30, lambda rows: rows.cast({"kwh": pl.Float32, "customer_id": pl.Int32})),
    "two channels": (
        AUTUMN,
        60,
        lambda rows: rows.with_columns(
            import_wh=pl.col("kwh").clip(0), export_wh=(-pl.col("kwh")).clip(0)
        ).drop("kwh"),
    ),
    "estimates": (
        AUTUMN,
        60,
        lambda rows: rows.with_columns(quality=pl.when(pl.col("kwh") > 50).then(pl.lit("estimated"))),
    ),
}


@pytest.fixture(autouse=True)
def short_chunks_stay_apart(monkeypatch):
    monkeypatch.setattr(chunked, "_SHORT_CHUNK", 0)


def naive() -> pl.Expr:
    return pl.col("interval_start").dt.replace_time_zone(None)


def readings(dates: tuple[str, str], minutes: int, full: bool) -> pl.DataFrame:
    """Sorted by time. Unless it is `full`, some customers lack rows and some have rows twice."""
    line = Timeline.between(*dates, PACIFIC, minutes=minutes)
    kwh = np.random.default_rng(minutes).gamma(2, 0.4, (line.count, CUSTOMERS)).round(3)
    kwh[:, [1, 5]] -= 0.5
    kwh[:30, 0] = kwh[40:44, 3] = kwh[1::2, 11] = np.nan
    kwh[9, 4], kwh[9, 8], kwh[:, 12] = 99, 1e19, np.arange(line.count) / 100
    row, customer = np.indices(kwh.shape).reshape(2, -1)
    copies = np.ones(kwh.shape, int)
    if not full:
        copies[:25, 6] = copies[50:53, 7] = copies[60:63, 9] = 0
        copies[5, 10] = 2
    rows = {"customer_id": customer, "interval_start": line.stamps().gather(row), "kwh": kwh.ravel()}
    return pl.DataFrame(rows).cast({"customer_id": pl.String})[np.repeat(np.arange(kwh.size), copies.ravel())]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("order", ["customer", "time", "time, in full"])
@pytest.mark.parametrize("room", [5000, 10**9])
def test_sharing_stamps_changes_nothing(tmp_path, monkeypatch, style, order, room):
    dates, minutes, restyled = STYLES[style]
    rows = readings(dates, minutes, full=order == "time, in full")
    by_customer = rows.sort(pl.col("customer_id").cast(int), maintain_order=True)
    path = tmp_path / "loads.parquet"
    restyled(by_customer if order == "customer" else rows).write_parquet(path, row_group_size=501)
    monkeypatch.setattr(table, "BATCH_CELLS", rows.height // 2 + 15)
    monkeypatch.setattr(shelf, "MEMORY_BYTES", room)
    monkeypatch.setattr(cohorts, "GROUP_READINGS", rows.height * 2 // 3)
    monkeypatch.setattr(intake, "_WORTH_SHARING", 1)
    sizes, remarks = [], members._remarks
    monkeypatch.setattr(members, "_remarks", lambda *given: sizes.append(len(given[1])) or remarks(*given))
    together = outcome(path)
    assert max(sizes) > 1

    monkeypatch.setattr(cohorts, "GROUP_READINGS", 1)
    monkeypatch.setattr(shelf, "MEMORY_BYTES", 0)
    assert_same_outcome(together, outcome(path))
    assert together[0].set_aside["customer_id"].to_list() == ["8"]


@pytest.mark.parametrize(
    "ids",
    [
        ["b", "a", "c"] * 40,
        ["b", "a", "c"] * 40 + ["b"],
        ["b", "a", " a", None] * 40,
        ["b", "a", "a"] * 40,
        ["b"] * 100 + ["a"] * 100 + ["b"] * 100,
        [7, -3, 2**40] * 40 + [7, -3],
        [7, None, 5, 7, 5],
        [7],
        [1.0, float("nan")] * 40,
    ],
)
def test_each_customer_gets_its_own_rows_in_order(ids):
    codes = {"a": 0}
    runs = Roster(codes).runs_of(pl.Series(ids))
    runs = runs.runs() if isinstance(runs, Turns) else runs
    names = ["" if cell is None or cell != cell else str(cell).strip().removesuffix(".0") for cell in ids]
    assert list(codes) == list(dict.fromkeys(["a", *names]))
    rows = runs.arranged(np.arange(len(ids)))[:]
    owners = np.repeat(runs.codes, np.diff(runs.bounds))
    for name, code in codes.items():
        assert rows[owners == code].tolist() == [row for row, own in enumerate(names) if own == name]


@pytest.mark.parametrize("room", [0, 10**9])
@pytest.mark.parametrize("kind", [pl.String, pl.Int64, pl.Categorical])
@pytest.mark.parametrize("customers", [3, 37, 4100])
def test_a_table_sorted_by_time_is_untangled(tmp_path, monkeypatch, either_way, customers, kind, room):
    """Batches and chunks end in the middle of a round, and the last hours lack a customer."""
    line = Timeline.between("2024-01-01", "2024-01-01T06:00" if customers > 99 else "2024-01-04")
    kwh = np.random.default_rng(customers).gamma(2, 0.4, (line.count, customers)).round(3)
    kwh[-2:, 1] = np.nan
    row, customer = np.nonzero(~np.isnan(kwh))
    rows = {"customer_id": customer, "interval_start": line.stamps().gather(row), "kwh": kwh[row, customer]}
    frame = pl.DataFrame(rows).cast({"customer_id": pl.String}).cast({"customer_id": kind})
    frame.write_parquet(path := tmp_path / "loads.parquet", row_group_size=frame.height // 11)
    monkeypatch.setattr(table, "BATCH_CELLS", frame.height // 4)
    monkeypatch.setattr(shelf, "MEMORY_BYTES", room)
    monkeypatch.setattr(cohorts, "GROUP_READINGS", frame.height // 3)
    loads = read_loads(path, tz="UTC")
    assert loads.customers["customer_id"].to_list() == list(map(str, range(customers)))
    np.testing.assert_array_equal(loads.read().import_kwh, kwh.T)
