use super::shapes::*;
use super::*;
use crate::cloud::PointCloud;
use crate::cloud::worlds::{World, block};
use crate::geometry::Vec3;
use crate::progress::{Canceled, Progress};

fn attempt(
    scans: &[Vec<Vec3>],
    mode: Mode,
    progress: Progress,
) -> Result<Vec<Placement>, Canceled> {
    let (mut cloud, mut ranges) = (PointCloud::default(), Vec::new());
    for scan in scans {
        ranges.push(cloud.positions.len()..cloud.positions.len() + scan.len());
        cloud.positions.extend(scan);
    }
    register(&cloud, &ranges, mode, progress)
}

fn place(scans: &[Vec<Vec3>], mode: Mode) -> Vec<Placement> {
    attempt(scans, mode, Progress::silent()).unwrap()
}

fn ring(azimuths: &[f64]) -> Vec<Vec<Vec3>> {
    azimuths.iter().map(|&azimuth| cap(lump, azimuth, 65.0)).collect()
}

/// All but the first.
fn disturbed(scans: &[Vec<Vec3>], degrees: f64) -> Vec<Vec<Vec3>> {
    let disturb = |(number, scan): (usize, &Vec<Vec3>)| match number {
        0 => scan.clone(),
        _ => displaced(scan, &disturbance(number, degrees)),
    };
    scans.iter().enumerate().map(disturb).collect()
}

#[track_caller]
fn assert_restored(given: &[Vec<Vec3>], truth: &[Vec<Vec3>], placements: &[Placement]) {
    for ((given, truth), placement) in given.iter().zip(truth).zip(placements) {
        let placed = displaced(given, &placement.motion.unwrap_or_default());
        let error = placed.iter().zip(truth).map(|(a, b)| (a - b).norm()).fold(0.0, f64::max);
        assert!(
            placement.is_placed && placement.doubt.is_none() && error < 0.01,
            "{error} {placement:?}"
        );
    }
}

#[track_caller]
fn assert_all_stay(scans: &[Vec<Vec3>]) -> Vec<Placement> {
    let placements = place(scans, Mode::Auto);
    let stays = |one: &Placement| one.is_placed && one.motion.is_none() && one.doubt.is_none();
    assert!(placements.iter().all(stays), "{placements:?}");
    placements
}

/// A lump that half a turn leaves as it is.
fn two_fold(way: &Vec3) -> f64 {
    1.0 + 0.1 * (5.0 * way.y).cos() + 0.1 * (6.0 * way.y * way.z).sin()
}

fn sheet(left: f64, height: fn(f64, f64) -> f64) -> Vec<Vec3> {
    let place = |i: u32| (left + f64::from(i % 60) / 60.0, f64::from(i / 60) / 60.0);
    (0..3600).map(place).map(|(x, y)| Vec3::new(x, y, height(x, y))).collect()
}

#[test]
fn views_in_any_pose_and_order_come_together() {
    let truth = ring(&[0.0, 180.0, 60.0, 300.0, 120.0, 240.0]);
    let given = disturbed(&truth, 140.0);
    for mode in [Mode::Search, Mode::Auto] {
        let placements = place(&given, mode);
        assert_restored(&given, &truth, &placements);
        assert_eq!(placements[0].motion, None);
        assert!(placements.iter().all(|one| one.overlap > 0.7 && one.rms < Some(0.004)));
    }
}

#[test]
fn an_overlap_of_a_third_is_enough() {
    let truth = ring(&[20.0, 100.0]);
    let given = disturbed(&truth, 100.0);
    let placements = place(&given, Mode::Search);
    assert_restored(&given, &truth, &placements);
    assert!((0.25..0.36).contains(&placements[1].overlap), "{placements:?}");
}

#[test]
fn rough_poses_are_refined_also_far_from_the_origin() {
    let shift = Pose::from(Vec3::new(5e5, 4e6, 100.0));
    let far =
        |scans: &[Vec<Vec3>]| scans.iter().map(|scan| displaced(scan, &shift)).collect::<Vec<_>>();
    let truth = ring(&[0.0, 50.0, 100.0]);
    let given = far(&disturbed(&truth, 4.0));
    for mode in [Mode::Refine, Mode::Auto] {
        assert_restored(&given, &far(&truth), &place(&given, mode));
    }
}

#[test]
fn auto_leaves_scans_that_agree_tiles_and_halves_alone() {
    assert_all_stay(&ring(&[0.0, 50.0, 100.0]));
    assert_all_stay(&[cap(lump, 0.0, 92.0), cap(lump, 180.0, 92.0)]);
    assert_all_stay(&[cap(|_| 1.0, 0.0, 90.0), cap(|_| 1.0, 180.0, 90.0)]);
    for height in
        [|_, _| 0.0, |x: f64, y: f64| 0.05 * (std::f64::consts::TAU * x).sin() * (7.0 * y).cos()]
    {
        let tiles = assert_all_stay(&[0.0, 2.0, 1.0].map(|left| sheet(left, height)));
        assert!(tiles.iter().all(|tile| !tile.is_apart && tile.overlap < 0.1));
    }
}

#[test]
fn auto_moves_only_the_scan_that_is_wrong() {
    let truth = ring(&[0.0, 50.0, 100.0, 150.0]);
    for degrees in [3.0, 120.0] {
        let mut given = truth.clone();
        given[3] = displaced(&truth[3], &disturbance(3, degrees));
        let placements = place(&given, Mode::Auto);
        assert_restored(&given, &truth, &placements);
        assert!(placements[..3].iter().all(|one| one.motion.is_none()), "{placements:?}");
    }
}

#[test]
fn auto_joins_rooms_that_lie_apart_although_people_stand_in_one() {
    let station = |number: usize, people: &[[f64; 3]]| {
        let mut room = World::room();
        room.views = vec![room.views.swap_remove(number)];
        room.boxes.extend(people.iter().map(|&foot| block([0.3, 0.3, 1.8], foot)));
        room.scan(1).positions
    };
    let (shift, people) =
        (Vec3::x() * 20.0, [[-2.0, -0.5, 0.0], [-1.2, -1.8, 0.0], [1.5, 1.5, 0.0]]);
    let given = [station(0, &[]), displaced(&station(2, &people), &shift.into())];
    let second = &place(&given, Mode::Auto)[1];
    let motion = second.motion.expect("it stayed apart");
    assert!((motion.translation.vector + shift).norm() < 0.1 && second.overlap > 0.6, "{second:?}");
}

#[test]
fn a_scan_that_would_fit_in_two_poses_stays_and_is_in_doubt() {
    let far = displaced(&cap(two_fold, 10.0, 65.0), &(Vec3::y() * 5.0).into());
    let second = &place(&[cap(two_fold, 0.0, 65.0), far], Mode::Auto)[1];
    assert_eq!((second.motion, second.doubt), (None, Some(Doubt::Ambiguous)));
}

#[test]
fn a_scan_of_something_else_is_left_out_even_if_it_is_the_first() {
    let stranger = sheet(0.0, |x, y| 0.1 * (14.0 * x).sin() * (11.0 * y).sin());
    let truth = ring(&[0.0, 50.0]);
    let given = disturbed(&truth, 90.0);
    let placements = place(&[stranger, given[0].clone(), given[1].clone()], Mode::Search);
    assert_eq!(Placement { relative_size: 0.0, ..placements[0].clone() }, Placement::default());
    assert_restored(&given, &truth, &placements[1..]);
}

#[test]
fn a_featureless_or_symmetric_overlap_is_in_doubt() {
    let ball = disturbed(&[cap(|_| 1.0, 0.0, 65.0), cap(|_| 1.0, 40.0, 65.0)], 70.0);
    assert_eq!(place(&ball, Mode::Search)[1].doubt, Some(Doubt::Slides));
    let planes = disturbed(&[sheet(0.0, |_, _| 0.0), sheet(0.4, |_, _| 0.0)], 1.0);
    assert_eq!(place(&planes, Mode::Refine)[1].doubt, Some(Doubt::Slides));
    let twins = disturbed(&[cap(two_fold, 0.0, 65.0), cap(two_fold, 10.0, 65.0)], 70.0);
    assert_eq!(place(&twins, Mode::Search)[1].doubt, Some(Doubt::Ambiguous));
}

#[test]
fn poses_that_are_kept_are_still_judged() {
    let placements = place(&disturbed(&ring(&[0.0, 30.0]), 20.0), Mode::Keep);
    assert!(
        placements.iter().all(|one| one.motion.is_none() && one.doubt == Some(Doubt::Disagrees))
    );
}

#[test]
fn scans_without_a_surface_do_no_harm() {
    let line = (0..500).map(|i| Vec3::x() * f64::from(i)).collect();
    let huge = (0..500).map(|i| Vec3::new(1e300, -1e306, 1e200) * f64::from(i % 7)).collect();
    let scans = [Vec::new(), vec![Vec3::x()], vec![Vec3::y(); 500], line, huge];
    for mode in [Mode::Keep, Mode::Auto, Mode::Refine, Mode::Search] {
        assert!(place(&scans, mode).iter().all(|one| one.motion.is_none()));
        let with_a_surface = [&scans[..3], &ring(&[0.0])].concat();
        assert!(place(&with_a_surface, mode)[3].is_placed);
    }
}

#[test]
fn the_poses_do_not_depend_on_the_threads_and_the_work_can_be_canceled() {
    let given = disturbed(&ring(&[0.0, 50.0, 100.0]), 110.0);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| place(&given, Mode::Auto))
    });
    assert_eq!(one, three);
    let until_halfway = |fraction| if fraction < 0.5 { Ok(()) } else { Err(Canceled) };
    assert_eq!(attempt(&given, Mode::Search, Progress::new(&until_halfway)), Err(Canceled));
}
