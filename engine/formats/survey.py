"""All that an export may hold of a model's graph, as columns."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .. import compiler, inspection
from ..native.image import SIZES, ClassLayout
from ..runtime import objects, values
from ..runtime.machine import Machine
from .importing import settable
from .network import ROOT, Network, Vertex

# A row of library/de.grogra.rgg/GraphFile.xl's survey.
_ROW = np.dtype(
    [
        ("marks", "f8"),
        ("layer", "f8"),
        ("transform", "f8", (3, 4)),
        ("color", "f8", 4),
        ("base", "f8", 3),
        ("tip", "f8", 3),
        ("diameter", "f8"),
        ("light", "f8", 7),
    ]
)
_VECTOR = "javax.vecmath.Vector3f"
_AT_ONCE = 100_000


class Mark(IntEnum):
    TRANSFORMED = 1
    COLORED = 2
    ONLY_STEERS = 4
    IN_TYPE_GRAPH = 8
    MEASURED = 16


class Column(NamedTuple):
    """A field of some of the nodes."""

    name: str
    places: np.ndarray
    cells: np.ndarray


def shortest(cells: np.ndarray) -> np.ndarray:
    """A float is written with its own few digits, not with those of the double that it would become."""
    if cells.dtype != np.float32:
        return cells
    bits, which = np.unique(cells.view(np.int32), return_inverse=True)
    return bits.view(np.float32).astype(str).astype(float)[which]


class Survey:
    """All nodes but the root. A node's place is its rank among their ids. Make it inside `Machine.run`."""

    def __init__(self, machine: Machine) -> None:
        everything = inspection.references(machine, machine.numbering.classes[objects.NODE], with_type_graph=True)
        nodes = everything[everything != machine.static("de.grogra.graph.impl.Graph.root")[0]]
        self.ids = objects.header_words(machine, nodes)
        self.rows: np.ndarray = np.empty(len(nodes), _ROW)
        # In pieces, since the rows are larger than the nodes and would count against the model's memory.
        for start in range(0, len(nodes), _AT_ONCE):
            piece = slice(start, start + _AT_ONCE)
            self.rows[piece] = machine.call("GraphFile.survey", nodes[piece].view(np.int32)).view(_ROW)
        self.types = np.empty(len(nodes), object)
        self.bases: dict[str, str] = {}
        self.full_names: dict[str, str] = {}
        self.columns: list[Column] = []
        """Where two have a name and a place in common, the later one holds."""
        numbers = objects.class_numbers(machine, nodes)
        for number in np.unique(numbers).tolist():
            self._take_class(machine, machine.layouts[number], np.flatnonzero(numbers == number), nodes)
        with machine.pinned():
            names = machine.call("GraphFile.names", nodes.view(np.int32)).view(np.uint32)
            self._take_texts(machine, "name", np.arange(len(nodes)), names)
        layered = np.flatnonzero(self.rows["layer"])
        self.columns.append(Column("layer", layered, self.rows["layer"][layered].astype(int)))
        edges = inspection.edges(machine)
        places = np.full(int(objects.header_words(machine, everything).max()) + 1, ROOT)
        places[self.ids] = np.arange(len(nodes))
        self.sources, self.targets, self.bits = places[edges["source"]], places[edges["target"]], edges["bits"]

    def _take_class(self, machine: Machine, of: ClassLayout, places: np.ndarray, nodes: np.ndarray) -> None:
        base, name = of, of.simple_name or "Anonymous"
        while base.name.startswith("model."):
            base = machine.numbering.classes[base.base]
        self.types[places] = name
        self.full_names[name] = of.name if base is of else f"Model${name}"
        if base is not of:
            self.bases[name] = base.simple_name
        symbol = compiler.library_symbols().by_full_name[base.name]
        for slot in machine.numbering.fields_of(of.name):
            own = slot.owner.startswith("model.") and "$" not in slot.name
            cells, wanted = objects.column(machine, nodes[places], slot), own or settable(symbol, slot.name)
            if slot.type == _VECTOR and not own and settable(symbol, f"{slot.name}.x"):
                self.columns += [
                    Column(f"{slot.name}.{part.name}", places, objects.column(machine, cells, part))
                    for part in machine.numbering.fields_of(_VECTOR)
                    if part.name in ("x", "y", "z")
                ]
            elif wanted and slot.type == values.STRING:
                self._take_texts(machine, slot.name, places, cells)
            elif wanted and slot.type in SIZES:
                self.columns.append(Column(slot.name, places, cells))

    def _take_texts(self, machine: Machine, name: str, places: np.ndarray, strings: objects.References) -> None:
        self.columns.append(Column(name, places[strings != 0], objects.texts(machine, strings[strings != 0])))

    def marked(self, mark: Mark) -> np.ndarray:
        return self.rows["marks"].astype(int) & mark != 0

    def network(self) -> Network:
        nodes, rows = list(map(Vertex, self.types)), self.rows
        for name, places, cells in self.columns:
            for place, cell in zip(places.tolist(), shortest(cells).tolist(), strict=True):
                nodes[place].values[name] = cell
        for place in np.flatnonzero(self.marked(Mark.TRANSFORMED)):
            nodes[place].transform = rows["transform"][place]
        for name, given in (("color", self.marked(Mark.COLORED)), ("light", rows["light"][:, 0] >= 0)):
            for place, numbers in zip(np.flatnonzero(given).tolist(), rows[name][given].tolist(), strict=True):
                setattr(nodes[place], name, tuple(numbers))
        edges = list(zip(self.sources.tolist(), self.targets.tolist(), self.bits.tolist(), strict=True))
        return Network(nodes, edges, self.bases)
