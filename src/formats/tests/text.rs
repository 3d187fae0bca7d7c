use super::*;

const CLEAN: &str = "1.5 -2.25 3\n4.5 5 6.125\n-7 8.5 9.75\n1234.5 0.5 2\n";

/// The clean table with each row rewritten: `X`, `Y` and `Z` stand for its numbers, `I` for its index.
fn rows(pattern: &str) -> String {
    let row = |(index, line): (usize, &str)| {
        let cells = ["X", "Y", "Z"].into_iter().zip(line.split(' '));
        cells.fold(pattern.replace('I', &(index + 1).to_string()), |row, (name, cell)| {
            row.replace(name, cell)
        })
    };
    CLEAN.lines().enumerate().map(row).collect()
}

fn spellings() -> Vec<Vec<u8>> {
    let csv = rows("X,Y,Z\n");
    let commas = |pattern| rows(pattern).replace('.', ",");
    let texts = [
        format!("\u{feff}{CLEAN}"),
        rows("X Y Z\r\n"),
        rows("X Y Z\r"),
        rows("  X \t Y\t\tZ  \n\n"),
        format!("# a comment, 1 2 3\n// another\n{}\x1a", rows("X Y Z # remark 1\n#\n")),
        format!("Scan of hall 3\nExported: 12 5 2024\n\n{CLEAN}"),
        format!("Site survey,,\n,,\nX,Y,Z\nm,m,m\n{csv},,\n"),
        format!("//X,Y,Z\n4\n{csv}"),
        format!("4\n{}", CLEAN.trim_end()),
        format!("1\n{}", CLEAN.replacen('\n', "\n3\n", 1)),
        format!("z ;Name; x;Y\n{}", rows("Z;pole I;X;Y\n")),
        format!("Point,Northing (m),Easting (m),Elevation (m)\n{}", rows("I,Y,X,Z\n")),
        format!("X [mm]  Y [mm]  Z [mm] Scalar field\n{}", rows("X Y Z 0.5\n")),
        format!("# columns: z y x\n{}", rows("Z Y X\n")),
        format!("\"x\" \"y\" \"z\"\n{}", rows("\"I\" X Y Z\n")),
        format!("0,1,2\n{csv}"),
        rows("x,y,z\nX,Y,Z\n"),
        format!("North east corner\n{CLEAN}"),
        format!("id,note,x,y,z\n{}Total,,9,9,9\n", rows("I,6\" pipe,X,Y,Z\n")),
        rows("X, Y, Z,\n"),
        rows("X\tY\tZ\n"),
        rows("X|Y|Z\n"),
        rows("\"X\",\"Y\",\"Z\"\n"),
        rows("\"X\",\"Y\",\"Z\"\n").replace("1234.5", "1,234.5"),
        commas("X;Y;Z\n"),
        commas("X;Y;Z\n").replace("1234,5", "1.234,5"),
        commas("X;Y;Z\n").replace("1234,5", "1\u{a0}234,5"),
        commas("X Y Z\n"),
        commas("\"X\",\"Y\",\"Z\"\n"),
        rows("I X Y Z\n"),
        rows("PI,X,Y,Z,kerb\n"),
        rows("I X Y Z old pole 7\n"),
        rows("Xe0 YD+00 Z -1035\n"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        [b"H\xF6he \xFCber dem Me\xDFpunkt\n", CLEAN.as_bytes()].concat(),
    ];
    texts.map(String::into_bytes).into_iter().chain(encoded).collect()
}

pub fn samples() -> Vec<Vec<u8>> {
    [spellings(), vec![rows("I X Y Z 0.5 0 0.6 0.8 I 20 30\n").into()]].concat()
}

#[test]
fn every_spelling_gives_the_clean_result() {
    let clean = cloud(CLEAN);
    assert_near(&clean.positions[..2], &[[1.5, -2.25, 3.0], [4.5, 5.0, 6.125]]);
    for file in spellings() {
        let geometry = read_bytes(&file).map(|input| input.geometry);
        assert_eq!(
            geometry,
            Ok(Geometry::Cloud(clean.clone())),
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[test]
fn normals_colours_and_intensity_are_told_apart() {
    let (normal, color) = (Some([0.0, 0.6, 0.8]), Some([51, 102, 255]));
    let cases = [
        ("X Y Z 0.5", None, None),
        ("X Y Z 0 0.6 0.8", normal, None),
        ("X Y Z 51 102 255", None, color),
        ("# x y z\nX Y Z 0 0.6 0.8", normal, None),
        ("X Y Z 0.2 0.4 1.0", None, color),
        ("X Y Z 13107 26214 65535", None, color),
        ("X Y Z -I00 51 102 255", None, color),
        ("X Y Z 0.I 51 102 255", None, color),
        ("X Y Z 51.0 102.0 255.0 255.0", None, color),
        ("X Y Z 51 102 255 0.I", None, color),
        ("X Y Z 0 0.6 0.8 51 102 255", normal, color),
        ("X Y Z 51 102 255 0 0.6 0.8", normal, color),
        ("I X Y Z 900 0.2 0.4 1 0 0.6 0.8", normal, color),
    ];
    for (pattern, normal, color) in cases {
        let input = read_bytes(rows(&format!("{pattern}\n"))).unwrap();
        let found = input.cloud();
        assert_eq!(found.positions, cloud(CLEAN).positions, "{pattern}");
        assert_eq!(
            (found.normals.first().copied(), found.colors.first().copied()),
            (normal, color),
            "{pattern}"
        );
        assert_eq!(input.warnings, [""; 0], "{pattern}");
    }
}

#[test]
fn pts_has_its_intensity_before_the_colour() {
    let input = read_bytes(format!("4\n{}", rows("X Y Z I 51 102 255\n"))).unwrap();
    assert_eq!((input.format.as_str(), input.cloud().colors[0]), ("pts", [51, 102, 255]));
}

#[test]
fn a_long_run_of_empty_values_does_not_hide_a_column() {
    let row = |index: usize| {
        format!("{index}.5 0.5 0.25 {}\n", if index < 3000 { "0 0 0" } else { "0 -0.6 0.8" })
    };
    assert_eq!(cloud((0..6000).map(row).collect::<String>()).normals[5999], [0.0, -0.6, 0.8]);
}

#[test]
fn whole_coordinates_are_not_taken_for_an_id() {
    let grid: String =
        (0..9).map(|index| format!("{} {} 0.{index} 7.5\n", index % 3, index / 3)).collect();
    assert_near(&cloud(grid).positions[5..6], &[[2.0, 1.0, 0.5]]);
}

#[test]
fn doubt_names_the_option_that_settles_it() {
    let labelled = rows("7 X Y Z\n");
    assert_refused(read_bytes(&labelled), "unclear_columns", "`columns`");
    let settled = read_uploads(&[("a", labelled.as_bytes())], Some("scan,x,y,z")).unwrap();
    assert_eq!(*settled.cloud(), cloud(CLEAN));
    assert_refused(read_bytes("1,5,2,05,3,25\n4,5,5,5,6,75\n"), "unclear_columns", "decimal marks");
    assert_refused(
        read_bytes(format!("x,y,time\n{}", rows("X,Y,Z\n"))),
        "unclear_columns",
        "no column z",
    );
    assert_warns(&read_bytes(rows("X Y Z I 2I 3I 4I\n")).unwrap(), "`columns`");
}

#[test]
fn the_option_overrides_the_header_and_is_checked() {
    let file = format!("x y z a b c\n{}", rows("Z Y X 1 2 3\n"));
    let with = |columns| read_uploads(&[("a", file.as_bytes())], Some(columns));
    assert_eq!(*with("z y x").unwrap().cloud(), cloud(CLEAN));
    assert_eq!(with("z,y,x,b,g,r").unwrap().cloud().colors[0], [3, 2, 1]);
    for columns in ["x,y", "x,y,z,x", "x,y,z,r,g"] {
        assert_refused(with(columns), "unclear_columns", columns);
    }
}

#[test]
fn a_bad_row_gives_its_line_wherever_it_is() {
    for bad in ["1.5 abc 3", "1.5 2.5", "1.5 2.5 3 4", "about 1.5 2.5 3", "1,5 2 3"] {
        for before in [0, 1, 30_000] {
            let file = format!("{}{bad}\n{}", CLEAN.repeat(before), CLEAN.repeat(3));
            assert_refused(
                read_bytes(file),
                "malformed_input",
                &format!("line {}:", 4 * before + 1),
            );
        }
    }
}

#[test]
fn missing_values_are_counted() {
    let input =
        read_bytes(rows("X,Y,Z\n").repeat(2) + "nan,1,2\n1,,2\n#N/A,1,2\n-1.#IND,1,inf\n").unwrap();
    assert_eq!((input.cloud().positions.len(), input.dropped.not_finite), (8, 4));
}

#[test]
fn a_wrong_count_is_reported() {
    assert_refused(
        read_bytes(format!("9\n{CLEAN}")),
        "truncated_input",
        "declares 9 points but holds 4",
    );
    let input = read_bytes(format!("2\n{CLEAN}")).unwrap();
    assert_eq!(*input.cloud(), cloud(CLEAN));
    assert_warns(&input, "line 4");
}

#[test]
fn degrees_are_spotted_by_name_or_by_shape() {
    let file = "-94.6834 31.0367 39.1\n-94.6606 31.0473 78.2\n-94.6712 31.0401 55.0\n";
    assert_refused(read_bytes(file), "geographic_coordinates", "project");
    assert_refused(
        read_bytes("lat,lon,alt\n31.1,-94.5,1\n31.9,-94.1,1\n"),
        "geographic_coordinates",
        "project",
    );
}

#[test]
fn what_is_no_scan_is_refused_for_what_it_is() {
    for empty in ["", "\n \n", "# nothing\n", "x,y,z\n"] {
        assert_refused(read_bytes(empty), "empty_input", "empty");
    }
    assert_refused(read_bytes("nan nan nan\n"), "empty_input", "1 are not finite");
    assert_refused(read_bytes("1 2\n3 4\n"), "malformed_input", "two numbers");
    assert_refused(read_bytes("<html>Not found</html>"), "unrecognized_format", "text");
    assert_refused(read_bytes([0, 1, 2, 3, 200].repeat(99)), "unrecognized_format", "binary");
    assert_refused(read_bytes(png(1, 1)), "unrecognized_format", "an image");
}
