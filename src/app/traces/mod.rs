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
use hypnolens_settings::montages::{Montages, Saved};

use self::signals::Signals;
use crate::night::Night;
use crate::night::commands::Restage;
use crate::shell::Shell;
use crate::shell::actions::{Move, Status, TraceAction};
use crate::shell::commands::Commands;
use crate::shell::notices::{Level, Notice};

/// The open night with its signals, as panels take it.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub night: &'a Night,
    pub signals: &'a Signals,
    /// Another view needs the room of the spectrogram.
    pub is_compact: bool,
}

impl Deref for Shown<'_> {
    type Target = Night;

    fn deref(&self) -> &Night {
        self.night
    }
}

#[expect(clippy::large_enum_variant, reason = "each command is boxed")]
pub enum TraceCommand {
    SetMontage(Montage),
    /// In place of the one on screen.
    SetLayout(TraceLayout),
    /// With no size, to its usual one.
    Resize(WindowPart, Option<f32>),
    /// For the montage's editor.
    Choose(BTreeSet<usize>),
    StepBack,
    SaveMontage,
}

/// For turning pages automatically.
pub struct SetPageSeconds(pub f64);

/// What lasts from night to night.
pub struct Viewer {
    pub montages: Montages,
    /// While pages turn by themselves: when the next does, by the window's clock.
    pub next_turn: Option<f64>,
    pub page_seconds: f64,
}

impl Viewer {
    pub fn new(shell: &mut Shell) -> Self {
        let montages = Montages::load(&shell.data_folder)
            .map_err(|error| shell.show(Notice::error(format!("{error:#}"))))
            .unwrap_or_default();
        Self { montages, next_turn: None, page_seconds: 2.0 }
    }

    pub fn status(&self, action: TraceAction, signals: &Signals) -> Status {
        Status::ENABLED.on_if(match action {
            TraceAction::AutoPage => self.next_turn.is_some(),
            TraceAction::Layout(job) => signals.preset == job,
            TraceAction::Show(part) => !signals.layout().hidden.contains(&part),
            TraceAction::GainUp | TraceAction::GainDown | TraceAction::NextLayout => false,
        })
    }

    pub fn stop_turning_pages(&mut self) {
        self.next_turn = None;
    }

    /// `was_on` tells whether the action, if it is a switch, was on before.
    pub fn act(
        &mut self,
        action: TraceAction,
        was_on: bool,
        night: &mut Night,
        signals: &mut Signals,
        shell: &mut Shell,
    ) {
        let traces = signals.montage.traces.iter_mut();
        match action {
            TraceAction::AutoPage if was_on => {}
            TraceAction::AutoPage => {
                self.next_turn = Some(shell.context.input(|input| input.time) + self.page_seconds);
            }
            TraceAction::GainUp => traces.for_each(|trace| lane::step_gain(trace, 1)),
            TraceAction::GainDown => traces.for_each(|trace| lane::step_gain(trace, -1)),
            TraceAction::Layout(job) => switch(job, night, signals, shell),
            TraceAction::NextLayout => switch(
                LayoutPreset::ALL[(signals.preset as usize + 1) % LayoutPreset::ALL.len()].0,
                night,
                signals,
                shell,
            ),
            TraceAction::Show(part) => {
                let hidden = &mut signals.montage.layouts[signals.preset as usize].hidden;
                *hidden = &*hidden ^ &[part].into();
            }
        }
    }

    pub fn apply(
        &mut self,
        command: TraceCommand,
        night: &mut Night,
        signals: &mut Signals,
        shell: &mut Shell,
    ) {
        let mut montage = signals.montage.clone();
        let layout = &mut montage.layouts[signals.preset as usize];
        match command {
            TraceCommand::SetMontage(new) => montage = new,
            TraceCommand::SetLayout(new) => *layout = new,
            TraceCommand::Resize(part, Some(size)) => drop(layout.sizes.insert(part, size)),
            TraceCommand::Resize(part, None) => drop(layout.sizes.remove(&part)),
            TraceCommand::Choose(chosen) => signals.selected_traces = chosen,
            TraceCommand::StepBack if signals.can_undo() => {
                let undone = signals.history.pop();
                montage = signals.history[signals.history.len() - 1].clone();
                self.store(&montage, undone.as_ref(), night, shell);
            }
            TraceCommand::StepBack => {}
            TraceCommand::SaveMontage => {
                let saved = Saved::new(&montage, &night.recording);
                self.change_montages(move |all| all.save(saved.clone()), shell);
                let text = format!(
                    "New nights from this recorder will have the montage \"{}\".",
                    montage.name
                );
                shell.show(Notice::new(Level::Info, text));
            }
        }
        let page = signals.layout().page;
        if signals.set_montage(montage, &shell.jobs) {
            shell.then(Restage);
        }
        night.view = Arc::clone(&signals.view);
        if signals.layout().page != page {
            open_page(night, signals);
        }
    }

    pub fn follow(&mut self, night: &mut Night, signals: &mut Signals, shell: &mut Shell) {
        self.turn_page(night, &shell.context);
        // A drag is one change, and counts when it ends.
        let is_dragging = shell.context.input(|input| input.pointer.any_down());
        if !is_dragging && signals.history.last() != Some(&signals.montage) {
            self.store(&signals.montage, signals.history.last(), night, shell);
            signals.history.push(signals.montage.clone());
        }
    }

    fn store(
        &mut self,
        montage: &Montage,
        before: Option<&Montage>,
        night: &mut Night,
        shell: &mut Shell,
    ) {
        night.review.set_montage(montage);
        if before.is_none_or(|before| !before.is_arranged_as(montage)) {
            let saved = Saved::new(montage, &night.recording);
            self.change_montages(move |all| all.remember_arrangement(saved.clone()), shell);
        }
    }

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

    /// Until the night ends, or a key is pressed.
    fn turn_page(&mut self, night: &mut Night, context: &Context) {
        let Some(due) = self.next_turn.take() else { return };
        let (now, before) = (context.input(|input| input.time), night.page);
        if now >= due {
            night.go(Move::NextPage, false);
        }
        self.next_turn = if now < due {
            Some(due)
        } else {
            (night.page != before).then_some(now + self.page_seconds)
        };
        self.next_turn.inspect(|due| context.request_repaint_after_secs((due - now) as f32));
    }

    pub fn pace_menu(&self, ui: &mut Ui, commands: &mut Commands) {
        ui.menu_button("Seconds on each page", |ui| {
            for seconds in [0.5, 1.0, 2.0, 4.0, 8.0] {
                if ui.radio(self.page_seconds == seconds, format!("{seconds} s")).clicked() {
                    commands.give(SetPageSeconds(seconds));
                }
            }
        });
    }
}

/// Gives the page the length that the layout on screen opens with.
pub fn open_page(night: &mut Night, signals: &Signals) {
    night.set_page_length(Time::from_secs(signals.layout().page).min(night.page.night_length()));
}

fn switch(job: LayoutPreset, night: &mut Night, signals: &mut Signals, shell: &mut Shell) {
    signals.preset = job;
    night.review.set_layout(job);
    open_page(night, signals);
    let has = |is: fn(Sensor) -> bool| signals.montage.traces.iter().any(|trace| is(trace.sensor));
    let lacking = match job {
        LayoutPreset::Breathing if !has(|own| own.kind() == Sensor::Breathing.kind()) => {
            "breathing"
        }
        LayoutPreset::Legs if !has(|own| own == Sensor::Leg) => "a leg",
        _ => return,
    };
    shell.show(Notice::hint(format!(
        "No channel is known to be {lacking}. If one is, set its sensor in the montage."
    )));
}
