"""Customers whose rows have gaps, padded to the same full stamps so that they can be settled together.

A customer is padded only if `spans.place` would give each of its readings the span that it gives the same
stamp in the full set, and would have the same doubts. Any other is left empty, and is settled from its own
stamps. So padding changes no result.
"""

from math import gcd

import numpy as np

from ratesim.inputs.meters.intake import Columns, Form
from ratesim.inputs.meters.spans import USUAL_LENGTHS, look_like_ends, within_years
from ratesim.inputs.meters.stacks import Stack
from ratesim.inputs.tables.clock import localize, wall_clock
from ratesim.jit import Kernel

_MOST_GROWTH = 2
"""Padding may make the readings of a group take so many times the room."""


def padded(stacks: list[Stack], zone: str) -> list[tuple[Form, Columns]]:
    """The parts of a cohort of every customer, or none if fewer than half can be padded."""
    if not stacks or len({stack.form.channel for stack in stacks}) < len(stacks):
        return []
    form, names = stacks[0].form, stacks[0].timing.keys()
    alike = all(
        (own.form._replace(channel=form.channel, unit=form.unit, doubt=form.doubt), own.timing.keys())
        == (form, names)
        for own in stacks
    )
    plain = form.clock == "instant" or (form.clock == "wall" and not form.at_end)
    if not (
        alike and plain and names <= {"stamp", "length"} and (full := _full(stacks[0], form.zone or zone))
    ):
        return []
    step, seconds = full
    timing = {"stamp": seconds * form.per_second}
    if "length" in names:
        if any((stack.timing["length"] != step).any() for stack in stacks):
            return []
        timing["length"] = np.full(len(seconds), step)
    values, fits = zip(*(_rows(stack, seconds, step) for stack in stacks), strict=True)
    fit = np.logical_and.reduce(fits)
    if 2 * fit.sum() < len(fit):
        return []
    for own in values:
        own[~fit] = np.nan
    return [(stack.form, {**timing, "value": own}) for stack, own in zip(stacks, values, strict=True)]


def _full(stack: Stack, zone: str) -> tuple[int, np.ndarray] | None:
    """The usual step, and stamps in seconds at that step from the earliest to the latest."""
    lengths, stamps, per_second = np.diff(stack.bounds), stack.timing["stamp"], stack.form.per_second
    typical = np.argsort(lengths)[len(lengths) // 2]
    if lengths[typical] < 4:
        return None
    own = stamps[stack.timing_starts[typical] :][: lengths[typical]] // per_second
    step, starts = int(np.median(np.diff(own))), stack.timing_starts[lengths > 0]
    ends = stamps[starts].min(), stamps[starts + lengths[lengths > 0] - 1].max()
    moments = np.array([ends[0] // per_second, own[0], ends[1] // per_second])
    if step not in USUAL_LENGTHS or own[0] % gcd(step, 900) or not within_years(moments):
        return None
    wall = stack.form.clock == "wall"
    first, anchor, last = (localize(moments, zone, np.arange(3) == 2) if wall else moments).tolist()
    if not 0 < (last - first) / step <= _MOST_GROWTH * lengths.mean():
        return None
    instants = np.arange(anchor - (anchor - first) // step * step, last + 1, step)
    return step, wall_clock(instants, zone) if wall else instants


def _rows(stack: Stack, seconds: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Each customer's values at the full stamps, and whether they may stand for its own."""
    count, per_second = len(stack.follows), stack.form.per_second
    _, firsts, label = np.unique(seconds, return_index=True, return_inverse=True)
    out, fits, ends = np.empty((count, len(seconds))), np.zeros(count, bool), np.zeros((2, count), np.int64)
    _PAD.sized(8 * out.size)(
        stack.values, stack.bounds, stack.timing["stamp"], stack.timing_starts,
        seconds * per_second, firsts[label], step * per_second, out, fits, ends,
    )  # fmt: skip
    if stack.form.at_end is None:
        first, last = ends // per_second
        fits &= look_like_ends(first, last, step) == look_like_ends(seconds.min(), seconds.max(), step)
    return out, fits


def _pad(
    values: np.ndarray,
    bounds: np.ndarray,
    stamps: np.ndarray,
    stamp_starts: np.ndarray,
    full: np.ndarray,
    twins: np.ndarray,
    step: int,
    out: np.ndarray,
    fits: np.ndarray,
    ends: np.ndarray,
) -> None:
    """`twins` gives, for each of the `full` stamps, the first that equals it: another, in a repeated hour.

    A customer fits if its stamps are among the full ones, in order, and it has a first and a last value. Its
    spacing must show the step, by keeping to it three times in a row, and must never so keep to another. A
    stamp of the second pass through a repeated hour is known as such only if the first pass has it too.
    """
    last_user = np.full(len(full), -1)
    for customer in range(len(out)):
        own, row = values[bounds[customer] : bounds[customer + 1]], out[customer]
        times = stamps[stamp_starts[customer] : stamp_starts[customer] + len(own)]
        if not len(own) or np.isnan(own[0]) or np.isnan(own[-1]):
            continue
        row[:] = np.nan
        slot, previous, spacing, streak, shown, sound = 0, times[0], 0, 0, False, True
        for reading in range(len(own)):
            time = times[reading]
            while slot < len(full) and full[slot] != time:
                slot += 1
            if slot == len(full):
                sound = False
                break
            if twins[slot] == slot:
                streak = streak + 1 if time - previous == spacing else 1
                last_user[slot], spacing, previous = customer, time - previous, time
                shown |= streak >= 3 and spacing == step
                sound &= streak < 3 or spacing == step
            else:
                sound &= last_user[twins[slot]] == customer
            row[slot] = own[reading]
            slot += 1
        fits[customer], ends[0, customer], ends[1, customer] = sound and shown, times[0], previous


_PAD = Kernel(_pad)
