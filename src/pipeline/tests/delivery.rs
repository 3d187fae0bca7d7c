//! From raw views to a part that can be printed, and levels of detail.

use super::super::{Holes, sample_views};
use super::*;
use crate::formats::ScanRange;
use crate::geometry::{Bounds, Unit};

fn of_views(views: Vec<PointCloud>, options: Options) -> Outcome {
    let (mut all, mut scans) = (PointCloud::default(), Vec::new());
    for view in views {
        let first = all.positions.len();
        all.positions.extend(view.positions);
        all.colors.extend(view.colors);
        scans.push(ScanRange {
            name: format!("view {}", scans.len()),
            points: first..all.positions.len(),
        });
    }
    outcome_of(Source { scans, ..source(Geometry::Cloud(all)) }, options).unwrap()
}

#[test]
fn views_of_a_part_on_a_table_give_the_solid_on_the_bed_in_another_unit() {
    let views: Vec<PointCloud> = sample_views(8, 30_000, true).collect();
    let (input_unit, unit) = (Some(Unit::Mm), Some(Unit::Cm));
    let outcome = of_views(
        views.clone(),
        Options { isolate: true, stand: true, holes: Holes::Close, input_unit, unit, ..fast(2000) },
    );
    let (bounds, metrics) = (Bounds::of(&outcome.mesh.positions), outcome.figures());
    assert!(
        bounds.min.z.abs() < 0.005
            && (bounds.max.z - 4.66).abs() < 0.02
            && bounds.centre().xy().norm() < 0.05,
        "{bounds:?}"
    );
    assert!(
        outcome.shape().watertight
            && outcome.shape().parts == 1
            && metrics.input.dropped.background > 100_000
    );
    assert_eq!(
        (metrics.verdict(), outcome.mesh.unit),
        (Some(crate::Verdict::Good), unit),
        "{:?}",
        outcome.warnings
    );
    // The placement takes the first view's table to the bed.
    let [x, y, z, shift] = metrics.transform()[2];
    let mut heights: Vec<f64> =
        views[0].positions.iter().map(|own| Vec3::new(x, y, z).dot(own) + shift).collect();
    assert!(crate::geometry::quantile(&mut heights, 0.25).abs() < 0.005);
}

#[test]
fn a_unit_cannot_be_reached_from_none() {
    let refusal = attempt(cloud(sphere(500)), None, Options { unit: Some(Unit::Mm), ..fast(50) })
        .unwrap_err();
    assert!(refusal.to_string().contains("input_unit"), "{refusal}");
}

#[test]
fn a_thickness_makes_a_solid_hollow() {
    let points = sphere(8000);
    let (radius, thickness) = (points[0].norm(), 0.2 * points[0].norm());
    let outcome = job(
        cloud(points),
        Options { holes: Holes::Close, thickness: Some(thickness), ..fast(3000) },
    );
    assert_eq!(outcome.topology(), (2, 0, 0));
    assert_close(
        outcome.shape().volume.unwrap(),
        4.0 / 3.0 * std::f64::consts::PI * (radius.powi(3) - (radius - thickness).powi(3)),
        0.03,
    );
}

#[test]
fn levels_meet_their_counts_in_one_place_with_halving_textures() {
    let options = Options {
        target_faces: None,
        levels: Some(vec![800, 200, 50]),
        texture_size: Some(256),
        ..precise(0)
    };
    let outcome = job(cloud(torus(8000)), options);
    let all = || [&outcome.mesh].into_iter().chain(&outcome.levels);
    assert_eq!(Vec::from_iter(all().map(|own| own.faces.len())), [800, 200, 50]);
    assert_eq!(
        Vec::from_iter(all().map(|own| own.materials[0].maps[0].decoded().unwrap().width())),
        [256, 128, 64]
    );
    let bounds = Vec::from_iter(all().map(|own| Bounds::of(&own.positions)));
    assert!(bounds.iter().all(|own| (own.centre() - bounds[0].centre()).norm() < 0.06 * bounds[0].extent().max()));
    assert!(outcome.figures().levels.is_sorted_by(|a, b| a.faces > b.faces && a.rms < b.rms));
}

#[test]
fn a_scan_without_colours_takes_those_of_the_others() {
    let half = |start, color| {
        let positions: Vec<Vec3> = sphere(6000).into_iter().skip(start).step_by(2).collect();
        PointCloud { colors: vec![color; positions.len()], positions, ..PointCloud::default() }
    };
    let options = Options { align: super::super::Align::None, ..fast(200) };
    let outcome =
        of_views(vec![half(0, [150, 40, 30]), half(1, crate::formats::NO_COLOR)], options);
    assert!(outcome.mesh.colors == [[150, 40, 30]; 102] && outcome.warns_of("without colours"));
}

#[test]
fn solids_that_overlap_count_once() {
    let cube = crate::mesh::shapes::cube(1);
    let volume = |shift: Vec3, size| {
        let mesh = joined(&[(&cube, 1.0, Vec3::zeros()), (&cube, size, shift)]);
        attempt(Geometry::Mesh(mesh), None, fast(24)).unwrap().shape().volume.unwrap()
    };
    assert_close(volume(Vec3::repeat(2.0), 1.0), 2.0, 1e-6);
    assert_close(volume(Vec3::repeat(0.5), 1.0), 1.875, 0.002);
    assert_close(volume(Vec3::zeros(), 0.5), 1.0, 0.002);
}
