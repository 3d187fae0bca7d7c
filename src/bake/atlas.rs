//! A mesh's place in a texture, and the frames in which its normal map is read.

use super::charts::{CREASE_COSINE, charts, smaller_charts};
use super::flatten::{Element, signed_area};
use super::pack::{Packing, pack};
use crate::geometry::{Point, Vec2, Vec3};
use crate::mesh::{
    Halfedge, Mesh, Place, angle_weighted_normal, corner_tangents, tangent_frame, wedge_normals,
};

/// Charts are packed on a grid of at most this many cells a side, so a larger texture has wider padding, and
/// its smaller mipmaps do not bleed either. Very many charts get this many cells each.
const GRID_SIDE: usize = 1024;
const CELLS_PER_CHART: usize = 400;
/// The most of the area that one chart has. Smaller charts pack better but have more seams, so each limit is
/// tried only if the last has left the fill below this, which the six whole sides of a cube just reach.
const CHART_SHARES: [f64; 4] = [0.17, 0.06, 0.025, 0.01];
const GOOD_FILL: f64 = 0.62;
/// More seams must earn this factor on the fill.
const MIN_GAIN: f64 = 1.03;

pub struct Atlas {
    pub size: usize,
    /// Per face and corner, in texels from the lower left.
    pub corners: Vec<[Vec2; 3]>,
    pub normals: Vec<[Point; 3]>,
    tangents: Vec<[[f32; 4]; 3]>,
    pub charts: usize,
    /// The share of the texture that faces cover.
    pub fill: f64,
    /// Sander's L2 stretch: 1 if every texel is a square of the same size on the mesh.
    pub stretch: f64,
}

impl Atlas {
    /// The mesh must be compact. The size is doubled until the charts fit.
    pub fn new(mesh: &Mesh, mut size: usize) -> Self {
        let charts = charts(mesh, CHART_SHARES[0] * mesh.area());
        let mut best = loop {
            match pack(&charts, size.min(GRID_SIDE.max((CELLS_PER_CHART * charts.len()).isqrt()))) {
                Some(packing) => break packing,
                None => size *= 2,
            }
        };
        for share in &CHART_SHARES[1..] {
            if best.fill < GOOD_FILL
                && let smaller = smaller_charts(mesh, &best.charts, share * mesh.area())
                && smaller.len() > best.charts.len()
                && let Some(packing) = pack(&smaller, best.side)
                && packing.fill > MIN_GAIN * best.fill
            {
                best = packing;
            }
        }
        let Packing { charts, poses, side, .. } = best;
        let (mut corners, mut labels) =
            (vec![[Vec2::zeros(); 3]; mesh.face_count()], vec![0; mesh.face_count()]);
        for (label, (chart, pose)) in charts.iter().zip(&poses).enumerate() {
            for (face, own) in chart.faces.iter().zip(&chart.corners) {
                corners[face.index()] =
                    own.map(|corner| pose.apply(&corner) * (size as f64 / side as f64));
                labels[face.index()] = label;
            }
        }
        // A hard edge within a chart would make texels serve two frames, and show as a line.
        let is_smooth = |&edge: &Halfedge| {
            let is_inner =
                |twin: Halfedge| labels[twin.face().index()] == labels[edge.face().index()];
            mesh.twin(edge).is_some_and(is_inner) || mesh.fold_cosine(edge) > CREASE_COSINE
        };
        let smooth: Vec<Halfedge> = mesh.edges().filter(is_smooth).collect();
        let normals = wedge_normals(mesh, &smooth, |corner| angle_weighted_normal(mesh, corner));
        let fill = corners.iter().map(signed_area).sum::<f64>() / (size * size) as f64;
        let stretch = stretch(mesh, &corners);
        let mut atlas = Self {
            size,
            corners,
            normals,
            tangents: Vec::new(),
            charts: charts.len(),
            fill,
            stretch,
        };
        let uvs = atlas.uvs();
        atlas.tangents = corner_tangents(
            mesh.face_count(),
            |face, corner| mesh.position(mesh.origin(Halfedge::new(3 * face + corner))),
            |face, corner| atlas.normals[face][corner],
            |face, corner| uvs[face][corner],
        );
        atlas
    }

    pub fn uvs(&self) -> Vec<[[f32; 2]; 3]> {
        let uv = |corner: Vec2| (corner / self.size as f64).map(|x| x as f32).into();
        self.corners.iter().map(|corners| corners.map(uv)).collect()
    }

    pub fn texel_at(&self, Place { face, weights }: &Place) -> Vec2 {
        self.corners[face.index()]
            .iter()
            .zip(weights)
            .map(|(corner, weight)| corner * *weight)
            .sum()
    }

    #[inline]
    pub fn frame_at(&self, Place { face, weights }: &Place) -> [Vec3; 3] {
        tangent_frame(&self.normals[face.index()], &self.tangents[face.index()], *weights)
    }
}

fn stretch(mesh: &Mesh, corners: &[[Vec2; 3]]) -> f64 {
    let (mut sum, mut area, mut texels) = (0.0, 0.0, 0.0);
    for (face, corners) in mesh.faces().zip(corners) {
        let element = Element::new(&mesh.triangle(face));
        sum += element.area
            * 0.5
            * element.stretches(corners).iter().map(|own| own.powi(-2)).sum::<f64>();
        (area, texels) = (area + element.area, texels + signed_area(corners));
    }
    (sum / area * texels / area).sqrt()
}
