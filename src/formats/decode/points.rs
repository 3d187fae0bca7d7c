use super::{ColorColumns, Content, Field, Layout, Scalar};
use crate::cloud::{PointCloud, Station};
use crate::formats::error::Result;
use crate::formats::{Dropped, Geometry, limits};
use crate::geometry::Vec3;

/// The value of full brightness. Files rarely say, so it rises to fit the values as they come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ColorScale {
    #[default]
    Unit,
    Byte,
    Word,
}

/// Collects the points of a cloud or the vertices of a mesh, leaving out the invalid ones.
#[derive(Default)]
pub struct Points {
    pub(super) cloud: PointCloud,
    pub dropped: Dropped,
    /// The file's indices of the points that were not finite, in rising order.
    pub(super) gaps: Vec<u32>,
    color_scale: ColorScale,
}

impl Points {
    pub fn new(color_scale: ColorScale) -> Self {
        Self { color_scale, ..Self::default() }
    }

    /// For fields whose types a header gives.
    pub fn for_fields(layout: &Layout<Field>) -> Self {
        match layout.color {
            ColorColumns::Channels([red, ..]) if red.scalar.is_float() => {
                Self::new(ColorScale::Unit)
            }
            _ => Self::new(ColorScale::Byte),
        }
    }

    pub fn kept(&self) -> usize {
        self.cloud.positions.len()
    }

    /// How many indices the file has given out so far.
    pub fn seen(&self) -> usize {
        self.kept() + self.gaps.len()
    }

    pub fn positions(&self) -> &[Vec3] {
        &self.cloud.positions
    }

    /// Makes room for a number of points that is a guess, and so breaks no limit.
    pub fn reserve_about(&mut self, estimate: u64) {
        let _ = self.cloud.positions.try_reserve(estimate.min(limits::POINTS.most) as usize);
    }

    /// Makes room for `declared` more points, or for as many as the file's size allows.
    pub fn reserve(&mut self, declared: u64, possible: u64) -> Result<()> {
        let count = declared.min(possible);
        limits::POINTS.check(count.saturating_add(self.seen() as u64))?;
        // Without the room, growing step by step may still succeed.
        let _ = self.cloud.positions.try_reserve(count as usize);
        Ok(())
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        position: [f64; 3],
        normal: Option<[f64; 3]>,
        color: Option<[f64; 3]>,
    ) -> Result<()> {
        if self.seen() as u64 >= limits::POINTS.most {
            return limits::POINTS.check(self.seen() as u64 + 1);
        }
        if !position.iter().all(|value| value.is_finite()) {
            self.gaps.push(self.seen() as u32);
            self.dropped.not_finite += 1;
            return Ok(());
        }
        if let Some(normal) = normal {
            pad(&mut self.cloud.normals, &self.cloud.positions, [0.0; 3]);
            self.cloud.normals.push(unit_or_zero(normal));
        }
        if let Some(color) = color {
            let color = self.scaled(color);
            pad(&mut self.cloud.colors, &self.cloud.positions, Self::NO_COLOR);
            self.cloud.colors.push(color);
        }
        self.cloud.positions.push(position.into());
        Ok(())
    }

    /// Adds the point whose fields `value` reads.
    #[inline(always)]
    pub fn push_fields<T: Copy>(
        &mut self,
        layout: &Layout<T>,
        value: impl Fn(T) -> f64,
    ) -> Result<()> {
        let triple = |fields: &[T; 3]| [value(fields[0]), value(fields[1]), value(fields[2])];
        let color = match &layout.color {
            ColorColumns::None => None,
            ColorColumns::Channels(channels) => Some(triple(channels)),
            ColorColumns::Packed(packed) => {
                self.color_scale = ColorScale::Byte;
                Some(unpack_color(value(*packed)))
            }
        };
        self.push(triple(&layout.position), layout.normal.as_ref().map(triple), color)
    }

    /// Gives the points normals that the file lists apart, if there is one for each.
    pub fn attach_normals(&mut self, normals: &[[f32; 3]]) {
        if normals.len() == self.seen() {
            let kept =
                (0..).zip(normals).filter(|(index, _)| self.gaps.binary_search(index).is_err());
            self.cloud.normals =
                kept.map(|(_, normal)| unit_or_zero(normal.map(f64::from))).collect();
        }
    }

    /// Says that the points kept since there were `first` were taken from `position`.
    pub fn add_station(&mut self, position: Vec3, first: usize) {
        if first < self.kept() && position.iter().all(|value| value.is_finite()) {
            self.cloud.stations.push(Station { position, points: first..self.kept() });
        }
    }

    pub fn into_content(mut self) -> Content {
        // Writers that have no colour to give fill the fields with zeros.
        if self.cloud.colors.iter().all(|color| *color == [0; 3]) {
            self.cloud.colors = Vec::new();
        }
        self.complete();
        let geometry = Geometry::Cloud(self.cloud);
        Content { geometry, dropped: self.dropped, warnings: Vec::new(), declares_degrees: false }
    }

    /// For points without a colour among points that have one. White leaves a texture as it is.
    pub const NO_COLOR: [u8; 3] = [255; 3];

    /// Leaves each attribute either empty or complete, and gives back spare room.
    pub(super) fn complete(&mut self) {
        let PointCloud { positions, normals, colors, .. } = &mut self.cloud;
        if normals.iter().all(|normal| *normal == [0.0; 3]) {
            normals.clear();
        } else {
            normals.resize(positions.len(), [0.0; 3]);
        }
        if !colors.is_empty() {
            colors.resize(positions.len(), Self::NO_COLOR);
        }
        positions.shrink_to_fit();
        normals.shrink_to_fit();
        colors.shrink_to_fit();
    }

    #[inline(always)]
    fn scaled(&mut self, color: [f64; 3]) -> [u8; 3] {
        let brightest = color[0].max(color[1]).max(color[2]);
        // Values a little over 1 are overshoot, not a sign of bytes.
        if self.color_scale == ColorScale::Unit && brightest >= 2.0 {
            self.rescale(ColorScale::Byte, |old| u8::from(old >= 128));
        }
        if self.color_scale == ColorScale::Byte && brightest >= 256.0 {
            self.rescale(ColorScale::Word, |_| 0);
        }
        let (factor, rounding) = match self.color_scale {
            ColorScale::Unit => (255.0, 0.5),
            ColorScale::Byte => (1.0, 0.5),
            // The high byte is right whether the writer multiplied by 256 or by 257.
            ColorScale::Word => (1.0 / 256.0, 0.0),
        };
        color.map(|channel| (channel * factor + rounding) as u8)
    }

    #[cold]
    fn rescale(&mut self, scale: ColorScale, convert: fn(u8) -> u8) {
        self.color_scale = scale;
        for color in &mut self.cloud.colors {
            *color = color.map(convert);
        }
    }
}

/// Brings an attribute list level with the positions, in length and at first in room too.
#[inline(always)]
fn pad<T: Copy>(list: &mut Vec<T>, positions: &Vec<Vec3>, absent: T) {
    if list.capacity() < positions.capacity() {
        let _ = list.try_reserve_exact(positions.capacity() - list.len());
    }
    if list.len() < positions.len() {
        list.resize(positions.len(), absent);
    }
}

#[inline(always)]
pub(super) fn unit_or_zero(normal: [f64; 3]) -> [f32; 3] {
    let squared = Vec3::from(normal).norm_squared();
    // Leaving a unit normal alone keeps it the same bit for bit.
    if (squared - 1.0).abs() < 1e-6 {
        normal.map(|value| value as f32)
    } else if squared.is_normal() {
        let scale = squared.sqrt().recip();
        normal.map(|value| (value * scale) as f32)
    } else {
        [0.0; 3]
    }
}

/// PCL packs a colour into the bits of a float, and prints either that float or the integer.
fn unpack_color(value: f64) -> [f64; 3] {
    let is_integer = value.fract() == 0.0 && value.abs() <= f64::from(u32::MAX);
    let bits = if is_integer { value as i64 as u32 } else { (value as f32).to_bits() };
    let [_, red, green, blue] = bits.to_be_bytes();
    [red, green, blue].map(f64::from)
}

impl Layout<Field> {
    /// Reads a packed colour as the integer it is: as a float, many colours would be NaN.
    pub fn with_packed_color_as_bits(mut self) -> Self {
        if let ColorColumns::Packed(field) = &mut self.color
            && field.scalar == Scalar::F32
        {
            field.scalar = Scalar::U32;
        }
        self
    }
}
