//! Finds and opens the GPU.

use std::path::Path;
use std::sync::OnceLock;

use burn::tensor::Device;
use burn::tensor::wgpu::{WgpuBackend, WgpuSetup, wgpu};

use super::{catch_driver_panic, first_line};
use crate::graphics;

/// On Linux, a machine with a GPU has one of these.
const LINUX_DEVICE_FILES: [&str; 3] = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg"];

/// An open GPU, both as burn's device and as the wgpu objects behind that.
#[derive(Clone)]
pub struct Gpu {
    pub device: Device,
    pub setup: WgpuSetup,
}

impl Gpu {
    /// Returns the best adapter, which is opened once for the whole program.
    pub fn shared() -> Result<Self, String> {
        static GPU: OnceLock<Result<Gpu, String>> = OnceLock::new();
        GPU.get_or_init(|| catch_driver_panic(Self::open)).clone()
    }

    fn open() -> Result<Self, String> {
        let opengl =
            graphics::backends()?.into_iter().filter(|&backend| backend == wgpu::Backend::Gl);
        let working = best_backend_except_opengl().or_else(|| first_working_backend(opengl));
        let api = match working.ok_or("no driver was found")?.backend {
            wgpu::Backend::Dx12 => WgpuBackend::Dx12,
            wgpu::Backend::Metal => WgpuBackend::Metal,
            wgpu::Backend::Gl => WgpuBackend::Gl,
            _ => WgpuBackend::Vulkan,
        };
        let (device, setup) =
            Device::wgpu_options().graphics_api(api).init_with_setup().map_err(first_line)?;
        Ok(Self { device, setup })
    }

    /// Opens a second device on the shared adapter, which a test may destroy.
    #[cfg(any(test, feature = "test-support"))]
    pub fn disposable() -> Self {
        let WgpuSetup { instance, adapter: shared_adapter, backend, device: shared_device, .. } =
            Self::shared().unwrap().setup;
        let adapters = cubecl::future::block_on(instance.enumerate_adapters(backend.into()));
        let adapter = adapters
            .into_iter()
            .find(|adapter| adapter.get_info() == shared_adapter.get_info())
            .unwrap();
        let descriptor = wgpu::DeviceDescriptor {
            required_features: shared_device.features() - wgpu::Features::all_experimental_mask(),
            required_limits: shared_device.limits(),
            ..Default::default()
        };
        let (device, queue) =
            cubecl::future::block_on(adapter.request_device(&descriptor)).unwrap();
        let setup = WgpuSetup { instance, adapter, device, queue, backend };
        Self { device: Device::wgpu_options().setup(setup.clone()).init().unwrap(), setup }
    }

    /// Checks for a real GPU. A software adapter does not count, because it is far slower than
    /// the CPU kernels.
    pub fn hardware_exists() -> bool {
        // Loading the drivers only to find no GPU would take a good part of a night's staging.
        if cfg!(target_os = "linux")
            && !LINUX_DEVICE_FILES.iter().any(|path| Path::new(path).exists())
        {
            return false;
        }
        best_backend_except_opengl().is_some_and(|backend| backend.has_hardware)
    }

    /// Returns the name to show to the user.
    pub fn name(&self) -> String {
        let kind = if is_hardware(&self.setup.adapter) { "GPU" } else { "software GPU" };
        format!("{kind}: {}", self.setup.adapter.get_info().name)
    }
}

/// A back end that has at least one adapter.
#[derive(Clone, Copy)]
struct WorkingBackend {
    backend: wgpu::Backend,
    /// Whether any of its adapters is a real GPU.
    has_hardware: bool,
}

/// Remembers its answer, because the drivers are slow to give one.
fn best_backend_except_opengl() -> Option<WorkingBackend> {
    static BEST: OnceLock<Option<WorkingBackend>> = OnceLock::new();
    *BEST.get_or_init(|| {
        let backends = graphics::backends().unwrap_or_default();
        first_working_backend(backends.into_iter().filter(|&backend| backend != wgpu::Backend::Gl))
    })
}

/// Tries the back ends one at a time, because merely loading a later one's driver can crash.
fn first_working_backend(
    candidates: impl Iterator<Item = wgpu::Backend>,
) -> Option<WorkingBackend> {
    for backend in candidates {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends: backend.into(),
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        });
        let adapters = cubecl::future::block_on(instance.enumerate_adapters(backend.into()));
        if !adapters.is_empty() {
            return Some(WorkingBackend {
                backend,
                has_hardware: adapters.iter().any(is_hardware),
            });
        }
    }
    None
}

fn is_hardware(adapter: &wgpu::Adapter) -> bool {
    use wgpu::DeviceType::{DiscreteGpu, IntegratedGpu, VirtualGpu};
    matches!(adapter.get_info().device_type, DiscreteGpu | IntegratedGpu | VirtualGpu)
}
