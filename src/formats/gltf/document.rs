//! A glTF document. What is only passed on stays JSON.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::{draco, meshopt};
use crate::formats::error::{FormatError, Result};
use crate::formats::memory::ensure;

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct Document {
    pub asset: Value,
    pub extensions_required: Vec<String>,
    pub extensions_used: Vec<String>,
    pub extensions: Value,
    pub scene: Option<usize>,
    pub scenes: Vec<Scene>,
    pub nodes: Vec<Node>,
    pub meshes: Vec<Mesh>,
    pub accessors: Vec<Accessor>,
    pub buffer_views: Vec<View>,
    pub buffers: Vec<Resource>,
    pub materials: Vec<Value>,
    pub textures: Vec<Value>,
    pub samplers: Vec<Value>,
    pub images: Vec<Resource>,
    pub cameras: Vec<Value>,
    pub skins: Vec<Skin>,
    pub animations: Vec<IgnoredAny>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct Scene {
    pub nodes: Vec<usize>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct Node {
    pub name: Option<String>,
    pub children: Vec<usize>,
    pub mesh: Option<usize>,
    pub skin: Option<usize>,
    pub camera: Option<usize>,
    pub matrix: Option<[f64; 16]>,
    pub translation: Option<[f64; 3]>,
    pub rotation: Option<[f64; 4]>,
    pub scale: Option<[f64; 3]>,
    pub extensions: Value,
    pub extras: Option<Value>,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct Skin {
    pub joints: Vec<usize>,
    pub inverse_bind_matrices: Option<usize>,
}

#[derive(Deserialize)]
pub struct Mesh {
    pub name: Option<String>,
    pub primitives: Vec<Primitive>,
    pub extras: Option<Value>,
}

#[derive(Deserialize)]
pub struct Primitive {
    pub attributes: BTreeMap<String, usize>,
    pub indices: Option<usize>,
    pub material: Option<usize>,
    pub mode: Option<u32>,
    #[serde(default)]
    pub targets: Vec<IgnoredAny>,
    #[serde(default)]
    pub extensions: PrimitiveExtensions,
}

#[derive(Deserialize, Default, PartialEq)]
pub struct PrimitiveExtensions {
    #[serde(rename = "KHR_draco_mesh_compression")]
    pub draco: Option<draco::Compression>,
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
    pub extensions: ViewExtensions,
}

#[derive(Deserialize, Default)]
pub struct ViewExtensions {
    #[serde(rename = "EXT_meshopt_compression", alias = "KHR_meshopt_compression")]
    pub meshopt: Option<meshopt::Compression>,
}

/// A buffer or an image.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Resource {
    pub uri: Option<String>,
    pub buffer_view: Option<usize>,
    #[serde(default)]
    pub extensions: Value,
}

/// An index that the JSON may give.
pub fn index(value: &Value) -> Option<usize> {
    value.as_f64().filter(|own| own.fract() == 0.0 && *own >= 0.0).map(|index| index as usize)
}

/// JSON has one kind of number, so `1089.0` is as good a count as `1089`.
fn with_whole_numbers(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(with_whole_numbers),
        Value::Object(fields) => fields.values_mut().for_each(with_whole_numbers),
        _ => {
            if let Some(whole) = index(value).filter(|own| value.is_f64() && *own < 1 << 53) {
                *value = whole.into();
            }
        }
    }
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
        let mut parsed = serde_json::from_slice(&json[..end]);
        if parsed
            .as_ref()
            .is_err_and(|error| error.is_data() && error.to_string().contains("floating point"))
        {
            // Each number or string of two bytes becomes a value of its own.
            ensure(json.len() * size_of::<Value>())?;
            parsed = serde_json::from_slice(&json[..end]).and_then(|mut all| {
                with_whole_numbers(&mut all);
                serde_json::from_value(all)
            });
        }
        parsed.map_err(|error| match error.is_eof() {
            true => FormatError::truncated_in("its JSON"),
            false => FormatError::malformed(format!("this is not valid glTF 2.0: {error}")),
        })
    }
}
