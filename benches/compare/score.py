"""Measures a result, with code that shares nothing with meshwright."""

from dataclasses import dataclass

import numpy as np
import pymeshlab
from cases import Case
from surface import Surface

SAMPLES = 200_000
VIEWS = 24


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


def crossing_faces(mesh: Surface) -> int:
    layers = pymeshlab.MeshSet()
    layers.add_mesh(pymeshlab.Mesh(mesh.vertices / mesh.diagonal, mesh.faces))
    layers.compute_selection_by_self_intersections_per_face()
    return int(layers.current_mesh().selected_face_number())
