//! The window, driven through its widgets and keys.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use eframe::egui::{DroppedFile, Event, Key, Modifiers, Rect, Theme};
use egui_kittest::kittest::Queryable;
use egui_kittest::{Harness, HarnessBuilder};
use tempfile::TempDir;

mod consensus;
mod dynamics;
mod ensemble;
mod faults;
mod formats;
mod keyboard;
mod models;
mod workstation;

use super::*;
use crate::recording::Kind;
use crate::review::Dispute;
use crate::scoring::{Source, Stage, label_name};
use crate::test_support::{Edf, Signal, frozen, real_data};

type Window = Harness<'static, App>;

/// A folder with a night of 12 epochs.
struct Lab(TempDir);

impl Lab {
    fn new() -> Self {
        let lab = Self(tempfile::tempdir().unwrap());
        Edf::night(12).write(&lab.path("night.edf"));
        lab
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn launch(&self, scorer: &str) -> Launch {
        Launch {
            scorer: Some(scorer.into()),
            device: DeviceChoice::Cpu,
            data_folder: self.path("data"),
            // No test can reach the published address.
            catalogue: Catalogue { models: Vec::new(), ..Catalogue::default() },
            ..Launch::default()
        }
    }

    fn staged(&self, scorer: &str) -> Launch {
        Launch {
            recording: Some(self.path("night.edf")),
            model: Some(frozen("format-1.safetensors")),
            ..self.launch(scorer)
        }
    }

    fn open(&self, scorer: &str) -> Window {
        let mut window = start(self.staged(scorer));
        wait_for(&mut window, "Staged by");
        window
    }
}

fn start(launch: Launch) -> Window {
    build(Harness::builder(), launch)
}

fn build(builder: HarnessBuilder<App>, launch: Launch) -> Window {
    builder.with_size([1366.0, 768.0]).build_eframe(|creation| {
        App::new(&creation.egui_ctx, creation.wgpu_render_state.as_ref(), launch)
    })
}

#[track_caller]
fn wait_until(window: &mut Window, what: &str, is_done: impl Fn(&Window) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_done(window) {
        assert!(
            Instant::now() < deadline,
            "never saw {what}; banners: {:?}",
            window.state().banners.iter().map(|banner| &banner.text).collect::<Vec<_>>()
        );
        std::thread::sleep(Duration::from_millis(5));
        window.step();
    }
    window.run_steps(3);
}

#[track_caller]
fn wait_for(window: &mut Window, text: &str) {
    wait_until(window, text, |window| window.query_all_by_label_contains(text).next().is_some());
}

fn press_with(window: &mut Window, modifiers: Modifiers, keys: &[Key]) {
    keys.iter().for_each(|&key| window.key_press_modifiers(modifiers, key));
    window.run_steps(3);
}

fn press(window: &mut Window, keys: &[Key]) {
    press_with(window, Modifiers::NONE, keys);
}

#[track_caller]
fn click(window: &mut Window, label: &str) {
    // A dialog takes some frames to grow to its content.
    let mut before = Rect::NOTHING;
    while std::mem::replace(&mut before, window.get_by_label(label).rect()) != before {
        window.step();
    }
    window.get_by_label(label).click();
    window.run_steps(3);
}

#[track_caller]
fn choose(window: &mut Window, menu: &str, item: &str) {
    click(window, menu);
    window.get_by_label_contains(item).click();
    window.run_steps(3);
}

fn drop_file(window: &mut Window, path: &Path) {
    #[derive(Debug)]
    struct Dropped(PathBuf);
    impl DroppedFile for Dropped {
        fn path(&self) -> &Path {
            &self.0
        }
        fn bytes(&self) -> Result<Vec<u8>, String> {
            std::fs::read(&self.0).map_err(|error| error.to_string())
        }
    }
    window.input_mut().dropped_files.push(Arc::new(Dropped(path.to_owned())));
    window.step();
}

fn night(window: &Window) -> &Night {
    window.state().night.as_ref().unwrap()
}

/// The person's labels, with a dot for each epoch that they have not touched.
fn marks(window: &Window) -> String {
    let own = &night(window).scorers.own;
    let name = |(&label, source): (_, &Source)| {
        if matches!(source, Source::Set | Source::Confirmed) { label_name(label) } else { "." }
    };
    own.labels.iter().zip(&own.sources).map(name).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_whole_job_on_a_real_night() {
    let Some(data) = real_data("") else { return };
    let lab = Lab::new();
    for name in ["ucddb018.edf", "ucddb018.stages.txt"] {
        std::fs::copy(data.join("nights").join(name), lab.path(name)).unwrap();
    }

    let mut window = start(lab.launch("scorer-a"));
    window.get_by_label_contains("drop an EDF, BDF");
    drop_file(&mut window, &lab.path("ucddb018.edf"));
    wait_for(&mut window, "Staged by starter");
    window.get_by_label_contains("trained on little data");
    drop_file(&mut window, &data.join("weights/Depth10_CF05.ckpt"));
    wait_for(&mut window, "Staged by Depth10_CF05 on CPU");
    window.get_by_label_contains("stages of Depth10_CF05 have replaced those of starter");
    assert!(night(&window).staging_notes[0].contains("There is no EOG"));
    window.get_by_label_contains("W, model");

    press(&mut window, &[Key::R, Key::Num3, Key::Space, Key::Num1]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z]);
    assert!(marks(&window).starts_with("REM N3 W . ."));
    drop(window);

    // The model and the recording are remembered.
    let mut window = start(lab.launch("scorer-a"));
    click(&mut window, "ucddb018.edf");
    wait_for(&mut window, "Staged by Depth10_CF05");
    window.get_by_label("Epoch 4 of 822");
    press_with(&mut window, Modifiers::COMMAND | Modifiers::SHIFT, &[Key::Z]);
    assert!(marks(&window).starts_with("REM N3 W N1 ."));

    wait_for(&mut window, "ucddb018.stages.txt lies beside");
    click(&mut window, "Add as a scorer");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());
    let disputes = &night(&window).scorers.vote.as_ref().unwrap().disputes;
    let among = Some(Dispute::AmongVoters);
    assert_eq!(disputes[..5], [among, among, None, among, None]);
    assert!(disputes.contains(&Some(Dispute::WithModel)));
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    click(&mut window, "List of stages (.txt)");
    click(&mut window, "Export");
    wait_for(&mut window, "Exported to");

    // Two scorers tie where they differ, and the first by name wins. Elsewhere only the technologist has voted.
    let expert = std::fs::read_to_string(lab.path("ucddb018.stages.txt")).unwrap();
    let expected: Vec<_> =
        ["REM", "N3", "W", "N1"].into_iter().chain(expert.lines().skip(4)).collect();
    assert_eq!(
        std::fs::read_to_string(lab.path("ucddb018.consensus.export.txt"))
            .unwrap()
            .lines()
            .collect::<Vec<_>>(),
        expected
    );
}

#[test]
fn a_colleagues_review_joins_the_consensus_and_the_model_votes_only_if_asked() {
    let lab = Lab::new();
    let mut colleague = lab.open("scorer-b");
    press(&mut colleague, &[Key::Num2, Key::Num2]);
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::Num2]);
    wait_for(&mut window, "night.scorer-b.review lies beside");
    click(&mut window, "Add as a scorer");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());

    let votes_in_export = |window: &mut Window, button: &str| -> Vec<usize> {
        click(window, button);
        wait_for(window, "Exported to");
        click(window, "Dismiss");
        let table = std::fs::read_to_string(lab.path("night.consensus.export.csv")).unwrap();
        table
            .lines()
            .skip(1)
            .take(3)
            .map(|row| row.split(',').skip(6).map(|count| count.parse::<usize>().unwrap()).sum())
            .collect()
    };
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    assert_eq!(votes_in_export(&mut window, "Export"), [2, 1, 0]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    click(&mut window, "The model votes too");
    assert_eq!(votes_in_export(&mut window, "Replace it"), [3, 2, 1]);
}

#[test]
fn keys_in_one_frame_before_the_night_is_open_all_count_and_undo_one_by_one() {
    let lab = Lab::new();
    let mut window = start(lab.launch("scorer-a"));
    window.state_mut().open(lab.path("night.edf"));
    // The result of opening is taken in at the next frame, so this comes before it.
    window.state_mut().apply_all(vec![actions::Action::Set(Stage::Rem).into()]);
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
        let (key, modifiers) = (Key::from_name(name).unwrap(), Modifiers::NONE);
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
    assert_eq!(night(&window).remark(crate::time::Epoch(10)).note, "r3");
}

#[test]
fn a_range_is_one_step_and_space_never_undoes_a_correction() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let model = night(&window).prediction().unwrap().label(crate::time::Epoch(4)).unwrap();
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight, Key::PageDown]);
    window.get_by_label("Epochs 1 to 3");
    press(&mut window, &[Key::Num1, Key::Delete, Key::Home]);
    press(&mut window, &[Key::Space; 5]);
    assert!(marks(&window).starts_with(&format!("N1 N1 N1 ? {} .", model.name())));
    press(&mut window, &[Key::ArrowLeft]);
    window.get_by_label_contains("confirmed by scorer-a");
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z; 3]);
    window.get_by_label("0 of 12 reviewed");
    press(&mut window, &[Key::End, Key::W, Key::ArrowRight]);
    window.get_by_label("W, set by scorer-a");
    window.get_by_label("Epoch 12 of 12");
}

#[test]
fn the_review_shows_the_models_stages_without_the_model() {
    let lab = Lab::new();
    let staged = night(&lab.open("scorer-a")).scorers.own.clone();
    std::fs::write(lab.path("damaged.h5"), "text").unwrap();
    let mut window =
        start(Launch { model: Some(lab.path("damaged.h5")), ..lab.staged("scorer-a") });
    wait_for(&mut window, "Stages by untrained-sample, from your review");
    assert_eq!(night(&window).scorers.own, staged);
}

#[test]
fn overruling_a_channels_kind_stages_again_and_keeps_the_corrections() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::R]);
    click(&mut window, "E1-M2");
    click(&mut window, "Taller");
    assert_eq!(
        night(&window)
            .signals
            .montage
            .traces
            .iter()
            .map(|trace| trace.gain > 1.0)
            .collect::<Vec<_>>(),
        [true, false]
    );
    click(&mut window, "EMG");
    wait_until(&mut window, "the note", |window| {
        night(window).staging_notes.iter().any(|note| note.starts_with("There is no EOG"))
    });
    wait_for(&mut window, "Staged by");
    assert!(marks(&window).starts_with("REM ."));
    drop(window);
    assert_eq!(night(&lab.open("scorer-a")).signals.lanes[0].channel.kind, Kind::Emg);
}

#[test]
fn a_click_on_the_night_jumps_there_and_the_bands_read_out_under_the_pointer() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let overview = window.get_by_label("Whole night").rect();
    let three_quarters = overview.lerp_inside([9.5 / 12.0, 0.5]);
    window.drag_at(three_quarters);
    window.drop_at(three_quarters);
    window.run_steps(3);
    window.get_by_label("Epoch 10 of 12");
    window.get_by_label("00:02:30");

    click(&mut window, "Rate of the confidence");
    click(&mut window, "1/30 Hz");
    window.get_by_label("Confidence bands").hover();
    window.run_steps(3);
    let wake = night(&window).prediction().unwrap().probabilities[9][Stage::W.index()];
    window.get_by_label_contains(&format!("00:02:45.00   W {:.0}%", wake * 100.0));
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
fn cancelling_leaves_a_night_that_can_be_staged_again() {
    let lab = Lab::new();
    let mut window = start(lab.launch("scorer-a"));
    // It waits for the opening, so the worker cannot finish in between.
    window.state_mut().apply_all(vec![
        Command::Open(lab.path("night.edf")),
        actions::Action::CancelStaging.into(),
    ]);
    wait_for(&mut window, "This night has not been staged");
    click(&mut window, "Stage again");
    wait_for(&mut window, "Staged by");
}

#[test]
fn a_models_stored_stages_stand_until_it_reaches_them_again_but_not_under_another_name() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let stored = night(&window).prediction().unwrap().probabilities.clone();
    for (model, is_kept) in [("format-1.safetensors", true), ("networks/u-time.h5", false)] {
        let setup = window.state().setup();
        let App { night: Some(night), context, .. } = window.state_mut() else { panic!() };
        night.stage(crate::model::library::Weights::File(frozen(model)), setup, context);
        let staging = night.staging.as_mut().unwrap();
        // The first news is that the model is loaded.
        while staging.poll().is_none() {}
        assert_eq!(
            (staging.staged_epochs, staging.prediction.probabilities == stored),
            (0, is_kept)
        );
    }
}

#[test]
fn a_failed_save_is_shown_until_a_retry_works() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let journal = lab.path("night.scorer-a.review");
    std::fs::remove_file(&journal).unwrap();
    std::fs::create_dir(&journal).unwrap();
    press(&mut window, &[Key::R]);
    window.get_by_label("Not saved");
    std::fs::remove_dir(&journal).unwrap();
    click(&mut window, "Try again");
    window.get_by_label("Saved");
    drop(window);
    assert!(marks(&lab.open("scorer-a")).starts_with("REM ."));
}

#[test]
fn a_second_window_is_read_only_until_the_first_closes() {
    let lab = Lab::new();
    let mut first = lab.open("scorer-a");
    let mut second = lab.open("scorer-a");
    second.get_by_label_contains("open in another window");
    press(&mut second, &[Key::W]);
    press(&mut first, &[Key::R]);
    drop(first);
    click(&mut second, "Try again");
    wait_for(&mut second, "Saved");
    assert!(marks(&second).starts_with("REM ."));
}

#[test]
fn bad_files_are_named_and_the_open_night_stays() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    for (name, content, message) in [
        ("bad.edf", "text", "not an EDF"),
        ("bad.h5", "text", "Cannot load the model"),
        ("short.txt", "W\nW\n", "has 2 epochs and no times, but the recording has 12"),
    ] {
        std::fs::write(lab.path(name), content).unwrap();
        drop_file(&mut window, &lab.path(name));
        wait_for(&mut window, message);
    }
    assert!(night(&window).prediction().is_some() && night(&window).scorers.others.is_empty());
    click(&mut window, "It begins with the recording");
    wait_for(&mut window, "2 scored epochs of 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "the scorer", |window| night(window).scorers.others.len() == 1);
}

#[test]
fn typing_a_name_or_reading_the_help_scores_nothing() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::Questionmark]);
    window.get_by_label("Confirm the model's stage");
    press(&mut window, &[Key::R]);
    click(&mut window, "Scorer: scorer-a");
    press(&mut window, &[Key::W]);
    window.get_by_label("0 of 12 reviewed");
    window.event(Event::Text("w".into()));
    press(&mut window, &[Key::Enter]);
    wait_until(&mut window, "the other review", |window| {
        window.state().night.as_ref().is_some_and(|night| night.scorers.own.name == "scorer-aw")
    });
}

#[test]
fn nothing_repaints_while_idle() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    wait_until(&mut window, "the pyramids", |window| {
        night(window).signals.pages[0].pyramids().are_built()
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
fn the_shaders_draw_a_trace_negative_up_and_bands_as_high_as_their_shares() {
    let lab = Lab::new();
    let step = Signal::new("C3", 100, |sample| {
        // Without the ripple it would be flat, and not be staged.
        (sample % 7) as f32 / 10.0 + if sample % 3000 < 1500 { -40.0 } else { 40.0 }
    });
    Edf::new(60, vec![step]).write(&lab.path("night.edf"));
    let mut window =
        build(Harness::builder().with_theme(Theme::Light).wgpu(), lab.staged("scorer-a"));
    wait_for(&mut window, "Staged by");
    let mut unfiltered = night(&window).signals.montage.clone();
    unfiltered.traces[0].filters = Default::default();
    window.state_mut().apply_all(vec![
        NightCommand::SetMontage(unfiltered).into(),
        Command::SetTheme(crate::settings::Theme::Light),
        NightCommand::SetRate(usize::MAX).into(),
    ]);
    window.run_steps(2);
    wait_until(&mut window, "the traces", |window| {
        window.query_by_label("Traces to come").is_none()
    });
    let image = window.render().unwrap();
    let column = |rect: Rect, share: f32| -> Vec<[u8; 4]> {
        (rect.top() as u32..rect.bottom() as u32)
            .map(|y| image.get_pixel(rect.lerp_inside([share, 0.0]).x as u32, y).0)
            .collect()
    };

    let traces = window.get_by_label("Traces").rect().shrink2([0.0, 60.0].into());
    let trace_at = |share| {
        column(traces, share).iter().position(|pixel| pixel[3] > 100 && pixel[0] < 100).unwrap()
            as f32
    };
    let lane = &night(&window).signals.lanes[0];
    let expected = 80.0
        * lane
            .scale(
                &night(&window).signals.montage.traces[0],
                traces.height(),
                night(&window).page.length,
            )
            .points_per_unit;
    assert!((trace_at(0.72) - trace_at(0.22) - expected).abs() <= 1.5);

    let bands = column(window.get_by_label("Confidence bands").rect(), 0.5);
    for stage in Stage::ALL {
        let height =
            bands.iter().filter(|&&pixel| pixel == theme::stage_colour(stage).to_array()).count()
                as f32;
        let share = night(&window).prediction().unwrap().probabilities[0][stage.index()];
        assert!((height - share * bands.len() as f32).abs() <= 2.0, "{stage:?}");
    }
}

#[test]
fn the_slow_pane_leaves_the_traces_above_it_as_they_are() {
    let [calm, deep] = [1.0, 90.0].map(|depth| {
        let (lab, mut file) = (Lab::new(), Edf::night(12));
        file.signals
            .push(Signal::new("Thorax", 10, move |sample| (sample as f32 / depth).sin() * 50.0));
        file.write(&lab.path("night.edf"));
        let mut window = build(Harness::builder().wgpu(), lab.staged("scorer-a"));
        wait_for(&mut window, "Staged by");
        wait_until(&mut window, "the traces", |window| {
            window.query_all_by_label("Traces to come").next().is_none()
        });
        let image = window.render().unwrap();
        ["Traces", "Slow pane"].map(|pane| {
            let rect = window.get_by_label(pane).rect().shrink(2.0);
            Vec::from_iter(
                (rect.top() as u32..rect.bottom() as u32)
                    .flat_map(|y| (300..400).map(move |x| (x, y)))
                    .map(|(x, y)| image.get_pixel(x, y).0),
            )
        })
    });
    assert!(calm[0] == deep[0] && calm[1] != deep[1]);
}
