//! The record of a job's stages: their progress, times, meshes and warnings.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::export::colored;
use super::subject::Subject;
use super::{Observer, Preset};
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};
use crate::report::{Deviation, StageMetrics};

/// The RMS distance after a stage is estimated from this many points.
const STAGE_PROBES: usize = 5000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Read,
    Clean,
    Reconstruct,
    Simplify,
    Fit,
    Appearance,
    Measure,
}

impl Stage {
    fn name(self) -> &'static str {
        ["read", "clean", "reconstruct", "simplify", "fit", "appearance", "measure"][self as usize]
    }
}

pub struct Stages<'a> {
    observer: &'a dyn Observer,
    /// Per stage, its usual share of the time.
    shares: [f64; 7],
    pub records: Vec<StageMetrics>,
    pub warnings: Vec<String>,
}

impl<'a> Stages<'a> {
    pub fn new(observer: &'a dyn Observer, preset: Preset) -> Self {
        let shares = match preset {
            Preset::Fast => [0.05, 0.3, 0.25, 0.3, 0.0, 0.0, 0.1],
            Preset::Precise => [0.02, 0.08, 0.06, 0.08, 0.73, 0.0, 0.03],
            Preset::Full => [0.01, 0.03, 0.02, 0.03, 0.25, 0.65, 0.01],
            Preset::Visual => [0.01, 0.01, 0.01, 0.01, 0.06, 0.89, 0.01],
        };
        Self { observer, shares, records: Vec::new(), warnings: Vec::new() }
    }

    pub fn run<T, E: From<Canceled>>(
        &mut self,
        stage: Stage,
        work: impl FnOnce(Progress) -> Result<T, E>,
    ) -> Result<T, E> {
        let _span = tracing::debug_span!("stage", name = stage.name()).entered();
        let (observer, furthest) = (self.observer, AtomicU64::new(0));
        // A step that is repeated must not make the progress run backwards.
        let listener = |fraction: f64| {
            let before = furthest.fetch_max(fraction.to_bits(), Ordering::Relaxed);
            observer.progress(stage.name(), fraction.max(f64::from_bits(before)).min(1.0))
        };
        let start: f64 = self.shares[..stage as usize].iter().fold(0.0, |sum, share| sum + share);
        let progress = Progress::new(&listener).part(start, start + self.shares[stage as usize]);
        progress.report(0.0)?;
        let began = Instant::now();
        let result = work(progress)?;
        self.note(stage, began);
        Ok(result)
    }

    /// Records a stage that began at `began` and ends now.
    pub fn note(&mut self, stage: Stage, began: Instant) {
        self.records.push(StageMetrics {
            name: stage.name().into(),
            seconds: began.elapsed().as_secs_f64(),
            faces: None,
            rms: None,
        });
    }

    /// Measures and hands out the mesh that the last stage has left, if anyone wants it.
    pub fn show(&mut self, stage: Stage, mesh: &Mesh, subject: &Subject) {
        let copy = self.copy_if_wanted(mesh);
        self.show_during(stage, copy, subject, |_| ());
    }

    pub fn copy_if_wanted(&self, mesh: &Mesh) -> Option<Mesh> {
        (self.observer.wants_metrics() || self.observer.wants_stage_meshes()).then(|| mesh.clone())
    }

    /// Like `show`, while the next stages run. A dense mesh takes long to show, and collapsing it
    /// leaves cores idle.
    pub fn show_during<T: Send>(
        &mut self,
        stage: Stage,
        copy: Option<Mesh>,
        subject: &Subject,
        next: impl FnOnce(&mut Self) -> T + Send,
    ) -> T {
        let Some(mut mesh) = copy else { return next(self) };
        let (observer, record, faces) = (self.observer, self.records.len() - 1, mesh.face_count());
        let show = move || {
            if observer.wants_stage_meshes() {
                mesh.compact();
                observer.stage_mesh(stage.name(), &colored(&mesh, subject));
            }
            let rms = || Deviation::measure(&mesh, &subject.points, STAGE_PROBES).rms();
            observer.wants_metrics().then(|| rms() * subject.frame.scale)
        };
        let (rms, result) = rayon::join(show, || next(self));
        (self.records[record].faces, self.records[record].rms) = (Some(faces), rms);
        result
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }
}
