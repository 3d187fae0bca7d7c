//! Draco and meshopt in glTF.

use draco_core::{
    DataType, EncoderBuffer, EncoderOptions, GeometryAttributeType, MeshEncoder, PointAttribute,
};
use optimesh::{indexcodec, vertexcodec};
use serde_json::{Value, json};

use super::gltf::{container, triangle};
use super::*;
use crate::mesh::{Topology, repair, shapes};

fn ring() -> IndexedMesh {
    shapes::torus(8, 6).to_indexed()
}

fn position_bytes() -> Vec<u8> {
    floats(&ring().positions.iter().flatten().map(|&x| x as f32).collect::<Vec<_>>())
}

fn document() -> Value {
    let mut document = triangle();
    document["meshes"][0]["primitives"][0] =
        json!({ "attributes": { "POSITION": 0 }, "indices": 1 });
    document["accessors"] = json!([
        { "componentType": 5126, "type": "VEC3", "count": 48 },
        { "componentType": 5123, "type": "SCALAR", "count": 288 },
    ]);
    document
}

fn draco() -> Vec<u8> {
    let (mut mesh, mut positions) = (draco_core::Mesh::new(), PointAttribute::new());
    positions.init(GeometryAttributeType::Position, 3, DataType::Float32, false, 48);
    positions.buffer_mut().write(0, &position_bytes());
    mesh.set_num_points(48);
    mesh.add_attribute(positions);
    mesh.set_num_faces(96);
    mesh.set_faces_from_flat_indices(ring().faces.as_flattened());
    let (mut encoder, mut packed) = (MeshEncoder::new(), EncoderBuffer::new());
    encoder.set_mesh(mesh);
    encoder.encode(&EncoderOptions::new(), &mut packed).unwrap();

    let mut document = document();
    document["extensionsRequired"] = json!(["KHR_draco_mesh_compression"]);
    document["bufferViews"][0]["byteLength"] = packed.data().len().into();
    document["meshes"][0]["primitives"][0]["extensions"] = json!({ "KHR_draco_mesh_compression": { "bufferView": 0, "attributes": { "POSITION": 0 } } });
    container(&document, packed.data())
}

fn meshopt(count: u32) -> Vec<u8> {
    let mut packed = vec![0; 4000];
    let first = vertexcodec::encode_vertex_buffer(&mut packed, &position_bytes(), 48, 12);
    let second = indexcodec::encode_index_buffer(&mut packed[first..], ring().faces.as_flattened());
    let view = |offset, length, stride, count, mode| {
        let packing = json!({
            "buffer": 0, "byteOffset": offset, "byteLength": length, "byteStride": stride, "count": count, "mode": mode,
        });
        json!({ "buffer": 1, "byteLength": 576, "extensions": { "EXT_meshopt_compression": packing } })
    };
    let mut document = document();
    document["extensionsRequired"] = json!(["EXT_meshopt_compression"]);
    document["buffers"] = json!([{}, { "uri": "absent.bin", "extensions": { "EXT_meshopt_compression": { "fallback": true } } }]);
    document["bufferViews"] =
        json!([view(0, first, 12, count, "ATTRIBUTES"), view(first, second, 2, 288, "TRIANGLES")]);
    (0..2).for_each(|number| document["accessors"][number]["bufferView"] = number.into());
    container(&document, &packed[..first + second])
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![draco(), meshopt(48)]
}

#[test]
fn both_kinds_give_the_same_ring() {
    for file in samples() {
        let read = mesh(file);
        let frame =
            crate::geometry::Frame::around(&crate::geometry::Bounds::of(&read.positions)).unwrap();
        let ring = repair(&read, frame).mesh;
        assert_eq!(Topology::of(&ring), Topology { parts: 1, holes: 0, genus: 1 });
        assert!(
            (ring.volume() * frame.scale.powi(3) / shapes::torus(8, 6).volume() - 1.0).abs() < 1e-3
        );
    }
}

#[test]
fn a_view_that_claims_gigabytes_is_refused() {
    assert_refused(read_bytes(meshopt(u32::MAX)), "input_too_large", "unpacked bytes");
}
