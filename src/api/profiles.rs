//! Profiles: saved options, checks and a reference.

use axum::Json;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Caller;
use super::extract::{NameInPath, Params};
use super::form::Form;
use super::given_files::given_reference;
use super::problem::{Problem, Result};
use super::{App, State, form_body};
use crate::jobs::{Owner, Profile, ProfileView, Spec};

/// In the field `profile`: not even the key's default.
pub const NO_PROFILE: &str = "none";
const MAX_NAME_CHARS: usize = 100;
/// For each key, and for the admins together.
const MAX_PROFILES: usize = 1000;

#[derive(Serialize, ToSchema)]
pub struct ProfileList {
    profiles: Vec<ProfileView>,
}

/// List the profiles that this key can use
#[utoipa::path(
    get, path = "/v1/profiles", tag = "profiles", operation_id = "list_profiles",
    responses((status = 200, description = "The profiles, by name", body = ProfileList)),
)]
pub async fn list(app: State, caller: Caller) -> Result<Json<ProfileList>> {
    let mut profiles = app.store.database.profiles(caller.owner, None).await?;
    profiles.dedup_by(|later, first| later.name == first.name);
    Ok(Json(ProfileList { profiles: profiles.into_iter().map(Into::into).collect() }))
}

/// Show a profile
#[utoipa::path(
    get, path = "/v1/profiles/{name}", tag = "profiles", operation_id = "show_profile", params(("name" = String, Path)),
    responses((status = 200, description = "The profile", body = ProfileView)),
)]
pub async fn show(
    app: State,
    caller: Caller,
    NameInPath(name): NameInPath,
) -> Result<Json<ProfileView>> {
    Ok(Json(app.profile(caller.owner, &name).await?.into()))
}

/// Save a profile, or replace it
///
/// An admin's profiles serve all keys. Another key's are its own, and hide a shared one of the same name.
#[utoipa::path(
    put, path = "/v1/profiles/{name}", tag = "profiles", operation_id = "save_profile",
    params(("name" = String, Path), ("keep_reference" = Option<bool>, Query, description = "Without a new reference, keep the one that it has")),
    responses(
        (status = 200, description = "It was replaced", body = ProfileView),
        (status = 201, description = "It is new", body = ProfileView),
        (status = 408, description = "The body arrived too slowly"),
        (status = 409, description = "There are too many, or the reference is not ready"),
        (status = 413, description = "The reference is too large"),
    ),
)]
pub async fn save(
    app: State,
    caller: Caller,
    NameInPath(name): NameInPath,
    params: Params,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<ProfileView>)> {
    if !is_name(&name) {
        let detail = format!(
            "a profile's name is 1 to {MAX_NAME_CHARS} printable characters without a slash, and not `{NO_PROFILE}`"
        );
        return Err(Problem::bad_request(detail));
    }
    let owner = owner_for(caller);
    let mut all = app.store.database.profiles(owner, None).await?;
    all.retain(|own| own.owner == owner);
    let is_new = all.iter().all(|own| own.name != name);
    if is_new && all.len() >= MAX_PROFILES {
        return Err(Problem::conflict(
            "too_many_profiles",
            format!("a key has at most {MAX_PROFILES} profiles; delete some"),
        ));
    }
    let mut form = Form { refuses_files: true, ..Form::default() };
    let keeps_reference =
        params.get("keep_reference", "true or false", |text| text.parse().ok())? == Some(true);
    params
        .all
        .iter()
        .filter(|own| own.0 != "keep_reference")
        .try_for_each(|(name, text)| form.set(&app, name, text))?;
    form_body::read(&mut form, &app, &headers, body).await?;
    if let Some(field) = form.field_of_one_job() {
        return Err(Problem::bad_request(format!(
            "a profile holds options, checks and a reference; give `{field}` with each job"
        )));
    }
    form.options.to_options()?.check_memory(app.store.settings.job_memory_limit())?;
    let earlier = all
        .into_iter()
        .find(|own| keeps_reference && own.name == name)
        .and_then(|own| own.spec.reference);
    let reference = given_reference(&app, caller, &mut form).await?.or(earlier);
    let profile = Profile {
        owner,
        name,
        spec: Spec { options: form.options, reference, ..Spec::default() },
        updated_at: 0,
    };
    if !app.store.save_profile(&profile, &form.files).await? {
        return Err(Problem::conflict("input_gone", "the reference was deleted; send it again"));
    }
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, Json(app.profile(owner, &profile.name).await?.into())))
}

/// Delete a profile
///
/// The jobs that were made with it stay as they are.
#[utoipa::path(
    delete, path = "/v1/profiles/{name}", tag = "profiles", operation_id = "delete_profile", params(("name" = String, Path)),
    responses((status = 204, description = "The profile is gone")),
)]
pub async fn delete(
    app: State,
    caller: Caller,
    NameInPath(name): NameInPath,
) -> Result<StatusCode> {
    if is_name(&name) && app.store.delete_profile(owner_for(caller), &name).await? {
        return Ok(StatusCode::NO_CONTENT);
    }
    app.profile(caller.owner, &name).await?;
    Err(Problem::new(
        StatusCode::FORBIDDEN,
        "admin_only",
        "this profile is shared; only an admin's key can delete it",
    ))
}

impl App {
    pub(super) async fn profile(&self, owner: Owner, name: &str) -> Result<Profile> {
        let missing = || {
            let detail =
                format!("there is no profile {name:.MAX_NAME_CHARS$}; GET /v1/profiles lists them");
            Problem::new(StatusCode::NOT_FOUND, "profile_not_found", detail)
        };
        if !is_name(name) {
            return Err(missing());
        }
        self.store
            .database
            .profiles(owner, Some(name))
            .await?
            .into_iter()
            .next()
            .ok_or_else(missing)
    }
}

fn owner_for(caller: Caller) -> Owner {
    if caller.is_admin { Owner::ADMINS } else { caller.owner }
}

/// It must survive as the last part of a URL.
fn is_name(name: &str) -> bool {
    (1..=MAX_NAME_CHARS).contains(&name.chars().count())
        && !name.contains(|letter: char| letter.is_control() || "/\\".contains(letter))
        && ![NO_PROFILE, ".", ".."].contains(&name)
}
