"""Customers' kWh on grids of their own, and the source that lays many on one timeline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import gcd
from typing import ClassVar, NamedTuple

import numpy as np

from ratesim.errors import InputError
from ratesim.inputs.loads import Block, Rows
from ratesim.inputs.meters.channels import Channel
from ratesim.inputs.meters.cohorts import GROUP_READINGS
from ratesim.inputs.meters.metering import Metered, metered
from ratesim.inputs.meters.runs import bounds_of, ranges
from ratesim.inputs.meters.shelf import Stored, end_to_end, part_of
from ratesim.inputs.meters.spans import HOUR_S
from ratesim.timeline import Timeline

MOST_INTERVALS = 11_000_000
"""The longest timeline: twenty years of minutes."""


class Track(NamedTuple):
    """Import, export and generation from `start_s`, every `step_s`. As in a `Block`, a row is a customer."""

    start_s: int
    step_s: int
    import_kwh: Stored
    export_kwh: Stored | None
    generation_kwh: Stored | None

    @classmethod
    def of(cls, start_s: int, step_s: int, count: int, channels: Metered) -> "Track":
        """From channels that hold `count` intervals of each customer in turn."""
        return cls(start_s, step_s, *channels).changed(lambda kwh: kwh[:].reshape(-1, count))

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * self.import_kwh.shape[1]

    def changed(self, change: Callable[[Stored], Stored]) -> "Track":
        start_s, step_s, imported, exported, generated = self
        return Track(
            start_s,
            step_s,
            change(imported),
            None if exported is None else change(exported),
            None if generated is None else change(generated),
        )

    def take(self, rows: slice) -> "Track":
        return self.changed(lambda kwh: part_of(kwh, rows))

    def between(self, start_s: int, end_s: int) -> "Track":
        first, end = ((int(at) - self.start_s) // self.step_s for at in (start_s, end_s))
        return self.changed(lambda kwh: kwh[:][:, first:end])._replace(start_s=int(start_s))

    def read(self) -> Block:
        return Block(self.import_kwh[:], *(None if kwh is None else kwh[:] for kwh in self[3:]))


def check_span(count: int) -> None:
    if count > MOST_INTERVALS:
        raise InputError(
            f"the readings span more than {MOST_INTERVALS:,} intervals",
            "Look for a wrong year in the stamps.",
        )


def lay_out(channels: dict[str, Channel], notes: set[str]) -> Track:
    """Spread each channel of one customer evenly over one grid, and work out what the meter saw."""
    start = min(int(channel.start[0]) for channel in channels.values())
    end = max(int(channel.start[-1] + channel.length[-1]) for channel in channels.values())
    step = HOUR_S
    for channel in channels.values():
        own = channel.step or int(np.gcd.reduce(np.append(np.diff(channel.start), channel.length)))
        step = gcd(step, own, int(channel.start[0]) - start)
    count = (end - start) // step
    check_span(count)
    kwh = {name: _spread(channel, start, step, count) for name, channel in channels.items()}
    return Track.of(start, step, count, metered(kwh, notes))


def _spread(channel: Channel, start: int, step: int, count: int) -> np.ndarray:
    if channel.step == step and len(channel.kwh) == count:
        return channel.kwh
    kwh = np.full(count, np.nan)
    first, shares = (channel.start - start) // step, channel.length // step
    if (shares == 1).all():
        kwh[first] = channel.kwh
    else:
        kwh[ranges(first, shares)] = np.repeat(channel.kwh / shares, shares)
    return kwh


def timeline_of(tracks: list[Track], zone: str) -> Timeline:
    """The coarsest timeline on which every track fits."""
    start = min(track.start_s for track in tracks)
    step = gcd(*{track.step_s for track in tracks}, *{track.start_s - start for track in tracks})
    count = (max(track.end_s for track in tracks) - start) // step
    check_span(count)
    return Timeline(start, step // 60, count, zone)


@dataclass(frozen=True)
class Tracks:
    """The source of loads that were read from files."""

    timeline: Timeline
    tracks: list[Track]

    chunk_readings: ClassVar[int] = GROUP_READINGS
    """Customers that were gathered together may be lent together."""

    @cached_property
    def _bounds(self) -> np.ndarray:
        return bounds_of(np.array([len(track.import_kwh) for track in self.tracks], dtype=np.int64))

    def take(self, rows: Rows) -> "Tracks":
        bounds = self._bounds
        count = int(bounds[-1])
        chosen = (
            np.arange(*rows.indices(count))
            if isinstance(rows, slice)
            else np.arange(count)[rows if len(rows) else []]
        )
        owner = np.searchsorted(bounds, chosen, "right") - 1
        own = chosen - bounds[owner]
        breaks = np.flatnonzero((np.diff(owner, prepend=-1) != 0) | (np.diff(own, prepend=0) != 1))
        parts = [
            self.tracks[owner[first]].take(slice(int(own[first]), int(own[end - 1]) + 1))
            for first, end in pairwise([*breaks.tolist(), len(chosen)])
        ]
        return Tracks(self.timeline, parts)

    def lend(self) -> Block:
        """The tracks themselves, if they have only imports, fill the timeline and lie end to end."""
        line = self.timeline
        whole = (line.start_s, line.step_s, line.end_s)
        plain = all(
            (track.start_s, track.step_s, track.end_s) == whole
            and track.export_kwh is track.generation_kwh is None
            for track in self.tracks
        )
        imported = end_to_end([track.import_kwh for track in self.tracks]) if plain else None
        return self.read() if imported is None else Block(imported)

    def read(self) -> Block:
        bounds, line = self._bounds.tolist(), self.timeline
        shape = bounds[-1], line.count
        imported = np.empty(shape)
        exported = np.zeros(shape) if any(track.export_kwh is not None for track in self.tracks) else None
        generated = (
            np.zeros(shape) if any(track.generation_kwh is not None for track in self.tracks) else None
        )
        for (low, high), track in zip(pairwise(bounds), self.tracks, strict=True):
            first, end = ((at - line.start_s) // line.step_s for at in (track.start_s, track.end_s))
            shares = track.step_s // line.step_s
            imported[low:high, :first] = imported[low:high, end:] = np.nan
            for block, kwh in zip((imported, exported, generated), track[2:], strict=True):
                if block is not None and kwh is not None:
                    block[low:high, first:end] = (
                        kwh[:] if shares == 1 else np.repeat(kwh[:] / shares, shares, 1)
                    )
        return Block(imported, exported, generated)
