//! What a user can do by a key, a menu item or a button.

use eframe::egui::KeyboardShortcut;
use hypnolens_core::recording::{LayoutPreset, WindowPart};
use hypnolens_core::scoring::Stage;

pub use super::action_table::TABLE;

/// Defines [`Action`], and a conversion into it from each owner's actions.
macro_rules! define_actions {
    ($($variant:ident($owned:ty),)+) => {
        /// What a key or a menu item asks for. Each variant holds the actions of one owner, which must
        /// match them all to say when they are enabled and what they do.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Action {
            $($variant($owned),)+
        }

        $(impl From<$owned> for Action {
            fn from(action: $owned) -> Self {
                Self::$variant(action)
            }
        })+
    };
}

define_actions! {
    Shell(ShellAction),
    Window(WindowAction),
    File(FileAction),
    Model(ModelAction),
    Night(NightAction),
    Trace(TraceAction),
    Staging(StagingAction),
    Event(EventAction),
    Scoring(ScoringAction),
    Scorer(ScorerAction),
}

/// Actions on the program itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ShellAction {
    HideIdentity,
    /// Switches whether new nights open with the model's stages hidden.
    OpenBlind,
    Quit,
    RestartGraphics,
}

/// Actions that open the window's own dialogs and panels, or touch several features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WindowAction {
    Help,
    /// Finds a command by its name.
    Palette,
    ChooseKeys,
    Calibrate,
    GoTo,
    Export(ExportContent),
    /// Clears the selected range, the selected event and the measurements.
    Deselect,
    SidePanel,
    Montage,
    Dynamics,
}

/// Actions that open and close nights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileAction {
    Open,
    OpenFolder,
    Demo,
    ChangeScorer,
    WorkList,
    NextNight,
    Close,
}

/// Actions on the library of models.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ModelAction {
    Models,
    ChooseModel,
    /// Fine-tunes the model on the scorer's corrected nights.
    Adapt,
}

/// Actions that move through the open night, and the check that it is saved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NightAction {
    Save,
    Go(Move),
    /// Moves, and adds the epochs passed to the selected range.
    Extend(Move),
    ZoomIn,
    ZoomOut,
    ZoomEpoch,
    ZoomNight,
}

/// Actions on how the traces are shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TraceAction {
    AutoPage,
    GainUp,
    GainDown,
    Layout(LayoutPreset),
    NextLayout,
    /// Shows or hides a part of the window.
    Show(WindowPart),
}

/// Actions on the model's run over the open night.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StagingAction {
    StageAgain,
    CancelStaging,
    /// Shows each channel pair's vote.
    Pairs,
}

/// Actions that mark, change and review events.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EventAction {
    /// Chooses what a drag on the traces does.
    Use(Tool),
    AddEvent,
    DeleteEvent,
    NextEvent,
    PreviousEvent,
    Propose,
    DecideInBulk,
    /// Sets the kind of the selected event, or else of the next one that is marked.
    Kind(&'static str),
    /// Moves the selected event's start or end a little.
    Nudge {
        is_end: bool,
        is_later: bool,
    },
    /// Goes to the next event that awaits a decision.
    NextCandidate,
    /// Confirms or rejects the selected proposal.
    Decide {
        is_accepted: bool,
    },
    LightsOff,
    LightsOn,
    /// Makes the epochs begin at lights off.
    MoveGrid,
}

/// Actions that change the scorer's stages and remarks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScoringAction {
    Set(Stage),
    Confirm,
    Unscore,
    Undo,
    Redo,
    Unsure,
    Artefact,
    Note,
    Comment,
    ConfirmAbove,
    /// Hides the model's stages and the proposals for this night.
    Blind,
    SignOff,
    /// Goes to the next epoch in the review queue.
    NextDoubt,
}

/// Actions on other scorers' work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScorerAction {
    AddScorer,
    /// Takes another scoring as the starting point of this review.
    StartFrom,
    Consensus,
    NextDispute,
    Adjudicate,
}

/// What a drag on the traces does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Tool {
    #[default]
    Slide,
    Measure,
    Mark,
}

/// What an export holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ExportContent {
    Stages,
    Events,
    /// The share of the votes that each stage got in each epoch.
    Shares,
    Report,
    Page,
    Signals,
    /// The strips of the dynamics view.
    Strips,
    /// The plot of the dynamics view.
    Plot,
}

/// Whether an action can be used now, for its menu item, buttons and key.
#[derive(Clone, Copy)]
pub struct ActionStatus {
    pub is_enabled: bool,
    /// Whether a switch is on.
    pub is_on: bool,
    /// Shown to whoever presses its key while it is disabled.
    pub disabled_reason: Option<&'static str>,
}

impl ActionStatus {
    pub const ENABLED: Self = Self::enabled_if(true);

    pub const fn enabled_if(is_enabled: bool) -> Self {
        Self { is_enabled, is_on: false, disabled_reason: None }
    }

    /// Enabled, unless there is a reason against it.
    pub fn disabled_by(disabled_reason: Option<&'static str>) -> Self {
        Self { disabled_reason, ..Self::enabled_if(disabled_reason.is_none()) }
    }

    pub fn on_if(self, is_on: bool) -> Self {
        Self { is_on, ..self }
    }
}

/// A step through the night.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    Previous,
    Next,
    PreviousPage,
    NextPage,
    First,
    Last,
}

/// The menu that lists an action.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Menu {
    File,
    Score,
    Events,
    /// A submenu of Events: the event types.
    Kinds,
    /// A submenu of Events: moving an event's start and end.
    Edges,
    Go,
    View,
    Scorers,
    Model,
    Help,
}

/// An action's row in [`TABLE`].
pub struct ActionEntry {
    pub action: Action,
    pub menu: Menu,
    /// A key that the user chooses is stored under this. Add a changed label to the settings'
    /// `RELABELLED`.
    pub label: &'static str,
    pub keys: Vec<KeyboardShortcut>,
}

impl Menu {
    pub const ALL: [(Self, &str); 8] = [
        (Self::File, "File"),
        (Self::Score, "Score"),
        (Self::Events, "Events"),
        (Self::Go, "Go"),
        (Self::View, "View"),
        (Self::Scorers, "Scorers"),
        (Self::Model, "Model"),
        (Self::Help, "Help"),
    ];

    pub fn entries(self) -> impl Iterator<Item = &'static ActionEntry> {
        TABLE.iter().filter(move |entry| entry.menu == self)
    }
}

impl Action {
    pub fn entry(self) -> Option<&'static ActionEntry> {
        TABLE.iter().find(|entry| entry.action == self)
    }

    pub fn label(self) -> &'static str {
        self.entry().map_or("", |entry| entry.label)
    }
}
