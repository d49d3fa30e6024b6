//! The graphics interfaces (wgpu's back ends) that the window and staging may use.

use wgpu::{Backend, Backends};

/// DirectX 12 comes first because some Intel drivers for Windows crash on Vulkan.
const WINDOWS_BACKENDS: &[Backend] = &[Backend::Dx12, Backend::Vulkan, Backend::Gl];
const MACOS_BACKENDS: &[Backend] = &[Backend::Metal];
const OTHER_SYSTEMS_BACKENDS: &[Backend] = &[Backend::Vulkan, Backend::Gl];

/// Lists this system's back ends, the best first. The variable `WGPU_BACKEND` restricts the list.
pub fn backends() -> Result<Vec<Backend>, String> {
    let supported = match std::env::consts::OS {
        "windows" => WINDOWS_BACKENDS,
        "macos" => MACOS_BACKENDS,
        _ => OTHER_SYSTEMS_BACKENDS,
    };
    restrict(supported, &std::env::var("WGPU_BACKEND").unwrap_or_default())
}

/// Keeps the `supported` back ends that the comma-separated list names, or all if it is blank.
fn restrict(supported: &[Backend], requested: &str) -> Result<Vec<Backend>, String> {
    let mut backends = supported.to_vec();
    if !requested.trim().is_empty() {
        let allowed = Backends::from_comma_list(requested);
        backends.retain(|&backend| allowed.contains(backend.into()));
    }
    if backends.is_empty() {
        let names: Vec<_> = supported.iter().map(|backend| backend.to_str()).collect();
        let names = names.join(", ");
        return Err(format!("WGPU_BACKEND is \"{requested}\", but this system has only {names}"));
    }
    Ok(backends)
}

/// Returns the name by which users know a back end.
pub fn backend_name(backend: Backend) -> &'static str {
    match backend {
        Backend::Dx12 => "DirectX 12",
        Backend::Vulkan => "Vulkan",
        Backend::Metal => "Metal",
        Backend::Gl => "OpenGL",
        other => other.to_str(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_takes_directx_first_unless_another_is_asked_for() {
        assert_eq!(restrict(WINDOWS_BACKENDS, "").unwrap()[0], Backend::Dx12);
        assert_eq!(
            restrict(WINDOWS_BACKENDS, "gl, Vulkan").unwrap(),
            [Backend::Vulkan, Backend::Gl]
        );
        let message = restrict(OTHER_SYSTEMS_BACKENDS, "dx12").unwrap_err();
        assert!(message.ends_with("only vulkan, gl"));
    }
}
