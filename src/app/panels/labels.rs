//! A channel's label and scale bar, and the menu behind them.

use eframe::egui::{Align2, Popup, PopupCloseBehavior, Rect, Sense, Ui, pos2};

use super::paint_fitted;
use super::traces::wheel_notches;
use crate::app::command::{Commands, NightCommand};
use crate::app::lane::Lane;
use crate::app::night::Night;
use crate::app::theme::{self, Palette};
use crate::recording::{Kind, MICROVOLTS};

/// The amplitude by which slow waves are judged.
const SLOW_WAVE_MICROVOLTS: f32 = 75.0;

pub fn show(
    ui: &mut Ui,
    rect: Rect,
    night: &Night,
    lane: &Lane,
    wheel_sets_gain: bool,
    commands: &mut Commands,
) {
    let (palette, channel) = (Palette::of(ui), &night.recording.channels[lane.channel]);
    let response = super::area(ui, rect, &channel.label, Sense::CLICK);
    let painter = ui.painter();
    if response.hovered() {
        painter.rect_filled(
            rect.expand2([4.0, 0.0].into()).with_max_x(rect.right() - 2.0),
            3.0,
            palette.chrome,
        );
    }

    let points_per_unit =
        lane.scale(channel, rect.height(), night.page.length).points_per_unit.abs();
    let most = (rect.height() - 4.0).min(90.0) / points_per_unit;
    let is_eeg = lane.kind == Kind::Eeg && channel.unit() == MICROVOLTS;
    let amount = if is_eeg && (1.0..2.5).contains(&(most / SLOW_WAVE_MICROVOLTS)) {
        SLOW_WAVE_MICROVOLTS
    } else {
        round_down(most)
    };
    let (x, middle, half) = (rect.right() - 7.0, rect.center().y, amount * points_per_unit / 2.0);
    let stroke = (1.0, palette.faint_ink);
    painter.vline(x, middle - half..=middle + half, stroke);
    for y in [middle - half, middle + half] {
        painter.hline(x - 2.5..=x + 2.5, y, stroke);
    }
    let unit = if channel.unit().is_empty() { "a.u." } else { channel.unit() };
    let text = if (1e-3..1e5).contains(&amount) {
        format!("{amount} {unit:.6}")
    } else {
        format!("{amount:.0e} {unit:.6}")
    };
    let scale = painter.text(
        pos2(x - 5.0, middle),
        Align2::RIGHT_CENTER,
        text,
        theme::SMALL,
        palette.faint_ink,
    );
    paint_fitted(
        painter,
        rect.left_center(),
        Align2::LEFT_CENTER,
        &channel.label,
        theme::BODY,
        palette.trace(lane.kind),
        scale.left() - rect.left() - 4.0,
    );

    match wheel_notches(&response) {
        steps if steps != 0 && wheel_sets_gain => {
            commands.give(NightCommand::Amplify { channel: lane.channel, steps })
        }
        _ => {}
    }
    Popup::menu(&response)
        .close_behavior(PopupCloseBehavior::CloseOnClickOutside)
        .show(|ui| menu(ui, night, lane, commands));
    response.on_hover_text(format!(
        "{}\n{}, {} Hz\nClick for gain and kind",
        channel.label,
        lane.kind.name(),
        channel.rate_hz as f32
    ));
}

fn menu(ui: &mut Ui, night: &Night, lane: &Lane, commands: &mut Commands) {
    let channel = lane.channel;
    ui.weak(
        format!("Gain of {}: {:.3}", night.recording.channels[channel].label, lane.gain)
            .trim_end_matches('0')
            .trim_end_matches('.'),
    );
    for (label, command) in [
        ("Taller", NightCommand::Amplify { channel, steps: 1 }),
        ("Flatter", NightCommand::Amplify { channel, steps: -1 }),
        ("Usual gain", NightCommand::ResetGain(channel)),
        ("Hide", NightCommand::ShowChannel(channel, false)),
    ] {
        if ui.button(label).clicked() {
            commands.give(command);
        }
    }
    ui.separator();
    ui.weak("Kind (EEG and EOG are staged)");
    for kind in Kind::ALL {
        if ui.radio(lane.kind == kind, kind.name()).clicked() {
            commands.give(NightCommand::SetKind(channel, kind));
            ui.close();
        }
    }
}

/// The largest 1, 2 or 5 times a power of ten that is no more than `most`.
fn round_down(most: f32) -> f32 {
    let power = 10.0_f64.powf(f64::from(most).log10().floor());
    [5.0, 2.0, 1.0]
        .into_iter()
        .map(|digit| (digit * power) as f32)
        .find(|&round| round <= most)
        .unwrap_or(most)
}
