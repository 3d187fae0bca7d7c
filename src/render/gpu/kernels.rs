//! The compiled shaders, and the buffers that each one uses.

use wgpu::{Buffer, CommandEncoder, ComputePipeline};

use super::super::backend::{BACKGROUND, LAYERS, PROBE_DEPTH};
use super::super::descent::{
    MEMORIES, MIN_AREA_SHARE, MIN_FACTOR, MIN_TURN_COSINE, RETREAT, STEP_VIEWS, occlusion_depth,
};
use super::Device;
use super::buffers::{Binding, Buffers};

/// Threads per workgroup: the width of a software driver's vectors, or a hardware wavefront.
pub const LANES: [usize; 2] = [8, 64];
/// The blocks of 4 x 4 pixels that one dispatch can evaluate: more than all views have.
pub const MAX_BLOCKS: usize = 1 << 21;
/// That takes more workgroups than one axis may have.
pub const GROUP_ROWS: u32 = 8;
pub const MAX_VIEWS: usize = 64;

pub struct Kernel {
    pipeline: ComputePipeline,
    bindings: &'static [Binding],
}

pub struct Kernels {
    pub lanes: usize,
    pub draw: Kernel,
    pub keep_reference: Kernel,
    pub total: Kernel,
    pub probe: Kernel,
    pub project_all: Kernel,
    pub list_blocks: Kernel,
    pub evaluate: Kernel,
    /// The kernels of one step of a descent, in their order.
    pub step: [Kernel; 6],
}

impl Kernels {
    pub fn new(gpu: &Device, is_shaded: bool, is_textured: bool) -> Self {
        use Binding::*;
        let lanes = LANES[usize::from(!gpu.is_software)];
        let ([mean_memory, square_memory], occlusion_depth) = (MEMORIES, occlusion_depth(1));
        let source = format!(
            "const LANES = {lanes}u; const LAYERS = {LAYERS}u; const BACKGROUND = {BACKGROUND}u;
            const PROBE_DEPTH = {PROBE_DEPTH}u; const MAX_BLOCKS = {MAX_BLOCKS}u; const GROUP_ROWS = {GROUP_ROWS}u;
            const MAX_VIEWS = {MAX_VIEWS}u; const SHADED = {is_shaded}; const TEXTURED = {is_textured};
            const STEP_VIEWS = {STEP_VIEWS}u; const MEAN_MEMORY = {mean_memory:?}; const SQUARE_MEMORY = {square_memory:?};
            const OCCLUSION_DEPTH = {occlusion_depth:?}; const MIN_FACTOR = {MIN_FACTOR:?}; const RETREAT = {RETREAT:?};
            const MIN_TURN_COSINE = {MIN_TURN_COSINE:?}; const MIN_AREA_SHARE = {MIN_AREA_SHARE:?};\n{}",
            concat!(
                include_str!("raster.wgsl"),
                include_str!("image.wgsl"),
                include_str!("trials.wgsl"),
                include_str!("descent.wgsl"),
            ),
        );
        let module = gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        let kernel = |entry: &str, bindings| {
            let pipeline = gpu.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module: &module,
                entry_point: Some(entry),
                compilation_options: Default::default(),
                cache: None,
            });
            Kernel { pipeline, bindings }
        };
        Self {
            lanes,
            draw: kernel("draw", &[Views, Texels, Triangles, Drawn]),
            keep_reference: kernel("keep_reference", &[Layers, Reference]),
            total: kernel("total", &[Layers, Reference, Farthest, Sums]),
            probe: kernel("probe", &[Views, Layers, Reference, Probes, Sums]),
            project_all: kernel("project_all", &[Views, Triangles, Projected]),
            list_blocks: kernel(
                "list_blocks",
                &[Farthest, Sums, Projected, Ranges, Blocks, Groups],
            ),
            evaluate: kernel(
                "evaluate",
                &[Views, Texels, Triangles, Layers, Reference, Sums, Projected, Ranges, Blocks],
            ),
            step: [
                kernel("pose", &[Schedule, Vertices, Faces, Posed]),
                kernel("clear_fronts", &[FrontQuads]),
                kernel("draw_fronts", &[Texels, Triangles, BankViews, Schedule, Fronts]),
                kernel("find_slopes", &[Triangles, Bank, BankViews, Schedule, FrontQuads, Slopes]),
                kernel(
                    "find_forces",
                    &[Triangles, BankViews, Schedule, Vertices, Faces, Slopes, Forces],
                ),
                kernel("advance", &[Schedule, Vertices, Fans, Forces, Values]),
            ],
        }
    }
}

impl Kernel {
    /// Begins a pass with the kernel's buffers bound; `triangles` stands in for the usual ones.
    pub fn pass<'a>(
        &self,
        gpu: &Device,
        encoder: &'a mut CommandEncoder,
        buffers: &Buffers,
        triangles: Option<&Buffer>,
    ) -> wgpu::ComputePass<'a> {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        self.enter(&mut pass, &self.bind(gpu, buffers, triangles));
        pass
    }

    pub fn enter(&self, pass: &mut wgpu::ComputePass, group: &wgpu::BindGroup) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, group, &[]);
    }

    pub fn bind(
        &self,
        gpu: &Device,
        buffers: &Buffers,
        triangles: Option<&Buffer>,
    ) -> wgpu::BindGroup {
        let entry = |&binding: &Binding| wgpu::BindGroupEntry {
            binding: binding as u32,
            resource: triangles
                .filter(|_| binding == Binding::Triangles)
                .unwrap_or_else(|| buffers.get(binding))
                .as_entire_binding(),
        };
        let entries: Vec<_> =
            self.bindings.iter().chain(&[Binding::Parameters]).map(entry).collect();
        let layout = self.pipeline.get_bind_group_layout(0);
        gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries,
        })
    }
}
