//! The page's power spectrum.

use eframe::egui::Ui;
use egui_plot::{Line, Plot};
use hypnolens_core::dsp::Multitaper;
use hypnolens_core::time::Time;

use super::Shown;
use crate::shell::theme::Palette;
use crate::shell::widgets::caption;

pub fn show(ui: &mut Ui, night: &Shown) {
    let Some(lane) = night.signals.chief_lane(night.cursor()) else {
        return drop(ui.weak("There is no EEG."));
    };
    let (rate, page) = (lane.channel.rate_hz as f32, night.page);
    let times = if page.length <= Time::EPOCH * 4 {
        page.times()
    } else {
        night.cursor().start()..night.cursor().end()
    };
    let values = lane.filters.during(&night.view, &lane.channel, times.clone());
    let density = Multitaper::new(rate, (4.0 * rate) as usize, 3).density(&values);
    let points = (1..Multitaper::BINS)
        .map(|bin| [bin as f32 * Multitaper::STEP_HZ, 10.0 * density[bin].log10()].map(f64::from));
    caption(
        ui,
        &format!(
            "{}, {} s from {}",
            lane.channel.label,
            times.end - times.start,
            night.clock_text(times.start)
        ),
    );
    let plot = Plot::new("spectrum")
        .x_axis_label("Hz")
        .y_axis_label(format!("dB of {}²/Hz", lane.channel.unit()));
    let line = Line::new("", points.filter(|[_, level]| level.is_finite()).collect::<Vec<_>>())
        .color(Palette::of(ui).accent);
    let plot =
        if lane.has_microvolt_scale() { plot.include_y(-20.0).include_y(35.0) } else { plot };
    plot.allow_drag(false).allow_zoom(false).allow_scroll(false).show(ui, |plot| plot.line(line));
}
