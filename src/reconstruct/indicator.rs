//! What is inside and what is outside where there is no data: the winding number of the tangent planes (Barill et
//! al. 2018), which is the solution of Poisson's equation for them.

use super::blocks::{BLOCK, Block, BlockKey, Layout};
use super::influence::Influence;
use crate::cloud::{Kind, Surfel};
use crate::geometry::{
    Dipole, Moments, Plane, Vec3, WindingNumber, area_vector, direction, sampled_quantile,
};
use crate::mesh::{Halfedge, Mesh};

/// The winding number is smooth, so it is computed at every second node and interpolated.
const STRIDE: usize = 2;
const LATTICE: usize = BLOCK / STRIDE + 1;
/// In cells: the distance that a change of 1 in the winding number counts as.
const DISTANCE_SCALE: f64 = 6.0;

pub struct Indicator {
    winding: WindingNumber,
    /// The winding number far away: around a room, all is solid.
    surroundings: f64,
    base: Option<Plane>,
}

impl Indicator {
    /// The solid ends at the `base`, if it has one.
    pub fn of(influence: &Influence, base: Option<Plane>) -> Self {
        let planes = influence
            .oriented
            .surfels
            .iter()
            .filter(|surfel| !surfel.is_stray() && surfel.has_plane());
        let disc = |surfel: &Surfel| {
            let area = f64::from(surfel.area);
            Dipole { centre: surfel.position, moment: surfel.normal * area, area }
        };
        let surroundings = if influence.oriented.kind == Kind::Interior { 1.0 } else { 0.0 };
        Self { winding: WindingNumber::new(planes.map(disc).collect()), surroundings, base }
    }

    /// At each node, a distance in the block's cells that is 0 where the winding number is one half.
    pub fn block(&self, layout: Layout, key: &BlockKey) -> Block {
        let lattice: [f32; LATTICE * LATTICE * LATTICE] = std::array::from_fn(|n| {
            let node = [n % LATTICE, n / LATTICE % LATTICE, n / LATTICE / LATTICE]
                .map(|at| (at * STRIDE) as f64);
            (DISTANCE_SCALE * (0.5 - self.at(&layout.position(key, &node.into())))) as f32
        });
        let at = |node: [usize; 3]| {
            let corner = |octant: usize| {
                let [x, y, z] = [0, 1, 2].map(|axis| (node[axis] + (octant >> axis & 1)) / STRIDE);
                lattice[(z * LATTICE + y) * LATTICE + x]
            };
            (0..8).map(corner).sum::<f32>() / 8.0
        };
        std::array::from_fn(|row| std::array::from_fn(|x| at([x, row % BLOCK, row / BLOCK])))
    }

    /// Cuts off what lies beyond the base.
    pub fn clip(&self, layout: Layout, key: &BlockKey, distances: &mut Block) {
        let Some(base) = &self.base else { return };
        let cell = layout.cell * f64::from(1 << key.level);
        for (row, values) in distances.iter_mut().enumerate() {
            for (x, value) in values.iter_mut().enumerate() {
                let node = Vec3::from([x, row % BLOCK, row / BLOCK].map(|at| at as f64));
                *value = value.max((base.height(&layout.position(key, &node)) / cell) as f32);
            }
        }
    }

    /// With its mirror image in the base, the surface is closed, and its walls and bores run on straight through.
    fn at(&self, place: &Vec3) -> f64 {
        let mirrored = self.base.map(|base| self.winding.at(&base.mirrored(place)));
        self.surroundings + self.winding.at(place) + mirrored.unwrap_or(0.0)
    }
}

/// Whether a border of the mesh comes near to the plane that it stood on, so that the solid may reach it.
pub fn is_open_towards(mesh: &Mesh, base: &Plane, influence: &Influence) -> bool {
    const NEAR: f64 = 0.05;
    let reach = NEAR.max(4.0 * influence.cell);
    mesh.vertices().any(|own| mesh.is_border(own) && base.height(&mesh.position(own)) > -reach)
}

/// The plane that a solid stood on while all but its underside was scanned. It faces away from the solid.
pub fn unseen_base(mesh: &Mesh, influence: &Influence) -> Option<Plane> {
    /// Of the area: a smaller opening is a gap like any other.
    const MIN_OPEN_SHARE: f64 = 0.05;
    /// Of that opening: what the borders in the plane must enclose. Of the data: what may lie beyond the plane.
    const MIN_ENCLOSED_SHARE: f64 = 0.7;
    const MAX_BEYOND_SHARE: f64 = 0.005;

    let open: Vec3 = mesh.faces().map(|face| mesh.area_vector(face)).sum();
    if open.norm() < MIN_OPEN_SHARE * mesh.area() {
        return None;
    }
    // A border runs on past the data, so each of its edges goes by the surfel beside it.
    let beside = |&side: &Halfedge| (mesh.ends(side), influence.nearest(&mesh.midpoint(side)).0);
    let rim: Vec<([Vec3; 2], &Surfel)> = mesh.border_loops().concat().iter().map(beside).collect();
    let on = |plane: Plane| {
        rim.iter().filter(move |(_, own)| plane.height(&own.position).abs() < own.radius.into())
    };
    let (outward, surfels) = (-direction(open), &influence.oriented.surfels);
    let height =
        |plane: &Plane, share| sampled_quantile(surfels, share, |own| plane.height(&own.position));
    let refitted = |plane: Plane, _| {
        let mut moments = Moments::about(plane.point);
        on(plane).for_each(|(_, own)| moments.add(&own.position, 1.0));
        let fit = moments.plane();
        Plane { point: fit.centroid, normal: fit.normal * fit.normal.dot(&outward).signum() }
    };
    let level = height(&Plane { point: Vec3::zeros(), normal: outward }, 1.0 - MAX_BEYOND_SHARE);
    let plane = (0..3).fold(Plane { point: outward * level, normal: outward }, refitted);
    let enclosed: Vec3 =
        on(plane).map(|([from, to], _)| area_vector(&[plane.point, *to, *from])).sum();
    let last: Vec<&Surfel> = on(plane).map(|(_, own)| *own).collect();
    let tolerance = sampled_quantile(&last, 0.5, |own| own.radius.into());
    // A sheet lies in the plane of its border, and has no inside.
    let is_base = enclosed.dot(&outward) > MIN_ENCLOSED_SHARE * open.norm()
        && height(&plane, 1.0 - MAX_BEYOND_SHARE) < tolerance
        && height(&plane, 0.5) < -tolerance;
    // The walls reach at least as far as their last points.
    let rise = sampled_quantile(&last, 0.95, |own| plane.height(&own.position));
    is_base.then_some(Plane { point: plane.point + plane.normal * rise, ..plane })
}
