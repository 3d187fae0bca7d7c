"""Triangle meshes and clouds, with the distances and pictures that scoring needs."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import open3d as o3d
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass
class Surface:
    """A cloud if it has no faces."""

    vertices: Array
    faces: Array

    @staticmethod
    def read(path: Path, is_welded: bool = False) -> "Surface":
        if path.suffix.lower() not in (".xyz", ".pts", ".pcd"):
            mesh = o3d.io.read_triangle_mesh(str(path))
            if mesh.has_triangles():
                if not is_welded:
                    mesh.remove_duplicated_vertices()
                return Surface(np.array(mesh.vertices), np.array(mesh.triangles))
        cloud = o3d.io.read_point_cloud(str(path)).remove_non_finite_points()
        return Surface.cloud(np.array(cloud.points))

    @staticmethod
    def cloud(points: Array) -> "Surface":
        return Surface(points, np.empty((0, 3), int))

    def write(self, path: Path) -> None:
        vertices = o3d.utility.Vector3dVector(self.vertices)
        if self.is_cloud:
            o3d.io.write_point_cloud(str(path), o3d.geometry.PointCloud(vertices))
        else:
            faces = o3d.utility.Vector3iVector(self.faces)
            o3d.io.write_triangle_mesh(str(path), o3d.geometry.TriangleMesh(vertices, faces))

    @property
    def is_cloud(self) -> bool:
        return len(self.faces) == 0

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.vertices, axis=0)))

    def sample(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Points spread evenly over the area, and the normals there."""
        a, b, c = self.vertices[self.faces].transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        areas = np.linalg.norm(normals, axis=1)
        chosen = random.choice(len(areas), count, p=areas / areas.sum())
        shares = random.dirichlet(np.ones(3), count).T[..., None]
        points = shares[0] * a[chosen] + shares[1] * b[chosen] + shares[2] * c[chosen]
        return points, normals[chosen] / areas[chosen, None]

    @cached_property
    def scene(self) -> Any:
        scene = o3d.t.geometry.RaycastingScene()
        scene.add_triangles(self.vertices.astype(np.float32), self.faces.astype(np.uint32))
        return scene

    def distances(self, points: Array) -> Array:
        return np.asarray(self.scene.compute_distance(points.astype(np.float32)).numpy(), float)

    def normals_near(self, points: Array) -> Array:
        nearest = self.scene.compute_closest_points(points.astype(np.float32))
        return np.asarray(nearest["primitive_normals"].numpy(), float)

    def ranges(self, eye: Array, directions: Array) -> Array:
        """Infinite for a ray that meets nothing."""
        rays = np.hstack([np.broadcast_to(eye, directions.shape), directions]).astype(np.float32)
        return np.asarray(self.scene.cast_rays(rays)["t_hit"].numpy(), float)

    def picture(self, towards_eye: Array, radius: float, pixels: int) -> Array:
        """A perspective view of the ball around the origin, lit from the eye, on 50% grey."""
        eye = 4 * radius * towards_eye / np.linalg.norm(towards_eye)
        rays = self.scene.create_rays_pinhole(30, [0, 0, 0], list(eye), [0, 0, -1], pixels, pixels)
        hits = self.scene.cast_rays(rays)
        directions = rays.numpy()[..., 3:]
        facing = (hits["primitive_normals"].numpy() * directions).sum(axis=-1)
        shade = np.abs(facing) / np.linalg.norm(directions, axis=-1)
        return np.where(np.isfinite(hits["t_hit"].numpy()), shade, 0.5)


def neighbours(points: Array, probes: Array, count: int) -> tuple[Array, Array]:
    """Each probe's nearest points, and their distances."""
    index = o3d.core.nns.NearestNeighborSearch(o3d.core.Tensor(points))
    index.knn_index()
    numbers, squares = index.knn_search(o3d.core.Tensor(probes), count)
    return numbers.numpy(), np.sqrt(squares.numpy())
