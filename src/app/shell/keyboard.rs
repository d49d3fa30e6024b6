//! Which key a press stands for, on any layout and on the keypad.

use eframe::egui::{Event, Key, Modifiers};

/// What the keypad's keys do while NumLock is off.
const KEYPAD_COMMANDS: [Key; 10] = [
    Key::Insert,
    Key::Delete,
    Key::Home,
    Key::End,
    Key::PageUp,
    Key::PageDown,
    Key::ArrowLeft,
    Key::ArrowRight,
    Key::ArrowUp,
    Key::ArrowDown,
];

/// One press of a key.
pub struct KeyPress {
    /// The keys that it may stand for, the likeliest first. The first that has an action is used.
    pub keys: Vec<Key>,
    pub modifiers: Modifiers,
}

impl KeyPress {
    /// Reads the event at `index`, if it is a key press. The next event holds the text that it
    /// types.
    pub fn from_event(events: &[Event], index: usize) -> Option<Self> {
        let Event::Key { key, physical_key, pressed: true, modifiers, .. } = events[index] else {
            return None;
        };
        let typed = match events.get(index + 1) {
            Some(Event::Text(text)) => text.chars().next(),
            _ => None,
        };
        // egui does not distinguish the keypad from the top row, and names a key by its place on a US
        // keyboard whenever it has no name for the key's character.
        let keys = match physical_key.filter(|&place| is_digit(place)) {
            // The middle of the keypad without NumLock.
            Some(Key::Num5) if key == Key::Num5 && typed.is_none() => Vec::new(),
            Some(_) if is_digit(key) || KEYPAD_COMMANDS.contains(&key) => vec![key],
            // Swiss and Hungarian keyboards have + over a digit, and German ones =.
            Some(digit) if modifiers.shift => vec![key, digit],
            // Czech and French keyboards have signs and letters under the digits.
            Some(digit) => vec![digit, key],
            None if typed.is_some_and(|typed| is_other_latin(typed, key)) => Vec::new(),
            None => vec![key],
        };
        Some(Self { keys, modifiers })
    }
}

/// On Windows, egui reports Shift+Delete as Cut, as it does Ctrl+X. This turns it back.
/// `held` are the modifiers that were down before the events.
pub fn restore_shift_delete(events: &mut [Event], mut held: Modifiers) {
    for event in events {
        match event {
            Event::ModifiersChanged(modifiers) => held = *modifiers,
            Event::Cut if held.shift_only() => {
                *event = Event::Key {
                    key: Key::Delete,
                    physical_key: None,
                    pressed: true,
                    repeat: false,
                    modifiers: held,
                };
            }
            _ => {}
        }
    }
}

fn is_digit(key: Key) -> bool {
    key.name().parse::<u8>().is_ok()
}

/// Whether a key typed another Latin letter than the one that egui names it by.
///
/// A Latin layout has every letter somewhere, so the "ı" in R's place on a Turkish one is no R.
/// In other scripts, the key's place is all there is to go by.
fn is_other_latin(typed: char, key: Key) -> bool {
    const END_OF_LATIN: char = '\u{250}';
    key.name()
        .parse::<char>()
        .is_ok_and(|letter| typed < END_OF_LATIN && !letter.eq_ignore_ascii_case(&typed))
}
