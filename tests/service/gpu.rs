//! A GPU that fails, or is busy.

use std::fs::{self, File};
use std::process::Command;
use std::time::Duration;

use serde_json::json;

use crate::support::*;

const SMALL: &str = "preset=full&target_faces=100&views=4&resolution=32&effort=0.01";

/// A site with a GPU lock of its own, so that other tests' jobs cannot hold it.
fn site() -> Site {
    let site = Site::new();
    site.with_variable("TMPDIR", site.path().display())
}

fn with_faulty_driver(site: &Site) -> Site {
    let (library, manifest) = (site.path().join("faulty.so"), site.path().join("faulty.json"));
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2024", "--crate-type=cdylib", "tests/service/faulty_driver.rs", "-o"]);
    stdout(rustc.arg(&library).current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap());
    let driver = json!({"library_path": library, "api_version": "1.1.0"});
    fs::write(&manifest, json!({"file_format_version": "1.0.0", "ICD": driver}).to_string())
        .unwrap();
    site.with_vulkan_driver(manifest.to_str().unwrap())
}

#[test]
#[ignore = "needs Vulkan"]
fn a_job_falls_back_to_the_cpu_however_the_driver_fails() {
    let site = with_faulty_driver(&site()).with("max_attempts", 1).with("gpu_wait_seconds", 3600);
    for (fault, children, code) in [
        ("lost", 1, "gpu_failed"),
        ("out_of_memory", 1, "gpu_failed"),
        ("crash", 2, "worker_crashed"),
    ] {
        let server = site.with_variable("FAULT", fault).serve();
        let id = server.submit(SMALL, &SCAN);
        let job = server.await_status(&id, "succeeded");
        let warnings = job["warnings"].to_string();
        assert!(warnings.contains("the GPU failed") && warnings.contains("on the CPU"), "{job}");
        assert_eq!(job["options"]["renderer"], "auto");
        assert_eq!(server.process.log().matches("attempt started").count(), children, "{fault}");
        assert!(
            server.mesh(&id)
                == server.mesh(&server.submit(&format!("{SMALL}&renderer=cpu"), &SCAN))
        );

        let insistent = server.submit(&format!("{SMALL}&renderer=gpu"), &SCAN);
        assert_eq!(server.await_status(&insistent, "failed")["error"]["code"], code);
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn waiting_for_the_gpu_does_not_count_against_the_time_limit() {
    // Hundreds of times what the job needs to come as far as the GPU.
    const LIMIT: u64 = 30;
    const TETRAHEDRON: &[u8] =
        b"v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n";
    let site = site().with("max_job_seconds", LIMIT);
    let turn = File::create(site.path().join("meshwright-gpu.lock")).unwrap();
    turn.lock().unwrap();
    let server = site.serve();
    let id = server.submit(&format!("{SMALL}&renderer=gpu"), TETRAHEDRON);
    until(|| server.job(&id)["stage"] == "appearance");
    std::thread::sleep(Duration::from_secs(LIMIT + 1));
    assert_eq!(server.job(&id)["status"], "running");
    drop(turn);
    until(|| server.job(&id)["finished_at"].is_string());
}
