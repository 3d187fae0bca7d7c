//! The stage `size`: how large the result is, and what to say if it cannot be that large.

use super::dense::Origin;
use super::prepare::Prepared;
use super::target::FitTarget;
use super::tolerance::{SizedMesh, Tolerance};
use super::{Options, Preset};
use crate::fit::FitGoal;
use crate::measure::numbers::short;
use crate::mesh::Obstacle;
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
/// A closed mesh with a vertex at each point of a scan has this many faces for each.
const FACES_PER_POINT: usize = 2;
/// Of the usual price: a cheaper vertex could only follow the noise.
pub const MIN_PRICE_SHARE: f64 = 0.003;
/// A start mesh is refined to at most this many faces per point.
const MAX_FACES_PER_POINT: usize = 4;
/// Closed meshes lose faces in pairs, and untangling may lose a few more: this share is a full budget.
const FULL_BUDGET: f64 = 0.97;

pub enum SizeRule<'a> {
    /// A face count, or a price per vertex.
    Goal(FitGoal),
    Tolerance(Tolerance<'a>),
}

pub struct SizePlan<'a> {
    pub rule: SizeRule<'a>,
    /// Whether the stage `fit` runs.
    pub fits: bool,
    /// The fit's price per vertex, as the option of that name would give it.
    pub c_rep: Option<f64>,
    max_faces: usize,
    /// Why the size that was asked for is not even tried.
    refusal: Option<String>,
}

impl<'a> SizePlan<'a> {
    pub fn new(prepared: &'a Prepared, options: &Options) -> Self {
        let (target, max_faces) = (&prepared.target, options.target_faces.unwrap_or(usize::MAX));
        let borne = if target.is_mesh { usize::MAX } else { FACES_PER_POINT * target.point_count };
        let (fits, available) =
            (options.preset != Preset::Fast, prepared.surface.mesh().drawn_faces().min(borne));
        let distance = options.tolerance.map(|tolerance| tolerance / target.frame.scale);
        if let Some(distance) = distance.filter(|&distance| distance >= target.noise) {
            let rule = SizeRule::Tolerance(Tolerance { target, distance, max_faces });
            return Self { rule, fits, c_rep: None, max_faces, refusal: None };
        }
        if options.target_faces.is_none() || options.c_rep.is_some() || distance.is_some() {
            let (usual, squared_side) = (usual_price(target), target.side().powi(2));
            let asked = options.c_rep.map_or(usual, |c_rep| c_rep * squared_side);
            let price = asked.max(MIN_PRICE_SHARE * usual);
            let refusal = if distance.is_some() {
                let noise = short(target.noise * target.frame.scale);
                Some(format!(
                    "the tolerance is not met: it is below the noise of the data, which is {noise}"
                ))
            } else {
                (price > asked).then(|| {
                    format!(
                        "c_rep was raised to {:.1e}: cheaper vertices only follow the noise",
                        price / squared_side
                    )
                })
            };
            let rule = SizeRule::Goal(FitGoal::Price { price, max_faces: max_faces.min(borne) });
            return Self {
                rule,
                fits,
                c_rep: fits.then_some(price / squared_side),
                max_faces,
                refusal,
            };
        }
        let has_start = prepared.start.is_some();
        let faces = max_faces.min(if has_start {
            MAX_FACES_PER_POINT * target.point_count
        } else {
            available
        });
        // A mesh that is within its budget is exact already.
        let is_exact = prepared.surface.origin == Origin::Given && !has_start && available <= faces;
        let rule = SizeRule::Goal(FitGoal::Faces(faces));
        Self { rule, fits: fits && !is_exact, c_rep: None, max_faces, refusal: None }
    }

    /// For a goal that was settled elsewhere.
    pub fn of_goal(goal: FitGoal, options: &Options) -> Self {
        let (fits, max_faces) =
            (options.preset != Preset::Fast, options.target_faces.unwrap_or(usize::MAX));
        Self { rule: SizeRule::Goal(goal), fits, c_rep: None, max_faces, refusal: None }
    }

    /// Where collapsing ends on the way to `goal`.
    pub fn stop_for(&self, goal: FitGoal) -> Stop {
        let stop = match goal {
            FitGoal::Faces(faces) => Stop::at_faces(faces),
            FitGoal::Price { price, max_faces } => {
                Stop { faces: 0, price: QUADRIC_MARKUP * price, max_faces }
            }
        };
        if self.fits { stop.earlier(FIT_HEADROOM) } else { stop }
    }

    /// How the result differs from the size that was asked for.
    pub fn warnings(&self, result: &SizedMesh) -> Vec<String> {
        let (faces, max_faces, mut warnings) =
            (result.mesh.drawn_faces(), self.max_faces, Vec::from_iter(self.refusal.clone()));
        let fills_budget = faces as f64 >= FULL_BUDGET * max_faces as f64
            || faces + result.mesh.largest_step() > max_faces;
        if !result.meets_tolerance {
            let cause = if fills_budget {
                "target_faces allows too few faces"
            } else {
                "the data is too noisy or too sparse for it"
            };
            warnings.push(format!("the tolerance is not met: {cause}"));
        }
        if faces > max_faces {
            let reason = match result.mesh.obstacle() {
                Obstacle::Topology => "with fewer, it would lose parts, holes or handles",
                Obstacle::LockedBorders => "its locked borders need them",
                Obstacle::Seams => {
                    "the seams between its materials, nodes or texture charts need them; texture_size \
                     replaces the charts"
                }
                Obstacle::Shape => "with fewer, it would fold over or cross itself",
            };
            warnings.push(format!("the mesh has {faces} faces, more than target_faces: {reason}"));
        } else if matches!(self.rule, SizeRule::Goal(FitGoal::Faces(_))) && !fills_budget {
            warnings.push(format!(
                "the mesh has only {faces} faces: the input has no detail for {max_faces}"
            ));
        }
        warnings
    }
}

/// The price of a vertex when no size is given.
pub fn usual_price(target: &FitTarget) -> f64 {
    if target.is_mesh {
        return MESH_PRICE * target.spacing.powi(2);
    }
    let price = (NOISE_PRICE * target.noise.powi(2)).max(SPACING_PRICE * target.spacing.powi(2));
    price * (target.point_count as f64 / SPARSE_POINTS).min(1.0).powf(1.5)
}
