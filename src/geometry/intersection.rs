//! Whether two triangles intersect, decided with exact predicates.

use robust::{Coord, Coord3D, orient2d, orient3d};

use super::{Triangle, Vec3, area_vector};

/// True if the triangles meet anywhere but in the corners and the side that they share.
/// Corners are shared when their ids are equal.
pub fn triangles_intersect<Id: PartialEq>(
    (first_ids, first): (&[Id; 3], &Triangle),
    (second_ids, second): (&[Id; 3], &Triangle),
) -> bool {
    let (mut shared, mut i, mut j) = (0, 0, 0);
    for (corner, id) in first_ids.iter().enumerate() {
        if let Some(twin) = second_ids.iter().position(|other| other == id) {
            (shared, i, j) = (shared + 1, i + corner, j + twin);
        }
    }
    match shared {
        0 => !lie_clearly_apart(first, second) && apart_cross(first, second),
        1 => {
            !point_clearly_apart(first, i, second, j)
                && (far_side_meets(first, i, second) || far_side_meets(second, j, first))
        }
        2 => lie_folded(first, 3 - i, &second[3 - j]),
        _ => true,
    }
}

/// A share of the sizes that no rounding comes near.
const CLEAR_MARGIN: f64 = 1e-9;

/// Whether the line between their centres is a separating axis. Neighbours on a smooth surface lie almost in
/// one plane, where the exact tests take longest.
#[inline]
fn lie_clearly_apart(first: &Triangle, second: &Triangle) -> bool {
    let [near, far] = [first, second].map(|own| own.map(|corner| corner - first[0]));
    let axis = (far[0] + far[1] + far[2]) - (near[1] + near[2]);
    let along = |corner: &Vec3| axis.dot(corner);
    let size = near.iter().chain(&far).map(|corner| corner.abs().sum()).sum::<f64>();
    let end = along(&near[1]).max(along(&near[2])).max(0.0) + CLEAR_MARGIN * size * size;
    far.iter().all(|corner| along(corner) > end)
}

/// Whether a plane through the shared corner, across the difference of their medians, lies between them.
#[inline]
fn point_clearly_apart(first: &Triangle, i: usize, second: &Triangle, j: usize) -> bool {
    let arms =
        |own: &Triangle, at: usize| [own[(at + 1) % 3] - own[at], own[(at + 2) % 3] - own[at]];
    let ([a, b], [c, d]) = (arms(first, i), arms(second, j));
    let axis = (a + b) * (c + d).norm() - (c + d) * (a + b).norm();
    let size = (a.abs() + b.abs() + c.abs() + d.abs()).sum();
    let margin = CLEAR_MARGIN * size * size * size;
    axis.dot(&a).min(axis.dot(&b)) > margin && axis.dot(&c).max(axis.dot(&d)) < -margin
}

fn apart_cross(first: &Triangle, second: &Triangle) -> bool {
    let clear = |sides: [i8; 3]| sides[0] != 0 && sides[0] == sides[1] && sides[1] == sides[2];
    let first_sides = sides_of(second, first.each_ref());
    if clear(first_sides) {
        return false;
    }
    let second_sides = sides_of(first, second.each_ref());
    let any_side_meets = |corners: &Triangle, sides: [i8; 3], other: &Triangle| {
        [(0, 1), (1, 2), (2, 0)]
            .iter()
            .any(|&(a, b)| segment_meets([&corners[a], &corners[b]], [sides[a], sides[b]], other))
    };
    !clear(second_sides)
        && (any_side_meets(first, first_sides, second)
            || any_side_meets(second, second_sides, first))
}

fn far_side_meets(triangle: &Triangle, shared: usize, other: &Triangle) -> bool {
    let ends = [&triangle[(shared + 1) % 3], &triangle[(shared + 2) % 3]];
    segment_meets(ends, sides_of(other, ends), other)
}

fn lie_folded(triangle: &Triangle, apex: usize, other_apex: &Vec3) -> bool {
    let (a, b) = (&triangle[(apex + 1) % 3], &triangle[(apex + 2) % 3]);
    let normal = |apex: &Vec3| (b - a).cross(&(apex - a));
    normal(&triangle[apex]).dot(&normal(other_apex)) > 0.0
        && sides_of(triangle, [other_apex]) == [0]
}

/// `sides` says on which side of the triangle's plane each end lies.
fn segment_meets([p, q]: [&Vec3; 2], sides: [i8; 2], triangle: &Triangle) -> bool {
    if sides[0] == sides[1] {
        return sides[0] == 0 && coplanar_segment_meets(p, q, triangle);
    }
    let turn = |side: usize| volume_sign(p, q, &triangle[side], &triangle[(side + 1) % 3]);
    let (first, second) = (turn(0), turn(1));
    first * second >= 0 && (first + second) * turn(2) >= 0
}

fn coplanar_segment_meets(p: &Vec3, q: &Vec3, triangle: &Triangle) -> bool {
    let dropped = area_vector(triangle).iamax();
    let flat = |point: &Vec3| Coord { x: point[(dropped + 1) % 3], y: point[(dropped + 2) % 3] };
    let (p, q, corners) = (flat(p), flat(q), triangle.each_ref().map(flat));
    let outside = -sign(orient2d(corners[0], corners[1], corners[2]));
    let side_separates = (0..3).any(|side| {
        [p, q]
            .iter()
            .all(|&end| sign(orient2d(corners[side], corners[(side + 1) % 3], end)) == outside)
    });
    let line_separates = || corners.iter().map(|&c| sign(orient2d(p, q, c))).sum::<i8>().abs() == 3;
    !side_separates && !line_separates()
}

/// On which side of the triangle's plane each point lies. One normal serves all the points that are
/// clearly off it.
#[inline]
fn sides_of<const N: usize>([a, b, c]: &Triangle, points: [&Vec3; N]) -> [i8; N] {
    // The volume has six terms, and each is wrong by less than eight roundings.
    const ROUNDING: f64 = 1e-14;
    let (u, v) = (b - a, c - a);
    let (normal, doubt) = (u.cross(&v), ROUNDING * u.amax() * v.amax());
    let mut sides = [0; N];
    for (side, point) in sides.iter_mut().zip(points) {
        let offset = a - point;
        let volume = normal.dot(&offset);
        let is_clear = volume.abs() > doubt * (offset.x.abs() + offset.y.abs() + offset.z.abs());
        *side = if is_clear { sign(volume) } else { volume_sign(a, b, c, point) };
    }
    sides
}

#[inline]
fn volume_sign(a: &Vec3, b: &Vec3, c: &Vec3, d: &Vec3) -> i8 {
    let coord = |point: &Vec3| Coord3D { x: point.x, y: point.y, z: point.z };
    sign(orient3d(coord(a), coord(b), coord(c), coord(d)))
}

fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn crosses_base(ids: [u8; 3], corners: [[f64; 3]; 3]) -> bool {
        let base = [Vec3::zeros(), Vec3::x() * 4.0, Vec3::y() * 4.0];
        let other = corners.map(Vec3::from);
        let answer = triangles_intersect((&[0, 1, 2], &base), (&ids, &other));
        assert_eq!(answer, triangles_intersect((&ids, &other), (&[0, 1, 2], &base)));
        answer
    }

    #[test]
    fn separate_triangles() {
        assert!(crosses_base([3, 4, 5], [[1., 1., -1.], [1., 1., 1.], [9., 9., 1.]]));
        assert!(crosses_base([3, 4, 5], [[1., 1., 0.], [1., 1., 1.], [2., 1., 1.]]));
        assert!(!crosses_base([3, 4, 5], [[1., 1., 1e-300], [1., 1., 1.], [2., 1., 1.]]));
        assert!(!crosses_base([3, 4, 5], [[3., 3., -1.], [3., 3., 1.], [9., 9., 1.]]));
    }

    #[test]
    fn coplanar_triangles() {
        assert!(crosses_base([3, 4, 5], [[1., 1., 0.], [2., 1., 0.], [1., 2., 0.]]));
        assert!(!crosses_base([3, 4, 5], [[5., 0., 0.], [6., 0., 0.], [5., 1., 0.]]));
    }

    #[test]
    fn triangles_with_a_shared_corner_or_side() {
        assert!(crosses_base([0, 4, 5], [[0., 0., 0.], [1., 1., 1.], [1., 1., -1.]]));
        assert!(!crosses_base([0, 4, 5], [[0., 0., 0.], [-1., 0., 0.], [0., -1., 0.]]));
        assert!(crosses_base([1, 0, 5], [[4., 0., 0.], [0., 0., 0.], [1., 1., 0.]]));
        assert!(!crosses_base([1, 0, 5], [[4., 0., 0.], [0., 0., 0.], [1., -1., 0.]]));
    }

    #[test]
    fn triangles_that_are_clearly_apart_are_so_by_the_exact_tests() {
        use rand::{RngExt, SeedableRng};
        let (mut random, mut cleared) = (rand_pcg::Pcg32::seed_from_u64(1), [0, 0]);
        for _ in 0..20_000 {
            // On a small grid, many of them touch.
            let mut corner = |_| Vec3::from_fn(|_, _| f64::from(random.random_range(0..4)));
            let [first, second] = [[0; 3]; 2].map(|own| own.map(&mut corner));
            let joined = [first[0], second[1], second[2]];
            if [first, second, joined].iter().any(|own| area_vector(own) == Vec3::zeros()) {
                continue;
            }
            if lie_clearly_apart(&first, &second) {
                cleared[0] += 1;
                assert!(!apart_cross(&first, &second));
            }
            if point_clearly_apart(&first, 0, &joined, 0) {
                cleared[1] += 1;
                assert!(!far_side_meets(&first, 0, &joined) && !far_side_meets(&joined, 0, &first));
            }
        }
        assert!(cleared.iter().all(|&count| count > 1000), "{cleared:?}");
    }

    #[test]
    fn the_shortcut_agrees_with_the_exact_side_however_close_to_the_plane() {
        use rand::{RngExt, SeedableRng};
        let mut random = rand_pcg::Pcg32::seed_from_u64(1);
        for exponent in (0..2000).map(|round| round % 20) {
            let [a, b, c, aside] = [0; 4].map(|_| Vec3::from_fn(|_, _| random.random()));
            let point = a + (b - a) * 0.3 + (c - a) * 1.7 + aside * 0.1f64.powi(exponent);
            assert_eq!(sides_of(&[a, b, c], [&point]), [volume_sign(&a, &b, &c, &point)]);
        }
    }
}
