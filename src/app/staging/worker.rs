//! Staging in a worker thread, and its results as they arrive.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender, TryRecvError};
use eframe::egui::Context;

use crate::app::night::confidence::{Confidence, Piece};
use crate::app::shell::notices::sentence;
use crate::app::shell::tasks::give_way;
use crate::model::library::{Library, Weights, load_all};
use crate::model::{
    Card, DeviceChoice, Ensemble, Event, Interface, Rate, StageError, Task, Voters,
};
use crate::recording::Recording;
use crate::scoring::{Prediction, Probabilities};

/// More frames would only take the cores from staging.
const REPORT_EVERY: Duration = Duration::from_millis(300);

enum Message {
    Loaded(Loaded, Vec<Rate>),
    Event(Event),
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
    messages: Option<Receiver<Message>>,
    pub loaded: Option<Loaded>,
    pub device: String,
    pub voters: Vec<String>,
    /// Each voter's own epochs so far.
    pub votes: Vec<Vec<Probabilities>>,
    /// Each model's name and own epochs so far, if there are several.
    pub opinions: Vec<(String, Vec<Probabilities>)>,
    pub progress: f32,
    /// One row for each epoch. Beyond `staged_epochs` are the stored ones, if they are this model's.
    pub prediction: Prediction,
    pub staged_epochs: usize,
    /// At each of the model's usual rates. The last gives the stages.
    pub confidence: Vec<Confidence>,
}

pub struct Job {
    pub recording: Arc<Recording>,
    pub voters: Voters,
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
    pub fn start(job: Job, stored: Option<&Prediction>, context: Context) -> Self {
        let mut prediction = stored
            .cloned()
            .unwrap_or(Prediction { model: String::new(), probabilities: Vec::new() });
        prediction.probabilities.resize(job.recording.epochs(), Prediction::UNSTAGED);
        let (sender, messages) = channel::unbounded();
        std::thread::spawn(move || {
            give_way();
            let result = work(&job, &sender, &context);
            sender.send(Message::Ended(result)).ok();
            context.request_repaint();
        });
        Self {
            messages: Some(messages),
            loaded: None,
            opinions: Vec::new(),
            device: String::new(),
            voters: Vec::new(),
            votes: Vec::new(),
            progress: 0.0,
            prediction,
            staged_epochs: 0,
            confidence: Vec::new(),
        }
    }

    pub fn is_running(&self) -> bool {
        self.messages.is_some()
    }

    pub fn cancel(&mut self) {
        self.messages = None;
    }

    /// Takes in what the worker has sent, up to the next piece of news.
    pub fn poll(&mut self) -> Option<News> {
        loop {
            let message = match self.messages.as_ref()?.try_recv() {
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
                            .map(|card| (card.name.clone(), Vec::new()))
                            .collect();
                    }
                    self.loaded = Some(loaded);
                    return Some(News::ModelLoaded);
                }
                Message::Event(Event::Device(name)) => self.device = name,
                Message::Event(Event::Voters(voters)) => {
                    (self.votes, self.voters) = (vec![Vec::new(); voters.len()], voters)
                }
                Message::Event(Event::Vote(voter, epochs)) => self.votes[voter].extend(epochs),
                Message::Event(Event::Opinion(model, epochs)) => {
                    self.opinions[model].1.extend(epochs)
                }
                Message::Event(Event::Progress(share)) => self.progress = share,
                Message::Event(Event::Notice(notice)) => return Some(News::Notice(notice)),
                Message::Event(Event::Channels(_) | Event::Rows(_)) => {}
                Message::Rows { epochs, pieces } => {
                    self.prediction.probabilities[self.staged_epochs..][..epochs.len()]
                        .copy_from_slice(&epochs);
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

/// The chosen models, or those that suit the recording's channels better.
fn load(job: &Job, notify: impl FnOnce(String)) -> Result<Ensemble, Misfit> {
    let (Job { models: chosen, setup, .. }, unreadable) =
        (job, |error| Misfit::Unreadable(sentence(error)));
    let models = load_all(chosen).map_err(|error| unreadable(anyhow::Error::from(error)))?;
    if let Some(place) = models.iter().position(|model| model.interface().task == Task::Arousals) {
        return Err(Misfit::Detector(chosen[place].clone()));
    }
    let stand_ins = setup.library.stand_ins(chosen, &models, &job.voters.checked(&job.recording));
    let own = Ensemble::new(models, setup.device, setup.mends)
        .map_err(|error| unreadable(error.into()))?;
    let Some(stand_ins) = stand_ins else { return Ok(own) };
    let others = setup.ensemble(&stand_ins).map_err(unreadable)?;
    notify(own.giving_way_to(&others));
    Ok(others)
}

fn work(job: &Job, sender: &Sender<Message>, context: &Context) -> Result<(), Failure> {
    let notify = |notice| drop(sender.send(Message::Event(Event::Notice(notice))));
    let mut ensemble = load(job, notify).map_err(Failure::Model)?;
    let rates = ensemble.lead().usual_rates();
    let cards = ensemble.models.iter().map(|model| model.card.clone()).collect();
    let loaded = Loaded { name: ensemble.name(), cards, lead: ensemble.lead().interface() };
    sender.send(Message::Loaded(loaded, rates.clone())).ok();
    let mut row_counts = vec![0; rates.len()];
    let listen = |event| {
        let message = match event {
            // The means are built here, so that the window's thread only has to keep them.
            Event::Rows(mut by_rate) => {
                let piece = |(rows, count): (&Vec<_>, &mut usize)| {
                    Piece::new(std::mem::replace(count, *count + rows.len()), rows)
                };
                let pieces = by_rate.iter().zip(&mut row_counts).map(piece).collect();
                Message::Rows { epochs: by_rate.pop().unwrap_or_default(), pieces }
            }
            event => Message::Event(event),
        };
        let sent = sender.send(message);
        context.request_repaint_after(REPORT_EVERY);
        if sent.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let staged = ensemble.stage(&job.recording, &job.voters, &rates, listen);
    staged.map_err(|error| Failure::Night(explain(error)))
}

/// The stages alone, on this thread. Those `known` stand if they are these models'. `None` if
/// they are no longer wanted.
pub fn stage_epochs(
    job: &Job,
    known: Option<Prediction>,
    is_wanted: impl Fn() -> bool,
) -> Result<Option<Prediction>, String> {
    let mut ensemble = load(job, drop).map_err(|_| "The model cannot be used.")?;
    let mut prediction = Prediction { model: ensemble.name(), probabilities: Vec::new() };
    if let Some(known) = known.filter(|known| known.model == prediction.model) {
        return Ok(Some(known));
    }
    let listen = |event| {
        if let Event::Rows(by_rate) = event {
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
