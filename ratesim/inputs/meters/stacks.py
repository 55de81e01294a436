"""The runs that some customers have in many pieces, gathered customer by customer."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ratesim.inputs.meters.intake import RUN, Columns, Form, Piece
from ratesim.inputs.meters.moving import copy_runs
from ratesim.inputs.meters.runs import bounds_of, starts_if_shared, starts_in_order
from ratesim.inputs.meters.shelf import Shelved, Stored, part_of
from ratesim.inputs.tables.chunked import Chunked
from ratesim.inputs.tables.singles import round_singles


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


@dataclass(frozen=True)
class Stack:
    """The readings of one form, customer after customer."""

    form: Form
    values: np.ndarray
    bounds: np.ndarray
    """Where the values of each customer start, and where the last end."""
    timing: Columns
    timing_starts: np.ndarray
    follows: np.ndarray
    """Whether each customer has the timing of the one before, which is then kept once."""

    @classmethod
    def of(cls, form: Form, shares: list[Share], customers: int) -> "Stack":
        runs = np.concatenate([share.runs for share in shares], dtype=RUN)
        source = np.repeat(np.arange(len(shares)), [len(share.runs) for share in shares])
        order = np.argsort(runs["code"], kind="stable")
        code, counts = runs["code"][order], np.bincount(runs["code"], minlength=customers)
        # Where a customer has as many runs as the one before, these are the runs that answer to its own.
        before = order[np.maximum(np.arange(len(code)) - counts[code], 0)]
        follows = np.append(False, counts[1:] == counts[:-1])
        for column in (source, runs["timing"], runs["length"]):
            follows[code[column[order] != column[before]]] = False
        readings = np.bincount(runs["code"], runs["length"], customers).astype(np.int64)
        own = runs["length"] * ~follows[runs["code"]]
        names = (name for name in shares[0].columns if name != "value")
        timing = {name: _gathered(shares, name, runs["timing"], own, order) for name in names}
        values = _gathered(shares, "value", runs["values"], runs["length"], order)
        return cls(form, values, bounds_of(readings), timing, starts_if_shared(readings, follows), follows)

    def columns(self, low: int, high: int) -> Columns:
        """Those of some customers who follow the first of them; or none, if they have no such readings."""
        start, stop, first = self.bounds[low], self.bounds[high], self.timing_starts[low]
        if start == stop:
            return {}
        values = self.values[start:stop].reshape(high - low, -1)
        timing = {name: column[first : first + values.shape[1]] for name, column in self.timing.items()}
        return {**timing, "value": values}


def _gathered(
    shares: list[Share], name: str, starts: np.ndarray, lengths: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """So much of each run of a column, in this order. The runs are those of the shares, end to end."""
    places = starts_in_order(lengths, order)
    out = np.empty(lengths.sum(), np.float64 if name == "value" else shares[0].columns[name].dtype)
    edges = accumulate((len(share.runs) for share in shares), initial=0)
    for share, (first, end) in zip(shares, pairwise(edges), strict=True):
        own, stride = slice(first, end), share.stride if name == "value" else 1
        copy_runs(share.columns[name], stride, starts[own], lengths[own], places[own], out)
        if share.columns[name].dtype == np.float32:
            round_singles(out, places[own], lengths[own])
    return out
