//! Gzip, zip, several files at once, and the files that a mesh names.

use super::meshes::{MTL, TEXTURED_OBJ};
use super::*;

const POINTS: &[u8] = b"1.5 2 3\n4.5 5 6\n";

fn model() -> Vec<u8> {
    let (obj, mtl) = (TEXTURED_OBJ.as_bytes(), MTL.as_bytes());
    zip(&[
        ("m/a.obj", obj),
        ("m/my model.mtl", mtl),
        ("a/my skin.png", &png(1, 1)),
        ("m/maps/my skin.png", &png(2, 2)),
    ])
}

pub fn samples() -> Vec<Vec<u8>> {
    vec![
        gzip(POINTS),
        model(),
        zip(&[("a.xyz.gz", &gzip(POINTS)), ("b.zip", &zip(&[("c.txt", POINTS)]))]),
    ]
}

#[test]
fn every_format_is_told_by_content_plain_gzipped_or_zipped() {
    for (_, samples) in mutation::samples_by_parser() {
        for file in samples {
            let plain = read_bytes(&file).unwrap().geometry;
            let misnamed = [file.clone(), gzip(&file), zip(&[("folder/scan.las", &file)])];
            for bytes in misnamed {
                assert_eq!(read_uploads(&[("scan.ply", &bytes)], None).unwrap().geometry, plain);
            }
        }
    }
}

#[test]
fn scans_merge_with_their_attributes_and_stations() {
    let input = read_uploads(&[("a.xyz", POINTS), ("b.ptx", &scans::samples()[0])], None).unwrap();
    let cloud = input.cloud();
    assert_eq!((input.format.as_str(), input.dropped.invalid()), ("xyz+ptx", 2));
    assert_eq!(cloud.colors, [[255; 3], [255; 3], [9, 8, 7], [1, 2, 3]]);
    assert_eq!(cloud.normals.len(), 4);
    assert_eq!(
        cloud.stations.iter().map(|station| station.points.clone()).collect::<Vec<_>>(),
        [2..3, 3..4]
    );
    let scans: Vec<_> = input.scans.iter().map(|scan| (&*scan.name, scan.points.clone())).collect();
    assert_eq!(scans, [("a.xyz", 0..2), ("b.ptx: scan 1", 2..3), ("b.ptx: scan 2", 3..4)]);
}

#[test]
fn meshes_merge_but_not_with_clouds() {
    let stl = &meshes::stl_samples()[0];
    let input = read_uploads(&[("a.stl", stl), ("b.zip", &model())], None).unwrap();
    let mesh = input.mesh();
    assert_eq!(mesh.faces[2], [6, 7, 8]);
    assert_eq!((mesh.normals.len(), mesh.uvs.len()), (5, 5));
    assert_eq!(mesh.face_materials, [0, 0, 2, 1, 1]);
    assert_refused(
        read_uploads(&[("a.stl", stl), ("b.xyz", POINTS)], None),
        "mixed_inputs",
        "`start`",
    );
}

#[test]
fn clutter_in_an_archive_is_passed_over_but_a_broken_scan_is_not() {
    let files = [
        ("b.xyz", POINTS),
        ("__MACOSX/._b.xyz", b"\0\x05\x16"),
        ("notes.pdf", b"%PDF"),
        ("pose.txt", b"1 0 0 0\n0 1 0 0\n"),
        ("a.xyz", b"7.5 8 9\n"),
    ];
    let input = read_bytes(zip(&files)).unwrap();
    assert_near(&input.cloud().positions, &[[7.5, 8.0, 9.0], [1.5, 2.0, 3.0], [4.5, 5.0, 6.0]]);
    assert_eq!(input.warnings.len(), 2);
    assert_warns(&input, "pose.txt was passed over");
    assert_refused(
        read_bytes(zip(&[("a.xyz", POINTS), ("b.pts", b"3\n1 2 3\n")])),
        "truncated_input",
        "upload: b.pts: ",
    );
    assert_refused(
        read_bytes(zip(&[("readme", b"hello")])),
        "unrecognized_format",
        "holds no scan",
    );
}

#[test]
fn a_texture_is_found_by_its_path_before_its_name() {
    assert_eq!(mesh(model()).materials[0].base_color_image().unwrap(), png(2, 2));
}

#[test]
fn truncated_archives_say_so() {
    let [gzipped, zipped] = [gzip(POINTS), model()];
    assert_refused(read_bytes(&gzipped[..gzipped.len() - 9]), "truncated_input", "gzip");
    assert_refused(read_bytes(&zipped[..zipped.len() / 2]), "malformed_input", "truncated");
}

#[test]
fn archives_past_the_limits_are_refused() {
    assert_refused(
        read_bytes((0..4).fold(POINTS.to_vec(), |inner, _| gzip(&inner))),
        "input_too_large",
        "inside one another",
    );
    let names: Vec<_> = (0..=10_000).map(|index| index.to_string()).collect();
    let entries: Vec<_> = names.iter().map(|name| (name.as_str(), &[][..])).collect();
    assert_refused(read_bytes(zip(&entries)), "input_too_large", "archive entries");
}

#[test]
fn companions_are_never_taken_from_outside_the_job() {
    let root = tempfile::tempdir().unwrap();
    let (job, outside) = (root.path().join("job"), root.path().join("private.png"));
    std::fs::create_dir_all(job.join("maps")).unwrap();
    std::fs::write(&outside, png(1, 1)).unwrap();
    std::fs::write(job.join("maps/inside.png"), png(1, 1)).unwrap();
    std::fs::write(job.join("a.obj"), TEXTURED_OBJ).unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink(&outside, job.join("link.png")).unwrap();
    let finds = |reference: &str, files: &[InputFile]| {
        let mtl = format!("newmtl skin\nmap_Kd {reference}\n");
        std::fs::write(
            job.join("a.zip"),
            zip(&[("../a.obj", TEXTURED_OBJ.as_bytes()), ("../a.mtl", mtl.as_bytes())]),
        )
        .unwrap();
        std::fs::write(job.join("a.mtl"), mtl).unwrap();
        read(files, &ReadOptions::default(), &Filter::default()).unwrap().mesh().materials[0]
            .base_map()
            .is_some()
    };
    let on_disk = [InputFile::new(job.join("a.obj"))];
    let uploaded = ["a.obj", "a.mtl"].map(|name| InputFile::stored(job.join(name), name));
    let archived = [InputFile::new(job.join("a.zip"))];
    assert!(finds("maps/INSIDE.png", &on_disk));
    assert!(!finds("maps/inside.png", &uploaded) && !finds("maps/inside.png", &archived));
    for reference in
        ["../private.png", "maps\\..\\..\\private.png", "link.png", outside.to_str().unwrap()]
    {
        assert!(
            !finds(reference, &on_disk)
                && !finds(reference, &uploaded)
                && !finds(reference, &archived),
            "{reference}"
        );
    }
}

#[test]
fn a_missing_file_is_not_bad_input() {
    let folder = tempfile::tempdir().unwrap();
    let error = read(
        &[InputFile::new(folder.path().join("gone.ply"))],
        &ReadOptions::default(),
        &Filter::default(),
    )
    .unwrap_err();
    assert!(!error.is_bad_input() && error.to_string().starts_with("gone.ply: "));
}

fn lines(count: u32, line: impl Fn(f64) -> String) -> String {
    (0..count).map(|index| line(index.into()) + "\n").collect()
}

fn ground(shift: f64) -> String {
    lines(400, |at| format!("{:.2},{:.2},0.5", shift + at % 20.0, (at / 20.0).floor()))
}

#[test]
fn tables_that_are_no_scans_are_passed_over_by_name() {
    let clutter = [
        ("run.log", lines(200, |at| format!("[10:00] Scan {at} joined scan 0, error 0.01 m"))),
        ("run.txt", lines(200, |at| format!("scan moved by 0.{at} 0.2 {}.5", at % 7.0))),
        ("meta.xml", format!("<?xml?>\n{}", lines(400, |at| format!("<p> {at}.5 2.5 3.5 </p>")))),
        ("fit.csv", "Name,dX,dY,dZ\nA,0.01,0.02,0.03\n".to_owned()),
        ("fit.tsv", lines(8, |at| format!("T{at}\t0.01\t0.0{at}\t0.03"))),
        ("poses.csv", format!("x,y,z,roll,pitch\n{}", ground(0.0).replace('\n', ",0.1,0.2\n"))),
        ("path.xyz", lines(900, |at| format!("{} {} 2.5", (at / 99.0).cos(), (at / 99.0).sin()))),
        ("other.csv", lines(60, |at| format!("{}.5,9000.5,{}.5", at % 8.0, at % 7.0))),
    ];
    for (name, text) in clutter {
        let files = [(name, text.as_bytes()), ("scan.csv", &ground(0.5).into_bytes())];
        let input = read_bytes(zip(&files)).unwrap();
        assert_eq!(input.cloud().positions.len(), 400, "{name}");
        assert_warns(&input, &format!("{name} was passed over"));
    }
}

#[test]
fn tables_that_are_scans_all_join_and_may_not_be_damaged() {
    let read = |second: String| {
        read_bytes(zip(&[("a.txt", ground(0.5).as_bytes()), ("b.txt", second.as_bytes())]))
    };
    let input = read(ground(20.5)).unwrap();
    assert_eq!((input.cloud().positions.len(), input.warnings.len()), (800, 0));
    assert_refused(read(ground(20.5) + "1.5,oops,2\n"), "malformed_input", "b.txt: line 401");
}
