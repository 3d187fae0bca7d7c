//! STEP (ISO 10303-21; AP203, AP214 and AP242): the faces of every placed solid as triangles, in millimetres.
//!
//! monstertruck-io and truck-stepio do not read a file's units, and a part in inches would be misread.

mod assembly;
mod chart;
mod curve;
mod entity;
mod face;
mod parse;
mod shell;
mod spline;
mod surface;

use super::container::Source;
use super::crs::{Crs, Unit};
use super::decode::{Content, Corner, Faces, Points};
use super::error::{ErrorCode, FormatError, Result};
use super::filter::Filter;
use super::limits;
use crate::geometry::moved;

pub fn read(source: Source, filter: &Filter) -> Result<Content> {
    limits::STEP_BYTES.check(source.len)?;
    let model = parse::parse(&source.bytes_at(0, source.len)?)?;
    let (mut points, mut faces) = (Points::of_mesh(filter), Faces::default());
    for assembly::Body { item, units, motions } in assembly::bodies(&model)? {
        let mesh = shell::tessellate(item, units.radians)?;
        limits::STEP_FACES
            .check(faces.count() as u64 + mesh.faces.len() as u64 * motions.len() as u64)?;
        for motion in motions {
            let first = points.seen() as u32;
            for position in &mesh.positions {
                points.push(moved(&motion, &(position * units.millimetres)).into(), None, None)?;
            }
            mesh.faces
                .iter()
                .try_for_each(|face| faces.push(&face.map(|own| Corner::at(first + own))))?;
        }
    }
    if faces.count() == 0 {
        return Err(FormatError::new(
            ErrorCode::Empty,
            "the STEP file holds no solid and no surface",
        ));
    }
    let crs = Crs { unit: Unit::from_word("mm"), ..Crs::default() };
    Ok(Content { crs, ..faces.into_content(points)? })
}
