//! Deciding how large the result is, and running the stages that bring the mesh to that size.

use super::shrink::{Dense, Origin};
use super::stages::{Stage, Stages};
use super::subject::Subject;
use super::tolerance::Tolerance;
use super::{Options, Preset};
use crate::fit::{FitGoal, fit, snug};
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};
use crate::simplify::Stop;

/// A vertex must explain this many noise variances; chance alone gives it up to about twenty.
const NOISE_PRICE: f64 = 30.0;
/// On clean data, a vertex must still be worth this share of the point spacing, squared.
const SPACING_PRICE: f64 = 0.01;
/// In a scan of fewer points than this, what seems noise is mostly shape, and vertices are cheaper.
const SPARSE_POINTS: f64 = 5000.0;
/// For a mesh, in the squared spacing of its samples: an RMS distance of about 2% of an edge.
const MESH_PRICE: f64 = 0.3;
/// The quadrics measure at the vertices, where a mesh is farthest off, so their prices are higher.
const QUADRIC_MARKUP: f64 = 8.0;
/// The fit begins with this many times the faces of its result.
const FIT_HEADROOM: f64 = 2.0;

/// Runs the `simplify` and `fit` stages. `reference` is the data's own mesh if `dense` is not.
pub fn optimize(
    dense: &mut Dense,
    reference: Option<&Mesh>,
    subject: &Subject,
    options: &mut Options,
    stages: &mut Stages,
) -> Result<Mesh, Canceled> {
    let has_start = reference.is_some();
    let most_faces = options.target_faces.unwrap_or(usize::MAX);
    let is_exact = dense.origin == Origin::Given
        && !has_start
        && dense.simplifier.mesh().face_count() <= most_faces;
    let by_count = options.target_faces.is_some() && options.c_rep.is_none();
    let fits =
        options.preset != Preset::Fast && !(is_exact && by_count && options.tolerance.is_none());
    let goal = if by_count {
        FitGoal::Faces(if has_start {
            most_faces.min(4 * subject.points.len())
        } else {
            most_faces.min(dense.simplifier.mesh().face_count())
        })
    } else {
        let price = options
            .c_rep
            .map_or_else(|| usual_price(subject), |c_rep| c_rep * subject.side().powi(2));
        if fits && options.tolerance.is_none() {
            options.c_rep.get_or_insert(price / subject.side().powi(2));
        }
        FitGoal::Price { price, most_faces }
    };
    let start_of = |goal: FitGoal| {
        let stop = match goal {
            FitGoal::Faces(faces) => Stop::at_faces(faces),
            FitGoal::Price { price, most_faces } => {
                Stop { faces: 0, price: QUADRIC_MARKUP * price, most_faces }
            }
        };
        if fits { stop.earlier(FIT_HEADROOM) } else { stop }
    };

    let tolerance = options.tolerance.map(|tolerance| Tolerance {
        subject,
        distance: tolerance / subject.frame.scale,
        most_faces,
    });
    let (mut mesh, mut is_met) = stages.run(Stage::Simplify, |progress| {
        if tolerance.is_none() {
            dense.approach(start_of(goal), progress.part(0.0, 0.6))?;
        }
        let surface = reference.unwrap_or(dense.simplifier.mesh());
        let input = subject.fit_input(options, surface);
        let make = |stop: Stop, progress: Progress| {
            let mesh = dense.shrink(stop, progress)?;
            let is_unchanged =
                is_exact && mesh.face_count() == dense.simplifier.mesh().face_count();
            Ok(if is_unchanged || fits && tolerance.is_none() { mesh } else { snug(mesh, &input) })
        };
        match &tolerance {
            Some(tolerance) => {
                let most = dense.simplifier.mesh().face_count();
                tolerance.search(most / 16, most, 14, progress, |faces, progress| {
                    make(Stop::at_faces(faces), progress)
                })
            }
            None => Ok((make(start_of(goal), progress.part(0.6, 1.0))?, true)),
        }
    })?;
    stages.show(Stage::Simplify, &mesh, subject);
    if fits {
        let simplified = mesh;
        let surface = reference.unwrap_or(dense.simplifier.mesh());
        let input = subject.fit_input(options, surface);
        (mesh, is_met) = stages.run(Stage::Fit, |progress| {
            let Some(tolerance) = &tolerance else {
                return Ok((fit(simplified, &input, goal, progress)?, true));
            };
            let attempt = |faces: usize, progress: Progress| {
                let start =
                    dense.shrink(start_of(FitGoal::Faces(faces)), progress.part(0.0, 0.1))?;
                fit(start, &input, FitGoal::Faces(faces), progress.part(0.1, 1.0))
            };
            let most =
                if has_start && !is_met { subject.points.len() } else { simplified.face_count() };
            let (fitted, fitted_is_met) =
                tolerance.search(simplified.face_count() / 2, most, 6, progress, attempt)?;
            Ok(if is_met && !fitted_is_met { (simplified, true) } else { (fitted, fitted_is_met) })
        })?;
        stages.show(Stage::Fit, &mesh, subject);
    }

    warn_of_size(mesh.face_count(), is_met, options, by_count, stages);
    Ok(mesh)
}

/// The price of a vertex when no size is given.
fn usual_price(subject: &Subject) -> f64 {
    if subject.is_mesh {
        return MESH_PRICE * subject.spacing.powi(2);
    }
    let price = (NOISE_PRICE * subject.noise.powi(2)).max(SPACING_PRICE * subject.spacing.powi(2));
    price * (subject.points.len() as f64 / SPARSE_POINTS).min(1.0).powf(1.5)
}

fn warn_of_size(
    faces: usize,
    is_met: bool,
    options: &Options,
    by_count: bool,
    stages: &mut Stages,
) {
    let most_faces = options.target_faces.unwrap_or(usize::MAX);
    let fills_budget = faces as f64 >= 0.97 * most_faces as f64 || faces + 1 >= most_faces;
    if !is_met {
        let cause = if fills_budget {
            "target_faces allows too few faces"
        } else {
            "the data is too noisy or too sparse for it"
        };
        stages.warn(format!("the tolerance is not met: {cause}"));
    }
    if faces > most_faces {
        stages.warn(format!(
            "the mesh has {faces} faces, more than target_faces: with fewer, it would lose parts, \
             holes, handles or seams, or fold over"
        ));
    } else if by_count && options.tolerance.is_none() && !fills_budget {
        stages.warn(format!(
            "the mesh has only {faces} faces: the input has no detail for {most_faces}"
        ));
    }
}
