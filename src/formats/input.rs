//! Reading the files of a job.

use std::path::PathBuf;

use super::collect::collect;
use super::degrees::{PROJECT_FIRST, is_in_degrees};
use super::error::{FormatError, Kind, Result};
use super::merge::merge;
use crate::cloud::PointCloud;
use crate::geometry::Vec3;
use crate::mesh::IndexedMesh;

/// How files are read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What the columns of a text file hold, such as `id,x,y,z,_,r,g,b`.
    pub columns: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Geometry {
    Cloud(PointCloud),
    Mesh(IndexedMesh),
}

impl Geometry {
    pub fn positions(&self) -> &[Vec3] {
        match self {
            Self::Cloud(cloud) => &cloud.positions,
            Self::Mesh(mesh) => &mesh.positions,
        }
    }
}

/// The points that were left out, by reason.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Dropped {
    /// A coordinate is NaN or infinite.
    pub not_finite: usize,
    /// The file marks them as invalid, withheld or noise.
    pub flagged: usize,
    /// The scanner saw nothing in their direction.
    pub no_return: usize,
}

impl Dropped {
    pub fn total(&self) -> usize {
        self.not_finite + self.flagged + self.no_return
    }
}

/// The content of one or more files.
#[derive(Debug, Clone, PartialEq)]
pub struct Input {
    /// Such as `ply`; `las+e57` for a mixture.
    pub format: String,
    pub geometry: Geometry,
    pub dropped: Dropped,
    pub warnings: Vec<String>,
}

/// A file to read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InputFile {
    /// Where it is.
    pub path: PathBuf,
    /// What the user calls it: for messages, and for finding the files that an OBJ names.
    pub name: String,
    pub(super) may_look_beside: bool,
}

impl InputFile {
    /// A file on the user's own disk. Its materials and textures may lie beside it.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        Self { path, name, may_look_beside: true }
    }

    /// An upload. Its materials and textures are looked for among the job's files only.
    pub fn stored(path: impl Into<PathBuf>, name: impl Into<String>) -> Self {
        Self { path: path.into(), name: name.into(), may_look_beside: false }
    }
}

/// Reads the files and merges them into one cloud or one mesh.
pub fn read(files: &[InputFile], options: &ReadOptions) -> Result<Input> {
    let (parts, warnings) = collect(files, options)?;
    if let Some(part) = parts.iter().find(|part| is_in_degrees(&part.content)) {
        return Err(FormatError::new(Kind::Geographic, PROJECT_FIRST).in_file(&part.name));
    }
    merge(parts, warnings)
}
