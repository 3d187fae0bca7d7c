//! The `appearance` stage: the reference, the back end, and the limits that `full` sets.

use super::error::Cause;
use super::shrink::{Dense, Origin};
use super::stages::{Stage, Stages};
use super::subject::Subject;
use super::{Options, Preset, Renderer, Shading};
use crate::appearance::{AppearanceError, Leash, Model, Scenery, Studio, fit_attributes, improve};
use crate::fit::{Sample, condensed, distribute, match_normals, refine, vertex_colors};
use crate::geometry::{Vec3, direction};
use crate::mesh::{Mesh, segments, shading_normals};
use crate::progress::Progress;
use crate::render::{
    AdapterChoice, Backend, CpuBackend, Device, GpuBackend, RenderError, Textures, wait_for_turn,
};
use crate::report::{AppearanceMetrics, Deviation};
use crate::simplify::Stop;

/// A scan's reference has this many times the faces of the result, or twice that for colour.
const REFERENCE_DETAIL: usize = 4;
/// More faces than this would be smaller than a pixel.
const MOST_REFERENCE_FACES: usize = 300_000;
/// What `full` lets the RMS distance to the data grow to.
const MOST_GROWTH: f64 = 1.1;
/// Evaluations per vertex at an effort of 1, and their limit: for `full`, and for `visual`.
const EVALUATIONS: [(usize, usize); 2] = [(350, 150_000), (1500, 1_000_000)];
/// The turns of the views that choose the result, and that report on it.
const CHOOSING_TURN: u64 = 1;
const REPORTING_TURN: u64 = 2;

/// Opens the GPU before any long work, if the job cannot do without one.
pub fn required_device(options: &Options) -> Result<Option<Device>, RenderError> {
    (options.preset.has_appearance() && options.renderer == Renderer::Gpu)
        .then(|| Device::open(AdapterChoice::Any))
        .transpose()
}

pub fn beautify(
    mesh: Mesh,
    dense: Dense,
    device: Option<Device>,
    subject: &Subject,
    options: &mut Options,
    stages: &mut Stages,
) -> Result<(Model, AppearanceMetrics), Cause> {
    let (views, resolution) = (options.views(), options.resolution());
    (options.views, options.resolution) = (Some(views), Some(resolution));
    options.effort.get_or_insert(1.0);
    let (model, metrics, fallback) = stages.run(Stage::Appearance, |progress| {
        let reference =
            reference(dense, mesh.face_count(), subject, options, progress.part(0.0, 0.1))?;
        let job = Job::new(mesh, reference, subject, options, progress.part(0.1, 0.3))?;
        let progress = progress.part(0.3, 1.0);
        let with = |backend: Box<dyn Backend + '_>| {
            job.run(&mut Studio::new(backend, &job.scenery, views, resolution), progress)
        };
        let on_gpu = |device: Device| {
            let _turn = wait_for_turn(progress)?;
            let Scenery { triangles, textures, .. } = &job.scenery;
            with(Box::new(GpuBackend::new(device, triangles, textures, job.is_shaded())?))
        };
        let on_cpu =
            || with(Box::new(CpuBackend::new(&job.scenery.triangles, &job.scenery.textures)));
        let device = device.or_else(|| {
            (options.renderer == Renderer::Auto)
                .then(|| Device::open(AdapterChoice::HardwareOnly).ok())?
        });
        Ok::<_, Cause>(with_fallback(
            device.map(on_gpu),
            options.renderer == Renderer::Auto,
            on_cpu,
        )?)
    })?;
    if let Some(error) = fallback {
        stages.warn(format!("{error}; the appearance was optimized on the CPU instead"));
    }
    stages.show(Stage::Appearance, &model.mesh, subject);
    Ok((model, metrics))
}

/// What a result of `faces` faces should look like. For a scan that is a fitted mesh too: the dense
/// surface would teach the optimizer its rounded creases.
fn reference(
    dense: Dense,
    faces: usize,
    subject: &Subject,
    options: &Options,
    progress: Progress,
) -> Result<Mesh, Cause> {
    let most = MOST_REFERENCE_FACES.max(faces * 3 / 2);
    if dense.origin == Origin::Given {
        let is_small = dense.simplifier.mesh().face_count() <= most;
        return Ok(if is_small {
            dense.simplifier.into_mesh()
        } else {
            dense.shrink(Stop::at_faces(most), progress)?
        });
    }
    let detail = if subject.colors.is_empty() { REFERENCE_DETAIL } else { 2 * REFERENCE_DETAIL };
    let mesh = dense.shrink(Stop::at_faces(most.min(detail * faces)), progress)?;
    Ok(refine(mesh, &subject.fit_input(options, &subject.samples(), dense.simplifier.mesh())))
}

/// The GPU's result if it has one; otherwise the CPU's, with the GPU's failure if there was one.
pub(super) fn with_fallback<A, B>(
    on_gpu: Option<Result<(A, B), AppearanceError>>,
    may_fall_back: bool,
    on_cpu: impl FnOnce() -> Result<(A, B), AppearanceError>,
) -> Result<(A, B, Option<RenderError>), AppearanceError> {
    let (result, failure) = match on_gpu {
        None => (on_cpu(), None),
        Some(Err(AppearanceError::Render(error))) if may_fall_back => (on_cpu(), Some(error)),
        Some(result) => (result, None),
    };
    result.map(|(a, b)| (a, b, failure))
}

/// All that does not depend on the back end.
struct Job<'a> {
    subject: &'a Subject,
    options: &'a Options,
    scenery: Scenery,
    /// The result of the fit, with the attributes that `precise` would give it.
    precise: Model,
    /// The same with its attributes fitted, and then with its faces turned towards the reference.
    painted: Model,
    turned: Model,
    samples: Vec<Sample>,
    /// The limit of the RMS distance, and the factor that this is of the fit's.
    most_rms: Option<(f64, f64)>,
}

impl<'a> Job<'a> {
    fn new(
        mesh: Mesh,
        reference: Mesh,
        subject: &'a Subject,
        options: &'a Options,
        progress: Progress,
    ) -> Result<Self, Cause> {
        let crease_angle = options.crease_angle.unwrap_or(0.0);
        let is_smooth = options.shading == Shading::Smooth;
        let mut textures = Textures::default();
        let materials = textures.add(reference.materials());
        let own_materials = if mesh.materials() == reference.materials() {
            materials.clone()
        } else {
            textures.add(mesh.materials())
        };

        let dress = |mesh: Mesh, materials: &[(f32, u32)], is_smooth: bool| {
            let colors = vertex_colors(&mesh, &subject.points, &subject.colors);
            let normals = mesh
                .vertices()
                .take_while(|_| is_smooth)
                .map(|vertex| direction(mesh.vertex_area_vector(vertex)))
                .collect();
            let colors =
                colors.iter().map(|color| Vec3::from(color.map(f64::from)) / 255.0).collect();
            Model {
                mesh,
                normals,
                colors,
                crease_cosine: crease_angle.to_radians().cos(),
                materials: materials.to_vec(),
            }
        };
        let reference = dress(reference, &materials, false);
        let normals = if is_smooth {
            shading_normals(&reference.mesh, &segments(&reference.mesh, crease_angle).0)
        } else {
            Vec::new()
        };
        let paint = |mesh: Mesh| {
            let mut model = dress(mesh, &own_materials, is_smooth);
            fit_attributes(&mut model, &reference, &normals);
            model
        };

        let most_rms = (options.preset == Preset::Full).then(|| {
            let deviation = Deviation::measure(&mesh, &subject.points, usize::MAX);
            let rms = deviation.rms();
            let growth = options.tolerance.map_or(MOST_GROWTH, |tolerance| {
                (tolerance / subject.frame.scale / deviation.p99()).clamp(1.0, MOST_GROWTH)
            });
            (rms * growth, growth)
        });
        let all_samples = subject.samples();
        let input = subject.fit_input(options, &all_samples, &reference.mesh);
        // Smooth shading hides the faces' own normals.
        let turned = if is_smooth {
            mesh.clone()
        } else {
            match_normals(mesh.clone(), &input, most_rms.map(|most| most.1), progress)?
        };
        Ok(Self {
            samples: condensed(&mesh, &all_samples, 10).concat(),
            painted: paint(mesh.clone()),
            turned: paint(turned),
            precise: dress(mesh, &own_materials, is_smooth),
            scenery: Scenery::new(&reference, &normals, textures),
            subject,
            options,
            most_rms,
        })
    }

    fn is_shaded(&self) -> bool {
        !self.precise.normals.is_empty()
            || !self.precise.colors.is_empty()
            || self.scenery.textures.exist()
    }

    fn is_close_enough(&self, model: &Model) -> bool {
        let Some((most_rms, _)) = self.most_rms else { return true };
        let deviation = Deviation::measure(&model.mesh, &self.subject.points, usize::MAX);
        deviation.rms() <= most_rms
            && self
                .options
                .tolerance
                .is_none_or(|tolerance| deviation.p99() * self.subject.frame.scale <= tolerance)
    }

    /// The best-looking of the models that are close enough; the first always is.
    fn choose<'m>(
        &self,
        models: &[&'m Model],
        studio: &mut Studio,
    ) -> Result<&'m Model, AppearanceError> {
        let energies = studio.judge(models, CHOOSING_TURN)?;
        let mut better: Vec<usize> =
            (1..models.len()).filter(|&number| energies[number] < energies[0]).collect();
        better.sort_by(|&a, &b| energies[a].total_cmp(&energies[b]));
        let is_unmoved = |model: &Model| {
            model.mesh.positions() == self.precise.mesh.positions()
                && model.mesh.face_list() == self.precise.mesh.face_list()
        };
        Ok(better
            .into_iter()
            .map(|number| models[number])
            .find(|model| is_unmoved(model) || self.is_close_enough(model))
            .unwrap_or(models[0]))
    }

    fn run(
        &self,
        studio: &mut Studio,
        progress: Progress,
    ) -> Result<(Model, AppearanceMetrics), AppearanceError> {
        let start = self.choose(&[&self.precise, &self.painted, &self.turned], studio)?;
        let (per_vertex, most) = EVALUATIONS[usize::from(self.options.preset == Preset::Visual)];
        let evaluations = self.options.effort.unwrap_or(1.0)
            * (per_vertex * start.mesh.vertex_count()).min(most) as f64;
        let most_error = self
            .most_rms
            .map(|(_, growth)| distribute(&self.precise.mesh, &self.samples).1 * growth.powf(1.9));
        let leash = Leash { samples: &self.samples, most_error };
        let improved = improve(
            start.clone(),
            studio,
            &leash,
            evaluations as usize,
            self.options.seed,
            progress,
        )?;
        let result = self.choose(&[start, &improved], studio)?;
        let energies = studio.judge(&[&self.precise, result], REPORTING_TURN)?;
        let metrics = AppearanceMetrics {
            energy_before: energies[0],
            energy_after: energies[1],
            renderer: if studio.adapter().is_some() { "gpu" } else { "cpu" },
            adapter: studio.adapter(),
            evaluations: studio.evaluations,
            dispatches: studio.dispatches,
        };
        Ok((result.clone(), metrics))
    }
}
