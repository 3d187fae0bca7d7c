//! A Vulkan driver for tests: Mesa's software driver, passed off as hardware, that fails when work
//! is waited for. `FAULT` says how: `lost`, `out_of_memory` or `crash`.
//!
//! This is not a module. `gpu.rs` compiles it to a shared library.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::sync::OnceLock;

type Pointer = *mut c_void;
type Lookup = unsafe extern "C" fn(Pointer, *const c_char) -> Pointer;
type GetProperties = unsafe extern "C" fn(Pointer, *mut u32);

const RTLD_NOW: c_int = 2;
const ERROR_OUT_OF_DEVICE_MEMORY: i32 = -2;
const ERROR_DEVICE_LOST: i32 = -4;
const DISCRETE_GPU: u32 = 2;
/// The place of `deviceType` in `VkPhysicalDeviceProperties`, in words.
const DEVICE_TYPE: usize = 4;

static DEVICE_LOOKUP: OnceLock<Lookup> = OnceLock::new();
static GET_PROPERTIES: OnceLock<GetProperties> = OnceLock::new();

unsafe extern "C" {
    fn dlopen(name: *const c_char, flags: c_int) -> Pointer;
    fn dlsym(library: Pointer, name: *const c_char) -> Pointer;
}

fn in_mesa(name: &CStr) -> Pointer {
    let library = unsafe { dlopen(c"libvulkan_lvp.so".as_ptr(), RTLD_NOW) };
    assert!(!library.is_null(), "Mesa's software driver is installed");
    unsafe { dlsym(library, name.as_ptr()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: *mut u32) -> i32 {
    let negotiate: unsafe extern "C" fn(*mut u32) -> i32 =
        unsafe { transmute(in_mesa(c"vk_icdNegotiateLoaderICDInterfaceVersion")) };
    unsafe { negotiate(version) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdGetInstanceProcAddr(instance: Pointer, name: *const c_char) -> Pointer {
    unsafe {
        let lookup: Lookup = transmute(in_mesa(c"vk_icdGetInstanceProcAddr"));
        let real = lookup(instance, name);
        match CStr::from_ptr(name).to_bytes() {
            _ if real.is_null() => real,
            b"vkGetDeviceProcAddr" => {
                DEVICE_LOOKUP.get_or_init(|| transmute(real));
                device_lookup as Pointer
            }
            b"vkGetPhysicalDeviceProperties" => {
                GET_PROPERTIES.get_or_init(|| transmute(real));
                get_properties as Pointer
            }
            _ => real,
        }
    }
}

unsafe extern "C" fn get_properties(device: Pointer, properties: *mut u32) {
    unsafe {
        GET_PROPERTIES.wait()(device, properties);
        *properties.add(DEVICE_TYPE) = DISCRETE_GPU;
    }
}

unsafe extern "C" fn device_lookup(device: Pointer, name: *const c_char) -> Pointer {
    match unsafe { CStr::from_ptr(name) }.to_bytes() {
        b"vkWaitSemaphores" | b"vkWaitSemaphoresKHR" | b"vkWaitForFences" => fail as Pointer,
        _ => unsafe { DEVICE_LOOKUP.wait()(device, name) },
    }
}

/// Stands in for several functions, and so reads no argument.
extern "C" fn fail() -> i32 {
    match std::env::var("FAULT").as_deref() {
        Ok("lost") => ERROR_DEVICE_LOST,
        Ok("out_of_memory") => ERROR_OUT_OF_DEVICE_MEMORY,
        _ => std::process::abort(),
    }
}
