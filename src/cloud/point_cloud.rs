use std::ops::Range;

use crate::geometry::{Vec3, direction, widen};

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

impl PointCloud {
    /// A direction on the side from which a point was seen, or zero.
    pub fn side_hint(&self, index: usize) -> Vec3 {
        let normal = self.normals.get(index).map(widen).filter(|normal| normal.norm() > 0.5);
        let from_station =
            || Some(direction(self.station_of(index)?.position - self.positions[index]));
        normal.or_else(from_station).unwrap_or_default()
    }

    pub fn station_of(&self, index: usize) -> Option<&Station> {
        let next = self.stations.partition_point(|station| station.points.end <= index);
        self.stations.get(next).filter(|station| station.points.contains(&index))
    }

    /// The cloud of the points that are kept. The `runs` of points are changed to match.
    pub fn filtered(&self, is_kept: &[bool], runs: &mut [Range<usize>]) -> Self {
        fn kept<T: Copy>(list: &[T], is_kept: &[bool]) -> Vec<T> {
            list.iter().zip(is_kept).filter(|entry| *entry.1).map(|entry| *entry.0).collect()
        }
        let mut stations = self.stations.clone();
        let runs = runs.iter_mut().chain(stations.iter_mut().map(|station| &mut station.points));
        let mut ends: Vec<&mut usize> =
            runs.flat_map(|run| [&mut run.start, &mut run.end]).collect();
        ends.sort_by_key(|end| **end);
        let (mut passed, mut count) = (0, 0);
        for end in ends {
            count += is_kept[passed..*end].iter().filter(|&&is_kept| is_kept).count();
            (passed, *end) = (*end, count);
        }
        stations.retain(|station| !station.points.is_empty());
        Self {
            positions: kept(&self.positions, is_kept),
            normals: kept(&self.normals, is_kept),
            colors: kept(&self.colors, is_kept),
            stations,
        }
    }
}
