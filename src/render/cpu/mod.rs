//! The back end for machines without a GPU: SIMD across pixels, threads across views and sites.

mod descent;
mod raster;
mod slopes;
mod tile;

use rayon::prelude::*;
use wide::{f32x4, i32x4};

use self::raster::{FAR, Projected, Rect, place};
use self::tile::{Tile, Workspace, replace};
use super::backend::{LAYERS, PROBE_DEPTH};
use super::camera::View;
use super::{Backend, Descent, RenderError, Row, ShadedTriangle, Textures, Trial, Views};
use crate::geometry::Point;

pub struct CpuBackend<'a> {
    reference: &'a [ShadedTriangle],
    textures: &'a Textures,
    /// Per set of views, its turn and each view's luminances of the reference.
    bank: Vec<(u64, Vec<Vec<u8>>)>,
    images: Vec<Image>,
    /// Each site's triangles, and per view its tile once a trial has needed it.
    sites: Vec<(Vec<ShadedTriangle>, Vec<Option<Tile>>)>,
    drawn_triangles: usize,
}

/// One view, in quads.
struct Image {
    view: View,
    size: usize,
    /// The reference's luminances.
    reference: Vec<f32x4>,
    /// The mesh's nearest keys.
    layers: Vec<[f32x4; LAYERS]>,
}

impl<'a> CpuBackend<'a> {
    pub fn new(reference: &'a [ShadedTriangle], textures: &'a Textures) -> Self {
        let (bank, images, sites) = Default::default();
        Self { reference, textures, bank, images, sites, drawn_triangles: 0 }
    }

    /// Returns the place of these views in the bank.
    fn keep(&mut self, views: &Views) -> usize {
        if let Some(known) = self.bank.iter().position(|set| set.0 == views.turn) {
            return known;
        }
        let rect = Rect::of_image(views.size);
        let render = |view: &View| {
            let mut keys = vec![FAR; rect.quads()];
            for triangle in self.reference {
                let Some(one) = Projected::new(triangle, view, views.size) else { continue };
                one.rasterize(triangle, view, self.textures, |column, row, key| {
                    let least = &mut keys[rect.index(column, row)];
                    *least = least.fast_min(key);
                });
            }
            keys.iter()
                .flat_map(|key| key.fast_trunc_int().to_array().map(|own| own as u8))
                .collect()
        };
        let images = views.list.par_iter().map(render).collect();
        self.bank.push((views.turn, images));
        self.bank.len() - 1
    }
}

impl Backend for CpuBackend<'_> {
    fn look_from(&mut self, views: &Views) -> Result<(), RenderError> {
        let set = self.keep(views);
        let blank =
            || Image { view: views.list[0], size: 0, reference: Vec::new(), layers: Vec::new() };
        self.images.resize_with(views.list.len(), blank);
        let kept = views.list.par_iter().zip(&self.bank[set].1);
        self.images.par_iter_mut().zip(kept).for_each(|(image, (view, luminances))| {
            (image.view, image.size) = (*view, views.size);
            image.reference.clear();
            image.reference.extend(luminances.as_chunks().0.iter().map(widened));
        });
        Ok(())
    }

    fn descend(&mut self, descent: Descent) -> Result<Vec<[Row; 3]>, RenderError> {
        let sets: Vec<usize> = descent.sets.iter().map(|views| self.keep(views)).collect();
        let of_set = |(views, set): (&'_ Views, usize)| {
            views.list.clone().into_iter().zip(self.bank[set].1.iter().map(Vec::as_slice))
        };
        let bank: Vec<(View, &[u8])> = descent.sets.iter().zip(sets).flat_map(of_set).collect();
        Ok(descent::run(descent, &bank, self.textures))
    }

    fn draw(&mut self, mesh: &[ShadedTriangle]) -> Result<i64, RenderError> {
        self.drawn_triangles = mesh.len();
        let draw = |image: &mut Image| {
            let (rect, mut layers) = (image.rect(), std::mem::take(&mut image.layers));
            layers.clear();
            layers.resize(rect.quads(), [FAR; LAYERS]);
            for (number, one) in image.project(mesh) {
                one.rasterize(&mesh[number], &image.view, self.textures, |column, row, mut key| {
                    for layer in &mut layers[rect.index(column, row)] {
                        (*layer, key) = (layer.fast_min(key), layer.fast_max(key));
                    }
                });
            }
            image.layers = layers;
            let rows = image.layers.chunks(rect.right).zip(image.reference.chunks(rect.right));
            let add = |total, (layers, reference): (&[f32x4; LAYERS], &f32x4)| {
                total + squared_difference(layers[0], *reference)
            };
            rows.map(|(layers, reference)| sum(layers.iter().zip(reference).fold(i32x4::ZERO, add)))
                .sum::<i64>()
        };
        Ok(self.images.par_iter_mut().map(draw).sum())
    }

    fn open(&mut self, sites: Vec<Vec<ShadedTriangle>>) {
        self.sites = sites
            .into_iter()
            .map(|old| (old, self.images.iter().map(|_| None).collect()))
            .collect();
    }

    fn evaluate(&mut self, trials: &[Trial]) -> Result<Vec<i64>, RenderError> {
        // Sites that overlap are evaluated only once, and their tiles would cover the images many
        // times over.
        let keeps_tiles =
            self.sites.iter().map(|site| site.0.len()).sum::<usize>() <= self.drawn_triangles;
        let mut changes = vec![0; trials.len()];
        let (mut work, mut sites, mut unfilled) =
            (Vec::new(), self.sites.iter_mut().enumerate(), changes.as_mut_slice());
        for group in trials.chunk_by(|a, b| a.site == b.site) {
            let site = sites
                .find(|site| site.0 == group[0].site)
                .expect("trials come ordered by open site");
            let (own, rest) = unfilled.split_at_mut(group.len());
            work.push((site.1, group, own));
            unfilled = rest;
        }
        work.into_par_iter().for_each_init(
            Workspace::default,
            |workspace, ((old, tiles), group, changes)| {
                for (tile, image) in tiles.iter_mut().zip(&self.images) {
                    for (trial, change) in group.iter().zip(&mut *changes) {
                        *change +=
                            replace(tile, image, self.textures, old, &trial.triangles, workspace);
                    }
                    if !keeps_tiles {
                        *tile = None;
                    }
                }
            },
        );
        Ok(changes)
    }

    fn error_near(&mut self, points: &[Point]) -> Result<Vec<i64>, RenderError> {
        let error = |point: &Point| self.images.iter().map(|image| image.error_near(*point)).sum();
        Ok(points.par_iter().with_min_len(64).map(error).collect())
    }

    fn adapter(&self) -> Option<String> {
        None
    }
}

impl Image {
    fn rect(&self) -> Rect {
        Rect::of_image(self.size)
    }

    #[inline]
    fn project<'a>(
        &self,
        triangles: &'a [ShadedTriangle],
    ) -> impl Iterator<Item = (usize, Projected)> + use<'a> {
        let (view, size) = (self.view, self.size);
        triangles.iter().enumerate().filter_map(move |(number, triangle)| {
            Some((number, Projected::new(triangle, &view, size)?))
        })
    }

    /// Sums the four by four pixels around the point, if it is in front.
    fn error_near(&self, point: Point) -> i64 {
        let [x, y, depth, _] = place(&self.view, point).to_array();
        let pixel = |at: f32| (at as usize).clamp(2, self.size - 2);
        let (x, y, rect) = (pixel(x), pixel(y), self.rect());
        if depth * 256.0
            > self.layers[rect.index(x / 4, y)][0].to_array()[x % 4] + PROBE_DEPTH as f32
        {
            return 0;
        }
        let places = (y - 2..y + 2).map(|row| rect.index(x / 4, row));
        places
            .map(|place| sum(squared_difference(self.layers[place][0], self.reference[place])))
            .sum()
    }
}

#[inline]
fn widened(luminances: &[u8; 4]) -> f32x4 {
    f32x4::from_i32x4(i32x4::from(luminances.map(i32::from)))
}

#[inline]
fn luminance_of(key: f32x4) -> f32x4 {
    f32x4::from_i32x4(key.fast_trunc_int() & i32x4::splat(255))
}

#[inline]
fn squared_difference(key: f32x4, reference: f32x4) -> i32x4 {
    let difference = luminance_of(key) - reference;
    (difference * difference).fast_trunc_int()
}

#[inline]
fn sum(lanes: i32x4) -> i64 {
    lanes.reduce_add().into()
}
