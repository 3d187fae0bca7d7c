//! Baked textures, read as a viewer reads them.

use std::io::Cursor;

use image::imageops::sample_bilinear;
use serde_json::json;

use super::*;
use crate::geometry::{direction, widen};
use crate::mesh::{Material, Texture, TextureEncoding, TextureMap, shapes};

fn baking(faces: usize) -> Options {
    Options { texture_size: Some(256), ..fast(faces) }
}

/// From 0 to 1, at the place nearest to each point.
fn read(outcome: &Outcome, slot: &str, points: &[Vec3]) -> Vec<(Place, Vec3)> {
    let mesh = &outcome.mesh;
    let image =
        mesh.materials.iter().find_map(|own| own.map(slot)).unwrap().decoded().unwrap().into_rgb8();
    let texel = |place: Place| {
        let uv = place.blend(mesh.uvs[place.face.index()].map(|[u, v]| widen(&[u, 1.0 - v, 0.0])));
        (
            place,
            Vec3::from(sample_bilinear(&image, uv.x as f32, uv.y as f32).unwrap().0.map(f64::from))
                / 255.0,
        )
    };
    outcome.places(points).into_iter().map(texel).collect()
}

fn png(pixel: impl Fn(u32, u32) -> [u8; 3]) -> Option<Texture> {
    let mut bytes = Cursor::new(Vec::new());
    image::RgbImage::from_fn(64, 64, |x, y| pixel(x, y).into())
        .write_to(&mut bytes, image::ImageFormat::Png)
        .unwrap();
    Some(Texture { encoding: TextureEncoding::Png, bytes: bytes.into_inner().into() })
}

#[test]
fn the_normal_map_shows_the_detail_the_right_way_round() {
    let height = |p: &Vec3| 0.01 * (25.0 * p.x).sin() + 0.005 * (31.0 * p.y).cos();
    let mut sheet = shapes::sheet(100).to_indexed();
    sheet.positions.iter_mut().for_each(|p| p.z = height(p));
    let (plain, outcome) = (
        job(Geometry::Mesh(sheet.clone()), fast(20)),
        job(Geometry::Mesh(sheet.clone()), baking(20)),
    );
    let mesh = &outcome.mesh;
    assert_eq!((&mesh.positions, &mesh.faces), (&plain.mesh.positions, &plain.mesh.faces));
    let points: Vec<Vec3> =
        sheet.positions.iter().copied().filter(|p| p.xy().amax() < 0.45).step_by(7).collect();
    for ((place, texel), p) in read(&outcome, TextureMap::NORMAL, &points).iter().zip(&points) {
        // The frame from the texture coordinates alone: red along u, and green up the image.
        let ([a, b, c], [p0, p1, p2]) = (
            mesh.uvs[place.face.index()],
            mesh.faces[place.face.index()].map(|v| mesh.positions[v as usize]),
        );
        let normal = direction(place.blend(mesh.normals[place.face.index()].each_ref().map(widen)));
        let along_u = (p1 - p0) * f64::from(c[1] - a[1]) - (p2 - p0) * f64::from(b[1] - a[1]);
        let up = direction(normal.cross(&along_u));
        let local = texel * 2.0 - Vec3::repeat(1.0);
        let shown = up.cross(&normal) * local.x + up * local.y + normal * local.z;
        let wanted = Vec3::new(-0.25 * (25.0 * p.x).cos(), 0.155 * (31.0 * p.y).sin(), 1.0);
        assert!(shown.angle(&wanted).to_degrees() < 2.5, "{shown} at {p}");
    }
    let texture = outcome.figures().texture.as_ref().unwrap();
    assert!(texture.normal_error < 1.0 && texture.color_error.is_none(), "{texture:?}");
}

#[test]
fn each_side_of_a_thin_scanned_plate_has_its_own_colours() {
    let side = shapes::sheet(90);
    let mut plate = PointCloud::default();
    for (z, position) in
        [0.02, -0.02].iter().flat_map(|z| side.positions().iter().map(move |own| (z, own)))
    {
        let stripe = (127.5 + 120.0 * (20.0 * position.x).sin()) as u8;
        plate.positions.push(position + Vec3::z() * *z);
        plate.normals.push([0.0, 0.0, z.signum() as f32]);
        plate.colors.push(if *z > 0.0 { [stripe, 0, 200] } else { [0, stripe, 20] });
    }
    let outcome = job(Geometry::Cloud(plate.clone()), baking(60));
    for (((_, texel), color), p) in read(&outcome, TextureMap::BASE_COLOR, &plate.positions)
        .iter()
        .zip(&plate.colors)
        .zip(&plate.positions)
    {
        let error = (texel * 255.0 - Vec3::from(color.map(f64::from))).amax();
        assert!(error < 16.0 || p.xy().amax() > 0.42, "{error} at {p}");
    }
}

#[test]
fn a_mesh_of_many_islands_reaches_any_count_and_keeps_its_other_maps() {
    let mut sheet = shapes::sheet(32).to_indexed();
    // Each face lies on a copy of its own of a repeating image.
    let uv = |face: usize, p: Vec3| {
        [p.x as f32 * 0.9 + 0.5 + (face % 50) as f32, p.y as f32 * 0.9 + 0.5]
    };
    sheet.uvs = sheet
        .faces
        .iter()
        .enumerate()
        .map(|(n, face)| face.map(|v| uv(n, sheet.positions[v as usize])))
        .collect();
    let mut material = Material::plain("wall")
        .with_map(TextureMap::BASE_COLOR, png(|x, _| [4 * x as u8, 90, 10]))
        .with_map("/occlusionTexture", png(|_, y| [4 * y as u8; 3]))
        .with_map(TextureMap::NORMAL, png(|_, _| [204, 128, 230]));
    material.details.gltf = Some(json!({ "pbrMetallicRoughness": { "roughnessFactor": 0.3 } }));
    (sheet.materials, sheet.face_materials) = (vec![material.clone()], vec![0; sheet.faces.len()]);
    let outcome = job(Geometry::Mesh(sheet.clone()), baking(8));
    assert_eq!(
        (outcome.shape().faces, &outcome.mesh.materials[0].details.gltf),
        (8, &material.details.gltf)
    );
    for (slot, axis, sign) in [(TextureMap::BASE_COLOR, 0, 1.0), ("/occlusionTexture", 1, -1.0)] {
        for ((_, texel), p) in read(&outcome, slot, &sheet.positions).iter().zip(&sheet.positions) {
            assert!(
                (texel.x - (0.495 + sign * 0.9 * p[axis])).abs() < 0.02,
                "{slot}: {texel} at {p}"
            );
        }
    }
    assert_close(read(&outcome, TextureMap::NORMAL, &[Vec3::zeros()])[0].1.z, 0.9, 0.02);
}

#[test]
fn a_texture_that_needs_too_much_memory_is_refused_by_name() {
    let options = Options { texture_size: Some(8192), ..Options::default() };
    assert_eq!(options.check_memory(1 << 30).unwrap_err().name(), "texture_size");
    assert!(options.check_memory(4 << 30).is_ok());
}

#[test]
fn a_texture_far_finer_than_the_atlas_bakes_to_its_mean_and_not_to_moire() {
    let mut sheet = shapes::sheet(10).to_indexed();
    sheet.uvs = sheet
        .faces
        .iter()
        .map(|face| face.map(|own| (sheet.positions[own as usize].xy() * 97.0).cast().into()))
        .collect();
    sheet.materials = vec![
        Material::plain("tiles")
            .with_map(TextureMap::BASE_COLOR, png(|x, y| [255 * ((x / 8 + y / 8) % 2) as u8; 3])),
    ];
    sheet.face_materials = vec![0; sheet.faces.len()];
    let outcome = job(Geometry::Mesh(sheet.clone()), baking(20));
    // Half of the light is 188 in sRGB.
    assert!(
        read(&outcome, TextureMap::BASE_COLOR, &sheet.positions).iter().all(|(_, own)| (own.x
            * 255.0
            - 188.0)
            .abs()
            < 4.0)
    );
}

#[test]
fn the_errors_of_a_thin_wall_are_taken_on_its_own_side() {
    let (outer, mut inner) = (ball(24), ball(24).to_indexed());
    inner.faces.iter_mut().for_each(|face| face.reverse());
    let inner = Mesh::from_manifold(inner.positions, &inner.faces);
    let mut wall = joined(&[(&outer, 1.0, Vec3::zeros()), (&inner, 0.99, Vec3::zeros())]);
    wall.colors = wall
        .positions
        .iter()
        .map(|own| if own.norm() > 0.4975 { [255, 0, 0] } else { [0, 0, 255] })
        .collect();
    let texture = job(Geometry::Mesh(wall), baking(400)).metrics.unwrap().texture.unwrap();
    assert!(texture.color_error < Some(10.0) && texture.normal_error < 5.0, "{texture:?}");
}
