use std::io::{self, Write};

use crate::cloud::PointCloud;
use crate::formats::encode::{SplitVertices, is_single_precision};
use crate::geometry::Vec3;
use crate::mesh::IndexedMesh;

pub fn encode_mesh(mesh: &IndexedMesh, out: &mut impl Write) -> io::Result<()> {
    // Texture coordinates go on the faces, so that their seams do not cut the mesh.
    let split = SplitVertices::new(&mesh.faces, |face, corner| {
        mesh.normals.get(face).map_or([0.0; 3], |normals| normals[corner])
    });
    let normals = split.gather_corners(&mesh.normals);
    let (positions, colors) = (split.gather(&mesh.positions), split.gather(&mesh.colors));
    let vertices = Vertices::new(&positions, &normals, &colors);
    let system = mesh.system.iter().map(|system| format!("comment crs {system}\n"));
    let comments: String =
        system.chain(mesh.unit.map(|unit| format!("comment unit {unit}\n"))).collect();
    vertices.write_header(&comments, out)?;
    writeln!(out, "element face {}\nproperty list uchar int vertex_indices", mesh.faces.len())?;
    if !mesh.uvs.is_empty() {
        writeln!(out, "property list uchar float texcoord")?;
    }
    if !mesh.segments.is_empty() {
        writeln!(out, "property int segment")?;
    }
    writeln!(out, "end_header")?;
    vertices.write(out)?;
    for (index, face) in split.faces.iter().enumerate() {
        out.write_all(&[3])?;
        out.write_all(face.map(u32::to_le_bytes).as_flattened())?;
        if let Some(uvs) = mesh.uvs.get(index) {
            out.write_all(&[6])?;
            out.write_all(uvs.map(|uv| uv.map(f32::to_le_bytes)).as_flattened().as_flattened())?;
        }
        if let Some(segment) = mesh.segments.get(index) {
            out.write_all(&segment.to_le_bytes())?;
        }
    }
    Ok(())
}

pub fn write_cloud(cloud: &PointCloud, out: &mut impl Write) -> io::Result<()> {
    let vertices = Vertices::new(&cloud.positions, &cloud.normals, &cloud.colors);
    vertices.write_header("", out)?;
    writeln!(out, "end_header")?;
    vertices.write(out)
}

struct Vertices<'a> {
    positions: &'a [Vec3],
    normals: &'a [[f32; 3]],
    colors: &'a [[u8; 3]],
    single: bool,
}

impl<'a> Vertices<'a> {
    fn new(positions: &'a [Vec3], normals: &'a [[f32; 3]], colors: &'a [[u8; 3]]) -> Self {
        Self { positions, normals, colors, single: is_single_precision(positions) }
    }

    fn write_header(&self, comments: &str, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "ply\nformat binary_little_endian 1.0\ncomment meshwright")?;
        writeln!(out, "{comments}element vertex {}", self.positions.len())?;
        let groups = [
            (true, if self.single { "float" } else { "double" }, ["x", "y", "z"]),
            (!self.normals.is_empty(), "float", ["nx", "ny", "nz"]),
            (!self.colors.is_empty(), "uchar", ["red", "green", "blue"]),
        ];
        for (_, kind, names) in groups.into_iter().filter(|(present, ..)| *present) {
            names.iter().try_for_each(|name| writeln!(out, "property {kind} {name}"))?;
        }
        Ok(())
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for (index, &position) in self.positions.iter().enumerate() {
            let position: [f64; 3] = position.into();
            if self.single {
                out.write_all(position.map(|value| (value as f32).to_le_bytes()).as_flattened())?;
            } else {
                out.write_all(position.map(f64::to_le_bytes).as_flattened())?;
            }
            if let Some(normal) = self.normals.get(index) {
                out.write_all(normal.map(f32::to_le_bytes).as_flattened())?;
            }
            if let Some(color) = self.colors.get(index) {
                out.write_all(color)?;
            }
        }
        Ok(())
    }
}
