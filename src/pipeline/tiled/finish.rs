//! The last step: the fitted regions become the result, which is checked and measured.

use rustc_hash::FxHashMap;

use super::Work;
use super::join::{JOINT_FILE, Joint, grouped};
use super::records::Reader;
use super::region::{AboutFitted, Fitted};
use super::surface::Probes;
use crate::bake::Baked;
use crate::fit::FitGoal;
use crate::geometry::{NeighborIndex, Point, Vec3};
use crate::measure::{
    Agreement, AppearanceMetrics, Diagnosis, Region, StageMetrics, Support, TextureMetrics,
    TilingMetrics,
};
use crate::mesh::{IntersectionGuard, Material, Mesh, VertexId, untangle};
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::finalize::{StyledMesh, finalize};
use crate::pipeline::log::{Nested, Stage, StageLog};
use crate::pipeline::measure::measure;
use crate::pipeline::options::Chosen;
use crate::pipeline::prepare::{Cleaning, Prepared, Tiled};
use crate::pipeline::size::SizePlan;
use crate::pipeline::target::FitTarget;
use crate::pipeline::tolerance::SizedMesh;
use crate::pipeline::{Options, Outcome, Preset, Surface};
use crate::progress::Progress;
use crate::simplify::{Simplifier, Stop, quadrics_of_faces};

/// The regions so far, with the vertices that they share welded.
#[derive(Default)]
struct Welded {
    positions: Vec<Vec3>,
    faces: Vec<[u32; 3]>,
    colors: Vec<[u8; 3]>,
    normals: Vec<[Point; 3]>,
    uvs: Vec<[[f32; 2]; 3]>,
    face_materials: Vec<u32>,
    materials: Vec<Material>,
    shared: FxHashMap<VertexId, u32>,
    abouts: Vec<AboutFitted>,
}

impl Welded {
    fn add(&mut self, Fitted { about, mesh, colors, normals, uvs, material }: Fitted) {
        let number = |vertex: VertexId| {
            let mut add = || {
                self.positions.push(mesh.position(vertex));
                self.colors.extend(colors.get(vertex.index()));
                self.positions.len() as u32 - 1
            };
            match mesh.frozen_ids()[vertex.index()] {
                VertexId::NONE => add(),
                id => *self.shared.entry(id).or_insert_with(add),
            }
        };
        let numbers: Vec<u32> = mesh.vertices().map(number).collect();
        self.faces
            .extend(mesh.face_list().iter().map(|face| face.map(|own| numbers[own as usize])));
        self.normals.extend(normals);
        self.uvs.extend(uvs);
        if let Some(material) = material {
            self.face_materials.resize(self.faces.len(), self.materials.len() as u32);
            self.materials.push(material);
        }
        self.abouts.push(about);
    }
}

pub fn finish(
    work: &Work,
    workers: usize,
    wants_metrics: bool,
    progress: Progress,
) -> Result<Outcome, Cause> {
    let options = work.options;
    let mut file = Reader::open(work.folder, JOINT_FILE)?;
    let (mut joint, mut probes, mut welded): (Joint, _, _) =
        (file.json()?, Probes::default(), Welded::default());
    probes.read_more(&mut file)?;
    for &tile in &joint.regions {
        welded.add(Fitted::read(work, tile)?);
    }
    let Welded {
        positions,
        faces,
        colors,
        mut normals,
        uvs,
        face_materials,
        materials,
        abouts,
        ..
    } = welded;
    // A region with too few points was not optimized, and has no normals.
    if normals.len() != faces.len() {
        normals.clear();
    }
    let mut mesh = Mesh::from_manifold(positions, &faces);
    if work.site.is_terrain() {
        mesh.keep_facing_up();
    }
    let mut styled = StyledMesh { mesh, colors, normals, appearance: appearance(&abouts) };
    let baked = texture(&abouts).map(|metrics| Baked {
        uvs,
        normals: std::mem::take(&mut styled.normals),
        materials,
        metrics,
        warnings: Vec::new(),
    });
    // Moving a vertex would spoil its textures.
    if baked.is_none() {
        styled = mended(styled, options)?;
    }

    let mut notes = std::mem::take(&mut joint.notes);
    notes
        .warnings
        .extend(grouped(abouts.iter().flat_map(|own| &own.warnings), work.site.tile_count()));
    let max_faces = options.target_faces.unwrap_or(usize::MAX);
    let goal =
        joint.price.map_or(FitGoal::Faces(max_faces), |price| FitGoal::Price { price, max_faces });
    let sized = SizedMesh { mesh: styled.mesh, meets_tolerance: true };
    notes.warnings.extend(SizePlan::of_goal(goal, options).warnings(&sized));
    let timed = StageMetrics::timed(Stage::Fit.name(), abouts.iter().map(|own| own.seconds).sum());
    notes.stages.push(StageMetrics { faces: Some(sized.mesh.face_count()), ..timed });

    let prepared = prepared(work, &joint, probes, &abouts, workers);
    let mut result =
        finalize(StyledMesh { mesh: sized.mesh, ..styled }, baked, &prepared, options)?;
    if !face_materials.is_empty() {
        result.indexed.face_materials = face_materials;
    }
    let watcher = Nested { progress, wants_metrics };
    let mut log = StageLog::new(&watcher, options, notes);
    let (metrics, evidence) = measure(&result, &[], &prepared, options, &mut log)?.unzip();
    let c_rep = joint.price.filter(|_| options.preset != Preset::Fast);
    Ok(Outcome {
        mesh: result.indexed,
        levels: Vec::new(),
        reference: None,
        metrics,
        warnings: log.notes.warnings,
        options: Options {
            tile_points: Some(work.site.tile_points),
            ..options.with_chosen(&prepared.chosen, c_rep)
        },
        evidence,
    })
}

/// Each region has kept clear of itself alone, and may have missed its budget by a few faces.
fn mended(styled: StyledMesh, options: &Options) -> Result<StyledMesh, Cause> {
    let (old, max_faces) = (&styled.mesh, options.target_faces.unwrap_or(usize::MAX));
    let mut guard = IntersectionGuard::new(old);
    let faults = guard.faulty_faces(old);
    if faults.is_empty() && old.face_count() <= max_faces {
        return Ok(styled);
    }
    let mut mesh = old.clone();
    untangle(&mut mesh, &mut guard, faults, |_, _| ());
    mesh.compact();
    if mesh.face_count() > max_faces {
        let quadrics = quadrics_of_faces(
            &mesh,
            1.0,
            (mesh.area() / max_faces as f64).sqrt(),
            &Default::default(),
        );
        let surface = DenseSurface {
            simplifier: Simplifier::new(mesh, quadrics, 0.0),
            origin: Origin::Given,
        };
        mesh = surface.collapsed(Stop::at_faces(max_faces), Progress::silent())?;
    }
    let mut colors = Vec::new();
    if !styled.colors.is_empty() {
        let index = NeighborIndex::new(old.positions().iter().copied());
        colors.extend(mesh.positions().iter().map(|own| styled.colors[index.nearest(own).0]));
    }
    Ok(StyledMesh { mesh, colors, normals: Vec::new(), ..styled })
}

/// The mean of a figure, weighted by the second of each pair.
fn mean(entries: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (sum, weight) =
        entries.fold((0.0, 1e-300), |sums, own| (sums.0 + own.0 * own.1, sums.1 + own.1));
    sum / weight
}

fn appearance(abouts: &[AboutFitted]) -> Option<AppearanceMetrics> {
    let all = || abouts.iter().filter_map(|own| Some((own.appearance.as_ref()?, own.area)));
    let sum = |count: fn(&AppearanceMetrics) -> usize| all().map(|own| count(own.0)).sum();
    Some(AppearanceMetrics {
        energy_before: mean(all().map(|(own, area)| (own.energy_before, area))),
        energy_after: mean(all().map(|(own, area)| (own.energy_after, area))),
        evaluations: sum(|own| own.evaluations),
        dispatches: sum(|own| own.dispatches),
        steps: sum(|own| own.steps),
        rendering_seconds: all().map(|own| own.0.rendering_seconds).sum(),
        traffic: None,
        ..all().next()?.0.clone()
    })
}

fn texture(abouts: &[AboutFitted]) -> Option<TextureMetrics> {
    let all = || abouts.iter().filter_map(|own| Some((own.texture.as_ref()?, own.area)));
    let rms = |figure: fn(&TextureMetrics) -> f64| {
        mean(all().map(|own| (figure(own.0).powi(2), own.1))).sqrt()
    };
    Some(TextureMetrics {
        size: all().map(|own| own.0.size).max()?,
        charts: all().map(|own| own.0.charts).sum(),
        fill: mean(all().map(|own| (own.0.fill, 1.0))),
        stretch: rms(|own| own.stretch),
        color_error: all()
            .find_map(|own| own.0.color_error)
            .map(|_| rms(|own| own.color_error.unwrap_or(0.0))),
        normal_error: rms(|own| own.normal_error),
    })
}

/// The site as the stages that end a job know it, with its probes for points.
fn prepared(
    Work { site, .. }: &Work,
    joint: &Joint,
    probes: Probes,
    abouts: &[AboutFitted],
    workers: usize,
) -> Prepared {
    let (found, scale) = (&joint.findings, site.frame.scale);
    let fault = |number: usize| {
        let weight = |own: &AboutFitted| if number == 0 { own.points } else { own.area };
        Region {
            share: mean(abouts.iter().map(|own| (own.faults[number].0, weight(own)))),
            places: abouts
                .iter()
                .flat_map(|own| &own.faults[number].1)
                .map(|&own| own.into())
                .collect(),
        }
    };
    let [missed, unsupported, tilted, flipped] = [0, 1, 2, 3].map(fault);
    let area = abouts.iter().map(|own| own.area).sum::<f64>() / (scale * scale);
    let tiled = Tiled {
        kept_points: found.kept,
        agreement: Agreement {
            missed,
            unsupported,
            tilted,
            flipped,
            seen_through: Region::default(),
            area,
        },
        open_seams: Region {
            share: joint.open_seams.0,
            places: joint.open_seams.1.iter().map(|&own| own.into()).collect(),
        },
        metrics: TilingMetrics {
            tiles: site.tile_count(),
            workers,
            measured_points: probes.points.len(),
            open_seams: joint.open_seams.0,
        },
    };
    let somewhere = |share| Region { share, places: Vec::new() };
    let cleaning = Cleaning {
        duplicates: found.duplicates,
        outliers: found.outliers,
        hidden: found.hidden,
        dropped: probes.dropped,
        filled_holes: found.filled_holes,
        diagnosis: Diagnosis {
            kind: site.kind,
            is_close_call: site.is_close_call,
            are_sides_known: site.has_normals || !site.stations.is_empty(),
            shapeless: somewhere(found.shapeless),
            conflict: somewhere(found.conflict),
        },
        sensors: site.stations.iter().map(|&own| site.frame.to_cube(&own.into())).collect(),
    };
    let target = FitTarget {
        frame: site.frame,
        is_mesh: false,
        is_raw_scene: false,
        point_count: probes.points.len(),
        patch_count: probes.patches.len(),
        samples: [probes.points, probes.patches].concat(),
        colors: probes.colors,
        spacing: found.spacing / scale,
        noise: found.noise / scale,
        // The regions have measured their own.
        support: Support::default(),
    };
    let surface = DenseSurface {
        simplifier: Simplifier::new(Mesh::default(), Vec::new(), 0.0),
        origin: Origin::Reconstructed,
    };
    let chosen = Chosen {
        surface: Some(if site.is_terrain() { Surface::Terrain } else { Surface::General }),
        ..Chosen::default()
    };
    Prepared {
        tiled: Some(tiled),
        ..Prepared::new(target, surface, site.input.facts(), cleaning, chosen)
    }
}
