//! A tile's first step: its dense surface, of which the part within its walls goes on to be joined.

use std::io;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Work;
use super::buckets;
use super::records::{Part, Reader, Writer};
use super::site::Site;
use crate::cloud::{CloudError, Kind, Scan, ScanFacts, TileContext};
use crate::fit::{FitGoal, Sample, vertex_colors};
use crate::geometry::{Frame, Point, Quadric, Vec3, narrow, stratified, widen};
use crate::mesh::Mesh;
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Nested, Notes, StageLog};
use crate::pipeline::prepare::{Prepared, hold_at_price, prepare_tile};
use crate::pipeline::size::{SizePlan, usual_price};
use crate::pipeline::{Options, Outliers, Preset};
use crate::progress::Progress;
use crate::reconstruct::ReconstructError;
use crate::simplify::{Simplifier, Stop};
use crate::tiling::cut_out;

/// The site's points on which its result is measured.
const PROBES: f64 = 200_000.0;
/// A tile may turn out to need this many times the faces that its area would give it.
const HEADROOM: f64 = 1.5;
/// Per face of the piece: the samples that are kept for `fast`, and for the fit.
const SAMPLES_PER_FACE: [usize; 2] = [6, 30];

/// What a tile has found within its walls. Lengths are in the result's unit.
#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    pub kept: usize,
    pub duplicates: usize,
    pub outliers: usize,
    pub hidden: usize,
    pub filled_holes: usize,
    pub spacing: f64,
    pub noise: f64,
    /// The usual one of a vertex.
    pub price: f64,
    /// Shares of the points.
    pub shapeless: f64,
    pub conflict: f64,
    pub warnings: Vec<String>,
    pub seconds: f64,
}

/// An even sample of some points, in the site's cube.
#[derive(Default)]
pub struct Probes {
    pub points: Vec<Sample>,
    pub colors: Vec<[u8; 3]>,
    pub patches: Vec<Sample>,
    pub dropped: Vec<Point>,
}

impl Probes {
    pub fn write(&self, file: Writer) -> io::Result<Writer> {
        file.list(&self.points)?.list(&self.colors)?.list(&self.patches)?.list(&self.dropped)
    }

    pub fn read_more(&mut self, file: &mut Reader) -> io::Result<()> {
        self.points.extend(file.list::<Sample>()?);
        self.colors.extend(file.list::<[u8; 3]>()?);
        self.patches.extend(file.list::<Sample>()?);
        self.dropped.extend(file.list::<Point>()?);
        Ok(())
    }
}

/// What the fit of a tile's region needs, margin included. Lengths are in the cube of `frame`.
pub struct Data {
    pub about: AboutData,
    /// As in a fit's target.
    pub samples: Vec<Sample>,
    pub colors: Vec<[u8; 3]>,
}

#[derive(Serialize, Deserialize)]
pub struct AboutData {
    pub frame: Frame,
    pub point_count: usize,
    pub patch_count: usize,
    pub spacing: f64,
    pub noise: f64,
    pub is_raw_scene: bool,
}

impl Data {
    /// The file goes on with the dense surface, and per vertex of that a normal and whether it has data.
    pub fn read(file: &mut Reader) -> io::Result<Self> {
        Ok(Self { about: file.json()?, samples: file.list()?, colors: file.list()? })
    }
}

/// About what this step writes for all tiles, which read this many points.
pub fn stored_bytes(site: &Site, points: f64, options: &Options) -> f64 {
    /// A vertex of the dense surface with its two faces, and its share of the piece.
    const VERTEX_BYTES: f64 = 150.0;
    let tiles = &site.partition.tiles;
    let vertices = tiles
        .iter()
        .map(|own| 1.5 * own.share * site.area / own.cell.powi(2))
        .sum::<f64>()
        .min(2.0 * points);
    let samples = points.min(vertices * samples_per_face(options) as f64);
    vertices * VERTEX_BYTES + samples * (size_of::<Sample>() + 3) as f64
}

/// A texture shows every point.
fn samples_per_face(options: &Options) -> usize {
    let per_face = SAMPLES_PER_FACE[usize::from(options.preset != Preset::Fast)];
    if options.texture_size.is_some() { 1 << 20 } else { per_face }
}

pub fn reconstruct(work: &Work, number: usize, progress: Progress) -> Result<(), Cause> {
    let (site, tile) = (&work.site, &work.site.partition.tiles[number]);
    let (cloud, sides) = buckets::read(site, work.folder, number)?;
    let points = cloud.positions.iter().filter(|own| tile.depth(own) >= 0.0).count();
    let share = |faces: usize| (tile.share * faces as f64) as usize + 1;
    let options =
        Options { target_faces: work.options.target_faces.map(share), ..work.options.clone() };
    let watcher = Nested::new(progress);
    let prepare = |scan: Scan| {
        let frame = scan.frame;
        let facts = ScanFacts {
            frame,
            cell: tile.cell / frame.scale,
            noise: site.noise / frame.scale,
            // No tile of an object is closed.
            kind: if site.kind == Kind::Object { Kind::Scene } else { site.kind },
            stations: scan.stations.iter().map(|&own| own.into()).collect(),
            viewpoints: Vec::new(),
            is_close_call: false,
        };
        let sides =
            sides.iter().map(|[position, normal]| (frame.to_cube(position), *normal)).collect();
        let context = TileContext { cell: facts.cell, sides, walls: tile.walls(frame, 0.5) };
        let mut log = StageLog::new(&watcher, &options, Notes::default());
        let prepared = prepare_tile(scan, &facts, context, site.input.facts(), &options, &mut log)?;
        Ok((prepared, log.notes.warnings))
    };
    let file = Writer::create(work.folder, &Part::Piece.file(number))?;
    match Scan::of_tile(cloud, options.outliers == Outliers::Auto)
        .map_err(Cause::from)
        .and_then(prepare)
    {
        Ok((prepared, warnings)) => save(work, number, prepared, warnings, points, file),
        Err(
            Cause::Reconstruct(ReconstructError::NoSurface)
            | Cause::Cloud(CloudError::TooFewPoints(_) | CloudError::Collinear),
        ) => {
            let findings =
                Findings { outliers: points, seconds: work.seconds(), ..Findings::default() };
            Ok(file.json(&findings)?.close()?)
        }
        Err(cause) => Err(cause),
    }
}

/// `points` is how many lie within the tile's walls.
fn save(
    work: &Work,
    number: usize,
    prepared: Prepared,
    warnings: Vec<String>,
    points: usize,
    file: Writer,
) -> Result<(), Cause> {
    let Prepared { target, cleaning, surface, .. } = &prepared;
    let (site, frame) = (&work.site, target.frame);
    let walls = site.partition.tiles[number].walls(frame, 0.0);
    let is_inside = |position: &Vec3| walls.iter().all(|wall| wall.height(position) >= 0.0);
    let mut piece = surface.simplifier.with_same_vertices(cut_out(surface.mesh(), is_inside));
    piece.compact();
    let price = usual_price(target);
    let stop = stop_of(piece.mesh(), frame, price, work);
    let piece = piece.approached(stop, Progress::silent())?.into_owned();
    save_data(work, number, &prepared, piece.mesh().face_count())?;

    let dropped: Vec<&Point> =
        cleaning.dropped.iter().filter(|own| is_inside(&widen(own))).collect();
    let inside: Vec<u32> = (0..target.point_count as u32)
        .filter(|&own| is_inside(&target.samples[own as usize].point()))
        .collect();
    // Those that lay far outside the cube are in no list.
    let lost = cleaning.outliers + cleaning.hidden - cleaning.dropped.len();
    let hidden = cleaning.hidden * dropped.len() / cleaning.dropped.len().max(1);
    let left_out = (dropped.len() + lost).min(points.saturating_sub(inside.len()));
    let duplicates = points.saturating_sub(inside.len() + left_out).min(cleaning.duplicates);
    let findings = Findings {
        kept: points - left_out - duplicates,
        duplicates,
        outliers: left_out.saturating_sub(hidden),
        hidden: hidden.min(left_out),
        filled_holes: cleaning.filled_holes,
        spacing: target.spacing * frame.scale,
        noise: target.noise * frame.scale,
        price: price * frame.scale.powi(2),
        shapeless: cleaning.diagnosis.shapeless.share,
        conflict: cleaning.diagnosis.conflict.share,
        warnings,
        seconds: work.seconds(),
    };
    let file = file.json(&findings)?;
    if piece.mesh().face_count() == 0 {
        return Ok(file.close()?);
    }

    let picks = |count: usize| {
        stratified(count, (count as f64 * PROBES / site.input.points as f64).ceil() as usize)
    };
    let moved = |sample: &Sample| reframed(sample, frame, site.frame);
    let patches: Vec<&Sample> =
        target.patch_samples().iter().filter(|own| is_inside(&own.point())).collect();
    let picked = || picks(inside.len()).map(|own| inside[own] as usize);
    let probes = Probes {
        points: picked().map(|own| moved(&target.samples[own])).collect(),
        colors: picked().filter_map(|own| target.colors.get(own).copied()).collect(),
        patches: picks(patches.len()).map(|own| moved(patches[own])).collect(),
        dropped: picks(dropped.len())
            .map(|own| narrow(&site.frame.to_cube(&frame.to_input(&widen(dropped[own])))))
            .collect(),
    };
    let (origin, scale) =
        (frame.to_cube(&site.frame.to_input(&Vec3::zeros())), site.frame.scale / frame.scale);
    let quadrics: Vec<_> =
        piece.quadrics().iter().map(|own| own.reframed(&origin, scale).to_rows()).collect();
    let colors =
        vertex_colors(piece.mesh(), target.points(), target.colors_for_vertices(work.options));
    Ok(probes.write(file)?.mesh(piece.mesh(), frame)?.list(&quadrics)?.list(&colors)?.close()?)
}

/// A piece as [`save`] wrote it, after its findings. Its probes are added to the others.
pub fn read_piece(
    file: &mut Reader,
    work: &Work,
    findings: &Findings,
    probes: &mut Probes,
) -> io::Result<Option<Simplifier>> {
    if !file.has_more()? {
        return Ok(None);
    }
    probes.read_more(file)?;
    let mesh = file.mesh(work.site.frame, work.site.is_terrain())?;
    let quadrics = file.list()?.into_iter().map(Quadric::from_rows).collect();
    let mut piece = Simplifier::new(mesh, quadrics, work.options.shape_weight.unwrap_or(0.0));
    hold_at_price(
        &mut piece,
        &file.list::<[u8; 3]>()?,
        findings.kept,
        findings.price / work.site.frame.scale.powi(2),
    );
    Ok(Some(piece))
}

pub fn reframed(sample: &Sample, from: Frame, to: Frame) -> Sample {
    let scale = (from.scale / to.scale) as f32;
    Sample {
        position: narrow(&to.to_cube(&from.to_input(&sample.point()))),
        noise: (sample.noise * scale).max(f32::MIN_POSITIVE),
        slack: sample.slack * scale,
        ..*sample
    }
}

/// Well before the end, which only all tiles together can tell.
fn stop_of(
    piece: &Mesh,
    frame: Frame,
    usual_price: f64,
    Work { site, options, .. }: &Work,
) -> Stop {
    let share = HEADROOM * piece.area() * frame.scale.powi(2) / site.area;
    let faces =
        options.target_faces.map(|faces| (share * faces as f64) as usize + piece.frozen_count());
    let goal = match (faces, options.c_rep) {
        (Some(faces), None) => FitGoal::Faces(faces),
        (faces, c_rep) => FitGoal::Price {
            price: c_rep.map_or(usual_price, |own| own * (site.frame.scale / frame.scale).powi(2)),
            max_faces: faces.unwrap_or(usize::MAX),
        },
    };
    SizePlan::of_goal(goal, options).stop_for(goal)
}

fn save_data(work: &Work, number: usize, prepared: &Prepared, faces: usize) -> io::Result<()> {
    let (target, mut dense) = (&prepared.target, prepared.surface.mesh().clone());
    dense.compact();
    let picks =
        stratified(target.point_count, (faces * samples_per_face(work.options)).max(10_000));
    let thinning = target.point_count as f32 / picks.len() as f32;
    let picked = |own: usize| Sample {
        weight: target.samples[own].weight * thinning,
        ..target.samples[own]
    };
    let others = &target.samples[target.point_count..];
    let samples: Vec<Sample> = picks.clone().map(picked).chain(others.iter().copied()).collect();
    let colors: Vec<[u8; 3]> =
        picks.clone().filter_map(|own| target.colors.get(own).copied()).collect();
    let about = AboutData {
        frame: target.frame,
        point_count: picks.len(),
        patch_count: target.patch_count,
        spacing: target.spacing,
        noise: target.noise,
        is_raw_scene: target.is_raw_scene,
    };
    let side = |position: &Vec3| match target.support.normal_near(position, 0.0) {
        Some([x, y, z]) => [x, y, z, 1.0],
        None => [0.0; 4],
    };
    let sides: Vec<[f32; 4]> = dense.positions().par_iter().map(side).collect();
    let file = Writer::create(work.folder, &Part::Data.file(number))?;
    file.json(&about)?
        .list(&samples)?
        .list(&colors)?
        .mesh(&dense, target.frame)?
        .list(&sides)?
        .close()
}
