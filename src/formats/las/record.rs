//! The fields of a point record.

/// One point in format 0 to 10. The header has made sure that it is long enough.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub bytes: &'a [u8],
    pub format: u8,
}

impl Record<'_> {
    fn is_extended(self) -> bool {
        self.format >= 6
    }

    /// The position in steps of the header's scale.
    #[inline]
    pub fn steps(self) -> [f64; 3] {
        let words = self.bytes.as_chunks().0;
        [0, 1, 2].map(|axis| i32::from_le_bytes(words[axis]).into())
    }

    pub fn class(self) -> u8 {
        if self.is_extended() { self.bytes[16] } else { self.bytes[15] & 0x1F }
    }

    pub fn is_withheld(self) -> bool {
        self.bytes[15] & if self.is_extended() { 0x04 } else { 0x80 } != 0
    }

    pub fn return_number(self) -> u8 {
        self.bytes[14] & if self.is_extended() { 0x0F } else { 0x07 }
    }

    /// Degrees from straight down.
    pub fn scan_angle(self) -> f32 {
        if self.is_extended() {
            0.006 * f32::from(i16::from_le_bytes([self.bytes[18], self.bytes[19]]))
        } else {
            self.bytes[16].cast_signed().into()
        }
    }

    #[inline]
    pub fn color(self) -> Option<[f64; 3]> {
        let offset = match self.format {
            2 => 20,
            3 | 5 => 28,
            7 | 8 | 10 => 30,
            _ => return None,
        };
        let channels = self.bytes[offset..].as_chunks().0;
        Some([0, 1, 2].map(|channel| u16::from_le_bytes(channels[channel]).into()))
    }
}
