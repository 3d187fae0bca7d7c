//! `meshwright submit`, for one job and as a station's agent.

use std::fs::{self, File};
use std::io::Write;
use std::process::{Command, Stdio};

use rustix::process::Signal;

use crate::support::*;

const FAST: &str = "--preset fast --target-faces 300";

fn station() -> Site {
    let station = Site::new();
    fs::write(station.path().join("scan.xyz"), &*SCAN).unwrap();
    station
}

fn submit(station: &Site, server: &Api, arguments: &str) -> Command {
    let mut command = station.command("submit");
    command.args(["--server", &server.url]).args(arguments.split(' ')).stdout(Stdio::piped());
    command
}

#[test]
fn submit_fetches_what_run_would_write_and_sums_it_up_in_one_line() {
    let (server, station) = (Site::new().serve(), station());
    let arguments = format!("scan.xyz {FAST} --report r.html --preview p.png --metrics m.json");
    let output = submit(&station, &server, &arguments).output().unwrap();
    assert!(output.stderr.is_empty(), "{output:?}");
    let line = stdout(output);
    assert!(
        line.starts_with("scan-mesh.ply: 300 faces, RMS") && line.lines().count() == 1,
        "{line}"
    );
    stdout(run_in(station.path(), &format!("run scan.xyz -o local.ply {FAST}")));
    let read = |name| fs::read(station.path().join(name)).unwrap();
    assert!(read("scan-mesh.ply") == read("local.ply"));
    assert_eq!(files_in(station.path()).len(), 6);
}

#[test]
fn exit_codes_tell_what_went_wrong() {
    let (server, station) = (Site::new().serve(), station());
    fs::write(station.path().join("notes.ply"), "ply\nnothing more").unwrap();
    let run = |arguments: &str| submit(&station, &server, arguments).output().unwrap();
    assert_fails(run("missing.ply"), 1, "missing.ply");
    assert_fails(run("scan.xyz --target-faces 0"), 2, "target_faces");
    assert_fails(run("notes.ply"), 3, "notes.ply");
    let key = server.site.create_key("station");
    assert_fails(run("scan.xyz"), 4, "API key");
    let keyed = station.with("api_key", key);
    stdout(submit(&keyed, &server, &format!("scan.xyz {FAST}")).output().unwrap());

    let gone = server.api.clone();
    drop(server);
    assert_fails(submit(&station, &gone, "scan.xyz --patience 0").output().unwrap(), 5, &gone.url);
    assert_eq!(files_in(station.path()).len(), 3);
}

#[test]
fn an_upload_and_its_job_outlive_restarts_of_the_server_and_of_the_client() {
    let (site, station) = (Site::new(), station());
    // Comments make the file long enough for several requests, and leave it quick to mesh.
    let padding = format!("#{}\n", "-".repeat(998)).repeat(40_000);
    fs::write(station.path().join("long.xyz"), [&SCAN, padding.as_bytes()].concat()).unwrap();
    let server = site.serve_idle();
    let (api, address) = (server.api.clone(), server.address().to_owned());
    let start_client = || Process::spawn(&mut submit(&station, &api, &format!("long.xyz {FAST}")));
    let client = start_client();
    server.process.logged(|line| line["method"] == "PATCH");
    drop(server);
    until(|| client.log().contains("waiting for the server"));

    let server = site.with("workers", 0).serve_at(&address);
    let id = eventually(|| api.listed("").pop());
    assert!(!server.process.log().contains(r#""route":"/v1/uploads""#));
    drop(client);
    let mut client = start_client();
    drop(server);
    let _server = site.serve_at(&address);
    assert!(client.exit_status().success(), "{}", client.log());
    assert_eq!(api.listed(""), std::slice::from_ref(&id));
    assert!(fs::read(station.path().join("long-mesh.ply")).unwrap() == api.mesh(&id));
}

#[test]
fn an_objs_materials_and_images_travel_both_ways() {
    let (server, station) = (Site::new().serve(), Site::new());
    let obj = "mtllib tile.mtl\nusemtl clay\nv 0 0 0\nv 1 0 0\nv 1 1 0.2\nv 0 1 0\n\
               vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3\nf 1/1 3/3 4/4\n";
    let path = |name| station.path().join(name);
    fs::write(path("tile.obj"), obj).unwrap();
    fs::write(path("tile.mtl"), "newmtl clay\nmap_Kd maps/clay.png\n").unwrap();
    fs::create_dir(path("maps")).unwrap();
    image::RgbImage::new(2, 2).save(path("maps/clay.png")).unwrap();
    stdout(submit(&station, &server, "tile.obj -o small.obj --preset fast").output().unwrap());
    assert!(fs::read_to_string(path("small.obj")).unwrap().contains("mtllib small.mtl"));
    assert_eq!(fs::read(path("small_0.png")).unwrap(), fs::read(path("maps/clay.png")).unwrap());
}

#[test]
fn the_agent_submits_each_finished_file_once_also_across_its_restarts() {
    let (site, station) = (Site::new(), Site::new());
    let server = site.serve_idle();
    let path = |name: &str| station.path().join(name);
    fs::create_dir(path("in")).unwrap();
    let start_agent = || {
        Process::spawn(&mut submit(
            &station,
            &server,
            &format!("--watch in -o out --settle 0 {FAST}"),
        ))
    };
    let mut growing = File::create(path("in/slow.xyz")).unwrap();
    growing.write_all(&SCAN[..SCAN.len() / 2]).unwrap();
    for name in ["in/a.xyz", "in/a.txt", "in/b.xyz.part", "in/.hidden"] {
        fs::write(path(name), &*SCAN).unwrap();
    }
    fs::write(path("in/broken.ply"), "ply\n").unwrap();
    let agent = start_agent();
    until(|| server.listed("").len() == 3);
    let second = submit(&station, &server, "--watch in -o out").output().unwrap();
    assert_fails(second, 1, "another agent");
    drop(agent);

    let (agent, _worker) = (start_agent(), site.worker());
    until(|| path("out/a.ply").exists() && path("out/a-2.ply").exists());
    until(|| agent.log().contains("broken.ply"));
    agent.signal(Signal::TERM);
    drop(agent);
    // Neither a mesh that was taken away nor a file that was touched is a reason to submit again.
    fs::remove_file(path("out/a-2.ply")).unwrap();
    fs::write(path("in/a.xyz"), &*SCAN).unwrap();
    let _agent = start_agent();
    growing.write_all(&SCAN[SCAN.len() / 2..]).unwrap();
    drop(growing);
    until(|| path("out/slow.ply").exists());
    assert!(fs::read(path("out/slow.ply")).unwrap() == fs::read(path("out/a.ply")).unwrap());
    assert_eq!(server.listed("").len(), 4);

    // New content under an old name is a new scan, and takes the name only if no mesh has.
    for name in ["in/broken.ply", "in/slow.xyz"] {
        fs::write(path(name), &*LARGE_SCAN).unwrap();
    }
    until(|| path("out/broken.ply").exists() && path("out/slow-2.ply").exists());
}
