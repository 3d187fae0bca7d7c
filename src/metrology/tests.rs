use nalgebra::Rotation3;

use super::*;
use crate::cloud::shapes::{grid, noisy};
use crate::geometry::Vec3;

/// A third of a turn about z, with this radius at each height, in some pose far from the origin.
fn patch(radius: impl Fn(f64) -> f64) -> (Vec<Vec3>, Vec3) {
    let turn = Rotation3::from_euler_angles(0.7, -0.4, 1.9);
    let wrapped = |flat: Vec3| {
        Vec3::new((2.0 * flat.x).cos(), (2.0 * flat.x).sin(), 0.0) * radius(flat.y)
            + Vec3::z() * flat.y
    };
    let points =
        grid(60, 60, |_, _| 0.0).into_iter().map(|own| turn * wrapped(own) + Vec3::repeat(500.0));
    (noisy(points.collect(), 1e-4), turn * Vec3::z())
}

#[test]
fn each_shape_is_found_from_a_part_of_it() {
    let is_along =
        |fit: &Feature, axis: Vec3| Vec3::from(fit.direction.unwrap()).cross(&axis).norm() < 1e-3;
    let (points, axis) = patch(|_| 0.8);
    let cylinder = fit_all(ShapeType::Cylinder, &points).unwrap();
    assert!(
        (cylinder.diameter.unwrap() - 1.6).abs() < 1e-3 && is_along(&cylinder, axis),
        "{cylinder:?}"
    );
    assert!(cylinder.rms < 2e-4 && fit_all(ShapeType::Plane, &points).unwrap().rms > 0.05);

    let (points, axis) = patch(|height| 1.0 + height * 15_f64.to_radians().tan());
    let cone = fit_all(ShapeType::Cone, &points).unwrap();
    assert!((cone.angle.unwrap() - 30.0).abs() < 0.02 && is_along(&cone, axis), "{cone:?}");

    let sphere =
        fit_all(ShapeType::Sphere, &patch(|height| (4.0 - height * height).sqrt()).0).unwrap();
    assert!((sphere.diameter.unwrap() - 4.0).abs() < 1e-3, "{sphere:?}");
    assert!((Vec3::from(sphere.point) - Vec3::repeat(500.0)).norm() < 1e-3);
}

#[test]
fn too_few_points_fix_no_shape() {
    for kind in [ShapeType::Plane, ShapeType::Sphere, ShapeType::Cylinder, ShapeType::Cone] {
        assert_eq!(fit_all(kind, &[Vec3::x(), Vec3::y()]), None);
    }
}
