use std::path::Path;
use std::process::Command;

use super::*;

#[test]
#[ignore = "needs trimesh, PyMeshLab and gltf-validator, which .ci/run installs"]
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
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join(".ci");
    for (program, script) in [("python3", "formats_open.py"), ("node", "formats_validate.js")] {
        let status = Command::new(program).arg(scripts.join(script)).arg(folder.path()).status();
        assert!(status.unwrap().success(), "{script} failed");
    }
}
