"""From a scene's looks to a few materials, and colourings that replace those looks.

A model may give each organ a colour of its own. Such colours travel with the shapes, and looks that differ by little
else share one material.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .scene import LOOK, NONE, SURFACE, Scene

Color = tuple[float, float, float]

_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)]) / 255
UNCOLORED: Color = (0.62, 0.62, 0.62)


@dataclass(frozen=True)
class Side:
    """One side of a material, with its values rounded. `color` is one of the exact colours that it stands for."""

    shade: tuple[int, ...]
    opacity: float
    gloss: float
    roughness: float
    translucency: float
    glow: float
    texture: str | None
    tiling: tuple[float, ...]
    color: Color = field(compare=False, repr=False)
    # Saved files find their materials by the text of a side, which is therefore without these.
    pattern: str | None = field(default=None, repr=False)
    clear_pattern: str | None = field(default=None, repr=False)
    ior: float = field(default=1, repr=False)


@dataclass(frozen=True)
class Material:
    front: Side
    back: Side | None
    thin: bool  # of a leaf, which light shines through


def linear(colors: np.ndarray) -> np.ndarray:
    """Models give colours as a screen shows them, and Blender wants them linear."""
    colors = np.clip(np.nan_to_num(colors), 0, 1)
    return np.where(colors <= 0.04045, colors / 12.92, ((colors + 0.055) / 1.055) ** 2.4)


def look_colors(scene: Scene) -> np.ndarray:
    """The linear RGBA colour of each look's front."""
    colors = np.ones((len(scene.looks), 4), np.float32)
    colors[:, :3] = linear(scene.surfaces["diffuse"][scene.looks["front"]])
    return colors


def group_looks(scene: Scene, shades: int = 6) -> tuple[list[tuple[Side, Side | None]], np.ndarray]:
    """The distinct pairs of front and back, with `shades` steps to a colour channel, and each look's pair."""
    from .hashes import hashed

    surfaces = scene.surfaces
    shares = [surfaces[name].mean(axis=1) for name in ("transparency", "specular", "transmission", "emission")]
    shares.append((2 / (np.abs(surfaces["shininess"]) + 2)) ** 0.25)
    rounded = np.column_stack(
        [
            np.clip(surfaces["diffuse"], 0, 1) * (shades - 1) * (surfaces["texture"] == NONE)[:, None],
            np.clip(np.column_stack(shares), 0, 1) * 10,
            surfaces["texture"],
            surfaces["tiling"] * 100,
            surfaces["pattern"],
            surfaces["clear_pattern"],
            surfaces["ior"] * 100,
        ]
    )
    rounded = np.rint(np.nan_to_num(rounded)).astype(np.int64)
    # Whole rows sort slowly, so they are first made one number each.
    _, firsts, side_of = np.unique(hashed(rounded), return_index=True, return_inverse=True)
    sides = []
    for first in firsts:
        *shade, clear, gloss, translucency, glow, roughness, texture, u, v = rounded[first, :-3].tolist()
        pattern, holes, ior = rounded[first, -3:].tolist()
        red, green, blue = linear(surfaces["diffuse"][first]).tolist()
        image, *patterns = (None if each == NONE else scene.texts[each] for each in (texture, pattern, holes))
        values = ((10 - clear) / 10, gloss / 10, roughness / 10, translucency / 10, glow / 10)
        side = Side(tuple(shade), *values, image, (u / 100, v / 100), (red, green, blue))
        sides.append(replace(side, pattern=patterns[0], clear_pattern=patterns[1], ior=ior / 100))
    codes = side_of[scene.looks["front"]] * len(sides) + side_of[scene.looks["back"]]
    codes, pair_of = np.unique(codes, return_inverse=True)
    pairs = [divmod(code, len(sides)) for code in codes.tolist()]
    return [(sides[front], None if back == front else sides[back]) for front, back in pairs], pair_of


def ramp(steps: int) -> np.ndarray:
    """Colours from dark blue to yellow that look evenly spaced."""
    at = np.linspace(0, len(_VIRIDIS) - 1, steps)
    return np.column_stack([np.interp(at, range(len(_VIRIDIS)), channel) for channel in _VIRIDIS.T])


def hues(count: int) -> np.ndarray:
    """Colours of which neighbours differ most."""
    turns = np.arange(count)[:, None] * 0.618034 + np.array([0, 2 / 3, 1 / 3])
    return 0.2 + 0.7 * np.clip(np.abs(turns % 1 * 6 - 3) - 1, 0, 1)


def matt_looks(colors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A look and a surface for each colour."""
    surfaces = np.zeros(len(colors), SURFACE)
    surfaces["diffuse"] = colors
    surfaces["texture"] = surfaces["spectra"] = surfaces["pattern"] = surfaces["clear_pattern"] = NONE
    surfaces["shininess"], surfaces["ior"], surfaces["tiling"] = 4, 1, 1
    return np.repeat(np.arange(len(colors), dtype=np.int32), 4).view(LOOK), surfaces


def find(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted value its index among the keys, or NONE."""
    if not len(keys):
        return np.full(len(wanted), NONE)
    order = np.argsort(keys, kind="stable")
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, NONE)


def numbered(nodes: np.ndarray) -> np.ndarray:
    """Distinct keys for shapes: the node, and which of that node's shapes it is."""
    order = np.argsort(nodes, kind="stable")
    keys = nodes.astype(np.int64) << 32
    keys[order] += np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
    return keys


def chances(nodes: np.ndarray) -> np.ndarray:
    """For each shape a share of 1 that looks random, and stays with its node."""
    mixed = (numbered(nodes).astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(40)).astype(np.float32) / (1 << 24)


def recolored(scene: Scene, nodes: np.ndarray, choices: np.ndarray, colors: np.ndarray) -> Scene:
    """The scene written out, with each of the nodes in `colors[choice]` and all others in grey."""
    records = scene.expand().copy()
    records["look"] = np.append(choices, len(colors))[find(nodes, records["node"])]
    looks, surfaces = matt_looks(np.vstack([colors, UNCOLORED]))
    return replace(scene.holding(records), looks=looks, surfaces=surfaces)
