use laz::{LasZipCompressor, LazItemRecordBuilder, LazVlrBuilder};

use super::*;

#[derive(Clone, Copy, Default)]
struct Point {
    steps: [i32; 3],
    color: [u16; 3],
    class: u8,
    is_withheld: bool,
}

/// Point format 3 in LAS 1.2, or format 7 in LAS 1.4 with a legacy count of 0.
#[derive(Default)]
struct Las {
    is_extended: bool,
    is_compressed: bool,
    extra_bytes: u16,
    geo_keys: Option<[u16; 8]>,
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
            [withheld << 7 | point.class, 0]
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
        let keys = self.geo_keys.map(|keys| keys.map(u16::to_le_bytes).as_flattened().to_vec());
        let records = [
            ("laszip encoded", 22204_u16, self.is_compressed.then_some(parameters)),
            ("LASF_Projection", 34735, keys),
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
                geo_keys: None,
                points: points.to_vec(),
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
    every_kind(&ramp()).into()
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
    let with_model = |model| {
        Las { geo_keys: Some([1, 1, 0, 1, 1024, 0, 1, model]), points: ramp(), ..Las::default() }
            .bytes()
    };
    assert_eq!(cloud(with_model(1)).positions.len(), 10);
    assert_refused(read_bytes(with_model(2)), "geographic_coordinates", "project the data");
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&with_model(2)).unwrap();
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
