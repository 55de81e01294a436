"""Billing from a long Parquet or CSV file, against Polars merely reading it.

python -m benchmarks.reading [CUSTOMERS ...]

By default it takes 2,000 customers, and then 10,000: more than the reader keeps in memory. The larger needs
about 14 GB of memory, 5 GB of temporary disk and ten minutes.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from benchmarks.sam import TOU_AND_DEMAND
from benchmarks.timing import best_seconds
from ratesim.batch import batch_settings
from ratesim.billing.engine import bill
from ratesim.cli.display import print_table
from ratesim.inputs.loads import Loads
from ratesim.inputs.read import read_loads
from ratesim.timeline import Timeline

ZONE = "America/Los_Angeles"


def random_loads(count: int) -> Loads:
    """An hourly year of random kWh for each customer, to three decimals as meters give them."""
    timeline = Timeline.years(2018, zone=ZONE)
    kwh = np.random.default_rng(0).gamma(2, 0.4, (count, timeline.count)).round(3)
    return Loads.from_arrays(timeline, kwh, customers=[f"c{number:07}" for number in range(count)])


def with_gaps(loads: Loads) -> Loads:
    """Each customer loses up to two days in one outage, and a reading in 5,000 besides."""
    random, kwh = np.random.default_rng(1), loads.read().import_kwh.copy()
    for row in kwh:
        row[random.integers(len(row)) :][: random.integers(1, 49)] = np.nan
        row[random.random(len(row)) < 2e-4] = np.nan
    return Loads.from_arrays(loads.timeline, kwh, customers=loads.customers)


def long_files(loads: Loads, folder: Path) -> Iterator[tuple[str, Path]]:
    """The order of the rows, and a file that has them so."""
    table = loads.to_frame().select("customer_id", "interval_start", kwh="import_kwh")
    for order, rows in (("customer", table), ("time", table.sort("interval_start", maintain_order=True))):
        rows.write_parquet(folder / "loads.parquet")
        yield order, folder / "loads.parquet"
        rows.write_csv(folder / "loads.csv", datetime_format="%Y-%m-%dT%H:%M:%S%:z")
        yield order, folder / "loads.csv"


def bills_of(path: Path) -> pl.DataFrame:
    return bill(read_loads(path, tz=ZONE), TOU_AND_DEMAND.tariff).bills


def measure(loads: Loads, folder: Path) -> Iterator[dict[str, object]]:
    expected = bill(loads, TOU_AND_DEMAND.tariff).bills
    for order, path in long_files(loads, folder):
        found = bills_of(path).sort("customer_id", maintain_order=True)
        assert_frame_equal(found, expected, check_exact=True)
        plain = pl.read_parquet if path.suffix == ".parquet" else pl.read_csv
        floor, billed = best_seconds(partial(plain, path), partial(bills_of, path))
        yield {
            "file": path.suffix[1:],
            "sorted_by": order,
            "ms_polars": floor * 1e3,
            "ms_read_and_bill": billed * 1e3,
            "over_polars": billed / floor,
        }


def main(counts: list[int]) -> None:
    print(f"Synthetic customer-years, hourly, on {pl.thread_pool_size()} cores.")
    print("Polars leaves the stamps of a CSV file as text; ratesim parses them, checks quality and bills.")
    print("The bills from each file are checked equal to those of the same readings in memory.\n")
    warnings.filterwarnings("ignore", ".*readings are missing")
    rows = []
    with batch_settings(progress=False), tempfile.TemporaryDirectory() as folder:
        for count, gaps in product(counts, (False, True)):
            loads = with_gaps(random_loads(count)) if gaps else random_loads(count)
            rows += [{"customers": count, "gaps": gaps, **row} for row in measure(loads, Path(folder))]
    print_table(pl.DataFrame(rows))


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [2000, 10_000])
