//! What reading takes and what it gives.

use std::ops::{AddAssign, Range};
use std::path::PathBuf;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::cloud::PointCloud;
use crate::geometry::Vec3;
use crate::mesh::IndexedMesh;

/// How files are read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What the columns of a text file hold, such as `id,x,y,z,_,r,g,b`.
    pub columns: Option<String>,
    /// What a PCD's `VIEWPOINT` means. Unset, it is the sensor's, and a warning says so.
    pub viewpoint: Option<Viewpoint>,
}

/// The two meanings that programs give to the `VIEWPOINT` of a PCD file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Viewpoint {
    /// Where the sensor stood; the points stay where they are
    Sensor,
    /// The scan's pose, by which its points are moved, as CloudCompare has it
    Pose,
}

#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "there is one for each file")]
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dropped {
    /// A coordinate is NaN or infinite.
    pub not_finite: usize,
    /// The file marks them as invalid, withheld or noise, or they are transparent splats.
    pub flagged: usize,
    /// Nothing was measured there: the scanner saw nothing, or the value stands for no data.
    pub no_return: usize,
    /// Their class is not among the filter's.
    pub other_class: usize,
    /// They lie outside the filter's box.
    pub outside_crop: usize,
}

impl Dropped {
    /// Those that the file's own content rules out.
    pub fn invalid(&self) -> usize {
        self.not_finite + self.flagged + self.no_return
    }

    /// Those that the filter left out.
    pub fn filtered(&self) -> usize {
        self.other_class + self.outside_crop
    }
}

impl AddAssign for Dropped {
    fn add_assign(&mut self, other: Self) {
        self.not_finite += other.not_finite;
        self.flagged += other.flagged;
        self.no_return += other.no_return;
        self.other_class += other.other_class;
        self.outside_crop += other.outside_crop;
    }
}

/// What the files say about their coordinates and their origin. False means not known.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metadata {
    /// Such as `NAD83 / UTM zone 10N (EPSG:26910)`.
    pub coordinate_system: Option<String>,
    /// Of X and Y, such as `metre`, `foot` or `US survey foot`.
    pub unit: Option<String>,
    /// Of Z, where it is stated apart.
    pub height_unit: Option<String>,
    /// Whether Z points up.
    pub is_z_up: bool,
    /// Whether it was scanned from the air.
    pub is_airborne: bool,
    /// Whether it gives one height for each cell of a regular grid.
    pub is_height_grid: bool,
    #[serde(skip)]
    pub(crate) lengths: UnitLengths,
}

/// In metres: the units that the files state, and the one that their format prescribes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct UnitLengths {
    pub plan: Option<f64>,
    pub height: Option<f64>,
    pub by_format: Option<f64>,
}

// The readers accept only finite lengths.
impl Eq for UnitLengths {}

impl Metadata {
    /// If the heights have another unit than the plan. The two feet count as the same.
    pub(crate) fn unit_warning(&self) -> Option<String> {
        let ratio = self.lengths.height? / self.lengths.plan?;
        let (plan, height) = (self.unit.as_ref()?, self.height_unit.as_ref()?);
        ((ratio - 1.0).abs() > 1e-4).then(|| {
            format!(
                "the unit of Z is the {height} but that of X and Y is the {plan}, so shapes are distorted; \
                 the option `unit` converts both, or multiply Z by {ratio:.4} first"
            )
        })
    }
}

/// The run of a cloud's points that one scan gave.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScanRange {
    pub name: String,
    pub points: Range<usize>,
}

/// The content of one or more files.
#[derive(Debug, Clone, PartialEq)]
pub struct Input {
    /// Such as `ply`; `las+e57` for a mixture.
    pub format: String,
    pub geometry: Geometry,
    /// Of a cloud: each file, or each scan in a file that has several. They cover the points in order.
    pub scans: Vec<ScanRange>,
    pub dropped: Dropped,
    pub metadata: Metadata,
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
