//! What is left between the baked maps and their source.

use rayon::prelude::*;

use super::atlas::Atlas;
use super::layers::{Layers, srgb_bytes};
use super::point_colors::ColoredPoints;
use super::source::{Rgba, Source};
use crate::fit::Sample;
use crate::geometry::{Vec3, direction, stratified};
use crate::mesh::{FaceId, Mesh, Place, Reference, for_each_area_sample};

const PROBES: usize = 5000;
/// The worst normals lie under overhangs that the mesh has lost, where no map can show them.
const COUNTED_SHARE: f64 = 0.99;

/// The RMS errors of the colour, from 0 to 255, and of the normal, in degrees.
pub fn measure(
    mesh: &Mesh,
    atlas: &Atlas,
    layers: &Layers,
    source: &Source,
    points: &ColoredPoints,
) -> (Option<f64>, f64) {
    let (result, given) = (Reference::new(mesh, &[]), source.reference);
    let face_size = (mesh.area() / mesh.face_count() as f64).sqrt();
    // The nearest face may be the far side of a thin wall, which shows something else.
    let under = |point: Vec3, normal: Vec3| match result.nearest(&point, &normal, 0.0, FaceId::NONE)
    {
        place if mesh.face_normal(place.face).dot(&normal) >= 0.0 => place,
        place => result.nearest(&point, &normal, face_size, place.face),
    };
    let mut probes = Vec::new();
    for_each_area_sample(source.reference.mesh, PROBES, 0, |face, weights| {
        probes.push(Place { face, weights })
    });
    let probes: Vec<(Place, Place)> = probes
        .par_iter()
        .map(|own| (*own, under(given.position(own), given.mesh.face_normal(own.face))))
        .collect();

    let angle = |(given, own): &(Place, Place)| {
        let local = layers.read(0, &atlas.texel_at(own)) / 127.5 - Vec3::repeat(1.0);
        let shown: Vec3 =
            atlas.frame_at(own).iter().zip(&local).map(|(axis, share)| axis * *share).sum();
        direction(shown)
            .dot(&source.value(&source.layers[0], given, 0.0).xyz())
            .clamp(-1.0, 1.0)
            .acos()
            .to_degrees()
    };
    let mut angles: Vec<f64> = probes.iter().map(angle).collect();
    angles.sort_by(f64::total_cmp);
    angles.truncate((COUNTED_SHARE * angles.len() as f64) as usize);

    let color_error = source.color_layer().map(|layer| {
        let gap = |given: Vec3, own: &Place| {
            (layers.read(layer, &atlas.texel_at(own)) - given).norm() / 3f64.sqrt()
        };
        let of_point = |(sample, color): (&Sample, &[u8; 3])| {
            let side = given.nearest(&sample.point(), &Vec3::zeros(), 0.0, FaceId::NONE).face;
            gap(color.map(f64::from).into(), &under(sample.point(), given.mesh.face_normal(side)))
        };
        let of_probe = |(given, own): &(Place, Place)| {
            gap(
                Rgba::from(
                    srgb_bytes(&source.value(&source.layers[layer], given, 0.0)).map(f64::from),
                )
                .xyz(),
                own,
            )
        };
        let points = stratified(points.colors.len(), PROBES)
            .map(|i| (&points.samples[i], &points.colors[i]));
        let gaps: Vec<f64> = points.map(of_point).collect();
        rms(&if gaps.is_empty() { probes.iter().map(of_probe).collect() } else { gaps })
    });
    (color_error, rms(&angles))
}

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len().max(1) as f64).sqrt()
}
