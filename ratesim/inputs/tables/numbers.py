"""Numbers as people write them: either decimal mark, grouped thousands, currency signs, words for "none"."""

import math

import polars as pl

from ratesim.errors import InputError, warn

MISSING = (
    "",
    "-",
    "--",
    ".",
    "?",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nil",
    "missing",
    "#n/a",
    "\\n",
)

_ONLY = {
    ",": r",\d{0,2}$|,\d{4,}$|^[+-]?(0|\d{4,})?,\d+$|\..*,|,\d+e|^[^,]*\.\d{3}\.\d{3}$",
    ".": r"\.\d{0,2}$|\.\d{4,}$|^[+-]?(0|\d{4,})?\.\d+$|,.*\.|\.\d+e|^[^.]*,\d{3},\d{3}$",
}
"""Spellings that are possible only with this decimal mark."""


def parse_numbers(cells: pl.Series, decimal: str | None = None, separator: str | None = None) -> pl.Series:
    """Float64, with null where a value is missing. A cell that is no number raises InputError.

    `decimal` is "." or ","; by default the cells show which. `separator`, the file's, settles ``1,234``.
    """
    values, bad = read_numbers(cells, decimal, separator)
    if len(bad):
        raise not_a_number(cells[bad[0]]).within(place=f"column '{cells.name}'")
    return values


def not_a_number(cell: object) -> InputError:
    return InputError(f"'{str(cell)[:40]}' is not a number", "Correct it, or leave the cell empty.")


def read_numbers(
    cells: pl.Series, decimal: str | None = None, separator: str | None = None, unit: str = ""
) -> tuple[pl.Series, pl.Series]:
    """Like `parse_numbers`, but return the positions of the bad cells too. `unit` may follow a number."""
    if not cells.dtype.is_numeric():
        cells = cells.cast(pl.String)
    values = cells.cast(pl.Float64, strict=False)
    plain = values.null_count() == cells.null_count() and decimal != "," and separator != ";"
    if cells.dtype.is_numeric() or plain:
        if math.isfinite(values.sum()):
            return values, pl.Series(dtype=pl.UInt32)
        return values.fill_nan(None), values.is_infinite().arg_true()
    text = _bare(cells).str.strip_suffix(unit.lower())
    mark = decimal or _decimal_mark(text, separator)
    group = "," if mark == "." else "."
    grouped = text.str.contains(rf"^[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?$")
    text = text.zip_with(~grouped, text.str.replace_all(group, "", literal=True))
    values = text.str.replace_many([group, mark], ["x", "."]).cast(pl.Float64, strict=False)
    return values, (text.is_not_null() & ~values.is_finite().fill_null(False)).arg_true()


def numeric_share(cells: pl.Series) -> float | None:
    """The share of the filled cells that look like numbers, or None if none is filled."""
    if cells.null_count() == len(cells):
        return None
    if cells.dtype != pl.String:
        return float(cells.dtype.is_numeric())
    if cells.cast(pl.Float64, strict=False).null_count() == cells.null_count():
        return 1.0
    if cells.str.contains("^[A-Za-z].*[0-9]").all():
        return 0.0
    looks = _bare(cells).drop_nulls().str.contains(r"^[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?([kmg]?wh?)?$")
    return len(looks.arg_true()) / len(looks) if len(looks) else None


def _bare(cells: pl.Series) -> pl.Series:
    cell = pl.first().str.normalize("NFKC").str.to_lowercase().str.replace_all(r"[\s$€£'\u2019\x00]", "")
    signed = cell.str.replace(r"^[\u2212\u2013]", "-").str.replace(r"^\((.*)\)$|^(.*\d)-$", "-${1}${2}")
    return cells.to_frame().select(pl.when(~cell.is_in(MISSING)).then(signed)).to_series()


def _decimal_mark(text: pl.Series, separator: str | None) -> str:
    text = text.filter(text.str.contains(r"^[\d.,e+-]+$"))
    commas, points = (len(text.str.contains(_ONLY[mark]).arg_true()) for mark in ",.")
    if commas or points:
        return "," if commas > points else "."
    with_comma, with_point = (text.filter(text.str.contains(mark, literal=True)) for mark in ",.")
    remedy = "Give --decimal , or --decimal . to say which."
    if len(with_comma):
        doubt = f"the comma in '{with_comma[0]}' may mark decimals or thousands"
        if separator not in (",", ";"):
            raise InputError(doubt, remedy)
        warn(f"As {doubt}, it is read as {'decimals' if separator == ';' else 'thousands'}. {remedy}")
        return "," if separator == ";" else "."
    if separator == ";" and 0 < len(with_point) < len(text):
        raise InputError(f"the point in '{with_point[0]}' may mark decimals or thousands", remedy)
    return "."
