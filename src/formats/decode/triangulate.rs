//! Ear clipping, for the polygons that a fan would fold over.

use crate::geometry::Vec3;

/// Corner tests for one file: about a second. Ear clipping is cubic at worst.
const WORK_BUDGET: usize = 200_000_000;

#[derive(Default)]
pub struct Triangulator {
    work: usize,
    /// Polygons that cross themselves, or that came after the budget was spent.
    pub failures: usize,
}

impl Triangulator {
    /// Triangles as indices into `outline`, or None to keep the fan around its first corner.
    pub fn improve_on_fan(&mut self, outline: &[Vec3]) -> Option<Vec<[usize; 3]>> {
        let fan =
            || outline[1..].windows(2).map(|p| (p[0] - outline[0]).cross(&(p[1] - outline[0])));
        let normal: Vec3 = fan().sum();
        if normal == Vec3::zeros() || fan().all(|area| area.dot(&normal) > 0.0) {
            return None;
        }
        let triangles = self.clip_ears(outline, &normal);
        self.failures += usize::from(triangles.is_none());
        triangles
    }

    fn clip_ears(&mut self, outline: &[Vec3], normal: &Vec3) -> Option<Vec<[usize; 3]>> {
        let turn = |a: Vec3, b: Vec3, c: Vec3| (b - a).cross(&(c - a)).dot(normal);
        let mut left: Vec<usize> = (0..outline.len()).collect();
        let mut triangles = Vec::with_capacity(outline.len() - 2);
        let (mut at, mut misses) = (0, 0);
        while left.len() > 3 {
            self.work += left.len();
            if self.work > WORK_BUDGET || misses > 2 * left.len() {
                return None;
            }
            let ear = [0, 1, 2].map(|step| left[(at + step) % left.len()]);
            let [a, b, c] = ear.map(|corner| outline[corner]);
            let blocks = |p: Vec3| {
                ![a, b, c].contains(&p)
                    && turn(a, b, p) >= 0.0
                    && turn(b, c, p) >= 0.0
                    && turn(c, a, p) >= 0.0
            };
            let is_ear = turn(a, b, c) > 0.0 && !left.iter().any(|&corner| blocks(outline[corner]));
            // A corner without area is cut off only when a whole round has found nothing better.
            if is_ear || (misses > left.len() && turn(a, b, c) == 0.0) {
                triangles.push(ear);
                left.remove((at + 1) % left.len());
                misses = 0;
            } else {
                misses += 1;
            }
            at = (at + 1) % left.len();
        }
        triangles.push([left[0], left[1], left[2]]);
        Some(triangles)
    }
}
