//! The scans and meshes of a job before they are merged, and what must hold for them.

use std::collections::BTreeMap;

use super::decode::Content;
use super::detect::Format;
use super::error::{ErrorCode, FormatError, Result};
use super::filter::Filter;
use super::input::Geometry;
use super::limits;
use crate::geometry::Bounds;

/// One scan or mesh file.
pub struct Part {
    pub name: String,
    pub format: Format,
    pub content: Content,
}

/// A file may be empty only because of the filter, as a tile outside the crop is.
pub fn check_not_empty(content: &Content) -> Result<()> {
    let dropped = content.dropped;
    let message = match &content.geometry {
        _ if !content.is_empty() || dropped.filtered() > 0 => return Ok(()),
        Geometry::Mesh(_) => "no face has three finite corners".to_owned(),
        _ if dropped.invalid() == 0 => "the file is empty: it holds no points".to_owned(),
        _ => format!(
            "the file holds no valid points: {} are not finite, {} are flagged, {} had no return",
            dropped.not_finite, dropped.flagged, dropped.no_return
        ),
    };
    Err(FormatError::new(ErrorCode::Empty, message))
}

pub fn check_limits(parts: &[Part]) -> Result<()> {
    let (mut points, mut vertices, mut faces) = (0, 0, 0);
    for part in parts {
        match &part.content.geometry {
            Geometry::Cloud(cloud) => points += cloud.positions.len() as u64,
            Geometry::Mesh(mesh) => {
                vertices += mesh.positions.len() as u64;
                faces += mesh.faces.len() as u64;
            }
        }
    }
    limits::POINTS.check(points)?;
    limits::FACES.check(faces)?;
    limits::VERTICES.check(vertices)
}

/// If the filter keeps nothing, the error says what there was to choose from.
pub fn check_any_kept(parts: &[Part], filter: &Filter) -> Result<()> {
    if parts.iter().any(|part| !part.content.is_empty()) {
        return Ok(());
    }
    let message = if parts.iter().any(|part| part.content.dropped.outside_crop > 0) {
        let boxes = parts.iter().map(|part| part.content.uncropped_bounds());
        let Bounds { min, max } = boxes.fold(Bounds::EMPTY, |all, one| Bounds {
            min: all.min.inf(&one.min),
            max: all.max.sup(&one.max),
        });
        let corners = min.iter().chain(&max).map(|value| (value * 1e6).round() / 1e6);
        let what =
            if filter.classes.is_some() { "the chosen classes lie" } else { "the data lies" };
        format!("`crop` keeps nothing: {what} within {}", list(corners, ","))
    } else {
        let held = list(count_classes(parts).into_keys(), ", ");
        format!("`classes` keeps nothing: the classes in the data are {held}")
    };
    Err(FormatError::new(ErrorCode::Filtered, message))
}

pub fn count_classes(parts: &[Part]) -> BTreeMap<u8, usize> {
    let mut classes = BTreeMap::new();
    for (&class, count) in parts.iter().flat_map(|part| &part.content.classes) {
        *classes.entry(class).or_default() += count;
    }
    classes
}

fn list(items: impl Iterator<Item = impl ToString>, separator: &str) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
