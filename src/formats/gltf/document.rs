//! The parts of a glTF document that bear on geometry and colour.

use std::collections::BTreeMap;

use nalgebra::{Matrix4, Quaternion, UnitQuaternion};
use serde::Deserialize;

use crate::formats::error::{FormatError, Result, quote};
use crate::formats::memory::ensure;
use crate::geometry::Vec3;

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct Document {
    extensions_required: Vec<String>,
    scene: Option<usize>,
    scenes: Vec<Scene>,
    nodes: Vec<Node>,
    meshes: Vec<Mesh>,
    pub accessors: Vec<Accessor>,
    pub buffer_views: Vec<View>,
    pub buffers: Vec<Resource>,
    pub materials: Vec<Material>,
    pub textures: Vec<Texture>,
    pub images: Vec<Resource>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Scene {
    nodes: Vec<usize>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Node {
    children: Vec<usize>,
    mesh: Option<usize>,
    skin: Option<usize>,
    matrix: Option<[f64; 16]>,
    translation: [f64; 3],
    rotation: [f64; 4],
    scale: Option<[f64; 3]>,
}

#[derive(Deserialize)]
pub struct Mesh {
    pub primitives: Vec<Primitive>,
}

#[derive(Deserialize)]
pub struct Primitive {
    pub attributes: BTreeMap<String, usize>,
    pub indices: Option<usize>,
    pub material: Option<usize>,
    pub mode: Option<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Accessor {
    pub buffer_view: Option<usize>,
    #[serde(default)]
    pub byte_offset: u64,
    pub component_type: u32,
    #[serde(default)]
    pub normalized: bool,
    pub count: u32,
    #[serde(rename = "type")]
    pub shape: String,
    pub sparse: Option<Sparse>,
}

#[derive(Deserialize)]
pub struct Sparse {
    pub count: u32,
    pub indices: SparsePart,
    pub values: SparsePart,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct SparsePart {
    pub buffer_view: usize,
    pub byte_offset: u64,
    pub component_type: u32,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct View {
    pub buffer: usize,
    pub byte_offset: u64,
    pub byte_length: u64,
    pub byte_stride: u8,
}

/// A buffer or an image.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Resource {
    pub uri: Option<String>,
    pub buffer_view: Option<usize>,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct Material {
    pub name: Option<String>,
    pub alpha_mode: Option<String>,
    pbr_metallic_roughness: Surface,
    extensions: MaterialExtensions,
}

#[derive(Deserialize, Default)]
struct MaterialExtensions {
    #[serde(rename = "KHR_materials_pbrSpecularGlossiness")]
    specular_glossiness: Option<Surface>,
}

#[derive(Deserialize, Default)]
pub struct Surface {
    #[serde(rename = "baseColorFactor", alias = "diffuseFactor")]
    pub factor: Option<[f32; 4]>,
    #[serde(rename = "baseColorTexture", alias = "diffuseTexture")]
    pub texture: Option<TextureUse>,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct TextureUse {
    pub index: usize,
    tex_coord: u32,
    pub extensions: TextureExtensions,
}

#[derive(Deserialize, Default)]
pub struct TextureExtensions {
    #[serde(rename = "KHR_texture_transform")]
    pub transform: Option<TextureTransform>,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct TextureTransform {
    tex_coord: Option<u32>,
    pub offset: [f64; 2],
    pub rotation: f64,
    pub scale: Option<[f64; 2]>,
}

#[derive(Deserialize)]
pub struct Texture {
    pub source: Option<usize>,
}

/// The item that an index in the file refers to.
pub fn item<'a, T>(list: &'a [T], index: usize, what: &str) -> Result<&'a T> {
    list.get(index).ok_or_else(|| FormatError::malformed(format!("{what} {index} does not exist")))
}

impl Document {
    pub fn parse(json: &[u8]) -> Result<Self> {
        let json = json.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(json);
        // Some writers pad with zeros instead of spaces.
        let end = json.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        // Strings are copied once. A node of a few bytes takes hundreds, in a list that doubles.
        let objects = memchr::memchr_iter(b'{', json).count();
        ensure(json.len() + 2 * objects * size_of::<Node>())?;
        let document: Self =
            serde_json::from_slice(&json[..end]).map_err(|error| match error.is_eof() {
                true => FormatError::truncated_in("its JSON"),
                false => FormatError::malformed(format!("this is not valid glTF 2.0: {error}")),
            })?;
        document.extensions_required.iter().try_for_each(|name| check_extension(name))?;
        Ok(document)
    }

    /// Each mesh of the scene with its transform to the world, in the file's order.
    pub fn placed_meshes(&self) -> Result<Vec<(&Mesh, Matrix4<f64>)>> {
        if self.nodes.is_empty() {
            return Ok(self.meshes.iter().map(|mesh| (mesh, Matrix4::identity())).collect());
        }
        let mut pending: Vec<_> =
            self.roots()?.into_iter().rev().map(|root| (root, Matrix4::identity())).collect();
        let mut is_visited = vec![false; self.nodes.len()];
        let mut placed = Vec::new();
        while let Some((index, parent)) = pending.pop() {
            let node = item(&self.nodes, index, "node")?;
            if std::mem::replace(&mut is_visited[index], true) {
                return Err(FormatError::malformed(format!(
                    "node {index} is in the scene twice, or inside itself"
                )));
            }
            let transform = parent * node.transform();
            if let Some(mesh) = node.mesh {
                // A skinned mesh is placed by its joints alone, so its node's transform is void.
                let transform = if node.skin.is_some() { Matrix4::identity() } else { transform };
                placed.push((item(&self.meshes, mesh, "mesh")?, transform));
            }
            pending.extend(node.children.iter().rev().map(|&child| (child, transform)));
        }
        Ok(placed)
    }

    pub fn has_skinned_mesh(&self) -> bool {
        self.nodes.iter().any(|node| node.mesh.is_some() && node.skin.is_some())
    }

    fn roots(&self) -> Result<Vec<usize>> {
        if !self.scenes.is_empty() {
            return Ok(item(&self.scenes, self.scene.unwrap_or(0), "scene")?.nodes.clone());
        }
        let children: rustc_hash::FxHashSet<_> =
            self.nodes.iter().flat_map(|node| &node.children).collect();
        Ok((0..self.nodes.len()).filter(|index| !children.contains(index)).collect())
    }
}

fn check_extension(name: &str) -> Result<()> {
    let is_harmless = ["_materials_", "_texture_", "_lights_", "_mesh_quantization"]
        .iter()
        .any(|part| name.contains(part));
    let what = match name {
        _ if is_harmless => return Ok(()),
        "KHR_draco_mesh_compression" => "Draco compression".to_owned(),
        "EXT_meshopt_compression" | "KHR_meshopt_compression" => "meshopt compression".to_owned(),
        _ => format!("the extension {}", quote(name.as_bytes())),
    };
    Err(FormatError::unsupported(format!(
        "the file needs {what}, which is not read; export it again without"
    )))
}

impl Node {
    fn transform(&self) -> Matrix4<f64> {
        if let Some(matrix) = &self.matrix {
            return Matrix4::from_column_slice(matrix);
        }
        let rotation =
            UnitQuaternion::try_new(Quaternion::from(self.rotation), 1e-9).unwrap_or_default();
        Matrix4::new_translation(&Vec3::from(self.translation))
            * rotation.to_homogeneous()
            * Matrix4::new_nonuniform_scaling(&Vec3::from(self.scale.unwrap_or([1.0; 3])))
    }
}

impl TextureUse {
    /// The number of the set of texture coordinates. A transform may name another.
    pub fn uv_set(&self) -> u32 {
        let transform = self.extensions.transform.as_ref();
        transform.and_then(|transform| transform.tex_coord).unwrap_or(self.tex_coord)
    }
}

impl Material {
    pub fn surface(&self) -> &Surface {
        self.extensions.specular_glossiness.as_ref().unwrap_or(&self.pbr_metallic_roughness)
    }
}
