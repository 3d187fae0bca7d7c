//! Conversions between 8-bit sRGB and linear light.

pub fn to_linear(encoded: f32) -> f32 {
    // In f64, so that the platform's `powf` cannot change the f32 that is written.
    let encoded = f64::from(encoded);
    (if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) })
        as f32
}

pub fn to_srgb(linear: f32) -> f32 {
    let linear = f64::from(linear);
    (if linear <= 0.003_130_8 { linear * 12.92 } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 })
        as f32
}

pub fn to_unit(byte: u8) -> f32 {
    f32::from(byte) / 255.0
}

pub fn to_byte(unit: f32) -> u8 {
    (unit * 255.0 + 0.5) as u8
}
