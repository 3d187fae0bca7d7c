//! The second pass over a site: each tile's points, with those of its margin, go to a file of its own.

use std::io;
use std::path::Path;

use super::records::{Part, Reader, Writer};
use super::site::Site;
use crate::cloud::{PointCloud, Station};
use crate::formats::NO_COLOR;
use crate::geometry::{Point, Vec3, narrow, scrambled, widen};

/// The points that all tiles together hold back before they write.
const HELD_POINTS: usize = 1 << 20;
const NO_STATION: u32 = u32::MAX;

#[derive(Clone, Default)]
struct Bucket {
    /// From the tile's centre, where single precision is enough.
    offsets: Vec<Point>,
    normals: Vec<Point>,
    colors: Vec<[u8; 3]>,
    stations: Vec<u32>,
}

pub struct Buckets<'a> {
    site: &'a Site,
    folder: &'a Path,
    /// The runs of points that the site's first stations took. A further station took all others.
    runs: &'a [Station],
    held: Vec<Bucket>,
    passed: usize,
    /// The valid points so far.
    pub points: usize,
}

/// What a point takes in a file.
pub fn point_bytes(site: &Site) -> usize {
    12 + 12 * usize::from(site.has_normals)
        + 3 * usize::from(site.has_colors)
        + 4 * usize::from(!site.stations.is_empty())
}

impl<'a> Buckets<'a> {
    /// Each file begins with the `sides` in its tile: places on the surface, with their outward normals.
    pub fn create(
        site: &'a Site,
        folder: &'a Path,
        runs: &'a [Station],
        sides: &[(Vec3, Vec3)],
    ) -> io::Result<Self> {
        let mut of_tiles = vec![Vec::new(); site.tile_count()];
        for &(position, normal) in sides {
            site.partition
                .for_each_reader(&position, |tile, _| of_tiles[tile].extend([position, normal]));
        }
        for (tile, sides) in of_tiles.into_iter().enumerate() {
            Writer::create(folder, &Part::Points.file(tile))?
                .vectors(sides.into_iter())?
                .close()?;
        }
        Ok(Self {
            site,
            folder,
            runs,
            held: vec![Bucket::default(); site.tile_count()],
            passed: 0,
            points: 0,
        })
    }

    pub fn add(&mut self, cloud: &PointCloud) -> io::Result<()> {
        let Site { partition, has_normals, has_colors, stations, .. } = self.site;
        let other_station =
            if stations.len() > self.runs.len() { self.runs.len() as u32 } else { NO_STATION };
        let mut run = self.runs.partition_point(|own| own.points.end <= self.passed);
        for (index, position) in
            cloud.positions.iter().enumerate().filter(|own| own.1.x.is_finite())
        {
            let number = self.passed + index;
            while self.runs.get(run).is_some_and(|own| own.points.end <= number) {
                run += 1;
            }
            let is_in_run = self.runs.get(run).is_some_and(|own| own.points.start <= number);
            partition.for_each_reader(position, |tile, is_own| {
                let (bucket, tile) = (&mut self.held[tile], &partition.tiles[tile]);
                if !is_own && scrambled(number as u64) as f64 > tile.margin_share * u64::MAX as f64
                {
                    return;
                }
                bucket.offsets.push(narrow(&(position - Vec3::from(tile.centre))));
                if *has_normals {
                    bucket.normals.push(cloud.normals.get(index).copied().unwrap_or_default());
                }
                if *has_colors {
                    bucket.colors.push(cloud.colors.get(index).copied().unwrap_or(NO_COLOR));
                }
                if !stations.is_empty() {
                    bucket.stations.push(if is_in_run { run as u32 } else { other_station });
                }
            });
            self.points += 1;
        }
        self.passed += cloud.positions.len();
        self.write_all_of(HELD_POINTS / self.held.len() + 1)
    }

    /// Writes the buckets that hold at least this many points.
    pub fn write_all_of(&mut self, points: usize) -> io::Result<()> {
        for (tile, bucket) in
            self.held.iter_mut().enumerate().filter(|own| own.1.offsets.len() >= points)
        {
            let Bucket { offsets, normals, colors, stations } = std::mem::take(bucket);
            let file = Writer::append(self.folder, &Part::Points.file(tile))?;
            file.list(&offsets)?.list(&normals)?.list(&colors)?.list(&stations)?.close()?;
        }
        Ok(())
    }
}

/// A tile's points, and the site's sides in it.
pub fn read(site: &Site, folder: &Path, tile: usize) -> io::Result<(PointCloud, Vec<[Vec3; 2]>)> {
    let mut file = Reader::open(folder, &Part::Points.file(tile))?;
    let (sides, tile) = (file.vectors()?.as_chunks().0.to_vec(), &site.partition.tiles[tile]);
    let expected = (1.1 * tile.share * site.input.points as f64) as usize;
    let (mut cloud, mut stations) = (PointCloud::default(), Vec::new());
    cloud.positions.reserve(expected);
    while file.has_more()? {
        cloud.positions.extend(file.list()?.iter().map(|own| widen(own) + Vec3::from(tile.centre)));
        cloud.normals.extend(file.list::<Point>()?);
        cloud.colors.extend(file.list::<[u8; 3]>()?);
        stations.extend(file.list::<u32>()?);
    }
    let mut start = 0;
    for run in stations.chunk_by(|a, b| a == b) {
        let (station, points) = (site.stations.get(run[0] as usize), start..start + run.len());
        start = points.end;
        cloud.stations.extend(station.map(|&own| Station { position: own.into(), points }));
    }
    Ok((cloud, sides))
}
