//! The window's side of a staging run, which collects the worker's results as they arrive.

use crossbeam::channel::{self, Receiver, TryRecvError};
use hypnolens_core::scoring::{Prediction, Probabilities};
use hypnolens_core::time::Epoch;
use hypnolens_model::{OutputRate, StagingEvent};

use super::worker::{self, LoadedModels, StagingFailure, StagingRequest, WorkerMessage};
use crate::night::confidence::{Confidence, ConfidenceChunk};
use crate::shell::jobs::{Job, Jobs};
use crate::shell::priority::{Priority, RightOfWay};
use crate::shell::wording::warning_text;

/// A change in a run that the rest of the window has to act on.
pub(super) enum RunUpdate {
    ModelLoaded,
    /// A note for the user on something that staging left out or did differently.
    Note(String),
    /// There are new final or provisional stages.
    NewStages,
    Ended(Result<(), StagingFailure>),
}

/// One run of the chosen models over the night. Dropping it cancels the worker.
pub struct StagingRun {
    /// This is `None` once the run has ended.
    worker: Option<RunningWorker>,
    pub loaded_models: Option<LoadedModels>,
    /// The name of the CPU or GPU that runs the model. It is empty until that is known.
    pub device: String,
    /// The name of each channel pair that votes.
    pub voters: Vec<String>,
    /// Each voter's probabilities for each epoch. Epochs that are not staged yet are NaN.
    pub votes: Vec<Vec<Probabilities>>,
    /// If several models run, each one's name and its probabilities, laid out as in `votes`.
    pub model_opinions: Vec<(String, Vec<Probabilities>)>,
    /// The fraction of the work that is done, from 0 to 1.
    pub progress: f32,
    /// The combined result. Epochs that are not staged yet hold the stored stages, if those came
    /// from the same model.
    pub prediction: Prediction,
    pub staged_epochs: usize,
    /// The confidence at each of the model's usual rates. The last rate gives the stages.
    pub confidence: Vec<Confidence>,
    /// For a night without stored stages, each epoch's mean over the pairs that have voted so far.
    draft: Option<Vec<Probabilities>>,
    /// The first epoch of the stretch that the worker is reporting on.
    stretch_start: usize,
}

struct RunningWorker {
    messages: Receiver<WorkerMessage>,
    _job: Job,
}

impl StagingRun {
    /// Starts the worker. It begins with the stretch that holds the epoch `first_visible`.
    pub fn start(
        request: StagingRequest,
        stored: Option<&Prediction>,
        first_visible: Epoch,
        jobs: &Jobs,
    ) -> Self {
        let draft_priority = stored.is_none().then(|| RightOfWay::over(Priority::Soon));
        let mut prediction = stored
            .cloned()
            .unwrap_or(Prediction { model: String::new(), probabilities: Vec::new() });
        prediction.probabilities.resize(request.recording.epoch_count(), Prediction::UNSTAGED);
        let (sender, messages) = channel::unbounded();
        let job = jobs.job("Staging").priority(Priority::Awaited).start(move |link| {
            let result =
                worker::stage_night(&request, first_visible, draft_priority, &sender, link);
            sender.send(WorkerMessage::Ended(result)).ok();
            link.context().request_repaint();
        });
        Self {
            worker: Some(RunningWorker { messages, _job: job }),
            loaded_models: None,
            device: String::new(),
            voters: Vec::new(),
            votes: Vec::new(),
            model_opinions: Vec::new(),
            progress: 0.0,
            prediction,
            staged_epochs: 0,
            confidence: Vec::new(),
            draft: None,
            stretch_start: 0,
        }
    }

    pub fn is_running(&self) -> bool {
        self.worker.is_some()
    }

    /// Returns the provisional probabilities of each epoch, while the run lasts.
    pub fn draft(&self) -> Option<&[Probabilities]> {
        self.draft.as_deref().filter(|_| self.is_running())
    }

    /// Stops the worker, and keeps the results so far.
    pub fn cancel(&mut self) {
        self.worker = None;
    }

    /// Takes in the worker's messages up to the next update. Returns `None` if no message is
    /// waiting.
    pub(super) fn poll(&mut self) -> Option<RunUpdate> {
        loop {
            let message = match self.worker.as_ref()?.messages.try_recv() {
                Ok(message) => message,
                Err(TryRecvError::Empty) => return None,
                Err(TryRecvError::Disconnected) => {
                    let reason = "Staging stopped on an internal error.".into();
                    WorkerMessage::Ended(Err(StagingFailure::Recording(reason)))
                }
            };
            if let Some(update) = self.handle_message(message) {
                return Some(update);
            }
        }
    }

    fn handle_message(&mut self, message: WorkerMessage) -> Option<RunUpdate> {
        match message {
            WorkerMessage::Loaded { models, rates } => {
                self.set_models(models, rates);
                Some(RunUpdate::ModelLoaded)
            }
            WorkerMessage::Draft(rows) => {
                self.draft = Some(rows);
                Some(RunUpdate::NewStages)
            }
            WorkerMessage::Event(event) => self.handle_event(event),
            WorkerMessage::Staged { epochs, chunks } => {
                self.add_staged_epochs(&epochs, chunks);
                Some(RunUpdate::NewStages)
            }
            WorkerMessage::Ended(result) => {
                self.worker = None;
                Some(RunUpdate::Ended(result))
            }
        }
    }

    fn handle_event(&mut self, event: StagingEvent) -> Option<RunUpdate> {
        match event {
            StagingEvent::Device(name) => self.device = name,
            StagingEvent::VoteLabels(voters) => {
                self.votes = vec![self.unstaged_night(); voters.len()];
                self.voters = voters;
            }
            StagingEvent::StretchBegins(first) => self.stretch_start = first.0,
            StagingEvent::Vote(voter, epochs) => {
                overwrite(&mut self.votes[voter], self.stretch_start, &epochs);
                if self.draft.is_some() {
                    self.refine_draft(epochs.len());
                    return Some(RunUpdate::NewStages);
                }
            }
            StagingEvent::ModelEpochs(model, epochs) => {
                let (_name, opinion) = &mut self.model_opinions[model];
                overwrite(opinion, self.stretch_start, &epochs);
            }
            StagingEvent::Progress(fraction) => self.progress = fraction,
            StagingEvent::Notice(warning) => {
                log::warn!("{:?}", warning.code);
                return Some(RunUpdate::Note(warning_text(&warning)));
            }
            StagingEvent::Channels(_) | StagingEvent::Rows(_) => {}
        }
        None
    }

    fn set_models(&mut self, models: LoadedModels, rates: Vec<OutputRate>) {
        self.confidence = rates.into_iter().map(Confidence::new).collect();
        if self.prediction.model != models.name {
            self.prediction.model.clone_from(&models.name);
            self.prediction.probabilities.fill(Prediction::UNSTAGED);
        }
        if models.cards.len() > 1 {
            self.model_opinions = models
                .cards
                .iter()
                .map(|card| (card.name.clone(), self.unstaged_night()))
                .collect();
        }
        self.loaded_models = Some(models);
    }

    fn add_staged_epochs(&mut self, epochs: &[Probabilities], chunks: Vec<ConfidenceChunk>) {
        if let Some(draft) = &mut self.draft {
            overwrite(draft, self.stretch_start, epochs);
        }
        overwrite(&mut self.prediction.probabilities, self.stretch_start, epochs);
        self.staged_epochs += epochs.len();
        for (confidence, chunk) in self.confidence.iter_mut().zip(chunks) {
            confidence.insert(chunk);
        }
    }

    /// Sets the draft of the current stretch to the mean of the votes that have arrived.
    fn refine_draft(&mut self, epoch_count: usize) {
        let Some(draft) = &mut self.draft else { return };
        for (epoch, row) in draft.iter_mut().enumerate().skip(self.stretch_start).take(epoch_count)
        {
            let votes =
                self.votes.iter().map(|voter| voter[epoch]).filter(|vote| !vote[0].is_nan());
            let vote_count = votes.clone().count() as f32;
            if vote_count > 0.0 {
                *row = std::array::from_fn(|stage| {
                    votes.clone().map(|vote| vote[stage]).sum::<f32>() / vote_count
                });
            }
        }
    }

    fn unstaged_night(&self) -> Vec<Probabilities> {
        vec![Prediction::UNSTAGED; self.prediction.probabilities.len()]
    }
}

/// Copies `epochs` into `night`, starting at `first_epoch`.
fn overwrite(night: &mut [Probabilities], first_epoch: usize, epochs: &[Probabilities]) {
    night[first_epoch..][..epochs.len()].copy_from_slice(epochs);
}
