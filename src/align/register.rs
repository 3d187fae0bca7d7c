//! From scans to their placements: what each mode does, and what is left in doubt.

use std::ops::Range;

use rayon::prelude::*;

use super::contact::{Contact, LOOSE, Relation, tolerance};
use super::given::{Given, MIN_OVERLAP, PROBES};
use super::icp::MIN_COSINE;
use super::layout::{Layout, commonest};
use super::pair::DISTINCT;
use super::refine::{FROM_CLOSE, FROM_ROUGH, refine};
use super::rigidity::rigid_sets;
use super::search::search;
use super::side::Side;
use super::view::{View, views};
use super::{Pose, moved};
use crate::cloud::PointCloud;
use crate::geometry::{DisjointSets, Vec3, quantile};
use crate::progress::{Canceled, Progress};

/// The most scans that are moved. Each takes about 2 MB and a tenth of a second while poses are searched for.
pub const MAX_SCANS: usize = 400;
/// A scan's overlap and residual are measured at this many places.
const FIGURE_PROBES: usize = 1500;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Only measure.
    Keep,
    /// Move scans only where that explains the data clearly better.
    Auto,
    Refine,
    Search,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// The overlap is a plane, a cylinder, a sphere or the like.
    Slides,
    /// Another pose fits about as well, or this one fits only in part.
    Ambiguous,
    /// It runs through the others, or beside them.
    Disagrees,
}

/// What became of a scan. Lengths are in input units.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Placement {
    pub is_placed: bool,
    /// From its given coordinates to the result's. `None` if it stays exactly where it is.
    pub motion: Option<Pose>,
    /// The share of its surface that other scans also show, and its RMS distance from them there.
    pub overlap: f64,
    pub rms: Option<f64>,
    /// The mean number of other scans that show a place on its surface.
    pub repeats: f64,
    /// It neither overlaps nor touches another scan.
    pub is_apart: bool,
    pub doubt: Option<Doubt>,
    /// In its given coordinates: where its points show that the sensor stood.
    pub station: Option<Vec3>,
    /// It has normals or a sensor position.
    pub has_side: bool,
    /// Its size over that of the usual scan.
    pub relative_size: f64,
}

/// The poses that a mode has arrived at.
struct Solution {
    layout: Layout,
    placed: Vec<usize>,
    /// Scans with the same label, which is one of them, lie to each other exactly as given.
    bodies: Vec<usize>,
    /// The scans for which the search found another pose that fits about as well.
    ambiguous: Vec<usize>,
}

/// Registers the `scans`, which are runs of the cloud's points. The first that is placed stays.
pub fn register(
    cloud: &PointCloud,
    scans: &[Range<usize>],
    mode: Mode,
    progress: Progress,
) -> Result<Vec<Placement>, Canceled> {
    let (views, unit) = views(cloud, scans);
    progress.report(0.2)?;
    let start = Layout::given(&views, unit);
    let progress = progress.part(0.2, 1.0);
    let solution = match mode {
        Mode::Keep => {
            let layout = Given::new(&views, &start.poses).meeting(&views);
            let (placed, bodies) = ((0..views.len()).collect(), vec![0; views.len()]);
            Solution { layout, placed, bodies, ambiguous: Vec::new() }
        }
        Mode::Auto => automatic(&views, &start, progress)?,
        Mode::Refine => from_given_poses(&views, &start, progress)?,
        Mode::Search => from_any_poses(&views, &start, progress)?,
    };
    Ok(placements(&views, unit, &solution))
}

fn from_any_poses(
    views: &[View],
    start: &Layout,
    progress: Progress,
) -> Result<Solution, Canceled> {
    let (mut layout, all) = (start.clone(), Vec::from_iter(0..views.len()));
    let ambiguous = search(views, &mut layout, true, progress.part(0.0, 0.7))?;
    let placed = main_group(views, &layout);
    refine(views, &mut layout, &placed, &all, FROM_CLOSE, progress.part(0.7, 1.0))?;
    Ok(Solution { layout, placed, bodies: all, ambiguous })
}

fn from_given_poses(
    views: &[View],
    start: &Layout,
    progress: Progress,
) -> Result<Solution, Canceled> {
    let all = Vec::from_iter(0..views.len());
    let rough =
        Layout { groups: vec![0; views.len()], ..Given::new(views, &start.poses).meeting(views) };
    let (mut layout, mut bodies, mut placed) = (rough.clone(), all.clone(), all.clone());
    refine(views, &mut layout, &all, &all, FROM_ROUGH, progress)?;
    let found = Given::new(views, &layout.poses).agreeing(views, &all);
    let main = main_group(views, &found);
    if main.len() < views.len() {
        // Scans that found no fit have pulled at the others. They are left out, or stay as given.
        (placed, layout) = (with_bystanders(views, &found, &main), rough);
        let is_alone = |scan: &&usize| found.members(found.groups[**scan]).len() == 1;
        placed.iter().filter(is_alone).for_each(|&scan| bodies[scan] = main[0]);
        refine(views, &mut layout, &placed, &bodies, FROM_ROUGH, progress)?;
    }
    Ok(Solution { layout, placed, bodies, ambiguous: Vec::new() })
}

fn automatic(views: &[View], start: &Layout, progress: Progress) -> Result<Solution, Canceled> {
    let (given, all) = (Given::new(views, &start.poses), Vec::from_iter(0..views.len()));
    if is_sensor_still(views, start) {
        let found = from_any_poses(views, start, progress)?;
        if given.clashing > 0
            && found.placed.len() == views.len()
            && found.has_moved(views, start, false)
            || 2 * found.placed.len() > views.len() && found.has_moved(views, start, true)
        {
            return Ok(found);
        }
    }
    let rough = given.roughly_agreeing(views);
    let mut layout = given.agreeing(views, &all);
    let mut bodies = layout.groups.clone();
    if given.has_misfit(&rough) {
        (layout, bodies) = improve(views, &given, &rough, progress.part(0.0, 0.2))?;
    }
    let (near_given, mut ambiguous) = (layout.groups.clone(), Vec::new());
    if near_given.iter().any(|&group| group != 0) {
        // Scans that run through each other are wrong as they are, so any fit is better.
        ambiguous = search(views, &mut layout, given.clashing > 0, progress.part(0.2, 0.8))?;
    }
    let main = main_group(views, &layout);
    if main.iter().any(|&scan| near_given[scan] != near_given[main[0]]) {
        refine(views, &mut layout, &main, &bodies, FROM_CLOSE, progress.part(0.8, 1.0))?;
    }
    let anchor = commonest(&bodies, &main);
    if 2 * main.iter().filter(|&&scan| bodies[scan] == anchor).count() <= main.len() {
        return Ok(Solution { layout, placed: main, bodies, ambiguous });
    }
    // Most scans were right as given, so those that overlap nothing may be too.
    for scan in all.into_iter().filter(|scan| !main.contains(scan)) {
        layout.poses[scan] = layout.poses[anchor] * start.relative([scan, anchor]);
        (layout.groups[scan], bodies[scan]) = (near_given[scan], bodies[anchor]);
    }
    Ok(Solution { placed: with_bystanders(views, &layout, &main), layout, bodies, ambiguous })
}

/// Whether all scans were taken from one place, as given. Then either nothing moved, or each is in its scanner's own
/// frame, and how much they agree does not tell which.
fn is_sensor_still(views: &[View], given: &Layout) -> bool {
    /// Of the range: inferred stations are no surer.
    const SLACK: f64 = 0.1;
    let station = |scan: usize| Some(moved(&given.poses[scan], &views[scan].station?));
    let Some(first) = station(0) else { return false };
    let range = first.norm().max(views[0].size);
    (1..views.len())
        .all(|scan| station(scan).is_some_and(|own| (own - first).norm() < SLACK * range))
}

impl Solution {
    /// Whether a scan lies elsewhere than `given`, if need be without a doubt.
    fn has_moved(&self, views: &[View], given: &Layout, must_be_sure: bool) -> bool {
        self.placed.iter().any(|&scan| {
            let [before, after] =
                [given, &self.layout].map(|own| own.relative([scan, self.placed[0]]));
            views[scan].displacement(&before, &after) > DISTINCT / 2.0
                && !(must_be_sure && self.ambiguous.contains(&scan))
        })
    }
}

/// Refines the `rough` poses where that is clearly better. Returns the scans grouped by how they agree
/// then, and their bodies.
fn improve(
    views: &[View],
    given: &Given,
    rough: &Layout,
    progress: Progress,
) -> Result<(Layout, Vec<usize>), Canceled> {
    let (all, mut free) = (Vec::from_iter(0..views.len()), rough.clone());
    refine(views, &mut free, &all, &all, FROM_ROUGH, progress)?;
    let mut bodies = given.bodies(views, &free);
    if bodies == rough.groups {
        return Ok((rough.clone(), bodies));
    }
    let mut layout = free.clone();
    if bodies != all {
        for &scan in &all {
            layout.poses[scan] = free.poses[bodies[scan]] * rough.relative([scan, bodies[scan]]);
        }
        refine(views, &mut layout, &all, &bodies, FROM_CLOSE, progress)?;
        // Small errors within the bodies can add up to a loop that does not close.
        let pairs = free.near_pairs(views, &all);
        let [held, loose] = [&layout, &free]
            .map(|poses| poses.contacts(views, &pairs, tolerance, PROBES * all.len()));
        let is_torn = |(held, loose): (&Contact, &Contact)| {
            held.overlap >= MIN_OVERLAP && held.clashes() && loose.is_clean()
        };
        if held.iter().zip(&loose).any(is_torn) {
            (layout, bodies) = (free, all);
        }
    }
    let found = Given::new(views, &layout.poses).agreeing(views, &bodies);
    // The search may move a group, so no body reaches beyond one.
    let is_fellow =
        |a: usize, b: usize| bodies[a] == bodies[b] && found.groups[a] == found.groups[b];
    let first_fellow =
        |scan: usize| (0..scan).find(|&other| is_fellow(scan, other)).unwrap_or(scan);
    let bodies = (0..views.len()).map(first_fellow).collect();
    Ok((found, bodies))
}

/// The scans of the largest group; among equals, of the first that shows a surface.
fn main_group(views: &[View], layout: &Layout) -> Vec<usize> {
    let usable: Vec<usize> =
        (0..views.len()).filter(|&scan| !views[scan].keys.all.is_empty()).collect();
    layout.members(commonest(&layout.groups, &usable))
}

/// The `main` scans, and each other group that does not run through them.
fn with_bystanders(views: &[View], layout: &Layout, main: &[usize]) -> Vec<usize> {
    let mut pairs = layout.near_pairs(views, &Vec::from_iter(0..views.len()));
    pairs.retain(|[a, b]| main.contains(a) != main.contains(b));
    let mut sums = vec![Contact::default(); views.len()];
    for (&[a, b], contact) in
        pairs.iter().zip(layout.contacts(views, &pairs, |_, _| LOOSE, PROBES * views.len()))
    {
        let group = layout.groups[if main.contains(&a) { b } else { a }];
        sums[group] = sums[group].with(contact);
    }
    (0..views.len()).filter(|&scan| !sums[layout.groups[scan]].clashes()).collect()
}

fn placements(views: &[View], unit: f64, solution: &Solution) -> Vec<Placement> {
    let Solution { layout, placed, bodies, ambiguous } = solution;
    let pairs = layout.near_pairs(views, placed);
    // Smaller offsets than this average out in the surface.
    let harmless = |a: &View, b: &View| tolerance(a, b).max(LOOSE / 2.0);
    let contacts = layout.contacts(views, &pairs, harmless, PROBES / 2 * placed.len());
    let (mut sums, mut partners) =
        (vec![Contact::default(); views.len()], vec![Vec::new(); views.len()]);
    let (mut overlapping, mut linked) = (Vec::new(), DisjointSets::new(views.len()));
    for (&[a, b], contact) in pairs.iter().zip(contacts) {
        for (own, other) in [(a, b), (b, a)] {
            sums[own] = sums[own].with(contact);
            partners[own].extend(contact.touches().then_some(other));
        }
        if contact.overlap >= MIN_OVERLAP / 2.0 {
            overlapping.push([a, b]);
            linked.join(a, b);
        }
    }
    let rigid = rigid_sets(views, layout, &overlapping, bodies);
    let linked: Vec<usize> = (0..views.len()).map(|scan| linked.find(scan)).collect();
    let slides = |scan: usize| {
        let fellows: Vec<usize> =
            placed.iter().copied().filter(|&other| linked[other] == linked[scan]).collect();
        rigid[scan] != commonest(&rigid, &fellows)
    };

    let first = placed[0];
    let usual_size =
        quantile(&mut placed.iter().map(|&scan| views[scan].size).collect::<Vec<_>>(), 0.5);
    // The sides that the scans show must be those that their overlaps have found.
    let sided = || placed.iter().filter(|&&scan| views[scan].side != Side::Guessed);
    let do_sides_agree = sided().zip(sided().skip(1)).all(|(&a, &b)| layout.sign([a, b]) > 0.0);
    let placement = |(scan, view): (usize, &View)| {
        let relative_size = view.size / usual_size;
        if !placed.contains(&scan) {
            return Placement { relative_size, ..Placement::default() };
        }
        let Pose { rotation, translation } = layout.relative([scan, first]);
        let shift = views[first].centre + translation.vector * unit - rotation * view.centre;
        let (overlap, rms) = figures(views, layout, scan, &partners[scan]);
        let doubts = [
            (Doubt::Disagrees, sums[scan].clashes()),
            (Doubt::Slides, slides(scan)),
            (Doubt::Ambiguous, ambiguous.contains(&scan)),
        ];
        Placement {
            is_placed: true,
            motion: (bodies[scan] != bodies[first])
                .then(|| Pose::from_parts(shift.into(), rotation)),
            overlap,
            repeats: sums[scan].agreement / (2 * view.keys.all.len().max(1)) as f64,
            rms: rms.map(|rms| rms * unit),
            is_apart: partners[scan].is_empty() && placed.len() > 1 && !view.keys.all.is_empty(),
            doubt: doubts.into_iter().find(|doubt| doubt.1).map(|doubt| doubt.0),
            station: match view.side {
                Side::Station(place) if do_sides_agree => Some(view.centre + place * unit),
                _ => None,
            },
            has_side: view.side == Side::Given,
            relative_size,
        }
    };
    views.par_iter().enumerate().map(placement).collect()
}

/// A scan's overlap with its `partners`, and its RMS distance from them there.
fn figures(views: &[View], layout: &Layout, scan: usize, partners: &[usize]) -> (f64, Option<f64>) {
    let overlay = |&other: &usize| layout.overlay(views, [scan, other], |view| &view.fine);
    let overlays: Vec<_> = partners.iter().map(overlay).collect();
    let (mut probes, mut count, mut squares) = (0.0, 0.0, 0.0);
    for (number, own) in views[scan].fine.probes(2).take(FIGURE_PROBES).enumerate() {
        // Each probe begins with another partner, so that all count alike.
        let turn = overlays.iter().cycle().skip(number % overlays.len().max(1));
        let height = turn.take(overlays.len()).find_map(|overlay| {
            let position = moved(&overlay.pose, &own.position);
            let normal = overlay.pose.rotation * own.normal * overlay.sign;
            let Relation { height, cosine, is_over, .. } = Relation::of(
                &position,
                &normal,
                overlay.target.nearest(&position, 1.0 + own.radius)?,
            );
            (is_over && cosine > MIN_COSINE && height <= LOOSE).then_some(height)
        });
        probes += 1.0;
        if let Some(height) = height {
            (count, squares) = (count + 1.0, squares + height * height);
        }
    }
    if count > 0.0 { (count / probes, Some((squares / count).sqrt())) } else { (0.0, None) }
}
