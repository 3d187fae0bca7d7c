use super::*;

const ORANGE: u32 = 0xFFFF_8001;

fn header(fields: &str, shape: &str, data: &str) -> String {
    format!("# .PCD v0.7\nVERSION 0.7\n{fields}\n{shape}\nDATA {data}\n")
}

fn colored(kind: &str, data: &str) -> String {
    header(
        &format!("FIELDS x y z rgb\nSIZE 4 4 4 4\nTYPE F F F {kind}\nCOUNT 1 1 1 1"),
        "WIDTH 1\nHEIGHT 1\nPOINTS 1",
        data,
    )
}

fn plain(shape: &str) -> String {
    header("FIELDS x y z\nSIZE 4 4 4\nTYPE F F F", shape, "ascii")
        + "1 2 3\nnan nan nan\n4 5 6\n7 8 9\n"
}

fn compressed() -> Vec<u8> {
    let fields = "FIELDS extra x y z rgba\nSIZE 2 4 4 4 4\nTYPE U F F F U\nCOUNT 20 1 1 1 1";
    let columns = [
        &[0; 80][..],
        &floats(&[1.0, 4.0, 2.0, 5.0, 3.0, 6.0]),
        &ORANGE.to_le_bytes(),
        &[3, 2, 1, 0],
    ]
    .concat();
    let packed = lzf::compress(&columns).unwrap();
    let sizes = [packed.len(), columns.len()].map(|len| (len as u32).to_le_bytes());
    [
        header(fields, "WIDTH 2\nHEIGHT 1", "binary_compressed").as_bytes(),
        sizes.as_flattened(),
        &packed,
    ]
    .concat()
}

fn doubles() -> Vec<u8> {
    let header =
        header("FIELDS X Y Z _\nSIZE 8 8 8 1\nTYPE F F F U\nCOUNT 1 1 1 3", "POINTS 1", "binary");
    [
        header.as_bytes(),
        [493_994.87_f64, 4_877_429.62, 123.93].map(f64::to_le_bytes).as_flattened(),
        &[0; 3],
    ]
    .concat()
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![plain("WIDTH 2\nHEIGHT 2\nVIEWPOINT 1 2 3 1 0 0 0").into(), compressed(), doubles()]
}

#[test]
fn an_organized_cloud_drops_nan_rows_and_knows_its_sensor() {
    let input = read_bytes(plain("WIDTH 2\nHEIGHT 2\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 4")).unwrap();
    assert_eq!((input.cloud().positions.len(), input.dropped.not_finite), (3, 1));
    assert_eq!(
        input.cloud().stations,
        [crate::cloud::Station { position: Vec3::zeros(), points: 0..3 }]
    );
}

#[test]
fn a_viewpoint_places_the_sensor_and_not_the_points_unless_it_is_the_default() {
    assert!(cloud(plain("WIDTH 1\nHEIGHT 4\nVIEWPOINT 0 0 0 1 0 0 0")).stations.is_empty());
    let cloud = cloud(plain("WIDTH 4\nHEIGHT 1\nVIEWPOINT 5 0 0 0 1 0 0"));
    assert_eq!(cloud.stations[0].position, Vec3::new(5.0, 0.0, 0.0));
    assert_eq!(cloud.positions[0], Vec3::new(1.0, 2.0, 3.0));
}

#[test]
fn rgb_is_float_bits_or_an_integer() {
    let as_float = f32::from_bits(ORANGE & 0xFF_FFFF);
    let mut files = vec![format!("{}1 2 3 {as_float:e}\n", colored("F", "ascii")).into_bytes()];
    for kind in ["F", "U"] {
        files.push(format!("{}1 2 3 {ORANGE}\n", colored(kind, "ascii")).into());
        files.push(
            [colored(kind, "binary").as_bytes(), &floats(&[1.0, 2.0, 3.0]), &ORANGE.to_le_bytes()]
                .concat(),
        );
    }
    for file in files {
        assert_eq!(cloud(file).colors, [[0xFF, 0x80, 0x01]]);
    }
}

#[test]
fn upper_case_doubles_keep_their_precision() {
    assert_eq!(cloud(doubles()).positions, [Vec3::new(493_994.87, 4_877_429.62, 123.93)]);
}

#[test]
fn old_versions_leave_lines_out() {
    for header in
        ["VERSION .5\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 1\nHEIGHT 1", "COLUMNS x y z"]
    {
        assert_near(
            &cloud(format!("{header}\nPOINTS 1\nDATA ascii\n1 2 3\n")).positions,
            &[[1.0, 2.0, 3.0]],
        );
    }
}

#[test]
fn compressed_data_lies_field_by_field() {
    let cloud = cloud(compressed());
    assert_near(&cloud.positions, &[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_eq!(cloud.colors, [[0xFF, 0x80, 0x01], [1, 2, 3]]);
}

#[test]
fn truncation_gives_both_counts() {
    assert_refused(
        read_bytes(plain("POINTS 4000000000")),
        "truncated_input",
        "4000000000 points but holds 4",
    );
    assert_refused(
        read_bytes(doubles().split_last().unwrap().1),
        "truncated_input",
        "1 points but holds 0",
    );
    assert_refused(
        read_bytes(compressed().split_last().unwrap().1),
        "truncated_input",
        "(2 points)",
    );
}

#[test]
fn zeros_are_missing_returns_only_in_an_organized_cloud() {
    let dropped = |shape| read_bytes(plain(shape).replace("4 5 6", "0 0 0")).unwrap().dropped;
    assert_eq!(dropped("WIDTH 2\nHEIGHT 2").no_return, 1);
    assert_eq!(dropped("WIDTH 4\nHEIGHT 1").no_return, 0);
}

#[test]
fn the_station_covers_what_is_left_without_the_no_data_points() {
    let cloud = cloud(plain("WIDTH 2\nHEIGHT 2").replace("4 5 6", "-9999 -9999 -9999"));
    assert_eq!((cloud.positions.len(), cloud.stations[0].points.clone()), (2, 0..2));
}

#[test]
fn a_viewpoint_is_the_sensor_or_the_pose_and_a_warning_says_which_unless_the_user_has() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nVIEWPOINT 0 0 5 0 0 0 1\nPOINTS 1\nDATA ascii\n1 2 3\n").unwrap();
    for (viewpoint, place) in [
        (None, [1.0, 2.0, 3.0]),
        (Some(Viewpoint::Sensor), [1.0, 2.0, 3.0]),
        (Some(Viewpoint::Pose), [-1.0, -2.0, 8.0]),
    ] {
        let input = read(
            &[InputFile::new(file.path())],
            &ReadOptions { columns: None, viewpoint },
            &Filter::default(),
        )
        .unwrap();
        assert_near(&input.cloud().positions, &[place]);
        assert_eq!(
            (input.cloud().stations[0].position.z, input.warnings.len()),
            (5.0, usize::from(viewpoint.is_none()))
        );
    }
}
