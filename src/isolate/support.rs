//! The plane that an object stands on, and what stands on it.
//!
//! A support reaches beyond the object on every side, and unlike a face of the object it has hardly any wall
//! below its rim. Of several, such as a floor, a table and a turntable, the innermost counts.

use std::ops::Range;

use rayon::prelude::*;

use super::graph::{Graph, Node};
use crate::cloud::{PointCloud, Scan, ScanFacts};
use crate::geometry::{
    Moments, Outline, Plane, Vec2, Vec3, even_order, quantile, subsample, tangents,
};

const NODES: usize = 30_000;
const SIDE_POINTS: usize = 8000;
/// The planes that are tried, the least share of the nodes on one, and the starts of the search for each.
const PLANES: usize = 4;
const MIN_PLANE_SHARE: f64 = 0.04;
const STARTS: usize = 48;
/// The cosine of 25 degrees.
const PARALLEL: f64 = 0.9;
/// The plane's band reaches this many median distances to either side, which is 3.5 standard deviations.
const BAND: f64 = 5.2;
/// A warped table leaves its band by up to this factor.
const WARP: f64 = 3.0;
/// Of a piece that stands on the support, this share is within the outline.
const MIN_INSIDE: f64 = 0.75;
/// The support's area over the object's footprint: for the outermost, and for one that itself stands on another.
const MIN_AREA_RATIO: [f64; 2] = [1.3, 3.0];
/// The mean depth of the wall under the support's rim, over the object's height.
const MAX_WALL: f64 = 0.3;

/// A support, in the scan's coordinates.
#[derive(Debug, Clone, Copy)]
pub struct Table {
    /// It faces the object.
    pub plane: Plane,
    /// Points up to this height are the support's own.
    pub band: f64,
}

pub struct Foreground {
    pub table: Table,
    /// Per point of the scan.
    pub is_object: Vec<bool>,
    /// A sample of what is neither the object nor its support, and its share of the points.
    pub background: Vec<Vec3>,
    pub background_share: f64,
    /// The object's width over that of the whole scan.
    pub relative_size: f64,
    /// Where the points show that the sensor stood, if the scan does not say.
    pub station: Option<Vec3>,
}

impl Foreground {
    /// Of one of a cloud's scans. `None` if it shows no support.
    pub fn of(cloud: &PointCloud, scan: Range<usize>) -> Option<Self> {
        let positions = &cloud.positions[scan.clone()];
        let graph = Graph::of(positions, NODES)?;
        let tables = planes(&graph);
        // Finding the sides takes longest, so it waits until something could stand on a plane.
        let both_ways = |table: &Table| [*table, table.reversed()];
        let mut stands: Vec<Stand> =
            tables.iter().flat_map(both_ways).filter_map(|own| Stand::on(&graph, own)).collect();
        if stands.is_empty() {
            return None;
        }
        let (sides, station) = sides(cloud, scan, &graph);
        stands.retain(|stand| stand.table.is_seen_from_above(&sides));
        stands.sort_by_key(|stand| std::cmp::Reverse(stand.object.len()));
        let mut stands = stands.into_iter();
        let outermost = stands.next()?;
        let stand = stands.fold(outermost, |outer, inner| {
            let is_within = inner.table.plane.normal.dot(&outer.table.plane.normal) > PARALLEL;
            if is_within && inner.area_ratio >= MIN_AREA_RATIO[1] { inner } else { outer }
        });
        Some(stand.foreground(&graph, positions, station))
    }
}

impl Table {
    fn reversed(self) -> Self {
        Self { plane: Plane { normal: -self.plane.normal, ..self.plane }, ..self }
    }

    fn holds(&self, node: &Node) -> bool {
        let height = self.plane.height(&node.position).abs();
        height < self.band || height < WARP * self.band && self.is_parallel(node)
    }

    fn is_parallel(&self, node: &Node) -> bool {
        node.normal.dot(&self.plane.normal).abs() > PARALLEL
    }

    fn is_seen_from_above(&self, sides: &[(Vec3, Vec3)]) -> bool {
        let on = sides.iter().filter(|side| self.plane.height(&side.0).abs() < WARP * self.band);
        on.map(|side| side.1.dot(&self.plane.normal)).sum::<f64>() >= 0.0
    }
}

/// The largest planes, one after the other, by RANSAC from the tangent planes.
fn planes(graph: &Graph) -> Vec<Table> {
    const PROBES: usize = 2000;
    let mut left: Vec<&Node> = graph.nodes.iter().filter(|node| node.is_flat).collect();
    let mut found = Vec::new();
    while found.len() < PLANES {
        let probes: Vec<&Node> = subsample(&left, PROBES).copied().collect();
        let from_start = |start: usize| {
            let Node { position, normal, reach, .. } = *probes[start];
            let start = Table { plane: Plane { point: position, normal }, band: reach };
            let table = (0..4).fold(start, |table, _| refitted(table, &probes));
            // A wide band holds much of any smooth shape, so all are held to the same one.
            let is_on = |node: &&&Node| {
                table.plane.height(&node.position).abs() < node.reach / 4.0
                    && table.is_parallel(node)
            };
            (probes.iter().filter(is_on).count(), table)
        };
        let starts = even_order(probes.len(), 0.0).take(STARTS);
        let Some((count, table)) = starts.map(from_start).max_by_key(|entry| entry.0) else {
            break;
        };
        let share = count as f64 / probes.len() as f64 * left.len() as f64;
        if share < MIN_PLANE_SHARE * graph.nodes.len() as f64 {
            break;
        }
        let table = (0..2).fold(table, |table, _| refitted(table, &left));
        left.retain(|node| !table.holds(node));
        found.push(table);
    }
    found
}

fn refitted(table: Table, nodes: &[&Node]) -> Table {
    let is_on = |node: &&&Node| {
        table.plane.height(&node.position).abs() < table.band && table.is_parallel(node)
    };
    let mut moments = Moments::about(table.plane.point);
    nodes.iter().filter(is_on).for_each(|node| moments.add(&node.position, 1.0));
    let fit = moments.plane();
    let mut heights: Vec<f64> =
        nodes.iter().filter(is_on).map(|node| fit.height(&node.position).abs()).collect();
    // Even exact data is rounded.
    let band = (BAND * quantile(&mut heights, 0.5)).max(1e-5);
    Table { plane: Plane { point: fit.centroid, normal: fit.normal }, band }
}

/// Places in the graph's coordinates with a direction on the side that was seen, and an inferred station.
fn sides(
    cloud: &PointCloud,
    scan: Range<usize>,
    graph: &Graph,
) -> (Vec<(Vec3, Vec3)>, Option<Vec3>) {
    let hinted = |node: &Node| (node.position, cloud.side_hint(scan.start + node.point));
    let given: Vec<(Vec3, Vec3)> = subsample(&graph.nodes, SIDE_POINTS).map(hinted).collect();
    if given.iter().any(|side| side.1 != Vec3::zeros()) {
        return (given, None);
    }
    let Ok(mut thinned) = Scan::thinned(cloud, scan, SIDE_POINTS) else { return (given, None) };
    let (facts, sides) = ScanFacts::with_sides(&mut thinned);
    let local = |(position, normal)| (graph.local(&facts.frame.to_input(&position)), normal);
    let station = match facts.stations[..] {
        [only] => Some(facts.frame.to_input(&only.into())),
        _ => None,
    };
    (sides.into_iter().map(local).collect(), station)
}

/// A plane with what stands on it, in the graph's coordinates.
struct Stand {
    table: Table,
    object: Vec<usize>,
    area_ratio: f64,
}

impl Stand {
    fn on(graph: &Graph, table: Table) -> Option<Self> {
        const MIN_NODES: usize = 30;
        let Graph { nodes, .. } = graph;
        let [u, v] = tangents(&table.plane.normal);
        let plan =
            |&node: &usize| Vec2::new(u.dot(&nodes[node].position), v.dot(&nodes[node].position));
        let height = |&node: &usize| table.plane.height(&nodes[node].position);
        let is_on: Vec<bool> = nodes.iter().map(|node| table.holds(node)).collect();
        // Walls and other things cross the plane in lines, which are no part of it.
        let is_within = |&node: &usize| {
            is_on[node] && nodes[node].links.iter().all(|&link| is_on[link as usize])
        };
        let within: Vec<usize> = (0..nodes.len()).filter(is_within).collect();
        let outline = Outline::around(within.iter().map(plan).collect());

        let range = |piece: &[usize]| {
            let mut heights: Vec<f64> = piece.iter().map(height).collect();
            [0.02, 0.98].map(|share| quantile(&mut heights, share))
        };
        let is_inside = |piece: &Vec<usize>| {
            let probes = subsample(piece, 200);
            let count = probes.len() as f64;
            let inside = probes.filter(|&own| outline.depth(&plan(own)) > nodes[*own].reach);
            inside.count() as f64 >= MIN_INSIDE * count
        };
        let mut above = graph.pieces(|node| !is_on[node] && height(&node) > 0.0);
        above.retain(|piece| range(piece)[1] > WARP * table.band && is_inside(piece));
        // The foot of a thing may be hidden, but not half of it.
        let stands = |piece: &&Vec<usize>| {
            let [low, high] = range(piece);
            piece.len() >= MIN_NODES && low < high / 2.0
        };
        let top = above.iter().filter(stands).map(|piece| range(piece)[1]).reduce(f64::max)?;
        above.retain(|piece| range(piece)[0] < 2.0 * top);
        let main = above.iter().max_by_key(|piece| piece.len())?;
        let area_ratio = outline.area() / Outline::around(main.iter().map(plan).collect()).area();

        let touches = |&node: &usize| nodes[node].links.iter().any(|&link| is_on[link as usize]);
        let mut below = graph
            .pieces(|node| !is_on[node] && height(&node) < 0.0 && !table.is_parallel(&nodes[node]));
        below.retain(|piece| piece.iter().any(touches));
        // One view shows half of the rim.
        let wall = graph.area(&below.concat()) / (outline.perimeter() / 2.0);
        (area_ratio >= MIN_AREA_RATIO[0] && wall < MAX_WALL * top).then(|| Self {
            table,
            object: above.concat(),
            area_ratio,
        })
    }

    fn foreground(self, graph: &Graph, positions: &[Vec3], station: Option<Vec3>) -> Foreground {
        /// The nearest nodes of a point at the object's foot are the support's.
        const ASKED: usize = 4;
        let Self { table, object, .. } = self;
        let mut is_kept = vec![false; graph.nodes.len()];
        object.iter().for_each(|&node| is_kept[node] = true);
        let holds = |position: &Vec3| {
            let position = graph.local(position);
            table.plane.height(&position) > table.band
                && graph.around(&position, ASKED).any(|node| is_kept[node])
        };
        let others = graph.nodes.iter().zip(&is_kept).filter(|(node, is_kept)| {
            !**is_kept && node.is_flat && !table.is_parallel(node) && !table.holds(node)
        });
        let background: Vec<Vec3> = others.map(|(node, _)| positions[node.point]).collect();
        let all: Vec<usize> = (0..graph.nodes.len()).collect();
        let point = table.plane.point * graph.scale + graph.centre;
        Foreground {
            table: Table { plane: Plane { point, ..table.plane }, band: table.band * graph.scale },
            is_object: positions.par_iter().with_min_len(4096).map(holds).collect(),
            background_share: background.len() as f64 / all.len() as f64,
            background,
            relative_size: width(graph, &object) / width(graph, &all),
            station,
        }
    }
}

fn width(graph: &Graph, nodes: &[usize]) -> f64 {
    let probes = subsample(nodes, 2000).map(|&node| graph.nodes[node].position);
    let middle = probes.clone().sum::<Vec3>() / probes.len() as f64;
    quantile(&mut probes.map(|at| (at - middle).norm()).collect::<Vec<_>>(), 0.9)
}
