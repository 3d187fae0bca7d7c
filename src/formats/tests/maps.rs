//! The maps of an MTL, and their places in glTF.

use image::{Rgb, RgbImage};

use super::*;
use crate::mesh::{Material, TextureMap};

fn image(pixel: impl Fn(u32) -> [u8; 3]) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_fn(4, 4, |x, _| Rgb(pixel(x)))
        .write_to(&mut bytes, image::ImageFormat::Png)
        .unwrap();
    bytes.into_inner()
}

/// Two triangles, in the first two tiles of the texture coordinates.
fn with_maps(statements: &str, images: &[(&str, &[u8])]) -> Input {
    let obj = "mtllib a.mtl\nusemtl m\nv 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nvt 0 0\nvt 1 0\nvt 0 1\nvt 2 0\nvt 2 1\nf 1/1 2/2 3/3\nf 2/2 4/4 3/5\n";
    let library = format!("newmtl m\n{statements}");
    read_uploads(
        &[&[("a.obj", obj.as_bytes()), ("a.mtl", library.as_bytes())], images].concat(),
        None,
    )
    .unwrap()
}

fn texel(material: &Material, slot: &str, x: u32) -> [u8; 4] {
    material.map(slot).unwrap().decoded().unwrap().into_rgba8()[(x, 0)].0
}

#[test]
fn a_bump_map_is_a_normal_map_if_its_texels_are_normals_and_is_written_as_blender_reads_it() {
    let input = with_maps("map_Bump -bm 0.5 n.png", &[("n.png", &image(|_| [200, 128, 232]))]);
    assert!(
        input.mesh().materials[0].map(TextureMap::NORMAL).unwrap().info["scale"] == 0.5
            && input.warnings.is_empty()
    );
    let library = encode(input.mesh(), MeshFormat::Obj, "b").unwrap().companions.remove(0).1;
    assert!(str::from_utf8(&library).unwrap().contains("map_Bump -bm 0.5 b_0.png\nnorm b_0.png"));

    let heights = with_maps("map_Bump h.png", &[("h.png", &image(|x| [140 + 30 * x as u8; 3]))]);
    assert_eq!(heights.mesh().materials[0].maps[0].slot, "map_Bump");
}

#[test]
fn opacity_roughness_and_metal_get_their_channels_in_a_glb() {
    let (color, cut, rough, metal) = (
        image(|_| [9, 8, 7]),
        image(|x| [255 * (x % 2) as u8; 3]),
        image(|_| [60; 3]),
        image(|_| [200; 3]),
    );
    let images = [("c.png", &color[..]), ("d.png", &cut), ("r.png", &rough), ("m.png", &metal)];
    let input = with_maps("map_Kd c.png\nmap_d d.png\nmap_Pr r.png\nmap_Pm m.png", &images);
    let glb = encode(input.mesh(), MeshFormat::Glb, "").unwrap();
    assert_eq!(glb.warnings, [""; 0]);
    let material = mesh(glb.bytes).materials.remove(0);
    assert_eq!(
        [0, 1].map(|x| texel(&material, TextureMap::BASE_COLOR, x)),
        [[9, 8, 7, 0], [9, 8, 7, 255]]
    );
    assert_eq!(
        texel(&material, "/pbrMetallicRoughness/metallicRoughnessTexture", 0)[1..3],
        [60, 200]
    );
    let gltf = material.details.gltf.unwrap();
    assert!(gltf["alphaMode"] == "MASK" && gltf["pbrMetallicRoughness"]["metallicFactor"] == 1.0);
}

#[test]
fn each_udim_tile_gets_its_own_image() {
    let input = with_maps(
        "map_Kd t.<UDIM>.png",
        &[("t.1001.png", &image(|_| [255, 0, 0])), ("t.1002.png", &image(|_| [0, 0, 255]))],
    );
    let mesh = input.mesh();
    let colors = Vec::from_iter(
        mesh.face_materials
            .iter()
            .map(|&own| texel(&mesh.materials[own as usize], TextureMap::BASE_COLOR, 0)),
    );
    assert!(
        colors == [[255, 0, 0, 255], [0, 0, 255, 255]] && input.warnings.is_empty(),
        "{:?}",
        input.warnings
    );
}

#[test]
fn objs_of_like_names_keep_their_companions_apart() {
    let names = |stem| {
        encode(&writers::textured(), MeshFormat::Obj, stem)
            .unwrap()
            .companions
            .into_iter()
            .map(|own| own.0)
    };
    let all: std::collections::BTreeSet<String> =
        ["scan 1", "scan_1", "scan+1"].into_iter().flat_map(names).collect();
    assert!(
        all.len() == 6 && all.contains("scan_1.mtl") && !all.iter().any(|own| own.contains(' ')),
        "{all:?}"
    );
}
