//! Turning the normals of one scan to one side: that of its sensor, as far as it can be told.

use super::surfels::Surfel;
use crate::cloud::{Scan, ScanFacts, Vote, join_patches};
use crate::geometry::{NeighborIndex, Vec3, direction};

pub const LINKS: usize = 5;
/// A good link has a vote of about 1, so the viewpoint decides only for a whole patch.
const VIEW_STRENGTH: f64 = 0.2;
/// Hints whose neighbours agree less often than this have random signs.
const MIN_CONSISTENT_SHARE: f64 = 0.8;

/// A fine surfel with what its neighbourhood shows.
pub struct Patch {
    pub surfel: Surfel,
    pub hint: Vec3,
    pub links: [u32; LINKS],
    pub noise: f64,
    pub thickness: f64,
    pub is_flat: bool,
}

/// Why the normals of a scan face the way they do.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    /// By its normals or its sensor position.
    Given,
    /// They face a station that was inferred.
    Station(Vec3),
    /// They face the viewpoints that were inferred, which may be wrong for all of them.
    Guessed,
}

/// `thinned` gives a sample of the scan, and `to_view` takes its input coordinates to those of the patches.
pub fn orient(
    patches: &mut [Patch],
    thinned: impl FnOnce() -> Option<Scan>,
    to_view: impl Fn(Vec3) -> Vec3,
) -> Side {
    if has_usable_hints(patches) {
        propagate(patches, |patch| patch.hint);
        return Side::Given;
    }
    let Some(mut scan) = thinned() else { return Side::Guessed };
    let (facts, sides) = ScanFacts::with_sides(&mut scan);
    let to_view = |position: &Vec3| to_view(facts.frame.to_input(position));
    if let [station] = facts.stations[..] {
        let station = to_view(&station.into());
        propagate(patches, |patch| direction(station - patch.surfel.position) * VIEW_STRENGTH);
        return Side::Station(station);
    }
    if !sides.is_empty() {
        let index = NeighborIndex::new(sides.iter().map(|side| to_view(&side.0)));
        propagate(patches, |patch| {
            sides[index.nearest(&patch.surfel.position).0].1 * VIEW_STRENGTH
        });
    }
    Side::Guessed
}

fn has_usable_hints(patches: &[Patch]) -> bool {
    let (mut hinted, mut consistent) = (0, 0);
    for patch in patches.iter().filter(|patch| patch.hint != Vec3::zeros()) {
        hinted += 1;
        consistent += usize::from(patch.hint.dot(&patches[patch.links[0] as usize].hint) > 0.0);
    }
    2 * hinted > patches.len() && consistent as f64 > MIN_CONSISTENT_SHARE * hinted as f64
}

/// Makes neighbours agree, and turns each patch towards `outward`, whose length is its vote's weight.
fn propagate(patches: &mut [Patch], outward: impl Fn(&Patch) -> Vec3) {
    let outside = patches.len() as u32;
    let mut votes = Vec::with_capacity(patches.len() * (LINKS + 1));
    for (own, patch) in (0..).zip(patches.iter()).filter(|(_, patch)| patch.is_flat) {
        let Surfel { position, normal, .. } = patch.surfel;
        votes.push(Vote { ends: [own, outside], strength: normal.dot(&outward(patch)) as f32 });
        for link in patch.links.into_iter().filter(|&link| patches[link as usize].is_flat) {
            let other = &patches[link as usize].surfel;
            let rise = normal.dot(&direction(other.position - position));
            let strength = normal.dot(&other.normal).powi(5) * (1.0 - rise * rise).powi(4);
            votes.push(Vote { ends: [own, link], strength: strength as f32 });
        }
    }
    votes.retain(|vote| vote.strength != 0.0);
    let (signs, _) =
        join_patches(votes.len(), |own| std::iter::once(votes[own]), patches.len() + 1);
    let side = signs[patches.len()].1;
    for (patch, (_, sign)) in patches.iter_mut().zip(signs) {
        patch.surfel.normal *= f64::from(sign * side);
    }
}
