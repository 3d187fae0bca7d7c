//! Which part of a mesh a view shows, and where on the canvas.

use crate::geometry::{Bounds, Vec3, area_vector, centroid};
use crate::measure::Pose;
use crate::mesh::IndexedMesh;

/// Of the canvas.
const FILL: f64 = 0.88;
/// A slanted view of a room shows its bulk, so that a few returns through doors and windows do not make it
/// tiny. That is all but this share of the area on each side, widened to hold the corners of a square.
const TAIL: f64 = 0.04;
const WIDENING: f64 = 1.3;
/// In degrees: a view from higher up is a plan, and leaves nothing out at its sides.
const PLAN_PITCH: f64 = 80.0;
/// A room is cut at this share of the way from its floor to its ceiling, below its lamps and beams.
const SECTION_HEIGHT: f64 = 0.8;
/// A face is level if its normal has this cosine with the vertical.
const LEVEL_COSINE: f64 = 0.7;
/// Of the area: fewer faces that look down are no ceiling.
const MIN_CEILING_SHARE: f64 = 0.1;

pub struct Framing<'a> {
    pub pose: Pose,
    positions: &'a [Vec3],
    /// Of a room: each face's centre and area vector.
    faces: Vec<(Vec3, Vec3)>,
    /// The height above which nothing is drawn.
    section: f64,
}

/// The map from the mesh's coordinates onto a canvas.
pub struct Camera {
    /// Right, up and towards the viewer.
    pub axes: [Vec3; 3],
    centre: Vec3,
    scale: f64,
    middle: Vec3,
    /// The section on the canvas: the direction of up, and the height along it.
    section: (Vec3, f64),
}

impl<'a> Framing<'a> {
    pub fn of(mesh: &'a IndexedMesh, pose: Pose) -> Self {
        let face = |corners: &[u32; 3]| {
            let triangle = corners.map(|vertex| mesh.positions[vertex as usize]);
            (centroid(&triangle), area_vector(&triangle))
        };
        let faces: Vec<_> = mesh.faces.iter().take_while(|_| pose.is_interior).map(face).collect();
        let section = section(&faces, &pose.up.into());
        Self { pose, positions: &mesh.positions, faces, section: section.unwrap_or(f64::INFINITY) }
    }

    /// From this yaw and pitch, for a canvas of this size.
    pub fn camera(&self, angle @ [_, pitch]: [f64; 2], [width, height]: [f64; 2]) -> Camera {
        let axes = self.pose.axes(angle);
        let turned = |position: &Vec3| Vec3::from(axes.map(|axis| axis.dot(position)));
        let mut bounds = (self.positions.iter())
            .fold(Bounds::EMPTY, |bounds, position| bounds.with(&turned(position)));
        for axis in (0..2).filter(|_| !self.faces.is_empty() && pitch < PLAN_PITCH) {
            let along = self.faces.iter().map(|(at, area)| (axes[axis].dot(at), area.norm()));
            let [low, high] = weighted_quantiles(along.collect(), [TAIL, 1.0 - TAIL]);
            let margin = (WIDENING - 1.0) / 2.0 * (high - low);
            // The centres of a few large faces say little about how far they reach.
            if self.faces.len() as f64 * TAIL * TAIL > 1.0 && margin > 0.0 {
                bounds.min[axis] = bounds.min[axis].max(low - margin);
                bounds.max[axis] = bounds.max[axis].min(high + margin);
            }
        }
        let scale = FILL * (width / bounds.extent().x).min(height / bounds.extent().y);
        let (middle, up) = (Vec3::new(width, height, 0.0) / 2.0, turned(&self.pose.up.into()));
        let section = (up, (self.section - up.dot(&bounds.centre())) * scale + up.dot(&middle));
        Camera { axes, centre: bounds.centre(), scale, middle, section }
    }
}

impl Camera {
    pub fn place(&self, position: &Vec3) -> Vec3 {
        let turned = Vec3::from(self.axes.map(|axis| axis.dot(position)));
        (turned - self.centre) * self.scale + self.middle
    }

    /// Whether a place on the canvas is below the section.
    pub fn shows(&self, place: &Vec3) -> bool {
        self.section.0.dot(place) < self.section.1
    }
}

/// `None` if there is no ceiling above a floor.
fn section(faces: &[(Vec3, Vec3)], up: &Vec3) -> Option<f64> {
    let [floor, ceiling] = [1.0, -1.0].map(|side| {
        let level =
            faces.iter().filter(|(_, area)| side * up.dot(area) > LEVEL_COSINE * area.norm());
        level.map(|(at, area)| (up.dot(at), area.norm())).collect::<Vec<_>>()
    });
    let area: f64 = faces.iter().map(|(_, area)| area.norm()).sum();
    let has_ceiling = ceiling.iter().map(|face| face.1).sum::<f64>() > MIN_CEILING_SHARE * area;
    let [[floor], [ceiling]] = [floor, ceiling].map(|level| weighted_quantiles(level, [0.5]));
    (has_ceiling && ceiling > floor).then_some(floor + SECTION_HEIGHT * (ceiling - floor))
}

/// Of values with weights. They are NaN if there are none.
fn weighted_quantiles<const N: usize>(mut values: Vec<(f64, f64)>, shares: [f64; N]) -> [f64; N] {
    values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = values.iter().map(|value| value.1).sum();
    shares.map(|share| {
        let mut rest = share * total;
        let reached = values.iter().find(|value| {
            rest -= value.1;
            rest <= 0.0
        });
        reached.map_or(f64::NAN, |value| value.0)
    })
}
