//! Loads texture images without decoding them.

use std::io::Cursor;

use image::{ImageFormat, ImageReader};
use rustc_hash::FxHashMap;

use super::container::Companions;
use super::error::{Result, quote};
use super::{limits, memory};
use crate::mesh::{Texture, TextureEncoding};

/// The JPEG decoder copies all that it is given, and the size is stated long before this.
const MAX_HEADER_BYTES: usize = 16 << 20;
const KTX2_MARK: &[u8] = b"\xABKTX 20\xBB\r\n\x1A\n";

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
            Some(source) => self.load(name, source.len, || source.bytes_at(0, source.len))?,
            None => self.leave_out(name, "was not found; send it with the mesh"),
        };
        self.loaded.insert(key, texture.clone());
        Ok(texture)
    }

    /// Checks `len` against the limit before `fetch` reads that many bytes.
    pub fn load(
        &mut self,
        name: &str,
        len: u64,
        fetch: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<Option<Texture>> {
        self.bytes = self.bytes.saturating_add(len);
        limits::TEXTURE_BYTES.check(self.bytes)?;
        let bytes = fetch()?;
        let header = &bytes[..bytes.len().min(MAX_HEADER_BYTES)];
        memory::ensure(header.len())?;
        let sides =
            |format| ImageReader::with_format(Cursor::new(header), format).into_dimensions().ok();
        let (encoding, sides) = match image::guess_format(&bytes) {
            Ok(format @ ImageFormat::Png) => (TextureEncoding::Png, sides(format)),
            Ok(format @ ImageFormat::Jpeg) => (TextureEncoding::Jpeg, sides(format)),
            Ok(format @ ImageFormat::WebP) => (TextureEncoding::Webp, sides(format)),
            _ if bytes.starts_with(KTX2_MARK) => (TextureEncoding::Ktx2, ktx2_sides(header)),
            _ => {
                return Ok(
                    self.leave_out(name, "is left out: only PNG, JPEG, WebP and KTX2 are read")
                );
            }
        };
        let Some((width, height)) = sides else {
            return Ok(self.leave_out(name, "is left out: the image is damaged"));
        };
        limits::TEXTURE_SIDE.check(width.max(height).into())?;
        // Sharing the bytes copies them.
        memory::ensure(bytes.len())?;
        Ok(Some(Texture { encoding, bytes: bytes.into() }))
    }

    fn leave_out(&mut self, name: &str, why: &str) -> Option<Texture> {
        self.warnings.push(format!("the texture {} {why}", quote(name.as_bytes())));
        None
    }
}

fn ktx2_sides(header: &[u8]) -> Option<(u32, u32)> {
    let word = |at: usize| Some(u32::from_le_bytes(*header.get(at..)?.first_chunk()?));
    word(20).zip(word(24))
}

/// A name in a text file: UTF-8 if it can be, else the Western code page.
pub fn decode_name(bytes: &[u8]) -> String {
    let name = match str::from_utf8(bytes) {
        Ok(name) => name.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    name.trim().trim_matches('"').to_owned()
}
