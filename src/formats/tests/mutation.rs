//! Damaged files must give an error or valid geometry, never a panic.
//!
//! `FUZZ_SECONDS=120 cargo test mutated -- --nocapture` gives each parser that much
//! processor time, and `FUZZ_PARSER=las` chooses one.

use cpu_time::ProcessTime;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::geometry::Bounds;

const ROUNDS: u64 = 400;
const TOKENS: [&str; 24] = [
    "0",
    "1",
    "-1",
    "3",
    "255",
    "65536",
    "4294967295",
    "18446744073709551615",
    "1e308",
    "-1e39",
    "1e-320",
    "nan",
    "\n",
    "\r",
    " ",
    ",",
    ";",
    "\"",
    "#",
    "/",
    "\\\n",
    ".",
    "\u{a0}",
    "\t",
];

pub fn samples_by_parser() -> Vec<(&'static str, Vec<Vec<u8>>)> {
    let with_written = |mut samples: Vec<Vec<u8>>, format| {
        let meshes = [writers::colored(), writers::textured(), writers::far_away()];
        samples.extend(meshes.map(|mesh| encode(&mesh, format, "a").unwrap().bytes));
        samples
    };
    let asset = encode(&assets::asset(), MeshFormat::Glb, "a").unwrap().bytes;
    vec![
        ("text", [text::samples(), surveys::samples()].concat()),
        ("grids", grids::samples()),
        ("las", las::samples()),
        ("ply", with_written([ply::samples(), ply::splat_samples()].concat(), MeshFormat::Ply)),
        ("archives", archives::samples()),
        ("scans", scans::samples()),
        (
            "gltf",
            with_written(
                [
                    gltf::samples(),
                    compression::samples(),
                    vec![asset, encode_compressed(&assets::asset()).unwrap().bytes],
                ]
                .concat(),
                MeshFormat::Glb,
            ),
        ),
        ("stl", with_written(meshes::stl_samples(), MeshFormat::Stl)),
        ("step", step::samples()),
        ("pcd", pcd::samples()),
        ("obj", with_written(meshes::obj_samples(), MeshFormat::Obj)),
        ("off", with_written(meshes::off_samples(), MeshFormat::Off)),
    ]
}

fn mutate(bytes: &mut Vec<u8>, random: &mut Pcg64) {
    if bytes.is_empty() {
        return;
    }
    let at = random.random_range(0..bytes.len());
    let end = bytes.len().min(at + random.random_range(1..24));
    let token = TOKENS.choose(random).unwrap().bytes();
    match random.random_range(0..12) {
        0 => bytes.truncate(at),
        1 => _ = bytes.drain(at..end),
        2 => bytes[at..end.min(at + 4)].fill(*[0, 0x7F, 0xFF].choose(random).unwrap()),
        3 | 4 => bytes[at] ^= 1 << random.random_range(0..8),
        5 => bytes[at] = random.random(),
        6 => _ = bytes.splice(at..at, token),
        7 => {
            let (copy, to) = (bytes[at..end].to_vec(), random.random_range(0..bytes.len()));
            bytes.splice(to..to, copy);
        }
        // Changing a digit or a whole number keeps the syntax, and so reaches deeper.
        kind => {
            let Some(start) = (at..bytes.len()).find(|&index| bytes[index].is_ascii_digit()) else {
                return;
            };
            let digits = bytes[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            match kind {
                8 | 9 => bytes[start] = random.random_range(b'0'..=b'9'),
                _ => _ = bytes.splice(start..start + digits, token),
            }
        }
    }
}

fn is_valid(geometry: &Geometry) -> bool {
    let count = geometry.positions().len();
    let is_unit = |normal: &[f32; 3]| (vectors(&[*normal])[0].norm() - 1.0).abs() < 1e-4;
    let fits = |len, full| len == 0 || len == full;
    let has_valid_lists = match geometry {
        Geometry::Cloud(cloud) => {
            fits(cloud.normals.len(), count)
                && fits(cloud.colors.len(), count)
                && cloud.normals.iter().all(|normal| is_unit(normal) || *normal == [0.0; 3])
                && cloud.stations.iter().all(|station| station.points.end <= count)
        }
        Geometry::Mesh(mesh) => {
            fits(mesh.colors.len(), count)
                && [
                    mesh.normals.len(),
                    mesh.uvs.len(),
                    mesh.second_uvs.len(),
                    mesh.face_materials.len(),
                    mesh.face_placements.len(),
                ]
                .into_iter()
                .all(|len| fits(len, mesh.faces.len()))
                && mesh.faces.as_flattened().iter().all(|&vertex| (vertex as usize) < count)
                && mesh.face_materials.iter().all(|&index| (index as usize) < mesh.materials.len())
                && mesh
                    .face_placements
                    .iter()
                    .all(|&own| (own as usize) < mesh.scene.placements.len())
                && mesh.normals.as_flattened().iter().all(is_unit)
                && mesh.uvs.iter().flatten().flatten().all(|value| value.is_finite())
        }
    };
    count > 0
        && has_valid_lists
        && geometry.positions().iter().flatten().all(|value| value.is_finite())
}

#[test]
fn mutated_files_give_an_error_or_valid_geometry() {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let files = ["a", "my model.mtl", "my skin.png"]
        .map(|name| InputFile::stored(folder.path().join(name), name));
    std::fs::write(&files[2].path, png(2, 2)).unwrap();
    let chosen = std::env::var("FUZZ_PARSER").unwrap_or_default();
    for (parser, samples) in
        samples_by_parser().into_iter().filter(|(name, _)| name.contains(&chosen))
    {
        let start = ProcessTime::now();
        let files = &files[..if parser == "obj" { 3 } else { 1 }];
        let (mut round, mut accepted) = (0, 0);
        while round < ROUNDS || start.elapsed().as_secs() < seconds {
            let mut random = Pcg64::seed_from_u64(round);
            let mut contents = [samples.choose(&mut random).unwrap().clone(), meshes::MTL.into()];
            for (file, bytes) in files.iter().zip(&mut contents) {
                (0..random.random_range(1..4)).for_each(|_| mutate(bytes, &mut random));
                // Removed first, since some file systems flush a file that is overwritten.
                _ = std::fs::remove_file(&file.path);
                std::fs::write(&file.path, bytes).unwrap();
            }
            let crop = Bounds { min: Vec3::repeat(0.0), max: Vec3::new(11.0, 1e7, 1e3) };
            let filter = Filter::new(None, (round % 4 == 3).then_some(crop));
            let outcome =
                std::panic::catch_unwind(|| read(files, &ReadOptions::default(), &filter));
            let is_sound = match &outcome {
                Ok(Ok(input)) => is_valid(&input.geometry),
                Ok(Err(error)) => error.is_bad_input(),
                Err(_) => false,
            };
            assert!(
                is_sound,
                "{parser}, round {round}: {outcome:?} from {}",
                contents[0].escape_ascii()
            );
            accepted += u64::from(matches!(outcome, Ok(Ok(_))));
            round += 1;
        }
        println!("{parser}: {round} files, {accepted} of them readable");
    }
}
