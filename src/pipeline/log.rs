//! The record of a job's stages: their progress, times, meshes and warnings.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::target::FitTarget;
use super::{Observer, Options, Preset};
use crate::measure::{Deviation, StageMetrics};
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};

/// The RMS distance after a stage is estimated from this many points.
const STAGE_PROBES: usize = 5000;
/// Of baking, and of further levels.
const EXTRA_SHARE: f64 = 0.2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Read,
    Align,
    Isolate,
    Clean,
    Reconstruct,
    Compare,
    Simplify,
    Fit,
    Appearance,
    Bake,
    Levels,
    Inspect,
    Measure,
}

impl Stage {
    pub fn name(self) -> &'static str {
        [
            "read",
            "align",
            "isolate",
            "clean",
            "reconstruct",
            "compare",
            "simplify",
            "fit",
            "appearance",
            "bake",
            "levels",
            "inspect",
            "measure",
        ][self as usize]
    }
}

pub struct StageLog<'a> {
    observer: &'a dyn Observer,
    /// Per stage, its usual share of the time.
    shares: [f64; 13],
    pub notes: Notes,
}

/// What the stages so far have to tell.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Notes {
    pub stages: Vec<StageMetrics>,
    pub warnings: Vec<String>,
}

impl<'a> StageLog<'a> {
    pub fn new(observer: &'a dyn Observer, options: &Options, notes: Notes) -> Self {
        use Stage::{Appearance, Clean, Fit, Measure, Read, Reconstruct, Simplify};
        let usual = match options.preset {
            Preset::Fast => [0.05, 0.3, 0.25, 0.3, 0.0, 0.0, 0.1],
            Preset::Precise => [0.02, 0.08, 0.06, 0.08, 0.73, 0.0, 0.03],
            Preset::Full => [0.01, 0.03, 0.02, 0.03, 0.25, 0.65, 0.01],
            Preset::Visual => [0.01, 0.01, 0.01, 0.01, 0.06, 0.89, 0.01],
        };
        let mut shares = [0.0; 13];
        for (stage, share) in
            [Read, Clean, Reconstruct, Simplify, Fit, Appearance, Measure].into_iter().zip(usual)
        {
            shares[stage as usize] = share;
        }
        for (stage, runs) in [
            (Stage::Bake, options.texture_size.is_some()),
            (Stage::Levels, options.levels.is_some()),
        ] {
            if runs {
                shares = shares.map(|share| share * (1.0 - EXTRA_SHARE));
                shares[stage as usize] = EXTRA_SHARE;
            }
        }
        Self { observer, shares, notes }
    }

    /// Gives a stage that most jobs skip this share of the progress of those that prepare the surface.
    pub fn make_room_for(&mut self, stage: Stage, share: f64) {
        for other in [Stage::Clean, Stage::Reconstruct] {
            let taken = share * self.shares[other as usize];
            self.shares[other as usize] -= taken;
            self.shares[stage as usize] += taken;
        }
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
        self.notes.stages.push(StageMetrics::timed(stage.name(), began.elapsed().as_secs_f64()));
        Ok(result)
    }

    pub fn wants_metrics(&self) -> bool {
        self.observer.wants_metrics()
    }

    /// Measures and hands out the mesh that the last stage has left, if anyone wants it.
    pub fn show(&mut self, stage: Stage, mesh: &Mesh, target: &FitTarget) {
        self.show_during(stage, mesh, target, |_| ());
    }

    /// Like `show`, while the next stage runs. A dense mesh takes long to show, and collapsing it
    /// leaves cores idle.
    pub fn show_during<T: Send>(
        &mut self,
        stage: Stage,
        mesh: &Mesh,
        target: &FitTarget,
        next: impl FnOnce(&mut Self) -> T + Send,
    ) -> T {
        let (observer, record) = (self.observer, self.notes.stages.len() - 1);
        let show = move || {
            if observer.wants_stage_meshes() {
                let mut compact = mesh.clone();
                compact.compact();
                observer.stage_mesh(stage.name(), &target.colored(&compact));
            }
            let rms = || Deviation::measure(mesh, target.points(), STAGE_PROBES).rms();
            observer.wants_metrics().then(|| rms() * target.frame.scale)
        };
        let (rms, result) = rayon::join(show, || next(self));
        let record = &mut self.notes.stages[record];
        (record.faces, record.rms) = (Some(mesh.drawn_faces()), rms);
        result
    }

    /// Records that the result of the stage that has just run was not used.
    pub fn undo(&mut self, stage: Stage) {
        self.notes.stages.last_mut().into_iter().for_each(|record| record.undone = true);
        self.warn(format!(
            "the stage `{}` made the mesh agree less with the data, and was undone",
            stage.name()
        ));
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.notes.warnings.push(warning.into());
    }
}

/// Makes all stages of some work one share of a job's progress.
pub struct Nested<'a> {
    pub progress: Progress<'a>,
    pub wants_metrics: bool,
}

impl<'a> Nested<'a> {
    pub fn new(progress: Progress<'a>) -> Self {
        Self { progress, wants_metrics: false }
    }
}

impl Observer for Nested<'_> {
    fn progress(&self, _: &'static str, fraction: f64) -> Result<(), Canceled> {
        self.progress.report(fraction)
    }

    fn wants_metrics(&self) -> bool {
        self.wants_metrics
    }
}
