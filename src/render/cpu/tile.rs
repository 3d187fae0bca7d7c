//! The pixels around one site in one view, with the site's triangles taken out (Lindstrom and Turk
//! 4.3).

use wide::{f32x4, i32x4};

use super::super::{ShadedTriangle, Textures};
use super::raster::{FAR, Projected, Rect};
use super::{Image, squared_difference, sum};

/// Rows and quads around the triangles, so that most trials find their pixels ready.
const MARGIN: (usize, usize) = (2, 1);

pub struct Tile {
    rect: Rect,
    /// Per quad: the keys behind the site, the reference, and their squared differences.
    quads: Vec<(f32x4, f32x4, i32x4)>,
    /// The change in energy from taking the site out.
    removal: i64,
    /// A triangle behind this key is hidden all over the tile.
    farthest: f32,
}

#[derive(Default)]
pub struct Workspace {
    projected: Vec<(usize, Projected)>,
    keys: Vec<f32x4>,
}

/// The change in this image's energy from drawing `new` in place of `old`.
pub fn replace(
    tile: &mut Option<Tile>,
    image: &Image,
    textures: &Textures,
    old: &[ShadedTriangle],
    new: &[ShadedTriangle],
    workspace: &mut Workspace,
) -> i64 {
    let Workspace { projected, keys } = workspace;
    projected.clear();
    projected.extend(image.project(new));
    let rect = projected.iter().fold(Rect::EMPTY, |all, (_, one)| all.union(&one.rect));
    let tile = match tile {
        Some(tile) if tile.rect.union(&rect) == tile.rect => tile,
        _ => tile.insert(Tile::new(
            image,
            textures,
            old,
            rect.union(&tile.as_ref().map_or(rect, |tile| tile.rect)),
        )),
    };
    if projected.iter().all(|(_, one)| one.nearest > tile.farthest) {
        return tile.removal;
    }
    keys.clear();
    keys.resize(rect.quads(), FAR);
    for (number, one) in projected.iter() {
        one.rasterize(&new[*number], &image.view, textures, |column, row, key| {
            let least = &mut keys[rect.index(column, row)];
            *least = least.fast_min(key);
        });
    }
    let mut change = tile.removal;
    for (row, keys) in (rect.top..).zip(keys.chunks_exact(rect.right - rect.left)) {
        let quads = keys.iter().zip(&tile.quads[tile.rect.index(rect.left, row)..]);
        let add = |total, (key, (behind, reference, error)): (&f32x4, &(f32x4, f32x4, i32x4))| {
            total + squared_difference(key.fast_min(*behind), *reference) - *error
        };
        change += sum(quads.fold(i32x4::ZERO, add));
    }
    change
}

impl Tile {
    fn new(image: &Image, textures: &Textures, old: &[ShadedTriangle], needed: Rect) -> Self {
        let projected: Vec<(usize, Projected)> = image.project(old).collect();
        let bare = projected.iter().fold(needed, |all, (_, one)| all.union(&one.rect));
        if bare.is_empty() {
            return Self { rect: Rect::EMPTY, quads: Vec::new(), removal: 0, farthest: 0.0 };
        }
        let whole = image.rect();
        let rect = Rect {
            left: bare.left.saturating_sub(MARGIN.1),
            right: (bare.right + MARGIN.1).min(whole.right),
            top: bare.top.saturating_sub(MARGIN.0),
            bottom: (bare.bottom + MARGIN.0).min(whole.bottom),
        };
        let places = || {
            (rect.top..rect.bottom)
                .flat_map(|row| whole.index(rect.left, row)..whole.index(rect.right, row))
        };
        let mut layers = Vec::with_capacity(rect.quads());
        places().for_each(|place| layers.push(image.layers[place]));
        for (number, one) in &projected {
            one.rasterize(&old[*number], &image.view, textures, |column, row, key| {
                let [first, second, third] = &mut layers[rect.index(column, row)];
                *first = first.simd_ge(key).select(*second, *first);
                *second = second.simd_ge(key).select(*third, *second);
                *third = third.simd_ge(key).select(FAR, *third);
            });
        }
        let (mut removal, mut farthest, mut quads) =
            (0, f32x4::ZERO, Vec::with_capacity(layers.len()));
        places().for_each(|place| {
            let (behind, reference) = (layers[quads.len()][0], image.reference[place]);
            let error = squared_difference(behind, reference);
            removal += sum(error - squared_difference(image.layers[place][0], reference));
            farthest = farthest.fast_max(behind);
            quads.push((behind, reference, error));
        });
        Self { rect, quads, removal, farthest: farthest.to_array().into_iter().fold(0.0, f32::max) }
    }
}
