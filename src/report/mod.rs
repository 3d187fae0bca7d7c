//! How well a mesh fits its data: deviation and metrics.
