//! Draws the page's traces as a vector drawing, for a paper or a slide.

use hypnolens_core::recording::ReadError;
use hypnolens_core::recording::posture::position_code;
use hypnolens_core::scoring::label_name;
use hypnolens_core::time::{Epoch, Time};
use hypnolens_report::figures::drawing::{Drawing, FAINT, GRID, INK};

use crate::traces::NightView;
use crate::traces::lane::Scaling;
use crate::traces::tracer::{OutlinePoint, Tracer};

const LEFT_MARGIN: f32 = 130.0;
const TOP_MARGIN: f32 = 50.0;
const PLOT_WIDTH: f32 = 1200.0;
const LANE_HEIGHT: f32 = 70.0;
/// The number of columns that each trace is reduced to.
const COLUMNS: usize = 2400;

/// Draws every trace of the layout over the page's time. It fails if any cannot be read.
pub fn draw_page(night: &NightView) -> Result<Drawing, ReadError> {
    let traces: Vec<_> =
        night.panes().iter().flat_map(|pane| &pane.slots).map(|slot| slot.trace).collect();
    let bottom = TOP_MARGIN + LANE_HEIGHT * traces.len() as f32;
    let mut drawing = Drawing::new([LEFT_MARGIN + PLOT_WIDTH + 10.0, bottom + 10.0]);
    drawing.text([LEFT_MARGIN, 24.0], 14.0, &title(night), INK);
    draw_grid(&mut drawing, night.page.length, bottom);
    for (row, &trace) in traces.iter().enumerate() {
        draw_lane(&mut drawing, night, trace, TOP_MARGIN + LANE_HEIGHT * (row as f32 + 0.5))?;
    }
    Ok(drawing)
}

fn title(night: &NightView) -> String {
    let epoch = night.current_epoch();
    let stage =
        night.scorers.user_scoring.labels.get(epoch.0).map_or("", |&label| label_name(label));
    let simulated = if night.recording.is_simulated() { "SIMULATED. " } else { "" };
    let length = night.page.length_name(night.page.length);
    let clock = night.clock_text(night.page.start);
    format!("{simulated}{length} from {clock}. Epoch {}: {stage}", epoch.number())
}

/// Draws a line at each second, epoch, hour or day, whichever is the finest with at most 60 steps.
fn draw_grid(drawing: &mut Drawing, page_length: Time, bottom: f32) {
    let steps = [Time::SECOND, Time::EPOCH, Epoch(120).start()];
    let step = steps.into_iter().find(|&step| page_length <= step * 60).unwrap_or(Time::DAY);
    for tick in 0..=page_length.floor(step) {
        let x = LEFT_MARGIN + PLOT_WIDTH * ((step * tick).seconds() / page_length.seconds()) as f32;
        drawing.line(vec![[x, TOP_MARGIN], [x, bottom]], GRID);
    }
}

/// Draws one trace around the height `middle`, with its title and its scale.
fn draw_lane(
    drawing: &mut Drawing,
    night: &NightView,
    index: usize,
    middle: f32,
) -> Result<(), ReadError> {
    let signals = night.signals;
    let lane = &signals.lanes[index];
    let trace = &signals.montage.traces[index];
    let scaling = lane.scaling(trace, LANE_HEIGHT, night.page.length, None);
    let pyramid = signals.page_caches[0].pyramids().pyramid(index);
    let mut tracer = Tracer::default();
    let scale = tracer.trace(&signals.view, lane, pyramid, night.page.times(), COLUMNS, scaling)?;
    drawing.text([8.0, middle], 12.0, &trace.title(), INK);
    if scaling == Scaling::PositionNames {
        let first = tracer.extents().find(|extent| !extent.is_empty());
        let is_angle = lane.channel.is_angle();
        let name =
            first.map(|extent| trace.posture_name(position_code(extent.min, is_angle), is_angle));
        drawing.text([LEFT_MARGIN + 4.0, middle], 12.0, &name.unwrap_or_default(), INK);
        return Ok(());
    }
    let span = scale.span.abs();
    let unit = lane.channel.unit();
    let decimals = (1.3 - span.log10()).ceil().clamp(0.0, 9.0) as usize;
    let note = match scaling {
        Scaling::Gauge { .. } => format!("{span:.0} {unit} per row, around {:.1}", scale.centre),
        _ => format!("{span:.decimals$} {unit} per row"),
    };
    drawing.text([8.0, middle + 13.0], 9.0, &note, FAINT);
    let position = |point: OutlinePoint| {
        let x = LEFT_MARGIN + PLOT_WIDTH * point.column as f32 / COLUMNS as f32;
        [x, middle + LANE_HEIGHT * point.offset.clamp(-2.0, 2.0)]
    };
    for line in tracer.outline(scale) {
        drawing.line(line.into_iter().map(position).collect(), trace.colour.unwrap_or(INK));
    }
    Ok(())
}
