//! Finding the voxels that lie on no surface.

use rayon::prelude::*;

use super::planes::{LINKS, TangentPlane, is_mostly};
use super::voxels::Voxel;
use crate::geometry::{quantile, subsample};

/// A voxel whose neighbours are this many times closer to theirs floats beside their surface.
const LONELINESS: f32 = 1.6;
/// Points are scattered if they have this many times the area that those of the sparsest tenth of the
/// flat surface have, and the planes around them fit this badly. Mixed pixels are, and a pole is not.
const SPARSE_AREA: f32 = 1.5;
const SCATTERED_FAULT: f32 = 0.35;
/// A voxel's radius is cut to this many times that of its neighbours.
const MAX_RADIUS_RATIO: f32 = 1.3;
const SPARSE_QUANTILE: f64 = 0.9;
/// A plane vouches for a voxel that is no farther off it than noise, its own scatter, or curvature (as a
/// share of its radius) explains; and that is within this many radii.
const MAX_SIGMAS: f64 = 3.5;
const MAX_SCATTERS: f64 = 2.5;
const MAX_RISE: f64 = 0.2;
const MAX_DISTANCE: f64 = 1.4;

/// A voxel is stray unless two neighbours that lie on a surface themselves have it on their plane.
/// Unlinks the strays, and shrinks the radii that only a voxel's distance from the rest has
/// widened.
pub fn remove_strays(
    voxels: &[Voxel],
    planes: &mut [TangentPlane],
    typical_radius: f32,
) -> Vec<bool> {
    let usual_radius = |plane: &TangentPlane| {
        let (mut radii, mut count) = ([plane.radius; LINKS], 0);
        for (radius, link) in radii.iter_mut().zip(plane.links()) {
            (*radius, count) = (planes[link].radius, count + 1);
        }
        let median = radii[..count.max(1)].select_nth_unstable_by(count / 2, f32::total_cmp).1;
        // A merged voxel beside fine ones is wide because of its own points.
        median.max(plane.diameter)
    };
    let usual: Vec<f32> = planes.par_iter().with_min_len(1024).map(usual_radius).collect();
    // Scattered points are far apart and fill space; a sparse region of the scan is flat.
    let flat = subsample(planes, 4096).filter(|plane| plane.fault < SCATTERED_FAULT);
    let sparsest = quantile(
        &mut flat.map(|plane| plane.point_area.into()).collect::<Vec<_>>(),
        SPARSE_QUANTILE,
    ) as f32;
    let can_vouch = |own: usize| {
        let plane = &planes[own];
        let is_adrift = sparsest > 0.0
            && plane.point_area > SPARSE_AREA * sparsest
            && is_mostly(planes, own, SCATTERED_FAULT, |plane| plane.fault.min(1.0));
        !is_adrift && plane.radius < LONELINESS * usual[own]
    };
    let can_vouch: Vec<bool> =
        (0..planes.len()).into_par_iter().with_min_len(1024).map(can_vouch).collect();
    let is_stray = |(voxel, plane): (&Voxel, &TangentPlane)| {
        let vouches = |other: &&TangentPlane| {
            let (offset, radius) = (voxel.position - other.position, f64::from(other.radius));
            let slack = (MAX_SIGMAS * f64::from(other.noise))
                .max(MAX_SCATTERS * f64::from(other.scatter))
                .max(MAX_RISE * radius);
            offset.norm() < MAX_DISTANCE * radius && other.normal.dot(&offset).abs() < slack
        };
        plane
            .links()
            .filter(|&link| can_vouch[link])
            .map(|link| &planes[link])
            .filter(vouches)
            .nth(1)
            .is_none()
    };
    let strays: Vec<bool> =
        voxels.par_iter().zip(&*planes).with_min_len(1024).map(is_stray).collect();

    planes.par_iter_mut().enumerate().with_min_len(1024).for_each(|(own, plane)| {
        plane.map_links(|link| (!strays[own] && !strays[link]).then_some(link));
        plane.shrink_to(if strays[own] { typical_radius } else { MAX_RADIUS_RATIO * usual[own] });
    });
    strays
}
