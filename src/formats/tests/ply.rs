use super::*;

const XYZ: &str = "property float x\nproperty float y\nproperty float z\n";
const FACES: &str = "property list uchar int vertex_indices\n";
const SQUARE: &str = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n";

fn ascii(elements: &str, data: &str) -> String {
    format!("ply\nformat ascii 1.0\n{elements}end_header\n{data}")
}

fn binary_header(count: u64) -> String {
    format!("ply\nformat binary_little_endian 1.0\nelement vertex {count}\n{XYZ}end_header\n")
}

fn square_with(element: &str, data: &str) -> String {
    ascii(&format!("element vertex 4\n{XYZ}{element}"), &format!("{SQUARE}{data}"))
}

fn big_endian() -> Vec<u8> {
    let header = "ply\nformat binary_big_endian 1.0\nobj_info scanner 7\nelement camera 1\n\
        property list uchar short lens\nproperty int id\nelement vertex 1\nproperty short z\n\
        property uchar diffuse_blue\nproperty double x\nproperty list uchar uchar views\n\
        property uchar diffuse_red\nproperty float64 quality\nproperty uint y\n\
        property uchar diffuse_green\nelement range_grid 5\nproperty int cell\nend_header\n";
    let camera = [2, 0, 1, 0, 2, 0, 0, 0, 9];
    let z = (-3_i16).to_be_bytes();
    [
        header.as_bytes(),
        &camera,
        &z,
        &[30],
        &1.5_f64.to_be_bytes(),
        &[1, 7, 10],
        &[0; 8],
        &[0, 0, 0, 2, 20],
    ]
    .concat()
}

fn strips() -> String {
    square_with(
        "element tristrips 1\nproperty list int int vertex_indices\n",
        "9 0 1 3 2 2 -1 0 1 2\n",
    )
}

fn textured() -> String {
    let element = format!(
        "comment TextureFile my skin.png\nelement face 1\n{FACES}property list uchar float texcoord\n"
    );
    square_with(&element, "4 0 1 2 3 8 0 0 0.5 0 0.5 1 0 1\n")
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![big_endian(), strips().into(), textured().into()]
}

#[test]
fn a_payload_may_start_with_a_line_feed_after_any_line_ending() {
    let x = f32::from_le_bytes([0x0A, 0x0D, 0x80, 0x3F]);
    let header = binary_header(1);
    let headers = [
        header.clone(),
        header.replace('\n', "\r\n"),
        header.replace('\n', "\r"),
        header.replace("end_header", "end_header\r"),
    ];
    for header in headers {
        let file = [header.as_bytes(), &floats(&[x, 2.0, 3.0])].concat();
        assert_eq!(cloud(file).positions, [Vec3::new(x.into(), 2.0, 3.0)], "{header:?}");
    }
}

#[test]
fn properties_come_in_any_order_and_type_among_unknown_ones() {
    let cloud = cloud(big_endian());
    assert_near(&cloud.positions, &[[1.5, 2.0, -3.0]]);
    assert_eq!(cloud.colors, [[10, 20, 30]]);
}

#[test]
fn no_faces_make_a_cloud() {
    assert_eq!(cloud(square_with(&format!("element face 0\n{FACES}"), "")).positions.len(), 4);
}

#[test]
fn colours_may_be_fractions_bytes_in_floats_or_words() {
    for (kind, values) in [
        ("float", "0 0 0|1 0.2 0"),
        ("float", "0 0 0|255 51 0"),
        ("ushort", "0 0 200|65535 13107 0"),
    ] {
        let elements = format!(
            "element vertex 2\n{XYZ}property {kind} red\nproperty {kind} green\nproperty {kind} blue\n"
        );
        let data: String = values.split('|').map(|color| format!("1 2 3 {color}\n")).collect();
        assert_eq!(cloud(ascii(&elements, &data)).colors, [[0, 0, 0], [255, 51, 0]], "{values}");
    }
}

#[test]
fn normals_become_unit_and_all_zero_ones_are_absent() {
    let elements =
        format!("element vertex 2\n{XYZ}property float nx\nproperty float ny\nproperty float nz\n");
    assert_eq!(
        cloud(ascii(&elements, "0 0 0 0 0 2\n1 1 1 nan 0 0\n")).normals,
        [[0.0, 0.0, 1.0], [0.0; 3]]
    );
    assert!(cloud(ascii(&elements, "0 0 0 0 0 0\n1 1 1 0 0 0\n")).normals.is_empty());
}

#[test]
fn strips_alternate_their_winding_and_restart() {
    assert_eq!(mesh(strips()).faces, [[0, 1, 3], [3, 1, 2], [0, 1, 2]]);
}

#[test]
fn a_concave_polygon_is_cut_without_folding() {
    let outline = "2 0 0\n2 1 0\n1 1 0\n1 2 0\n0 2 0\n0 0 0\n";
    let mesh = mesh(ascii(
        &format!("element face 1\n{FACES}element vertex 6\n{XYZ}"),
        &format!("6 0 1 2 3 4 5\n{outline}"),
    ));
    let area = |face: &[u32; 3]| {
        let [a, b, c] = face.map(|vertex| mesh.positions[vertex as usize]);
        (b - a).cross(&(c - a)).z / 2.0
    };
    assert!(mesh.faces.iter().all(|face| area(face) > 0.0));
    assert_eq!(mesh.faces.iter().map(area).sum::<f64>(), 3.0);
}

#[test]
fn faces_carry_uvs_and_name_their_texture() {
    let input =
        read_uploads(&[("a.ply", textured().as_bytes()), ("my skin.png", &png(2, 2))], None)
            .unwrap();
    let mesh = input.mesh();
    assert_eq!(mesh.uvs[1], [[0.0, 0.0], [0.5, 1.0], [0.0, 1.0]]);
    assert_eq!(mesh.face_materials, [0, 0]);
    assert_eq!(mesh.materials[0].base_color_image().unwrap(), png(2, 2));
}

#[test]
fn a_vertex_that_is_not_finite_takes_its_faces_with_it() {
    let file = square_with(&format!("element face 2\n{FACES}"), "3 0 1 2\n3 0 2 3\n")
        .replace("1 0 0\n", "nan 0 0\n");
    let input = read_bytes(file).unwrap();
    assert_eq!(input.mesh().faces, [[0, 1, 2]]);
    assert_near(&input.mesh().positions, &[[0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]]);
    assert_eq!(input.dropped.not_finite, 1);
    assert_warns(&input, "left out 1 triangles");
}

#[test]
fn truncation_gives_both_counts_and_a_huge_count_allocates_nothing() {
    let file = [binary_header(u64::MAX).as_bytes(), &floats(&[0.0; 7])].concat();
    assert_refused(
        read_bytes(file),
        "truncated_input",
        "declares 18446744073709551615 vertices but holds 2",
    );
    let text = square_with(&format!("element face 3\n{FACES}"), "3 0 1 2\n3 0 2");
    assert_refused(read_bytes(&text), "truncated_input", "declares 3 faces but holds 1");
    assert_refused(
        read_bytes(&text[..text.find("1 1 0").unwrap() + 3]),
        "truncated_input",
        "4 vertices but holds 2",
    );
    assert_refused(read_bytes(&text[..35]), "truncated_input", "header");
}

#[test]
fn a_bad_row_gives_its_line() {
    assert_refused(
        read_bytes(square_with("", "").replace("1 1 0", "1 x 0")),
        "malformed_input",
        "line 10: \"x\"",
    );
    let file = square_with(&format!("element face 1\n{FACES}"), "3 0 1 4\n");
    assert_refused(read_bytes(file), "malformed_input", "line 14: a face uses vertex 4");
}

#[test]
fn data_beyond_the_count_is_reported() {
    assert_warns(&read_bytes(square_with("", "5 5 5\n")).unwrap(), "goes on");
}

#[test]
fn more_points_than_the_limit_are_refused_before_reading() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(binary_header(600_000_000).replace("float", "uchar").as_bytes()).unwrap();
    file.as_file().set_len(2_000_000_000).unwrap();
    assert_refused(
        read(&[InputFile::new(file.path())], &ReadOptions::default(), &Filter::default()),
        "input_too_large",
        "500000000",
    );
}

fn properties(kind: &str, names: &str) -> String {
    names.split(' ').map(|name| format!("property {kind} {name}\n")).collect()
}

/// An opaque splat at (1, 2, 3) and a transparent one, plain and compressed.
pub fn splat_samples() -> Vec<Vec<u8>> {
    let header = |elements: String| ascii(&elements, "").replace("ascii", "binary_little_endian");
    let plain = properties("float", "x y z f_dc_0 f_dc_1 f_dc_2 opacity scale_0");
    let values =
        [[1.0, 2.0, 3.0, 9.0, -1.0635, -9.0, 4.0, 0.0], [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -4.0, 0.0]];
    let chunk = properties(
        "float",
        "min_x min_y min_z max_x max_y max_z min_r min_g min_b max_r max_g max_b",
    );
    let packed = properties("uint", "packed_position packed_rotation packed_scale packed_color");
    let ranges = [0.0, 0.0, 3.0, 1.0, 1023.0, 9.0, 0.0, 0.2, 0.0, 1.0, 0.9, 1.0];
    let words = [0x7FF << 21 | 2 << 11, 0, 0, 0xFF00_00F0_u32, 0, 0, 0, 0xFFFF_FF05];
    vec![
        [header(format!("element vertex 2\n{plain}")).into(), floats(values.as_flattened())]
            .concat(),
        [
            header(format!("element chunk 1\n{chunk}element vertex 2\n{packed}")).as_bytes(),
            &floats(&ranges),
            words.map(u32::to_le_bytes).as_flattened(),
        ]
        .concat(),
    ]
}

#[test]
fn splats_give_their_centres_and_colours_unless_they_are_transparent() {
    for file in splat_samples() {
        let input = read_bytes(file).unwrap();
        assert_near(&input.cloud().positions, &[[1.0, 2.0, 3.0]]);
        assert_eq!((input.cloud().colors[0], input.dropped.flagged), ([255, 51, 0], 1));
    }
}

#[test]
fn face_colours_may_have_sixteen_bits() {
    let element = format!("element face 1\n{FACES}{}", properties("ushort", "red green blue"));
    assert_eq!(mesh(square_with(&element, "3 0 1 2 51400 25700 200\n")).colors[0], [200, 100, 0]);
}
