//! Downloads.

use crate::support::*;

#[test]
fn one_result_is_served_in_every_format_with_its_stages_and_metrics() {
    let server = Site::new().serve();
    let id = server.submit("target_faces=300&effort=0.05", &SCAN);
    let job = server.await_status(&id, "succeeded");
    let get = |file: &str| server.get(&format!("/v1/jobs/{id}/{file}"));
    let faces = get("metrics").expect(200).json()["mesh"]["faces"].clone();
    for name in ["mesh.ply", "mesh.obj", "mesh.stl", "mesh.glb", "mesh.off"] {
        assert_eq!(inspect(name, &get(name).expect(200).body)["faces"], faces, "{name}");
    }
    for stage in ["reconstruct", "simplify", "fit", "appearance"] {
        let mesh = server.get(job["links"]["stages"][stage].as_str().unwrap()).expect(200);
        assert!(inspect("mesh.ply", &mesh.body)["faces"].as_u64() > Some(0), "{stage}");
    }
    get("mesh.fbx").problem(404, "not_found");
    get("mesh.mtl").problem(404, "not_found");
    get("mesh.ply?stage=polish").problem(400, "invalid_request");
}

#[test]
#[ignore = "needs Vulkan"]
fn jobs_on_the_gpu_lower_the_energy_and_name_their_adapter() {
    let server = Site::new().with("WORKERS", 2).serve();
    let query = "preset=visual&target_faces=200&renderer=gpu&views=8&resolution=96&effort=0.2";
    let ids = [server.submit(query, &SCAN), server.submit(query, &SCAN)];
    for id in &ids {
        server.await_status(id, "succeeded");
        let metrics = server.get(&format!("/v1/jobs/{id}/metrics")).expect(200).json();
        let looks = &metrics["appearance"];
        assert!(looks["energy_after"].as_f64() < looks["energy_before"].as_f64(), "{looks}");
        assert!(looks["renderer"] == "gpu" && looks["dispatches"].as_u64() > Some(0), "{looks}");
        assert!(!looks["adapter"].as_str().unwrap().is_empty());
    }
    assert_eq!(server.mesh(&ids[0]), server.mesh(&ids[1]));
}

#[test]
fn a_download_can_be_resumed_and_revalidated() {
    let server = Site::new().serve();
    let id = server.submit_quick();
    let whole = server.mesh(&id);
    let request = || server.request("GET", &format!("/v1/jobs/{id}/mesh.ply"));
    let part = request().header("range", "bytes=100-").answer().expect(206);
    assert_eq!(part.body, whole[100..]);
    let length = whole.len();
    assert_eq!(part.header("content-range"), format!("bytes 100-{}/{length}", length - 1));

    request().header("if-none-match", part.header("etag")).answer().expect(304);
    let outdated = request().header("range", "bytes=100-").header("if-range", "\"other\"");
    assert_eq!(outdated.answer().expect(200).body, whole);
    request().header("range", format!("bytes={length}-")).answer().problem(416, "bad_range");
}

#[test]
fn a_textured_obj_comes_with_its_materials_and_images() {
    let mut png = std::io::Cursor::new(Vec::new());
    image::RgbImage::new(2, 2).write_to(&mut png, image::ImageFormat::Png).unwrap();
    let obj = "mtllib tile.mtl\nusemtl clay\nv 0 0 0\nv 1 0 0\nv 1 1 0.2\nv 0 1 0\n\
               vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3\nf 1/1 3/3 4/4\n";
    let server = Site::new().serve();
    let answer = server.post_form(&[
        ("file", Some("tile.obj"), obj.as_bytes()),
        ("file", Some("tile.mtl"), b"newmtl clay\nmap_Kd clay.png\n"),
        ("file", Some("clay.png"), png.get_ref()),
    ]);
    let id = answer.accepted();
    let job = server.await_status(&id, "succeeded");

    let get = |file: &str| server.get(&format!("/v1/jobs/{id}/{file}")).expect(200);
    let named_in = |file: &str, keyword: &str| {
        get(file).text().lines().find_map(|line| line.strip_prefix(keyword)).unwrap().to_owned()
    };
    let library = named_in("mesh.obj", "mtllib ");
    let image = named_in(&library, "map_Kd ");
    assert_eq!(get(&image).body, png.into_inner());
    let links = [library, image].map(|name| format!("/v1/jobs/{id}/{name}"));
    assert_eq!(job["links"]["companions"], serde_json::json!(links));
    assert!(get("mesh.stl").header("meshwright-warning").contains("texture"));
}

#[test]
fn a_download_keeps_the_letters_of_its_name() {
    let server = Site::new().serve();
    let id = server.submit(&format!("{QUICK}&name=Gehäuse 部品.ply"), &SCAN);
    server.await_status(&id, "succeeded");
    assert_eq!(
        server.get(&format!("/v1/jobs/{id}/mesh.ply")).header("content-disposition"),
        "attachment; filename=\"Geh-use-mesh.ply\"; \
         filename*=UTF-8''Geh%C3%A4use%20%E9%83%A8%E5%93%81-mesh.ply"
    );
}
