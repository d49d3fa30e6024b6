//! A lane's values in writing: numbers on SpO2 and pulse, words for the position, and the value at the pointer.

use eframe::egui::{Align2, Pos2, Rect, Sense, Ui, pos2};
use hypnolens_core::dsp::Extent;
use hypnolens_core::recording::posture::position_code;
use hypnolens_core::time::Time;

use super::NightView;
use super::lane::Scaling;
use super::tracer::TracedLane;
use crate::night::axis::TimeAxis;
use crate::shell::theme;
use crate::shell::theme::Palette;
use crate::shell::widgets::{named_area, paint_fitted, pointer_readout};

/// The least distance in points between the numbers at two peaks or nadirs.
const TURN_LABEL_GAP: f32 = 24.0;
/// The least distance in points from any number to one on a steady stretch.
const STEADY_LABEL_GAP: f32 = 90.0;

/// Writes the values of SpO2 or pulse at peaks, at nadirs and along steady stretches. A change of less
/// than two fifths of the scale's `step` gets no number.
pub fn numbers(ui: &Ui, row: Rect, night: &NightView, traced: &TracedLane, step: f32) {
    let trace = &night.signals.montage.traces[traced.trace];
    let palette = Palette::current(ui);
    let width = row.width() / traced.extents.len() as f32;
    let mut labelled: Vec<(usize, f32)> = Vec::new();
    let steady = traced.extents.iter().enumerate().skip((TURN_LABEL_GAP / width) as usize / 2);
    let steady = steady
        .filter(|(_, extent)| !extent.is_empty())
        .map(|(column, extent)| ((column, extent.min), STEADY_LABEL_GAP));
    for ((column, value), gap) in turning_points(&traced.extents, 0.39 * step)
        .into_iter()
        .map(|point| (point, TURN_LABEL_GAP))
        .chain(steady)
    {
        if labelled.iter().all(|(other, _)| other.abs_diff(column) as f32 * width >= gap) {
            labelled.push((column, value));
        }
    }
    labelled.sort_by_key(|(column, _)| *column);
    let reach = (9.0 / width) as usize;
    for &(column, value) in &labelled {
        let y = row.center().y + (value - traced.scale.centre) / traced.scale.span * row.height();
        // On the side that the trace leaves free there, if the lane has room.
        let near = traced.extents.iter().skip(column.saturating_sub(reach)).take(2 * reach + 1);
        let near = near.fold(Extent::EMPTY, |all, extent| all.join(*extent));
        let inner = row.y_range().shrink(5.0);
        let away = if near.max - value < value - near.min { -8.0 } else { 8.0 };
        let y = inner.clamp(if inner.contains(y + away) { y + away } else { y - away });
        let x = row.x_range().shrink(9.0).clamp(row.left() + column as f32 * width);
        ui.painter().text(
            pos2(x, y),
            Align2::CENTER_CENTER,
            format!("{value:.0}"),
            theme::SMALL,
            palette.trace_colour(trace),
        );
    }
    let texts: Vec<_> = labelled.iter().map(|(_, value)| format!("{value:.0}")).collect();
    named_area(ui, row, &format!("{} reads {}", trace.title(), texts.join(", ")), Sense::hover());
}

/// Returns the column and value of each nadir and peak from which the values move by `min_change` or
/// more. The deepest nadir comes first.
fn turning_points(extents: &[Extent], min_change: f32) -> Vec<(usize, f32)> {
    let mut nadirs = Vec::new();
    let mut peaks = Vec::new();
    let mut low = (0, f32::MAX);
    let mut high = (0, f32::MIN);
    let mut is_falling = None;
    for (column, extent) in extents.iter().enumerate().filter(|(_, extent)| !extent.is_empty()) {
        if extent.min < low.1 {
            low = (column, extent.min);
        }
        if extent.max >= high.1 {
            high = (column, extent.max);
        }
        if is_falling != Some(true) && high.1 - extent.min >= min_change {
            peaks.push(high);
            (low, is_falling) = ((column, extent.min), Some(true));
        } else if is_falling != Some(false) && extent.max - low.1 >= min_change {
            nadirs.push(low);
            (high, is_falling) = ((column, extent.max), Some(false));
        }
    }
    nadirs.extend(is_falling.filter(|&is_falling| is_falling).map(|_| low));
    nadirs.sort_by(|a, b| a.1.total_cmp(&b.1));
    [nadirs, peaks].concat()
}

/// Fills the lane with one named cell for each stretch in the same body position.
pub fn words(ui: &Ui, row: Rect, night: &NightView, traced: &TracedLane) {
    let trace = &night.signals.montage.traces[traced.trace];
    let palette = Palette::current(ui);
    let is_angle = night.signals.lanes[traced.trace].channel.is_angle();
    // A column in which it changes still counts to the position before.
    let codes: Vec<_> = traced
        .extents
        .iter()
        .scan(None, |last, extent| {
            let [low, high] = [extent.min, extent.max].map(|value| position_code(value, is_angle));
            *last = if low == high { Some(low) } else { last.filter(|_| !extent.is_empty()) };
            Some(*last)
        })
        .collect();
    let width = row.width() / codes.len() as f32;
    let mut left = row.left();
    let mut texts = Vec::new();
    for run in codes.chunk_by(PartialEq::eq) {
        let cell = Rect::from_x_y_ranges(left..=left + run.len() as f32 * width, row.y_range());
        left = cell.right();
        if let Some(name) = run[0].map(|code| trace.posture_name(code, is_angle)) {
            let colour = palette.trace_colour(trace);
            ui.painter().rect_filled(cell.shrink(1.0), 2.0, colour.gamma_multiply(0.2));
            if cell.width() >= 24.0 {
                paint_fitted(
                    ui.painter(),
                    cell.center(),
                    Align2::CENTER_CENTER,
                    &name,
                    theme::SMALL,
                    palette.ink,
                    cell.width(),
                );
                texts.push(name);
            }
        }
    }
    named_area(ui, row, &format!("{} reads {}", trace.title(), texts.join(", ")), Sense::hover());
}

/// Shows the time and the trace's value beside the pointer.
pub fn at_pointer(
    ui: &mut Ui,
    area: Rect,
    at: Pos2,
    axis: &TimeAxis,
    night: &NightView,
    traced: &TracedLane,
) {
    let lane = &night.signals.lanes[traced.trace];
    let trace = &night.signals.montage.traces[traced.trace];
    let column = (at.x - area.left()) / area.width() * traced.extents.len() as f32;
    let Some(extent) =
        traced.extents.get(column as usize).filter(|_| !ui.input(|input| input.pointer.any_down()))
    else {
        return;
    };
    let decimals = match traced.scaling {
        Scaling::Gauge { .. } | Scaling::PositionNames => 0,
        _ => (2.3 - traced.scale.span.abs().log10()).ceil().clamp(0.0, 9.0) as usize,
    };
    let [low, high] = [extent.min, extent.max].map(|value| format!("{value:.decimals$}"));
    let is_higher_farther = extent.max - traced.scale.centre > traced.scale.centre - extent.min;
    let value = if extent.is_empty() {
        "no reading".into()
    } else if axis.width(Time::SECOND) < 8.0 && low != high {
        // A pixel of a long page holds whole waves.
        format!("{low} to {high} {}", lane.channel.unit())
    } else {
        format!("{} {}", if is_higher_farther { high } else { low }, lane.channel.unit())
    };
    let text = format!(
        "{}   {}: {}",
        night.exact_clock_text(axis.time_at(at.x)),
        trace.title(),
        value.trim_end()
    );
    pointer_readout(ui, area, at, &text);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fall_gets_the_value_before_it_and_its_nadir() {
        let values = [95.0, 96.0, 96.0, 93.0, 90.0, 90.0, 91.0, 95.0, 94.0, 95.0, 88.0];
        assert_eq!(
            turning_points(&values.map(Extent::from_value), 2.0),
            [(10, 88.0), (4, 90.0), (2, 96.0), (9, 95.0)]
        );
    }
}
