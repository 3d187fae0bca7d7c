//! Geomview's object file format.

use std::io::{self, Write};

use crate::mesh::IndexedMesh;

pub fn encode(mesh: &IndexedMesh, out: &mut impl Write) -> io::Result<()> {
    let keyword = if mesh.colors.is_empty() { "OFF" } else { "COFF" };
    writeln!(out, "{keyword}\n{} {} 0", mesh.positions.len(), mesh.faces.len())?;
    for (index, position) in mesh.positions.iter().enumerate() {
        write!(out, "{:?} {:?} {:?}", position.x, position.y, position.z)?;
        if let Some([red, green, blue]) = mesh.colors.get(index) {
            write!(out, " {red} {green} {blue} 255")?;
        }
        writeln!(out)?;
    }
    mesh.faces.iter().try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"))
}
