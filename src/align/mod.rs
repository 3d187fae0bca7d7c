//! Rigid registration of several scans: a search from any poses, and a joint refinement.
//!
//! Inside this module the unit of length is the spacing of the key points, about a thirtieth of a scan's
//! width, and each scan's coordinates are about its own middle.

mod contact;
mod features;
mod given;
mod icp;
mod layout;
mod onto;
mod pair;
mod refine;
mod register;
mod rigidity;
mod search;
#[cfg(test)]
pub mod shapes;
mod side;
mod surfels;
#[cfg(test)]
mod tests;
mod tiles;
mod view;

pub use icp::{Inertia, jacobian, motion};
pub use onto::poses_on;
pub use register::{Doubt, MAX_SCANS, Mode, Placement, register};
pub use tiles::are_tiles;

use crate::geometry::{Motion as Pose, moved};
