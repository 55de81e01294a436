"""A table with the time of each row, and a column for each series. Rows may be intervals, days or months."""

import polars as pl

from ratesim.errors import InputError, warn
from ratesim.inputs.market_files.parts import Part, Spans
from ratesim.inputs.market_files.sheet import Sheet, flags_as_numbers
from ratesim.inputs.meters.spans import place
from ratesim.inputs.meters.time_columns import TimeColumns
from ratesim.inputs.meters.zones import ZoneClues
from ratesim.inputs.tables.numbers import numeric_share
from ratesim.inputs.tables.stamps import NO_STAMP, not_a_stamp
from ratesim.inputs.tables.table import Table

_UNITS = ("_mw", "_mwh", "_kwh")


def series_columns(sheet: Sheet) -> list[str]:
    """Columns that are mostly numbers or are named for a unit, so that a stray word in one is an error."""

    def is_series(cells: pl.Series) -> bool:
        share = numeric_share(flags_as_numbers(cells))
        return cells.name.endswith(_UNITS) or (share is not None and share >= 0.5)

    return [cells.name for cells in sheet.rows if is_series(cells) and not cells.name.startswith("column_")]


def matches(sheet: Sheet) -> bool:
    return True


def read(sheet: Sheet) -> Part:
    """Times are found and read as they are in a meter file."""
    location = sheet.column("location|node|node_id|hub|zone|station")
    sheet = sheet.pick(location, str(location))
    options = sheet.choice.options
    times = TimeColumns(Table(sheet.name, sheet.rows), {}, options, ZoneClues())
    if not times.found:
        raise InputError("it has no column of dates", "Add interval_start, with the start of each row.")
    names = [name for name in series_columns(sheet) if name not in (location, *times.used)]
    if not names:
        raise InputError("it has no named column of numbers", "Add a series, such as price_usd_per_mwh.")
    form, unjoined = times.read(sheet.rows)
    columns = {name: column[:] for name, column in unjoined.items()}
    if (undated := columns["stamp"] == NO_STAMP).any():
        raise not_a_stamp(times.cell(sheet.rows, int(undated.argmax())))
    zones = (getattr(sheet.rows.schema[name], "time_zone", None) for name in sorted(times.used))
    own_zone = next(filter(None, zones), None)
    zone = (own_zone or sheet.tz or "UTC") if form.clock == "instant" else sheet.zone("dates and times")
    rows = place(form, columns, zone, options.minutes)
    for note in rows.notes:
        warn(f"{sheet.name}: {note}")
    if rows.spare.any():
        warn(
            f"{sheet.name}: {rows.spare.sum():,} rows in the hour that the clock skips are left out. If the "
            "file is on standard time all year, add the offset to its stamps: 2024-03-10 02:00-08:00."
        )
    real = ~rows.spare
    series = {name: values[real] for name, values in sheet.numbers(*names).items()}
    return Spans(rows.start[real], (rows.start + rows.length)[real], series, sheet.name, own_zone)
