//! `meshwright jobs` and `meshwright profiles`: what a server has on record.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use indicatif::ProgressBar;
use reqwest::Method;
use serde_json::{Value, json};
use url::form_urlencoded::{Serializer, byte_serialize};

use super::answer::{Answer, JobFailure};
use super::client::{Client, Connection};
use super::folder::Source;
use super::upload;
use crate::cli::{Failure, print_line, tell};
use crate::formats::InputFile;
use crate::pipeline::Options;

/// A person waits for the answer.
const PATIENCE: Option<Duration> = Some(Duration::from_secs(30));

#[derive(clap::Args)]
pub struct Jobs {
    /// Only those that the key of this name sent
    #[arg(long, value_name = "NAME")]
    sent_by: Option<String>,
    /// Only those of exactly this name
    #[arg(long)]
    name: Option<String>,
    /// queued, running, succeeded, failed or canceled
    #[arg(long)]
    status: Option<String>,
    /// good, doubtful or poor
    #[arg(long)]
    verdict: Option<String>,
    /// pass, fail or undecided
    #[arg(long, value_name = "RESULT")]
    inspection: Option<String>,
    /// Such as 2026-03-01 or 2026-03-01T08:00:00Z
    #[arg(long, value_name = "TIME")]
    created_after: Option<String>,
    /// Likewise
    #[arg(long, value_name = "TIME")]
    created_before: Option<String>,
    /// Only those with this entry; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_entry)]
    metadata: Vec<(String, String)>,
    /// At most this many [default: all]
    #[arg(long, value_name = "N")]
    limit: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

impl Jobs {
    pub async fn execute(self) -> Result<(), Failure> {
        let filters = [
            ("key", self.sent_by),
            ("name", self.name),
            ("status", self.status),
            ("verdict", self.verdict),
            ("inspection", self.inspection),
            ("created_after", self.created_after),
            ("created_before", self.created_before),
            ("limit", self.limit),
        ];
        let filters =
            filters.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
        let entries =
            self.metadata.into_iter().map(|(name, value)| (format!("metadata.{name}"), value));
        let path = format!(
            "/v1/jobs.csv?{}",
            Serializer::new(String::new()).extend_pairs(filters.chain(entries)).finish()
        );
        let client = Client::new(self.connection, PATIENCE)?;
        let answer = client.send(|| client.request(Method::GET, &path)).await?.accepted()?;
        answer.warnings().for_each(|warning| tell(format!("warning: {warning}")));
        Ok(std::io::stdout().write_all(&answer.body)?)
    }
}

pub fn parse_entry(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or("it must be NAME=VALUE")
}

#[derive(clap::Args)]
pub struct Profiles {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print the profiles that this key can use, as JSON
    List,
    /// Save options, checks and a reference under a name. An admin's serve all keys
    Save {
        name: String,
        /// What the scans are compared with: a mesh, a STEP model or an earlier scan
        #[arg(long, value_name = "FILE")]
        reference: Option<PathBuf>,
        #[command(flatten)]
        options: Box<Options>,
    },
    /// Delete a profile. The jobs that were made with it stay as they are
    Delete { name: String },
    /// Set the profile of a key's jobs that name none
    Default {
        /// The key's name: this key's own, or any for an admin
        #[arg(value_name = "KEY")]
        key_name: String,
        /// Left out, the key has no default
        profile: Option<String>,
    },
}

impl Profiles {
    pub async fn execute(self) -> Result<(), Failure> {
        let client = Client::new(self.connection, PATIENCE)?;
        let path = |folder: &str, name: &str| {
            format!(
                "/v1/{folder}/{}",
                String::from_iter(byte_serialize(name.as_bytes())).replace('+', "%20")
            )
        };
        let (method, path, body) = match self.action {
            Action::List => (Method::GET, "/v1/profiles".into(), None),
            Action::Delete { name } => (Method::DELETE, path("profiles", &name), None),
            Action::Default { key_name, profile } => {
                (Method::PATCH, path("keys", &key_name), Some(json!({ "profile": profile })))
            }
            Action::Save { name, reference, options } => {
                let mut body = Value::from(options.changed());
                if let Some(file) = reference {
                    body["reference_upload"] =
                        upload_whole(&client, file).await.map_err(JobFailure::into_failure)?.into();
                }
                (Method::PUT, path("profiles", &name), Some(body))
            }
        };
        let request = || {
            body.iter().fold(client.request(method.clone(), &path), |request, body| {
                request.body(body.to_string())
            })
        };
        match client.send(request).await?.accepted()? {
            Answer { body, .. } if body.is_empty() => Ok(()),
            answer => print_line(format!("{:#}", answer.json::<Value>()?)),
        }
    }
}

async fn upload_whole(client: &Client, file: PathBuf) -> Result<String, JobFailure> {
    let source = Source::new(InputFile::new(file))?;
    let id = upload::create(client, &source).await?;
    upload::complete(client, &id, &source, &ProgressBar::hidden()).await?;
    Ok(id.to_string())
}
