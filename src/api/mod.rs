//! The HTTP interface: routes, keys, errors and the console.

mod access;
mod body;
mod bundle;
mod console;
mod cors;
mod disposition;
mod downloads;
mod events;
mod extract;
mod field_schemas;
mod form;
mod form_body;
mod given_files;
mod jobs;
mod keys;
mod list;
mod maps;
mod mesh_style;
mod multipart;
mod observe;
mod on_demand;
mod openapi;
mod outputs;
mod prefix;
mod probes;
mod problem;
mod profiles;
mod ranges;
mod reports;
mod server;
mod settings;
mod submit;
mod table;
mod tile_set;
mod tus;
mod unread;
mod uploads;
mod workers;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::get;
use bytes::Bytes;
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Store;
use problem::Problem;
pub use server::Server;
pub use settings::ApiSettings;

/// What every request can reach.
struct App {
    store: Arc<Store>,
    settings: ApiSettings,
    metrics: observe::Metrics,
    /// Once true, true for ever.
    has_keys: AtomicBool,
    /// Apart, so that downloads do not wait for pictures, which take far longer.
    meshes: on_demand::Queue,
    pictures: on_demand::Queue,
    /// The process takes no more jobs, and so reports itself as not ready.
    draining: CancellationToken,
    /// The listener is closing, so requests that only wait must answer now.
    closing: CancellationToken,
}

type State = axum::extract::State<Arc<App>>;

fn router(app: Arc<App>) -> Router {
    let uploads = OpenApiRouter::new()
        .routes(routes!(uploads::describe, uploads::create))
        .routes(routes!(uploads::offset, uploads::append, uploads::terminate))
        .route_layer(from_fn(tus::negotiate));
    let (routes, description) = OpenApiRouter::new()
        .routes(routes!(submit::submit, list::list))
        .routes(routes!(list::table))
        .routes(routes!(jobs::show, jobs::change, jobs::delete))
        .routes(routes!(jobs::cancel))
        .routes(routes!(submit::rerun))
        .routes(routes!(submit::dry_run))
        .routes(routes!(events::events))
        .routes(routes!(downloads::mesh))
        .routes(routes!(downloads::metrics))
        .routes(routes!(downloads::companion))
        .routes(routes!(reports::preview))
        .routes(routes!(reports::page))
        .routes(routes!(reports::deviation))
        .routes(routes!(reports::reading))
        .routes(routes!(reports::points))
        .routes(routes!(maps::height))
        .routes(routes!(maps::change))
        .routes(routes!(maps::contours))
        .routes(routes!(tile_set::file))
        .routes(routes!(bundle::bundle))
        .routes(routes!(downloads::input))
        .routes(routes!(profiles::list))
        .routes(routes!(profiles::show, profiles::save, profiles::delete))
        .routes(routes!(keys::list))
        .routes(routes!(keys::change))
        .merge(uploads)
        .routes(routes!(workers::list))
        .routes(routes!(probes::health))
        .routes(routes!(probes::readiness))
        .routes(routes!(probes::metrics))
        .split_for_parts();
    let description = Bytes::from(openapi::complete(&description, app.prefix()).to_string());
    routes
        .route("/openapi.json", get(([(header::CONTENT_TYPE, "application/json")], description)))
        .merge(console::routes())
        .merge(prefix::routes(app.prefix()))
        .fallback(async || {
            let detail = "there is nothing at this path; /openapi.json lists the routes";
            Problem::new(StatusCode::NOT_FOUND, "not_found", detail)
        })
        .method_not_allowed_fallback(async || {
            let detail =
                "this path does not take that method; the Allow header lists those it does";
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", detail)
        })
        .layer(from_fn(unread::warn))
        .layer(from_fn_with_state(app.clone(), access::guard))
        .layer(from_fn(tus::name_version))
        .layer(from_fn_with_state(app.clone(), cors::apply))
        .layer(from_fn_with_state(app.clone(), observe::observe))
        .with_state(app)
}
