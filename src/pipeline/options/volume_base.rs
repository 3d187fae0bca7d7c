//! The option `volume_base`: a name, or a number.

use std::str::FromStr;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

/// What volumes are measured from.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum VolumeBase {
    /// The ground around, interpolated from the rim of the boundary.
    Boundary,
    /// The surface of the reference.
    Reference,
    /// A level plane.
    Height(f64),
}

impl FromStr for VolumeBase {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim() {
            "boundary" => Ok(Self::Boundary),
            "reference" => Ok(Self::Reference),
            other => {
                let height = other.parse().ok().filter(|height: &f64| height.abs() < 1e15);
                height
                    .map(Self::Height)
                    .ok_or_else(|| "it must be boundary, reference or a height".into())
            }
        }
    }
}

impl Serialize for VolumeBase {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Boundary => serializer.serialize_str("boundary"),
            Self::Reference => serializer.serialize_str("reference"),
            Self::Height(height) => serializer.serialize_f64(height),
        }
    }
}

impl<'de> Deserialize<'de> for VolumeBase {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(from)?;
        value
            .as_str()
            .map_or_else(|| value.to_string().parse(), str::parse)
            .map_err(D::Error::custom)
    }
}
