//! Joins the parts of a job into one cloud or one mesh.

use super::crs::{Crs, Unit};
use super::decode::{NO_COLOR, flat_normal, plain_material};
use super::error::{ErrorCode, FormatError, Result};
use super::input::{Dropped, Geometry, Input, Metadata, ScanRange, UnitLengths};
use super::memory::{TryGrow, try_collect};
use super::part::Part;
use crate::cloud::{PointCloud, Station};
use crate::mesh::IndexedMesh;

pub fn merge(parts: Vec<Part>, mut warnings: Vec<String>) -> Result<Input> {
    let is_several = parts.len() > 1;
    let metadata = merge_metadata(&parts);
    warnings.extend(conflicts(&parts));
    let scans = scan_ranges(&parts);
    let mut formats = Vec::new();
    let mut dropped = Dropped::default();
    let (mut clouds, mut meshes) = (Vec::new(), Vec::new());
    let (mut cloud_name, mut mesh_name) = (String::new(), String::new());
    for Part { name, format, content } in parts {
        if !formats.contains(&format.name()) {
            formats.push(format.name());
        }
        dropped += content.dropped;
        let named = |warning| if is_several { format!("{name}: {warning}") } else { warning };
        warnings.extend(content.warnings.into_iter().map(named));
        match content.geometry {
            Geometry::Cloud(cloud) => {
                cloud_name = name;
                clouds.push(cloud);
            }
            Geometry::Mesh(mesh) => {
                mesh_name = name;
                meshes.push(mesh);
            }
        }
    }
    let geometry = match (clouds.is_empty(), meshes.is_empty()) {
        (_, true) => Geometry::Cloud(merge_clouds(clouds)?),
        (true, false) => Geometry::Mesh(merge_meshes(meshes)?),
        (false, false) => {
            let message = format!(
                "{cloud_name} is a point cloud and {mesh_name} is a mesh; send only clouds or only \
                 meshes, give the mesh as `start` to fit it to the points, or make it count as a scan \
                 with align=refine or align=search"
            );
            return Err(FormatError::new(ErrorCode::Mixed, message));
        }
    };
    Ok(Input { format: formats.join("+"), geometry, scans, dropped, metadata, warnings })
}

fn scan_ranges(parts: &[Part]) -> Vec<ScanRange> {
    let (mut scans, mut before) = (Vec::new(), 0);
    for Part { name, content, .. } in parts {
        let Geometry::Cloud(cloud) = &content.geometry else { continue };
        let end = before + cloud.positions.len();
        match content.scans.as_slice() {
            [] | [_] => scans.push(ScanRange { name: name.clone(), points: before..end }),
            several => scans.extend(several.iter().map(|scan| ScanRange {
                name: format!("{name}: {}", scan.name),
                points: before + scan.points.start..before + scan.points.end,
            })),
        }
        before = end;
    }
    scans
}

/// The parts share one frame, so one of them may speak for it. How they were taken may differ.
fn merge_metadata(parts: &[Part]) -> Metadata {
    let contents = || parts.iter().map(|part| &part.content).filter(|content| !content.is_empty());
    let crs = contents().map(|content| content.crs.clone()).fold(Crs::default(), Crs::or);
    Metadata {
        lengths: UnitLengths {
            plan: crs.unit.as_ref().and_then(Unit::metres),
            height: crs.height_unit.as_ref().and_then(Unit::metres),
            by_format: parts.iter().all(|part| part.format.is_in_metres()).then_some(1.0),
        },
        coordinate_system: crs.title(),
        unit: crs.unit.map(|unit| unit.name),
        height_unit: crs.height_unit.map(|unit| unit.name),
        is_z_up: contents().any(|content| content.is_z_up),
        is_airborne: contents().all(|content| content.is_airborne),
        is_height_grid: contents().all(|content| content.is_height_grid),
    }
}

/// A warning for each coordinate system or unit that disagrees with an earlier one.
fn conflicts(parts: &[Part]) -> Vec<String> {
    let (mut distinct, mut warnings) = (Vec::<&Part>::new(), Vec::new());
    for part in parts {
        let crs = &part.content.crs;
        if distinct.iter().any(|earlier| earlier.content.crs == *crs) {
            continue;
        }
        warnings.extend(distinct.iter().find_map(|earlier| {
            let [first, second] = earlier.content.crs.conflict(crs)?;
            Some(format!(
                "{} uses {first} but {} uses {second}; their coordinates were merged as they are, \
                 so convert them to one system first",
                earlier.name, part.name
            ))
        }));
        distinct.push(part);
    }
    warnings
}

fn merge_clouds(mut clouds: Vec<PointCloud>) -> Result<PointCloud> {
    if clouds.len() == 1 {
        return Ok(clouds.remove(0));
    }
    let total = clouds.iter().map(|cloud| cloud.positions.len()).sum();
    let room = |has: fn(&PointCloud) -> bool| if clouds.iter().any(has) { total } else { 0 };
    let mut all = PointCloud::default();
    all.positions.try_fit(total)?;
    all.normals.try_fit(room(|cloud| !cloud.normals.is_empty()))?;
    all.colors.try_fit(room(|cloud| !cloud.colors.is_empty()))?;
    for cloud in clouds {
        let (before, added) = (all.positions.len(), cloud.positions.len());
        all.positions.extend(cloud.positions);
        append(&mut all.normals, before, cloud.normals, added, [0.0; 3])?;
        append(&mut all.colors, before, cloud.colors, added, NO_COLOR)?;
        all.stations.extend(cloud.stations.into_iter().map(|Station { position, points }| {
            Station { position, points: before + points.start..before + points.end }
        }));
    }
    Ok(all)
}

fn merge_meshes(mut meshes: Vec<IndexedMesh>) -> Result<IndexedMesh> {
    if meshes.len() == 1 {
        return Ok(meshes.remove(0));
    }
    let has_normals = meshes.iter().any(|mesh| !mesh.normals.is_empty());
    let has_materials = meshes.iter().any(|mesh| !mesh.materials.is_empty());
    let has_scenes = meshes.iter().any(|mesh| !mesh.face_placements.is_empty());
    let mut all = IndexedMesh::default();
    for mut mesh in meshes {
        if has_scenes && mesh.face_placements.is_empty() {
            mesh.face_placements.try_pad(mesh.faces.len(), mesh.scene.add_object(None))?;
        }
        let placements = all.scene.placements.len() as u32;
        all.face_placements.try_extend(mesh.face_placements.iter().map(|own| own + placements))?;
        all.scene.append(mesh.scene);
        if has_normals && mesh.normals.is_empty() {
            mesh.normals = try_collect(
                mesh.faces.iter().map(|&face| [flat_normal(&mesh.positions, face); 3]),
            )?;
        }
        if has_materials && mesh.materials.is_empty() {
            mesh.materials.push(plain_material());
            mesh.face_materials.try_pad(mesh.faces.len(), 0)?;
        }
        let (vertices, materials) = (all.positions.len(), all.materials.len());
        append(&mut all.colors, vertices, mesh.colors, mesh.positions.len(), NO_COLOR)?;
        append(&mut all.uvs, all.faces.len(), mesh.uvs, mesh.faces.len(), Default::default())?;
        append(
            &mut all.second_uvs,
            all.faces.len(),
            mesh.second_uvs,
            mesh.faces.len(),
            Default::default(),
        )?;
        all.positions.try_extend(mesh.positions.into_iter())?;
        let faces = mesh.faces.iter().map(|face| face.map(|vertex| vertex + vertices as u32));
        all.faces.try_extend(faces)?;
        all.normals.try_extend(mesh.normals.into_iter())?;
        let face_materials = mesh.face_materials.iter().map(|index| index + materials as u32);
        all.face_materials.try_extend(face_materials)?;
        all.materials.extend(mesh.materials);
    }
    Ok(all)
}

/// Joins an attribute of `before` items and one of `added` items, either of which may be absent.
fn append<T: Copy>(
    all: &mut Vec<T>,
    before: usize,
    more: Vec<T>,
    added: usize,
    absent: T,
) -> Result<()> {
    if !all.is_empty() || !more.is_empty() {
        all.try_pad(before, absent)?;
        all.try_extend(more.into_iter())?;
        all.try_pad(before + added, absent)?;
    }
    Ok(())
}
