//! Opens the window on a back end that works, and opens it again when its graphics device is lost.

mod restart;
mod starts;
mod window;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use anyhow::{anyhow, bail};
use eframe::wgpu::Backend;
use hypnolens_core::time::Epoch;
use hypnolens_model::published::Catalogue;
use hypnolens_model::{DeviceChoice, graphics};
use hypnolens_settings::crash;

use self::restart::restart;
pub use self::starts::StartMarkers;
use self::window::{WindowEnding, WindowSession};
use super::nights::opening::EarlyOpening;
use super::shell::notices::{Level, Notice};
use super::shell::priority;

/// What the window starts with.
#[derive(Clone, Default)]
pub struct Launch {
    pub recording: Option<PathBuf>,
    /// The opening of that recording, if it has already begun.
    pub head_start: Option<EarlyOpening>,
    /// Other scorers' files to load.
    pub hypnograms: Vec<PathBuf>,
    pub scorer: Option<String>,
    /// The models to stage with, in place of those in the settings.
    pub models: Vec<PathBuf>,
    pub device: DeviceChoice,
    /// Leaves drift and hum in what is staged.
    pub as_recorded: bool,
    /// Opens a simulated night.
    pub demo: bool,
    pub data_folder: PathBuf,
    pub catalogue: Catalogue,
    /// The address that models are downloaded from, if the user named one.
    pub mirror: Option<String>,
    /// The epoch to go back to, if this window replaces one whose graphics device was lost.
    pub resume_at: Option<Epoch>,
}

/// Lets the next start try the back ends that have crashed.
pub struct ForgetCrashes;

/// Opens the window, and returns when it has closed.
pub fn run(launch: Launch) -> anyhow::Result<()> {
    priority::lower_pool_priority();
    let starts = StartMarkers::in_data_folder(&launch.data_folder);
    let attempts = order_of_attempts(&graphics::backends().map_err(cannot_open)?, &starts);
    let mut causes = Vec::new();
    for (index, &BackendAttempt { backend, crashed }) in attempts.iter().enumerate() {
        let session = WindowSession::begin(&starts, backend);
        let (careful_launch, notices) = with_precautions(launch.clone(), crashed, backend);
        let outcome = catch_unwind(AssertUnwindSafe(|| session.run(careful_launch, notices)));
        let ending = session.end(&launch, outcome.is_ok());
        match outcome {
            Ok(Ok(())) if !ending.is_device_lost => return Ok(()),
            Ok(Err(eframe::Error::Wgpu(cause))) => {
                causes.push(format!("{}: {cause}", graphics::backend_name(backend)))
            }
            Ok(Err(cause)) => return Err(cannot_open(cause)),
            _ => {
                // The restarted program skips this back end, so it cannot restart for ever.
                let has_another_backend = starts.has_crashed(backend)
                    && attempts[index + 1..].iter().any(|later| !starts.has_crashed(later.backend));
                return recover(&ending, has_another_backend, &launch);
            }
        }
    }
    Err(cannot_open(format!(
        "no graphics driver works, so install or update one ({})",
        causes.join("; ")
    )))
}

/// After the window has failed, restarts the program if that is safe and can help.
fn recover(
    ending: &WindowEnding,
    has_another_backend: bool,
    launch: &Launch,
) -> anyhow::Result<()> {
    log::error!(
        "the window failed; device lost: {}, review saved: {}",
        ending.is_device_lost,
        ending.is_saved
    );
    let restart_can_help =
        if ending.is_early { has_another_backend } else { ending.is_device_lost };
    if ending.is_saved && restart_can_help {
        return restart(&ending.next);
    }
    let review = if ending.is_saved {
        "Every edit was saved"
    } else {
        "Your latest edits could not be saved"
    };
    bail!(
        "the window has failed and had to close. {review}. {} tells developers where it failed, and holds no patient's details",
        crash::log_path(&launch.data_folder).display()
    );
}

/// A graphics back end to open the window on.
#[derive(Clone, Copy, Debug, PartialEq)]
struct BackendAttempt {
    backend: Backend,
    /// The best back end that has crashed, among this one and those preferred to it.
    crashed: Option<Backend>,
}

/// The back ends in order of preference, except that those which have crashed come last.
fn order_of_attempts(preferred: &[Backend], starts: &StartMarkers) -> Vec<BackendAttempt> {
    let attempt = |(index, &backend): (usize, &Backend)| BackendAttempt {
        backend,
        crashed: preferred[..=index].iter().copied().find(|&better| starts.has_crashed(better)),
    };
    let mut attempts: Vec<_> = preferred.iter().enumerate().map(attempt).collect();
    attempts.sort_by_cached_key(|attempt| starts.has_crashed(attempt.backend));
    attempts
}

fn cannot_open(cause: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("cannot open the window: {cause}. The commands in `hypnolens --help` need no display")
}

/// Moves staging to the CPU after a crash, and gives notices that say what has happened.
fn with_precautions(
    mut launch: Launch,
    crashed: Option<Backend>,
    used: Backend,
) -> (Launch, Vec<Notice>) {
    let lost = "The graphics device was lost, as it is when a remote desktop reconnects, so the window has opened again. Every edit was saved.";
    let mut notices = Vec::new();
    if launch.resume_at.is_some() {
        notices.push(Notice::new(Level::Warning, lost));
    }
    if let Some(crashed) = crashed {
        if launch.device == DeviceChoice::Auto {
            launch.device = DeviceChoice::Cpu;
        }
        let text = format!(
            "An earlier start crashed on {}. This one draws with {}{}. A newer graphics driver may help.",
            graphics::backend_name(crashed),
            if used == crashed {
                "it again, as nothing else works"
            } else {
                graphics::backend_name(used)
            },
            if launch.device == DeviceChoice::Cpu { ", and stages on the CPU" } else { "" }
        );
        let notice = Notice::new(Level::Warning, text);
        notices.push(if used == crashed {
            notice
        } else {
            notice.with_button("Try it again at the next start", vec![ForgetCrashes.into()])
        });
    }
    (launch, notices)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_crashed_start_the_next_takes_another_back_end_and_the_cpu_and_says_so() {
        let folder = tempfile::tempdir().unwrap();
        let starts = StartMarkers::in_data_folder(folder.path());
        let all = [Backend::Dx12, Backend::Vulkan];
        assert_eq!(
            order_of_attempts(&all, &starts)[0],
            BackendAttempt { backend: Backend::Dx12, crashed: None }
        );
        drop(starts.begin(Backend::Dx12));
        let BackendAttempt { backend: used, crashed } = order_of_attempts(&all, &starts)[0];
        let (launch, notices) = with_precautions(Launch::default(), crashed, used);
        let text = "An earlier start crashed on DirectX 12. This one draws with Vulkan, and stages on the CPU.";
        assert!(launch.device == DeviceChoice::Cpu && notices[0].text.starts_with(text));

        starts.forget();
        drop(starts.begin(Backend::Vulkan));
        assert_eq!(
            order_of_attempts(&all, &starts),
            [
                BackendAttempt { backend: Backend::Dx12, crashed: None },
                BackendAttempt { backend: Backend::Vulkan, crashed: Some(Backend::Vulkan) }
            ]
        );
    }
}
