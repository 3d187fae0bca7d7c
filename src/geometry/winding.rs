//! The winding number of oriented discs (Barill et al. 2018): about 1 inside the solid that they bound
//! and 0 outside, and a smooth blend of the two across its gaps.

use std::f64::consts::PI;

use super::Vec3;

const LEAF_SIZE: usize = 4;
/// A cluster counts as one dipole from this many times its radius away.
const FAR_FIELD: f64 = 2.0;

/// A disc, or a cluster of them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Dipole {
    pub centre: Vec3,
    /// The outward normal times the area.
    pub moment: Vec3,
    pub area: f64,
}

impl Dipole {
    /// Its share of the winding number. The area in the denominator keeps that finite on the disc.
    #[inline]
    pub fn winding_at(&self, place: &Vec3, softening: f64) -> f64 {
        let offset = self.centre - place;
        let squared = offset.norm_squared() + softening;
        self.moment.dot(&offset) / (4.0 * PI * squared * squared.sqrt())
    }
}

pub struct WindingNumber {
    discs: Vec<Dipole>,
    /// A complete binary tree with its root at 1: each cluster, and its radius.
    clusters: Vec<(Dipole, f64)>,
}

impl WindingNumber {
    /// Clusters are runs of the discs, so these should be in spatial order.
    pub fn new(discs: Vec<Dipole>) -> Self {
        let leaves = discs.len().div_ceil(LEAF_SIZE).next_power_of_two();
        let mut clusters = vec![(Dipole::default(), 0.0); 2 * leaves];
        for (leaf, run) in discs.chunks(LEAF_SIZE).enumerate() {
            clusters[leaves + leaf] = merged(run.iter().map(|disc| (*disc, disc.area.sqrt())));
        }
        for node in (1..leaves).rev() {
            clusters[node] = merged(clusters[2 * node..][..2].iter().copied());
        }
        Self { discs, clusters }
    }

    pub fn at(&self, place: &Vec3) -> f64 {
        let (leaves, mut node, mut sum) = (self.clusters.len() / 2, 1usize, 0.0);
        loop {
            let (cluster, radius) = &self.clusters[node];
            if cluster.area == 0.0 {
                // Padding.
            } else if (cluster.centre - place).norm_squared() > (FAR_FIELD * radius).powi(2) {
                sum += cluster.winding_at(place, 0.0);
            } else if node < leaves {
                node *= 2;
                continue;
            } else {
                let discs = self.discs[(node - leaves) * LEAF_SIZE..].iter().take(LEAF_SIZE);
                sum += discs.map(|disc| disc.winding_at(place, disc.area / PI)).sum::<f64>();
            }
            node >>= node.trailing_ones();
            if node == 0 {
                return sum;
            }
            node += 1;
        }
    }
}

fn merged(members: impl Iterator<Item = (Dipole, f64)> + Clone) -> (Dipole, f64) {
    let members = members.filter(|(member, _)| member.area > 0.0);
    let area: f64 = members.clone().map(|(member, _)| member.area).sum();
    let centre = members.clone().map(|(member, _)| member.centre * (member.area / area)).sum();
    let moment = members.clone().map(|(member, _)| member.moment).sum();
    let reach = |(member, radius): (Dipole, f64)| member.centre.metric_distance(&centre) + radius;
    (Dipole { centre, moment, area }, members.map(reach).fold(0.0, f64::max))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;

    #[test]
    fn it_is_1_inside_0_outside_and_between_in_a_gap() {
        let cube = shapes::cube(20);
        let disc = |face| {
            let moment = cube.area_vector(face);
            Dipole {
                centre: cube.triangle(face).iter().sum::<Vec3>() / 3.0,
                moment,
                area: moment.norm(),
            }
        };
        let closed = WindingNumber::new(cube.faces().map(disc).collect());
        assert!((closed.at(&Vec3::new(0.1, -0.3, 0.4)) - 1.0).abs() < 0.05);
        assert!(closed.at(&Vec3::new(0.1, -0.3, 0.6)).abs() < 0.05);
        let open =
            WindingNumber::new(cube.faces().map(disc).filter(|d| d.centre.z < 0.499).collect());
        assert!((open.at(&(Vec3::z() * 0.5)) - 0.5).abs() < 0.05);
    }
}
