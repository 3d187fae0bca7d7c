//! Convex hulls in the plane.

use super::Vec2;

/// The corners run counter-clockwise.
pub struct Outline {
    corners: Vec<Vec2>,
}

impl Outline {
    /// By Andrew's monotone chain.
    pub fn around(mut points: Vec<Vec2>) -> Self {
        points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        let chain = |points: &mut dyn Iterator<Item = &Vec2>| {
            let mut chain: Vec<Vec2> = Vec::new();
            for point in points {
                while matches!(chain[..], [.., a, b] if (b - a).perp(&(point - a)) <= 0.0) {
                    chain.pop();
                }
                chain.push(*point);
            }
            chain.pop();
            chain
        };
        Self { corners: [chain(&mut points.iter()), chain(&mut points.iter().rev())].concat() }
    }

    fn edges(&self) -> impl Iterator<Item = (&Vec2, &Vec2)> {
        self.corners.iter().zip(self.corners.iter().cycle().skip(1))
    }

    pub fn area(&self) -> f64 {
        self.edges().map(|(a, b)| (a - self.corners[0]).perp(&(b - self.corners[0])) / 2.0).sum()
    }

    pub fn perimeter(&self) -> f64 {
        self.edges().map(|(a, b)| (b - a).norm()).sum()
    }

    /// The direction of the longer side of the smallest rectangle around it.
    pub fn long_axis(&self) -> Vec2 {
        let width = |along: Vec2| {
            let places = self.corners.iter().map(|corner| along.dot(corner));
            places.clone().fold(f64::MIN, f64::max) - places.fold(f64::MAX, f64::min)
        };
        let rectangle = |along: Vec2| {
            let across = Vec2::new(-along.y, along.x);
            let (length, breadth) = (width(along), width(across));
            (length * breadth, if length >= breadth { along } else { across })
        };
        let rectangles =
            self.edges().filter_map(|(a, b)| (b - a).try_normalize(0.0)).map(rectangle);
        rectangles.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Vec2::x(), |best| best.1)
    }

    /// How far inside a point is; negative outside, and for an outline without area.
    pub fn depth(&self, point: &Vec2) -> f64 {
        if self.corners.len() < 3 {
            return f64::NEG_INFINITY;
        }
        let depths = self.edges().map(|(a, b)| (b - a).normalize().perp(&(point - a)));
        depths.fold(f64::INFINITY, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_outline_of_a_grid_is_its_rectangle() {
        let grid = (0..20).map(|n| Vec2::new(f64::from(n % 5), f64::from(n / 5)));
        let outline = Outline::around(grid.collect());
        assert_eq!((outline.area(), outline.perimeter()), (12.0, 14.0));
        assert_eq!(outline.depth(&Vec2::new(1.0, 1.5)), 1.0);
        assert!(outline.depth(&Vec2::new(5.0, 1.0)) < 0.0);
        assert_eq!(outline.long_axis().x.abs(), 1.0);
        assert!(Outline::around(Vec::new()).depth(&Vec2::zeros()) < 0.0);
    }
}
