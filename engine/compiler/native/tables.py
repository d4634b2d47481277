"""Gives classes, fields, strings and functions their numbers and places, and builds the class tables."""

from __future__ import annotations

from ...errors import CompileError
from ..semantics.program.symbols import Array, Class, Field, Method, Type, type_key
from ..semantics.program.units import Library
from . import layout
from .image import SIZES, ClassLayout, Numbering, Slot, Tables

_OBJECT = "java.lang.Object"


def size_of(type_: Type) -> int:
    return 4 if type_.is_reference else SIZES[str(type_)]


def padded(size: int) -> int:
    return -(-size // 8) * 8


class Placer:
    def __init__(self, library: Library, numbering: Numbering) -> None:
        self.library = library
        self.numbering = numbering
        self.known = len(numbering.classes)
        self.new_classes: list[Class | Array | None] = []
        self.new_strings: list[tuple[str, int]] = []
        self.offsets: dict[Field, int] = {}
        self.asked: dict[str, int] = {}
        """The numbers that are given out at their first use, as they are asked for."""
        if not numbering.classes:
            for name in ("<free>", "<words>"):
                self._add(ClassLayout(name, name, len(numbering.classes), 4, "", (), frozenset([name]), True), None)

    def layout_of(self, type_: Type) -> ClassLayout:
        name = type_key(type_)
        found = self.numbering.classes.get(name) or self._lay_out(name, type_.erased)
        if name.endswith("[]"):
            self.asked[name] = found.number
        return found

    def _lay_out(self, name: str, erased: Type) -> ClassLayout:
        if isinstance(erased, Array):
            inner = self.layout_of(erased.element) if erased.element.is_reference else None
            supertypes = frozenset([name, _OBJECT, *(f"{each}[]" for each in (inner.supertypes if inner else ()))])
            number = len(self.numbering.classes)
            return self._add(
                ClassLayout(name, str(erased), number, size_of(erased.element), "", (), supertypes, False), erased
            )
        symbol = erased if isinstance(erased, Class) else self.library["Object"]
        base = self.layout_of(symbol.superclass) if symbol.superclass else None
        fields, size = _place_fields(symbol, base.size if base else 0)
        supertypes = frozenset(symbol.supertypes)
        is_kernel = symbol.in_library and symbol.annotated("Unchecked") and not symbol.annotated("Saved")
        number, is_abstract = len(self.numbering.classes), "abstract" in symbol.words
        return self._add(
            ClassLayout(
                name, symbol.name, number, size, base.name if base else "", fields, supertypes, is_abstract, is_kernel
            ),
            symbol,
        )

    def _add(self, found: ClassLayout, symbol: Class | Array | None) -> ClassLayout:
        if found.number >= layout.MAX_CLASSES or found.size > 65000:
            raise CompileError(
                f"a program has at most {layout.MAX_CLASSES} classes, of at most 65,000 bytes of fields each"
            )
        self.numbering.classes[found.name] = found
        self.new_classes.append(symbol)
        return found

    def offset(self, field: Field) -> int:
        if field not in self.offsets:
            self.offsets[field] = next(
                each.place for each in self.layout_of(field.owner).own_fields if each.name == field.name
            )
        return self.offsets[field]

    def static(self, field: Field) -> int:
        statics = self.numbering.statics
        if field.key not in statics:
            statics[field.key] = _slot(field, self._next_static())
        return statics[field.key].place

    def string(self, text: str) -> int:
        if text not in self.numbering.strings:
            self.numbering.strings[text] = place = self._next_static()
            self.new_strings.append((text, place))
        return self.numbering.strings[text]

    def _next_static(self) -> int:
        if self.numbering.next_static() >= layout.BLOCKS:
            raise CompileError("a program has at most 500,000 static fields and string literals")
        return self.numbering.next_static()

    def dispatch_slot(self, method: Method) -> int:
        """Where a method lies from the start of a vtable. Interface methods count down from it."""
        return method.slot if method.slot >= 0 else -self.selector(method.key)

    def selector(self, key: str) -> int:
        selectors = self.numbering.selectors
        number = self.asked[key] = selectors.setdefault(key, len(selectors) + 1)
        return number

    def tables(self) -> Tables:
        numbering = self.numbering
        tables = Tables(self.known, numbering.references_end, numbering.vtables_end)
        layouts = list(numbering.classes.values())
        for found, symbol in zip(layouts[self.known :], self.new_classes, strict=True):
            tables.records += self._record(found, symbol, tables)
        for found in layouts:
            if found.number >= self.known or found.name.endswith("[]"):
                supertypes = [numbering.classes[name].number for name in found.supertypes if name in numbering.classes]
                tables.subtypes += [
                    each * layout.MAX_CLASSES + found.number for each in sorted(supertypes) if found.number
                ]
        numbering.references_end += 2 * len(tables.references)
        numbering.vtables_end += 8 * len(tables.vtables)
        if numbering.references_end > layout.VTABLES or numbering.vtables_end > layout.SUBTYPES:
            raise CompileError("the program has too many classes with too many members")
        return tables

    def _record(self, found: ClassLayout, symbol: Class | Array | None, tables: Tables) -> list[int]:
        functions = self.numbering.functions
        references = tables.first_references + 2 * len(tables.references)
        size, shape, element, constructor = found.size, layout.WORDS, 0, -1
        if isinstance(symbol, Array):
            shape = layout.REFERENCE_ARRAY if symbol.element.is_reference else layout.PRIMITIVE_ARRAY
            element = self.layout_of(symbol.element).number if symbol.element.is_reference else 0
        elif symbol:
            size, shape = padded(size), layout.OBJECT
            tables.references += [each.place for each in self.numbering.fields_of(found.name) if each.type not in SIZES]
            plain = [
                each for each in symbol.methods.get("<init>", ()) if not each.parameters and not symbol.outer_field
            ]
            constructor = functions.get(plain[0].key, -1) if plain and not found.is_abstract else -1
        tables.references.append(0)
        dispatching = symbol if isinstance(symbol, Class) else self.library["Object"]
        below = {} if found.is_abstract else {self.dispatch_slot(wanted): given for wanted, given in dispatching.itable}
        tables.vtables += [
            functions.get(below[each].key, -1) if each in below else -1 for each in range(min(below, default=0), 0)
        ]
        vtable = tables.first_vtable + 8 * len(tables.vtables)
        tables.vtables += [] if found.is_abstract else [functions.get(each.key, -1) for each in dispatching.vtable]
        return [size, shape, references, vtable, element, 0, constructor, 0]


def _slot(field: Field, place: int) -> Slot:
    type_ = type_key(field.type)
    is_table = field.owner.in_library and {"static", "final"} <= field.words and type_.rstrip("[]") in SIZES
    return Slot(
        field.name, field.owner.full_name, type_, place, not field.is_internal, is_table or "transient" in field.words
    )


def _place_fields(symbol: Class, end: int) -> tuple[tuple[Slot, ...], int]:
    """Fields in the order of the text, except that a smaller one moves up to fill a gap."""
    waiting = [each for each in symbol.fields.values() if not each.is_static]
    order, places = list(waiting), {}
    while waiting:
        field = next((each for each in waiting if end % size_of(each.type) == 0), None)
        if field is None:
            end += 1
        else:
            waiting.remove(field)
            places[field] = end
            end += size_of(field.type)
    return tuple(_slot(each, places[each]) for each in order), end
