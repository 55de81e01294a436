"""The intake's readings, handed back a few customers at a time: those that have the same stamps."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ratesim.inputs.meters.intake import Columns, Form, Intake, Piece
from ratesim.inputs.meters.runs import bounds_of
from ratesim.inputs.meters.stacks import Share, Stack

GROUP_READINGS = 4_000_000
"""Readings that are in hand at once."""


@dataclass
class Cohort:
    """All that was read of some consecutive customers, who differ only in their values."""

    ids: list[str]
    files: list[str]
    parts: list[tuple[Form, Columns]]
    """In the order in which they were read. ``value`` has a row for each customer; the rest are shared."""

    def parts_of(self, row: int) -> list[tuple[Form, Columns]]:
        return [(form, {**columns, "value": columns["value"][row]}) for form, columns in self.parts]


@dataclass(frozen=True)
class Group:
    """Consecutive customers whose readings fit in memory, and the runs of each piece that are theirs."""

    ids: list[str]
    first_code: int
    pieces: list[tuple[Piece, slice]]

    def cohorts(self) -> Iterator[Cohort]:
        ids = self.ids
        alike: dict[tuple, list[Share]] = defaultdict(list)
        by_file: dict[str, list[np.ndarray]] = defaultdict(list)
        for piece, part in self.pieces:
            share = Share.of(piece, part, self.first_code)
            alike[piece.form, *piece.timing].append(share)
            by_file[piece.file].append(share.runs["code"])
        files: list[list[str]] = [[] for _ in ids]
        for file, codes in by_file.items():
            for code in np.unique(np.concatenate(codes)).tolist():
                files[code].append(file)
        stacks = [(form, Stack(shares, len(ids))) for (form, *_), shares in alike.items()]
        follows = np.logical_and.reduce([np.arange(len(ids)) > 0, *(stack.follows for _, stack in stacks)])
        edges = np.append(np.flatnonzero(~follows), len(ids))
        found = zip(*(stack.cut(edges) for _, stack in stacks), strict=True) if stacks else [()] * len(edges)
        for (low, high), own in zip(pairwise(edges.tolist()), found, strict=False):
            parts = [(form, columns) for (form, _), columns in zip(stacks, own, strict=True) if columns]
            yield Cohort(ids[low:high], files[low], parts)


def groups(intake: Intake) -> list[Group]:
    """Every customer, in the order in which they first appeared."""
    readings = np.zeros(len(intake.codes), np.int64)
    for piece in intake.pieces:
        runs = piece.runs[:]
        np.add.at(readings, runs["code"], runs["length"])
    bounds, edges = bounds_of(readings), [0]
    while (first := edges[-1]) < len(readings):
        edges.append(
            max(int(np.searchsorted(bounds, bounds[first] + GROUP_READINGS, "right")) - 1, first + 1)
        )
    shares: list[list[tuple[Piece, slice]]] = [[] for _ in edges[1:]]
    for piece in intake.pieces:
        cuts = np.searchsorted(piece.runs[:]["code"], edges)
        for index in np.flatnonzero(np.diff(cuts)):
            shares[index].append((piece, slice(cuts[index], cuts[index + 1])))
    names = list(intake.codes)
    return [
        Group(names[first:end], first, own) for (first, end), own in zip(pairwise(edges), shares, strict=True)
    ]
