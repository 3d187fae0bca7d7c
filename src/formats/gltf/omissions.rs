//! What a glTF file can hold and a result cannot.

use std::collections::BTreeSet;

use super::document::{Document, Primitive};
use super::{INSTANCING, KTX2, LIGHTS, TRANSFORM, WEBP};
use crate::formats::error::{FormatError, Result, quote};
use crate::mesh::Material;

/// A warning names at most this many things.
const MAX_NAMES: usize = 12;
const VARIANTS: &str = "KHR_materials_variants";

/// Extensions of materials refer to nothing but textures, so they can be passed on unread.
pub fn is_material_extension(name: &str) -> bool {
    name.contains("_materials_") && name != VARIANTS
}

fn is_kept(name: &str) -> bool {
    let of_geometry = [
        "KHR_mesh_quantization",
        "KHR_draco_mesh_compression",
        "EXT_meshopt_compression",
        "KHR_meshopt_compression",
    ];
    is_material_extension(name)
        || of_geometry.contains(&name)
        || [INSTANCING, KTX2, LIGHTS, TRANSFORM, WEBP].contains(&name)
}

/// The geometry is right without an extension for textures or lights, even if the file requires it.
pub fn check_required(name: &str) -> Result<()> {
    if is_kept(name)
        || ["_materials_", "_texture_", "_lights_"].iter().any(|part| name.contains(part))
    {
        return Ok(());
    }
    Err(FormatError::unsupported(format!(
        "the file needs the extension {}, which is not read; export it again without",
        quote(name.as_bytes())
    )))
}

pub fn warnings(document: &Document, primitives: &[&Primitive]) -> Vec<String> {
    let has_skin = document.nodes.iter().any(|node| node.mesh.is_some() && node.skin.is_some());
    let has_own_directions = primitives.iter().any(|own| {
        let material = own.material.and_then(|number| document.materials.get(number));
        own.attributes.contains_key("TANGENT")
            && material.is_some_and(Material::is_anisotropic_gltf)
    });
    let mut warnings: Vec<String> = [
        (has_skin, "the skin was left out; the mesh has the pose that its joints give it"),
        (
            has_own_directions,
            "the tangents of an anisotropic material are made anew from its texture coordinates",
        ),
        (!document.animations.is_empty(), "the animations were left out"),
        (primitives.iter().any(|own| !own.targets.is_empty()), "the morph targets were left out"),
        (document.scenes.len() > 1, "only the default scene was read"),
    ]
    .into_iter()
    .filter(|(holds, _)| *holds)
    .map(|(_, warning)| warning.into())
    .collect();
    // Tangents are made anew, and the skin has its own warning.
    let is_covered = |name: &str| {
        ["POSITION", "NORMAL", "TANGENT", "COLOR_0", "TEXCOORD_0", "TEXCOORD_1"].contains(&name)
            || name.starts_with("JOINTS_")
            || name.starts_with("WEIGHTS_")
    };
    let attributes = primitives.iter().flat_map(|own| own.attributes.keys());
    warnings.extend(left_out("vertex attributes", attributes.filter(|name| !is_covered(name))));
    let extensions = document.extensions_used.iter().filter(|name| !is_kept(name));
    warnings.extend(left_out("extensions", extensions));
    warnings
}

fn left_out<'a>(kind: &str, names: impl Iterator<Item = &'a String>) -> Option<String> {
    let names: BTreeSet<&String> = names.collect();
    let shown: Vec<String> =
        names.iter().take(MAX_NAMES).map(|name| quote(name.as_bytes())).collect();
    let more = if names.len() > MAX_NAMES { " and more" } else { "" };
    (!names.is_empty()).then(|| format!("these {kind} were left out: {}{more}", shown.join(", ")))
}
