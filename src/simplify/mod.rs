//! Fewer faces: point quadrics, auxiliary vertices and edge collapse.
