"""One channel of one customer: its readings in order, each once."""

import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ratesim.errors import InputError
from ratesim.inputs.meters.intake import Columns, Form
from ratesim.inputs.meters.options import Options
from ratesim.inputs.meters.spans import HOUR_S, Spans, label, place
from ratesim.inputs.meters.vocabulary import Unit
from ratesim.inputs.tables.clock import localize
from ratesim.inputs.tables.stamps import DAY_S

THINNED = (
    "Its values are evenly spaced among empty cells, so each is taken to last until the next. "
    "If the empty cells are missing readings, give --minutes."
)

_REMEMBERED = 16
_NIGHT = (-2 * HOUR_S, 3 * HOUR_S)
"""Around a skipped hour: midnight to 06:00, where the clock goes from 02:00 to 03:00."""


class Tally(NamedTuple):
    """Counts of readings. `repeated_kwh` is the use that repeats would have added."""

    estimated: int = 0
    repeated: int = 0
    conflicting: int = 0
    repeated_kwh: float = 0.0
    spare: int = 0


@dataclass(slots=True)
class Channel:
    """Readings that do not overlap, in order. NaN is a missing one, and is found only if `step` is set."""

    start: np.ndarray
    length: np.ndarray
    kwh: np.ndarray
    step: int = 0
    """Their length, if all have the same and each follows the last."""
    tally: Tally = Tally()  # noqa: RUF009


class Settler:
    """Makes channels. Customers mostly share their stamps, so it remembers the last few placed."""

    def __init__(self, zone: str, options: Options) -> None:
        self.zone, self._options = zone, options
        self._last: dict[tuple[Form, int], tuple[Columns, Spans]] = {}
        self.turn = threading.Lock()
        """Held while it is used. Its many small steps are slower on two threads than on one."""

    def channel(self, parts: list[tuple[Form, Columns]], notes: set[str]) -> Channel | None:
        """The channel that some rows make, or None if all are empty."""
        placed = [self._placed(form, columns, notes) for form, columns in parts]
        found = [part for part in placed if part is not None]
        if not found:
            return None
        for spans, _, _ in found:
            notes.update(spans.notes)
        spans, kwh, estimated = found[0]
        if len(found) == 1 and spans.step:
            return Channel(spans.start, spans.length, kwh, spans.step, Tally(estimated))
        kwh = np.concatenate([kwh for _, kwh, _ in found])
        start, length, spare = (
            np.concatenate([getattr(spans, name) for spans, _, _ in found])
            for name in ("start", "length", "spare")
        )
        rows = np.flatnonzero(~np.isnan(kwh))
        if not (np.diff(start[rows]) > 0).all():
            rows = rows[np.lexsort((length[rows], spare[rows], start[rows]))]
        channel = Channel(start[rows], length[rows], kwh[rows], 0, Tally(sum(n for _, _, n in found)))
        spare = self._once_each(channel, spare[rows], parts[0][0].channel not in ("export", "pv"), notes)
        _absorb(channel, spare, notes)
        self._without_overlaps(channel, notes)
        return channel

    def _placed(self, form: Form, columns: Columns, notes: set[str]) -> tuple[Spans, np.ndarray, int] | None:
        value = columns["value"]
        if form.clock == "numbered":
            keep = ~np.isnan(value)
            keep &= ~columns["hour_25"] | _real_hour_25(columns, form.zone or self.zone)
            columns = {name: column[keep] for name, column in columns.items()}
        elif any(map(math.isnan, value[:2].tolist())) and _is_coarser(columns):
            columns = {name: column[~np.isnan(value)] for name, column in columns.items()}
            notes.update([] if self._options.minutes else [THINNED])
        value = columns["value"]
        if not len(value) or (math.isnan(value[0]) and np.isnan(value).all()):
            return None
        known, spans = self._last.pop((form, len(value)), ({}, None))
        timing = {name: column for name, column in columns.items() if name not in ("value", "estimated")}
        if (
            spans is None
            or known.keys() != timing.keys()
            or not all(known[n] is timing[n] or np.array_equal(known[n], timing[n]) for n in timing)
        ):
            spans = place(form, timing, form.zone or self.zone, self._options.minutes)
        self._last[form, len(value)] = timing, spans
        if len(self._last) > _REMEMBERED:
            del self._last[next(iter(self._last))]
        if (endless := np.isinf(value)).any():
            at = label(spans.start[endless.argmax()], self.zone)
            raise InputError(f"the reading at {at} is infinite", "Correct it, or leave the cell empty.")
        value = in_kwh(value, form.unit, spans.length)
        return spans, value, int(columns["estimated"].sum()) if "estimated" in columns else 0

    def _once_each(self, channel: Channel, spare: np.ndarray, used: bool, notes: set[str]) -> np.ndarray:
        """Count exact repeats once, and settle the others as the user said. `used` is false for exports."""
        start, kwh, rule = channel.start, channel.kwh, self._options.repeats
        again = np.append(
            False, (np.diff(start) == 0) & (np.diff(channel.length) == 0) & (spare[1:] == spare[:-1])
        )
        if not again.any():
            return spare
        firsts = np.flatnonzero(~again)
        differs = again & ~np.isclose(kwh, kwh[firsts][np.cumsum(~again) - 1], rtol=1e-9, atol=1e-12)
        if differs.any() and rule == "refuse":
            at = int(differs.argmax())
            raise InputError(
                f"{label(start[at], self.zone)} has conflicting readings, {kwh[at - 1]:g} and {kwh[at]:g} "
                f"kWh ({differs.sum():,} such repeats in all)",
                "Give --repeats first, last or sum. If the rows are of several customers, give --column "
                "NAME=customer or --id-from-file; if this is a change of clock, check --tz.",
            )
        lasts = np.append(firsts[1:], len(kwh)) - 1
        kept = np.add.reduceat(kwh, firsts) if rule == "sum" else kwh[lasts if rule == "last" else firsts]
        if rule == "sum":
            notes.add("Readings of the same interval are added together.")
        elif differs.any():
            notes.add(f"Some intervals have conflicting readings, of which the {rule} is kept.")
        else:
            notes.add("Some readings are repeated exactly, and count once.")
        extra_kwh = float(kwh.clip(min=0).sum() - kept.clip(min=0).sum()) * used
        channel.tally = Tally(channel.tally.estimated, int(again.sum()), int(differs.sum()), extra_kwh)
        channel.start, channel.length, channel.kwh = start[firsts], channel.length[firsts], kept
        return spare[firsts]

    def _without_overlaps(self, channel: Channel, notes: set[str]) -> None:
        """Where a meter is given at two resolutions, keep the finer."""
        start, end = channel.start, channel.start + channel.length
        if (start[1:] >= end[:-1]).all():
            return
        grade = np.where(
            channel.length < DAY_S - HOUR_S, channel.length, DAY_S + (channel.length > 2 * DAY_S)
        )
        keep = np.zeros(len(start), dtype=bool)
        for rows in (np.flatnonzero(grade == value) for value in np.unique(grade)):
            if (clash := start[rows][1:] < end[rows][:-1]).any():
                at = label(start[rows][1:][clash.argmax()], self.zone)
                raise InputError(
                    f"the reading at {at} overlaps the one before", "Correct their times, or --minutes."
                )
            following = np.searchsorted(end[keep], start[rows], "right")
            keep[rows] = np.append(start[keep], end.max())[following] >= end[rows]
        notes.add("Some long readings overlap shorter ones. The long ones are left out.")
        channel.start, channel.length, channel.kwh = start[keep], channel.length[keep], channel.kwh[keep]


def keep_their_stamps(form: Form, surveys: np.ndarray, count: int) -> np.ndarray:
    """Whether `Settler` is sure to place all `count` stamps of each row, with its empty cells as gaps."""
    if form.clock == "numbered":
        return surveys["known"] == count
    return (surveys["known"] == count) | (surveys["known"] > surveys["gaps"] + 1)


def in_kwh(value: np.ndarray, unit: Unit, length_s: np.ndarray | int) -> np.ndarray:
    if unit.kilo != 1:
        value = value * unit.kilo if unit.kilo > 1 else value / round(1 / unit.kilo)
    return value * (length_s / HOUR_S) if unit.power else value


def _real_hour_25(columns: Columns, zone: str) -> np.ndarray:
    """Tables pad hour 25 with zeros on days that have none."""
    real = columns["value"] != 0
    zeros = np.flatnonzero(columns["hour_25"] & ~real)
    if len(zeros):
        midnight = columns["stamp"][zeros] // DAY_S * DAY_S
        real[zeros] = localize(midnight, zone) - localize(midnight - DAY_S, zone) > DAY_S
    return real


def _is_coarser(columns: Columns) -> bool:
    """Whether a column is filled only every second or fourth row: an hourly meter among finer ones."""
    rows = np.diff(np.flatnonzero(~np.isnan(columns["value"])))
    return (
        "length" not in columns and len(rows) >= 11 and rows.min() > 1 and (rows == rows.min()).mean() > 0.9
    )


def _absorb(channel: Channel, spare: np.ndarray, notes: set[str]) -> None:
    """Share the kWh of a skipped hour over that night. Adding them to one hour would invent a peak."""
    if not spare.any():
        return
    keep = ~spare
    for hour in np.unique(channel.start[spare] // HOUR_S * HOUR_S):
        extra = spare & (channel.start // HOUR_S * HOUR_S == hour)
        night = ~spare & (channel.start >= hour + _NIGHT[0]) & (channel.start < hour + _NIGHT[1])
        if night.any():
            channel.kwh[night] += channel.kwh[extra].sum() / night.sum()
        else:
            keep |= extra
    notes.add(
        "There are readings in the hour that the clock skips in spring. They are shared over that night, "
        "and an hour in autumn may be missing. If the file is on standard time all year, give a fixed zone "
        "such as --tz Etc/GMT+8."
    )
    channel.tally = channel.tally._replace(spare=int((~keep).sum()))
    channel.start, channel.length, channel.kwh = channel.start[keep], channel.length[keep], channel.kwh[keep]
