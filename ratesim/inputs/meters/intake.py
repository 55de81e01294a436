"""Readings in any order, from any number of files, kept until all have been read."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from ratesim.errors import InputError, listing, warn
from ratesim.inputs.meters.runs import Roster, Runs, Turns, starts_if_shared
from ratesim.inputs.meters.shelf import Shelf, Stored
from ratesim.inputs.meters.vocabulary import UNITS, Unit
from ratesim.inputs.meters.zones import ZoneClues
from ratesim.inputs.tables.chunked import Cells, Chunked

RUN = np.dtype([(name, np.int64) for name in ("code", "values", "timing", "length")])
"""Consecutive readings of a customer: where in a piece their values and their timing start, and how many."""

_WORTH_SHARING = 2048
"""Readings in a stretch of equally long runs that repay comparing their stamps."""

Columns = dict[str, np.ndarray]
"""``stamp`` and ``value``; perhaps ``length`` in seconds, and the flags ``estimated`` and ``hour_25``."""

Unjoined = Mapping[str, Cells]
"""The same, as they come from a batch of rows."""


class Form(NamedTuple):
    """How to understand some stamps and values."""

    channel: str = "net"
    unit: Unit = UNITS["kwh"]
    doubt: str | None = None
    """The column, if nothing says whether it holds kW or kWh."""
    clock: str = "instant"
    """Or ``wall``, ``date``, ``numbered`` (hours of a day) or ``elapsed`` (counted on from the first)."""
    zone: str | None = None
    """The zone that the file implies."""
    at_end: bool | None = False
    """Whether stamps mark the end of their interval. None if nothing says, and they are taken as starts."""
    per_second: int = 1
    layout: str = ""


@dataclass(frozen=True, slots=True)
class Piece:
    """One channel of one batch of rows."""

    form: Form
    file: str
    runs: Stored
    """Of the type `RUN`, in the order of customers."""
    values: Stored
    stride: int
    """From one value of a run to its next: 1, or the number of customers that take turns."""
    timing: dict[str, Stored]
    """The other columns. Where a run has the same as the one before, they are kept once."""


class Remarks:
    """Warnings, each said once with the files or customers that it concerns."""

    def __init__(self) -> None:
        self._found: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, text: str, about: str) -> None:
        self._found[text][about] = None

    def warn(self) -> None:
        for text, about in self._found.items():
            warn(f"{listing(about, 3)}: {text}")


class Intake:
    """Where the readers put what they find. Customers are numbered as they first appear."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.faults: dict[str, InputError] = {}
        self.remarks = Remarks()
        self.zones = ZoneClues()
        self.pieces: list[Piece] = []
        self._shelf = Shelf()
        self._roster = Roster(self.codes)

    @contextmanager
    def whole_or_nothing(self) -> Iterator[None]:
        """Forget what was added in the block if it raises InputError."""
        sizes = len(self.pieces), len(self.codes), len(self.faults)
        try:
            yield
        except InputError:
            del self.pieces[sizes[0] :]
            for added, size in ((self.codes, sizes[1]), (self.faults, sizes[2])):
                while len(added) > size:
                    added.popitem()
            self._roster = Roster(self.codes)
            raise

    def number(self, ids: Sequence[str]) -> np.ndarray:
        return self._roster.number(ids)

    def equal_runs(self, ids: Sequence[str], rows: int) -> Runs:
        """So many rows of each customer in turn."""
        return Runs(self.number(ids), rows * np.arange(len(ids) + 1))

    def runs_of(self, ids: pl.Series) -> Runs | Turns:
        """Group the rows of a column of ids. Those without one are the customer ""."""
        return self._roster.runs_of(ids)

    def add(self, form: Form, file: str, runs: Runs | Turns, columns: Unjoined) -> None:
        """Take one channel of some rows. Where a row holds many readings, the columns have two dimensions."""
        values, timing = columns["value"], {name: own for name, own in columns.items() if name != "value"}
        if not math.prod(values.shape):
            return
        table, stride = np.empty(len(runs.codes), RUN), 1
        if isinstance(runs, Turns) and len(values.shape) == 1:
            table["length"] = runs.lengths
            table["timing"], kept = _shared_in_turn(runs, timing)
            # The second pass untangles turns as it copies. On disk a customer's values must lie together.
            if self._shelf.has_room(values):
                table["values"], stride = np.arange(len(table)), len(table)
            else:
                values, table["values"] = runs.untangled(Chunked.of(values))
        else:
            runs = runs.runs() if isinstance(runs, Turns) else runs
            bounds, values = runs.bounds * math.prod(values.shape[1:]), runs.arranged(values)
            table["values"], table["length"] = bounds[:-1], np.diff(bounds)
            table["timing"], kept = _shared(
                bounds, {name: runs.arranged(own) for name, own in timing.items()}
            )
        table["code"], put = runs.codes, self._shelf.put
        stored = put(values)
        table = table.take(np.argsort(runs.codes, kind="stable"))
        self.pieces.append(Piece(form, file, put(table), stored, stride, {n: put(kept[n]) for n in kept}))

    def forms(self) -> set[Form]:
        return {piece.form for piece in self.pieces}


def _shared(bounds: np.ndarray, timing: dict[str, Chunked]) -> tuple[np.ndarray, Unjoined]:
    """The columns without the runs that repeat the one before, and where each run starts in them."""
    lengths = np.diff(bounds)
    repeats = np.zeros(len(lengths), dtype=bool)
    edges = np.flatnonzero(np.diff(lengths, prepend=-1, append=-1))
    worth = (np.diff(edges) > 1) & (np.diff(bounds[edges]) >= _WORTH_SHARING)
    for first, end in zip(edges[:-1][worth].tolist(), edges[1:][worth].tolist(), strict=True):
        repeats[first + 1 : end], length = True, int(lengths[first])
        for column in timing.values():
            repeats[first + column.part(slice(bounds[first], bounds[end])).changes(length) // length] = False
    if lengths[repeats].sum() < _WORTH_SHARING:
        return bounds[:-1], timing
    kept = bounds[np.flatnonzero(np.diff(repeats, prepend=True, append=True))].reshape(-1, 2).tolist()
    columns = {name: np.concatenate([column[a:b] for a, b in kept]) for name, column in timing.items()}
    return starts_if_shared(lengths, repeats), columns


def _shared_in_turn(turns: Turns, timing: Unjoined) -> tuple[np.ndarray, Unjoined]:
    """Like `_shared`. A customer repeats the one before unless some row of its differs from the row above."""
    lengths, columns = turns.lengths, {name: Chunked.of(column) for name, column in timing.items()}
    own = np.diff(lengths, prepend=-1) != 0
    for column in columns.values():
        own[column.changes() % len(own)] = True
    rows = np.flatnonzero(own)[:, None] + np.arange(0, turns.rows, len(own))
    rows = rows[rows < turns.rows]
    return starts_if_shared(lengths, ~own), {name: column[rows] for name, column in columns.items()}
