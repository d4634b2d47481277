"""The records of one level, which outlive the scene they were made from, and are patched where a step changes them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..jit import njit
from ..scene import NONE, SHAPE
from .register import Register, grown


class Drawn(NamedTuple):
    records: np.ndarray
    colors: np.ndarray  # linear RGBA
    slots: np.ndarray  # for each record, a shape of the plant that it stands for, and that no other record names


class Level:
    """Its arrays hold until the plant's next update."""

    def __init__(self, error: float, register: Register) -> None:
        self.error, self._register = error, register
        self._rows = Drawn(np.empty(0, SHAPE), np.empty((0, 4), np.float32), np.empty(0, np.int32))
        self._places = np.full(len(register.entries), NONE, np.int32)  # of each slot's record
        self._count = 0

    @property
    def records(self) -> np.ndarray:
        return self._rows.records[: self._count]

    @property
    def colors(self) -> np.ndarray:
        return self._rows.colors[: self._count]

    @property
    def sources(self) -> np.ndarray:
        """For each record, the row of a shape of the plant that it stands for."""
        return self._register.rows(self._rows.slots[: self._count])

    def put(self, drawn: Drawn) -> None:
        """Each record replaces the one of its slot, if there is one."""
        if (most := self._count + len(drawn.slots)) > len(self._rows.slots):
            self._rows = Drawn(*(grown(each[: self._count], 2 * most) for each in self._rows))
        self._count = _put(*self._rows, self._places, self._count, *drawn)

    def drop(self, slots: np.ndarray) -> None:
        """The last record fills each gap. A slot need not have a record."""
        self._count = _drop(*self._rows, self._places, self._count, slots)

    def renumber(self, slots: np.ndarray) -> None:
        """Each scene numbers its looks, nodes and meshes anew, so a record borrows those numbers from its shape."""
        _renumber(self._rows.records, self._places, self._register.entries, slots)


@njit(cache=True, nogil=True)
def _put(
    records: np.ndarray,
    colors: np.ndarray,
    slots: np.ndarray,
    places: np.ndarray,
    count: int,
    new_records: np.ndarray,
    new_colors: np.ndarray,
    new_slots: np.ndarray,
) -> int:
    for i, slot in enumerate(new_slots):
        if places[slot] == NONE:
            places[slot], slots[count], count = count, slot, count + 1
        records[places[slot]] = new_records[i]
        for channel in range(4):
            colors[places[slot], channel] = new_colors[i, channel]
    return count


@njit(cache=True, nogil=True)
def _drop(
    records: np.ndarray, colors: np.ndarray, slots: np.ndarray, places: np.ndarray, count: int, dropped: np.ndarray
) -> int:
    for slot in dropped:
        if places[slot] != NONE:
            gap, count = places[slot], count - 1
            records[gap], slots[gap], places[slots[count]] = records[count], slots[count], gap
            for channel in range(4):
                colors[gap, channel] = colors[count, channel]
            places[slot] = NONE
    return count


@njit(cache=True, nogil=True)
def _renumber(records: np.ndarray, places: np.ndarray, entries: np.ndarray, slots: np.ndarray) -> None:
    for slot in slots:
        if places[slot] != NONE:
            record, entry = records[places[slot]], entries[slot]
            record.look, record.node, record.ref = entry.look, entry.node, entry.ref
