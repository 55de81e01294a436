"""From one meter's stamps to the instant at which each reading starts, and its length."""

from dataclasses import dataclass, field

import numpy as np

from ratesim.errors import InputError
from ratesim.inputs.meters.intake import Columns, Form
from ratesim.inputs.tables.clock import localize, second_pass, skipped, wall_clock
from ratesim.inputs.tables.stamps import DAY_S, YEARS
from ratesim.timeline import day_of_month, first_of_month, month_number

HOUR_S = 3600

USUAL_LENGTHS = (60, 120, 180, 300, 360, 600, 720, 900, 1200, 1800, HOUR_S)
_EARLIEST, _LATEST = (int(np.datetime64(str(year), "s").astype(np.int64)) for year in YEARS)


@dataclass
class Spans:
    """Readings in the order of their rows."""

    start: np.ndarray
    length: np.ndarray
    spare: np.ndarray
    """Readings of an hour that the clock skips, for which the day has no room."""
    notes: list[str] = field(default_factory=list)
    step: int = 0
    """Their length, if all have the same and each follows the last."""


def place(form: Form, columns: Columns, zone: str, minutes: int | None) -> Spans:
    """Place the readings of one channel of one customer. `zone` is that of wall-clock stamps."""
    stamp = _whole_minutes(columns["stamp"], form.per_second)
    notes: list[str] = []
    if "length" not in columns and form.at_end is not False and _ends_inclusively(stamp, form):
        if form.at_end is None:
            notes.append("Each stamp is read as the end of its reading. If it is not, give --stamps start.")
        form = form._replace(at_end=True)
        stamp = stamp + 60 * (form.clock != "date")
    if form.clock == "date" and form.at_end:
        stamp = stamp + DAY_S
    if minutes:
        length = np.full(len(stamp), 60 * minutes)
    elif "length" in columns:
        length = columns["length"]
    else:
        length = _inferred_lengths(stamp, form, zone, notes)
    spare = np.zeros(len(stamp), dtype=bool)
    if form.clock == "instant":
        start = stamp - length if form.at_end else stamp
    elif form.clock == "elapsed":
        start = stamp + localize(stamp[:1], zone) - stamp[0]
        notes.append("The list is read as consecutive intervals from 1 January, with no change of clock.")
    else:
        start, length, spare = _on_the_clock(stamp, length, form, columns.get("hour_25"), zone)
    if (wrong := (length <= 0) | (length % 60 > 0) | (length > 400 * DAY_S)).any():
        raise InputError(
            f"the reading at {label(start[wrong.argmax()], zone)} "
            f"lasts {length[wrong.argmax()] / 60:,g} minutes",
            "Correct its end, or give --minutes.",
        )
    notes += _doubts(form, stamp, length)
    regular = not spare.any() and (length == length[0]).all() and (np.diff(start) == length[0]).all()
    return Spans(start, length, spare, notes, int(length[0]) if regular else 0)


def label(instant_s: int, zone: str) -> str:
    return str(wall_clock(np.array([instant_s]), zone).astype("datetime64[s]")[0])[:16].replace("T", " ")


def within_years(seconds: np.ndarray) -> bool:
    return bool(seconds.min() >= _EARLIEST and seconds.max() <= _LATEST)


def _whole_minutes(ticks: np.ndarray, per_second: int) -> np.ndarray:
    seconds = ticks // per_second
    if not within_years(seconds):
        raise InputError(f"a stamp is outside the years {YEARS[0]} to {YEARS[1]}", "Correct it.")
    if (seconds % 60).any() and len(steps := np.diff(np.unique(seconds))) and np.median(steps) < 45:
        raise InputError("the readings are less than a minute apart", "Sum them to whole minutes or more.")
    return (seconds + 30) // 60 * 60


def _ends_inclusively(stamp: np.ndarray, form: Form) -> bool:
    """Whether every stamp is the last day of a month, or a last minute such as 00:14 or 00:59."""
    if form.clock == "date":
        return len(stamp) > 1 and bool((day_of_month(stamp // DAY_S + 1) == 1).all())
    return stamp[0] % 900 == 840 and bool((stamp % 900 == 840).all())


def _doubts(form: Form, stamp: np.ndarray, length: np.ndarray) -> list[str]:
    notes = []
    if form.doubt and (length < HOUR_S).any():
        cause = f"nothing says whether '{form.doubt}' is in kW or in kWh"
        if "demand" in form.doubt.lower() or "power" in form.doubt.lower():
            raise InputError(cause, "Give --unit kW or --unit kWh.")
        notes.append(f"As {cause}, it is read as kWh. If it is kW, give --unit kW.")
    if form.unit.power and (length > 2 * DAY_S).any():
        raise InputError(f"its readings are in {form.unit.name}, but last many days", "Give their kWh.")
    if form.unit.power and (length >= DAY_S - HOUR_S).any():
        notes.append(f"Each day's {form.unit.name} is read as its mean. If it is the peak, give the kWh.")
    if form.at_end is None:
        first, last = stamp.argmin(), stamp.argmax()
        if look_like_ends(stamp[first], stamp[last], length[first]):
            notes.append(
                "Stamps are read as interval starts, but the last is at midnight. "
                "If they are ends, give --stamps end."
            )
        elif length[first] > 20 * DAY_S and (day_of_month(stamp // DAY_S) > 1).any():
            notes.append(
                "Each date is read as the first day of its bill. If it is the last, give --stamps end."
            )
    return notes


def look_like_ends(first: np.ndarray, last: np.ndarray, length: np.ndarray | int) -> np.ndarray:
    """Whether stamps run from one reading after a midnight to another midnight."""
    return (length < DAY_S) & (first % DAY_S == length) & (last % DAY_S == 0)


def _inferred_lengths(stamp: np.ndarray, form: Form, zone: str, notes: list[str]) -> np.ndarray:
    """Lengths from the spacing of stamps. Stamps that mark ends are taken from the last to the first."""
    sign = -1 if form.at_end else 1
    distinct, rows = np.unique(sign * stamp, return_inverse=True)
    steps = np.diff(distinct)
    if form.clock == "date" or (
        len(steps) > 1 and steps.min() >= DAY_S - HOUR_S and _at_midnight(stamp, form, zone)
    ):
        return _calendar_lengths(distinct, sign)[rows]
    lengths = _clock_lengths(distinct, notes)
    if (short := (steps < lengths[:-1])).any():
        at = label(sign * distinct[short.argmax() + 1], zone if form.clock == "instant" else "UTC")
        raise InputError(
            f"the stamp {at} is out of step with readings {lengths[short.argmax()] // 60} minutes apart",
            "Correct it, or add a column of end times.",
        )
    return lengths[rows]


def _at_midnight(stamp: np.ndarray, form: Form, zone: str) -> bool:
    clocks = [stamp, wall_clock(stamp, zone)] if form.clock == "instant" else [stamp]
    return any(((clock + HOUR_S) % DAY_S <= 2 * HOUR_S).all() for clock in clocks)


def _calendar_lengths(distinct: np.ndarray, sign: int) -> np.ndarray:
    """Days, weeks or bills. A reading runs to the next, unless that is so far off that one is missing."""
    steps = np.diff(distinct)
    days = round(float(np.quantile(steps, 0.5, method="lower")) / DAY_S) if len(steps) else 1
    if 26 <= days <= 35 or 55 <= days <= 65:
        day = sign * distinct // DAY_S
        month = month_number(day) + sign * round(days / 30)
        usual = DAY_S * abs(
            np.minimum(first_of_month(month) + day_of_month(day), first_of_month(month + 1)) - 1 - day
        )
    else:
        usual = np.full(len(distinct), DAY_S * (7 if days == 7 and steps.min() > 6 * DAY_S else 1))
    return np.append(np.where(steps < 1.5 * usual[:-1], steps, usual[:-1]), usual[-1])


def _clock_lengths(distinct: np.ndarray, notes: list[str]) -> np.ndarray:
    """The usual spacing; and another only where it is kept up for long, so that a gap stays a gap.

    `padding` relies on a spacing counting for nothing unless it is kept three times in a row.
    """
    steps = np.diff(distinct)
    values, counts = np.unique(steps, return_counts=True)
    if len(steps) >= 6 and counts[0] > 0.8 * len(steps) and values[0] > HOUR_S and DAY_S % values[0] == 0:
        if values[0] < DAY_S:
            notes.append(
                f"Each reading is taken to last {values[0] / HOUR_S:g} hours, as its stamps are that far "
                "apart. If readings are missing between them, give --minutes."
            )
        return np.full(len(distinct), values[0])
    edges = np.flatnonzero(np.diff(steps, prepend=-1, append=-1))
    step, count = steps[edges[:-1]], np.diff(edges)
    outer = (edges[:-1] == 0) | (edges[1:] == len(steps))
    steady = np.isin(step, USUAL_LENGTHS) & (count >= 3)
    if not steady.any():
        length = int(np.gcd.reduce(steps, initial=HOUR_S))
        if length not in values:
            notes.append(
                f"Too few stamps show the length of a reading, so {length // 60} minutes is assumed. "
                "Give --minutes."
            )
        return np.full(len(distinct), length)
    shortest = step[steady].min()
    lasting = (step * count >= DAY_S) | (outer & (step * count >= 3 * HOUR_S))
    daily = (step == DAY_S) & (count >= 5) & (distinct[edges[:-1]] % HOUR_S == 0)
    kept = (steady & ((step == shortest) | lasting)) | daily
    run = np.maximum.accumulate(np.where(kept, np.arange(len(step)), kept.argmax()))
    lengths = np.repeat(step[run], count)
    if (lengths != shortest).any():
        notes.append(
            "The spacing of the stamps changes, and is read as a change in the length of the readings."
        )
        finer = (steps < lengths) & (steps % shortest == 0)
        lengths = np.where(finer, np.where(abs(steps - DAY_S) == HOUR_S, steps, shortest), lengths)
    return np.append(lengths, lengths[-1])


def _on_the_clock(
    stamp: np.ndarray, length: np.ndarray, form: Form, hour_25: np.ndarray | None, zone: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Instants, true lengths and spare readings, from wall-clock stamps and lengths."""
    length = _across_changes(stamp, length, zone)
    wall = stamp - length if form.at_end else stamp
    late = np.zeros(len(wall), dtype=bool) if hour_25 is None else hour_25
    start = localize(wall, zone, second_pass(wall, zone) & ~late)
    if (long := length > HOUR_S).any():
        length = np.where(long, localize(wall + length, zone) - start, length)
    if form.at_end and not long.any():
        by_end = localize(stamp, zone, second_pass(stamp, zone)) - length
        if _breaks(by_end, length) < _breaks(start, length):
            return by_end, length, late
    lost = skipped(wall, zone) & ~long & ~late
    spare = lost & np.isin(start, start[~lost & ~late]) if lost.any() else lost
    if form.clock == "numbered":
        _renumber(wall, start, spare, late, zone)
    return start, length, spare


def _breaks(start: np.ndarray, length: np.ndarray) -> int:
    order = np.argsort(start, kind="stable")
    return int(np.count_nonzero(np.diff(start[order]) != length[order][:-1]))


def _across_changes(stamp: np.ndarray, length: np.ndarray, zone: str) -> np.ndarray:
    """Mend lengths that are an hour out because the clock changed between the start and the end."""
    usual = int(np.quantile(length, 0.5, method="lower"))
    odd = np.flatnonzero(np.isin((length - usual) % DAY_S, (HOUR_S, DAY_S - HOUR_S)))
    if usual > HOUR_S or not len(odd):
        return length
    around = localize(stamp[odd] + 2 * HOUR_S, zone) - localize(stamp[odd] - 2 * HOUR_S, zone)
    mended = length.copy()
    mended[odd[around != 4 * HOUR_S]] = usual
    return mended


def _renumber(wall: np.ndarray, start: np.ndarray, spare: np.ndarray, late: np.ndarray, zone: str) -> None:
    """Correct `start` and `spare` on days whose hours are counted 1-23 or 1-25, or that skip hour 2."""
    day = wall // DAY_S - late
    for odd in np.unique(day[spare | late]).tolist():
        rows, midnight = day == odd, odd * DAY_S
        begins, ends = localize(np.array([midnight, midnight + DAY_S]), zone).tolist()
        extra = np.flatnonzero(rows & late)
        if len(extra) and ends - begins <= DAY_S:
            raise InputError(
                f"{label(begins, zone)[:10]} has an hour 25, but the clock of {zone} does not go back then",
                "Check --tz.",
            )
        before = wall[extra[0] - 1] - midnight if len(extra) and extra[0] else DAY_S
        if 0 <= before < 4 * HOUR_S and np.count_nonzero(np.diff(wall[rows]) < 0) <= len(extra):
            repeated = wall[extra] - DAY_S + before // HOUR_S * HOUR_S
            start[extra] = localize(repeated, zone, late[extra])
        elif len(extra) or (
            wall[rows].max() - midnight < DAY_S - HOUR_S
            and np.isin(start[rows & spare] - HOUR_S, start).all()
        ):
            start[rows], spare[rows] = begins + wall[rows] - midnight, False
        elif not np.isin(start[rows & spare] - HOUR_S, start).any():
            start[rows & spare] -= HOUR_S
            spare[rows] = False
