//! Points or a mesh that a program hands over from memory.

use std::ops::Range;

use super::error::Cause;
use crate::cloud::{PointCloud, Station};
use crate::formats::{Dropped, Geometry};
use crate::geometry::{Vec3, direction, narrow, widen};
use crate::mesh::IndexedMesh;

/// Points or a mesh in memory, for [`Request::from_data`](super::Request::from_data).
///
/// It is checked when the job runs. Points that are not finite are dropped and counted.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct InputData {
    positions: Vec<[f64; 3]>,
    faces: Option<Vec<[u32; 3]>>,
    normals: Vec<[f32; 3]>,
    colors: Vec<[u8; 3]>,
    sensors: Vec<([f64; 3], Range<usize>)>,
}

impl InputData {
    /// A point cloud to reconstruct.
    pub fn points(positions: Vec<[f64; 3]>) -> Self {
        Self { positions, ..Self::default() }
    }

    /// A mesh to simplify. Faces are counter-clockwise, seen from outside.
    pub fn mesh(positions: Vec<[f64; 3]>, faces: Vec<[u32; 3]>) -> Self {
        Self { positions, faces: Some(faces), ..Self::default() }
    }

    /// Adds one outward normal per position; zero where it is not known.
    #[must_use]
    pub fn with_normals(self, normals: Vec<[f32; 3]>) -> Self {
        Self { normals, ..self }
    }

    /// Adds one sRGB colour per position.
    #[must_use]
    pub fn with_colors(self, colors: Vec<[u8; 3]>) -> Self {
        Self { colors, ..self }
    }

    /// Says where the sensor stood for a run of the points. Call it once per scan, in their order.
    #[must_use]
    pub fn with_sensor(mut self, position: [f64; 3], points: Range<usize>) -> Self {
        self.sensors.push((position, points));
        self
    }

    pub(super) fn to_geometry(&self) -> Result<(Geometry, Dropped), Cause> {
        let count = self.positions.len();
        for (name, given) in [("normals", self.normals.len()), ("colours", self.colors.len())] {
            if given != 0 && given != count {
                return Err(Cause::InvalidData(format!("{given} {name} for {count} positions")));
            }
        }
        match &self.faces {
            Some(faces) => Ok((Geometry::Mesh(self.to_mesh(faces)?), Dropped::default())),
            None => {
                let cloud = self.to_cloud()?;
                let not_finite = count - cloud.positions.len();
                Ok((Geometry::Cloud(cloud), Dropped { not_finite, ..Dropped::default() }))
            }
        }
    }

    fn to_mesh(&self, faces: &[[u32; 3]]) -> Result<IndexedMesh, Cause> {
        let count = self.positions.len();
        let fault = if let Some(vertex) =
            faces.as_flattened().iter().find(|&&v| v as usize >= count)
        {
            format!("a face with vertex {vertex}, but only {count} positions")
        } else if let Some(vertex) = self.positions.iter().position(|p| !is_finite(p)) {
            format!("a coordinate that is not finite, at vertex {vertex}")
        } else if !self.sensors.is_empty() {
            "sensor positions, which only points can have".into()
        } else {
            let corner_normals = |face: &[u32; 3]| face.map(|v| unit(&self.normals[v as usize]));
            return Ok(IndexedMesh {
                positions: self.positions.iter().copied().map(Vec3::from).collect(),
                faces: faces.to_vec(),
                colors: self.colors.clone(),
                normals: faces
                    .iter()
                    .take_while(|_| !self.normals.is_empty())
                    .map(corner_normals)
                    .collect(),
                ..IndexedMesh::default()
            });
        };
        Err(Cause::InvalidData(fault))
    }

    fn to_cloud(&self) -> Result<PointCloud, Cause> {
        let count = self.positions.len();
        let kept: Vec<usize> = (0..count).filter(|&i| is_finite(&self.positions[i])).collect();
        let rank = |index: usize| kept.partition_point(|&other| other < index);
        let (mut stations, mut end) = (Vec::new(), 0);
        for (position, points) in &self.sensors {
            if !is_finite(position) {
                return Err(Cause::InvalidData("a sensor position that is not finite".into()));
            }
            if points.start < end || points.start > points.end || points.end > count {
                return Err(Cause::InvalidData(format!(
                    "a sensor for the points {points:?}, which must lie within {end}..{count}"
                )));
            }
            end = points.end;
            stations.push(Station {
                position: (*position).into(),
                points: rank(points.start)..rank(end),
            });
        }
        Ok(PointCloud {
            positions: kept.iter().map(|&i| self.positions[i].into()).collect(),
            normals: kept.iter().filter_map(|&i| self.normals.get(i)).map(unit).collect(),
            colors: kept.iter().filter_map(|&i| self.colors.get(i)).copied().collect(),
            stations,
        })
    }
}

fn is_finite(position: &[f64; 3]) -> bool {
    position.iter().all(|x| x.is_finite())
}

fn unit(normal: &[f32; 3]) -> [f32; 3] {
    if normal.iter().all(|x| x.is_finite()) { narrow(&direction(widen(normal))) } else { [0.0; 3] }
}
