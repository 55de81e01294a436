"""Data quality: the table behind ``ratesim inspect``."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ratesim.inputs.loads import Block, Loads
from ratesim.inputs.survey import SPIKE_RATIO, survey

_AMOUNTS = ("import_kwh", "export_kwh", "generation_kwh", "peak_kw", "missing_hours")
_COUNTS = ("gaps", "spikes", "known", "first", "last")

MEASURES = np.dtype([(name, np.float64) for name in _AMOUNTS] + [(name, np.int64) for name in _COUNTS])
"""What a customer's kWh show, whatever file they came from. Generation that is not known is NaN.

`known` counts the intervals that have a reading, of which `first` and `last` are the first and the last.
"""


class Origin(NamedTuple):
    """What only the reader knows."""

    intervals: int
    interval_minutes: int | None
    first_start: int
    last_start: int
    repeated_readings: int = 0
    repeated_kwh: float = 0.0
    conflicting_readings: int = 0
    estimated_readings: int = 0
    layout: str | None = None
    channels: str | None = None
    unit: str | None = None
    file: str | None = None


_TYPES = {"layout": pl.String, "channels": pl.String, "unit": pl.String, "file": pl.String}
_FIRST = (
    "customer_id",
    "intervals",
    "import_kwh",
    "export_kwh",
    "generation_kwh",
    "peak_kw",
    "interval_minutes",
)


def measure(block: Block, hours: float, imports: np.ndarray | None = None) -> np.ndarray:
    """The `MEASURES` of each row of a block whose intervals last `hours`, given any survey of its imports."""
    seen = survey(block.import_kwh) if imports is None else imports
    found, known = np.zeros(len(seen), MEASURES), seen["known"]
    found["import_kwh"], found["peak_kw"], found["generation_kwh"] = (
        seen["total"],
        seen["peak"] / hours,
        np.nan,
    )
    for name in ("gaps", "known", "first", "last"):
        found[name] = seen[name]
    found["missing_hours"] = np.where(known, seen["last"] + 1 - seen["first"] - known, 0) * hours
    for name, kwh in (("export_kwh", block.export_kwh), ("generation_kwh", block.generation_kwh)):
        if kwh is not None:
            read = kwh if (known == kwh.shape[1]).all() else np.where(np.isnan(block.import_kwh), 0.0, kwh)
            found[name] = np.where(known, read.sum(axis=1), found[name])
    # Few rows need their percentile: not those whose mean, or over 1% of whose readings, is near their peak.
    peaky = seen["peak"] / SPIKE_RATIO > seen["total"] / np.maximum(known, 1)
    for row in np.flatnonzero(peaky & (seen["near_peak"] <= 0.01 * known + 1)).tolist():
        kwh = block.import_kwh[row]
        usual = np.quantile(kwh[kwh > 0], 0.99, method="lower")
        found["spikes"][row] = np.count_nonzero(kwh > SPIKE_RATIO * usual)
    return found


def quality_table(
    ids: list[str], measures: np.ndarray, origins: list[Origin], counts: list[int], zone: str
) -> pl.DataFrame:
    """A row for each customer. Each origin is that of so many consecutive customers as `counts` says."""
    types = {
        name: _TYPES.get(name, pl.Float64 if name.endswith("_kwh") else pl.Int64) for name in Origin._fields
    }
    table = pl.DataFrame(origins, types, orient="row")[np.repeat(np.arange(len(origins)), counts)]
    shown = "import_kwh", "export_kwh", "generation_kwh", "peak_kw", "gaps", "missing_hours", "spikes"
    columns = [pl.Series(name, measures[name], nan_to_null=True) for name in shown]
    stamps = (
        (pl.col("first_start", "last_start") * 1_000_000)
        .cast(pl.Datetime("us", "UTC"))
        .dt.convert_time_zone(zone)
    )
    last = ("timezone", *_TYPES)
    return (
        table.hstack([pl.Series("customer_id", ids, pl.String), *columns])
        .with_columns(stamps, pl.col("^.*_kwh?$").round(9), timezone=pl.lit(zone))
        .with_columns(peak_kw=pl.when(pl.col("interval_minutes") <= 60).then("peak_kw"))
        .select(*_FIRST, pl.exclude(*_FIRST, *last), *last)
    )


def quality_of(loads: Loads) -> pl.DataFrame:
    """`Loads.quality`, or for loads that have none, such as a store, what their readings show."""
    if loads.quality is not None:
        return loads.customers.select("customer_id").join(
            loads.quality, "customer_id", "left", maintain_order="left"
        )
    line = loads.timeline
    found = [measure(chunk.read(), line.hours) for chunk in loads.chunks()]
    measures = np.concatenate([np.zeros(0, MEASURES), *found])
    origins = [
        Origin(known, line.minutes, line.start_s + line.step_s * first, line.start_s + line.step_s * last)
        for known, first, last in measures[["known", "first", "last"]].tolist()
    ]
    ids = loads.customers["customer_id"].to_list()
    return quality_table(ids, measures, origins, [1] * len(ids), line.zone)
