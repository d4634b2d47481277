"""Colours and spectra as channels: red, green and blue, or equal buckets of wavelengths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..scene.scene import NONE, Scene
from . import colors

DIFFUSE, SPECULAR, TRANSMISSION, TRANSPARENCY = range(4)
# The wavelengths in nm that red, green and blue stand for; SpectralCurve.xl has the same.
BANDS = np.array([[580.0, 780.0], [490.0, 580.0], [380.0, 490.0]])

Pixels = Callable[[str], np.ndarray | None]
"""Gives the opacity of a project's image as rows of bytes from the bottom up, or None if it is opaque."""


@dataclass(frozen=True)
class Channels:
    buckets: int = 0
    """0 for red, green and blue."""
    least: float = 380
    most: float = 720

    @property
    def ranges(self) -> np.ndarray:
        edges = np.linspace(self.least, self.most, self.buckets + 1)
        return np.column_stack([edges[:-1], edges[1:]]) if self.buckets else BANDS

    def from_colors(self, rgb: np.ndarray, curves: np.ndarray = colors.OF_LIGHT) -> np.ndarray:
        """The mean in each channel of the colours in the last axis."""
        return colors.parts(rgb) @ np.array([self.mean(each) for each in curves]) if self.buckets else rgb

    def mean(self, curve: np.ndarray) -> np.ndarray:
        """The mean in each channel of a curve, given as wavelengths and values in turn. Outside them it is 0."""
        x, y = curve[0::2], curve[1::2]
        low, high = np.clip(self.ranges.T[:, :, None], x[:-1], x[1:])
        slope = np.diff(y) / np.where(np.diff(x) > 0, np.diff(x), np.inf)
        area: np.ndarray = ((high - low) * (y[:-1] + slope * ((low + high) / 2 - x[:-1]))).sum(axis=1)
        return area / np.diff(self.ranges)[:, 0]

    def shares(self, color: np.ndarray, curve: np.ndarray) -> np.ndarray:
        """How a lamp's power is spread over the channels."""
        shares = self.mean(curve) * np.diff(self.ranges)[:, 0] if len(curve) else self.from_colors(color)
        shares = np.maximum(shares, 0)
        return shares / shares.sum() if shares.sum() > 0 else shares


class Optics(NamedTuple):
    sides: np.ndarray
    """For each look, the surface of its front and of its back."""
    shares: np.ndarray
    """By surface, way of scattering and channel. Together they never exceed 1."""
    shininess: np.ndarray
    glossy: np.ndarray
    ior: np.ndarray
    """Of what lies behind the front of a shape."""
    images: np.ndarray
    """By surface: its texture's first pixel (or NONE), width and height."""
    tiling: np.ndarray
    alpha: np.ndarray
    black: np.ndarray
    """For each look, whether every ray ends on it, from both sides."""
    most: float
    """The greatest sum of shares that a shader asked for."""


def optics_of(scene: Scene, channels: Channels, pixels: Pixels | None) -> Optics:
    surfaces = scene.surfaces
    rgb = np.stack([surfaces[name] for name in ("diffuse", "specular", "transmission", "transparency")], axis=1)
    shares = channels.from_colors(np.nan_to_num(rgb.astype(np.float64)), colors.OF_SURFACES)
    for note in np.unique(surfaces["spectra"][surfaces["spectra"] != NONE]).tolist():
        rest = scene.notes[note]
        for way in range(4):
            curve, rest = rest[1 : 1 + int(rest[0])], rest[1 + int(rest[0]) :]
            if len(curve):
                shares[surfaces["spectra"] == note, way] = channels.mean(curve)
    shares = np.clip(shares, 0, 1)
    shares[:, :TRANSMISSION] *= 1 - (surfaces["interpolated"] != 0)[:, None, None] * shares[:, TRANSPARENCY, None]
    sides = np.column_stack([scene.looks["light_front"], scene.looks["light_back"]])
    most = float(shares.sum(axis=1)[np.unique(sides)].max(initial=0))
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)

    images, alphas = np.full((len(surfaces), 3), NONE, np.int64), [np.empty(0, np.uint8)]
    for text in np.unique(surfaces["texture"][surfaces["texture"] != NONE]).tolist():
        image = pixels(scene.texts[text]) if pixels else None
        if image is not None:
            images[surfaces["texture"] == text] = sum(map(len, alphas)), image.shape[1], image.shape[0]
            alphas.append(image.ravel())
    shininess, tiling = surfaces["shininess"].astype(np.float64), surfaces["tiling"].astype(np.float64)
    glossy, ior = shares[:, SPECULAR].any(axis=1), surfaces["ior"].astype(np.float64)
    black = (~shares.any(axis=(1, 2)) & (images[:, 0] == NONE))[sides].all(axis=1)
    return Optics(sides, shares, shininess, glossy, ior, images, tiling, np.concatenate(alphas), black, most)
