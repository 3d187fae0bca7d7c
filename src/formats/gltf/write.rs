use std::f64::consts::FRAC_1_SQRT_2;

use serde_json::{Value, json};

use super::{FLOAT, UNSIGNED_INT};
use crate::formats::color;
use crate::formats::encode::{SplitVertices, harmful_rounding, image_type, to_single};
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::geometry::{Bounds, Vec3};
use crate::mesh::{IndexedMesh, Material, Texture, UpAxis};

const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

pub fn encode(mesh: &IndexedMesh) -> Result<Vec<u8>> {
    if mesh.faces.is_empty() {
        return Err(FormatError::new(ErrorCode::Output, "GLB cannot hold a mesh without faces"));
    }
    let mut node = json!({ "mesh": 0 });
    let mut origin = Vec3::zeros();
    if harmful_rounding(&mesh.positions).is_some() {
        // An origin that is itself an f32 survives viewers that read the node in single precision.
        let centre = Bounds::of(&mesh.positions).centre();
        origin = Vec3::from(to_single(centre)?.map(f64::from));
        let [x, y, z]: [f64; 3] = origin.into();
        node["translation"] =
            if mesh.up == UpAxis::TurnZToY { json!([x, z, -y]) } else { json!([x, y, z]) };
    }
    if mesh.up == UpAxis::TurnZToY {
        // A quarter turn about x, as a quaternion.
        node["rotation"] = json!([-FRAC_1_SQRT_2, 0.0, 0.0, FRAC_1_SQRT_2]);
    }
    let mut order: Vec<usize> = (0..mesh.faces.len()).collect();
    order.sort_by_key(|&face| mesh.face_materials.get(face));
    let mut document = Document::default();
    let primitives = order
        .chunk_by(|&a, &b| mesh.face_materials.get(a) == mesh.face_materials.get(b))
        .map(|faces| document.primitive(mesh, faces, origin))
        .collect::<Result<Vec<_>>>()?;
    document.finish(&node, &primitives)
}

#[derive(Default)]
struct Document<'a> {
    binary: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
    materials: Vec<Value>,
    images: Vec<Value>,
    textures: Vec<&'a Texture>,
}

impl<'a> Document<'a> {
    fn primitive(&mut self, mesh: &'a IndexedMesh, faces: &[usize], origin: Vec3) -> Result<Value> {
        let split = SplitVertices::new(mesh, faces.iter().copied(), true);
        let positions = split.gather(&mesh.positions).into_iter().map(|p| to_single(p - origin));
        let positions = positions.collect::<Result<Vec<_>>>()?;
        let accessor = self.floats(&positions);
        let bounds = (positions.iter())
            .fold(Bounds::EMPTY, |bounds, position| bounds.with(&position.map(f64::from).into()));
        self.accessors[accessor]["min"] = json!(bounds.min.as_slice());
        self.accessors[accessor]["max"] = json!(bounds.max.as_slice());
        let mut attributes = json!({ "POSITION": accessor });
        if !split.normals.is_empty() {
            attributes["NORMAL"] = self.floats(&split.normals).into();
        }
        if !split.uvs.is_empty() {
            let from_top: Vec<_> = split.uvs.iter().map(|&[u, v]| [u, 1.0 - v]).collect();
            attributes["TEXCOORD_0"] = self.floats(&from_top).into();
        }
        if !mesh.colors.is_empty() {
            let linear = |color: [u8; 3]| color.map(color::to_unit).map(color::to_linear);
            let colors: Vec<_> = split.gather(&mesh.colors).into_iter().map(linear).collect();
            attributes["COLOR_0"] = self.floats(&colors).into();
        }
        let indices = split.faces.as_flattened();
        let view = self
            .view(indices.iter().flat_map(|index| index.to_le_bytes()), Some(ELEMENT_ARRAY_BUFFER));
        let indices = self.accessor(view, UNSIGNED_INT, "SCALAR", indices.len());
        let mut primitive = json!({ "attributes": attributes, "indices": indices, "mode": 4 });
        if let Some(&material) = mesh.face_materials.get(faces[0]) {
            let material = &mesh.materials[material as usize];
            primitive["material"] = self.material(material, !split.uvs.is_empty()).into();
        }
        Ok(primitive)
    }

    fn material(&mut self, material: &'a Material, has_uvs: bool) -> usize {
        let factor = material.base_color.map(|value| value.clamp(0.0, 1.0));
        let mut surface = json!({ "baseColorFactor": factor, "metallicFactor": 0.0 });
        if let Some(texture) = material.texture.as_ref().filter(|_| has_uvs) {
            surface["baseColorTexture"] = json!({ "index": self.texture(texture) });
        }
        let mut entry = json!({ "name": material.name, "pbrMetallicRoughness": surface });
        if factor[3] < 1.0 {
            entry["alphaMode"] = "BLEND".into();
        }
        self.materials.push(entry);
        self.materials.len() - 1
    }

    fn texture(&mut self, texture: &'a Texture) -> usize {
        self.textures.iter().position(|&known| known == texture).unwrap_or_else(|| {
            let view = self.view(texture.bytes.iter().copied(), None);
            self.images
                .push(json!({ "bufferView": view, "mimeType": image_type(texture.encoding).1 }));
            self.textures.push(texture);
            self.textures.len() - 1
        })
    }

    fn floats<const N: usize>(&mut self, vectors: &[[f32; N]]) -> usize {
        let bytes = vectors.as_flattened().iter().flat_map(|value| value.to_le_bytes());
        let view = self.view(bytes, Some(ARRAY_BUFFER));
        self.accessor(view, FLOAT, &format!("VEC{N}"), vectors.len())
    }

    fn accessor(&mut self, view: usize, component: u32, shape: &str, count: usize) -> usize {
        let accessor = json!({ "bufferView": view, "componentType": component, "type": shape, "count": count });
        self.accessors.push(accessor);
        self.accessors.len() - 1
    }

    fn view(&mut self, bytes: impl Iterator<Item = u8>, target: Option<u32>) -> usize {
        let start = self.binary.len();
        self.binary.extend(bytes);
        let mut view =
            json!({ "buffer": 0, "byteOffset": start, "byteLength": self.binary.len() - start });
        if let Some(target) = target {
            view["target"] = target.into();
        }
        self.binary.resize(self.binary.len().next_multiple_of(4), 0);
        self.views.push(view);
        self.views.len() - 1
    }

    fn finish(self, node: &Value, primitives: &[Value]) -> Result<Vec<u8>> {
        let mut root = json!({
            "asset": { "version": "2.0", "generator": "meshwright" },
            "scene": 0,
            "scenes": [{ "nodes": [0] }],
            "nodes": [node],
            "meshes": [{ "primitives": primitives }],
            "accessors": self.accessors,
            "bufferViews": self.views,
            "buffers": [{ "byteLength": self.binary.len() }],
        });
        let textures = (0..self.images.len()).map(|image| json!({ "source": image })).collect();
        // The specification forbids empty arrays.
        for (key, list) in
            [("materials", self.materials), ("images", self.images), ("textures", textures)]
        {
            if !list.is_empty() {
                root[key] = list.into();
            }
        }
        let mut text = root.to_string().into_bytes();
        text.resize(text.len().next_multiple_of(4), b' ');
        let total = u32::try_from(12 + 8 + text.len() + 8 + self.binary.len())
            .map_err(|_| FormatError::new(ErrorCode::Output, "GLB cannot hold more than 4 GiB"))?;
        let [text_len, binary_len] =
            [text.len(), self.binary.len()].map(|len| (len as u32).to_le_bytes());
        let header = [*b"glTF", 2_u32.to_le_bytes(), total.to_le_bytes(), text_len, *b"JSON"];
        Ok([header.as_flattened(), &text, &binary_len, b"BIN\0", &self.binary].concat())
    }
}
