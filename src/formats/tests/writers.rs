use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::mesh::{Material, Texture, TextureEncoding, TextureMap};

pub fn tetrahedron() -> IndexedMesh {
    IndexedMesh {
        positions: vec![Vec3::zeros(), Vec3::x(), Vec3::y(), Vec3::z()],
        faces: vec![[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
        ..IndexedMesh::default()
    }
}

pub fn colored() -> IndexedMesh {
    let colors = vec![[255, 0, 0], [0, 128, 0], [0, 0, 1], [17, 99, 201]];
    IndexedMesh { colors, segments: vec![1, 0, 1, 2], ..tetrahedron() }
}

pub fn textured() -> IndexedMesh {
    let texture = Some(Texture { encoding: TextureEncoding::Png, bytes: png(2, 2).into() });
    let material = |name: &str, base_color| {
        Material { base_color, ..Material::plain(name) }
            .with_map(TextureMap::BASE_COLOR, texture.clone())
    };
    IndexedMesh {
        normals: [[0.0, 0.0, -1.0], [0.0, -1.0, 0.0], [0.6, 0.8, 0.0], [-1.0, 0.0, 0.0]]
            .map(|normal| [normal; 3])
            .into(),
        uvs: vec![[[0.0, 0.0], [1.0, 0.25], [0.5, 1.0]]; 4],
        face_materials: vec![0, 0, 1, 1],
        materials: vec![material("skin", [1.0; 4]), material("skin\nKd 0", [0.0, 1.0, 0.0, 0.5])],
        ..tetrahedron()
    }
}

pub fn far_away() -> IndexedMesh {
    let mut mesh = tetrahedron();
    mesh.positions
        .iter_mut()
        .for_each(|position| *position += Vec3::new(500_000.123, 5_400_000.456, 250.789));
    mesh
}

pub fn round_trip(mesh: &IndexedMesh, format: MeshFormat) -> IndexedMesh {
    let encoded = encode(mesh, format, "my result").unwrap();
    let companions =
        encoded.companions.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice()));
    let files: Vec<_> = companions.chain([("result", encoded.bytes.as_slice())]).collect();
    read_uploads(&files, None).unwrap().mesh().clone()
}

/// The values at the corners of each face, in no order of the faces.
fn triangles<T: Copy + std::fmt::Debug>(mesh: &IndexedMesh, values: &[T]) -> Vec<String> {
    let mut all: Vec<_> = by_corner(mesh, values).chunks(3).map(|own| format!("{own:?}")).collect();
    all.sort();
    all
}

fn by_corner<T: Copy>(mesh: &IndexedMesh, values: &[T]) -> Vec<T> {
    mesh.faces
        .as_flattened()
        .iter()
        .filter_map(|&vertex| values.get(vertex as usize).copied())
        .collect()
}

fn text_of(mesh: &IndexedMesh, format: MeshFormat) -> String {
    String::from_utf8_lossy(&encode(mesh, format, "a").unwrap().bytes).into_owned()
}

fn positions(coordinate: impl Strategy<Value = f64> + Clone) -> impl Strategy<Value = Vec<Vec3>> {
    vec([coordinate.clone(), coordinate.clone(), coordinate].prop_map(Vec3::from), 12)
}

fn meshes(coordinate: impl Strategy<Value = f64> + Clone) -> impl Strategy<Value = IndexedMesh> {
    let colors = prop_oneof![Just(Vec::new()), vec([2_u8.., 0.., 0..], 12)];
    (positions(coordinate), vec([0_u32..12, 0..12, 0..12], 1..30), colors).prop_map(
        |(positions, faces, colors)| IndexedMesh {
            positions,
            faces,
            colors,
            ..IndexedMesh::default()
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn doubles_survive_ply_obj_and_off(mesh in meshes(prop::num::f64::NORMAL | prop::num::f64::ZERO)) {
        for format in [MeshFormat::Ply, MeshFormat::Obj, MeshFormat::Off] {
            let back = round_trip(&mesh, format);
            prop_assert_eq!(by_corner(&back, &back.positions), by_corner(&mesh, &mesh.positions));
            prop_assert_eq!(by_corner(&back, &back.colors), by_corner(&mesh, &mesh.colors));
        }
    }

    #[test]
    fn singles_survive_every_format(mesh in meshes((-1e4_f32..1e4).prop_map(f64::from))) {
        // 3MF is only written.
        for format in MeshFormat::ALL.into_iter().filter(|&own| own != MeshFormat::ThreeMf) {
            let back = round_trip(&mesh, format);
            prop_assert_eq!(triangles(&back, &back.positions), triangles(&mesh, &mesh.positions));
            if format != MeshFormat::Stl {
                prop_assert_eq!(triangles(&back, &back.colors), triangles(&mesh, &mesh.colors));
            }
            prop_assert_eq!(encode(&mesh, format, "a"), encode(&mesh.clone(), format, "a"));
        }
    }

    #[test]
    fn clouds_survive_ply_and_xyz(positions in positions(-1e7..1e7), colors in vec([2_u8.., 0.., 0..], 12), turns in vec(0.0_f32..6.0, 12)) {
        let normals = turns.iter().map(|turn| [turn.cos(), 0.0, turn.sin()]).collect();
        let original = PointCloud { positions, normals, colors, stations: Vec::new() };
        let folder = tempfile::tempdir().unwrap();
        for name in ["a.ply", "a.XYZ"] {
            let path = folder.path().join(name);
            write_cloud(&original, &path).unwrap();
            prop_assert_eq!(&cloud(std::fs::read(path).unwrap()), &original);
        }
    }
}

#[test]
fn corner_attributes_and_materials_survive() {
    let mesh = textured();
    for format in [MeshFormat::Ply, MeshFormat::Obj, MeshFormat::Glb] {
        let back = round_trip(&mesh, format);
        assert_eq!(by_corner(&back, &back.positions), by_corner(&mesh, &mesh.positions));
        assert_eq!((&back.normals, &back.uvs), (&mesh.normals, &mesh.uvs));
        if format != MeshFormat::Ply {
            let looks = |mesh: &IndexedMesh| {
                mesh.materials
                    .iter()
                    .map(|one| (one.base_color, one.base_color_image().map(<[u8]>::to_vec)))
                    .collect::<Vec<_>>()
            };
            assert_eq!(
                (looks(&back), back.face_materials),
                (looks(&mesh), mesh.face_materials.clone())
            );
        }
    }
    assert!(encode(&mesh, MeshFormat::Ply, "a").unwrap().warnings[0].contains("no texture"));
}

#[test]
fn a_plain_mesh_keeps_its_numbering_and_gains_nothing() {
    for format in [MeshFormat::Ply, MeshFormat::Obj, MeshFormat::Off] {
        assert_eq!(round_trip(&tetrahedron(), format), tetrahedron());
    }
    let back = round_trip(&tetrahedron(), MeshFormat::Glb).flattened();
    assert!(matches!(&back.materials[..], [only] if only.is_plain()));
    // A GLB is ordered for the vertex cache.
    let plain = tetrahedron();
    assert_eq!(triangles(&back, &back.positions), triangles(&plain, &plain.positions));
    let (positions, faces) = (plain.positions.clone(), plain.faces.clone());
    assert_eq!(
        IndexedMesh { positions, faces, materials: Vec::new(), face_materials: Vec::new(), ..back },
        plain
    );
}

#[test]
fn a_glb_is_matt_and_two_sided_only_if_it_is_open() {
    let open = IndexedMesh { faces: tetrahedron().faces[1..].to_vec(), ..tetrahedron() };
    for (mesh, is_open) in [(tetrahedron(), false), (open, true)] {
        let text = text_of(&mesh, MeshFormat::Glb);
        assert!(
            text.contains(r#""metallicFactor":0.0"#) && text.contains("doubleSided") == is_open
        );
    }
}

#[test]
fn coordinates_far_from_the_origin_lose_nothing_or_bring_a_warning() {
    assert!(text_of(&tetrahedron(), MeshFormat::Ply).contains("float x"));
    assert!(text_of(&far_away(), MeshFormat::Ply).contains("double x"));
    let expected: Vec<[f64; 3]> = far_away().positions.into_iter().map(Into::into).collect();
    let mut back = round_trip(&far_away(), MeshFormat::Glb).positions;
    back.sort_by_key(|own| {
        (own - Vec3::from(expected[0])).dot(&Vec3::new(1.0, 2.0, 3.0)).round() as i32
    });
    assert_near(&back, &expected);
    assert!(encode(&tetrahedron(), MeshFormat::Stl, "a").unwrap().warnings.is_empty());
    assert!(encode(&far_away(), MeshFormat::Stl, "a").unwrap().warnings[0].contains("32-bit"));
}

#[test]
fn segments_become_a_face_property_or_groups() {
    let ply = encode(&colored(), MeshFormat::Ply, "a").unwrap().bytes;
    assert!(text_of(&colored(), MeshFormat::Ply).contains("property int segment\n"));
    assert!(ply.ends_with(&2_i32.to_le_bytes()));
    assert!(
        text_of(&colored(), MeshFormat::Obj)
            .ends_with("g segment_1\nf 1 3 2\nf 2 3 4\ng segment_2\nf 3 1 4\n")
    );
}

#[test]
fn a_mesh_is_written_with_its_companions_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let mut huge = textured();
    huge.positions[1].x = 1e300;
    for name in ["a.stl", "a.fbx"] {
        assert_eq!(
            write_mesh(&huge, &folder.path().join(name)).unwrap_err().code(),
            "unsupported_output"
        );
    }
    assert!(!write_mesh(&huge, &folder.path().join("gone/a.ply")).unwrap_err().is_bad_input());
    write_mesh(&textured(), &folder.path().join("my part.OBJ")).unwrap();
    let mut names: Vec<_> =
        folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["my part.OBJ", "my_part-98e77570.mtl", "my_part-98e77570_0.png"]);
}

#[test]
fn a_3mf_names_its_unit_and_has_every_face() {
    let mesh = IndexedMesh { unit: Some(crate::Unit::In), ..tetrahedron() };
    let mut archive =
        ::zip::ZipArchive::new(Cursor::new(encode(&mesh, MeshFormat::ThreeMf, "").unwrap().bytes))
            .unwrap();
    let model = std::io::read_to_string(archive.by_name("3D/3dmodel.model").unwrap()).unwrap();
    assert!(
        model.contains(r#"unit="inch""#) && model.matches("<triangle ").count() == 4,
        "{model}"
    );
}
