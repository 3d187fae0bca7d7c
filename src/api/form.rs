//! What a submission says, gathered from its query and its body.

use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use ring::digest::{Context, SHA256};
use serde_json::{Map, Value, json};

use super::App;
use super::extract::Params;
use super::problem::{Problem, Result};
use crate::jobs::{self, Id, InputRef, MetadataChanges, Received};
use crate::pipeline::GivenOptions;

/// The fields that are no options.
const OWN: [&str; 10] = [
    "metadata",
    "profile",
    "options",
    "name",
    "priority",
    "webhook",
    "upload",
    "start_upload",
    "reference_upload",
    "reference_job",
];
/// What the field of one entry of the metadata begins with.
const ENTRY: &str = "metadata.";
const MAX_FILES: usize = 1000;
const MAX_NAME_CHARS: usize = 255;

/// What a file is to its job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Input,
    Start,
    Reference,
}

impl Role {
    pub fn of_field(name: &str) -> Option<Self> {
        [("file", Self::Input), ("start", Self::Start), ("reference", Self::Reference)]
            .into_iter()
            .find(|own| own.0 == name)
            .map(|own| own.1)
    }
}

#[derive(Default)]
pub struct Form {
    pub options: GivenOptions,
    pub name: Option<String>,
    pub metadata: MetadataChanges,
    pub profile: Option<String>,
    pub priority: Option<i32>,
    pub webhook: Option<String>,
    pub uploads: Vec<String>,
    pub start_upload: Option<String>,
    pub files: Vec<Received>,
    /// That of each of the `files`.
    pub roles: Vec<Role>,
    pub reference_upload: Option<String>,
    pub reference_job: Option<String>,
    /// Whether files other than a reference are refused, as they are in all but a submission.
    pub refuses_files: bool,
    /// The role and hash of each file. Kept only for a request with an idempotency key.
    pub file_hashes: Option<Vec<(Value, String)>>,
}

impl Form {
    pub fn read_params(&mut self, app: &App, params: Params) -> Result<()> {
        params.all.iter().try_for_each(|(name, text)| self.set(app, name, text))
    }

    /// Takes a short body as JSON or URL-encoded fields, unless it may be a scan. The content type
    /// cannot tell, because curl labels any raw body as a form.
    pub fn read_fields(&mut self, app: &App, text: &[u8]) -> Result<bool> {
        let has_input_elsewhere = self.refuses_files || !self.uploads.is_empty();
        if let Ok(fields) = serde_json::from_slice::<Map<String, Value>>(text)
            && (has_input_elsewhere || fields.contains_key("upload"))
        {
            return fields
                .into_iter()
                .try_for_each(|(n, v)| self.set_json(app, &n, v))
                .map(|()| true);
        }
        let params = Params::decode(text);
        let is_name = |name: &str| {
            name.starts_with(ENTRY) || name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_')
        };
        let is_form = text.contains(&b'=')
            && params.all.iter().all(|(name, _)| is_name(name))
            && (has_input_elsewhere || params.all.iter().any(|(name, _)| name == "upload"));
        if is_form {
            self.read_params(app, params)?;
        }
        Ok(is_form)
    }

    fn set_json(&mut self, app: &App, name: &str, value: Value) -> Result<()> {
        match value {
            value if !OWN.contains(&name) && !name.starts_with(ENTRY) => {
                Ok(self.options.set(name, value)?)
            }
            Value::Null => Ok(()),
            Value::String(text) => self.set(app, name, &text),
            Value::Array(uploads) if name == "upload" => {
                uploads.into_iter().try_for_each(|upload| self.set_json(app, name, upload))
            }
            other if matches!(name, "options" | "priority" | "metadata") => {
                self.set(app, name, &other.to_string())
            }
            _ => Err(Problem::bad_request(format!("`{name}` must be a string"))),
        }
    }

    /// Takes one field of a query or a form.
    pub fn set(&mut self, app: &App, name: &str, text: &str) -> Result<()> {
        // The last segment, so that an upload's URL serves as well as its id.
        let upload_id = || text.rsplit('/').next().unwrap_or_default().to_owned();
        match name {
            _ if OWN.contains(&name) && text.is_empty() => {}
            "options" => {
                let options: Map<String, Value> = serde_json::from_str(text).map_err(|error| {
                    Problem::bad_request(format!("`options` must be a JSON object: {error}"))
                })?;
                options.into_iter().try_for_each(|(name, value)| self.options.set(&name, value))?;
            }
            "name" => self.name = Some(job_name(text)?),
            "metadata" => self.metadata.set_all(&serde_json::from_str(text).unwrap_or_default())?,
            _ if name.starts_with(ENTRY) => self.metadata.set(&name[ENTRY.len()..], Some(text))?,
            "profile" => self.profile = Some(text.to_owned()),
            "priority" => {
                let refusal = |_| Problem::bad_request("`priority` must be a 32-bit whole number");
                self.priority = Some(text.trim().parse().map_err(refusal)?);
            }
            "webhook" => self.webhook = Some(allowed_webhook(app, text)?),
            "upload" if self.uploads.len() >= MAX_FILES => return Err(too_many_files()),
            "upload" => self.uploads.push(upload_id()),
            "start_upload" => self.start_upload = Some(upload_id()),
            "reference_upload" => self.reference_upload = Some(upload_id()),
            "reference_job" => self.reference_job = Some(upload_id()),
            _ => self.options.set_text(name, text)?,
        }
        Ok(())
    }

    /// Streams a file into the scratch folder.
    pub async fn receive(
        &mut self,
        app: &App,
        name: &str,
        role: Role,
        mut chunks: impl Stream<Item = Result<Bytes>> + Unpin,
    ) -> Result<()> {
        if self.refuses_files && role != Role::Reference {
            let detail = "this request takes options as JSON, a form or a query, and no file but a reference";
            return Err(Problem::bad_request(detail));
        }
        if self.files.len() >= MAX_FILES {
            return Err(too_many_files());
        }
        let limit = app.settings.max_upload_bytes.get();
        let earlier: u64 = self.files.iter().map(|file| file.input.bytes).sum();
        let mut hash = self.file_hashes.is_some().then(|| Context::new(&SHA256));
        let mut spool = app.store.scratch.spool()?;
        while let Some(chunk) = chunks.try_next().await? {
            if earlier + spool.length() + chunk.len() as u64 > limit {
                return Err(Problem::too_large(limit));
            }
            hash.iter_mut().for_each(|hash| hash.update(&chunk));
            spool.write(&chunk).await?;
        }
        match spool.length() {
            // What a browser sends for a file field that was left blank.
            0 if name.is_empty() => return Ok(()),
            0 => return Err(empty_input(format!("the file {:?} is empty", file_name(name)))),
            _ => {}
        }
        let input = InputRef { id: Id::random(), name: file_name(name), bytes: spool.length() };
        self.roles.push(role);
        if let (Some(hashes), Some(hash)) = (&mut self.file_hashes, hash) {
            // As the first release spelled the roles that it had.
            let role = if role == Role::Reference {
                json!("reference")
            } else {
                json!(role == Role::Start)
            };
            hashes.push((role, jobs::hex(hash.finish().as_ref())));
        }
        self.files.push(Received { input, path: spool.finish().await? });
        Ok(())
    }

    pub fn files_in(&self, role: Role) -> impl Iterator<Item = InputRef> {
        self.files
            .iter()
            .zip(&self.roles)
            .filter(move |own| *own.1 == role)
            .map(|own| own.0.input.clone())
    }

    /// One that was given, and that a profile cannot hold.
    pub fn field_of_one_job(&self) -> Option<&'static str> {
        let fields = [
            ("name", self.name.is_some()),
            ("metadata", !self.metadata.is_empty()),
            ("profile", self.profile.is_some()),
            ("priority", self.priority.is_some()),
            ("webhook", self.webhook.is_some()),
            ("upload", !self.uploads.is_empty()),
            ("start_upload", self.start_upload.is_some()),
        ];
        fields.into_iter().find(|own| own.1).map(|own| own.0)
    }

    /// Equal for two requests that ask for the same, however each of them spells it.
    pub fn fingerprint(&self, rerun_of: Option<&Id>) -> String {
        let mut content = json!([
            [
                json!(self.file_hashes),
                json!(self.uploads),
                json!(self.start_upload),
                json!(rerun_of)
            ],
            [json!(self.options), json!(self.name), json!(self.priority), json!(self.webhook)],
        ]);
        // Later fields count only if they are given, so that the fingerprints that are stored stay the same.
        let later = json!([self.reference_upload, self.reference_job, self.profile, self.metadata]);
        if let (Value::Array(all), false) = (&mut content, later == json!([null, null, null, {}])) {
            all.push(later);
        }
        content.sort_all_objects();
        jobs::sha256(content.to_string().as_bytes())
    }
}

pub fn job_name(text: &str) -> Result<String> {
    match text.chars().count() > MAX_NAME_CHARS || text.contains('\0') {
        true => Err(Problem::bad_request(format!(
            "`name` must be at most {MAX_NAME_CHARS} characters, none NUL"
        ))),
        false => Ok(text.to_owned()),
    }
}

/// A file's name as a label: printable, and of a sane length. The extension is what matters most.
pub fn file_name(given: &str) -> String {
    let excess = given.chars().count().saturating_sub(MAX_NAME_CHARS);
    let name: String = given.chars().skip(excess).collect();
    if name.is_empty() { "upload".into() } else { name.replace(char::is_control, "\u{fffd}") }
}

pub fn empty_input(detail: impl Into<String>) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "empty_input", detail)
}

fn too_many_files() -> Problem {
    Problem::bad_request(format!("a job has at most {MAX_FILES} files"))
}

fn allowed_webhook(app: &App, url: &str) -> Result<String> {
    let checked = match url.len() {
        ..=2048 => jobs::check_webhook(&app.store.settings, url),
        _ => Err("it is longer than 2048 bytes".into()),
    };
    checked.map(String::from).map_err(|reason| {
        let detail = format!("`webhook` is refused: {reason}");
        Problem::new(StatusCode::BAD_REQUEST, "webhook_not_allowed", detail)
    })
}
