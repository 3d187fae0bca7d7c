//! Colours whose depth the file does not state.

use crate::formats::error::Result;
use crate::formats::memory::TryGrow;

/// For items without a colour among items that have one. White leaves a texture as it is.
pub const NO_COLOR: [u8; 3] = [255; 3];

/// The value of full brightness: 1, 255 or 65,535.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ColorScale {
    #[default]
    Unit,
    Byte,
    Word,
}

/// The colours of points or faces. The scale rises to fit the values as they come.
#[derive(Default)]
pub struct Colors {
    pub(super) values: Vec<[u8; 3]>,
    scale: ColorScale,
    /// The first colour that has this scale.
    first: Option<usize>,
}

impl Colors {
    /// The colours that follow have at least this scale, whatever the earlier ones had.
    pub fn restart(&mut self, scale: ColorScale) {
        (self.scale, self.first) = (scale, None);
    }

    /// The colours so far. Those that follow count from 0 again, and keep the scale.
    pub(super) fn take(&mut self) -> Vec<[u8; 3]> {
        self.first = None;
        std::mem::take(&mut self.values)
    }

    /// Lets a colour count towards the scale, so that a filter does not change the other colours.
    #[inline(always)]
    pub fn observe(&mut self, color: [f64; 3]) {
        let brightest = color[0].max(color[1]).max(color[2]);
        // Values a little over 1 are overshoot, not a sign of bytes.
        if self.scale == ColorScale::Unit && brightest >= 2.0 {
            self.rescale(ColorScale::Byte, |old| u8::from(old >= 128));
        }
        if self.scale == ColorScale::Byte && brightest >= 256.0 {
            self.rescale(ColorScale::Word, |_| 0);
        }
    }

    /// Adds the colour of item `index`, which lies past all earlier ones.
    #[inline(always)]
    pub(super) fn push(&mut self, index: usize, color: [f64; 3]) -> Result<()> {
        self.observe(color);
        let (factor, rounding) = match self.scale {
            ColorScale::Unit => (255.0, 0.5),
            ColorScale::Byte => (1.0, 0.5),
            // The high byte is right whether the writer multiplied by 256 or by 257.
            ColorScale::Word => (1.0 / 256.0, 0.0),
        };
        self.first.get_or_insert(index);
        self.values.try_pad(index, NO_COLOR)?;
        self.values.try_push(color.map(|channel| (channel * factor + rounding) as u8))
    }

    #[cold]
    fn rescale(&mut self, scale: ColorScale, convert: fn(u8) -> u8) {
        self.scale = scale;
        for color in self.values.iter_mut().skip(self.first.unwrap_or(usize::MAX)) {
            *color = color.map(convert);
        }
    }
}
