//! The slow part of opening a night, which runs as a job: reading a recording, or first simulating
//! the demo night.

use std::io;
use std::path::Path;

use hypnolens_core::recording::{Montage, Recording};
use hypnolens_core::time::Time;
use hypnolens_core::{files, simulation};

use crate::shell::notices::as_sentence;
use crate::traces::lane::Lane;

/// The demo night lasts eight hours, and is the same for every user.
const DEMO_EPOCHS: usize = 960;
const DEMO_SEED: u64 = 1;

/// A recording that has been opened, with the lanes of its default montage.
pub struct LoadedRecording {
    pub recording: Recording,
    pub lanes: Vec<Lane>,
}

/// A loaded recording, or the sentence that tells the user why it could not be opened.
pub type OpeningResult = Result<LoadedRecording, String>;

pub fn load_recording(path: &Path) -> OpeningResult {
    let absolute_path = std::path::absolute(path).unwrap_or(path.to_owned());
    let recording = Recording::open(&absolute_path).map_err(as_sentence)?;
    log::info!(
        "opened a recording of {} channels and {} epochs",
        recording.channels.len(),
        recording.epoch_count()
    );
    for warning in &recording.warnings {
        log::warn!("{:?}", warning.code);
    }
    if recording.channels.iter().all(|channel| channel.samples == 0) {
        return Err(format!(
            "{} holds no signals. \
             If it is a hypnogram, open its recording and then add it as a scorer.",
            files::name_of(path)
        ));
    }
    let montage = Montage::default_for(&recording);
    let lanes = Lane::for_montage(&recording.view(&montage, Time::ZERO), &montage, &[]);
    Ok(LoadedRecording { recording, lanes })
}

/// Loads the demo night from the data folder. It is simulated the first time.
pub fn load_demo(data_folder: &Path) -> OpeningResult {
    let path = data_folder.join("demo/simulated-night.edf");
    if !path.exists() {
        write_demo(&path).map_err(|cause| format!("Cannot write {}: {cause}.", path.display()))?;
    }
    load_recording(&path)
}

fn write_demo(path: &Path) -> io::Result<()> {
    std::fs::create_dir_all(files::folder_of(path))?;
    let extra_arousals = 0.0;
    simulation::night::write(path, DEMO_EPOCHS, DEMO_SEED, extra_arousals)?;
    Ok(())
}
