"""The customers of one cohort, settled: their kWh on a grid, and what is known of them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ratesim.errors import InputError, listing
from ratesim.inputs.meters.channels import Channel, Settler, Tally, in_kwh, keep_their_stamps
from ratesim.inputs.meters.cohorts import Cohort
from ratesim.inputs.meters.intake import Columns
from ratesim.inputs.meters.metering import kinds, metered
from ratesim.inputs.meters.tracks import Track, lay_out
from ratesim.inputs.quality import Origin, measure
from ratesim.inputs.survey import SPIKE_RATIO, survey
from ratesim.inputs.tables.clock import wall_clock
from ratesim.inputs.tables.stamps import DAY_S
from ratesim.timeline import date_of

_BILL_S = 20 * DAY_S
"""A reading longer than this is a billing period."""

_TOO_FEW_TO_JUDGE = 48
"""So many readings may rise throughout by chance."""


class Band(NamedTuple):
    """Consecutive customers on one grid. The first three have an item for each; the rest hold for all."""

    ids: list[str]
    measures: np.ndarray
    notes: list[set[str]]
    track: Track
    origin: Origin
    longest_s: int
    read_dates: list[date] | None


class Refused(NamedTuple):
    customer: str
    files: list[str]
    error: InputError


_Model = tuple[Band, set[str]]
"""A customer whose stamps are a grid, and the notes that they gave rise to."""


class Members:
    """Iterate for the customers of a cohort, in order. `faults` are those that the first pass found.

    Most have stamps that are already a grid. What the stamps imply is then worked out for the first such
    customer, and holds for the others, who are settled many at a time.
    """

    def __init__(self, cohort: Cohort, settler: Settler, faults: dict[str, InputError]) -> None:
        self._cohort, self._settler, self._faults = cohort, settler, faults

    def __iter__(self) -> Iterator[Band | Refused]:
        model = self._of_full_stamps() if self._cohort.as_read and len(self._cohort.ids) > 1 else None
        for row in range(len(self._cohort.ids)):
            if model:
                yield from self._rest(*model, row)
                return
            found, model = self._alone(row)
            yield found

    def _of_full_stamps(self) -> _Model | None:
        """In a padded cohort nobody need have every stamp, so the model is a made-up customer who does."""
        cohort = self._cohort
        parts = [(form, {**own, "value": np.full((1, len(own["stamp"])), 0.5)}) for form, own in cohort.parts]
        return Members(Cohort(["made up"], cohort.files, parts), self._settler, {})._alone(0)[1]

    def _rest(self, model: Band, of_stamps: set[str], first: int) -> Iterator[Band | Refused]:
        ids, parts = self._cohort.ids, self._cohort.parts
        kwh = {form.channel: in_kwh(own["value"], form.unit, model.track.step_s) for form, own in parts}
        surveys = {name: survey(own) for name, own in kwh.items()}
        sound = np.array([bool(name) and name not in self._faults for name in ids])
        for form, _ in parts:
            sound &= keep_their_stamps(form, surveys[form.channel], model.track.import_kwh.shape[1])
        kind = kinds(kwh, surveys) * sound
        edges = first + np.flatnonzero(np.diff(kind[first:], prepend=-1, append=-1))
        for low, high in pairwise(edges.tolist()):
            rows = slice(low, high)
            if kind[low] and (band := self._like(model, set(of_stamps), rows, kwh, surveys)):
                yield band
            else:
                yield from (self._alone(row)[0] for row in range(low, high))

    def _like(self, model: Band, notes: set[str], rows: slice, kwh: Columns, surveys: Columns) -> Band | None:
        """Some customers of one kind, unless one of them must be refused."""
        start_s, step_s, count = model.track.start_s, model.track.step_s, model.track.import_kwh.shape[1]
        given = {name: own[rows].ravel() for name, own in kwh.items()}
        channels = metered(given, notes, min(own["lowest"][rows].min() for own in surveys.values()))
        track = Track.of(start_s, step_s, count, channels)
        imports = next((surveys[name][rows] for name in given if given[name] is channels[0]), None)
        measures = measure(track.read(), start_s, step_s, imports)
        if not _are_plausible(measures):
            return None
        remarks = _remarks(self._cohort.files, measures, track, notes)
        if self._cohort.as_read:
            track = track.between(measures["first_start"].min(), measures["last_start"].max() + step_s)
        return model._replace(ids=self._cohort.ids[rows], measures=measures, notes=remarks, track=track)

    def _alone(self, row: int) -> tuple[Band | Refused, _Model | None]:
        """One customer from its own stamps; and the same as a model, if it can be one."""
        name = self._cohort.ids[row]
        try:
            if name in self._faults:
                raise self._faults[name]
            if not name:
                raise InputError("some rows have no customer id", "Fill it in on every row.")
            with self._settler.turn:
                return self._anew(row)
        except InputError as error:
            return Refused(name, self._cohort.files, error), None

    def _anew(self, row: int) -> tuple[Band, _Model | None]:
        cohort, settler, parts = self._cohort, self._settler, defaultdict(list)
        for part in cohort.parts_of(row):
            parts[part[0].channel].append(part)
        of_stamps: set[str] = set()
        channels = {name: channel for name in parts if (channel := settler.channel(parts[name], of_stamps))}
        if not channels:
            raise InputError("it has no readings", "Remove it, or add its data.")
        notes = set(of_stamps)
        track = lay_out(channels, notes)
        measures = measure(track.read(), track.start_s, track.step_s)
        if not _are_plausible(measures):
            raise InputError("its readings are too large to be kWh", "Correct them.")
        remarks = _remarks(cohort.files, measures, track, notes)
        origin, longest = _origin(cohort, channels, track, measures)
        dates = _read_dates(channels, longest, settler.zone)
        band = Band([cohort.ids[row]], measures, remarks, track, origin, longest, dates)
        return band, (band, of_stamps) if _may_lead(cohort, channels, track) else None


def _may_lead(cohort: Cohort, channels: dict[str, Channel], track: Track) -> bool:
    """Whether every stamp became an interval of the track. A padded hour 25 may do so for some only."""
    count = track.import_kwh.shape[1]
    return (
        not cohort.as_read
        and len(channels) == len(cohort.parts)
        and all((each.step, len(each.kwh)) == (track.step_s, count) for each in channels.values())
        and all(len(own["stamp"]) == count and not np.any(own.get("hour_25")) for _, own in cohort.parts)
    )


def _are_plausible(measures: np.ndarray) -> bool:
    return bool((np.maximum(measures["import_kwh"], measures["export_kwh"]) < 1e15).all())


def _remarks(files: list[str], measures: np.ndarray, track: Track, common: set[str]) -> list[set[str]]:
    """The notes on each customer: the `common` ones, and what its own readings give rise to."""
    if len(files) > 1:
        common.add("Several files have this id, and are joined. To keep them apart, give --id-from-file.")
    spiked = common | {
        f"Some readings are over {SPIKE_RATIO} times the 99th percentile. They are kept: see ratesim inspect."
    }
    notes = [spiked if spikes else common for spikes in measures["spikes"].tolist()]
    imported = track.import_kwh[:]
    for row in np.flatnonzero(~_falls(imported[:, :_TOO_FEW_TO_JUDGE])).tolist():
        first, last = (
            (measures[end][row] - track.start_s) // track.step_s for end in ("first_start", "last_start")
        )
        own = imported[row, first : last + 1]
        if (
            measures["intervals"][row] > _TOO_FEW_TO_JUDGE
            and own[-1] > own[len(own) // 2] > own[0]
            and not _falls(own)
        ):
            notes[row] = notes[row] | {
                "The readings never fall. If they are a register's running total, give their differences."
            }
    return notes


def _falls(kwh: np.ndarray) -> np.ndarray | np.bool:
    return (kwh[..., 1:] < kwh[..., :-1]).any(axis=-1)


def _origin(
    cohort: Cohort, channels: dict[str, Channel], track: Track, measures: np.ndarray
) -> tuple[Origin, int]:
    """What was read, and the longest reading. It corrects `measures` to count readings, not intervals."""
    every = list(channels.values())
    usual = longest = track.step_s
    if any(channel.step != track.step_s for channel in every):
        starts = np.concatenate([channel.start[~np.isnan(channel.kwh)] for channel in every])
        lengths, counts = np.unique(np.concatenate([channel.length for channel in every]), return_counts=True)
        usual, longest = int(lengths[counts.argmax()]), int(lengths[-1])
        measures["intervals"] = len(starts if len(every) == 1 else np.unique(starts))
        measures["first_start"], measures["last_start"] = starts.min(), starts.max()
    tally = every[0].tally if len(every) == 1 else Tally(*map(max, *(channel.tally for channel in every)))
    measures["intervals"] += tally.spare
    forms = [form for form, _ in cohort.parts if form.channel in channels]
    origin = Origin(
        None if usual > _BILL_S else usual // 60,
        tally.repeated,
        tally.repeated_kwh,
        tally.conflicting,
        tally.estimated,
        forms[0].layout,
        ", ".join(channels),
        ", ".join({form.unit.name: None for form in forms}),
        listing(cohort.files, 3),
    )
    return origin, longest


def _read_dates(channels: dict[str, Channel], longest: int, zone: str) -> list[date] | None:
    if longest <= _BILL_S:
        return None
    edges = [(c.start + side * c.length)[c.length > 2 * DAY_S] for c in channels.values() for side in (0, 1)]
    return [
        date_of(day) for day in np.unique((wall_clock(np.concatenate(edges), zone) + DAY_S // 2) // DAY_S)
    ]
