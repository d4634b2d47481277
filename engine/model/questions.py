"""Questions about a model's graph, answered in arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from ..compiler.native.image import SIZES, ClassLayout
from ..errors import Inconsistent, ModelError, closest
from ..formats.graphs.network import LISTS, OURS, identifier, marked_identifier
from ..runtime import objects, parameters, values
from ..runtime.machine import Machine
from ..scene.palette import find

Table = dict[str, npt.NDArray[Any]]
_QUADRATIC_STEPS, _QUADRATIC_PASSES = 100_000, 10


class Organ(NamedTuple):
    """One node, as `Model.inspect` gives it."""

    id: int
    type: str
    fields: dict[str, Any]
    owners: dict[str, int]
    """By scale, the id of the coarser node that it belongs to."""


def node_classes(machine: Machine) -> list[ClassLayout]:
    """The model's own come first."""
    found = [each for each in machine.layouts if objects.NODE in each.supertypes]
    return sorted(found, key=lambda each: not each.name.startswith("model."))


def find_class(machine: Machine, name: str) -> ClassLayout:
    known = [
        *node_classes(machine),
        *(each for each in machine.layouts if each.name.startswith("model.") and each.is_abstract),
    ]
    found = next((each for each in known if f".{each.name}".endswith(f".{name}")), None)
    if found is None:
        hint = closest(name, [each.simple_name for each in known])
        raise ModelError(f"the model has no module named '{name}'" + f"; {hint}" * bool(hint))
    return found


def scale_names(machine: Machine) -> list[str]:
    return list(machine.call("Scenery.scaleNames"))


def scale_named(machine: Machine, name: str) -> str:
    """A scale can also be called by any of its types."""
    scales = scale_names(machine)
    if name in scales:
        return name
    is_type = any(each.simple_name == name for each in node_classes(machine))
    if number := is_type and machine.call("Scales.ofClass", find_class(machine, name).number):
        return scales[number - 1]
    known = f"its scales are {', '.join(scales)}" if scales else "it has no type graph"
    raise ModelError(f"the model has no scale named '{name}': {known}")


def references(machine: Machine, of: ClassLayout, with_type_graph: bool = False) -> objects.References:
    """In the order of their ids."""
    found: objects.References = machine.call("Inspector.nodes", of.number, with_type_graph).view(np.uint32)
    return found[np.argsort(objects.header_words(machine, found), kind="stable")]


def modules_of(machine: Machine, ids: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[str]]:
    """For each id of some lists, its node's class as an index among the names. The last name is for ids of no node."""
    nodes = references(machine, machine.numbering.classes[objects.NODE])
    classes, names = objects.class_numbers(machine, nodes), [each.simple_name for each in machine.layouts]
    found = np.append(classes, len(names))[find(objects.header_words(machine, nodes), np.concatenate(ids))]
    return np.split(found, np.cumsum([len(each) for each in ids])[:-1]), [*names, ""]


def table(machine: Machine, type_: str, within: str | None) -> Table:
    scales = scale_names(machine)
    is_only_scale = type_ in scales and all(
        each.simple_name != type_ or "ScaleClass" in each.base for each in node_classes(machine)
    )
    of = find_class(machine, "Node" if is_only_scale else type_)
    rows = references(machine, of)
    if is_only_scale:
        rows = rows[owners(machine, rows, type_) == objects.header_words(machine, rows)]
    slots = objects.public_slots(machine, of)
    found: Table = {"node_id" if "id" in slots else "id": objects.header_words(machine, rows).astype(np.int64)}
    for name, slot in slots.items():
        if slot.type in SIZES:
            found[name] = objects.column(machine, rows, slot)
        elif slot.type == values.STRING:
            found[name] = objects.texts(machine, objects.column(machine, rows, slot))
    for name, (_, has_value) in measured(machine, of, rows).items():
        if name in found and found[name].dtype != object and not has_value.all():
            found[name] = np.where(has_value, found[name], np.nan)
    if within is not None:
        found[within] = owners(machine, rows, within)
    return found


def measured(machine: Machine, of: ClassLayout, rows: objects.References) -> dict[str, tuple[str, npt.NDArray[Any]]]:
    """For each field that stands for a column of a file: the column's name, and at which rows it has a value.

    That is where the file gave one, or where the model has since made it other than 0.
    """
    slots = machine.numbering.fields_of(of.name)
    listing = next((each for each in slots if each.name in LISTS and each.type == values.STRING), None)
    own = [
        each for each in slots if each.owner.startswith("model.") and (each.type in SIZES or each.type == values.STRING)
    ]
    if listing is None or not own:
        return {}
    holder = listing.owner if listing in own else own[0].owner
    fields = {each.name: each for each in own if each.owner == holder and each is not listing}
    texts, which = np.unique(objects.column(machine, rows, listing), return_inverse=True)
    listed = [set((text or "").split("\t")) for text in objects.texts(machine, texts)]
    titles = {identifier(name): name for names in listed for name in names if marked_identifier(name) not in fields}
    titles |= {marked_identifier(name): name for names in listed for name in names}
    found = {}
    for name, slot in fields.items():
        is_listed = np.array([titles.get(name) in names for names in listed], bool)[which]
        found[name] = (
            name if titles.get(name) in OURS else titles.get(name, name),
            is_listed | (objects.column(machine, rows, slot) != 0),
        )
    return found


def owners(machine: Machine, rows: objects.References, within: str) -> npt.NDArray[np.int64]:
    scales = scale_names(machine)
    type_, scale = (0, scales.index(within) + 1) if within in scales else (find_class(machine, within).number, 0)
    ids: npt.NDArray[np.int32] = machine.call("Inspector.owners", rows.view(np.int32), type_, scale)
    return ids.astype(np.int64)


def nodes(machine: Machine) -> Table:
    rows = references(machine, machine.numbering.classes[objects.NODE], with_type_graph=True)
    names = np.array([each.simple_name for each in machine.layouts], object)
    return {
        "id": objects.header_words(machine, rows).astype(np.int64),
        "type": names[objects.class_numbers(machine, rows)],
    }


def edges(machine: Machine) -> Table:
    return dict(
        zip(
            ("source", "target", "bits"), machine.call("Inspector.edges").reshape(-1, 3).T.astype(np.int64), strict=True
        )
    )


def find_node(machine: Machine, node: int) -> int:
    reference: int = machine.call("Inspector.find", node)
    if not reference:
        raise ModelError(f"the graph has no node with the id {node}")
    return reference


def inspect(machine: Machine, node: int) -> Organ:
    reference = find_node(machine, node)
    of, row = objects.layout_of(machine, reference), np.array([reference], np.uint32)
    fields = {
        name: objects.read_slot(machine, reference, slot) for name, slot in objects.public_slots(machine, of).items()
    }
    found = {scale: int(owners(machine, row, scale)[0]) for scale in scale_names(machine)}
    return Organ(node, of.simple_name, fields, {scale: each for scale, each in found.items() if each not in (-1, node)})


def set_field(machine: Machine, node: int, name: str, value: Any) -> None:
    reference = find_node(machine, node)
    of = objects.layout_of(machine, reference)
    slots = objects.public_slots(machine, of)
    if name not in slots:
        raise ModelError(f"{of.simple_name} has no field named '{name}'; {closest(name, slots)}".rstrip("; "))
    slot = slots[name]
    if slot.type.removesuffix("[]") not in SIZES and slot.type != values.STRING:
        raise ModelError(f"'{name}' holds an object, which only a line of XL can set")
    with machine.pinned():
        raw = values.write(machine, slot.type, parameters.convert(name, slot.type, value))
        objects.set_column(machine, np.array([reference], np.uint32), slot, raw)
    machine.invoke("Inspector.changed")


def profile(machine: Machine) -> str:
    lines = [f"{'seconds':>9} {'matches':>13} {'runs':>10}  rule"]
    for site, runs, matches, nanoseconds in sorted(
        machine.call("Profile.report").reshape(-1, 4).tolist(), key=lambda row: -row[3]
    ):
        found = machine.places.diagnose(site, "")
        rule = f"{found.file}:{found.line}  {found.excerpt.splitlines()[0].strip()[:60]}" if site else "(derivations)"
        lines.append(f"{nanoseconds / 1e9:9.4f} {f'{matches:,}' if site else '':>13} {runs:>10,}  {rule}")
    return "\n".join([*lines, *_quadratic_queries(machine)])


def _quadratic_queries(machine: Machine) -> Iterator[str]:
    """Those that have looked at the nodes of each graph many times over."""
    rows = machine.call("Searches.report").reshape(-1, 5).tolist()
    for pos, steps, nodes, outdated, _ in sorted(rows, key=lambda row: -row[1]):
        if steps >= max(_QUADRATIC_STEPS, _QUADRATIC_PASSES * nodes):
            found = machine.places.diagnose(pos, "")
            reason, watched = machine.images[1].slow_searches.get(pos, ("", ""))
            if outdated * nodes > steps:
                reason = f"what it reads ({watched or 'the graph'}) is written between its uses"
            yield (
                f"\n{found.file}:{found.line}:{found.column}: this query is quadratic, and looked at {steps:,} nodes"
                + f": {reason}" * bool(reason)
            )


def modules(machine: Machine) -> list[str]:
    return [each.simple_name for each in node_classes(machine) if each.name.startswith("model.") and each.simple_name]


def prune(machine: Machine, node: int) -> None:
    machine.invoke("Inspector.prune", find_node(machine, node))


def verify(machine: Machine) -> None:
    if faults := [each.split(" ", 1) for each in machine.call("Consistency.faults")]:
        raise Inconsistent.of(
            [machine.places.diagnose(int(site), text, "by this rule" * (site != "0")) for site, text in faults]
        )
