//! Starts the program anew. After a panic the system's event loop cannot be trusted to run again.

use std::process::Command;

use anyhow::Context;
use clap::ValueEnum;

use super::Launch;

/// Starts the program again as `launch` describes. If this returns `Ok`, this process must end.
pub fn restart(launch: &Launch) -> anyhow::Result<()> {
    let start = || {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(arguments(launch));
        #[cfg(unix)]
        return Err(std::os::unix::process::CommandExt::exec(&mut command));
        #[cfg(not(unix))]
        command.spawn().map(drop)
    };
    start().context(
        "the graphics have failed, and the window cannot be opened again. Your review is saved",
    )
}

/// The command line that gives this `launch`.
fn arguments(launch: &Launch) -> Vec<std::ffi::OsString> {
    let flags = [
        launch.scorer.as_ref().map(|name| format!("--scorer={name}")),
        launch.device.to_possible_value().map(|value| format!("--device={}", value.get_name())),
        launch.mirror.as_ref().map(|address| format!("--mirror={address}")),
        launch.resume_at.map(|epoch| format!("--resume-at={}", epoch.0)),
        launch.as_recorded.then(|| "--as-recorded".into()),
        launch.demo.then(|| "--demo".into()),
    ];
    let models = launch.models.iter().flat_map(|path| ["--model".into(), path.into()]);
    let files = launch.recording.iter().chain(&launch.hypnograms).map(Into::into);
    flags
        .into_iter()
        .flatten()
        .map(Into::into)
        .chain(models)
        .chain(["--".into()])
        .chain(files)
        .collect()
}
