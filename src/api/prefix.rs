//! Requests under the path prefix. A proxy may pass the prefix on or take it off.

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::http::Uri;
use axum::response::Redirect;
use axum::routing::get;

use super::App;
use crate::jobs::PathPrefix;

/// Precedes routing.
pub fn strip<B>(request: &mut Request<B>, prefix: &PathPrefix) {
    let target = request.uri().path_and_query().map_or("", |target| target.as_str());
    let rest = target.strip_prefix(prefix.as_str()).filter(|rest| rest.starts_with('/'));
    if !prefix.as_str().is_empty()
        && let Some(uri) = rest.and_then(|rest| rest.parse::<Uri>().ok())
    {
        *request.uri_mut() = uri;
    }
}

/// The console's addresses are relative, so its own must end in a slash.
pub fn routes(prefix: &PathPrefix) -> Router<Arc<App>> {
    let redirect = Redirect::permanent(&format!("{prefix}/"));
    match prefix.as_str() {
        "" => Router::new(),
        path => Router::new().route(path, get(async move || redirect)),
    }
}
