//! Opens the window on a back end that works, and opens it again when its graphics device is lost.

mod starts;
mod successor;
mod window;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use anyhow::{anyhow, bail};
use eframe::wgpu::Backend;
use hypnolens_core::time::Epoch;
use hypnolens_model::published::Catalogue;
use hypnolens_model::{DeviceChoice, graphics};
use hypnolens_settings::crash;

pub use self::starts::Starts;
use self::successor::hand_over;
use self::window::{Ending, Session};
use super::nights::opening::HeadStart;
use super::shell::notices::{Level, Notice};
use super::shell::priority;

/// What the window starts with.
#[derive(Clone, Default)]
pub struct Launch {
    pub recording: Option<PathBuf>,
    /// On that recording.
    pub head_start: Option<HeadStart>,
    pub hypnograms: Vec<PathBuf>,
    pub scorer: Option<String>,
    /// In place of those that are remembered.
    pub models: Vec<PathBuf>,
    pub device: DeviceChoice,
    /// Leaves drift and hum in what is staged.
    pub as_recorded: bool,
    pub demo: bool,
    pub data_folder: PathBuf,
    pub catalogue: Catalogue,
    /// The server that the catalogue was given.
    pub mirror: Option<String>,
    /// Where the window was whose device was lost, if this one takes its place.
    pub resume_at: Option<Epoch>,
}

/// Lets the next start try the back ends that have crashed.
pub struct ForgetCrashes;

pub fn run(launch: Launch) -> anyhow::Result<()> {
    priority::lower_pool_priority();
    let (starts, log) =
        (Starts::in_data_folder(&launch.data_folder), crash::log_path(&launch.data_folder));
    let (preferred, mut causes) = (graphics::backends().map_err(cannot_open)?, Vec::new());
    let tries = tries(&preferred, &starts);
    for (place, &(backend, crashed)) in tries.iter().enumerate() {
        let (session, (careful, notices)) =
            (Session::begin(&starts, backend), with_precautions(launch.clone(), crashed, backend));
        let outcome = catch_unwind(AssertUnwindSafe(|| session.run(careful, notices)));
        let Ending { is_saved, is_device_lost, is_early, next } =
            session.end(&launch, outcome.is_ok());
        match outcome {
            Ok(Ok(())) if !is_device_lost => return Ok(()),
            Ok(Err(eframe::Error::Wgpu(cause))) => {
                causes.push(format!("{}: {cause}", graphics::name_of(backend)))
            }
            Ok(Err(cause)) => return Err(cannot_open(cause)),
            _ => {
                // The successor passes over this back end, so there is an end to them.
                let has_another = starts.has_crashed(backend)
                    && tries[place + 1..].iter().any(|(own, _)| !starts.has_crashed(*own));
                if is_saved && if is_early { has_another } else { is_device_lost } {
                    return hand_over(&next);
                }
                let review = if is_saved {
                    "Every edit was saved"
                } else {
                    "Your latest edits could not be saved"
                };
                bail!(
                    "the window has failed and had to close. {review}. {} tells developers where it failed, and holds no patient's details",
                    log.display()
                );
            }
        }
    }
    Err(cannot_open(format!(
        "no graphics driver works, so install or update one ({})",
        causes.join("; ")
    )))
}

/// Those that have crashed come last. Each is given with the first that has crashed and is at least as good.
fn tries(preferred: &[Backend], starts: &Starts) -> Vec<(Backend, Option<Backend>)> {
    let first_crashed =
        |last: usize| preferred[..=last].iter().copied().find(|&own| starts.has_crashed(own));
    let mut tries = Vec::from_iter(
        preferred.iter().enumerate().map(|(place, &own)| (own, first_crashed(place))),
    );
    tries.sort_by_cached_key(|&(own, _)| starts.has_crashed(own));
    tries
}

fn cannot_open(cause: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("cannot open the window: {cause}. The commands in `hypnolens --help` need no display")
}

fn with_precautions(
    mut launch: Launch,
    crashed: Option<Backend>,
    used: Backend,
) -> (Launch, Vec<Notice>) {
    let lost = "The graphics device was lost, as it is when a remote desktop reconnects, so the window has opened again. Every edit was saved.";
    let mut notices = Vec::from_iter(launch.resume_at.map(|_| Notice::new(Level::Warning, lost)));
    if let Some(crashed) = crashed {
        if launch.device == DeviceChoice::Auto {
            launch.device = DeviceChoice::Cpu;
        }
        let text = format!(
            "An earlier start crashed on {}. This one draws with {}{}. A newer graphics driver may help.",
            graphics::name_of(crashed),
            if used == crashed {
                "it again, as nothing else works"
            } else {
                graphics::name_of(used)
            },
            if launch.device == DeviceChoice::Cpu { ", and stages on the CPU" } else { "" }
        );
        let notice = Notice::new(Level::Warning, text);
        notices.push(match used == crashed {
            true => notice,
            false => notice.offering("Try it again at the next start", vec![ForgetCrashes.into()]),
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
        let (starts, all) =
            (Starts::in_data_folder(folder.path()), [Backend::Dx12, Backend::Vulkan]);
        assert_eq!(tries(&all, &starts)[0], (Backend::Dx12, None));
        drop(starts.begin(Backend::Dx12));
        let (used, crashed) = tries(&all, &starts)[0];
        let (launch, notices) = with_precautions(Launch::default(), crashed, used);
        let text = "An earlier start crashed on DirectX 12. This one draws with Vulkan, and stages on the CPU.";
        assert!(launch.device == DeviceChoice::Cpu && notices[0].text.starts_with(text));

        starts.forget();
        drop(starts.begin(Backend::Vulkan));
        assert_eq!(
            tries(&all, &starts),
            [(Backend::Dx12, None), (Backend::Vulkan, Some(Backend::Vulkan))]
        );
    }
}
