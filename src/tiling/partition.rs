//! Dividing a site by planes into tiles of about equal point counts: a binary space partition.
//!
//! A wall that lay in a dividing plane would be shredded between two tiles. So each plane is the one of several
//! directions that has the fewest points near it, which also keeps seams short.

use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Frame, Plane, Vec3, quantile, sampled_quantile, subsample};

/// In cells: a margin holds the neighbours of the neighbours of a tile's outermost surfel.
const MARGIN_CELLS: f64 = 7.0;
/// However few faces the site gets, a tile is this many cells across, so that its margin stays narrow.
const MIN_CELLS: f64 = 50.0;
/// Of a tile's own points: a margin that would have more, beside a station, is thinned.
const MAX_MARGIN_SHARE: f64 = 0.6;
/// The level directions that are tried, and the first one's angle, which no building's axes are likely to have.
const DIRECTIONS: usize = 6;
const FIRST_ANGLE: f64 = 0.13;
/// Of a tile's width: the slab in which points count as near a plane.
const SLAB: f64 = 0.01;
const PROBES: usize = 20_000;

/// Its inner side is where `normal . position > offset`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Wall {
    normal: [f64; 3],
    offset: f64,
}

impl Wall {
    #[inline]
    fn height(&self, position: &Vec3) -> f64 {
        Vec3::from(self.normal).dot(position) - self.offset
    }

    fn flipped(self) -> Self {
        Self { normal: self.normal.map(|own| -own), offset: -self.offset }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tile {
    walls: Vec<Wall>,
    /// Near its points.
    pub centre: [f64; 3],
    /// The side of the voxels that are enough for it.
    pub cell: f64,
    /// How far it reads behind its walls, and the share of the points there that it takes.
    pub margin: f64,
    pub margin_share: f64,
    /// Of the site's points: those that it reads.
    pub share: f64,
}

impl Tile {
    /// Its walls in the cube of `frame`, facing inward and moved out by this share of the margin.
    pub fn walls(&self, frame: Frame, margins: f64) -> Vec<Plane> {
        let centre = Vec3::from(self.centre);
        let plane = |wall: &Wall| {
            let normal = Vec3::from(wall.normal);
            let point = centre - normal * (wall.height(&centre) + margins * self.margin);
            Plane { point: frame.to_cube(&point), normal }
        };
        self.walls.iter().map(plane).collect()
    }

    /// The distance to the nearest wall; negative behind it.
    pub fn depth(&self, position: &Vec3) -> f64 {
        self.walls.iter().map(|wall| wall.height(position)).fold(f64::INFINITY, f64::min)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Node {
    Tile(usize),
    /// The nodes before the wall and behind it, and the widest margin among their tiles.
    Split(Wall, Box<[Node; 2]>, f64),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Partition {
    root: Node,
    pub tiles: Vec<Tile>,
}

/// What the tiles are made for.
#[derive(Clone, Copy)]
struct Division {
    /// The side of the voxels that are enough for the site.
    pub cell: f64,
    /// The points of the site for each one of the sample.
    pub thinning: f64,
    /// A terrain has only upright walls.
    pub is_terrain: bool,
}

impl Partition {
    /// At most `count` tiles, from an even `sample` of the site's points.
    pub fn of(
        mut sample: Vec<Vec3>,
        count: usize,
        cell: f64,
        thinning: f64,
        is_terrain: bool,
    ) -> Self {
        let mut tiles = Vec::new();
        let division = Division { cell, thinning, is_terrain };
        let root = divide(&mut sample, count, Vec::new(), division, &mut tiles);
        let mut partition = Self { root, tiles };
        let mut counts = vec![[0.0; 2]; partition.tiles.len()];
        for point in &sample {
            partition
                .for_each_reader(point, |tile, is_own| counts[tile][usize::from(is_own)] += 1.0);
        }
        for (tile, [in_margin, own]) in partition.tiles.iter_mut().zip(counts) {
            tile.margin_share = f64::min(MAX_MARGIN_SHARE * own / in_margin, 1.0);
            tile.share = (own + tile.margin_share * in_margin) / sample.len() as f64;
        }
        partition
    }

    pub fn owner(&self, position: &Vec3) -> usize {
        let mut node = &self.root;
        loop {
            match node {
                Node::Tile(tile) => return *tile,
                Node::Split(wall, sides, _) => {
                    node = &sides[usize::from(wall.height(position) < 0.0)]
                }
            }
        }
    }

    /// Visits the tile that owns a position with `true`, and those that have it in their margin with `false`.
    #[inline]
    pub fn for_each_reader(&self, position: &Vec3, mut visit: impl FnMut(usize, bool)) {
        self.visit(&self.root, position, None, &mut visit);
    }

    /// `behind` is how far the position lies behind the walls so far, if it is behind any.
    fn visit<'a>(
        &'a self,
        mut node: &'a Node,
        position: &Vec3,
        behind: Option<f64>,
        visit: &mut impl FnMut(usize, bool),
    ) {
        loop {
            match node {
                Node::Tile(tile) if behind.is_some_and(|far| far >= self.tiles[*tile].margin) => {
                    return;
                }
                Node::Tile(tile) => return visit(*tile, behind.is_none()),
                Node::Split(wall, sides, margin) => {
                    let height = wall.height(position);
                    let own = usize::from(height < 0.0);
                    if height.abs() < *margin {
                        let far = height.abs().max(behind.unwrap_or(0.0));
                        self.visit(&sides[1 - own], position, Some(far), visit);
                    }
                    node = &sides[own];
                }
            }
        }
    }
}

fn divide(
    points: &mut [Vec3],
    count: usize,
    walls: Vec<Wall>,
    division: Division,
    tiles: &mut Vec<Tile>,
) -> Node {
    let corner = |share| Vec3::from_fn(|axis, _| sampled_quantile(points, share, |own| own[axis]));
    let bounds = Bounds { min: corner(0.01), max: corner(0.99) };
    let (width, before) = (bounds.extent().max(), count / 2);
    if count > 1 {
        let wall =
            best_wall(points, before as f64 / count as f64, SLAB * width, division.is_terrain);
        points.sort_by_key(|point| wall.height(point) < 0.0);
        let (first, second) =
            points.split_at_mut(points.partition_point(|own| wall.height(own) >= 0.0));
        if !first.is_empty() && !second.is_empty() {
            let with = |wall: Wall| [&walls[..], &[wall]].concat();
            let start = tiles.len();
            let sides = [
                divide(first, before, with(wall), division, tiles),
                divide(second, count - before, with(wall.flipped()), division, tiles),
            ];
            let margin = tiles[start..].iter().map(|tile| tile.margin).fold(0.0, f64::max);
            return Node::Split(wall, Box::new(sides), margin);
        }
    }
    // Points that are sparser than the cells need a margin by their own spacing.
    let spacing = width / (points.len() as f64 * division.thinning).sqrt();
    let cell = division.cell.min(width / MIN_CELLS);
    let margin = MARGIN_CELLS * cell.max(spacing);
    tiles.push(Tile {
        walls,
        centre: bounds.centre().into(),
        cell,
        margin,
        margin_share: 1.0,
        share: 0.0,
    });
    Node::Tile(tiles.len() - 1)
}

/// It has this `share` of the points on its inner side.
fn best_wall(points: &[Vec3], share: f64, slab: f64, is_terrain: bool) -> Wall {
    let level = (0..DIRECTIONS).map(|own| {
        let angle = FIRST_ANGLE + own as f64 * std::f64::consts::PI / DIRECTIONS as f64;
        Vec3::new(angle.cos(), angle.sin(), 0.0)
    });
    let steep = (!is_terrain).then(|| Vec3::new(FIRST_ANGLE, -FIRST_ANGLE, 1.0).normalize());
    let crowding = |normal: Vec3| {
        let mut heights: Vec<f64> = subsample(points, PROBES).map(|own| normal.dot(own)).collect();
        let offset = quantile(&mut heights, 1.0 - share);
        let near = heights.iter().filter(|height| (*height - offset).abs() < slab).count();
        (near, Wall { normal: normal.into(), offset })
    };
    level.chain(steep).map(crowding).min_by_key(|own| own.0).expect("there are directions").1
}
