//! The places where a scanner may have stood.

use std::f64::consts::PI;

use super::hypothesis::ray_share;
use super::probes::{FAR, Probe, Probes};
use crate::geometry::{NeighborIndex, Vec3, stratified, subsample};

/// Each axis gives two opposite places.
const AXES: usize = 10;
/// The probes in front of and behind which there may be room.
const ROOM_PROBES: usize = 24;
/// In the scan's size: a scanner stands no farther from all surface, unless it stands outside.
const MAX_ROOM: f64 = 0.5;
/// In the radius of a disc: it stands no nearer.
const MIN_ROOM: f64 = 2.5;
const DENSITY_PROBES: usize = 300;

/// Places all around the scan. The first two face its main plane, as the one view of a sheet does.
pub fn around(probes: &Probes) -> Vec<Vec3> {
    let spread: nalgebra::Matrix3<f64> =
        probes.flat().map(|probe| probe.normal * probe.normal.transpose()).sum();
    let axes = spread.symmetric_eigen();
    let main = axes.eigenvectors.column(axes.eigenvalues.imax()).into_owned();
    // A Fibonacci spiral over the upper half of the sphere.
    let spiral = (0..AXES).map(|number| {
        let (z, angle) =
            ((number as f64 + 0.5) / AXES as f64, number as f64 * PI * (3.0 - 5f64.sqrt()));
        Vec3::new((1.0 - z * z).sqrt() * angle.cos(), (1.0 - z * z).sqrt() * angle.sin(), z)
    });
    let axes = std::iter::once(main).chain(spiral);
    axes.flat_map(|axis| [probes.centre + axis * FAR, probes.centre - axis * FAR]).collect()
}

/// The centres of empty balls that touch the surface (the shrinking balls of Ma et al. 2012). The inside of a
/// leg or a wall has no room for one.
pub fn with_room(probes: &Probes) -> Vec<Vec3> {
    const MAX_SHRINKS: usize = 10;
    let discs = probes.discs();
    if discs.is_empty() {
        return Vec::new();
    }
    let index = NeighborIndex::new(discs.iter().map(|disc| disc.centre));
    let mut places: Vec<Vec3> = Vec::new();
    for (disc, side) in subsample(discs, ROOM_PROBES).flat_map(|disc| [(disc, 1.0), (disc, -1.0)]) {
        let (normal, mut radius) = (disc.normal * side, MAX_ROOM * probes.size);
        for _ in 0..MAX_SHRINKS {
            let (nearest, distance) = index.nearest(&(disc.centre + normal * radius));
            // Noise alone brings the disc's own neighbours a little nearer than it is.
            if distance > 0.9 * radius {
                break;
            }
            let offset = discs[nearest].centre - disc.centre;
            radius = offset.norm_squared() / (2.0 * normal.dot(&offset));
        }
        // Under an open sky, a scanner stands far lower than there is room for.
        for height in
            [radius, radius / 3.0].into_iter().filter(|&height| height > MIN_ROOM * disc.radius)
        {
            let place = disc.centre + normal * height;
            if places.iter().all(|other| (other - place).norm() > height) {
                places.push(place);
            }
        }
    }
    places
}

/// On each side of the densest surface, the place from which evenly spread rays would best give the density of
/// the points.
pub fn by_density(probes: &Probes) -> Vec<Vec3> {
    let flat: Vec<&Probe> = probes.flat().collect();
    let flat: Vec<&Probe> = stratified(flat.len(), DENSITY_PROBES).map(|own| flat[own]).collect();
    let Some(densest) = flat.iter().min_by(|a, b| a.area.total_cmp(&b.area)) else {
        return Vec::new();
    };
    // The variance of the logarithm, which is 0 if every probe takes an equal share of the rays.
    let misfit = |place: &Vec3| {
        let logarithms =
            flat.iter().map(|probe| f64::from((ray_share(probe, place).abs() as f32).ln()));
        let (sum, squares) = logarithms.fold((0.0, 0.0), |all, x| (all.0 + x, all.1 + x * x));
        squares - sum * sum / flat.len() as f64
    };
    let steps = [MAX_ROOM, 0.005].map(|step| step * probes.size);
    let search = |side: f64| {
        compass_search(densest.position + densest.normal * (side * steps[0]), steps, misfit)
    };
    <[Vec3; 2]>::from(rayon::join(|| search(1.0), || search(-1.0))).into()
}

/// Steps along the axes for as long as that lowers the cost, from the first length of step to the last.
pub fn compass_search(
    start: Vec3,
    [mut step, last]: [f64; 2],
    cost: impl Fn(&Vec3) -> f64,
) -> Vec3 {
    const MAX_STEPS: usize = 32;
    let mut best = (cost(&start), start);
    for _ in 0..MAX_STEPS {
        let tries =
            (0..6).map(|way| best.1 + Vec3::ith(way / 2, if way % 2 == 0 { step } else { -step }));
        let next = tries
            .map(|place| (cost(&place), place))
            .fold(best, |a, b| if b.0 < a.0 { b } else { a });
        step *= if next.0 < best.0 { 1.2 } else { 0.4 };
        best = next;
        if step < last {
            break;
        }
    }
    best.1
}
