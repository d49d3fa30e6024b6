//! Helpers with which every feature's tests drive the window, and one test of a whole review.

use std::ops::Deref;
pub use std::path::{Path, PathBuf};
use std::sync::Arc;
pub use std::time::Duration;
use std::time::Instant;

pub use eframe::egui::{self, Event, Key, Modifiers, Rect, Theme};
use eframe::egui::{DroppedFile, Pos2};
pub use egui_kittest::Harness;
use egui_kittest::HarnessBuilder;
pub use egui_kittest::kittest::{NodeT, Queryable};
pub use hypnolens_core::recording::ChannelKind;
pub use hypnolens_core::scoring::{LabelSource, Stage, label_name};
pub use hypnolens_core::test_support::{TestEdf, TestSignal, frozen, real_data};
pub use hypnolens_core::time::{Epoch, Time};
pub use hypnolens_formats::review::Dispute;
pub use hypnolens_model::library::ModelSource;
pub use hypnolens_model::published::Catalogue;
use hypnolens_model::{ArousalDetection, DeviceChoice};
use tempfile::TempDir;

pub(super) use super::dialogs::Dialog;
use super::events::candidates;
use super::events::editor::EventEditor;
use super::night::NightState;
use super::night::confidence::Confidence;
pub(super) use super::nights::OpenNight;
use super::shell::Shell;
pub(super) use super::shell::actions::{self, Action};
pub(super) use super::shell::commands::Open;
use super::staging::run::StagingRun;
use super::traces::signals::SignalState;
pub(super) use super::{App, Launch};
use super::{dynamics, scoring};

/// The application in a window without a screen.
pub(super) type Window = Harness<'static, App>;

/// A temporary folder with a recording of 12 epochs, `night.edf`.
pub(super) struct Lab(pub TempDir);

impl Lab {
    pub fn new() -> Self {
        let lab = Self(tempfile::tempdir().unwrap());
        TestEdf::night(12).write(&lab.path("night.edf"));
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A launch with no recording.
    pub fn launch(&self, scorer: &str) -> Launch {
        Launch {
            scorer: Some(scorer.into()),
            device: DeviceChoice::Cpu,
            data_folder: self.path("data"),
            // No test can reach the published address.
            catalogue: Catalogue { models: Vec::new(), ..Catalogue::default() },
            ..Launch::default()
        }
    }

    /// A launch that opens the night, and stages it with a tiny model.
    pub fn staged(&self, scorer: &str) -> Launch {
        Launch {
            recording: Some(self.path("night.edf")),
            models: vec![frozen("format-1.safetensors")],
            ..self.launch(scorer)
        }
    }

    /// A window in which the night has been staged.
    pub fn open(&self, scorer: &str) -> Window {
        let mut window = start(self.staged(scorer));
        wait_for(&mut window, "Staged by");
        window
    }
}

/// Starts the application in a test window.
pub(super) fn start(launch: Launch) -> Window {
    build(Harness::builder(), launch)
}

/// Starts the application in a test window that `builder` has set up.
pub(super) fn build(builder: HarnessBuilder<App>, launch: Launch) -> Window {
    builder.with_size([1366.0, 768.0]).build_eframe(|creation| {
        let mut app = App::new(&creation.egui_ctx, creation.wgpu_render_state.as_ref(), launch);
        // The window's clock races while a test waits.
        app.shell.notices.shortest_seconds = f64::INFINITY;
        app
    })
}

/// Runs frames until `is_done` holds. `what` names the condition in the failure on a timeout.
#[track_caller]
pub(super) fn wait_until(window: &mut Window, what: &str, is_done: impl Fn(&Window) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_done(window) {
        assert!(
            Instant::now() < deadline,
            "never saw {what}; notices: {:?}",
            window.state().notices.shown().map(|notice| &notice.text).collect::<Vec<_>>()
        );
        std::thread::sleep(Duration::from_millis(5));
        window.step();
    }
    window.run_steps(3);
}

/// Runs frames until some label contains this text.
#[track_caller]
pub(super) fn wait_for(window: &mut Window, text: &str) {
    wait_until(window, text, |window| window.query_all_by_label_contains(text).next().is_some());
}

/// Presses each key in turn, with these modifiers held.
pub(super) fn press_with(window: &mut Window, modifiers: Modifiers, keys: &[Key]) {
    for &key in keys {
        window.key_press_modifiers(modifiers, key);
    }
    window.run_steps(3);
}

pub(super) fn press(window: &mut Window, keys: &[Key]) {
    press_with(window, Modifiers::NONE, keys);
}

/// Clicks the widget with this label, once it has stopped moving.
#[track_caller]
pub(super) fn click(window: &mut Window, label: &str) {
    // A dialog takes some frames to grow to its content.
    let mut previous_rect = Rect::NOTHING;
    loop {
        let rect = window.get_by_label(label).rect();
        if rect == previous_rect {
            break;
        }
        previous_rect = rect;
        window.step();
    }
    window.get_by_label(label).click();
    window.run_steps(3);
}

/// Clicks an item of a menu.
#[track_caller]
pub(super) fn choose(window: &mut Window, menu: &str, item: &str) {
    click(window, menu);
    window.get_by_label_contains(item).click();
    window.run_steps(3);
}

/// Drops a file or a folder on the window.
pub(super) fn drop_file(window: &mut Window, path: &Path) {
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

/// The open night with every feature's state for it, as tests inspect it.
pub(super) struct Observed<'a> {
    open: &'a OpenNight,
    pub signals: &'a SignalState,
    pub staging: &'a Option<StagingRun>,
    pub staging_notes: &'a [String],
    pub event_editor: &'a EventEditor,
    pub scorers: &'a hypnolens_formats::review::Scorers,
    pub detection: &'a Option<ArousalDetection>,
}

impl Deref for Observed<'_> {
    type Target = NightState;

    fn deref(&self) -> &NightState {
        &self.open.night
    }
}

impl<'a> Observed<'a> {
    pub fn confidence(&self) -> &'a Confidence {
        self.open.stages.confidence(&self.open.night)
    }

    /// The proposed events that are neither accepted nor rejected yet.
    pub fn candidates(&self) -> Vec<hypnolens_core::scoring::Event> {
        candidates::undecided(self, dynamics::intrusions(&self.open.dynamics))
    }

    pub fn remark(&self, epoch: Epoch) -> hypnolens_core::scoring::EpochRemark {
        scoring::edits::remark_on(self, epoch)
    }

    /// The epochs in the review queue.
    pub fn queue(&self) -> Vec<Epoch> {
        scoring::review_queue(self, self.signals, &self.open.stages).epochs_to_review()
    }

    /// How doubtful the review queue finds an epoch, and why.
    pub fn doubt(&self, epoch: Epoch) -> (f32, &'static str) {
        scoring::review_queue(self, self.signals, &self.open.stages).doubt_and_reason(epoch)
    }
}

impl Deref for App {
    type Target = Shell;

    fn deref(&self) -> &Shell {
        &self.shell
    }
}

impl App {
    pub(super) fn is_enabled(&self, action: Action) -> bool {
        self.status(action).is_enabled
    }
}

/// The window's open night. Panics if there is none.
pub(super) fn night<'a>(window: &'a Window) -> Observed<'a> {
    let open = window.state().night.as_ref().unwrap();
    let OpenNight { signals, stages, event_editor, .. } = open;
    Observed {
        open,
        signals,
        scorers: &open.night.scorers,
        staging: &stages.run,
        staging_notes: &stages.notes,
        event_editor,
        detection: &event_editor.proposer.network_arousals,
    }
}

/// The user's stages, such as "W N1 .", with a dot for each epoch that they have not reviewed.
pub(super) fn marks(window: &Window) -> String {
    let hypnogram = &night(window).scorers.user_scoring;
    let name = |(&label, source): (_, &LabelSource)| {
        if matches!(source, LabelSource::Set | LabelSource::Confirmed) {
            label_name(label)
        } else {
            "."
        }
    };
    hypnogram.labels.iter().zip(&hypnogram.sources).map(name).collect::<Vec<_>>().join(" ")
}

/// Types into the field that has the focus, and presses Enter.
pub(super) fn type_text(window: &mut Window, text: &str) {
    window.event(Event::Text(text.into()));
    window.run_steps(2);
    press(window, &[Key::Enter]);
}

/// Picks an item of a drop-down list.
pub(super) fn pick(window: &mut Window, list: &str, item: &str) {
    click(window, list);
    window.get_all_by_label(item).last().unwrap().click();
    window.run_steps(3);
}

/// Drags across the 30 s page, from one second to another.
pub(super) fn drag(window: &mut Window, [from, to]: [f32; 2]) {
    let traces = window.get_by_label("Traces").rect();
    let point_at = |second: f32| -> Pos2 { traces.lerp_inside([second / 30.0, 0.6]) };
    drag_between(window, [point_at(from), point_at(to)]);
}

pub(super) fn drag_between(window: &mut Window, [from, to]: [Pos2; 2]) {
    window.hover_at(from);
    window.drag_at(from);
    window.hover_at(to);
    window.run_steps(2);
    window.drop_at(to);
    window.run_steps(3);
}

/// Exports, after clicking these choices in the form.
pub(super) fn export(window: &mut Window, choices: &[&str]) {
    press_with(window, Modifiers::COMMAND, &[Key::E]);
    for choice in choices {
        window.get_all_by_label(choice).last().unwrap().click_accesskit();
        window.run_steps(3);
    }
    click(window, "Export");
    wait_for(window, "Exported to");
    window.state_mut().shell.notices.clear();
}

/// Signs the review off, even if it is unfinished.
pub(super) fn sign_off(window: &mut Window) {
    press_with(window, Modifiers::COMMAND, &[Key::D]);
    let is_finished = window.query_by_label("Sign off").is_some();
    click(window, if is_finished { "Sign off" } else { "Sign off anyway" });
}

/// Drops a scoring on the window, and waits until it has been added as another scorer's.
pub(super) fn add_scorer(window: &mut Window, path: &Path) {
    let before = night(window).scorers.others.len();
    drop_file(window, path);
    wait_until(window, "the scorer", |window| night(window).scorers.others.len() > before);
}

#[test]
#[ignore = "needs the real test data"]
fn a_real_night_is_staged_reviewed_reopened_and_exported() {
    let data = real_data("");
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

    wait_for(&mut window, "found in this folder: ucddb018.stages.txt");
    click(&mut window, "Add as a scorer");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());
    let disputes = &night(&window).scorers.vote.as_ref().unwrap().disputes;
    let among_voters = Some(Dispute::AmongVoters);
    assert_eq!(disputes[..5], [among_voters, among_voters, None, among_voters, None]);
    assert!(disputes.contains(&Some(Dispute::WithProposal)));
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    click(&mut window, "List of stages (.txt)");
    click(&mut window, "Export");
    wait_for(&mut window, "Exported to");

    // Two scorers tie where they differ, and the first by name wins. Elsewhere only the
    // technologist has voted.
    let expert = std::fs::read_to_string(lab.path("ucddb018.stages.txt")).unwrap();
    let expected: Vec<_> =
        ["REM", "N3", "W", "N1"].into_iter().chain(expert.lines().skip(4)).collect();
    let exported = std::fs::read_to_string(lab.path("ucddb018.consensus.export.txt")).unwrap();
    assert_eq!(exported.lines().collect::<Vec<_>>(), expected);
}
