"""Arrays kept in memory up to a budget, and in a temporary file beyond it."""

import math
import tempfile
import threading
import weakref
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from ratesim.inputs.tables.chunked import Cells, Chunked

MEMORY_BYTES = 384 * 2**20


class Shelf:
    """Its file has no name, so the system reclaims it however the process ends."""

    def __init__(self) -> None:
        self._room = MEMORY_BYTES
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def has_room(self, array: Cells) -> bool:
        """Whether it would stay in memory."""
        return array.nbytes <= self._room

    def put(self, array: Cells) -> "Stored":
        """Keep an array. Slicing the first axis of what is returned gives an array again."""
        with self._lock:
            self._room -= array.nbytes
            if self._room >= 0:
                return array
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="ratesim-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, 2)
            for chunk in array.chunks if isinstance(array, Chunked) else [array]:
                self._file.write(np.ascontiguousarray(chunk).data)
        return Shelved(self, offset, array.shape, array.dtype)

    def fill(self, array: np.ndarray, offset: int) -> np.ndarray:
        assert self._file is not None
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(array.data)  # type: ignore[attr-defined]
        return array


@dataclass(frozen=True, slots=True)
class Shelved:
    """An array on disk. It pickles as its values, so that it can go to another machine."""

    shelf: Shelf
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def part(self, rows: slice) -> "Shelved":
        start, stop, _ = rows.indices(len(self))
        offset = self.offset + start * math.prod(self.shape[1:]) * self.dtype.itemsize
        return Shelved(self.shelf, offset, (stop - start, *self.shape[1:]), self.dtype)

    def __getitem__(self, rows: slice) -> np.ndarray:
        part = self.part(rows)
        return self.shelf.fill(np.empty(part.shape, self.dtype), part.offset)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[:],)


Stored = Cells | Shelved


def part_of(stored: Stored, rows: slice) -> Stored:
    """Some rows, without reading them."""
    return stored[rows] if isinstance(stored, np.ndarray) else stored.part(rows)


def end_to_end(parts: list[Stored]) -> np.ndarray | None:
    """The rows of all, not copied, if they are consecutive views of one array in memory."""
    views = [part for part in parts if isinstance(part, np.ndarray) and part.flags.c_contiguous]
    if not parts or len(views) < len(parts) or not isinstance(owner := views[0].base, np.ndarray):
        return None
    spans = [byte_bounds(view) for view in views]
    apart = any(end != start for (_, end), (start, _) in pairwise(spans))
    if apart or not owner.flags.c_contiguous or any(view.base is not owner for view in views):
        return None
    shape = sum(map(len, views)), *views[0].shape[1:]
    return np.ndarray(shape, views[0].dtype, owner.data, spans[0][0] - byte_bounds(owner)[0])
