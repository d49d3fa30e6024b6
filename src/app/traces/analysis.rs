//! The background job that reads the whole night once: signal quality, the spectrogram, trends and annotations.

use std::sync::{Arc, OnceLock};

use eframe::egui::{ColorImage, Context, TextureHandle, TextureOptions};
use hypnolens_core::recording::quality::{ChannelQuality, SignalFault};
use hypnolens_core::recording::{
    Annotation, Channel, ChannelKind, Montage, ReadError, Recording, Spectrogram,
};
use hypnolens_core::scoring::Event;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_detect::{Sensors, TimeSeries, Trends};
use hypnolens_model::ChannelSelection;

use super::signals::staged_channels;
use crate::shell::jobs::{Job, JobLink, Jobs};
use crate::shell::notices::as_sentence;
use crate::shell::priority::Priority;

const EPOCH_SECONDS: usize = 30;

/// What is known about the night's signals once all of them have been read.
pub struct SignalAnalysis {
    pub spectrogram: Option<SpectrogramImage>,
    /// The lowest plausible SpO2 in each epoch.
    pub lowest_spo2: Vec<Option<f32>>,
    /// The quality of each trace, if it is an EEG or EOG that is shown or staged.
    pub(super) qualities: Vec<Option<Arc<ChannelQuality>>>,
    /// For each epoch in which no EEG is usable, the reason.
    pub outages: Vec<Option<SignalFault>>,
    /// For each epoch, whether a staged channel is faulty or has lost its reference.
    pub faults: Vec<bool>,
    /// For each epoch, whether a staged channel has an artefact.
    pub artefacts: Vec<bool>,
    /// The annotations that the recording itself holds.
    pub annotations: Vec<Annotation>,
    /// The same annotations as events, for drawing.
    pub annotation_events: Vec<Event>,
    pub trends: Trends,
    /// What had to be assumed or left out in reading the annotations.
    pub warnings: Vec<Warning>,
}

/// The spectrogram of one EEG channel over the whole night, ready to be painted.
pub struct SpectrogramImage {
    pub channel_label: String,
    pub texture: TextureHandle,
}

/// A running or finished analysis. Dropping it cancels the work.
pub(super) struct AnalysisJob {
    result: Arc<OnceLock<SignalAnalysis>>,
    _job: Job,
}

impl AnalysisJob {
    pub fn start(view: &Arc<Recording>, montage: &Montage, jobs: &Jobs) -> Self {
        let result = Arc::new(OnceLock::new());
        let shared_result = Arc::clone(&result);
        let view = Arc::clone(view);
        let montage = montage.clone();
        let job = jobs.job("Checking the signals").priority(Priority::Soon).start(move |link| {
            match analyse(&view, &montage, link) {
                Ok(Some(analysis)) => {
                    shared_result.get_or_init(|| analysis);
                }
                Ok(None) => return,
                // The next frame shows the user a banner for the recording's read failure.
                Err(_) => log::error!("the signals were not checked, because a read failed"),
            }
            link.context().request_repaint();
        });
        Self { result, _job: job }
    }

    /// Returns the analysis once it is done. There never is one if the recording cannot be read.
    pub fn result(&self) -> Option<&SignalAnalysis> {
        self.result.get()
    }
}

/// Whether a trace's quality is checked, which is so for each EEG and EOG that is shown or staged.
pub(super) fn needs_quality_check(montage: &Montage, index: usize) -> bool {
    let trace = &montage.traces[index];
    let is_shown = montage.layouts.iter().any(|layout| layout.shows(index));
    matches!(trace.kind(), ChannelKind::Eeg | ChannelKind::Eog)
        && (is_shown || trace.votes != Some(false))
}

/// Analyses the night. Returns `None` if the job is cancelled.
fn analyse(
    view: &Recording,
    montage: &Montage,
    link: &JobLink,
) -> Result<Option<SignalAnalysis>, ReadError> {
    let mut qualities = Vec::new();
    for (index, channel) in view.channels.iter().enumerate() {
        if link.is_cancelled() {
            return Ok(None);
        }
        let is_checked = needs_quality_check(montage, index);
        qualities.push(is_checked.then(|| view.quality(channel)).transpose()?);
    }
    let selected = staged_channels(view, montage);
    let usable = selected.without_unusable(view)?;
    let EpochFlags { faults, artefacts } = flag_epochs(view, &usable)?;
    let spectrogram = match usable.best_eeg(view)?.or(selected.eeg.first().copied()) {
        Some(index) => Some(spectrogram_image(view, &view.channels[index], link.context())?),
        None => None,
    };
    let trends = Trends::read(&Sensors { recording: view, montage })?;
    let mut warnings = Vec::new();
    let annotations = view.annotations(&mut warnings).unwrap_or_else(|error| {
        warnings.push(Warning::new(WarningCode::EventsLeftOut, as_sentence(error)));
        Vec::new()
    });
    Ok(Some(SignalAnalysis {
        spectrogram,
        lowest_spo2: trends.spo2.as_ref().map(lowest_in_each_epoch).unwrap_or_default(),
        qualities,
        outages: selected.usable_eeg_outages(view)?,
        faults,
        artefacts,
        annotation_events: annotations.iter().map(Event::from_annotation).collect(),
        annotations,
        trends,
        warnings,
    }))
}

/// For each epoch, whether any staged channel has a fault, and whether any has an artefact.
struct EpochFlags {
    faults: Vec<bool>,
    artefacts: Vec<bool>,
}

fn flag_epochs(view: &Recording, staged: &ChannelSelection) -> Result<EpochFlags, ReadError> {
    let mut faults = vec![false; view.epoch_count()];
    let mut artefacts = vec![false; view.epoch_count()];
    for &index in staged.eeg.iter().chain(&staged.eog) {
        let quality = view.quality(&view.channels[index])?;
        for epoch in &quality.artefacts {
            artefacts[epoch.0] = true;
        }
        let epochs = quality.faults.iter().zip(&quality.reference_changes);
        for (has_fault, (fault, reference_change)) in faults.iter_mut().zip(epochs) {
            *has_fault |= fault.is_some_and(|fault| fault != SignalFault::Unrecorded)
                || reference_change.is_some();
        }
    }
    Ok(EpochFlags { faults, artefacts })
}

fn spectrogram_image(
    view: &Recording,
    channel: &Channel,
    context: &Context,
) -> Result<SpectrogramImage, ReadError> {
    let spectrogram = Spectrogram::compute(view, channel)?;
    let size = [spectrogram.columns, Spectrogram::ROWS];
    let image = ColorImage::from_rgb(size, spectrogram.pixels.as_flattened());
    let texture = context.load_texture("spectrogram", image, TextureOptions::LINEAR);
    Ok(SpectrogramImage { channel_label: spectrogram.channel, texture })
}

fn lowest_in_each_epoch(series: &TimeSeries) -> Vec<Option<f32>> {
    let lowest =
        |epoch: &[f32]| epoch.iter().copied().filter(|value| !value.is_nan()).reduce(f32::min);
    series.values.chunks_exact(EPOCH_SECONDS * series.rate_hz).map(lowest).collect()
}
