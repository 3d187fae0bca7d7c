//! `run`, `inspect`, `sample`, and how settings are read.

use std::fs;

use crate::support::*;

fn site_with_scan() -> Site {
    let site = Site::new();
    fs::write(site.path().join("scan.xyz"), &*SCAN).unwrap();
    site
}

#[test]
fn sample_writes_as_many_points_as_asked() {
    let facts = inspect("scan.xyz", &SCAN);
    assert!(facts["points"] == 3000 && facts["faces"] == 0 && facts["dropped"] == 0, "{facts}");
}

#[test]
fn run_writes_a_mesh_and_its_metrics_and_nothing_else() {
    let site = site_with_scan();
    let arguments = "run scan.xyz -o out.obj --metrics out.json --target-faces 300";
    assert_eq!(stdout(run_in(site.path(), arguments)), "");
    let read = |name| fs::read(site.path().join(name)).unwrap();
    let faces = inspect("out.obj", &read("out.obj"))["faces"].as_u64().unwrap();
    let metrics: serde_json::Value = serde_json::from_slice(&read("out.json")).unwrap();
    assert!((291..=300).contains(&faces) && metrics["mesh"]["faces"] == faces, "{faces}");
    assert_eq!(files_in(site.path()).len(), 3);
}

#[test]
fn run_names_what_is_wrong_and_leaves_no_file() {
    let site = site_with_scan();
    fs::write(site.path().join("empty.ply"), "").unwrap();
    for (arguments, code, words) in [
        ("scan.xyz -o out.fbx", 2, ".glb"),
        ("scan.xyz -o out.ply --target-faces 0", 2, "target_faces"),
        ("scan.xyz -o out.ply --tolerance -1e-3", 2, "tolerance"),
        ("scan.xyz -o out.ply --preset best", 2, "--preset"),
        ("scan.xyz -o out.ply --views 2", 2, "views"),
        ("scan.xyz -o out.ply --target-face 9", 2, "--target-face"),
        ("scan.xyz -o nowhere/out.ply", 1, "folder does not exist"),
        ("empty.ply -o ./empty.ply", 2, "also an input"),
        ("empty.ply -o out.ply", 1, "empty"),
        ("missing.ply -o out.ply", 1, "missing.ply"),
    ] {
        assert_fails(run_in(site.path(), &format!("run {arguments}")), code, words);
    }
    assert_eq!(files_in(site.path()).len(), 2);
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let site = Site::new();
    fs::write(site.path().join("a.toml"), "data_dir = 'by-file'").unwrap();
    let with_variable = site.with("data_dir", "by-variable");
    for (site, flags, folder) in [
        (&with_variable, &["--data-dir", "by-flag"][..], "by-flag"),
        (&with_variable, &[], "by-variable"),
        (&site, &[], "by-file"),
    ] {
        assert!(!site.path().join(folder).exists());
        let mut command = site.command("keys");
        stdout(command.args(["create", "a", "--config", "a.toml"]).args(flags).output().unwrap());
        assert!(site.path().join(folder).join("meshwright.db").exists());
    }
}

#[test]
fn a_bad_setting_is_refused_by_name() {
    let site = Site::new();
    fs::write(site.path().join("a.toml"), "lease_second = 3").unwrap();
    assert_fails(run_in(site.path(), "worker --config a.toml"), 1, "`lease_second` is unknown");
    for (name, value, words) in [
        ("lease_seconds", "0", "MESHWRIGHT_LEASE_SECONDS"),
        ("database_url", "mysql:jobs", "database_url"),
        ("storage_url", "ftp:files", "storage_url"),
        ("webhook_hosts", "localhost", "webhook_secret"),
    ] {
        assert_fails(site.with(name, value).command("worker").output().unwrap(), 1, words);
    }
}

#[test]
fn without_a_command_the_program_serves() {
    let site = Site::new();
    let mut command = program();
    let process =
        Process::start(command.current_dir(site.path()).env("MESHWRIGHT_LISTEN", "127.0.0.1:0"));
    let line = process.logged(|line| line["message"] == "listening");
    Api::new(line["url"].as_str().unwrap()).get("/healthz").expect(200);
}

#[test]
fn run_is_silent_in_a_pipe_and_writes_the_report_and_the_preview() {
    let site = site_with_scan();
    let arguments = "run scan.xyz -o a.ply --preset fast --preview a.png --report a.html";
    let output = run_in(site.path(), arguments);
    assert!(output.status.success() && output.stdout.is_empty() && output.stderr.is_empty());
    assert_eq!(image::open(site.path().join("a.png")).unwrap().width(), 1200);
    assert!(fs::read_to_string(site.path().join("a.html")).unwrap().contains("<h1>scan.xyz</h1>"));
    assert_fails(run_in(site.path(), "run scan.xyz -o b.ply --report ./b.ply"), 2, "same file");
}

#[test]
#[ignore = "needs `script` from util-linux, for a terminal"]
fn run_shows_its_progress_and_a_summary_on_a_terminal() {
    let site = site_with_scan();
    let mut terminal = std::process::Command::new("script");
    terminal.args(["-qec", r#""$PROGRAM" run scan.xyz -o a.ply --preset precise"#, "/dev/null"]);
    terminal.env("PROGRAM", program().get_program()).env("TERM", "xterm").current_dir(site.path());
    let screen = stdout(terminal.output().unwrap());
    assert!(screen.contains("%  0s") && screen.contains(" faces, RMS "), "{screen}");
}

#[test]
fn completions_know_the_commands_and_options_but_not_the_hidden_ones() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = stdout(program().args(["completions", shell]).output().unwrap());
        assert!(script.contains("submit") && script.contains("target-faces"), "{shell}");
        assert!(!script.contains("execute-task"), "{shell}");
    }
}
