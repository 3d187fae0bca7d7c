//! STL: a soup of triangles in 32-bit floats.

use super::encode::{harmful_rounding, to_single};
use super::error::Result;
use super::output::Encoded;
use crate::mesh::IndexedMesh;

const HEADER_BYTES: usize = 80;
const RECORD_BYTES: usize = 50;

pub fn encode(mesh: &IndexedMesh, out: &mut Encoded) -> Result<()> {
    let bytes = &mut out.bytes;
    bytes.reserve_exact(HEADER_BYTES + 4 + RECORD_BYTES * mesh.faces.len());
    bytes.extend(format!("{:HEADER_BYTES$}", "Binary STL from meshwright").bytes());
    bytes.extend((mesh.faces.len() as u32).to_le_bytes());
    for face in &mesh.faces {
        let [a, b, c] = face.map(|vertex| mesh.positions[vertex as usize]);
        let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
        for vector in [normal, a, b, c] {
            bytes.extend(to_single(vector)?.map(f32::to_le_bytes).as_flattened());
        }
        bytes.extend([0; 2]);
    }
    if let Some(error) = harmful_rounding(&mesh.positions) {
        out.warnings.push(format!(
            "STL holds 32-bit floats, which this far from the origin move vertices by up to \
             {error:.1e}; PLY, OBJ, OFF and GLB keep the precision"
        ));
    }
    Ok(())
}
