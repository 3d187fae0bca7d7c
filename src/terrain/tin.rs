//! The triangulated irregular network (TIN) over the top of a cloud.
//!
//! A Delaunay triangulation on the map spans water and shadows.

use rayon::prelude::*;

use super::islands::{Tops, drop_islets, stray_tops, tops_beyond_land};
use super::steps::{BreakPoint, break_points};
use super::top::{Layer, layers};
use crate::cloud::{MIN_CELL, Scan, cell_key, noise_field, roughness};
use crate::geometry::{Moments, NeighborIndex, Vec3, on_map, quantile, stratified, subsample};
use crate::mesh::{FaceId, Mesh, VertexId, carve};

/// In cells: a difference in height of more than this is a step, or another layer.
const STEP: f64 = 1.5;
/// The outline spans a bay up to this share of the unit cube, but at least and at most this many cells.
const MAX_BAY: f64 = 0.2;
const BAY_CELLS: [f64; 2] = [10.0, 60.0];
/// In cells: a longer border edge goes if its face is a sliver, as those of a convex hull are.
const MAX_SLIVER: f64 = 3.0;
/// The cosine of 120 degrees.
const SLIVER_COSINE: f64 = -0.5;
const STRAIGHT_COSINE: f64 = -0.999;
/// An island that the largest is this many times as large as is a few returns from the water.
const SMALLEST_ISLAND: usize = 1000;
/// In point spacings: squares this small hold one point of a grid at most.
const MIN_SQUARE: f64 = 0.6;

/// Lengths are in the unit cube.
pub struct Terrain {
    pub mesh: Mesh,
    /// The last vertex slots lie on break lines, and have no points. For each, the vertex whose layer it ends.
    pub break_points_of: Vec<VertexId>,
    /// Per point of the scan, the vertex that stands for it; `NONE` for a stray or a hidden point.
    pub owners: Vec<VertexId>,
    /// How many of the points without a vertex lie under the surface, as under a canopy.
    pub hidden: usize,
    /// Per vertex slot, the standard deviation of the heights around it.
    pub noise: Vec<f32>,
    /// Of the points on the map.
    pub spacing: f64,
    /// The side of the squares in which points were averaged.
    pub cell: f64,
}

/// The top layer of the points in one square of the map.
struct Column {
    position: Vec3,
    /// The variance of their heights.
    variance: f64,
    points: Vec<u32>,
}

/// `None` if the points span no area on the map. `cell` is chosen for about the vertices that are wanted for their
/// area, unless it is given.
pub fn triangulate_terrain(
    scan: &Scan,
    wanted_vertices: impl Fn(f64) -> f64,
    cell: Option<f64>,
    tops: Tops,
) -> Option<Terrain> {
    let spacing = spacing_on_map(scan);
    let points = scan.points.len() as f64;
    let thinning = (points / wanted_vertices(points * spacing * spacing)).sqrt();
    let cell = cell.unwrap_or(spacing * thinning.max(MIN_SQUARE)).max(MIN_CELL);
    let usual = cell.max(spacing);
    let mut columns = columns(scan, cell, STEP * usual);
    let positions: Vec<Vec3> = columns.iter().map(|column| column.position).collect();
    let layers = layers(&positions, STEP * usual, tops != Tops::Join);
    let mut strays: usize = (columns.iter().zip(&layers))
        .filter(|(_, layer)| **layer == Layer::Stray)
        .map(|(column, _)| column.points.len())
        .sum();
    let mut layers = layers.into_iter();
    columns.retain(|_| layers.next() == Some(Layer::Top));

    let mut positions: Vec<Vec3> = columns.iter().map(|own| own.position).collect();
    let whole = Mesh::from_manifold(positions.clone(), &triangulate(&positions, &[], usual));
    let is_top = match tops {
        Tops::Join => Vec::new(),
        _ => stray_tops(&whole, usual, STEP * usual),
    };
    let islands = match tops {
        Tops::Detach => tops_beyond_land(&whole, &is_top, usual),
        _ => Vec::new(),
    };
    let assemble = |positions: &[Vec3], mut land: Vec<[u32; 3]>| {
        drop_islets(&mut land, positions.len(), |largest| largest / SMALLEST_ISLAND);
        let mut mesh = Mesh::from_manifold(positions.to_vec(), &[&land[..], &islands].concat());
        mesh.keep_facing_up();
        (!land.is_empty()).then_some(mesh)
    };
    let land = match is_top.contains(&true) {
        true => triangulate(&positions, &is_top, usual),
        false => whole.face_list(),
    };
    drop(whole);
    let mesh = assemble(&positions, land)?;
    let is_dropped = |&own: &usize| is_top[own] && !mesh.has_vertex(VertexId::new(own));
    strays +=
        (0..is_top.len()).filter(is_dropped).map(|own| columns[own].points.len()).sum::<usize>();
    let mut owners = vec![VertexId::NONE; scan.points.len()];
    for vertex in mesh.vertices() {
        columns[vertex.index()].points.iter().for_each(|&point| owners[point as usize] = vertex);
    }
    let hidden = owners.iter().filter(|&&owner| owner == VertexId::NONE).count() - strays;
    let noise_at = |own: usize| {
        let vertex = VertexId::new(own);
        if !mesh.has_vertex(vertex) {
            return f64::NAN;
        }
        let mut near: Vec<VertexId> =
            mesh.neighbors(vertex).flat_map(|other| mesh.neighbors(other)).collect();
        near.sort_unstable();
        near.dedup();
        let mut moments = Moments::about(mesh.position(vertex));
        near.iter().for_each(|&other| moments.add(&mesh.position(other), 1.0));
        roughness(near.iter().map(|&other| (mesh.position(other), 1.0)), &moments.plane(), usual)
            .hypot(columns[own].variance.sqrt())
    };
    let mut noise = noise_field(columns.len(), noise_at);
    let mut break_points_of = Vec::new();
    let is_on_land = |point: &BreakPoint| is_top.get(point.vertex.index()) != Some(&true);
    for point in break_points(&mesh, usual, STEP * usual).into_iter().filter(is_on_land) {
        positions.push(point.position);
        noise.push(noise[point.vertex.index()]);
        break_points_of.push(point.vertex);
    }
    let mesh = match break_points_of.is_empty() {
        true => mesh,
        false => assemble(&positions, triangulate(&positions, &is_top, usual))?,
    };
    Some(Terrain { mesh, break_points_of, owners, hidden, noise, spacing, cell })
}

/// The side of the square that each point covers, from the distance to the tenth neighbour in a subset.
fn spacing_on_map(scan: &Scan) -> f64 {
    const SUBSET: usize = 20_000;
    const RANK: usize = 10;
    let subset: Vec<Vec3> =
        stratified(scan.points.len(), SUBSET).map(|i| on_map(&scan.position(i))).collect();
    let index = NeighborIndex::new(subset.iter().copied());
    let radius = |point: &Vec3| {
        index
            .nearest_n(point, RANK + 1)
            .last()
            .map_or(0.0, |far| (subset[far as usize] - point).norm())
    };
    let mut radii: Vec<f64> = subsample(&subset, 1000).map(radius).collect();
    quantile(&mut radii, 0.5)
        * (std::f64::consts::PI * subset.len() as f64 / (RANK * scan.points.len()) as f64).sqrt()
}

/// In spatial order. A column's top layer is `depth` thick.
fn columns(scan: &Scan, cell: f64, depth: f64) -> Vec<Column> {
    let key = |point: &[f32; 3]| cell_key(&[point[0], point[1], 0.0], cell);
    let mut keyed: Vec<(u64, u32)> =
        scan.points.par_iter().enumerate().map(|(i, point)| (key(point), i as u32)).collect();
    keyed.par_sort_unstable();
    let column = |run: &[(u64, u32)]| {
        let position = |&point: &u32| scan.position(point as usize);
        let top = run.iter().map(|entry| position(&entry.1).z).fold(f64::MIN, f64::max);
        let points: Vec<u32> = run
            .iter()
            .map(|entry| entry.1)
            .filter(|point| position(point).z > top - depth)
            .collect();
        let mean = points.iter().map(position).sum::<Vec3>() / points.len() as f64;
        let variance = points.iter().map(|point| (position(point).z - mean.z).powi(2)).sum::<f64>()
            / points.len() as f64;
        Column { position: mean, variance, points }
    };
    keyed.par_chunk_by(|a, b| a.0 == b.0).map(column).collect()
}

/// The Delaunay triangulation, with its outline drawn in to the data. Only a wide bay can part it.
/// `is_left_out` may end before the positions do.
fn triangulate(positions: &[Vec3], is_left_out: &[bool], cell: f64) -> Vec<[u32; 3]> {
    let used: Vec<usize> =
        (0..positions.len()).filter(|&own| is_left_out.get(own) != Some(&true)).collect();
    let point = |&own: &usize| delaunator::Point { x: positions[own].x, y: positions[own].y };
    let points: Vec<delaunator::Point> = used.iter().map(point).collect();
    let triangles = delaunator::triangulate(&points).triangles;
    // The library's triangles are clockwise where y points up.
    let faces: Vec<[u32; 3]> = triangles
        .as_chunks()
        .0
        .iter()
        .map(|&[a, b, c]| [a, c, b].map(|vertex| used[vertex] as u32))
        .collect();
    let hull = Mesh::from_manifold(positions.to_vec(), &faces);

    let mut is_outer: Vec<bool> = (0..positions.len())
        .map(VertexId::new)
        .map(|v| hull.has_vertex(v) && hull.is_border(v))
        .collect();
    let (mut is_removed, mut pending) = (vec![false; faces.len()], hull.border_loops().concat());
    while let Some(side) = pending.pop() {
        let ([from, to], apex) = (hull.ends(side).map(|end| end.xy()), hull.apex(side));
        let (length, tip) = ((to - from).norm(), hull.position(apex).xy());
        let cosine = (from - tip).normalize().dot(&(to - tip).normalize());
        // Three points of a grid's edge may be in line but for rounding.
        let is_sliver =
            cosine < SLIVER_COSINE && length > MAX_SLIVER * cell || cosine < STRAIGHT_COSINE;
        let is_bay = length > MAX_BAY.clamp(BAY_CELLS[0] * cell, BAY_CELLS[1] * cell);
        // Removing a face whose apex is on the outline pinches the sheet.
        if (is_bay || is_sliver && !is_outer[apex.index()]) && !is_removed[side.face().index()] {
            (is_removed[side.face().index()], is_outer[apex.index()]) = (true, true);
            pending.extend(
                [side.next(), side.previous()].into_iter().filter_map(|inner| hull.twin(inner)),
            );
        }
    }
    let mut kept: Vec<[u32; 3]> = hull
        .faces()
        .filter(|face: &FaceId| !is_removed[face.index()])
        .map(|face| faces[face.index()])
        .collect();
    carve(&mut kept, positions.len(), &[], |_| false);
    kept
}
