//! What a submission says, gathered from its query and its body.

use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use ring::digest::{Context, SHA256};
use serde_json::{Map, Value, json};

use super::App;
use super::extract::Params;
use super::problem::{Problem, Result};
use crate::jobs::{self, Id, InputRef, Received};
use crate::pipeline::GivenOptions;

const MAX_FILES: usize = 1000;
const MAX_NAME_CHARS: usize = 255;

#[derive(Default)]
pub struct Form {
    pub options: GivenOptions,
    pub name: Option<String>,
    pub priority: Option<i32>,
    pub webhook: Option<String>,
    pub uploads: Vec<String>,
    pub start_upload: Option<String>,
    pub files: Vec<Received>,
    /// Which of `files` is the mesh to start from.
    pub start: Option<Id>,
    /// Whether files are refused, as they are in a rerun.
    pub refuses_files: bool,
    /// The role and hash of each file. Kept only for a request with an idempotency key.
    pub file_hashes: Option<Vec<(bool, String)>>,
}

impl Form {
    pub fn read_params(&mut self, app: &App, params: Params) -> Result<()> {
        params.0.iter().try_for_each(|(name, text)| self.set(app, name, text))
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
        let is_name = |name: &str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        let is_form = text.contains(&b'=')
            && params.0.iter().all(|(name, _)| is_name(name))
            && (has_input_elsewhere || params.0.iter().any(|(name, _)| name == "upload"));
        if is_form {
            self.read_params(app, params)?;
        }
        Ok(is_form)
    }

    fn set_json(&mut self, app: &App, name: &str, value: Value) -> Result<()> {
        const OWN: [&str; 6] = ["options", "name", "priority", "webhook", "upload", "start_upload"];
        match value {
            value if !OWN.contains(&name) => Ok(self.options.set(name, value)?),
            Value::Null => Ok(()),
            Value::String(text) => self.set(app, name, &text),
            Value::Array(uploads) if name == "upload" => {
                uploads.into_iter().try_for_each(|upload| self.set_json(app, name, upload))
            }
            other if matches!(name, "options" | "priority") => {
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
            "options" | "name" | "priority" | "webhook" | "upload" | "start_upload"
                if text.is_empty() => {}
            "options" => {
                let options: Map<String, Value> = serde_json::from_str(text).map_err(|error| {
                    Problem::bad_request(format!("`options` must be a JSON object: {error}"))
                })?;
                options.into_iter().try_for_each(|(name, value)| self.options.set(&name, value))?;
            }
            "name" if text.chars().count() > MAX_NAME_CHARS || text.contains('\0') => {
                let detail =
                    format!("`name` must be at most {MAX_NAME_CHARS} characters, none NUL");
                return Err(Problem::bad_request(detail));
            }
            "name" => self.name = Some(text.to_owned()),
            "priority" => {
                let refusal = |_| Problem::bad_request("`priority` must be a 32-bit whole number");
                self.priority = Some(text.trim().parse().map_err(refusal)?);
            }
            "webhook" => self.webhook = Some(allowed_webhook(app, text)?),
            "upload" if self.uploads.len() >= MAX_FILES => return Err(too_many_files()),
            "upload" => self.uploads.push(upload_id()),
            "start_upload" => self.start_upload = Some(upload_id()),
            _ => self.options.set_text(name, text)?,
        }
        Ok(())
    }

    /// Streams a file into the scratch folder.
    pub async fn receive(
        &mut self,
        app: &App,
        name: &str,
        is_start: bool,
        mut chunks: impl Stream<Item = Result<Bytes>> + Unpin,
    ) -> Result<()> {
        if self.refuses_files {
            let detail = "a rerun takes options as JSON, a form or a query, and no file";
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
        if is_start && self.start.replace(input.id.clone()).is_some() {
            return Err(two_starts());
        }
        if let (Some(hashes), Some(hash)) = (&mut self.file_hashes, hash) {
            hashes.push((is_start, jobs::hex(hash.finish().as_ref())));
        }
        self.files.push(Received { input, path: spool.finish().await? });
        Ok(())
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
        content.sort_all_objects();
        jobs::sha256(content.to_string().as_bytes())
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

pub fn two_starts() -> Problem {
    Problem::bad_request("a job has at most one `start` mesh")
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
