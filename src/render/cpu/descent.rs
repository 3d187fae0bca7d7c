//! The steps of a descent. The twin of gpu/descent.wgsl.

use nalgebra::{Vector2, Vector3};
use rayon::prelude::*;

use super::super::camera::View;
use super::super::descent::{MEMORIES, MIN_AREA_SHARE, MIN_FACTOR, MIN_TURN_COSINE, RETREAT};
use super::super::{
    Corner, Descent, MovingFace, MovingVertex, Row, STEP_VIEWS, ShadedTriangle, Step, Textures,
};
use super::slopes::{Slopes, ViewSlopes};

type Vec3 = Vector3<f32>;

/// What a face asks of its corners.
#[derive(Clone, Copy, Default)]
struct Forces {
    /// Per corner, the slopes by each row of its vertex's values.
    corners: [[Vec3; 3]; 3],
    is_folding: bool,
}

/// `bank` has each view of the descent's sets with its reference image.
pub fn run(descent: Descent, bank: &[(View, &[u8])], textures: &Textures) -> Vec<[Row; 3]> {
    let Descent { mut vertices, faces, fans, culls, sets, steps } = descent;
    let mut seen: [ViewSlopes; STEP_VIEWS] = Default::default();
    let (mut triangles, mut forces) = (Vec::new(), Vec::new());
    for step in &steps {
        let views = step.views.map(|view| &bank[view as usize]);
        let each_face = || faces.par_iter().with_min_len(512);
        each_face().map(|face| shaded(face, &vertices)).collect_into_vec(&mut triangles);
        seen.par_iter_mut()
            .zip(views)
            .for_each(|(seen, view)| seen.find(&triangles, view, sets[0].size, textures, culls));
        let of_face = |(number, face)| {
            let slopes = std::array::from_fn(|own| (&views[own].0, &seen[own].faces[number]));
            forces_of(face, &triangles[number], &vertices, slopes)
        };
        each_face().enumerate().map(of_face).collect_into_vec(&mut forces);
        vertices
            .par_iter_mut()
            .with_min_len(256)
            .for_each(|own| advance(own, &fans, &forces, step));
    }
    vertices.iter().map(|vertex| vertex.values).collect()
}

#[inline]
fn vector(row: &Row) -> Vec3 {
    Vec3::new(row[0], row[1], row[2])
}

#[inline]
fn spanned([a, b, c]: &[Vec3; 3]) -> (Vec3, f32) {
    let cross = (b - a).cross(&(c - a));
    let double_area = cross.norm().max(1e-20);
    (cross / double_area, double_area)
}

#[inline]
fn shaded(face: &MovingFace, vertices: &[MovingVertex]) -> ShadedTriangle {
    let values = face.corners.map(|vertex| &vertices[vertex as usize].values);
    let own = spanned(&values.map(|values| vector(&values[0]))).0;
    let corner = |place: usize| {
        let ([position, normal, paint], look) =
            (values[place].each_ref().map(vector), face.looks[place]);
        Corner {
            position: position.into(),
            normal: if normal.dot(&own) > look[3] { normal } else { own }.into(),
            albedo: look[2] * paint.x,
            uv: [look[0] + paint.y, look[1] + paint.z],
        }
    };
    ShadedTriangle { corners: [0, 1, 2].map(corner), texture: face.texture }
}

#[inline]
fn forces_of(
    face: &MovingFace,
    triangle: &ShadedTriangle,
    vertices: &[MovingVertex],
    slopes: [(&View, &Slopes); STEP_VIEWS],
) -> Forces {
    let positions = triangle.corners.map(|corner| Vec3::from(corner.position));
    let normals = triangle.corners.map(|corner| Vec3::from(corner.normal));
    let (normal, double_area) = spanned(&positions);
    // Per corner, the slopes by its position, by the normal that it shows, and by its shade.
    let mut sums = [(Vec3::zeros(), Vec3::zeros(), 0.0); 3];
    for (view, slopes) in slopes.into_iter().filter(|own| *own.1 != Slopes::default()) {
        let forward = vector(&view.forward);
        for (sum, &[shade, x, y, light]) in sums.iter_mut().zip(slopes) {
            sum.0 += Vec3::from_fn(|axis, _| view.columns[axis][0] * x + view.columns[axis][1] * y);
            sum.1 += forward * light;
            sum.2 += shade;
        }
    }
    // A blended normal is scaled to unit length, so that only its turning counts.
    let all: Vec3 = normals.iter().sum();
    for (sum, own) in sums.iter_mut().zip(normals) {
        sum.1 -= (all + own).normalize() * sum.2;
    }
    let values = face.corners.map(|vertex| &vertices[vertex as usize].values);
    let is_smooth = [0, 1, 2].map(|own| vector(&values[own][1]).dot(&normal) > face.looks[own][3]);
    let turn: Vec3 = (0..3).filter(|&own| !is_smooth[own]).map(|own| sums[own].1).sum();
    let (offset, weight) =
        (vector(&face.centre) - positions.iter().sum::<Vec3>() / 3.0, face.centre[3]);
    let tilt = Vec3::from(face.scatter.each_ref().map(|row| vector(row).dot(&normal)));
    let along_uv = texture_axes(triangle, &positions);
    let corner = |own: usize| {
        let rise =
            normal.cross(&(positions[(own + 2) % 3] - positions[(own + 1) % 3])) / double_area;
        let to_data =
            weight * normal.dot(&offset) * (1.0 / 3.0 + rise.dot(&offset)) + tilt.dot(&rise);
        let (shift, light, shade) = sums[own];
        [
            shift - normal * (turn.dot(&rise) + 2.0 * to_data),
            if is_smooth[own] { light } else { Vec3::zeros() },
            Vec3::new(
                shade / values[own][2][0].max(MIN_FACTOR),
                -shift.dot(&along_uv[0]),
                -shift.dot(&along_uv[1]),
            ),
        ]
    };
    Forces {
        corners: [0, 1, 2].map(corner),
        is_folding: normal.dot(&vector(&face.first_normal)) < MIN_TURN_COSINE
            || double_area < MIN_AREA_SHARE * face.first_normal[3],
    }
}

/// How the position changes with u and with v.
#[inline]
fn texture_axes(triangle: &ShadedTriangle, [a, b, c]: &[Vec3; 3]) -> [Vec3; 2] {
    let uvs = triangle.corners.map(|corner| Vector2::from(corner.uv));
    let (first, second) = (uvs[1] - uvs[0], uvs[2] - uvs[0]);
    let area = first.perp(&second);
    if triangle.texture == 0 || area.abs() < 1e-12 {
        return [Vec3::zeros(); 2];
    }
    [
        ((b - a) * second.y - (c - a) * first.y) / area,
        ((c - a) * first.x - (b - a) * second.x) / area,
    ]
}

#[inline]
fn advance(vertex: &mut MovingVertex, fans: &[u32], forces: &[Forces], step: &Step) {
    let (mut slopes, mut is_folding) = ([Vec3::zeros(); 3], false);
    for &corner in &fans[vertex.fan[0] as usize..vertex.fan[1] as usize] {
        let own = &forces[corner as usize / 3];
        slopes = [0, 1, 2].map(|row| slopes[row] + own.corners[corner as usize % 3][row]);
        is_folding |= own.is_folding;
    }
    let ([position, normal, paint], axes) =
        (vertex.values.each_ref().map(vector), vertex.axes.each_ref().map(vector));
    slopes[0] = Vec3::from(axes.map(|axis| axis.dot(&slopes[0])));
    slopes[1] -= normal * normal.dot(&slopes[1]);
    let [shift, turn, repaint] = [0, 1, 2].map(|row| {
        Vec3::from_fn(|axis, _| {
            let (mean, square) = (&mut vertex.means[row][axis], &mut vertex.squares[row][axis]);
            *mean += (1.0 - MEMORIES[0]) * (slopes[row][axis] - *mean);
            *square += (1.0 - MEMORIES[1]) * (slopes[row][axis].powi(2) - *square);
            -step.rates[0] * step.rates[1] * *mean / ((step.rates[2] * *square).sqrt() + 1e-3)
        })
    });
    let position = match is_folding {
        true => position.lerp(&vector(&vertex.origin), RETREAT),
        false => position + axes[0] * shift.x + axes[1] * shift.y + axes[2] * shift.z,
    };
    let normal = normal + turn * vertex.steps[0];
    let [_, albedo_step, uv_step, _] = vertex.steps;
    let paint = paint + repaint.component_mul(&Vec3::new(albedo_step, uv_step, uv_step));
    let paint = Vec3::new(paint.x.clamp(0.0, 1.0), paint.y, paint.z);
    vertex.values =
        [position, normal / normal.norm().max(1e-20), paint].map(|own| [own.x, own.y, own.z, 0.0]);
}
