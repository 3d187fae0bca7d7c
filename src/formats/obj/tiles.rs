//! UDIM: a map that has one image for each unit square of the texture coordinates.

use rustc_hash::FxHashMap;

use crate::formats::error::Result;
use crate::formats::limits;
use crate::mesh::Material;

/// Blender's and Mari's spelling, and that of Mudbox.
const MARKS: [&str; 3] = ["<UDIM>", "<udim>", "<UVTILE>"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tile {
    column: u32,
    row: u32,
}

impl Tile {
    fn of(uvs: &[[f32; 2]; 3]) -> Self {
        let [u, v] = [0, 1].map(|axis| uvs.iter().map(|uv| uv[axis]).sum::<f32>() / 3.0);
        Self { column: (u as u32).min(9), row: (v as u32).min(99) }
    }

    fn number(self) -> u32 {
        1001 + self.column + 10 * self.row
    }

    pub fn file_name(self, pattern: &str) -> String {
        let (number, place) =
            (self.number().to_string(), format!("u{}_v{}", self.column + 1, self.row + 1));
        pattern.replace(MARKS[0], &number).replace(MARKS[1], &number).replace(MARKS[2], &place)
    }
}

pub fn is_pattern(name: &str) -> bool {
    MARKS.iter().any(|mark| name.contains(mark))
}

/// Gives the faces of each tile of a tiled material a material of their own. Returns for each new one
/// the material that it is a copy of, its own number, and its tile. A map repeats, so no coordinates change.
pub fn split(
    materials: &mut Vec<Material>,
    is_tiled: impl Fn(u32) -> bool,
    uvs: &[[[f32; 2]; 3]],
    face_materials: &mut [u32],
) -> Result<Vec<(u32, usize, Tile)>> {
    let (mut numbers, mut copies) = (FxHashMap::default(), Vec::new());
    for (material, uvs) in face_materials.iter_mut().zip(uvs).filter(|own| is_tiled(*own.0)) {
        let (given, tile) = (*material, Tile::of(uvs));
        *material = *numbers.entry((given, tile)).or_insert_with(|| {
            let mut copy = materials[given as usize].clone();
            copy.name = format!("{}.{}", copy.name, tile.number());
            copies.push((given, materials.len(), tile));
            materials.push(copy);
            materials.len() as u32 - 1
        });
        limits::MATERIALS.check(materials.len() as u64)?;
    }
    Ok(copies)
}
