//! The signals on screen: the montage, its lanes, the page's traces and the whole night's overview.

mod analysis;
mod backdrop;
pub mod choices;
mod controls;
pub mod editor;
mod faults;
mod heights;
mod labels;
pub mod lane;
pub mod overview;
mod page_cache;
pub mod pane;
pub mod panes;
mod pyramids;
mod readings;
mod scale_bar;
pub mod signals;
pub mod spectrum;
#[cfg(test)]
mod tests;
pub mod tracer;
mod visible_lanes;

use std::collections::BTreeSet;
use std::ops::Deref;
use std::sync::Arc;

use eframe::egui::{Context, Ui};
use hypnolens_core::recording::{LayoutPreset, Montage, Sensor, TraceLayout, WindowPart};
use hypnolens_core::time::Time;
use hypnolens_settings::montages::{Montages, SavedMontage};

use self::signals::SignalState;
use crate::night::NightState;
use crate::night::commands::Restage;
use crate::shell::Shell;
use crate::shell::actions::{ActionStatus, Move, TraceAction};
use crate::shell::commands::Commands;
use crate::shell::notices::{Level, Notice};

/// The times that a page can stay on screen while pages turn automatically.
const AUTO_PAGE_SECONDS: [f64; 5] = [0.5, 1.0, 2.0, 4.0, 8.0];
const DEFAULT_AUTO_PAGE_SECONDS: f64 = 2.0;

/// A borrowed view of the open night and its signals, which is what panels draw from.
#[derive(Clone, Copy)]
pub struct NightView<'a> {
    pub night: &'a NightState,
    pub signals: &'a SignalState,
    /// True while the dynamics view is open. The overview then leaves out its spectrogram and SpO2.
    pub is_compact: bool,
}

impl Deref for NightView<'_> {
    type Target = NightState;

    fn deref(&self) -> &NightState {
        self.night
    }
}

/// A change to the montage, or to what is selected in its editor.
#[expect(clippy::large_enum_variant, reason = "each command is boxed")]
pub enum TraceCommand {
    SetMontage(Montage),
    /// Replaces the layout that is on screen.
    SetLayout(TraceLayout),
    /// Sets the size of a part of the window, as a share. `None` restores its default size.
    Resize(WindowPart, Option<f32>),
    /// Selects the traces that the montage editor changes.
    SelectTraces(BTreeSet<usize>),
    UndoMontageChange,
    /// Saves the montage for all new nights from the same recorder.
    SaveMontage,
}

/// A command that sets how many seconds each page stays while pages turn automatically.
pub struct SetPageSeconds(pub f64);

/// The state of the trace display that lasts from night to night: saved montages and automatic paging.
pub struct TraceViewer {
    pub montages: Montages,
    /// While pages turn automatically, the time of the next turn on the window's clock.
    pub next_page_turn: Option<f64>,
    /// How long each page stays on screen while pages turn automatically.
    pub page_seconds: f64,
}

impl TraceViewer {
    /// Loads the saved montages. If that fails, it tells the user and starts with none.
    pub fn new(shell: &mut Shell) -> Self {
        let montages = Montages::load(&shell.data_folder).unwrap_or_else(|error| {
            shell.show(Notice::error(format!("{error:#}")));
            Montages::default()
        });
        Self { montages, next_page_turn: None, page_seconds: DEFAULT_AUTO_PAGE_SECONDS }
    }

    /// Returns the status of an action for menus and buttons: always enabled, and on if it is an active toggle.
    pub fn status(&self, action: TraceAction, signals: &SignalState) -> ActionStatus {
        ActionStatus::ENABLED.on_if(match action {
            TraceAction::AutoPage => self.next_page_turn.is_some(),
            TraceAction::Layout(preset) => signals.preset == preset,
            TraceAction::Show(part) => !signals.layout().hidden.contains(&part),
            TraceAction::GainUp | TraceAction::GainDown | TraceAction::NextLayout => false,
        })
    }

    pub fn stop_turning_pages(&mut self) {
        self.next_page_turn = None;
    }

    /// Carries out an action from a key or a menu. For a toggle, `was_on` is its state before.
    pub fn act(
        &mut self,
        action: TraceAction,
        was_on: bool,
        night: &mut NightState,
        signals: &mut SignalState,
        shell: &mut Shell,
    ) {
        match action {
            TraceAction::AutoPage if was_on => {}
            TraceAction::AutoPage => {
                self.next_page_turn =
                    Some(shell.context.input(|input| input.time) + self.page_seconds);
            }
            TraceAction::GainUp => step_all_gains(&mut signals.montage, 1),
            TraceAction::GainDown => step_all_gains(&mut signals.montage, -1),
            TraceAction::Layout(preset) => switch_layout(preset, night, signals, shell),
            TraceAction::NextLayout => {
                let next_index = (signals.preset as usize + 1) % LayoutPreset::ALL.len();
                let (next_preset, _) = LayoutPreset::ALL[next_index];
                switch_layout(next_preset, night, signals, shell);
            }
            TraceAction::Show(part) => {
                let hidden = &mut signals.montage.layouts[signals.preset as usize].hidden;
                if !hidden.remove(&part) {
                    hidden.insert(part);
                }
            }
        }
    }

    /// Carries out a command, and has the night staged again if the change affects staging.
    pub fn apply(
        &mut self,
        command: TraceCommand,
        night: &mut NightState,
        signals: &mut SignalState,
        shell: &mut Shell,
    ) {
        let mut montage = signals.montage.clone();
        let layout = &mut montage.layouts[signals.preset as usize];
        match command {
            TraceCommand::SetMontage(new_montage) => montage = new_montage,
            TraceCommand::SetLayout(new_layout) => *layout = new_layout,
            TraceCommand::Resize(part, Some(size)) => {
                layout.sizes.insert(part, size);
            }
            TraceCommand::Resize(part, None) => {
                layout.sizes.remove(&part);
            }
            TraceCommand::SelectTraces(selected) => signals.selected_traces = selected,
            TraceCommand::UndoMontageChange if signals.can_undo() => {
                let undone = signals.history.pop();
                montage = signals.history[signals.history.len() - 1].clone();
                self.store_montage(&montage, undone.as_ref(), night, shell);
            }
            TraceCommand::UndoMontageChange => {}
            TraceCommand::SaveMontage => self.save_for_recorder(&montage, night, shell),
        }
        let previous_page_seconds = signals.layout().page_seconds;
        let affects_staging = signals.set_montage(montage, &shell.jobs);
        if affects_staging {
            shell.follow_up(Restage);
        }
        night.view = Arc::clone(&signals.view);
        if signals.layout().page_seconds != previous_page_seconds {
            apply_layout_page_length(night, signals);
        }
    }

    /// Saves the montage for new nights from the same recorder, and tells the user so.
    fn save_for_recorder(&mut self, montage: &Montage, night: &NightState, shell: &mut Shell) {
        let saved = SavedMontage::new(montage, &night.recording);
        self.change_montages(move |montages| montages.save(saved.clone()), shell);
        let text =
            format!("New nights from this recorder will have the montage \"{}\".", montage.name);
        shell.show(Notice::new(Level::Info, text));
    }

    /// Runs in each frame. It turns the page when that is due, and stores a finished change to the montage.
    pub fn update(&mut self, night: &mut NightState, signals: &mut SignalState, shell: &mut Shell) {
        self.turn_page_if_due(night, &shell.context);
        // A drag is one change, and counts when it ends.
        let is_dragging = shell.context.input(|input| input.pointer.any_down());
        if !is_dragging && signals.history.last() != Some(&signals.montage) {
            self.store_montage(&signals.montage, signals.history.last(), night, shell);
            signals.history.push(signals.montage.clone());
        }
    }

    /// Stores the montage in the review. If its arrangement has changed, that is remembered for the
    /// recorder.
    fn store_montage(
        &mut self,
        montage: &Montage,
        previous: Option<&Montage>,
        night: &mut NightState,
        shell: &mut Shell,
    ) {
        night.review.set_montage(montage);
        if previous.is_none_or(|previous| !previous.has_same_arrangement(montage)) {
            let saved = SavedMontage::new(montage, &night.recording);
            self.change_montages(
                move |montages| montages.remember_arrangement(saved.clone()),
                shell,
            );
        }
    }

    /// Applies a change to the saved montages, in memory at once and on disk in the background.
    fn change_montages(
        &mut self,
        change: impl Fn(&mut Montages) + Send + 'static,
        shell: &mut Shell,
    ) {
        change(&mut self.montages);
        let folder = shell.data_folder.clone();
        shell.write_in_background("Saving the montage", move || {
            match Montages::update(&folder, change) {
                Ok(_) => Vec::new(),
                Err(error) => vec![Notice::error(format!("{error:#}")).into()],
            }
        });
    }

    /// Turns the page if automatic paging is on and a turn is due. Paging stops at the end of the night.
    fn turn_page_if_due(&mut self, night: &mut NightState, context: &Context) {
        let Some(due) = self.next_page_turn.take() else { return };
        let now = context.input(|input| input.time);
        if now < due {
            self.next_page_turn = Some(due);
        } else {
            let previous_page = night.page;
            night.move_by(Move::NextPage, false);
            if night.page != previous_page {
                self.next_page_turn = Some(now + self.page_seconds);
            }
        }
        if let Some(due) = self.next_page_turn {
            context.request_repaint_after_secs((due - now) as f32);
        }
    }

    /// Adds the menu that sets the speed of automatic paging.
    pub fn paging_speed_menu(&self, ui: &mut Ui, commands: &mut Commands) {
        ui.menu_button("Seconds on each page", |ui| {
            for seconds in AUTO_PAGE_SECONDS {
                if ui.radio(self.page_seconds == seconds, format!("{seconds} s")).clicked() {
                    commands.give(SetPageSeconds(seconds));
                }
            }
        });
    }
}

/// Sets the page to the default length of the layout on screen.
pub fn apply_layout_page_length(night: &mut NightState, signals: &SignalState) {
    night.set_page_length(
        Time::from_secs(signals.layout().page_seconds).min(night.page.night_length()),
    );
}

fn step_all_gains(montage: &mut Montage, steps: i32) {
    for trace in &mut montage.traces {
        lane::step_gain(trace, steps);
    }
}

/// Shows another layout, with a hint if the montage lacks the sensors that it is meant for.
fn switch_layout(
    preset: LayoutPreset,
    night: &mut NightState,
    signals: &mut SignalState,
    shell: &mut Shell,
) {
    signals.preset = preset;
    night.review.set_layout(preset);
    apply_layout_page_length(night, signals);
    let mut sensors = signals.montage.traces.iter().map(|trace| trace.sensor);
    let missing_sensor = match preset {
        LayoutPreset::Breathing
            if !sensors.any(|sensor| sensor.kind() == Sensor::Breathing.kind()) =>
        {
            "breathing"
        }
        LayoutPreset::Legs if !sensors.any(|sensor| sensor == Sensor::Leg) => "a leg",
        _ => return,
    };
    shell.show(Notice::hint(format!(
        "No channel is known to be {missing_sensor}. If one is, set its sensor in the montage."
    )));
}
