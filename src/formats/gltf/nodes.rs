//! Reading the nodes of the default scene, and where they place their meshes.

use std::collections::BTreeMap;

use nalgebra::{Matrix4, Quaternion, UnitQuaternion};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Map, Value, json};

use super::accessors::Buffers;
use super::document::{self, Document, index, item};
use super::{INSTANCING, LIGHTS};
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;
use crate::geometry::Vec3;
use crate::mesh::{Node, Placement, Scene};

/// The meshes keep the document's numbers.
pub fn read_scene(document: &Document, buffers: &Buffers) -> Result<SceneReader> {
    let mut reader = SceneReader {
        worlds: vec![Matrix4::identity(); document.nodes.len()],
        ..SceneReader::default()
    };
    if document.nodes.is_empty() {
        document.meshes.iter().for_each(|mesh| _ = reader.scene.add_object(mesh.name.as_deref()));
    }
    let described = |mesh: &document::Mesh| {
        present([("name", json!(mesh.name)), ("extras", json!(mesh.extras))])
    };
    reader.scene.meshes = document.meshes.iter().map(described).collect();
    reader.scene.copyright = document.asset["copyright"].as_str().map(str::to_owned);

    let roots = roots(document)?.into_iter().rev();
    let mut pending: Vec<_> = roots.map(|root| (root, None, Matrix4::identity())).collect();
    let mut is_visited = vec![false; document.nodes.len()];
    while let Some((number, parent, outer)) = pending.pop() {
        let given = item(&document.nodes, number, "node")?;
        if std::mem::replace(&mut is_visited[number], true) {
            return Err(FormatError::malformed(format!(
                "node {number} is in the scene twice, or inside itself"
            )));
        }
        let (own, transform) = (reader.add(node(given, document), parent), outer * local(given));
        reader.worlds[number] = transform;
        if let Some(mesh) = given.mesh {
            reader
                .skins
                .extend(given.skin.map(|skin| (reader.scene.placements.len() as u32, skin)));
            item(&document.meshes, mesh, "mesh")?;
            if given.skin.is_some() && transform != Matrix4::identity() {
                // A skinned mesh is placed by its joints alone, so its node's transform is void.
                let properties = present([("name", json!(given.name))]);
                let root = reader.add(Node { properties, ..Node::default() }, None);
                reader.place(mesh, root, &Matrix4::identity(), Vec::new())?;
            } else {
                let instances = instances(given, buffers)?;
                reader.scene.nodes[own as usize].instance_attributes =
                    instance_attributes(given, instances.len(), buffers)?;
                reader.place(mesh, own, &transform, instances)?;
            }
        }
        pending.extend(given.children.iter().rev().map(|&child| (child, Some(own), transform)));
    }
    Ok(reader)
}

type Instance = ([f32; 3], [f32; 4], [f32; 3]);

#[derive(Default)]
pub struct SceneReader {
    pub scene: Scene,
    /// How many placements have no area.
    pub flat: usize,
    /// Per node of the document, its transform to the world.
    pub worlds: Vec<Matrix4<f64>>,
    /// By placement.
    pub skins: FxHashMap<u32, usize>,
}

impl SceneReader {
    fn add(&mut self, node: Node, parent: Option<u32>) -> u32 {
        let number = self.scene.nodes.len() as u32;
        self.scene.nodes.push(node);
        match parent {
            Some(parent) => self.scene.nodes[parent as usize].children.push(number),
            None => self.scene.roots.push(number),
        }
        number
    }

    fn place(
        &mut self,
        mesh: usize,
        node: u32,
        world: &Matrix4<f64>,
        instances: Vec<Instance>,
    ) -> Result<()> {
        let inner = |(shift, turn, scale): &Instance| {
            composed(shift.map(f64::from), turn.map(f64::from), scale.map(f64::from))
        };
        let alone = instances.is_empty().then(Matrix4::identity);
        for transform in instances.iter().map(inner).chain(alone).map(|inner| world * inner) {
            if let Some(transform) = invertible(transform) {
                self.scene.placements.push(Placement {
                    mesh: mesh as u32,
                    node,
                    transform: transform.into(),
                });
            } else {
                self.flat += 1;
            }
        }
        let own = &mut self.scene.nodes[node as usize];
        (own.mesh, own.instances) = (Some(mesh as u32), instances);
        limits::PRIMITIVES.check(self.scene.placements.len() as u64)
    }
}

/// A scale of 0 along one axis leaves a flat shape, which keeps a trace of depth so that it can be turned
/// back. `None` if less is left.
fn invertible(mut transform: Matrix4<f64>) -> Option<Matrix4<f64>> {
    const DEPTH: f64 = 1e-7;
    let axes = [0, 1, 2].map(|axis| transform.column(axis).xyz());
    if let Some(flat) = axes.iter().position(|axis| *axis == Vec3::zeros()) {
        let across = axes[(flat + 1) % 3].cross(&axes[(flat + 2) % 3]);
        transform.set_column(flat, &(across * (DEPTH / across.norm().sqrt())).push(0.0));
    }
    Some(transform).filter(|own| own.determinant().is_normal() && own.iter().all(|x| x.is_finite()))
}

fn roots(document: &Document) -> Result<Vec<usize>> {
    if !document.scenes.is_empty() && !document.nodes.is_empty() {
        return Ok(item(&document.scenes, document.scene.unwrap_or(0), "scene")?.nodes.clone());
    }
    let children: FxHashSet<_> = document.nodes.iter().flat_map(|node| &node.children).collect();
    Ok((0..document.nodes.len()).filter(|index| !children.contains(index)).collect())
}

fn present<const N: usize>(fields: [(&str, Value); N]) -> Map<String, Value> {
    let given = fields.into_iter().filter(|(_, value)| !value.is_null());
    given.map(|(name, value)| (name.to_owned(), value)).collect()
}

fn node(given: &document::Node, document: &Document) -> Node {
    let light = index(&given.extensions[LIGHTS]["light"]);
    let has_parts = given.matrix.is_none();
    Node {
        properties: present([
            ("name", json!(given.name)),
            ("matrix", json!(given.matrix)),
            ("translation", json!(given.translation.filter(|_| has_parts))),
            ("rotation", json!(given.rotation.filter(|_| has_parts))),
            ("scale", json!(given.scale.filter(|_| has_parts))),
            ("extras", json!(given.extras)),
        ]),
        camera: given.camera.and_then(|camera| document.cameras.get(camera)).cloned(),
        light: light.and_then(|light| document.extensions[LIGHTS]["lights"].get(light)).cloned(),
        ..Node::default()
    }
}

fn instances(node: &document::Node, buffers: &Buffers) -> Result<Vec<Instance>> {
    let array = |name: &str, width: usize| {
        let accessor = index(&node.extensions[INSTANCING]["attributes"][name]);
        accessor.map(|accessor| buffers.array(accessor, width)).transpose()
    };
    let arrays @ [shifts, turns, scales] =
        &[array("TRANSLATION", 3)?, array("ROTATION", 4)?, array("SCALE", 3)?];
    let count = arrays.iter().flatten().map(|array| array.count).min().unwrap_or(0);
    limits::PRIMITIVES.check(count as u64)?;
    let instance = |number: usize| {
        (
            shifts.as_ref().map_or([0.0; 3], |all| all.get(number)).map(|x| x as f32),
            turns.as_ref().map_or([0.0, 0.0, 0.0, 1.0], |all| all.get(number)).map(|x| x as f32),
            scales.as_ref().map_or([1.0; 3], |all| all.get(number)).map(|x| x as f32),
        )
    };
    let instances: Vec<Instance> = (0..count).map(instance).collect();
    if instances.iter().any(|(a, b, c)| !a.iter().chain(b).chain(c).all(|x| x.is_finite())) {
        return Err(FormatError::malformed("an instance has a transform that is not finite"));
    }
    Ok(instances)
}

/// The instances' own attributes, such as `_COLOR_0`.
fn instance_attributes(
    node: &document::Node,
    count: usize,
    buffers: &Buffers,
) -> Result<BTreeMap<String, Vec<Vec<f32>>>> {
    const MAX_ATTRIBUTES: usize = 16;
    let all = node.extensions[INSTANCING]["attributes"].as_object().into_iter().flatten();
    let own: Vec<_> = all.filter(|own| own.0.starts_with('_') && count > 0).collect();
    if own.len() > MAX_ATTRIBUTES {
        return Err(FormatError::unsupported(format!(
            "instances may have {MAX_ATTRIBUTES} attributes of their own"
        )));
    }
    let read = |(name, accessor): (&String, &Value)| {
        let array = buffers.array(index(accessor).unwrap_or(usize::MAX), 1)?;
        let item = |number| array.all(number).into_iter().map(|own| own as f32).collect::<Vec<_>>();
        let items: Vec<_> = (0..count.min(array.count)).map(item).collect();
        if items.len() < count || !items.iter().flatten().all(|own| own.is_finite()) {
            return Err(FormatError::malformed(
                "an instance lacks one of its attributes, or it is not finite",
            ));
        }
        Ok((name.clone(), items))
    };
    own.into_iter().map(read).collect()
}

fn local(node: &document::Node) -> Matrix4<f64> {
    let (shift, turn) = (node.translation.unwrap_or_default(), node.rotation.unwrap_or_default());
    let of_parts = || composed(shift, turn, node.scale.unwrap_or([1.0; 3]));
    node.matrix.map_or_else(of_parts, |matrix| Matrix4::from_column_slice(&matrix))
}

fn composed(translation: [f64; 3], rotation: [f64; 4], scale: [f64; 3]) -> Matrix4<f64> {
    let rotation = UnitQuaternion::try_new(Quaternion::from(rotation), 1e-9).unwrap_or_default();
    Matrix4::new_translation(&Vec3::from(translation))
        * rotation.to_homogeneous()
        * Matrix4::new_nonuniform_scaling(&Vec3::from(scale))
}
