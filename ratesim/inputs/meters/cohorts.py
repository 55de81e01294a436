"""The intake's readings, handed back a few customers at a time: those that have the same stamps."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ratesim.inputs.meters.intake import Columns, Form, Intake, Piece
from ratesim.inputs.meters.padding import padded
from ratesim.inputs.meters.runs import bounds_of
from ratesim.inputs.meters.stacks import Share, Stack

GROUP_READINGS = 4_000_000
"""Readings that are in hand at once."""

_FEW_COHORTS = 16
"""Up to so many in a group are settled sooner than they are padded."""

Parts = list[tuple[Form, Columns]]


@dataclass
class Cohort:
    """All that was read of some consecutive customers, who differ only in their values."""

    ids: list[str]
    files: list[str]
    parts: Parts
    """In the order in which they were read. ``value`` has a row for each customer; the rest are shared."""
    as_read: Callable[[int], Parts] | None = None
    """If the parts are padded, so that customers with gaps can be among them: the true parts of one."""

    def parts_of(self, row: int) -> Parts:
        parts, row = (self.as_read(row), 0) if self.as_read else (self.parts, row)
        return [(form, {**columns, "value": columns["value"][row]}) for form, columns in parts]


@dataclass(frozen=True)
class Group:
    """Consecutive customers whose readings fit in memory, and the runs of each piece that are theirs."""

    ids: list[str]
    first_code: int
    pieces: list[tuple[Piece, slice]]

    def cohorts(self, zone: str) -> Iterator[Cohort]:
        """`zone` is that of wall-clock stamps."""
        count = len(self.ids)
        alike: dict[tuple, list[Share]] = defaultdict(list)
        by_file: dict[str, list[np.ndarray]] = defaultdict(list)
        for piece, part in self.pieces:
            share = Share.of(piece, part, self.first_code)
            alike[piece.form, *piece.timing].append(share)
            by_file[piece.file].append(share.runs["code"])
        files: list[list[str]] = [[] for _ in self.ids]
        for file, codes in by_file.items():
            for code in np.flatnonzero(np.bincount(np.concatenate(codes))).tolist():
                files[code].append(file)
        stacks = [Stack.of(form, shares, count) for (form, *_), shares in alike.items()]

        def parts(low: int, high: int) -> Parts:
            return [(stack.form, columns) for stack in stacks if (columns := stack.columns(low, high))]

        follows = np.logical_and.reduce([np.arange(count) > 0, *(stack.follows for stack in stacks)])
        edges = [*np.flatnonzero(~follows).tolist(), count]
        if len(edges) > _FEW_COHORTS and (whole := padded(stacks, zone)):
            edges = [0, *(row for row in range(1, count) if files[row] != files[row - 1]), count]
            for low, high in pairwise(edges):
                own = [(form, {**columns, "value": columns["value"][low:high]}) for form, columns in whole]
                yield Cohort(self.ids[low:high], files[low], own, partial(_one, parts, low))
        else:
            for low, high in pairwise(edges):
                yield Cohort(self.ids[low:high], files[low], parts(low, high))


def _one(parts: Callable[[int, int], Parts], first: int, row: int) -> Parts:
    return parts(first + row, first + row + 1)


def groups(intake: Intake) -> Iterator[Group]:
    """Every customer, in the order in which they first appeared. A piece is let go after its last group."""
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
    intake.pieces.clear()
    shares.reverse()
    for first, end in pairwise(edges):
        yield Group(names[first:end], first, shares.pop())
