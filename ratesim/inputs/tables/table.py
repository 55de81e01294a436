"""A table from any file or frame: its header found, its rows ready to be read a batch at a time."""

import csv
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl
import polars.selectors as cs

from ratesim.errors import InputError, warn
from ratesim.inputs.tables.clock import fixed_zone
from ratesim.inputs.tables.codes import coded
from ratesim.inputs.tables.files import Member
from ratesim.inputs.tables.header import HEAD_ROWS, Header, find_header, stacked
from ratesim.inputs.tables.names import column_name, tidy_cells
from ratesim.inputs.tables.text import OVERFLOW, scan_text

BATCH_CELLS = 3_000_000
"""Cells in a batch of text. One whose numbers and dates need no parsing has four times as many."""
SHEET_CELLS = 50_000_000
SUMMARY = r"(?i)^\s*((grand |sub)?totals?|sum|summe|average|mean|max(imum)?|min(imum)?)\s*(:|$)|^\s*totals? "
"""How a row of totals announces itself."""

_SAMPLE_ROWS = 2000
_MANY_IDS = 4096


@dataclass(frozen=True)
class Table:
    """Rows under a header. The cells of a text file or a workbook are text."""

    name: str
    rows: pl.LazyFrame | pl.DataFrame
    titles: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row of units says of each column."""
    first_row: int = 1
    """The number in the file of the first row of data."""
    separator: str | None = None
    sheet: str | None = None
    """Its name, if the workbook has several."""
    stacked: bool = False
    """Whether other tables are above or below it."""

    @cached_property
    def columns(self) -> list[str]:
        return [name for name in self.rows.collect_schema() if name != OVERFLOW]

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The first rows."""
        return self.rows.lazy().head(_SAMPLE_ROWS).collect()

    def distinct(self, column: str) -> pl.Series:
        """The values of a column over the whole table, each once."""
        return self.rows.lazy().select(pl.col(column).unique()).collect(engine="streaming").to_series()

    def batches(
        self, repetitive: Iterable[str] = (), ids: str | None = None
    ) -> Iterator[tuple[int, pl.DataFrame]]:
        """Consecutive rows, each batch with the number in the file of its first.

        Text in the `repetitive` columns is `coded` as it is read, on every core. So is that of `ids`, unless
        thousands come one after another: those are compared sooner than they are coded.
        """
        text = {name for name, dtype in self.rows.collect_schema().items() if dtype == pl.String}
        to_code = text.intersection([*repetitive, ids])
        cells = BATCH_CELLS if self.separator or text - to_code else 4 * BATCH_CELLS
        size, row = max(cells // len(self.columns), 256), self.first_row
        if isinstance(self.rows, pl.DataFrame):
            batches = self.rows.iter_slices(size)
        else:
            if ids in to_code and self._starts_with_many(ids):
                to_code.remove(ids)
            batches = self.rows.cast({name: coded() for name in to_code}).collect_batches(chunk_size=size)
        for batch in batches:
            yield row, self._checked(batch, row)
            row += batch.height

    def _starts_with_many(self, column: str) -> bool:
        if self.sample[column].n_unique() < _SAMPLE_ROWS:
            return False
        return bool(
            self.rows.lazy().head(_MANY_IDS).select(pl.col(column).n_unique()).collect().item() == _MANY_IDS
        )

    def collect(self) -> pl.DataFrame:
        """The whole table, trimmed, without empty rows, repeated headers and a last row of totals."""
        frame = self._checked(self.rows.lazy().collect(), self.first_row)
        frame = frame.with_columns(tidy_cells(column) for column in frame.select(cs.string()))
        frame = frame.filter(~pl.all_horizontal(pl.all().is_null()))
        if text := frame.select(cs.string()).columns:
            frame = frame.filter(
                ~pl.all_horizontal(pl.col(name).eq_missing(name) for name in text),
                ~pl.nth(0).cast(pl.String).eq_missing("```"),
            )
            last = next((cell for row in frame.tail(1).rows() for cell in row if cell is not None), "")
            if self.first_row > 1 and re.match(SUMMARY, str(last)):
                warn(f"{self.name}: the last row, '{last}', is taken as a total and left out.")
                frame = frame.head(-1)
        return frame.drop(c.name for c in frame if re.fullmatch(r"column_\d+", c.name) and not c.count())

    def _checked(self, batch: pl.DataFrame, first_row: int) -> pl.DataFrame:
        if OVERFLOW not in batch.columns:
            return batch
        if batch[OVERFLOW].count() and not re.search("note|comment", self.columns[-1], re.IGNORECASE):
            numeric = pl.any_horizontal(pl.all().cast(pl.String).str.contains(r"^\s*[-\d.,]+\s*$"))
            long = batch.select(numeric & (pl.nth(-1).str.strip_chars() != "")).to_series().arg_true()
            if len(long):
                raise InputError(
                    "the row has more cells than the header has names",
                    f"Put quotes around any cell that holds '{self.separator}', or name the column.",
                    self.name,
                    f"row {first_row + long[0]}",
                )
        return batch.drop(OVERFLOW)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Name the file in any InputError, and turn a parser's own complaint into one."""
    try:
        yield
    except InputError as error:
        raise type(error)(*error.within(name).args) from None
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        csv.Error,
        OSError,
        UnicodeError,
    ) as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"it cannot be read ({cause})", "Export it again, as UTF-8 if text.", name) from None


def tables_in(member: Member) -> Iterator[Table]:
    """The table in a file, or one for each sheet or service. Each lasts until the next is asked for."""
    magic = member.head(8)
    if magic.startswith(b"PAR1"):
        rows = pl.scan_parquet(member.path, glob=False, hive_partitioning=False)
        yield frame_table(rows, member.name)
    elif magic.startswith(b"ARROW1"):
        yield frame_table(pl.scan_ipc(member.path, glob=False), member.name)
    elif magic.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        yield from _sheets(member)
    else:
        for text, header, separator in scan_text(member):
            yield _headed(member.name, text, header, separator)


def _headed(
    name: str,
    rows: pl.LazyFrame | pl.DataFrame,
    header: Header,
    separator: str | None = None,
    sheet: str | None = None,
) -> Table:
    name = f"{name}, table {header.place}" if header.place else name
    return Table(
        name, rows, header.titles, header.units, header.body + 1, separator, sheet, bool(header.place)
    )


def frame_table(frame: Any, name: str = "the table") -> Table:
    """A Polars or pandas frame as a table."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = _from_pandas(frame)
    names = {old: column_name(old, place) for place, old in enumerate(frame.collect_schema())}
    if not names:
        raise InputError("it is empty", "Give a table with columns.", name)
    return Table(name, frame.rename(names))


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, so that PyArrow is not needed. An index that says something becomes a column."""
    if not hasattr(frame, "reset_index"):
        raise InputError(
            f"a {type(frame).__name__} is not a table", "Give a path, or a Polars or pandas frame."
        )
    frame = frame.to_frame(frame.name or "kwh") if frame.ndim == 1 else frame
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(_flat_names(frame.columns), axis=1)
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    frame = frame.reset_index(drop=numbered and frame.columns.dtype.kind != "M")
    columns = []
    for name, cells in frame.items():
        if zone := getattr(cells.dtype, "tz", None):
            instants = pl.Series(cells.dt.tz_convert(None).to_numpy("datetime64[us]"))
            column = instants.dt.replace_time_zone("UTC").dt.convert_time_zone(_zone_name(zone))
        elif cells.dtype.kind == "M":
            column = pl.Series(cells.to_numpy("datetime64[us]"))
        elif cells.dtype.kind in "iuf" and (cells.dtype.kind == "f" or not cells.hasnans):
            column = pl.Series(cells.to_numpy(getattr(cells.dtype, "numpy_dtype", None)), nan_to_null=True)
        else:
            column = pl.Series(
                [None if lost else str(cell) for cell, lost in zip(cells, cells.isna(), strict=True)],
                dtype=pl.String,
            )
        columns.append(column.alias(str(name)))
    return pl.DataFrame(columns)


def _flat_names(columns: Any) -> list[str]:
    """Names from several levels, as a pivot leaves them, less a level that only says kWh."""
    return [
        "_".join(str(part) for part in name if str(part).lower() not in ("", "kwh")) or "kwh"
        for name in columns
    ]


def _zone_name(zone: Any) -> str:
    """The IANA name of a zone from zoneinfo, pytz or dateutil, or of a fixed offset."""
    file = getattr(zone, "_filename", "").partition("zoneinfo/")[2]
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None) or file:
        return name
    offset = zone.utcoffset(None)
    return (offset and fixed_zone(int(offset.total_seconds()))) or "UTC"


def _sheets(member: Member) -> Iterator[Table]:
    import fastexcel

    try:
        _check_extent(member)
        book = fastexcel.read_excel(member.path.read_bytes())
        sheets = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
        ]
        grids = {
            sheet.name: sheet.to_polars() for sheet in sheets if sheet.height and sheet.visible == "visible"
        }
    except InputError:
        raise
    except Exception as error:  # The zip, XML and workbook layers each raise their own kinds.
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook cannot be read ({cause})", "Save it again as xlsx or CSV.") from None
    if not grids:
        raise InputError("it is empty", "Export it again.")
    for sheet, grid in grids.items():
        several = len(grids) > 1
        yield from _tables_of(
            grid, f"{member.name}, sheet {sheet}" if several else member.name, sheet if several else None
        )


def _tables_of(grid: pl.DataFrame, name: str, sheet: str | None) -> Iterator[Table]:
    def cells(rows: slice) -> list[tuple[str, ...]]:
        return grid[rows].fill_null("").rows()

    with reading(name):
        found = stacked(find_header(cells(slice(HEAD_ROWS))), grid[:, 0].fill_null(""), cells)
    for header, end in found:
        rows = grid[header.body : end].rename(dict(zip(grid.columns, header.names, strict=True)))
        yield _headed(name, rows, header, sheet=sheet)


def _check_extent(member: Member) -> None:
    """A sheet is read as a full rectangle, so one far-off cell could ask for all the memory there is."""
    if not zipfile.is_zipfile(member.path):
        return
    with zipfile.ZipFile(member.path) as archive:
        for part in (name for name in archive.namelist() if "worksheets/" in name):
            height = width = 0
            with archive.open(part) as file:
                while block := file.read(2**23):
                    if cells := re.findall(rb" r=[\"']([A-Z]{1,3})(\d{1,9})[\"'][^>/]*>", block):
                        letters, numbers = zip(*cells, strict=True)
                        height = max(height, *map(int, set(numbers)))
                        width = max(width, *(_column_number(name) for name in set(letters)))
            if height * width > SHEET_CELLS:
                raise InputError(
                    f"a sheet spans more than {SHEET_CELLS:,} cells", "Save it as CSV or Parquet."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
