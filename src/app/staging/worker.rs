//! Staging in a worker thread, and its results as they arrive.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender, TryRecvError};
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Probabilities};
use hypnolens_core::time::Epoch;
use hypnolens_model::library::{Library, Weights, load_all};
use hypnolens_model::{
    Card, ChannelSelection, DeviceChoice, Ensemble, Interface, Rate, StageError, StagingEvent, Task,
};

use crate::night::confidence::{Confidence, Piece};
use crate::shell::jobs::{Job, JobLink, Jobs};
use crate::shell::notices::sentence;
use crate::shell::priority::{Priority, RightOfWay};

/// More frames would only take the cores from staging.
const REPORT_EVERY: Duration = Duration::from_millis(300);

enum Message {
    Loaded(Loaded, Vec<Rate>),
    Draft(Vec<Probabilities>),
    Event(StagingEvent),
    Rows { epochs: Vec<Probabilities>, pieces: Vec<Piece> },
    Ended(Result<(), Failure>),
}

/// The models that are at work.
pub struct Loaded {
    name: String,
    pub cards: Vec<Card>,
    /// Of the one that gives the channel pairs and the faster rates.
    pub lead: Interface,
}

pub enum Failure {
    Model(Misfit),
    Night(String),
}

/// Why a model cannot be the one that stages.
pub enum Misfit {
    Unreadable(String),
    Detector(Weights),
}

/// What the night has to act on.
pub enum News {
    ModelLoaded,
    Notice(String),
    Rows,
    Ended(Result<(), Failure>),
}

/// One run of the chosen models. Dropping it cancels the worker.
pub struct Staging {
    /// `None` once the run has ended.
    messages: Option<(Receiver<Message>, Job)>,
    pub loaded: Option<Loaded>,
    pub device: String,
    pub voters: Vec<String>,
    /// Each voter's own epochs. Here and in `opinions`, those still to come are NaN.
    pub votes: Vec<Vec<Probabilities>>,
    /// Each model's name and own epochs, if there are several.
    pub opinions: Vec<(String, Vec<Probabilities>)>,
    pub progress: f32,
    /// One row for each epoch. Those still to come are the stored ones, if they are this model's.
    pub prediction: Prediction,
    pub staged_epochs: usize,
    /// At each of the model's usual rates. The last gives the stages.
    pub confidence: Vec<Confidence>,
    /// Every epoch by the pairs that have voted on it, for a night that has no stages yet.
    draft: Option<Vec<Probabilities>>,
    /// Where the rows that come next begin.
    first: usize,
}

pub struct StagingRequest {
    pub recording: Arc<Recording>,
    pub voters: ChannelSelection,
    pub models: Vec<Weights>,
    pub setup: Setup,
}

/// How models are run in this window.
#[derive(Clone)]
pub struct Setup {
    /// It may have a model that suits the recording's channels better.
    pub library: Library,
    pub device: DeviceChoice,
    pub mends: bool,
}

impl Setup {
    pub fn ensemble(&self, weights: &[Weights]) -> anyhow::Result<Ensemble> {
        Ok(Ensemble::new(load_all(weights)?, self.device, self.mends)?)
    }
}

impl Staging {
    /// It begins with the stretch that is `in_view`.
    pub fn start(
        job: StagingRequest,
        stored: Option<&Prediction>,
        in_view: Epoch,
        jobs: &Jobs,
    ) -> Self {
        let draft = stored.is_none().then(|| RightOfWay::over(Priority::Soon));
        let mut prediction = stored
            .cloned()
            .unwrap_or(Prediction { model: String::new(), probabilities: Vec::new() });
        prediction.probabilities.resize(job.recording.epochs(), Prediction::UNSTAGED);
        let (sender, messages) = channel::unbounded();
        let running = jobs.job("Staging").priority(Priority::Awaited).start(move |link| {
            let result = work(&job, in_view, draft, &sender, link);
            sender.send(Message::Ended(result)).ok();
            link.context().request_repaint();
        });
        Self {
            messages: Some((messages, running)),
            loaded: None,
            opinions: Vec::new(),
            device: String::new(),
            voters: Vec::new(),
            votes: Vec::new(),
            progress: 0.0,
            prediction,
            staged_epochs: 0,
            confidence: Vec::new(),
            draft: None,
            first: 0,
        }
    }

    pub fn is_running(&self) -> bool {
        self.messages.is_some()
    }

    pub fn draft(&self) -> Option<&[Probabilities]> {
        self.draft.as_deref().filter(|_| self.is_running())
    }

    fn unstaged(&self) -> Vec<Probabilities> {
        vec![Prediction::UNSTAGED; self.prediction.probabilities.len()]
    }

    /// False if there is no draft.
    fn refine_draft(&mut self, count: usize) -> bool {
        let Some(draft) = &mut self.draft else { return false };
        for (epoch, row) in draft.iter_mut().enumerate().skip(self.first).take(count) {
            let votes = self.votes.iter().map(|own| own[epoch]).filter(|own| !own[0].is_nan());
            let count = votes.clone().count() as f32;
            if count > 0.0 {
                *row = std::array::from_fn(|stage| {
                    votes.clone().map(|own| own[stage]).sum::<f32>() / count
                });
            }
        }
        true
    }

    pub fn cancel(&mut self) {
        self.messages = None;
    }

    /// Takes in what the worker has sent, up to the next piece of news.
    pub fn poll(&mut self) -> Option<News> {
        loop {
            let message = match self.messages.as_ref()?.0.try_recv() {
                Ok(message) => message,
                Err(TryRecvError::Empty) => return None,
                Err(TryRecvError::Disconnected) => Message::Ended(Err(Failure::Night(
                    "Staging stopped on an internal error.".into(),
                ))),
            };
            match message {
                Message::Loaded(loaded, rates) => {
                    self.confidence = rates.into_iter().map(Confidence::new).collect();
                    if self.prediction.model != loaded.name {
                        self.prediction.model.clone_from(&loaded.name);
                        self.prediction.probabilities.fill(Prediction::UNSTAGED);
                    }
                    if loaded.cards.len() > 1 {
                        self.opinions = loaded
                            .cards
                            .iter()
                            .map(|card| (card.name.clone(), self.unstaged()))
                            .collect();
                    }
                    self.loaded = Some(loaded);
                    return Some(News::ModelLoaded);
                }
                Message::Event(StagingEvent::Device(name)) => self.device = name,
                Message::Event(StagingEvent::Voters(voters)) => {
                    (self.votes, self.voters) = (vec![self.unstaged(); voters.len()], voters)
                }
                Message::Draft(rows) => {
                    self.draft = Some(rows);
                    return Some(News::Rows);
                }
                Message::Event(StagingEvent::Stretch(first)) => self.first = first.0,
                Message::Event(StagingEvent::Vote(voter, epochs)) => {
                    self.votes[voter][self.first..][..epochs.len()].copy_from_slice(&epochs);
                    if self.refine_draft(epochs.len()) {
                        return Some(News::Rows);
                    }
                }
                Message::Event(StagingEvent::Opinion(model, epochs)) => {
                    self.opinions[model].1[self.first..][..epochs.len()].copy_from_slice(&epochs)
                }
                Message::Event(StagingEvent::Progress(share)) => self.progress = share,
                Message::Event(StagingEvent::Notice(notice)) => return Some(News::Notice(notice)),
                Message::Event(StagingEvent::Channels(_) | StagingEvent::Rows(_)) => {}
                Message::Rows { epochs, pieces } => {
                    for rows in self.draft.iter_mut().chain([&mut self.prediction.probabilities]) {
                        rows[self.first..][..epochs.len()].copy_from_slice(&epochs);
                    }
                    self.staged_epochs += epochs.len();
                    self.confidence
                        .iter_mut()
                        .zip(pieces)
                        .for_each(|(confidence, piece)| confidence.push(piece));
                    return Some(News::Rows);
                }
                Message::Ended(result) => {
                    self.messages = None;
                    return Some(News::Ended(result));
                }
            }
        }
    }
}

/// The chosen models, or those that suit the recording's channels better, and the first pair of those channels.
fn load(
    job: &StagingRequest,
    notify: impl FnOnce(String),
) -> Result<(Ensemble, Option<ChannelSelection>), Misfit> {
    let (StagingRequest { models: chosen, setup, recording, voters }, unreadable) =
        (job, |error| Misfit::Unreadable(sentence(error)));
    let set_up = || {
        let models = load_all(chosen).map_err(|error| unreadable(anyhow::Error::from(error)))?;
        match models.iter().position(|model| model.interface().task == Task::Arousals) {
            Some(place) => Err(Misfit::Detector(chosen[place].clone())),
            None => Ensemble::new(models, setup.device, setup.mends)
                .map_err(|error| unreadable(error.into())),
        }
    };
    let (own, pair) = rayon::join(set_up, || voters.first_pair(recording));
    // A pair lacks a kind of channel only if the whole night does.
    let (own, usable) = (own?, pair.clone().unwrap_or_else(|| voters.checked(recording)));
    let stand_ins = setup.library.stand_ins(chosen, &own.models, &usable);
    let Some(stand_ins) = stand_ins else { return Ok((own, pair)) };
    let others = setup.ensemble(&stand_ins).map_err(unreadable)?;
    notify(own.giving_way_to(&others));
    Ok((others, pair))
}

/// A `draft` is made, and goes before other work, if the night has no stages yet.
fn work(
    job: &StagingRequest,
    in_view: Epoch,
    draft: Option<RightOfWay>,
    sender: &Sender<Message>,
    link: &JobLink,
) -> Result<(), Failure> {
    let context = link.context();
    let notify = |notice| drop(sender.send(Message::Event(StagingEvent::Notice(notice))));
    let (mut ensemble, pair) = load(job, notify).map_err(Failure::Model)?;
    let rates = ensemble.lead().usual_rates();
    let cards = ensemble.models.iter().map(|model| model.card.clone()).collect();
    let loaded = Loaded { name: ensemble.name(), cards, lead: ensemble.lead().interface() };
    sender.send(Message::Loaded(loaded, rates.clone())).ok();
    let is_wanted = || !link.is_cancelled();
    if let Some((_right, pair)) = draft.zip(pair)
        && let Some(draft) = ensemble.draft(&job.recording, [&job.voters, &pair], is_wanted)
    {
        sender.send(Message::Draft(draft)).ok();
        context.request_repaint();
    }
    ensemble.begin_at(in_view);
    let (mut first, mut has_shown) = (Epoch(0), false);
    let listen = |event| {
        let mut delay = REPORT_EVERY;
        let message = match event {
            StagingEvent::Stretch(epoch) => {
                first = epoch;
                Message::Event(event)
            }
            // The means are built here, so that the window's thread only has to keep them.
            StagingEvent::Rows(mut by_rate) => {
                let piece = |(rows, rate): (&Vec<_>, &Rate)| {
                    Piece::new(rate.rows_before(first.start()), rows)
                };
                let pieces = by_rate.iter().zip(&rates).map(piece).collect();
                if !std::mem::replace(&mut has_shown, true) {
                    delay = Duration::ZERO;
                }
                Message::Rows { epochs: by_rate.pop().unwrap_or_default(), pieces }
            }
            event => Message::Event(event),
        };
        sender.send(message).ok();
        context.request_repaint_after(delay);
        if is_wanted() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let staged = ensemble.stage(&job.recording, &job.voters, &rates, listen);
    staged.map_err(|error| Failure::Night(explain(error)))
}

/// The stages alone, on this thread. Those `known` stand if they are these models'. `None` if
/// they are no longer wanted.
pub fn stage_epochs(
    job: &StagingRequest,
    known: Option<Prediction>,
    is_wanted: impl Fn() -> bool,
) -> Result<Option<Prediction>, String> {
    let (mut ensemble, _) = load(job, drop).map_err(|_| "The model cannot be used.")?;
    let mut prediction = Prediction { model: ensemble.name(), probabilities: Vec::new() };
    if let Some(known) = known.filter(|known| known.model == prediction.model) {
        return Ok(Some(known));
    }
    let listen = |event| {
        if let StagingEvent::Rows(by_rate) = event {
            prediction.probabilities.extend(by_rate.into_iter().flatten());
        }
        if is_wanted() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let staged = ensemble.stage(&job.recording, &job.voters, &[Rate::EPOCH], listen);
    is_wanted().then(|| staged.map(|()| prediction).map_err(explain)).transpose()
}

fn explain(error: StageError) -> String {
    match error {
            StageError::NoEeg(_) => "There is no usable EEG to stage from. If a channel is an EEG, set its sensor in the montage. The recommended models, under Model, can stage EOG alone.".into(),
            error => format!("This recording cannot be staged: {error}."),
    }
}
