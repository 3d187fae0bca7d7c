"""Generated scenes, and a simulated laser scanner that sees them from a few stations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from cases import flange, gear, knot
from surface import Array, Surface

# The share of the rays at a step in depth that return a range between its two sides.
MIXED_SHARE = 0.5


@dataclass
class Scene:
    name: str
    truth: Surface
    stations: list[tuple[float, float, float]]
    rows: int
    noise: float
    faces: int

    def scan(self, random: np.random.Generator) -> tuple[Array, Array, Array]:
        """The measured points, the true ones, and the way from each to its station."""
        rise, turn = np.meshgrid(
            np.linspace(-1.1, 1.5, self.rows), np.linspace(0, 2 * np.pi, 2 * self.rows, False)
        )
        rays = np.stack([np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)])
        rays, views = rays.reshape(3, -1).T, []
        for station in np.array(self.stations):
            ranges = self.truth.ranges(station, rays)
            steps = np.roll(ranges, 1) - np.where(np.isfinite(ranges), ranges, 0)
            is_step = np.isfinite(steps) & (np.abs(steps) > 0.1 * ranges)
            is_mixed = is_step & (random.random(len(rays)) < MIXED_SHARE)
            errors = random.normal(0, self.noise, len(rays))
            errors[is_mixed] += steps[is_mixed] * random.random(is_mixed.sum())
            hit = np.isfinite(ranges)
            true = station + rays[hit] * ranges[hit, None]
            views.append((true + rays[hit] * errors[hit, None], true, -rays[hit]))
        measured, true, ways = map(np.concatenate, zip(*views, strict=True))
        return measured, true, ways


def box(low: tuple[float, float, float], high: tuple[float, float, float]) -> Surface:
    corners = np.array([[(low, high)[n >> axis & 1][axis] for axis in range(3)] for n in range(8)])
    quads = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
    faces = [face for a, b, c, d in quads for face in ((a, b, c), (a, c, d))]
    return Surface(corners.astype(float), np.array(faces))


def stood(shape: Surface, width: float, foot: tuple[float, float, float]) -> Surface:
    vertices = shape.vertices * width / np.ptp(shape.vertices[:, 0])
    return Surface(vertices - [0, 0, vertices[:, 2].min()] + foot, shape.faces)


def together(parts: list[Surface]) -> Surface:
    starts = np.cumsum([0] + [len(part.vertices) for part in parts[:-1]])
    faces = [part.faces + start for part, start in zip(parts, starts, strict=True)]
    return Surface(np.concatenate([part.vertices for part in parts]), np.concatenate(faces))


def workshop() -> Surface:
    room = box((-4, -3, 0), (4, 3, 3))
    legs = [box((x, y, 0), (x + 0.08, y + 0.08, 0.8)) for x in (1.1, 2.9) for y in (1.1, 1.9)]
    furniture = [box((1, 1, 0.8), (3.1, 2.1, 0.87)), box((-3.8, -2, 0), (-3.2, 0, 2)), *legs]
    things = [stood(gear(), 0.7, (2, 1.55, 0.87)), stood(knot(), 1.5, (-1, 1.6, 0))]
    return together([Surface(room.vertices, room.faces[:, ::-1]), *furniture, *things])


def yard() -> Surface:
    ground = box((-10, -10, -0.2), (10, 10, 0))
    sheds = [box((-9, 3, 0), (-3, 9, 4)), box((4, -8, 0), (8, -5, 2.5))]
    things = [stood(flange(), 3, (5, 4, 0)), stood(knot(), 4, (-4, -4, 0))]
    return together([ground, *sheds, *things])


def scenes() -> Iterator[Scene]:
    room = workshop()
    yield Scene("a workshop, one station", room, [(0.3, -0.4, 1.5)], 320, 0.002, 6000)
    around = [(0.3, -0.4, 1.5), (-2.5, 2.2, 1.6), (3.2, -1.8, 1.4)]
    yield Scene("the same, three merged", room, around, 240, 0.002, 8000)
    yield Scene("a yard, two merged", yard(), [(0.5, 0.5, 2.5), (-1, -8, 2)], 380, 0.005, 8000)
