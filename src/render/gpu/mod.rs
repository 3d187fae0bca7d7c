//! The wgpu back end. The images stay on the device; only energies are read back.

mod device;
mod events;
mod turn;

use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePipeline};

pub use self::device::{AdapterChoice, Device};
#[cfg(feature = "service")]
pub use self::events::{GpuState, listen_to_gpu};
pub use self::turn::wait_for_turn;
use super::backend::{BACKGROUND, LAYERS, PROBE_DEPTH};
use super::{Backend, RenderError, ShadedTriangle, Textures, Trial, Views};
use crate::geometry::Point;

/// Threads per workgroup: the width of a software driver's vectors, or a hardware wavefront.
const LANES: [usize; 2] = [8, 64];
/// A dispatch has at most 65,535 workgroups along an axis.
const MAX_GROUPS: usize = 65_535;
/// Bounds the buffer of projected triangles to 48 MB.
const MAX_PROJECTED: usize = 1 << 20;

/// The bindings of the shaders.
const PARAMETERS: u32 = 0;
const VIEWS: u32 = 1;
const TEXELS: u32 = 2;
const TRIANGLES: u32 = 3;
const DRAWN: u32 = 4;
const IMAGE: u32 = 5;
const REFERENCE: u32 = 6;
const PROJECTED: u32 = 7;
const TRIALS: u32 = 8;
const PROBES: u32 = 9;
const SUMS: u32 = 10;

pub struct GpuBackend {
    lanes: usize,
    clear: ComputePipeline,
    draw: ComputePipeline,
    keep_reference: ComputePipeline,
    total: ComputePipeline,
    project_all: ComputePipeline,
    evaluate: ComputePipeline,
    probe: ComputePipeline,
    /// In runs that one dispatch can draw, each with its length.
    reference_triangles: Vec<(Buffer, usize)>,
    texels: Buffer,
    projected: Buffer,
    views: Buffer,
    view_count: usize,
    size: usize,
    layers: Buffer,
    reference: Buffer,
    sites: Vec<Vec<ShadedTriangle>>,
    /// Last, so that the GPU counts as in use until all the above are freed.
    pub(super) gpu: Device,
}

impl GpuBackend {
    /// Unless `is_shaded`, all triangles must be plain; the shaders then leave out the rest.
    pub fn new(
        gpu: Device,
        reference: &[ShadedTriangle],
        textures: &Textures,
        is_shaded: bool,
    ) -> Result<Self, RenderError> {
        let (lanes, is_textured) = (LANES[usize::from(!gpu.is_software)], textures.exist());
        let source = format!(
            "const LANES = {lanes}u; const LAYERS = {LAYERS}u; const BACKGROUND = {BACKGROUND}u;
            const PROBE_DEPTH = {PROBE_DEPTH}u; const SHADED = {is_shaded}; const TEXTURED = {is_textured};\n{}{}",
            include_str!("raster.wgsl"),
            include_str!("energy.wgsl"),
        );
        let module = gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        let pipeline = |entry: &str| {
            gpu.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module: &module,
                entry_point: Some(entry),
                compilation_options: Default::default(),
                cache: None,
            })
        };
        let storage = |bytes| gpu.buffer(bytes, BufferUsages::STORAGE);
        let backend = Self {
            lanes,
            clear: pipeline("clear"),
            draw: pipeline("draw"),
            keep_reference: pipeline("keep_reference"),
            total: pipeline("total"),
            project_all: pipeline("project_all"),
            evaluate: pipeline("evaluate"),
            probe: pipeline("probe"),
            reference_triangles: upload_in_runs(&gpu, reference),
            texels: gpu.upload(&textures.texels, BufferUsages::STORAGE),
            projected: storage(0),
            views: storage(0),
            view_count: 0,
            size: 0,
            layers: storage(0),
            reference: storage(0),
            sites: Vec::new(),
            gpu,
        };
        backend.gpu.check().map(|()| backend)
    }

    /// Runs `groups` workgroups for each view. `counts` are the shaders' parameters after the size.
    fn dispatch(
        &self,
        encoder: &mut CommandEncoder,
        pipeline: &ComputePipeline,
        groups: usize,
        counts: [usize; 3],
        buffers: &[(u32, &Buffer)],
    ) {
        let parameters = self.gpu.upload(
            &[self.size, counts[0], counts[1], counts[2]].map(|count| count as u32),
            BufferUsages::UNIFORM,
        );
        let entry = |&(binding, buffer): &(u32, &'_ Buffer)| (binding, buffer.clone());
        let buffers: Vec<(u32, Buffer)> =
            buffers.iter().map(entry).chain([(PARAMETERS, parameters)]).collect();
        let entries: Vec<_> = buffers
            .iter()
            .map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding: *binding,
                resource: buffer.as_entire_binding(),
            })
            .collect();
        let layout = pipeline.get_bind_group_layout(0);
        let group = self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries,
        });
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(groups as u32, self.view_count as u32, 1);
    }

    fn dispatch_rows(
        &self,
        encoder: &mut CommandEncoder,
        pipeline: &ComputePipeline,
        buffers: &[(u32, &Buffer)],
    ) {
        self.dispatch(encoder, pipeline, self.size.div_ceil(self.lanes), [0; 3], buffers);
    }

    /// Begins the commands that draw `depth` layers of these triangles.
    fn render(&self, runs: &[(Buffer, usize)], depth: usize) -> CommandEncoder {
        let mut encoder = self.encoder();
        self.dispatch_rows(&mut encoder, &self.clear, &[(IMAGE, &self.layers)]);
        // The fewer the triangles, the larger they are, and the more threads share each.
        let row_threads = (self.size * self.lanes
            / runs.iter().map(|run| run.1).sum::<usize>().max(1))
        .clamp(1, 64);
        for (triangles, count) in runs {
            let buffers = [
                (VIEWS, &self.views),
                (TEXELS, &self.texels),
                (TRIANGLES, triangles),
                (DRAWN, &self.layers),
            ];
            self.dispatch(
                &mut encoder,
                &self.draw,
                (count * row_threads).div_ceil(self.lanes),
                [*count, row_threads, depth],
                &buffers,
            );
        }
        encoder
    }

    fn encoder(&self) -> CommandEncoder {
        self.gpu.device.create_command_encoder(&Default::default())
    }

    /// A new buffer, and so all zeros.
    fn sums(&self, count: usize) -> Buffer {
        self.gpu.buffer(8 * count, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    /// Evaluates as many of the first trials as fit into one dispatch.
    fn evaluate_some(&mut self, trials: &[Trial]) -> Result<Vec<i64>, RenderError> {
        let (mut triangles, mut ranges) = (Vec::new(), Vec::new());
        for trial in trials.iter().take(MAX_GROUPS) {
            let old_start = triangles.len();
            triangles.extend_from_slice(&self.sites[trial.site]);
            let new_start = triangles.len();
            triangles.extend_from_slice(&trial.triangles);
            ranges.push([old_start, new_start, triangles.len(), 0].map(|index| index as u32));
            if triangles.len() * self.view_count.max(4) > MAX_PROJECTED {
                break;
            }
        }
        let needed = 48 * triangles.len() * self.view_count;
        if self.projected.size() < needed as u64 {
            self.projected = self.gpu.buffer(needed + needed / 2, BufferUsages::STORAGE);
        }
        let (count, trial_count) = (triangles.len(), ranges.len());
        let (triangles, ranges) = (
            self.gpu.upload(&triangles, BufferUsages::STORAGE),
            self.gpu.upload(&ranges, BufferUsages::STORAGE),
        );
        let (mut encoder, sums) = (self.encoder(), self.sums(trial_count));
        let scene = [(VIEWS, &self.views), (TRIANGLES, &triangles), (PROJECTED, &self.projected)];
        self.dispatch(
            &mut encoder,
            &self.project_all,
            count.div_ceil(self.lanes),
            [count, 0, 0],
            &scene,
        );
        let images = [
            (TEXELS, &self.texels),
            (IMAGE, &self.layers),
            (REFERENCE, &self.reference),
            (TRIALS, &ranges),
            (SUMS, &sums),
        ];
        self.dispatch(
            &mut encoder,
            &self.evaluate,
            trial_count,
            [count, 0, 0],
            &[&scene[..], &images].concat(),
        );
        self.gpu.finish(encoder, &sums, trial_count)
    }
}

fn upload_in_runs(gpu: &Device, triangles: &[ShadedTriangle]) -> Vec<(Buffer, usize)> {
    let runs = triangles.chunks(MAX_GROUPS * LANES[0]);
    runs.map(|run| (gpu.upload(run, BufferUsages::STORAGE), run.len())).collect()
}

impl Backend for GpuBackend {
    fn look_from(&mut self, views: &Views) -> Result<(), RenderError> {
        if (self.view_count, self.size) != (views.list.len(), views.size) {
            (self.view_count, self.size) = (views.list.len(), views.size);
            self.layers = self.gpu.buffer(4 * LAYERS * views.pixels(), BufferUsages::STORAGE);
            self.reference = self.gpu.buffer(4 * views.pixels(), BufferUsages::STORAGE);
        }
        self.views = self.gpu.upload(&views.list, BufferUsages::STORAGE);
        let mut encoder = self.render(&self.reference_triangles, 1);
        self.dispatch_rows(
            &mut encoder,
            &self.keep_reference,
            &[(IMAGE, &self.layers), (REFERENCE, &self.reference)],
        );
        self.gpu.queue.submit([encoder.finish()]);
        self.gpu.check()
    }

    fn draw(&mut self, mesh: &[ShadedTriangle]) -> Result<i64, RenderError> {
        let (mut encoder, sums) =
            (self.render(&upload_in_runs(&self.gpu, mesh), LAYERS), self.sums(self.view_count));
        self.dispatch_rows(
            &mut encoder,
            &self.total,
            &[(IMAGE, &self.layers), (REFERENCE, &self.reference), (SUMS, &sums)],
        );
        Ok(self.gpu.finish(encoder, &sums, self.view_count)?.iter().sum())
    }

    fn open(&mut self, sites: Vec<Vec<ShadedTriangle>>) {
        self.sites = sites;
    }

    fn evaluate(&mut self, trials: &[Trial]) -> Result<Vec<i64>, RenderError> {
        let mut changes = Vec::with_capacity(trials.len());
        while changes.len() < trials.len() {
            changes.extend(self.evaluate_some(&trials[changes.len()..])?);
        }
        Ok(changes)
    }

    fn error_near(&mut self, points: &[Point]) -> Result<Vec<i64>, RenderError> {
        let mut errors = Vec::with_capacity(points.len());
        for run in points.chunks(MAX_GROUPS * self.lanes) {
            let padded: Vec<[f32; 4]> = run.iter().map(|&[x, y, z]| [x, y, z, 0.0]).collect();
            let (mut encoder, sums, probes) = (
                self.encoder(),
                self.sums(run.len()),
                self.gpu.upload(&padded, BufferUsages::STORAGE),
            );
            let buffers = [
                (VIEWS, &self.views),
                (IMAGE, &self.layers),
                (REFERENCE, &self.reference),
                (PROBES, &probes),
                (SUMS, &sums),
            ];
            self.dispatch(
                &mut encoder,
                &self.probe,
                run.len().div_ceil(self.lanes),
                [run.len(), 0, 0],
                &buffers,
            );
            errors.extend(self.gpu.finish(encoder, &sums, run.len())?);
        }
        Ok(errors)
    }

    fn adapter(&self) -> Option<String> {
        Some(self.gpu.name.clone())
    }
}
