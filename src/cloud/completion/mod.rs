//! Continuing the floors and walls of a scene between sparse rays, and through shadows.
//!
//! A tangent plane knows only its neighbours, which far from the scanner lie on several surfaces or on one
//! scan line. A large plane knows better. It goes on wherever a ray ended on it, and behind whatever hid it,
//! but never where a ray passed through it or had no return.

mod evidence;
mod footprint;
mod raster;
mod regions;

use rayon::prelude::*;

use self::evidence::{Evidence, Sight};
use self::footprint::Footprint;
use self::regions::{Flatness, planar_regions};
use super::{Form, OrientedSurfels, Surfel};
use crate::geometry::{NeighborIndex, Vec3};

/// In the side of a square of the scanned area: half the width of the widest shadow that is closed.
const MAX_RADIUS: f64 = 0.1;
/// The radius shrinks by this factor, at most this often, until no more than this share of the scanned
/// area is added far from any point.
const RADIUS_FACTOR: f64 = 0.7;
const MAX_ATTEMPTS: i32 = 8;
const MAX_REMOTE_SHARE: f64 = 0.06;
/// The cells across the widest radius.
const CELLS_PER_RADIUS: f64 = 12.0;
/// In cells: the radius of a neighbourhood on the raster.
const SURFEL_RADIUS: f64 = 2.2;
const SMOOTHING_ROUNDS: usize = 8;

/// Surfels that stand for no points.
pub struct Completion {
    pub surfels: Vec<Surfel>,
    pub index: NeighborIndex,
    /// Per surfel: it lies in a shadow, and not between rays that ended on its plane.
    is_hidden: Vec<bool>,
}

impl Completion {
    pub fn is_between_rays(&self, position: &Vec3) -> bool {
        let (nearest, distance) = self.index.nearest(position);
        !self.is_hidden[nearest] && distance < self.surfels[nearest].radius.into()
    }

    /// The surfels that the scanner has seen as well as its resolution allows.
    pub fn between_rays(&self) -> impl Iterator<Item = &Surfel> {
        self.surfels.iter().zip(&self.is_hidden).filter(|entry| !entry.1).map(|entry| entry.0)
    }
}

/// Also gives the unresolved surfels on those planes their normal. `None` if there is nothing to add.
pub fn complete_planes(oriented: &mut OrientedSurfels, span_shadows: bool) -> Option<Completion> {
    let (sight, sensors) = (oriented.sight.as_ref()?, oriented.sensors.clone());
    let flatness = Flatness { noise: oriented.noise, sensors: &sensors };
    let regions = planar_regions(&oriented.surfels, flatness);
    if regions.is_empty() {
        return None;
    }
    let evidence = Evidence::new(oriented, sight, flatness, span_shadows);
    let resolved = oriented.surfels.iter().filter(|surfel| surfel.is_resolved());
    let area: f64 = resolved.map(|surfel| f64::from(surfel.area)).sum();
    let max_radius = MAX_RADIUS * area.sqrt();
    let cell = oriented.usual_spacing().max(max_radius / CELLS_PER_RADIUS);
    let footprint = |region| Footprint::new(region, &regions, &evidence, max_radius, cell);
    let footprints: Vec<Footprint> = regions.iter().map(footprint).collect();
    let radii = (0..MAX_ATTEMPTS).map(|attempt| max_radius * RADIUS_FACTOR.powi(attempt));
    let covers = |radius: f64| -> Vec<Vec<bool>> {
        footprints.par_iter().map(|footprint| footprint.completed(radius)).collect()
    };
    let covers = radii.map(covers).find(|covers| {
        let remote = footprints.iter().zip(covers).map(|(own, cover)| {
            let places = own.places.iter().zip(cover);
            let cells = places.filter(|(place, is_in)| **is_in && place.is_remote).count();
            cells as f64 * own.raster.cell.powi(2)
        });
        remote.sum::<f64>() <= MAX_REMOTE_SHARE * area
    })?;

    let (mut added, mut is_hidden) = (Vec::new(), Vec::new());
    let noise = oriented.noise as f32;
    for (footprint, cover) in footprints.iter().zip(&covers) {
        let (raster, plane) = (&footprint.raster, &footprint.region.plane);
        let heights = heights(footprint, cover);
        let is_gap = |cell: usize| cover[cell] && !footprint.places[cell].is_covered;
        let is_in_wall = |cell: usize| {
            let mut walls = footprints.iter().zip(&covers);
            walls.any(|(wall, cover)| footprint.is_in_wall(cell, wall, cover))
        };
        for cell in (0..raster.len()).filter(|&cell| is_gap(cell) && !is_in_wall(cell)) {
            added.push(surfel_at(footprint, cell, heights[cell], noise));
            is_hidden.push(footprint.places[cell].sight == Sight::Hidden);
        }
        oriented.surfels.par_iter_mut().with_min_len(4096).for_each(|surfel| {
            let height = plane.height(&surfel.position);
            if !surfel.is_resolved()
                && height.abs() < flatness.at(&surfel.position)
                && let Some(cell) = raster.cell_at(&surfel.position).filter(|&cell| is_gap(cell))
            {
                let flat = surfel_at(footprint, cell, heights[cell], noise);
                *surfel = laid_flat(surfel, flat);
            }
        });
    }
    (!added.is_empty()).then(|| Completion {
        index: NeighborIndex::new(added.iter().map(|surfel| surfel.position)),
        surfels: added,
        is_hidden,
    })
}

/// Per covered cell, how far the region is above its plane. It bows a little, and a gap must join it on
/// every side.
fn heights(footprint: &Footprint, cover: &[bool]) -> Vec<f32> {
    let raster = &footprint.raster;
    let mut heights: Vec<Option<f32>> =
        (0..raster.len()).map(|cell| footprint.seen_height(cell).filter(|_| cover[cell])).collect();
    let mut order: Vec<usize> = (0..raster.len()).filter(|&cell| heights[cell].is_some()).collect();
    let mut next = 0;
    while let Some(&cell) = order.get(next) {
        for other in raster.beside(cell) {
            if cover[other] && heights[other].is_none() {
                heights[other] = heights[cell];
                order.push(other);
            }
        }
        next += 1;
    }
    for &cell in order.iter().cycle().take(SMOOTHING_ROUNDS * order.len()) {
        let around = || raster.beside(cell).chain([cell]).filter_map(|other| heights[other]);
        heights[cell] = Some(around().sum::<f32>() / around().count() as f32);
    }
    heights.into_iter().map(Option::unwrap_or_default).collect()
}

fn surfel_at(footprint: &Footprint, cell: usize, height: f32, noise: f32) -> Surfel {
    let (raster, normal) = (&footprint.raster, footprint.region.plane.normal);
    Surfel {
        position: raster.position(cell) + normal * f64::from(height),
        normal,
        height: 0.0,
        radius: (SURFEL_RADIUS * raster.cell) as f32,
        area: raster.cell.powi(2) as f32,
        thickness: 0.0,
        noise,
        form: Form::Disc,
        level: 0,
        station: None,
        points: 0..0,
    }
}

/// The surfel's points on the plane of `flat`.
fn laid_flat(surfel: &Surfel, flat: Surfel) -> Surfel {
    let mean = surfel.position + surfel.normal * f64::from(surfel.height);
    let height = flat.normal.dot(&(mean - flat.position));
    Surfel {
        position: mean - flat.normal * height,
        height: height as f32,
        area: surfel.area,
        noise: flat.noise.hypot(height as f32),
        station: surfel.station,
        points: surfel.points.clone(),
        ..flat
    }
}
