//! E57 and PTX.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use ::e57::{
    E57Writer, Extension, Quaternion, Record, RecordDataType, RecordName, RecordValue, Transform,
    Translation,
};

use super::*;
use crate::cloud::Station;

const CARTESIAN: [Record; 3] =
    [Record::CARTESIAN_X_F64, Record::CARTESIAN_Y_F64, Record::CARTESIAN_Z_F64];

/// A quarter turn about Z, then 10 along X.
const POSE: Transform = Transform {
    rotation: Quaternion { w: FRAC_1_SQRT_2, x: 0.0, y: 0.0, z: FRAC_1_SQRT_2 },
    translation: Translation { x: 10.0, y: 0.0, z: 0.0 },
};

struct Scan {
    fields: Vec<Record>,
    pose: Option<Transform>,
    rows: &'static [&'static [f64]],
}

fn e57(scans: &[Scan]) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut writer = E57Writer::new(&mut file, "file").unwrap();
    writer.register_extension(Extension::new("nor", "urn:normals")).unwrap();
    for scan in scans {
        let mut points = writer.add_pointcloud("scan", scan.fields.clone()).unwrap();
        points.set_transform(scan.pose.clone());
        for row in scan.rows {
            let typed = |(field, &value): (&Record, &f64)| match field.data_type {
                RecordDataType::Integer { .. } => RecordValue::Integer(value as i64),
                _ => RecordValue::Double(value),
            };
            points.add_point(scan.fields.iter().zip(*row).map(typed).collect()).unwrap();
        }
        points.finalize().unwrap();
    }
    writer.finalize().unwrap();
    drop(writer);
    file.into_inner()
}

fn two_scans() -> Vec<u8> {
    let normal = ["normalX", "normalY", "normalZ"].map(|name| Record {
        name: RecordName::Unknown { namespace: "nor".into(), name: name.into() },
        data_type: RecordDataType::F64,
    });
    let color = [Record::COLOR_RED_U8, Record::COLOR_GREEN_U8, Record::COLOR_BLUE_U8];
    let spherical = [
        Record::SPHERICAL_RANGE_F64,
        Record::SPHERICAL_AZIMUTH_F64,
        Record::SPHERICAL_ELEVATION_F64,
        Record::SPHERICAL_INVALID_STATE,
    ];
    e57(&[
        Scan {
            fields: [CARTESIAN, normal, color].concat(),
            pose: Some(POSE),
            rows: &[&[1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 255.0, 51.0, 1.0]],
        },
        Scan {
            fields: spherical.into(),
            pose: Some(POSE),
            rows: &[
                &[2.0, FRAC_PI_2, 0.0, 0.0],
                &[3.0, 0.0, FRAC_PI_2, 0.0],
                &[1.0, 0.0, 0.0, 1.0],
                &[1.0, 0.0, 0.0, 2.0],
                &[0.0; 4],
            ],
        },
    ])
}

fn ptx() -> String {
    let header = |columns, position, matrix| {
        format!("{columns}\n1\n{position}\n1 0 0\n0 1 0\n0 0 1\n{matrix}")
    };
    let turned = header(3, "10 0 0", "0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 0 0 1\n");
    let registered = header(1, "5 5 5", "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n");
    format!(
        "{turned}0 0 0 0.5\n1 0 0 0.5 9 8 7 1 0 0\n0 0 0 0.5 0 0 0\n{registered}1 2 3 0.5 1 2 3\n"
    )
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![ptx().into(), two_scans()]
}

#[test]
fn the_scans_of_an_e57_cover_its_points() {
    let scans = read_bytes(two_scans()).unwrap().scans;
    assert_eq!(scans.iter().map(|scan| scan.points.clone()).collect::<Vec<_>>(), [0..1, 1..3]);
}

#[test]
fn e57_applies_each_pose_to_points_and_normals() {
    let cloud = cloud(two_scans());
    assert_near(&cloud.positions, &[[10.0, 1.0, 0.0], [8.0, 0.0, 0.0], [10.0, 0.0, 3.0]]);
    assert_near(&vectors(&cloud.normals), &[[0.0, 1.0, 0.0], [0.0; 3], [0.0; 3]]);
    assert_eq!(cloud.colors[0], [255, 51, 1]);
}

#[test]
fn e57_drops_invalid_points_and_has_stations_for_raw_scans_only() {
    let input = read_bytes(two_scans()).unwrap();
    assert_eq!(input.dropped, Dropped { flagged: 1, no_return: 2, ..Dropped::default() });
    assert_eq!(
        input.cloud().stations,
        [Station { position: Vec3::new(10.0, 0.0, 0.0), points: 1..3 }]
    );
}

#[test]
fn e57_drops_a_pile_at_the_origin_but_not_a_lone_point() {
    let read = |rows| {
        read_bytes(e57(&[Scan { fields: CARTESIAN.into(), pose: Some(POSE), rows }])).unwrap()
    };
    assert_eq!(read(&[&[0.0; 3], &[1.0; 3]]).cloud().positions.len(), 2);
    let piled = read(&[&[0.0; 3], &[1.0; 3], &[0.0; 3], &[0.0; 3]]);
    assert_eq!((piled.cloud().positions.len(), piled.dropped.no_return), (1, 3));
}

#[test]
fn e57_truncation_and_damage_are_named() {
    let mut file = two_scans();
    assert_refused(
        read_bytes(&file[..1024]),
        "truncated_input",
        &format!("declares {} bytes but holds 1024", file.len()),
    );
    file[100] ^= 1;
    assert_refused(read_bytes(file), "malformed_input", "damaged");
}

#[test]
fn ptx_applies_each_pose_and_drops_missing_returns() {
    let input = read_bytes(ptx()).unwrap();
    let cloud = input.cloud();
    assert_near(&cloud.positions, &[[10.0, 1.0, 0.0], [1.0, 2.0, 3.0]]);
    assert_eq!(cloud.normals, [[0.0, 1.0, 0.0], [0.0; 3]]);
    assert_eq!(cloud.colors, [[9, 8, 7], [1, 2, 3]]);
    assert_eq!(input.dropped.no_return, 2);
    let stations = [(Vec3::new(10.0, 0.0, 0.0), 0..1), (Vec3::repeat(5.0), 1..2)];
    assert_eq!(cloud.stations, stations.map(|(position, points)| Station { position, points }));
}

#[test]
fn ptx_faults_give_counts_or_a_line() {
    let file = ptx();
    assert_refused(
        read_bytes(&file[..file.find("0.5 9").unwrap() + 5]),
        "truncated_input",
        "3 points in a scan but holds 1",
    );
    assert_refused(read_bytes(file.replace("0.5 9", "0.5 ?")), "malformed_input", "line 12");
}

#[test]
fn e57_colours_without_limits_get_their_depth_from_the_values() {
    let with = |data_type: RecordDataType, rows| {
        let color = [RecordName::ColorRed, RecordName::ColorGreen, RecordName::ColorBlue]
            .map(|name| Record { name, data_type: data_type.clone() });
        Scan { fields: [CARTESIAN, color].concat(), pose: None, rows }
    };
    let any_integer = RecordDataType::Integer { min: 0, max: i64::MAX };
    let file = e57(&[
        with(any_integer.clone(), &[&[1.0, 1.0, 1.0, 204.0, 102.0, 51.0]]),
        with(any_integer, &[&[1.0, 1.0, 1.0, 52428.0, 26214.0, 13107.0]]),
        with(RecordDataType::F64, &[&[1.0, 1.0, 1.0, 0.8, 0.4, 0.2]]),
        with(RecordDataType::F64, &[&[1.0, 1.0, 1.0, 204.0, 102.0, 51.0]]),
    ]);
    let input = read_bytes(file).unwrap();
    assert_eq!(input.cloud().colors, [[204, 102, 51]; 4]);
    assert_eq!((input.metadata.unit.as_deref(), input.metadata.is_z_up), (Some("metre"), true));
}

#[test]
fn ptx_colours_may_be_fractions() {
    let file = ptx().replace("9 8 7", "0.8 0.4 0.2").replace("0.5 1 2 3", "0.5 1 0 0");
    assert_eq!(cloud(file).colors, [[204, 102, 51], [255, 0, 0]]);
}

#[test]
fn empty_packets_are_passed_over() {
    let plain = e57(&[Scan {
        fields: CARTESIAN.into(),
        pose: None,
        rows: &[&[1.0, 2.0, 3.0], &[4.0, 5.0, 6.0]],
    }]);
    let word = |bytes: &[u8], at: usize| u64::from_le_bytes(*bytes[at..].first_chunk().unwrap());
    for length in [4_u16, 40] {
        // The packet goes after the section's header, and all that follows moves: the XML too.
        let mut bytes: Vec<u8> =
            plain.chunks(1024).flat_map(|page| &page[..1020]).copied().collect();
        let empty =
            [&[2, 0][..], &(length - 1).to_le_bytes(), &vec![0; usize::from(length) - 4]].concat();
        bytes.splice(80..80, empty);
        bytes.resize(bytes.len().next_multiple_of(1020), 0);
        let size = bytes.len() as u64 / 1020 * 1024;
        for (at, value) in [
            (16, size),
            (24, word(&bytes, 24) + u64::from(length)),
            (56, word(&bytes, 56) + u64::from(length)),
        ] {
            bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
        }
        let mut file: Vec<u8> = bytes
            .chunks(1020)
            .flat_map(|page| [page, &crate::formats::e57::checksum(page)].concat())
            .collect();
        assert_near(&cloud(&file).positions, &[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
        file[100 + usize::from(length)] ^= 1;
        assert!(read_bytes(file).is_err());
    }
}
