//! All of a job's results in one archive.

use std::io::{Cursor, Write};

use axum::http::HeaderMap;
use axum::response::Response;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::State;
use super::disposition::Disposition;
use super::extract::{OwnJob, Params};
use super::mesh_style::MeshStyle;
use super::on_demand::{Content, OnDemand};
use super::outputs::{level_mesh, level_name, stored_metrics};
use super::problem::Result;
use super::ranges::Source;
use super::reports::report_html;
use crate::formats::MeshFormat;
use crate::jobs::{self, MESH_STEM, decode_mesh};
use crate::progress::Progress;
use crate::report::{self, Layout};

/// The mesh, its levels, the metrics, the report and the preview in one archive
#[utoipa::path(
    get, path = "/v1/jobs/{id}/bundle.zip", tag = "results",
    params(
        ("id" = String, Path),
        (
            "format" = Option<String>, Query, pattern = "^(ply|obj|stl|glb|off|3mf)$",
            description = "Of the meshes: by default `glb` if they have materials or are to be compressed, and else `ply`",
        ),
        ("compress" = Option<bool>, Query, description = "As for `mesh.glb`"),
    ),
    responses(
        (status = 200, description = "The archive", content_type = "application/zip"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn bundle(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let wants_glb = !job.outputs.companions.is_empty()
        || params.get("compress", "true or false", |text| text.parse().ok())? == Some(true);
    let format =
        params.get("format", "ply, obj, stl, glb, off or 3mf", MeshFormat::from_extension)?;
    let style = MeshStyle::of(
        &job,
        format.unwrap_or(if wants_glb { MeshFormat::Glb } else { MeshFormat::Ply }),
        &params,
    )?;
    let file = OnDemand {
        queue: &app.pictures,
        source: Source::new(
            level_mesh(&job, 0)?,
            &format!("bundle {} {:?}", style.variant(), job.name),
        ),
        media_type: "application/zip",
        disposition: Disposition::of(&job, "bundle.zip"),
    };
    let load = async {
        let mut levels = Vec::new();
        while let Ok(object) = level_mesh(&job, levels.len()) {
            levels.push(app.stored(object).await?);
        }
        let evidence = match &job.outputs.evidence {
            Some(object) => Some(app.stored(object).await?),
            None => None,
        };
        Ok((job.clone(), stored_metrics(&app, &job).await?, levels, evidence))
    };
    let pack = move |(job, metrics, levels, evidence): (
        jobs::Job,
        crate::Metrics,
        Vec<Vec<u8>>,
        Option<Vec<u8>>,
    ),
                     progress: Progress| {
        let (mesh, mut warnings) = (decode_mesh(&levels[0])?, Vec::new());
        let mut files = vec![
            ("metrics.json".to_owned(), format!("{:#}\n", serde_json::json!(metrics)).into_bytes()),
            (
                "preview.png".into(),
                report::preview(&mesh, metrics.pose, Layout::PREVIEW, progress)?,
            ),
        ];
        match evidence {
            Some(evidence) => files.push((
                "report.html".into(),
                report_html(&job, &mesh, &evidence, &metrics, progress)?.into_bytes(),
            )),
            None => warnings
                .push("the job kept no points, so it has no report; POST to its /rerun".into()),
        }
        for (level, stored) in levels.into_iter().enumerate() {
            let encoded =
                style.encode(stored, Some(&metrics), &level_name(job.companion_stem(), level))?;
            files.push((
                format!("{}.{}", level_name(MESH_STEM, level), style.format.extension()),
                encoded.bytes,
            ));
            files.extend(encoded.companions);
            warnings.extend(encoded.warnings.into_iter().filter(|_| level == 0));
        }
        Ok(Content { bytes: archive(files).map_err(jobs::Error::from)?, warnings })
    };
    file.respond(&app, &headers, load, pack).await
}

fn archive(files: Vec<(String, Vec<u8>)>) -> std::io::Result<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(
            name,
            SimpleFileOptions::DEFAULT.large_file(bytes.len() > u32::MAX as usize / 2),
        )?;
        archive.write_all(&bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}
