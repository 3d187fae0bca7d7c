//! Names the parameters that a request gave and no handler asked for. Refusing them would break released clients.

use std::collections::BTreeSet;

use axum::extract::Request;
use axum::http::{HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;
use url::form_urlencoded::byte_serialize;

use super::extract::Params;

pub const WARNING_HEADER: &str = "meshwright-warning";
/// A header must stay short.
const MAX_NAMES: usize = 10;
const MAX_NAME_BYTES: usize = 64;

pub async fn warn(mut request: Request, next: Next) -> Response {
    let params = Params::decode(request.uri().query().unwrap_or_default().as_bytes());
    let is_reading = [Method::GET, Method::HEAD].contains(request.method())
        && request.uri().path().starts_with("/v1/");
    request.extensions_mut().insert(params.clone());
    let mut response = next.run(request).await;
    let spelled = |name: &str| {
        String::from_iter(byte_serialize(&name.as_bytes()[..name.len().min(MAX_NAME_BYTES)]))
    };
    let unread: BTreeSet<String> = params.unread().into_iter().map(spelled).collect();
    if is_reading && !unread.is_empty() && response.status().as_u16() < 400 {
        let names = Vec::from_iter(unread.into_iter().take(MAX_NAMES)).join(", ");
        let warning = HeaderValue::try_from(format!("unknown parameters were ignored: {names}"));
        warning
            .into_iter()
            .for_each(|warning| _ = response.headers_mut().append(WARNING_HEADER, warning));
    }
    response
}
