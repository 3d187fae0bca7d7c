//! The compiled shaders, and the buffers that each one uses.

use wgpu::{Buffer, CommandEncoder, ComputePipeline};

use super::super::backend::{BACKGROUND, LAYERS, PROBE_DEPTH};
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
}

impl Kernels {
    pub fn new(gpu: &Device, is_shaded: bool, is_textured: bool) -> Self {
        use Binding::*;
        let lanes = LANES[usize::from(!gpu.is_software)];
        let source = format!(
            "const LANES = {lanes}u; const LAYERS = {LAYERS}u; const BACKGROUND = {BACKGROUND}u;
            const PROBE_DEPTH = {PROBE_DEPTH}u; const MAX_BLOCKS = {MAX_BLOCKS}u; const GROUP_ROWS = {GROUP_ROWS}u;
            const MAX_VIEWS = {MAX_VIEWS}u; const SHADED = {is_shaded}; const TEXTURED = {is_textured};\n{}",
            concat!(include_str!("raster.wgsl"), include_str!("image.wgsl"), include_str!("trials.wgsl")),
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
        let group = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries,
        });
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass
    }
}
