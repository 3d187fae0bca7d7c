//! The stage that gives a terrain sides and a base, for `holes=close`.

use super::dense::{DenseSurface, Origin};
use super::finalize::StyledMesh;
use super::prepare::Prepared;
use super::{Holes, Options};
use crate::cloud::Kind;
use crate::fit::vertex_colors;
use crate::progress::{Canceled, Progress};
use crate::simplify::{Simplifier, Stop, quadrics_of_faces};
use crate::terrain::with_base;

/// It comes after the optimizers, so that the base is exactly flat. Any other mesh passes unchanged.
pub fn close_terrain(
    styled: StyledMesh,
    prepared: &Prepared,
    options: &Options,
) -> Result<StyledMesh, Canceled> {
    if options.holes != Holes::Close
        || prepared.cleaning.diagnosis.kind != Kind::Terrain
        || prepared.start.is_some()
    {
        return Ok(styled);
    }
    let (top, target) = (&styled.mesh, &prepared.target);
    // Each edge of the outline needs two faces for its side, and one of the base.
    let needed = top.face_count() + 3 * top.border_loops().concat().len();
    let faces = needed.min(options.target_faces.unwrap_or(usize::MAX));
    let solid = with_base(top);
    let quadrics = quadrics_of_faces(&solid, 1.0, 0.0, &Default::default());
    let solid =
        DenseSurface { simplifier: Simplifier::new(solid, quadrics, 0.0), origin: Origin::Given };
    let mesh = solid.collapsed(Stop::at_faces(faces), Progress::silent())?;
    let colors = vertex_colors(&mesh, target.points(), &target.colors);
    Ok(StyledMesh { mesh, colors, normals: Vec::new(), ..styled })
}
