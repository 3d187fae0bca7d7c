//! The space that several solids of one mesh take up together, and that its signed volume counts again.

use crate::geometry::{Bounds, Vec2};
use crate::mesh::Mesh;

/// Vertical lines along each side of the bounding box.
const LINES: usize = 384;
/// Where a line lies in its cell: not where the edges of regular meshes do.
const OFFSET: [f64; 2] = [0.503_183_098_861_837_9, 0.497_281_718_171_541];

/// The integral of the winding number above 1, along vertical lines. It is exactly 0 if nothing overlaps.
pub fn overlap_volume(mesh: &Mesh) -> f64 {
    let bounds =
        mesh.vertices().fold(Bounds::EMPTY, |bounds, own| bounds.with(&mesh.position(own)));
    let cell = bounds.extent().xy() / LINES as f64;
    let mut crossings = Vec::new();
    for face in mesh.faces().filter(|_| cell.min() > 0.0) {
        let triangle = mesh.triangle(face);
        let [a, b, c] =
            triangle.map(|own| (own - bounds.min).xy().component_div(&cell) - Vec2::from(OFFSET));
        let area = (b - a).perp(&(c - a));
        let [columns, rows] = [0, 1].map(|i| {
            a[i].min(b[i]).min(c[i]).ceil() as usize..(a[i].max(b[i]).max(c[i]) + 1.0) as usize
        });
        for (x, y) in rows.flat_map(|y| columns.clone().map(move |x| (x, y))) {
            let at = Vec2::new(x as f64, y as f64);
            let weights =
                [(b, c), (c, a), (a, b)].map(|(from, to)| (to - from).perp(&(at - from)) / area);
            if weights.iter().all(|&own| own > 0.0) {
                let height: f64 = (0..3).map(|corner| weights[corner] * triangle[corner].z).sum();
                crossings.push(((x, y), height, if area < 0.0 { 1_i32 } else { -1 }));
            }
        }
    }
    crossings.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let lines = crossings
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|line| line.iter().map(|own| own.2).sum::<i32>() == 0);
    let excess = |line: &[(_, f64, i32)]| {
        let depths = line.windows(2).scan(0, |winding, pair| {
            *winding += pair[0].2;
            Some(f64::from((*winding - 1).max(0)) * (pair[1].1 - pair[0].1))
        });
        depths.sum::<f64>()
    };
    lines.map(excess).sum::<f64>() * cell.product()
}
