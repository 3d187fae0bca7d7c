//! Mesh optimization after Hoppe, DeRose, Duchamp, McDonald and Stuetzle (1993): the mesh that
//! minimizes the distance to the points, plus a price per vertex, plus a spring on each edge.

mod colors;
mod kernel;
mod local;
mod relax;
mod samples;
mod schedule;
mod solver;
mod state;
mod sweep;
#[cfg(test)]
mod tests;
mod tether;

pub use colors::vertex_colors;
pub use samples::Sample;
pub use schedule::{FitGoal, FitInput, fit};
