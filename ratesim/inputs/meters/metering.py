"""What the meter saw, from whichever channels a file gives."""

import numpy as np

from ratesim.errors import InputError

_CODES_FOR_MISSING = (-999, -999.9, -9999, -9999.9, -99999, -999999)

Metered = tuple[np.ndarray, np.ndarray | None, np.ndarray | None]
"""Import, export and generation. None is zero throughout."""


def metered(kwh: dict[str, np.ndarray], notes: set[str], lowest: float | None = None) -> Metered:
    """Imports are taken as given; or else from net use; or else from load less generation.

    `lowest` is the least of zero and every reading, if that is already known.
    """
    if set(kwh) == {"pv"}:
        notes.add("This is generation with no load, so it is read as a profile of positive kWh.")
        kwh, lowest = {"net": _unsigned(kwh["pv"])}, None
    if lowest is None:
        lowest = min([float(np.fmin.reduce(channel)) for channel in kwh.values()])
    if lowest in _CODES_FOR_MISSING:
        raise InputError(
            f"a reading is {lowest:g}, which usually marks a missing one", "Leave such cells empty."
        )
    if len(kwh) == 1 and "export" not in kwh:
        (net,) = kwh.values()
        if not lowest < 0:
            return net, None, None
        return np.maximum(net, 0.0), np.fmax(-net, 0.0), None
    if "export" in kwh and _is_flag(kwh["export"]):
        notes.add("Every export is 0 or 1, and is read as kWh. If it is a flag, give --column NAME=ignore.")
    if set(kwh) == {"import", "net"}:
        kwh = {**kwh, "export": np.fmax(kwh["import"] - kwh["net"], 0.0).round(9)}
    if set(kwh) == {"import", "export"} and all(channel.min() >= 0 for channel in kwh.values()):
        return kwh["import"], kwh["export"] if kwh["export"].max() else None, None
    exported, generated = (
        np.nan_to_num(_unsigned(kwh[name])) if name in kwh else None for name in ("export", "pv")
    )
    sent = 0.0 if exported is None else exported
    ways = [kwh["import"]] if "import" in kwh else []
    ways += [kwh["net"] + sent] if "net" in kwh else []
    ways += [kwh["load"] if generated is None else kwh["load"] - generated + sent] if "load" in kwh else []
    drawn = ways[0] if ways else np.where(np.isnan(kwh["export"]), np.nan, 0.0)
    for way in ways[1:]:
        drawn = np.where(np.isnan(drawn), way, drawn)
    if (np.isnan(drawn) & (sent != 0)).any():
        notes.add("Some intervals have an export and no import reading. Their import is taken as zero.")
        drawn = np.where(np.isnan(drawn) & (sent != 0), 0.0, drawn)
    if any((np.isnan(kwh[name]) & ~np.isnan(drawn)).any() for name in ("export", "pv") if name in kwh):
        notes.add("Some intervals have use but no export or generation reading, which is taken as zero.")
    imported = np.maximum(drawn, 0.0) + np.maximum(-sent, 0.0)
    exported = np.maximum(sent, 0.0) + np.fmax(-drawn, 0.0)
    generated = None if generated is None else np.where(np.isnan(drawn), 0.0, np.maximum(generated, 0.0))
    return imported, exported if exported.any() else None, generated


def _is_flag(kwh: np.ndarray) -> bool:
    return len(kwh) >= 24 and np.fmax.reduce(kwh) == 1 and not (np.nan_to_num(kwh) % 1).any()


def _unsigned(kwh: np.ndarray) -> np.ndarray:
    """Some files write all exports, or all generation, as negative numbers."""
    return 0.0 - kwh if not np.fmax.reduce(kwh) > 0 and np.nansum(kwh) < 0 else kwh


def kinds(kwh: dict[str, np.ndarray], surveys: dict[str, np.ndarray]) -> np.ndarray:
    """A number for each row of some channels, given their surveys.

    `metered` treats rows of one kind alike, so it may take them end to end. Kind 0 must be taken alone, as
    it may have to be refused or warned of.
    """
    first, *others = kwh.values()
    kind, alone = np.ones(len(first), np.int64), np.zeros(len(first), bool)
    for name, seen in surveys.items():
        kind = 2 * kind + (seen["lowest"] < 0)
        alone |= ~np.isfinite(seen["total"]) | (seen["lowest"][:, None] == _CODES_FOR_MISSING).any(axis=1)
        if name in ("export", "pv"):
            kind, alone = 2 * kind + (seen["peak"] > 0), alone | (seen["peak"] == 1)
    if any((seen["known"] < first.shape[1]).any() for seen in surveys.values()):
        for other in others:
            alone |= (np.isnan(first) != np.isnan(other)).any(axis=1)
    return np.where(alone, 0, kind)
