//! Downloading what a job has made.

use std::path::Path;

use super::answer::JobFailure;
use super::client::Client;
use super::download::download;
use super::remote_job::RemoteJob;
use crate::cli::outputs::Extras;
use crate::cli::{Failure, tell};
use crate::formats::{self, Geometry, InputFile, MeshFormat, ReadOptions};
use crate::measure::Metrics;

/// Writes the mesh and the extras, each whole or not at all, and returns a one-line summary.
pub async fn fetch(
    client: &Client,
    job: &RemoteJob,
    output: &Path,
    format: MeshFormat,
    extras: &Extras,
) -> Result<String, JobFailure> {
    let get = async |file: &str| download(client, &format!("/v1/jobs/{}/{file}", job.id)).await;
    let metrics: Metrics = get("metrics").await?.json()?;
    let mesh = get(&format!("mesh.{}", format.extension())).await?;
    if format == MeshFormat::Obj && !job.links.companions.is_empty() {
        write_with_companions(client, job, &mesh.body, output).await?;
    } else {
        formats::write_bytes(&mesh.body, output)?;
    }
    let Extras { metrics: figures, preview, report } = extras;
    for (path, file) in [(figures, "metrics"), (preview, "preview.png"), (report, "report.html")] {
        if let Some(path) = path {
            formats::write_bytes(&get(file).await?.body, path)?;
        }
    }
    let of_format =
        mesh.headers.get_all("meshwright-warning").iter().flat_map(|text| text.to_str());
    for warning in job.warnings.iter().map(String::as_str).chain(of_format) {
        tell(format!("warning: {}: {warning}", output.display()));
    }
    Ok(format!("{}: {} (job {})", output.display(), metrics.summary(), job.id))
}

/// The server calls every OBJ's materials `mesh.mtl`. Writing it again names them after `output`.
async fn write_with_companions(
    client: &Client,
    job: &RemoteJob,
    obj: &[u8],
    output: &Path,
) -> Result<(), JobFailure> {
    let folder = tempfile::tempdir()?;
    let mut files = Vec::new();
    let mut keep = |name: &str, bytes: &[u8]| {
        let path = folder.path().join(files.len().to_string());
        files.push(InputFile::stored(&path, name));
        std::fs::write(path, bytes)
    };
    keep("mesh.obj", obj)?;
    for link in &job.links.companions {
        let name = link.rsplit('/').next().unwrap_or_default();
        keep(name, &download(client, &format!("/v1/jobs/{}/{name}", job.id)).await?.body)?;
    }
    match formats::read(&files, &ReadOptions::default(), &Default::default())?.geometry {
        Geometry::Mesh(mesh) => Ok(formats::write_mesh(&mesh, output).map(drop)?),
        Geometry::Cloud(_) => Err(Failure::new("the server sent a mesh without faces").into()),
    }
}
