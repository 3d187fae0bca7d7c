//! A descent as one submit: the mesh goes to the device once, and its vertices come back once.

use super::super::camera::View;
use super::super::{Descent, RenderError, Row, STEP_VIEWS, ShadedTriangle};
use super::buffers::Binding;
use super::{GpuBackend, Parameters};

/// Along one axis of a dispatch.
const MAX_GROUPS: usize = 65_535;

impl GpuBackend {
    pub(super) fn run_descent(&mut self, descent: Descent) -> Result<Vec<[Row; 3]>, RenderError> {
        let Descent { vertices, faces, fans, culls, sets, mut steps } = descent;
        let places: Vec<usize> = sets.iter().map(|set| self.keep(set)).collect::<Result<_, _>>()?;
        let count = self.view_count;
        let mut views: Vec<View> = vec![bytemuck::Zeroable::zeroed(); self.kept.len() * count];
        for (set, place) in sets.iter().zip(&places) {
            views[place * count..][..count].copy_from_slice(&set.list);
        }
        for view in steps.iter_mut().flat_map(|step| &mut step.views) {
            *view = (places[*view as usize / count] * count + *view as usize % count) as u32;
        }
        let schedule = [&[0u32; 4], bytemuck::cast_slice(&steps)].concat();

        let (gpu, buffers, quads) = (&self.gpu, &mut self.buffers, self.size * self.size / 4);
        buffers.write(gpu, Binding::BankViews, &views);
        buffers.write(gpu, Binding::Schedule, &schedule);
        buffers.write(gpu, Binding::Vertices, &vertices);
        buffers.write(gpu, Binding::Faces, &faces);
        buffers.write(gpu, Binding::Fans, &fans);
        buffers.reserve(gpu, Binding::Triangles, faces.len() * size_of::<ShadedTriangle>());
        buffers.reserve(gpu, Binding::Fronts, STEP_VIEWS * quads * size_of::<[u32; 4]>());
        buffers.reserve(gpu, Binding::Slopes, faces.len() * STEP_VIEWS * size_of::<[i32; 12]>());
        buffers.reserve(gpu, Binding::Forces, 3 * faces.len() * size_of::<[Row; 3]>());
        buffers.reserve(gpu, Binding::Values, vertices.len() * size_of::<[Row; 3]>());

        let (count, row_threads) = (faces.len(), self.row_threads(faces.len()));
        let parameters = Parameters { count, row_threads, depth: 1, sites: vertices.len(), culls };
        let mut encoder = self.begin(parameters, 0);
        let in_views = (count * row_threads, STEP_VIEWS);
        let sizes =
            [(count, 1), (quads, STEP_VIEWS), in_views, in_views, (count, 1), (vertices.len(), 1)];
        let kernels = &self.kernels.step;
        let groups = kernels.each_ref().map(|kernel| kernel.bind(&self.gpu, &self.buffers, None));
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for own in steps.iter().flat_map(|_| 0..kernels.len()) {
            let (threads, views) = sizes[own];
            let needed = threads.div_ceil(self.kernels.lanes);
            let rows = needed.div_ceil(MAX_GROUPS);
            kernels[own].enter(&mut pass, &groups[own]);
            pass.dispatch_workgroups(needed.div_ceil(rows) as u32, views as u32, rows as u32);
            self.count_launch(threads * views);
        }
        drop(pass);
        self.gpu.finish(encoder, self.buffers.get(Binding::Values), vertices.len())
    }
}
