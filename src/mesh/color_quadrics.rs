//! Making colour count in collapses and in the fit (Hoppe 1999, "New quadric metric").
//!
//! Each face of the dense surface extends its colours linearly through space. A vertex sums the squared
//! disagreement among the faces that it stands for, which holds it on the edges between colours.

use std::ops::Add;

use rayon::prelude::*;

use super::{Halfedge, Mesh, VertexId};
use crate::geometry::{Quadric, Vec3, area_vector};

/// Weighted sums over faces, of the colour `gradient . position + offset` and of its square.
#[derive(Debug, Clone, Copy, Default)]
pub struct ColorQuadric {
    squares: Quadric,
    gradients: [Vec3; 3],
    offsets: Vec3,
    weight: f64,
}

impl ColorQuadric {
    /// The error with the best colour, as a function of the position.
    #[inline]
    fn reduced(&self) -> Quadric {
        let share = -1.0 / self.weight.max(1e-300);
        (0..3).fold(self.squares, |sum, channel| {
            sum + Quadric::linear(&self.gradients[channel], self.offsets[channel], share)
        })
    }

    fn color_at(&self, position: &Vec3) -> Vec3 {
        (Vec3::from(self.gradients.map(|gradient| gradient.dot(position))) + self.offsets)
            / self.weight.max(1e-300)
    }

    fn of(gradients: [Vec3; 3], offsets: Vec3, weight: f64) -> Self {
        let square =
            |channel: usize| Quadric::linear(&gradients[channel], offsets[channel], weight);
        Self {
            squares: square(0) + square(1) + square(2),
            gradients: gradients.map(|gradient| gradient * weight),
            offsets: offsets * weight,
            weight,
        }
    }
}

impl Add for ColorQuadric {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            squares: self.squares + other.squares,
            gradients: [0, 1, 2].map(|channel| self.gradients[channel] + other.gradients[channel]),
            offsets: self.offsets + other.offsets,
            weight: self.weight + other.weight,
        }
    }
}

impl Mesh {
    /// `colors` and `weights` are per vertex slot. A difference across a face that is small beside
    /// `noise` is no edge, and is not extended.
    pub fn hold_colors(&mut self, colors: &[Vec3], weights: &[f64], noise: f64) {
        let of_corner = |corner: Halfedge, weight: f64| {
            let triangle @ [a, b, c] = self.triangle(corner.face());
            let values = self.corners(corner.face()).map(|vertex| colors[vertex.index()]);
            let (area, rises) = (area_vector(&triangle), [1, 2].map(|i| values[i] - values[0]));
            // A sliver's gradient is steep by chance, so no face counts as thinner than a tenth.
            let longest = [b - a, c - b, a - c].map(|side| side.norm_squared());
            let floor = (0.05 * longest.into_iter().fold(0.0, f64::max)).powi(2);
            let scaled = area / (2.0 * area.norm_squared().max(floor) + 1e-300);
            let contrast = rises[0].norm_squared().max(rises[1].norm_squared());
            let kept = (1.0 - noise * noise / (contrast + 1e-300)).max(0.0);
            let slopes = [scaled.cross(&(a - c)) * kept, scaled.cross(&(b - a)) * kept];
            let gradients = [0, 1, 2].map(|i| slopes[0] * rises[0][i] + slopes[1] * rises[1][i]);
            let vertex = self.origin(corner);
            let here = Vec3::from(gradients.map(|gradient| gradient.dot(&self.position(vertex))));
            ColorQuadric::of(gradients, colors[vertex.index()] - here, weight)
        };
        let of_vertex = |slot: usize| {
            let spokes = || self.spokes(VertexId::new(slot));
            let weight = weights[slot] / spokes().count().max(1) as f64;
            spokes().fold(ColorQuadric::default(), |sum, spoke| sum + of_corner(spoke, weight))
        };
        self.attributes.color_quadrics =
            (0..self.vertex_slots()).into_par_iter().with_min_len(1024).map(of_vertex).collect();
    }

    #[inline]
    pub fn holds_colors(&self) -> bool {
        !self.attributes.color_quadrics.is_empty()
    }

    /// The colour error of one vertex in place of these, by its position.
    #[inline]
    pub fn color_quadric(&self, vertices: &[VertexId]) -> Option<Quadric> {
        let all = Some(&self.attributes.color_quadrics).filter(|all| !all.is_empty())?;
        Some(vertices.iter().map(|vertex| all[vertex.index()]).reduce(Add::add)?.reduced())
    }

    #[inline]
    pub fn color_error(&self, vertex: VertexId) -> f64 {
        self.color_quadric(&[vertex]).map_or(0.0, |own| own.at(&self.position(vertex)))
    }

    /// What the other diagonal would change in the colours of the edge's two faces.
    pub fn color_error_of_flip(&self, edge: Halfedge) -> f64 {
        let Some(twin) = self.twin(edge).filter(|_| self.holds_colors()) else { return 0.0 };
        let corners = [self.origin(edge), self.target(edge), self.apex(edge), self.apex(twin)];
        let own = corners.map(|corner| &self.attributes.color_quadrics[corner.index()]);
        let [a, b, c, d] = [0, 1, 2, 3].map(|i| own[i].color_at(&self.position(corners[i])));
        // Each diagonal is cut where the other crosses it, in the ratio of the faces beside that one.
        let [from, to, near, far] = corners.map(|corner| self.position(corner));
        let share = |first: [Vec3; 3], second: [Vec3; 3]| {
            let [first, second] = [first, second].map(|triangle| area_vector(&triangle).norm());
            first / (first + second + 1e-300)
        };
        let before = a.lerp(&b, share([near, from, far], [far, to, near]));
        let after = c.lerp(&d, share([from, to, near], [to, from, far]));
        // Two faces hold a vertex's worth of points, and a pyramid's mean square is a sixth.
        own.iter().map(|own| own.weight).sum::<f64>() / 4.0 * (before - after).norm_squared() / 6.0
    }

    /// For a vertex that splits an edge: it has the colour there, and no points.
    pub(super) fn color_quadric_between(&self, side: Halfedge) -> Option<ColorQuadric> {
        let all = Some(&self.attributes.color_quadrics).filter(|all| !all.is_empty())?;
        let ends = [self.origin(side), self.target(side)];
        let [a, b] = ends.map(|end| all[end.index()].color_at(&self.position(end)));
        let weight = 1e-6 * all[ends[0].index()].weight;
        Some(ColorQuadric::of([Vec3::zeros(); 3], (a + b) * 0.5, weight))
    }
}
