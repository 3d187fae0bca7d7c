//! Tells the scans in an archive from the other tables that are packed with them.
//!
//! A file in a scanner's format is a scan. A table of numbers may also be a log, a pose, a list of
//! residuals or a trajectory, so beside a scan it must look like more of the same surface.

use super::detect::extension;
use super::error::{FormatError, Result};
use super::part::Part;
use super::text::TableShape;
use crate::geometry::{Bounds, Vec3};

/// Only clouds have these, so a fault in such a file is damage.
const CLOUD_EXTENSIONS: [&str; 6] = ["xyz", "xyzn", "xyzrgb", "pts", "asc", "pwn"];
const TABLE_EXTENSIONS: [&str; 2] = ["csv", "tsv"];
const DOCUMENT_EXTENSIONS: [&str; 10] =
    ["log", "md", "ini", "cfg", "conf", "yaml", "yml", "toml", "rtf", "tfw"];
/// A smaller file is a note or a pose, unless its extension says otherwise.
const MIN_SCAN_BYTES: u64 = 4096;
/// Fewer points than this, beside a scan with ten times as many, are control points or targets.
const MIN_SCAN_POINTS: usize = 50;
/// A table that lies farther from the scans, in their diameters, holds other quantities.
const MAX_DISTANCE: f64 = 100.0;

/// Why a table is read only if its archive holds nothing better. The weaker doubts come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    Small,
    OtherContent,
    Unreadable,
}

/// Judges a table by its name and a sample, before it is read.
pub fn doubt(name: &str, len: u64, shape: &Result<TableShape>) -> Option<(Doubt, String)> {
    let extension = extension(name);
    let is_among = |extensions: &[&str]| extensions.contains(&extension.as_str());
    let is_cloud = is_among(&CLOUD_EXTENSIONS);
    let (doubt, why) = match shape {
        Err(error) if is_cloud || !error.is_bad_input() => return None,
        Err(error) => return Some((Doubt::Unreadable, unreadable(error))),
        Ok(shape) if shape.columns.describes_measurements => {
            (Doubt::OtherContent, "its columns are those of residuals or of a trajectory")
        }
        Ok(_) if is_cloud => return None,
        Ok(shape) if shape.is_prose || is_among(&DOCUMENT_EXTENSIONS) => {
            (Doubt::OtherContent, "it is taken for a log or a report, not a scan")
        }
        Ok(_) if len < MIN_SCAN_BYTES && !is_among(&TABLE_EXTENSIONS) => {
            (Doubt::Small, "it is taken for a note, not a scan")
        }
        Ok(_) => return None,
    };
    Some((doubt, why.to_owned()))
}

fn unreadable(error: &FormatError) -> String {
    let message = error.to_string();
    // The advice after the cause is for files that are meant as scans.
    format!("it is not a table of points ({})", message.split(';').next().unwrap_or_default())
}

/// Judges the tables among an archive's parts by their points. Gives the reason for each that is
/// not a scan, and always leaves one part.
pub fn misfits(parts: &[Part]) -> Vec<Option<&'static str>> {
    let rows =
        |part: &Part| part.content.geometry.positions().len() + part.content.dropped.filtered();
    let is_path: Vec<bool> = (parts.iter())
        .map(|part| part.format.is_table() && is_path(part.content.geometry.positions()))
        .collect();
    let surfaces = parts.iter().zip(&is_path).filter(|(_, is_path)| !**is_path);
    let Some((main, _)) = surfaces.max_by_key(|(part, _)| (!part.format.is_table(), rows(part)))
    else {
        return vec![None; parts.len()];
    };
    let scan = main.content.uncropped_bounds();
    // Tiles may lie in a row.
    let reach = (MAX_DISTANCE + parts.len() as f64) * scan.extent().norm();
    let judge = |(part, &is_path): (&Part, &bool)| {
        let distance = || (part.content.uncropped_bounds().centre() - scan.centre()).norm();
        if !part.format.is_table() || std::ptr::eq(part, main) {
            None
        } else if is_path {
            Some("its points follow a line, as a trajectory does")
        } else if rows(part) < MIN_SCAN_POINTS && 10 * rows(part) < rows(main) {
            Some("its few rows are taken for control points or residuals")
        } else if rows(main) >= MIN_SCAN_POINTS && distance() > reach {
            Some("its values lie far from the scan")
        } else {
            None
        }
    };
    parts.iter().zip(&is_path).map(judge).collect()
}

/// Whether the points, in their order, trace a curve.
///
/// A tour through n points that cover a square is at least 0.7 sqrt(n) diagonals long. That through
/// a narrow strip is shorter, but it keeps turning back.
fn is_path(points: &[Vec3]) -> bool {
    const MAX_LENGTH: f64 = 0.3;
    const MAX_REVERSED_SHARE: f64 = 0.1;
    let (mut length, mut reversed) = (0.0, 0.0);
    for [a, b, c] in points.array_windows() {
        length += (c - b).norm();
        reversed += if (b - a).dot(&(c - b)) < 0.0 { (c - b).norm() } else { 0.0 };
    }
    let tour = (points.len() as f64).sqrt() * Bounds::of(points).extent().norm();
    length < MAX_LENGTH * tour && reversed < MAX_REVERSED_SHARE * length
}
