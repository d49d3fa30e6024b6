//! Keys as the keypad and other countries' layouts send them.

use eframe::egui::{Context, RawInput};

use super::*;
use crate::app::actions::{Action, Move};

/// The key as egui names it, its place on a US keyboard, and what it types.
type Stroke = (Key, Key, &'static str);

fn events((key, place, typed): Stroke, modifiers: Modifiers) -> Vec<Event> {
    let event =
        |pressed| Event::Key { key, physical_key: Some(place), pressed, repeat: false, modifiers };
    let text = (!typed.is_empty()).then(|| Event::Text(typed.into()));
    [Some(event(true)), text, Some(event(false))].into_iter().flatten().collect()
}

/// With the stage keys of this preset.
fn action(preset: usize, stroke: Stroke, modifiers: Modifiers) -> Option<Action> {
    let (context, chosen) = (Context::default(), keys::Keys::preset(keys::PRESETS[preset].1));
    let chosen = chosen.into_iter().map(|(action, key)| (action.label().into(), key.into()));
    keys::Keys::install(&chosen.collect(), &context);
    context.begin_pass(RawInput { events: events(stroke, modifiers), ..Default::default() });
    keys::take_keys(&context).concat().pop()
}

#[test]
fn the_keypad_scores_with_numlock_and_moves_without_it() {
    let set = |stage| Some(Action::Set(stage));
    let keypad = [
        ("0", set(Stage::W), Key::Insert, Some(Action::AddEvent)),
        ("1", set(Stage::N1), Key::End, Some(Action::Go(Move::Last))),
        ("2", set(Stage::N2), Key::ArrowDown, Some(Action::GainDown)),
        ("3", set(Stage::N3), Key::PageDown, Some(Action::Go(Move::NextPage))),
        ("4", None, Key::ArrowLeft, Some(Action::Go(Move::Previous))),
        ("5", set(Stage::Rem), Key::Num5, None),
        ("6", None, Key::ArrowRight, Some(Action::Go(Move::Next))),
        ("7", None, Key::Home, Some(Action::Go(Move::First))),
        ("8", None, Key::ArrowUp, Some(Action::GainUp)),
        ("9", None, Key::PageUp, Some(Action::Go(Move::PreviousPage))),
    ];
    for (digit, with, command, without) in keypad {
        let place = Key::from_name(digit).unwrap();
        assert_eq!(action(2, (place, place, digit), Modifiers::NONE), with, "{digit}");
        for preset in 0..keys::PRESETS.len() {
            assert_eq!(action(preset, (command, place, ""), Modifiers::NONE), without, "{digit}");
        }
    }
    let page_down = (Key::PageDown, Key::Num3, "");
    assert_eq!(action(0, page_down, Modifiers::SHIFT), Some(Action::Extend(Move::NextPage)));
}

#[test]
fn the_top_row_scores_on_every_layout_and_the_page_can_still_be_zoomed() {
    let (plain, shift, set) = (Modifiers::NONE, Modifiers::SHIFT, |stage| Some(Action::Set(stage)));
    for (layout, preset, stroke, modifiers, expected) in [
        ("Czech", 0, (Key::Plus, Key::Num1, "+"), plain, set(Stage::N1)),
        ("Czech", 0, (Key::Num2, Key::Num2, "ě"), plain, set(Stage::N2)),
        ("Czech", 2, (Key::Num5, Key::Num5, "ř"), plain, set(Stage::Rem)),
        ("Czech", 0, (Key::Num1, Key::Num1, "1"), shift, set(Stage::N1)),
        ("Czech", 0, (Key::Equals, Key::Minus, "="), plain, Some(Action::ZoomIn)),
        ("French", 0, (Key::Num1, Key::Num1, "&"), plain, set(Stage::N1)),
        ("French", 1, (Key::Quote, Key::Num4, "'"), plain, set(Stage::Rem)),
        ("French", 0, (Key::Minus, Key::Num6, "-"), plain, Some(Action::ZoomOut)),
        ("French", 0, (Key::W, Key::Z, "w"), plain, set(Stage::W)),
        ("French", 0, (Key::Z, Key::W, "z"), plain, None),
        ("Swiss", 0, (Key::Plus, Key::Num1, "+"), shift, Some(Action::ZoomIn)),
        ("German", 1, (Key::Equals, Key::Num0, "="), shift, Some(Action::ZoomIn)),
        ("US", 0, (Key::Exclamationmark, Key::Num1, "!"), shift, set(Stage::N1)),
        ("Russian", 0, (Key::R, Key::R, "к"), plain, set(Stage::Rem)),
        ("Turkish F", 0, (Key::R, Key::R, "ı"), plain, None),
        ("keypad", 0, (Key::Plus, Key::Plus, "+"), plain, Some(Action::ZoomIn)),
    ] {
        assert_eq!(action(preset, stroke, modifiers), expected, "{layout} {stroke:?}");
    }
}

#[test]
fn a_key_of_the_top_row_is_chosen_as_its_digit() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    window.state_mut().dialog = Some(Dialog::Keys(Some(Action::Set(Stage::W))));
    let czech_one = events((Key::Plus, Key::Num1, "+"), Modifiers::NONE);
    window.input_mut().events.extend(czech_one.clone());
    window.run_steps(10);
    click(&mut window, "Close");
    window.input_mut().events.extend(czech_one);
    window.run_steps(3);
    assert!(window.state().settings.keys["Set W"] == "1" && marks(&window).starts_with("W ."));
}
