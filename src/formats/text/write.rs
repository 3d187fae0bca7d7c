use std::io::{self, Write};

use crate::cloud::PointCloud;

/// Writes `x y z [nx ny nz] [r g b]`, with no header so that every program reads it.
pub fn write_cloud(cloud: &PointCloud, out: &mut impl Write) -> io::Result<()> {
    for (index, position) in cloud.positions.iter().enumerate() {
        write!(out, "{:?} {:?} {:?}", position.x, position.y, position.z)?;
        if let Some([x, y, z]) = cloud.normals.get(index) {
            write!(out, " {x:?} {y:?} {z:?}")?;
        }
        if let Some([red, green, blue]) = cloud.colors.get(index) {
            write!(out, " {red} {green} {blue}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}
