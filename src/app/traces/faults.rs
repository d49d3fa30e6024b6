//! Shows where the signals are faulty, and says why the model left an epoch without a stage.

use eframe::egui::{Align2, Painter, Rect};
use hypnolens_core::time::Epoch;

use super::NightView;
use crate::night::axis::TimeAxis;
use crate::night::epochs;
use crate::shell::theme;
use crate::shell::theme::Palette;
use crate::shell::widgets::paint_fitted;

/// A stretch without usable EEG needs this width in points to show its reason.
const MIN_LABELLED_WIDTH: f32 = 44.0;
/// A tooltip has at most this many lines for faulty channels. The last then counts the rest.
const MAX_LISTED_CHANNELS: usize = 6;

/// Paints faults behind the hypnogram: a band with its reason where no EEG is usable, and a line where
/// only some channels fail.
pub fn paint_night(
    painter: &Painter,
    plot: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let Some(analysis) = night.signals.analysis() else { return };
    let state = |epoch: usize| (analysis.faults[epoch], analysis.outages[epoch]);
    for (times, (has_fault, outage)) in epochs::runs(0..analysis.faults.len(), state) {
        let band = axis.rect(times, plot);
        let band = band.with_max_x(band.right().max(band.left() + 1.0));
        if let Some(fault) = outage {
            painter.rect_filled(band, 0.0, palette.tint(palette.warning, 0.2));
            if band.width() >= MIN_LABELLED_WIDTH {
                let text = format!("EEG is {}", fault.name());
                let text_width = band.width() - 4.0;
                paint_fitted(
                    painter,
                    band.center(),
                    Align2::CENTER_CENTER,
                    &text,
                    theme::SMALL,
                    palette.ink,
                    text_width,
                );
            }
        }
        if has_fault || outage.is_some() {
            painter.rect_filled(
                band.with_min_y(band.top() - 2.0).with_max_y(band.top()),
                0.0,
                palette.warning,
            );
        }
    }
}

/// Says what is wrong with the EEG, if that is why the model gives an epoch no stage.
pub fn outage(night: &NightView, epoch: Epoch) -> Option<String> {
    let fault = (*night.signals.analysis()?.outages.get(epoch.0)?)?;
    Some(format!("the EEG is {}", fault.name()))
}

/// Describes the faulty channels of an epoch. Each line begins with a line break.
pub fn describe(night: &NightView, epoch: Epoch) -> String {
    let traces = night.signals.montage.traces.iter().enumerate();
    let lines = traces.filter_map(|(index, trace)| {
        night
            .signals
            .describe_fault(index, epoch)
            .map(|fault| format!("\n{} {fault}", trace.title()))
    });
    let mut lines: Vec<_> = lines.collect();
    if lines.len() > MAX_LISTED_CHANNELS {
        let more = lines.drain(MAX_LISTED_CHANNELS - 1..).count();
        lines.push(format!("\nand {more} more channels"));
    }
    lines.concat()
}
