//! Whole jobs on generated shapes.

mod alignment;
mod appearance;
mod assets;
mod baking;
mod budgets;
mod delivery;
mod fitting;
mod guesses;
mod inspection;
mod library;
mod meshes;
mod properties;
mod quality;
mod reconstruction;
mod scenes;
mod sensor_faults;
mod shadows;
mod solids;
mod surveys;
mod terrain;
mod tiles;

use super::error::Cause;
use super::source::Source;
use super::{Options, Outcome, Preparation, Preset};
use crate::cloud::PointCloud;
use crate::cloud::shapes::*;
use crate::formats::{Dropped, Geometry};
use crate::geometry::{Triangle, Vec3, area_vector, closest_point};
use crate::measure::{MeshMetrics, Metrics};
use crate::mesh::{FaceId, IndexedMesh, Locator, Mesh, Place};

fn fast(target_faces: usize) -> Options {
    Options { preset: Preset::Fast, target_faces: Some(target_faces), ..Options::default() }
}

fn precise(target_faces: usize) -> Options {
    Options { preset: Preset::Precise, ..fast(target_faces) }
}

fn cloud(positions: Vec<Vec3>) -> Geometry {
    Geometry::Cloud(PointCloud { positions, ..PointCloud::default() })
}

/// The parts in one mesh, each scaled and then moved.
fn joined(parts: &[(&Mesh, f64, Vec3)]) -> IndexedMesh {
    let mut all = IndexedMesh::default();
    for (part, scale, shift) in parts {
        let first = all.positions.len() as u32;
        all.positions.extend(part.positions().iter().map(|position| position * *scale + shift));
        all.faces.extend(part.face_list().iter().map(|face| face.map(|vertex| vertex + first)));
    }
    all
}

/// Of diameter 1.
fn ball(cells: u32) -> Mesh {
    let mut ball = crate::mesh::shapes::cube(cells);
    ball.positions_mut().iter_mut().for_each(|position| *position = position.normalize() * 0.5);
    ball
}

fn attempt(
    geometry: Geometry,
    start: Option<IndexedMesh>,
    options: Options,
) -> Result<Outcome, Cause> {
    outcome_of(Source { start, ..source(geometry) }, options)
}

fn compared(geometry: Geometry, reference: Geometry, options: Options) -> Result<Outcome, Cause> {
    outcome_of(Source { reference: Some(Box::new(source(reference))), ..source(geometry) }, options)
}

fn source(geometry: Geometry) -> Source {
    Source::new(geometry, "test".into(), Dropped::default(), Default::default())
}

fn outcome_of(source: Source, options: Options) -> Result<Outcome, Cause> {
    Preparation::of(|_| Ok(source), &options, &())?.finish(&options, &())
}

/// Runs a job that must give a valid mesh.
#[track_caller]
fn job(geometry: Geometry, options: Options) -> Outcome {
    let outcome = attempt(geometry, None, options).unwrap();
    let shape = outcome.shape();
    assert!(
        shape.manifold && shape.zero_area_faces == 0 && shape.self_intersections == 0,
        "{shape:?}"
    );
    assert!(shape.volume.is_none_or(|volume| volume > 0.0), "inside out");
    outcome
}

impl Outcome {
    fn finds(&self, code: &str) -> bool {
        self.figures()
            .quality
            .iter()
            .flat_map(|quality| &quality.findings)
            .any(|one| one.code == code)
    }

    fn figures(&self) -> &Metrics {
        self.metrics.as_ref().unwrap()
    }

    fn shape(&self) -> &MeshMetrics {
        &self.figures().mesh
    }

    /// Parts, holes and genus.
    fn topology(&self) -> (usize, usize, usize) {
        (self.shape().parts, self.shape().holes, self.shape().genus)
    }

    /// The largest `distance` of a vertex or the middle of a face.
    fn farthest(&self, distance: impl Fn(&Vec3) -> f64) -> f64 {
        let positions = &self.mesh.positions;
        let middles = self
            .mesh
            .faces
            .iter()
            .map(|face| face.iter().map(|&v| positions[v as usize]).sum::<Vec3>() / 3.0);
        positions
            .iter()
            .copied()
            .chain(middles)
            .map(|point| distance(&point).abs())
            .fold(0.0, f64::max)
    }

    fn triangles(&self) -> impl Iterator<Item = Triangle> {
        self.mesh.faces.iter().map(|face| face.map(|vertex| self.mesh.positions[vertex as usize]))
    }

    fn area_where(&self, counts: impl Fn(&Triangle) -> bool) -> f64 {
        self.triangles().filter(counts).map(|triangle| area_vector(&triangle).norm()).sum()
    }

    /// The nearest place on the mesh to each point.
    fn places(&self, points: &[Vec3]) -> Vec<Place> {
        let mesh = Mesh::from_manifold(self.mesh.positions.clone(), &self.mesh.faces);
        let locator = Locator::new(&mesh);
        let place = |point| {
            let face = locator.nearest(point, FaceId::NONE).0;
            Place { face, weights: closest_point(&mesh.triangle(face), point).1 }
        };
        points.iter().map(place).collect()
    }

    fn distance_to(&self, point: Vec3) -> f64 {
        let distance = |triangle| (closest_point(&triangle, &point).0 - point).norm();
        self.triangles().map(distance).fold(f64::INFINITY, f64::min)
    }

    fn has_vertex_near(&self, point: Vec3, distance: f64) -> bool {
        self.mesh.positions.iter().any(|position| (position - point).norm() < distance)
    }

    fn warns_of(&self, words: &str) -> bool {
        self.warnings.iter().any(|warning| warning.contains(words))
    }
}

#[track_caller]
fn assert_close(value: f64, expected: f64, share: f64) {
    assert!(
        (value - expected).abs() <= share * expected.abs(),
        "{value} is not within {share} of {expected}"
    );
}
