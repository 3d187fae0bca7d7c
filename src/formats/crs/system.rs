use super::unit::Unit;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Axes {
    /// Easting, northing and height, on a map projection or a site's own grid.
    Projected,
    /// Longitude, latitude and height.
    Geographic,
    /// From the centre of the earth.
    Geocentric,
}

/// What a file says about its coordinates. Any part may be unknown.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Crs {
    /// The name and the EPSG code of the horizontal system.
    pub name: Option<String>,
    pub code: Option<u32>,
    pub axes: Option<Axes>,
    pub unit: Option<Unit>,
    pub height_unit: Option<Unit>,
}

impl Crs {
    /// Fills what is unknown from another description of the same data.
    pub fn or(self, other: Self) -> Self {
        let (name, code) = match (&self.name, self.code) {
            (None, None) => (other.name, other.code),
            _ => (self.name, self.code),
        };
        Self {
            name,
            code,
            axes: self.axes.or(other.axes),
            unit: self.unit.or(other.unit),
            height_unit: self.height_unit.or(other.height_unit),
        }
    }

    /// Such as `NAD83 / UTM zone 10N (EPSG:26910)`.
    pub fn title(&self) -> Option<String> {
        match (&self.name, self.code) {
            (Some(name), Some(code)) => Some(format!("{name} (EPSG:{code})")),
            (None, Some(code)) => Some(format!("EPSG:{code}")),
            (name, None) => name.clone(),
        }
    }

    /// What this and `other` each say, where they disagree.
    pub fn conflict(&self, other: &Self) -> Option<[String; 2]> {
        let letters = |crs: &Self| {
            Some(crs.name.as_ref()?.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""))
        };
        let differs = match self.code.zip(other.code) {
            Some((a, b)) => a != b,
            None => letters(self).zip(letters(other)).is_some_and(|(a, b)| a != b),
        };
        if differs {
            return Some([self.title()?, other.title()?]);
        }
        let units = |what: &str, a: &Option<Unit>, b: &Option<Unit>| {
            let (a, b) = (a.as_ref()?, b.as_ref()?);
            a.ratio_to(b).map(|_| [a, b].map(|unit| format!("the {} for {what}", unit.name)))
        };
        units("X and Y", &self.unit, &other.unit)
            .or_else(|| units("Z", &self.height_unit, &other.height_unit))
    }
}
