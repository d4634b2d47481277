"""What only the whole unit tells: the order in which statics are set, and which instantiation rules are pure.

Java initializes a class when it is first used. Testing for that at every use would slow each loop, so all
classes are initialized at the start, and each initializer first starts the classes that it can reach. Only a class
for which the moment shows is left to its first use: one whose initializers print, or use another class's variables.
"""

from __future__ import annotations

from collections.abc import Iterable

from .java import bodies
from .program import build, typed
from .program.symbols import BOOLEAN, VOID, Class, Field, Member, Method
from .program.units import Unit

START, FINISH = "<start>", "<finish>"
_PURE_NATIVES = frozenset(
    "Math Memory Text Double Float Long Integer Character Heap Classes Numerals BigDecimal".split()
)


class _Calls:
    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.by_name: dict[str, list[Method]] = {}
        for method in () if unit.is_library else unit.uses:
            if method.slot >= 0:
                self.by_name.setdefault(method.name, []).append(method)

    def reach(self, start: Iterable[Member]) -> set[Member]:
        """The methods and statics that code can reach, through the methods that override those it calls too."""
        found = set(start)
        waiting = list(found)
        while waiting:
            member = waiting.pop()
            if isinstance(member, Method):
                overriders = [each for each in self.by_name.get(member.name, ()) if each.owner.extends(member.owner)]
                fresh = {*self.unit.uses.get(member, ()), *overriders} - found
                found |= fresh
                waiting += fresh
        return found

    def is_impure(self, method: Method) -> bool:
        return any(
            "impure" in each.words
            or each in self.unit.impure
            or ("native" in each.words and each.owner.name not in _PURE_NATIVES)
            for each in self.reach([method])
        )


def finish(unit: Unit, owner: Class, files: list[Class]) -> Method:
    """Write the unit's start method, a member of `owner`. It ends by making an instance of each of `files`."""
    calls = _Calls(unit)
    for symbol in unit.declared:
        for method in symbol.methods.get("turtle$rule", ()):
            if "purity" in method.words:
                rule = symbol.methods["instantiate$"][0]
                writes = not unit.writers.isdisjoint(calls.reach([rule]))
                unit.add(bodies.purity_body(method, not calls.is_impure(rule), writes))
    if unit.is_library:
        everything = [each for symbol in unit.declared for row in symbol.methods.values() for each in row]
        for method in [each for each in everything if not each.name.startswith("producer$") and calls.is_impure(each)]:
            method.words.add("impure")
    starts = {symbol: _static_method(symbol, "<statics>") for symbol, pieces in unit.initializers.items() if pieces}
    if late := {symbol: method for symbol, method in starts.items() if _waits_for_use(unit, calls, symbol)}:
        unit.late_classes = late
        everything_late = build.block(*(typed.Evaluate(build.call(each, [])) for each in late.values()))
        unit.add(typed.Body(_static_method(owner, FINISH), [], everything_late, runs_once=True))
    for symbol, method in starts.items():
        _write_initializer(
            unit, calls, symbol, method, {each: start for each, start in starts.items() if each not in late}
        )
    first = sorted(
        starts.keys() - late.keys(), key=lambda symbol: (symbol not in files[-1:], list(starts).index(symbol))
    )
    steps = [*unit.constants, *(typed.Evaluate(build.call(starts[symbol], [])) for symbol in first)]
    for symbol in files:
        constructor = next((each for each in symbol.methods["<init>"] if not each.parameters), None)
        if constructor:
            steps.append(typed.Evaluate(build.op("new", symbol, [], typed.Creation(constructor, []), symbol.pos)))
    start = _static_method(owner, START + unit.prefix)
    unit.add(typed.Body(start, [], build.block(*steps), runs_once=True))
    return start


def _waits_for_use(unit: Unit, calls: _Calls, symbol: Class) -> bool:
    if unit.is_library or unit.model or symbol.extends(unit.library["RGG"]):
        return False
    reached = calls.reach(each for _, uses in unit.initializers[symbol] for each in uses)
    variables = [
        each for each in reached if isinstance(each, Field) and each.constant is None and each.owner is not symbol
    ]
    return any(
        each.owner.name in ("System", "Printing") if each.owner.in_library else "final" not in each.words
        for each in variables
    ) or any(each.owner.name == "Printing" for each in reached)


def _static_method(owner: Class, name: str) -> Method:
    return Method(name, owner, owner.pos, {"static"}, [], VOID)


def _write_initializer(unit: Unit, calls: _Calls, symbol: Class, method: Method, starts: dict[Class, Method]) -> None:
    begun = Field("<begun>", symbol, symbol.pos, {"static", *["transient"] * unit.is_library}, BOOLEAN)
    steps: list[typed.Stmt] = [typed.Evaluate(build.set_field(None, begun, build.TRUE))]
    started = {symbol}
    for statement, uses in unit.initializers[symbol]:
        needed = {each.owner for each in calls.reach(uses) if isinstance(each, Field) and each.constant is None}
        for other in sorted(needed & starts.keys() - started, key=lambda each: each.pos):
            steps.append(typed.Evaluate(build.call(starts[other], [])))
        started |= needed
        steps.append(statement)
    once = typed.If(build.field(None, begun), build.block(), build.block(*steps))
    unit.add(typed.Body(method, [], once, runs_once=True))
