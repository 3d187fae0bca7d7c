//! Gradient descent on all vertices at once, as a back end runs it: many steps, with no word from the host.
//!
//! A step draws a few views of the bank. The energy's slope comes from the pixels themselves: a face's shade follows
//! its normals and colours, and the difference between two neighbouring pixels moves with the surface under them
//! (Pidhorskyi et al. 2024, rasterized edge gradients). The vertices then take a step of Adam (Kingma and Ba 2015).

use super::Views;

/// The views of one step. Few views and many steps were measured to gain the most for their time.
pub const STEP_VIEWS: usize = 4;
/// The most faces and vertices of a descent. More would overfill a device's buffers, and be smaller than pixels.
pub const MAX_DESCENT_SIZE: usize = 500_000;
/// How slowly the mean of a slope and that of its square forget.
pub(super) const MEMORIES: [f32; 2] = [0.85, 0.98];
/// In pixels: of two neighbours that differ this much in depth, the nearer one alone moves their border.
pub(super) const OCCLUSION_PIXELS: f32 = 8.0;
/// A shade is divided by its facing and its albedo to find its slope, but by no less than about this.
pub(super) const MIN_FACTOR: f32 = 0.05;
/// A face that has turned by 60 degrees, or shrunk to this share, is about to fold.
pub(super) const MIN_TURN_COSINE: f32 = 0.5;
pub(super) const MIN_AREA_SHARE: f32 = 0.4;
/// Its corners then go back this share of their way in place of a step.
pub(super) const RETREAT: f32 = 0.1;

/// Padded as shaders want it.
pub type Row = [f32; 4];

#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct MovingVertex {
    /// The position; the normal, or zero for flat shading; the albedo and a shift of the texture coordinates.
    pub values: [Row; 3],
    /// The position at the start.
    pub origin: Row,
    /// A whole step along each of the three directions in which the position moves.
    pub axes: [Row; 3],
    /// A whole step of the normal, the albedo and the texture coordinates.
    pub steps: Row,
    /// The first and the end of its entries in [`Descent::fans`].
    pub fan: [u32; 4],
    /// Adam's running means of the slopes and of their squares. They begin at zero.
    pub means: [Row; 3],
    pub squares: [Row; 3],
}

#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct MovingFace {
    pub corners: [u32; 3],
    pub texture: u32,
    /// Per corner: u, v, the material's albedo, and the cosine from which the vertex's normal is shown.
    pub looks: [Row; 3],
    /// The normal at the start, and twice the area.
    pub first_normal: Row,
    /// The mean and the weight of the samples that hold it near the data, and their scatter matrix. The weights are
    /// in image energy per squared distance.
    pub centre: Row,
    pub scatter: [Row; 3],
}

#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Step {
    /// Counted through all of [`Descent::sets`].
    pub views: [u32; STEP_VIEWS],
    /// The share of a whole step, and the factors that unbias Adam's two means.
    pub rates: Row,
}

impl Step {
    /// The step `number` of a run, from 0.
    pub fn new(number: usize, views: [u32; STEP_VIEWS], rate: f32) -> Self {
        let [mean, square] = MEMORIES.map(|memory| 1.0 / (1.0 - memory.powi(number as i32 + 1)));
        Self { views, rates: [rate, mean, square, 0.0] }
    }
}

pub struct Descent<'a> {
    pub vertices: Vec<MovingVertex>,
    pub faces: Vec<MovingFace>,
    /// Each vertex's corners, as three times the face plus the place in it.
    pub fans: Vec<u32>,
    /// The mesh is a solid, so that no view shows a face from behind.
    pub culls: bool,
    pub sets: &'a [Views],
    pub steps: Vec<Step>,
}

/// In the units of a key.
pub(super) fn occlusion_depth(size: usize) -> f32 {
    OCCLUSION_PIXELS * 256.0 * super::camera::pixel_depth(size)
}
