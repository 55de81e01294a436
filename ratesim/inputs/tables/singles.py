"""Single-precision numbers as they were written: 0.1 should become 0.1, not 0.10000000149."""

import numpy as np
import polars as pl

from ratesim.jit import Kernel

DIGITS = 7

_BIAS = 1023
_POWERS = np.array([float(f"1e{power}") for power in range(-60, 61)])
"""Parsed, as raising ten to a power may be a last digit out."""
_DECADES = np.floor((np.arange(2 * _BIAS + 2) - _BIAS) * np.log10(2)).clip(-50, 50).astype(int)
"""For each exponent that a double can have, the power of ten at or below the least such number."""
_TABLE = _POWERS[60 + np.column_stack([_DECADES + 1, DIGITS - 1 - _DECADES, DIGITS - 2 - _DECADES])]
"""The next power of ten, and what makes a whole number of `DIGITS` below it, and from it on."""


def widened(cells: pl.Series) -> pl.Series:
    """A column as it is, or in double precision if it is in single."""
    if cells.dtype != pl.Float32:
        return cells
    numbers = cells.to_numpy().astype(np.float64)
    round_singles(numbers, np.array([0]), np.array([len(numbers)]))
    return pl.Series(cells.name, numbers, nan_to_null=True)


def round_singles(numbers: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> None:
    """Round to `DIGITS` significant digits, in place, some ranges of doubles that were singles."""
    _ROUND.sized(8 * int(lengths.sum()))(numbers, starts, lengths, _TABLE)


def _round(numbers: np.ndarray, starts: np.ndarray, lengths: np.ndarray, table: np.ndarray) -> None:
    for run in range(len(starts)):
        own = numbers[starts[run] : starts[run] + lengths[run]]
        bits = own.view(np.int64)
        for t in range(len(own)):
            size, exponent = abs(own[t]), (bits[t] >> 52) & 0x7FF
            scale = table[exponent, 1] if size < table[exponent, 0] else table[exponent, 2]
            own[t] = np.copysign(np.floor(size * scale + 0.5) / scale, own[t])


_ROUND = Kernel(_round)
