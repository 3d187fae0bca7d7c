//! The stage `inspect`: features, and the answers to the job's checks.

use super::Options;
use super::compare::cells;
use super::log::{Stage, StageLog};
use super::prepare::Prepared;
use crate::measure::Verdict;
use crate::mesh::{Locator, Mesh};
use crate::metrology::{CheckType, Feature, Gauge, InspectionMetrics, features};
use crate::progress::Canceled;

#[derive(Default)]
pub struct Inspected {
    pub features: Option<Vec<Feature>>,
    pub inspection: Option<InspectionMetrics>,
}

/// `segments` has that of each face of the compact `mesh`.
pub fn inspect(
    mesh: &Mesh,
    segments: &[u32],
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<Inspected, Canceled> {
    if !options.features && options.checks.is_empty() {
        return Ok(Inspected::default());
    }
    log.run(Stage::Inspect, |_| {
        let (compared, target) = (prepared.compared.as_ref(), &prepared.target);
        let own_cells = compared.is_none().then(|| cells(prepared));
        let Some(cells) = compared.map(|own| &own.cells).or(own_cells.as_ref()) else {
            return Ok(Inspected::default());
        };
        let (result, comparison) = (Locator::new(mesh), compared.map(|own| &own.comparison));
        let needs_features =
            options.features || options.checks.iter().any(|own| own.kind != CheckType::Profile);
        let regions = needs_features.then(|| {
            let position = |own: usize| cells.all[own].position;
            features(
                target.points(),
                cells,
                &result.map_nearest(cells.all.len(), position, |face, _| segments[face.index()]),
            )
        });
        let (regions, frame) = (regions.unwrap_or_default(), target.frame);
        let whole = comparison.map_or(result, |own| Locator::new(&own.reference));
        let gauge = Gauge { frame, cells, regions: &regions, comparison, whole };
        let poses = prepared.facts.alignment.as_ref().map(|own| &own.quality);
        let doubt = poses
            .filter(|own| own.verdict != Verdict::Good)
            .map(|_| "the poses of the scans are in doubt");
        Ok(Inspected {
            features: options
                .features
                .then(|| regions.iter().map(|own| own.figures(cells, frame)).collect()),
            inspection: (!options.checks.is_empty()).then(|| gauge.inspect(&options.checks, doubt)),
        })
    })
}
