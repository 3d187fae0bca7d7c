//! The lists of a GLB that is being written, and its binary chunk.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{FLOAT, KTX2, UNSIGNED_INT, WEBP};
use crate::formats::encode::image_type;
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::mesh::{Texture, TextureEncoding, TextureMap};

pub const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

#[derive(Default)]
pub struct Assembly<'a> {
    binary: Vec<u8>,
    /// By their names in the document.
    lists: BTreeMap<&'static str, Vec<Value>>,
    images: Vec<&'a Texture>,
    pub required: BTreeSet<&'static str>,
}

impl<'a> Assembly<'a> {
    /// Returns the item's index.
    pub fn push(&mut self, list: &'static str, item: Value) -> usize {
        let list = self.lists.entry(list).or_default();
        list.push(item);
        list.len() - 1
    }

    fn shared(&mut self, list: &'static str, item: Value) -> usize {
        let known = self.lists.get(list).and_then(|list| list.iter().position(|own| *own == item));
        known.unwrap_or_else(|| self.push(list, item))
    }

    pub fn texture(&mut self, map: &'a TextureMap) -> usize {
        let mut texture = json!({});
        for image in map.images.iter().rev() {
            let source = self.image(image);
            match extension_for(image) {
                Some(extension) => texture["extensions"][extension]["source"] = source.into(),
                None => texture["source"] = source.into(),
            }
        }
        self.required.extend(map.images.first().and_then(extension_for));
        if map.sampler.is_object() {
            texture["sampler"] = self.shared("samplers", map.sampler.clone()).into();
        }
        self.shared("textures", texture)
    }

    fn image(&mut self, image: &'a Texture) -> usize {
        self.images.iter().position(|known| known.is(image)).unwrap_or_else(|| {
            self.images.push(image);
            let view = self.view(&image.bytes, None);
            self.push(
                "images",
                json!({ "bufferView": view, "mimeType": image_type(image.encoding).1 }),
            )
        })
    }

    /// `target` is `None` for data that is not per vertex.
    pub fn floats<const N: usize>(&mut self, vectors: &[[f32; N]], target: Option<u32>) -> usize {
        let bytes: Vec<u8> =
            vectors.as_flattened().iter().flat_map(|value| value.to_le_bytes()).collect();
        let (view, count) = (self.view(&bytes, target), vectors.len());
        let shape = format!("VEC{N}");
        self.push(
            "accessors",
            json!({ "bufferView": view, "componentType": FLOAT, "type": shape, "count": count }),
        )
    }

    pub fn positions(&mut self, positions: &[[f32; 3]]) -> usize {
        let accessor = self.floats(positions, Some(ARRAY_BUFFER));
        let extreme = |pick: fn(f32, f32) -> f32| {
            [0, 1, 2].map(|axis| positions.iter().map(|own| own[axis]).reduce(pick).map(f64::from))
        };
        let entry = &mut self.lists.entry("accessors").or_default()[accessor];
        (entry["min"], entry["max"]) = (json!(extreme(f32::min)), json!(extreme(f32::max)));
        accessor
    }

    pub fn indices(&mut self, indices: &[u32]) -> usize {
        let bytes: Vec<u8> = indices.iter().flat_map(|index| index.to_le_bytes()).collect();
        let (view, count) = (self.view(&bytes, Some(ELEMENT_ARRAY_BUFFER)), indices.len());
        self.push("accessors", json!({ "bufferView": view, "componentType": UNSIGNED_INT, "type": "SCALAR", "count": count }))
    }

    fn view(&mut self, bytes: &[u8], target: Option<u32>) -> usize {
        let mut view =
            json!({ "buffer": 0, "byteOffset": self.binary.len(), "byteLength": bytes.len() });
        target.into_iter().for_each(|target| view["target"] = target.into());
        self.binary.extend(bytes);
        self.binary.resize(self.binary.len().next_multiple_of(4), 0);
        self.push("bufferViews", view)
    }

    /// `root` has the rest of the document.
    pub fn finish(self, mut root: Value) -> Result<Vec<u8>> {
        root["buffers"] = json!([{ "byteLength": self.binary.len() }]);
        self.lists.into_iter().for_each(|(name, list)| root[name] = list.into());
        let mut used = BTreeSet::new();
        find_extensions(&root, &mut used);
        // The specification forbids empty arrays.
        for (name, list) in
            [("extensionsUsed", json!(used)), ("extensionsRequired", json!(self.required))]
        {
            if list != json!([]) {
                root[name] = list;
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

fn extension_for(image: &Texture) -> Option<&'static str> {
    match image.encoding {
        TextureEncoding::Png | TextureEncoding::Jpeg => None,
        TextureEncoding::Webp => Some(WEBP),
        TextureEncoding::Ktx2 => Some(KTX2),
    }
}

fn find_extensions(value: &Value, names: &mut BTreeSet<String>) {
    names.extend(value["extensions"].as_object().into_iter().flat_map(|own| own.keys().cloned()));
    let fields = value.as_object().into_iter().flatten().filter(|(name, _)| *name != "extras");
    for inner in fields.map(|(_, inner)| inner).chain(value.as_array().into_iter().flatten()) {
        find_extensions(inner, names);
    }
}
