"""The second pass: from the intake to Loads, setting aside the customers that cannot be read."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np
import polars as pl

from ratesim.errors import InputError, listing
from ratesim.inputs.loads import SET_ASIDE, Loads, customer_table
from ratesim.inputs.meters.channels import THINNED, Settler
from ratesim.inputs.meters.cohorts import Group, groups
from ratesim.inputs.meters.intake import Intake, Remarks
from ratesim.inputs.meters.members import Band, Members, Refused
from ratesim.inputs.meters.shelf import Shelf
from ratesim.inputs.meters.tracks import Tracks, timeline_of
from ratesim.inputs.quality import MEASURES, quality_table
from ratesim.timeline import Timeline

_MOST_THREADS = 4
"""Each has a group of readings in hand, and more would only wait for memory or the interpreter."""

Failure = tuple[str | None, InputError]
"""A customer, or None for a whole file, and what is wrong with it."""


def assemble(intake: Intake, settler: Settler, failures: list[Failure]) -> Loads:
    """Loads of every sound customer. If there is none, the first failure is raised."""
    zone, bands = settler.zone, []
    for found in _settled(intake, settler):
        if isinstance(found, Refused):
            name, files, error = found
            whose = f"customer {name}" if name and len(intake.codes) > 1 else None
            failures.append((name or None, error.within(listing(files, 2), whose)))
        else:
            bands.append(found)
    if not bands:
        raise all_failed(failures)
    tracks = [band.track for band in bands]
    timeline = timeline_of(tracks, zone)
    _remark(bands, timeline, intake.remarks)
    ids = [name for band in bands for name in band.ids]
    own = [band for band in bands for _ in band.ids]
    table = pl.DataFrame({"customer_id": ids})
    if any(band.longest_s > timeline.step_s for band in bands):
        table = table.with_columns(reading_minutes=pl.Series([band.longest_s // 60 for band in own]))
    if any(band.read_dates for band in bands):
        table = table.with_columns(
            read_dates=pl.Series([band.read_dates for band in own], dtype=pl.List(pl.Date))
        )
    measures = np.concatenate([band.measures for band in bands], dtype=MEASURES)
    set_aside = [
        (name, str(e.file), str(InputError(e.cause, e.remedy, None, e.place))) for name, e in failures
    ]
    return Loads(
        customer_table(table),
        timeline,
        Tracks(timeline, tracks),
        quality_table(
            ids, measures, [band.origin for band in bands], [len(band.ids) for band in bands], zone
        ),
        pl.DataFrame(set_aside, SET_ASIDE, orient="row"),
    )


def _remark(bands: list[Band], timeline: Timeline, remarks: Remarks) -> None:
    spread = []
    for band in bands:
        longer = timeline.step_s < band.track.step_s == band.longest_s
        if longer:
            spread.append(band)
        for name, notes in zip(band.ids, band.notes, strict=True):
            for note in sorted(notes - {THINNED} if longer else notes):
                remarks.add(note, f"customer {name}")
    for band in spread:
        text = (
            f"Readings are taken to last {band.longest_s // 60} minutes, and are spread over the others' "
            f"{timeline.minutes}. If they are shorter ones with gaps, give --minutes."
        )
        for name in band.ids:
            remarks.add(text, f"customer {name}")


def _settled(intake: Intake, settler: Settler) -> list[Band | Refused]:
    """Every customer, in the order in which they first appeared. Groups of them are settled side by side."""
    shelf, stopped = Shelf(), threading.Event()

    def settle(group: Group) -> list[Band | Refused]:
        """Each track is shelved at once, as twelve monthly readings grow to a year of hours."""
        settled = []
        for cohort in group.cohorts(settler.zone):
            for found in Members(cohort, settler, intake.faults):
                if stopped.is_set():
                    return []
                if isinstance(found, Band):
                    found = found._replace(track=found.track.changed(lambda kwh: shelf.put(kwh[:])))
                settled.append(found)
        return settled

    with ThreadPoolExecutor(min(pl.thread_pool_size(), _MOST_THREADS), "ratesim") as pool:
        try:
            futures = [pool.submit(settle, group) for group in groups(intake)]
            return [found for future in futures for found in _result(future)]
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)


def _result(future: Future[list[Band | Refused]]) -> list[Band | Refused]:
    """Once Polars has set its handler, Ctrl-C does not end a wait, and is seen only between two."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


def all_failed(failures: list[Failure]) -> InputError:
    """The error of a source in which nothing can be read."""
    first = failures[0][1]
    if len(failures) == 1:
        return first
    more = f" The other {len(failures) - 1:,} files or customers cannot be read either."
    return InputError(first.cause, first.remedy + more, first.file, first.place)
