//! Writing the faces of one material in the coordinates of their node.

use nalgebra::Matrix4;
use serde_json::{Value, json};

use super::material::MaterialWriter;
use crate::formats::color;
use crate::formats::decode::{NO_COLOR, flat_normal};
use crate::formats::encode::{SplitVertices, to_single};
use crate::formats::error::Result;
use crate::formats::gltf::assembly::Assembly;
use crate::formats::gltf::meshopt::in_cache_order;
use crate::geometry::{Point, Vec3, direction, narrow, widen};
use crate::mesh::{IndexedMesh, Material, TextureMap, corner_tangents, moved};

/// Per face and corner, in the node's coordinates. Each list is empty or complete.
struct Corners {
    vertices: Vec<[u32; 3]>,
    normals: Vec<[Point; 3]>,
    tangents: Vec<[[f32; 4]; 3]>,
    /// glTF's two sets.
    uvs: [Vec<[[f32; 2]; 3]>; 2],
}

/// `step` is how far compression may round the positions.
pub fn write_primitive(
    mesh: &IndexedMesh,
    faces: &[usize],
    to_world: &Matrix4<f64>,
    step: f64,
    materials: &mut MaterialWriter,
    assembly: &mut Assembly,
) -> Result<Value> {
    let number = mesh.face_materials.get(faces[0]).copied();
    let plain = Material::plain("");
    let material = number.map_or(&plain, |number| &mesh.materials[number as usize]);
    let to_local = to_world.try_inverse().unwrap_or_else(Matrix4::identity);
    let corners = Corners::of(mesh, faces, material, to_world, &to_local);
    let split = SplitVertices::new(&corners.vertices, |face, corner| corners.values(face, corner));
    let split = split.reordered(in_cache_order(&split.faces, split.vertex_count()));
    let local = |position: &Vec3| to_single(moved(&to_local, position));
    let positions = split.gather(&mesh.positions).iter().map(local).collect::<Result<Vec<_>>>()?;

    let mut attributes = json!({ "POSITION": assembly.positions(&positions, step) });
    add(&mut attributes, "NORMAL", &split.gather_corners(&corners.normals), |own| {
        assembly.directions(own)
    });
    add(&mut attributes, "TANGENT", &split.gather_corners(&corners.tangents), |own| {
        assembly.directions(own)
    });
    for (set, uvs) in corners.uvs.iter().enumerate() {
        add(&mut attributes, &format!("TEXCOORD_{set}"), &split.gather_corners(uvs), |own| {
            assembly.fractions(own)
        });
    }
    let colors = split.gather(&mesh.colors);
    let is_uncolored =
        faces.len() < mesh.faces.len() && colors.iter().all(|&color| color == NO_COLOR);
    if !material.details.is_baked && !is_uncolored {
        let linear = |color: &[u8; 3]| color.map(color::to_unit).map(color::to_linear);
        add(&mut attributes, "COLOR_0", &colors.iter().map(linear).collect::<Vec<_>>(), |own| {
            assembly.fractions(own)
        });
    }
    Ok(json!({
        "attributes": attributes,
        "indices": assembly.indices(split.faces.as_flattened()),
        "mode": 4,
        "material": materials.write(number, !corners.uvs[0].is_empty(), assembly),
    }))
}

fn add<T>(attributes: &mut Value, name: &str, values: &[T], write: impl FnOnce(&[T]) -> usize) {
    if !values.is_empty() {
        attributes[name] = write(values).into();
    }
}

impl Corners {
    fn of(
        mesh: &IndexedMesh,
        faces: &[usize],
        material: &Material,
        to_world: &Matrix4<f64>,
        to_local: &Matrix4<f64>,
    ) -> Self {
        let linear = to_world.fixed_view::<3, 3>(0, 0).into_owned();
        let order = if linear.determinant() < 0.0 { [0, 2, 1] } else { [0, 1, 2] };
        let vertices: Vec<[u32; 3]> =
            faces.iter().map(|&face| order.map(|c| mesh.faces[face][c])).collect();

        let layout = material.uv_layout();
        let is_given = |set: usize| {
            let own = if set == layout.first_set { &mesh.uvs } else { &mesh.second_uvs };
            faces.iter().any(|&face| own.get(face).is_some_and(|uvs| *uvs != [[0.0; 2]; 3]))
                || !mesh.uvs.is_empty() && material.maps.iter().any(|map| map.uv_set() == set)
        };
        let set_count = if is_given(1) { 2 } else { usize::from(is_given(0)) };
        let uv = |face: usize, corner: usize, set: usize| {
            let both = [&mesh.uvs, &mesh.second_uvs]
                .map(|all| all.get(face).map_or([0.0; 2], |own| own[corner]));
            layout.to_gltf(set, both).map(|value| value as f32)
        };
        let uvs = [0, 1].map(|set| {
            let faces = faces.iter().take_while(|_| set < set_count);
            faces.map(|&face| order.map(|corner| uv(face, corner, set))).collect::<Vec<_>>()
        });

        let normal_map = material
            .map(TextureMap::NORMAL)
            .or(material.maps.iter().find(|map| map.holds_normals()));
        let tangent_set = normal_map
            .map(TextureMap::uv_set)
            .or(material.is_anisotropic().then_some(0))
            .filter(|&set| set < set_count);
        let local_normal = |normal: Point| match linear.is_identity(0.0) {
            true => normal,
            false => narrow(&direction(linear.transpose() * widen(&normal))),
        };
        let normals_of = |&face: &usize| {
            // A normal map cannot do without normals.
            let flat = || tangent_set.map(|_| [flat_normal(&mesh.positions, mesh.faces[face]); 3]);
            let own = mesh.normals.get(face).copied().or_else(flat)?;
            Some(order.map(|corner| local_normal(own[corner])))
        };
        let normals: Vec<[Point; 3]> = faces.iter().map_while(normals_of).collect();
        let tangents = tangent_set.map_or_else(Vec::new, |set| {
            corner_tangents(
                faces.len(),
                |face, corner| moved(to_local, &mesh.positions[vertices[face][corner] as usize]),
                |face, corner| normals[face][corner],
                |face, corner| [uvs[set][face][corner][0], 1.0 - uvs[set][face][corner][1]],
            )
        });
        Self { vertices, normals, tangents, uvs }
    }

    /// All that a vertex must have in common with another to be the same.
    fn values(&self, face: usize, corner: usize) -> [f32; 11] {
        let [x, y, z] = self.normals.get(face).map_or([0.0; 3], |own| own[corner]);
        let [a, b, c, d] = self.tangents.get(face).map_or([0.0; 4], |own| own[corner]);
        let [[u, v], [s, t]] =
            self.uvs.each_ref().map(|all| all.get(face).map_or([0.0; 2], |own| own[corner]));
        [x, y, z, a, b, c, d, u, v, s, t]
    }
}
