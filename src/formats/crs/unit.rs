/// A unit of the coordinates.
#[derive(Debug, Clone, PartialEq)]
pub struct Unit {
    pub name: String,
    /// None for an angle.
    metres: Option<f64>,
}

/// The EPSG code, the name, the length in metres and the abbreviations.
const LENGTHS: [(u16, &str, f64, &[&str]); 6] = [
    (9001, "metre", 1.0, &["m", "meter", "meters", "metre", "metres"]),
    (9002, "foot", 0.3048, &["ft", "ift", "foot", "feet"]),
    (9003, "US survey foot", 1200.0 / 3937.0, &["usft", "ftus", "sft"]),
    (9036, "kilometre", 1000.0, &["km"]),
    (1033, "centimetre", 0.01, &["cm"]),
    (1025, "millimetre", 0.001, &["mm"]),
];

impl Unit {
    pub fn metre() -> Self {
        Self::of_length("metre", 1.0)
    }

    pub fn degree() -> Self {
        Self { name: "degree".to_owned(), metres: None }
    }

    /// Files spell the usual units in many ways, so those are named by their length.
    pub fn of_length(name: &str, metres: f64) -> Self {
        let known = LENGTHS.iter().find(|unit| (unit.2 / metres - 1.0).abs() < 5e-7);
        Self { name: known.map_or(name, |unit| unit.1).to_owned(), metres: Some(metres) }
    }

    pub fn from_epsg(code: u16) -> Option<Self> {
        LENGTHS.iter().find(|unit| unit.0 == code).map(|unit| Self::of_length(unit.1, unit.2))
    }

    pub fn epsg_of_length(metres: f64) -> Option<u16> {
        LENGTHS.iter().find(|unit| (unit.2 / metres - 1.0).abs() < 5e-7).map(|unit| unit.0)
    }

    /// From a word in lower case, such as `ft`.
    pub fn from_word(word: &str) -> Option<Self> {
        if ["deg", "degree", "degrees", "dd"].contains(&word) {
            return Some(Self::degree());
        }
        let unit = LENGTHS.iter().find(|unit| unit.3.contains(&word))?;
        Some(Self::of_length(unit.1, unit.2))
    }

    pub fn metres(&self) -> Option<f64> {
        self.metres.filter(|metres| metres.is_normal() && *metres > 0.0)
    }

    pub fn is_angle(&self) -> bool {
        self.metres.is_none()
    }

    /// How many of `other` make one of this, if they are lengths that differ visibly. The two
    /// feet differ by two millionths, and count as the same.
    pub fn ratio_to(&self, other: &Self) -> Option<f64> {
        Some(self.metres? / other.metres?).filter(|ratio| (ratio - 1.0).abs() > 1e-4)
    }
}
