//! OBJ, STL and OFF.

use super::*;

pub const TEXTURED_OBJ: &str = "mtllib my model.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0 # corner\nv 0 1 \\\n0\n\
    vt 0 0\nvt 1 0.5 0\nvn 0 0 2\ng side\nf 1 2 3\nusemtl skin\nf -4/1/1 -3/2/1 -2/2/1 -1/1/1\nl 1 2\n";
pub const MTL: &str = "newmtl unused\nKd 0 1 0\nnewmtl\tskin \nKd 1 0.5 0\nd 0.5\nmap_Kd -s 1 1 1 -bm 2 maps\\my skin.png\n";
const OFF: &str = "# made by hand\nCNOFF\n\n4 1 0\n0 0 0 0 0 1 255 0 0 255\n1 0 0 0 0 1 0 255 0 255 # green\n\
    1 1 0 0 0 1 0 0 255 255\n0 1 0 0 0 1 1 1 1 255\n4 0 1 2 3\n";

fn text_stl() -> String {
    let facet = |z| {
        format!(
            "facet normal 0 0 nan\n outer loop\n  vertex 0 0 {z}\n  vertex 1 0 {z}\n  vertex 0 1e0 {z}\n endloop\nendfacet\n"
        )
    };
    format!(
        "solid my vertex\n{}endsolid my vertex\n{}",
        facet(0),
        format!("solid\n{}endsolid\n", facet(1)).to_uppercase()
    )
}

fn binary_stl(count: u32) -> Vec<u8> {
    let facet = [floats(&[0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]), vec![0; 2]]
        .concat();
    [
        format!("{:80}", "solid facet from a CAD program").as_bytes(),
        &count.to_le_bytes(),
        &facet,
        &facet,
    ]
    .concat()
}

pub fn obj_samples() -> Vec<Vec<u8>> {
    vec![TEXTURED_OBJ.into()]
}

pub fn stl_samples() -> Vec<Vec<u8>> {
    vec![text_stl().into(), binary_stl(2)]
}

pub fn off_samples() -> Vec<Vec<u8>> {
    vec![OFF.into()]
}

#[test]
fn obj_brings_its_materials_uvs_and_normals() {
    let files = [
        ("My Model.MTL", MTL.as_bytes()),
        ("a.obj", TEXTURED_OBJ.as_bytes()),
        ("my skin.png", &png(2, 2)),
    ];
    let input = read_uploads(&files, None).unwrap();
    let mesh = input.mesh();
    assert_eq!(input.warnings, ["these options of MTL maps were left out: \"-bm\""]);
    assert_eq!(mesh.faces, [[0, 1, 2], [0, 1, 2], [0, 2, 3]]);
    assert_eq!(mesh.uvs[1], [[0.0, 0.0], [1.0, 0.5], [1.0, 0.5]]);
    assert_eq!(mesh.normals, [[[0.0, 0.0, 1.0]; 3]; 3]);
    assert_eq!(mesh.face_materials, [1, 0, 0]);
    let skin = &mesh.materials[0];
    assert_eq!(skin.base_color.map(|value| (value * 1000.0).round()), [1000.0, 214.0, 0.0, 500.0]);
    assert!(skin.base_map().is_some() && mesh.materials[1].maps.is_empty());
}

#[test]
fn obj_without_its_companions_is_read_with_a_warning() {
    assert_warns(&read_bytes(TEXTURED_OBJ).unwrap(), "\"my model.mtl\" was not found");
    let input =
        read_uploads(&[("a.obj", TEXTURED_OBJ.as_bytes()), ("a.mtl", MTL.as_bytes())], None)
            .unwrap();
    assert_warns(&input, "my skin.png\" was not found");
}

#[test]
fn a_texture_past_the_limit_is_refused() {
    let files = [
        ("a.obj", TEXTURED_OBJ.as_bytes()),
        ("a.mtl", MTL.as_bytes()),
        ("my skin.png", &png(16_385, 1)),
    ];
    assert_refused(read_uploads(&files, None), "input_too_large", "16384");
}

#[test]
fn obj_with_only_points_is_a_cloud() {
    let cloud = cloud(
        "v 1 2 3 1 0.2 0\nvn 0 1 0\nv nan 0 0 0 0 0\nvn 0 0 1\nv 4 5 6 0 0 1\nvn 1 0 0\np 1 3\n",
    );
    assert_near(&cloud.positions, &[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_eq!(cloud.colors, [[255, 51, 0], [0, 0, 255]]);
    assert_eq!(cloud.normals, [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0]]);
}

#[test]
fn obj_faults_give_their_line() {
    for last in ["f 1 2 4", "f 0 1 2", "f 1 2 -4", "v 1 2", "vt u"] {
        assert_refused(
            read_bytes(format!("v 0 0 0\nv 1 0 0\nv 0 1 0\n{last}\n")),
            "malformed_input",
            "line 4",
        );
    }
}

#[test]
fn binary_stl_may_start_with_solid() {
    for count in [2, 0] {
        assert_eq!(mesh(binary_stl(count)).faces, [[0, 1, 2], [3, 4, 5]]);
    }
    assert_refused(
        read_bytes(binary_stl(4_000_000_000)),
        "truncated_input",
        "4000000000 triangles but holds 2",
    );
}

#[test]
fn text_stl_may_hold_several_solids() {
    let mesh = mesh(text_stl());
    assert_eq!((mesh.faces.len(), mesh.positions[5]), (2, Vec3::new(0.0, 1.0, 1.0)));
    assert_refused(
        read_bytes(text_stl().replace("ENDSOLID\n", "")),
        "truncated_input",
        "after 2 triangles",
    );
    assert_refused(read_bytes(text_stl().replace("1e0", "one")), "malformed_input", "line 6");
}

#[test]
fn off_holds_normals_colours_and_polygons() {
    let mesh = mesh(OFF);
    assert_eq!(mesh.faces, [[0, 1, 2], [0, 2, 3]]);
    assert_eq!(mesh.colors, [[255, 0, 0], [0, 255, 0], [0, 0, 255], [1, 1, 1]]);
    assert_eq!(mesh.normals.len(), 2);
    assert_refused(
        read_bytes(OFF.replace("4 1 0", "4 9 0")),
        "truncated_input",
        "9 faces but holds 1",
    );
}

#[test]
fn off_may_have_its_counts_on_the_first_line_and_colours_on_faces() {
    assert_eq!(
        mesh("OFF3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2 1.0 0.2 0.0\n").colors,
        [[255, 51, 0]; 3]
    );
    assert_eq!(cloud("OFF 2 0 0\n0 0 0\n1 0 0\n").positions.len(), 2);
}

#[test]
fn a_solid_may_have_keywords_in_its_name() {
    for name in ["Outer Shell", "end loop vertex 1", "solid facet color", "endsolid"] {
        let file = text_stl().replace("my vertex", name);
        assert_eq!(mesh(&file), mesh(text_stl()), "{name}");
        assert_eq!(mesh(file.replace('\n', " ").replace("ENDSOLID", "\nENDSOLID")).faces.len(), 2);
    }
}

#[test]
fn the_triangles_of_an_stl_do_not_count_as_points() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&binary_stl(201_000_000)).unwrap();
    file.as_file().set_len(84 + 50 * 201_000_000).unwrap();
    let outcome = read(&[InputFile::new(file.path())], &ReadOptions::default(), &Filter::default());
    assert_refused(outcome, "input_too_large", "201000000 triangles");
    assert_eq!(decode::Points::of_mesh(&Filter::default()).expect(3 * 200_000_000), Ok(()));
}

#[test]
fn an_obj_face_of_two_corners_is_left_out_with_a_warning() {
    let input = read_bytes("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 1 2\n").unwrap();
    assert_eq!(input.mesh().faces, [[0, 1, 2]]);
    assert_warns(&input, "1 faces with fewer than three corners");
}
