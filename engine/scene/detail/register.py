"""A plant's shapes from step to step. Each keeps one number, its slot, for as long as it draws the same in one place.

The turtle writes every row anew, and one new shape moves all rows after it. So each scene is read once, in its order,
beside the last one. All else in this folder knows shapes by their slots, and hears only of those that have changed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..hashes import FACTORS, of_looks, of_meshes, stirred
from ..jit import njit
from ..scene import NONE, SHAPE, Flag, Kind, Scene

NO_SEGMENT = -4
"""The link of a shape that is not a finite tube. A segment's is twice the slot of the segment that it stands on, or
twice NONE, plus 1 if a branch begins between them."""

_ENTRY = np.dtype(
    [("mark", "u8"), ("turn", "i4"), ("row", "i4"), ("link", "i4"), ("look", "i4"), ("node", "i4"), ("ref", "i4")],
    align=True,
)
_WORDS = SHAPE.itemsize // 4
_GEOMETRY = (SHAPE["frame"].itemsize + SHAPE["size"].itemsize) // 4  # words at the start of a record; the tags end it


class Changes(NamedTuple):
    """Slots."""

    born: np.ndarray
    gone: np.ndarray
    relinked: np.ndarray  # segments that stand on another than before
    renumbered: np.ndarray  # shapes whose look, node or mesh has another number


class Register:
    """No slot is given twice, so it takes just `capacity` shapes in all."""

    def __init__(self, capacity: int) -> None:
        self.entries = np.empty(capacity, _ENTRY)
        self.records = np.empty(0, SHAPE)  # those that were last read
        self._table = np.full(2 << capacity.bit_length(), NONE, np.int32)
        self._lists = np.empty((6, capacity), np.int32)
        self._used = self._turn = 0

    def read(self, scene: Scene, records: np.ndarray) -> Changes | None:
        """None if the slots have run out, after which the register is of no use."""
        if len(records) > len(self.entries):
            return None
        before, order = self._lists[self._turn % 2][: len(self.records)], self._lists[1 - self._turn % 2]
        self.records, self._turn, first = np.ascontiguousarray(records), self._turn + 1, self._used
        self._used, gone, relinked, renumbered = _read(
            (self.records, self.records.view(np.uint32), of_looks(scene), of_meshes(scene)),
            (self.entries, self._table, first, self._turn),
            (before, order, *self._lists[2:]),
        )
        if self._used == NONE:
            return None
        return Changes(np.arange(first, self._used, dtype=np.int32), gone, relinked, renumbered)

    def rows(self, slots: np.ndarray) -> np.ndarray:
        """Where shapes are among the records, or NONE for those that are gone."""
        return self.entries["row"][slots]

    def take(self, slots: np.ndarray) -> np.ndarray:
        return self.records.take(self.rows(slots))


def grown(rows: np.ndarray, size: int) -> np.ndarray:
    """A longer array that begins with these rows."""
    longer = np.empty((size, *rows.shape[1:]), rows.dtype)
    longer[: len(rows)] = rows
    return longer


@njit(cache=True, nogil=True)
def radii_of(tube: Any) -> tuple[np.float32, np.float32, bool]:
    """At its base and its top, and whether all of it is finite."""
    frame, section, total = tube.frame, 0.0, 0.0
    for x in range(3):
        y = (x + 1) % 3
        section += (float(frame[x, 0]) * frame[y, 1] - float(frame[y, 0]) * frame[x, 1]) ** 2
        total += frame[x, 3] + frame[x, 2] * tube.size[2]
    stretch = np.sqrt(np.sqrt(section))
    base, top = np.float32(abs(tube.size[0]) * stretch), np.float32(abs(tube.size[1]) * stretch)
    return base, top, np.isfinite(total + base + top)


@njit(cache=True, nogil=True)
def _read(
    plant: tuple[np.ndarray, ...], register: tuple[np.ndarray, np.ndarray, int, int], lists: tuple[np.ndarray, ...]
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Fills `order` with each row's slot, as `before` has them for the last scene."""
    records, words, looks, meshes = plant
    entries, table, used, turn = register
    before, order, onward, gone, relinked, renumbered = lists
    mask, first, cursor, links, numbers, lost = np.uint64(len(table) - 1), used, 0, 0, 0, 0
    for row in range(len(records)):
        # Unsigned indices spare each access the test for a negative one.
        record, start = records[row], np.uint64(row * _WORDS)
        total = looks[np.uint32(record.look)] + words[start + np.uint64(_WORDS - 1)] * FACTORS[_GEOMETRY]
        for k in range(_GEOMETRY):
            total += words[start + np.uint64(k)] * FACTORS[k]
        if record.kind == Kind.MESH.value:
            total += meshes[record.ref]
        elif record.kind == Kind.STAND_IN.value:
            total += np.uint64(record.ref) * FACTORS[_GEOMETRY + 1]
        mark, slot = stirred(total), before[cursor] if cursor < len(before) else NONE

        if slot != NONE and entries[np.uint32(slot)].mark == mark and entries[np.uint32(slot)].turn != turn:
            cursor += 1
        else:
            # Of equal shapes the table has the first, and the cursor then finds those that follow it.
            at = mark & mask
            while table[at] != NONE and entries[table[at]].mark != mark:
                at = at + np.uint64(1) & mask
            slot = table[at]
            if slot != NONE and entries[slot].turn == turn - 1:
                cursor = entries[slot].row + 1
            elif used == len(entries):
                return NONE, gone[:0], gone[:0], gone[:0]
            else:
                if slot == NONE or entries[slot].turn != turn:
                    table[at] = used
                slot, used = used, used + 1
                is_segment = record.kind == Kind.TUBE.value and radii_of(record)[2]
                entries[slot].mark, entries[slot].link = mark, 0 if is_segment else NO_SEGMENT

        entry = entries[np.uint32(slot)]
        link = onward[np.uint32(record.parent)] if 0 <= record.parent < row else 2 * NONE
        link |= record.flags & Flag.LATERAL.value
        order[row], onward[row] = slot, link if entry.link == NO_SEGMENT else 2 * slot
        if entry.link != NO_SEGMENT and entry.link != link:
            entry.link, relinked[links] = link, slot
            links += slot < first
        if entry.look != record.look or entry.node != record.node or entry.ref != record.ref:
            entry.look, entry.node, entry.ref, renumbered[numbers] = record.look, record.node, record.ref, slot
            numbers += slot < first
        entry.turn, entry.row = turn, row

    if len(records) - (used - first) < len(before):
        for slot in before:
            if entries[np.uint32(slot)].turn != turn:
                entries[slot].row, gone[lost], lost = NONE, slot, lost + 1
    return used, gone[:lost], relinked[:links], renumbered[:numbers]
