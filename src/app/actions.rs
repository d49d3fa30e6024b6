//! One table of what a user can do. It feeds the menus, the key map and the help sheet.

use eframe::egui::{Context, Event, Key, KeyboardShortcut, Modifiers};

use crate::scoring::Stage;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Open,
    Demo,
    AddScorer,
    Export,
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
    Go,
    View,
    Model,
    Help,
}

pub struct Entry {
    pub action: Action,
    pub menu: Menu,
    pub label: &'static str,
    pub keys: &'static [KeyboardShortcut],
}

const fn key(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::NONE, key)
}

const fn ctrl(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::COMMAND, key)
}

const fn entry(
    menu: Menu,
    action: Action,
    label: &'static str,
    keys: &'static [KeyboardShortcut],
) -> Entry {
    Entry { action, menu, label, keys }
}

const REDO: KeyboardShortcut =
    KeyboardShortcut::new(Modifiers::COMMAND.plus(Modifiers::SHIFT), Key::Z);

#[rustfmt::skip]
pub const TABLE: &[Entry] = &[
    entry(Menu::File, Action::Open, "Open a recording…", &[ctrl(Key::O)]),
    entry(Menu::File, Action::Demo, "Open a simulated night", &[]),
    entry(Menu::File, Action::AddScorer, "Add another scorer…", &[ctrl(Key::I)]),
    entry(Menu::File, Action::Export, "Export…", &[ctrl(Key::E)]),
    entry(Menu::File, Action::Close, "Close the recording", &[ctrl(Key::W)]),
    entry(Menu::File, Action::Quit, "Quit", &[ctrl(Key::Q)]),
    entry(Menu::Score, Action::Set(Stage::W), "Set W", &[key(Key::W)]),
    entry(Menu::Score, Action::Set(Stage::N1), "Set N1", &[key(Key::Num1)]),
    entry(Menu::Score, Action::Set(Stage::N2), "Set N2", &[key(Key::Num2)]),
    entry(Menu::Score, Action::Set(Stage::N3), "Set N3", &[key(Key::Num3)]),
    entry(Menu::Score, Action::Set(Stage::Rem), "Set REM", &[key(Key::R)]),
    entry(Menu::Score, Action::Confirm, "Confirm the model's stage", &[key(Key::Space)]),
    entry(Menu::Score, Action::Unscore, "Mark as not scored", &[key(Key::Delete)]),
    entry(Menu::Score, Action::Undo, "Undo", &[ctrl(Key::Z)]),
    entry(Menu::Score, Action::Redo, "Redo", &[REDO, ctrl(Key::Y)]),
    entry(Menu::Score, Action::ChangeScorer, "Change the scorer…", &[]),
    entry(Menu::Go, Action::Go(Move::Previous), "Previous epoch", &[key(Key::ArrowLeft)]),
    entry(Menu::Go, Action::Go(Move::Next), "Next epoch", &[key(Key::ArrowRight)]),
    entry(Menu::Go, Action::Go(Move::PreviousPage), "Previous page", &[key(Key::PageUp)]),
    entry(Menu::Go, Action::Go(Move::NextPage), "Next page", &[key(Key::PageDown)]),
    entry(Menu::Go, Action::Go(Move::First), "First epoch", &[key(Key::Home)]),
    entry(Menu::Go, Action::Go(Move::Last), "Last epoch", &[key(Key::End)]),
    entry(Menu::Go, Action::Deselect, "Drop the range", &[key(Key::Escape)]),
    entry(Menu::View, Action::ZoomIn, "Shorter page", &[key(Key::Plus), key(Key::Equals)]),
    entry(Menu::View, Action::ZoomOut, "Longer page", &[key(Key::Minus)]),
    entry(Menu::View, Action::ZoomEpoch, "30 s page", &[key(Key::E)]),
    entry(Menu::View, Action::ZoomNight, "Whole night", &[key(Key::N)]),
    entry(Menu::View, Action::GainUp, "Taller traces", &[key(Key::ArrowUp)]),
    entry(Menu::View, Action::GainDown, "Flatter traces", &[key(Key::ArrowDown)]),
    entry(Menu::Model, Action::Models, "Choose or download a model…", &[]),
    entry(Menu::Model, Action::ChooseModel, "Import a model file…", &[]),
    entry(Menu::Model, Action::Adapt, "Adapt the model to my corrected nights", &[]),
    entry(Menu::Model, Action::StageAgain, "Stage again", &[]),
    entry(Menu::Model, Action::CancelStaging, "Cancel staging", &[]),
    entry(Menu::Help, Action::Help, "Show the keys", &[key(Key::Questionmark), key(Key::F1)]),
];

impl Menu {
    pub const ALL: [(Self, &str); 6] = [
        (Self::File, "File"),
        (Self::Score, "Score"),
        (Self::Go, "Go"),
        (Self::View, "View"),
        (Self::Model, "Model"),
        (Self::Help, "Help"),
    ];

    pub fn entries(self) -> impl Iterator<Item = &'static Entry> {
        TABLE.iter().filter(move |entry| entry.menu == self)
    }
}

impl Action {
    fn entry(self) -> Option<&'static Entry> {
        TABLE.iter().find(|entry| entry.action == self)
    }

    pub fn label(self) -> &'static str {
        self.entry().map_or("", |entry| entry.label)
    }

    pub fn key_text(self, context: &Context) -> String {
        match self.entry().and_then(|entry| entry.keys.first()) {
            Some(KeyboardShortcut {
                logical_key: key @ (Key::Questionmark | Key::Plus | Key::Minus),
                ..
            }) => key.symbol_or_name().into(),
            Some(shortcut) => context.format_shortcut(shortcut),
            None => String::new(),
        }
    }

    fn of_key(key: Key, modifiers: Modifiers) -> Option<Self> {
        let find = |modifiers: Modifiers| {
            let is_bound = |shortcut: &KeyboardShortcut| {
                shortcut.logical_key == key && modifiers.matches_exact(shortcut.modifiers)
            };
            TABLE.iter().find(|entry| entry.keys.iter().any(is_bound)).map(|entry| entry.action)
        };
        // Shift may still be down from choosing a range, or be needed to type the character.
        find(modifiers).or_else(|| match find(Modifiers { shift: false, ..modifiers })? {
            Self::Go(step) => Some(Self::Extend(step)),
            action => Some(action),
        })
    }
}

/// Takes this frame's bound keys out of the input, in the order pressed, however many they are:
/// those before any mouse button, and those after.
pub fn take_keys(context: &Context) -> [Vec<Action>; 2] {
    let (mut actions, mut has_clicked) = (<[Vec<Action>; 2]>::default(), false);
    context.input_mut(|input| {
        input.events.retain(|event| {
            has_clicked |= matches!(event, Event::PointerButton { .. });
            let &Event::Key { key, physical_key, pressed: true, modifiers, .. } = event else {
                return true;
            };
            // On some layouts the digits' keys type other characters.
            let digit = physical_key.filter(|key| matches!(key, Key::Num1 | Key::Num2 | Key::Num3));
            let action = digit
                .and_then(|digit| Action::of_key(digit, modifiers))
                .or_else(|| Action::of_key(key, modifiers));
            actions[usize::from(has_clicked)].extend(action);
            action.is_none()
        });
    });
    actions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_leads_to_its_own_action() {
        for entry in TABLE {
            for shortcut in entry.keys {
                assert_eq!(
                    Action::of_key(shortcut.logical_key, shortcut.modifiers),
                    Some(entry.action),
                    "{}",
                    entry.label
                );
            }
        }
    }

    #[test]
    fn a_stage_key_with_ctrl_or_alt_sets_no_stage() {
        assert_eq!(Action::of_key(Key::R, Modifiers::COMMAND), None);
        assert_eq!(Action::of_key(Key::Num1, Modifiers::ALT), None);
        assert_eq!(Action::of_key(Key::R, Modifiers::SHIFT), Some(Action::Set(Stage::Rem)));
    }
}
