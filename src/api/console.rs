//! The web console, whose files are part of the program.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use bytes::Bytes;

use super::App;
use super::problem::Result;
use super::reports::STYLE_SOURCE;
use crate::{formats, jobs, pipeline};

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("console/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = &files![
    "api.js",
    "dom.js",
    "downloads.js",
    "failures.js",
    "figures.js",
    "filters.js",
    "form/catalog.js",
    "form/checks.js",
    "form/files.js",
    "form/labels.js",
    "form/options.js",
    "form/rerun.js",
    "form/tus.js",
    "form/upload.js",
    "home.js",
    "icon.svg",
    "inspection.js",
    "job.js",
    "key.js",
    "list.js",
    "main.js",
    "pages.css",
    "profiles.js",
    "record.js",
    "reference.js",
    "style.css",
    "text.js",
    "types.js",
    "viewer/camera.js",
    "viewer/controls.js",
    "viewer/gaps.js",
    "viewer/glb.js",
    "viewer/legend.js",
    "viewer/overlay.js",
    "viewer/panel.js",
    "viewer/picking.js",
    "viewer/placement.js",
    "viewer/ply.js",
    "viewer/reading.js",
    "viewer/renderer.js",
    "viewer/scene.js",
    "viewer/shaders.js",
    "viewer/shape.js",
    "viewer/sources.js",
    "viewer/vector.js",
];

/// A report that the console opens is under the console's policy, so its style is named here.
static POLICY: LazyLock<String> = LazyLock::new(|| {
    format!(
        "default-src 'none'; script-src 'self'; style-src 'self' {}; img-src 'self' blob: data:; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'",
        *STYLE_SOURCE
    )
});

pub fn routes() -> Router<Arc<App>> {
    let page = get(async || file("index.html", include_str!("console/index.html")));
    let routes = Router::new().route("/", page).route("/console/sample.ply", get(sample));
    FILES.iter().fold(routes, |routes, &(name, content)| {
        routes.route(&format!("/console/{name}"), get(async move || file(name, content)))
    })
}

fn file(name: &str, content: &'static str) -> impl IntoResponse + use<> {
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY.as_str()),
        (header::REFERRER_POLICY, "no-referrer"),
        // After an upgrade, old and new modules must not meet.
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, content)
}

async fn sample() -> Result<Bytes> {
    static SCAN: LazyLock<Bytes> = LazyLock::new(|| {
        formats::encode_cloud(&pipeline::sample_scan(pipeline::SAMPLE_POINTS as usize)).into()
    });
    Ok(jobs::blocking(|| Ok(SCAN.clone())).await?)
}
