//! Choosing the edges to work on (Lindstrom and Turk 5.4).

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg32;

use super::metric::{AppearanceError, ImageMetric};
use super::site::{Plan, free_vertices};
use crate::geometry::narrow;
use crate::mesh::{Halfedge, Mesh, Move, VertexId};

/// How slowly the share of suggested edges follows their record, and the least that either kind keeps.
const MEMORY: f64 = 0.7;
const MIN_SHARE: f64 = 0.1;

pub struct Oracle {
    /// Of the edges in a batch, those taken by their potential; the rest are random.
    share: f64,
    is_asked: bool,
}

impl Oracle {
    pub fn new(is_asked: bool) -> Self {
        Self { share: 0.5, is_asked }
    }

    /// Every edge once or twice, in the order to try them, and whether its potential chose it.
    pub fn edges(
        &self,
        mesh: &Mesh,
        metric: &mut ImageMetric,
        random: &mut Pcg32,
    ) -> Result<Vec<(Halfedge, bool)>, AppearanceError> {
        let mut either_way = |edge| mesh.twin(edge).filter(|_| random.random()).unwrap_or(edge);
        let mut edges: Vec<Halfedge> = mesh.edges().map(&mut either_way).collect();
        if !self.is_asked {
            edges.shuffle(random);
            return Ok(edges.into_iter().map(|edge| (edge, false)).collect());
        }
        let points: Vec<_> = mesh
            .positions()
            .iter()
            .copied()
            .chain(edges.iter().map(|&edge| mesh.midpoint(edge)))
            .map(|point| narrow(&point))
            .collect();
        let errors = metric.error_near(&points)?;
        let (at_vertices, at_middles) = errors.split_at(mesh.vertex_slots());
        // The jitter keeps an edge that cannot be improved from coming first every time.
        let potential = |(&edge, middle): (&Halfedge, &i64)| {
            let sum = at_vertices[mesh.origin(edge).index()]
                + middle
                + at_vertices[mesh.target(edge).index()];
            (sum as f64 * random.random::<f64>().powi(2), edge)
        };
        let mut ranked: Vec<(f64, Halfedge)> =
            edges.iter().zip(at_middles).map(potential).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        edges.shuffle(random);
        let (mut suggested, mut shuffled) =
            (ranked.iter().map(|entry| (entry.1, true)), edges.iter().map(|&edge| (edge, false)));
        Ok(std::iter::from_fn(|| {
            if random.random_bool(self.share) { suggested.next() } else { shuffled.next() }
        })
        .collect())
    }

    /// Shifts the balance towards whichever kind of edge gained more per site.
    pub fn learn(&mut self, gains: impl Iterator<Item = (bool, f64)>) {
        let mut sums = [(0.0, 1e-9); 2];
        gains.for_each(|(by_oracle, gain)| {
            sums[usize::from(by_oracle)] =
                (sums[usize::from(by_oracle)].0 + gain, sums[usize::from(by_oracle)].1 + 1.0)
        });
        let [random, suggested] = sums.map(|(gain, count)| gain / count);
        if random + suggested > 0.0 {
            self.share = (MEMORY * self.share + (1.0 - MEMORY) * suggested / (random + suggested))
                .clamp(MIN_SHARE, 1.0 - MIN_SHARE);
        }
    }
}

/// Which vertices the plans of a batch have taken.
pub struct Claims {
    is_changed: Vec<bool>,
    is_touched: Vec<bool>,
}

impl Claims {
    pub fn new(mesh: &Mesh) -> Self {
        Self {
            is_changed: vec![false; mesh.vertex_slots()],
            is_touched: vec![false; mesh.vertex_slots()],
        }
    }

    /// The plan, if the move is legal and shares no face with an earlier one.
    pub fn claim(
        &mut self,
        mesh: &Mesh,
        step: Move,
        (edge, by_oracle): (Halfedge, bool),
        level: usize,
    ) -> Option<Plan> {
        let ends = [mesh.origin(edge), mesh.target(edge)];
        let ends = &ends[..if matches!(step, Move::Shift(_)) { 1 } else { 2 }];
        if ends.iter().any(|end| self.is_touched[end.index()]) || !mesh.is_legal(step) {
            return None;
        }
        let others = free_vertices(mesh, step, edge, level);
        let is_touched = |other: &VertexId| self.is_touched[other.index()];
        let plan = (!others.iter().any(is_touched))
            .then(|| Plan::new(mesh, step, others, level, by_oracle))?;
        if plan.corners.iter().any(|corner| self.is_changed[corner.index()]) {
            return None;
        }
        ends.iter().chain(&plan.others).for_each(|vertex| self.is_changed[vertex.index()] = true);
        plan.corners.iter().for_each(|corner| self.is_touched[corner.index()] = true);
        Some(plan)
    }
}
