"""Opens the tetrahedra that the formats test writes, in trimesh and in MeshLab."""

import sys
from pathlib import Path

import numpy as np
import pymeshlab
import trimesh

FAR_CORNER = [500_000.123, 5_400_000.456, 250.789]
COLORS = {(255, 0, 0), (0, 128, 0), (0, 0, 1), (17, 99, 201)}


def check_in_trimesh(path: Path) -> None:
    scene = trimesh.load_scene(path)
    parts = list(scene.geometry.values())
    assert sum(len(part.faces) for part in parts) == 4
    if path.stem == "far" and path.suffix != ".stl":
        assert np.allclose(scene.bounds[0], FAR_CORNER, rtol=0, atol=1e-6)
    if path.stem in ("plain", "colored"):
        assert parts[0].is_watertight and np.isclose(parts[0].volume, 1 / 6)
    if path.stem == "colored" and path.suffix in (".ply", ".obj"):
        assert {tuple(color[:3]) for color in parts[0].visual.vertex_colors} == COLORS
    if path.stem == "textured" and path.suffix in (".obj", ".glb"):
        material = parts[0].visual.material
        image = material.image if path.suffix == ".obj" else material.baseColorTexture
        assert image.size == (2, 2)


def check_in_meshlab(path: Path) -> None:
    meshes = pymeshlab.MeshSet()
    meshes.load_new_mesh(str(path))
    assert sum(mesh.face_number() for mesh in meshes) == 4
    if path.stem == "colored" and path.suffix in (".ply", ".obj", ".off"):
        colors = np.rint(255 * meshes.current_mesh().vertex_color_matrix()[:, :3])
        assert {tuple(color) for color in colors} == COLORS


def main(folder: Path) -> None:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix not in (".mtl", ".png")]
    assert paths
    for path in paths:
        print(path.name, flush=True)
        check_in_trimesh(path)
        check_in_meshlab(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
