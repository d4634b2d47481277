"""From a checked unit to its image: runs the passes, gathers functions into modules, and compiles those."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ..lowering import heat
from ..lowering.counting import ELEMENT_CELLS
from ..lowering.effects import Effects
from ..lowering.sketches import Sketch
from ..planning import access
from ..planning.passes import Planning, Plans
from ..planning.planner import Counters
from ..semantics.checker import Checked, model_classes
from ..semantics.program.symbols import Class, Method, type_key
from ..semantics.program.units import Library, Unit
from . import intrinsics, layout, modules, objects
from .coding import Coder
from .functions import Code, write_host_call
from .image import Effort, Image, Numbering, Signature
from .tables import Placer
from .writer import Target

_FREE_LINES, _OPTIMIZED_SHARE = 2500, 12


@dataclass
class Interface:
    """What the compiler needs of the compiled library, beyond its image."""

    symbols: Library
    effects: dict[str, int] = field(default_factory=dict)
    inlinable: dict[str, Code] = field(default_factory=dict)
    summaries: access.Summaries = field(default_factory=access.Summaries)
    counters: dict[str, int] = field(default_factory=dict)


def assemble(
    checked: Checked,
    key: str,
    interface: Interface,
    numbering: Numbering,
    effort: Effort,
    progress: Callable[[int, int], None] | None = None,
    is_beside: bool = False,
    texts: list[tuple[str, bool]] | None = None,
) -> Image:
    """`texts` gets each module's text and whether to optimize it, and the image then has no objects yet."""
    unit = checked.unit
    placer = Placer(unit.library, numbering.copy())
    for declared in unit.declared:
        placer.layout_of(declared)
        for static in (
            each for each in declared.fields.values() if each.is_static and not (unit.is_library and each.constant)
        ):
            placer.static(static)
    counters = Counters(layout.COUNTERS, interface.counters)
    effects = Effects(interface.effects, intrinsics.effects_of)
    target = Target(placer, effects, located=not unit.is_library and unit.model is None)
    coder = Coder(unit, target, counters, _plan(unit, interface, counters))
    sketches, codes = coder.run()
    linked = coder.linked_numbers()
    optimized = _to_optimize(sketches, codes, effort)
    methods = [method for declared in unit.declared.values() for method, _ in declared.methods]
    to_host = [each for each in methods if "native" in each.words and not intrinsics.find(each)]
    codes += [write_host_call(target, method, number) for number, method in enumerate(to_host)]
    for code in codes:
        placer.numbering.functions[code.key] = len(placer.numbering.functions)
    small = {code.key: code for code in codes if code.is_small}
    if unit.is_library:
        interface.effects, interface.inlinable = effects.known, small
    entries = {
        f"{each.owner.name}.{each.name}": _signature(placer, each)
        for each in methods
        if "Entry" in each.annotations and unit.is_library
    }
    host_calls = [_signature(placer, each)._replace(key=f"{each.owner.name}.{each.name}") for each in to_host]
    first = len(numbering.functions)
    inlinable, is_large = {**interface.inlinable, **small}, modules.is_large(codes)
    if unit.is_library:
        found = [
            each for package in _by_package(sketches, codes) for each in modules.split(package, optimized, inlinable)
        ]
    elif is_large:
        found = [each for piece in modules.pieces(codes) for each in _best_at_hand(piece, optimized, inlinable)]
    else:
        found = modules.split(codes, optimized, inlinable)
    tables = [(each.table, [placer.numbering.functions[code.key] - first for code in each.codes]) for each in found]
    found += modules.of_linked_numbers(linked)
    if texts is not None:
        texts += [(each.text(), each.is_optimized) for each in found]
    compiled = objects.compile_all(found, is_large, is_beside, progress) if texts is None else []
    image = Image(key, compiled, tables, placer.numbering, placer.tables(), placer.new_strings, checked.start.key)
    plain = (code.lines for each in found if not each.is_optimized for code in each.codes if not code.runs_once)
    image.seconds_to_optimize = objects.SECONDS_A_LINE[True] * sum(plain)
    image.is_large = is_large
    image.warnings, image.entries, image.host_calls = checked.warnings, entries, host_calls
    for part in unit.parts:
        if plans := part.recall(Plans):
            image.slow_searches |= {part.span.start + offset: why for offset, why in plans.slow_searches.items()}
    if checked.entry:
        image.entries["<line>"] = _signature(placer, checked.entry)
        image.values = next(iter(checked.entry.words & {"one", "several"}), "")
    if checked.main:
        _describe_model(image, checked, checked.main)
    return image


def _plan(unit: Unit, interface: Interface, counters: Counters) -> Planning | None:
    """Only an untraced model is planned. The library counts its writes to all that a model's query could read."""
    if unit.model or unit.spans is not None:
        return None
    accesses = access.Accesses(unit, interface.summaries, intrinsics.NAMES)
    if unit.is_library:
        interface.summaries = accesses.summaries()
        visible = (each for symbol in unit.declared for each in symbol.fields.values() if not each.is_internal)
        read = (cell for each in interface.summaries.methods.values() for _, cell in each.reads)
        for cell in sorted({*ELEMENT_CELLS, *filter(None, map(access.cell_of, visible)), *filter(None, read)}):
            counters.watch(cell)
        interface.counters = counters.numbers
        return None
    return Planning(unit, accesses, counters)


def _by_package(sketches: list[Sketch], codes: list[Code]) -> Iterable[list[Code]]:
    """The host calls come last, and have no function."""
    found: dict[str, list[Code]] = {}
    for code, sketch in itertools.zip_longest(codes, sketches):
        found.setdefault(sketch.package if sketch else "", []).append(code)
    return found.values()


def _best_at_hand(piece: Sequence[Code], optimized: set[str], inlinable: Mapping[str, Code]) -> list[modules.Module]:
    """What an earlier version of the model has had optimized stays so."""
    best = modules.split(piece, {each.key for each in piece if not each.runs_once}, inlinable)
    return best if objects.is_cached(best[0]) else modules.split(piece, optimized, inlinable)


def _to_optimize(sketches: list[Sketch], codes: list[Code], effort: Effort) -> set[str]:
    sizes = {code.key: code.lines for code in codes if not code.runs_once and effort is not Effort.NONE}
    budget = _FREE_LINES + sum(sizes.values()) // _OPTIMIZED_SHARE
    if effort is not Effort.HOTTEST or sum(sizes.values()) <= budget:
        return set(sizes)
    return heat.hottest(heat.estimate({each.key: each.heat for each in sketches}), sizes, budget)


def _signature(placer: Placer, method: Method) -> Signature:
    types = [*[method.owner][: not method.is_static], *method.parameters, method.result]
    for each in types:
        if each.is_reference:
            placer.layout_of(each)
    return Signature(method.key, tuple(map(type_key, types[:-1])), type_key(method.result))


def _names_in_traces(unit: Unit) -> list[tuple[int, str]]:
    """Code outside methods goes by the name of its class, and a class inside code by the method around it."""
    found = {}
    for symbol, declared in unit.declared.items():
        if symbol.full_name in unit.outlined:
            found[symbol.pos] = symbol.name
            if symbol.outer:
                found.setdefault(declared.syntax.end, symbol.outer.name)
            for method, syntax in declared.methods:
                if syntax.end > 0 and method.name != "<init>":
                    found[method.pos] = f"{method.name}()" if symbol.kind == "file" else f"{symbol}.{method.name}()"
                    found.setdefault(syntax.end, symbol.name)
    return sorted(found.items())


def _describe_model(image: Image, checked: Checked, main: Class) -> None:
    image.main, image.methods = main.full_name, _names_in_traces(checked.unit)
    for owner in [main, *(each for each in model_classes(checked.unit) if each is not main)]:
        for ancestor in (each for each in owner.lineage() if not each.in_library):
            for name, overloads in ancestor.methods.items():
                for method in overloads:
                    if (
                        not method.parameters
                        and not method.generates
                        and name[0] != "<"
                        and "abstract" not in method.words
                    ):
                        is_action = (
                            "public" in method.words and not method.result.is_reference and str(method.result) == "void"
                        )
                        is_action = is_action and name not in (
                            "init",
                            "startup",
                            "reset",
                            "shutdown",
                            "interpret",
                            "getRate",
                        )
                        image.actions.setdefault(
                            name, (method.key, "" if method.is_static else owner.full_name, is_action)
                        )
    image.parameter_positions = [each.pos for each in checked.unit.parameters]
    image.parameters = [
        (each.owner.full_name, each.name, type_key(each.type), comment, "final" in each.words)
        for each, (_, comment) in checked.unit.parameters.items()
    ]
