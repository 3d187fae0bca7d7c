//! Fitting a mesh to the points: energy, projection, least squares and moves.
