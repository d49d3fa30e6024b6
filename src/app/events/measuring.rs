//! Measuring a wave by hand.

use std::ops::Range;

use eframe::egui::{Painter, Rect, StrokeKind};
use hypnolens_core::dsp::{Extent, Multitaper};
use hypnolens_core::recording::MICROVOLTS;
use hypnolens_core::time::Time;

use super::marking::Marking;
use crate::night::Night;
use crate::shell::theme::{self, Palette};
use crate::traces::Shown;
use crate::traces::pane::Surface;
use crate::traces::signals::Signals;

pub struct Measurement {
    pub channel: String,
    pub times: Range<Time>,
    pub text: String,
    /// Of 0.5 to 2 Hz, and over 75 µV from peak to peak.
    is_slow_wave: bool,
}

impl Marking {
    pub fn measure(&mut self, night: &Night, signals: &Signals, lane: usize, times: Range<Time>) {
        let Some(lane) =
            signals.lanes.get(lane).filter(|_| times.end - times.start <= Time::EPOCH * 4)
        else {
            return;
        };
        let (channel, values) =
            (&lane.channel, lane.filters.during(&night.view, &lane.channel, times.clone()));
        if values.len() >= 4 {
            let (extent, hertz) =
                (Extent::of(&values), Multitaper::dominant(channel.rate_hz as f32, &values));
            let height = extent.max - extent.min;
            self.measurements.push(Measurement {
                channel: channel.label.clone(),
                text: format!(
                    "{:.2} s, {height:.0} {}, {hertz} Hz",
                    (times.end - times.start).seconds(),
                    channel.unit()
                ),
                is_slow_wave: channel.unit() == MICROVOLTS
                    && height > 75.0
                    && (0.5..=2.0).contains(&hertz),
                times,
            });
        }
    }

    /// In the current epoch. Where boxes overlap, the time counts once.
    pub fn slow_wave_time(&self, night: &Night) -> Time {
        let mut boxes: Vec<_> = self
            .measurements
            .iter()
            .filter(|measured| measured.is_slow_wave)
            .map(|measured| &measured.times)
            .collect();
        boxes.sort_by_key(|times| times.start);
        let (mut total, mut counted_until) = (Time::ZERO, night.cursor().start());
        for times in boxes {
            let end = times.end.min(night.cursor().end());
            total = total + (end - times.start.max(counted_until)).max(Time::ZERO);
            counted_until = counted_until.max(end);
        }
        total
    }
}

pub fn paint(
    surface: &Surface,
    painter: &Painter,
    night: &Shown,
    marking: &Marking,
    palette: &Palette,
) {
    let Surface { axis, rows, .. } = surface;
    for measured in marking.measurements.iter().filter(|measured| axis.shows(&measured.times)) {
        if let Some((_, row)) = rows
            .iter()
            .find(|(lane, _)| night.signals.lanes[*lane].channel.label == measured.channel)
        {
            let rect = axis.rect(measured.times.clone(), *row);
            painter.rect_stroke(rect, 2.0, (1.0, palette.accent), StrokeKind::Inside);
            let text = painter.layout_no_wrap(measured.text.clone(), theme::SMALL, palette.accent);
            painter.rect_filled(
                Rect::from_min_size(rect.left_bottom(), text.size()),
                2.0,
                palette.paper,
            );
            painter.galley(rect.left_bottom(), text, palette.accent);
        }
    }
}
