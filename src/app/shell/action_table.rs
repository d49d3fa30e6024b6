//! The one table of actions, which feeds the menus, the key map, the palette and the help sheet.

use std::sync::LazyLock;

use eframe::egui::{Key, KeyboardShortcut, Modifiers};
use hypnolens_core::recording::{LayoutPreset, WindowPart};
use hypnolens_core::scoring::Stage;
use hypnolens_core::scoring::kinds::KINDS;

use super::actions::{
    Action, ActionEntry, EventAction, ExportContent, FileAction, Menu, ModelAction, Move,
    NightAction, ScorerAction, ScoringAction, ShellAction, StagingAction, Tool, TraceAction,
    WindowAction,
};

const fn key(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::NONE, key)
}

const fn ctrl(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::COMMAND, key)
}

fn entry(
    menu: Menu,
    action: impl Into<Action>,
    label: &'static str,
    keys: &[KeyboardShortcut],
) -> ActionEntry {
    ActionEntry { action: action.into(), menu, label, keys: keys.into() }
}

fn shifted(shortcut: KeyboardShortcut) -> KeyboardShortcut {
    KeyboardShortcut::new(shortcut.modifiers.plus(Modifiers::SHIFT), shortcut.logical_key)
}

/// macOS takes Cmd+H to hide the program.
fn hiding_key() -> KeyboardShortcut {
    if cfg!(target_os = "macos") { shifted(ctrl(Key::H)) } else { ctrl(Key::H) }
}

/// Every action with its menu, label and default keys. The event types that have a key come last.
pub static TABLE: LazyLock<Vec<ActionEntry>> = LazyLock::new(|| {
    let kinds = KINDS.iter().filter_map(|kind| {
        let letter = Key::from_name(kind.shortcut?)?;
        let label = format!("Mark as {}", kind.name).leak();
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
fn entries() -> Vec<ActionEntry> { vec![
    entry(Menu::File, FileAction::Open, "Open a recording…", &[ctrl(Key::O)]),
    entry(Menu::File, FileAction::Demo, "Open a simulated night", &[]),
    entry(Menu::File, FileAction::OpenFolder, "Open a folder of nights…", &[]),
    entry(Menu::File, FileAction::WorkList, "Work list of this folder…", &[ctrl(Key::L)]),
    entry(Menu::File, FileAction::NextNight, "Next night", &[ctrl(Key::N)]),
    entry(Menu::File, NightAction::Save, "Check that all is saved", &[ctrl(Key::S)]),
    entry(Menu::File, WindowAction::Export(ExportContent::Stages), "Export…", &[ctrl(Key::E)]),
    entry(Menu::File, WindowAction::Export(ExportContent::Report), "Export the report…", &[]),
    entry(Menu::File, WindowAction::Export(ExportContent::Page), "Export this page…", &[]),
    entry(Menu::File, ShellAction::HideIdentity, "Hide the patient's identity", &[hiding_key()]),
    entry(Menu::File, FileAction::Close, "Close the recording", &[ctrl(Key::W)]),
    entry(Menu::File, ShellAction::Quit, "Quit", &[ctrl(Key::Q)]),
    entry(Menu::Score, ScoringAction::Set(Stage::W), "Set W", &[key(Key::W)]),
    entry(Menu::Score, ScoringAction::Set(Stage::N1), "Set N1", &[key(Key::Num1)]),
    entry(Menu::Score, ScoringAction::Set(Stage::N2), "Set N2", &[key(Key::Num2)]),
    entry(Menu::Score, ScoringAction::Set(Stage::N3), "Set N3", &[key(Key::Num3)]),
    entry(Menu::Score, ScoringAction::Set(Stage::Rem), "Set REM", &[key(Key::R)]),
    entry(Menu::Score, ScoringAction::Confirm, "Confirm the stage", &[key(Key::Space)]),
    entry(Menu::Score, ScoringAction::Unscore, "Mark as not scored", &[key(Key::Delete)]),
    entry(Menu::Score, ScoringAction::Unsure, "Flag as unsure", &[key(Key::U)]),
    entry(Menu::Score, ScoringAction::Artefact, "Flag as artefact", &[key(Key::X)]),
    entry(Menu::Score, ScoringAction::Note, "Write a note…", &[key(Key::T)]),
    entry(Menu::Score, ScoringAction::ConfirmAbove, "Confirm all above a confidence…", &[]),
    entry(Menu::Score, ScoringAction::Undo, "Undo", &[ctrl(Key::Z)]),
    entry(Menu::Score, ScoringAction::Redo, "Redo", &[shifted(ctrl(Key::Z)), ctrl(Key::Y)]),
    entry(Menu::Score, ScoringAction::Blind, "Score this night blind", &[]),
    entry(Menu::Score, ShellAction::OpenBlind, "Open new nights blind", &[]),
    entry(Menu::Score, ScoringAction::Comment, "Comment for the report…", &[]),
    entry(Menu::Score, ScoringAction::SignOff, "Sign off the night…", &[ctrl(Key::D)]),
    entry(Menu::Score, FileAction::ChangeScorer, "Change the scorer…", &[]),
    entry(Menu::Events, EventAction::Propose, "Propose events…", &[key(Key::O)]),
    entry(Menu::Events, EventAction::Use(Tool::Slide), "Drag to slide", &[key(Key::S)]),
    entry(Menu::Events, EventAction::Use(Tool::Measure), "Drag to measure", &[key(Key::M)]),
    entry(Menu::Events, EventAction::Use(Tool::Mark), "Drag to mark events", &[key(Key::A)]),
    entry(Menu::Events, EventAction::AddEvent, "Add an event here", &[key(Key::Insert)]),
    entry(Menu::Events, EventAction::DeleteEvent, "Delete the selected event", &[key(Key::Backspace)]),
    entry(Menu::Events, EventAction::NextEvent, "Next event", &[key(Key::J)]),
    entry(Menu::Events, EventAction::PreviousEvent, "Previous event", &[shifted(key(Key::J))]),
    entry(Menu::Events, EventAction::NextCandidate, "Next event to review", &[key(Key::K)]),
    entry(Menu::Events, EventAction::Decide { is_accepted: true }, "Confirm the event", &[key(Key::V)]),
    entry(Menu::Events, EventAction::Decide { is_accepted: false }, "Reject the event", &[key(Key::B)]),
    entry(Menu::Events, EventAction::DecideInBulk, "Decide proposals in bulk…", &[]),
    entry(Menu::Edges, EventAction::Nudge { is_end: false, is_later: false }, "Begin it earlier", &[ctrl(Key::ArrowLeft)]),
    entry(Menu::Edges, EventAction::Nudge { is_end: false, is_later: true }, "Begin it later", &[ctrl(Key::ArrowRight)]),
    entry(Menu::Edges, EventAction::Nudge { is_end: true, is_later: false }, "End it earlier", &[shifted(ctrl(Key::ArrowLeft))]),
    entry(Menu::Edges, EventAction::Nudge { is_end: true, is_later: true }, "End it later", &[shifted(ctrl(Key::ArrowRight))]),
    entry(Menu::Events, EventAction::LightsOff, "Lights off at this page", &[]),
    entry(Menu::Events, EventAction::LightsOn, "Lights on after this epoch", &[]),
    entry(Menu::Events, EventAction::MoveGrid, "Start the epochs at lights off", &[]),
    entry(Menu::Go, ScoringAction::NextDoubt, "Next epoch worth a look", &[key(Key::Q)]),
    entry(Menu::Go, NightAction::Go(Move::Previous), "Previous epoch", &[key(Key::ArrowLeft)]),
    entry(Menu::Go, NightAction::Go(Move::Next), "Next epoch", &[key(Key::ArrowRight)]),
    entry(Menu::Go, NightAction::Go(Move::PreviousPage), "Previous page", &[key(Key::PageUp)]),
    entry(Menu::Go, NightAction::Go(Move::NextPage), "Next page", &[key(Key::PageDown)]),
    entry(Menu::Go, NightAction::Go(Move::First), "First epoch", &[key(Key::Home)]),
    entry(Menu::Go, NightAction::Go(Move::Last), "Last epoch", &[key(Key::End)]),
    entry(Menu::Go, WindowAction::GoTo, "Go to an epoch or time…", &[key(Key::G)]),
    entry(Menu::Go, TraceAction::AutoPage, "Turn pages automatically", &[key(Key::P)]),
    entry(Menu::Go, WindowAction::Deselect, "Clear the selection", &[key(Key::Escape)]),
    entry(Menu::View, NightAction::ZoomIn, "Shorter page", &[key(Key::Plus), key(Key::Equals)]),
    entry(Menu::View, NightAction::ZoomOut, "Longer page", &[key(Key::Minus)]),
    entry(Menu::View, NightAction::ZoomEpoch, "30 s page", &[key(Key::E)]),
    entry(Menu::View, NightAction::ZoomNight, "Whole night", &[key(Key::N)]),
    entry(Menu::View, TraceAction::GainUp, "Taller traces", &[key(Key::ArrowUp)]),
    entry(Menu::View, TraceAction::GainDown, "Flatter traces", &[key(Key::ArrowDown)]),
    entry(Menu::View, TraceAction::Layout(LayoutPreset::Staging), "Layout for staging", &[key(Key::F5)]),
    entry(Menu::View, TraceAction::Layout(LayoutPreset::Breathing), "Layout for breathing", &[key(Key::F6)]),
    entry(Menu::View, TraceAction::Layout(LayoutPreset::Legs), "Layout for legs", &[key(Key::F7)]),
    entry(Menu::View, TraceAction::Layout(LayoutPreset::All), "Layout of all channels", &[key(Key::F8)]),
    entry(Menu::View, TraceAction::NextLayout, "Next layout", &[key(Key::L)]),
    entry(Menu::View, TraceAction::Show(WindowPart::Overview), "Show the overview", &[key(Key::F2)]),
    entry(Menu::View, TraceAction::Show(WindowPart::Bands), "Show the confidence", &[key(Key::F3)]),
    entry(Menu::View, TraceAction::Show(WindowPart::SlowPane), "Show the slow pane", &[key(Key::F4)]),
    entry(Menu::View, WindowAction::Calibrate, "Calibrate the screen…", &[]),
    entry(Menu::View, WindowAction::Montage, "Montage and filters…", &[ctrl(Key::M)]),
    entry(Menu::View, WindowAction::SidePanel, "Side panel", &[key(Key::I)]),
    entry(Menu::View, WindowAction::Dynamics, "Dynamics inside the epochs", &[key(Key::Y)]),
    entry(Menu::Scorers, ScorerAction::StartFrom, "Start from a scoring…", &[]),
    entry(Menu::Scorers, ScorerAction::AddScorer, "Add another scorer…", &[ctrl(Key::I)]),
    entry(Menu::Scorers, ScorerAction::Consensus, "Compare the scorers…", &[key(Key::C)]),
    entry(Menu::Scorers, ScorerAction::NextDispute, "Next disagreement", &[key(Key::D)]),
    entry(Menu::Scorers, ScorerAction::Adjudicate, "Adjudicate", &[]),
    entry(Menu::Model, ModelAction::Models, "Choose or download a model…", &[]),
    entry(Menu::Model, ModelAction::ChooseModel, "Import a model file…", &[]),
    entry(Menu::Model, ModelAction::Adapt, "Adapt the model to my corrected nights", &[]),
    entry(Menu::Model, StagingAction::Pairs, "Channel pairs…", &[]),
    entry(Menu::Model, StagingAction::StageAgain, "Stage again", &[]),
    entry(Menu::Model, StagingAction::CancelStaging, "Cancel staging", &[]),
    entry(Menu::Help, WindowAction::Palette, "Find a command…", &[ctrl(Key::P)]),
    entry(Menu::Help, WindowAction::ChooseKeys, "Choose keys…", &[]),
    entry(Menu::Help, ShellAction::RestartGraphics, "Restart the graphics", &[]),
    entry(Menu::Help, WindowAction::Help, "Show the keys", &[key(Key::Questionmark), key(Key::F1)]),
] }
