"""The way into this pass: checks the library, a model, or a line typed at a model's console."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...errors import CompileError, Diagnostic
from ..syntax import declarations as parser
from ..syntax import tree
from ..syntax.faults import Fault
from ..syntax.operators import declared_arrows
from ..syntax.source import Source, SourceMap
from . import edits, startup
from .java import bodies, conversions, declarations, expressions, implicit, statements
from .java.context import Context, Dialect
from .program import build, typed
from .program.notes import Notes
from .program.parts import Ledger
from .program.symbols import VOID, Class, Field, Method
from .program.units import Library, Unit
from .xl import aggregates, productions, queries, scales

MAX_SOURCE_CHARACTERS = 16_000_000
_MAX_FAULTS = 200

Context.dialect = Dialect(
    {tree.Query: queries.query},
    {
        tree.Rule: productions.rule,
        tree.Production: productions.stand_alone,
        tree.Produce: productions.produce,
        tree.Branch: productions.branch,
        tree.Clique: productions.clique,
        tree.Separate: productions.separate,
    },
    aggregates.NAMES,
    aggregates.builtin,
    aggregates.by_user,
)


@dataclass
class Checked:
    unit: Unit
    start: Method
    warnings: list[Diagnostic]
    main: Class | None = None
    entry: Method | None = None
    """The code of a console line. It returns the line's value as an Object, or several in an Object[]."""


def _parse(unit: Unit, packages: Sequence[str]) -> list[tree.File]:
    sources = unit.places
    if sum(len(each.text) for each in sources.sources) > MAX_SOURCE_CHARACTERS:
        message = (
            f"the source is longer than {MAX_SOURCE_CHARACTERS:,} characters; move its data to files that it reads"
        )
        raise CompileError.of([Diagnostic(message, sources.sources[0].name)])
    files, unit.arrows = [], declared_arrows(each.text for each in sources.sources)
    for index, (source, start, package) in enumerate(zip(sources.sources, sources.starts, packages, strict=True)):
        file, faults = parser.parse_file(source, start, package, unit.arrows, edits.unchanged(unit, index))
        unit.faults += faults
        files.append(file)
    return files


def _conclude(unit: Unit) -> list[Diagnostic]:
    """The warnings, or a CompileError with everything found."""
    faults = {(each.pos, each.message): each for each in unit.faults}
    found = [(pos, message, fault.hint, False) for (pos, message), fault in faults.items()]
    found = sorted(found)[:_MAX_FAULTS] + [(pos, message, "", True) for pos, message in unit.warnings.items()]
    diagnostics = [unit.places.diagnose(*each) for each in sorted(found)]
    if faults:
        raise CompileError.of(diagnostics)
    return diagnostics


def _check_classes(unit: Unit, positions: range | None = None) -> None:
    classes = list(unit.declared.values())
    for declared in classes:
        bodies.prepare_constants(unit, declared)
    for declared in classes:
        if positions is None or declared.syntax.pos in positions:
            bodies.check_class(unit, declared)


def check_library(sources: Sequence[Source], packages: Sequence[str], absent: frozenset[str]) -> Checked:
    unit = Unit(Library(absent_names=absent), SourceMap(sources), is_library=True)
    files = _parse(unit, packages)
    _conclude(unit)
    declarations.declare_files(unit, files)
    _check_classes(unit)
    warnings = _conclude(unit)
    return Checked(unit, startup.finish(unit, unit.library["Object"], []), warnings)


def declare_model(
    library: Library, places: SourceMap, notes: Notes | None = None, ledger: Ledger | None = None
) -> Unit:
    """A model's classes and members. That is all that its console needs."""
    spans: dict[object, tuple[int, int]] | None = {} if any(each.is_traced for each in places.sources) else None
    unit = Unit(library, places, notes=notes, spans=spans, ledger=ledger or Ledger())
    files = _parse(unit, [""] * len(places.sources))
    syntax_faults = list(unit.faults)
    declarations.declare_files(unit, files)
    unit.type_graph = scales.find_type_graph(unit, [each.text for each in places.sources])
    unit.syntax_faults, unit.outlined = syntax_faults, frozenset(each.full_name for each in unit.declared)
    outline = edits.outline(unit, files)
    if ledger and (syntax_faults or outline != ledger.outline):
        return declare_model(library, places, notes)
    unit.ledger.outline = outline
    return unit


def check_code(
    library: Library,
    sources: Sequence[Source],
    notes: Notes | None = None,
    only: int | None = None,
    ledger: Ledger | None = None,
) -> tuple[Unit, list[Diagnostic]]:
    """The unit and its warnings, or a CompileError. With `only`, just the code of that source is checked."""
    places = SourceMap(sources)
    unit = declare_model(library, places, notes, ledger)
    _check_classes(
        unit, None if only is None else range(places.starts[only], places.starts[only] + len(sources[only].text) + 1)
    )
    if unit.syntax_faults:
        # What the parser skipped is missing now, so a missing name or return says nothing.
        echoes = ("no ", "the project has no")
        later = [each for each in unit.faults if not each.message.startswith(echoes) and " has no " not in each.message]
        unit.faults = unit.syntax_faults + [each for each in later if "without returning" not in each.message]
    return unit, _conclude(unit)


def check_model(library: Library, sources: Sequence[Source], ledger: Ledger | None = None) -> Checked:
    """It takes from `ledger` what still holds, and changes it."""
    unit, warnings = check_code(library, sources, ledger=ledger)
    main = main_class(unit)
    if main is None:
        raise CompileError.of([Diagnostic("the project has no .rgg file, and no class that extends RGG")])
    files = [each for each in model_classes(unit) if each is not main]
    return Checked(unit, startup.finish(unit, main, [*files, main]), warnings, main)


def model_classes(unit: Unit) -> list[Class]:
    return [each for each in unit.top_level.values() if implicit.has_one_instance(unit, each)]


def main_class(unit: Unit) -> Class | None:
    def weight(symbol: Class) -> tuple[bool, ...]:
        actions = any("public" in each.words and each.name[0] != "<" for row in symbol.methods.values() for each in row)
        return ("init" in symbol.methods, "run" in symbol.methods, symbol.name.lower() in ("main", "model"), actions)

    return max(model_classes(unit), key=weight, default=None)


def check_console(model: Unit, text: str, number: int, variables: dict[str, Field]) -> Checked:
    """Check statements that see what `init()` sees. A name that is assigned to for the first time joins `variables`."""
    places = SourceMap([Source("<console>", text)])
    unit = Unit(
        model.library, places, prefix=f"c{number}_", top_level=model.top_level, type_graph=model.type_graph, model=model
    )
    main = main_class(model)
    assert main
    around = model.declared[main].scope
    imports = replace(around.imports, unit=unit)
    around = replace(around, imports=imports, parent=None)
    syntax = tree.Class(0, tree.Modifiers({"static"}), "class", "Console")
    symbol = declarations.name_class(unit, syntax, around, main, f"console.{number}")
    declarations.complete(unit, [unit.declared[symbol]])
    symbol.fields.update(variables)
    bodies.check_class(unit, unit.declared[symbol])
    entry = Method("<line>", symbol, 0, {"static"}, [], unit.library["Object"])
    cx = Context.of(unit, unit.declared[symbol].scope, entry)
    lines, unit.faults = parser.parse_console(text, places.starts[0], model.arrows)
    steps = [statements.guarded(cx, lambda each=each: _console_line(cx, each, each is lines[-1])) for each in lines]  # type: ignore[misc]
    warnings = _conclude(unit)
    variables.update(symbol.fields)
    unit.add(typed.Body(entry, [], build.block(*steps), runs_once=True))
    return Checked(unit, startup.finish(unit, symbol, []), warnings, entry=entry)


def _console_line(cx: Context, line: tree.Stmt, is_last: bool) -> typed.Stmt:
    if not isinstance(line, tree.Evaluate):
        return statements.check(cx, line)
    given = line.expression
    if isinstance(given, tree.Assignment) and given.operator == "=" and isinstance(name := given.target, tree.Name):
        if not cx.variable(name.name, name.pos):
            type_ = expressions.check(cx, given.value).type
            if type_ is VOID:
                raise Fault(given.value.pos, "this has no value to keep")
            declarations.add_field(cx.unit, cx.owner, name.name, type_, {"static", "transient"}, name.pos)
    with cx.nested():
        value = expressions.check(cx, given)
    if value.type is VOID or not is_last:
        return typed.Evaluate(value)
    cx.method.words.add("several" if value.generates else "one")
    value = build.retype(conversions.as_object(cx, value, line.pos), cx.library["Object"])
    return typed.Return(aggregates.builtin(cx, "array", [value], line.pos) if value.generates else value)
