//! Paints the plots under the overview's hypnogram: the spectrogram, SpO2 and the hypnodensity.

use eframe::egui::{Color32, Pos2, Rect, pos2};
use hypnolens_core::recording::{Sensor, Spectrogram};
use hypnolens_core::time::{Epoch, Time};

use super::OverviewPainter;
use crate::shell::shaders::ShaderCanvas;

impl OverviewPainter<'_> {
    /// Paints the EEG's spectrogram, once the background analysis has produced it.
    pub(super) fn paint_spectrogram(&self, plot: Rect) {
        let Some(analysis) = self.night.signals.analysis() else { return };
        let Some(image) = &analysis.spectrogram else { return };
        let name = format!("{}, 0–{} Hz", image.channel_label, Spectrogram::TOP_HZ);
        self.paint_row_name(plot, &name, self.palette.faint_ink);
        let rect =
            self.axis.rect(Time::ZERO..Epoch(self.night.recording.epoch_count()).start(), plot);
        let whole_texture = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));
        self.painter.image(image.texture.id(), rect, whole_texture, Color32::WHITE);
    }

    /// Plots the lowest SpO2 of each epoch, from 80 to 100 %, with a grid line at 90 %.
    pub(super) fn paint_spo2(&self, plot: Rect) {
        let Some(analysis) = self.night.signals.analysis() else { return };
        if analysis.lowest_spo2.is_empty() {
            return;
        }
        self.paint_row_name(plot, "SpO2, 80–100 %", self.palette.faint_ink);
        let y_at =
            |percent: f32| plot.top() + plot.height() * ((100.0 - percent) / 20.0).clamp(0.0, 1.0);
        self.painter.hline(plot.x_range(), y_at(90.0), (1.0, self.palette.grid));
        let points: Vec<Option<Pos2>> = (0..)
            .map(Epoch)
            .zip(&analysis.lowest_spo2)
            .map(|(epoch, lowest)| {
                lowest.map(|percent| pos2(self.axis.x_at(epoch.start()), y_at(percent)))
            })
            .collect();
        let stroke = (1.0, self.palette.sensor_colour(Sensor::Spo2));
        // The line breaks at each epoch that has no reading.
        for run in points.split(Option::is_none).filter(|run| run.len() > 1) {
            self.painter.line(run.iter().flatten().copied().collect(), stroke);
        }
    }

    /// Paints the model's confidence in each stage as stacked bands.
    pub(super) fn paint_hypnodensity(&self, plot: Rect) {
        let canvas = ShaderCanvas::new(plot, self.painter.pixels_per_point());
        self.paint_row_name(canvas.rect, "Hypnodensity", self.palette.faint_ink);
        self.painter.rect_filled(canvas.rect, 0.0, self.palette.grid);
        let confidence = match self.night.draft() {
            Some(draft) => &draft.confidence,
            None => &self.night.epoch_confidence,
        };
        canvas.paint_bands(
            self.painter,
            &confidence.columns(self.axis.times.clone(), canvas.columns),
        );
    }
}
