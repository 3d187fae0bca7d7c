//! Reading in chunks gives what reading at once does.

use std::fmt::Write;

use crate::formats::chunks::CHUNK_POINTS;
use crate::formats::{
    Chunk, Filter, FormatError, Geometry, InputFile, ReadOptions, read, read_in_chunks,
};

#[test]
fn chunks_hold_the_points_colours_and_stations_of_scans_with_placeholders() {
    let mut ptx = String::new();
    for (rows, x) in [(CHUNK_POINTS + 77, 5), (300, 9)] {
        write!(
            ptx,
            "1\n{rows}\n{x} 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n{x} 0 0 1\n"
        )
        .unwrap();
        for row in 0..rows {
            let z = if row % 1000 == 7 { -9999 } else { row as i32 % 13 };
            writeln!(ptx, "{} {} {z} 0.5 {} 9 9", 1 + row % 400, row / 400, row % 256).unwrap();
        }
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("scans.ptx"), ptx).unwrap();
    let (files, options) =
        ([InputFile::new(folder.path().join("scans.ptx"))], ReadOptions::default());
    let whole = read(&files, &options, &Filter::default()).unwrap();
    let Geometry::Cloud(cloud) = &whole.geometry else { panic!("not a cloud") };

    let (mut points, mut stations, mut chunks) = (Vec::new(), Vec::new(), 0);
    let consume = |chunk| {
        match chunk {
            Chunk::Points(own) => points.extend(own.positions.into_iter().zip(own.colors)),
            Chunk::End(own) => stations = own,
        }
        chunks += 1;
        Ok::<_, FormatError>(())
    };
    let input = read_in_chunks(&files, &options, Filter::default(), consume).unwrap();
    assert_eq!((chunks, input.dropped, stations.len()), (3, whole.dropped, 2));
    for (station, expected) in stations.iter().zip(&cloud.stations) {
        let found =
            points[station.points.clone()].iter().filter(|own| own.0.x.is_finite()).copied();
        assert!(
            found.eq(expected.points.clone().map(|own| (cloud.positions[own], cloud.colors[own])))
        );
        assert_eq!(station.position, expected.position);
    }
}
