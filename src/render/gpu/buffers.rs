//! The buffers of the shaders. They stay on the device from one dispatch to the next, and only grow.

use wgpu::{Buffer, BufferUsages};

use super::Device;

/// In the order of the shaders' bindings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    Parameters,
    Views,
    Texels,
    Triangles,
    /// The layers again, as atomics.
    Drawn,
    Layers,
    Reference,
    Farthest,
    Probes,
    Sums,
    Projected,
    Ranges,
    Blocks,
    Groups,
    Bank,
    BankViews,
    Schedule,
    Vertices,
    Faces,
    Fans,
    /// The triangles again, for writing.
    Posed,
    Fronts,
    /// The fronts again, by the quad.
    FrontQuads,
    Slopes,
    Forces,
    Values,
}

#[derive(Default)]
pub struct Buffers([Option<Buffer>; Binding::Values as usize + 1]);

impl Buffers {
    pub fn get(&self, binding: Binding) -> &Buffer {
        let binding = match binding {
            Binding::Drawn => Binding::Layers,
            Binding::Posed => Binding::Triangles,
            Binding::FrontQuads => Binding::Fronts,
            other => other,
        };
        self.0[binding as usize].as_ref().expect("a buffer is made before it is bound")
    }

    /// Its contents are lost if it has to grow.
    pub fn reserve(&mut self, gpu: &Device, binding: Binding, bytes: usize) -> &Buffer {
        let usage = match binding {
            Binding::Parameters | Binding::Views => BufferUsages::UNIFORM,
            Binding::Sums | Binding::Values | Binding::Reference | Binding::Bank => {
                BufferUsages::STORAGE | BufferUsages::COPY_SRC
            }
            Binding::Groups => BufferUsages::STORAGE | BufferUsages::INDIRECT,
            _ => BufferUsages::STORAGE,
        };
        let slot = &mut self.0[binding as usize];
        let bytes =
            slot.take_if(|old| old.size() < bytes as u64).map_or(bytes, |_| bytes + bytes / 4);
        slot.get_or_insert_with(|| gpu.buffer(bytes, usage | BufferUsages::COPY_DST))
    }

    /// Takes effect before the commands that are submitted next.
    pub fn write<T: bytemuck::Pod>(&mut self, gpu: &Device, binding: Binding, items: &[T]) {
        let buffer = self.reserve(gpu, binding, size_of_val(items).max(size_of::<T>()));
        gpu.write(buffer, items);
    }
}
