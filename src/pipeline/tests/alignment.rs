//! Jobs of several scans, from their files.

use std::fmt::Write;

use super::super::{Align, Request, run, sample_views};
use super::*;
use crate::align::shapes::{cap, displaced, disturbance, lump};
use crate::formats::InputFile;
use crate::measure::{ScanMetrics, Verdict};

fn xyz(points: &[Vec3]) -> String {
    points.iter().fold(String::new(), |mut text, point| {
        writeln!(text, "{:.6} {:.6} {:.6}", point.x, point.y, point.z).unwrap();
        text
    })
}

fn job_of(files: &[(&str, String)], align: Align) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let store = |(name, text): &(&str, String)| {
        std::fs::write(folder.path().join(name), text).unwrap();
        InputFile::new(folder.path().join(name))
    };
    run(&Request::new(files.iter().map(store).collect(), Options { align, ..fast(1500) }), &())
        .unwrap()
}

fn off_lump(point: &Vec3) -> f64 {
    point.norm() - lump(&point.normalize())
}

impl Outcome {
    fn scans(&self) -> &[ScanMetrics] {
        &self.figures().alignment.as_ref().unwrap().scans
    }
}

#[test]
fn the_views_of_the_sample_become_one_part() {
    let names = ["1.xyz", "2.xyz", "3.xyz", "4.xyz", "5.xyz", "6.xyz", "7.xyz", "8.xyz"];
    let files: Vec<_> = names
        .into_iter()
        .zip(sample_views(8, 12_000, false).map(|view| xyz(&view.positions)))
        .collect();
    let outcome = job_of(&files, Align::Auto);
    assert!(
        outcome.scans().iter().all(|scan| scan.placed && scan.rms < Some(0.15)),
        "{:?}",
        outcome.scans()
    );
    assert_eq!(outcome.shape().parts, 1);
    assert!(
        outcome.warns_of("aligning moved 7 of the 8 scans") && !outcome.finds("uncertain_pose")
    );
}

#[test]
fn scans_that_agree_give_the_same_mesh_as_with_no_alignment() {
    let files = [("a.xyz", xyz(&cap(lump, 0.0, 65.0))), ("b.xyz", xyz(&cap(lump, 50.0, 65.0)))];
    let [auto, none] = [Align::Auto, Align::None].map(|align| job_of(&files, align));
    assert!(auto.mesh == none.mesh && !auto.warns_of("align"), "{:?}", auto.warnings);
    assert!(auto.scans().iter().all(|scan| scan.moved == 0.0 && scan.overlap > 0.4));
    assert!(job_of(&files[..1], Align::Search).warns_of("`align` was not used"));
}

#[test]
fn scans_on_a_map_stay_and_are_doubted_if_they_disagree() {
    let on_the_map =
        |points: Vec<Vec3>| xyz(&displaced(&points, &Vec3::new(5e5, 4e6, 50.0).into()));
    let turned = displaced(&cap(lump, 30.0, 65.0), &disturbance(1, 15.0));
    let files = [("a.xyz", on_the_map(cap(lump, 0.0, 65.0))), ("b.xyz", on_the_map(turned))];
    let outcome = job_of(&files, Align::Auto);
    assert!(outcome.scans()[1].moved == 0.0 && outcome.finds("scans_disagree"));
    assert!(!job_of(&files, Align::Search).finds("scans_disagree"));
}

#[test]
fn the_scans_of_a_ptx_take_their_stations_along_and_a_stranger_is_named() {
    let scan = |points: Vec<Vec3>, station: Vec3| {
        let axes = "1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n";
        format!("{}\n1\n{}{axes}{}", points.len(), xyz(&[station]), xyz(&points))
    };
    // Both were seen from inside, which nothing but the stations tells.
    let (pose, inside) = (disturbance(1, 120.0), Vec3::new(0.1, 0.1, 0.0));
    let second = scan(displaced(&cap(lump, 50.0, 65.0), &pose), displaced(&[inside], &pose)[0]);
    let stranger = grid(50, 50, |x, y| 0.1 * (14.0 * x).sin() * (11.0 * y).sin());
    let files =
        [("odd.xyz", xyz(&stranger)), ("room.ptx", scan(cap(lump, 0.0, 65.0), inside) + &second)];
    let outcome = job_of(&files, Align::Search);
    let scans: Vec<_> =
        outcome.scans().iter().map(|scan| (scan.name.as_str(), scan.placed)).collect();
    assert_eq!(scans, [("odd.xyz", false), ("room.ptx: scan 1", true), ("room.ptx: scan 2", true)]);
    assert!(outcome.warns_of("odd.xyz") && outcome.figures().verdict() > Some(Verdict::Good));
    assert_eq!(outcome.figures().input.dropped.unplaced, 2500);
    assert!(outcome.figures().coverage() <= Some(0.8) && outcome.farthest(off_lump) < 0.05);

    let transform = nalgebra::Matrix4::from(outcome.scans()[2].transform).transpose();
    assert!((transform * pose.to_homogeneous()).is_identity(0.005), "{transform}");
    let sensors = &outcome.figures().input.sensors;
    assert!(sensors.len() == 2 && (Vec3::from(sensors[1]) - inside).norm() < 0.01);
    let corners = |face: &[u32; 3]| face.map(|vertex| outcome.mesh.positions[vertex as usize]);
    let volume: f64 =
        outcome.mesh.faces.iter().map(corners).map(|[a, b, c]| a.dot(&b.cross(&c))).sum();
    assert!(volume < 0.0, "the surface faces away from the stations");
}

#[test]
fn a_partial_mesh_counts_as_a_scan_when_asked() {
    let partial = job(cloud(cap(lump, 45.0, 65.0)), fast(3000)).mesh;
    let vertices = xyz(&displaced(&partial.positions, &disturbance(2, 80.0)));
    let faces: String = partial.faces.iter().map(|[a, b, c]| format!("3 {a} {b} {c}\n")).collect();
    let off =
        format!("OFF\n{} {} 0\n{vertices}{faces}", partial.positions.len(), partial.faces.len());
    let outcome = job_of(&[("a.xyz", xyz(&cap(lump, 0.0, 65.0))), ("b.off", off)], Align::Search);
    assert!(outcome.scans()[1].placed && outcome.farthest(off_lump) < 0.05);
    assert_eq!(outcome.shape().parts, 1);
}
