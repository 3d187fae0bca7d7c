//! Edge collapse by the distance to the data's tangent planes (Liu and Yuen 5 to 7).

mod collapse;
mod parallel;
mod quadrics;
mod reduce;
#[cfg(test)]
mod tests;

pub use collapse::{Simplifier, Stop};
pub use quadrics::{
    INVENTED_WEIGHT, SurfelWeights, quadrics_of_faces, quadrics_of_surfels, quadrics_of_terrain,
};
