//! Skinning: where the joints put the vertices of a mesh.

use nalgebra::Matrix4;

use super::accessors::{Array, Buffers};
use super::document::{Primitive, Skin, item};
use crate::formats::error::{FormatError, Result};

/// Per joint, the transform from the mesh's coordinates to the world's. `worlds` are the nodes'.
pub fn joint_matrices(
    skin: &Skin,
    worlds: &[Matrix4<f64>],
    buffers: &Buffers,
) -> Result<Vec<Matrix4<f64>>> {
    let inverses = skin.inverse_bind_matrices.map(|own| buffers.array(own, 16)).transpose()?;
    if inverses.as_ref().is_some_and(|all| all.count < skin.joints.len()) {
        return Err(FormatError::malformed("a skin has fewer inverse bind matrices than joints"));
    }
    let matrix = |(number, &joint): (usize, &usize)| {
        let inverse =
            inverses.as_ref().map(|all| Matrix4::from_column_slice(&all.get::<16>(number)));
        Ok(item(worlds, joint, "node")? * inverse.unwrap_or_else(Matrix4::identity))
    };
    skin.joints.iter().enumerate().map(matrix).collect()
}

/// The joints that move each vertex of a primitive, and their weights.
pub struct Influences<'a> {
    joints: &'a [Matrix4<f64>],
    sets: Vec<(Array, Array)>,
}

impl<'a> Influences<'a> {
    pub fn of(
        primitive: &Primitive,
        vertices: usize,
        joints: &'a [Matrix4<f64>],
        buffers: &Buffers,
    ) -> Result<Self> {
        let mut sets = Vec::new();
        while let Some(numbers) =
            buffers.attribute(primitive, &format!("JOINTS_{}", sets.len()), 4)?
            && let Some(weights) =
                buffers.attribute(primitive, &format!("WEIGHTS_{}", sets.len()), 4)?
        {
            if numbers.count.min(weights.count) < vertices {
                return Err(FormatError::malformed(
                    "some vertices of a skin have no joints or weights",
                ));
            }
            sets.push((numbers, weights.normalized()));
        }
        Ok(Self { joints, sets })
    }

    /// A vertex without weights stays where it is.
    pub fn transform(&self, vertex: usize) -> Result<Matrix4<f64>> {
        let (mut sum, mut total) = (Matrix4::zeros(), 0.0);
        for (numbers, weights) in &self.sets {
            let pairs = numbers.get::<4>(vertex).into_iter().zip(weights.get::<4>(vertex));
            for (joint, weight) in pairs.filter(|own| own.1 > 0.0) {
                sum += item(self.joints, joint as usize, "joint")? * weight;
                total += weight;
            }
        }
        Ok(if total > 0.0 { sum / total } else { Matrix4::identity() })
    }
}
