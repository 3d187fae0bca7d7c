//! The options `input_unit` and `unit`: from the unit of the input to that of the result.

use super::error::Cause;
use super::log::StageLog;
use super::source::Source;
use super::{InfluenceRegion, OptionError, Options};
use crate::cloud::PointCloud;
use crate::formats::{Geometry, Metadata};
use crate::geometry::{Bounds, Point, Unit, Vec3, direction, narrow, widen};
use crate::mesh::IndexedMesh;

/// How the coordinates of an input become those of the result.
#[derive(Debug, Clone, Copy)]
pub struct Conversion {
    /// Along each axis.
    pub scaling: Vec3,
    pub unit: Option<Unit>,
}

impl Default for Conversion {
    fn default() -> Self {
        Self { scaling: Vec3::repeat(1.0), unit: None }
    }
}

impl Conversion {
    /// `given` is the option named `option`, and `wanted` the unit to convert to. `None` if that is
    /// impossible, because the input's own is not known.
    pub fn of(
        metadata: &Metadata,
        (option, given): (&str, Option<Unit>),
        wanted: Option<Unit>,
        log: &mut StageLog,
    ) -> Option<Self> {
        let stated = metadata.lengths.plan;
        if let (Some(stated), Some(given), Some(name)) = (stated, given, &metadata.unit)
            && Unit::of_length(stated) != Some(given)
        {
            log.warn(format!("the option `{option}` was not used: the files' unit is the {name}"));
        }
        let plan = stated.or(given.map(Unit::metres)).or(metadata.lengths.by_format);
        let Some(wanted) = wanted else {
            log.notes.warnings.extend(metadata.unit_warning());
            return Some(Self { unit: plan.and_then(Unit::of_length), ..Self::default() });
        };
        let scaling = Vec3::new(plan?, plan?, metadata.lengths.height.or(plan)?) / wanted.metres();
        Some(Self { scaling, unit: Some(wanted) })
    }

    pub fn changes_anything(&self) -> bool {
        self.scaling != Vec3::repeat(1.0)
    }

    /// A mesh must have lost its nodes.
    pub fn apply(&self, geometry: &mut Geometry) {
        match geometry {
            Geometry::Cloud(cloud) => self.apply_to_cloud(cloud),
            Geometry::Mesh(mesh) => self.apply_to_mesh(mesh),
        }
    }

    pub fn apply_to_cloud(&self, cloud: &mut PointCloud) {
        let stations = cloud.stations.iter_mut().map(|station| &mut station.position);
        self.scale(cloud.positions.iter_mut().chain(stations), &mut cloud.normals);
    }

    fn apply_to_mesh(&self, mesh: &mut IndexedMesh) {
        self.scale(mesh.positions.iter_mut(), mesh.normals.as_flattened_mut());
    }

    fn scale<'a>(&self, positions: impl Iterator<Item = &'a mut Vec3>, normals: &mut [Point]) {
        positions.for_each(|position| position.component_mul_assign(&self.scaling));
        for normal in normals.iter_mut().filter(|_| self.scaling.z != self.scaling.x) {
            *normal = narrow(&direction(widen(normal).component_div(&self.scaling)));
        }
    }

    pub fn region(&self, region: &InfluenceRegion) -> InfluenceRegion {
        let centre = Vec3::from(region.center).component_mul(&self.scaling);
        InfluenceRegion::new(centre.into(), region.radius * self.scaling.x, region.scale)
    }
}

pub fn convert(mut source: Source, options: &Options, log: &mut StageLog) -> Result<Source, Cause> {
    let given = ("input_unit", options.input_unit);
    let conversion =
        Conversion::of(&source.facts.metadata, given, options.unit, log).ok_or_else(|| {
            OptionError::new(
                "unit",
                "needs `input_unit`, since the files do not say what theirs is",
            )
        })?;
    source.facts.conversion = conversion;
    if conversion.changes_anything() || options.stand || source.reference.is_some() {
        let own = match &mut source.geometry {
            Geometry::Mesh(mesh) => Some(mesh),
            Geometry::Cloud(_) => None,
        };
        for mesh in own.into_iter().chain(&mut source.start) {
            if mesh.scene.has_structure() {
                log.warn("the nodes and instances of the mesh were merged, since it is scaled or moved as a whole");
            }
            *mesh = std::mem::take(mesh).flattened();
        }
    }
    if let (Some(system), None) = (&source.facts.metadata.coordinate_system, source.facts.system())
    {
        log.warn(format!(
            "the result is no longer in {system}, since x and y were converted to another unit"
        ));
    }
    if conversion.changes_anything() {
        conversion.apply(&mut source.geometry);
        source.start.iter_mut().for_each(|start| conversion.apply_to_mesh(start));
        source.facts.bounds = Bounds::of(source.geometry.positions());
        if !source.facts.bounds.extent().max().is_finite() {
            return Err(crate::cloud::CloudError::OutOfRange.into());
        }
    }
    Ok(source)
}
