use std::process::Command;

use serde_json::Value;

use super::*;
use crate::geometry::Vec3;
use crate::mesh::IndexedMesh;

const CENTRE: Vec3 = Vec3::new(500_000.0, 4_000_000.0, 100.0);

/// 40 wide and 10 high.
fn pyramid() -> IndexedMesh {
    let corners = [
        [-20.0, -20.0, 0.0],
        [20.0, -20.0, 0.0],
        [20.0, 20.0, 0.0],
        [-20.0, 20.0, 0.0],
        [0.0, 0.0, 10.0],
    ];
    IndexedMesh {
        positions: corners.map(|own| Vec3::from(own) + CENTRE).into(),
        faces: vec![[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
        system: Some("NAD83 / UTM zone 10N (EPSG:26910)".into()),
        ..IndexedMesh::default()
    }
}

#[test]
fn contours_are_closed_rings_at_their_height() {
    let file: Value =
        serde_json::from_slice(&contour_file(&pyramid(), Some(3.0)).unwrap()).unwrap();
    let lines = file["features"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(lines.iter().map(|own| own["properties"]["height"].as_f64().unwrap())),
        [102.0, 105.0, 108.0]
    );
    let ring: Vec<[f64; 2]> =
        serde_json::from_value(lines[1]["geometry"]["coordinates"].clone()).unwrap();
    assert!(ring.len() == 5 && ring[0] == ring[4]);
    assert!(
        ring.iter().all(|[x, y]| (x - CENTRE.x).abs() == 10.0 && (y - CENTRE.y).abs() == 10.0),
        "{ring:?}"
    );
}

#[test]
fn steps_too_fine_to_hold_are_refused() {
    assert!(matches!(contour_file(&pyramid(), Some(1e-9)), Err(MapError::Interval)));
    assert!(matches!(height_file(&pyramid(), None, Some(1e-6)), Err(MapError::Cell)));
}

#[test]
fn a_boundary_that_crosses_itself_is_refused() {
    assert!(
        Boundary::new(&[0.0, 0.0, 2.0, 2.0, 2.0, 0.0, 0.0, 2.0]).err().unwrap().contains("cross")
    );
    assert_eq!(
        Boundary::new(&[0.0, 0.0, 0.0, 2.0, 2.0, 2.0, 2.0, 0.0, 0.0, 0.0]).unwrap().area(),
        4.0
    );
}

#[test]
#[ignore = "needs GDAL's programs, which .ci/run installs"]
fn gdal_reads_the_maps_in_their_place_and_system() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("height.tif"),
        height_file(&pyramid(), None, Some(0.5)).unwrap(),
    )
    .unwrap();
    std::fs::write(
        folder.path().join("lines.geojson"),
        contour_file(&pyramid(), Some(3.0)).unwrap(),
    )
    .unwrap();
    let said = |command: &str| {
        let words: Vec<&str> = command.split(' ').collect();
        let output =
            Command::new(words[0]).args(&words[1..]).current_dir(&folder).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    for file in ["height.tif", "lines.geojson"] {
        assert_eq!(said(&format!("gdalsrsinfo -o epsg {file}")).trim(), "EPSG:26910");
    }
    let height: f64 = said("gdallocationinfo -valonly -geoloc height.tif 500002.25 4000008.25")
        .trim()
        .parse()
        .unwrap();
    assert_eq!(height, 110.0 - 8.25 / 2.0);
    let layer = said("ogrinfo -al -so lines.geojson");
    assert!(
        layer.contains("Feature Count: 3")
            && layer.contains("(499984.000000, 3999984.000000) - (500016.000000, 4000016.000000)"),
        "{layer}"
    );
}
