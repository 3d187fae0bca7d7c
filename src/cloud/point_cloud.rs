use std::ops::Range;

use crate::geometry::Vec3;

/// Points as a scanner delivered them. Every position is finite.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct PointCloud {
    pub positions: Vec<Vec3>,
    /// Empty, or one per point: of unit length, or zero where the point has none.
    pub normals: Vec<[f32; 3]>,
    /// Empty, or one sRGB colour per point.
    pub colors: Vec<[u8; 3]>,
    /// The known sensor positions, in the order of their points.
    pub stations: Vec<Station>,
}

/// Where the sensor stood while it took a run of points.
#[derive(Debug, Clone, PartialEq)]
pub struct Station {
    pub position: Vec3,
    pub points: Range<usize>,
}
