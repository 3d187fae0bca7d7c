//! From points to a first surface: the distance field, marching cubes and holes.
