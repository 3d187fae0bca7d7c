//! The nodes of an asset. A mesh holds the faces of all of them, in world coordinates.

use std::collections::BTreeMap;

use nalgebra::Matrix4;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Scene {
    pub nodes: Vec<Node>,
    pub roots: Vec<u32>,
    /// Per mesh of the file, its name and extras.
    pub meshes: Vec<Map<String, Value>>,
    pub placements: Vec<Placement>,
    pub copyright: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Node {
    /// Its name, transform and extras, as glTF spells them.
    pub properties: Map<String, Value>,
    pub children: Vec<u32>,
    pub mesh: Option<u32>,
    /// For EXT_mesh_gpu_instancing: each instance's translation, rotation and scale.
    pub instances: Vec<([f32; 3], [f32; 4], [f32; 3])>,
    /// By name, each instance's value of any other attribute, such as its colour.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub instance_attributes: BTreeMap<String, Vec<Vec<f32>>>,
    pub camera: Option<Value>,
    pub light: Option<Value>,
}

/// One drawing of a mesh. A mesh with several has the same faces in each.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    pub mesh: u32,
    pub node: u32,
    /// To the world, by columns. It has an inverse.
    pub transform: [[f64; 4]; 4],
}

impl Placement {
    pub fn matrix(&self) -> Matrix4<f64> {
        self.transform.into()
    }
}

impl Scene {
    /// Adds a root node with a mesh of its own, and returns its placement.
    pub fn add_object(&mut self, name: Option<&str>) -> u32 {
        let (mesh, node) = (self.meshes.len() as u32, self.nodes.len() as u32);
        let properties: Map<_, _> = name.iter().map(|&name| ("name".into(), name.into())).collect();
        self.meshes.push(properties.clone());
        self.nodes.push(Node { properties, mesh: Some(mesh), ..Node::default() });
        self.roots.push(node);
        self.placements.push(Placement { mesh, node, transform: Matrix4::identity().into() });
        self.placements.len() as u32 - 1
    }

    /// The other scene's placements come after this one's.
    pub fn append(&mut self, other: Self) {
        let (meshes, nodes) = (self.meshes.len() as u32, self.nodes.len() as u32);
        self.nodes.extend(other.nodes.into_iter().map(|node| Node {
            children: node.children.iter().map(|child| child + nodes).collect(),
            mesh: node.mesh.map(|mesh| mesh + meshes),
            ..node
        }));
        self.roots.extend(other.roots.iter().map(|root| root + nodes));
        self.meshes.extend(other.meshes);
        self.placements.extend(other.placements.iter().map(|&placement| Placement {
            mesh: placement.mesh + meshes,
            node: placement.node + nodes,
            ..placement
        }));
        let notices: Vec<String> =
            self.copyright.take().into_iter().chain(other.copyright).collect();
        self.copyright = (!notices.is_empty()).then(|| notices.join("; "));
    }

    /// Per mesh, its placements. The first is the prototype that stands for them all: the largest,
    /// since errors show most there.
    pub fn instances(&self) -> Vec<Vec<u32>> {
        let mut instances = vec![Vec::new(); self.meshes.len()];
        for (placement, number) in self.placements.iter().zip(0..) {
            instances[placement.mesh as usize].push(number);
        }
        let size = |number: &u32| self.placements[*number as usize].matrix().determinant().abs();
        for own in &mut instances {
            own.sort_by(|a, b| size(b).total_cmp(&size(a)));
        }
        instances
    }

    pub fn name_of(&self, placement: u32) -> Option<&str> {
        let Placement { mesh, node, .. } = self.placements[placement as usize];
        let names = [&self.nodes[node as usize].properties, &self.meshes[mesh as usize]];
        names.into_iter().find_map(|properties| properties.get("name")?.as_str())
    }

    /// Whether merging its nodes would lose more than a name.
    pub fn has_structure(&self) -> bool {
        self.nodes.len() > 1 || self.placements.len() > 1
    }
}
