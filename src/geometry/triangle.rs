use super::Vec3;

pub type Triangle = [Vec3; 3];

/// Along the normal, and as long as the triangle's area.
#[inline]
pub fn area_vector([a, b, c]: &Triangle) -> Vec3 {
    (b - a).cross(&(c - a)) * 0.5
}

/// 1 for an equilateral triangle, 0 for one without area.
pub fn roundness(triangle @ [a, b, c]: &Triangle) -> f64 {
    let sides = (b - a).norm_squared() + (c - b).norm_squared() + (a - c).norm_squared();
    4.0 * 3f64.sqrt() * area_vector(triangle).norm() / sides.max(f64::MIN_POSITIVE)
}

#[inline]
pub fn centroid(triangle: &Triangle) -> Vec3 {
    triangle.iter().sum::<Vec3>() / 3.0
}

/// The triangle's nearest position to `point`, and its barycentric weights.
#[inline(always)]
pub fn closest_point(triangle: &Triangle, point: &Vec3) -> (Vec3, [f64; 3]) {
    let (u, v, offset) =
        (triangle[1] - triangle[0], triangle[2] - triangle[0], point - triangle[0]);
    let (uu, uv, vv) = (u.dot(&u), u.dot(&v), v.dot(&v));
    let (along_u, along_v) = (offset.dot(&u), offset.dot(&v));
    let determinant = uu * vv - uv * uv;
    let (s, t) = (vv * along_u - uv * along_v, uu * along_v - uv * along_u);
    let (s, t) = if s >= 0.0 && t >= 0.0 && s + t <= determinant && determinant > 0.0 {
        (s / determinant, t / determinant)
    } else {
        let share = |along: f64, length: f64| (along / length.max(1e-300)).clamp(0.0, 1.0);
        let across = share(along_v - along_u + uu - uv, uu + vv - 2.0 * uv);
        let excess = |(s, t): (f64, f64)| {
            s * (s * uu + 2.0 * (t * uv - along_u)) + t * (t * vv - 2.0 * along_v)
        };
        let nearer = |a, b| if excess(a) <= excess(b) { a } else { b };
        nearer(nearer((share(along_u, uu), 0.0), (0.0, share(along_v, vv))), (1.0 - across, across))
    };
    (triangle[0] + u * s + v * t, [1.0 - s - t, s, t])
}

#[inline]
pub fn squared_distance(triangle: &Triangle, point: &Vec3) -> f64 {
    (closest_point(triangle, point).0 - point).norm_squared()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closest_point_lies_inside_on_a_side_or_on_a_corner() {
        let triangle = [Vec3::zeros(), Vec3::x() * 2.0, Vec3::y() * 2.0];
        let nearest = |x, y| closest_point(&triangle, &Vec3::new(x, y, 1.0)).0;
        assert_eq!(nearest(0.5, 0.5), Vec3::new(0.5, 0.5, 0.0));
        assert_eq!(nearest(3.0, 3.0), Vec3::new(1.0, 1.0, 0.0));
        assert_eq!(nearest(-1.0, 1.0), Vec3::y());
        assert_eq!(nearest(5.0, -1.0), triangle[1]);
    }
}
