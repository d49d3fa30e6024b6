//! Everything that can change the window's state. Panels and workers give commands; `apply` carries them out.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::Dialog;
use super::actions::Action;
use super::candidates::Candidate;
use super::dynamics::{Answer, Choices};
use super::import::{Attempt, ImportForm};
use super::lane::Lane;
use super::models::ModelCommand;
use super::notices::Banner;
use super::panels::Tab;
use crate::model::Detection;
use crate::recording::{Montage, Recording};
use crate::scoring::{Hypnogram, Rule};
use crate::settings::Theme;
use crate::time::{Epoch, Time};

pub enum Command {
    Do(Action),
    /// Files of any kind, dropped on the window.
    Take(Vec<PathBuf>),
    Open(PathBuf),
    Opened(Result<(Recording, Vec<Lane>), String>),
    Ask(Dialog),
    ShowTab(Tab),
    SetPageSeconds(f64),
    /// Each action, and the name of its key.
    SetKeys(Vec<(Action, &'static str)>),
    ResetKeys,
    Model(ModelCommand),
    SetScorer(String),
    SetTheme(Theme),
    Show(Banner),
    Dismiss(usize),
    /// Takes up a banner's offer.
    Accept(usize),
    CloseDialog,
    AskAbout(Box<ImportForm>),
    /// Reads the file in the import form again, with its options as they are now.
    TryImport,
    Tried(Box<Attempt>),
    FinishImport,
    BrowseForExport,
    SetExportPath(PathBuf),
    Export,
    /// Quits even though some edits could not be saved.
    QuitAnyway,
    /// A worker's result, which counts only while that recording is open.
    For(Arc<Recording>, Box<Command>),
    Night(NightCommand),
}

pub enum NightCommand {
    /// Makes the epoch at this time the current one; `extend` keeps those between in the range.
    Point {
        time: Time,
        extend: bool,
    },
    Slide(Time),
    SetPageLength(Time),
    /// An index into the rates on offer.
    SetRate(usize),
    Amplify {
        channel: usize,
        steps: i32,
    },
    SetMontage(Montage),
    SaveMontage,
    Measure(usize, Range<Time>),
    /// A new one, or the one with this id.
    PlaceEvent(Option<usize>, Range<Time>, String),
    SelectEvent(usize),
    SetEventKind(String),
    SetNote(String),
    ConfirmAbove(f32),
    GoToNextOf(Vec<Epoch>),
    SetRule(Rule),
    SetDynamics(Choices),
    Answer(Box<Answer>),
    Detected(Detection),
    ChooseCandidate(Candidate),
    LoadScoring(PathBuf),
    AddScoring(PathBuf, Hypnogram),
    /// One that was on show before the night was opened again, perhaps on other epochs.
    CarryScoring(PathBuf, Hypnogram),
    /// Those made before the night was opened again.
    CarryChoices {
        rule: Rule,
        model_votes: bool,
    },
    RemoveScoring(usize),
    LetModelVote(bool),
    RetrySaving,
    SaveInDataFolder,
}

impl From<Action> for Command {
    fn from(action: Action) -> Self {
        Self::Do(action)
    }
}

impl From<NightCommand> for Command {
    fn from(command: NightCommand) -> Self {
        Self::Night(command)
    }
}

impl From<ModelCommand> for Command {
    fn from(command: ModelCommand) -> Self {
        Self::Model(command)
    }
}

impl From<Banner> for Command {
    fn from(banner: Banner) -> Self {
        Self::Show(banner)
    }
}

/// The commands that a frame's panels have given.
#[derive(Default)]
pub struct Commands(pub Vec<Command>);

impl Commands {
    pub fn give(&mut self, command: impl Into<Command>) {
        self.0.push(command.into());
    }
}
