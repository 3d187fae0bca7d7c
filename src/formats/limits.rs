//! The most that one job reads. docs/formats.md lists these.

use super::error::{ErrorCode, FormatError, Result};

pub struct Limit {
    pub max: u64,
    unit: &'static str,
}

pub const POINTS: Limit = Limit { max: 500_000_000, unit: "points" };
/// Points that go to a sink take no memory.
pub const PASSING_POINTS: Limit = Limit { max: 1 << 40, unit: "points" };
pub const FACES: Limit = Limit { max: 200_000_000, unit: "triangles" };
/// An STL has three for each triangle.
pub const VERTICES: Limit = Limit { max: 3 * FACES.max, unit: "vertices" };
pub const LINE_BYTES: Limit = Limit { max: 64 << 20, unit: "bytes in one line" };
pub const FIELDS: Limit = Limit { max: 65_536, unit: "fields" };
pub const MATERIALS: Limit = Limit { max: 65_536, unit: "materials" };
pub const PRIMITIVES: Limit = Limit { max: 1_000_000, unit: "primitives in the scene" };
pub const STEP_BYTES: Limit = Limit { max: 256 << 20, unit: "bytes of STEP" };
pub const STEP_FACES: Limit = Limit { max: 20_000_000, unit: "triangles from STEP" };
pub const STEP_INSTANCES: Limit = Limit { max: 100_000, unit: "parts in the assembly" };
pub const ARCHIVE_ENTRIES: Limit = Limit { max: 10_000, unit: "archive entries" };
pub const NESTING: Limit = Limit { max: 3, unit: "archives inside one another" };
pub const TEXTURE_SIDE: Limit = Limit { max: 16_384, unit: "pixels along a side of a texture" };
pub const TEXTURE_BYTES: Limit = Limit { max: 2 << 30, unit: "bytes of textures" };

/// Grows with the bytes that were `given`, so that a small file cannot fill the disk. Scans shrink
/// to a half or a tenth; deflate can shrink padding to a thousandth.
pub fn unpacked_bytes(given: u64) -> Limit {
    let max = given.saturating_mul(250).clamp(256 << 20, 32 << 30);
    Limit { max, unit: "unpacked bytes" }
}

impl Limit {
    pub fn check(&self, count: u64) -> Result<()> {
        if count <= self.max {
            return Ok(());
        }
        let Self { max, unit } = self;
        let message = format!("too large: at least {count} {unit}, and the limit is {max}");
        Err(FormatError::new(ErrorCode::TooLarge, message))
    }
}
