//! Which key does what: the table's keys, under those that the user has chosen.

use std::collections::BTreeMap;
use std::sync::Arc;

use eframe::egui::{Context, Event, Id, Key, KeyboardShortcut, Modifiers};
use hypnolens_core::scoring::Stage;

use super::actions::{Action, ActionEntry, NightAction, ScoringAction, TABLE, WindowAction};
use super::keyboard::{KeyPress, restore_shift_delete};

/// The keys for W, N1, N2, N3 and REM in other programs.
pub const PRESETS: [(&str, [&str; 5]); 4] = [
    ("W 1 2 3 R", ["W", "1", "2", "3", "R"]),
    ("0 1 2 3 4", ["0", "1", "2", "3", "4"]),
    ("0 1 2 3 5", ["0", "1", "2", "3", "5"]),
    ("9 1 2 3 5", ["9", "1", "2", "3", "5"]),
];

/// The keys that the user has chosen: each key's name, under its action's label.
#[derive(Clone, Default)]
pub struct KeyMap(pub Arc<BTreeMap<String, String>>);

impl KeyMap {
    /// The key map that was last installed in this window.
    pub fn installed(context: &Context) -> Self {
        context.data(|data| data.get_temp(Id::unique("keys"))).unwrap_or_default()
    }

    /// Makes these the keys of this window.
    pub fn install(chosen: &BTreeMap<String, String>, context: &Context) {
        context
            .data_mut(|data| data.insert_temp(Id::unique("keys"), Self(Arc::new(chosen.clone()))));
    }

    /// Pairs the keys of one of the [`PRESETS`] with the actions that set each stage.
    pub fn preset(keys: [&'static str; 5]) -> Vec<(Action, &'static str)> {
        Stage::ALL
            .map(|stage| Action::Scoring(ScoringAction::Set(stage)))
            .into_iter()
            .zip(keys)
            .collect()
    }

    /// An action's shortcuts. A key that the user gave to one action does nothing else.
    fn shortcuts(&self, entry: &ActionEntry) -> Vec<KeyboardShortcut> {
        let parse = |name: &String| {
            Key::from_name(name).map(|key| KeyboardShortcut::new(Modifiers::NONE, key))
        };
        match self.0.get(entry.label).and_then(parse) {
            Some(chosen) => vec![chosen],
            None => entry
                .keys
                .iter()
                .copied()
                .filter(|usual| self.0.values().all(|name| parse(name) != Some(*usual)))
                .collect(),
        }
    }

    fn action_for_press(&self, press: &KeyPress) -> Option<Action> {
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
    /// The action's first shortcut as a menu shows it, or nothing.
    pub fn key_text(self, context: &Context) -> String {
        match self
            .entry()
            .and_then(|entry| KeyMap::installed(context).shortcuts(entry).first().copied())
        {
            Some(KeyboardShortcut {
                logical_key: key @ (Key::Questionmark | Key::Plus | Key::Minus),
                ..
            }) => key.symbol_or_name().into(),
            Some(shortcut) => context.format_shortcut(&shortcut),
            None => String::new(),
        }
    }
}

/// Holds back the keys typed after one that opens or closes a prompt, until it has done so.
/// Otherwise a slow frame would lose them, or score with keys meant for the prompt.
#[derive(Default)]
pub struct TypeAhead {
    held: Vec<Event>,
    /// A prompt has just opened or closed, and the focus follows one frame later.
    is_settling: bool,
    /// The modifiers that were down at the end of the last frame's input.
    modifiers: Modifiers,
}

impl TypeAhead {
    /// Call this at the start of each frame, before anything reads the keys.
    pub fn hold_back_keys(&mut self, context: &Context, has_dialog: bool) {
        let keys = KeyMap::installed(context);
        let is_typing = has_dialog || context.text_edit_focused();
        context.input_mut(|input| {
            let modifiers_before = std::mem::replace(&mut self.modifiers, input.modifiers);
            if !is_typing {
                restore_shift_delete(&mut input.events, modifiers_before);
            }
            input.events.splice(..0, self.held.drain(..));
            let first_held = if std::mem::take(&mut self.is_settling) {
                0
            } else if let Some(index) = after_prompt_key(&input.events, &keys, has_dialog) {
                self.is_settling = true;
                index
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

/// The index just after the first key that opens or closes a prompt, and after the text it types.
fn after_prompt_key(events: &[Event], keys: &KeyMap, has_dialog: bool) -> Option<usize> {
    let toggles_prompt = |press: KeyPress| {
        if has_dialog {
            return matches!(press.keys[..], [Key::Enter | Key::Escape]);
        }
        matches!(
            keys.action_for_press(&press),
            Some(
                Action::Window(WindowAction::GoTo | WindowAction::Palette)
                    | Action::Scoring(ScoringAction::Note)
            )
        )
    };
    let index = (0..events.len())
        .find(|&index| KeyPress::from_event(events, index).is_some_and(toggles_prompt))?;
    let types_text = matches!(events.get(index + 1), Some(Event::Text(_)));
    Some(index + 1 + usize::from(types_text))
}

/// The actions of one frame's keys, in the order pressed.
#[derive(Default)]
pub struct KeyActions {
    pub before_click: Vec<Action>,
    /// These wait until the panels have handled the click, or they would score the epoch that it
    /// leaves.
    pub after_click: Vec<Action>,
}

/// Takes every key that has an action out of this frame's input.
pub fn take_keys(context: &Context) -> KeyActions {
    let keys = KeyMap::installed(context);
    let mut actions = KeyActions::default();
    context.input_mut(|input| {
        let events = std::mem::take(&mut input.events);
        let mut has_clicked = false;
        let mut follows_taken_key = false;
        for (index, event) in events.iter().enumerate() {
            has_clicked |= matches!(event, Event::PointerButton { .. });
            let action = KeyPress::from_event(&events, index)
                .and_then(|press| keys.action_for_press(&press));
            match action {
                Some(action) if has_clicked => actions.after_click.push(action),
                Some(action) => actions.before_click.push(action),
                // The letter of a key that opens a dialog is not typed into it.
                None if follows_taken_key && matches!(event, Event::Text(_)) => {}
                None => input.events.push(event.clone()),
            }
            follows_taken_key = action.is_some();
        }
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
                    KeyMap::default().action(shortcut.logical_key, shortcut.modifiers),
                    Some(entry.action),
                    "{}",
                    entry.label
                );
            }
        }
    }

    #[test]
    fn a_stage_key_with_ctrl_or_alt_sets_no_stage() {
        let keys = KeyMap::default();
        assert_eq!(keys.action(Key::R, Modifiers::COMMAND), None);
        assert_eq!(keys.action(Key::Num1, Modifiers::ALT), None);
        assert_eq!(
            keys.action(Key::R, Modifiers::SHIFT),
            Some(Action::Scoring(ScoringAction::Set(Stage::Rem)))
        );
    }
}
