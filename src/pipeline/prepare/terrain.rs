//! Preparing a cloud as terrain.

use super::{Cleaning, Prepared, noise_weight};
use crate::cloud::{Kind, Scan};
use crate::fit::Sample;
use crate::geometry::{Vec3, narrow, sampled_quantile};
use crate::measure::{Addition, Diagnosis, Support};
use crate::mesh::{Mesh, VertexId, for_each_area_sample};
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Stage, StageLog};
use crate::pipeline::options::Chosen;
use crate::pipeline::source::SourceFacts;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Holes, Options, Outliers, Surface};
use crate::reconstruct::ReconstructError;
use crate::simplify::{INVENTED_WEIGHT, Simplifier, quadrics_of_terrain};
use crate::terrain::{Terrain, Tops, triangulate_terrain};

/// The vertices of the dense surface: for each face of the result, at least, and with no size given.
const VERTICES_PER_FACE: usize = 8;
const MIN_VERTICES: usize = 100_000;
const USUAL_VERTICES: usize = 400_000;
/// In squares of the usual spacing: a face that covers more of the map spans a gap.
const GAP_AREA: f64 = 6.0;
/// A point on a break line is inferred, and counts for this share of the point beside it.
const BREAK_POINT_WEIGHT: f64 = 0.5;
/// Walls and single trees hide less than this share of the points, which only the metrics then count.
const NOTABLE_HIDDEN_SHARE: f64 = 0.1;

/// A tile has the `site_cell` that is enough for its site.
pub fn prepare(
    mut scan: Scan,
    facts: SourceFacts,
    site_cell: Option<f64>,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    // Under a tree top, a solid or a volume would get a column.
    let has_volume =
        options.holes == Holes::Close || options.asks_for_volumes() || facts.is_compared;
    let tops = match options.outliers {
        Outliers::Auto if has_volume => Tops::Drop,
        Outliers::Auto => Tops::Detach,
        _ => Tops::Join,
    };
    let prepared = log.run(Stage::Reconstruct, |_| {
        let wanted = options.target_faces.map_or(USUAL_VERTICES, |faces| {
            faces.saturating_mul(VERTICES_PER_FACE).max(MIN_VERTICES)
        });
        let wanted = |area: f64| site_cell.map_or(wanted as f64, |cell| area / (cell * cell));
        let cell = options.cell_size.map(|size| size / scan.frame.scale);
        let terrain =
            triangulate_terrain(&scan, wanted, cell, tops).ok_or(ReconstructError::NoSurface)?;
        let Terrain { mesh, break_points_of, owners, hidden, noise: noises, spacing, cell } =
            terrain;
        let usual = cell.max(spacing);
        let noise = sampled_quantile(&noises, 0.5, |&noise| noise.into());
        let like = |own: f32| Sample {
            weight: noise_weight(own, noise, usual),
            noise: own.max(f32::MIN_POSITIVE),
            slack: usual as f32,
            ..Sample::default()
        };

        let (mut samples, mut weights) = (Vec::new(), vec![0.0; mesh.vertex_slots()]);
        for (&position, owner) in
            scan.points.iter().zip(&owners).filter(|(_, owner)| **owner != VertexId::NONE)
        {
            let sample = Sample { position, ..like(noises[owner.index()]) };
            weights[owner.index()] += f64::from(sample.weight);
            samples.push(sample);
        }
        scan.drop_outliers(|index, _| owners[index] == VertexId::NONE);
        samples.extend(gap_samples(&mesh, usual, spacing, like(noise as f32)));
        for (slot, inner) in (mesh.vertex_slots() - break_points_of.len()..).zip(break_points_of) {
            weights[slot] = BREAK_POINT_WEIGHT * weights[inner.index()];
            let (position, weight) = (narrow(&mesh.positions()[slot]), weights[slot] as f32);
            samples.push(Sample { position, weight, ..like(noises[slot]) });
        }
        let quadrics = quadrics_of_terrain(&mesh, &weights);
        let disc = |vertex| (mesh.position(vertex), 2.0 * usual, Vec3::zeros());
        let sides = (options.holes == Holes::Close).then_some(Addition::SidesAndBase);
        let support = Support::new(mesh.vertices().map(disc)).with(sides);
        let cleaning = Cleaning {
            duplicates: scan.duplicates,
            outliers: scan.outliers - hidden,
            hidden,
            dropped: scan.dropped,
            filled_holes: 0,
            diagnosis: Diagnosis { kind: Kind::Terrain, ..Diagnosis::default() },
            sensors: Vec::new(),
        };
        let target = FitTarget {
            frame: scan.frame,
            is_mesh: false,
            is_raw_scene: !scan.stations.is_empty(),
            point_count: scan.points.len(),
            patch_count: samples.len() - scan.points.len(),
            samples,
            colors: scan.colors,
            spacing,
            noise,
            support,
        };
        let simplifier = Simplifier::new(mesh, quadrics, options.shape_weight.unwrap_or(0.0));
        let chosen = Chosen {
            cell_size: Some(cell * scan.frame.scale),
            surface: Some(Surface::Terrain),
            ..Chosen::default()
        };
        let surface = DenseSurface { simplifier, origin: Origin::Reconstructed };
        Ok::<_, Cause>(Prepared::new(target, surface, facts, cleaning, chosen))
    })?;
    let hidden = prepared.cleaning.hidden as f64;
    let share = hidden / (hidden + prepared.target.point_count as f64);
    if share > NOTABLE_HIDDEN_SHARE {
        log.warn(format!(
            "{:.0}% of the points lie under the terrain, as under a canopy, and were left out; \
             classes=2 gives the bare ground, and surface=general keeps every layer",
            100.0 * share
        ));
    }
    Ok(prepared)
}

/// Samples of the faces that span water and shadows, one for each square of the `usual` spacing.
fn gap_samples(mesh: &Mesh, usual: f64, spacing: f64, like: Sample) -> Vec<Sample> {
    let count = ((mesh.area() / (GAP_AREA * usual * usual)) as usize).min(mesh.face_count());
    let weight =
        like.weight * (INVENTED_WEIGHT * mesh.area() / (count as f64 * spacing * spacing)) as f32;
    let mut samples = Vec::new();
    for_each_area_sample(mesh, count, 0, |face, shares| {
        if mesh.area_vector(face).z > GAP_AREA * usual * usual {
            let position: Vec3 =
                mesh.triangle(face).iter().zip(shares).map(|(corner, share)| corner * share).sum();
            samples.push(Sample { position: narrow(&position), weight, ..like });
        }
    });
    samples
}
