//! The options that are a choice among names.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::mesh::UpAxis;

/// Which stages a job runs.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Preset {
    /// Reconstruct and collapse
    Fast,
    /// Then fit the mesh to the points
    Precise,
    /// Then improve its looks, while its RMS distance to the points grows by at most 10%
    #[default]
    Full,
    /// Looks alone count, for display
    Visual,
}

impl Preset {
    pub(crate) fn has_appearance(self) -> bool {
        matches!(self, Self::Full | Self::Visual)
    }
}

/// What renders the views of the appearance stage.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Renderer {
    /// A hardware GPU if there is one, else the CPU
    #[default]
    Auto,
    /// Any GPU adapter, a software one too; an error if there is none
    Gpu,
    /// The CPU
    Cpu,
}

/// How several scans are brought together.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Align {
    /// Move scans only where that explains the data clearly better
    #[default]
    Auto,
    /// Keep the given poses
    None,
    /// Improve the given poses
    Refine,
    /// Find the poses from any start
    Search,
}

impl Align {
    /// Whether the user has asked for the scans to be moved.
    pub(crate) fn moves_scans(self) -> bool {
        matches!(self, Self::Refine | Self::Search)
    }
}

/// How a scan is placed on its reference.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReferenceAlign {
    /// Georeferenced data stays, and anything else is searched for
    #[default]
    Auto,
    /// Keep the given pose
    None,
    /// Improve the given pose
    Refine,
    /// Find the pose from any start
    Search,
}

/// What kind of surface a cloud shows.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Surface {
    /// Terrain for airborne data, and otherwise general
    #[default]
    Auto,
    /// Any shape
    General,
    /// One height over each x and y, facing +z, with walls where the data steps
    Terrain,
}

/// The axis of the input that points up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Up {
    /// As in glTF
    Y,
    /// As in surveys and CAD
    Z,
}

impl Up {
    /// What the option means for a GLB.
    pub(crate) fn treatment(option: Option<Self>, is_known_z_up: bool) -> UpAxis {
        match option {
            Some(Self::Z) => UpAxis::TurnZToY,
            None if is_known_z_up => UpAxis::KnownZ,
            _ => UpAxis::AsGiven,
        }
    }
}

/// The signed distance field of the reconstruction.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Field {
    /// A blend of the nearby tangent planes
    #[default]
    Blended,
    /// The nearest tangent plane, as published
    Tangent,
}

/// What becomes of gaps in the data.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Holes {
    /// Close gaps in the data, keep real borders
    #[default]
    Auto,
    /// Close nothing
    Keep,
    /// Make the mesh watertight
    Close,
}

/// What becomes of stray points.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outliers {
    /// Drop points that lie off the surface
    #[default]
    Auto,
    /// Use every point
    Keep,
}

/// How the mesh is meant to be shaded.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shading {
    /// No normals are written
    Flat,
    /// Vertex normals are written, and optimized by the presets that improve looks
    Smooth,
    /// A mesh with normals keeps its smooth and hard edges; anything else is flat
    #[default]
    Auto,
}

/// What becomes of the borders of a mesh.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Borders {
    /// Simplify them like the rest
    #[default]
    Free,
    /// Keep their vertices exactly, so that tiles meet
    Lock,
}
