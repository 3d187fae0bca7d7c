//! Small meshes for tests.

use std::f64::consts::TAU;

use super::{IndexedMesh, Mesh, repair};
use crate::geometry::{Bounds, Frame, Vec3};

fn quad([a, b, c, d]: [u32; 4]) -> [[u32; 3]; 2] {
    [[a, b, c], [a, c, d]]
}

pub fn torus(around: u32, across: u32) -> Mesh {
    let cells = || (0..around).flat_map(|i| (0..across).map(move |j| (i, j)));
    let position = |(i, j): (u32, u32)| {
        let (u, v) =
            (TAU * f64::from(i) / f64::from(around), TAU * f64::from(j) / f64::from(across));
        let radius = 0.35 + 0.15 * v.cos();
        Vec3::new(radius * u.cos(), radius * u.sin(), 0.15 * v.sin())
    };
    let id = |i: u32, j: u32| i % around * across + j % across;
    let faces =
        cells().flat_map(|(i, j)| quad([id(i, j), id(i + 1, j), id(i + 1, j + 1), id(i, j + 1)]));
    Mesh::from_manifold(cells().map(position).collect(), &faces.collect::<Vec<_>>())
}

/// The unit square around the origin, facing +z.
pub fn sheet(cells: u32) -> Mesh {
    let coordinate = |step: u32| f64::from(step) / f64::from(cells) - 0.5;
    let row = cells + 1;
    let positions =
        (0..row * row).map(|v| Vec3::new(coordinate(v % row), coordinate(v / row), 0.0));
    let corners = (0..cells * cells).map(|cell| cell / cells * row + cell % cells);
    let faces: Vec<_> = corners.flat_map(|v| quad([v, v + 1, v + row + 1, v + row])).collect();
    Mesh::from_manifold(positions.collect(), &faces)
}

/// The unit cube around the origin. Side `s` has the texture coordinates `2s..=2s + 1` by `0..=1`.
pub fn textured_cube_soup(cells: u32) -> IndexedMesh {
    let (side, mut cube) = (sheet(cells), IndexedMesh::default());
    for number in 0..6 {
        let (first, sign) = (cube.positions.len() as u32, if number < 3 { 1.0 } else { -1.0 });
        let place =
            |p: &Vec3| Vec3::from_fn(|axis, _| [p.x * sign, p.y, 0.5 * sign][(axis + number) % 3]);
        let uv = |p: Vec3| [p.x as f32 + 0.5 + 2.0 * number as f32, p.y as f32 + 0.5];
        cube.positions.extend(side.positions().iter().map(place));
        cube.faces.extend(side.face_list().iter().map(|face| face.map(|vertex| vertex + first)));
        cube.uvs.extend(side.faces().map(|face| side.triangle(face).map(uv)));
    }
    cube
}

fn welded(soup: &IndexedMesh) -> Mesh {
    repair(soup, Frame::around(&Bounds::of(&soup.positions)).unwrap()).mesh
}

pub fn textured_cube(cells: u32) -> Mesh {
    welded(&textured_cube_soup(cells))
}

pub fn cube(cells: u32) -> Mesh {
    welded(&IndexedMesh { uvs: Vec::new(), ..textured_cube_soup(cells) })
}
