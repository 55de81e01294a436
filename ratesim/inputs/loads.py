"""Loads: a customer table, one timeline, and dense blocks of kWh that are read a chunk at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ratesim.errors import InputError, choose_from, listing
from ratesim.timeline import Timeline

Rows = slice | np.ndarray

CHUNK_READINGS = 8_000_000
"""Readings in a chunk: 64 MB for each channel."""

SET_ASIDE = pl.Schema({"customer_id": pl.String, "file": pl.String, "reason": pl.String})
"""The columns of every table of customers or files that a run left out."""


@dataclass(frozen=True)
class Block:
    """kWh in each interval: C-ordered float64, customers x intervals, never negative.

    NaN in `import_kwh` is a missing reading, and the other channels are ignored there. A customer is in
    service from its first reading to its last. A channel that is None is zero for everyone.
    """

    import_kwh: np.ndarray
    export_kwh: np.ndarray | None = None
    generation_kwh: np.ndarray | None = None
    """Gross generation behind the meter, where it is known."""

    @classmethod
    def from_net(cls, net_kwh: np.ndarray, generation_kwh: np.ndarray | None = None) -> "Block":
        """Split net use, where negative is export, into the meter's two channels."""
        net = np.ascontiguousarray(net_kwh, dtype=np.float64)
        if not (net < 0).any():
            return cls(net, None, generation_kwh)
        return cls(np.maximum(net, 0.0), np.fmax(-net, 0.0), generation_kwh)

    @property
    def net_kwh(self) -> np.ndarray:
        return self.import_kwh if self.export_kwh is None else self.import_kwh - self.export_kwh

    @property
    def consumption_kwh(self) -> np.ndarray:
        """Use before generation. Where generation is not known this is only a lower bound: the imports."""
        if self.generation_kwh is None:
            return self.import_kwh
        known = self.generation_kwh.any(axis=1, keepdims=True)
        return np.where(known, np.maximum(self.net_kwh + self.generation_kwh, 0.0), self.import_kwh)

    def take(self, rows: Rows) -> "Block":
        channels = (self.export_kwh, self.generation_kwh)
        return Block(self.import_kwh[rows], *(None if kwh is None else kwh[rows] for kwh in channels))

    def read(self) -> "Block":
        return self

    chunk_readings: ClassVar[int] = 2 * CHUNK_READINGS
    """A chunk of a block is only a view, so it may be larger."""


class Source(Protocol):
    """Where readings come from. It must pickle, and `take` must not read.

    It may have `chunk_readings`, the size of chunk that suits it, and `lend`: see `borrow`.
    """

    def take(self, rows: Rows) -> "Source": ...

    def read(self) -> Block: ...


@dataclass(frozen=True, repr=False, eq=False)
class Loads:
    """Interval readings of any number of customers.

    `customers` has a row for each, with ``customer_id`` (text), ``weight`` (how many customers the row
    stands for) and any attributes. Three optional columns mean something to the engine: ``read_day`` (the
    day of the month on which a bill starts), ``read_dates`` (a list of such dates) and ``reading_minutes``
    (the customer's longest reading, where readings were spread evenly over a finer timeline).
    """

    customers: pl.DataFrame
    timeline: Timeline
    source: Source
    quality: pl.DataFrame | None = None
    """What the reader found in the files, a row for each customer."""
    set_aside: pl.DataFrame = field(default_factory=SET_ASIDE.to_frame)
    """Customers and files that could not be read, and why."""

    @classmethod
    def from_arrays(
        cls,
        timeline: Timeline,
        kwh: ArrayLike,
        *,
        export_kwh: ArrayLike | None = None,
        generation_kwh: ArrayLike | None = None,
        customers: pl.DataFrame | Sequence[str] | None = None,
    ) -> "Loads":
        """Loads from arrays of customers x intervals, with NaN for a missing reading.

        `kwh` is net use, negative for export; with `export_kwh` it is the import channel. `customers` is
        a table or a list of ids, and defaults to "1", "2", ...
        """
        first = _channel("kwh", kwh, timeline, signed=export_kwh is None)
        exported, generated = (
            None if values is None else _channel(name, values, timeline, like=first)
            for name, values in (("export_kwh", export_kwh), ("generation_kwh", generation_kwh))
        )
        block = Block.from_net(first, generated) if exported is None else Block(first, exported, generated)
        if not isinstance(customers, pl.DataFrame):
            ids = range(1, len(first) + 1) if customers is None else customers
            customers = pl.DataFrame({"customer_id": [str(name) for name in ids]})
        if customers.height != len(first):
            raise InputError(
                f"there are {customers.height} customers and {len(first)} rows of readings",
                "Give one row for each customer.",
            )
        return cls(customer_table(customers), timeline, block)

    def __len__(self) -> int:
        return self.customers.height

    def __repr__(self) -> str:
        line = self.timeline
        return (
            f"Loads({len(self):,} customers, {line.count:,} intervals of {line.minutes} minutes "
            f"from {line.label(0)}, {line.zone})"
        )

    def read(self) -> Block:
        """Every reading, in memory. For a population, call it on each of `chunks`."""
        return self.source.read()

    def take(self, rows: Rows) -> "Loads":
        """The customers at these positions."""
        return replace(self, customers=self.customers[rows], source=self.source.take(rows))

    def filter(self, condition: pl.Expr) -> "Loads":
        """The customers that meet a condition on the customer table."""
        keep = self.customers.with_columns(_keep=condition)["_keep"].fill_null(False)
        return self.take(np.flatnonzero(keep.to_numpy()))

    def among(self, customer_ids: pl.Series) -> "Loads":
        """The customers with these ids, in the order that they have here."""
        return self.filter(pl.col("customer_id").is_in(customer_ids.implode()))

    def only(self, customer_id: str) -> "Loads":
        """One customer."""
        found = self.filter(pl.col("customer_id") == customer_id)
        if not len(found):
            known = self.customers["customer_id"].head(1000)
            raise InputError(f"there is no customer '{customer_id}'", choose_from(customer_id, known))
        return found

    @property
    def chunk_size(self) -> int:
        """The customers in a chunk by default."""
        return max(1, getattr(self.source, "chunk_readings", CHUNK_READINGS) // self.timeline.count)

    def chunks(self, size: int | None = None) -> Iterator["Loads"]:
        """Consecutive groups of `size` customers. Nothing is read until a chunk's `read` is called."""
        size = size or self.chunk_size
        bare = Loads(self.customers, self.timeline, self.source)
        for start in range(0, len(self), size):
            yield bare.take(slice(start, min(start + size, len(self))))

    def map(self, change: Callable[["Loads"], Block], timeline: Timeline | None = None) -> "Loads":
        """New loads whose readings are ``change(chunk)``, worked out whenever a chunk is read.

        `change` must pickle, and must treat each customer alike whatever chunk it is in.
        """
        bare = Loads(self.customers, self.timeline, self.source)
        return replace(self, timeline=timeline or self.timeline, source=_Changed(bare, change))

    def to_frame(self) -> pl.DataFrame:
        """The long table ``customer_id, interval_start, import_kwh, export_kwh``, without the gaps.

        Where generation is known, it has ``generation_kwh`` too.
        """
        block = self.read()
        row, interval = np.nonzero(~np.isnan(block.import_kwh))
        columns = {
            "customer_id": self.customers["customer_id"].gather(row),
            "interval_start": self.timeline.stamps().gather(interval),
            "import_kwh": block.import_kwh[row, interval],
            "export_kwh": np.zeros(len(row)) if block.export_kwh is None else block.export_kwh[row, interval],
        }
        if block.generation_kwh is not None:
            columns["generation_kwh"] = block.generation_kwh[row, interval]
        return pl.DataFrame(columns)


@dataclass(frozen=True)
class _Changed:
    parent: Loads
    change: Callable[[Loads], Block]

    def take(self, rows: Rows) -> "_Changed":
        return _Changed(self.parent.take(rows), self.change)

    def read(self) -> Block:
        return self.change(self.parent)


def borrow(loads: Loads) -> Block:
    """`Loads.read` for a caller that changes nothing, so that a source need not copy what it holds."""
    return getattr(loads.source, "lend", loads.source.read)()


def customer_table(table: pl.DataFrame) -> pl.DataFrame:
    """Check ids and weights, and put them first. The weight is 1 where the table has no such column."""
    if "customer_id" not in table.columns:
        raise InputError("the customer table has no customer_id column", "Add one.")
    weight = pl.col("weight").cast(pl.Float64, strict=False) if "weight" in table.columns else pl.lit(1.0)
    table = table.select(
        pl.col("customer_id").cast(pl.String), weight.alias("weight"), pl.exclude("customer_id", "weight")
    )
    ids = table["customer_id"]
    if ids.has_nulls():
        raise InputError("a customer has no id", "Fill in customer_id on every row.")
    if ids.n_unique() < len(ids):
        repeated = ids.filter(ids.is_duplicated()).unique(maintain_order=True)
        raise InputError(f"customer ids repeat: {listing(repeated)}", "Keep one row for each customer.")
    sound = (table["weight"].is_finite() & (table["weight"] >= 0)).fill_null(False)
    if not sound.all():
        raise InputError(
            f"the weight is missing, negative or not a number for {listing(ids.filter(~sound))}",
            "Give the number of customers that each row stands for.",
        )
    return table


def _channel(
    name: str, values: ArrayLike, timeline: Timeline, *, signed: bool = False, like: np.ndarray | None = None
) -> np.ndarray:
    kwh = np.ascontiguousarray(np.atleast_2d(np.asarray(values, dtype=np.float64)))
    shape = (len(kwh if like is None else like), timeline.count)
    if kwh.shape != shape:
        raise InputError(f"{name} has the shape {kwh.shape}, not {shape}", "Give customers x intervals.")
    bad = np.isinf(kwh) if signed else np.isinf(kwh) | (kwh < 0)
    if like is not None:
        bad |= np.isnan(kwh) & ~np.isnan(like)
    if bad.any():
        row, interval = np.argwhere(bad)[0]
        raise InputError(
            f"{name} is {kwh[row, interval]}",
            "A channel holds finite kWh of zero or more; mark a missing reading with NaN in kwh.",
            place=f"row {row}, {timeline.label(interval)}",
        )
    return kwh if like is None else np.nan_to_num(kwh)
