//! Materials and nodes, written and read again.

use std::io::Cursor;

use nalgebra::Matrix4;
use serde_json::json;

use super::writers::{round_trip, textured};
use super::*;
use crate::mesh::{Node, Placement, Texture, TextureEncoding, TextureMap, moved};

/// A tetrahedron with every kind of map, drawn by a mirroring node and by two instances under a parent.
pub fn asset() -> IndexedMesh {
    let (one, mut webp) = (textured(), Cursor::new(Vec::new()));
    image::RgbImage::new(4, 4).write_to(&mut webp, image::ImageFormat::WebP).unwrap();
    let mut material = one.materials[0].clone();
    material.details.gltf = Some(json!({
        "alphaMode": "MASK", "alphaCutoff": 0.4, "doubleSided": true, "emissiveFactor": [1, 0.5, 0],
        "pbrMetallicRoughness": { "metallicFactor": 0.7 },
        "extensions": { "KHR_materials_clearcoat": { "clearcoatFactor": 1 } },
    }));
    let image = material.maps[0].images[0].clone();
    material.maps[0].info =
        json!({ "texCoord": 1, "extensions": { "KHR_texture_transform": { "scale": [2, 4] } } });
    material.maps[0].sampler = json!({ "magFilter": 9728, "wrapS": 33071 });
    let webp = Texture { encoding: TextureEncoding::Webp, bytes: webp.into_inner().into() };
    material.maps.extend([
        TextureMap {
            info: json!({}),
            ..TextureMap::new("/extensions/KHR_materials_clearcoat/clearcoatTexture", webp)
        },
        TextureMap { info: json!({ "scale": 0.5 }), ..TextureMap::new(TextureMap::NORMAL, image) },
    ]);
    material.maps.sort_by(|a, b| a.slot.cmp(&b.slot));

    let mut mesh = IndexedMesh { materials: vec![material], ..IndexedMesh::default() };
    let node = |properties: serde_json::Value| Node {
        properties: properties.as_object().unwrap().clone(),
        ..Node::default()
    };
    let instance = |x: f32| ([x, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0], [1.0; 3]);
    mesh.scene.nodes = vec![
        Node { children: vec![1, 2], ..node(json!({ "name": "rack", "extras": { "id": 7 } })) },
        Node { mesh: Some(0), ..node(json!({ "name": "left", "scale": [-2.0, 2.0, 2.0] })) },
        Node {
            mesh: Some(0),
            instances: vec![instance(2.0), instance(4.0)],
            ..node(json!({ "name": "row" }))
        },
    ];
    (mesh.scene.roots, mesh.scene.meshes) =
        (vec![0], vec![node(json!({ "name": "pin" })).properties]);
    let shift = |x: f64| Matrix4::new_translation(&(Vec3::x() * x));
    let mirror = Matrix4::new_nonuniform_scaling(&Vec3::new(-2.0, 2.0, 2.0));
    for (number, (node, transform)) in (0..).zip([(1, mirror), (2, shift(2.0)), (2, shift(4.0))]) {
        let (order, side) = if number == 0 { ([0, 2, 1], -1.0) } else { ([0, 1, 2], 1.0) };
        mesh.scene.placements.push(Placement { mesh: 0, node, transform: transform.into() });
        mesh.positions.extend(one.positions.iter().map(|position| moved(&transform, position)));
        mesh.faces
            .extend(one.faces.iter().map(|face| order.map(|corner| face[corner] + 4 * number)));
        mesh.normals.extend(one.normals.iter().map(|own| own.map(|[x, y, z]| [side * x, y, z])));
        mesh.uvs.extend(one.uvs.iter().map(|own| order.map(|corner| own[corner])));
        mesh.second_uvs
            .extend(one.uvs.iter().map(|own| order.map(|corner| own[corner].map(|x| 0.5 * x))));
        mesh.face_placements.extend([number; 4]);
    }
    mesh.face_materials = vec![0; 12];
    mesh
}

#[test]
fn a_glb_keeps_materials_images_nodes_and_instances() {
    let (given, encoded) = (asset(), encode(&asset(), MeshFormat::Glb, "a").unwrap());
    let input = read_bytes(&encoded.bytes).unwrap();
    let back = input.mesh();
    assert_eq!((&encoded.warnings, &input.warnings), (&vec![], &vec![]));
    assert_eq!((&back.materials, &back.scene), (&given.materials, &given.scene));
    assert_eq!((&back.uvs, &back.second_uvs), (&given.uvs, &given.second_uvs));
    let corners = |mesh: &IndexedMesh| {
        mesh.faces.iter().map(|own| own.map(|v| mesh.positions[v as usize])).collect::<Vec<_>>()
    };
    assert_eq!(corners(back), corners(&given));
    let text = String::from_utf8_lossy(&encoded.bytes);
    assert_eq!((text.matches("POSITION").count(), text.matches("mimeType").count()), (1, 2));
    assert!(
        text.contains(r#""extensionsRequired":["EXT_mesh_gpu_instancing","EXT_texture_webp"]"#)
            && text.contains("TANGENT")
    );
}

#[test]
fn other_formats_name_what_they_lose() {
    let said = |format| encode(&asset(), format, "a").unwrap().warnings.join(" ");
    for part in
        ["clearcoatTexture", "KHR_materials_clearcoat", "samplers", "instances", "second texture"]
    {
        assert!(said(MeshFormat::Obj).contains(part), "{part}");
    }
    assert!(
        said(MeshFormat::Stl).contains("no texture") && said(MeshFormat::Stl).contains("nodes")
    );
}

#[test]
fn an_obj_keeps_its_objects_and_its_mtl() {
    let obj = "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nvt 0 0\nusemtl brass\n\
               o lid\nf 1/1 2/1 3/1\no box\nf 1/1 3/1 4/1\n";
    let mtl = "newmtl brass\nKs 0.9 0.8 0.2\nNs 200\nmap_Ks -s 2 2 1 shine.png\n";
    let files = [("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes()), ("shine.png", &png(2, 2))];
    let input = read_uploads(&files, None).unwrap();
    assert_warns(&input, "\"-s\"");
    let back = round_trip(input.mesh(), MeshFormat::Obj);
    assert_eq!((&back.materials, &back.scene), (&input.mesh().materials, &input.mesh().scene));
    assert_eq!((back.scene.name_of(1), back.materials[0].maps.len()), (Some("box"), 1));
    let warnings = encode(&back, MeshFormat::Glb, "a").unwrap().warnings;
    assert!(warnings[0].contains("MTL's Ks, MTL's Ns, MTL's map_Ks"), "{warnings:?}");

    let patches = read_bytes(obj.replace("\no ", "\ng ")).unwrap();
    assert_warns(&patches, "groups");
    assert!(patches.mesh().scene.nodes.is_empty());
}
