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
pub mod signals;
pub mod spectrum;
#[cfg(test)]
mod tests;
pub mod tracer;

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
    pub page_seconds: f64,
}

impl TraceViewer {
    pub fn new(shell: &mut Shell) -> Self {
        let montages = Montages::load(&shell.data_folder)
            .map_err(|error| shell.show(Notice::error(format!("{error:#}"))))
            .unwrap_or_default();
        Self { montages, next_page_turn: None, page_seconds: 2.0 }
    }

    /// Says whether an action that is a switch is on.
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

    /// Carries out an action from a key or a menu. For a switch, `was_on` is its state before.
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
            TraceAction::NextLayout => switch_layout(
                LayoutPreset::ALL[(signals.preset as usize + 1) % LayoutPreset::ALL.len()].0,
                night,
                signals,
                shell,
            ),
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
            TraceCommand::SetMontage(new) => montage = new,
            TraceCommand::SetLayout(new) => *layout = new,
            TraceCommand::Resize(part, Some(size)) => {
                layout.sizes.insert(part, size);
            }
            TraceCommand::Resize(part, None) => {
                layout.sizes.remove(&part);
            }
            TraceCommand::SelectTraces(chosen) => signals.selected_traces = chosen,
            TraceCommand::UndoMontageChange if signals.can_undo() => {
                let undone = signals.history.pop();
                montage = signals.history[signals.history.len() - 1].clone();
                self.store(&montage, undone.as_ref(), night, shell);
            }
            TraceCommand::UndoMontageChange => {}
            TraceCommand::SaveMontage => {
                let saved = SavedMontage::new(&montage, &night.recording);
                self.change_montages(move |all| all.save(saved.clone()), shell);
                let text = format!(
                    "New nights from this recorder will have the montage \"{}\".",
                    montage.name
                );
                shell.show(Notice::new(Level::Info, text));
            }
        }
        let page = signals.layout().page_seconds;
        if signals.set_montage(montage, &shell.jobs) {
            shell.follow_up(Restage);
        }
        night.view = Arc::clone(&signals.view);
        if signals.layout().page_seconds != page {
            apply_layout_page_length(night, signals);
        }
    }

    /// Runs in each frame. It turns the page when that is due, and stores a finished change to the montage.
    pub fn update(&mut self, night: &mut NightState, signals: &mut SignalState, shell: &mut Shell) {
        self.turn_page(night, &shell.context);
        // A drag is one change, and counts when it ends.
        let is_dragging = shell.context.input(|input| input.pointer.any_down());
        if !is_dragging && signals.history.last() != Some(&signals.montage) {
            self.store(&signals.montage, signals.history.last(), night, shell);
            signals.history.push(signals.montage.clone());
        }
    }

    /// Stores the montage in the review. If its arrangement has changed, that is remembered for the
    /// recorder.
    fn store(
        &mut self,
        montage: &Montage,
        before: Option<&Montage>,
        night: &mut NightState,
        shell: &mut Shell,
    ) {
        night.review.set_montage(montage);
        if before.is_none_or(|before| !before.has_same_arrangement(montage)) {
            let saved = SavedMontage::new(montage, &night.recording);
            self.change_montages(move |all| all.remember_arrangement(saved.clone()), shell);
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
            let failure = Montages::update(&folder, change).err();
            Vec::from_iter(failure.map(|error| Notice::error(format!("{error:#}")).into()))
        });
    }

    /// Turns the page if automatic paging is on and a turn is due. Paging stops at the end of the night.
    fn turn_page(&mut self, night: &mut NightState, context: &Context) {
        let Some(due) = self.next_page_turn.take() else { return };
        let now = context.input(|input| input.time);
        let before = night.page;
        if now >= due {
            night.move_by(Move::NextPage, false);
        }
        self.next_page_turn = if now < due {
            Some(due)
        } else {
            (night.page != before).then_some(now + self.page_seconds)
        };
        if let Some(due) = self.next_page_turn {
            context.request_repaint_after_secs((due - now) as f32);
        }
    }

    /// Adds the menu that sets the speed of automatic paging.
    pub fn paging_speed_menu(&self, ui: &mut Ui, commands: &mut Commands) {
        ui.menu_button("Seconds on each page", |ui| {
            for seconds in [0.5, 1.0, 2.0, 4.0, 8.0] {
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
    let has = |is: fn(Sensor) -> bool| signals.montage.traces.iter().any(|trace| is(trace.sensor));
    let missing_sensor = match preset {
        LayoutPreset::Breathing if !has(|sensor| sensor.kind() == Sensor::Breathing.kind()) => {
            "breathing"
        }
        LayoutPreset::Legs if !has(|sensor| sensor == Sensor::Leg) => "a leg",
        _ => return,
    };
    shell.show(Notice::hint(format!(
        "No channel is known to be {missing_sensor}. If one is, set its sensor in the montage."
    )));
}
