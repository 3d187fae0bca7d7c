//! The side on which a shape stands most steadily.

use nalgebra::{Rotation3, Unit};

use super::Mesh;
use crate::geometry::{
    Moments, Outline, Plane, Vec2, Vec3, centroid, closest_point, direction, sphere_directions,
    subsample, tangents,
};

const VERTICES: usize = 3000;
/// The directions from which it is let fall, and how often it may tip over before it rests.
const STARTS: usize = 64;
const MAX_ROLLS: usize = 60;
/// In the unit cube: vertices this near to the ground carry the shape.
const CONTACT: f64 = 0.004;

/// The ground under a mesh in the unit cube, facing it: that on which it must be tilted farthest to fall over.
pub fn steadiest_side(mesh: &Mesh) -> Plane {
    let all: Vec<Vec3> = mesh.vertices().map(|vertex| mesh.position(vertex)).collect();
    let vertices: Vec<Vec3> = subsample(&all, VERTICES).copied().collect();
    let weighted = |face| centroid(&mesh.triangle(face)) * mesh.area_vector(face).norm();
    let centre = mesh.faces().map(weighted).sum::<Vec3>() / mesh.area();
    let rest = |up: Vec3| {
        let ground = rolled(&vertices, &centre, up);
        (tipping_angle(&vertices, &centre, &ground), ground)
    };
    let best = sphere_directions(STARTS).map(rest).max_by(|a, b| a.0.total_cmp(&b.0));
    let ground = best.map_or(lowest(&all, Vec3::z()), |best| best.1);
    levelled(mesh, ground).unwrap_or_else(|| lowest(&all, ground.normal))
}

fn lowest(vertices: &[Vec3], up: Vec3) -> Plane {
    let point = vertices.iter().min_by(|a, b| a.dot(&up).total_cmp(&b.dot(&up)));
    Plane { point: point.copied().unwrap_or_default(), normal: up }
}

/// Tips the shape over its points of contact until its centre is above them.
fn rolled(vertices: &[Vec3], centre: &Vec3, up: Vec3) -> Plane {
    let mut ground = lowest(vertices, up);
    let mut contacts = vec![ground.point];
    for _ in 0..MAX_ROLLS {
        ground.point = nearest_of(&mut contacts, centre);
        let Some(forward) = (ground.projected(centre) - ground.point).try_normalize(1e-9) else {
            break;
        };
        let angle = |vertex: &Vec3| {
            ground.height(vertex).max(0.0).atan2(forward.dot(&(vertex - ground.point)))
        };
        let ahead = vertices.iter().filter(|&vertex| forward.dot(&(vertex - ground.point)) > 1e-9);
        let Some(next) = ahead.min_by(|a, b| angle(a).total_cmp(&angle(b))) else { break };
        let axis = Unit::new_normalize(forward.cross(&ground.normal));
        ground.normal = Rotation3::from_axis_angle(&axis, angle(next)) * ground.normal;
        contacts.push(*next);
    }
    ground
}

/// The point of a corner, an edge or a triangle that is nearest to `centre`. Contacts that do not carry it go.
fn nearest_of(contacts: &mut Vec<Vec3>, centre: &Vec3) -> Vec3 {
    let (nearest, shares) = match contacts[..] {
        [a, b, c, ..] => closest_point(&[a, b, c], centre),
        [a, b] => {
            let along = ((centre - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
            (a.lerp(&b, along), [1.0 - along, along, 0.0])
        }
        _ => (contacts[0], [1.0, 0.0, 0.0]),
    };
    let mut shares = shares.into_iter();
    contacts.retain(|_| shares.next().is_some_and(|share| share > 1e-9));
    nearest
}

fn tipping_angle(vertices: &[Vec3], centre: &Vec3, ground: &Plane) -> f64 {
    let [u, v] = tangents(&ground.normal);
    let plan = |at: &Vec3| Vec2::new(u.dot(at), v.dot(at));
    let feet = vertices.iter().filter(|vertex| ground.height(vertex) < CONTACT);
    Outline::around(feet.map(plan).collect()).depth(&plan(centre)).atan2(ground.height(centre))
}

/// The plane of a flat underside, which is surer than its three lowest points.
fn levelled(mesh: &Mesh, ground: Plane) -> Option<Plane> {
    const MIN_SHARE: f64 = 0.02;
    let (mut moments, mut area) = (Moments::about(ground.point), 0.0);
    for face in mesh.faces() {
        let (triangle, vector) = (mesh.triangle(face), mesh.area_vector(face));
        if direction(vector).dot(&ground.normal) < -0.98
            && triangle.iter().all(|corner| ground.height(corner) < CONTACT)
        {
            triangle.iter().for_each(|corner| moments.add(corner, vector.norm()));
            area += vector.norm();
        }
    }
    let fit = moments.plane();
    let normal = fit.normal * fit.normal.dot(&ground.normal).signum();
    (area > MIN_SHARE * mesh.area()).then_some(Plane { point: fit.centroid, normal })
}

#[cfg(test)]
mod tests {
    use super::super::shapes;
    use super::*;

    #[test]
    fn a_tilted_slab_comes_to_lie_on_a_broad_side() {
        let (mut slab, turn) = (shapes::cube(8), Rotation3::from_euler_angles(0.4, 1.1, 2.0));
        let sides = Vec3::new(0.5, 0.3, 0.1) / slab.positions()[0].amax();
        slab.positions_mut().iter_mut().for_each(|at| *at = turn * at.component_mul(&sides));
        let ground = steadiest_side(&slab);
        assert!(ground.normal.dot(&(turn * Vec3::z())).abs() > 1.0 - 1e-9);
        assert!((ground.height(&Vec3::zeros()) - 0.1).abs() < 1e-9);
    }
}
