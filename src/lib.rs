//! Turns 3D scans into small, accurate meshes.

mod cloud;
mod fit;
mod formats;
mod geometry;
mod mesh;
mod pipeline;
mod progress;
mod reconstruct;
mod report;
mod simplify;
