"""The runs that some customers have in many pieces, gathered customer by customer."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ratesim.inputs.meters.intake import RUN, Columns, Piece
from ratesim.inputs.meters.runs import bounds_of
from ratesim.inputs.meters.shelf import Shelved, Stored, part_of
from ratesim.inputs.tables.chunked import Chunked
from ratesim.inputs.tables.singles import round_singles
from ratesim.jit import Kernel

_ROUNDS = 16


class Share(NamedTuple):
    """What a piece holds of a group of customers, in memory. Its runs count from the start of each."""

    runs: np.ndarray
    columns: dict[str, Chunked]
    stride: int
    """That of the values."""

    @classmethod
    def of(cls, piece: Piece, part: slice, first_code: int) -> "Share":
        runs = piece.runs[part].copy()
        values, timing = (
            slice(runs[at].min(), (runs[at] + stride * (runs["length"] - 1)).max() + 1)
            for at, stride in (("values", piece.stride), ("timing", 1))
        )
        runs["code"] -= first_code
        runs["values"] -= values.start
        runs["timing"] -= timing.start
        columns = {name: _in_memory(cells, timing) for name, cells in piece.timing.items()}
        return cls(runs, {**columns, "value": _in_memory(piece.values, values)}, piece.stride)


def _in_memory(stored: Stored, rows: slice) -> Chunked:
    part = part_of(stored, rows)
    return Chunked.of(part[:] if isinstance(part, Shelved) else part)


class Stack:
    """The shares of one form."""

    def __init__(self, shares: list[Share], customers: int) -> None:
        self._shares = shares
        self._runs = runs = np.concatenate([share.runs for share in shares], dtype=RUN)
        self._order = order = np.argsort(runs["code"], kind="stable")
        source = np.repeat(np.arange(len(shares)), [len(share.runs) for share in shares])
        code, counts = runs["code"][order], np.bincount(runs["code"], minlength=customers)
        before = order[np.arange(len(code)) - counts[code]]
        self.follows = np.append(False, counts[1:] == counts[:-1])
        """Whether each customer's runs have the timing of those of the one before."""
        for column in (source, runs["timing"], runs["length"]):
            self.follows[code[column[order] != column[before]]] = False
        self._readings = np.bincount(runs["code"], runs["length"], customers).astype(np.int64)

    def cut(self, edges: np.ndarray) -> Iterator[Columns]:
        """The columns of each cohort, given where each starts and the last ends. They may be none."""
        leads = np.zeros(len(self._readings), dtype=bool)
        leads[edges[:-1]] = True
        values = self._gathered("value", self._runs["length"])
        lengths = self._runs["length"] * leads[self._runs["code"]]
        timing = {name: self._gathered(name, lengths) for name in self._shares[0].columns if name != "value"}
        cohorts = (edges, bounds_of(self._readings)[edges], bounds_of(self._readings[leads]))
        for (low, high), (start, stop), (first, end) in zip(
            *(pairwise(own.tolist()) for own in cohorts), strict=True
        ):
            columns = {name: column[first:end] for name, column in timing.items()}
            yield {**columns, "value": values[start:stop].reshape(high - low, -1)} if stop > start else {}

    def _gathered(self, name: str, lengths: np.ndarray) -> np.ndarray:
        """So much of each run of a column, in the order of customers."""
        bounds, places = bounds_of(lengths[self._order]), np.empty(len(lengths), np.int64)
        places[self._order] = bounds[:-1]
        out = np.empty(bounds[-1], np.float64 if name == "value" else self._shares[0].columns[name].dtype)
        copy, end = _COPY_RUNS.sized(len(out)), 0
        starts = np.ascontiguousarray(self._runs["values" if name == "value" else "timing"])
        lengths = np.ascontiguousarray(lengths)
        for share in self._shares:
            own, stride = slice(end, end := end + len(share.runs)), share.stride if name == "value" else 1
            for offset, chunk in share.columns[name]:
                copy(chunk, offset, stride, starts[own], lengths[own], places[own], out)
            if share.columns[name].dtype == np.float32:
                round_singles(out, places[own], lengths[own])
        return out


def _copy_runs(
    cells: np.ndarray,
    offset: int,
    stride: int,
    starts: np.ndarray,
    lengths: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Copy to its place what `cells`, the rows of a column from `offset` on, hold of each run."""
    if stride == 1:
        for run in range(len(starts)):
            first, place = starts[run] - offset, places[run]
            low, high = max(-first, 0), min(lengths[run], len(cells) - first)
            if low < high:
                out[place + low : place + high] = cells[first + low : first + high]
        return
    # Runs that take turns start in the first round, and go on to the end of the column. A few rounds at a time
    # stay in the nearest cache. Unsigned, a row before the first is beyond the last, and needs no other check.
    size, end = np.uint64(len(cells)), (offset + len(cells)) // stride + 1
    for low in range(offset // stride, end, _ROUNDS):
        high = min(low + _ROUNDS, end)
        for run in range(len(starts)):
            first, place = starts[run] - offset, places[run]
            for step in range(low, high):
                row = np.uint64(first + step * stride)
                if row < size:
                    out[np.uint64(place + step)] = cells[row]


_COPY_RUNS = Kernel(_copy_runs)
