"""OPF, the XML form of AMAPstudio's ArchiTree: meshes and materials, then the entities nested by their edges.

Lengths are in centimetres there and in metres here. A mesh lies along its x axis; `mat` takes it to global
coordinates, after a mesh with `enableScale` has been widened from `dDwn` at its base to `dUp` at its top.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import pieces
from ..geometry.scene import Kind, Scene
from ..syntax.diagnostics import FileError
from .hierarchy import MOST_SCALES, Entity, Hierarchy
from .markup import Element, escaped, parse_xml
from .meshes import Mesh, checked_mesh
from .network import BRANCH, REFINEMENT, SUCCESSOR, Value, number, value_text

_EDGES = {"decomp": REFINEMENT, "follow": SUCCESSOR, "branch": BRANCH}
_CLASSES = {"int": "Integer", "long": "Integer", "String": "String", "boolean": "Boolean"}
_CENTIMETRES = 100
_SIDES = 12
# Our shapes lie along z.
_Z_TO_X = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])


def read_opf(data: bytes, file: str) -> Hierarchy:
    root = parse_xml(data, file)
    reader = _Reader(root)
    try:
        return reader.read()
    except ValueError as error:
        raise FileError(str(error), file, reader.element.line) from None


class _Reader:
    def __init__(self, root: Element) -> None:
        self.root = self.element = root
        self.tree = Hierarchy()
        self.meshes: dict[Element, Mesh] = {}
        self.tails: dict[Entity, Entity] = {}
        self.banks = {
            (entry.tag, entry.attributes.get("Id", "")): entry for bank in root.children for entry in bank.children
        }

    def read(self) -> Hierarchy:
        tree, tops = self.tree, self.root.all("topology")
        if self.root.tag != "opf" or not tops:
            raise ValueError("an OPF file has an <opf> element with a <topology> in it")
        for bank in self.root.all("attributeBDD"):
            for entry in bank.children:
                kind = entry.attributes.get("class", "String")
                numeric = kind in ("Double", "Float", "Number") or "metre" in kind.lower()
                kinds = {"Integer": "int", "Boolean": "boolean"}
                tree.features[entry.attributes.get("name", "")] = "double" if numeric else kinds.get(kind, "String")
        stack = [(top, tree.scene) for top in reversed(tops)]
        shift = 1 - self.whole(tops[0].attributes.get("scale", "0"))
        while stack:
            self.element, current = stack.pop()
            element = self.element
            symbol = re.sub(r"\W", "_", element.attributes.get("class", "")) or "Entity"
            given = element.attributes.get("scale")
            scale = self.whole(given) + shift if given else current.scale + (element.tag not in ("follow", "branch"))
            if not 0 < scale <= MOST_SCALES:
                raise ValueError(f"the class {symbol} has an impossible scale")
            while tree.scales.get(symbol, scale) != scale:  # a module has one scale
                symbol += f"_{scale}"
            tree.declare(symbol, scale)
            index = self.whole(element.attributes.get("id", "0"))
            entity = tree.add(current, _EDGES.get(element.tag, REFINEMENT), symbol, index)
            stack += [(child, entity) for child in reversed(element.children) if child.tag in _EDGES]
            for self.element in element.children:
                if self.element.tag == "geometry":
                    self.geometry(entity, self.element)
                elif self.element.tag not in _EDGES and self.element.text.strip():
                    entity.features[self.element.tag] = self.value(self.element.tag, self.element.text.strip())
            if element.tag == "follow" and entity.parent and entity.complex:
                self.chain(entity)
        return tree

    def chain(self, entity: Entity) -> None:
        """Several <follow> elements in one entity form a row."""
        assert entity.parent and entity.complex
        before = self.tails.get(entity.parent)
        self.tails[entity.parent] = entity
        if before:
            entity.parent = entity.origin = before
            if entity.complex.last is before:
                entity.complex.last = entity

    def value(self, name: str, text: str) -> Value:
        kind = self.tree.features.setdefault(name, "String")
        if kind in ("String", "boolean"):
            return text if kind == "String" else text.lower() == "true"
        return self.whole(text) if kind == "int" else float("nan") if text == "NaN" else number(text)

    @staticmethod
    def whole(text: str) -> int:
        if not abs(value := number(text)) < 2**31 or not value.is_integer():
            raise ValueError(f"'{text}' is not a whole number")
        return int(value)

    def numbers(self, parent: Element, tag: str) -> np.ndarray:
        found = parent.all(tag)
        return np.array([number(word) for element in found for each in element.walk() for word in each.text.split()])

    def entry(self, parent: Element, tag: str) -> Element | None:
        indices = [element.text.strip() for element in parent.all(tag + "Index")]
        if indices and (tag, indices[0]) not in self.banks:
            raise ValueError(f"there is no {tag} with the Id {indices[0]}")
        return self.banks[tag, indices[0]] if indices else None

    def geometry(self, entity: Entity, element: Element) -> None:
        shape, matrix = self.entry(element, "shape"), self.numbers(element, "mat")
        source = self.entry(shape, "mesh") if shape else None
        if shape is None or source is None:
            return
        if len(matrix) not in (12, 16):
            raise ValueError(f"a <mat> has 12 numbers, and this one has {len(matrix)}")
        if source not in self.meshes:
            self.meshes[source] = self.mesh(source)
        matrix, mesh = matrix[:12].reshape(3, 4) / _CENTIMETRES, self.meshes[source]
        points = mesh.vertices.astype(np.float64)
        if source.attributes.get("enableScale", "").lower() == "true" and element.all("dUp") and element.all("dDwn"):
            base, top = (float(np.sum(self.numbers(element, tag))) for tag in ("dDwn", "dUp"))
            points[:, 1:] *= base + (top - base) * points[:, :1]
        entity.length = float(np.linalg.norm(matrix[:, 0]))
        heading = matrix[:, 0] if entity.length else np.array([0.0, 0, 1])
        entity.frame = pieces.frames_along(matrix[None, :, 3], pieces.unit(heading[None]))[0].astype(np.float64)
        local = points @ matrix[:, :3].T @ entity.frame[:, :3]
        entity.mesh = Mesh(local.astype(np.float32), mesh.triangles, mesh.uv)
        if material := self.entry(shape, "material"):
            entity.color = (*self.numbers(material, "diffuse").tolist(), 1, 1, 1, 1)[:4]

    def mesh(self, element: Element) -> Mesh:
        self.element = element
        faces = [
            [self.whole(word) for word in face.text.split()]
            for group in element.all("faces")
            for face in group.children
        ]
        fans = [(face[0], face[i], face[i + 1]) for face in faces for i in range(1, len(face) - 1)]
        points = self.numbers(element, "points")
        if len(points) % 3:
            raise ValueError("a mesh's <points> are not in threes")
        return checked_mesh(
            points,
            fans or [self.whole(str(x)) for x in self.numbers(element, "faces")],
            self.numbers(element, "textureCoords"),
        )


def opf_text(tree: Hierarchy, scene: Scene, ids: list[int]) -> str:
    """`ids` gives the id that the scene knows each node of the tree's network by."""
    records = scene.expand(kinds=[Kind.TUBE, Kind.SPHERE, Kind.BOX, Kind.PARALLELOGRAM, Kind.MESH])
    records = records[np.argsort(records["node"], kind="stable")]
    nodes = np.ascontiguousarray(records["node"])
    meshes: dict[str, int] = {}
    materials: dict[str, int] = {}
    shapes: dict[tuple[int, int], int] = {}
    names = {name: re.sub(r"^(?=[^A-Za-z_])|[^\w.-]", "_", name, flags=re.ASCII) for name in tree.features}

    def contents(entity: Entity) -> Iterator[str]:
        for name, value in entity.features.items():
            yield f"<{names[name]}>{escaped(value_text(value))}</{names[name]}>"
        own = records[slice(*np.searchsorted(nodes, [ids[entity.node], ids[entity.node] + 1]))]
        if len(own):
            mesh, placing = _geometry(scene, own, entity.length)
            surface = scene.surfaces[scene.looks[own[0]["look"]]["front"]]
            color = _row([*surface["diffuse"], 1 - surface["transparency"].mean()])
            key = meshes.setdefault(mesh, len(meshes)), materials.setdefault(color, len(materials))
            index = shapes.setdefault(key, len(shapes))
            yield f'<geometry class="Mesh"><shapeIndex>{index}</shapeIndex>{placing}</geometry>'

    body = list(_topology(tree, contents))
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<opf version="2.0" editable="true">', "<meshBDD>"]
    lines += [f'<mesh name="" shape="" Id="{index}" {mesh}</mesh>' for mesh, index in meshes.items()]
    lines += ["</meshBDD>", "<materialBDD>"]
    for color, index in materials.items():
        lit = f"<emission>0 0 0 0</emission><ambient>{color}</ambient><diffuse>{color}</diffuse>"
        lit += "<specular>0 0 0 1</specular>"
        lines.append(f'<material Id="{index}">{lit}<shininess>10</shininess></material>')
    lines += ["</materialBDD>", "<shapeBDD>"]
    for (mesh_index, material), index in shapes.items():
        links = f"<meshIndex>{mesh_index}</meshIndex><materialIndex>{material}</materialIndex>"
        lines.append(f'<shape Id="{index}"><name>Mesh{index}</name>{links}</shape>')
    lines += ["</shapeBDD>", "<attributeBDD>"]
    lines += [
        f'<attribute name="{names[name]}" class="{_CLASSES.get(kind, "Double")}"/>'
        for name, kind in tree.features.items()
    ]
    return "\n".join([*lines, "</attributeBDD>", *body, "</opf>", ""])


def _row(values: ArrayLike) -> str:
    return " ".join(f"{value + 0:.7g}" for value in np.ravel(values).tolist())


def _geometry(scene: Scene, records: np.ndarray, length: float) -> tuple[str, str]:
    """The mesh of one node's shapes, and what places it. A lone primitive uses its kind's unit mesh."""
    first, lone = records[0], len(records) == 1 and records[0]["kind"] != Kind.MESH
    tapered = lone and first["kind"] == Kind.TUBE
    frame = (first["frame"] if not lone else pieces.unit_frames(records)[0]).astype(np.float64)
    if length and not lone:
        frame[:, :3] *= length / (np.linalg.norm(frame[:, 2]) or 1)
    widths = [1.0, 1.0]
    if tapered:
        piece = pieces.tube(0, _SIDES, int(first["flags"])).placed(np.diag([0.5, 0.5, 1, 0])[None, :3])
        frame[:, :2], widths = first["frame"][:, :2] / _CENTIMETRES, 2 * _CENTIMETRES * first["size"][:2]
    else:
        found = [pieces.piece_of(scene, record, _SIDES) for record in records]
        back = np.linalg.pinv(frame[:, :3])
        frames = back @ (pieces.unit_frames(records) - frame * [0, 0, 0, 1])
        placed = [
            each if lone else each.placed(own[None].round(6)) for each, own in zip(found, frames, strict=True) if each
        ]
        piece = pieces.join(placed)
    triangles = piece.triangles()
    a, b, c = (piece.points @ _Z_TO_X)[triangles].transpose(1, 0, 2)
    normals = np.zeros((len(piece.points), 3))
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    faces = "".join(f'<face Id="{index}">{i} {j} {k}</face>' for index, (i, j, k) in enumerate(triangles.tolist()))
    mesh = f'enableScale="{str(bool(tapered)).lower()}"><points>{_row(piece.points @ _Z_TO_X)}</points>'
    mesh += f"<normals>{_row(pieces.unit(normals).round(4))}</normals><faces>{faces}</faces>"
    matrix = np.column_stack([frame[:, :3] @ _Z_TO_X, frame[:, 3]]) * _CENTIMETRES
    return mesh, f"<mat>{_row(matrix)}</mat><dUp>{_row(widths[1])}</dUp><dDwn>{_row(widths[0])}</dDwn>"


def _topology(tree: Hierarchy, contents: Callable[[Entity], Iterator[str]]) -> Iterator[str]:
    hanging = tree.hanging()
    tops = hanging.get(tree.scene, [])
    whole = len(tops) == 1 and tops[0][1].symbol == "Scene"
    stack: list[str | tuple[int, Entity]] = [] if whole else ["</topology>"]
    if not whole:
        yield '<topology class="Scene" scale="0" id="0">'
    stack += reversed(tops)
    tags = {edge: tag for tag, edge in _EDGES.items()}
    while stack:
        if isinstance(item := stack.pop(), str):
            yield item
            continue
        edge, entity = item
        tag = "topology" if whole and entity.scale == 1 else tags[edge]
        yield f'<{tag} class="{escaped(entity.symbol)}" scale="{entity.scale - whole}" id="{entity.index}">'
        yield from contents(entity)
        stack += [f"</{tag}>", *reversed(hanging.get(entity, []))]
