use laz::{LasZipCompressor, LazItemRecordBuilder, LazVlrBuilder};

use super::*;

#[derive(Clone, Copy, Default)]
struct Point {
    steps: [i32; 3],
    color: [u16; 3],
    class: u8,
    is_withheld: bool,
    scan_angle: i8,
}

/// Point format 3 in LAS 1.2, or format 7 in LAS 1.4 with a legacy count of 0.
#[derive(Default)]
struct Las {
    is_extended: bool,
    is_compressed: bool,
    extra_bytes: u16,
    /// Each key with its value.
    geo_keys: &'static [[u16; 2]],
    wkt: Option<&'static str>,
    points: Vec<Point>,
}

impl Las {
    fn record(&self, point: &Point) -> Vec<u8> {
        let mut record = point.steps.map(i32::to_le_bytes).as_flattened().to_vec();
        let withheld = u8::from(point.is_withheld);
        record.extend([0, 0, 0x11]);
        record.extend(if self.is_extended {
            [withheld << 2, point.class]
        } else {
            [withheld << 7 | point.class, point.scan_angle.cast_unsigned()]
        });
        record.resize(if self.is_extended { 30 } else { 28 }, 0);
        record.extend(point.color.map(u16::to_le_bytes).as_flattened());
        record.extend(vec![0xEE; self.extra_bytes.into()]);
        record
    }

    fn bytes(&self) -> Vec<u8> {
        let (format, minor, header_size) =
            if self.is_extended { (7, 4, 375_u16) } else { (3, 2, 227) };
        let items =
            LazItemRecordBuilder::default_for_point_format_id(format, self.extra_bytes).unwrap();
        let vlr = LazVlrBuilder::new(items).with_fixed_chunk_size(4).build();
        let mut parameters = Vec::new();
        vlr.write_to(&mut parameters).unwrap();
        let entries = self.geo_keys.iter().flat_map(|&[key, value]| [key, 0, 1, value]);
        let directory = [1, 1, 0, self.geo_keys.len() as u16].into_iter().chain(entries);
        let keys =
            (!self.geo_keys.is_empty()).then(|| directory.flat_map(u16::to_le_bytes).collect());
        let records = [
            ("laszip encoded", 22204_u16, self.is_compressed.then_some(parameters)),
            ("LASF_Projection", 34735, keys),
            ("LASF_Projection", 2112, self.wkt.map(Vec::from)),
        ];
        let mut file = vec![0; header_size.into()];
        for (user, id, body) in
            records.into_iter().filter_map(|(user, id, body)| Some((user, id, body?)))
        {
            let user = format!("\0\0{user:\0<16}");
            file.extend(
                [
                    user.as_bytes(),
                    &id.to_le_bytes(),
                    &(body.len() as u16).to_le_bytes(),
                    &[0xFF; 32],
                    &body,
                ]
                .concat(),
            );
            file[100] += 1;
        }
        let start = (file.len() as u32).to_le_bytes();
        let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
        put(0, b"LASF");
        put(24, &[1, minor]);
        put(26, b"junk\0\xFF\xFE after the end");
        put(94, &header_size.to_le_bytes());
        put(96, &start);
        put(104, &[format | u8::from(self.is_compressed) << 7]);
        put(105, &(self.record(&Point::default()).len() as u16).to_le_bytes());
        put(if self.is_extended { 247 } else { 107 }, &(self.points.len() as u32).to_le_bytes());
        put(131, [0.01_f64, 0.01, 0.01, 10.0, 20.0, 0.0].map(f64::to_le_bytes).as_flattened());
        let data: Vec<u8> = self.points.iter().flat_map(|point| self.record(point)).collect();
        if !self.is_compressed {
            return [file, data].concat();
        }
        let mut out = Cursor::new(Vec::new());
        out.write_all(&file).unwrap();
        let mut compressor = LasZipCompressor::new(out, vlr).unwrap();
        compressor.compress_many(&data).unwrap();
        compressor.done().unwrap();
        compressor.into_inner().into_inner()
    }
}

fn every_kind(points: &[Point]) -> [Vec<u8>; 4] {
    [(false, false), (false, true), (true, false), (true, true)].map(
        |(is_extended, is_compressed)| {
            Las {
                is_extended,
                is_compressed,
                extra_bytes: 3,
                points: points.to_vec(),
                ..Las::default()
            }
            .bytes()
        },
    )
}

fn ramp() -> Vec<Point> {
    (0..10)
        .map(|step| Point {
            steps: [100 * step, -50, step],
            color: [step as u16; 3],
            ..Point::default()
        })
        .collect()
}

pub fn samples() -> Vec<Vec<u8>> {
    [every_kind(&ramp()).into(), vec![with_keys(UTM_10), with_wkt(COMPOUND)]].concat()
}

#[test]
fn every_version_is_read_plain_and_compressed_despite_extra_bytes_and_junk() {
    let expected: Vec<_> =
        (0..10).map(|step| [10.0 + f64::from(step), 19.5, f64::from(step) / 100.0]).collect();
    for (file, format) in every_kind(&ramp()).iter().zip(["las", "laz"].repeat(2)) {
        let input = read_bytes(file).unwrap();
        assert_eq!(input.format, format);
        assert_near(&input.cloud().positions, &expected);
        assert_eq!(input.cloud().colors[9], [9; 3]);
    }
}

#[test]
fn the_depth_of_colour_is_decided_for_the_whole_file() {
    let colors = |colors: [[u16; 3]; 2]| {
        let points = colors.map(|color| Point { color, ..Point::default() }).into();
        cloud(Las { points, ..Las::default() }.bytes()).colors
    };
    assert_eq!(colors([[200, 100, 0], [255, 0, 1]]), [[200, 100, 0], [255, 0, 1]]);
    assert_eq!(
        colors([[200, 100, 0], [65535, 100 * 256, 100 * 257]]),
        [[0, 0, 0], [255, 100, 100]]
    );
    assert!(colors([[0; 3]; 2]).is_empty());
}

#[test]
fn withheld_and_noise_points_are_dropped() {
    let mut points = ramp();
    (points[0].is_withheld, points[1].class, points[2].class, points[3].class) = (true, 7, 18, 2);
    for file in every_kind(&points) {
        let input = read_bytes(file).unwrap();
        assert_eq!((input.cloud().positions.len(), input.dropped.flagged), (7, 3));
    }
}

#[test]
fn degrees_are_refused_with_advice_but_can_be_inspected() {
    assert_eq!(cloud(with_keys(&[[1024, 1]])).positions.len(), 10);
    assert_refused(
        read_bytes(with_keys(&[[1024, 2]])),
        "geographic_coordinates",
        "project the data",
    );
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&with_keys(&[[1024, 2]])).unwrap();
    let inspection = inspect(&InputFile::new(file.path()), &ReadOptions::default()).unwrap();
    assert_eq!((inspection.points, inspection.bounds.min), (10, [10.0, 19.5, 0.0]));
    assert!(inspection.warnings[0].contains("project the data"));
}

#[test]
fn truncation_gives_both_counts() {
    for file in every_kind(&ramp()) {
        assert_refused(
            read_bytes(&file[..file.len() - 40]),
            "truncated_input",
            "declares 10 points but holds",
        );
    }
}

const UTM_10: &[[u16; 2]] = &[[1024, 1], [3072, 26910]];
const COMPOUND: &str = r#"COMPOUNDCRS["Both",PROJCRS["Site (east)",BASEGEOGCRS["G",ID["EPSG",4269]],
    CS[Cartesian,2],AXIS["(E)",east,LENGTHUNIT["Meter",1]],ID["EPSG",26910]],
    VERTCRS["H",CS[vertical,1],AXIS["up",up],LENGTHUNIT["ft",0.3048]]]"#;

fn with_keys(geo_keys: &'static [[u16; 2]]) -> Vec<u8> {
    Las { geo_keys, points: ramp(), ..Las::default() }.bytes()
}

fn with_wkt(wkt: &'static str) -> Vec<u8> {
    Las { wkt: Some(wkt), points: ramp(), ..Las::default() }.bytes()
}

#[test]
fn degrees_are_noticed_however_they_are_declared() {
    let files = [
        with_keys(&[[2048, 4326]]),
        with_keys(&[[2048, 32767]]),
        with_wkt(r#"GEODCRS["WGS 84",CS[ellipsoidal,2]]"#),
        with_wkt(r#"BOUNDCRS[SOURCECRS[GEOGCRS["A"]],TARGETCRS[PROJCRS["B"]]]"#),
    ];
    for file in files {
        assert_refused(read_bytes(file), "geographic_coordinates", "degrees");
    }
    assert_eq!(cloud(with_keys(&[[2048, 4269], [3072, 26910]])).positions.len(), 10);
}

#[test]
fn the_coordinate_system_and_its_units_are_named() {
    let described = |file| {
        let Input { metadata, warnings, .. } = read_bytes(file).unwrap();
        assert!(metadata.is_z_up);
        let warnings = warnings.len() + metadata.unit_warning().iter().len();
        let names = [metadata.coordinate_system, metadata.unit, metadata.height_unit];
        (names.map(Option::unwrap_or_default).join("; "), warnings)
    };
    let cases = [
        (with_keys(UTM_10), "NAD83 / UTM zone 10N (EPSG:26910); metre; ", 0),
        (with_keys(&[[3072, 2992], [4096, 6360]]), "(EPSG:2992); foot; US survey foot", 0),
        (with_keys(&[[3072, 26910], [4099, 9003]]), "; metre; US survey foot", 1),
        (with_wkt(COMPOUND), "Site (east) (EPSG:26910); metre; foot", 1),
    ];
    for (file, ending, warnings) in cases {
        let found = described(file);
        assert!(found.0.ends_with(ending) && found.1 == warnings, "{found:?}");
    }
}

#[test]
fn tiles_in_different_systems_get_a_warning_that_names_both() {
    let beside = |keys| read_uploads(&[("a", &with_keys(UTM_10)), ("b", &with_keys(keys))], None);
    let input = beside(&[[3072, 26911]]).unwrap();
    assert_warns(&input, "(EPSG:26910) but b uses NAD83 / UTM zone 11N (EPSG:26911)");
    assert_eq!(beside(&[[3072, 26910], [3076, 9001]]).unwrap().warnings, [""; 0]);
}

#[test]
fn a_count_that_is_too_low_is_reported() {
    for (index, mut file) in every_kind(&ramp()).into_iter().enumerate() {
        assert_eq!(read_bytes(&file).unwrap().warnings, [""; 0]);
        file[if index < 2 { 107 } else { 247 }] = 3;
        let input = read_bytes(file).unwrap();
        assert_warns(&input, "3 points");
        // The older compression does not say how many points its last chunk has.
        assert_eq!(input.cloud().positions.len(), if index == 1 { 3 } else { 10 });
    }
    let padded = [with_keys(UTM_10), vec![0; 68]].concat();
    assert_eq!(cloud(padded).positions.len(), 10);
}

#[test]
fn classes_are_chosen_while_reading() {
    let mut points = ramp();
    (points[0].class, points[1].class, points[2].class, points[3].class) = (2, 2, 7, 18);
    for file in every_kind(&points) {
        let keep = |classes: &[u8]| {
            read_filtered(&[("a", &file)], None, &Filter::new(Some(classes.into()), None))
        };
        let input = keep(&[2, 7]).unwrap();
        assert_eq!(input.cloud().positions.len(), 3);
        assert_eq!(input.dropped, Dropped { flagged: 1, other_class: 6, ..Dropped::default() });
        assert_refused(keep(&[6]), "nothing_kept", "are 0, 2, 7, 18");
    }
}

#[test]
fn beams_that_all_point_down_mean_an_airborne_scan() {
    let is_airborne = |angles: [i8; 2]| {
        let points = angles.map(|scan_angle| Point { scan_angle, ..Point::default() }).into();
        read_bytes(Las { points, ..Las::default() }.bytes()).unwrap().metadata.is_airborne
    };
    assert_eq!([[-15, 20], [0, 0], [10, -88]].map(is_airborne), [true, false, false]);
}
