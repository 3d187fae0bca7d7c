//! Downloading what a job has made.

use std::path::Path;

use super::answer::JobFailure;
use super::client::Client;
use super::download::download;
use super::remote_job::RemoteJob;
use crate::cli::outputs::{Extras, is_tile_set, level_path};
use crate::cli::{Failure, tell};
use crate::formats::{self, Geometry, InputFile, MeshFormat, ReadOptions};
use crate::measure::Metrics;
use crate::pipeline::TILE_SET_FILE;

pub async fn metrics(client: &Client, job: &RemoteJob) -> Result<Metrics, JobFailure> {
    Ok(download(client, &format!("/v1/jobs/{}/metrics", job.id)).await?.json()?)
}

/// Writes the mesh, its levels and the extras, each whole or not at all, and returns a one-line summary.
pub async fn fetch(
    client: &Client,
    job: &RemoteJob,
    metrics: &Metrics,
    output: &Path,
    format: MeshFormat,
    extras: &Extras,
) -> Result<String, JobFailure> {
    let get = async |file: &str| download(client, &format!("/v1/jobs/{}/{file}", job.id)).await;
    let query = |name: &str, value: Option<f64>| {
        value.map(|value| format!("?{name}={value}")).unwrap_or_default()
    };
    let mut warnings = job.warnings.clone();
    if is_tile_set(output) {
        warnings.extend(fetch_tile_set(client, job, output).await?);
        warnings.extend(
            extras
                .compress
                .then(|| "--compress was not used: the service's tiles are plain".into()),
        );
    }
    for level in (0..metrics.levels.len().max(1)).filter(|_| !is_tile_set(output)) {
        let path = level_path(output, level);
        let mut asked = Vec::from_iter((level > 0).then(|| format!("level={level}")));
        asked.extend(extras.compress.then(|| "compress=true".into()));
        let mesh =
            get(format!("mesh.{}?{}", format.extension(), asked.join("&")).trim_end_matches('?'))
                .await?;
        if format == MeshFormat::Obj && !job.links.companions.is_empty() {
            write_with_companions(client, job, level, &mesh.body, &path).await?;
        } else {
            formats::write_bytes(&mesh.body, &path)?;
        }
        warnings.extend(mesh.warnings().filter(|_| level == 0).map(str::to_owned));
    }
    let cell = query("cell", extras.height_cell);
    for (path, file) in [
        (&extras.metrics, "metrics".into()),
        (&extras.preview, "preview.png".into()),
        (&extras.report, "report.html".into()),
        (&extras.height, format!("height.tif{cell}")),
        (&extras.change, format!("change.tif{cell}")),
        (
            &extras.contours,
            format!("contours.geojson{}", query("interval", extras.contour_interval)),
        ),
    ] {
        if let Some(path) = path {
            formats::write_bytes(&get(&file).await?.body, path)?;
        }
    }
    for warning in warnings {
        tell(format!("warning: {}: {warning}", output.display()));
    }
    Ok(format!("{}: {} (job {})", output.display(), metrics.summary(), job.id))
}

/// Writes the tiles and then their set, and returns any warnings.
async fn fetch_tile_set(
    client: &Client,
    job: &RemoteJob,
    output: &Path,
) -> Result<Vec<String>, JobFailure> {
    let get =
        async |file: &str| download(client, &format!("/v1/jobs/{}/tiles/{file}", job.id)).await;
    let set = get(TILE_SET_FILE).await?;
    let json: serde_json::Value = set.json()?;
    let mut pending = vec![&json["root"]];
    while let Some(tile) = pending.pop() {
        // The name becomes a file's, so it must be one of ours.
        let is_plain = |name: &&str| {
            name.strip_suffix(".glb").is_some_and(|own| own.bytes().all(|own| own.is_ascii_digit()))
        };
        let name = tile["content"]["uri"].as_str().filter(is_plain);
        let name =
            name.ok_or_else(|| Failure::new("the server sent a tile with an unexpected name"))?;
        formats::write_bytes(&get(name).await?.body, &output.with_file_name(name))?;
        pending.extend(tile["children"].as_array().into_iter().flatten());
    }
    formats::write_bytes(&set.body, output)?;
    Ok(set.warnings().map(str::to_owned).collect())
}

pub async fn fetch_bundle(
    client: &Client,
    job: &RemoteJob,
    format: MeshFormat,
    extras: &Extras,
    output: &Path,
) -> Result<(), JobFailure> {
    let path = format!(
        "/v1/jobs/{}/bundle.zip?format={}&compress={}",
        job.id,
        format.extension(),
        extras.compress
    );
    Ok(formats::write_bytes(&download(client, &path).await?.body, output)?)
}

/// The server names an OBJ's materials after the job. Writing it again names them after `output`.
async fn write_with_companions(
    client: &Client,
    job: &RemoteJob,
    level: usize,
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
        // A level's files have its number after the stem.
        let (stem, ending) = name.split_at(name.rfind('_').or(name.rfind('.')).unwrap_or(0));
        let name = &if level == 0 { name.to_owned() } else { format!("{stem}-{level}{ending}") };
        keep(name, &download(client, &format!("/v1/jobs/{}/{name}", job.id)).await?.body)?;
    }
    match formats::read(&files, &ReadOptions::default(), &Default::default())?.geometry {
        Geometry::Mesh(mesh) => Ok(formats::write_mesh(&mesh, output).map(drop)?),
        Geometry::Cloud(_) => Err(Failure::new("the server sent a mesh without faces").into()),
    }
}
