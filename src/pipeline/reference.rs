//! The option `reference`: reading it, and making a surface of it in the result's unit.

use super::convert::Conversion;
use super::error::Cause;
use super::log::{Notes, StageLog};
use super::source::{Source, SourceFacts};
use super::surface::dense_surface;
use super::target::FitTarget;
use super::{Holes, InputData, OptionError, Options, Surface};
use crate::cloud::Kind;
use crate::formats::{Geometry, InputFile, Metadata, are_alike};
use crate::geometry::{Bounds, Frame};
use crate::mesh::{IndexedMesh, Mesh, repair};

/// What a scan is compared with.
#[derive(Debug)]
#[non_exhaustive]
pub enum Reference {
    /// A mesh, a STEP model or an earlier scan.
    File(InputFile),
    /// A mesh or an earlier scan in memory.
    Data(InputData),
}

/// In the result's unit, and in the coordinates of the reference.
pub struct ReferenceSurface {
    pub mesh: Mesh,
    pub frame: Frame,
    /// Of an earlier scan's points; 0 for a mesh.
    pub noise: f64,
    pub spacing: f64,
}

impl ReferenceSurface {
    /// `scan` has been converted, and takes the reference's unit if it has none.
    pub fn of(
        mut source: Source,
        scan: &mut SourceFacts,
        kind: Kind,
        options: &Options,
        log: &mut StageLog,
    ) -> Result<Self, Cause> {
        check_systems(&scan.metadata, &source.facts.metadata)?;
        let conversion = conversion(&source.facts, scan, options, log);
        scan.conversion.unit = scan.conversion.unit.or(conversion.unit);
        if let Geometry::Mesh(mesh) = &mut source.geometry {
            *mesh = std::mem::take(mesh).flattened();
        }
        conversion.apply(&mut source.geometry);
        source.facts.bounds = Bounds::of(source.geometry.positions());
        source.facts.is_compared = true;
        match &source.geometry {
            Geometry::Mesh(mesh) => Self::of_mesh(mesh, kind),
            Geometry::Cloud(_) => Self::of_scan(source, kind, options, log),
        }
    }

    fn of_mesh(input: &IndexedMesh, kind: Kind) -> Result<Self, Cause> {
        let bare = IndexedMesh {
            positions: input.positions.clone(),
            faces: input.faces.clone(),
            ..IndexedMesh::default()
        };
        let frame = Frame::around(&Bounds::of(&bare.positions)).ok_or(Cause::EmptyMesh)?;
        let mut mesh = repair(&bare, frame).mesh;
        if mesh.face_count() == 0 {
            return Err(Cause::EmptyMesh);
        }
        // Only a room is meant to face inward.
        if kind != Kind::Interior && mesh.border_loops().is_empty() && mesh.volume() < 0.0 {
            let faces: Vec<[u32; 3]> =
                mesh.face_list().into_iter().map(|[a, b, c]| [a, c, b]).collect();
            mesh = Mesh::from_manifold(mesh.positions().to_vec(), &faces);
        }
        Ok(Self { mesh, frame, noise: 0.0, spacing: 0.0 })
    }

    /// An earlier scan is prepared as the new one was, but nothing is invented where it has no data.
    fn of_scan(
        source: Source,
        kind: Kind,
        options: &Options,
        log: &mut StageLog,
    ) -> Result<Self, Cause> {
        let surface = if kind == Kind::Terrain { Surface::Terrain } else { Surface::General };
        let Options { isolate, outliers, seed, .. } = *options;
        let options =
            Options { isolate, outliers, seed, surface, holes: Holes::Keep, ..Options::default() };
        let mut own_log = StageLog::new(&(), &options, Notes::default());
        let prepared = dense_surface(source, &options, &mut own_log)?;
        let warnings = own_log.notes.warnings.into_iter().chain(
            prepared
                .facts
                .alignment
                .iter()
                .flat_map(|own| &own.quality.findings)
                .map(|own| own.message.clone()),
        );
        warnings.for_each(|warning| log.warn(format!("in the reference: {warning}")));
        let mut mesh = prepared.surface.mesh().clone();
        mesh.compact();
        let FitTarget { frame, noise, spacing, .. } = prepared.target;
        Ok(Self { mesh, frame, noise: noise * frame.scale, spacing: spacing * frame.scale })
    }
}

fn check_systems(scan: &Metadata, reference: &Metadata) -> Result<(), OptionError> {
    match (&scan.coordinate_system, &reference.coordinate_system) {
        (Some(own), Some(other)) if !are_alike(own, other) => Err(OptionError::new(
            "reference",
            format!("is in {other}, but the input is in {own}; convert them to one system first"),
        )),
        _ => Ok(()),
    }
}

fn conversion(
    reference: &SourceFacts,
    scan: &SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Conversion {
    let (given, wanted) = (("reference_unit", options.reference_unit), scan.conversion.unit);
    let Some(mut conversion) = Conversion::of(&reference.metadata, given, wanted, log) else {
        return guessed(reference, scan, log);
    };
    // Without the option `unit`, the scan's heights have kept their own.
    if let (None, Some(plan), Some(height)) =
        (options.unit, scan.metadata.lengths.plan, scan.metadata.lengths.height)
    {
        conversion.scaling.z *= plan / height;
    }
    conversion
}

/// A reference of unknown unit has that of the input or that of the result, whichever suits the scan's size.
fn guessed(reference: &SourceFacts, scan: &SourceFacts, log: &mut StageLog) -> Conversion {
    let [own, other] = [reference, scan].map(|facts| facts.bounds.extent().norm());
    let misfit = |scale: f64| (own * scale / other).ln().abs();
    let is_converted = misfit(scan.conversion.scaling.x) < misfit(1.0);
    if scan.conversion.changes_anything() {
        let which = if is_converted { "input" } else { "result" };
        log.warn(format!("the reference was taken to be in the unit of the {which}; reference_unit says otherwise"));
    }
    let unit = scan.conversion.unit;
    if is_converted { scan.conversion } else { Conversion { unit, ..Conversion::default() } }
}
