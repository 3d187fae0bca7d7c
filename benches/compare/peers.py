"""Runs one other tool, and prints its seconds from reading to writing.

    peers.py TOOL INPUT OUTPUT FACES

A cloud gets normals, Poisson reconstruction, trimming and quadric decimation; a mesh only the last.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import open3d as o3d
import pymeshlab
from surface import Array, Surface, neighbours

NEIGHBOURS = 16
# MeshLab's decimation has absolute thresholds, and is less accurate on small models.
MESHLAB_SIZE = 1000


def depth_for(cloud: Surface) -> int:
    return 9 if len(cloud.vertices) >= 500_000 else 8


def trimmed(vertices: Array, faces: Array, cloud: Surface) -> Array:
    """Poisson reconstruction closes every surface, also far from the data."""
    probes = cloud.vertices[:: len(cloud.vertices) // 5000 + 1].copy()
    reach = np.quantile(neighbours(cloud.vertices, probes, NEIGHBOURS)[1][:, -1], 0.95)
    gaps = neighbours(cloud.vertices, vertices, 1)[1][:, 0]
    is_near = gaps < max(2 * reach, cloud.diagonal / 50)
    return np.asarray(faces[is_near[faces].all(axis=1)])


def with_meshlab(data: Surface, budget: int) -> Surface:
    scale, layers = MESHLAB_SIZE / data.diagonal, pymeshlab.MeshSet()
    vertices, faces = data.vertices * scale, data.faces
    if data.is_cloud:
        layers.add_mesh(pymeshlab.Mesh(vertices))
        layers.compute_normal_for_point_clouds(k=NEIGHBOURS)
        layers.generate_surface_reconstruction_screened_poisson(
            depth=depth_for(data), preclean=True, threads=2
        )
        vertices = layers.current_mesh().vertex_matrix()
        faces = trimmed(vertices / scale, layers.current_mesh().face_matrix(), data)
    layers.add_mesh(pymeshlab.Mesh(vertices, faces))
    layers.meshing_decimation_quadric_edge_collapse(
        targetfacenum=budget, preservenormal=True, preservetopology=True
    )
    layers.meshing_remove_unreferenced_vertices()
    return Surface(
        layers.current_mesh().vertex_matrix() / scale, layers.current_mesh().face_matrix()
    )


def with_open3d(data: Surface, budget: int) -> Surface:
    vertices, faces = o3d.utility.Vector3dVector(data.vertices), data.faces
    if data.is_cloud:
        cloud = o3d.geometry.PointCloud(vertices)
        cloud.estimate_normals(o3d.geometry.KDTreeSearchParamKNN(NEIGHBOURS))
        cloud.orient_normals_consistent_tangent_plane(NEIGHBOURS)
        dense = o3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, depth_for(data))[0]
        vertices = dense.vertices
        faces = trimmed(np.array(vertices), np.array(dense.triangles), data)
    mesh = o3d.geometry.TriangleMesh(vertices, o3d.utility.Vector3iVector(faces))
    mesh = mesh.simplify_quadric_decimation(budget).remove_unreferenced_vertices()
    return Surface(np.array(mesh.vertices), np.array(mesh.triangles))


def with_meshoptimizer(data: Surface, budget: int) -> tuple[Surface, float]:
    """The npm package is the current one. Also gives the seconds that Node.js took besides."""
    with tempfile.TemporaryDirectory() as folder:
        corners, vertices = Path(folder, "corners"), Path(folder, "vertices")
        data.faces.astype(np.uint32).tofile(corners)
        data.vertices.astype(np.float32).tofile(vertices)
        script, began = Path(__file__).with_name("simplify.mjs"), time.perf_counter()
        seconds = float(subprocess.check_output(["node", script, folder, str(budget)]))
        overhead = time.perf_counter() - began - seconds
        used, faces = np.unique(np.fromfile(corners, np.uint32), return_inverse=True)
        moved = np.fromfile(vertices, np.float32).reshape(-1, 3).astype(float)
    return Surface(moved[used], faces.reshape(-1, 3)), overhead


def main() -> None:
    tool, source, output, budget = sys.argv[1:]
    began, overhead = time.perf_counter(), 0.0
    data = Surface.read(Path(source), is_welded=True)
    if tool == "meshoptimizer":
        result, overhead = with_meshoptimizer(data, int(budget))
    else:
        result = {"MeshLab": with_meshlab, "Open3D": with_open3d}[tool](data, int(budget))
    result.write(Path(output))
    print(time.perf_counter() - began - overhead)


if __name__ == "__main__":
    main()
