"""Data quality: the table behind ``ratesim inspect``."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ratesim.inputs.loads import Block, Loads
from ratesim.inputs.survey import SPIKE_RATIO, survey

_AMOUNTS = ("import_kwh", "export_kwh", "generation_kwh", "peak_kw", "missing_hours")
_COUNTS = ("intervals", "first_start", "last_start", "gaps", "spikes")

MEASURES = np.dtype([(name, np.float64) for name in _AMOUNTS] + [(name, np.int64) for name in _COUNTS])
"""What a customer's kWh show, whatever file they came from. Generation that is not known is NaN."""


class Origin(NamedTuple):
    """What only the reader knows."""

    interval_minutes: int | None
    repeated_readings: int = 0
    repeated_kwh: float = 0.0
    conflicting_readings: int = 0
    estimated_readings: int = 0
    layout: str | None = None
    channels: str | None = None
    unit: str | None = None
    file: str | None = None


_TYPES = {"layout": pl.String, "channels": pl.String, "unit": pl.String, "file": pl.String}
_ORDER = (
    *("customer_id", "intervals", *_AMOUNTS[:4], "interval_minutes", "first_start", "last_start"),
    *("repeated_readings", "repeated_kwh", "conflicting_readings", "estimated_readings"),
    *("gaps", "missing_hours", "spikes", "timezone", *_TYPES),
)


def measure(block: Block, start_s: int, step_s: int, imports: np.ndarray | None = None) -> np.ndarray:
    """The `MEASURES` of each row of a block. `imports` is the survey of its imports, if there is one."""
    seen = survey(block.import_kwh) if imports is None else imports
    found, known, hours = np.zeros(len(seen), MEASURES), seen["known"], step_s / 3600
    found["import_kwh"], found["generation_kwh"] = seen["total"], np.nan
    found["intervals"], found["gaps"], found["peak_kw"] = known, seen["gaps"], seen["peak"] / hours
    found["first_start"], found["last_start"] = (start_s + step_s * seen[end] for end in ("first", "last"))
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
    columns = [pl.Series(name, measures[name], nan_to_null=True) for name in _AMOUNTS + _COUNTS]
    stamps = (
        (pl.col("first_start", "last_start") * 1_000_000)
        .cast(pl.Datetime("us", "UTC"))
        .dt.convert_time_zone(zone)
    )
    return (
        table.hstack([pl.Series("customer_id", ids, pl.String), *columns])
        .with_columns(stamps, pl.col("^.*_kwh?$").round(9), timezone=pl.lit(zone))
        .with_columns(peak_kw=pl.when(pl.col("interval_minutes") <= 60).then("peak_kw"))
        .select(_ORDER)
    )


def quality_of(loads: Loads) -> pl.DataFrame:
    """`Loads.quality`, or for loads that have none, such as a store, what their readings show."""
    if loads.quality is not None:
        return loads.customers.select("customer_id").join(
            loads.quality, "customer_id", "left", maintain_order="left"
        )
    line = loads.timeline
    found = [measure(chunk.read(), line.start_s, line.step_s) for chunk in loads.chunks()]
    ids, measures = loads.customers["customer_id"].to_list(), np.concatenate([np.zeros(0, MEASURES), *found])
    return quality_table(ids, measures, [Origin(line.minutes)], [len(ids)], line.zone)
