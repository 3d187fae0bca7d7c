//! The weighted points that the mesh is fitted to, kept by the face that they project onto.

use rayon::prelude::*;

use crate::geometry::{Bounds, Point, Vec3, narrow, sampled_quantile, widen};
use crate::mesh::{FaceId, Locator, Mesh};

#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Sample {
    pub position: Point,
    /// In points of the input.
    pub weight: f32,
    /// The standard deviation of the points here about the surface; 0 if they are exact.
    pub noise: f32,
    /// How far the dense surface may be from the true one here.
    pub slack: f32,
    /// The mean normal of the surface there; zero unless normals are being matched.
    pub normal: Point,
}

impl Sample {
    pub fn new(position: &Vec3, weight: f64) -> Self {
        Self { position: narrow(position), weight: weight as f32, ..Self::default() }
    }

    #[inline]
    pub fn point(&self) -> Vec3 {
        widen(&self.position)
    }
}

/// In standard deviations of the noise, in a sample's slack, and in median distances: the scale of the Cauchy
/// loss. With twice that, the mesh grew spikes towards mixed pixels.
const NOISE_SCALE: f32 = 3.0;
const SLACK_SCALE: f32 = 0.3;
const MEDIAN_SCALE: f32 = 4.0;
/// Of that scale. A collapsed mesh has notches, whose points must not be taken for strays.
const UNFITTED_WIDENING: f32 = 5.0;

/// In standard deviations of a sample's noise: any face this near may be the one that it came from.
const PLAUSIBLE_DISTANCE: f32 = 3.0;

/// Each sample's face slot, and its squared distance. For an exact sample that is the nearest face.
fn project(surface: &Locator, samples: &[Sample]) -> Vec<(u32, f32)> {
    let tolerance = |i: usize| f64::from(PLAUSIBLE_DISTANCE * samples[i].noise);
    surface.map_near(samples.len(), |i| samples[i].point(), tolerance, narrowed)
}

fn narrowed(face: FaceId, squared_distance: f64) -> (u32, f32) {
    (face.0, squared_distance as f32)
}

/// `sample` makes each one from its number.
fn by_face(
    mesh: &Mesh,
    sample: impl Fn(usize) -> Sample + Sync,
    nearest: &[(u32, f32)],
) -> Vec<Vec<Sample>> {
    // Each task reads all of `nearest`, so more than a few would not pay.
    let tasks = (nearest.len() / 50_000).clamp(1, rayon::current_num_threads().min(8));
    let length = mesh.face_slots().div_ceil(tasks).max(1);
    let mut by_face = vec![Vec::new(); mesh.face_slots()];
    by_face.par_chunks_mut(length).enumerate().for_each(|(task, lists)| {
        let mut counts = vec![0; lists.len()];
        let places = || nearest.iter().map(|own| (own.0 as usize).wrapping_sub(task * length));
        let own = || places().enumerate().filter(|own| own.1 < length);
        own().for_each(|(_, place)| counts[place] += 1);
        lists.iter_mut().zip(counts).for_each(|(list, count)| list.reserve_exact(count));
        own().for_each(|(number, place)| lists[place].push(sample(number)));
    });
    by_face
}

/// Per face slot, the samples that are nearest to it; and their weighted sum of squared distances.
pub fn distribute(mesh: &Mesh, samples: &[Sample]) -> (Vec<Vec<Sample>>, f64) {
    let nearest = Locator::new(mesh).map_nearest(samples.len(), |i| samples[i].point(), narrowed);
    let error = samples
        .iter()
        .zip(&nearest)
        .map(|(sample, (_, distance))| f64::from(sample.weight * distance))
        .sum();
    (by_face(mesh, |number| samples[number], &nearest), error)
}

/// Per face slot, the samples nearest to it, replaced by the means of about `per_face` clusters,
/// and of more on faces with far more than their share. A cluster lies on one face, so it rounds
/// off no crease.
///
/// Each call is also a round of iteratively reweighted least squares with the Cauchy loss. A point of a
/// scan that lies far from the mesh is a stray, or its surface is missing; it must not steer the rest.
pub fn condensed(mesh: &Mesh, samples: &[Sample], per_face: usize) -> Vec<Vec<Sample>> {
    let nearest = project(&Locator::new(mesh), samples);
    condensed_on(mesh, nearest, samples, per_face, 1.0)
}

/// Like [`condensed`], for a mesh that has a locator already and has not been fitted.
pub fn condensed_with(surface: &Locator, samples: &[Sample], per_face: usize) -> Vec<Vec<Sample>> {
    condensed_on(surface.mesh(), project(surface, samples), samples, per_face, UNFITTED_WIDENING)
}

fn condensed_on(
    mesh: &Mesh,
    nearest: Vec<(u32, f32)>,
    samples: &[Sample],
    per_face: usize,
    widening: f32,
) -> Vec<Vec<Sample>> {
    let median = sampled_quantile(&nearest, 0.5, |found| found.1.into()) as f32;
    let reweighted = |number: usize| {
        let (sample, squared_distance) = (&samples[number], nearest[number].1);
        let squared_scale = (NOISE_SCALE * sample.noise).powi(2)
            + (SLACK_SCALE * sample.slack).powi(2)
            + MEDIAN_SCALE.powi(2) * median;
        let loss = if sample.noise > 0.0 {
            squared_distance / (squared_scale * widening * widening)
        } else {
            0.0
        };
        Sample { weight: sample.weight / (1.0 + loss), ..*sample }
    };
    let mut by_face = by_face(mesh, reweighted, &nearest);
    let share = by_face.iter().map(Vec::len).sum::<usize>().div_ceil(by_face.len().max(1)).max(1);
    by_face.par_iter_mut().with_min_len(64).for_each(|samples| {
        let clusters = per_face.max(per_face * samples.len() / (2 * share));
        if samples.len() > clusters {
            let mut means = Vec::with_capacity(clusters);
            add_means(samples, clusters, &mut means);
            *samples = means;
        }
    });
    by_face
}

fn add_means(samples: &mut [Sample], clusters: usize, means: &mut Vec<Sample>) {
    if clusters == 1 {
        let weight: f64 = samples.iter().map(|sample| f64::from(sample.weight)).sum();
        let sum: Vec3 =
            samples.iter().map(|sample| sample.point() * f64::from(sample.weight)).sum();
        let normal: Vec3 =
            samples.iter().map(|sample| widen(&sample.normal) * f64::from(sample.weight)).sum();
        let mean = |figure: fn(&Sample) -> f32| {
            samples.iter().map(|sample| figure(sample) * sample.weight).sum::<f32>() / weight as f32
        };
        return means.push(Sample {
            noise: mean(|sample| sample.noise),
            slack: mean(|sample| sample.slack),
            normal: narrow(&(normal / weight)),
            ..Sample::new(&(sum / weight), weight)
        });
    }
    let axis = samples
        .iter()
        .fold(Bounds::EMPTY, |bounds, sample| bounds.with(&sample.point()))
        .extent()
        .imax();
    let middle = samples.len() * (clusters / 2) / clusters;
    samples.select_nth_unstable_by(middle, |a, b| a.position[axis].total_cmp(&b.position[axis]));
    let (low, high) = samples.split_at_mut(middle);
    add_means(low, clusters / 2, means);
    add_means(high, clusters - clusters / 2, means);
}
