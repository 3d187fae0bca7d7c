//! Tables as surveyors type them.

use super::*;

fn points() -> Vec<[f64; 3]> {
    let point = |index: u32| {
        let [a, b, c] = [7, 11, 5].map(|step| f64::from((index * step + 3) % 23));
        [512_300.125 + a, 5_400_100.25 + b, 210.5 + c / 8.0]
    };
    (0..20).map(point).collect()
}

/// `{e}`, `{n}` and `{h}` stand for the coordinates, `{i}` for the number and `{t}` for a time. The
/// patterns take turns.
fn rows(patterns: &[&str]) -> String {
    let row = |(index, point): (usize, [f64; 3])| {
        let [east, north, height] = point.map(|value| format!("{value:.3}"));
        let (number, time) = ((index + 1).to_string(), format!("{}.125", 36_000 + index));
        let values =
            [("{e}", east), ("{n}", north), ("{h}", height), ("{i}", number), ("{t}", time)];
        let pattern = format!("{}\n", patterns[index % patterns.len()]);
        values.iter().fold(pattern, |row, (name, value)| row.replace(name, value))
    };
    points().into_iter().enumerate().map(row).collect()
}

fn table(header: &str, pattern: &str) -> String {
    format!("{header}\n{}", rows(&[pattern]))
}

#[track_caller]
fn read_all(file: &str) -> Input {
    let input = read_bytes(file).unwrap_or_else(|error| panic!("{error}\n{file}"));
    let expected: Vec<Vec3> = points().into_iter().map(Vec3::from).collect();
    assert!(input.cloud().positions == expected, "{:?}\n{file}", input.cloud().positions);
    input
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![
        table("Point ID Grid Northing Grid Easting RL (m) Code", "MH {i} {n} {e} {h} 7").into(),
        table("Nr;Hochwert;Rechtswert;Foo;Text", "#{i};{n};{e};{h};\"a\nb\"").into(),
    ]
}

#[test]
fn axes_are_found_by_their_names() {
    let (commas, blanks) = ("{i},{n},{e},{h}", "{i} {n} {e} {h} EP");
    let cases = [
        ("Point,Northing,Easting,RL", commas),
        ("Pt,Grid Northing,Grid Easting,Ortho Height", commas),
        ("ID,GRIDNORTHING,GRIDEASTING,ELEV_M", commas),
        ("Punkt,Hochwert,Rechtswert,Geländehöhe", commas),
        ("N°,Nord,Est,Altitude", commas),
        ("Punto,Norte,Este,Elevación", commas),
        ("P,N,E,Z", commas),
        ("Nombre de punto,Coordenada Norte,Coordenada Este,Cota de terreno", commas),
        ("Name,X (North),Y (East),H", commas),
        ("Time,Easting,Northing,RL", "{t},{e},{n},{h}"),
        ("SD Height,Antenna Height,Northing,Easting,Level", "0.02,1.8,{n},{e},{h}"),
        ("Lat,Lon,Northing,Easting,Depth,Elevation", "48.1,11.5,{n},{e},0.5,{h}"),
        ("Point Northing Easting Elevation Code", blanks),
        ("Point ID Grid Northing Grid Easting Ortho Height Feature code", blanks),
    ];
    for (header, pattern) in cases {
        let input = read_all(&table(header, pattern));
        assert_eq!((input.warnings, input.metadata.is_z_up), (vec![], true), "{header}");
    }
    let legacy =
        [b"Nr;Hochwert;Rechtswert;H\xF6he\n", rows(&["{i};{n};{e};{h}"]).as_bytes()].concat();
    assert_eq!(cloud(legacy).positions[0], Vec3::from(points()[0]));
}

#[test]
fn a_position_in_doubt_is_read_with_a_warning() {
    let cases = [
        ("Point,Northing,Easting,Foo", "{i},{n},{e},{h}", "no column z, so \"Foo\""),
        ("Northing Easting Foo Bar", "{n} {e} {h} 0.5", "no column z, so \"Foo\""),
        ("Zeit,A,B,C", "{t},{e},{n},{h}", "no column x, y, z"),
        ("a,b,c,d,e,f,g", "{e},{n},{h},1,1,1,1", "no column x, y, z"),
        ("Nr;R;H;Z", "{i};{e};{n};{h}", "no column x, y"),
        ("E,N,Elevation,Ellipsoidal Height", "{e},{n},{h},9.5", "and not \"Ellipsoidal Height\""),
        ("Easting,Northing,Depth", "{e},{n},{h}", "upside down"),
        ("My mark Northing Easting Height Some note", "{i} {n} {e} {h} EP", "more words"),
    ];
    for (header, pattern, warning) in cases {
        assert_warns(&read_all(&table(header, pattern)), warning);
    }
    assert_warns(&read_bytes(rows(&["{i},{n},{e},{h},GND"])).unwrap(), "looks like a northing");
    assert_warns(&read_bytes(rows(&["{t} {e} {n} {h}"])).unwrap(), "as a time does");
    assert_eq!(read_all(&rows(&["<b>{i}</b>,{e},{n},{h},GND"])).warnings, [""; 0]);
}

#[test]
fn degrees_are_noticed_beside_an_unknown_name() {
    for header in ["Latitude,Longitude,Foo", "Breite,Länge,Höhe", "Y [deg],X [deg],Z"] {
        let file = format!("{header}\n48.1,11.5,1.5\n48.9,11.1,1.25\n");
        assert_refused(read_bytes(file), "geographic_coordinates", "degrees");
    }
}

#[test]
fn a_header_gives_the_units() {
    let input = read_all(&table("Easting (m),Northing (m),Elevation (ft)", "{e},{n},{h}"));
    assert_eq!(input.metadata.unit.as_deref(), Some("metre"));
    assert!(input.metadata.unit_warning().unwrap().contains("the unit of Z is the foot"));
}

#[test]
fn names_and_codes_may_differ_from_row_to_row() {
    let (bare, named) = ("{i} {e} {n} {h}", "{i},{e},{n},{h},GND");
    let cases: [&[&str]; 9] = [
        &["CP{i},{e},{n},{h},CTRL", named, named, named],
        &[named, "MH #{i},{e},{n},{h},lid #2"],
        &[bare, bare, "MH #{i} {e} {n} {h}", "CP {i} {e} {n} {h} old nail"],
        &["{i} {e} {n} {h} EP", "{i} {e} {n} {h} 101", bare],
        &["{i} {e} {n} {h} 101", "{i} {e} {n} {h} 102", bare, "{i} {e} {n} {h} 7 kerb"],
        &["{e} {n} {h}", "{e} {n} {h} 101"],
        &["{i},{e},{n},{h}", "{i},{e},{n},{h},101", "{i},{e},{n},{h},EP,2.5"],
        &["{i},EP,{e},{n},{h}", "{i},7,{e},{n},{h}", "{i},8,{e},{n},{h}"],
        &["STN={i},{e},{n},{h}"],
    ];
    for patterns in cases {
        assert_eq!(read_all(&rows(patterns)).warnings, [""; 0], "{patterns:?}");
    }
    let round = format!("Job 7\nCP1,1000.000,5000,100,CTRL\n{}", rows(&[named]));
    assert_eq!(cloud(round).positions[0], Vec3::new(1000.0, 5000.0, 100.0));
    let damaged = format!("CP1,#REF!,5000.000,100.000,CTRL\n{}", rows(&[named]));
    assert_refused(read_bytes(damaged), "malformed_input", "line 1:");
    let joined = rows(&[bare]) + "21 1.5 2.5 3.522 4.5 5.5 6.5\n";
    assert_refused(read_bytes(joined), "malformed_input", "line 21");
}

#[test]
fn rows_that_are_left_out_are_counted() {
    let clean = rows(&["{i},{e},{n},{h}"]);
    let input = read_all(&format!("# 0,1.5,2.5,3.5\n{clean}# 21,1.5,2.5,3.5\nMean,1.5,2.5,3.5\n"));
    assert_warns(&input, "1 lines above the table");
    assert_warns(&input, "left out 2 rows");
    for patterns in [&["#{i},{e},{n},{h}"][..], &["#{i},{e},{n},{h}", "{i},{e},{n},{h}"]] {
        assert_warns(&read_all(&rows(patterns)), "read as points of that name");
    }
}

#[test]
fn a_quoted_value_may_hold_line_breaks_but_swallows_no_row() {
    let broken = rows(&["{i},\"Fence\r\n\"\"A\"\", 2\npost\",{e},{n},{h}"]);
    read_all(&broken);
    read_all(&rows(&["{i},{e},{n},{h},\"pipe", "{i},{e},{n},{h},8\""]));
    // Long enough for a value to lie across the end of the buffer.
    let long = broken.repeat(2000);
    assert_eq!(cloud(&long).positions.len(), 40_000);
    assert_refused(read_bytes(long + "1,a,b,c,d\n"), "malformed_input", "line 120001:");
}

#[test]
fn whole_number_ids_are_not_taken_for_x() {
    let with_ids = |id: fn(u32) -> u32| {
        let row = |at| format!("{} {} {} {}\n", id(at), 42 + at * 7 % 23, at * 11 % 23, at % 5);
        read_bytes((0..20).map(row).collect::<String>()).unwrap()
    };
    let (even, uneven) = (with_ids(|at| 110 + 10 * at), with_ids(|at| 100 + at * at));
    assert_eq!((even.cloud().positions[0].x, even.warnings.len()), (42.0, 0));
    assert_eq!(uneven.cloud(), even.cloud());
    assert_warns(&uneven, "may be x");
    assert_warns(&with_ids(|at| at * 13 % 23), "may number the points");
}

#[test]
fn placeholders_are_dropped_unless_they_lie_among_the_points() {
    let clean = rows(&["{e} {n} {h}"]);
    let input = read_all(&format!("{clean}512301.5 5400101.5 -9999\n-9999 -9999 -9999.0\n"));
    assert_eq!(input.dropped.no_return, 2);
    assert_eq!(read_all(&format!("22\n0 0 0\n{clean}0 0 0\n")).dropped.no_return, 2);
    assert_eq!(cloud("1 2 -9999\n1 2 -9990\n1 5 300\n").positions.len(), 3);
    assert_eq!(cloud("3\n0 0 0\n-1 2 -1\n1 -2 1\n").positions.len(), 3);
}

#[test]
fn a_line_may_be_as_long_as_the_limit_and_no_longer() {
    let with_comment =
        |len: usize| format!("v 1 2 3\nv 1 2 4\n#{}\nv 4 5 6\n", " ".repeat(len - 1));
    assert_eq!(cloud(with_comment(64 << 20)).positions.len(), 3);
    assert_refused(read_bytes(with_comment((64 << 20) + 1)), "input_too_large", "one line");
    assert_refused(read_bytes("1.5 ".repeat(18 << 20)), "input_too_large", "one line");
}
