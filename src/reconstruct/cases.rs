//! The triangles for each of the 256 cubes, derived from one rule.
//!
//! On a side of a cube with alternating corners, the inside corners stay joined. Both cubes at a
//! side apply the rule alike, and no triangle has another edge on a side, so the mesh is manifold.

use std::sync::LazyLock;

use crate::geometry::Vec3;

/// The edge of a cube that leaves `corner` along `axis`. Bit `axis` of a corner is its coordinate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CubeEdge {
    pub corner: u8,
    pub axis: u8,
}

/// Indexed by the set of inside corners: the loops that the surface has on the cube's sides.
pub static LOOPS: LazyLock<Vec<Vec<Vec<CubeEdge>>>> =
    LazyLock::new(|| (0..=u8::MAX).map(loops).collect());

/// The same loops, triangulated.
pub static TRIANGLES: LazyLock<Vec<Vec<[CubeEdge; 3]>>> = LazyLock::new(|| {
    let triangles = |inside| loops(inside).iter().flat_map(|ring| triangulate(ring).1).collect();
    (0..=u8::MAX).map(triangles).collect()
});

impl CubeEdge {
    fn between(a: u8, b: u8) -> Self {
        Self { corner: a.min(b), axis: (a ^ b).trailing_zeros() as u8 }
    }

    fn middle(self) -> Vec3 {
        Vec3::from_fn(|axis, _| {
            if axis == usize::from(self.axis) { 0.5 } else { f64::from(self.corner >> axis & 1) }
        })
    }

    fn shares_side_with(self, other: Self) -> bool {
        (0..3).any(|axis| {
            axis != self.axis && axis != other.axis && (self.corner ^ other.corner) >> axis & 1 == 0
        })
    }
}

/// The closed curves in which the surface meets the cube's sides.
fn loops(inside: u8) -> Vec<Vec<CubeEdge>> {
    let is_inside = |corner: u8| inside >> corner & 1 == 1;
    let mut steps: Vec<(CubeEdge, CubeEdge)> = Vec::new();
    for (axis, is_high) in (0..3).flat_map(|axis| [(axis, false), (axis, true)]) {
        let (u, v) = (1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
        // Counter-clockwise seen from outside the cube.
        let corners =
            if is_high { [0, u, u | v, v].map(|c| c | 1 << axis) } else { [0, v, u | v, u] };
        let corner = |number: usize| corners[number % 4];
        for exit in (0..4).filter(|&i| is_inside(corner(i)) && !is_inside(corner(i + 1))) {
            let entry = (exit + 1..).find(|&i| is_inside(corner(i + 1))).unwrap_or(exit);
            let edge = |i: usize| CubeEdge::between(corner(i), corner(i + 1));
            steps.push((edge(entry), edge(exit)));
        }
    }
    let mut loops = Vec::new();
    while let Some((first, mut current)) = steps.pop() {
        let mut ring = vec![first];
        while let Some(step) = steps.iter().position(|step| step.0 == current) {
            ring.push(current);
            current = steps.swap_remove(step).1;
        }
        loops.push(ring);
    }
    loops
}

/// The triangulation with the shortest diagonals, none of them on a side, and their length.
fn triangulate(ring: &[CubeEdge]) -> (f64, Vec<[CubeEdge; 3]>) {
    let (first, last) = (ring[0], ring[ring.len() - 1]);
    let part = |ring: &[CubeEdge]| match (ring.len(), ring[0], ring[ring.len() - 1]) {
        (2, ..) => (0.0, Vec::new()),
        (_, a, b) if a.shares_side_with(b) => (f64::INFINITY, Vec::new()),
        (_, a, b) => {
            let (length, triangles) = triangulate(ring);
            (length + (a.middle() - b.middle()).norm(), triangles)
        }
    };
    let with_apex = |apex: usize| {
        let (before, after) = (part(&ring[..=apex]), part(&ring[apex..]));
        (before.0 + after.0, [before.1, after.1, vec![[first, ring[apex], last]]].concat())
    };
    (1..ring.len() - 1).map(with_apex).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::area_vector;

    #[test]
    fn every_loop_can_be_triangulated_off_the_sides() {
        for ring in (0..=u8::MAX).flat_map(loops) {
            let (length, triangles) = triangulate(&ring);
            assert!(length.is_finite() && triangles.len() == ring.len() - 2, "{ring:?}");
        }
    }

    #[test]
    fn triangles_face_away_from_the_inside() {
        assert!(area_vector(&TRIANGLES[1][0].map(CubeEdge::middle)).min() > 0.0);
    }
}
