//! A scan's colour at any texel: the points on each texel are averaged, and the gaps between them are
//! filled by inverse distance weighting (Shepard 1968).

use rayon::prelude::*;
use smallvec::SmallVec;

use super::atlas::Atlas;
use super::source::linear;
use super::texels::{FacePlane, bounds, centre};
use crate::fit::Sample;
use crate::geometry::{NeighborIndex, Point, Vec3, closest_point, narrow, widen};
use crate::mesh::{FaceId, Locator, Mesh, Place};

/// The points that a group of texels is interpolated from.
const NEIGHBORS: usize = 16;
/// The group may reach this share of the way to the farthest of them.
const GROUP_REACH: f64 = 0.55;
/// In squared spacings: within about this, points count alike, which averages their noise.
const CORE: f32 = 0.1;
/// What a point on the other side of a thin part counts for.
const FAR_SIDE_WEIGHT: f32 = 1e-4;

#[derive(Default)]
pub struct ColoredPoints<'a> {
    /// In spatial order.
    pub samples: &'a [Sample],
    /// One for each, or none.
    pub colors: &'a [[u8; 3]],
}

/// The mean of the points on one texel, moved onto the mesh.
#[derive(Clone, Copy)]
struct Spot {
    position: Point,
    normal: Point,
    /// In linear light.
    color: Point,
}

pub struct PointColors {
    spots: Vec<Spot>,
    index: NeighborIndex,
}

impl PointColors {
    pub fn new(
        mesh: &Mesh,
        atlas: &Atlas,
        ColoredPoints { samples, colors }: &ColoredPoints,
    ) -> Option<Self> {
        if colors.is_empty() {
            return None;
        }
        let faces =
            Locator::new(mesh).map_nearest(samples.len(), |i| samples[i].point(), |face, _| face.0);
        let foot = |point: u32| {
            let face = FaceId(faces[point as usize]);
            let (position, weights) =
                closest_point(&mesh.triangle(face), &samples[point as usize].point());
            (position, Place { face, weights })
        };
        let texel = |point: u32| {
            let place = atlas.texel_at(&foot(point).1);
            (place.y as u32 * atlas.size as u32 + place.x as u32, point)
        };
        let mut sorted: Vec<(u32, u32)> =
            (0..samples.len() as u32).into_par_iter().map(texel).collect();
        sorted.par_sort_unstable();
        let spot = |points: &[(u32, u32)]| {
            let mean = |of: &dyn Fn(u32) -> Vec3| {
                narrow(&(points.iter().map(|own| of(own.1)).sum::<Vec3>() / points.len() as f64))
            };
            Spot {
                position: mean(&|point| foot(point).0),
                normal: narrow(&mesh.face_normal(FaceId(faces[points[0].1 as usize]))),
                color: mean(&|point| linear(colors[point as usize])),
            }
        };
        let spots: Vec<Spot> = sorted.par_chunk_by(|a, b| a.0 == b.0).map(spot).collect();
        Some(Self {
            index: NeighborIndex::new(spots.iter().map(|spot| widen(&spot.position))),
            spots,
        })
    }

    /// Gives each of these texels of a face its colour, in any order. One search serves as many texels as lie
    /// between the same points. `reach` carries the last search's radius to the next, to judge that by.
    pub fn paint(
        &self,
        plane: &FacePlane,
        texels: &mut [[u32; 2]],
        reach: &mut f64,
        paint: &mut impl FnMut([u32; 2], Vec3),
    ) {
        let [low, high] = bounds(texels);
        let radius = 0.5 * (centre(high) - centre(low)).norm() * plane.texel;
        if radius <= GROUP_REACH * *reach {
            let middle = plane.position(&((centre(low) + centre(high)) * 0.5));
            let near: SmallVec<[Spot; NEIGHBORS]> = self
                .index
                .nearest_n(&middle, NEIGHBORS)
                .map(|spot| self.spots[spot as usize])
                .collect();
            *reach = near.last().map_or(0.0, |spot| (widen(&spot.position) - middle).norm());
            if radius <= 1.2 * GROUP_REACH * *reach {
                let squared_spacing = std::f64::consts::PI * reach.powi(2) / near.len() as f64;
                let blend = Blend::new(&near, plane, squared_spacing.max(plane.texel.powi(2)));
                return texels
                    .iter()
                    .for_each(|&texel| paint(texel, blend.at(&plane.position(&centre(texel)))));
            }
        }
        let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
        texels.sort_unstable_by_key(|texel| texel[axis]);
        let (first, second) = texels.split_at_mut(
            texels.partition_point(|own| own[axis] <= low[axis].midpoint(high[axis])),
        );
        self.paint(plane, first, reach, paint);
        self.paint(plane, second, reach, paint);
    }
}

/// Some spots, axis by axis so that the compiler can take several at once.
struct Blend {
    positions: [[f32; NEIGHBORS]; 3],
    colors: [[f32; NEIGHBORS]; 3],
    weights: [f32; NEIGHBORS],
    per_squared_spacing: f32,
}

impl Blend {
    fn new(spots: &[Spot], plane: &FacePlane, squared_spacing: f64) -> Self {
        let list = |of: &dyn Fn(&Spot) -> f32| {
            std::array::from_fn(|number| spots.get(number).map_or(0.0, of))
        };
        let is_near_side = |spot: &Spot| widen(&spot.normal).dot(&plane.normal) > -0.5;
        Self {
            positions: [0, 1, 2].map(|axis| list(&|spot| spot.position[axis])),
            colors: [0, 1, 2].map(|channel| list(&|spot| spot.color[channel])),
            weights: list(&|spot| if is_near_side(spot) { 1.0 } else { FAR_SIDE_WEIGHT }),
            per_squared_spacing: (1.0 / squared_spacing.max(1e-14)) as f32,
        }
    }

    #[inline]
    fn at(&self, position: &Vec3) -> Vec3 {
        let position = narrow(position);
        let weights: [f32; NEIGHBORS] = std::array::from_fn(|spot| {
            let [x, y, z] = [0, 1, 2].map(|axis| self.positions[axis][spot] - position[axis]);
            let distance = (x * x + y * y + z * z) * self.per_squared_spacing + CORE;
            self.weights[spot] / (distance * distance)
        });
        let sum = |values: &[f32; NEIGHBORS]| {
            values.iter().zip(&weights).map(|(a, b)| a * b).sum::<f32>()
        };
        widen(&self.colors.each_ref().map(sum))
            / f64::from(weights.iter().sum::<f32>().max(f32::MIN_POSITIVE))
    }
}
