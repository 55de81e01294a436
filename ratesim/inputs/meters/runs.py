"""Runs of rows: grouping a table's rows by customer, whatever their order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import polars as pl

from ratesim.inputs.meters.moving import copy_runs, dealt, first_seen
from ratesim.inputs.tables.chunked import Cells, Chunked
from ratesim.inputs.tables.codes import Codes, coded
from ratesim.inputs.tables.names import is_tidy_id, tidy_ids


@dataclass(frozen=True)
class Runs:
    """Whose the rows are: once `arranged`, rows `bounds[i]` to `bounds[i + 1]` are of `codes[i]`."""

    codes: np.ndarray
    bounds: np.ndarray
    owners: np.ndarray | None = None
    """The run of each row, if they are not yet in that order."""

    def arranged(self, column: Cells) -> Chunked:
        """The cells of a column, run after run. A row may have many."""
        width = math.prod(column.shape[1:])
        cells = Chunked.of(column.ravel() if isinstance(column, np.ndarray) else column)
        if self.owners is None:
            return cells
        return Chunked.of(
            dealt(cells, self.owners.repeat(width) if width > 1 else self.owners, self.bounds * width)
        )


@dataclass(frozen=True)
class Turns:
    """These customers have a row each, over and over, as in a full table sorted by time.

    The last round may be cut short.
    """

    codes: np.ndarray
    rows: int

    @property
    def lengths(self) -> np.ndarray:
        rounds, rest = divmod(self.rows, len(self.codes))
        return rounds + (np.arange(len(self.codes)) < rest)

    def runs(self) -> Runs:
        return Runs(
            self.codes, bounds_of(self.lengths), np.arange(self.rows, dtype=np.uint32) % len(self.codes)
        )

    def untangled(self, column: Chunked) -> tuple[np.ndarray, np.ndarray]:
        """The cells of a column in the order of customers, and where those of each turn start."""
        lengths, out = self.lengths, np.empty(self.rows, column.dtype)
        places = starts_in_order(lengths, np.argsort(self.codes))
        copy_runs(column, len(lengths), np.arange(len(lengths)), lengths, places, out)
        return out, places


class Roster:
    """Numbers customers as they first appear, and finds their rows."""

    def __init__(self, codes: dict[str, int]) -> None:
        self._codes = codes
        self._cells, self._coded = Codes(), coded()
        self._tidied: dict[object, str] = {}
        self._round: tuple[pl.Series, np.ndarray] | None = None
        """The ids that last took turns, and their numbers."""

    def number(self, ids: Sequence[str]) -> np.ndarray:
        codes = self._codes
        return np.array([codes.setdefault(name, len(codes)) for name in ids], dtype=np.int64)

    def runs_of(self, ids: pl.Series) -> Runs | Turns:
        """Group the rows of a column of ids. Those without one are the customer ""."""
        if (period := _period(ids)) and (codes := self._in_turn(ids.head(period))) is not None:
            return Turns(codes, len(ids))
        if ids.dtype == pl.String:
            ids = ids.to_frame().lazy().cast(self._coded).collect(engine="streaming").to_series()
        places = None if _are_numbers(ids) else self._cells.of(ids)
        if (bounds := _long_runs(Chunked.of(ids if places is None else places))) is not None:
            return Runs(self._numbers([ids.item(row) for row in bounds[:-1].tolist()], ids.dtype), bounds)
        return self._sorted(self._cells.of(ids) if places is None else places)

    def _in_turn(self, ids: pl.Series) -> np.ndarray | None:
        """The numbers of one round, unless a customer is in it twice. Most batches go on with the last."""
        if self._round and self._round[0].dtype == ids.dtype:
            last, codes = self._round
            shift = last.index_of(ids[0]) or 0
            if pl.concat([last[shift:], last[:shift]]).equals(ids):
                return np.roll(codes, -shift)
        codes = self._numbers(ids.to_list(), ids.dtype)
        if len(np.unique(codes)) < len(codes):
            return None
        self._round = ids, codes
        return codes

    def _sorted(self, places: np.ndarray) -> Runs:
        distinct = self._cells.distinct
        seen, counts, owners = first_seen(places, len(distinct))
        numbers = self._numbers(distinct.gather(seen).to_list(), distinct.dtype)
        if (np.diff(numbers) > 0).all():
            return Runs(numbers, bounds_of(counts), owners)
        # Runs go in the order of customers, and two spellings of an id make one.
        codes, rank = np.unique(numbers, return_inverse=True)
        return Runs(
            codes, bounds_of(np.bincount(rank, counts).astype(np.int64)), rank.astype(np.uint32).take(owners)
        )

    def _numbers(self, cells: list[object], dtype: pl.DataType) -> np.ndarray:
        """Each spelling of an id is tidied once, however many batches have it."""
        tidied = self._tidied
        tidied.update((cell, str(cell)) for cell in cells if cell not in tidied and is_tidy_id(cell))
        if odd := [cell for cell in cells if cell not in tidied]:
            names = tidy_ids(pl.Series(odd, dtype=dtype)).to_list()
            tidied.update((cell, name or "") for cell, name in zip(odd, names, strict=True))
        return self.number([tidied[cell] for cell in cells])


def _are_numbers(ids: pl.Series) -> bool:
    """Whether each is held as a whole number that NumPy can compare."""
    kind = ids.dtype
    whole = kind.is_integer() and kind not in (pl.Int128, pl.UInt128)
    return (whole or isinstance(kind, pl.Categorical | pl.Enum)) and not ids.has_nulls()


def _long_runs(keys: Chunked) -> np.ndarray | None:
    """Where the key changes, if that is seldom, as in a table sorted by customer."""
    if np.count_nonzero(np.diff(keys[:4096])) >= 64:
        return None
    bounds = np.concatenate([[0], keys.changes(), [len(keys)]])
    return bounds if len(bounds) < len(keys) // 16 else None


def _period(ids: pl.Series) -> int:
    """After how many rows the ids repeat, as in a full table sorted by time; or 0 if they do not."""
    comparable = _are_numbers(ids) or (ids.dtype == pl.String and not ids.has_nulls())
    if not comparable or len(ids) < 3 or ids[0] == ids[1]:
        return 0
    keys = ids.to_physical()
    chunks = keys.get_chunks()
    placed = list(zip(accumulate(map(len, chunks), initial=0), chunks, strict=False))
    like_first = (start + row for start, chunk in placed for row in np.flatnonzero(chunk == keys[0]).tolist())
    period = next((row for row in like_first if row > 0), 0)
    if not period:
        return 0
    # Each chunk is compared with enough copies of the first round, so that the chunks need not be joined.
    copies = 2 + max(map(len, chunks)) // period
    rounds = keys.head(period).rechunk().gather(np.tile(np.arange(period), copies))
    repeating = all(chunk.equals(rounds.slice(start % period, len(chunk))) for start, chunk in placed)
    return period if repeating else 0


def bounds_of(lengths: np.ndarray) -> np.ndarray:
    """Where consecutive runs of these lengths start, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def starts_in_order(lengths: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Where each run starts, once they are laid end to end in this order."""
    starts = np.empty(len(lengths), np.int64)
    starts[order] = bounds_of(lengths[order])[:-1]
    return starts


def starts_if_shared(lengths: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Where each run starts, if one that repeats the run before is not kept again."""
    return np.cumsum(np.where(repeats, 0, lengths)) - lengths


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The indices of many ranges, one after another."""
    bounds = bounds_of(lengths)
    return np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])
