//! The candidates for the best appearance, and the limits that `full` sets them.

use crate::appearance::{
    AppearanceError, ErrorBudget, ImageMetric, Model, ReferenceScene, SearchPlan, fit_attributes,
    improve,
};
use crate::fit::{Sample, condensed, distribute, match_normals, vertex_colors};
use crate::geometry::{Vec3, direction};
use crate::measure::{AppearanceMetrics, Deviation};
use crate::mesh::{Mesh, segments, shading_normals};
use crate::pipeline::error::Cause;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Options, Preset, Shading};
use crate::progress::Progress;
use crate::render::{MAX_SETS, Textures};

/// What `full` lets the RMS distance to the data grow to.
const MAX_GROWTH: f64 = 1.1;
/// The turns of the views that choose the result, and that report on it.
const CHOOSING_TURN: u64 = 1;
const REPORTING_TURN: u64 = 2;
/// The means that stand for the points on a face when a move's distance energy is priced.
const SAMPLES_PER_FACE: usize = 10;
/// The energy is a square. Aiming a little lower leaves room for the points that the means hide.
const GROWTH_EXPONENT: f64 = 1.9;

/// All that does not depend on the back end.
pub struct CandidateSelection<'a> {
    target: &'a FitTarget,
    options: &'a Options,
    pub scene: ReferenceScene,
    /// The result of the fit, with the attributes that `precise` would give it.
    precise: Model,
    /// The same with its attributes fitted, and then with its faces turned towards the reference.
    fitted: Vec<Model>,
    samples: Vec<Sample>,
    /// The factor on the fit's RMS distance that the search aims to stay within.
    max_growth: Option<f64>,
    /// The limit that a result must meet.
    max_rms: Option<f64>,
}

impl<'a> CandidateSelection<'a> {
    pub fn new(
        mesh: Mesh,
        reference: Mesh,
        target: &'a FitTarget,
        options: &'a Options,
        progress: Progress,
    ) -> Result<Self, Cause> {
        let crease_angle = options.crease_angle();
        let is_smooth = options.shading == Shading::Smooth;
        let mut textures = Textures::default();
        let materials = textures.add(reference.materials());
        let own_materials = if mesh.materials() == reference.materials() {
            materials.clone()
        } else {
            textures.add(mesh.materials())
        };

        let shaded = |mesh: Mesh, materials: &[(f32, u32)], is_smooth: bool| {
            let colors = vertex_colors(&mesh, target.points(), target.colors_for_vertices(options));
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
        let reference = shaded(reference, &materials, false);
        let normals = if is_smooth {
            shading_normals(&reference.mesh, &segments(&reference.mesh, crease_angle).0)
        } else {
            Vec::new()
        };
        let with_fitted_attributes = |mesh: Mesh| {
            let mut model = shaded(mesh, &own_materials, is_smooth);
            fit_attributes(&mut model, &reference, &normals);
            model
        };

        let (mut max_growth, mut max_rms) = (None, None);
        if is_held(target, options) {
            let deviation = Deviation::measure(&mesh, target.points(), usize::MAX);
            let rms = deviation.rms();
            let growth = options.tolerance.map_or(MAX_GROWTH, |tolerance| {
                (tolerance / target.frame.scale / deviation.p99()).clamp(1.0, MAX_GROWTH)
            });
            (max_growth, max_rms) = (Some(growth), Some(rms * growth));
        }
        let input = target.fit_input(options, &reference.mesh);
        let mut fitted = vec![with_fitted_attributes(mesh.clone())];
        // Smooth shading hides the faces' own normals.
        if !is_smooth {
            fitted.push(with_fitted_attributes(match_normals(
                mesh.clone(),
                &input,
                max_growth,
                progress,
            )?));
        }
        Ok(Self {
            samples: condensed(&mesh, &target.samples, SAMPLES_PER_FACE).concat(),
            fitted,
            precise: shaded(mesh, &own_materials, is_smooth),
            scene: ReferenceScene::new(&reference, &normals, textures),
            target,
            options,
            max_growth,
            max_rms,
        })
    }

    pub fn is_shaded(&self) -> bool {
        !self.precise.normals.is_empty()
            || !self.precise.colors.is_empty()
            || self.scene.textures.exist()
    }

    fn is_close_enough(&self, model: &Model) -> bool {
        let Some(max_rms) = self.max_rms else { return true };
        let deviation = Deviation::measure(&model.mesh, self.target.points(), usize::MAX);
        deviation.rms() <= max_rms
            && self
                .options
                .tolerance
                .is_none_or(|tolerance| deviation.p99() * self.target.frame.scale <= tolerance)
    }

    /// The best-looking of the models that are close enough; the first always is.
    fn choose<'m>(
        &self,
        models: &[&'m Model],
        metric: &mut ImageMetric,
    ) -> Result<&'m Model, AppearanceError> {
        let energies = metric.judge(models, CHOOSING_TURN)?;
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

    pub fn run(
        &self,
        metric: &mut ImageMetric,
        progress: Progress,
    ) -> Result<(Model, AppearanceMetrics), AppearanceError> {
        let starts: Vec<&Model> = [&self.precise].into_iter().chain(&self.fitted).collect();
        let start = self.choose(&starts, metric)?;
        let max_error = self.max_growth.map(|growth| {
            distribute(&self.precise.mesh, &self.samples).1 * growth.powf(GROWTH_EXPONENT)
        });
        let budget = ErrorBudget { samples: &self.samples, max_error };
        let plan = search_plan(start, self.target, self.options);
        let improved = improve(start.clone(), metric, &budget, plan, CHOOSING_TURN, progress)?;
        let result = self.choose(&[start, &improved], metric)?;
        let energies = metric.judge(&[&self.precise, result], REPORTING_TURN)?;
        let metrics = AppearanceMetrics {
            energy_before: energies[0],
            energy_after: energies[1],
            renderer: if metric.adapter().is_some() { "gpu" } else { "cpu" }.into(),
            adapter: metric.adapter(),
            evaluations: metric.evaluations,
            dispatches: metric.dispatches,
            steps: metric.steps,
            rendering_seconds: metric.rendering.as_secs_f64(),
            traffic: metric.traffic(),
        };
        Ok((result.clone(), metrics))
    }
}

fn search_plan(start: &Model, target: &FitTarget, options: &Options) -> SearchPlan {
    let (effort, seed) = (options.effort(), options.seed);
    let full =
        SearchPlan { view_sets: 6, rounds: [5.0, 1.0], steps: [80, 30], work: 12, level: 0, seed };
    let plan = match options.preset {
        // Matching its normals has done nearly all there is to do.
        _ if is_bare_scan(target, options) => {
            SearchPlan { view_sets: 2, rounds: [0.5, 0.0], ..full }
        }
        Preset::Visual => SearchPlan {
            // Two more judge the result.
            view_sets: MAX_SETS - 2,
            rounds: [10.0, 16.0],
            steps: [200, 50],
            work: 30,
            // The higher levels take five times the work.
            level: if effort > 1.0 { 3 } else { 1 },
            seed,
        },
        _ if start.has_attributes() => full,
        // Matching its normals has chosen the connectivity.
        _ => SearchPlan { rounds: [5.0, 0.0], work: 0, ..full },
    };
    SearchPlan { rounds: plan.rounds.map(|rounds| rounds * effort), ..plan }
}

/// Whether the result stays near the data, as in `full`. A scan's reference is only a fit. Where shape is all
/// that shows, more freedom or more work was measured to look less like the real thing.
fn is_held(target: &FitTarget, options: &Options) -> bool {
    options.preset == Preset::Full || is_bare_scan(target, options)
}

fn is_bare_scan(target: &FitTarget, options: &Options) -> bool {
    !target.is_mesh && target.colors_for_vertices(options).is_empty()
}
