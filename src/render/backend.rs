use super::{Descent, Row, ShadedTriangle, Views};
use crate::geometry::Point;

/// The nearest keys that are kept per pixel, so that a few triangles can be taken out of an image.
pub(super) const LAYERS: usize = 3;
/// The farthest depth, at 50% grey.
pub(super) const BACKGROUND: u32 = 65_535 * 256 + 128;
/// In keys: a probe this far behind the nearest surface still counts as seen.
pub(super) const PROBE_DEPTH: u32 = 1000 * 256;

/// The sets of views whose reference images a back end keeps. The largest then fill the 128 MiB of one buffer.
pub const MAX_SETS: usize = 12;

/// What has passed between the host and a device.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Traffic {
    pub submits: u64,
    pub readbacks: u64,
    pub bytes_sent: u64,
    pub bytes_read: u64,
    /// Of all dispatches whose size the host knows, and their number.
    pub threads: u64,
    pub launches: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum RenderError {
    #[error(
        "no GPU adapter was found; install a Vulkan, Metal or DX12 driver, or use renderer=cpu"
    )]
    NoAdapter,
    #[error("the GPU failed: {0}")]
    Device(String),
}

/// Triangles to put in place of those of an open site.
pub struct Trial {
    pub site: usize,
    pub triangles: Vec<ShadedTriangle>,
}

/// Holds the images of a reference and of a mesh. Energies are in squared 255ths of luminance.
pub trait Backend {
    /// Turns to these views, whose reference images are rendered once and kept in a bank. All sets have one count
    /// and size, and there are at most [`MAX_SETS`]. The mesh must then be drawn again.
    fn look_from(&mut self, views: &Views) -> Result<(), RenderError>;

    /// Renders the mesh, and returns its energy.
    fn draw(&mut self, mesh: &[ShadedTriangle]) -> Result<i64, RenderError>;

    /// Names the groups of drawn triangles that trials will replace.
    fn open(&mut self, sites: Vec<Vec<ShadedTriangle>>);

    /// The change in energy that each trial alone would make. Trials come ordered by site.
    fn evaluate(&mut self, trials: &[Trial]) -> Result<Vec<i64>, RenderError>;

    /// The blurred difference images at these points, summed over the views that see them.
    fn error_near(&mut self, points: &[Point]) -> Result<Vec<i64>, RenderError>;

    /// Runs all steps, and returns each vertex's values. A set of views must then be turned to again.
    fn descend(&mut self, descent: Descent) -> Result<Vec<[Row; 3]>, RenderError>;

    /// `None` unless this is a GPU.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// The name of the GPU adapter, if this is one.
    fn adapter(&self) -> Option<String>;
}
