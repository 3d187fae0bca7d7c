//! The report: one page that needs no other file, no script and no network.

mod charts;
mod scans;
mod tables;

use base64::prelude::*;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::picture::{self, BORDER, DROPPED, Layout};
use super::{DeviationMap, map};
use crate::measure::numbers::{counted, percent, short};
use crate::measure::{Metrics, ReferencePoints};
use crate::mesh::IndexedMesh;
use crate::progress::{Canceled, Progress};

/// The page's only style, so that a content security policy can name it by its hash.
pub const STYLE: &str = include_str!("report.css");

pub struct Report<'a> {
    pub name: &'a str,
    pub mesh: &'a IndexedMesh,
    pub evidence: &'a ReferencePoints,
    pub metrics: &'a Metrics,
    pub warnings: &'a [String],
}

impl Report<'_> {
    pub fn html(&self, progress: Progress) -> Result<String, Canceled> {
        let Self { name, mesh, evidence, metrics, warnings } = *self;
        let map = DeviationMap::new(mesh, evidence, metrics.fit.within.tolerance);
        let map_png = picture::map_picture(
            &map.mesh,
            &evidence.dropped,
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
                    title { (name) " · deviation report" }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    header { p { "meshwright deviation report" } h1 { (name) } }
                    (verdict(metrics))
                    (warning_list(warnings))
                    (map_section(&map_png, metrics))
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
                    footer { "Lengths are in the units of the input. Distances include its noise." }
                }
            }
        };
        Ok(page.into_string())
    }
}

fn verdict(Metrics { fit, mesh, input, quality, .. }: &Metrics) -> Markup {
    let within = &fit.within;
    let closure = if mesh.watertight { "Watertight".into() } else { counted(mesh.holes, "hole") };
    html! {
        section.tiles {
            @if let Some(quality) = quality {
                div class=(quality.verdict) { strong.verdict { (quality.verdict) } (counted(quality.findings.len(), "finding")) }
            }
            div {
                strong { (percent(fit.coverage.unwrap_or(within.share))) }
                "of the points lie within the tolerance of " (short(within.tolerance))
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

fn map_section(png: &[u8], metrics: &Metrics) -> Markup {
    let within = &metrics.fit.within;
    html! {
        section {
            h2 { "Deviation map" }
            (image(png, "Four views, coloured by the distance of the points from the mesh"))
            div.legend {
                (charts::scale(within.tolerance))
                p { (charts::swatch(map::FILLED)) "Filled: no data here" }
                p { (charts::swatch(BORDER)) "Rim of a hole" }
                p { (charts::swatch(DROPPED)) "Dropped point" }
            }
            p.note {
                "A colour is the mean distance of the nearest points. "
                @if within.is_given { "The tolerance is the job's own." }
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
