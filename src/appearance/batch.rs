//! Searching many sites in step, and making the moves that paid.

use rayon::prelude::*;

use super::metric::{AppearanceError, ImageMetric};
use super::model::Model;
use super::simplex::Parameters;
use super::site::Site;
use crate::mesh::{FaceId, IntersectionGuard, Mesh};
use crate::render::Trial;

/// Runs every site's simplex to its end, with one dispatch for each step of them all.
/// A site's value is the change in image energy plus `price` times that in distance energy.
pub fn search(
    sites: &mut [Site],
    model: &Model,
    price: f64,
    metric: &mut ImageMetric,
) -> Result<(), AppearanceError> {
    open(sites, model, metric);
    while sites.iter().any(|site| !site.simplex.asked().is_empty()) {
        let asked: Vec<Vec<Parameters>> =
            sites.iter().map(|site| site.simplex.asked().to_vec()).collect();
        let values = evaluate(sites, &asked, price, metric)?;
        sites.iter_mut().zip(values).for_each(|(site, values)| site.simplex.tell(&values));
    }
    Ok(())
}

/// Each site's value at its best parameters, in the present views; infinite for those not `chosen`.
pub fn reassess(
    sites: &mut [Site],
    chosen: &[usize],
    model: &Model,
    price: f64,
    metric: &mut ImageMetric,
) -> Result<Vec<f64>, AppearanceError> {
    open(sites, model, metric);
    let mut asked = vec![Vec::new(); sites.len()];
    chosen.iter().for_each(|&site| asked[site].push(sites[site].simplex.best().1.clone()));
    Ok(evaluate(sites, &asked, price, metric)?
        .iter()
        .map(|values| values.first().copied().unwrap_or(f64::INFINITY))
        .collect())
}

fn open(sites: &[Site], model: &Model, metric: &mut ImageMetric) {
    let old_triangles =
        |site: &Site| site.plan.old_faces.iter().map(|&face| model.look(face).shaded()).collect();
    metric.open(sites.par_iter().with_min_len(32).map(old_triangles).collect());
}

/// Each site's values at the points `asked` of it.
fn evaluate(
    sites: &mut [Site],
    asked: &[Vec<Parameters>],
    price: f64,
    metric: &mut ImageMetric,
) -> Result<Vec<Vec<f64>>, AppearanceError> {
    let prepare = |(number, site): (usize, &mut Site)| {
        let (mut trials, mut values) = (Vec::new(), Vec::new());
        for trial in asked[number].iter().map(|parameters| site.trial(parameters)) {
            values.push(trial.as_ref().map_or(f64::INFINITY, |trial| price * trial.1));
            trials.extend(trial.map(|(triangles, _)| Trial { site: number, triangles }));
        }
        (trials, values)
    };
    let (trials, mut values): (Vec<Vec<Trial>>, Vec<Vec<f64>>) =
        sites.par_iter_mut().enumerate().with_min_len(4).map(prepare).unzip();
    let changes = metric.evaluate(&trials.into_iter().flatten().collect::<Vec<_>>())?;
    values
        .iter_mut()
        .flatten()
        .filter(|value| value.is_finite())
        .zip(changes)
        .for_each(|(value, change)| *value += change as f64);
    Ok(values)
}

/// The model after the moves of the `groups` of sites, each made whole or not at all. Groups that
/// would spoil the mesh are removed from the list.
pub fn commit(model: &Model, sites: &[Site], groups: &mut Vec<Vec<usize>>) -> Model {
    loop {
        let mut result = model.clone();
        let mut owners = vec![usize::MAX; model.mesh.face_slots() + 2 * groups.len()];
        let mut is_spoiled = vec![false; groups.len()];
        for (number, site) in groups
            .iter()
            .enumerate()
            .flat_map(|(number, group)| group.iter().map(move |&site| (number, &sites[site])))
        {
            let free = site.commit(&mut result);
            let faces: Vec<FaceId> = free
                .iter()
                .flat_map(|&vertex| result.mesh.spokes(vertex))
                .map(|spoke| spoke.face())
                .collect();
            faces.iter().for_each(|face| owners[face.index()] = number);
            is_spoiled[number] |=
                !result.mesh.are_as_sound(&faces, &model.mesh, &site.plan.old_faces);
        }
        if !is_spoiled.contains(&true) {
            for face in intersecting_faces(&result.mesh, &owners) {
                is_spoiled[owners[face.index()]] = true;
            }
        }
        if !is_spoiled.contains(&true) {
            return result;
        }
        let mut is_spoiled = is_spoiled.into_iter();
        groups.retain(|_| is_spoiled.next() == Some(false));
    }
}

fn intersecting_faces(mesh: &Mesh, owners: &[usize]) -> impl Iterator<Item = FaceId> {
    let pairs = IntersectionGuard::new(mesh)
        .pairs_among(mesh, |pair| pair.iter().any(|face| owners[face.index()] != usize::MAX));
    pairs.into_flattened().into_iter().filter(|face| owners[face.index()] != usize::MAX)
}
