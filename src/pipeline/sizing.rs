//! Deciding how large the result is, and running the stages that bring the mesh to that size.

use super::shrink::{Dense, Origin};
use super::stages::{Stage, Stages};
use super::subject::Subject;
use super::{Options, Preset};
use crate::fit::{FitGoal, FitInput, fit};
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};
use crate::report::Deviation;
use crate::simplify::Stop;

/// A vertex must explain this many noise variances; chance alone gives it up to about twenty.
const NOISE_PRICE: f64 = 30.0;
/// On clean data, a vertex must still be worth this share of the point spacing, squared.
const SPACING_PRICE: f64 = 0.01;
/// The quadrics measure at the vertices, where a mesh is farthest off, so their prices are higher.
const QUADRIC_MARKUP: f64 = 8.0;
/// The fit begins with this many times the faces of its result.
const FIT_HEADROOM: f64 = 2.0;

/// Runs the `simplify` and `fit` stages. `reference` is the data's own mesh if `dense` is not.
pub fn optimize(
    mut dense: Dense,
    reference: Option<Mesh>,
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
        let from_data =
            (NOISE_PRICE * subject.noise.powi(2)).max(SPACING_PRICE * subject.spacing.powi(2));
        let price = options.c_rep.map_or(from_data, |c_rep| c_rep * subject.side().powi(2));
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
    let (mut mesh, is_met) = stages.run(Stage::Simplify, |progress| match &tolerance {
        Some(tolerance) => {
            let most = dense.simplifier.mesh().face_count();
            tolerance.search(most / 16, most, 14, progress, |faces, progress| {
                dense.shrink(Stop::at_faces(faces), progress)
            })
        }
        None => {
            dense.approach(start_of(goal), progress.part(0.0, 0.7))?;
            Ok((dense.shrink(start_of(goal), progress.part(0.7, 1.0))?, true))
        }
    })?;
    stages.show(Stage::Simplify, &mesh, subject);
    let mut is_met = is_met;
    if fits {
        let (samples, simplified) = (subject.samples(), mesh);
        let surface = reference.as_ref().unwrap_or(dense.simplifier.mesh());
        let input =
            FitInput { samples: &samples, surface, slack: subject.slack, seed: options.seed };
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

    let faces = mesh.face_count();
    if !is_met {
        let cause = if faces as f64 >= 0.97 * most_faces as f64 {
            "target_faces allows too few faces"
        } else {
            "the data is too noisy or too sparse for it"
        };
        stages.warn(format!("the tolerance is not met: {cause}"));
    }
    if faces > most_faces {
        stages.warn(format!("the mesh has {faces} faces, more than target_faces: with fewer, it would lose parts, holes, handles or seams, or fold over"));
    } else if by_count
        && tolerance.is_none()
        && (faces as f64) < 0.97 * most_faces as f64
        && faces + 1 < most_faces
    {
        stages.warn(format!(
            "the mesh has only {faces} faces: the input has no detail for {most_faces}"
        ));
    }
    Ok(mesh)
}

struct Tolerance<'a> {
    subject: &'a Subject,
    distance: f64,
    most_faces: usize,
}

impl Tolerance<'_> {
    /// The smallest mesh found that keeps 99% of the points within the distance and `true`, or
    /// else the closest one. The search begins at `first` faces and goes up to `most`.
    fn search(
        &self,
        first: usize,
        most: usize,
        attempts: usize,
        progress: Progress,
        make: impl Fn(usize, Progress) -> Result<Mesh, Canceled>,
    ) -> Result<(Mesh, bool), Canceled> {
        let most = most.min(self.most_faces);
        let (mut too_few, mut enough) = (0, most + 1);
        let (mut faces, mut best): (usize, Option<(Mesh, f64)>) = (first.clamp(1, most), None);
        for attempt in 0..attempts {
            let mesh = make(
                faces,
                progress
                    .part(attempt as f64 / attempts as f64, (attempt + 1) as f64 / attempts as f64),
            )?;
            let excess =
                Deviation::measure(&mesh, &self.subject.points, usize::MAX).p99() / self.distance;
            let is_at_floor = excess <= 1.0 && mesh.face_count() > faces;
            // Far more faces that hardly come closer are following the noise.
            let is_futile = best.as_ref().is_some_and(|(last, last_excess)| {
                excess > 1.0f64.max(0.97 * last_excess)
                    && mesh.face_count() > last.face_count() * 3 / 2
            });
            if excess <= 1.0 {
                enough = faces
            } else {
                too_few = faces
            }
            if !is_futile && best.as_ref().is_none_or(|(_, best)| excess <= 1.0 || excess < *best) {
                best = Some((mesh, excess));
            }
            if is_at_floor
                || is_futile && enough > most
                || enough as f64 <= 1.02 * too_few as f64 + 1.0
                    && (enough <= most || too_few == most)
            {
                break;
            }
            // On a smooth surface the distance falls in proportion to the faces; noise slows that.
            let guess = faces as f64
                * excess.powf(1.3).clamp(0.125, 8.0)
                * if enough > most { 1.1 } else { 1.0 };
            let (low, high) = (too_few as f64, enough as f64);
            faces = if enough > most {
                (guess as usize).clamp(too_few + 1, most)
            } else if too_few == 0 {
                (guess.min(0.9 * high) as usize).max(1)
            } else {
                (guess.clamp(low * (high / low).powf(0.3), low * (high / low).powf(0.7)) as usize)
                    .max(too_few + 1)
            };
        }
        let (mesh, excess) = best.expect("the first attempt is always kept");
        Ok((mesh, excess <= 1.0))
    }
}
