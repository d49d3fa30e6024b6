//! The page: its epochs' stages, and the signals on a grid of seconds.

use std::ops::Range;

use eframe::egui::containers::scroll_area::ScrollSource;
use eframe::egui::style::ScrollStyle;
use eframe::egui::{
    Align2, ComboBox, Painter, Rect, Response, ScrollArea, Sense, Ui, UiBuilder, pos2, vec2,
};

use super::lane::{BAND_PAGE, Lane};
use super::page_cache::Look;
use super::tracer::{Placement, needs_pyramid};
use super::{Shown, faults, labels};
use crate::app::night::axis::{Axis, LABELS_HEIGHT};
use crate::app::night::commands::NightCommand;
use crate::app::night::pointer::navigate;
use crate::app::night::{Night, epochs};
use crate::app::shell::commands::Commands;
use crate::app::shell::shaders::Canvas;
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{named_area, split_gutter, take_row};
use crate::app::shell::{Desk, theme};
use crate::recording::Kind;
use crate::scoring::Stage;
use crate::time::{Epoch, Time};

/// Above the first lane and below the last, in lanes, for their tall waves.
const HEADROOM: f32 = 0.25;
/// In the main pane and in the slow one.
const LEAST_LANE: [f32; 2] = [20.0, 17.0];
/// Two EOGs, three EEGs, the chin and the ECG.
const USUAL_LANES: usize = 7;
const OWN_STAGES_HEIGHT: f32 = 25.0;
/// On longer pages, traces that crossed would hide each other.
const LONGEST_OVERLAPPING_PAGE: Time = Time::from_secs(60);

/// A pane as it has been drawn.
pub struct Surface<'a> {
    pub painter: &'a Painter,
    /// Of the whole pane, without its labels.
    pub response: &'a Response,
    /// The part that holds the lanes.
    pub area: Rect,
    pub axis: &'a Axis,
    /// Each lane in view, and its place.
    pub rows: &'a [(usize, Rect)],
}

/// Draws over a pane, and answers a drag on it.
pub type Overlay<'a> = &'a dyn Fn(&Surface, &mut Commands);

pub fn show(ui: &mut Ui, desk: &Desk, night: &Shown, overlay: Overlay, commands: &mut Commands) {
    let (montage, whole) = (&night.signals.montage, ui.max_rect());

    let has_room = |lane: usize| !night.is_compact || !montage.traces[lane].in_slow_pane;
    let shown =
        (0..montage.traces.len()).filter(|&lane| montage.traces[lane].shown && has_room(lane));
    let slow_page = Time::from_secs(montage.slow_page.clamp(30, 3600));
    let (slow, fast): (Vec<_>, Vec<_>) = shown
        .clone()
        .partition(|&lane| montage.traces[lane].in_slow_pane && slow_page > night.page.length);
    if slow.is_empty() || fast.is_empty() {
        return pane(
            ui,
            desk,
            night,
            overlay,
            Pane { index: 0, lanes: shown.collect(), times: night.page.times() },
            commands,
        );
    }
    // The page lies in the middle of the slow pane.
    let start = (night.page.start + (night.page.length - slow_page) / 2)
        .min(night.page.night() - slow_page)
        .max(Time::ZERO);
    let (upper, lower) = whole.split_top_bottom_at_y(
        whole.bottom() - slow_pane_height(whole.height(), fast.len(), slow.len()),
    );
    for (rect, part) in [
        (upper, Pane { index: 0, lanes: fast, times: night.page.times() }),
        (lower, Pane { index: 1, lanes: slow, times: start..start + slow_page }),
    ] {
        pane(
            &mut ui.new_child(UiBuilder::new().max_rect(rect).id_salt(part.index)),
            desk,
            night,
            overlay,
            part,
            commands,
        );
    }
    ui.painter().hline(whole.x_range(), lower.top(), (1.0, Palette::of(ui).rule));
}

/// In a low window the slow pane gives way and scrolls, because stages are read from the main one.
fn slow_pane_height(whole: f32, fast: usize, slow: usize) -> f32 {
    let least = |pane: usize, lanes: usize| {
        (lanes as f32 + 2.0 * HEADROOM) * LEAST_LANE[pane] + LABELS_HEIGHT + 5.0
    };
    let share = 0.55 * slow as f32 / (0.55 * slow as f32 + fast as f32);
    let wanted = (share * whole).max(least(1, slow)).clamp(0.15 * whole, 0.45 * whole);
    let spare = whole - OWN_STAGES_HEIGHT - least(0, fast.min(USUAL_LANES));
    wanted.min(spare.max(least(1, 2)))
}

struct Pane {
    /// 0 for the main pane and 1 for the slow one.
    index: usize,
    lanes: Vec<usize>,
    times: Range<Time>,
}

fn pane(
    ui: &mut Ui,
    desk: &Desk,
    night: &Shown,
    overlay: Overlay,
    pane: Pane,
    commands: &mut Commands,
) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (gutter, plot) = split_gutter(ui.max_rect());
    let plot = Canvas::new(plot, ui.pixels_per_point()).rect;
    let (axis, lanes) = (Axis { across: plot.x_range(), times: pane.times.clone() }, &pane.lanes);
    let (mut area, times_row) = plot
        .with_min_y(plot.top() + 3.0)
        .split_top_bottom_at_y(plot.bottom() - LABELS_HEIGHT - 1.0);
    if pane.index == 0 {
        paint_scorers(painter, gutter, &mut area, &axis, desk, night, palette);
    }
    paint_grid(painter, area, &axis, night, palette);
    axis.paint_labels(painter, times_row, night, palette);

    let lane_height =
        (area.height() / (lanes.len() as f32 + 2.0 * HEADROOM)).max(LEAST_LANE[pane.index]);
    let height = lane_height * (lanes.len() as f32 + 2.0 * HEADROOM);
    let overflows = height > area.height() + 1.0;
    let mut inner = ui.new_child(
        UiBuilder::new().max_rect(Rect::from_x_y_ranges(ui.max_rect().x_range(), area.y_range())),
    );
    // A bar that always shows, so that no channel is missed below the edge.
    inner.spacing_mut().scroll = ScrollStyle::solid();
    let scrolling = ScrollSource { scroll_bar: true, mouse_wheel: true, ..ScrollSource::NONE };
    let rows = ScrollArea::new([false, overflows])
        .scroll_source(scrolling)
        .auto_shrink(false)
        .show(&mut inner, |ui| {
            let (_, all) = ui.allocate_space(vec2(ui.available_width(), height));
            let top = all.top() + HEADROOM * lane_height;
            let row = |index: usize| {
                Rect::from_x_y_ranges(
                    plot.x_range(),
                    top + index as f32 * lane_height..=top + (index + 1) as f32 * lane_height,
                )
            };
            let visible: Vec<_> = lanes
                .iter()
                .enumerate()
                .map(|(index, &lane)| (lane, row(index)))
                .filter(|(_, row)| row.intersects(area))
                .collect();
            for &(lane, row) in &visible {
                labels::show(
                    ui,
                    Rect::from_x_y_ranges(gutter.x_range(), row.y_range()),
                    night,
                    lane,
                    pane.times.end - pane.times.start,
                    !overflows,
                    commands,
                );
            }
            paint_traces(ui, area, night, &pane, &visible, palette);
            visible
        })
        .inner;

    if lanes.is_empty() {
        painter.text(
            area.center(),
            Align2::CENTER_CENTER,
            "Every channel is hidden. The Montage button shows them.",
            theme::BODY,
            palette.faint_ink,
        );
    }

    let response =
        named_area(ui, plot, ["Traces", "Slow pane"][pane.index], Sense::CLICK | Sense::DRAG);
    overlay(&Surface { painter, response: &response, area, axis: &axis, rows: &rows }, commands);
    navigate(&response, &axis, !overflows, commands);
}

/// Takes a row from the top of `area` for each scoring.
fn paint_scorers(
    painter: &Painter,
    gutter: Rect,
    area: &mut Rect,
    axis: &Axis,
    desk: &Desk,
    night: &Shown,
    palette: &Palette,
) {
    let own = [(&night.scorers.own, OWN_STAGES_HEIGHT)].into_iter();
    for (hypnogram, height) in own.chain(night.scorers.further_rows().map(|other| (other, 18.0))) {
        let row = take_row(area, height);
        epochs::paint_name(painter, gutter, row, &desk.veiled(&hypnogram.name), palette.ink);
        epochs::paint_cells(
            painter,
            axis,
            row,
            hypnogram,
            |epoch| {
                epochs::provenance(hypnogram, epoch)
                    .map(|own| desk.veiled(&own))
                    .or_else(|| faults::outage(night, epoch))
            },
            palette,
        );
    }
    if let Some(vote) = &night.scorers.vote {
        epochs::paint_disputes(
            painter,
            axis,
            take_row(area, 4.0).shrink2(vec2(0.0, 0.5)),
            &vote.disputes,
            palette,
        );
    }
    take_row(area, 2.0);
}

fn paint_grid(painter: &Painter, area: Rect, axis: &Axis, night: &Shown, palette: &Palette) {
    let chosen = night.range();
    let chosen = chosen.start().start()..chosen.end().end();
    let is_range = chosen.end - chosen.start > Time::EPOCH;
    // Where the page shows one epoch alone, it needs no pointing out.
    if is_range || chosen.start > axis.times.start || chosen.end < axis.times.end {
        let shade = axis.rect(chosen, area);
        painter.rect_filled(
            shade.with_max_x(shade.right().max(shade.left() + 2.0)),
            0.0,
            palette.tint(palette.accent, 0.13),
        );
    }

    let mut recorded_until = axis.times.start;
    let recorded = night
        .view
        .segments_in(axis.times.clone())
        .iter()
        .map(|segment| (segment.onset, segment.end()));
    for (onset, end) in recorded.chain([(axis.times.end, axis.times.end)]) {
        let gap = axis.rect(recorded_until..onset, area);
        if gap.width() >= 0.5 {
            painter.rect_filled(gap, 0.0, palette.chrome);
        }
        if gap.width() >= 90.0 {
            painter.text(
                gap.center(),
                Align2::CENTER_CENTER,
                "Not recorded",
                theme::BODY,
                palette.faint_ink,
            );
        }
        recorded_until = end;
    }

    let line = |time: Time, colour| {
        painter.vline(axis.x(time).floor() + 0.5, area.y_range(), (1.0, colour))
    };
    let (fine, epoch_width) = (axis.step(14.0), axis.width(Time::EPOCH));
    for time in axis.ticks(fine, Time::ZERO) {
        let is_fifth_second = fine == Time::SECOND && time.floor(Time::SECOND) % 5 == 0;
        line(time, if is_fifth_second { palette.tint(palette.rule, 0.6) } else { palette.grid });
    }
    if epoch_width >= 30.0 && axis.epochs(night.recording.epochs()).len() > 1 {
        for epoch in axis
            .epochs(night.recording.epochs())
            .map(Epoch)
            .filter(|epoch| epoch.start() >= axis.times.start)
        {
            line(epoch.start(), palette.rule);
            painter.text(
                pos2(axis.x(epoch.start()) + 4.0, area.top()),
                Align2::LEFT_TOP,
                epoch.number(),
                theme::SMALL,
                palette.faint_ink,
            );
        }
    }
}

fn paint_traces(
    ui: &Ui,
    area: Rect,
    night: &Shown,
    pane: &Pane,
    rows: &[(usize, Rect)],
    palette: &Palette,
) {
    let (painter, signals, page) =
        (ui.painter(), &night.signals, pane.times.end - pane.times.start);
    let (canvas, pages) =
        (Canvas::new(area, painter.pixels_per_point()), &signals.pages[pane.index]);
    let mut look = Look { times: pane.times.clone(), columns: canvas.columns, lanes: Vec::new() };
    let lanes_of_reach =
        if page > LONGEST_OVERLAPPING_PAGE && pane.index == 0 { 0.47 } else { 2.0 };
    let strength = if page >= BAND_PAGE { 0.7 } else { 1.0 };
    let is_frontal = |lane: &Lane| lane.channel.label.trim_start_matches("EEG ").starts_with('F');
    let eegs = rows.iter().map(|(index, _)| *index).filter(|&index| {
        signals.lanes[index].channel.kind == Kind::Eeg && signals.lanes[index].has_microvolt_scale()
    });
    let ruled = eegs
        .min_by_key(|&index| !is_frontal(&signals.lanes[index]))
        .filter(|_| page <= LONGEST_OVERLAPPING_PAGE);
    for &(index, row) in rows {
        let (lane, trace) = (&signals.lanes[index], &signals.montage.traces[index]);
        if needs_pyramid(&lane.channel, page, canvas.columns)
            && pages.pyramids().get(index).is_none()
        {
            painter.text(
                row.center(),
                Align2::CENTER_CENTER,
                "Reading…",
                theme::SMALL,
                palette.faint_ink,
            );
            continue;
        }
        let scale = lane.scale(trace, row.height(), page);
        for side in [-0.5, 0.5].into_iter().filter(|_| ruled == Some(index)) {
            let y = row.center().y + side * labels::SLOW_WAVE_MICROVOLTS * scale.points_per_unit;
            painter.hline(
                row.x_range(),
                y.floor() + 0.5,
                (1.0, palette.tint(theme::stage_colour(Stage::N3), 0.45)),
            );
        }
        let placement = Placement {
            middle: (row.center().y - canvas.rect.top()) * canvas.pixels_per_point,
            reach: row.height() * lanes_of_reach * canvas.pixels_per_point,
            pixels_per_unit: scale.points_per_unit * canvas.pixels_per_point,
            centre: scale.centre,
            colour: palette.tint(palette.of_trace(trace), strength).to_array(),
        };
        look.lanes.push((index, placement));
    }
    match pages.get(look) {
        Some(traces) => canvas.paint_traces(painter, pane.index, traces),
        None => drop(named_area(ui, area, "Traces to come", Sense::hover())),
    }
}
pub fn page_choice(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    let page = night.page;
    let choice = ComboBox::from_id_salt("page")
        .width(104.0)
        .height(400.0)
        .selected_text(page.name_of(page.length))
        .show_ui(ui, |ui| {
            for length in page.lengths() {
                if ui.selectable_label(length == page.length, page.name_of(length)).clicked() {
                    commands.give(NightCommand::SetPageLength(length));
                }
            }
        });
    choice.response.labelled_by(ui.weak("Page").id);
}
