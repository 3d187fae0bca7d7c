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
                self.costs.insert(key(mesh, edge), site.simplex.best().0.min(1e18));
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
    let change = |site: &Site| (matches!(site.plan.step, Move::Split(_)), site.simplex.best().0);
    gainful_pairs(&sites.iter().map(change).collect::<Vec<_>>())
}

/// `changes` say of each move whether it is a split, and what it does to the energy.
fn gainful_pairs(changes: &[(bool, f64)]) -> Vec<Vec<usize>> {
    let ranked = |is_split: bool| {
        let mut own: Vec<usize> =
            (0..changes.len()).filter(|&site| changes[site].0 == is_split).collect();
        own.sort_by(|&a, &b| changes[a].1.total_cmp(&changes[b].1));
        own
    };
    let pairs =
        ranked(true).into_iter().zip(ranked(false)).map(|(split, collapse)| vec![split, collapse]);
    pairs.take_while(|pair| pair.iter().map(|&site| changes[site].1).sum::<f64>() < 0.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::appearance::ReferenceScene;
    use crate::mesh::shapes;
    use crate::render::{CpuBackend, Textures};

    #[test]
    fn the_best_splits_pay_for_the_cheapest_collapses_while_they_can() {
        let changes =
            [(false, 4.0), (true, -3.0), (true, -9.0), (false, 1.0), (true, -2.0), (false, 2.5)];
        assert_eq!(gainful_pairs(&changes), [[2, 3], [1, 5]]);
    }

    #[test]
    fn a_vertex_is_taken_from_a_flat_side_and_not_from_a_corner() {
        let mut textures = Textures::default();
        let materials = textures.add(&[]);
        let model = Model {
            mesh: shapes::cube(4),
            normals: Vec::new(),
            colors: Vec::new(),
            crease_cosine: 1.0,
            materials,
        };
        let scene = ReferenceScene::new(&model, &[], textures);
        let mut metric = ImageMetric::new(
            Box::new(CpuBackend::new(&scene.triangles, &scene.textures)),
            &scene,
            8,
            64,
        );
        metric.judge(&[&model], 1).unwrap();
        let edges = CollapseQueue::default().cheapest(&model, &mut metric).unwrap();
        let is_at_corner =
            |&edge: &Halfedge| model.mesh.ends(edge).iter().any(|end| end.abs().min() > 0.49);
        assert!(!edges[..edges.len() / 4].iter().any(is_at_corner));
        assert!(edges[edges.len() / 2..].iter().any(is_at_corner));
    }
}
