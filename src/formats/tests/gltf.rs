use base64::Engine;
use serde_json::{Value, json};

use super::*;

/// Three positions, three normals, then three linear colours as bytes.
fn buffer() -> Vec<u8> {
    let positions = floats(&[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
    [positions, floats(&[0.6, 0.0, 0.8].repeat(3)), [55, 255, 0, 255].repeat(3)].concat()
}

pub fn triangle() -> Value {
    let accessor = |offset, kind, shape| json!({ "bufferView": 0, "byteOffset": offset, "componentType": kind, "type": shape, "count": 3 });
    json!({
        "asset": { "version": "2.0" },
        "scenes": [{ "nodes": [0] }],
        "nodes": [{ "mesh": 0 }],
        "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0, "NORMAL": 1, "COLOR_0": 2 } }] }],
        "accessors": [accessor(0, 5126, "VEC3"), accessor(36, 5126, "VEC3"), accessor(72, 5121, "VEC4")],
        "bufferViews": [{ "buffer": 0, "byteLength": 84 }],
        "buffers": [{ "byteLength": 84 }],
    })
}

fn glb(change: impl FnOnce(&mut Value)) -> Vec<u8> {
    let mut document = triangle();
    change(&mut document);
    container(&document, &buffer())
}

pub fn container(document: &Value, data: &[u8]) -> Vec<u8> {
    let text = document.to_string();
    let [version, total, text_len, data_len] =
        [2, 28 + text.len() + data.len(), text.len(), data.len()]
            .map(|word| (word as u32).to_le_bytes());
    [&b"glTF"[..], &version, &total, &text_len, b"JSON", text.as_bytes(), &data_len, b"BIN\0", data]
        .concat()
}

fn nested(document: &mut Value) {
    document["nodes"] = json!([
        { "children": [1], "translation": [10, 0, 0], "scale": [-2, 1, 1] },
        { "mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 5, 1] },
        { "mesh": 0, "name": "not in the scene" },
    ]);
}

fn sparse(document: &mut Value) {
    let indices = json!({ "bufferView": 0, "componentType": 5121 });
    document["accessors"][0]["sparse"] =
        json!({ "count": 1, "indices": indices, "values": { "bufferView": 0, "byteOffset": 36 } });
}

fn as_json(uri: &str) -> Vec<u8> {
    let mut document = triangle();
    nested(&mut document);
    sparse(&mut document);
    document["buffers"][0]["uri"] = uri.into();
    document.to_string().into()
}

fn embedded() -> Vec<u8> {
    as_json(&format!(
        "data:application/octet-stream;base64,{}",
        base64::engine::general_purpose::STANDARD.encode(buffer())
    ))
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![glb(nested), glb(sparse), embedded(), skinned(), glb(coloured_instances)]
}

#[test]
fn a_primitive_needs_no_indices_and_its_colours_are_linear() {
    let mesh = mesh(glb(|_| ()));
    assert_eq!(mesh.faces, [[0, 1, 2]]);
    assert_eq!(mesh.colors, [[128, 255, 0]; 3]);
}

#[test]
fn node_transforms_nest_and_a_mirror_keeps_the_outside_out() {
    let mesh = mesh(glb(nested));
    assert_near(&mesh.positions, &[[10.0, 0.0, 5.0], [8.0, 0.0, 5.0], [10.0, 1.0, 5.0]]);
    assert_eq!(mesh.faces, [[0, 2, 1]]);
    assert_near(&vectors(&mesh.normals[0][..1]), &[Vec3::new(-0.3, 0.0, 0.8).normalize().into()]);
}

#[test]
fn points_make_a_cloud() {
    let cloud = cloud(glb(|document| document["meshes"][0]["primitives"][0]["mode"] = 0.into()));
    assert_eq!((cloud.positions.len(), cloud.normals.len(), cloud.colors.len()), (3, 3, 3));
}

#[test]
fn sparse_values_replace_dense_ones() {
    assert_near(&mesh(glb(sparse)).positions[..2], &[[0.6, 0.0, 0.8], [1.0, 0.0, 0.0]]);
}

#[test]
fn json_finds_its_buffer_inside_or_beside_it() {
    let beside =
        read_uploads(&[("a.gltf", &as_json("my%20data.bin")), ("my data.bin", &buffer())], None);
    assert_eq!(*beside.unwrap().mesh(), mesh(embedded()));
    assert_refused(
        read_bytes(as_json("gone.bin")),
        "malformed_input",
        "\"gone.bin\" was not found",
    );
}

#[test]
fn an_unknown_required_extension_is_refused_by_name() {
    let file = glb(|document| document["extensionsRequired"] = json!(["ACME_voxels"]));
    assert_refused(read_bytes(file), "unsupported_format", "ACME_voxels");
}

#[test]
fn what_cannot_be_kept_is_named() {
    let input = read_bytes(glb(|document| {
        document["animations"] = json!([{}]);
        document["extensionsUsed"] = json!(["KHR_materials_variants", "KHR_materials_sheen"]);
        let primitive = &mut document["meshes"][0]["primitives"][0];
        primitive["targets"] = json!([{ "POSITION": 1 }]);
        primitive["attributes"]["_TEMPERATURE"] = 1.into();
    }))
    .unwrap();
    for part in ["animations", "morph targets", "KHR_materials_variants", "_TEMPERATURE"] {
        assert_warns(&input, part);
    }
    assert_eq!(input.warnings.len(), 4);
}

#[test]
fn false_counts_cycles_and_truncation_are_refused() {
    let file = glb(|document| document["accessors"][0]["count"] = 400_000_000.into());
    assert_refused(read_bytes(file), "malformed_input", "past the end");
    assert_refused(
        read_bytes(glb(|document| document["nodes"][0]["children"] = json!([0]))),
        "malformed_input",
        "inside itself",
    );
    assert_refused(read_bytes(&glb(|_| ())[..100]), "truncated_input", "but holds 100");
}

#[test]
fn a_skinned_mesh_ignores_the_transforms_of_its_nodes() {
    let file = glb(|document| {
        nested(document);
        document["nodes"][1]["skin"] = 0.into();
        document["skins"] = json!([{ "joints": [0] }]);
    });
    let input = read_bytes(file).unwrap();
    assert_eq!(input.mesh().clone().flattened(), mesh(glb(|_| ())).flattened());
    assert_warns(&input, "skin");
}

fn with_texture(document: &mut Value, usage: Value) {
    document["materials"] = json!([{ "pbrMetallicRoughness": { "baseColorTexture": usage } }]);
    document["textures"] = json!([{ "source": 0 }]);
    document["images"] = json!([{ "bufferView": 0 }]);
    document["meshes"][0]["primitives"][0]["material"] = 0.into();
}

#[test]
fn a_texture_transform_may_choose_the_set_of_uvs() {
    let file = glb(|document| {
        let extensions = json!({ "KHR_texture_transform": { "texCoord": 1 } });
        with_texture(document, json!({ "index": 0, "extensions": extensions }));
        let image = base64::engine::general_purpose::STANDARD.encode(png(2, 2));
        document["images"] = json!([{ "uri": format!("data:image/png;base64,{image}") }]);
        document["meshes"][0]["primitives"][0]["attributes"] =
            json!({ "POSITION": 0, "TEXCOORD_0": 1, "TEXCOORD_1": 0 });
    });
    assert_eq!(mesh(file).uvs, [[[0.0, 1.0], [1.0, 1.0], [0.0, 0.0]]]);
}

#[test]
fn lines_alone_are_refused_as_lines() {
    let file = glb(|document| document["meshes"][0]["primitives"][0]["mode"] = 1.into());
    assert_refused(read_bytes(file), "unsupported_format", "only lines");
}

#[test]
fn limits_are_checked_before_anything_is_loaded() {
    let strip = glb(|document| {
        document["meshes"][0]["primitives"][0]["mode"] = 5.into();
        document["accessors"][0]["count"] = 300_000_002.into();
    });
    assert_refused(read_bytes(strip), "input_too_large", "300000000 triangles");
    let texture = glb(|document| {
        with_texture(document, json!({ "index": 0 }));
        document["bufferViews"][0]["byteLength"] = (3_u64 << 30).into();
    });
    assert_refused(read_bytes(texture), "input_too_large", "bytes of textures");
}

/// The first vertex hangs on a joint at x = 5, and the others on one at y = 7 that halves them.
fn skinned() -> Vec<u8> {
    let mut document = triangle();
    let accessor = |offset, kind, shape, count| json!({ "bufferView": 1, "byteOffset": offset, "componentType": kind, "type": shape, "count": count });
    let more = [
        accessor(0, 5121, "VEC4", 3),
        accessor(12, 5121, "VEC4", 3),
        accessor(24, 5126, "MAT4", 2),
    ];
    document["accessors"].as_array_mut().unwrap().extend(more);
    document["bufferViews"]
        .as_array_mut()
        .unwrap()
        .push(json!({ "buffer": 0, "byteOffset": 84, "byteLength": 152 }));
    document["meshes"][0]["primitives"][0]["attributes"] =
        json!({ "POSITION": 0, "JOINTS_0": 3, "WEIGHTS_0": 4 });
    document["skins"] = json!([{ "joints": [1, 2], "inverseBindMatrices": 5 }]);
    document["nodes"] = json!([{ "mesh": 0, "skin": 0, "scale": [9, 9, 9] }, { "translation": [5, 0, 0] }, { "translation": [0, 7, 0] }]);
    document["scenes"][0]["nodes"] = json!([0, 1, 2]);
    let matrices = [1.0, 0.5].map(|scale| floats(nalgebra::Matrix4::new_scaling(scale).as_slice()));
    container(
        &document,
        &[
            buffer(),
            vec![0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0],
            [255, 0, 0, 0].repeat(3),
            matrices.concat(),
        ]
        .concat(),
    )
}

#[test]
fn a_skin_puts_each_vertex_where_its_joints_and_their_bind_matrices_say() {
    assert_near(&mesh(skinned()).positions, &[[5.0, 0.0, 0.0], [0.5, 7.0, 0.0], [0.0, 7.5, 0.0]]);
}

#[test]
fn whole_numbers_may_have_a_decimal_point() {
    let decimal = glb(|document| {
        (document["accessors"][0]["count"], document["nodes"][0]["mesh"]) = (json!(3.0), json!(0.0))
    });
    assert_eq!(mesh(decimal), mesh(glb(|_| ())));
    assert_refused(
        read_bytes(glb(|document| document["accessors"][0]["count"] = json!(2.5))),
        "malformed_input",
        "2.5",
    );
}

fn coloured_instances(document: &mut Value) {
    document["nodes"][0]["extensions"] =
        json!({ "EXT_mesh_gpu_instancing": { "attributes": { "TRANSLATION": 0, "_COLOR_0": 1 } } });
}

#[test]
fn instances_keep_their_colours_and_their_extension_is_required() {
    let written = encode(&mesh(glb(coloured_instances)), MeshFormat::Glb, "").unwrap().bytes;
    assert!(
        String::from_utf8_lossy(&written)
            .contains(r#""extensionsRequired":["EXT_mesh_gpu_instancing"]"#)
    );
    assert_eq!(mesh(written).scene.nodes[0].instance_attributes["_COLOR_0"], [[0.6, 0.0, 0.8]; 3]);
}

#[test]
fn an_anisotropic_material_gets_tangents() {
    let mut given = writers::textured();
    let has_tangents = |mesh: &IndexedMesh| {
        String::from_utf8_lossy(&encode(mesh, MeshFormat::Glb, "").unwrap().bytes)
            .contains("TANGENT")
    };
    assert!(!has_tangents(&given));
    given.materials[0].details.gltf =
        Some(json!({ "extensions": { "KHR_materials_anisotropy": {} } }));
    assert!(has_tangents(&given));
}
