//! The keys' names and default profiles. Keys themselves are made on the command line only.

use axum::Json;
use axum::body::Body;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::access::Caller;
use super::extract::NameInPath;
use super::problem::{Problem, Result};
use super::{App, State, body};
use crate::jobs::Key;

#[derive(Serialize, ToSchema)]
#[schema(as = Key)]
pub struct KeyView {
    name: String,
    is_admin: bool,
    /// Whether this request came with it.
    is_own: bool,
    /// The profile of its jobs that name none.
    profile: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct KeyList {
    keys: Vec<KeyView>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KeyChange {
    /// Null for no default.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schema(required)]
    profile: Option<String>,
}

/// List the keys in use
///
/// An admin sees all, and another key itself. A server without keys has none.
#[utoipa::path(
    get, path = "/v1/keys", tag = "profiles", operation_id = "list_keys",
    responses((status = 200, description = "The keys, without their secrets", body = KeyList)),
)]
pub async fn list(app: State, caller: Caller) -> Result<Json<KeyList>> {
    Ok(Json(KeyList { keys: visible(&app, caller).await?.map(|key| view(key, caller)).collect() }))
}

/// Set a key's default profile
#[utoipa::path(
    patch, path = "/v1/keys/{name}", tag = "profiles", operation_id = "change_key", params(("name" = String, Path)),
    request_body = KeyChange,
    responses((status = 200, description = "The key", body = KeyView)),
)]
pub async fn change(
    app: State,
    caller: Caller,
    NameInPath(name): NameInPath,
    body: Body,
) -> Result<Json<KeyView>> {
    let missing = || {
        Problem::new(
            StatusCode::NOT_FOUND,
            "key_not_found",
            "there is no such key; GET /v1/keys lists them",
        )
    };
    let key = visible(&app, caller).await?.find(|key| key.name == name).ok_or_else(missing)?;
    let KeyChange { profile } = body::json(&app, body).await?;
    if let Some(profile) = &profile {
        app.profile(key.owner, profile).await?;
    }
    app.store.database.set_default_profile(key.owner, profile.as_deref()).await?;
    Ok(Json(view(Key { profile, ..key }, caller)))
}

async fn visible(app: &App, caller: Caller) -> Result<impl Iterator<Item = Key> + use<>> {
    Ok(app
        .store
        .database
        .keys()
        .await?
        .into_iter()
        .filter(move |key| key.revoked_at.is_none() && caller.sees(key.owner)))
}

fn view(key: Key, caller: Caller) -> KeyView {
    KeyView {
        name: key.name,
        is_admin: key.is_admin,
        is_own: key.owner == caller.owner,
        profile: key.profile,
    }
}
