"""A column of numbers left in the arrays that Polars decoded. Joining them costs a third of the decoding."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import polars as pl

from ratesim.jit import Kernel

_BLOCK = 128
_SHORT_CHUNK = 16_384
"""Chunks shorter than this are joined sooner than they are taken one by one."""


class Chunked:
    """One-dimensional arrays of one type, end to end. ``np.asarray`` joins them, and so does indexing."""

    def __init__(self, chunks: Sequence[np.ndarray]) -> None:
        self.chunks = [_frozen(chunk) for chunk in [chunk for chunk in chunks if len(chunk)] or chunks[:1]]
        self.starts = [0, *accumulate(map(len, self.chunks))]
        """The row at which each chunk starts, and that at which the last ends."""
        self.dtype = chunks[0].dtype

    @classmethod
    def of(cls, cells: "pl.Series | Cells") -> "Chunked":
        """A series gives its physical numbers. Only one of floats may have nulls, which become NaN."""
        if isinstance(cells, pl.Series):
            numbers = cells if cells.dtype.is_numeric() else cells.to_physical()
            numbers = numbers.rechunk() if len(numbers) < _SHORT_CHUNK * numbers.n_chunks() else numbers
            return cls([chunk.to_numpy() for chunk in numbers.get_chunks() or [numbers]])
        return cells if isinstance(cells, Chunked) else cls([cells])

    def __len__(self) -> int:
        return self.starts[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self),)

    @property
    def nbytes(self) -> int:
        return len(self) * self.dtype.itemsize

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.concatenate(self.chunks) if copy or self.chunks[1:] else self.chunks[0]

    def __getitem__(self, rows: slice | np.ndarray) -> np.ndarray:
        """A range of rows, or those with these numbers. A few are picked without joining the rest."""
        if isinstance(rows, slice):
            return np.asarray(self.part(rows))
        if not self.chunks[1:] or 16 * len(rows) > len(self):
            return np.asarray(self).take(rows)
        order, found = np.argsort(rows, kind="stable"), np.empty(len(rows), self.dtype)
        rows = rows[order]
        cuts = np.searchsorted(rows, self.starts).tolist()
        found[order] = np.concatenate(
            [
                chunk[rows[low:high] - start]
                for (start, chunk), (low, high) in zip(self.placed(), pairwise(cuts), strict=True)
            ]
        )
        return found

    def placed(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each chunk, after the row at which it starts."""
        return zip(self.starts, self.chunks, strict=False)

    def part(self, rows: slice) -> "Chunked":
        """A range of rows, not copied."""
        low, high, _ = rows.indices(len(self))
        first = min(bisect_right(self.starts, low), len(self.chunks)) - 1
        own = range(first, max(bisect_left(self.starts, high), first + 1))
        return Chunked(
            [self.chunks[at][max(low - self.starts[at], 0) : max(high - self.starts[at], 0)] for at in own]
        )

    def changes(self, lag: int = 1) -> np.ndarray:
        """The rows that differ from the one `lag` before."""
        edges = {start + shift for start in self.starts for shift in (0, lag)}
        found, count, compare = np.empty(len(self), np.int64), 0, _COMPARE.sized(4 * len(self))
        for low, high in pairwise(sorted(edge for edge in edges if lag <= edge <= len(self))):
            count = compare(self._within(low, high), self._within(low - lag, high - lag), low, found, count)
        return found[:count]

    def _within(self, low: int, high: int) -> np.ndarray:
        index = bisect_right(self.starts, low) - 1
        return self.chunks[index][low - self.starts[index] : high - self.starts[index]]


Cells = np.ndarray | Chunked


def _frozen(chunk: np.ndarray) -> np.ndarray:
    """Contiguous and read-only, as Polars gives them. Numba compiles once more for every other sort."""
    if chunk.flags.writeable or not chunk.flags.c_contiguous:
        chunk = np.ascontiguousarray(chunk).view()
        chunk.flags.writeable = False
    return chunk


def _compare(cells: np.ndarray, others: np.ndarray, offset: int, found: np.ndarray, count: int) -> int:
    """Add to the `count` rows in `found` those at which two arrays differ. Most blocks have none."""
    for low in range(0, len(cells), _BLOCK):
        own, other, differ = cells[low : low + _BLOCK], others[low : low + _BLOCK], 0
        for row in range(len(own)):
            differ += own[row] != other[row]
        for row in range(len(own) if differ else 0):
            found[count] = offset + low + row
            count += own[row] != other[row]
    return count


_COMPARE = Kernel(_compare)
