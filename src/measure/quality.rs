//! The verdict on a result: what is wrong with it, where, and what to try.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::agreement::{Agreement, Region};
use super::numbers::{self, counted};
use crate::cloud::Kind;
use crate::geometry::{Frame, Vec3};
use crate::mesh::Mesh;

/// For each fault, the shares from which it makes a result doubtful, and poor.
/// Real scans have up to a few per cent of strays.
const MISSING: [f64; 2] = [0.05, 0.25];
/// The unscanned underside of an object is a few per cent of it.
const UNSUPPORTED: [f64; 2] = [0.1, 0.3];
/// Terrain is meant to span its gaps.
const UNSUPPORTED_TERRAIN: [f64; 2] = [0.4, 0.7];
/// Creases and details too small for the faces tilt up to a tenth of a good mesh.
const TILTED: [f64; 2] = [0.15, 0.35];
const FLIPPED: [f64; 2] = [0.03, 0.15];
/// Of the votes between neighbours. Noise and creases alone stay far below.
const CONFLICT: [f64; 2] = [0.005, 0.03];
/// Where the sides are known, the votes only show how much is thinner than the cells.
const CONFLICT_WITH_SIDES: [f64; 2] = [0.03, 0.1];
/// Borders and thin things stand out by up to a few per cent.
const SEEN_THROUGH: [f64; 2] = [0.05, 0.15];
/// A few neighbourhoods fit some surface whatever their points are.
const MIN_POINTS: usize = 100;
const SHAPELESS: [f64; 2] = [0.1, 0.5];
/// Foliage and the site's own outline leave a few per cent.
const OPEN_SEAMS: [f64; 2] = [0.1, 0.3];
const FRAGMENTS: [f64; 2] = [0.15, 0.5];
/// A part with less than this share of the area is a fragment, unless it has the faces of a whole object, as the
/// many things on a large site do.
const FRAGMENT_SHARE: f64 = 0.01;
const OBJECT_FACES: usize = 500;

/// How far a result can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The mesh and the data agree both ways.
    Good,
    /// Something is wrong in places; the findings say what.
    Doubtful,
    /// Much of the mesh or of the data is affected.
    Poor,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(["good", "doubtful", "poor"][*self as usize])
    }
}

/// A result's judgement of itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Quality {
    pub verdict: Verdict,
    /// Empty if the verdict is good.
    pub findings: Vec<Finding>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Finding {
    /// A stable name for the kind of fault.
    pub code: String,
    /// What is wrong, where, and what to try.
    pub message: String,
}

/// What preparing a scan has learnt that the mesh no longer shows.
#[derive(Debug, Clone, Default)]
pub struct Diagnosis {
    pub kind: Kind,
    /// Another guess at the sides explains the scan about as well.
    pub is_close_call: bool,
    /// From normals or stations, given or inferred.
    pub are_sides_known: bool,
    /// Of the points: those that show no surface, and those whose side is in doubt.
    pub shapeless: Region,
    pub conflict: Region,
}

pub struct Evidence<'a> {
    pub mesh: &'a Mesh,
    pub frame: Frame,
    pub is_scan: bool,
    /// Those that were kept.
    pub points: usize,
    pub agreement: &'a Agreement,
    pub diagnosis: &'a Diagnosis,
    /// Of the valid points.
    pub strays: &'a Region,
    /// Of the cut edges, if the job worked in tiles.
    pub open_seams: Option<&'a Region>,
}

impl Quality {
    pub fn judge(evidence: &Evidence) -> Self {
        let Evidence { agreement, diagnosis, strays, .. } = evidence;
        let mut quality = Self { verdict: Verdict::Good, findings: Vec::new() };
        let mut check =
            |code: &str, region: &Region, limits: [f64; 2], what: &str, remedy: &str| {
                if region.share > limits[0] {
                    let place = region.densest().map(|place| {
                        format!(
                            ", most of all around {}",
                            numbers::place(
                                &evidence.frame.to_input(&place).into(),
                                evidence.frame.scale
                            )
                        )
                    });
                    let message = format!(
                        "{:.0}% of {what}{}; {remedy}",
                        100.0 * region.share,
                        place.unwrap_or_default()
                    );
                    quality.add(
                        if region.share > limits[1] { Verdict::Poor } else { Verdict::Doubtful },
                        code,
                        message,
                    );
                }
            };
        let kept_missed = agreement.missed.share * (1.0 - strays.share);
        let places =
            if strays.share > kept_missed { &strays.places } else { &agreement.missed.places };
        let missing = Region { share: strays.share + kept_missed, places: places.clone() };
        let remedy = if strays.share > kept_missed {
            "they were dropped as strays or fragments, which outliers=keep prevents"
        } else {
            "try a larger target_faces, or a tolerance"
        };
        check("missing_surface", &missing, MISSING, "the points have no surface near them", remedy);
        let (limits, remedy) = match (diagnosis.kind == Kind::Terrain, evidence.is_scan) {
            (true, _) => {
                (UNSUPPORTED_TERRAIN, "terrain spans every gap, so crop it or try surface=general")
            }
            (false, true) => (UNSUPPORTED, "scan those places, or leave them open with holes=keep"),
            (false, false) => (UNSUPPORTED, "try a larger target_faces"),
        };
        check(
            "unsupported_surface",
            &agreement.unsupported,
            limits,
            "the area has no data near it",
            remedy,
        );
        if !evidence.is_scan {
            return quality;
        }
        let registration = "if this is several scans, check that they are registered";
        check(
            "rough_surface",
            &agreement.tilted,
            TILTED,
            "the area is at a steep angle to the data",
            &format!("try another target_faces, and {registration}"),
        );
        check(
            "surface_in_empty_space",
            &agreement.seen_through,
            SEEN_THROUGH,
            "the area lies where the scanner saw nothing",
            &format!("try a larger target_faces or holes=keep, and {registration}"),
        );
        let (sides, conflict) = match diagnosis.are_sides_known {
            true => ("walls that thin need a smaller cell_size", CONFLICT_WITH_SIDES),
            false => ("give normals or sensor positions", CONFLICT),
        };
        check(
            "flipped_patches",
            &agreement.flipped,
            FLIPPED,
            "the area faces against the data",
            sides,
        );
        check(
            "uncertain_orientation",
            &diagnosis.conflict,
            conflict,
            "the points disagree with their neighbours on which side is outside",
            &format!("{sides}, and {registration}"),
        );
        let remedy = "they are foliage, heavy noise or the inside of a volume; for a landscape try surface=terrain";
        check(
            "no_clear_surface",
            &diagnosis.shapeless,
            SHAPELESS,
            "the points show no surface",
            remedy,
        );
        if let Some(open) = evidence.open_seams {
            let remedy = "give normals or sensor positions, or a larger tile_points";
            check("open_seams", open, OPEN_SEAMS, "the seams between the tiles are open", remedy);
        }
        let (fragments, count) = fragments(evidence.mesh);
        let what = format!("the area is in {}", counted(count, "small fragment"));
        check(
            "fragments",
            &fragments,
            FRAGMENTS,
            &what,
            "crop to what matters, or join them with a larger influence_scale",
        );
        if diagnosis.is_close_call {
            let message = "the scan fits a scanner on either side about as well, so the mesh may be inside out; \
                           give normals or sensor positions";
            quality.add(Verdict::Doubtful, "uncertain_side", message.into());
        }
        if evidence.points < MIN_POINTS {
            let message = format!(
                "{} are too few to tell a surface from chance; check that the file is a scan",
                counted(evidence.points, "point")
            );
            quality.add(Verdict::Doubtful, "too_few_points", message);
        }
        quality
    }

    pub fn add(&mut self, verdict: Verdict, code: &str, message: String) {
        self.verdict = self.verdict.max(verdict);
        self.findings.push(Finding { code: code.into(), message });
    }
}

/// The parts that are a small share of the area, and their number.
fn fragments(mesh: &Mesh) -> (Region, usize) {
    let (labels, count) = mesh.parts();
    let mut parts = vec![(0.0, Vec3::zeros(), 0); count];
    for face in mesh.faces() {
        let part = &mut parts[labels[mesh.corners(face)[0].index()] as usize];
        *part = (part.0 + mesh.area_vector(face).norm(), mesh.triangle(face)[0], part.2 + 1);
    }
    let total: f64 = parts.iter().map(|part| part.0).sum();
    parts.retain(|part| part.0 < FRAGMENT_SHARE * total && part.2 < OBJECT_FACES);
    let share = parts.iter().fold(0.0, |sum, part| sum + part.0) / total;
    (Region { share, places: parts.iter().map(|part| part.1).collect() }, parts.len())
}
