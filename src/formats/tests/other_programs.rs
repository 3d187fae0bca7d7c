use std::path::Path;
use std::process::Command;

use super::*;
use crate::{Options, Preset, Request};

#[test]
#[ignore = "needs trimesh, PyMeshLab, gltf-validator, three.js and Chromium, which .ci/run installs"]
fn every_output_opens_in_other_programs() {
    let folder = tempfile::tempdir().unwrap();
    let meshes = [
        ("plain", writers::tetrahedron()),
        ("colored", writers::colored()),
        ("textured", writers::textured()),
        ("far", writers::far_away()),
    ];
    for (name, mesh) in &meshes {
        for format in MeshFormat::ALL {
            write_mesh(mesh, &folder.path().join(name).with_extension(format.extension())).unwrap();
        }
    }
    // Not all of those programs know instances and WebP, so only the validator gets these.
    let assets = tempfile::tempdir().unwrap();
    write_mesh(&assets::asset(), &assets.path().join("asset.glb")).unwrap();
    let options = Options { preset: Preset::Fast, texture_size: Some(128), ..Options::default() };
    for input in [assets.path().join("asset.glb"), folder.path().join("colored.ply")] {
        let outcome = crate::run(&Request::new(vec![InputFile::new(&input)], options.clone()), &());
        let name = format!("baked-{}.glb", input.file_stem().unwrap().display());
        write_mesh(&outcome.unwrap().mesh, &assets.path().join(name)).unwrap();
    }
    write_compressed_glb(&assets::asset(), &assets.path().join("small-asset.glb")).unwrap();
    write_mesh(&web::baked(), &assets.path().join("plain.glb")).unwrap();
    write_compressed_glb(&web::baked(), &assets.path().join("small.glb")).unwrap();
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join(".ci");
    for (program, script, folder) in [
        ("python3", "formats_open.py", &folder),
        ("node", "formats_validate.js", &folder),
        ("node", "formats_validate.js", &assets),
        ("python3", "formats_view.py", &assets),
    ] {
        let status = Command::new(program).arg(scripts.join(script)).arg(folder.path()).status();
        assert!(status.unwrap().success(), "{script} failed");
    }
}
