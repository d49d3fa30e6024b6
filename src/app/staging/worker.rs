//! The worker's side of a staging run, which loads the models and stages the night off the window's
//! thread.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::Sender;
use hypnolens_core::recording::{ReadError, Recording};
use hypnolens_core::scoring::{Prediction, Probabilities};
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_model::library::{Library, ModelSource, load_all};
use hypnolens_model::{
    ChannelSelection, DeviceChoice, Ensemble, ModelCard, ModelTask, NetworkInterface, OutputRate,
    StageError, StagingEvent,
};

use crate::night::confidence::ConfidenceChunk;
use crate::shell::jobs::JobLink;
use crate::shell::notices::as_sentence;
use crate::shell::priority::RightOfWay;

/// The time between repaints during a run. More frames would only take the cores from staging.
const REPAINT_INTERVAL: Duration = Duration::from_millis(300);

const NO_EEG_MESSAGE: &str = "There is no usable EEG to stage from. If a channel is an EEG, set its \
    sensor in the montage. The recommended models, under Model, can stage EOG alone.";

/// Says which recording to stage, from which channels, and with which models.
pub struct StagingRequest {
    pub recording: Arc<Recording>,
    pub channels: ChannelSelection,
    pub models: Vec<ModelSource>,
    pub setup: ModelSetup,
}

/// The settings with which this window runs any model.
#[derive(Clone)]
pub struct ModelSetup {
    /// The installed models. One of them may suit a recording's channels better than the chosen
    /// one.
    pub library: Library,
    pub device: DeviceChoice,
    pub remove_drift_and_hum: bool,
}

impl ModelSetup {
    /// Loads these models, ready to run together.
    pub fn load_ensemble(&self, weights: &[ModelSource]) -> anyhow::Result<Ensemble> {
        Ok(Ensemble::new(load_all(weights)?, self.device, self.remove_drift_and_hum)?)
    }
}

/// Describes the models that a run has loaded.
pub struct LoadedModels {
    pub(super) name: String,
    pub cards: Vec<ModelCard>,
    /// The interface of the lead model, which gives the channel pairs and the faster rates.
    pub lead_interface: NetworkInterface,
}

/// Why a chosen model cannot be used for staging.
pub enum UnsuitableModel {
    /// The model cannot be loaded, for the reason in this sentence.
    Unreadable(String),
    /// This model detects arousals, and gives no stages.
    IsDetector(ModelSource),
}

/// Why a run gave no stages.
pub(super) enum StagingFailure {
    Model(UnsuitableModel),
    /// This recording cannot be staged, for the reason in this sentence.
    Recording(String),
}

impl From<StageError> for StagingFailure {
    fn from(error: StageError) -> Self {
        Self::Recording(explain(error))
    }
}

impl From<ReadError> for StagingFailure {
    fn from(error: ReadError) -> Self {
        StageError::from(error).into()
    }
}

/// What the worker sends to the window.
pub(super) enum WorkerMessage {
    Loaded {
        models: LoadedModels,
        rates: Vec<OutputRate>,
    },
    /// Provisional probabilities for the whole night, from the first channel pair alone.
    Draft(Vec<Probabilities>),
    Event(StagingEvent),
    /// The final result for one stretch: a row for each epoch, and a chunk for each rate.
    Staged {
        epochs: Vec<Probabilities>,
        chunks: Vec<ConfidenceChunk>,
    },
    Ended(Result<(), StagingFailure>),
}

/// The models that will stage a recording.
struct PreparedModels {
    ensemble: Ensemble,
    /// The first usable channel pair, from which a draft can be made.
    first_pair: Option<ChannelSelection>,
    /// A note for the user, if other models have replaced the chosen ones.
    substitution_note: Option<String>,
}

/// Loads the chosen models, or installed ones that suit the recording's channels better.
fn prepare_models(request: &StagingRequest) -> Result<PreparedModels, StagingFailure> {
    let StagingRequest { recording, channels, models, setup } = request;
    let (chosen, first_pair) =
        rayon::join(|| load_chosen_models(request), || channels.first_usable_pair(recording));
    let chosen = chosen.map_err(StagingFailure::Model)?;
    let first_pair = first_pair?;
    // A pair lacks a kind of channel only if the whole night does.
    let usable = match &first_pair {
        Some(pair) => pair.clone(),
        None => channels.without_unusable(recording)?,
    };
    let Some(substitutes) = setup.library.stand_ins(models, &chosen.models, &usable) else {
        return Ok(PreparedModels { ensemble: chosen, first_pair, substitution_note: None });
    };
    let ensemble = setup
        .load_ensemble(&substitutes)
        .map_err(|error| StagingFailure::Model(unreadable(error)))?;
    let substitution_note = Some(chosen.substitution_notice(&ensemble));
    Ok(PreparedModels { ensemble, first_pair, substitution_note })
}

fn load_chosen_models(request: &StagingRequest) -> Result<Ensemble, UnsuitableModel> {
    let models = load_all(&request.models).map_err(unreadable)?;
    if let Some(index) =
        models.iter().position(|model| model.interface().task == ModelTask::Arousals)
    {
        return Err(UnsuitableModel::IsDetector(request.models[index].clone()));
    }
    Ensemble::new(models, request.setup.device, request.setup.remove_drift_and_hum)
        .map_err(unreadable)
}

fn unreadable(error: impl std::fmt::Display) -> UnsuitableModel {
    UnsuitableModel::Unreadable(as_sentence(error))
}

/// Stages the night from `first_visible` on, and sends the results as they come.
///
/// With `draft_priority`, it first sends a draft of the whole night, and holds back less urgent
/// jobs until that is done.
pub(super) fn stage_night(
    request: &StagingRequest,
    first_visible: Epoch,
    draft_priority: Option<RightOfWay>,
    sender: &Sender<WorkerMessage>,
    link: &JobLink,
) -> Result<(), StagingFailure> {
    let PreparedModels { mut ensemble, first_pair, substitution_note } = prepare_models(request)?;
    if let Some(note) = substitution_note {
        let warning = Warning::new(WarningCode::Substituted, note);
        sender.send(WorkerMessage::Event(StagingEvent::Notice(warning))).ok();
    }
    let rates = ensemble.primary_model().usual_rates();
    let models = LoadedModels {
        name: ensemble.name(),
        cards: ensemble.models.iter().map(|model| model.card.clone()).collect(),
        lead_interface: ensemble.primary_model().interface(),
    };
    sender.send(WorkerMessage::Loaded { models, rates: rates.clone() }).ok();

    let is_wanted = || !link.is_cancelled();
    if let Some((_priority, pair)) = draft_priority.zip(first_pair)
        && let Some(draft) =
            ensemble.draft(&request.recording, [&request.channels, &pair], is_wanted)
    {
        sender.send(WorkerMessage::Draft(draft)).ok();
        link.context().request_repaint();
    }

    ensemble.begin_at(first_visible);
    let mut forwarder = EventForwarder {
        sender,
        link,
        rates: &rates,
        stretch_start: Epoch(0),
        has_sent_rows: false,
    };
    ensemble
        .stage(&request.recording, &request.channels, &rates, |event| forwarder.forward(event))?;
    Ok(())
}

/// Passes the model's events on to the window, and wakes it.
struct EventForwarder<'a> {
    sender: &'a Sender<WorkerMessage>,
    link: &'a JobLink,
    rates: &'a [OutputRate],
    stretch_start: Epoch,
    has_sent_rows: bool,
}

impl EventForwarder<'_> {
    /// Sends one event, and tells the model whether to go on.
    fn forward(&mut self, event: StagingEvent) -> ControlFlow<()> {
        let mut repaint_delay = REPAINT_INTERVAL;
        let message = match event {
            StagingEvent::StretchBegins(first) => {
                self.stretch_start = first;
                WorkerMessage::Event(event)
            }
            StagingEvent::Rows(rows_by_rate) => {
                // The first rows are those on screen, so the user is waiting for them.
                if !self.has_sent_rows {
                    repaint_delay = Duration::ZERO;
                }
                self.has_sent_rows = true;
                self.staged_message(rows_by_rate)
            }
            event => WorkerMessage::Event(event),
        };
        self.sender.send(message).ok();
        self.link.context().request_repaint_after(repaint_delay);
        continue_if(!self.link.is_cancelled())
    }

    /// Builds the chunks and their means here, so that the window's thread only has to keep them.
    fn staged_message(&self, mut rows_by_rate: Vec<Vec<Probabilities>>) -> WorkerMessage {
        let start = self.stretch_start.start();
        let chunks = rows_by_rate
            .iter()
            .zip(self.rates)
            .map(|(rows, rate)| ConfidenceChunk::new(rate.rows_before(start), rows))
            .collect();
        WorkerMessage::Staged { epochs: rows_by_rate.pop().unwrap_or_default(), chunks }
    }
}

/// Stages a night per epoch on the calling thread, without the faster rates.
///
/// It returns `cached` instead if that came from the same models, and `None` once `is_wanted`
/// turns false. An error is a sentence for the user.
pub fn stage_epochs(
    request: &StagingRequest,
    cached: Option<Prediction>,
    is_wanted: impl Fn() -> bool,
) -> Result<Option<Prediction>, String> {
    let mut ensemble = match prepare_models(request) {
        Ok(prepared) => prepared.ensemble,
        Err(StagingFailure::Model(_)) => return Err("The model cannot be used.".into()),
        Err(StagingFailure::Recording(reason)) => return Err(reason),
    };
    let mut prediction = Prediction { model: ensemble.name(), probabilities: Vec::new() };
    if let Some(cached) = cached.filter(|cached| cached.model == prediction.model) {
        return Ok(Some(cached));
    }
    let result =
        ensemble.stage(&request.recording, &request.channels, &[OutputRate::EPOCH], |event| {
            if let StagingEvent::Rows(rows_by_rate) = event {
                prediction.probabilities.extend(rows_by_rate.into_iter().flatten());
            }
            continue_if(is_wanted())
        });
    if !is_wanted() {
        return Ok(None);
    }
    result.map_err(explain)?;
    Ok(Some(prediction))
}

fn continue_if(condition: bool) -> ControlFlow<()> {
    if condition { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// Words a staging error for the user.
fn explain(error: StageError) -> String {
    match error {
        StageError::NoEeg(_) => NO_EEG_MESSAGE.into(),
        error => format!("This recording cannot be staged: {error}."),
    }
}
