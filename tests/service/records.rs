//! What is on record about jobs: metadata, filters, the table, profiles and the files as they came.

use std::fs;
use std::io::Cursor;

use serde_json::{Value, json};

use crate::support::*;

fn send(api: &Api, method: &str, path: &str, body: Value) -> Answer {
    api.request(method, path).body(body.to_string()).answer()
}

/// The flawed plate and its model.
fn plate(site: &Site) -> [Vec<u8>; 2] {
    stdout(run_in(site.path(), "sample scan.ply --model model.stl --flawed --points 20000"));
    ["scan.ply", "model.stl"].map(|name| fs::read(site.path().join(name)).unwrap())
}

#[test]
fn jobs_are_found_by_their_station_name_and_metadata_which_can_be_changed() {
    let site = Site::new();
    let keys = ["boss --admin", "left", "right"].map(|own| site.create_key(own));
    let server = site.serve_idle();
    let [boss, left, right] = keys.map(|key| server.with_key(&key));
    let first =
        left.submit("name=a&metadata.serial=A%2617&metadata=%7B%22lot%22:%229%22%7D", &SCAN);
    let second = right.submit("name=b&metadata.lot=9", &SCAN);
    let job = boss.job(&first);
    assert_eq!(
        (&job["key"], &job["metadata"]),
        (&json!("left"), &json!({"serial": "A&17", "lot": "9"}))
    );
    assert_eq!(boss.listed("metadata.lot=9"), [&*second, &first]);
    for query in
        ["key=left", "name=a", "metadata.serial=A%2617&created_after=2020-01-01T00:00:00+02:00"]
    {
        assert_eq!(boss.listed(query), [&*first], "{query}");
    }
    assert!(
        right.listed("key=left").is_empty()
            && boss.listed("verdict=poor").is_empty()
            && boss.listed("created_before=2020-01-01").is_empty()
    );
    for query in ["verdict=fine", "created_after=yesterday", "name=%00", "metadata.=1"] {
        boss.get(&format!("/v1/jobs?{query}")).problem(400, "invalid_request");
    }

    let path = format!("/v1/jobs/{first}");
    let changed =
        send(&left, "PATCH", &path, json!({"name": "c", "metadata": {"lot": null, "by": "night"}}))
            .expect(200)
            .json();
    assert_eq!(
        (&changed["name"], &changed["metadata"]),
        (&json!("c"), &json!({"serial": "A&17", "by": "night"}))
    );
    assert_eq!(
        (boss.listed("metadata.lot=9"), boss.listed("metadata.by=night&name=c")),
        (vec![second], vec![first])
    );
    send(&right, "PATCH", &path, json!({"name": "mine"})).problem(404, "job_not_found");
    let many = Value::from_iter((0..31).map(|own| (own.to_string(), "")));
    for body in [
        json!({"priority": 1}),
        json!({"metadata": {"n": 1}}),
        json!({"metadata": {"n": "x".repeat(501)}}),
        json!({"metadata": many}),
    ] {
        send(&left, "PATCH", &path, body).problem(400, "invalid_request");
    }
    let rerun = left.post(&format!("{path}/rerun?metadata.by=day"), b"").expect(202).json();
    assert_eq!(rerun["metadata"], json!({"serial": "A&17", "by": "day"}));
}

#[test]
fn the_table_has_the_figures_and_keeps_text_from_being_a_formula() {
    let (server, station) = (Site::new().serve(), Site::new());
    let id = server.submit(&format!("{QUICK}&name=%3Dcmd()&metadata.note=a,%22b%22%0A"), &SCAN);
    let faces = server.await_status(&id, "succeeded")["figures"]["faces"].clone();
    let table = server.get("/v1/jobs.csv").expect(200).text();
    let lines: Vec<&str> = table.split_terminator("\r\n").collect();
    assert!(
        lines.len() == 2 && lines[0].ends_with("net_volume,metadata.note,other_metadata"),
        "{table}"
    );
    assert!(
        lines[1].starts_with(&format!("{id},'=cmd(),,,succeeded,"))
            && lines[1].ends_with(",\"a,\"\"b\"\"\n\","),
        "{table}"
    );
    assert!(lines[1].contains(&format!(",3000,{faces},")), "{table}");
    // As the releases before left it.
    server.site.execute_sql("UPDATE jobs SET outputs = json_remove(outputs, '$.figures')");
    let client = |filter: &str| {
        stdout(run_in(station.path(), &format!("jobs --server {} {filter}", server.url)))
    };
    assert!(
        client("--status succeeded") == table
            && client("--metadata note=other").lines().count() == 1
    );
}

#[test]
fn unknown_parameters_are_named_and_a_stale_tag_gets_no_range() {
    let server = Site::new().serve();
    let id = server.submit_quick();
    server.await_status(&id, "succeeded");
    let mesh = format!("/v1/jobs/{id}/mesh.ply");
    for path in [
        "/v1/jobs?limit=1&verdikt=poor&a%0Ab=1".into(),
        format!("{mesh}?level=0&verdikt=poor&a%0Ab=1"),
    ] {
        assert_eq!(
            server.get(&path).expect(200).header("meshwright-warning"),
            "unknown parameters were ignored: a%0Ab, verdikt"
        );
    }
    let known = server.get(&format!("{mesh}?level=0")).expect(200);
    assert!(!known.headers.contains_key("meshwright-warning"));
    let rest = |tag: &str| {
        server.request("GET", &mesh).header("range", "bytes=9-").header("if-match", tag).answer()
    };
    rest(known.header("etag")).expect(206);
    rest("\"stale\"").problem(412, "file_changed");
}

#[test]
fn a_job_keeps_a_copy_of_its_profile_and_a_station_has_a_default() {
    let site = Site::new();
    let keys = ["boss --admin", "left", "right"].map(|own| site.create_key(own));
    let (server, [scan, model]) = (site.serve(), plate(&site));
    let [boss, left, right] = keys.map(|key| server.with_key(&key));
    let checks = br#"[{"type": "profile", "tolerance": 0.1}]"#;
    let parts = [
        ("reference", Some("model.stl"), &model[..]),
        ("checks", None, checks),
        ("preset", None, b"fast"),
    ];
    multipart(boss.request("PUT", "/v1/profiles/plate"), &parts).answer().expect(201);
    send(&left, "PUT", "/v1/profiles/mine", json!({"target_faces": 50})).expect(201);
    right.get("/v1/profiles/mine").problem(404, "profile_not_found");
    left.request("DELETE", "/v1/profiles/plate").answer().problem(403, "admin_only");
    send(&left, "PUT", "/v1/profiles/bad", json!({"target_faces": 0}))
        .problem(400, "invalid_option");
    send(&left, "PATCH", "/v1/keys/right", json!({"profile": "plate"}))
        .problem(404, "key_not_found");
    send(&boss, "PATCH", "/v1/keys/right", json!({"profile": "plate"})).expect(200);
    assert_eq!(
        right.get("/v1/keys").json()["keys"],
        json!([{"name": "right", "is_admin": false, "is_own": true, "profile": "plate"}])
    );
    send(&right, "POST", "/v1/dry-run", json!({"target_faces": 400})).expect(204);
    send(&left, "POST", "/v1/dry-run", json!({"levels": [[400]]})).problem(400, "invalid_option");
    let long_key = left.request("POST", "/v1/dry-run").header("idempotency-key", &"k".repeat(256));
    long_key.answer().problem(400, "invalid_request");
    send(&left, "POST", "/v1/dry-run", json!({"checks": [{"type": "profile", "tolerance": 1}]}))
        .problem(400, "invalid_option");

    let id = right.submit("target_faces=400", &scan);
    let replaced =
        send(&boss, "PUT", "/v1/profiles/plate?keep_reference=true", json!({"preset": "visual"}))
            .expect(200);
    assert_eq!(replaced.json()["reference"]["name"], "model.stl");
    boss.request("DELETE", "/v1/profiles/plate").answer().expect(204);
    let job = right.await_status(&id, "succeeded");
    assert!(
        job["profile"] == "plate"
            && job["options"]["preset"] == "fast"
            && job["inspection"]["result"] == "fail",
        "{job}"
    );
    assert_eq!(boss.listed("inspection=fail&verdict=good"), [&*id]);
    let files =
        [0, 1].map(|number| right.get(&format!("/v1/jobs/{id}/inputs/{number}")).expect(200).body);
    assert!(files == [scan, model]);
    right.get(&format!("/v1/jobs/{id}/inputs/2")).problem(404, "not_found");
    left.get(&format!("/v1/jobs/{id}/inputs/0")).problem(404, "job_not_found");
    for other in [&left, &boss] {
        other.post(&format!("/v1/jobs?reference_job={id}"), &SCAN).problem(404, "job_not_found");
    }
    let again = right.submit(&format!("{QUICK}&profile=none&reference_job={id}"), &files[0]);
    right.await_status(&again, "succeeded");
    assert_eq!(right.get(&format!("/v1/jobs/{again}/metrics")).json()["comparison"]["fits"], true);
    // Its default is gone, and no job goes unchecked.
    right.post("/v1/jobs", &SCAN).problem(404, "profile_not_found");
}

#[test]
fn the_client_saves_a_profile_and_sorts_out_what_misses_its_requirements() {
    let (server, station) = (Site::new().serve(), Site::new());
    let long = format!("{}.ply", "n".repeat(250));
    fs::write(station.path().join(&long), &plate(&station)[0]).unwrap();
    let run =
        |arguments: &str| run_in(station.path(), &format!("{arguments} --server {}", server.url));
    stdout(run(
        r#"profiles save plate --preset fast --reference model.stl --checks [{"type":"profile","tolerance":0.1}]"#,
    ));
    assert_fails(
        run(&format!(
            "submit {long} --profile plate --metadata serial=7 --require pass --bundle all.zip"
        )),
        6,
        "fail",
    );
    assert!(
        station.path().join(format!("{}-mesh.ply", &long[..246])).exists()
            && station.path().join("all.zip").exists()
    );
    assert_eq!(server.listed("metadata.serial=7&inspection=fail").len(), 1);
    assert_fails(run("submit scan.ply --profile other"), 2, "no profile");
    stdout(run("profiles delete plate"));
}

#[test]
fn levels_come_alone_compressed_or_bundled_and_two_jobs_objs_share_no_file() {
    let server = Site::new().serve();
    let ids = [(); 2].map(|()| server.submit("preset=fast&levels=400,100&texture_size=128", &SCAN));
    let [first, second] = [0, 1]
        .map(|own| server.await_status(&ids[own], "succeeded")["links"]["companions"].clone());
    let name = |link: &Value| link.as_str().unwrap().rsplit('/').next().unwrap().to_owned();
    assert!(name(&first[0]) != name(&second[0]) && name(&first[1]) != name(&second[1]));
    let get = |file: &str| server.get(&format!("/v1/jobs/{}/{file}", ids[0]));
    assert!(get("mesh.obj").text().contains(&format!("mtllib {}", name(&first[0]))));
    assert!(
        get("mesh.mtl").expect(200).text().contains("mesh_0.png")
            && get("mesh_0.png").body == get(&name(&first[1])).body
    );
    let of_level = name(&first[0]).replace(".mtl", "-1.mtl");
    assert!(
        get("mesh.obj?level=1").text().contains(&of_level)
            && get(&of_level).text().contains("-1_0.png")
    );
    get("mesh.obj?level=2").problem(409, "no_result");
    get("mesh.ply?compress=true").problem(400, "invalid_request");
    let small = get("mesh.glb?level=1&compress=true").expect(200).body;
    assert!(
        small.len() < get("mesh.glb?level=1").body.len()
            && inspect("a.glb", &small)["faces"].as_u64() <= Some(100)
    );

    let bundle = zip::ZipArchive::new(Cursor::new(get("bundle.zip").expect(200).body)).unwrap();
    for file in ["mesh.glb", "mesh-1.glb", "metrics.json", "report.html", "preview.png"] {
        assert!(bundle.index_for_name(file).is_some(), "{file}");
    }
}
