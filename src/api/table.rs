//! Jobs as CSV (RFC 4180).

use std::collections::BTreeSet;

use serde_json::json;

use crate::jobs::{Job, time_text};

const COLUMNS: &str = "id,name,key,profile,status,created_at,finished_at,verdict,inspection,error,points,faces,rms,area,volume,net_volume";
const MAX_METADATA_COLUMNS: usize = 64;

/// The names of the metadata that have a column. Any other is in the last one, as JSON.
pub struct Table(Vec<String>);

impl Table {
    /// With columns for the metadata of these jobs.
    pub fn for_jobs(jobs: &[Job]) -> Self {
        let names: BTreeSet<&String> = jobs.iter().flat_map(|job| job.metadata.0.keys()).collect();
        Self(names.into_iter().take(MAX_METADATA_COLUMNS).cloned().collect())
    }

    pub fn heading(&self) -> String {
        let own: String =
            self.0.iter().map(|name| text_cell(&format!("metadata.{name}")) + ",").collect();
        format!("{COLUMNS},{own}other_metadata\r\n")
    }

    pub fn row(&self, job: &Job) -> String {
        let outputs = &job.outputs;
        let texts = [
            Some(job.id.to_string()),
            job.name.clone(),
            job.key.clone(),
            job.spec.profile.clone(),
            Some(job.status.name().into()),
            Some(time_text(job.created_at)),
            job.finished_at.map(time_text),
            outputs.quality.as_ref().map(|own| own.verdict.to_string()),
            outputs.inspection.as_ref().map(|own| own.result.to_string()),
            job.error.as_ref().filter(|_| job.status.has_ended()).map(|own| own.code.clone()),
        ];
        let numbers = outputs.figures.map_or([None; 6], |own| {
            [
                Some(own.points as f64),
                Some(own.faces as f64),
                Some(own.rms),
                Some(own.area),
                own.volume,
                own.net_volume,
            ]
        });
        let mut rest = job.metadata.0.clone();
        let mut metadata: Vec<_> = self.0.iter().map(|name| rest.remove(name)).collect();
        metadata.push((!rest.is_empty()).then(|| json!(rest).to_string()));
        let text = |own: Option<String>| own.as_deref().map(text_cell).unwrap_or_default();
        let numbers = numbers.map(|own| own.map(|number| number.to_string()).unwrap_or_default());
        Vec::from_iter(
            texts.map(text).into_iter().chain(numbers).chain(metadata.into_iter().map(text)),
        )
        .join(",")
            + "\r\n"
    }
}

/// A spreadsheet would run what begins like a formula, so that gets an apostrophe.
fn text_cell(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\n']);
    let text = if is_formula { format!("'{text}") } else { text.into() };
    // Some spreadsheets split at semicolons and tabs too.
    if text.contains([',', ';', '"', '\t', '\r', '\n']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}
