//! This feature, driven through the whole window.

use eframe::egui::{Context, RawInput};

use super::actions::{EventAction, Move, NightAction, ScoringAction, TraceAction};
use super::keys;
use super::notices::{Level, Notice};
use crate::tests::*;

/// A key stroke: the key as egui names it, its place on a US keyboard, and what it types.
type Stroke = (Key, Key, &'static str);

fn events((key, place, typed): Stroke, modifiers: Modifiers) -> Vec<Event> {
    let event =
        |pressed| Event::Key { key, physical_key: Some(place), pressed, repeat: false, modifiers };
    let text = (!typed.is_empty()).then(|| Event::Text(typed.into()));
    [Some(event(true)), text, Some(event(false))].into_iter().flatten().collect()
}

/// The action that a stroke gives, with the stage keys of this preset.
fn action(preset: usize, stroke: Stroke, modifiers: Modifiers) -> Option<Action> {
    let context = Context::default();
    let chosen = keys::KeyMap::preset(keys::PRESETS[preset].1);
    let chosen = chosen.into_iter().map(|(action, key)| (action.label().into(), key.into()));
    keys::KeyMap::install(&chosen.collect(), &context);
    context.begin_pass(RawInput { events: events(stroke, modifiers), ..Default::default() });
    keys::take_keys(&context).before_click.pop()
}

#[test]
fn shift_delete_unscores_though_windows_sends_it_as_cut_and_ctrl_x_does_not() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    for (modifiers, marked) in [(Modifiers::COMMAND, 0), (Modifiers::SHIFT, 1)] {
        // As in a slow frame, by the end of which the modifier is up again.
        let [down, up] = [modifiers, Modifiers::NONE].map(Event::ModifiersChanged);
        window.input_mut().events.extend([down, Event::Cut, up]);
        window.run_steps(3);
        assert_eq!(night(&window).review.state().reviewed_count(), marked);
    }
    assert_eq!(night(&window).scorers.user_scoring.labels[0], None);
}

#[test]
fn the_keypad_scores_with_numlock_and_moves_without_it() {
    let set = |stage| Some(Action::Scoring(ScoringAction::Set(stage)));
    let keypad = [
        ("0", set(Stage::W), Key::Insert, Some(Action::Event(EventAction::AddEvent))),
        ("1", set(Stage::N1), Key::End, Some(Action::Night(NightAction::Go(Move::Last)))),
        ("2", set(Stage::N2), Key::ArrowDown, Some(Action::Trace(TraceAction::GainDown))),
        ("3", set(Stage::N3), Key::PageDown, Some(Action::Night(NightAction::Go(Move::NextPage)))),
        ("4", None, Key::ArrowLeft, Some(Action::Night(NightAction::Go(Move::Previous)))),
        ("5", set(Stage::Rem), Key::Num5, None),
        ("6", None, Key::ArrowRight, Some(Action::Night(NightAction::Go(Move::Next)))),
        ("7", None, Key::Home, Some(Action::Night(NightAction::Go(Move::First)))),
        ("8", None, Key::ArrowUp, Some(Action::Trace(TraceAction::GainUp))),
        ("9", None, Key::PageUp, Some(Action::Night(NightAction::Go(Move::PreviousPage)))),
    ];
    for (digit, with, command, without) in keypad {
        let place = Key::from_name(digit).unwrap();
        assert_eq!(action(2, (place, place, digit), Modifiers::NONE), with, "{digit}");
        for preset in 0..keys::PRESETS.len() {
            assert_eq!(action(preset, (command, place, ""), Modifiers::NONE), without, "{digit}");
        }
    }
    let page_down = (Key::PageDown, Key::Num3, "");
    assert_eq!(
        action(0, page_down, Modifiers::SHIFT),
        Some(Action::Night(NightAction::Extend(Move::NextPage)))
    );
}

#[test]
fn the_top_row_scores_on_every_layout_and_the_page_can_still_be_zoomed() {
    let plain = Modifiers::NONE;
    let shift = Modifiers::SHIFT;
    let set = |stage| Some(Action::Scoring(ScoringAction::Set(stage)));
    let zoom_in = Some(Action::Night(NightAction::ZoomIn));
    let zoom_out = Some(Action::Night(NightAction::ZoomOut));
    for (layout, preset, stroke, modifiers, expected) in [
        ("Czech", 0, (Key::Plus, Key::Num1, "+"), plain, set(Stage::N1)),
        ("Czech", 0, (Key::Num2, Key::Num2, "ě"), plain, set(Stage::N2)),
        ("Czech", 2, (Key::Num5, Key::Num5, "ř"), plain, set(Stage::Rem)),
        ("Czech", 0, (Key::Num1, Key::Num1, "1"), shift, set(Stage::N1)),
        ("Czech", 0, (Key::Equals, Key::Minus, "="), plain, zoom_in),
        ("French", 0, (Key::Num1, Key::Num1, "&"), plain, set(Stage::N1)),
        ("French", 1, (Key::Quote, Key::Num4, "'"), plain, set(Stage::Rem)),
        ("French", 0, (Key::Minus, Key::Num6, "-"), plain, zoom_out),
        ("French", 0, (Key::W, Key::Z, "w"), plain, set(Stage::W)),
        ("French", 0, (Key::Z, Key::W, "z"), plain, None),
        ("Swiss", 0, (Key::Plus, Key::Num1, "+"), shift, zoom_in),
        ("German", 1, (Key::Equals, Key::Num0, "="), shift, zoom_in),
        ("US", 0, (Key::Exclamationmark, Key::Num1, "!"), shift, set(Stage::N1)),
        ("Russian", 0, (Key::R, Key::R, "к"), plain, set(Stage::Rem)),
        ("Turkish F", 0, (Key::R, Key::R, "ı"), plain, None),
        ("keypad", 0, (Key::Plus, Key::Plus, "+"), plain, zoom_in),
    ] {
        assert_eq!(action(preset, stroke, modifiers), expected, "{layout} {stroke:?}");
    }
}

#[test]
fn a_key_of_the_top_row_is_chosen_as_its_digit() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    window.state_mut().dialog =
        Some(Dialog::Keys { waiting_for_key: Some(Action::Scoring(ScoringAction::Set(Stage::W))) });
    let czech_one = events((Key::Plus, Key::Num1, "+"), Modifiers::NONE);
    window.input_mut().events.extend(czech_one.clone());
    window.run_steps(10);
    click(&mut window, "Close");
    window.input_mut().events.extend(czech_one);
    window.run_steps(3);
    assert!(window.state().settings.keys["Set W"] == "1" && marks(&window).starts_with("W ."));
}

#[test]
fn keys_in_one_frame_before_the_night_is_open_all_count_and_undo_one_by_one() {
    let lab = Lab::new();
    let mut window = start(lab.launch("scorer-a"));
    window.state_mut().opener().open(lab.path("night.edf"));
    // The result of opening is taken in at the next frame, so this comes before it.
    window.state_mut().apply_all(vec![Action::Scoring(ScoringAction::Set(Stage::Rem)).into()]);
    for key in [Key::Num3, Key::Num3, Key::W] {
        let event = |pressed| Event::Key {
            key,
            physical_key: None,
            pressed,
            repeat: false,
            modifiers: Modifiers::NONE,
        };
        window.input_mut().events.extend([event(true), event(false)]);
    }
    wait_for(&mut window, "Epoch 5 of 12");
    assert!(marks(&window).starts_with("REM N3 N3 W ."));
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z, Key::Z]);
    assert!(marks(&window).starts_with("REM N3 . ."));
    window.get_by_label("Epoch 3 of 12");
}

#[test]
fn keys_in_one_frame_reach_a_prompt_and_then_the_night_in_their_order() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    for name in "W G 1 0 Enter 2 T r 3 Enter R".split(' ') {
        let key = Key::from_name(name).unwrap();
        let modifiers = Modifiers::NONE;
        let event =
            |pressed| Event::Key { key, physical_key: None, pressed, repeat: false, modifiers };
        let text = (key != Key::Enter).then(|| Event::Text(name.into()));
        window
            .input_mut()
            .events
            .extend([Some(event(true)), text, Some(event(false))].into_iter().flatten());
    }
    wait_for(&mut window, "Epoch 12 of 12");
    assert_eq!(marks(&window), "W . . . . . . . . N2 REM .");
    assert_eq!(night(&window).remark(hypnolens_core::time::Epoch(10)).note, "r3");
}

#[test]
fn a_key_that_follows_a_click_within_one_frame_scores_the_epoch_clicked() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let pos = window.get_by_label("Whole night").rect().lerp_inside([2.5 / 12.0, 0.5]);
    let modifiers = Modifiers::NONE;
    let key = |key| Event::Key { key, physical_key: None, pressed: true, repeat: false, modifiers };
    let button = |pressed| Event::PointerButton {
        pos,
        button: egui::PointerButton::Primary,
        pressed,
        modifiers,
    };
    window.input_mut().events.extend([
        key(Key::W),
        Event::PointerMoved(pos),
        button(true),
        button(false),
        key(Key::R),
    ]);
    window.run_steps(2);
    assert!(marks(&window).starts_with("W . REM ."));
}

#[test]
fn typing_a_name_or_reading_the_help_scores_nothing() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::Questionmark]);
    window.get_by_label("Confirm the stage");
    press(&mut window, &[Key::R]);
    click(&mut window, "Scorer: scorer-a");
    press(&mut window, &[Key::W]);
    window.get_by_label("0 of 12 reviewed");
    window.event(Event::Text("w".into()));
    press(&mut window, &[Key::Enter]);
    wait_until(&mut window, "the other review", |window| {
        window
            .state()
            .night
            .as_ref()
            .is_some_and(|open| open.night.scorers.user_scoring.name == "scorer-aw")
    });
}

#[test]
fn nothing_repaints_while_idle() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    wait_until(&mut window, "the pyramids", |window| {
        night(window).signals.page_caches[0].pyramids().are_built()
    });
    // A worker that ends late may still ask for a frame, and the count then begins anew.
    let idle_frames = std::cell::Cell::new(0);
    wait_until(&mut window, "eight frames in a row that ask for no other", |window| {
        let delay = window.output().viewport_output[&egui::ViewportId::ROOT].repaint_delay;
        idle_frames.set(if delay == Duration::MAX { idle_frames.get() + 1 } else { 0 });
        idle_frames.get() >= 8
    });
}

#[test]
fn chosen_keys_are_remembered_and_pages_turn_by_themselves_to_the_end() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    choose(&mut window, "Help", "Choose keys");
    // The dialog grows for some frames.
    window.run_steps(10);
    click(&mut window, "0 1 2 3 5");
    window.get_by_label_contains("Open a simulated night").click();
    window.run_steps(2);
    press(&mut window, &[Key::F5]);
    drop(window);
    let mut window = lab.open("scorer-a");
    assert_eq!(window.state().settings.keys["Open a simulated night"], "F5");
    press(&mut window, &[Key::Num5, Key::W, Key::Num0, Key::P]);
    assert!(
        marks(&window).starts_with("REM W ."),
        "{} {:?}",
        marks(&window),
        window.state().settings.keys
    );
    wait_until(&mut window, "the end", |window| window.state().viewer.next_page_turn.is_none());
    window.get_by_label("Epoch 12 of 12");
}

#[test]
fn notices_pass_into_a_list_without_moving_the_traces_and_only_errors_stay() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let traces = window.get_by_label("Traces").rect();
    window.state_mut().shell.notices.shortest_seconds = 4.0;
    let offer = Notice::new(Level::Info, "Text 1")
        .with_button("Last", vec![Action::Night(NightAction::Go(Move::Last)).into()]);
    let [warning, info, error] = [(Level::Warning, 2), (Level::Info, 3), (Level::Error, 4)]
        .map(|(level, number)| Notice::new(level, format!("Text {number}")));
    window.state_mut().apply_all([offer, warning, info, error].map(Into::into).into());
    window.run_steps(3);
    let shown = |window: &Window| {
        [1, 2, 3, 4].map(|number| window.query_by_label(&format!("Text {number}")).is_some())
    };
    assert_eq!(shown(&window), [false, true, true, true]);
    assert_eq!(window.get_by_label("Traces").rect(), traces);

    window.get_by_label("Text 2").hover();
    window.run_steps(100);
    assert_eq!(shown(&window), [false, true, true, true]);
    window.hover_at(traces.left_bottom());
    wait_until(&mut window, "the offer's turn", |window| shown(window)[0]);
    wait_for(&mut window, "3 earlier notices");
    window.run_steps(400);
    assert_eq!(shown(&window), [false, false, false, true]);
    click(&mut window, "3 earlier notices");
    click(&mut window, "Last");
    window.get_by_label("Epoch 12 of 12");
}

/// `scripts/test` installs a font that has these scripts.
#[test]
fn a_name_in_a_script_that_the_bundled_font_lacks_is_shown_in_a_system_font() {
    let lab = Lab::new();
    let name = "ღამე ليلة";
    let is_written =
        |context: &Context| context.fonts_mut(|fonts| fonts.has_glyphs(&super::theme::BODY, name));
    let bare = Context::default();
    bare.begin_pass(RawInput::default());
    assert!(!is_written(&bare) && is_written(&lab.open(name).ctx));
}
