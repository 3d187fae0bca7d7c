//! A tile's second step: fitting its region of the joined mesh, and optimizing and baking its looks.

use std::borrow::Cow;
use std::io;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Work;
use super::join::AboutRegion;
use super::records::{Part, Reader, Writer};
use super::surface::{Data, reframed};
use crate::fit::{self, FitGoal, Sample, refit_vertices};
use crate::geometry::{Bounds, Frame, Point, Vec3, widen};
use crate::measure::{Agreement, AppearanceMetrics, Region, Support, TextureMetrics};
use crate::mesh::{
    Locator, Material, MaterialDetails, Mesh, Texture, TextureEncoding, TextureMap, VertexId, carve,
};
use crate::pipeline::appearance::optimize_appearance;
use crate::pipeline::bake::bake;
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::finalize::StyledMesh;
use crate::pipeline::log::{Nested, Notes, Stage, StageLog};
use crate::pipeline::prepare::{Prepared, hold_scanned};
use crate::pipeline::simplify::CoarseSurface;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Options, Preset};
use crate::progress::Progress;
use crate::simplify::{Simplifier, quadrics_of_faces};

/// A region with fewer points of its own stays as it is.
const MIN_POINTS: usize = 30;

/// A map's slot, texture info and sampler.
type AboutMap = (String, Value, Value);

/// The head of a fitted region's file. [`Fitted::read`] has the rest.
#[derive(Serialize, Deserialize)]
pub struct AboutFitted {
    /// Of the points that were missed, and then of the area that is unsupported, tilted and flipped: the share, and
    /// some places in the site's cube.
    pub faults: [(f64, Vec<[f64; 3]>); 4],
    pub area: f64,
    /// How many of the site's points it was fitted to.
    pub points: f64,
    pub appearance: Option<AppearanceMetrics>,
    pub texture: Option<TextureMetrics>,
    /// The baked one's colour, details and maps.
    material: Option<([f32; 4], MaterialDetails, Vec<AboutMap>)>,
    pub warnings: Vec<String>,
    pub seconds: f64,
}

pub struct Fitted {
    pub about: AboutFitted,
    pub mesh: Mesh,
    /// Each is empty or complete.
    pub colors: Vec<[u8; 3]>,
    pub normals: Vec<[Point; 3]>,
    pub uvs: Vec<[[f32; 2]; 3]>,
    pub material: Option<Material>,
}

impl Fitted {
    pub fn read(work: &Work, tile: usize) -> io::Result<Self> {
        let mut file = Reader::open(work.folder, &Part::Fitted.file(tile))?;
        let mut about: AboutFitted = file.json()?;
        let mesh = file.mesh(work.site.frame, work.site.is_terrain())?;
        let (colors, normals, uvs) = (file.list()?, file.list()?, file.list()?);
        let mut map = |(slot, info, sampler)| {
            let image =
                Texture { encoding: TextureEncoding::Png, bytes: file.list::<u8>()?.into() };
            io::Result::Ok(TextureMap { slot, images: vec![image], info, sampler })
        };
        let material = about.material.take().map(|(base_color, details, maps)| {
            let maps = maps.into_iter().map(&mut map).collect::<io::Result<_>>()?;
            io::Result::Ok(Material { name: format!("tile-{tile}"), base_color, maps, details })
        });
        Ok(Self { about, mesh, colors, normals, uvs, material: material.transpose()? })
    }
}

pub fn fit(work: &Work, number: usize, progress: Progress) -> Result<(), Cause> {
    let (site, options) = (&work.site, work.options);
    let mut data_file = Reader::open(work.folder, &Part::Data.file(number))?;
    let mut data = Data::read(&mut data_file)?;
    let frame = data.about.frame;
    let dense = data_file.mesh(frame, site.is_terrain())?;
    let support = support_of(&dense, &data_file.list::<[f32; 4]>()?)
        .within(site.partition.tiles[number].walls(frame, 0.5));
    let mut file = Reader::open(work.folder, &Part::Region.file(number))?;
    let about: AboutRegion = file.json()?;
    let mesh = file.mesh(frame, site.is_terrain())?;
    let with_surroundings =
        with_triangles(&mesh, file.vectors()?.iter().map(|own| frame.to_cube(own)));
    for &neighbor in &about.neighbors {
        add_points_of(work, neighbor, number, &Bounds::of(mesh.positions()), &mut data)?;
    }
    let locator = Locator::new(&with_surroundings);
    let are_own = |count, place: &(dyn Fn(usize) -> Vec3 + Sync)| {
        locator.map_nearest(count, place, |face, _| face.index() < mesh.face_count())
    };
    let is_own = are_own(data.samples.len(), &|own| data.samples[own].point());
    let has_points =
        is_own[..data.about.point_count].iter().filter(|&&own| own).count() >= MIN_POINTS;
    let target = target_of(data, |own| is_own[own] || !has_points, support);
    // The images must not ask the region to cover its neighbours.
    let own_dense = options.preset.has_appearance().then(|| {
        let is_own = are_own(dense.vertex_slots(), &|own| dense.positions()[own]);
        let (mut faces, others) = (dense.face_list(), (0..).zip(is_own).filter(|own| !own.1));
        carve(
            &mut faces,
            dense.vertex_slots(),
            &others.map(|own| own.0).collect::<Vec<_>>(),
            |_| false,
        );
        dense.with_faces(&faces)
    });
    drop(locator);

    let watcher = Nested::new(progress);
    let mut log = StageLog::new(&watcher, options, Notes::default());
    let surface = |mesh: Mesh| {
        let face_size = (mesh.area() / about.max_faces.max(1) as f64).sqrt();
        let quadrics =
            quadrics_of_faces(&mesh, target.spacing.powi(-2), face_size, &Default::default());
        DenseSurface {
            simplifier: Simplifier::new(mesh, quadrics, 0.0),
            origin: Origin::Reconstructed,
        }
    };
    let mesh = if !has_points {
        mesh
    } else if options.preset == Preset::Fast {
        refit_vertices(mesh, &target.fit_input(options, &dense))
    } else {
        let mut held = surface(mesh);
        hold_scanned(&mut held, &target, options);
        let goal = about.price.map_or(FitGoal::Faces(about.max_faces), |price| FitGoal::Price {
            price: price / frame.scale.powi(2),
            max_faces: about.max_faces,
        });
        let input = target.fit_input(options, &dense);
        log.run(Stage::Fit, |progress| {
            fit::fit(held.simplifier.into_mesh(), &input, goal, progress)
        })?
    };
    let own_dense =
        own_dense.filter(|own| has_points && own.face_count() > mesh.face_count()).map(surface);
    let looks = Options {
        preset: if own_dense.is_some() { options.preset } else { Preset::Fast },
        ..options.clone()
    };
    let whole = surface(if options.texture_size.is_some() { dense } else { Mesh::default() });
    let prepared =
        Prepared::new(target, whole, site.input.facts(), Default::default(), Default::default());
    let coarse = CoarseSurface {
        prepared: &prepared,
        surface: Cow::Borrowed(own_dense.as_ref().unwrap_or(&prepared.surface)),
        is_dense: true,
    };
    let styled = optimize_appearance(mesh, &coarse, &looks, &mut log)?;
    let (styled, baked) = bake(styled, &prepared, options, &mut log)?;
    Ok(save(work, number, styled, baked, &prepared.target, log.notes.warnings)?)
}

/// `sides` has per vertex the data's normal, and 1 if there is data.
fn support_of(dense: &Mesh, sides: &[[f32; 4]]) -> Support {
    let disc = |(vertex, &[x, y, z, has_data]): (VertexId, &[f32; 4])| {
        let longest = dense.spokes(vertex).map(|own| dense.length(own)).fold(0.0, f64::max);
        (dense.position(vertex), f64::from(has_data) * longest, widen(&[x, y, z]))
    };
    Support::new(dense.vertices().zip(sides).map(disc))
}

/// The mesh, and after its faces one for every three of the `corners`.
fn with_triangles(mesh: &Mesh, corners: impl Iterator<Item = Vec3>) -> Mesh {
    let positions: Vec<Vec3> = mesh.positions().iter().copied().chain(corners).collect();
    let added = (mesh.vertex_slots() as u32..positions.len() as u32).step_by(3);
    let faces: Vec<[u32; 3]> =
        mesh.face_list().into_iter().chain(added.map(|own| [own, own + 1, own + 2])).collect();
    Mesh::from_manifold(positions, &faces)
}

/// Adds a neighbour's points that lie in `bounds` and beyond the margin of the tile.
fn add_points_of(
    work: &Work,
    neighbor: usize,
    tile: usize,
    bounds: &Bounds,
    data: &mut Data,
) -> io::Result<()> {
    let theirs = Data::read(&mut Reader::open(work.folder, &Part::Data.file(neighbor))?)?;
    let (tiles, frame): (_, Frame) = (&work.site.partition.tiles, data.about.frame);
    let margin = tiles[tile].margin / frame.scale;
    let mut added = Vec::new();
    for (number, sample) in theirs.samples[..theirs.about.point_count].iter().enumerate() {
        let (position, own) = (
            theirs.about.frame.to_input(&sample.point()),
            reframed(sample, theirs.about.frame, frame),
        );
        if tiles[neighbor].depth(&position) >= 0.0
            && tiles[tile].depth(&position) < -tiles[tile].margin
            && own.point() > bounds.min.add_scalar(-margin)
            && own.point() < bounds.max.add_scalar(margin)
        {
            added.push(own);
            data.colors.extend(theirs.colors.get(number));
        }
    }
    let end = data.about.point_count;
    data.about.point_count += added.len();
    data.samples.splice(end..end, added);
    Ok(())
}

fn target_of(
    Data { about, samples, colors }: Data,
    is_kept: impl Fn(usize) -> bool,
    support: Support,
) -> FitTarget {
    fn kept<T>(list: Vec<T>, is_kept: impl Fn(usize) -> bool) -> Vec<T> {
        list.into_iter().enumerate().filter(|own| is_kept(own.0)).map(|own| own.1).collect()
    }
    let count =
        |start: usize, length: usize| (start..start + length).filter(|&own| is_kept(own)).count();
    FitTarget {
        frame: about.frame,
        is_mesh: false,
        is_raw_scene: about.is_raw_scene,
        point_count: count(0, about.point_count),
        patch_count: count(about.point_count, about.patch_count),
        samples: kept::<Sample>(samples, &is_kept),
        colors: kept(colors, &is_kept),
        spacing: about.spacing,
        noise: about.noise,
        support,
    }
}

fn save(
    work: &Work,
    number: usize,
    StyledMesh { mesh, colors, normals, appearance }: StyledMesh,
    baked: Option<crate::bake::Baked>,
    target: &FitTarget,
    warnings: Vec<String>,
) -> io::Result<()> {
    let Agreement { missed, unsupported, tilted, flipped, area, .. } = target.agreement(&mesh);
    let fault = |Region { share, places }| {
        let placed = |own: &Vec3| work.site.frame.to_cube(&target.frame.to_input(own)).into();
        (share, places.iter().step_by(10).map(placed).collect())
    };
    let material = baked.as_ref().and_then(|own| own.materials.first());
    let maps = || material.iter().flat_map(|own| &own.maps);
    let about = AboutFitted {
        faults: [missed, unsupported, tilted, flipped].map(fault),
        area: area * target.frame.scale.powi(2),
        points: target.points().iter().map(|own| f64::from(own.weight)).sum(),
        appearance,
        texture: baked.as_ref().map(|own| own.metrics.clone()),
        material: material.map(|own| {
            let maps = maps().map(|own| (own.slot.clone(), own.info.clone(), own.sampler.clone()));
            (own.base_color, own.details.clone(), maps.collect())
        }),
        warnings,
        seconds: work.seconds(),
    };
    let (normals, uvs) = baked.as_ref().map_or((&normals, &[][..]), |own| (&own.normals, &own.uvs));
    let file = Writer::create(work.folder, &Part::Fitted.file(number))?.json(&about)?;
    let file = file.mesh(&mesh, target.frame)?.list(&colors)?.list(normals)?.list(uvs)?;
    maps().try_fold(file, |file, map| file.list(&map.images[0].bytes))?.close()
}
