"""Guesses how often each function runs, so that a large model's compile time goes where its run time will."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .ir import Function

_TURNS = 10.0
"""How often a loop is taken to repeat."""
_DEEPEST = 6
_ROUNDS = 8


def _weight(depth: int) -> float:
    return _TURNS ** min(depth, _DEEPEST)


class Own(NamedTuple):
    name: str
    runs: float
    density: float
    calls: dict[str, float]
    """How often it calls each function, given by its key or, for a virtual call, by its name."""


def own(function: Function) -> Own:
    calls: dict[str, float] = {}
    for block in function.blocks:
        for call in (one for one in block.instructions if one.name in ("call", "virtual", "address")):
            if call.name == "virtual" or not call.detail.owner.in_library:
                callee = call.detail.name if call.name == "virtual" else call.detail.key
                calls[callee] = max(calls.get(callee, 0.0), _weight(block.depth))
    return Own(function.method.name, _own_runs(function), _density(function), calls)


def estimate(functions: Mapping[str, Own]) -> dict[str, float]:
    """For each function, the instructions that it may execute in one step, divided by those that it has."""
    meant = {key: [key] for key in functions}
    for key, each in functions.items():
        meant.setdefault(each.name, []).append(key)
    calls = [
        (caller, callee, weight * (_TURNS if callee == caller else 1))
        for caller, each in functions.items()
        for called, weight in each.calls.items()
        for callee in meant.get(called, ())
    ]
    runs = {key: each.runs for key, each in functions.items()}
    for _ in range(_ROUNDS):
        before = dict(runs)
        for caller, callee, weight in calls:
            if before[caller] * weight > runs[callee]:
                runs[callee] = before[caller] * weight
    return {key: runs[key] * each.density for key, each in functions.items()}


def _own_runs(function: Function) -> float:
    name = function.method.name
    if name.startswith("turtle$") or name == "getRate":
        return _TURNS**2
    return 0.01 if function.runs_once else 1.0


def _density(function: Function) -> float:
    sizes = [(len(block.instructions), _weight(block.depth)) for block in function.blocks]
    return sum(size * weight for size, weight in sizes) / sum(size for size, _ in sizes)


def hottest(heat: Mapping[str, float], sizes: Mapping[str, int], budget: int) -> set[str]:
    """The functions most worth optimizing, whose sizes add up to at most `budget`."""
    chosen = set()
    for key in sorted(sizes, key=lambda key: -heat[key]):
        if sizes[key] <= budget:
            chosen.add(key)
            budget -= sizes[key]
    return chosen
