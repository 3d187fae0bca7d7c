//! The step between the tiles' two: their pieces become one mesh of the planned size, which is cut into regions.

use std::io;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::records::{Part, Reader, Writer};
use super::surface::{Findings, Probes, read_piece};
use super::{Round, Step, Task, Work};
use crate::fit::FitGoal;
use crate::geometry::{Aabb, Bounds, Bvh, Vec3, centroid, quantile, subsample};
use crate::measure::StageMetrics;
use crate::mesh::{FaceId, Mesh, VertexId};
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Notes, Stage};
use crate::pipeline::size::{MIN_PRICE_SHARE, SizePlan};
use crate::progress::Progress;
use crate::reconstruct::ReconstructError;
use crate::simplify::{Simplifier, Stop};
use crate::tiling::{NO_TILE, faces_by_tile, zip};

pub const JOINT_FILE: &str = "joint";
/// In the faces that they end with: the most that the pieces keep until they are joined.
const HELD_FACES: f64 = 2.0;
/// Raising the price by this factor leaves about two thirds of the faces.
const PRICE_STEP: f64 = 3.0;
/// The faces that a frozen vertex keeps, and that any piece does.
const FACES_PER_FROZEN: usize = 3;
const MIN_PIECE_FACES: usize = 200;

/// What the last step needs to know of this one. Its file goes on with the site's probes.
#[derive(Serialize, Deserialize)]
pub struct Joint {
    /// Those of all tiles: counts are summed, and other figures are medians by the points.
    pub findings: Findings,
    /// The tiles that have one.
    pub regions: Vec<usize>,
    /// In the site's cube, if the size follows from it.
    pub price: Option<f64>,
    /// The share of the cuts' vertices that stayed on a border, and some of them.
    pub open_seams: (f64, Vec<[f64; 3]>),
    pub notes: Notes,
}

/// The head of a region's file, which goes on with its mesh and the corners of the other regions' faces around it.
#[derive(Serialize, Deserialize)]
pub struct AboutRegion {
    pub max_faces: usize,
    /// Of a vertex, in the result's unit.
    pub price: Option<f64>,
    /// The other tiles into which its faces reach far, if their colours are needed.
    pub neighbors: Vec<usize>,
}

pub fn join(work: &Work, progress: Progress) -> Result<Round, Cause> {
    let (site, options) = (&work.site, work.options);
    let open = |tile| Reader::open(work.folder, &Part::Piece.file(tile));
    let all: Vec<Findings> =
        (0..site.tile_count()).map(|tile| open(tile)?.json()).collect::<io::Result<_>>()?;
    let (findings, mut notes) = (summed(&all), site.notes.clone());
    notes.warnings.extend(findings.warnings.iter().cloned());
    let usual = findings.price / site.frame.scale.powi(2);
    let price = options.c_rep.or(options.target_faces.is_none().then_some(usual));
    let least = MIN_PRICE_SHARE * usual;
    if price.is_some_and(|price| price < least) {
        notes.warnings.push(format!(
            "c_rep was raised to {least:.1e}: cheaper vertices only follow the noise"
        ));
    }
    let (price, max_faces) =
        (price.map(|own| own.max(least)), options.target_faces.unwrap_or(usize::MAX));
    let goal = price.map_or(FitGoal::Faces(max_faces), |price| FitGoal::Price { price, max_faces });
    let stop = SizePlan::of_goal(goal, options).stop_for(goal);

    let (mut pieces, mut probes, mut has_data) = (Pieces::new(stop), Probes::default(), Vec::new());
    for tile in 0..site.tile_count() {
        progress.report(0.5 * tile as f64 / site.tile_count() as f64)?;
        let mut file = open(tile)?;
        let own = file.json()?;
        if let Some(piece) = read_piece(&mut file, work, &own, &mut probes)? {
            pieces.add(piece)?;
            has_data.push(tile);
        }
    }
    if probes.points.is_empty() {
        return Err(ReconstructError::NoSurface.into());
    }
    let (simplifier, open_seams) = zipped(pieces.list);
    let surface = DenseSurface { simplifier, origin: Origin::Reconstructed };
    let mesh = surface.collapsed(stop, progress.part(0.5, 0.9))?;
    drop(surface);

    let tiles = save_regions(work, &mesh, &has_data, goal)?;
    let regions: Vec<usize> = tiles.iter().map(|own| own.0).collect();
    notes.stages.push(StageMetrics::timed(Stage::Reconstruct.name(), findings.seconds));
    let timed = StageMetrics::timed(Stage::Simplify.name(), work.seconds());
    notes.stages.push(StageMetrics { faces: Some(mesh.face_count()), ..timed });
    let fitted = regions.iter().map(|&own| Part::Fitted.file(own));
    let then = Task::new(Step::Finish, fitted.chain([JOINT_FILE.into()]));
    let joint = Joint { findings, regions, price, open_seams, notes };
    probes.write(Writer::create(work.folder, JOINT_FILE)?.json(&joint)?)?.close()?;
    Ok(Round {
        tiles: tiles.into_iter().map(|own| own.1).collect(),
        then,
        tile_points: site.tile_points,
    })
}

fn summed(all: &[Findings]) -> Findings {
    let sum = |count: fn(&Findings) -> usize| all.iter().map(count).sum::<usize>();
    let kept = sum(|own| own.kept);
    let median = |figure: fn(&Findings) -> f64| {
        let mut sorted: Vec<&Findings> = all.iter().collect();
        sorted.sort_by(|a, b| figure(a).total_cmp(&figure(b)));
        let mut below = 0;
        let is_past_half = |own: &&Findings| {
            below += own.kept;
            2 * below > kept
        };
        sorted.into_iter().find(is_past_half).map_or(0.0, figure)
    };
    let mean = |figure: fn(&Findings) -> f64| {
        all.iter().map(|own| figure(own) * own.kept as f64).sum::<f64>() / kept.max(1) as f64
    };
    Findings {
        kept,
        duplicates: sum(|own| own.duplicates),
        outliers: sum(|own| own.outliers),
        hidden: sum(|own| own.hidden),
        filled_holes: sum(|own| own.filled_holes),
        spacing: median(|own| own.spacing),
        noise: median(|own| own.noise),
        price: median(|own| own.price),
        shapeless: mean(|own| own.shapeless),
        conflict: mean(|own| own.conflict),
        warnings: grouped(all.iter().flat_map(|own| &own.warnings), all.len()),
        seconds: all.iter().map(|own| own.seconds).sum(),
    }
}

/// The warnings of so many `tiles`, with one for all that differ only in their figures.
pub fn grouped<'a>(warnings: impl Iterator<Item = &'a String>, tiles: usize) -> Vec<String> {
    // A figure may bring a plural with it.
    let wording =
        |own: &str| own.replace(|letter: char| !letter.is_alphabetic() || letter == 's', "");
    let mut groups: Vec<(&String, usize)> = Vec::new();
    for warning in warnings {
        match groups.iter_mut().find(|own| wording(own.0) == wording(warning)) {
            Some(group) => group.1 += 1,
            None => groups.push((warning, 1)),
        }
    }
    let told = |(first, count)| match count {
        1 => format!("in a tile: {first}"),
        _ => format!("in {count} of the {tiles} tiles, with the figures of the first: {first}"),
    };
    groups.into_iter().map(told).collect()
}

/// The pieces so far, all collapsed to one price, which rises whenever they hold too many faces.
struct Pieces {
    list: Vec<Simplifier>,
    price: f64,
    max_faces: usize,
}

impl Pieces {
    fn new(stop: Stop) -> Self {
        let early = stop.earlier(HELD_FACES);
        let price = if early.price.is_finite() { early.price } else { 0.0 };
        Self { list: Vec::new(), price, max_faces: early.max_faces }
    }

    fn floor(piece: &Simplifier) -> usize {
        MIN_PIECE_FACES + FACES_PER_FROZEN * piece.mesh().frozen_count()
    }

    fn reduced(&self, piece: &Simplifier) -> Result<Simplifier, Cause> {
        Ok(piece.reduced(Stop {
            faces: Self::floor(piece),
            price: self.price,
            max_faces: usize::MAX,
        })?)
    }

    fn add(&mut self, piece: Simplifier) -> Result<(), Cause> {
        self.list.push(if self.price > 0.0 { self.reduced(&piece)? } else { piece });
        let spare = |list: &[Simplifier]| -> usize {
            list.iter().map(|own| own.mesh().face_count().saturating_sub(Self::floor(own))).sum()
        };
        let mut faces = spare(&self.list);
        while faces > self.max_faces {
            let mut costs: Vec<f64> =
                self.list.iter().flat_map(|own| own.sampled_costs(100)).collect();
            self.price = (PRICE_STEP * self.price).max(quantile(&mut costs, 0.25));
            let list = std::mem::take(&mut self.list).into_par_iter();
            self.list = list.map(|own| self.reduced(&own)).collect::<Result<_, _>>()?;
            // Their topology may need more faces than the budget has.
            if std::mem::replace(&mut faces, spare(&self.list)) == faces {
                self.max_faces = faces;
            }
        }
        Ok(())
    }
}

/// Also returns what [`Joint::open_seams`] holds.
fn zipped(pieces: Vec<Simplifier>) -> (Simplifier, (f64, Vec<[f64; 3]>)) {
    let labels = |(piece, number): (&'_ Simplifier, u32)| {
        let ids = piece.mesh().frozen_ids().iter();
        ids.map(|&id| if id == VertexId::NONE { NO_TILE } else { number }).collect::<Vec<_>>()
    };
    let tiles: Vec<u32> = pieces.iter().zip(0..).flat_map(labels).collect();
    let mut whole = Simplifier::joined(pieces);
    let (mesh, open) = zip(whole.mesh(), &tiles);
    let share =
        open.len() as f64 / tiles.iter().filter(|&&own| own != NO_TILE).count().max(1) as f64;
    let places = subsample(&open, 200).map(|&own| mesh.position(own).into()).collect();
    *whole.mesh_mut() = mesh;
    (whole, (share, places))
}

/// Returns each region's tile and task.
fn save_regions(
    work: &Work,
    mesh: &Mesh,
    has_data: &[usize],
    goal: FitGoal,
) -> io::Result<Vec<(usize, Task)>> {
    let (site, partition) = (&work.site, &work.site.partition);
    let placed = |position: &Vec3| site.frame.to_input(position);
    let owner = |position: &Vec3| {
        let (position, owner) = (placed(position), partition.owner(&placed(position)));
        let depth = |tile: &usize| partition.tiles[*tile].depth(&position);
        let nearest = || has_data.iter().copied().max_by(|a, b| depth(a).total_cmp(&depth(b)));
        has_data.binary_search(&owner).map_or_else(|_| nearest().unwrap_or(owner), |_| owner)
    };
    let tiles = faces_by_tile(mesh, |face| owner(&centroid(&mesh.triangle(face))));
    let mut regions = vec![Vec::new(); site.tile_count()];
    mesh.faces().for_each(|face| regions[tiles[face.index()] as usize].push(face));
    let tree = Bvh::new(mesh.faces().map(|face| Aabb::of(&mesh.triangle(face))));
    let share = (goal.max_faces() as f64 / mesh.face_count() as f64).min(1.0);
    let (mut faces_before, mut tasks) = (0, Vec::new());
    for (number, faces) in regions.iter().enumerate().filter(|own| !own.1.is_empty()) {
        let tile = &partition.tiles[number];
        // Outside its walls, a tile may lack the points around a vertex.
        let is_free = |vertex: VertexId| {
            mesh.spokes(vertex).all(|own| tiles[own.face().index()] as usize == number)
                && tile.depth(&placed(&mesh.position(vertex))) >= 0.0
        };
        let region = region_of(mesh, faces, is_free);
        let (Bounds { min, max }, margin) =
            (Bounds::of(region.positions()), 2.0 * tile.margin / site.frame.scale);
        let mut around = Vec::new();
        tree.for_each_overlap(
            &Aabb::of(&[min.add_scalar(-margin), max.add_scalar(margin)]),
            |face, _| {
                around.extend((tiles[face] as usize != number).then_some(FaceId::new(face)));
            },
        );
        around.sort_unstable();
        let far_out = |position: &&Vec3| {
            work.options.texture_size.is_some() && tile.depth(&placed(position)) < -tile.margin
        };
        let mut neighbors: Vec<usize> =
            region.positions().iter().filter(far_out).map(owner).collect();
        neighbors.sort_unstable();
        neighbors.dedup();
        neighbors.retain(|&own| own != number);

        let budget = |faces: usize| (share * faces as f64) as usize;
        let max_faces = budget(faces_before + faces.len()) - budget(faces_before);
        faces_before += faces.len();
        let price = match goal {
            FitGoal::Price { price, .. } => Some(price * site.frame.scale.powi(2)),
            FitGoal::Faces(_) => None,
        };
        let data = neighbors.iter().chain([&number]).map(|&own| Part::Data.file(own));
        tasks.push((
            number,
            Task::new(Step::Region(number), data.chain([Part::Region.file(number)])),
        ));
        let file = Writer::create(work.folder, &Part::Region.file(number))?;
        let file =
            file.json(&AboutRegion { max_faces, price, neighbors })?.mesh(&region, site.frame)?;
        file.vectors(around.iter().flat_map(|&face| mesh.triangle(face)).map(|own| placed(&own)))?
            .close()?;
    }
    Ok(tasks)
}

/// The faces must be a manifold.
fn region_of(mesh: &Mesh, faces: &[FaceId], is_free: impl Fn(VertexId) -> bool) -> Mesh {
    let (mut numbers, mut vertices) = (FxHashMap::default(), Vec::new());
    let mut number = |vertex: VertexId| {
        *numbers.entry(vertex).or_insert_with(|| {
            vertices.push(vertex);
            vertices.len() as u32 - 1
        })
    };
    let faces: Vec<[u32; 3]> =
        faces.iter().map(|&face| mesh.corners(face).map(&mut number)).collect();
    let mut region =
        Mesh::from_manifold(vertices.iter().map(|&own| mesh.position(own)).collect(), &faces);
    region.freeze(
        vertices.into_iter().map(|own| if is_free(own) { VertexId::NONE } else { own }).collect(),
    );
    region
}
