//! The reference as it is drawn, and a back end that shows it from changing views and counts its
//! work.

use std::time::{Duration, Instant};

use super::model::Model;
use crate::geometry::{Bounds, Point, Vec3};
use crate::mesh::Mesh;
use crate::progress::Canceled;
use crate::render::{
    Backend, Descent, RenderError, Row, ShadedTriangle, Textures, Traffic, Trial, Views,
};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum AppearanceError {
    #[error(transparent)]
    Render(#[from] RenderError),
    #[error(transparent)]
    Canceled(#[from] Canceled),
}

pub struct ReferenceScene {
    pub triangles: Vec<ShadedTriangle>,
    pub textures: Textures,
    centre: Vec3,
    radius: f64,
}

impl ReferenceScene {
    /// `normals` are per face and corner of the compact `reference`, or empty for flat shading.
    pub fn new(reference: &Model, normals: &[[[f32; 3]; 3]], textures: Textures) -> Self {
        let mut triangles = reference.shaded();
        for (triangle, normals) in triangles.iter_mut().zip(normals) {
            triangle
                .corners
                .iter_mut()
                .zip(normals)
                .for_each(|(corner, normal)| corner.normal = *normal);
        }
        let (centre, radius) = enclosing_ball(&reference.mesh);
        Self { triangles, textures, centre, radius }
    }
}

/// With a margin, so that silhouettes stay off the edge of the images.
fn enclosing_ball(mesh: &Mesh) -> (Vec3, f64) {
    let centre = Bounds::of(mesh.positions()).centre();
    (
        centre,
        1.04 * mesh
            .positions()
            .iter()
            .map(|position| (position - centre).norm())
            .fold(0.0, f64::max),
    )
}

pub struct ImageMetric<'a> {
    backend: Box<dyn Backend + 'a>,
    scene: &'a ReferenceScene,
    view_count: usize,
    resolution: usize,
    pub evaluations: usize,
    pub dispatches: usize,
    pub steps: usize,
    /// Spent in the back end.
    pub rendering: Duration,
    /// The triangles of all evaluations and drawings: the clock by which work is shared out.
    pub(super) work: usize,
}

impl<'a> ImageMetric<'a> {
    pub fn new(
        backend: Box<dyn Backend + 'a>,
        scene: &'a ReferenceScene,
        view_count: usize,
        resolution: usize,
    ) -> Self {
        let (evaluations, dispatches, steps, rendering, work) = Default::default();
        Self {
            backend,
            scene,
            view_count,
            resolution,
            evaluations,
            dispatches,
            steps,
            rendering,
            work,
        }
    }

    pub fn traffic(&self) -> Option<Traffic> {
        self.backend.traffic()
    }

    fn timed<T>(
        &mut self,
        work: impl FnOnce(&mut dyn Backend) -> Result<T, RenderError>,
    ) -> Result<T, AppearanceError> {
        let began = Instant::now();
        let result = work(&mut *self.backend);
        self.rendering += began.elapsed();
        Ok(result?)
    }

    pub fn adapter(&self) -> Option<String> {
        self.backend.adapter()
    }

    /// Each model's mean squared difference from the reference, in the views of this `turn`.
    pub fn judge(&mut self, models: &[&Model], turn: u64) -> Result<Vec<f64>, AppearanceError> {
        let views = self.turn_to(turn)?;
        models.iter().map(|model| Ok(views.mean_square(self.draw(model)?))).collect()
    }

    pub(super) fn views(&self, turn: u64) -> Views {
        Views::around(&self.scene.centre, self.scene.radius, self.view_count, self.resolution, turn)
    }

    pub(super) fn turn_to(&mut self, turn: u64) -> Result<Views, AppearanceError> {
        let views = self.views(turn);
        self.timed(|backend| backend.look_from(&views)).map(|()| views)
    }

    pub(super) fn descend(&mut self, descent: Descent) -> Result<Vec<[Row; 3]>, AppearanceError> {
        self.steps += descent.steps.len();
        self.dispatches += 1;
        self.timed(|backend| backend.descend(descent))
    }

    pub(super) fn draw(&mut self, model: &Model) -> Result<i64, AppearanceError> {
        self.work += 2000 + 3 * model.mesh.face_count();
        let triangles = model.shaded();
        self.timed(|backend| backend.draw(&triangles))
    }

    pub(super) fn open(&mut self, sites: Vec<Vec<ShadedTriangle>>) {
        self.work += 2 * sites.iter().map(Vec::len).sum::<usize>();
        self.backend.open(sites);
    }

    pub(super) fn evaluate(&mut self, trials: &[Trial]) -> Result<Vec<i64>, AppearanceError> {
        self.evaluations += trials.len();
        self.dispatches += usize::from(!trials.is_empty());
        self.work += trials.iter().map(|trial| trial.triangles.len()).sum::<usize>();
        self.timed(|backend| backend.evaluate(trials))
    }

    pub(super) fn error_near(&mut self, points: &[Point]) -> Result<Vec<i64>, AppearanceError> {
        self.timed(|backend| backend.error_near(points))
    }
}
