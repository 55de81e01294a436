"""The sum, extremes and gaps of each row of readings, found while it is in the processor's cache."""

import numpy as np

from ratesim.jit import Kernel

SPIKE_RATIO = 5
"""A spike is more than this many times the 99th percentile of the customer's intervals that are not zero."""

_AMOUNTS = ("total", "lowest", "peak")
"""`lowest` is at most zero, and `peak` at least."""
_COUNTS = ("known", "first", "last", "gaps", "near_peak")
"""The intervals that have a reading, the first and last of them, the gaps between, and the readings that the
peak is at most `SPIKE_RATIO` times."""

SURVEY = np.dtype([(name, np.float64) for name in _AMOUNTS] + [(name, np.int64) for name in _COUNTS])

_TOTAL, _LOWEST, _PEAK, _FIRST_COUNT = range(4)
"""Their places in a row of `SURVEY`."""


def survey(kwh: np.ndarray) -> np.ndarray:
    """A `SURVEY` of each row of customers x intervals. NaN is a missing reading."""
    found = np.zeros(len(kwh), SURVEY)
    cells = found.view(np.float64).reshape(-1, len(_AMOUNTS + _COUNTS))
    _FILL.sized(8 * kwh.size)(np.ascontiguousarray(kwh, np.float64), cells)
    return found


def _fill(kwh: np.ndarray, amounts: np.ndarray) -> None:
    # Only an integer maximum is vectorised. As signed integers the bits of positive floats sort like them.
    # As unsigned ones, those of negative floats come last, and sort by size.
    signed, unsigned, size = kwh.view(np.int64), kwh.view(np.uint64), kwh.shape[1]
    counts, amount_bits = amounts.view(np.int64), amounts.view(np.uint64)
    for row in range(len(kwh)):
        own, bits, unsigned_bits = kwh[row], signed[row], unsigned[row]
        total, highest, deepest = 0.0, 0, np.uint64(0)
        known, first, last, gaps, near_peak = size, 0, size - 1, 0, 0
        for t in range(size):
            total += own[t]
            highest, deepest = max(highest, bits[t]), max(deepest, unsigned_bits[t])
        if total != total:
            total, highest, deepest, known, last = 0.0, 0, np.uint64(0), 0, 0
            for t in range(size):
                if own[t] == own[t]:
                    total += own[t]
                    highest, deepest = max(highest, bits[t]), max(deepest, unsigned_bits[t])
                    gaps += known > 0 and t > last + 1
                    known, first, last = known + 1, first if known else t, t
        amount_bits[row, _LOWEST], counts[row, _PEAK] = deepest, highest
        amounts[row, _TOTAL], amounts[row, _LOWEST] = total, min(amounts[row, _LOWEST], 0.0)
        near = amounts[row, _PEAK] / SPIKE_RATIO
        for t in range(size):
            near_peak += own[t] >= near
        for place, count in enumerate((known, first, last, gaps, near_peak)):
            counts[row, _FIRST_COUNT + place] = count


_FILL = Kernel(_fill)
