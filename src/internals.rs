//! What the benchmarks need of the private modules. None of it is a promise.

pub use crate::appearance::{SearchPart, leave_out};
pub use crate::cloud::{OrientedSurfels, Scan, ScanFacts, SurfelOptions, TerrainPrior};
pub use crate::fit::{FitInput, Sample, distribute, refit_vertices};
pub use crate::geometry::{Vec3, narrow};
pub use crate::jobs::database::{Claimant, Ending, GpuClaim};
pub use crate::jobs::{Database, Id, JobSettings};
pub use crate::mesh::{Mesh, intersecting_pairs};
pub use crate::pipeline::sample_scan;
pub use crate::progress::Progress;
pub use crate::reconstruct::{FieldKind, HolePolicy, ReconstructOptions, reconstruct};
pub use crate::render::{Backend, Corner, CpuBackend, ShadedTriangle, Textures, Trial, Views};
pub use crate::simplify::{Simplifier, Stop, quadrics_of_faces};
