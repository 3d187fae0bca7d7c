//! Fetches typed arrays from a document's buffers, checking every range against the real data.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use rustc_hash::FxHashMap;

use super::document::{Accessor, Document, Primitive, Resource, Sparse, item};
use super::draco::DracoMesh;
use super::{FLOAT, UNSIGNED_INT};
use crate::formats::container::{Companions, Source};
use crate::formats::decode::{ByteOrder, Scalar};
use crate::formats::error::{FormatError, Result, quote};
use crate::formats::limits;
use crate::formats::memory::{ensure, try_collect};

/// A GLB's binary chunk: the file, and where in it the chunk starts.
pub type BinaryChunk = (Source, u64);

enum Buffer {
    File(Source, u64),
    Memory(Vec<u8>),
}

pub struct Buffers<'a> {
    document: &'a Document,
    buffers: Vec<Buffer>,
    /// By buffer view, since many accessors and instances use each.
    unpacked_views: RefCell<FxHashMap<usize, Vec<u8>>>,
    unpacked_bytes: Cell<u64>,
    /// The last one that was decoded.
    draco: RefCell<Option<(usize, Rc<DracoMesh>)>>,
}

/// An accessor's items, of `width` components each.
pub struct Array {
    bytes: Vec<u8>,
    stride: usize,
    scalar: Scalar,
    pub width: usize,
    /// The type that the file declares, which decompressing may have widened.
    declared: Scalar,
    /// The value that stands for 1, if the integers are fractions.
    full: Option<f64>,
    pub count: usize,
}

impl Array {
    #[inline]
    pub fn get<const N: usize>(&self, index: usize) -> [f64; N] {
        std::array::from_fn(|component| {
            let bytes = &self.bytes[index * self.stride + component * self.scalar.size()..];
            let value = self.scalar.read(bytes, ByteOrder::Little);
            self.full.map_or(value, |full| (value / full).max(-1.0))
        })
    }

    /// An item's components, however many it has.
    pub fn all(&self, index: usize) -> Vec<f64> {
        match self.width {
            1 => self.get::<1>(index).into(),
            2 => self.get::<2>(index).into(),
            3 => self.get::<3>(index).into(),
            _ => self.get::<4>(index).into(),
        }
    }

    fn tight(bytes: Vec<u8>, scalar: Scalar, width: usize) -> Self {
        let stride = scalar.size() * width;
        Self {
            count: bytes.len() / stride,
            bytes,
            stride,
            scalar,
            width,
            declared: scalar,
            full: None,
        }
    }

    /// Colours are fractions even where the writer forgot to say so.
    pub fn normalized(self) -> Self {
        Self { full: full_scale(self.declared), ..self }
    }
}

impl<'a> Buffers<'a> {
    pub fn open(
        document: &'a Document,
        mut chunk: Option<BinaryChunk>,
        companions: &Companions,
    ) -> Result<Self> {
        let open = |buffer: &Resource| {
            // It only stands in for compressed data, and need not exist.
            let extensions = buffer.extensions.as_object().into_iter().flatten();
            if extensions.into_iter().any(|(_, extension)| extension["fallback"] == true) {
                return Ok(Buffer::Memory(Vec::new()));
            }
            let Some(uri) = buffer.uri.as_deref() else {
                return Ok(chunk.take().map_or(Buffer::Memory(Vec::new()), |(file, start)| {
                    Buffer::File(file, start)
                }));
            };
            if let Some(bytes) = data_uri(uri)? {
                return Ok(Buffer::Memory(bytes));
            }
            let missing = || {
                FormatError::malformed(format!(
                    "the buffer {} was not found; send it with the mesh",
                    quote(uri.as_bytes())
                ))
            };
            Ok(Buffer::File(companions.open(&percent_decoded(uri))?.ok_or_else(missing)?, 0))
        };
        let buffers = document.buffers.iter().map(open).collect::<Result<_>>()?;
        let (unpacked_views, unpacked_bytes, draco) = Default::default();
        Ok(Self { document, buffers, unpacked_views, unpacked_bytes, draco })
    }

    /// A primitive's attribute, if it has it, with at least `width` components.
    pub fn attribute(
        &self,
        primitive: &Primitive,
        name: &str,
        width: usize,
    ) -> Result<Option<Array>> {
        let Some(&index) = primitive.attributes.get(name) else { return Ok(None) };
        let id = primitive.extensions.draco.as_ref().and_then(|draco| draco.attributes.get(name));
        let Some((&id, mesh)) = id.zip(self.draco_mesh(primitive)?) else {
            return self.array(index, width).map(Some);
        };
        let accessor = item(&self.document.accessors, index, "accessor")?;
        let (width, declared) =
            (components(accessor, index, width)?, scalar(accessor.component_type)?);
        let bytes = bytemuck::cast_slice(&mesh.attribute(id, width)?).to_vec();
        let array = Array { declared, ..Array::tight(bytes, Scalar::F32, width) };
        Ok(Some(if accessor.normalized { array.normalized() } else { array }))
    }

    pub fn indices(&self, primitive: &Primitive) -> Result<Option<Array>> {
        let Some(mesh) = self.draco_mesh(primitive)? else {
            return primitive.indices.map(|accessor| self.array(accessor, 1)).transpose();
        };
        let bytes = try_collect(bytemuck::cast_slice(&mesh.indices()?).iter().copied())?;
        Ok(Some(Array::tight(bytes, Scalar::U32, 1)))
    }

    fn draco_mesh(&self, primitive: &Primitive) -> Result<Option<Rc<DracoMesh>>> {
        let Some(view) = primitive.extensions.draco.as_ref().map(|draco| draco.buffer_view) else {
            return Ok(None);
        };
        if self.draco.borrow().as_ref().is_none_or(|last| last.0 != view) {
            let counted = primitive.indices.or(primitive.attributes.get("POSITION").copied());
            let corners =
                item(&self.document.accessors, counted.unwrap_or(usize::MAX), "accessor")?.count;
            let mesh = DracoMesh::decode(&self.view(view)?, corners as usize / 3)?;
            self.draco.replace(Some((view, Rc::new(mesh))));
        }
        Ok(self.draco.borrow().as_ref().map(|last| last.1.clone()))
    }

    /// An accessor whose items have at least `width` components.
    pub fn array(&self, index: usize, width: usize) -> Result<Array> {
        let accessor = item(&self.document.accessors, index, "accessor")?;
        let width = components(accessor, index, width)?;
        let scalar = scalar(accessor.component_type)?;
        let mut array = match accessor.buffer_view {
            Some(view) => self.dense(view, accessor.byte_offset, accessor.count, scalar, width)?,
            None => self.zeros(accessor, index, scalar, width)?,
        };
        if let Some(sparse) = &accessor.sparse {
            self.apply_sparse(sparse, &mut array)?;
        }
        Ok(if accessor.normalized { array.normalized() } else { array })
    }

    fn dense(
        &self,
        view: usize,
        offset: u64,
        count: u32,
        scalar: Scalar,
        width: usize,
    ) -> Result<Array> {
        let size = scalar.size() * width;
        let stride =
            size.max(item(&self.document.buffer_views, view, "buffer view")?.byte_stride.into());
        let len =
            u64::from(count).checked_sub(1).map_or(0, |last| last * stride as u64 + size as u64);
        Ok(Array {
            bytes: self.bytes(view, offset, len)?,
            stride,
            scalar,
            width,
            declared: scalar,
            full: None,
            count: count as usize,
        })
    }

    /// The base of a sparse accessor. Real ones have no more items than the buffers have bytes.
    fn zeros(
        &self,
        accessor: &Accessor,
        index: usize,
        scalar: Scalar,
        width: usize,
    ) -> Result<Array> {
        if accessor.sparse.is_none()
            || u64::from(accessor.count) > self.buffers.iter().map(Buffer::len).sum()
        {
            return Err(FormatError::unsupported(format!("accessor {index} has no data")));
        }
        let (stride, count) = (scalar.size() * width, accessor.count as usize);
        let bytes = try_collect(std::iter::repeat_n(0, stride * count))?;
        Ok(Array::tight(bytes, scalar, width))
    }

    fn apply_sparse(
        &self,
        Sparse { count, indices, values }: &Sparse,
        array: &mut Array,
    ) -> Result<()> {
        let indices = self.dense(
            indices.buffer_view,
            indices.byte_offset,
            *count,
            scalar(indices.component_type)?,
            1,
        )?;
        let values =
            self.dense(values.buffer_view, values.byte_offset, *count, array.scalar, array.width)?;
        let size = array.scalar.size() * array.width;
        for entry in 0..indices.count {
            let target = indices.get::<1>(entry)[0] as usize;
            if target >= array.count {
                return Err(FormatError::malformed("a sparse accessor has an index out of range"));
            }
            array.bytes[target * array.stride..][..size]
                .copy_from_slice(&values.bytes[entry * values.stride..][..size]);
        }
        Ok(())
    }

    pub fn view(&self, index: usize) -> Result<Vec<u8>> {
        self.bytes(index, 0, item(&self.document.buffer_views, index, "buffer view")?.byte_length)
    }

    fn bytes(&self, index: usize, offset: u64, len: u64) -> Result<Vec<u8>> {
        let view = item(&self.document.buffer_views, index, "buffer view")?;
        let packed = view.extensions.meshopt.as_ref();
        if offset.saturating_add(len) > packed.map_or(view.byte_length, |own| own.decoded_length())
        {
            return Err(FormatError::malformed(format!(
                "an accessor reaches past the end of buffer view {index}"
            )));
        }
        let Some(packed) = packed else {
            return self.range(view.buffer, view.byte_offset.saturating_add(offset), len);
        };
        if !self.unpacked_views.borrow().contains_key(&index) {
            self.unpacked_bytes.set(self.unpacked_bytes.get() + packed.decoded_length());
            limits::unpacked_bytes(self.buffers.iter().map(Buffer::len).sum())
                .check(self.unpacked_bytes.get())?;
            let bytes = packed.decode(&self.range(
                packed.buffer,
                packed.byte_offset,
                packed.byte_length,
            )?)?;
            self.unpacked_views.borrow_mut().insert(index, bytes);
        }
        let views = self.unpacked_views.borrow();
        try_collect(views[&index][offset as usize..][..len as usize].iter().copied())
    }

    fn range(&self, buffer: usize, start: u64, len: u64) -> Result<Vec<u8>> {
        let (buffer, end) = (item(&self.buffers, buffer, "buffer")?, start.saturating_add(len));
        let truncated = || FormatError::truncated("bytes in a buffer", end, buffer.len());
        if end > buffer.len() {
            return Err(truncated());
        }
        let bytes = match buffer {
            Buffer::File(source, base) => source.bytes_at(base + start, len)?,
            Buffer::Memory(bytes) => {
                try_collect(bytes[start as usize..][..len as usize].iter().copied())?
            }
        };
        if bytes.len() as u64 == len { Ok(bytes) } else { Err(truncated()) }
    }
}

impl Buffer {
    fn len(&self) -> u64 {
        match self {
            Self::File(source, start) => source.len.saturating_sub(*start),
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }
}

/// How many components the accessor's items have; they must have `least`.
fn components(accessor: &Accessor, index: usize, least: usize) -> Result<usize> {
    let shape =
        ["SCALAR", "VEC2", "VEC3", "VEC4"].iter().position(|&shape| shape == accessor.shape);
    let matrix = (accessor.shape == "MAT4" && least == 16).then_some(16);
    (matrix.or(shape.map(|shape| shape + 1)).filter(|&found| found >= least))
        .ok_or_else(|| FormatError::malformed(format!("accessor {index} has the wrong type")))
}

fn scalar(component_type: u32) -> Result<Scalar> {
    Ok(match component_type {
        5120 => Scalar::I8,
        5121 => Scalar::U8,
        5122 => Scalar::I16,
        5123 => Scalar::U16,
        UNSIGNED_INT => Scalar::U32,
        FLOAT => Scalar::F32,
        _ => {
            return Err(FormatError::malformed(format!(
                "{component_type} is not a component type"
            )));
        }
    })
}

fn full_scale(scalar: Scalar) -> Option<f64> {
    match scalar {
        Scalar::I8 => Some(i8::MAX.into()),
        Scalar::U8 => Some(u8::MAX.into()),
        Scalar::I16 => Some(i16::MAX.into()),
        Scalar::U16 => Some(u16::MAX.into()),
        _ => None,
    }
}

/// The bytes of a `data:` URI, or None for any other.
pub fn data_uri(uri: &str) -> Result<Option<Vec<u8>>> {
    let Some(rest) = uri.strip_prefix("data:") else { return Ok(None) };
    ensure(rest.len())?;
    let text = rest.split_once(";base64,").map(|(_, text)| text.trim_end_matches('='));
    let bytes = text.and_then(|text| STANDARD_NO_PAD.decode(text).ok());
    bytes.map(Some).ok_or_else(|| FormatError::malformed("a data URI is not valid base64"))
}

pub fn percent_decoded(uri: &str) -> String {
    let mut parts = uri.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        match part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&part.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(part.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
