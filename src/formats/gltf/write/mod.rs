//! Writing a GLB: the nodes here, and what they draw in the modules below.

mod material;
mod primitive;

use std::f64::consts::FRAC_1_SQRT_2;

use nalgebra::Matrix4;
use serde_json::{Value, json};

use super::assembly::Assembly;
use super::meshopt::grid_step;
use super::{INSTANCING, LIGHTS};
use crate::formats::encode::{Encoded, harmful_rounding, to_single};
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::geometry::{Bounds, Unit, Vec3, quantile};
use crate::mesh::{IndexedMesh, Node, Placement, Scene, UpAxis, moved};
use material::MaterialWriter;
use primitive::write_primitive;

pub fn encode(mesh: &IndexedMesh, is_compressed: bool, encoded: &mut Encoded) -> Result<()> {
    if mesh.faces.is_empty() {
        return Err(FormatError::new(ErrorCode::Output, "GLB cannot hold a mesh without faces"));
    }
    let mut scene = mesh.scene.clone();
    if scene.placements.is_empty() {
        scene.add_object(None);
    }
    let origin = origin(mesh, &scene)?;
    let mut faces_of = vec![Vec::new(); scene.placements.len()];
    for face in 0..mesh.faces.len() {
        faces_of[mesh.face_placements.get(face).map_or(0, |&own| own as usize)].push(face);
    }

    let (mut assembly, mut materials) = (Assembly::new(is_compressed), MaterialWriter::new(mesh));
    let mut numbers = Vec::new();
    for (instances, described) in scene.instances().iter().zip(&scene.meshes) {
        let mut primitives = Vec::new();
        if let Some(&prototype) = instances.first() {
            let to_world =
                Matrix4::new_translation(&origin) * scene.placements[prototype as usize].matrix();
            let faces = &mut faces_of[prototype as usize];
            faces.sort_by_key(|&face| mesh.face_materials.get(face));
            let step = if is_compressed { position_step(mesh, faces, &to_world) } else { 0.0 };
            for faces in
                faces.chunk_by(|&a, &b| mesh.face_materials.get(a) == mesh.face_materials.get(b))
            {
                primitives.push(write_primitive(
                    mesh,
                    faces,
                    &to_world,
                    step,
                    &mut materials,
                    &mut assembly,
                )?);
            }
        }
        numbers.push((!primitives.is_empty()).then(|| {
            let mut entry = Value::from(described.clone());
            entry["primitives"] = primitives.into();
            assembly.push("meshes", entry)
        }));
    }
    encoded.warnings.extend(materials.warning());

    let scale = mesh.unit.filter(|_| mesh.is_glb_in_metres).map_or(1.0, Unit::metres);
    add_outer_transform(&mut scene, origin, mesh.up, scale);
    let mut lights = Vec::new();
    for node in &scene.nodes {
        let entry = write_node(node, &numbers, &mut lights, &mut assembly);
        assembly.push("nodes", entry);
    }
    let mut root = json!({
        "asset": { "version": "2.0", "generator": "meshwright" },
        "scene": 0,
        "scenes": [{ "nodes": scene.roots }],
    });
    scene.copyright.into_iter().for_each(|notice| root["asset"]["copyright"] = notice.into());
    mesh.system.iter().for_each(|system| root["asset"]["extras"]["crs"] = json!(system));
    if !lights.is_empty() {
        root["extensions"][LIGHTS]["lights"] = lights.into();
    }
    encoded.bytes = assembly.finish(root)?;
    Ok(())
}

/// In the node's coordinates, and the same for all its primitives, so that no cracks open between them:
/// small against both the size of the whole and its usual edge.
fn position_step(mesh: &IndexedMesh, faces: &[usize], to_world: &Matrix4<f64>) -> f64 {
    const OF_SIZE: f64 = 1.0 / 16_384.0;
    const OF_EDGE: f64 = 1.0 / 64.0;
    let to_local = to_world.try_inverse().unwrap_or_else(Matrix4::identity);
    let corners =
        |&face: &usize| mesh.faces[face].map(|own| moved(&to_local, &mesh.positions[own as usize]));
    let bounds =
        faces.iter().flat_map(corners).fold(Bounds::EMPTY, |bounds, own| bounds.with(&own));
    let mut edges: Vec<f64> = faces.iter().map(corners).map(|[a, b, _]| (b - a).norm()).collect();
    let wanted = (OF_SIZE * bounds.extent().max()).min(OF_EDGE * quantile(&mut edges, 0.5));
    grid_step(wanted, bounds.min.amax().max(bounds.max.amax())).into()
}

/// What is taken off the positions so that single precision can hold them. Nodes with transforms come
/// from a glTF file, whose positions were single already.
fn origin(mesh: &IndexedMesh, scene: &Scene) -> Result<Vec3> {
    let is_unmoved = |placement: &Placement| placement.matrix() == Matrix4::identity();
    let is_bare = scene.nodes.iter().all(|node| node.properties.keys().all(|name| name == "name"));
    if !is_bare
        || !scene.placements.iter().all(is_unmoved)
        || harmful_rounding(&mesh.positions).is_none()
    {
        return Ok(Vec3::zeros());
    }
    // An origin that is itself an f32 survives viewers that read the node in single precision.
    Ok(to_single(Bounds::of(&mesh.positions).centre())?.map(f64::from).into())
}

/// Moves the scene to `origin`, turns it upright and scales it, in its only node or else in a new root.
fn add_outer_transform(scene: &mut Scene, origin: Vec3, up: UpAxis, scale: f64) {
    let is_turned = up == UpAxis::TurnZToY;
    if origin == Vec3::zeros() && !is_turned && scale == 1.0 {
        return;
    }
    let outer = match &scene.nodes[..] {
        [only] if only.properties.keys().all(|name| name == "name") => 0,
        _ => {
            let children = std::mem::replace(&mut scene.roots, vec![scene.nodes.len() as u32]);
            scene.nodes.push(Node { children, ..Node::default() });
            scene.nodes.len() - 1
        }
    };
    let (properties, [x, y, z]) = (&mut scene.nodes[outer].properties, (origin * scale).into());
    if scale != 1.0 {
        properties.insert("scale".into(), json!([scale, scale, scale]));
    }
    if origin != Vec3::zeros() {
        properties
            .insert("translation".into(), json!(if is_turned { [x, z, -y] } else { [x, y, z] }));
    }
    if is_turned {
        // A quarter turn about x, as a quaternion.
        properties.insert("rotation".into(), json!([-FRAC_1_SQRT_2, 0.0, 0.0, FRAC_1_SQRT_2]));
    }
}

/// `meshes` has the number in the file of each mesh that has faces.
fn write_node(
    node: &Node,
    meshes: &[Option<usize>],
    lights: &mut Vec<Value>,
    assembly: &mut Assembly,
) -> Value {
    let mut entry = Value::from(node.properties.clone());
    if !node.children.is_empty() {
        entry["children"] = json!(node.children);
    }
    if let Some(camera) = &node.camera {
        entry["camera"] = assembly.push("cameras", camera.clone()).into();
    }
    if let Some(light) = &node.light {
        entry["extensions"][LIGHTS]["light"] = lights.len().into();
        lights.push(light.clone());
    }
    let Some(mesh) = node.mesh.and_then(|mesh| meshes[mesh as usize]) else { return entry };
    entry["mesh"] = mesh.into();
    if !node.instances.is_empty() {
        let (shifts, turns, scales): (Vec<_>, Vec<_>, Vec<_>) =
            node.instances.iter().copied().collect();
        entry["extensions"][INSTANCING]["attributes"] = json!({
            "TRANSLATION": assembly.floats(shifts.as_flattened(), 3),
            "ROTATION": assembly.floats(turns.as_flattened(), 4),
            "SCALE": assembly.floats(scales.as_flattened(), 3),
        });
        for (name, items) in &node.instance_attributes {
            entry["extensions"][INSTANCING]["attributes"][name] =
                assembly.floats(&items.concat(), items[0].len()).into();
        }
        // A viewer without it would draw one instance, in the wrong place.
        assembly.required.insert(INSTANCING);
    }
    entry
}
