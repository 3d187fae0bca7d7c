//! The most that one job reads. docs/formats.md lists these.

use super::error::{FormatError, Kind, Result};

pub struct Limit {
    pub most: u64,
    unit: &'static str,
}

pub const POINTS: Limit = Limit { most: 500_000_000, unit: "points" };
pub const FACES: Limit = Limit { most: 200_000_000, unit: "triangles" };
pub const LINE_BYTES: Limit = Limit { most: 64 << 20, unit: "bytes in one line" };
pub const FIELDS: Limit = Limit { most: 65_536, unit: "fields" };
pub const MATERIALS: Limit = Limit { most: 65_536, unit: "materials" };
pub const PRIMITIVES: Limit = Limit { most: 1_000_000, unit: "primitives in the scene" };
pub const ARCHIVE_ENTRIES: Limit = Limit { most: 10_000, unit: "archive entries" };
pub const NESTING: Limit = Limit { most: 3, unit: "archives inside one another" };
pub const TEXTURE_SIDE: Limit = Limit { most: 16_384, unit: "pixels along a side of a texture" };
pub const TEXTURE_BYTES: Limit = Limit { most: 2 << 30, unit: "bytes of textures" };

/// Grows with the bytes that were `given`, so that a small file cannot fill the disk. Scans shrink
/// to a half or a tenth; deflate can shrink padding to a thousandth.
pub fn unpacked_bytes(given: u64) -> Limit {
    let most = given.saturating_mul(250).clamp(256 << 20, 32 << 30);
    Limit { most, unit: "unpacked bytes" }
}

impl Limit {
    pub fn check(&self, count: u64) -> Result<()> {
        if count <= self.most {
            return Ok(());
        }
        let Self { most, unit } = self;
        let message = format!("too large: at least {count} {unit}, and the limit is {most}");
        Err(FormatError::new(Kind::TooLarge, message))
    }
}
