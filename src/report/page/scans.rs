//! The scans of a job that has several, each in its own colour.

use maud::{Markup, html};

use super::{charts, image};
use crate::geometry::{Bounds, Frame, NeighborIndex, Vec3};
use crate::measure::numbers::{grouped, percent, short};
use crate::measure::{AlignmentMetrics, scan_color};
use crate::mesh::IndexedMesh;

/// The mesh with each vertex in the colour of the scan that has the nearest point.
pub fn painted(mesh: &IndexedMesh, scans: &[Vec<Vec3>]) -> Option<IndexedMesh> {
    let frame = Frame::around(&Bounds::of(&mesh.positions))?;
    let numbered = scans
        .iter()
        .enumerate()
        .flat_map(|(scan, points)| points.iter().map(move |point| (scan, frame.to_cube(point))));
    let points: Vec<(usize, Vec3)> = numbered.filter(|(_, point)| point.amax() < 1.0).collect();
    let index =
        (!points.is_empty()).then(|| NeighborIndex::new(points.iter().map(|point| point.1)))?;
    let color = |position: &Vec3| scan_color(points[index.nearest(&frame.to_cube(position)).0].0);
    Some(IndexedMesh { colors: mesh.positions.iter().map(color).collect(), ..mesh.clone() })
}

pub fn section(alignment: &AlignmentMetrics, png: Option<&[u8]>) -> Markup {
    html! {
        section {
            h2 { "Scans" }
            @if let Some(png) = png { (image(png, "Four views, coloured by the nearest scan")) }
            table {
                tr { @for name in ["Scan", "Points", "Overlap", "Residual", "Moved by"] { th scope="col" { (name) } } }
                @for scan in &alignment.scans {
                    tr {
                        th scope="row" { (charts::swatch(scan.color)) (scan.name) }
                        td { (grouped(scan.points)) }
                        @if scan.placed {
                            td { (percent(scan.overlap)) }
                            td { (scan.rms.map(short).unwrap_or_default()) }
                            td { (short(scan.moved)) }
                        } @else {
                            td colspan="3" { "Not placed, and left out" }
                        }
                    }
                }
            }
            p.note { "The residual is the RMS distance from the other scans, where they overlap." }
        }
    }
}
