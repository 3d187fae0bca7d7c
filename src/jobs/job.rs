//! A job as the database holds it. The serialized types are a stored format: only add to them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Id, JobMetadata, MESH_STEM};
use crate::measure::{Metrics, Quality};
use crate::metrology::InspectionMetrics;
use crate::pipeline::{GivenOptions, tiled};

/// Milliseconds since 1970 (UTC), on the database's clock.
pub type Time = i64;

/// The id of the key that something was sent with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Owner(pub i64);

impl Owner {
    pub const ANONYMOUS: Self = Self(0);
    /// Of the profiles that serve all keys.
    pub const ADMINS: Self = Self(-1);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Canceled,
}

impl Status {
    pub const ALL: [Self; 5] =
        [Self::Queued, Self::Running, Self::Succeeded, Self::Failed, Self::Canceled];

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Canceled => "canceled",
        }
    }

    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|status| status.name() == name)
    }

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

#[derive(Debug, Clone)]
pub struct Job {
    pub id: Id,
    /// The job that this is a tile of.
    pub parent: Option<Id>,
    /// Rises with every submission.
    pub seq: i64,
    pub owner: Owner,
    /// The name of the owner's key.
    pub key: Option<String>,
    pub name: Option<String>,
    pub metadata: JobMetadata,
    pub priority: i32,
    pub status: Status,
    pub stage: Option<String>,
    pub progress: f64,
    pub attempts: u32,
    /// The attempts that count against the limit.
    pub failures: u32,
    pub memory_estimate: u64,
    pub spec: Spec,
    pub outputs: Outputs,
    /// Why the job failed or, while it has not ended, why its last attempt did.
    pub error: Option<JobError>,
    pub webhook: Option<Webhook>,
    pub created_at: Time,
    pub started_at: Option<Time>,
    pub finished_at: Option<Time>,
}

impl Job {
    /// What the MTL and the images of its OBJ are named after. Earlier releases had one name for all jobs.
    pub fn companion_stem(&self) -> &str {
        self.outputs
            .companions
            .first()
            .and_then(|name| name.strip_suffix(".mtl"))
            .unwrap_or(MESH_STEM)
    }
}

/// What the user asked for.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Spec {
    pub options: GivenOptions,
    pub inputs: Vec<InputRef>,
    pub start: Option<InputRef>,
    pub reference: Option<InputRef>,
    /// The profile whose settings were copied into the rest.
    pub profile: Option<String>,
    /// For a tile, in place of any files.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tile: Option<tiled::Task>,
}

impl Spec {
    pub fn files(&self) -> impl Iterator<Item = &InputRef> {
        self.inputs.iter().chain(&self.start).chain(&self.reference)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InputRef {
    pub id: Id,
    /// What the user called the file. Never a path.
    pub name: String,
    pub bytes: u64,
}

/// The earlier surface of a survey.
pub const REFERENCE_ARTIFACT: &str = "reference";

/// Of a level of detail after the first.
pub fn level_artifact(level: usize) -> String {
    format!("level-{level}")
}

/// Of a file of the tile set.
pub fn tile_artifact(file: &str) -> String {
    format!("tiles/{file}")
}

/// What a job has produced so far. Files are given as names of stored objects.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outputs {
    pub stages: Vec<StageMesh>,
    pub mesh: Option<String>,
    pub metrics: Option<String>,
    pub evidence: Option<String>,
    /// The names of the files that belong beside the mesh as an OBJ.
    pub companions: Vec<String>,
    /// The options, with the values chosen from the data.
    pub options: Option<serde_json::Value>,
    pub warnings: Vec<String>,
    pub quality: Option<Quality>,
    pub inspection: Option<InspectionMetrics>,
    pub figures: Option<Figures>,
    /// Further meshes and the files of a tile set, by name.
    pub artifacts: BTreeMap<String, String>,
    /// What follows once the job's present tiles are done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_task: Option<tiled::Task>,
    /// Those that have made its tiles.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub workers: BTreeSet<String>,
}

impl Outputs {
    pub fn objects(&self) -> impl Iterator<Item = &String> {
        let results = [&self.mesh, &self.metrics, &self.evidence].into_iter().flatten();
        self.stages.iter().map(|stage| &stage.object).chain(results).chain(self.artifacts.values())
    }
}

/// The main figures of the metrics, so that a list need not fetch those.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Figures {
    /// Of the input.
    pub points: usize,
    pub faces: usize,
    pub rms: f64,
    pub area: f64,
    pub volume: Option<f64>,
    /// Of a survey.
    pub net_volume: Option<f64>,
}

impl Figures {
    pub fn of(metrics: &Metrics) -> Self {
        // JSON has no other numbers.
        let finite = |number: f64| if number.is_finite() { number } else { f64::MAX };
        Self {
            points: metrics.input.points,
            faces: metrics.mesh.faces,
            rms: finite(metrics.rms_distance()),
            area: finite(metrics.area()),
            volume: metrics.volume(),
            net_volume: metrics.volumes().map(|own| own.net),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StageMesh {
    pub stage: String,
    pub object: String,
}

/// Why a job or one of its attempts failed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct JobError {
    /// Stays the same in every release.
    pub code: String,
    pub message: String,
}

impl JobError {
    pub fn new(code: &str, message: impl std::fmt::Display) -> Self {
        Self { code: code.to_owned(), message: message.to_string() }
    }
}

/// Where the job's end is announced.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct Webhook {
    pub url: String,
    /// `pending`, `delivered` or `failed`.
    pub status: String,
    pub attempts: u32,
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_first_releases_json_still_means_the_same() {
        let input = json!({"id": "0123456789abcdef01234567", "name": "a.ply", "bytes": 9});
        let spec = json!({"options": {"target_faces": 5}, "inputs": [input], "start": input});
        let spec = Spec::deserialize(spec).unwrap();
        assert_eq!(spec.options.to_options().unwrap().target_faces, Some(5));
        assert_eq!(Vec::from_iter(spec.files().map(|file| file.bytes)), [9, 9]);

        let outputs = Outputs::deserialize(json!({
            "stages": [{"stage": "fit", "object": "a"}], "mesh": "b", "metrics": "c",
            "companions": ["mesh.mtl"], "options": {}, "warnings": ["w"],
        }));
        let outputs = outputs.unwrap();
        assert_eq!(Vec::from_iter(outputs.objects()), ["a", "b", "c"]);
        assert_eq!([outputs.companions, outputs.warnings], [["mesh.mtl"], ["w"]]);
        assert!(outputs.options.is_some());
    }
}
