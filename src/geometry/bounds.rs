use super::Vec3;

/// An axis-aligned box.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub min: Vec3,
    pub max: Vec3,
}

impl Bounds {
    pub const EMPTY: Self = Self {
        min: Vec3::new(f64::INFINITY, f64::INFINITY, f64::INFINITY),
        max: Vec3::new(f64::NEG_INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    pub fn of<'a>(points: impl IntoIterator<Item = &'a Vec3>) -> Self {
        points.into_iter().fold(Self::EMPTY, |bounds, point| bounds.with(point))
    }

    pub fn with(self, point: &Vec3) -> Self {
        Self { min: self.min.inf(point), max: self.max.sup(point) }
    }

    pub fn centre(&self) -> Vec3 {
        self.min * 0.5 + self.max * 0.5
    }

    pub fn extent(&self) -> Vec3 {
        self.max - self.min
    }
}
