//! The signals on screen: the montage, its lanes, the page's traces and the whole night's overview.

mod faults;
mod labels;
pub mod lane;
pub mod montage;
pub mod overview;
mod page_cache;
pub mod panel;
mod pyramids;
pub mod signals;
pub mod spectrum;
#[cfg(test)]
mod tests;
pub mod tracer;

use std::ops::Deref;
use std::sync::Arc;

use eframe::egui::{Context, Ui};

use self::signals::Signals;
use crate::app::night::Night;
use crate::app::night::commands::Restage;
use crate::app::shell::Shell;
use crate::app::shell::actions::{Action, Move, Status};
use crate::app::shell::commands::{Commands, Request};
use crate::app::shell::notices::Notice;
use crate::montages::Montages;
use crate::recording::Montage;

/// The open night with its signals, as panels take it.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub night: &'a Night,
    pub signals: &'a Signals,
    /// Another view needs the room of the slow pane and of the spectrogram.
    pub is_compact: bool,
}

impl Deref for Shown<'_> {
    type Target = Night;

    fn deref(&self) -> &Night {
        self.night
    }
}

pub enum TraceCommand {
    Amplify { channel: usize, steps: i32 },
    SetMontage(Montage),
    SaveMontage,
}

impl Request for TraceCommand {
    fn waits_for_night(&self) -> bool {
        true
    }
}

/// For turning pages automatically.
pub struct SetPageSeconds(pub f64);

impl Request for SetPageSeconds {}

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

    pub fn status(&self, action: Action) -> Option<Status> {
        (action == Action::AutoPage).then(|| Status::ENABLED.on_if(self.next_turn.is_some()))
    }

    pub fn act(&mut self, action: Action, signals: Option<&mut Signals>, context: &Context) {
        let was_turning = self.next_turn.take().is_some();
        let traces = signals.into_iter().flat_map(|signals| &mut signals.montage.traces);
        match action {
            Action::AutoPage if !was_turning => {
                self.next_turn = Some(context.input(|input| input.time) + self.page_seconds);
            }
            Action::GainUp => traces.for_each(|trace| lane::amplify(trace, 1)),
            Action::GainDown => traces.for_each(|trace| lane::amplify(trace, -1)),
            _ => {}
        }
    }

    pub fn apply(
        &mut self,
        command: TraceCommand,
        night: &mut Night,
        signals: &mut Signals,
        shell: &mut Shell,
    ) {
        match command {
            TraceCommand::Amplify { channel, steps } => {
                let trace = signals.montage.traces.get_mut(channel);
                trace.into_iter().for_each(|trace| lane::amplify(trace, steps));
            }
            TraceCommand::SetMontage(montage) => {
                night.review.set_montage(&montage);
                let changed = signals.changed(montage, &shell.context);
                night.view = Arc::clone(&changed.view);
                if !std::mem::replace(signals, changed).stage_alike(signals) {
                    shell.then(Restage);
                }
            }
            TraceCommand::SaveMontage => {
                match Montages::save(&shell.data_folder, &signals.montage, &night.recording) {
                    Ok(montages) => self.montages = montages,
                    Err(error) => shell.show(Notice::error(format!("{error:#}"))),
                }
            }
        }
    }

    /// Until the night ends, or a key is pressed.
    pub fn turn_page(&mut self, night: &mut Night, context: &Context) {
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
