//! A channel's label and scale bar, and the menu behind them.

use eframe::egui::{Align2, Painter, Popup, PopupCloseBehavior, Rect, Sense, Ui, pos2};

use super::lane::Lane;
use super::{Shown, TraceCommand, lane};
use crate::app::shell::commands::Commands;
use crate::app::shell::theme;
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{named_area, paint_fitted, wheel_notches};
use crate::recording::{Kind, MICROVOLTS};
use crate::time::Time;

/// The amplitude by which slow waves are judged.
pub const SLOW_WAVE_MICROVOLTS: f32 = 75.0;

pub fn show(
    ui: &mut Ui,
    rect: Rect,
    night: &Shown,
    index: usize,
    page: Time,
    wheel_sets_gain: bool,
    commands: &mut Commands,
) {
    let (lane, trace) = (&night.signals.lanes[index], &night.signals.montage.traces[index]);
    let (palette, channel) = (Palette::of(ui), &lane.channel);
    let response = ui.push_id(index, |ui| named_area(ui, rect, &channel.label, Sense::CLICK)).inner;
    let painter = ui.painter();
    if response.hovered() {
        painter.rect_filled(
            rect.expand2([4.0, 0.0].into()).with_max_x(rect.right() - 2.0),
            3.0,
            palette.chrome,
        );
    }

    let scale = paint_scale(
        painter,
        rect,
        lane,
        lane.scale(trace, rect.height(), page).points_per_unit.abs(),
        palette,
    );
    let trouble = night.signals.trouble(index, night.cursor());
    let (label, colour) = match trouble {
        Some(_) => (format!("! {}", channel.label), palette.warning),
        None => (channel.label.clone(), palette.of_trace(trace)),
    };
    paint_fitted(
        painter,
        rect.left_center(),
        Align2::LEFT_CENTER,
        &label,
        theme::BODY,
        colour,
        scale - rect.left() - 4.0,
    );

    match wheel_notches(&response) {
        steps if steps != 0 && wheel_sets_gain => {
            commands.give(TraceCommand::Amplify { channel: index, steps })
        }
        _ => {}
    }
    Popup::menu(&response)
        .close_behavior(PopupCloseBehavior::CloseOnClickOutside)
        .show(|ui| menu(ui, night, index, commands));
    response.on_hover_ui(|ui| {
        ui.label(format!(
            "{}: {}, {} Hz",
            channel.label,
            channel.kind.name(),
            channel.rate_hz as f32
        ));
        let filters = [
            ("High-pass", lane.filters.high_pass),
            ("Low-pass", lane.filters.low_pass),
            ("Notch", lane.filters.notch),
        ];
        filters.into_iter().for_each(|(name, hertz)| {
            drop(hertz.map(|hertz| ui.weak(format!("{name} {hertz} Hz"))))
        });
        trouble.map(|trouble| {
            ui.colored_label(palette.warning, format!("In this epoch it {trouble}."))
        });
    });
}

/// A bar of a round amount, or the ends of an absolute scale. Gives where its text begins.
fn paint_scale(
    painter: &Painter,
    rect: Rect,
    lane: &Lane,
    points_per_unit: f32,
    palette: &Palette,
) -> f32 {
    let most = (rect.height() - 4.0).min(90.0) / points_per_unit;
    let unit = if lane.channel.unit().is_empty() { "a.u." } else { lane.channel.unit() };
    let is_eeg = lane.channel.kind == Kind::Eeg && unit == MICROVOLTS;
    let amount = if is_eeg && (1.0..2.5).contains(&(most / SLOW_WAVE_MICROVOLTS)) {
        SLOW_WAVE_MICROVOLTS
    } else {
        round_down(most)
    };
    let (amount, text) = match lane.absolute_range() {
        Some([low, high]) => (high - low, format!("{low}–{high} {unit:.6}")),
        None if (1e-3..1e5).contains(&amount) => (amount, format!("{amount} {unit:.6}")),
        None => (amount, format!("{amount:.0e} {unit:.6}")),
    };
    let (x, middle, half) = (rect.right() - 7.0, rect.center().y, amount * points_per_unit / 2.0);
    let stroke = (1.0, palette.faint_ink);
    painter.vline(x, middle - half..=middle + half, stroke);
    for y in [middle - half, middle + half] {
        painter.hline(x - 2.5..=x + 2.5, y, stroke);
    }
    painter
        .text(pos2(x - 5.0, middle), Align2::RIGHT_CENTER, text, theme::SMALL, palette.faint_ink)
        .left()
}

fn menu(ui: &mut Ui, night: &Shown, index: usize, commands: &mut Commands) {
    let mut montage = night.signals.montage.clone();
    let trace = &mut montage.traces[index];
    for (label, steps) in [("Taller", 1), ("Flatter", -1)] {
        if ui.button(label).clicked() {
            lane::amplify(trace, steps);
        }
    }
    if ui.button("Default gain").clicked() {
        trace.gain = 1.0;
    }
    trace.shown &= !ui.button("Hide").clicked();
    ui.separator();
    ui.weak("Kind (only EEG and EOG are staged)");
    for kind in Kind::ALL {
        if ui.radio(trace.kind == kind, kind.name()).clicked() {
            trace.set_kind(kind);
            ui.close();
        }
    }
    if montage != night.signals.montage {
        commands.give(TraceCommand::SetMontage(montage));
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
