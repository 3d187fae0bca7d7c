//! Mesh optimization after Hoppe, DeRose, Duchamp, McDonald and Stuetzle (1993): the mesh that
//! minimizes the distance to the points, plus a price per vertex, plus a spring on each edge.

mod bending;
mod colors;
mod envelope;
mod flips;
mod goal;
mod kernel;
mod local;
mod local_energy;
mod normals;
mod outline;
mod parallel;
mod priors;
mod relax;
mod samples;
mod schedule;
mod search;
mod solver;
mod state;
mod sweep;
#[cfg(test)]
mod tests;

pub use colors::vertex_colors;
pub use goal::{FitGoal, FitInput};
pub use local_energy::LocalDistanceEnergy;
pub use samples::{Sample, condensed, distribute};
pub use schedule::{fit, match_normals, refine, refit_vertices};
