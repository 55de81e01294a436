"""Repeated cells as small numbers, so that each distinct id or stamp is understood only once."""

import uuid

import numpy as np
import polars as pl

_NAMESPACE = "ratesim"


def coded() -> pl.Categorical:
    """A type for one column, whose codes it shares with no other."""
    return pl.Categorical(pl.Categories(uuid.uuid4().hex, _NAMESPACE))


class Codes:
    """The distinct cells of a column. Across batches of one `coded` type they only ever grow."""

    def __init__(self) -> None:
        self.distinct = pl.Series([None], dtype=pl.String)
        """As text, by code, and ending with a null. It is replaced whenever it changes."""
        self._held = pl.Series()

    def of(self, cells: pl.Series) -> np.ndarray:
        """The place of each cell in `distinct`."""
        if not (isinstance(cells.dtype, pl.Categorical) and cells.dtype.categories.namespace() == _NAMESPACE):
            self._held = pl.Series()
            self.distinct, places = factorize(cells)
            return places
        codes = cells.to_physical()
        places = (codes.fill_null(0) if codes.has_nulls() else codes).to_numpy()
        if cells.dtype != self._held.dtype or not self._knows(places):
            self.distinct = cells.dtype.categories.to_series().alias(cells.name).extend_constant(None, 1)
            self._held = cells.head(1)  # Polars forgets the codes of a type that no series has.
        return codes.fill_null(len(self.distinct) - 1).to_numpy() if codes.has_nulls() else places

    def _knows(self, places: np.ndarray) -> bool:
        return places.max(initial=0) < len(self.distinct) - 1 and self.distinct.null_count() == 1


def factorize(cells: pl.Series) -> tuple[pl.Series, np.ndarray]:
    """The distinct cells as text, then a null; and the place among them of each cell."""
    if cells.dtype.is_integer() and cells.count():
        numbers = cells.drop_nulls().unique(maintain_order=True)
        places = cells.replace_strict(numbers, np.arange(len(numbers)), default=len(numbers))
        return numbers.cast(pl.String).extend_constant(None, 1), places.to_numpy()
    text = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0") if cells.dtype.is_float() else cells
    text = text.cast(pl.String)
    distinct = text.drop_nulls().unique(maintain_order=True)
    if len(distinct) == len(text):
        return distinct.extend_constant(None, 1), np.arange(len(text))
    places = text.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32).fill_null(len(distinct))
    return distinct.extend_constant(None, 1), places.to_numpy()
