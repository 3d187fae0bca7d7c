//! The preview, the report, and the files that the viewer draws.

use crate::support::*;

#[test]
fn the_report_stands_alone_and_shows_names_and_warnings_as_text() {
    let server = Site::new().serve();
    let query = "preset=fast&tolerance=0.2&target_faces=60&name=%3Cscript%3Ex()%3C/script%3E";
    let id = server.submit(query, &SCAN);
    let job = server.await_status(&id, "succeeded");
    let answer = server.get(job["links"]["report"].as_str().unwrap()).expect(200);
    assert!(answer.header("content-security-policy").starts_with("default-src 'none'"));
    let page = answer.text();
    assert!(page.contains("<h1>&lt;script&gt;x()") && !page.contains("<script"));
    assert!(!page.contains("href=") && page.matches("src=").count() == 2);
    assert_eq!(page.matches("src=\"data:image/png;base64,").count(), 2);

    let metrics = server.get(&format!("/v1/jobs/{id}/metrics")).json();
    let within = &metrics["fit"]["within"];
    let share = within["share"].as_f64().unwrap();
    assert!(within["tolerance"] == 0.2 && (0.05..0.99).contains(&share), "{within}");
    let share = format!("<strong>{}%", (share * 1000.0).floor() / 10.0);
    for words in [&share, "the tolerance is not met", "Histogram", "Holes left open", "simplify"] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn pictures_and_the_viewers_files_come_once_the_job_has_succeeded() {
    let site = Site::new();
    let server = site.serve_idle();
    let id = server.submit_quick();
    let get = |file: &str| server.get(&format!("/v1/jobs/{id}/{file}"));
    for file in ["preview.png", "report.html", "deviation.ply", "points.ply"] {
        get(file).problem(409, "no_result");
    }
    let _worker = site.worker();
    server.await_status(&id, "succeeded");
    for (query, size) in [("", (1200, 900)), ("?views=1&width=200", (200, 150))] {
        let png = get(&format!("preview.png{query}")).expect(200).body;
        let picture = image::load_from_memory(&png).unwrap().into_luma8();
        let covered = picture.iter().filter(|&&grey| grey < 230).count() * 100 / picture.len();
        assert!(picture.dimensions() == size && (15..70).contains(&covered), "{covered}");
    }
    get("preview.png?width=100000").problem(400, "invalid_request");
    let kept = get("metrics").json()["input"]["kept"].clone();
    assert_eq!(inspect("a.ply", &get("points.ply").expect(200).body)["points"], kept);
    for file in ["deviation.ply", "deviation.ply?stage=reconstruct"] {
        assert_eq!(inspect("a.ply", &get(file).expect(200).body)["has_colors"], true);
    }
}
