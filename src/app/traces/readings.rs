//! Writes a lane's values as text: numbers on SpO2 and pulse, the names of body positions, and the
//! value at the pointer.

use eframe::egui::{Align2, Pos2, Rect, Sense, Ui, pos2};
use hypnolens_core::dsp::Extent;
use hypnolens_core::recording::Trace;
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
/// The space in points that a number takes to each side of its centre.
const NUMBER_HALF_WIDTH: f32 = 9.0;
/// A stretch in one body position needs this width in points to show its name.
const MIN_NAMED_POSITION_WIDTH: f32 = 24.0;

/// The value of a trace in one pixel column of the page.
#[derive(Clone, Copy)]
struct ColumnValue {
    column: usize,
    value: f32,
}

/// Writes the values of SpO2 or pulse at peaks, at nadirs and along steady stretches. A change of less
/// than two fifths of the scale's `step` gets no number.
pub fn write_numbers(ui: &Ui, row: Rect, night: &NightView, traced: &TracedLane, step: f32) {
    let trace = &night.signals.montage.traces[traced.trace];
    let colour = Palette::current(ui).trace_colour(trace);
    let column_width = row.width() / traced.extents.len() as f32;
    let mut texts = Vec::new();
    for point in points_to_label(&traced.extents, column_width, 0.39 * step) {
        let text = format!("{:.0}", point.value);
        let position = number_position(point, row, traced, column_width);
        ui.painter().text(position, Align2::CENTER_CENTER, &text, theme::SMALL, colour);
        texts.push(text);
    }
    describe_for_screen_readers(ui, row, trace, &texts);
}

/// Chooses the points that get a number, and returns them from left to right. Where there is not
/// room for all, peaks and nadirs take precedence over steady stretches.
fn points_to_label(extents: &[Extent], column_width: f32, min_change: f32) -> Vec<ColumnValue> {
    let mut labelled: Vec<ColumnValue> = Vec::new();
    let mut add_if_room = |point: ColumnValue, min_gap: f32| {
        let distance_to =
            |other: &ColumnValue| other.column.abs_diff(point.column) as f32 * column_width;
        if labelled.iter().all(|other| distance_to(other) >= min_gap) {
            labelled.push(point);
        }
    };
    for point in turning_points(extents, min_change) {
        add_if_room(point, TURN_LABEL_GAP);
    }
    let margin_columns = (TURN_LABEL_GAP / column_width) as usize / 2;
    for (column, extent) in extents.iter().enumerate().skip(margin_columns) {
        if !extent.is_empty() {
            add_if_room(ColumnValue { column, value: extent.min }, STEADY_LABEL_GAP);
        }
    }
    labelled.sort_by_key(|point| point.column);
    labelled
}

/// Places a number above or below the trace: on the side that the trace leaves free, if the lane has
/// room there.
fn number_position(point: ColumnValue, row: Rect, traced: &TracedLane, column_width: f32) -> Pos2 {
    let ColumnValue { column, value } = point;
    let reach_columns = (NUMBER_HALF_WIDTH / column_width) as usize;
    let nearby = traced
        .extents
        .iter()
        .skip(column.saturating_sub(reach_columns))
        .take(2 * reach_columns + 1)
        .fold(Extent::EMPTY, |joined, extent| joined.join(*extent));
    let offset = if nearby.max - value < value - nearby.min { -8.0 } else { 8.0 };
    let trace_y = row.center().y + (value - traced.scale.centre) / traced.scale.span * row.height();
    let allowed_y = row.y_range().shrink(5.0);
    let y = if allowed_y.contains(trace_y + offset) { trace_y + offset } else { trace_y - offset };
    let x = row.left() + column as f32 * column_width;
    pos2(row.x_range().shrink(NUMBER_HALF_WIDTH).clamp(x), allowed_y.clamp(y))
}

/// Returns each nadir and peak from which the values move by `min_change` or more. The nadirs come
/// first, starting with the deepest.
fn turning_points(extents: &[Extent], min_change: f32) -> Vec<ColumnValue> {
    let mut nadirs = Vec::new();
    let mut peaks = Vec::new();
    let mut lowest = ColumnValue { column: 0, value: f32::MAX };
    let mut highest = ColumnValue { column: 0, value: f32::MIN };
    // The direction is unknown until the values have first moved by `min_change`.
    let mut is_falling = None;
    for (column, extent) in extents.iter().enumerate().filter(|(_, extent)| !extent.is_empty()) {
        let bottom = ColumnValue { column, value: extent.min };
        let top = ColumnValue { column, value: extent.max };
        if bottom.value < lowest.value {
            lowest = bottom;
        }
        if top.value >= highest.value {
            highest = top;
        }
        if is_falling != Some(true) && highest.value - bottom.value >= min_change {
            peaks.push(highest);
            lowest = bottom;
            is_falling = Some(true);
        } else if is_falling != Some(false) && top.value - lowest.value >= min_change {
            nadirs.push(lowest);
            highest = top;
            is_falling = Some(false);
        }
    }
    if is_falling == Some(true) {
        nadirs.push(lowest);
    }
    nadirs.sort_by(|left, right| left.value.total_cmp(&right.value));
    [nadirs, peaks].concat()
}

/// Fills the lane with one named block for each stretch in the same body position.
pub fn write_positions(ui: &Ui, row: Rect, night: &NightView, traced: &TracedLane) {
    let trace = &night.signals.montage.traces[traced.trace];
    let palette = Palette::current(ui);
    let painter = ui.painter();
    let fill = palette.trace_colour(trace).gamma_multiply(0.2);
    let is_angle = night.signals.lanes[traced.trace].channel.is_angle();
    let codes = position_codes_by_column(&traced.extents, is_angle);
    let column_width = row.width() / codes.len() as f32;
    let mut left = row.left();
    let mut names = Vec::new();
    for run in codes.chunk_by(PartialEq::eq) {
        let right = left + run.len() as f32 * column_width;
        let block = Rect::from_x_y_ranges(left..=right, row.y_range());
        left = right;
        let Some(code) = run[0] else { continue };
        painter.rect_filled(block.shrink(1.0), 2.0, fill);
        let width = block.width();
        if width >= MIN_NAMED_POSITION_WIDTH {
            let name = trace.posture_name(code, is_angle);
            let align = Align2::CENTER_CENTER;
            paint_fitted(painter, block.center(), align, &name, theme::SMALL, palette.ink, width);
            names.push(name);
        }
    }
    describe_for_screen_readers(ui, row, trace, &names);
}

/// Returns the code of the body position in each column, or `None` where it is unknown. A column in
/// which the position changes keeps the previous code.
fn position_codes_by_column(extents: &[Extent], is_angle: bool) -> Vec<Option<i32>> {
    let mut codes = Vec::with_capacity(extents.len());
    let mut current = None;
    for extent in extents {
        let code = position_code(extent.min, is_angle);
        if code == position_code(extent.max, is_angle) {
            current = Some(code);
        } else if extent.is_empty() {
            current = None;
        }
        codes.push(current);
    }
    codes
}

/// Gives the lane an accessible name that lists the values written in it.
fn describe_for_screen_readers(ui: &Ui, row: Rect, trace: &Trace, values: &[String]) {
    named_area(ui, row, &format!("{} reads {}", trace.title(), values.join(", ")), Sense::hover());
}

/// Shows the time and the trace's value beside the pointer, unless a button is held down.
pub fn show_value_at_pointer(
    ui: &mut Ui,
    area: Rect,
    pointer: Pos2,
    axis: &TimeAxis,
    night: &NightView,
    traced: &TracedLane,
) {
    let lane = &night.signals.lanes[traced.trace];
    let trace = &night.signals.montage.traces[traced.trace];
    let column = (pointer.x - area.left()) / area.width() * traced.extents.len() as f32;
    let Some(extent) = traced.extents.get(column as usize) else { return };
    if ui.input(|input| input.pointer.any_down()) {
        return;
    }
    let decimals = match traced.scaling {
        Scaling::Gauge { .. } | Scaling::PositionNames => 0,
        // These are enough decimals to tell 200 steps apart across the lane.
        _ => (2.3 - traced.scale.span.abs().log10()).ceil().clamp(0.0, 9.0) as usize,
    };
    let [low, high] = [extent.min, extent.max].map(|value| format!("{value:.decimals$}"));
    let is_max_farther_from_centre =
        extent.max - traced.scale.centre > traced.scale.centre - extent.min;
    let value = if extent.is_empty() {
        "no reading".into()
    } else if axis.width(Time::SECOND) < 8.0 && low != high {
        // A pixel of a long page holds whole waves.
        format!("{low} to {high} {}", lane.channel.unit())
    } else {
        format!("{} {}", if is_max_farther_from_centre { high } else { low }, lane.channel.unit())
    };
    let text = format!(
        "{}   {}: {}",
        night.exact_clock_text(axis.time_at(pointer.x)),
        trace.title(),
        value.trim_end()
    );
    pointer_readout(ui, area, pointer, &text);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fall_gets_the_value_before_it_and_its_nadir() {
        let values = [95.0, 96.0, 96.0, 93.0, 90.0, 90.0, 91.0, 95.0, 94.0, 95.0, 88.0];
        let points = turning_points(&values.map(Extent::from_value), 2.0);
        assert_eq!(
            points.iter().map(|point| (point.column, point.value)).collect::<Vec<_>>(),
            [(10, 88.0), (4, 90.0), (2, 96.0), (9, 95.0)]
        );
    }
}
