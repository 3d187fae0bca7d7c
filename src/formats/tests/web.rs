//! GLBs that are small and quick to draw.

use super::*;
use crate::geometry::widen;
use crate::mesh::{TextureEncoding, shapes};
use crate::{InputData, Options, Preset, Request};

/// A coloured torus with baked maps.
pub fn baked() -> IndexedMesh {
    let points = crate::cloud::shapes::torus(20_000);
    let colors = points
        .iter()
        .map(|own| own.map(|x| (128.0 + 120.0 * (9.0 * x).sin()) as u8).into())
        .collect();
    let data = InputData::points(points.into_iter().map(Into::into).collect()).with_colors(colors);
    let options = Options {
        preset: Preset::Fast,
        target_faces: Some(1000),
        texture_size: Some(256),
        ..Options::default()
    };
    crate::run(&Request::from_data(data, options), &()).unwrap().mesh
}

#[test]
fn a_compressed_glb_is_far_smaller_and_reads_back_as_the_plain_one() {
    let given = baked();
    let [plain, small] = [encode(&given, MeshFormat::Glb, ""), encode_compressed(&given)]
        .map(|own| own.unwrap().bytes);
    assert!(3 * small.len() < plain.len(), "{} against {}", small.len(), plain.len());
    let [plain, small] = [plain, small].map(mesh);
    assert!(plain.positions.iter().zip(&small.positions).all(|(a, b)| (a - b).norm() < 1e-4));
    // The codec may begin a face at another corner.
    for face in 0..given.faces.len() {
        let turn = small.faces[face].iter().position(|&own| own == plain.faces[face][0]).unwrap();
        for (own, other) in (0..3).map(|corner| (corner, (corner + turn) % 3)) {
            assert_eq!(plain.faces[face][own], small.faces[face][other]);
            assert!(
                widen(&plain.normals[face][own]).angle(&widen(&small.normals[face][other])) < 0.025
            );
            assert!((0..2).all(|axis| {
                (plain.uvs[face][own][axis] - small.uvs[face][other][axis]).abs() < 1e-4
            }));
        }
    }
    assert!(
        small.materials[0].maps.iter().all(|map| map.images[0].encoding == TextureEncoding::Jpeg)
    );
}

#[test]
fn a_glbs_faces_find_their_vertices_in_the_cache() {
    let mut given = shapes::torus(60, 40).to_indexed();
    given
        .faces
        .sort_by_key(|face| face[0].wrapping_mul(2_654_435_761) ^ face[1].wrapping_mul(40_503));
    let written = mesh(encode(&given, MeshFormat::Glb, "").unwrap().bytes);
    let (mut loaded, mut next) = (Vec::new(), 0);
    for &vertex in written.faces.as_flattened() {
        assert!(vertex <= next, "the vertices are in the order of their use");
        next = next.max(vertex + 1);
        if !loaded.iter().rev().take(16).any(|&own| own == vertex) {
            loaded.push(vertex);
        }
    }
    assert!(written.faces.len() == 4800 && loaded.len() < 4800 * 3 / 4, "{}", loaded.len());
}
