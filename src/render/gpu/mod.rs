//! The wgpu back end. The images stay on the device; only energies are read back.

mod buffers;
mod device;
mod events;
mod kernels;
mod turn;

use wgpu::{Buffer, BufferUsages, CommandEncoder};

use self::buffers::{Binding, Buffers};
pub use self::device::{AdapterChoice, Adapters, Device};
#[cfg(feature = "service")]
pub use self::events::{GpuState, listen_to_gpu};
use self::kernels::{GROUP_ROWS, Kernel, Kernels, LANES, MAX_BLOCKS, MAX_VIEWS};
use super::backend::LAYERS;
use super::camera::View;
use super::{Backend, RenderError, ShadedTriangle, Textures, Trial, Views};
use crate::geometry::Point;

/// A dispatch has at most 65,535 workgroups along an axis, and each has this many threads at least.
const MAX_THREADS: usize = 65_535 * LANES[0];
/// Bounds the buffer of projected triangles to about 32 MB.
const MAX_PROJECTED: usize = 1 << 20;
const PROJECTED_BYTES: usize = 32;

/// The twin of the shaders' struct.
#[derive(Default)]
struct Parameters {
    count: usize,
    row_threads: usize,
    depth: usize,
    sites: usize,
}

pub struct GpuBackend {
    kernels: Kernels,
    buffers: Buffers,
    /// In runs that one dispatch can draw, each with its length.
    reference_triangles: Vec<(Buffer, usize)>,
    view_count: usize,
    size: usize,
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
        let mut buffers = Buffers::default();
        buffers.write(&gpu, Binding::Texels, &textures.texels);
        buffers.reserve(&gpu, Binding::Views, MAX_VIEWS * size_of::<View>());
        buffers.reserve(&gpu, Binding::Blocks, 8 * MAX_BLOCKS);
        let uploaded = |run: &[ShadedTriangle]| (gpu.upload(run, BufferUsages::STORAGE), run.len());
        let backend = Self {
            kernels: Kernels::new(&gpu, is_shaded, textures.exist()),
            buffers,
            reference_triangles: reference.chunks(MAX_THREADS).map(uploaded).collect(),
            view_count: 0,
            size: 0,
            sites: Vec::new(),
            gpu,
        };
        backend.gpu.check().map(|()| backend)
    }

    /// Begins commands that have these parameters, and this many sums at zero.
    fn begin(&mut self, parameters: Parameters, sums: usize) -> CommandEncoder {
        let Parameters { count, row_threads, depth, sites } = parameters;
        let words = [self.size, count, row_threads, depth, sites].map(|word| word as u32);
        self.buffers.write(&self.gpu, Binding::Parameters, &words);
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        let buffer = self.buffers.reserve(&self.gpu, Binding::Sums, 8 * sums);
        encoder.clear_buffer(buffer, 0, Some(8 * sums as u64));
        encoder
    }

    /// Runs this many threads for each view.
    fn dispatch(
        &self,
        encoder: &mut CommandEncoder,
        kernel: &Kernel,
        threads: usize,
        triangles: Option<&Buffer>,
    ) {
        let groups = threads.div_ceil(self.kernels.lanes) as u32;
        let mut pass = kernel.pass(&self.gpu, encoder, &self.buffers, triangles);
        pass.dispatch_workgroups(groups, self.view_count as u32, 1);
    }

    fn finish(&mut self, encoder: CommandEncoder, sums: usize) -> Result<Vec<i64>, RenderError> {
        self.gpu.finish(encoder, self.buffers.get(Binding::Sums), sums)
    }

    fn clear(&mut self) {
        let mut encoder = self.begin(Parameters::default(), 0);
        encoder.clear_buffer(self.buffers.get(Binding::Layers), 0, None);
        self.gpu.queue.submit([encoder.finish()]);
    }

    /// Draws `count` triangles into `depth` layers: those given, or else those last written.
    fn render(&mut self, triangles: Option<&Buffer>, count: usize, depth: usize) {
        // The fewer the triangles, the larger they are, and the more threads share each.
        let row_threads = (self.size * self.kernels.lanes / count).clamp(1, 64);
        let mut encoder = self.begin(Parameters { count, row_threads, depth, sites: 0 }, 0);
        self.dispatch(&mut encoder, &self.kernels.draw, count * row_threads, triangles);
        self.gpu.queue.submit([encoder.finish()]);
    }

    /// Evaluates the trials of these sites, in halves if they are too much for one dispatch.
    fn evaluate_sites(&mut self, groups: &[&[Trial]]) -> Result<Vec<i64>, RenderError> {
        let triangles_of = |group: &&[Trial]| {
            let new: usize = group.iter().map(|trial| trial.triangles.len()).sum();
            self.sites[group[0].site].len() + new
        };
        let count: usize = groups.iter().map(triangles_of).sum();
        if count * self.view_count.max(4) <= MAX_PROJECTED || groups.len() == 1 {
            let mut sums = self.evaluate_at_once(groups, count)?;
            if sums.remove(0) <= MAX_BLOCKS as i64 || groups.len() == 1 {
                return Ok(sums);
            }
        }
        let (first, second) = groups.split_at(groups.len() / 2);
        Ok([self.evaluate_sites(first)?, self.evaluate_sites(second)?].concat())
    }

    /// The count of the blocks that the sites show in, and then each trial's change.
    fn evaluate_at_once(
        &mut self,
        groups: &[&[Trial]],
        count: usize,
    ) -> Result<Vec<i64>, RenderError> {
        let (mut triangles, mut ranges, mut ends) =
            (Vec::with_capacity(count), Vec::new(), Vec::new());
        for group in groups {
            let first = triangles.len();
            triangles.extend_from_slice(&self.sites[group[0].site]);
            let site = [first, triangles.len(), ends.len(), ends.len() + group.len()];
            ranges.extend(site.map(|index| index as u32));
            for trial in *group {
                triangles.extend_from_slice(&trial.triangles);
                ends.push(triangles.len() as u32);
            }
        }
        ranges.extend_from_slice(&ends);
        self.buffers.write(&self.gpu, Binding::Triangles, &triangles);
        self.buffers.write(&self.gpu, Binding::Ranges, &ranges);
        self.buffers.write(&self.gpu, Binding::Groups, &[0, GROUP_ROWS, 1]);
        self.buffers.reserve(
            &self.gpu,
            Binding::Projected,
            PROJECTED_BYTES * count * self.view_count,
        );

        let parameters = Parameters { count, sites: groups.len(), ..Default::default() };
        let mut encoder = self.begin(parameters, ends.len() + 1);
        self.dispatch(&mut encoder, &self.kernels.project_all, count, None);
        self.dispatch(&mut encoder, &self.kernels.list_blocks, groups.len(), None);
        (self.kernels.evaluate.pass(&self.gpu, &mut encoder, &self.buffers, None))
            .dispatch_workgroups_indirect(self.buffers.get(Binding::Groups), 0);
        self.finish(encoder, ends.len() + 1)
    }
}

impl Backend for GpuBackend {
    fn look_from(&mut self, views: &Views) -> Result<(), RenderError> {
        (self.view_count, self.size) = (views.list.len(), views.size);
        self.buffers.reserve(&self.gpu, Binding::Layers, 4 * LAYERS * views.pixels());
        self.buffers.reserve(&self.gpu, Binding::Reference, views.pixels());
        self.buffers.reserve(&self.gpu, Binding::Farthest, views.pixels() / 4);
        self.buffers.write(&self.gpu, Binding::Views, &views.list);
        self.clear();
        for (triangles, count) in self.reference_triangles.clone() {
            self.render(Some(&triangles), count, 1);
        }
        let mut encoder = self.begin(Parameters::default(), 0);
        self.dispatch(&mut encoder, &self.kernels.keep_reference, self.size, None);
        self.gpu.queue.submit([encoder.finish()]);
        self.gpu.check()
    }

    fn draw(&mut self, mesh: &[ShadedTriangle]) -> Result<i64, RenderError> {
        self.clear();
        for run in mesh.chunks(MAX_THREADS) {
            self.buffers.write(&self.gpu, Binding::Triangles, run);
            self.render(None, run.len(), LAYERS);
        }
        let mut encoder = self.begin(Parameters::default(), self.view_count);
        self.dispatch(&mut encoder, &self.kernels.total, self.size / 4, None);
        Ok(self.finish(encoder, self.view_count)?.iter().sum())
    }

    fn open(&mut self, sites: Vec<Vec<ShadedTriangle>>) {
        self.sites = sites;
    }

    fn evaluate(&mut self, trials: &[Trial]) -> Result<Vec<i64>, RenderError> {
        if trials.is_empty() {
            return Ok(Vec::new());
        }
        self.evaluate_sites(&trials.chunk_by(|a, b| a.site == b.site).collect::<Vec<_>>())
    }

    fn error_near(&mut self, points: &[Point]) -> Result<Vec<i64>, RenderError> {
        let mut errors = Vec::with_capacity(points.len());
        for run in points.chunks(MAX_THREADS) {
            let padded: Vec<[f32; 4]> = run.iter().map(|&[x, y, z]| [x, y, z, 0.0]).collect();
            self.buffers.write(&self.gpu, Binding::Probes, &padded);
            let mut encoder =
                self.begin(Parameters { count: run.len(), ..Default::default() }, run.len());
            self.dispatch(&mut encoder, &self.kernels.probe, run.len(), None);
            errors.extend(self.finish(encoder, run.len())?);
        }
        Ok(errors)
    }

    fn adapter(&self) -> Option<String> {
        Some(self.gpu.name.clone())
    }
}
