//! `meshwright submit`: the client, for one job or as a station's agent.

mod agent;
mod answer;
mod client;
mod download;
mod folder;
mod records;
mod remote_job;
mod results;
mod resume;
mod submission;
mod upload;

use std::path::PathBuf;
use std::time::Duration;

use super::outputs::{self, Extras};
use super::require::Requirements;
use super::{Failure, print_line};
use crate::formats::MeshFormat;
use crate::jobs::sha256;
use crate::pipeline::Options;
use client::{Client, Connection};
pub use records::{Jobs, Profiles};
use resume::ResumeFile;
use submission::{Fields, Mode, Submission};

/// In bytes: with more, the name of the file that a submission resumes from would be too long for a disk.
const MAX_STATE_STEM: usize = 243;

#[derive(clap::Args)]
#[command(
    after_help = "Exit codes: 0 done, 1 a local failure, 2 a wrong command line, 3 the job failed, \
    was canceled or was refused, 4 the key was refused, 5 the server could not be reached, \
    6 the result misses --require."
)]
pub struct Submit {
    /// Scans of one object, or a mesh to simplify
    #[arg(value_name = "INPUT", required_unless_present = "watch")]
    inputs: Vec<PathBuf>,

    /// The mesh to write [default: the input's name with -mesh.ply]. With --watch, the folder for
    /// the meshes [default: FOLDER/meshes]
    #[arg(short, long)]
    output: Option<PathBuf>,

    #[command(flatten)]
    extras: Extras,

    /// The mesh to begin from; the input is then the data to match
    #[arg(long, value_name = "MESH")]
    start: Option<PathBuf>,

    /// What the scan is compared with: a mesh, a STEP model or an earlier scan
    #[arg(long, value_name = "FILE")]
    reference: Option<PathBuf>,

    /// The same, from the result of one of this key's earlier jobs
    #[arg(long, value_name = "ID", conflicts_with = "reference")]
    reference_job: Option<String>,

    #[command(flatten)]
    requirements: Requirements,

    /// What the job is called [default: the first file's name]
    #[arg(long)]
    name: Option<String>,

    /// A string of your own to keep with the job, such as serial=A17; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = records::parse_entry)]
    metadata: Vec<(String, String)>,

    /// Saved settings on the server, which those given here change; `none` leaves out the key's default
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,

    /// Write the mesh, its levels, the metrics, the report and the preview to this file, as one ZIP
    #[arg(long, value_name = "FILE", conflicts_with = "watch")]
    bundle: Option<PathBuf>,

    /// Higher runs sooner among the jobs of one key
    #[arg(long, value_name = "N", default_value_t, allow_negative_numbers = true)]
    priority: i32,

    /// How long to go on trying while the server is away. With --watch there is no limit
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    patience: u32,

    #[command(flatten)]
    connection: Connection,

    /// Keep running, and submit each finished file in this folder once
    #[arg(long, value_name = "FOLDER", help_heading = "Station agent")]
    #[arg(conflicts_with_all = ["inputs", "start", "name", "metrics", "preview", "report", "height", "change", "contours"])]
    watch: Option<PathBuf>,

    /// A file is finished when it has not changed for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    #[arg(requires = "watch", help_heading = "Station agent")]
    settle: u32,

    /// Also submit each folder in the watched one, with all its scans as one job
    #[arg(long, requires = "watch", help_heading = "Station agent")]
    subfolders: bool,

    /// The format of the meshes: ply, obj, stl, off, glb or 3mf
    #[arg(long, default_value = "ply", value_parser = parse_format)]
    #[arg(requires = "watch", help_heading = "Station agent")]
    format: MeshFormat,

    #[command(flatten)]
    options: Options,
}

impl Submit {
    pub async fn execute(self) -> Result<(), Failure> {
        self.options.validate().map_err(Failure::usage)?;
        let fields = Fields::new(&self.options, self.name.as_deref(), self.priority)
            .with("reference_job", self.reference_job.as_deref());
        let metadata = (!self.metadata.is_empty())
            .then(|| serde_json::Value::from_iter(self.metadata.clone()));
        let fields = fields.with("metadata", metadata).with("profile", self.profile.as_deref());
        let Some(folder) = self.watch else { return self.submit_once(fields).await };
        self.extras.check_format(self.format)?;
        let options = agent::WatchOptions {
            output: self.output.unwrap_or_else(|| folder.join("meshes")),
            folder,
            settle: Duration::from_secs(self.settle.into()),
            subfolders: self.subfolders,
            format: self.format,
            extras: self.extras,
            fields,
            reference: self.reference,
            requirements: self.requirements,
        };
        agent::watch(&Client::new(self.connection, None)?, &options).await
    }

    async fn submit_once(self, fields: Fields) -> Result<(), Failure> {
        let stem = folder::stem_of(&self.inputs[0]);
        let output = self.output.unwrap_or_else(|| format!("{stem}-mesh.ply").into());
        let format = outputs::check(
            &Vec::from_iter(self.inputs.iter().chain(&self.reference)),
            &output,
            &self.extras,
            &self.options,
        )?;
        let patience = Duration::from_secs(self.patience.into());
        let client = Client::new(self.connection, Some(patience))?;
        let submission = Submission::new(
            &client,
            &self.inputs,
            [self.start.as_deref(), self.reference.as_deref()],
            &fields,
            Mode::Once,
        )?;

        // Beside the output, so that the same command takes up where it was interrupted.
        let name = output.file_name().unwrap_or_default().to_string_lossy();
        let name = if name.len() > MAX_STATE_STEM { sha256(name.as_bytes()).into() } else { name };
        let path = output.with_file_name(format!(".{name}.meshwright"));
        let mut state = ResumeFile::open(path, submission.identity())?;
        let fetch = async |job: &_| {
            let metrics = results::metrics(&client, job).await?;
            if let Some(path) = &self.bundle {
                results::fetch_bundle(&client, job, format, &self.extras, path).await?;
            }
            Ok((
                results::fetch(&client, job, &metrics, &output, format, &self.extras).await?,
                metrics,
            ))
        };
        let summary = submission.run(&mut state, fetch).await;
        if !summary.as_ref().is_err_and(|failure| state.outlasts(failure)) {
            state.remove();
        }
        let (summary, metrics) = summary?;
        print_line(summary)?;
        self.requirements.check(&metrics)
    }
}

fn parse_format(extension: &str) -> Result<MeshFormat, &'static str> {
    MeshFormat::from_extension(extension).ok_or("it must be ply, obj, stl, off, glb or 3mf")
}
