//! How well two scans agree in given poses.
//!
//! A sensor sees a surface through empty space. So a surfel that hovers over the inside of the other scan
//! speaks against the poses, while one beyond its border says nothing, unless the other's rays passed there.

use super::icp::MIN_COSINE;
use super::surfels::Surfel;
use super::view::View;
use super::{Pose, moved};
use crate::geometry::{Vec3, direction};

/// For poses that are only roughly right.
pub const LOOSE: f64 = 0.5;
/// Real scans are warped by about this much, however little noise they have.
const MIN_TOLERANCE: f64 = 0.12;
/// Farther from a surface, another may well lie where the sensor did not look.
pub const REACH: f64 = 2.5;
/// Rays must have passed a surfel by this much. Nearer to a surface, its height over that tells more.
const EMPTY_DEPTH: f64 = 1.5;
/// A sparse surfel in empty space counts by its area, but for no more than this many of the usual ones.
const MAX_WEIGHT: f64 = 25.0;
/// A surfel that faces back by more than this is the other side of a wall or a slot.
const OPPOSED_COSINE: f64 = -0.3;
/// A conflict outweighs this much agreement: wrong poses agree in many places, and right ones seldom
/// conflict.
const CONFLICT_WEIGHT: f64 = 3.0;
/// Conflict over agreement, up to which a pose is possible. Furniture and thin parts hide each other.
const MAX_CONFLICT: f64 = 0.2;
/// The same for scans that clearly agree.
const CLEAN_CONFLICT: f64 = 0.1;
/// The conflict that right poses explain: a little at creases, and more as the scans are noisy or bent.
/// The second number multiplies the squared mean distance where they agree. On a nearly symmetric part, the
/// wrong pose differs from the right one in nothing else.
const EXPECTED_CONFLICT: [f64; 2] = [0.015, 70.0];
/// Scans clash if this share of one is in conflict, and that is more than a pose allows.
const MIN_CLASH: f64 = 0.015;

/// The distance within which two scans in their right poses agree.
pub fn tolerance(a: &View, b: &View) -> f64 {
    (3.0 * a.noise.hypot(b.noise)).clamp(MIN_TOLERANCE, LOOSE)
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Contact {
    /// The areas, in key points of both scans, that agree and that conflict.
    pub agreement: f64,
    pub conflict: f64,
    /// The sum of the distances over the area that agrees.
    agreeing_heights: f64,
    /// The larger of the two scans' shares that agree, and that conflict.
    pub overlap: f64,
    conflict_share: f64,
    /// The probes within one unit of the other scan, and those of them that continue its surface.
    near: usize,
    continuing: usize,
    /// The probes that lie over the other scan within one unit, and the sum of their heights.
    over: usize,
    height_sum: f64,
}

/// How a surfel lies to the nearest one of another scan.
pub struct Relation {
    pub height: f64,
    pub cosine: f64,
    pub is_in_front: bool,
    /// It is not beside the other scan.
    pub is_over: bool,
}

impl Relation {
    pub fn of(position: &Vec3, normal: &Vec3, other: &Surfel) -> Self {
        let (offset, cosine) = (position - other.position, normal.dot(&other.normal));
        let is_alike = cosine.abs() > MIN_COSINE;
        let across = if is_alike {
            direction(other.normal + normal * cosine.signum())
        } else {
            other.normal
        };
        let height = offset.dot(&across).abs();
        let sideways = 0.5 * other.radius + 0.3 * height;
        Self {
            height,
            cosine,
            is_in_front: offset.dot(&other.normal) > 0.0,
            is_over: offset.norm_squared() - height * height < sideways * sideways,
        }
    }
}

impl Contact {
    /// `pose` takes `a` to `b`. For each tolerance, the first contact is for normals on the same side of
    /// the surface, and the second for opposite sides. Each scan gives up to `budget` probes near the other.
    pub fn all_ways<const N: usize>(
        a: &View,
        b: &View,
        pose: &Pose,
        tolerances: [f64; N],
        budget: usize,
    ) -> [[Self; 2]; N] {
        let forward = Self::one_way(a, b, pose, tolerances, budget);
        let backward = Self::one_way(b, a, &pose.inverse(), tolerances, budget);
        std::array::from_fn(|at| [0, 1].map(|side| forward[at][side].with(backward[at][side])))
    }

    pub fn of(a: &View, b: &View, pose: &Pose, sign: f64, tolerance: f64, budget: usize) -> Self {
        Self::all_ways(a, b, pose, [tolerance], budget)[0][usize::from(sign < 0.0)]
    }

    fn one_way<const N: usize>(
        source: &View,
        target: &View,
        pose: &Pose,
        tolerances: [f64; N],
        budget: usize,
    ) -> [[Self; 2]; N] {
        let mut contacts = [[Self::default(); 2]; N];
        let (mut visited, mut searched) = (0u32, 0);
        for own in source.fine.probes(1) {
            if searched == budget {
                break;
            }
            visited += 1;
            let position = moved(pose, &own.position);
            searched += usize::from(target.fine.may_reach(&position, REACH));
            let (normal, radius) =
                (pose.rotation * own.normal, if own.is_inner { own.radius } else { 0.0 });
            if target
                .rays
                .as_ref()
                .is_some_and(|rays| rays.passes_disc(&position, &normal, radius, EMPTY_DEPTH))
            {
                // The far end of a corridor has few points, and nothing else tells its two directions apart.
                let area = (radius / source.surfel_radius).powi(2).clamp(1.0, MAX_WEIGHT);
                contacts.iter_mut().for_each(|[same, _]| same.conflict += area);
                continue;
            }
            let Some(other) = target.fine.nearest(&position, REACH) else { continue };
            let relation = Relation::of(&position, &normal, other);
            let is_near = (position - other.position).norm() < other.radius.max(1.0);
            for ([same, opposite], tolerance) in contacts.iter_mut().zip(tolerances) {
                same.count(&relation, tolerance, is_near, other.is_deep);
                let reversed = Relation { cosine: -relation.cosine, ..relation };
                opposite.count(&reversed, tolerance, is_near, other.is_deep);
            }
        }
        let (probes, area) = (f64::from(visited.max(1)), source.keys.all.len() as f64);
        let scaled = |counts: Self| Self {
            agreement: counts.agreement / probes * area,
            conflict: counts.conflict / probes * area,
            agreeing_heights: counts.agreeing_heights / probes * area,
            overlap: counts.agreement / probes,
            conflict_share: counts.conflict / probes,
            ..counts
        };
        contacts.map(|sides| sides.map(scaled))
    }

    fn count(&mut self, relation: &Relation, tolerance: f64, is_near: bool, is_deep: bool) {
        let &Relation { height, cosine, is_in_front, is_over } = relation;
        let is_on = height <= tolerance && cosine > MIN_COSINE;
        // Behind a surface, one at an angle to it is only the far side of an edge.
        let least_cosine = if is_in_front { OPPOSED_COSINE } else { MIN_COSINE };
        let hovers = height > tolerance && cosine > least_cosine && is_deep;
        self.agreement += f64::from(u8::from(is_over && is_on));
        self.agreeing_heights += if is_over && is_on { height } else { 0.0 };
        self.conflict += f64::from(u8::from(is_over && hovers));
        self.near += usize::from(is_near && cosine > OPPOSED_COSINE);
        self.continuing += usize::from(is_near && is_on);
        if is_over && cosine > MIN_COSINE && height < 1.0 {
            self.over += 1;
            self.height_sum += height;
        }
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            agreement: self.agreement + other.agreement,
            conflict: self.conflict + other.conflict,
            agreeing_heights: self.agreeing_heights + other.agreeing_heights,
            overlap: self.overlap.max(other.overlap),
            conflict_share: self.conflict_share.max(other.conflict_share),
            near: self.near + other.near,
            continuing: self.continuing + other.continuing,
            over: self.over + other.over,
            height_sum: self.height_sum + other.height_sum,
        }
    }

    /// For ranking rough poses.
    pub fn score(&self) -> f64 {
        self.agreement - CONFLICT_WEIGHT * self.conflict
    }

    /// The conflict as a multiple of the most that right poses would explain.
    pub fn excess(&self) -> f64 {
        let distance = self.agreeing_heights / self.agreement.max(1e-9);
        let expected = EXPECTED_CONFLICT[0] + EXPECTED_CONFLICT[1] * distance * distance;
        self.conflict_ratio() / expected.min(MAX_CONFLICT)
    }

    /// For ranking poses that have settled: the agreement, halved at a third of the explained conflict.
    pub fn merit(&self) -> f64 {
        self.agreement / (1.0 + 4.0 * self.excess().powi(2)).powi(2)
    }

    pub fn conflict_ratio(&self) -> f64 {
        self.conflict / self.agreement.max(1e-9)
    }

    pub fn is_possible(&self) -> bool {
        self.conflict_ratio() <= MAX_CONFLICT
    }

    pub fn is_clean(&self) -> bool {
        self.conflict_ratio() <= CLEAN_CONFLICT
    }

    pub fn clashes(&self) -> bool {
        self.conflict_share >= MIN_CLASH && !self.is_possible()
    }

    pub fn touches(&self) -> bool {
        self.near > 0
    }

    /// Whether one scan continues the other wherever they come close, as tiles do.
    pub fn is_seam(&self) -> bool {
        const MIN_PROBES: usize = 12;
        const MIN_SHARE: f64 = 0.7;
        self.continuing >= MIN_PROBES
            && self.continuing as f64 >= MIN_SHARE * self.near as f64
            && !self.clashes()
    }

    /// The mean distance between the scans where they overlap.
    pub fn misfit(&self) -> f64 {
        self.height_sum / self.over.max(1) as f64
    }
}
