//! The option `stand`: the result upright, on the plane at height 0 and over the origin.

use std::f64::consts::PI;

use nalgebra::UnitQuaternion;

use super::Options;
use super::prepare::Prepared;
use crate::geometry::{Bounds, Motion, Outline, Plane, Vec3};
use crate::mesh::steadiest_side;

pub fn stand(prepared: &mut Prepared, options: &Options) {
    let (mesh, frame) = (prepared.surface.mesh(), prepared.target.frame);
    let positions: Vec<Vec3> =
        mesh.vertices().map(|vertex| frame.to_input(&mesh.position(vertex))).collect();
    let by_axis = |axis: usize| {
        let lowest = positions.iter().min_by(|a, b| a[axis].total_cmp(&b[axis]));
        Plane { point: lowest.copied().unwrap_or_default(), normal: Vec3::ith(axis, 1.0) }
    };
    let table = prepared.facts.table.map(|table| table.plane);
    let axis = options.up_axis(prepared.up_axis());
    let ground = table.or(axis.map(by_axis)).unwrap_or_else(|| {
        let side = steadiest_side(mesh);
        Plane { point: frame.to_input(&side.point), ..side }
    });
    let mut rotation = UnitQuaternion::rotation_between(&ground.normal, &Vec3::z())
        .unwrap_or_else(|| UnitQuaternion::from_axis_angle(&Vec3::x_axis(), PI));
    let turned = |rotation: UnitQuaternion<f64>| {
        positions.iter().map(move |position| rotation * (position - ground.point))
    };
    if axis.is_none() {
        // Where nothing is known of the axes, the part lies along them, and takes the least room on a bed.
        let along = Outline::around(turned(rotation).map(|at| at.xy()).collect()).long_axis();
        let about_z = UnitQuaternion::from_axis_angle(&Vec3::z_axis(), -along.y.atan2(along.x));
        rotation = about_z * rotation;
    }
    let middle = turned(rotation).fold(Bounds::EMPTY, |bounds, at| bounds.with(&at)).centre();
    let shift = -(rotation * ground.point) - Vec3::new(middle.x, middle.y, 0.0);
    prepared.move_by(&Motion::from_parts(shift.into(), rotation));
}
