//! The graphics interfaces (back ends) that the window and staging may use.

use wgpu::{Backend, Backends};

/// The best first. Some Intel drivers for Windows crash on Vulkan, and not on DirectX 12.
const OF_WINDOWS: &[Backend] = &[Backend::Dx12, Backend::Vulkan, Backend::Gl];
const OF_MACOS: &[Backend] = &[Backend::Metal];
const OF_OTHERS: &[Backend] = &[Backend::Vulkan, Backend::Gl];

/// This system's, the best first. `WGPU_BACKEND` narrows them.
pub fn backends() -> Result<Vec<Backend>, String> {
    let all = match std::env::consts::OS {
        "windows" => OF_WINDOWS,
        "macos" => OF_MACOS,
        _ => OF_OTHERS,
    };
    narrowed(all, &std::env::var("WGPU_BACKEND").unwrap_or_default())
}

fn narrowed(all: &[Backend], asked: &str) -> Result<Vec<Backend>, String> {
    let is_asked = |own: &Backend| {
        asked.trim().is_empty() || Backends::from_comma_list(asked).contains((*own).into())
    };
    Some(Vec::from_iter(all.iter().copied().filter(is_asked)))
        .filter(|own| !own.is_empty())
        .ok_or_else(|| {
            let known = Vec::from_iter(all.iter().map(|own| own.to_str())).join(", ");
            format!("WGPU_BACKEND is \"{asked}\", but this system has only {known}")
        })
}

pub fn name_of(backend: Backend) -> &'static str {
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
        assert_eq!(narrowed(OF_WINDOWS, "").unwrap()[0], Backend::Dx12);
        assert_eq!(narrowed(OF_WINDOWS, "gl, Vulkan").unwrap(), [Backend::Vulkan, Backend::Gl]);
        assert!(narrowed(OF_OTHERS, "dx12").is_err_and(|why| why.ends_with("only vulkan, gl")));
    }
}
