//! A polygon on the map.

use serde_json::Value;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use crate::geometry::Vec2;

pub const MAX_CORNERS: usize = 2000;

/// Counter-clockwise, and it does not cross itself.
#[derive(Debug, Clone)]
pub struct Boundary {
    pub corners: Vec<Vec2>,
}

/// x,y,x,y and so on, from such a list, from GeoJSON, or from the text of either.
pub fn from_json(value: &Value) -> Result<Vec<f64>, String> {
    let only = |list: &Value, what: &str| match list.as_array().map(Vec::as_slice) {
        Some([only]) => Ok(only.clone()),
        _ => Err(format!("the GeoJSON must have exactly one {what}")),
    };
    let number = |own: &Value| own.as_f64().ok_or_else(|| format!("{own} is not a number"));
    let ring = |polygon: &Value| {
        let ring = only(polygon, "ring, without holes")?;
        ring.as_array()
            .into_iter()
            .flatten()
            .flat_map(|corner| [&corner[0], &corner[1]])
            .map(number)
            .collect()
    };
    match (value, value["type"].as_str()) {
        (Value::String(text), _) => {
            let json = if text.trim_start().starts_with(['{', '[']) {
                text.clone()
            } else {
                format!("[{text}]")
            };
            from_json(
                &serde_json::from_str(&json).map_err(|_| "it must be x,y,x,y,... or GeoJSON")?,
            )
        }
        (Value::Array(numbers), _) => numbers.iter().map(number).collect(),
        (_, Some("FeatureCollection")) => from_json(&only(&value["features"], "feature")?),
        (_, Some("Feature")) => from_json(&value["geometry"]),
        (_, Some("Polygon")) => ring(&value["coordinates"]),
        (_, Some("MultiPolygon")) => ring(&only(&value["coordinates"], "polygon")?),
        _ => Err("it must be x,y,x,y,... or a GeoJSON polygon".into()),
    }
}

impl Boundary {
    /// The error says what is wrong with the numbers.
    pub fn new(numbers: &[f64]) -> Result<Self, String> {
        let (pairs, rest) = numbers.as_chunks::<2>();
        if !rest.is_empty() || !numbers.iter().all(|own| own.abs() < 1e15) {
            return Err("must be finite numbers in pairs: x,y,x,y,...".into());
        }
        let mut corners: Vec<Vec2> = pairs.iter().map(|&pair| pair.into()).collect();
        corners.dedup();
        if corners.len() > 1 && corners.first() == corners.last() {
            corners.pop();
        }
        if !(3..=MAX_CORNERS).contains(&corners.len()) {
            return Err(format!("must have from 3 to {MAX_CORNERS} different corners"));
        }
        let mut boundary = Self { corners };
        if let Some([a, b]) = boundary.crossing() {
            return Err(format!(
                "crosses itself: the sides after corners {} and {} meet",
                a + 1,
                b + 1
            ));
        }
        if boundary.area() < 0.0 {
            boundary.corners.reverse();
        }
        if boundary.area() > 0.0 { Ok(boundary) } else { Err("encloses no area".into()) }
    }

    pub fn mapped(&self, map: impl Fn(&Vec2) -> Vec2) -> Self {
        Self { corners: self.corners.iter().map(map).collect() }
    }

    fn sides(&self) -> impl Iterator<Item = [Vec2; 2]> + Clone {
        self.corners.iter().zip(self.corners.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
    }

    pub fn area(&self) -> f64 {
        self.sides().map(|[a, b]| (a - self.corners[0]).perp(&(b - self.corners[0])) / 2.0).sum()
    }

    fn crossing(&self) -> Option<[usize; 2]> {
        let sides: Vec<[Vec2; 2]> = self.sides().collect();
        let straddles = |[a, b]: [Vec2; 2], [c, d]: [Vec2; 2]| {
            (b - a).perp(&(c - a)) * (b - a).perp(&(d - a)) <= 0.0
        };
        let overlaps =
            |[a, b]: [Vec2; 2], [c, d]: [Vec2; 2]| a.inf(&b) <= c.sup(&d) && c.inf(&d) <= a.sup(&b);
        let mut pairs = (0..sides.len())
            .flat_map(|a| (a + 2..sides.len() - usize::from(a == 0)).map(move |b| [a, b]));
        pairs.find(|&[a, b]| {
            overlaps(sides[a], sides[b])
                && straddles(sides[a], sides[b])
                && straddles(sides[b], sides[a])
        })
    }

    fn contains(&self, place: Vec2) -> bool {
        let crosses = |[a, b]: &[Vec2; 2]| {
            (a.y > place.y) != (b.y > place.y) && ((b - a).perp(&(place - a)) > 0.0) == (b.y > a.y)
        };
        self.sides().filter(crosses).count() % 2 == 1
    }

    /// The same polygon with about `count` more corners, spread along its sides.
    pub fn divided(&self, count: usize) -> Self {
        let step = self.sides().map(|[a, b]| (b - a).norm()).sum::<f64>() / count as f64;
        let along = |[a, b]: [Vec2; 2]| {
            let parts = ((b - a).norm() / step).ceil().max(1.0);
            (0..parts as usize).map(move |own| a.lerp(&b, own as f64 / parts))
        };
        Self { corners: self.sides().flat_map(along).collect() }
    }

    /// The constrained Delaunay triangles between its corners. `None` if rounding has made its sides cross.
    pub fn triangles(&self) -> Option<Vec<[u32; 3]>> {
        let mut all = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        let point = |own: &Vec2| spade::mitigate_underflow(Point2::new(own.x, own.y));
        let handles: Vec<_> =
            self.corners.iter().map(|own| all.insert(point(own)).ok()).collect::<Option<_>>()?;
        let are_joined = (0..handles.len()).all(|own| {
            !all.try_add_constraint(handles[own], handles[(own + 1) % handles.len()]).is_empty()
        });
        let faces =
            all.inner_faces().map(|face| face.vertices().map(|own| own.fix().index() as u32));
        let is_inside = |face: &[u32; 3]| {
            self.contains(face.iter().map(|&own| self.corners[own as usize]).sum::<Vec2>() / 3.0)
        };
        (are_joined && all.num_vertices() == handles.len())
            .then(|| faces.filter(is_inside).collect())
    }
}
