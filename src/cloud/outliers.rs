//! Finding the samples that lie on no surface.

use rayon::prelude::*;

use super::planes::{LINKS, TangentPlane};
use super::voxels::Voxel;

/// A sample whose neighbours are this many times closer to theirs floats beside their surface.
const LONELINESS: f32 = 1.6;
/// A sample's radius is cut to this many times that of its neighbours.
const MAX_RADIUS_RATIO: f32 = 1.3;

/// A sample is stray unless two neighbours that lie on a surface themselves have it on their plane.
/// Unlinks the strays, and shrinks the radii that only a sample's distance from the rest has
/// widened.
pub fn remove_strays(
    samples: &[Voxel],
    planes: &mut [TangentPlane],
    typical_radius: f32,
    noise: f64,
) -> Vec<bool> {
    let usual_radius = |plane: &TangentPlane| {
        let (mut radii, mut count) = ([plane.radius; LINKS], 0);
        for (radius, link) in radii.iter_mut().zip(plane.links()) {
            (*radius, count) = (planes[link].radius, count + 1);
        }
        *radii[..count.max(1)].select_nth_unstable_by(count / 2, f32::total_cmp).1
    };
    let usual: Vec<f32> = planes.par_iter().with_min_len(1024).map(usual_radius).collect();
    // Scattered points are far apart and fill space; a sparse region of the scan is flat.
    let can_vouch = |(plane, usual): (&TangentPlane, &f32)| {
        let is_adrift = plane.radius > 2.5 * typical_radius && plane.thickness > 0.25;
        !is_adrift && plane.radius < LONELINESS * usual
    };
    let can_vouch: Vec<bool> = planes.iter().zip(&usual).map(can_vouch).collect();
    let is_stray = |(sample, plane): (&Voxel, &TangentPlane)| {
        let vouches = |other: &&TangentPlane| {
            let (offset, radius) = (sample.position - other.position, f64::from(other.radius));
            let slack = (3.5 * noise).max(2.5 * f64::from(other.scatter)).max(0.2 * radius);
            offset.norm() < 1.4 * radius && other.normal.dot(&offset).abs() < slack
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
        samples.par_iter().zip(&*planes).with_min_len(1024).map(is_stray).collect();

    planes.par_iter_mut().enumerate().with_min_len(1024).for_each(|(own, plane)| {
        plane.retain_links(|link| !strays[own] && !strays[link]);
        let radius = plane.radius.min(if strays[own] {
            typical_radius
        } else {
            MAX_RADIUS_RATIO * usual[own]
        });
        plane.area *= (radius / plane.radius).powi(2);
        plane.radius = radius;
    });
    strays
}
