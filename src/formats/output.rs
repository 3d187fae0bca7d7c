//! Writing meshes and clouds.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use super::encode::{Encoded, losses};
use super::error::{ErrorCode, FormatError, Result};
use super::{gltf, obj, off, ply, stl, text, three_mf};
use crate::cloud::PointCloud;
use crate::mesh::{IndexedMesh, UpAxis};

/// A format that meshes are written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum MeshFormat {
    Ply,
    Obj,
    Stl,
    Off,
    Glb,
    ThreeMf,
}

impl MeshFormat {
    pub(crate) const ALL: [Self; 6] =
        [Self::Ply, Self::Obj, Self::Stl, Self::Off, Self::Glb, Self::ThreeMf];
    pub(crate) const EXTENSIONS: &str = ".ply, .obj, .stl, .off, .glb or .3mf";

    /// Takes the extension without its dot, in any case.
    pub fn from_extension(extension: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.extension().eq_ignore_ascii_case(extension))
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Ply => "ply",
            Self::Obj => "obj",
            Self::Stl => "stl",
            Self::Off => "off",
            Self::Glb => "glb",
            Self::ThreeMf => "3mf",
        }
    }

    #[cfg(feature = "service")]
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Ply => "application/octet-stream",
            Self::Obj => "model/obj",
            Self::Stl => "model/stl",
            Self::Off => "text/plain",
            Self::Glb => "model/gltf-binary",
            Self::ThreeMf => "model/3mf",
        }
    }
}

/// The same mesh always gives the same bytes. Companions are named after `stem`.
pub fn encode(mesh: &IndexedMesh, format: MeshFormat, stem: &str) -> Result<Encoded> {
    encode_as(mesh, format, stem, false)
}

/// A GLB with quantized and compressed geometry, and with JPEG maps where there is no alpha.
pub fn encode_compressed(mesh: &IndexedMesh) -> Result<Encoded> {
    encode_as(mesh, MeshFormat::Glb, "", true)
}

fn encode_as(
    mesh: &IndexedMesh,
    format: MeshFormat,
    stem: &str,
    is_compressed: bool,
) -> Result<Encoded> {
    let mut encoded = Encoded::default();
    match format {
        MeshFormat::Ply => ply::encode_mesh(mesh, &mut encoded.bytes)?,
        MeshFormat::Obj => obj::encode(mesh, stem, &mut encoded)?,
        MeshFormat::Stl => stl::encode(mesh, &mut encoded)?,
        MeshFormat::Off => off::encode(mesh, &mut encoded.bytes)?,
        MeshFormat::Glb => gltf::encode(mesh, is_compressed, &mut encoded)?,
        MeshFormat::ThreeMf => three_mf::encode(mesh, &mut encoded)?,
    }
    let (name, mut lost) = (format.extension().to_uppercase(), Vec::new());
    let is_bare = !matches!(format, MeshFormat::Obj | MeshFormat::Glb);
    if is_bare && mesh.materials.iter().any(|material| !material.maps.is_empty()) {
        encoded.warnings.push(format!("{name} holds no texture images; GLB and OBJ keep them"));
    } else if is_bare && mesh.materials.iter().any(|material| !material.is_plain()) {
        lost.push("materials".into());
    }
    if format != MeshFormat::Glb {
        lost.extend((!mesh.second_uvs.is_empty()).then(|| "second texture coordinates".into()));
        let is_nested = mesh.scene.nodes.len() > mesh.scene.roots.len()
            || mesh.scene.placements.len() != mesh.scene.meshes.len();
        let loses_nodes = if is_bare { mesh.scene.has_structure() } else { is_nested };
        lost.extend(loses_nodes.then(|| "nodes and instances".into()));
    }
    encoded.warnings.extend(losses(&name, lost, "GLB"));
    if format == MeshFormat::Glb && mesh.up == UpAxis::KnownZ {
        encoded.warnings.push(
            "the input has Z up and GLB viewers have Y up; up=z makes it stand upright".into(),
        );
    }
    Ok(encoded)
}

/// Writes the format that the extension names, whole or not at all, and returns any warnings.
pub fn write_mesh(mesh: &IndexedMesh, path: &Path) -> Result<Vec<String>> {
    let format = MeshFormat::from_extension(&extension(path))
        .ok_or_else(|| unknown_extension(path, MeshFormat::EXTENSIONS))?;
    let encoded = encode(mesh, format, &path.file_stem().unwrap_or_default().to_string_lossy())?;
    let companions =
        encoded.companions.iter().map(|(name, bytes)| (path.with_file_name(name), bytes));
    // Nothing is renamed until all is written, and the mesh comes last.
    let drafts = (companions.chain([(path.to_owned(), &encoded.bytes)]))
        .map(|(path, bytes)| Ok((draft(&path, |out| out.write_all(bytes))?, path)))
        .collect::<Result<Vec<_>>>()?;
    drafts.into_iter().try_for_each(|(draft, path)| publish(draft, &path))?;
    Ok(encoded.warnings)
}

/// Writes a GLB for the web, whole or not at all, and returns any warnings. Its geometry is quantized and
/// compressed with `EXT_meshopt_compression`, and its maps are JPEG where there is no alpha.
pub fn write_compressed_glb(mesh: &IndexedMesh, path: &Path) -> Result<Vec<String>> {
    let encoded = encode_compressed(mesh)?;
    write_bytes(&encoded.bytes, path).map(|()| encoded.warnings)
}

/// Writes binary PLY or XYZ text, as the extension says, whole or not at all.
pub fn write_cloud(cloud: &PointCloud, path: &Path) -> Result<()> {
    let draft = match extension(path).as_str() {
        "ply" => draft(path, |out| ply::write_cloud(cloud, out)),
        "xyz" => draft(path, |out| text::write_cloud(cloud, out)),
        _ => Err(unknown_extension(path, ".ply or .xyz")),
    }?;
    publish(draft, path)
}

/// As binary PLY.
#[cfg(feature = "service")]
pub fn encode_cloud(cloud: &PointCloud) -> Vec<u8> {
    let mut bytes = Vec::new();
    ply::write_cloud(cloud, &mut bytes).expect("writing to memory cannot fail");
    bytes
}

/// Writes any file, whole or not at all.
pub fn write_bytes(bytes: &[u8], path: &Path) -> Result<()> {
    publish(draft(path, |out| out.write_all(bytes))?, path)
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn unknown_extension(path: &Path, known: &str) -> FormatError {
    FormatError::new(ErrorCode::Output, format!("the name must end in {known}"))
        .in_file(path.display())
}

/// A temporary file beside `path` with the whole content.
fn draft(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&std::fs::File>) -> io::Result<()>,
) -> Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut builder = tempfile::Builder::new();
    // Those of any new file, instead of a temporary file's private ones.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let written = builder.tempfile_in(folder.unwrap_or(Path::new("."))).and_then(|file| {
        let mut out = BufWriter::with_capacity(1 << 16, file.as_file());
        write(&mut out)?;
        out.into_inner()?;
        Ok(file)
    });
    written.map_err(|error| cannot_write(path, &error))
}

fn publish(draft: NamedTempFile, path: &Path) -> Result<()> {
    draft.persist(path).map(drop).map_err(|failure| cannot_write(path, &failure.error))
}

fn cannot_write(path: &Path, error: &io::Error) -> FormatError {
    FormatError::new(ErrorCode::Io, format!("cannot write {}: {}", path.display(), error.kind()))
}
