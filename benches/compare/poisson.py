"""MeshLab's best route for raw scans: it is told the noise, and each point's side if that is known."""

import time

import numpy as np
import pymeshlab
from peers import MESHLAB_SIZE, NEIGHBOURS
from surface import Array, Surface, neighbours

MIN_PART_FACES = 50


def poisson(
    points: Array, towards_eye: Array | None, close: float, budget: int
) -> tuple[Surface, float]:
    """Also gives its seconds. `close` is about three times the noise."""
    began, layers = time.perf_counter(), pymeshlab.MeshSet()
    width = float(np.ptp(points, axis=0).max())
    scale = MESHLAB_SIZE / width
    layers.add_mesh(pymeshlab.Mesh(points * scale))
    layers.compute_normal_for_point_clouds(k=NEIGHBOURS)
    if towards_eye is not None:
        normals = layers.current_mesh().vertex_normal_matrix()
        normals[np.einsum("ij,ij->i", normals, towards_eye) < 0] *= -1
        layers.add_mesh(pymeshlab.Mesh(points * scale, v_normals_matrix=normals))
    depth = min(max(round(np.log2(width / close)), 7), 10)
    layers.generate_surface_reconstruction_screened_poisson(depth=depth, preclean=True, threads=2)
    vertices, faces = layers.current_mesh().vertex_matrix(), layers.current_mesh().face_matrix()

    # The spacing of a raw scan varies, so each point has its own reach.
    reaches = np.maximum(neighbours(points, points, 9)[1][:, -1], 2 * close)
    nearest, gaps = neighbours(points, vertices / scale, 1)
    has_data = (gaps <= reaches[nearest])[:, 0]
    layers.add_mesh(pymeshlab.Mesh(vertices, faces[has_data[faces].all(axis=1)]))
    layers.meshing_remove_connected_component_by_face_number(mincomponentsize=MIN_PART_FACES)
    layers.meshing_decimation_quadric_edge_collapse(targetfacenum=budget, preservenormal=True)
    layers.meshing_remove_unreferenced_vertices()
    mesh = layers.current_mesh()
    return Surface(mesh.vertex_matrix() / scale, mesh.face_matrix()), time.perf_counter() - began
