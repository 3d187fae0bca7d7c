//! The report: one page that needs no other file, no script and no network.

mod charts;
mod inspection;
mod scans;
mod tables;

use base64::prelude::*;
use chrono::{DateTime, SecondsFormat};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value;

use super::picture::{self, BORDER, DROPPED, Layout, Picture};
use super::{DeviationMap, map};
use crate::geometry::Vec3;
use crate::measure::numbers::{counted, percent, short};
use crate::measure::{Metrics, ReferencePoints};
use crate::mesh::IndexedMesh;
use crate::pipeline::Options;
use crate::progress::{Canceled, Progress};

/// The page's only style, so that a content security policy can name it by its hash.
pub const STYLE: &str = include_str!("report.css");

pub struct Report<'a> {
    pub name: &'a str,
    /// The id of a job of the service.
    pub job: Option<&'a str>,
    /// When the job ended, in milliseconds since 1970.
    pub time: i64,
    /// As they were given.
    pub options: &'a Options,
    pub mesh: &'a IndexedMesh,
    pub evidence: &'a ReferencePoints,
    pub metrics: &'a Metrics,
    pub warnings: &'a [String],
}

impl Report<'_> {
    pub fn html(&self, progress: Progress) -> Result<String, Canceled> {
        let Self { name, mesh, evidence, metrics, warnings, .. } = *self;
        let map = DeviationMap::new(mesh, evidence, metrics.map_tolerance());
        let marks: Vec<Vec3> =
            inspection::marks(metrics).into_iter().map(|own| own.0.into()).collect();
        let kind = self.kind();
        let map_png = picture::map_picture(
            &map.mesh,
            &evidence.dropped,
            &marks,
            metrics.pose,
            Layout::PREVIEW,
            progress.part(0.0, 0.7),
        )?;
        let strip = Layout { width: 1400, columns: 4, rows: 1 };
        let views_png = picture::preview(mesh, metrics.pose, strip, progress.part(0.7, 0.85))?;
        let painted = scans::painted(&map.mesh, &evidence.scans);
        let draw = |mesh| picture::preview(&mesh, metrics.pose, strip, progress.part(0.85, 1.0));
        let scans_png = painted.map(draw).transpose()?;
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy"
                        content="default-src 'none'; img-src data:; style-src 'unsafe-inline'";
                    title { (name) " · " (kind) }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    header { p { "meshwright " (kind) } h1 { (name) } (self.record()) }
                    (inspection::answer(metrics))
                    (tables::volumes(metrics))
                    h2 { "How well the mesh follows the scan" }
                    (verdict(metrics))
                    (warning_list(warnings))
                    (map_section(&map_png, metrics))
                    (inspection::mark_list(metrics))
                    (inspection::features(metrics))
                    @if let Some(alignment) = &metrics.alignment {
                        (scans::section(alignment, scans_png.as_deref()))
                    }
                    div.columns {
                        section {
                            h2 { "Histogram of distances" }
                            (charts::histogram(&metrics.fit))
                            (tables::distances(metrics))
                        }
                        section {
                            h2 { "Holes and filled areas" }
                            (tables::holes(metrics, metrics.fit.unsupported.unwrap_or(map.filled_share)))
                            h2 { "Stages" }
                            (tables::stages(metrics))
                        }
                    }
                    section {
                        h2 { "Mesh" }
                        (image(&views_png, "Four shaded views"))
                        div.columns { (tables::mesh(metrics)) (tables::input(metrics)) }
                    }
                    footer {
                        @if let Some(unit) = metrics.unit() { "Lengths are in " (unit) ". " } @else { "Lengths are in the units of the input. " }
                        "Distances from the mesh include the scanner's noise."
                    }
                }
            }
        };
        Ok(page.into_string())
    }

    fn kind(&self) -> &'static str {
        match self.metrics {
            Metrics { inspection: Some(_), .. } => "inspection report",
            Metrics { volumes: Some(_), .. } => "survey report",
            Metrics { comparison: Some(_), .. } => "comparison report",
            _ => "mesh report",
        }
    }

    /// When, by which job and with which options. The checks have a table of their own.
    fn record(&self) -> Markup {
        let time = DateTime::from_timestamp_millis(self.time).unwrap_or_default();
        let shown = |(name, value): (&String, &Value)| {
            format!("{name}={}", value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        };
        let options = Options { checks: Vec::new(), ..self.options.clone() }.changed();
        html! {
            p.record {
                (time.to_rfc3339_opts(SecondsFormat::Secs, true).replace('T', " ").replace('Z', " UTC"))
                @if let Some(job) = self.job { " · job " (job) }
                " · " @if options.is_empty() { "no options" } @else { (options.iter().map(shown).collect::<Vec<_>>().join(", ")) }
            }
        }
    }
}

fn verdict(Metrics { fit, mesh, input, quality, .. }: &Metrics) -> Markup {
    let within = &fit.within;
    let closure = if mesh.watertight { "Watertight".into() } else { counted(mesh.holes, "hole") };
    html! {
        section.tiles {
            @if let Some(quality) = quality {
                div class=(quality.verdict) { strong.verdict { (quality.verdict) " mesh" } (counted(quality.findings.len(), "finding")) }
            }
            div {
                strong { (percent(fit.coverage.unwrap_or(within.share))) }
                "of the points lie within " (short(within.tolerance)) " of the mesh"
            }
            div { strong { (short(fit.rms)) } "RMS distance; the noise is " (short(input.noise)) }
            div {
                strong { (counted(mesh.faces, "face")) } "from "
                @if input.faces > 0 { (counted(input.faces, "face")) }
                @else { (counted(input.points, "point")) }
            }
            div { strong { (closure) } (counted(mesh.filled_holes, "gap")) " filled" }
        }
    }
}

fn warning_list(warnings: &[String]) -> Markup {
    html! {
        @if warnings.is_empty() {
            p.note { "There are no warnings." }
        } @else {
            section.warnings { h2 { "Warnings" } ul { @for text in warnings { li { (text) } } } }
        }
    }
}

fn map_section(picture: &Picture, metrics: &Metrics) -> Markup {
    let (within, width) = (&metrics.fit.within, Layout::PREVIEW.width);
    html! {
        section {
            h2 {
                @if metrics.comparison.is_none() { "Distance of the points from the mesh" }
                @else if metrics.volumes.is_some() { "Change since the reference" }
                @else { "Deviation from the reference" }
            }
            div.map {
                (image(&picture.png, "Four views, coloured by deviation"))
                svg viewBox={ "0 0 " (width) " " (width * 3 / 4) } aria-hidden="true" {
                    @for (mark, [x, y]) in &picture.marks {
                        path.mark d={ "M" (x) " " (y) "l22 -22" } {}
                        circle.mark cx=(x + 30) cy=(i64::from(*y) - 30) r="14" {}
                        text.mark x=(x + 30) y=(i64::from(*y) - 24) { (mark + 1) }
                    }
                }
            }
            div.legend {
                (charts::scale(metrics.map_tolerance()))
                p { (charts::swatch(map::FILLED)) "Filled: no data here" }
                @if metrics.comparison.is_some() { p { (charts::swatch(map::NOT_COMPARED)) "Not compared" } }
                p { (charts::swatch(BORDER)) "Rim of a hole" }
                p { (charts::swatch(DROPPED)) "Dropped point" }
            }
            p.note {
                "A colour is the mean distance of the nearest points. Red is outside, and blue inside. "
                @if metrics.comparison.is_some() {}
                @else if within.is_given { "The tolerance is the job's own." }
                @else {
                    "The job set no tolerance, so it is three times the noise, "
                    "and at least a thousandth of the longest side."
                }
            }
        }
    }
}

fn image(png: &[u8], description: &str) -> Markup {
    html! { img alt=(description) src={ "data:image/png;base64," (BASE64_STANDARD.encode(png)) }; }
}
