//! One table of what a user can do. It feeds the menus, the key map and the help sheet.

use std::sync::LazyLock;

use eframe::egui::{Key, KeyboardShortcut, Modifiers};
use hypnolens_core::recording::{LayoutPreset, WindowPart};
use hypnolens_core::scoring::Stage;
use hypnolens_core::scoring::kinds::KINDS;

use super::commands::Request;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Open,
    Demo,
    AddScorer,
    StartFrom,
    Export(Content),
    OpenFolder,
    WorkList,
    NextNight,
    HideIdentity,
    Unsure,
    Artefact,
    Note,
    ConfirmAbove,
    Blind,
    OpenBlind,
    Save,
    SignOff,
    Use(Tool),
    AddEvent,
    DeleteEvent,
    NextEvent,
    PreviousEvent,
    Propose,
    DecideInBulk,
    /// For the chosen event, or else for the next.
    Kind(&'static str),
    Nudge {
        is_end: bool,
        is_later: bool,
    },
    Comment,
    NextCandidate,
    Decide {
        is_accepted: bool,
    },
    LightsOff,
    LightsOn,
    MoveGrid,
    NextDoubt,
    GoTo,
    AutoPage,
    Montage,
    Layout(LayoutPreset),
    NextLayout,
    Show(WindowPart),
    Calibrate,
    SidePanel,
    Dynamics,
    Consensus,
    NextDispute,
    Adjudicate,
    Pairs,
    Palette,
    ChooseKeys,
    RestartGraphics,
    Close,
    Quit,
    Set(Stage),
    Confirm,
    Unscore,
    Undo,
    Redo,
    ChangeScorer,
    Go(Move),
    /// Moves, and keeps the epochs passed in the range.
    Extend(Move),
    Deselect,
    ZoomIn,
    ZoomOut,
    ZoomEpoch,
    ZoomNight,
    GainUp,
    GainDown,
    Models,
    ChooseModel,
    Adapt,
    StageAgain,
    CancelStaging,
    Help,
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
    pub excuse: Option<&'static str>,
}

impl Status {
    pub const ENABLED: Self = Self::when(true);

    pub const fn when(is_enabled: bool) -> Self {
        Self { is_enabled, is_on: false, excuse: None }
    }

    pub fn unless(excuse: Option<&'static str>) -> Self {
        Self { excuse, ..Self::when(excuse.is_none()) }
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
        Some(entry(Menu::Kinds, Action::Kind(kind.name), label, &[shifted(key(letter))]))
    });
    entries().into_iter().chain(kinds).collect()
});

#[rustfmt::skip]
fn entries() -> Vec<Entry> { vec![
    entry(Menu::File, Action::Open, "Open a recording…", &[ctrl(Key::O)]),
    entry(Menu::File, Action::Demo, "Open a simulated night", &[]),
    entry(Menu::File, Action::OpenFolder, "Open a folder of nights…", &[]),
    entry(Menu::File, Action::WorkList, "Work list of this folder…", &[ctrl(Key::L)]),
    entry(Menu::File, Action::NextNight, "Next night", &[ctrl(Key::N)]),
    entry(Menu::File, Action::Save, "Check that all is saved", &[ctrl(Key::S)]),
    entry(Menu::File, Action::Export(Content::Stages), "Export…", &[ctrl(Key::E)]),
    entry(Menu::File, Action::Export(Content::Report), "Export the report…", &[]),
    entry(Menu::File, Action::Export(Content::Page), "Export this page…", &[]),
    entry(Menu::File, Action::HideIdentity, "Hide the patient's identity", &[hiding_key()]),
    entry(Menu::File, Action::Close, "Close the recording", &[ctrl(Key::W)]),
    entry(Menu::File, Action::Quit, "Quit", &[ctrl(Key::Q)]),
    entry(Menu::Score, Action::Set(Stage::W), "Set W", &[key(Key::W)]),
    entry(Menu::Score, Action::Set(Stage::N1), "Set N1", &[key(Key::Num1)]),
    entry(Menu::Score, Action::Set(Stage::N2), "Set N2", &[key(Key::Num2)]),
    entry(Menu::Score, Action::Set(Stage::N3), "Set N3", &[key(Key::Num3)]),
    entry(Menu::Score, Action::Set(Stage::Rem), "Set REM", &[key(Key::R)]),
    entry(Menu::Score, Action::Confirm, "Confirm the stage", &[key(Key::Space)]),
    entry(Menu::Score, Action::Unscore, "Mark as not scored", &[key(Key::Delete)]),
    entry(Menu::Score, Action::Unsure, "Flag as unsure", &[key(Key::U)]),
    entry(Menu::Score, Action::Artefact, "Flag as artefact", &[key(Key::X)]),
    entry(Menu::Score, Action::Note, "Write a note…", &[key(Key::T)]),
    entry(Menu::Score, Action::ConfirmAbove, "Confirm all above a confidence…", &[]),
    entry(Menu::Score, Action::Undo, "Undo", &[ctrl(Key::Z)]),
    entry(Menu::Score, Action::Redo, "Redo", &[shifted(ctrl(Key::Z)), ctrl(Key::Y)]),
    entry(Menu::Score, Action::Blind, "Score this night blind", &[]),
    entry(Menu::Score, Action::OpenBlind, "Open new nights blind", &[]),
    entry(Menu::Score, Action::Comment, "Comment for the report…", &[]),
    entry(Menu::Score, Action::SignOff, "Sign off the night…", &[ctrl(Key::D)]),
    entry(Menu::Score, Action::ChangeScorer, "Change the scorer…", &[]),
    entry(Menu::Events, Action::Propose, "Propose events…", &[key(Key::O)]),
    entry(Menu::Events, Action::Use(Tool::Slide), "Drag to slide", &[key(Key::S)]),
    entry(Menu::Events, Action::Use(Tool::Measure), "Drag to measure", &[key(Key::M)]),
    entry(Menu::Events, Action::Use(Tool::Mark), "Drag to mark events", &[key(Key::A)]),
    entry(Menu::Events, Action::AddEvent, "Add an event here", &[key(Key::Insert)]),
    entry(Menu::Events, Action::DeleteEvent, "Delete the chosen event", &[key(Key::Backspace)]),
    entry(Menu::Events, Action::NextEvent, "Next event", &[key(Key::J)]),
    entry(Menu::Events, Action::PreviousEvent, "Previous event", &[shifted(key(Key::J))]),
    entry(Menu::Events, Action::NextCandidate, "Next event to review", &[key(Key::K)]),
    entry(Menu::Events, Action::Decide { is_accepted: true }, "Confirm the event", &[key(Key::V)]),
    entry(Menu::Events, Action::Decide { is_accepted: false }, "Reject the event", &[key(Key::B)]),
    entry(Menu::Events, Action::DecideInBulk, "Decide proposals in bulk…", &[]),
    entry(Menu::Edges, Action::Nudge { is_end: false, is_later: false }, "Begin it earlier", &[ctrl(Key::ArrowLeft)]),
    entry(Menu::Edges, Action::Nudge { is_end: false, is_later: true }, "Begin it later", &[ctrl(Key::ArrowRight)]),
    entry(Menu::Edges, Action::Nudge { is_end: true, is_later: false }, "End it earlier", &[shifted(ctrl(Key::ArrowLeft))]),
    entry(Menu::Edges, Action::Nudge { is_end: true, is_later: true }, "End it later", &[shifted(ctrl(Key::ArrowRight))]),
    entry(Menu::Events, Action::LightsOff, "Lights off at this page", &[]),
    entry(Menu::Events, Action::LightsOn, "Lights on after this epoch", &[]),
    entry(Menu::Events, Action::MoveGrid, "Start the epochs at lights off", &[]),
    entry(Menu::Go, Action::NextDoubt, "Next epoch worth a look", &[key(Key::Q)]),
    entry(Menu::Go, Action::Go(Move::Previous), "Previous epoch", &[key(Key::ArrowLeft)]),
    entry(Menu::Go, Action::Go(Move::Next), "Next epoch", &[key(Key::ArrowRight)]),
    entry(Menu::Go, Action::Go(Move::PreviousPage), "Previous page", &[key(Key::PageUp)]),
    entry(Menu::Go, Action::Go(Move::NextPage), "Next page", &[key(Key::PageDown)]),
    entry(Menu::Go, Action::Go(Move::First), "First epoch", &[key(Key::Home)]),
    entry(Menu::Go, Action::Go(Move::Last), "Last epoch", &[key(Key::End)]),
    entry(Menu::Go, Action::GoTo, "Go to an epoch or time…", &[key(Key::G)]),
    entry(Menu::Go, Action::AutoPage, "Turn pages automatically", &[key(Key::P)]),
    entry(Menu::Go, Action::Deselect, "Drop the range", &[key(Key::Escape)]),
    entry(Menu::View, Action::ZoomIn, "Shorter page", &[key(Key::Plus), key(Key::Equals)]),
    entry(Menu::View, Action::ZoomOut, "Longer page", &[key(Key::Minus)]),
    entry(Menu::View, Action::ZoomEpoch, "30 s page", &[key(Key::E)]),
    entry(Menu::View, Action::ZoomNight, "Whole night", &[key(Key::N)]),
    entry(Menu::View, Action::GainUp, "Taller traces", &[key(Key::ArrowUp)]),
    entry(Menu::View, Action::GainDown, "Flatter traces", &[key(Key::ArrowDown)]),
    entry(Menu::View, Action::Layout(LayoutPreset::Staging), "Layout for staging", &[key(Key::F5)]),
    entry(Menu::View, Action::Layout(LayoutPreset::Breathing), "Layout for breathing", &[key(Key::F6)]),
    entry(Menu::View, Action::Layout(LayoutPreset::Legs), "Layout for legs", &[key(Key::F7)]),
    entry(Menu::View, Action::Layout(LayoutPreset::All), "Layout of all channels", &[key(Key::F8)]),
    entry(Menu::View, Action::NextLayout, "Next layout", &[key(Key::L)]),
    entry(Menu::View, Action::Show(WindowPart::Overview), "Show the overview", &[key(Key::F2)]),
    entry(Menu::View, Action::Show(WindowPart::Bands), "Show the confidence", &[key(Key::F3)]),
    entry(Menu::View, Action::Show(WindowPart::SlowPane), "Show the slow pane", &[key(Key::F4)]),
    entry(Menu::View, Action::Calibrate, "Calibrate the screen…", &[]),
    entry(Menu::View, Action::Montage, "Montage and filters…", &[ctrl(Key::M)]),
    entry(Menu::View, Action::SidePanel, "Side panel", &[key(Key::I)]),
    entry(Menu::View, Action::Dynamics, "Dynamics inside the epochs", &[key(Key::Y)]),
    entry(Menu::Scorers, Action::StartFrom, "Start from a scoring…", &[]),
    entry(Menu::Scorers, Action::AddScorer, "Add another scorer…", &[ctrl(Key::I)]),
    entry(Menu::Scorers, Action::Consensus, "Compare the scorers…", &[key(Key::C)]),
    entry(Menu::Scorers, Action::NextDispute, "Next disagreement", &[key(Key::D)]),
    entry(Menu::Scorers, Action::Adjudicate, "Adjudicate", &[]),
    entry(Menu::Model, Action::Models, "Choose or download a model…", &[]),
    entry(Menu::Model, Action::ChooseModel, "Import a model file…", &[]),
    entry(Menu::Model, Action::Adapt, "Adapt the model to my corrected nights", &[]),
    entry(Menu::Model, Action::Pairs, "Channel pairs…", &[]),
    entry(Menu::Model, Action::StageAgain, "Stage again", &[]),
    entry(Menu::Model, Action::CancelStaging, "Cancel staging", &[]),
    entry(Menu::Help, Action::Palette, "Find a command…", &[ctrl(Key::P)]),
    entry(Menu::Help, Action::ChooseKeys, "Choose keys…", &[]),
    entry(Menu::Help, Action::RestartGraphics, "Restart the graphics", &[]),
    entry(Menu::Help, Action::Help, "Show the keys", &[key(Key::Questionmark), key(Key::F1)]),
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

impl Request for Action {
    fn waits_for_night(&self) -> bool {
        true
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
