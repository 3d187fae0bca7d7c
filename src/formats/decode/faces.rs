use super::colors::{Colors, NO_COLOR};
use super::content::Content;
use super::gaps::Gaps;
use super::no_data::retain;
use super::points::{Points, unit_or_zero};
use super::triangulate::Triangulator;
use crate::formats::error::{FormatError, Result};
use crate::formats::input::Geometry;
use crate::formats::limits;
use crate::formats::memory::{TryGrow, ensure, try_collect};
use crate::geometry::Vec3;
use crate::mesh::{IndexedMesh, Material, Scene};

#[derive(Debug, Clone, Copy, Default)]
pub struct Corner {
    pub vertex: u32,
    pub normal: Option<[f32; 3]>,
    pub uv: Option<[f32; 2]>,
    pub second_uv: Option<[f32; 2]>,
}

impl Corner {
    pub fn at(vertex: u32) -> Self {
        Self { vertex, ..Self::default() }
    }

    /// The corner at an index as a file gives it, among `vertices` that count from 0.
    #[inline]
    pub fn in_range(index: f64, vertices: u64) -> Result<Self, String> {
        let vertex = index as u32;
        if f64::from(vertex) == index && u64::from(vertex) < vertices {
            Ok(Self::at(vertex))
        } else {
            Err(format!("a face uses vertex {index}, but there are {vertices}, counted from 0"))
        }
    }
}

/// Collects polygons as triangles. Their vertices may come before or after them.
#[derive(Default)]
pub struct Faces {
    mesh: IndexedMesh,
    /// The first triangle and the corner count of each polygon that was cut into a fan.
    fans: Vec<(u32, u32)>,
    pub colors: Colors,
    too_short: usize,
    /// The colour and the material of the faces that are added next.
    pub color: Option<[f64; 3]>,
    pub material: Option<u32>,
    pub placement: Option<u32>,
    pub materials: Vec<Material>,
    /// If it has placements, the faces without one go into an object of their own.
    pub scene: Scene,
    /// Texture coordinates by the file's vertex index, for corners without their own.
    pub vertex_uvs: Vec<[f32; 2]>,
}

/// In place of a material or a placement.
const UNSET: u32 = u32::MAX;

impl Faces {
    pub fn count(&self) -> usize {
        self.mesh.faces.len()
    }

    /// Whether faces of different placements use the same vertex.
    pub fn placements_share_vertices(&self, vertices: usize) -> Result<bool> {
        let mut owners = Vec::new();
        owners.try_pad(vertices, None)?;
        let faces = self.mesh.faces.iter().zip(&self.mesh.face_placements);
        Ok(faces
            .flat_map(|(face, own)| face.map(|vertex| (vertex as usize, *own)))
            .any(|(vertex, own)| owners[vertex].replace(own).is_some_and(|other| other != own)))
    }

    /// Per triangle so far. Either may end early.
    pub fn uvs_and_materials(&mut self) -> (&[[[f32; 2]; 3]], &mut [u32]) {
        (&self.mesh.uvs, &mut self.mesh.face_materials)
    }

    pub fn has_uvs(&self) -> bool {
        !self.mesh.uvs.is_empty() || (self.count() > 0 && !self.vertex_uvs.is_empty())
    }

    /// Makes room for `declared` more triangles, or for as many as the file's size allows.
    pub fn reserve(&mut self, declared: u64, possible: u64) -> Result<()> {
        let count = declared.min(possible);
        limits::FACES.check(count.saturating_add(self.count() as u64))?;
        // Making exact room for each of many small runs would copy the list each time.
        if count >= self.count() as u64 {
            let _ = self.mesh.faces.try_fit(count as usize);
        }
        Ok(())
    }

    pub fn push(&mut self, corners: &[Corner]) -> Result<()> {
        if corners.len() < 3 {
            self.too_short += 1;
            return Ok(());
        }
        limits::FACES.check((self.count() + corners.len() - 2) as u64)?;
        if corners.len() > 3 {
            self.fans.try_push((self.count() as u32, corners.len() as u32))?;
        }
        for pair in corners[1..].windows(2) {
            self.push_triangle([corners[0], pair[0], pair[1]])?;
        }
        Ok(())
    }

    /// Adds a triangle strip. Triangles that repeat a vertex only join its pieces.
    pub fn push_strip(&mut self, corners: &[Corner]) -> Result<()> {
        for (index, &[a, b, c]) in corners.array_windows().enumerate() {
            if a.vertex != b.vertex && b.vertex != c.vertex && c.vertex != a.vertex {
                self.push(&if index % 2 == 0 { [a, b, c] } else { [b, a, c] })?;
            }
        }
        Ok(())
    }

    fn push_triangle(&mut self, corners: [Corner; 3]) -> Result<()> {
        let face = self.count();
        let mesh = &mut self.mesh;
        mesh.faces.try_push(corners.map(|corner| corner.vertex))?;
        if corners.iter().any(|corner| corner.normal.is_some()) {
            mesh.normals.try_pad(face, Default::default())?;
            mesh.normals.try_push(corners.map(|corner| corner.normal.unwrap_or_default()))?;
        }
        if corners.iter().any(|corner| corner.uv.is_some()) {
            mesh.uvs.try_pad(face, Default::default())?;
            mesh.uvs.try_push(corners.map(|corner| corner.uv.unwrap_or_default()))?;
        }
        if corners.iter().any(|corner| corner.second_uv.is_some()) {
            mesh.second_uvs.try_pad(face, Default::default())?;
            mesh.second_uvs.try_push(corners.map(|corner| corner.second_uv.unwrap_or_default()))?;
        }
        if let Some(placement) = self.placement {
            mesh.face_placements.try_pad(face, UNSET)?;
            mesh.face_placements.try_push(placement)?;
        }
        if let Some(material) = self.material {
            mesh.face_materials.try_pad(face, UNSET)?;
            mesh.face_materials.try_push(material)?;
        }
        self.color.map_or(Ok(()), |color| self.colors.push(face, color))
    }

    /// A mesh, or a cloud if there are no faces.
    pub fn into_content(mut self, mut points: Points) -> Result<Content> {
        let mut warnings = Vec::new();
        if self.too_short > 0 {
            warnings
                .push(format!("left out {} faces with fewer than three corners", self.too_short));
        }
        if self.mesh.faces.is_empty() {
            return Ok(points.into_content()?.with_warnings(warnings));
        }
        let vertices = points.seen();
        if let Some(index) =
            self.mesh.faces.as_flattened().iter().find(|&&v| v as usize >= vertices)
        {
            return Err(FormatError::malformed(format!(
                "a face uses vertex {index} (counting from 0), but there are only {vertices}"
            )));
        }
        points.complete()?;
        self.mesh.positions = points.cloud.positions;
        self.mesh.colors = points.cloud.colors;
        self.complete_lists(vertices)?;
        let lost = self.close_gaps(&points.gaps.unwrap_or_default(), &mut warnings)?;
        if lost > 0 {
            let cause = match (points.dropped.not_finite, points.dropped.outside_crop) {
                (_, 0) => "not finite",
                (0, _) => "outside the crop",
                _ => "not finite or outside the crop",
            };
            warnings.push(format!("left out {lost} triangles whose corners are {cause}"));
        }
        self.complete_normals(&points.cloud.normals)?;
        self.spread_face_colors()?;
        let content = Content::new(Geometry::Mesh(self.mesh), points.dropped, points.cropped);
        Ok(content.with_warnings(warnings))
    }

    /// Gives every face an entry in each list that any face has one in.
    fn complete_lists(&mut self, vertices: usize) -> Result<()> {
        let mesh = &mut self.mesh;
        let count = mesh.faces.len();
        if mesh.uvs.is_empty() && self.vertex_uvs.len() == vertices {
            mesh.uvs = at_corners(&mesh.faces, &self.vertex_uvs)?;
        }
        complete(&mut mesh.normals, count, Default::default())?;
        complete(&mut mesh.uvs, count, Default::default())?;
        if !mesh.second_uvs.is_empty() {
            mesh.uvs.try_pad(count, Default::default())?;
            mesh.second_uvs.try_pad(count, Default::default())?;
        }
        if self.scene.placements.is_empty() {
            mesh.face_placements = Vec::new();
        } else {
            mesh.scene = std::mem::take(&mut self.scene);
            mesh.face_placements.try_pad(count, UNSET)?;
            if mesh.face_placements.contains(&UNSET) {
                let rest = mesh.scene.add_object(None);
                mesh.face_placements.iter_mut().for_each(|own| *own = rest.min(*own));
            }
        }
        complete(&mut self.colors.values, count, NO_COLOR)?;
        for value in mesh.uvs.iter_mut().chain(&mut mesh.second_uvs).flatten().flatten() {
            *value = if value.is_finite() { *value } else { 0.0 };
        }
        if self.materials.is_empty() {
            mesh.face_materials = Vec::new();
            return Ok(());
        }
        mesh.materials = std::mem::take(&mut self.materials);
        mesh.face_materials.try_pad(count, UNSET)?;
        let plain = mesh.materials.len() as u32;
        mesh.face_materials.iter_mut().for_each(|material| *material = plain.min(*material));
        if mesh.face_materials.contains(&plain) {
            mesh.materials.push(plain_material());
        }
        Ok(())
    }

    /// Renumbers the vertices without those in `gaps`, cuts concave polygons properly, and removes
    /// the triangles that lost a vertex. Returns how many those were.
    fn close_gaps(&mut self, gaps: &Gaps, warnings: &mut Vec<String>) -> Result<usize> {
        const GONE: u32 = u32::MAX;
        if gaps.count() > 0 {
            let renumber = gaps.renumbering()?;
            for vertex in self.mesh.faces.as_flattened_mut() {
                *vertex = renumber(*vertex).unwrap_or(GONE);
            }
        }
        let uncut = self.recut_concave_polygons()?;
        if uncut > 0 {
            warnings.push(format!("{uncut} tangled or very large polygons were cut into fans"));
        }
        if gaps.count() == 0 {
            return Ok(0);
        }
        let mesh = &mut self.mesh;
        let before = mesh.faces.len();
        let keep = || mesh.faces.iter().map(|face| !face.contains(&GONE));
        retain(&mut mesh.normals, keep());
        retain(&mut mesh.uvs, keep());
        retain(&mut mesh.second_uvs, keep());
        retain(&mut mesh.face_materials, keep());
        retain(&mut mesh.face_placements, keep());
        retain(&mut self.colors.values, keep());
        mesh.faces.retain(|face| !face.contains(&GONE));
        mesh.faces.try_shrink();
        Ok(before - mesh.faces.len())
    }

    /// Returns how many polygons had to stay fans.
    fn recut_concave_polygons(&mut self) -> Result<usize> {
        // The outline and the triangulator's lists.
        const BYTES_PER_CORNER: usize = 128;
        let max_corners = self.fans.iter().map(|fan| fan.1 as usize).max().unwrap_or(0);
        ensure(max_corners * BYTES_PER_CORNER)?;
        let mesh = &mut self.mesh;
        let mut triangulator = Triangulator::default();
        let mut outline = Vec::new();
        for &(first, corners) in &self.fans {
            let fan = first as usize..(first + corners - 2) as usize;
            outline.clear();
            let vertices = fan_corners(&mesh.faces[fan.clone()]);
            outline.extend(vertices.map_while(|vertex| mesh.positions.get(vertex as usize)));
            if outline.len() == corners as usize
                && let Some(triangles) = triangulator.improve_on_fan(&outline)
            {
                recut(mesh.faces.get_mut(fan.clone()), &triangles);
                recut(mesh.normals.get_mut(fan.clone()), &triangles);
                recut(mesh.uvs.get_mut(fan), &triangles);
            }
        }
        Ok(triangulator.failures)
    }

    /// Corners without a usable normal get their face's.
    fn complete_normals(&mut self, vertex_normals: &[[f32; 3]]) -> Result<()> {
        let mesh = &mut self.mesh;
        if mesh.normals.is_empty() && !vertex_normals.is_empty() {
            mesh.normals = at_corners(&mesh.faces, vertex_normals)?;
        }
        for normal in mesh.normals.as_flattened_mut() {
            *normal = unit_or_zero(normal.map(f64::from));
        }
        if mesh.normals.as_flattened().iter().all(|normal| *normal == [0.0; 3]) {
            mesh.normals = Vec::new();
        }
        for (face, normals) in mesh.faces.iter().zip(&mut mesh.normals) {
            for normal in normals.iter_mut().filter(|normal| **normal == [0.0; 3]) {
                *normal = flat_normal(&mesh.positions, *face);
            }
        }
        Ok(())
    }

    /// Where only faces have colours, each vertex gets the mean of those around it.
    fn spread_face_colors(&mut self) -> Result<()> {
        if self.colors.values.is_empty() || !self.mesh.colors.is_empty() {
            return Ok(());
        }
        let mut sums = Vec::new();
        sums.try_pad(self.mesh.positions.len(), ([0_u64; 3], 0_u64))?;
        for (face, color) in self.mesh.faces.iter().zip(&self.colors.values) {
            for &vertex in face {
                let (sum, count) = &mut sums[vertex as usize];
                *sum = std::array::from_fn(|channel| sum[channel] + u64::from(color[channel]));
                *count += 1;
            }
        }
        let mean =
            |(sum, count): ([u64; 3], u64)| sum.map(|sum| ((sum + count / 2) / count.max(1)) as u8);
        self.mesh.colors = try_collect(sums.into_iter().map(mean))?;
        Ok(())
    }
}

/// Of unit length even where the face has no area.
pub fn flat_normal(positions: &[Vec3], face: [u32; 3]) -> [f32; 3] {
    let [a, b, c] = face.map(|vertex| positions[vertex as usize]);
    let normal = unit_or_zero((b - a).cross(&(c - a)).into());
    if normal == [0.0; 3] { [0.0, 0.0, 1.0] } else { normal }
}

/// For faces without a material among faces that have one.
pub fn plain_material() -> Material {
    Material::plain("default")
}

fn complete<T: Clone>(list: &mut Vec<T>, count: usize, absent: T) -> Result<()> {
    if list.is_empty() { Ok(()) } else { list.try_pad(count, absent) }
}

fn at_corners<T: Copy>(faces: &[[u32; 3]], at_vertices: &[T]) -> Result<Vec<[T; 3]>> {
    try_collect(faces.iter().map(|face| face.map(|vertex| at_vertices[vertex as usize])))
}

/// The corners of the polygon that a fan was cut from.
fn fan_corners<T: Copy>(fan: &[[T; 3]]) -> impl Iterator<Item = T> {
    [fan[0][0], fan[0][1]].into_iter().chain(fan.iter().map(|triangle| triangle[2]))
}

fn recut<T: Copy>(fan: Option<&mut [[T; 3]]>, triangles: &[[usize; 3]]) {
    let Some(fan) = fan else { return };
    let corners: Vec<T> = fan_corners(fan).collect();
    for (slot, triangle) in fan.iter_mut().zip(triangles) {
        *slot = triangle.map(|corner| corners[corner]);
    }
}
