//! Height grids.

use super::*;

const ESRI: &str = "NCOLS 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 2\nNODATA_value -1\n\
    1 2 -1\n4 5\n6\n";

pub fn samples() -> Vec<Vec<u8>> {
    let centred = ESRI.replace("corner 1000", "center 1001").replace("cellsize 2", "dx 2\ndy 2,0");
    let grass =
        "north: 2004\nsouth: 2000\neast: 1006\nwest: 1000\nrows: 2\ncols: 3\n1 2 *\n4 5 6\n";
    let surfer = "DSAA\n3 2\n1001 1005\n2001 2003\n1 6\n4 5 6\n\n1 2 1.70141e38\n";
    vec![ESRI.into(), centred.into(), grass.into(), surfer.into()]
}

#[test]
fn a_grid_gives_the_centres_of_its_cells() {
    let expected = [(1, 3, 1), (3, 3, 2), (1, 1, 4), (3, 1, 5), (5, 1, 6)]
        .map(|(x, y, z)| [1000 + x, 2000 + y, z].map(f64::from));
    for file in samples() {
        let input = read_bytes(file).unwrap();
        let mut positions = input.cloud().positions.clone();
        positions.sort_by(|a, b| a.z.total_cmp(&b.z));
        assert_near(&positions, &expected);
        assert_eq!((input.format.as_str(), input.dropped.no_return), ("grid", 1));
        assert!(input.metadata.is_z_up && input.metadata.is_height_grid);
    }
}

#[test]
fn a_grid_takes_its_coordinate_system_from_the_prj_beside_it() {
    let prj = br#"PROJCS["Site",GEOGCS["G",UNIT["Degree",0.017]],UNIT["Foot_US",0.3048006096]],
        VERTCS["NAVD_1988",UNIT["Meter",1.0]]"#;
    let input = read_bytes(zip(&[("dem.asc", ESRI.as_bytes()), ("dem.prj", prj)])).unwrap();
    assert_eq!(input.metadata.coordinate_system.as_deref(), Some("Site"));
    assert_eq!(input.metadata.unit.as_deref(), Some("US survey foot"));
    assert!(input.metadata.unit_warning().unwrap().contains("the unit of Z is the metre"));
}

#[test]
fn faults_of_a_grid_are_named() {
    let changed = |from, to| read_bytes(ESRI.replace(from, to));
    assert_refused(changed("\n6\n", "\n"), "truncated_input", "6 cells but holds 5");
    assert_refused(changed("\n6\n", "\n6 7\n"), "malformed_input", "line 9");
    assert_refused(changed("cellsize 2\n", ""), "malformed_input", "no cellsize");
    let in_degrees =
        ESRI.replace("000\n", "0\n").replace("200\n", "40\n").replace("size 2", "size 0.1");
    assert_refused(read_bytes(in_degrees), "geographic_coordinates", "degrees");
}

#[test]
fn a_word_may_stand_for_no_data() {
    for word in ["null", "NA"] {
        let grid = format!(
            "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value {word}\n1 {word}\n3 4\n"
        );
        let input = read_bytes(grid).unwrap();
        assert_eq!((input.cloud().positions.len(), input.dropped.no_return), (3, 1));
    }
}
