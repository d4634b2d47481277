"""Which of a plant's segments form an axis: a chain in which each is the successor of the one before (Ong 2015, 5.1).

Of the segments that stand on one, the first that touches its top and begins no branch is its heir, and continues its
axis. An axis is known by the slot of its first segment, its head. A step takes apart only the axes in which a segment
has gone or got another heir, and chains their segments anew.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..jit import njit
from ..scene import NONE
from .register import NO_SEGMENT, Changes, Register, radii_of

_SEGMENT = np.dtype(
    [
        ("foot", "i4"),  # the segment that it stands on
        ("heir", "i4"),
        ("head", "i4"),
        ("first", "i4"),  # of those that stand on it, which `next` and `previous` link
        ("next", "i4"),
        ("previous", "i4"),
        ("base", "f4"),  # radii
        ("top", "f4"),
        ("fits", "?"),  # whether it could be its foot's heir
        ("is_loose", "?"),  # these two are set only during an update
        ("is_touched", "?"),
    ],
    align=True,
)


class Chains(NamedTuple):
    """The axes that a step has made or changed. Axis k has the segments `tubes[starts[k]:starts[k + 1]]`."""

    heads: np.ndarray
    starts: np.ndarray
    tubes: np.ndarray
    shaken: np.ndarray  # segments of axes that bear others than before, or are borne by another


class Axes:
    def __init__(self, register: Register) -> None:
        self.register, self.segments = register, np.empty(len(register.entries), _SEGMENT)
        self._lists = np.empty((3, len(register.entries)), np.int32)

    def follow(self, changes: Changes) -> Chains:
        entries, (touched, loose, moved) = self.register.entries, self._lists
        touched = _relink(self.segments, entries, self.register.records, *changes[:3], touched)
        loose = _take_apart(self.segments, entries, changes.born, changes.gone, touched, loose)
        heads, starts, tubes, moved = _chain(self.segments, entries, loose, moved)
        return Chains(heads, starts, tubes, np.concatenate([touched, moved, changes.relinked]))


@njit(cache=True, nogil=True)
def bearer_of(segments: np.ndarray, head: int) -> Any:
    """The axis that an axis grows from, or NONE."""
    return NONE if segments[head].foot == NONE else segments[segments[head].foot].head


@njit(cache=True, nogil=True)
def _relink(
    segments: np.ndarray,
    entries: np.ndarray,
    records: np.ndarray,
    born: np.ndarray,
    gone: np.ndarray,
    relinked: np.ndarray,
    touched: np.ndarray,
) -> np.ndarray:
    """Gives the remaining segments on which one has come to stand, or no longer stands."""
    count = 0
    for slot in born:
        if entries[slot].link != NO_SEGMENT:
            own = segments[slot]
            own.foot = own.heir = own.head = own.first = NONE
            own.is_loose = own.is_touched = False
            own.base, own.top, _ = radii_of(records[entries[slot].row])
    for slots in (gone, relinked, born):
        for slot in slots:
            if entries[slot].link == NO_SEGMENT:
                continue
            own, row = segments[slot], entries[slot].row
            old, new = np.int32(own.foot), np.int32(NONE if row == NONE else entries[slot].link >> 1)
            if old != NONE:
                if own.next != NONE:
                    segments[own.next].previous = own.previous
                if own.previous != NONE:
                    segments[own.previous].next = own.next
                else:
                    segments[old].first = own.next
            own.foot = new
            if new != NONE:
                foot, frame, below, gap = segments[new], records[row].frame, records[entries[new].row], 0.0
                own.previous, own.next, foot.first = NONE, foot.first, slot
                if own.next != NONE:
                    segments[own.next].previous = slot
                for x in range(3):
                    gap = max(gap, abs(frame[x, 3] - below.frame[x, 3] - float(below.frame[x, 2]) * below.size[2]))
                own.fits = not entries[slot].link & 1 and gap <= max(foot.base, foot.top)
            for each in (old, new):
                if each != NONE and entries[each].row != NONE and not segments[each].is_touched:
                    segments[each].is_touched, touched[count], count = True, each, count + 1
    return touched[:count]


@njit(cache=True, nogil=True)
def _take_apart(
    segments: np.ndarray,
    entries: np.ndarray,
    born: np.ndarray,
    gone: np.ndarray,
    touched: np.ndarray,
    loose: np.ndarray,
) -> np.ndarray:
    """Gives the segments that are new or whose axes no longer hold, and to the touched ones their heirs."""
    count = 0
    for slot in born:
        if entries[slot].link != NO_SEGMENT:
            segments[slot].is_loose, loose[count], count = True, slot, count + 1
    for slot in gone:
        if entries[slot].link != NO_SEGMENT:
            count = _loosen(segments, slot, loose, count)
    for slot in touched:
        heir, other = NONE, segments[slot].first
        while other != NONE:
            if segments[other].fits and (heir == NONE or entries[other].row < entries[heir].row):
                heir = other
            other = segments[other].next
        if heir != segments[slot].heir:
            count = _loosen(segments, slot, loose, count)
            if heir != NONE:
                count = _loosen(segments, np.int32(heir), loose, count)
        segments[slot].heir, segments[slot].is_touched = heir, False
    return loose[:count]


@njit(cache=True, nogil=True)
def _loosen(segments: np.ndarray, slot: Any, loose: np.ndarray, count: int) -> int:
    """Lists all of a segment's axis. That is done before any heir in it changes."""
    slot = NONE if segments[slot].is_loose else segments[slot].head
    while slot != NONE:
        segments[slot].is_loose, loose[count], count = True, slot, count + 1
        slot = segments[slot].heir
    return count


@njit(cache=True, nogil=True)
def _chain(segments: np.ndarray, entries: np.ndarray, loose: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, ...]:
    """The axes of the loose segments, and the heads that stand on a segment which has come into another axis."""
    heads, tubes = np.empty(len(loose), np.int32), np.empty(len(loose), np.int32)
    starts, axes, count, borne = np.zeros(len(loose) + 1, np.int64), 0, 0, 0
    for head in loose:
        foot, slot = segments[head].foot, head
        if entries[head].row == NONE or (foot != NONE and segments[foot].heir == head):
            continue
        while slot != NONE:
            own = segments[slot]
            other = NONE if own.head == head else own.first
            while other != NONE:
                if other != own.heir:
                    moved[borne], borne = other, borne + 1
                other = segments[other].next
            own.head, own.is_loose, tubes[count], count = head, False, slot, count + 1
            slot = own.heir
        heads[axes], starts[axes + 1], axes = head, count, axes + 1
    return heads[:axes], starts[: axes + 1], tubes[:count], moved[:borne]
