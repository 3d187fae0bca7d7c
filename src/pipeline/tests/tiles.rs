//! Jobs in tiles, and tile sets.

use std::collections::BTreeMap;
use std::path::Path;

use super::super::tiled::{self, Done};
use super::super::{Holes, Request, Surface, TileSetStyle, run, tile_set};
use super::*;
use crate::formats::{InputFile, write_cloud};
use crate::progress::Progress;

fn ground(x: f64, y: f64) -> f64 {
    0.04 * (7.0 * x).sin() * (5.0 * y).cos()
}

/// Rolling ground, and a ring that hangs over its middle, where the tiles meet.
fn site() -> PointCloud {
    let land =
        scattered(36_000, 3).into_iter().map(|own| Vec3::new(own.x, own.y, ground(own.x, own.y)));
    let ring = torus(12_000).into_iter().map(|own| own * 0.2 + Vec3::z() * 0.25);
    PointCloud { positions: noisy(land.chain(ring).collect(), 4e-4), ..PointCloud::default() }
}

fn with_colors(cloud: PointCloud) -> PointCloud {
    let stripes =
        |own: &Vec3| if (12.0 * own.x).sin() > 0.0 { [230, 60, 30] } else { [30, 90, 220] };
    PointCloud { colors: cloud.positions.iter().map(stripes).collect(), ..cloud }
}

fn in_tiles(options: Options) -> Options {
    Options { tile_points: Some(11_000), ..options }
}

fn request(cloud: &PointCloud, folder: &Path, options: Options) -> Request {
    write_cloud(cloud, &folder.join("site.ply")).unwrap();
    Request::new(vec![InputFile::new(folder.join("site.ply"))], options)
}

#[track_caller]
fn meshed(cloud: &PointCloud, options: Options) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let outcome = run(&request(cloud, folder.path(), options), &()).unwrap();
    let shape = outcome.shape();
    assert!(
        shape.manifold && shape.zero_area_faces == 0 && shape.self_intersections == 0,
        "{shape:?}"
    );
    outcome
}

#[test]
fn tiles_give_the_topology_the_budget_and_about_the_accuracy_of_the_whole() {
    let small = Options { views: Some(4), resolution: Some(64), effort: Some(0.2), ..fast(1500) };
    for options in [fast(1500), precise(1500), Options { preset: Preset::Full, ..small }] {
        let (whole, tiled) = (meshed(&site(), options.clone()), meshed(&site(), in_tiles(options)));
        let (figures, tiling) = (tiled.figures(), tiled.figures().tiling.as_ref().unwrap());
        assert_eq!((tiling.tiles, tiled.topology()), (5, (2, 1, 1)), "{:?}", tiled.warnings);
        assert!((1470..=1500).contains(&tiled.shape().faces), "{}", tiled.shape().faces);
        assert!(figures.fit.rms < 1.2 * whole.figures().fit.rms, "{:?}", figures.fit);
        assert_eq!(figures.verdict(), Some(crate::Verdict::Good), "{:?}", tiled.warnings);
        let dropped = &figures.input.dropped;
        assert_eq!(figures.input.kept + dropped.outliers + dropped.duplicates, 48_000);
    }
}

#[test]
fn without_a_size_the_tiles_share_a_price() {
    let options = Options { target_faces: None, ..fast(1) };
    let (whole, tiled) = (meshed(&site(), options.clone()), meshed(&site(), in_tiles(options)));
    assert_close(tiled.shape().faces as f64, whole.shape().faces as f64, 0.3);
    assert_eq!(tiled.topology(), (2, 1, 1));
}

#[test]
fn a_terrain_in_tiles_is_one_sheet_that_spans_a_pond_on_a_seam() {
    let land = scattered(45_000, 4).into_iter().filter(|own| own.xy().norm() > 0.06);
    let positions = land.map(|own| {
        Vec3::new(5e5 + 200.0 * own.x, 4e6 + 200.0 * own.y, 200.0 * ground(own.x, own.y))
    });
    let cloud = PointCloud { positions: positions.collect(), ..PointCloud::default() };
    let outcome = meshed(&cloud, in_tiles(Options { surface: Surface::Terrain, ..fast(1500) }));
    assert_eq!(outcome.topology(), (1, 1, 0));
    assert!(outcome.figures().fit.rms < 0.15, "{:?}", outcome.figures().fit);
}

#[test]
fn a_warning_of_several_tiles_is_given_once() {
    let point = |p: Vec3| Vec3::new(100.0 * p.x, 100.0 * p.y, if p.z > 0.0 { 15.0 } else { 0.0 });
    let positions = noisy(scattered(30_000, 2).into_iter().map(point).collect(), 0.02);
    let forest = PointCloud { positions, ..PointCloud::default() };
    let outcome = meshed(&forest, in_tiles(Options { surface: Surface::Terrain, ..fast(500) }));
    let told: Vec<_> = outcome.warnings.iter().filter(|own| own.contains("canopy")).collect();
    assert!(matches!(&told[..], [one] if one.contains(" tiles, ")), "{:?}", outcome.warnings);
}

#[test]
fn the_tiles_of_a_round_may_be_made_in_any_order() {
    let (input, work) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let request = request(&site(), input.path(), in_tiles(fast(800)));
    let mut round =
        tiled::plan(&request, || Ok(work.path().into()), u64::MAX, &()).unwrap().unwrap();
    let perform = |task: &tiled::Task| {
        task.perform(work.path(), &request.options, 1, false, Progress::silent()).unwrap()
    };
    let backwards = loop {
        round.tiles.iter().rev().for_each(|task| drop(perform(task)));
        match perform(&round.then) {
            Done::Round(next) => round = next,
            Done::Job(outcome) => break outcome.mesh,
            Done::Tile => unreachable!(),
        }
    };
    assert!(backwards == run(&request, &()).unwrap().mesh);
}

#[test]
fn a_scan_is_divided_by_itself_if_memory_is_short_and_an_obstacle_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let plan = |options, memory| {
        tiled::plan(
            &request(&site(), folder.path(), options),
            || Ok(folder.path().into()),
            memory,
            &(),
        )
    };
    assert!(plan(fast(500), 1 << 30).unwrap().is_none());
    assert!(plan(fast(500), 4 << 20).unwrap().is_some());
    let closed = Options { holes: Holes::Close, ..fast(500) };
    assert!(plan(closed.clone(), 4 << 20).unwrap().is_none());
    for (options, memory) in [(closed.clone(), 1 << 20), (in_tiles(closed), 1 << 30)] {
        let error = plan(options, memory).unwrap_err().to_string();
        assert!(error.contains("`holes` cannot work in tiles"), "{error}");
    }
}

fn files_of(mesh: &IndexedMesh) -> BTreeMap<String, Vec<u8>> {
    let (style, mut files) =
        (TileSetStyle { up: None, is_compressed: false, has_levels: true }, BTreeMap::new());
    let mut keep = |name: &str, bytes: &[u8]| {
        files.insert(name.to_owned(), bytes.to_vec());
        Ok(())
    };
    assert_eq!(tile_set(mesh, style, Progress::silent(), &mut keep).unwrap(), [""; 0]);
    files
}

/// On a map, in metres.
fn textured_site() -> IndexedMesh {
    let mut cloud = with_colors(site());
    cloud.positions.iter_mut().for_each(|own| *own = *own * 100.0 + Vec3::new(5e5, 5e6, 300.0));
    let options =
        Options { texture_size: Some(128), surface: Surface::General, ..in_tiles(fast(1500)) };
    let outcome = meshed(&cloud, options);
    let error = outcome.figures().texture.as_ref().unwrap().color_error.unwrap();
    assert!(outcome.mesh.materials.len() == 5 && error < 30.0, "{error}");
    IndexedMesh { system: Some("WGS 84 / UTM zone 32N (EPSG:32632)".into()), ..outcome.mesh }
}

#[test]
fn a_textured_site_has_a_leaf_for_each_tile_and_baked_levels_above_them_on_the_globe() {
    let files = files_of(&textured_site());
    let set: serde_json::Value = serde_json::from_slice(&files["tileset.json"]).unwrap();
    let (mut pending, mut leaves) = (vec![&set["root"]], 0);
    while let Some(tile) = pending.pop() {
        let content = &files[tile["content"]["uri"].as_str().unwrap()];
        assert!(memchr::memmem::find(content, b"baseColorTexture").is_some());
        let children = tile["children"].as_array().map_or(&[][..], Vec::as_slice);
        assert_eq!(tile["geometricError"] == 0.0, children.is_empty());
        leaves += usize::from(children.is_empty());
        pending.extend(children);
    }
    let place = |axis: usize| set["root"]["transform"][12 + axis].as_f64().unwrap();
    assert_eq!(leaves, 5);
    assert_close(place(1).atan2(place(0)).to_degrees(), 9.0, 1e-4);
}

#[test]
#[ignore = "needs gltf-validator, 3d-tiles-renderer and Chromium, which .ci/run installs"]
fn a_tile_set_is_valid_and_is_seen_whole_in_a_viewer() {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files_of(&textured_site()) {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    for (program, script) in [("node", "formats_validate.js"), ("python3", "tile_set_view.py")] {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join(".ci").join(script);
        assert!(
            std::process::Command::new(program)
                .arg(script)
                .arg(folder.path())
                .status()
                .unwrap()
                .success()
        );
    }
}
