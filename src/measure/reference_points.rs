//! What is kept of a job's data, so that any of its meshes can be compared with it later.

use crate::fit::Sample;
use crate::geometry::{Frame, Vec3};
use crate::mesh::{FaceId, Locator, Mesh, moved};

/// More than a picture or a screen can show apart.
const MAX_POINTS: usize = 100_000;

/// In input coordinates.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReferencePoints {
    /// An even selection of the points that the result was fitted to.
    pub points: Vec<Vec3>,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    /// Places where the surface spans a gap in the data.
    pub patches: Vec<Vec3>,
    /// An even selection of the points that were dropped as strays, or lie under a terrain.
    pub dropped: Vec<Vec3>,
    /// If the job had several scans: an even selection of the points of each.
    pub scans: Vec<Vec<Vec3>>,
    /// Empty, or per point its local deviation from the job's reference; NaN if it was not compared.
    pub deviations: Vec<f32>,
}

impl ReferencePoints {
    /// The points are in the unit cube, and in spatial order.
    pub fn select(
        points: &[Sample],
        colors: &[[u8; 3]],
        patches: &[Sample],
        dropped: &[Sample],
        frame: Frame,
    ) -> Self {
        let placed =
            |points: &[Sample]| thinned(points).map(|p| frame.to_input(&p.point())).collect();
        Self {
            points: placed(points),
            colors: thinned(colors).copied().collect(),
            patches: placed(patches),
            dropped: placed(dropped),
            scans: Vec::new(),
            deviations: Vec::new(),
        }
    }

    /// Gives each instance that `mesh` leaves out the points of its prototype.
    pub fn with_instances(mut self, mesh: &Mesh, frame: Frame) -> Self {
        let transforms = mesh.instance_transforms();
        if transforms.is_empty() {
            return self;
        }
        let stride = (self.points.len() * mesh.drawn_faces() / mesh.face_count())
            .div_ceil(MAX_POINTS)
            .max(1);
        let (locator, mut points_of) =
            (Locator::new(mesh), vec![Vec::new(); mesh.scene().placements.len()]);
        for (number, point) in self.points.iter().enumerate().step_by(stride) {
            let group = mesh.group(locator.nearest(&frame.to_cube(point), FaceId::NONE).0);
            points_of[group.placement.unwrap_or(0) as usize].push(number);
        }
        for (prototype, _, transform) in transforms {
            for &number in &points_of[prototype as usize] {
                self.points.push(moved(&transform, &self.points[number]));
                self.colors.extend(self.colors.get(number).copied());
            }
        }
        self
    }
}

/// The items of a list that go with the selected points.
pub fn thinned<T>(items: &[T]) -> impl Iterator<Item = &T> {
    let count = items.len().min(MAX_POINTS);
    (0..count).map(move |number| &items[number * items.len() / count])
}
