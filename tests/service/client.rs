//! `meshwright submit`, for one job and as a station's agent.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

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
    let metrics = fs::read(station.path().join("m.json")).unwrap();
    let faces =
        serde_json::from_slice::<serde_json::Value>(&metrics).unwrap()["mesh"]["faces"].take();
    // The last collapse of an open mesh removes one face or two.
    assert!(faces == 300 || faces == 299, "{faces}");
    assert!(line.starts_with(&format!("scan-mesh.ply: {faces} faces, RMS")), "{line}");
    assert!(line.contains(" s, good (job") && line.lines().count() == 1, "{line}");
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
    fs::write(station.path().join("long.xyz"), padded_scan(40_000)).unwrap();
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

#[test]
fn the_agent_makes_one_job_of_a_subfolder_whose_scans_are_then_shown_apart() {
    let (server, station) = (Site::new().serve(), Site::new());
    fs::create_dir_all(station.path().join("in/part.1")).unwrap();
    stdout(run_in(station.path(), "sample in/part.1/<b>.ply --scans 3 --points 8000"));
    let arguments = format!("--watch in --subfolders --settle 0 {FAST}");
    let _agent = Process::spawn(&mut submit(&station, &server, &arguments));
    until(|| station.path().join("in/meshes/part.1.ply").exists());
    let [id] = &server.listed("")[..] else { panic!("not one job") };
    let get = |file: &str| server.get(&format!("/v1/jobs/{id}{file}")).expect(200);
    assert_eq!(get("").json()["name"], "part.1");
    let scans = &get("/metrics").json()["alignment"]["scans"];
    assert!(scans[2]["name"] == "<b>-3.ply" && scans[2]["placed"] == true, "{scans}");
    let page = get("/report.html").text();
    assert!(page.contains("&lt;b&gt;-3.ply") && page.contains("coloured by the nearest scan"));
    let color = [0, 1, 2].map(|channel| scans[2]["color"][channel].as_u64().unwrap() as u8);
    assert!(get("/points.ply?color=scan").body.ends_with(&color));
}

#[test]
fn the_agent_submits_again_what_the_server_has_lost() {
    let (site, station) = (Site::new(), Site::new());
    let server = site.serve_idle();
    fs::create_dir(station.path().join("in")).unwrap();
    fs::write(station.path().join("in/a.xyz"), &*SCAN).unwrap();
    let start_agent = |key: &str| {
        let arguments = format!("--watch in -o out --settle 0 {FAST}");
        Process::spawn(&mut submit(&station.with("api_key", key), &server, &arguments))
    };
    let await_job = |key: &str| {
        let id = eventually(|| server.with_key(key).listed("").pop());
        until(|| {
            let records = files_in(&station.path().join("out"));
            records.iter().any(|file| fs::read_to_string(file).is_ok_and(|text| text.contains(&id)))
        });
        id
    };
    let [old_key, new_key] = ["old", "new"].map(|name| site.create_key(name));
    let agent = start_agent(&old_key);
    await_job(&old_key);
    drop(agent);

    let _agent = start_agent(&new_key);
    let (api, id) = (server.with_key(&new_key), await_job(&new_key));
    api.request("DELETE", &format!("/v1/jobs/{id}")).answer().expect(204);
    let _worker = site.worker();
    until(|| station.path().join("out/a.ply").exists());
    assert_eq!(api.listed("").len(), 1);
}

#[test]
fn deleting_the_job_of_a_waiting_command_ends_it() {
    let (server, station) = (Site::new().serve_idle(), station());
    let mut client = Process::spawn(&mut submit(&station, &server, "scan.xyz"));
    let id = eventually(|| server.listed("").pop());
    server.request("DELETE", &format!("/v1/jobs/{id}")).answer().expect(204);
    assert_eq!(client.exit_status().code(), Some(3));
    assert!(server.listed("").is_empty());
}

#[test]
fn the_client_stays_away_for_as_long_as_it_is_asked_to() {
    let (listener, station) = (TcpListener::bind("127.0.0.1:0").unwrap(), station());
    let api = Api::new(&format!("http://{}", listener.local_addr().unwrap()));
    let mut client = Process::spawn(&mut submit(&station, &api, "scan.xyz"));
    let refuse = |seconds: u32| {
        let (mut stream, _) = listener.accept().unwrap();
        BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
        let moment = Instant::now();
        let head = format!("Retry-After: {seconds}\r\nConnection: close\r\nContent-Length: 0");
        stream.write_all(format!("HTTP/1.1 429 Busy\r\n{head}\r\n\r\n").as_bytes()).unwrap();
        moment
    };
    let first = refuse(2);
    // That is beyond its patience, so there is no use in waiting.
    assert!(refuse(3000) - first >= Duration::from_secs(2));
    assert_eq!(client.exit_status().code(), Some(5));
}

#[test]
fn a_download_goes_on_where_it_broke_off() {
    let (server, station) = (Site::new().serve(), station());
    let link = Relay::breaking_after(6000, server.address());
    let api = Api::new(&format!("http://{}", link.address));
    stdout(
        submit(&station, &api, &format!("scan.xyz -o a.stl {FAST} --patience 60"))
            .output()
            .unwrap(),
    );
    let whole = server.get(&format!("/v1/jobs/{}/mesh.stl", server.listed("")[0])).body;
    assert!(whole.len() > 12_000 && fs::read(station.path().join("a.stl")).unwrap() == whole);
    assert!(link.count("range: bytes=") >= 2);
}
