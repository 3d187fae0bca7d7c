//! A headless wgpu device whose failures become errors.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::super::{RenderError, Traffic};
use super::events::Usage;
use super::turn::{Turn, wait_for_turn};
use crate::progress::{Canceled, Progress};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AdapterChoice {
    HardwareOnly,
    Any,
}

pub struct Device {
    pub device: wgpu::Device,
    queue: wgpu::Queue,
    pub traffic: Cell<Traffic>,
    pub name: String,
    pub is_software: bool,
    /// The first error that wgpu reported on its own, such as a lost device.
    failure: Arc<OnceLock<String>>,
    readback: Option<wgpu::Buffer>,
    _usage: Usage,
}

/// The adapters that a job may use: those of the most powerful type.
pub struct Adapters {
    list: Vec<wgpu::Adapter>,
    usage: Usage,
}

impl Adapters {
    pub fn find(choice: AdapterChoice) -> Result<Self, RenderError> {
        // Loading a software driver only to turn it down would cost every job a moment.
        if choice == AdapterChoice::HardwareOnly && !may_have_hardware() {
            return Err(RenderError::NoAdapter);
        }
        let usage = Usage::begin();
        let instance = wgpu::Instance::new(
            wgpu::InstanceDescriptor {
                flags: wgpu::InstanceFlags::empty(),
                ..wgpu::InstanceDescriptor::new_without_display_handle()
            }
            .with_env(),
        );
        let mut list = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        // wgpu's own variable for this choice.
        let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
        list.retain(|adapter| adapter.get_info().name.to_lowercase().contains(&wanted));
        list.sort_by_key(|adapter| match adapter.get_info().device_type {
            wgpu::DeviceType::DiscreteGpu => 0,
            wgpu::DeviceType::IntegratedGpu => 1,
            wgpu::DeviceType::Cpu => 3,
            _ => 2,
        });
        let best = list.first().ok_or(RenderError::NoAdapter)?.get_info();
        if best.device_type == wgpu::DeviceType::Cpu && choice == AdapterChoice::HardwareOnly {
            return Err(RenderError::NoAdapter);
        }
        // Another back end would list the same GPUs again. Waiting for a discrete one beats using an integrated one.
        let is_peer = |info: wgpu::AdapterInfo| {
            info.backend == best.backend && info.device_type == best.device_type
        };
        list.retain(|adapter| is_peer(adapter.get_info()));
        Ok(Self { list, usage })
    }

    /// Opens the first adapter that no other job has. It is this job's for as long as the turn is kept.
    pub fn open_free(
        mut self,
        progress: Progress,
    ) -> Result<(Result<Device, RenderError>, Turn), Canceled> {
        let turn = wait_for_turn(&std::env::temp_dir(), self.list.len(), progress)?;
        Ok((Device::on(&self.list.swap_remove(turn.adapter), self.usage), turn))
    }
}

impl Device {
    /// The most powerful one, without waiting for a turn.
    #[cfg(any(feature = "service", test))]
    pub fn open(choice: AdapterChoice) -> Result<Self, RenderError> {
        let Adapters { list, usage } = Adapters::find(choice)?;
        Self::on(&list[0], usage)
    }

    fn on(adapter: &wgpu::Adapter, usage: Usage) -> Result<Self, RenderError> {
        let info = adapter.get_info();
        let is_software = info.device_type == wgpu::DeviceType::Cpu;
        // The default limits are those that every Vulkan, Metal and DX12 device meets.
        let request = adapter.request_device(&wgpu::DeviceDescriptor::default());
        let (device, queue) = pollster::block_on(request).map_err(failed)?;
        let failure = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (failure.clone(), failure.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            drop(on_error.set(error.to_string()))
        }));
        device.set_device_lost_callback(move |_, message| {
            drop(on_loss.set(format!("the device was lost: {message}")))
        });
        Ok(Self {
            device,
            queue,
            traffic: Cell::default(),
            name: info.name,
            is_software,
            failure,
            readback: None,
            _usage: usage,
        })
    }

    pub fn check(&self) -> Result<(), RenderError> {
        self.failure.get().map_or(Ok(()), |message| Err(failed(message)))
    }

    pub fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let size = bytes.max(64).next_multiple_of(16) as u64;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        })
    }

    /// Written through the queue, since mapping a buffer that failed to allocate would panic.
    pub fn upload<T: bytemuck::Pod>(&self, items: &[T], usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let buffer = self
            .buffer(size_of_val(items).max(size_of::<T>()), usage | wgpu::BufferUsages::COPY_DST);
        self.write(&buffer, items);
        buffer
    }

    /// Takes effect before the commands that are submitted next.
    pub fn write<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer, items: &[T]) {
        self.count(|traffic| traffic.bytes_sent += size_of_val(items) as u64);
        self.queue.write_buffer(buffer, 0, bytemuck::cast_slice(items));
    }

    pub fn submit(&self, encoder: wgpu::CommandEncoder) {
        self.count(|traffic| traffic.submits += 1);
        self.queue.submit([encoder.finish()]);
    }

    pub fn count(&self, change: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic.get();
        change(&mut traffic);
        self.traffic.set(traffic);
    }

    /// Runs the commands, and reads back the first `count` items of a buffer.
    pub fn finish<T: bytemuck::Pod>(
        &mut self,
        mut encoder: wgpu::CommandEncoder,
        source: &wgpu::Buffer,
        count: usize,
    ) -> Result<Vec<T>, RenderError> {
        let (usage, length) =
            (wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST, count * size_of::<T>());
        let kept = self.readback.take().filter(|copy| copy.size() >= length as u64);
        let copy = kept.unwrap_or_else(|| self.buffer(2 * length, usage));
        encoder.copy_buffer_to_buffer(source, 0, &copy, 0, length as u64);
        self.submit(encoder);
        self.count(|traffic| {
            traffic.readbacks += 1;
            traffic.bytes_read += length as u64;
        });
        self.check()?;
        copy.map_async(wgpu::MapMode::Read, .., drop);
        self.wait()?;
        self.check()?;
        let bytes = copy.get_mapped_range(..).map_err(failed)?;
        let items =
            bytes[..length].chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect();
        drop(bytes);
        copy.unmap();
        self.readback = Some(copy);
        Ok(items)
    }

    /// wgpu panics here if the device is lost or out of memory.
    fn wait(&self) -> Result<(), RenderError> {
        let poll = AssertUnwindSafe(|| self.device.poll(wgpu::PollType::wait_indefinitely()));
        let Ok(status) = catch_unwind(poll) else {
            // Dropping the queue waits for it again, and aborts the process if that fails.
            std::mem::forget(self.queue.clone());
            return self.check().and(Err(failed("the device was lost, or is out of memory")));
        };
        status.map(drop).map_err(failed)
    }
}

/// On Linux, a GPU has a device file, unless the user names a driver that does without.
fn may_have_hardware() -> bool {
    let named = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].into_iter().filter_map(std::env::var_os);
    let device_files = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg"].map(Into::into);
    !cfg!(target_os = "linux") || named.chain(device_files).any(|path| Path::new(&path).exists())
}

fn failed(cause: impl ToString) -> RenderError {
    RenderError::Device(cause.to_string())
}
