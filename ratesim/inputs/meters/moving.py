"""The loops that bring each customer's readings together."""

import numpy as np

from ratesim.inputs.tables.chunked import Chunked
from ratesim.jit import Kernel

_ROUNDS = 16
_STEPS = 4
"""What moving one cell costs the interpreter, in the steps of `Kernel`."""


def copy_runs(
    column: Chunked, stride: int, starts: np.ndarray, lengths: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """Copy runs of a column to their `places` in `out`. The cells of a run are `stride` rows apart."""
    steps = _STEPS * (int(lengths.sum()) + len(starts) * len(column.chunks))
    starts, lengths, places = (np.ascontiguousarray(own, np.int64) for own in (starts, lengths, places))
    if stride == 1:
        copy = _COPY_RUNS.sized(steps)
        for offset, chunk in column.placed():
            copy(chunk, starts - offset, lengths, places, out)
        return
    # The loop checks no bounds. It takes each run from the first round to the end of the column.
    assert (starts < stride).all() and (starts + stride * lengths >= len(column)).all()
    copy = _COPY_TURNS.sized(steps)
    for offset, chunk in column.placed():
        copy(chunk, offset, stride, starts, places, out)


def dealt(column: Chunked, owners: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The cells of a column in order of their rows' owners, whose own start at `bounds`."""
    out, deal, places = np.empty(len(column), column.dtype), _DEAL.sized(_STEPS * len(column)), bounds.copy()
    for offset, chunk in column.placed():
        deal(chunk, owners[offset : offset + len(chunk)], places, out)
    return out


def first_seen(keys: np.ndarray, distinct: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The keys that occur, as they first appear; the rows of each; and each row's place among them."""
    seen, counts = np.zeros((2, distinct), np.int64)
    ranks, owners = np.full(distinct, -1), np.empty(len(keys), np.uint32)
    (cells,) = Chunked.of(keys.astype(np.uint32, copy=False)).chunks
    found = _RANK.sized(_STEPS * len(keys))(cells, ranks, seen, counts, owners)
    return seen[:found], counts[:found], owners


def _copy_runs(
    cells: np.ndarray, starts: np.ndarray, lengths: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """A run may start before these cells, or end after them."""
    for run in range(len(starts)):
        first, place = starts[run], places[run]
        low, high = max(-first, 0), min(lengths[run], len(cells) - first)
        if low < high:
            out[place + low : place + high] = cells[first + low : first + high]


def _copy_turns(
    cells: np.ndarray, offset: int, stride: int, starts: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """`cells` are a column from row `offset` on. A few rounds of them at a time stay in the nearest cache."""
    size, end = np.uint64(len(cells)), (offset + len(cells)) // stride + 1
    for low in range(offset // stride, end, _ROUNDS):
        high = min(low + _ROUNDS, end)
        for run in range(len(starts)):
            first, place = starts[run] - offset, places[run]
            for step in range(low, high):
                row = np.uint64(first + step * stride)  # Unsigned, a row before the first is beyond the last.
                if row < size:
                    out[np.uint64(place + step)] = cells[row]


def _deal(cells: np.ndarray, owners: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(cells)):
        owner = owners[row]
        out[np.uint64(places[owner])] = cells[row]
        places[owner] += 1


def _rank(
    keys: np.ndarray, ranks: np.ndarray, seen: np.ndarray, counts: np.ndarray, owners: np.ndarray
) -> int:
    found = 0
    for row in range(len(keys)):
        rank = ranks[keys[row]]
        if rank < 0:
            ranks[keys[row]] = rank = found
            seen[rank], found = keys[row], found + 1
        owners[row] = rank
        counts[rank] += 1
    return found


_COPY_RUNS, _COPY_TURNS = Kernel(_copy_runs), Kernel(_copy_turns)
_DEAL, _RANK = Kernel(_deal), Kernel(_rank)
