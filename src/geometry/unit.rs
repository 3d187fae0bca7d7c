use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A unit of length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unit {
    /// Millimetres
    Mm,
    /// Centimetres
    Cm,
    /// Metres
    M,
    /// Inches
    In,
    /// International feet
    Ft,
    /// US survey feet
    UsFt,
}

impl Unit {
    pub(crate) fn metres(self) -> f64 {
        [0.001, 0.01, 1.0, 0.0254, 0.3048, 1200.0 / 3937.0][self as usize]
    }

    pub(crate) fn of_length(metres: f64) -> Option<Self> {
        Self::value_variants()
            .iter()
            .copied()
            .find(|own| (own.metres() / metres - 1.0).abs() < 5e-7)
    }
}

impl std::fmt::Display for Unit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(["mm", "cm", "m", "in", "ft", "us-ft"][*self as usize])
    }
}
