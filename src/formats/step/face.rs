//! Triangulating one face between the points of its edges, which it shares with its neighbours.
//!
//! It is a constrained Delaunay triangulation of the face's chart. A surface that closes on itself is laid out with
//! a copy on each side, so it needs no seam, and it does not matter where the file has put one.

use rustc_hash::{FxHashMap, FxHashSet};
use spade::handles::FixedVertexHandle;
use spade::{
    ConstrainedDelaunayTriangulation, HasPosition, HierarchyHintGenerator, Point2, Triangulation,
};

use super::chart::{Chart, Pole};
use crate::geometry::{Vec2, Vec3};

const MAX_NODES: usize = 200_000;
const MAX_ROUNDS: usize = 80;
/// The points that begin a closed surface, along each side of its chart.
const GRID: u32 = 8;

/// Vertices from `first_new` on are the face's own, and have their `positions` here.
pub struct Patch {
    pub positions: Vec<Vec3>,
    pub faces: Vec<[u32; 3]>,
}

struct Node {
    place: Vec2,
    /// The surface's own point there.
    point: Vec3,
    vertex: u32,
    pole: Option<Pole>,
}

/// A node in one copy of the chart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Site {
    node: u32,
    turns: [i8; 2],
}

struct Placed(Site, Point2<f64>);

impl HasPosition for Placed {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.1
    }
}

/// The same in every copy: the first node, and the second as seen from it.
type Edge = (u32, Site);

fn edge(from: Site, to: Site) -> Edge {
    (from.node, Site { node: to.node, turns: [0, 1].map(|axis| to.turns[axis] - from.turns[axis]) })
}

struct Mesher<'a> {
    chart: &'a Chart<'a>,
    tolerance: f64,
    nodes: Vec<Node>,
    handles: FxHashMap<Site, FixedVertexHandle>,
    triangulation:
        ConstrainedDelaunayTriangulation<Placed, (), (), (), HierarchyHintGenerator<f64>>,
    /// In periods: how far beyond the chart new nodes are copied. No triangle reaches that far.
    margin: f64,
    /// The face lies to their left.
    border: FxHashSet<Edge>,
    first_new: u32,
    positions: Vec<Vec3>,
}

/// The face lies to the left of its `segments`, which are between the `shared` positions. The error says why it
/// cannot be done.
pub fn triangulate(
    chart: &Chart,
    shared: &[Vec3],
    segments: &[[u32; 2]],
    tolerance: f64,
) -> Result<Patch, &'static str> {
    let mut mesher = Mesher {
        chart,
        tolerance,
        nodes: Vec::new(),
        handles: FxHashMap::default(),
        triangulation: ConstrainedDelaunayTriangulation::new(),
        margin: f64::INFINITY,
        border: FxHashSet::default(),
        first_new: shared.len() as u32,
        positions: Vec::new(),
    };
    let mut poles = mesher.add_border(shared, segments)?;
    mesher.add_grid(&mut poles)?;
    let mut errors = FxHashMap::default();
    for round in 0..MAX_ROUNDS {
        mesher.margin = if round < 3 { f64::INFINITY } else { 0.25 };
        let triangles = mesher.inside()?;
        let splits = mesher.splits(&triangles, &mut errors);
        if round == 0 {
            mesher.faces(&triangles, segments)?;
        }
        if splits.is_empty() {
            return Ok(Patch {
                faces: mesher.faces(&triangles, segments)?,
                positions: mesher.positions,
            });
        }
        splits.into_iter().try_for_each(|place| mesher.add_inner(place))?;
    }
    Err("it does not come within the tolerance")
}

impl Mesher<'_> {
    fn add(&mut self, place: Vec2, vertex: u32, pole: Option<Pole>) -> Result<u32, &'static str> {
        let node = self.nodes.len() as u32;
        if self.nodes.len() >= MAX_NODES {
            return Err("it needs too many triangles");
        }
        // Each copy must be cut alike, so the shifts have to be exact and no four points may lie on a circle.
        let mut place = Vec2::from_fn(|axis, _| {
            let jitter = ((2 * node + axis as u32 + 1).wrapping_mul(0x9E37_79B9).rotate_left(13))
                .wrapping_mul(0x85EB_CA6B)
                >> 22;
            ((place[axis] * 2f64.powi(32)).round() + f64::from(jitter)) / 2f64.powi(32)
        });
        pole.iter().for_each(|pole| place[pole.axis] = pole.value);
        for turns in self.chart.copies() {
            let (site, at) = (Site { node, turns }, self.chart.shifted(place, turns));
            if (at.component_div(&self.chart.size)).add_scalar(-0.5).amax() > 0.5 + self.margin
                && turns != [0; 2]
            {
                continue;
            }
            let handle = self.triangulation.insert(Placed(site, Point2::new(at.x, at.y)));
            self.handles.insert(site, handle.map_err(|_| "its surface cannot be evaluated")?);
        }
        self.nodes.push(Node { place, point: self.chart.point(place), vertex, pole });
        Ok(node)
    }

    fn new_vertex(&mut self, position: Vec3) -> u32 {
        self.positions.push(position);
        self.first_new + self.positions.len() as u32 - 1
    }

    fn add_inner(&mut self, place: Vec2) -> Result<(), &'static str> {
        let place = self.chart.shifted(place, self.chart.turns(self.chart.size / 2.0, place));
        let vertex = self.new_vertex(self.chart.point(place));
        self.add(place, vertex, None).map(drop)
    }

    /// Returns, for each pole, the vertex of the border that lies in it.
    fn add_border(
        &mut self,
        shared: &[Vec3],
        segments: &[[u32; 2]],
    ) -> Result<Vec<Option<u32>>, &'static str> {
        /// In tolerances: files are not exact, but an edge this far off belongs to another surface.
        const MAX_GAP: f64 = 200.0;
        let (chart, tolerance) = (self.chart, self.tolerance);
        let pole_at = |vertex: u32| {
            chart
                .poles
                .iter()
                .position(|pole| (pole.position - shared[vertex as usize]).norm() < 0.5 * tolerance)
        };
        let (mut nodes, mut in_poles) = (FxHashMap::default(), vec![None; chart.poles.len()]);
        for &vertex in segments.as_flattened() {
            if pole_at(vertex).is_none() && !nodes.contains_key(&vertex) {
                let place = chart.place_of(
                    &shared[vertex as usize],
                    self.nodes.last().map_or(chart.size / 2.0, |last| last.place),
                    tolerance,
                );
                let gap = (chart.point(place) - shared[vertex as usize]).norm();
                if gap.is_nan() || gap > MAX_GAP * tolerance {
                    return Err("its edges do not lie on its surface");
                }
                nodes.insert(vertex, self.add(place, vertex, None)?);
            }
        }
        // A pole is a whole side of the chart, and each edge meets it at a place of its own.
        let mut meetings = FxHashMap::default();
        let mut pairs = Vec::new();
        for &[from, to] in segments {
            let mut node = |own: u32, other: u32| match (pole_at(own), meetings.get(&(own, other)))
            {
                (None, _) => Ok(nodes[&own]),
                (_, Some(&node)) => Ok(node),
                (Some(pole), None) => {
                    let beside = self.nodes
                        [*nodes.get(&other).ok_or("an edge joins two poles")? as usize]
                        .place;
                    let node = self.add(beside, own, Some(chart.poles[pole]))?;
                    in_poles[pole] = Some(own);
                    meetings.insert((own, other), node);
                    Ok::<_, &'static str>(node)
                }
            };
            pairs.push([node(from, to)?, node(to, from)?]);
        }
        for [from, to] in pairs {
            let turns = chart.turns(self.nodes[from as usize].place, self.nodes[to as usize].place);
            self.border.insert((from, Site { node: to, turns }));
            for copy in chart.copies() {
                let end = Site { node: to, turns: [0, 1].map(|axis| copy[axis] + turns[axis]) };
                let (start, Some(&end)) =
                    (self.handles[&Site { node: from, turns: copy }], self.handles.get(&end))
                else {
                    continue;
                };
                if start == end || self.triangulation.try_add_constraint(start, end).len() != 1 {
                    return Err("its edges cross each other");
                }
            }
        }
        Ok(in_poles)
    }

    /// A curved face needs points in its poles, and enough others that no triangle reaches around it.
    fn add_grid(&mut self, in_poles: &mut [Option<u32>]) -> Result<(), &'static str> {
        let chart = self.chart;
        let steps = |axis: usize| {
            (0..GRID).map(move |own| (f64::from(own) + 0.37) / f64::from(GRID) * chart.size[axis])
        };
        for (&pole, vertex) in chart.poles.iter().zip(in_poles) {
            let vertex = vertex.unwrap_or_else(|| self.new_vertex(pole.position));
            let mut across: Vec<f64> = steps(1 - pole.axis).collect();
            across.extend(
                [0.0, chart.size[1 - pole.axis]]
                    .into_iter()
                    .filter(|_| !chart.is_periodic[1 - pole.axis]),
            );
            across
                .into_iter()
                .try_for_each(|at| self.add(Vec2::repeat(at), vertex, Some(pole)).map(drop))?;
        }
        if chart.poles.len() == 2 || chart.is_periodic == [true; 2] {
            let all = steps(0).flat_map(|u| steps(1).map(move |v| Vec2::new(u, v)));
            let is_clear = |place: &Vec2| {
                let is_far = |node: &Node| {
                    (chart.shifted(node.place, chart.turns(*place, node.place)) - place).norm()
                        > 1.5
                };
                self.nodes.iter().all(is_far)
            };
            all.filter(is_clear)
                .collect::<Vec<_>>()
                .into_iter()
                .try_for_each(|place| self.add_inner(place))?;
        }
        Ok(())
    }

    /// One copy of each triangle of the face.
    fn inside(&self) -> Result<Vec<[Site; 3]>, &'static str> {
        let sites =
            self.triangulation.inner_faces().map(|face| face.vertices().map(|own| own.data().0));
        let is_own = |sites: &[Site; 3]| {
            sites
                .iter()
                .min_by_key(|own| (own.node, own.turns))
                .is_some_and(|own| own.turns == [0; 2])
        };
        let all: Vec<[Site; 3]> = sites.filter(is_own).collect();
        if self.border.is_empty() {
            return Ok(all);
        }
        let sides = |[a, b, c]: [Site; 3]| [(a, b), (b, c), (c, a)];
        let numbered = all
            .iter()
            .enumerate()
            .flat_map(|(number, &own)| sides(own).map(|(a, b)| (edge(a, b), number)));
        let left_of: FxHashMap<Edge, usize> = numbered.collect();
        let seeds = self
            .border
            .iter()
            .map(|edge| left_of.get(edge).copied().ok_or("its edges do not enclose it"));
        let (mut waiting, mut is_inside) =
            (seeds.collect::<Result<Vec<usize>, _>>()?, vec![false; all.len()]);
        while let Some(own) = waiting.pop() {
            if !std::mem::replace(&mut is_inside[own], true) {
                let open = sides(all[own]).into_iter().filter(|&(a, b)| {
                    !self.border.contains(&edge(a, b)) && !self.border.contains(&edge(b, a))
                });
                waiting.extend(open.filter_map(|(a, b)| left_of.get(&edge(b, a))));
            }
        }
        Ok(all.into_iter().zip(is_inside).filter(|own| own.1).map(|own| own.0).collect())
    }

    /// The middle of each triangle's side that is farthest from the surface, if that is too far. `errors` keeps
    /// those of earlier rounds.
    fn splits(
        &self,
        triangles: &[[Site; 3]],
        errors: &mut FxHashMap<Edge, Option<(f64, Vec2)>>,
    ) -> Vec<Vec2> {
        let chart = self.chart;
        let error = |(a, b): (Site, Site)| {
            let [from, to] = [a, b].map(|own| &self.nodes[own.node as usize]);
            if from.vertex == to.vertex
                || self.border.contains(&edge(a, b))
                || self.border.contains(&edge(b, a))
            {
                return None;
            }
            let ends = [chart.shifted(from.place, a.turns), chart.shifted(to.place, b.turns)];
            let mut middle = (ends[0] + ends[1]) / 2.0;
            for (pole, other) in [(from.pole, ends[1]), (to.pole, ends[0])] {
                pole.iter().for_each(|pole| middle[1 - pole.axis] = other[1 - pole.axis]);
            }
            let offset = chart.point(middle) - (from.point + to.point) / 2.0;
            // A chord across much of a closed surface may pass through its axis, where the normal says nothing.
            let is_wide = (0..2).any(|axis| {
                chart.is_periodic[axis] && (ends[0] - ends[1])[axis].abs() > chart.size[axis] / 6.0
            });
            let is_plain = is_wide || offset.norm() < 2.0 * self.tolerance;
            let distance =
                if is_plain { offset.norm() } else { offset.dot(&chart.normal(middle)).abs() };
            (distance > 2.0 * self.tolerance).then_some((distance, middle))
        };
        let mut known = |(a, b): (Site, Site)| {
            let key = if a.node < b.node { edge(a, b) } else { edge(b, a) };
            errors
                .entry(key)
                .or_insert_with(|| error((a, b)))
                .map(|(distance, middle)| (distance, key, middle))
        };
        let mut seen = FxHashSet::default();
        let worst = |&[a, b, c]: &[Site; 3]| {
            [(a, b), (b, c), (c, a)]
                .into_iter()
                .filter_map(&mut known)
                .max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let triangles = triangles.iter().filter(|_| !chart.surface.is_plane());
        triangles.filter_map(worst).filter(|own| seen.insert(own.1)).map(|own| own.2).collect()
    }

    fn faces(
        &self,
        triangles: &[[Site; 3]],
        segments: &[[u32; 2]],
    ) -> Result<Vec<[u32; 3]>, &'static str> {
        let faces =
            triangles.iter().map(|sites| sites.map(|own| self.nodes[own.node as usize].vertex));
        let faces: Vec<[u32; 3]> = faces.filter(|[a, b, c]| a != b && b != c && c != a).collect();
        // The triangles' sides must cancel each other, but for the face's own edges.
        let mut balance: FxHashMap<[u32; 2], i32> = FxHashMap::default();
        let sides = faces.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        for [from, to] in sides.chain(segments.iter().map(|&[from, to]| [to, from])) {
            *balance.entry([from.min(to), from.max(to)]).or_default() +=
                if from < to { 1 } else { -1 };
        }
        match !faces.is_empty() && balance.values().all(|&own| own == 0) {
            true => Ok(faces),
            false => Err("its edges do not enclose it"),
        }
    }
}
