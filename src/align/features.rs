//! Poses of one scan on another, by voting with point pair features (Drost et al. 2010).
//!
//! Two key points with normals have a distance and three angles, which no rigid motion changes. Each pair
//! of one scan votes for the poses that lay it on a like pair of the other. Unlike local descriptors, this
//! also works where the shape is planes and cylinders.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use nalgebra::{Matrix3, Rotation3, UnitQuaternion};

use super::Pose;
use super::surfels::{Surfel, Surfels};
use super::view::View;
use crate::geometry::{Vec3, tangents};

/// The longest pair, about half a scan's width. Longer ones seldom have both ends in the overlap.
const DISTANCES: usize = 15;
/// Shorter pairs have no accurate direction.
const MIN_DISTANCE: f64 = 1.5;
/// Bins of 12 degrees. The number is odd, so that a right angle lies in the middle of one.
const ANGLES: usize = 15;
const FEATURES: usize = DISTANCES * ANGLES * ANGLES * ANGLES;
/// Bins of the turn about the normal.
const TURNS: usize = 32;
/// The votes of one key point. Rare features vote first, since they say the most and cost the least.
const VOTE_BUDGET: usize = 25_000;
/// A signature merges this many bins along each of a feature's four axes.
const MERGED: usize = 3;
const COARSE: usize = ANGLES / MERGED;

/// The pairs of a scan's key points, by feature.
pub struct PairTable {
    starts: Vec<u32>,
    /// The pair's first key point, and in the lowest byte its turn.
    entries: Vec<u32>,
    /// The square roots of the shares of the features, for the scan as it is and turned inside out.
    signatures: [Vec<f32>; 2],
}

impl PairTable {
    pub fn new(keys: &Surfels) -> Self {
        let mut pairs = Vec::new();
        for (number, key) in (0u32..).zip(&keys.all) {
            let entry = |(feature, turn)| (feature, (number << 8) | u32::from(turn));
            pairs.extend(pairs_of(key, keys, 1.0).map(entry));
        }
        let mut starts = vec![0u32; FEATURES + 1];
        pairs.iter().for_each(|&(feature, _)| starts[feature as usize] += 1);
        let signatures = signatures(&starts[..FEATURES], pairs.len());
        (1..=FEATURES).for_each(|feature| starts[feature] += starts[feature - 1]);
        let mut entries = vec![0; pairs.len()];
        for (feature, entry) in pairs {
            starts[feature as usize] -= 1;
            entries[starts[feature as usize] as usize] = entry;
        }
        Self { starts, entries, signatures }
    }

    /// How alike the shapes of two scans are, from 0 to 1 (the Bhattacharyya coefficient). `sign` is -1
    /// if the normals of one are to be reversed.
    pub fn similarity(&self, other: &Self, sign: f64) -> f32 {
        let other = &other.signatures[usize::from(sign < 0.0)];
        self.signatures[0].iter().zip(other).map(|(a, b)| a * b).sum()
    }

    fn like(&self, feature: u32) -> &[u32] {
        let [start, end] = [0, 1].map(|next| self.starts[feature as usize + next] as usize);
        &self.entries[start..end]
    }

    /// For each of `count` key points of `source`: its votes for its best pose on `target`, whose table
    /// this is, and that pose.
    pub fn vote(
        &self,
        target: &Surfels,
        source: &View,
        sign: f64,
        count: usize,
    ) -> Vec<(u32, Pose)> {
        let mut votes = vec![0u16; target.all.len() * TURNS];
        let mut pairs = Vec::new();
        let best_pose = |key: &Surfel| {
            pairs.clear();
            let ranked = |(feature, turn): (u32, u8)| {
                ((self.like(feature).len() as u64) << 32)
                    | u64::from(feature << 8)
                    | u64::from(turn)
            };
            pairs.extend(pairs_of(key, &source.keys, sign).map(ranked));
            pairs.sort_unstable();
            // Neighbouring points would cast the same votes again (Hinterstoisser et al. 2016).
            pairs.dedup_by_key(|pair| *pair >> 3);
            votes.fill(0);
            let mut left = VOTE_BUDGET;
            for &pair in &pairs {
                let like = self.like(pair as u32 >> 8);
                let Some(rest) = left.checked_sub(like.len()) else { break };
                left = rest;
                for &entry in like {
                    let turn = (entry as u8).wrapping_sub(pair as u8) >> 3;
                    votes[(entry >> 8) as usize * TURNS + usize::from(turn)] += 1;
                }
            }
            let most = votes.iter().copied().fold(0, u16::max);
            let peak = votes.iter().position(|&count| count == most).filter(|_| most > 0)?;
            let (onto, turn) = (&target.all[peak / TURNS], (peak % TURNS) as f64 + 0.5);
            let about_normal =
                Rotation3::from_axis_angle(&Vec3::z_axis(), turn * TAU / TURNS as f64);
            let rotation =
                frame(&onto.normal) * about_normal * frame(&(key.normal * sign)).inverse();
            let shift = onto.position - rotation * key.position;
            let rotation = UnitQuaternion::from_rotation_matrix(&rotation);
            Some((u32::from(most), Pose::from_parts(shift.into(), rotation)))
        };
        source.telling_keys.probes(0).take(count).filter_map(best_pose).collect()
    }
}

fn frame(normal: &Vec3) -> Rotation3<f64> {
    let [u, v] = tangents(normal);
    Rotation3::from_matrix_unchecked(Matrix3::from_columns(&[u, v, *normal]))
}

/// The feature of each pair that begins at `first`, and its turn about the normal in 256ths.
fn pairs_of<'a>(
    first: &'a Surfel,
    keys: &'a Surfels,
    sign: f64,
) -> impl Iterator<Item = (u32, u8)> + 'a {
    const STEPS: usize = 1024;
    static BINS: LazyLock<[u8; STEPS]> = LazyLock::new(|| {
        let angle = |step: usize| ((step as f64 + 0.5) * 2.0 / STEPS as f64 - 1.0).acos();
        std::array::from_fn(|step| (angle(step) / PI * ANGLES as f64) as u8)
    });
    let bins = &*BINS;
    let bin = move |cosine: f64| {
        usize::from(bins[(((cosine + 1.0) * (STEPS / 2) as f64) as u32 as usize).min(STEPS - 1)])
    };
    let [u, v] = tangents(&(first.normal * sign));
    let lengths = MIN_DISTANCE.powi(2)..(DISTANCES as f64 - 1e-6).powi(2);
    keys.all.iter().filter_map(move |second| {
        let offset = second.position - first.position;
        let distance = Some(offset.norm_squared()).filter(|x| lengths.contains(x))?.sqrt();
        let [a, b] = [first, second].map(|key| bin(sign * key.normal.dot(&offset) / distance));
        let between = bin(first.normal.dot(&second.normal));
        // A pair within a plane fits anywhere on any plane.
        if (a, b, between) == (ANGLES / 2, ANGLES / 2, 0) {
            return None;
        }
        let feature = ((distance as usize * ANGLES + a) * ANGLES + b) * ANGLES + between;
        Some((feature as u32, turn(offset.dot(&u), offset.dot(&v))))
    })
}

/// The angle of (x, y) in 256ths of a circle. The arc tangent is a parabola here, good to 0.25 degrees.
fn turn(x: f64, y: f64) -> u8 {
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs()).max(1e-12);
    let octant = ratio * (32.0 + 11.1 * (1.0 - ratio));
    let quadrant = if y.abs() > x.abs() { 64.0 - octant } else { octant };
    let half = if x < 0.0 { 128.0 - quadrant } else { quadrant };
    (if y < 0.0 { 256.0 - half } else { half }) as u8
}

fn signatures(counts: &[u32], total: usize) -> [Vec<f32>; 2] {
    [false, true].map(|is_reversed| {
        let mut shares = vec![0.0; DISTANCES / MERGED * COARSE.pow(3)];
        for (feature, &count) in counts.iter().enumerate() {
            let [between, b, a, distance] =
                [0, 1, 2, 3].map(|axis| feature / ANGLES.pow(axis) % ANGLES / MERGED);
            let [a, b] = [a, b].map(|angle| if is_reversed { COARSE - 1 - angle } else { angle });
            shares[((distance * COARSE + a) * COARSE + b) * COARSE + between] += count as f32;
        }
        shares.iter().map(|count| (count / total.max(1) as f32).sqrt()).collect()
    })
}
