//! The lists of a GLB that is being written, and its binary chunk.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::maps::as_jpeg;
use super::meshopt::{self, Packed, grid_step};
use super::{FLOAT, KTX2, UNSIGNED_INT, WEBP};
use crate::formats::encode::image_type;
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::mesh::{Texture, TextureEncoding, TextureMap};

const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

const BYTE: u32 = 5120;
/// Of compressed texture coordinates and colours: a quarter of a texel of a 4096-pixel map.
const FRACTION_STEP: f64 = 1.0 / 16_384.0;

#[derive(Default)]
pub struct Assembly {
    binary: Vec<u8>,
    /// By their names in the document.
    lists: BTreeMap<&'static str, Vec<Value>>,
    /// The places of the items that are written once, by their list and text.
    shared: FxHashMap<(&'static str, String), usize>,
    /// By identity, which lasts because the image is held here.
    images: FxHashMap<usize, (Texture, usize)>,
    pub required: BTreeSet<&'static str>,
    is_compressed: bool,
    /// The length of all compressed views once they are unpacked.
    unpacked_length: usize,
}

impl Assembly {
    pub fn new(is_compressed: bool) -> Self {
        Self { is_compressed, ..Self::default() }
    }

    /// Returns the item's index.
    pub fn push(&mut self, list: &'static str, item: Value) -> usize {
        let list = self.lists.entry(list).or_default();
        list.push(item);
        list.len() - 1
    }

    fn shared(&mut self, list: &'static str, item: Value) -> usize {
        let key = (list, item.to_string());
        self.shared.get(&key).copied().unwrap_or_else(|| {
            let index = self.push(list, item);
            *self.shared.entry(key).or_insert(index)
        })
    }

    pub fn texture(&mut self, map: &TextureMap) -> usize {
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

    fn image(&mut self, image: &Texture) -> usize {
        if let Some(known) = self.images.get(&image.identity()) {
            return known.1;
        }
        let smaller = self.is_compressed.then(|| as_jpeg(image)).flatten();
        let written = smaller.as_ref().unwrap_or(image);
        let view = self.view(&written.bytes, None);
        let index = self.push(
            "images",
            json!({ "bufferView": view, "mimeType": image_type(written.encoding).1 }),
        );
        self.images.insert(image.identity(), (image.clone(), index));
        index
    }

    /// Data that is not per vertex, with `width` values to an item.
    pub fn floats(&mut self, values: &[f32], width: usize) -> usize {
        self.plain(values, width, None)
    }

    /// Texture coordinates or colours.
    pub fn fractions<const N: usize>(&mut self, vectors: &[[f32; N]]) -> usize {
        self.on_grid(vectors, FRACTION_STEP).0
    }

    /// Normals or tangents.
    pub fn directions<const N: usize>(&mut self, vectors: &[[f32; N]]) -> usize {
        if !self.is_compressed {
            return self.plain(vectors.as_flattened(), N, Some(ARRAY_BUFFER));
        }
        self.required.insert("KHR_mesh_quantization");
        let view = self.packed_view(Packed::directions(vectors), ARRAY_BUFFER);
        let accessor = self.accessor(view, BYTE, N, vectors.len());
        self.lists.entry("accessors").or_default()[accessor]["normalized"] = true.into();
        accessor
    }

    /// Compression rounds them to multiples of at most `step`.
    pub fn positions(&mut self, positions: &[[f32; 3]], step: f64) -> usize {
        let (accessor, positions) = self.on_grid(positions, step);
        let extreme = |pick: fn(f32, f32) -> f32| {
            [0, 1, 2].map(|axis| positions.iter().map(|own| own[axis]).reduce(pick).map(f64::from))
        };
        let entry = &mut self.lists.entry("accessors").or_default()[accessor];
        (entry["min"], entry["max"]) = (json!(extreme(f32::min)), json!(extreme(f32::max)));
        accessor
    }

    pub fn indices(&mut self, indices: &[u32]) -> usize {
        let view = if self.is_compressed {
            self.packed_view(Packed::triangles(indices), ELEMENT_ARRAY_BUFFER)
        } else {
            let bytes: Vec<u8> = indices.iter().flat_map(|index| index.to_le_bytes()).collect();
            self.view(&bytes, Some(ELEMENT_ARRAY_BUFFER))
        };
        self.accessor(view, UNSIGNED_INT, 1, indices.len())
    }

    /// Also returns the values as a reader gets them.
    fn on_grid<'a, const N: usize>(
        &mut self,
        vectors: &'a [[f32; N]],
        step: f64,
    ) -> (usize, Cow<'a, [[f32; N]]>) {
        if !self.is_compressed {
            return (self.plain(vectors.as_flattened(), N, Some(ARRAY_BUFFER)), vectors.into());
        }
        let step = grid_step(
            step,
            vectors.as_flattened().iter().fold(0.0, |most, own| own.abs().max(most)).into(),
        );
        let rounded: Vec<_> =
            vectors.iter().map(|own| own.map(|x| (x / step).round() * step)).collect();
        let view = self.packed_view(Packed::multiples(&rounded, step), ARRAY_BUFFER);
        (self.accessor(view, FLOAT, N, vectors.len()), rounded.into())
    }

    fn plain(&mut self, values: &[f32], width: usize, target: Option<u32>) -> usize {
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let view = self.view(&bytes, target);
        self.accessor(view, FLOAT, width, values.len() / width)
    }

    fn accessor(&mut self, view: usize, component: u32, width: usize, count: usize) -> usize {
        let shape = if width == 1 { "SCALAR".into() } else { format!("VEC{width}") };
        self.push("accessors", json!({ "bufferView": view, "componentType": component, "type": shape, "count": count }))
    }

    /// The view lies in a second buffer, which a reader fills by unpacking.
    fn packed_view(
        &mut self,
        Packed { bytes, count, stride, mode, filter }: Packed,
        target: u32,
    ) -> usize {
        self.required.insert(meshopt::EXTENSION);
        let mut view = json!({ "buffer": 1, "byteOffset": self.unpacked_length, "byteLength": count * stride, "target": target });
        if target == ARRAY_BUFFER {
            view["byteStride"] = stride.into();
        }
        view["extensions"][meshopt::EXTENSION] = json!({
            "buffer": 0, "byteOffset": self.append(&bytes), "byteLength": bytes.len(),
            "byteStride": stride, "count": count, "mode": mode, "filter": filter,
        });
        self.unpacked_length += count * stride;
        self.push("bufferViews", view)
    }

    /// Returns where the bytes begin.
    fn append(&mut self, bytes: &[u8]) -> usize {
        let start = self.binary.len();
        self.binary.extend(bytes);
        self.binary.resize(self.binary.len().next_multiple_of(4), 0);
        start
    }

    fn view(&mut self, bytes: &[u8], target: Option<u32>) -> usize {
        let mut view =
            json!({ "buffer": 0, "byteOffset": self.append(bytes), "byteLength": bytes.len() });
        target.into_iter().for_each(|target| view["target"] = target.into());
        self.push("bufferViews", view)
    }

    /// `root` has the rest of the document.
    pub fn finish(self, mut root: Value) -> Result<Vec<u8>> {
        let unpacked = json!({ "byteLength": self.unpacked_length, "extensions": { meshopt::EXTENSION: { "fallback": true } } });
        let buffers = [json!({ "byteLength": self.binary.len() }), unpacked];
        root["buffers"] = buffers[..1 + usize::from(self.is_compressed)].into();
        self.lists.into_iter().for_each(|(name, list)| root[name] = list.into());
        let mut used = self.required.iter().map(|&own| own.to_owned()).collect();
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
