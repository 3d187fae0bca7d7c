//! Moving vertices from where they are least missed to where they are most needed (Lindstrom and
//! Turk 5.3).

use rustc_hash::FxHashMap;

use super::metric::{AppearanceError, ImageMetric};
use super::model::Model;
use super::site::{Site, collapse_position};
use crate::mesh::{Halfedge, Mesh, Move, VertexId};
use crate::render::Trial;

/// Optimizing the vertex saves about this much of what a collapse to the midpoint costs.
const MIDPOINT_DISCOUNT: f64 = 0.5;

/// The estimated cost of collapsing each inner edge.
#[derive(Default)]
pub struct CollapseQueue {
    costs: FxHashMap<[VertexId; 2], f64>,
}

fn key(mesh: &Mesh, edge: Halfedge) -> [VertexId; 2] {
    let (a, b) = (mesh.origin(edge), mesh.target(edge));
    [a.min(b), a.max(b)]
}

impl CollapseQueue {
    /// The inner edges, cheapest first. Those without an estimate are tried at their midpoints.
    pub fn cheapest(
        &mut self,
        model: &Model,
        metric: &mut ImageMetric,
    ) -> Result<Vec<Halfedge>, AppearanceError> {
        let mesh = &model.mesh;
        let mut edges: Vec<Halfedge> = mesh
            .edges()
            .filter(|&edge| mesh.twin(edge).is_some() && mesh.is_legal(Move::Collapse(edge)))
            .collect();
        let unknown: Vec<Halfedge> = edges
            .iter()
            .copied()
            .filter(|&edge| !self.costs.contains_key(&key(mesh, edge)))
            .collect();
        for group in unknown.chunks(2048) {
            let (mut sites, mut trials) = (Vec::new(), Vec::new());
            for (site, &edge) in group.iter().enumerate() {
                let fan = mesh.fan(Move::Collapse(edge));
                let collapsed = |side: &Halfedge| {
                    let mut look = model.look(side.face());
                    look.corners[side.previous().index() % 3].position =
                        collapse_position(mesh, edge);
                    look.shaded()
                };
                sites.push(fan.old_faces.iter().map(|&face| model.look(face).shaded()).collect());
                trials.push(Trial { site, triangles: fan.rim.iter().map(collapsed).collect() });
            }
            metric.open(sites);
            let costs =
                metric.evaluate(&trials)?.into_iter().map(|cost| MIDPOINT_DISCOUNT * cost as f64);
            self.costs.extend(group.iter().map(|&edge| key(mesh, edge)).zip(costs));
        }
        edges.sort_by_cached_key(|&edge| self.costs[&key(mesh, edge)] as i64);
        Ok(edges)
    }

    /// Replaces the estimates by what the searches found.
    pub fn learn(&mut self, mesh: &Mesh, sites: &[Site]) {
        for site in sites {
            if let Move::Collapse(edge) = site.plan.step {
                self.costs.insert(key(mesh, edge), site.descent.best().0.min(1e18));
            }
        }
    }

    /// Drops the estimates of the edges at these vertices.
    pub fn forget(&mut self, is_changed: &[bool]) {
        self.costs
            .retain(|ends, _| !ends.iter().any(|end| is_changed.get(end.index()) == Some(&true)));
    }
}

/// Pairs the best splits with the cheapest collapses while a pair gains.
pub fn pair_up(sites: &[Site]) -> Vec<Vec<usize>> {
    let ranked = |is_split: bool| {
        let mut own: Vec<usize> = (0..sites.len())
            .filter(|&site| matches!(sites[site].plan.step, Move::Split(_)) == is_split)
            .collect();
        own.sort_by(|&a, &b| sites[a].descent.best().0.total_cmp(&sites[b].descent.best().0));
        own
    };
    let pairs =
        ranked(true).into_iter().zip(ranked(false)).map(|(split, collapse)| vec![split, collapse]);
    pairs
        .take_while(|pair| pair.iter().map(|&site| sites[site].descent.best().0).sum::<f64>() < 0.0)
        .collect()
}
