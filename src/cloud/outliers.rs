//! Finding the samples that lie on no surface.

use rayon::prelude::*;

use super::planes::TangentPlane;
use super::thin::Sample;

/// A sample is stray unless two neighbours that lie on a surface themselves have it on their plane.
pub fn find_strays(
    samples: &[Sample],
    planes: &[TangentPlane],
    typical_radius: f64,
    noise: f64,
) -> Vec<bool> {
    // Scattered points are far apart and fill space; a sparse region of the scan is flat.
    let is_adrift = |plane: &TangentPlane| {
        f64::from(plane.radius) > 3.0 * typical_radius && plane.thickness > 0.25
    };
    let is_stray = |(sample, plane): (&Sample, &TangentPlane)| {
        let vouches = |other: &&TangentPlane| {
            let (offset, radius) = (sample.position - other.position, f64::from(other.radius));
            let slack = (4.0 * noise).max(3.0 * f64::from(other.scatter)).max(0.25 * radius);
            !is_adrift(other)
                && offset.norm() < 2.0 * radius
                && other.normal.dot(&offset).abs() < slack
        };
        plane.links().map(|link| &planes[link]).filter(vouches).nth(1).is_none()
    };
    samples.par_iter().zip(planes).with_min_len(1024).map(is_stray).collect()
}
