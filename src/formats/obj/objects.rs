//! The objects and groups of an OBJ, as nodes.

use rustc_hash::FxHashMap;

use crate::formats::decode::Faces;
use crate::formats::error::Result;
use crate::formats::limits;
use crate::formats::texture::decode_name;

/// Many programs name objects with `g`, so groups are nodes in a file that has no `o`.
#[derive(Default)]
pub struct Objects {
    placements: FxHashMap<String, u32>,
    /// The name that the next face will have, once it comes.
    pending: Option<String>,
    has_objects: bool,
    has_inner_groups: bool,
}

impl Objects {
    pub fn begin_object(&mut self, name: &[u8]) {
        (self.pending, self.has_objects) = (Some(decode_name(name)), true);
    }

    pub fn begin_group(&mut self, name: &[u8]) {
        let name = decode_name(name);
        // These say nothing, or are the segments that this program writes.
        if name.is_empty() || name == "default" || name.starts_with("segment_") {
            return;
        }
        if self.has_objects {
            self.has_inner_groups |= self.pending.is_none();
        } else {
            self.pending = Some(name);
        }
    }

    pub fn before_face(&mut self, faces: &mut Faces) -> Result<()> {
        let Some(name) = self.pending.take() else { return Ok(()) };
        let placement = self
            .placements
            .entry(name)
            .or_insert_with_key(|name| faces.scene.add_object(Some(name)));
        faces.placement = Some(*placement);
        limits::PRIMITIVES.check(self.placements.len() as u64)
    }

    /// Groups that are patches of one surface are merged, since each of their borders would cost faces.
    pub fn finish(self, faces: &mut Faces, vertices: usize) -> Result<Option<String>> {
        let are_patches = !self.has_objects
            && self.placements.len() > 1
            && faces.placements_share_vertices(vertices)?;
        if are_patches {
            faces.scene = Default::default();
        }
        let warning = "the groups within each surface were merged, and their names left out";
        Ok((are_patches || self.has_inner_groups).then(|| warning.into()))
    }
}
