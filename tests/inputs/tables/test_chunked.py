"""A column in chunks behaves as NumPy does on the same cells in one array."""

import numpy as np
import polars as pl
import pytest

from ratesim.inputs.tables.chunked import Chunked
from ratesim.inputs.tables.singles import widened

pytestmark = pytest.mark.usefixtures("either_way")


@pytest.mark.parametrize("seed", range(8))
def test_any_cut_into_chunks_gives_the_same_cells(seed):
    random = np.random.default_rng(seed)
    whole = np.repeat(random.integers(0, 3, 12), random.integers(1, 300, 12))
    column = Chunked(np.split(whole, np.sort(random.integers(0, len(whole), seed))))
    low, high = np.sort(random.integers(0, len(whole), 2))
    for rows in (slice(low, high), slice(high, low), slice(low, None), slice(0), slice(len(whole), None)):
        np.testing.assert_array_equal(column[rows], whole[rows])
    for count in (0, 9, len(whole)):
        rows = random.integers(0, len(whole), count)
        np.testing.assert_array_equal(column[rows], whole[rows])
    for lag in (1, 7, 400, len(whole)):
        np.testing.assert_array_equal(column.changes(lag), lag + np.flatnonzero(whole[lag:] != whole[:-lag]))


def test_a_series_keeps_long_chunks_and_its_nulls_become_nan():
    for copies, chunks in ((1, 1), (20_000, 2)):
        column = Chunked.of(pl.concat([pl.Series([1.0, None] * copies), pl.Series([3.0])], rechunk=False))
        assert len(column.chunks) == chunks
        np.testing.assert_array_equal(np.asarray(column), [1, np.nan] * copies + [3])


def test_singles_become_the_decimals_that_were_written():
    written = [0.1, -0.001, 0.0, 1.0, 10.0, 9.999999, 0.09999999, 1234.567, 1.234567e-9, 9999999.0, None]
    assert widened(pl.Series(written, dtype=pl.Float32)).to_list() == written
    meters = np.arange(0, 100_000, 7) / 1000
    np.testing.assert_array_equal(widened(pl.Series(meters, dtype=pl.Float32)), meters)
