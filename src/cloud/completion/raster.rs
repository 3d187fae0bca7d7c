//! Square cells on a plane, and morphology on sets of them.

use crate::geometry::{Bounds, PlaneFit, Vec3, tangents};

/// Along a side. A longer plane gets larger cells.
const MAX_CELLS: f64 = 512.0;

pub struct Raster {
    /// The centre of the first cell.
    origin: Vec3,
    axes: [Vec3; 2],
    pub cell: f64,
    columns: usize,
    rows: usize,
}

impl Raster {
    /// Covers the points and a `margin` around them, with cells of at least `cell`.
    pub fn around(plane: &PlaneFit, points: &[Vec3], margin: f64, cell: f64) -> Self {
        let axes @ [u, v] = tangents(&plane.normal);
        let flat = |offset: Vec3| Vec3::new(u.dot(&offset), v.dot(&offset), 0.0);
        let bounds = points
            .iter()
            .fold(Bounds::EMPTY, |bounds, point| bounds.with(&flat(point - plane.centroid)));
        let size = bounds.extent().add_scalar(2.0 * margin);
        let cell = cell.max(size.max() / MAX_CELLS);
        let origin = plane.centroid + u * (bounds.min.x - margin) + v * (bounds.min.y - margin);
        let [columns, rows] = [size.x, size.y].map(|side| (side / cell) as usize + 2);
        Self { origin, axes, cell, columns, rows }
    }

    pub fn len(&self) -> usize {
        self.columns * self.rows
    }

    pub fn position(&self, cell: usize) -> Vec3 {
        let [column, row] = [cell % self.columns, cell / self.columns].map(|at| at as f64);
        self.origin + (self.axes[0] * column + self.axes[1] * row) * self.cell
    }

    /// The cell under a point.
    pub fn cell_at(&self, point: &Vec3) -> Option<usize> {
        let [column, row] =
            self.axes.map(|axis| axis.dot(&(point - self.origin)) / self.cell + 0.5);
        let is_inside =
            (0.0..self.columns as f64).contains(&column) && (0.0..self.rows as f64).contains(&row);
        is_inside.then(|| row as usize * self.columns + column as usize)
    }

    /// The cells that share a side with one.
    pub fn beside(&self, cell: usize) -> impl Iterator<Item = usize> + use<> {
        let (column, row) = (cell % self.columns, cell / self.columns);
        [
            (column > 0).then(|| cell - 1),
            (column + 1 < self.columns).then_some(cell + 1),
            (row > 0).then(|| cell - self.columns),
            (row + 1 < self.rows).then_some(cell + self.columns),
        ]
        .into_iter()
        .flatten()
    }

    /// The cells that can be reached from the `seeds` through those that `passes` allows.
    pub fn flooded(
        &self,
        seeds: impl Iterator<Item = usize>,
        mut passes: impl FnMut(usize) -> bool,
    ) -> Vec<bool> {
        let (mut is_tried, mut is_reached) = (vec![false; self.len()], vec![false; self.len()]);
        let mut pending: Vec<usize> = seeds.collect();
        while let Some(cell) = pending.pop() {
            if !std::mem::replace(&mut is_tried[cell], true) && passes(cell) {
                is_reached[cell] = true;
                pending.extend(self.beside(cell));
            }
        }
        is_reached
    }

    /// Per cell, about how far it is from the set: a chamfer distance, by steps to 16 neighbours.
    pub fn distances(&self, is_in: impl Fn(usize) -> bool) -> Vec<f32> {
        const STEPS: [[isize; 2]; 8] =
            [[1, 0], [-2, 1], [-1, 1], [0, 1], [1, 1], [2, 1], [-1, 2], [1, 2]];
        let lengths = STEPS.map(|[x, y]| ((x * x + y * y) as f32).sqrt() * self.cell as f32);
        let mut distances: Vec<f32> =
            (0..self.len()).map(|cell| if is_in(cell) { 0.0 } else { f32::INFINITY }).collect();
        // The second sweep is the first one turned by half a turn.
        for _ in 0..2 {
            for (row, column) in (0..self.rows).flat_map(|y| (0..self.columns).map(move |x| (y, x)))
            {
                let mut least = distances[row * self.columns + column];
                for ([x, y], length) in STEPS.into_iter().zip(lengths) {
                    let [x, y] = [column.wrapping_add_signed(-x), row.wrapping_add_signed(-y)];
                    if x < self.columns && y < self.rows {
                        least = least.min(distances[y * self.columns + x] + length);
                    }
                }
                distances[row * self.columns + column] = least;
            }
            distances.reverse();
        }
        distances
    }

    /// The cells that no disc of this radius covers without touching the set.
    pub fn closing(&self, is_in: impl Fn(usize) -> bool, radius: f64) -> Vec<bool> {
        let (to_set, radius) = (self.distances(&is_in), radius as f32);
        let to_centres = self.distances(|cell| to_set[cell] > radius);
        to_centres.into_iter().map(|distance| distance > radius).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closing_spans_a_narrow_slit_but_not_a_wide_one() {
        let plane = PlaneFit { centroid: Vec3::zeros(), normal: Vec3::z(), variances: [0.0; 3] };
        let corners = [Vec3::new(-10.0, -10.0, 0.0), Vec3::new(10.0, 10.0, 0.0)];
        let raster = Raster::around(&plane, &corners, 4.0, 0.25);
        let is_in = |cell| {
            let at = raster.position(cell);
            at.amax() < 10.0 && (at.x + 5.0).abs() > 1.5 && (at.x - 4.0).abs() > 3.5
        };
        let at = |x, y| raster.cell_at(&Vec3::new(x, y, 1.0)).unwrap();
        let closed = raster.closing(is_in, 2.5);
        assert!(closed[at(-5.0, 0.0)] && !closed[at(4.0, 0.0)] && !closed[at(-2.0, 11.0)]);
    }
}
