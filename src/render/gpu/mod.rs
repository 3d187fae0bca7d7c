//! The wgpu back end. The images stay on the device; only energies and moved vertices are read back.

mod buffers;
mod descent;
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
use super::{
    Backend, Descent, MAX_SETS, RenderError, Row, ShadedTriangle, Textures, Traffic, Trial, Views,
};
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
    culls: bool,
}

pub struct GpuBackend {
    kernels: Kernels,
    buffers: Buffers,
    /// In runs that one dispatch can draw, each with its length.
    reference_triangles: Vec<(Buffer, usize)>,
    /// The turns of the sets of views in the bank.
    kept: Vec<u64>,
    /// The set that is looked from, until its images are copied out of the bank.
    turned_to: Option<usize>,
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
            kept: Vec::new(),
            turned_to: None,
            view_count: 0,
            size: 0,
            sites: Vec::new(),
            gpu,
        };
        backend.gpu.check().map(|()| backend)
    }

    /// Begins commands that have these parameters, and this many sums at zero.
    fn begin(&mut self, parameters: Parameters, sums: usize) -> CommandEncoder {
        let Parameters { count, row_threads, depth, sites, culls } = parameters;
        let words =
            [self.size, count, row_threads, depth, sites, culls.into()].map(|word| word as u32);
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
        self.count_launch(threads * self.view_count);
        let mut pass = kernel.pass(&self.gpu, encoder, &self.buffers, triangles);
        pass.dispatch_workgroups(groups, self.view_count as u32, 1);
    }

    fn finish(&mut self, encoder: CommandEncoder, sums: usize) -> Result<Vec<i64>, RenderError> {
        self.gpu.finish(encoder, self.buffers.get(Binding::Sums), sums)
    }

    fn count_launch(&self, threads: usize) {
        self.gpu.count(|traffic| {
            traffic.threads += threads as u64;
            traffic.launches += 1;
        });
    }

    /// The fewer the triangles, the larger they are, and the more threads share each.
    fn row_threads(&self, triangles: usize) -> usize {
        (self.size * self.kernels.lanes / triangles.max(1)).clamp(1, 64)
    }

    /// The commands that draw `count` triangles into `depth` layers: those given, or else those last written.
    /// The first run of a picture clears it.
    fn render(
        &mut self,
        triangles: Option<&Buffer>,
        count: usize,
        depth: usize,
        run: usize,
    ) -> CommandEncoder {
        let row_threads = self.row_threads(count);
        let parameters = Parameters { count, row_threads, depth, ..Default::default() };
        let mut encoder = self.begin(parameters, self.view_count);
        if run == 0 {
            encoder.clear_buffer(self.buffers.get(Binding::Layers), 0, None);
        }
        self.dispatch(&mut encoder, &self.kernels.draw, count * row_threads, triangles);
        encoder
    }

    /// Returns the place of these views in the bank.
    fn keep(&mut self, views: &Views) -> Result<usize, RenderError> {
        if let Some(known) = self.kept.iter().position(|&turn| turn == views.turn) {
            return Ok(known);
        }
        (self.view_count, self.size) = (views.list.len(), views.size);
        self.buffers.reserve(&self.gpu, Binding::Layers, 4 * LAYERS * views.pixels());
        self.buffers.reserve(&self.gpu, Binding::Reference, views.pixels());
        self.buffers.reserve(&self.gpu, Binding::Farthest, views.pixels() / 4);
        self.buffers.reserve(&self.gpu, Binding::Bank, MAX_SETS * views.pixels());
        self.buffers.write(&self.gpu, Binding::Views, &views.list);
        let (runs, bytes) = (self.reference_triangles.clone(), views.pixels() as u64);
        for (run, (triangles, count)) in runs.iter().enumerate() {
            let mut encoder = self.render(Some(triangles), *count, 1, run);
            if run + 1 == runs.len() {
                self.dispatch(&mut encoder, &self.kernels.keep_reference, self.size, None);
                let [from, to] =
                    [Binding::Reference, Binding::Bank].map(|own| self.buffers.get(own));
                encoder.copy_buffer_to_buffer(from, 0, to, self.kept.len() as u64 * bytes, bytes);
            }
            self.gpu.submit(encoder);
        }
        self.kept.push(views.turn);
        self.gpu.check().map(|()| self.kept.len() - 1)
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
        self.turned_to = Some(self.keep(views)?);
        self.buffers.write(&self.gpu, Binding::Views, &views.list);
        Ok(())
    }

    fn draw(&mut self, mesh: &[ShadedTriangle]) -> Result<i64, RenderError> {
        let runs = mesh.chunks(MAX_THREADS).chain(mesh.is_empty().then_some(mesh)).enumerate();
        let mut encoder = None;
        for (number, run) in runs {
            // The next run's triangles replace those that these commands draw.
            encoder.take().into_iter().for_each(|earlier| self.gpu.submit(earlier));
            self.buffers.write(&self.gpu, Binding::Triangles, run);
            encoder = Some(self.render(None, run.len(), LAYERS, number));
        }
        let mut encoder = encoder.expect("even an empty mesh is one run");
        if let Some(set) = self.turned_to.take() {
            let bytes = (self.view_count * self.size * self.size) as u64;
            let [from, to] = [Binding::Bank, Binding::Reference].map(|own| self.buffers.get(own));
            encoder.copy_buffer_to_buffer(from, set as u64 * bytes, to, 0, bytes);
        }
        self.dispatch(&mut encoder, &self.kernels.total, self.size / 4, None);
        Ok(self.finish(encoder, self.view_count)?.iter().sum())
    }

    fn descend(&mut self, descent: Descent) -> Result<Vec<[Row; 3]>, RenderError> {
        self.run_descent(descent)
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.gpu.traffic.get())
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
