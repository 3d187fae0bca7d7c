//! Loads texture images without decoding them.

use std::io::Cursor;

use image::{ImageFormat, ImageReader};
use rustc_hash::FxHashMap;

use super::container::{Companions, Source};
use super::error::{Result, quote};
use super::limits;
use crate::mesh::{Texture, TextureEncoding};

/// The images of one mesh file. One that is missing or unreadable costs a warning, not the job.
#[derive(Default)]
pub struct Textures {
    loaded: FxHashMap<String, Option<Texture>>,
    bytes: u64,
    pub warnings: Vec<String>,
}

impl Textures {
    pub fn named(&mut self, name: &str, companions: &Companions) -> Result<Option<Texture>> {
        let key = format!("{}\n{name}", companions.from);
        if let Some(known) = self.loaded.get(&key) {
            return Ok(known.clone());
        }
        let texture = match companions.open(name)? {
            Some(source) => self.read(name, &source)?,
            None => self.leave_out(name, "was not found; send it with the mesh"),
        };
        self.loaded.insert(key, texture.clone());
        Ok(texture)
    }

    pub fn embedded(&mut self, name: &str, bytes: Vec<u8>) -> Result<Option<Texture>> {
        self.bytes += bytes.len() as u64;
        limits::TEXTURE_BYTES.check(self.bytes)?;
        let (format, encoding) = match image::guess_format(&bytes) {
            Ok(ImageFormat::Png) => (ImageFormat::Png, TextureEncoding::Png),
            Ok(ImageFormat::Jpeg) => (ImageFormat::Jpeg, TextureEncoding::Jpeg),
            _ => return Ok(self.leave_out(name, "is left out: only PNG and JPEG are read")),
        };
        let Ok((width, height)) =
            ImageReader::with_format(Cursor::new(&bytes), format).into_dimensions()
        else {
            return Ok(self.leave_out(name, "is left out: the image is damaged"));
        };
        limits::TEXTURE_SIDE.check(width.max(height).into())?;
        Ok(Some(Texture { encoding, bytes: bytes.into() }))
    }

    fn read(&mut self, name: &str, source: &Source) -> Result<Option<Texture>> {
        limits::TEXTURE_BYTES.check(self.bytes + source.len)?;
        self.embedded(name, source.bytes_at(0, source.len)?)
    }

    fn leave_out(&mut self, name: &str, why: &str) -> Option<Texture> {
        self.warnings.push(format!("the texture {} {why}", quote(name.as_bytes())));
        None
    }
}

/// A name in a text file: UTF-8 if it can be, else the Western code page.
pub fn decode_name(bytes: &[u8]) -> String {
    let name = match str::from_utf8(bytes) {
        Ok(name) => name.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    name.trim().trim_matches('"').to_owned()
}
