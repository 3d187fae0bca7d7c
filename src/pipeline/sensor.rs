//! The option `sensor`.

use super::Options;
use super::log::StageLog;
use super::source::Source;
use crate::cloud::Station;
use crate::formats::Geometry;
use crate::geometry::Vec3;

/// Gives the option `sensor` to the points for which the file names no station.
pub fn with_sensor(mut source: Source, options: &Options, log: &mut StageLog) -> Source {
    let (Some(position), Geometry::Cloud(cloud)) =
        (options.sensor.map(Vec3::from), &mut source.geometry)
    else {
        return source;
    };
    let known = std::mem::take(&mut cloud.stations);
    let (mut start, mut is_used) = (0, false);
    for station in known.into_iter().map(Some).chain([None]) {
        let end = station.as_ref().map_or(cloud.positions.len(), |station| station.points.start);
        if start < end {
            cloud.stations.push(Station { position, points: start..end });
            is_used = true;
        }
        start = station.as_ref().map_or(end, |station| station.points.end);
        cloud.stations.extend(station);
    }
    if !is_used {
        log.warn("the option `sensor` was not used: the input says where the scanner stood");
    }
    source
}
