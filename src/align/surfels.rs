//! Thinned points with normals, in which the nearest can be found.

use nalgebra::Matrix6;
use rustc_hash::FxHashMap;

use super::icp::{Inertia, jacobian};
use crate::geometry::{Bounds, NeighborIndex, Vec3, even_order};

#[derive(Clone, Copy)]
pub struct Surfel {
    pub position: Vec3,
    pub normal: Vec3,
    /// Of the neighbourhood that gave the normal.
    pub radius: f64,
    /// Not on the border of the scan.
    pub is_inner: bool,
    /// Nor are its neighbours, so the scan surely goes on all around it.
    pub is_deep: bool,
}

pub struct Surfels {
    pub all: Vec<Surfel>,
    index: Option<NeighborIndex>,
    bounds: Bounds,
}

impl Surfels {
    pub fn new(all: Vec<Surfel>) -> Self {
        let positions = || all.iter().map(|surfel| &surfel.position);
        let index = (!all.is_empty()).then(|| NeighborIndex::new(positions().copied()));
        Self { bounds: Bounds::of(positions()), index, all }
    }

    /// A sample to take probes from, but not to search in. Half of it goes by area, and half by leverage (Gelfand
    /// et al. 2003): a handle then counts beside a mug's body, and a door's frame beside a corridor.
    pub fn by_leverage(&self) -> Self {
        /// Directions that are held less firmly than this are held by noise alone.
        const FLOOR: f64 = 0.004;
        const MAX_COUNT: usize = 3000;
        let row = |surfel: &Surfel| jacobian(&surfel.position, &surfel.normal);
        let (mut hessian, mut inertia) = (Matrix6::zeros(), Inertia::default());
        for surfel in &self.all {
            hessian += row(surfel) * row(surfel).transpose();
            inertia.add(&surfel.position, 1.0);
        }
        let inverse = (hessian + inertia.matrix() * FLOOR).try_inverse().unwrap_or_default();
        let leverage = |surfel: &Surfel| row(surfel).dot(&(inverse * row(surfel))).max(1e-12);
        let leverages: Vec<f64> = self.all.iter().map(leverage).collect();
        let (total, count) = (leverages.iter().sum::<f64>(), self.all.len());
        let (mut all, mut owed) = (Vec::new(), 0.5);
        for (surfel, leverage) in self.all.iter().zip(leverages) {
            owed += count.min(MAX_COUNT) as f64 * (leverage / total + 1.0 / count as f64) / 2.0;
            all.extend(std::iter::repeat_n(*surfel, owed as usize));
            owed = owed.fract();
        }
        Self { all, index: None, bounds: self.bounds }
    }

    /// Whether the point is within `reach` of the bounding box, which is quick to tell.
    pub fn may_reach(&self, point: &Vec3, reach: f64) -> bool {
        let Bounds { min, max } = &self.bounds;
        (0..3).all(|axis| point[axis] >= min[axis] - reach && point[axis] <= max[axis] + reach)
    }

    pub fn nearest(&self, point: &Vec3, reach: f64) -> Option<&Surfel> {
        let index = self.index.as_ref().filter(|_| self.may_reach(point, reach))?;
        let (nearest, distance) = index.nearest(point);
        (distance <= reach).then(|| &self.all[nearest])
    }

    /// As many surfels as there are, in an order of which every beginning is an even sample. Each
    /// `variant` gives another order.
    pub fn probes(&self, variant: usize) -> impl Iterator<Item = &Surfel> {
        let start = (variant as f64 * std::f64::consts::SQRT_2).fract();
        even_order(self.all.len(), start).map(|index| &self.all[index])
    }
}

/// The means of the points in a cube of a grid, and of the vectors that they carry.
#[derive(Clone, Copy, Default)]
pub struct Voxel {
    pub position: Vec3,
    pub vector: Vec3,
    pub count: usize,
}

/// The voxels come in the order of their first points.
pub fn voxel_downsample(points: impl Iterator<Item = (Vec3, Vec3)>, size: f64) -> Vec<Voxel> {
    /// Keeps the walls of the cubes off a plane through the origin.
    const SHIFT: f64 = 0.37;
    let (mut numbers, mut voxels) = (FxHashMap::default(), Vec::<Voxel>::new());
    for (position, vector) in points {
        let cube: [i32; 3] = position.map(|x| (x / size + SHIFT).floor() as i32).into();
        let number = *numbers.entry(cube).or_insert_with(|| {
            voxels.push(Voxel::default());
            voxels.len() - 1
        });
        let voxel = &mut voxels[number];
        voxel.position += position;
        voxel.vector += vector;
        voxel.count += 1;
    }
    for voxel in &mut voxels {
        voxel.position /= voxel.count as f64;
        voxel.vector /= voxel.count as f64;
    }
    voxels
}
