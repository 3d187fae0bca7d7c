//! The stage `bake`: an atlas and its textures, for the option `texture_size`.

use std::borrow::Cow;

use super::Options;
use super::finalize::StyledMesh;
use super::log::{Stage, StageLog};
use super::options::SMOOTH_CREASE_ANGLE;
use super::prepare::Prepared;
use crate::bake::{self, BakeInput, Baked, ColoredPoints, smoothed_normals};
use crate::fit::vertex_colors;
use crate::mesh::{Reference, segments, shading_normals};
use crate::progress::Canceled;

/// The geometry does not change.
pub fn bake(
    mut styled: StyledMesh,
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<(StyledMesh, Option<Baked>), Canceled> {
    let Some(size) = options.texture_size else { return Ok((styled, None)) };
    let (mesh, target) = (&styled.mesh, &prepared.target);
    let mut baked = log.run(Stage::Bake, |progress| {
        let Some(original) = &prepared.original else {
            let surface = prepared.surface.mesh();
            let normals = smoothed_normals(surface, target.noise);
            let points = ColoredPoints { samples: target.points(), colors: &target.colors };
            let input = BakeInput {
                reference: Reference::new(surface, &normals),
                vertex_colors: &[],
                points,
            };
            return bake::bake(mesh, &input, size, progress);
        };
        let mut normals = Cow::Borrowed(&original.normals);
        if normals.is_empty() {
            let labels =
                segments(&original.mesh, options.crease_angle.unwrap_or(SMOOTH_CREASE_ANGLE)).0;
            normals = Cow::Owned(shading_normals(&original.mesh, &labels));
        }
        let reference = Reference::new(&original.mesh, &normals);
        let input = BakeInput {
            reference,
            vertex_colors: &original.colors,
            points: ColoredPoints::default(),
        };
        bake::bake(mesh, &input, size, progress)
    })?;
    log.notes.warnings.append(&mut baked.warnings);
    // For the formats that hold no images.
    if styled.colors.is_empty() {
        styled.colors = vertex_colors(mesh, target.points(), &target.colors);
    }
    Ok((styled, Some(baked)))
}
