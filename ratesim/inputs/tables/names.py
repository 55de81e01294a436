"""Column names and labels, freed of the ways in which people spell them."""

import re
import unicodedata
from functools import lru_cache

import polars as pl

CACHED_NAMES = 2**16
"""A wide table has a name for each customer, and each is looked at many times."""

_INVISIBLE = "[\x00\u200b\ufeff]"
_PLAIN_ID = re.compile(r"[A-Za-z0-9_.:/-]+")


def tidy(text: str) -> str:
    """Text with composed accents, plain single spaces and none at the ends."""
    return " ".join(unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", text)).split())


def column_name(text: str, place: int) -> str:
    """A tidy name, or ``column_N`` for none. One that Polars would take for a pattern is put in quotes."""
    name = tidy(text) or f"column_{place + 1}"
    return f"'{name}'" if re.fullmatch(r"\*|\^.*\$", name) else name


def tidy_cells(cells: pl.Series) -> pl.Series:
    """`tidy` for a column of any type, with null for an empty cell. Whole numbers lose their ".0"."""
    return cells.to_frame().select(_tidied(cells.dtype)).to_series()


def _tidied(dtype: pl.DataType) -> pl.Expr:
    cells = (
        pl.first().fill_nan(None).cast(pl.String).str.strip_suffix(".0") if dtype.is_float() else pl.first()
    )
    text = cells.cast(pl.String).str.replace_all(_INVISIBLE, "").str.normalize("NFC")
    return text.str.replace_all(r"\s+", " ").str.strip_chars().replace("", None)


def tidy_ids(cells: pl.Series) -> pl.Series:
    """`tidy_cells`, less the guards that spreadsheets put on digits: ``'007`` and ``="007"``."""
    bare = _tidied(cells.dtype).str.replace(r"""^'(\d+)$|^="?(\d+)"?$""", "${1}${2}")
    return cells.to_frame().select(bare).to_series()


def is_tidy_id(cell: object) -> bool:
    """Whether it is plain at a glance that `tidy_ids` would give ``str(cell)``."""
    return type(cell) is int or (isinstance(cell, str) and _PLAIN_ID.fullmatch(cell) is not None)


@lru_cache(maxsize=CACHED_NAMES)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a name: ``StartTime (kWh)`` gives start, time, kwh."""
    text = unicodedata.normalize("NFKC", name).replace("#", " number ").replace("&", "")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b|k[Ww]|UTC)", " ", text)
    return tuple(re.findall(r"[^\W_]+|[$€£°%]", text.lower()))


def key(name: str) -> str:
    """A name in lower case with underscores: ``Customer ID`` gives ``customer_id``."""
    return "_".join(words(name))
