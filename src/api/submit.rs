//! Making jobs: from files, or from an earlier job.

use axum::Json;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::access::Caller;
use super::extract::{OwnJob, Params};
use super::form::{Form, Role, empty_input};
use super::given_files::{finished_upload, given_reference, only_file};
use super::problem::{Problem, Result};
use super::profiles::NO_PROFILE;
use super::{App, State, form_body};
use crate::jobs::{
    Idempotency, Job, JobMetadata, JobView, Owner, Profile, Spec, Status, Submission, Submitted,
};

/// Submit a job
///
/// Once the answer is 202, the input and the job are on disk.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs",
    responses(
        (status = 202, description = "The job", body = JobView, headers(("Location" = String))),
        (status = 404, description = "There is no such upload or profile"),
        (status = 408, description = "The body arrived too slowly"),
        (status = 409, description = "The upload is unfinished, or the idempotency key is taken"),
        (status = 413, description = "The input is too large"),
        (status = 429, description = "The queue is full", headers(("Retry-After" = u32))),
    ),
)]
pub async fn submit(
    app: State,
    caller: Caller,
    params: Params,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    accept(&app, caller, None, params, &headers, body).await
}

/// Run a job's input again
///
/// The new job has the options that the old one was given, changed by those given here.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/rerun", tag = "jobs", params(("id" = String, Path)),
    responses(
        (status = 202, description = "The new job", body = JobView, headers(("Location" = String))),
        (status = 409, description = "The idempotency key is taken"),
        (status = 429, description = "The queue is full", headers(("Retry-After" = u32))),
    ),
)]
pub async fn rerun(
    app: State,
    caller: Caller,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    accept(&app, caller, Some(job), params, &headers, body).await
}

/// Check a job's fields before its files are uploaded
///
/// Nothing is stored. Any `reference_upload` or `reference_job` counts as a reference.
#[utoipa::path(
    post, path = "/v1/dry-run", tag = "jobs",
    responses((status = 204, description = "A job could have these fields"), (status = 404, description = "There is no such profile")),
)]
pub async fn dry_run(
    app: State,
    caller: Caller,
    params: Params,
    headers: HeaderMap,
    body: Body,
) -> Result<StatusCode> {
    idempotency_key(&headers)?;
    let mut form = Form { refuses_files: true, ..Form::default() };
    form.read_params(&app, params)?;
    form_body::read(&mut form, &app, &headers, body).await?;
    JobMetadata::default().changed_by(&form.metadata)?;
    let saved = profile(&app, caller, &form, false).await?.map(|own| own.spec).unwrap_or_default();
    let has_reference = saved.reference.is_some()
        || !form.files.is_empty()
        || form.reference_upload.or(form.reference_job).is_some();
    let options = saved.options.changed_by(form.options).to_options()?;
    options.check_memory(app.store.settings.job_memory_limit())?;
    options.check_reference(has_reference)?;
    Ok(StatusCode::NO_CONTENT)
}

async fn accept(
    app: &App,
    caller: Caller,
    earlier: Option<Job>,
    params: Params,
    headers: &HeaderMap,
    body: Body,
) -> Result<Response> {
    let database = &app.store.database;
    let key = idempotency_key(headers)?;
    let mut form = Form {
        refuses_files: earlier.is_some(),
        file_hashes: key.as_ref().map(|_| Vec::new()),
        ..Form::default()
    };
    // Refuse what can be refused before the client has sent gigabytes.
    form.read_params(app, params)?;
    let memory = app.store.settings.job_memory_limit();
    let saved = profile(app, caller, &form, earlier.is_some()).await.ok().flatten();
    let saved = saved
        .map(|own| own.spec)
        .or_else(|| Some(earlier.as_ref()?.spec.clone()))
        .unwrap_or_default();
    saved.options.changed_by(form.options.clone()).to_options()?.check_memory(memory)?;
    let queued = database.count(Some(caller.owner), Status::Queued).await?;
    if queued >= app.store.settings.max_queued_jobs.get() && key.is_none() {
        return Err(queue_full());
    }
    form_body::read(&mut form, app, headers, body).await?;

    let earlier_id = earlier.as_ref().map(|job| &job.id);
    let idempotency = key.map(|key| Idempotency { key, fingerprint: form.fingerprint(earlier_id) });
    if let Some(idempotency) = &idempotency
        && let Some(submitted) = database.replay(caller.owner, idempotency).await?
    {
        return answer(app, submitted);
    }
    let profile = profile(app, caller, &form, earlier.is_some()).await?;
    let reference = given_reference(app, caller, &mut form).await?;
    let (mut spec, name, metadata, priority) = match earlier {
        Some(job) => (rerun_spec(&form, job.spec)?, job.name, job.metadata, job.priority),
        None => {
            let spec = new_spec(app, caller, &form).await?;
            let name = spec.inputs.first().map(|input| input.name.clone());
            (spec, name, JobMetadata::default(), 0)
        }
    };
    if let Some(Profile { name, spec: saved, .. }) = profile {
        spec.options = saved.options.changed_by(form.options.clone());
        (spec.reference, spec.profile) = (saved.reference.or(spec.reference), Some(name));
    }
    spec.reference = reference.or(spec.reference);
    let options = spec.options.to_options()?;
    options.check_memory(memory)?;
    options.check_reference(spec.reference.is_some())?;
    let submission = Submission {
        owner: caller.owner,
        name: form.name.or(name),
        metadata: metadata.changed_by(&form.metadata)?,
        priority: form.priority.unwrap_or(priority),
        webhook: form.webhook,
        idempotency,
        spec,
    };
    answer(app, app.store.submit(&submission, &form.files).await?)
}

/// The one that is named, or else for a new input the key's default. If that is gone, no job goes unchecked.
async fn profile(
    app: &App,
    caller: Caller,
    form: &Form,
    is_rerun: bool,
) -> Result<Option<Profile>> {
    let name = match &form.profile {
        None if !is_rerun && caller.owner != Owner::ANONYMOUS => {
            app.store.database.default_profile(caller.owner).await?
        }
        named => named.clone().filter(|name| name != NO_PROFILE),
    };
    match name {
        Some(name) => app.profile(caller.owner, &name).await.map(Some),
        None => Ok(None),
    }
}

async fn new_spec(app: &App, caller: Caller, form: &Form) -> Result<Spec> {
    let mut spec = Spec { options: form.options.clone(), ..Spec::default() };
    for id in &form.uploads {
        spec.inputs.push(finished_upload(app, caller, id).await?);
    }
    spec.inputs.extend(form.files_in(Role::Input));
    spec.start = only_file(app, caller, form, Role::Start, &form.start_upload).await?;
    if spec.inputs.is_empty() {
        return Err(empty_input(
            "the input is empty; send a scan as the body, in the field `file`, or as an `upload`",
        ));
    }
    Ok(spec)
}

fn rerun_spec(form: &Form, earlier: Spec) -> Result<Spec> {
    if !form.uploads.is_empty() || form.start_upload.is_some() {
        return Err(Problem::bad_request("a rerun uses the stored input, and takes no upload"));
    }
    Ok(Spec { options: earlier.options.changed_by(form.options.clone()), ..earlier })
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    let key = value.to_str().ok().filter(|key| (1..=255).contains(&key.len()));
    let refusal = || Problem::bad_request("Idempotency-Key must be 1 to 255 ASCII characters");
    key.map(|key| Some(key.to_owned())).ok_or_else(refusal)
}

fn answer(app: &App, submitted: Submitted) -> Result<Response> {
    let (job, replay_note) = match submitted {
        Submitted::Created(job) => (job, None),
        Submitted::Replayed(job) => (job, Some([("idempotent-replayed", "true")])),
        Submitted::QueueFull => return Err(queue_full()),
        Submitted::Conflict => {
            let detail =
                "this Idempotency-Key was used for other content or options; use a new one";
            return Err(Problem::conflict("idempotency_conflict", detail));
        }
        Submitted::InputGone => {
            return Err(Problem::conflict("input_gone", "the input was deleted; send it again"));
        }
    };
    let location = [(header::LOCATION, format!("{}/v1/jobs/{}", app.prefix(), job.id))];
    Ok((StatusCode::ACCEPTED, location, replay_note, Json(app.view(&job))).into_response())
}

fn queue_full() -> Problem {
    let detail = "too many of your jobs are queued; wait for some to start, or cancel some";
    Problem::new(StatusCode::TOO_MANY_REQUESTS, "queue_full", detail)
        .with_header(header::RETRY_AFTER, 10)
}
