"""The pass that finds which functions can fail, which can collect garbage, and which can recurse."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..semantics.program.symbols import Method
from .ir import Function, Instruction

FAILS, COLLECTS = 1, 2
ANYTHING = FAILS | COLLECTS
_OWN = {
    "virtual": ANYTHING, "resume": ANYTHING, "allocate": ANYTHING, "allocate_array": ANYTHING, "throw": FAILS,
    "poll": FAILS, "check_null": FAILS, "check_bounds": FAILS, "check_store": FAILS, "check_divisor": FAILS,
    "check_cast": FAILS,
}  # fmt: skip


class Own(NamedTuple):
    """What one function does, apart from what it calls in its own unit."""

    effects: int
    callees: tuple[str, ...]
    is_checked: bool
    may_recurse_unseen: bool


class Effects:
    def __init__(self, known: Mapping[str, int], of_native: Callable[[Method], int]) -> None:
        self.given, self.known = known, dict(known)
        self.checking_stack: set[str] = set()
        self.of_native = of_native

    def of_method(self, method: Method) -> int:
        return self.of_native(method) if "native" in method.words else self.known.get(method.key, ANYTHING)

    def of(self, instruction: Instruction) -> int:
        return self.of_method(instruction.detail) if instruction.name == "call" else _OWN.get(instruction.name, 0)

    def own(self, function: Function) -> Own:
        found, callees = ANYTHING if function.method.generates else 0, set()
        instructions = [each for block in function.blocks for each in block.instructions]
        for each in instructions:
            if each.name == "call" and "native" not in each.detail.words and each.detail.key not in self.given:
                callees.add(each.detail.key)
            else:
                found |= self.of(each)
        return Own(found, tuple(sorted(callees)), function.is_checked, _may_recurse_unseen(function, instructions))

    def bearing_on(self, key: str, own: Own) -> object:
        """All of the analysis that a function's code depends on."""
        return key in self.checking_stack, [self.known.get(each) for each in own.callees]

    def analyse(self, functions: Mapping[str, Own]) -> None:
        callees = {key: [each for each in own.callees if each in functions] for key, own in functions.items()}
        for key, own in functions.items():
            self.known[key] = own.effects | ANYTHING * (len(callees[key]) < len(own.callees))
        # Any recursion passes an indirect call or a cycle of direct ones, so only those check the stack.
        self.checking_stack = {key for key, own in functions.items() if own.is_checked and own.may_recurse_unseen}
        for key in _cycle_entries(callees):
            if functions[key].is_checked:
                self.checking_stack.add(key)
                self.known[key] |= FAILS
        changed = True
        while changed:
            changed = False
            for key, called in callees.items():
                before = self.known[key]
                for callee in called:
                    self.known[key] |= self.known[callee]
                changed |= self.known[key] != before


def _may_recurse_unseen(function: Function, instructions: list[Instruction]) -> bool:
    """The kernel that runs a deferred assignment checks nothing, and a setter may call `derive` again."""
    is_deferred = function.method.name.startswith("<deferred>")
    return any(_is_indirect(each) or (is_deferred and each.name == "call") for each in instructions)


def _is_indirect(instruction: Instruction) -> bool:
    return instruction.name in ("virtual", "resume") or (
        instruction.name == "call" and instruction.detail.name == "construct"
    )


def _cycle_entries(callees: dict[str, list[str]]) -> set[str]:
    """At least one function of every cycle of calls."""
    entries: set[str] = set()
    done: set[str] = set()
    for start in callees:
        path = {} if start in done else {start: iter(callees[start])}
        while path:
            key = next(reversed(path))
            called = next(path[key], None)
            if called is None:
                done.add(key)
                del path[key]
            elif called in path:
                entries.update((called, key))
            elif called not in done:
                path[called] = iter(callees[called])
    return entries
