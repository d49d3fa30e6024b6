//! Which key does what: the table's keys, under those that the user has chosen.

use std::collections::BTreeMap;
use std::sync::Arc;

use eframe::egui::{Context, Event, Id, Key, KeyboardShortcut, Modifiers};
use hypnolens_core::scoring::Stage;

use super::actions::{Action, Entry, NightAction, ScoringAction, TABLE, WindowAction};
use super::keyboard::{Press, restore_shift_delete};

/// The keys for W, N1, N2, N3 and REM in other programs.
pub const PRESETS: [(&str, [&str; 5]); 4] = [
    ("W 1 2 3 R", ["W", "1", "2", "3", "R"]),
    ("0 1 2 3 4", ["0", "1", "2", "3", "4"]),
    ("0 1 2 3 5", ["0", "1", "2", "3", "5"]),
    ("9 1 2 3 5", ["9", "1", "2", "3", "5"]),
];

/// Key names, by the label of what they do.
#[derive(Clone, Default)]
pub struct Keys(pub Arc<BTreeMap<String, String>>);

impl Keys {
    pub fn of(context: &Context) -> Self {
        context.data(|data| data.get_temp(Id::unique("keys"))).unwrap_or_default()
    }

    pub fn install(chosen: &BTreeMap<String, String>, context: &Context) {
        context
            .data_mut(|data| data.insert_temp(Id::unique("keys"), Self(Arc::new(chosen.clone()))));
    }

    pub fn preset(keys: [&'static str; 5]) -> Vec<(Action, &'static str)> {
        Stage::ALL
            .map(|stage| Action::Scoring(ScoringAction::Set(stage)))
            .into_iter()
            .zip(keys)
            .collect()
    }

    /// A key that the user gave to one action does nothing else.
    fn shortcuts(&self, entry: &Entry) -> Vec<KeyboardShortcut> {
        let plain = |name: &String| {
            Key::from_name(name).map(|key| KeyboardShortcut::new(Modifiers::NONE, key))
        };
        match self.0.get(entry.label).and_then(plain) {
            Some(chosen) => vec![chosen],
            None => entry
                .keys
                .iter()
                .copied()
                .filter(|usual| self.0.values().all(|name| plain(name) != Some(*usual)))
                .collect(),
        }
    }

    fn action_of(&self, press: &Press) -> Option<Action> {
        press.keys.iter().find_map(|&key| self.action(key, press.modifiers))
    }

    fn action(&self, key: Key, modifiers: Modifiers) -> Option<Action> {
        let find = |modifiers: Modifiers| {
            let is_bound = |shortcut: &KeyboardShortcut| {
                shortcut.logical_key == key && modifiers.matches_exact(shortcut.modifiers)
            };
            TABLE
                .iter()
                .find(|entry| self.shortcuts(entry).iter().any(is_bound))
                .map(|entry| entry.action)
        };
        // Shift may still be down from choosing a range, or be needed to type the character.
        find(modifiers).or_else(|| match find(Modifiers { shift: false, ..modifiers })? {
            Action::Night(NightAction::Go(step)) => Some(Action::Night(NightAction::Extend(step))),
            action => Some(action),
        })
    }
}

impl Action {
    pub fn key_text(self, context: &Context) -> String {
        match self.entry().and_then(|entry| Keys::of(context).shortcuts(entry).first().copied()) {
            Some(KeyboardShortcut {
                logical_key: key @ (Key::Questionmark | Key::Plus | Key::Minus),
                ..
            }) => key.symbol_or_name().into(),
            Some(shortcut) => context.format_shortcut(&shortcut),
            None => String::new(),
        }
    }
}

/// Keys that wait for a prompt to open or close. Else a slow frame would lose them, or give them to the wrong side.
#[derive(Default)]
pub struct TypeAhead {
    held: Vec<Event>,
    /// The focus follows a prompt one frame late.
    is_settling: bool,
    /// At the end of the last frame's input.
    modifiers: Modifiers,
}

impl TypeAhead {
    pub fn pace(&mut self, context: &Context, has_dialog: bool) {
        let keys = Keys::of(context);
        let is_turn = |press: Press| match has_dialog {
            true => matches!(press.keys[..], [Key::Enter | Key::Escape]),
            false => matches!(
                keys.action_of(&press),
                Some(
                    Action::Window(WindowAction::GoTo)
                        | Action::Scoring(ScoringAction::Note)
                        | Action::Window(WindowAction::Palette)
                )
            ),
        };
        let is_typing = has_dialog || context.text_edit_focused();
        context.input_mut(|input| {
            let before = std::mem::replace(&mut self.modifiers, input.modifiers);
            if !is_typing {
                restore_shift_delete(&mut input.events, before);
            }
            input.events.splice(..0, self.held.drain(..));
            let first_held = if std::mem::take(&mut self.is_settling) {
                0
            } else if let Some(turn) = (0..input.events.len())
                .position(|index| Press::at(&input.events, index).is_some_and(is_turn))
            {
                self.is_settling = true;
                turn + 1 + usize::from(matches!(input.events.get(turn + 1), Some(Event::Text(_))))
            } else {
                return;
            };
            let is_typed = |event: &mut Event| matches!(event, Event::Key { .. } | Event::Text(_));
            self.held.extend(input.events.extract_if(first_held.., is_typed));
        });
        if self.is_settling || !self.held.is_empty() {
            context.request_repaint();
        }
    }
}

/// Takes this frame's bound keys out of the input, in the order pressed, however many they are:
/// those before any mouse button, and those after.
pub fn take_keys(context: &Context) -> [Vec<Action>; 2] {
    let (keys, mut actions, mut has_clicked) =
        (Keys::of(context), <[Vec<Action>; 2]>::default(), false);
    context.input_mut(|input| {
        let presses = (0..input.events.len()).map(|index| Press::at(&input.events, index));
        let (mut presses, mut was_taken) = (Vec::from_iter(presses).into_iter(), false);
        input.events.retain(|event| {
            has_clicked |= matches!(event, Event::PointerButton { .. });
            let Some(press) = presses.next().flatten() else {
                // The letter of a key that opens a dialog is not typed into it.
                return !(std::mem::take(&mut was_taken) && matches!(event, Event::Text(_)));
            };
            let action = keys.action_of(&press);
            actions[usize::from(has_clicked)].extend(action);
            was_taken = action.is_some();
            !was_taken
        });
    });
    actions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_leads_to_its_own_action() {
        for entry in TABLE.iter() {
            for shortcut in &entry.keys {
                assert_eq!(
                    Keys::default().action(shortcut.logical_key, shortcut.modifiers),
                    Some(entry.action),
                    "{}",
                    entry.label
                );
            }
        }
    }

    #[test]
    fn a_stage_key_with_ctrl_or_alt_sets_no_stage() {
        let keys = Keys::default();
        assert_eq!(keys.action(Key::R, Modifiers::COMMAND), None);
        assert_eq!(keys.action(Key::Num1, Modifiers::ALT), None);
        assert_eq!(
            keys.action(Key::R, Modifiers::SHIFT),
            Some(Action::Scoring(ScoringAction::Set(Stage::Rem)))
        );
    }
}
