//! One table of what a user can do. It feeds the menus, the key map and the help sheet.

use std::sync::LazyLock;

use eframe::egui::{Key, KeyboardShortcut, Modifiers};
use hypnolens_core::recording::{LayoutPreset, WindowPart};
use hypnolens_core::scoring::Stage;
use hypnolens_core::scoring::kinds::KINDS;

/// What a key or a menu item asks for. Each variant holds the actions of one owner, which must
/// match them all to say when they are enabled and what they do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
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
    Export(Content),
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
pub enum Content {
    Stages,
    Events,
    Shares,
    Report,
    Page,
    Signals,
    /// Of the dynamics view.
    Strips,
    Plot,
}

/// How an action's menu item and buttons look.
#[derive(Clone, Copy)]
pub struct Status {
    pub is_enabled: bool,
    /// Of a switch.
    pub is_on: bool,
    /// Told to whoever presses its key while it is disabled.
    pub disabled_reason: Option<&'static str>,
}

impl Status {
    pub const ENABLED: Self = Self::when(true);

    pub const fn when(is_enabled: bool) -> Self {
        Self { is_enabled, is_on: false, disabled_reason: None }
    }

    pub fn unless(disabled_reason: Option<&'static str>) -> Self {
        Self { disabled_reason, ..Self::when(disabled_reason.is_none()) }
    }

    pub fn on_if(self, is_on: bool) -> Self {
        Self { is_on, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    Previous,
    Next,
    PreviousPage,
    NextPage,
    First,
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Menu {
    File,
    Score,
    Events,
    /// Within that of the events.
    Kinds,
    /// Also there: the keys that move an event's edges.
    Edges,
    Go,
    View,
    Scorers,
    Model,
    Help,
}

pub struct Entry {
    pub action: Action,
    pub menu: Menu,
    pub label: &'static str,
    pub keys: Vec<KeyboardShortcut>,
}

const fn key(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::NONE, key)
}

const fn ctrl(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::COMMAND, key)
}

fn entry(menu: Menu, action: Action, label: &'static str, keys: &[KeyboardShortcut]) -> Entry {
    Entry { action, menu, label, keys: keys.into() }
}

fn shifted(shortcut: KeyboardShortcut) -> KeyboardShortcut {
    KeyboardShortcut::new(shortcut.modifiers.plus(Modifiers::SHIFT), shortcut.logical_key)
}

/// macOS takes Cmd+H to hide the program.
fn hiding_key() -> KeyboardShortcut {
    if cfg!(target_os = "macos") { shifted(ctrl(Key::H)) } else { ctrl(Key::H) }
}

/// The kinds of event that have a key follow the rest.
pub static TABLE: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    let kinds = KINDS.iter().filter_map(|kind| {
        let (letter, label) = (Key::from_name(kind.key?)?, format!("Mark as {}", kind.name).leak());
        Some(entry(
            Menu::Kinds,
            Action::Event(EventAction::Kind(kind.name)),
            label,
            &[shifted(key(letter))],
        ))
    });
    entries().into_iter().chain(kinds).collect()
});

#[rustfmt::skip]
fn entries() -> Vec<Entry> { vec![
    entry(Menu::File, Action::File(FileAction::Open), "Open a recording…", &[ctrl(Key::O)]),
    entry(Menu::File, Action::File(FileAction::Demo), "Open a simulated night", &[]),
    entry(Menu::File, Action::File(FileAction::OpenFolder), "Open a folder of nights…", &[]),
    entry(Menu::File, Action::File(FileAction::WorkList), "Work list of this folder…", &[ctrl(Key::L)]),
    entry(Menu::File, Action::File(FileAction::NextNight), "Next night", &[ctrl(Key::N)]),
    entry(Menu::File, Action::Night(NightAction::Save), "Check that all is saved", &[ctrl(Key::S)]),
    entry(Menu::File, Action::Window(WindowAction::Export(Content::Stages)), "Export…", &[ctrl(Key::E)]),
    entry(Menu::File, Action::Window(WindowAction::Export(Content::Report)), "Export the report…", &[]),
    entry(Menu::File, Action::Window(WindowAction::Export(Content::Page)), "Export this page…", &[]),
    entry(Menu::File, Action::Shell(ShellAction::HideIdentity), "Hide the patient's identity", &[hiding_key()]),
    entry(Menu::File, Action::File(FileAction::Close), "Close the recording", &[ctrl(Key::W)]),
    entry(Menu::File, Action::Shell(ShellAction::Quit), "Quit", &[ctrl(Key::Q)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Set(Stage::W)), "Set W", &[key(Key::W)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Set(Stage::N1)), "Set N1", &[key(Key::Num1)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Set(Stage::N2)), "Set N2", &[key(Key::Num2)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Set(Stage::N3)), "Set N3", &[key(Key::Num3)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Set(Stage::Rem)), "Set REM", &[key(Key::R)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Confirm), "Confirm the stage", &[key(Key::Space)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Unscore), "Mark as not scored", &[key(Key::Delete)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Unsure), "Flag as unsure", &[key(Key::U)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Artefact), "Flag as artefact", &[key(Key::X)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Note), "Write a note…", &[key(Key::T)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::ConfirmAbove), "Confirm all above a confidence…", &[]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Undo), "Undo", &[ctrl(Key::Z)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Redo), "Redo", &[shifted(ctrl(Key::Z)), ctrl(Key::Y)]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Blind), "Score this night blind", &[]),
    entry(Menu::Score, Action::Shell(ShellAction::OpenBlind), "Open new nights blind", &[]),
    entry(Menu::Score, Action::Scoring(ScoringAction::Comment), "Comment for the report…", &[]),
    entry(Menu::Score, Action::Scoring(ScoringAction::SignOff), "Sign off the night…", &[ctrl(Key::D)]),
    entry(Menu::Score, Action::File(FileAction::ChangeScorer), "Change the scorer…", &[]),
    entry(Menu::Events, Action::Event(EventAction::Propose), "Propose events…", &[key(Key::O)]),
    entry(Menu::Events, Action::Event(EventAction::Use(Tool::Slide)), "Drag to slide", &[key(Key::S)]),
    entry(Menu::Events, Action::Event(EventAction::Use(Tool::Measure)), "Drag to measure", &[key(Key::M)]),
    entry(Menu::Events, Action::Event(EventAction::Use(Tool::Mark)), "Drag to mark events", &[key(Key::A)]),
    entry(Menu::Events, Action::Event(EventAction::AddEvent), "Add an event here", &[key(Key::Insert)]),
    entry(Menu::Events, Action::Event(EventAction::DeleteEvent), "Delete the chosen event", &[key(Key::Backspace)]),
    entry(Menu::Events, Action::Event(EventAction::NextEvent), "Next event", &[key(Key::J)]),
    entry(Menu::Events, Action::Event(EventAction::PreviousEvent), "Previous event", &[shifted(key(Key::J))]),
    entry(Menu::Events, Action::Event(EventAction::NextCandidate), "Next event to review", &[key(Key::K)]),
    entry(Menu::Events, Action::Event(EventAction::Decide { is_accepted: true }), "Confirm the event", &[key(Key::V)]),
    entry(Menu::Events, Action::Event(EventAction::Decide { is_accepted: false }), "Reject the event", &[key(Key::B)]),
    entry(Menu::Events, Action::Event(EventAction::DecideInBulk), "Decide proposals in bulk…", &[]),
    entry(Menu::Edges, Action::Event(EventAction::Nudge { is_end: false, is_later: false }), "Begin it earlier", &[ctrl(Key::ArrowLeft)]),
    entry(Menu::Edges, Action::Event(EventAction::Nudge { is_end: false, is_later: true }), "Begin it later", &[ctrl(Key::ArrowRight)]),
    entry(Menu::Edges, Action::Event(EventAction::Nudge { is_end: true, is_later: false }), "End it earlier", &[shifted(ctrl(Key::ArrowLeft))]),
    entry(Menu::Edges, Action::Event(EventAction::Nudge { is_end: true, is_later: true }), "End it later", &[shifted(ctrl(Key::ArrowRight))]),
    entry(Menu::Events, Action::Event(EventAction::LightsOff), "Lights off at this page", &[]),
    entry(Menu::Events, Action::Event(EventAction::LightsOn), "Lights on after this epoch", &[]),
    entry(Menu::Events, Action::Event(EventAction::MoveGrid), "Start the epochs at lights off", &[]),
    entry(Menu::Go, Action::Scoring(ScoringAction::NextDoubt), "Next epoch worth a look", &[key(Key::Q)]),
    entry(Menu::Go, Action::Night(NightAction::Go(Move::Previous)), "Previous epoch", &[key(Key::ArrowLeft)]),
    entry(Menu::Go, Action::Night(NightAction::Go(Move::Next)), "Next epoch", &[key(Key::ArrowRight)]),
    entry(Menu::Go, Action::Night(NightAction::Go(Move::PreviousPage)), "Previous page", &[key(Key::PageUp)]),
    entry(Menu::Go, Action::Night(NightAction::Go(Move::NextPage)), "Next page", &[key(Key::PageDown)]),
    entry(Menu::Go, Action::Night(NightAction::Go(Move::First)), "First epoch", &[key(Key::Home)]),
    entry(Menu::Go, Action::Night(NightAction::Go(Move::Last)), "Last epoch", &[key(Key::End)]),
    entry(Menu::Go, Action::Window(WindowAction::GoTo), "Go to an epoch or time…", &[key(Key::G)]),
    entry(Menu::Go, Action::Trace(TraceAction::AutoPage), "Turn pages automatically", &[key(Key::P)]),
    entry(Menu::Go, Action::Window(WindowAction::Deselect), "Drop the range", &[key(Key::Escape)]),
    entry(Menu::View, Action::Night(NightAction::ZoomIn), "Shorter page", &[key(Key::Plus), key(Key::Equals)]),
    entry(Menu::View, Action::Night(NightAction::ZoomOut), "Longer page", &[key(Key::Minus)]),
    entry(Menu::View, Action::Night(NightAction::ZoomEpoch), "30 s page", &[key(Key::E)]),
    entry(Menu::View, Action::Night(NightAction::ZoomNight), "Whole night", &[key(Key::N)]),
    entry(Menu::View, Action::Trace(TraceAction::GainUp), "Taller traces", &[key(Key::ArrowUp)]),
    entry(Menu::View, Action::Trace(TraceAction::GainDown), "Flatter traces", &[key(Key::ArrowDown)]),
    entry(Menu::View, Action::Trace(TraceAction::Layout(LayoutPreset::Staging)), "Layout for staging", &[key(Key::F5)]),
    entry(Menu::View, Action::Trace(TraceAction::Layout(LayoutPreset::Breathing)), "Layout for breathing", &[key(Key::F6)]),
    entry(Menu::View, Action::Trace(TraceAction::Layout(LayoutPreset::Legs)), "Layout for legs", &[key(Key::F7)]),
    entry(Menu::View, Action::Trace(TraceAction::Layout(LayoutPreset::All)), "Layout of all channels", &[key(Key::F8)]),
    entry(Menu::View, Action::Trace(TraceAction::NextLayout), "Next layout", &[key(Key::L)]),
    entry(Menu::View, Action::Trace(TraceAction::Show(WindowPart::Overview)), "Show the overview", &[key(Key::F2)]),
    entry(Menu::View, Action::Trace(TraceAction::Show(WindowPart::Bands)), "Show the confidence", &[key(Key::F3)]),
    entry(Menu::View, Action::Trace(TraceAction::Show(WindowPart::SlowPane)), "Show the slow pane", &[key(Key::F4)]),
    entry(Menu::View, Action::Window(WindowAction::Calibrate), "Calibrate the screen…", &[]),
    entry(Menu::View, Action::Window(WindowAction::Montage), "Montage and filters…", &[ctrl(Key::M)]),
    entry(Menu::View, Action::Window(WindowAction::SidePanel), "Side panel", &[key(Key::I)]),
    entry(Menu::View, Action::Window(WindowAction::Dynamics), "Dynamics inside the epochs", &[key(Key::Y)]),
    entry(Menu::Scorers, Action::Scorer(ScorerAction::StartFrom), "Start from a scoring…", &[]),
    entry(Menu::Scorers, Action::Scorer(ScorerAction::AddScorer), "Add another scorer…", &[ctrl(Key::I)]),
    entry(Menu::Scorers, Action::Scorer(ScorerAction::Consensus), "Compare the scorers…", &[key(Key::C)]),
    entry(Menu::Scorers, Action::Scorer(ScorerAction::NextDispute), "Next disagreement", &[key(Key::D)]),
    entry(Menu::Scorers, Action::Scorer(ScorerAction::Adjudicate), "Adjudicate", &[]),
    entry(Menu::Model, Action::Model(ModelAction::Models), "Choose or download a model…", &[]),
    entry(Menu::Model, Action::Model(ModelAction::ChooseModel), "Import a model file…", &[]),
    entry(Menu::Model, Action::Model(ModelAction::Adapt), "Adapt the model to my corrected nights", &[]),
    entry(Menu::Model, Action::Staging(StagingAction::Pairs), "Channel pairs…", &[]),
    entry(Menu::Model, Action::Staging(StagingAction::StageAgain), "Stage again", &[]),
    entry(Menu::Model, Action::Staging(StagingAction::CancelStaging), "Cancel staging", &[]),
    entry(Menu::Help, Action::Window(WindowAction::Palette), "Find a command…", &[ctrl(Key::P)]),
    entry(Menu::Help, Action::Window(WindowAction::ChooseKeys), "Choose keys…", &[]),
    entry(Menu::Help, Action::Shell(ShellAction::RestartGraphics), "Restart the graphics", &[]),
    entry(Menu::Help, Action::Window(WindowAction::Help), "Show the keys", &[key(Key::Questionmark), key(Key::F1)]),
] }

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

    pub fn entries(self) -> impl Iterator<Item = &'static Entry> {
        TABLE.iter().filter(move |entry| entry.menu == self)
    }
}

impl Action {
    pub fn entry(self) -> Option<&'static Entry> {
        TABLE.iter().find(|entry| entry.action == self)
    }

    pub fn label(self) -> &'static str {
        self.entry().map_or("", |entry| entry.label)
    }
}
