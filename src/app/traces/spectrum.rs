//! The side panel's tab with the power spectrum of the page.

use eframe::egui::Ui;
use egui_plot::{Line, Plot};
use hypnolens_core::dsp::Multitaper;
use hypnolens_core::time::Time;

use super::NightView;
use crate::shell::theme::Palette;
use crate::shell::widgets::caption;

/// For a longer page, the spectrum is that of the current epoch.
const MAX_SPECTRUM_LENGTH: Time = Time::from_secs(120);
/// The length of the windows whose spectra are averaged.
const WINDOW_SECONDS: f32 = 4.0;
/// The number of tapers in the multitaper estimate.
const TAPERS: usize = 3;

/// Plots the spectrum of the best EEG channel.
pub fn show(ui: &mut Ui, night: &NightView) {
    let epoch = night.current_epoch();
    let Some(lane) = night.signals.best_eeg_lane(epoch) else {
        ui.weak("There is no EEG.");
        return;
    };
    let times = if night.page.length <= MAX_SPECTRUM_LENGTH {
        night.page.times()
    } else {
        epoch.start()..epoch.end()
    };
    let Ok(samples) = lane.filters.read_during(&night.view, &lane.channel, times.clone()) else {
        ui.weak("There is no spectrum, because the recording cannot be read.");
        return;
    };
    let clock = night.clock_text(times.start);
    caption(ui, &format!("{}, {} s from {clock}", lane.channel.label, times.end - times.start));
    let points = spectrum_points(&samples, lane.channel.rate_hz as f32);
    let line = Line::new("", points).color(Palette::current(ui).accent);
    let mut plot = Plot::new("spectrum")
        .x_axis_label("Hz")
        .y_axis_label(format!("dB of {}²/Hz", lane.channel.unit()));
    if lane.has_microvolt_scale() {
        plot = plot.include_y(-20.0).include_y(35.0);
    }
    plot.allow_drag(false).allow_zoom(false).allow_scroll(false).show(ui, |plot| plot.line(line));
}

/// Returns the frequency in hertz and the power density in decibels of each bin that has any power.
fn spectrum_points(samples: &[f32], rate_hz: f32) -> Vec<[f64; 2]> {
    let density =
        Multitaper::new(rate_hz, (WINDOW_SECONDS * rate_hz) as usize, TAPERS).density(samples);
    (1..Multitaper::BINS)
        .map(|bin| [bin as f32 * Multitaper::STEP_HZ, 10.0 * density[bin].log10()].map(f64::from))
        .filter(|[_, decibels]| decibels.is_finite())
        .collect()
}
