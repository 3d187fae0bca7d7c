"""Measures a result, with code that shares nothing with meshwright."""

from dataclasses import dataclass

import numpy as np
import pymeshlab
from cases import Case
from surface import Array, Surface, neighbours

SAMPLES = 200_000
VIEWS = 24
PLANE_POINTS = 40


@dataclass
class Score:
    """Distances are in thousandths of the diagonal."""

    faces: int
    rms: float
    worst: float
    image: float | None
    crossing: int


def score(case: Case, result: Surface) -> Score:
    random, truth = np.random.default_rng(0), case.truth
    size, image = (truth or case.data).diagonal, None
    if truth is None:
        distances = result.distances(case.data.vertices)
    else:
        there = result.distances(truth.sample(SAMPLES, random)[0])
        distances = np.concatenate([there, truth.distances(result.sample(SAMPLES, random)[0])])
        differences = [
            result.picture(eye, size / 2, 256) - truth.picture(eye, size / 2, 256)
            for eye in random.normal(size=(VIEWS, 3))
        ]
        image = 1e4 * float(np.mean(np.square(differences)))
    distances *= 1000 / size
    rms = float(np.sqrt(np.mean(distances**2)))
    return Score(len(result.faces), rms, float(distances.max()), image, crossing_faces(result))


def held_out_score(points: Array, held: Array, close: float, mesh: Surface) -> tuple[float, float]:
    """The per cent of the `held` points that it misses, and its RMS tilt in degrees at the others."""
    is_met = mesh.distances(held) <= close
    met = held[is_met]
    # One point to a cell, so that a plane is far wider than the noise.
    spread = points[np.unique(np.floor(points / close), axis=0, return_index=True)[1]]
    patches = spread[neighbours(spread, met, PLANE_POINTS)[0]]
    _, widths, axes = np.linalg.svd(patches - patches.mean(axis=1)[:, None], full_matrices=False)
    is_plane = (widths[:, 2] < widths[:, 1] / 3) & (widths[:, 1] > widths[:, 0] / 3)
    cosines = np.abs(np.einsum("ij,ij->i", axes[:, 2], mesh.normals_near(met)))[is_plane]
    angles = np.degrees(np.arccos(np.minimum(cosines, 1)))
    return 100 * float(1 - is_met.mean()), float(np.sqrt(np.mean(angles**2)))


def scene_score(truth: Surface, met: Array, limit: float, mesh: Surface) -> tuple[float, float]:
    """The per cent of its area that is off the truth, and of the area that rays `met` that it lacks."""
    is_wrong = truth.distances(mesh.sample(SAMPLES, np.random.default_rng(0))[0]) > limit
    # A ray stands for the area around it, but a lone one for no more than most do.
    areas = neighbours(met, met, 9)[1][:, -1] ** 2
    areas = np.minimum(areas, np.quantile(areas, 0.99))
    lost = np.average(mesh.distances(met) > limit, weights=areas)
    return 100 * float(is_wrong.mean()), 100 * float(lost)


def crossing_faces(mesh: Surface) -> int:
    layers = pymeshlab.MeshSet()
    layers.add_mesh(pymeshlab.Mesh(mesh.vertices / mesh.diagonal, mesh.faces))
    layers.compute_selection_by_self_intersections_per_face()
    return int(layers.current_mesh().selected_face_number())
