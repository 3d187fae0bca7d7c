"""The inputs: generated shapes whose true surface is known, or the files of a folder."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from surface import Array, Surface


@dataclass
class Case:
    name: str
    data: Surface
    truth: Surface | None
    faces: int


def generated(seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    for name, shape, points, noise, faces in [
        ("gear", gear(), 100_000, 3e-4, 1000),
        ("flange", flange(), 50_000, 3e-4, 1500),
        ("knot", knot(), 30_000, 1e-3, 3000),
        ("wreath", wreath(), 250_000, 2e-4, 10_000),
    ]:
        places, normals = shape.sample(points, random)
        offsets = random.normal(0, noise * shape.diagonal, (points, 1))
        yield Case(f"{name} scan", Surface.cloud(places + normals * offsets), shape, faces)
    for name, shape, faces in [("knot", knot(), 2000), ("wreath", wreath(), 5000)]:
        yield Case(f"{name} mesh", shape, shape, faces)


def in_folder(folder: Path, faces: int | None) -> Iterator[Case]:
    """Moved to the origin, since the other tools work in single precision."""
    for path in sorted(file for file in folder.iterdir() if file.is_file()):
        data = Surface.read(path)
        if len(data.vertices) < 100:
            print(f"{path.name} is left out: Open3D finds no scan or mesh in it", file=sys.stderr)
            continue
        data.vertices -= (data.vertices.min(axis=0) + data.vertices.max(axis=0)) / 2
        budget = faces or min(max(len(data.vertices) // 10, 300), 20_000)
        yield Case(path.name, data, None if data.is_cloud else data, budget)


def ring(grid: Array) -> Surface:
    """The surface through a grid of points that is closed in both directions."""
    index = np.arange(grid.shape[0] * grid.shape[1]).reshape(grid.shape[:2])
    along, across = np.roll(index, -1, axis=0), np.roll(index, -1, axis=1)
    both = np.roll(along, -1, axis=1)
    faces = np.stack([index, along, both, index, both, across], axis=-1)
    return Surface(grid.reshape(-1, 3), faces.reshape(-1, 3))


def turned(radii: Array, heights: Array) -> Surface:
    """Rows go round the z axis, and columns round the cross-section."""
    angle = angles(len(radii))[:, None]
    x, y, z = np.broadcast_arrays(radii * np.cos(angle), radii * np.sin(angle), heights)
    return ring(np.stack([x, y, z], axis=-1))


def angles(count: int) -> Array:
    return np.linspace(0, 2 * np.pi, count, endpoint=False)


def gear() -> Surface:
    tips = np.tile([40.0, 40, 40, 44, 48, 48, 48, 44], 16)
    bore = np.full_like(tips, 16)
    return turned(np.column_stack([bore, tips, tips, bore]), np.array([-8, -8, 8, 8]))


def flange() -> Surface:
    radii = np.array([14.0, 45, 45, 42, 26, 22, 22, 17, 14])
    heights = np.array([-16.0, -16, -10, -7, -7, -3, 16, 16, 13])
    return turned(np.tile(radii, (360, 1)), heights)


def wreath() -> Surface:
    along, around = np.meshgrid(angles(600), angles(200), indexing="ij")
    ripples = 1.5 * np.sin(9 * along + 3 * around) + 0.6 * np.sin(23 * along) * np.cos(7 * around)
    return turned(35 + (12 + ripples) * np.cos(around), (12 + ripples) * np.sin(around))


def knot() -> Surface:
    turn = angles(600)[:, None]
    outward = np.hstack([np.cos(2 * turn), np.sin(2 * turn), 0 * turn])
    away = outward * np.cos(3 * turn) + np.array([0, 0, 1]) * np.sin(3 * turn)
    path = 30 * outward + 13 * away
    side = np.cross(away, np.roll(path, -1, axis=0) - np.roll(path, 1, axis=0))
    side /= np.linalg.norm(side, axis=1, keepdims=True)
    around = angles(64)[:, None]
    return ring(
        path[:, None] + 7 * (away[:, None] * np.cos(around) + side[:, None] * np.sin(around))
    )
