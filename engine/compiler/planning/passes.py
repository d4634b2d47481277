"""The way into this pass: plans each part of a model, unless the plans that it had still hold."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..semantics.program import typed
from ..semantics.program.parts import Part
from ..semantics.program.symbols import Method
from ..semantics.program.units import Unit
from . import memos, parallel, trees
from .access import Access, Accesses
from .planner import Counters, Planner
from .trees import Node

_STARTS = (".init()", ".startup()", ".run()", ".reset()", ".shutdown()")


@dataclass
class Calls:
    of_bodies: dict[str, dict[str, bool]]
    """What each body of a part calls, and whether in a loop."""
    searching: list[str]
    """The bodies that have a query, or call a generator."""


@dataclass
class Plans:
    """What planning a part asked, and what it found."""

    often: set[str]
    accesses: dict[str, Access]
    counters: dict[str, int]
    sites: int
    slow_searches: dict[int, tuple[str, str]]


class Planning:
    def __init__(self, unit: Unit, accesses: Accesses, counters: Counters) -> None:
        self.unit, self.accesses, self.counters = unit, accesses, counters
        calls = [each.recall(Calls) or each.keep(_calls_of(each)) for each in unit.parts]
        self.often = self._often_called({key: called for each in calls for key, called in each.of_bodies.items()})

    def _often_called(self, calls: dict[str, dict[str, bool]]) -> set[str]:
        """Also those that the library may call: as the turtle, a sort or an integrator does."""
        overriders = self.accesses.overriders
        waiting = [each for called in calls.values() for each, in_loop in called.items() if in_loop]
        waiting += [each for own in overriders.values() for each in own if not each.endswith(_STARTS)]
        often: set[str] = set()
        while waiting:
            if (key := waiting.pop()) not in often:
                often.add(key)
                waiting += [*calls.get(key, ()), *overriders.get(key, ())]
        return often

    def holds(self, part: Part) -> bool:
        plans = part.recall(Plans)
        return (
            plans is not None
            and plans.often == self.often.intersection(part.kept[Calls].searching)
            and self.accesses.agree_with(plans.accesses)
            and all(self.counters.watch(cell) == number for cell, number in plans.counters.items())
        )

    @contextmanager
    def of_part(self, part: Part) -> Iterator[Planner]:
        """The part is lowered meanwhile, which plans its indexes."""
        planner = Planner(self.unit, self.accesses, self.counters, list(part.bodies()))
        searching = part.kept[Calls].searching
        with self.accesses.noting() as asked:
            for body in part.bodies():
                if body.method.key in searching:
                    planner.survey(body, body.method.key in self.often)
            memos.find(planner)
            parallel.find(planner)
            yield planner
        slow = {
            part.offset(pos): ("; ".join(planner.reasons.get(pos, ())), ", ".join(planner.watched.get(pos, ())))
            for pos in (*planner.reasons, *planner.watched)
        }
        part.keep(Plans(self.often.intersection(searching), asked, planner.numbers, planner.sites, slow))


def _calls_of(part: Part) -> Calls:
    found = Calls({}, [])
    for body in part.bodies():
        called = found.of_bodies[body.method.key] = {}
        searches = False
        waiting: list[tuple[Node, bool]] = [(body.statement, False)]
        while waiting:
            node, in_loop = waiting.pop()
            if isinstance(node, typed.Op) and node.name in ("call", "virtual", "new"):
                method: Method = node.detail.constructor if node.name == "new" else node.detail
                called[method.key] = called.get(method.key, False) or in_loop or node.generates
                searches |= method.generates
            searches |= isinstance(node, typed.Match)
            waiting += [(child, in_loop or own) for child, own in trees.with_loops(node)]
        found.searching += [body.method.key] * searches
    return found
