//! Turns 3D scans into small, accurate meshes.

mod cloud;
mod formats;
mod geometry;
mod mesh;
mod pipeline;
mod progress;
