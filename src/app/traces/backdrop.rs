//! What lies above and behind the traces: each scorer's epochs, the grid of seconds, and the gaps.

use eframe::egui::style::ScrollStyle;
use eframe::egui::{Align2, Painter, Rect, ScrollArea, Ui, UiBuilder, pos2, vec2};
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::{Epoch, Time};

use super::{NightView, faults};
use crate::night::axis::TimeAxis;
use crate::night::epochs;
use crate::shell::blocks::RectBatch;
use crate::shell::theme::Palette;
use crate::shell::widgets::{split_gutter, take_row};
use crate::shell::{UiContext, theme};

const OWN_ROW_HEIGHT: f32 = 22.0;
const DISPUTES_ROW_HEIGHT: f32 = 4.0;
/// The other scorers' rows shrink to this height, and then they scroll.
const MIN_OTHER_ROW_HEIGHT: f32 = 14.0;
const MAX_OTHER_ROW_HEIGHT: f32 = 18.0;
/// If epochs are narrower than this many points, only every fifth shows its number.
const MIN_NUMBERED_EPOCH_WIDTH: f32 = 90.0;
/// The other scorers take at most this share of the window's height.
const MAX_OTHERS_SHARE: f32 = 0.08;

/// Returns the total height for the other scorers, and the height of each one's row.
fn others_heights(night: &NightView, window_height: f32) -> (f32, f32) {
    let rows = night.scorers.comparison_hypnograms().count() as f32;
    let most = MAX_OTHERS_SHARE * window_height;
    let row = (most / rows).clamp(MIN_OTHER_ROW_HEIGHT, MAX_OTHER_ROW_HEIGHT);
    ((rows * row).min(most), row)
}

/// Returns the height of all rows of stages above the traces.
pub fn scorers_height(night: &NightView, window_height: f32) -> f32 {
    let (others, _) = others_heights(night, window_height);
    OWN_ROW_HEIGHT + others + if others > 0.0 { DISPUTES_ROW_HEIGHT } else { 0.0 }
}

/// Shows the user's stages, the other scorers' stages and their disagreement. `rect` includes the
/// gutter.
pub fn scorers(
    ui: &mut Ui,
    mut rect: Rect,
    axis: &TimeAxis,
    ui_context: &UiContext,
    night: &NightView,
) {
    let palette = Palette::current(ui);
    let gutter = split_gutter(rect).0;
    let paint = |painter: &Painter, row: Rect, hypnogram: &Hypnogram| {
        let caveat = |epoch| {
            let origin =
                epochs::provenance(hypnogram, epoch).map(|origin| ui_context.redact(&origin));
            origin.or_else(|| faults::outage(night, epoch))
        };
        epochs::paint_row_name(
            painter,
            gutter,
            row,
            &ui_context.redact(&hypnogram.name),
            palette.ink,
        );
        epochs::paint_cells(painter, axis, row, hypnogram, caveat, palette);
    };
    paint(ui.painter(), take_row(&mut rect, OWN_ROW_HEIGHT), &night.scorers.user_scoring);
    let (room, height) = others_heights(night, ui.ctx().content_rect().height());
    let Some(vote) = night.scorers.vote.as_ref().filter(|_| room > 0.0) else { return };
    let inner =
        &mut ui.new_child(UiBuilder::new().max_rect(take_row(&mut rect, room)).id_salt("scorers"));
    inner.spacing_mut().scroll = ScrollStyle::solid();
    let rows = Vec::from_iter(night.scorers.comparison_hypnograms());
    let all = rows.len() as f32 * height;
    ScrollArea::new([false, all > room + 1.0]).min_scrolled_height(0.0).auto_shrink(false).show(
        inner,
        |ui| {
            let (_, mut rest) = ui.allocate_space(vec2(ui.available_width(), all));
            rows.into_iter()
                .for_each(|other| paint(ui.painter(), take_row(&mut rest, height), other));
        },
    );
    epochs::paint_disputes(
        ui.painter(),
        axis,
        rect.shrink2(vec2(0.0, 0.5)),
        &vote.disputes,
        palette,
    );
}

/// Paints what lies behind the traces: the selection, the gaps in the recording, and the time grid.
pub fn paint_grid(
    painter: &Painter,
    area: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let chosen = night.selected_range();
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

    paint_gaps(painter, area, axis, night, palette);
    paint_time_lines(painter, area, axis, night, palette);
}

/// Shades the stretches in which nothing was recorded.
fn paint_gaps(
    painter: &Painter,
    area: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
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
}

/// Paints the lines of seconds and of epochs, and the numbers of the epochs.
fn paint_time_lines(
    painter: &Painter,
    area: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let mut lines = RectBatch::new(painter);
    let mut line = |time: Time, colour| lines.vline(axis.x_at(time), area.y_range(), colour);
    let fine = axis.round_step(14.0);
    let epoch_width = axis.width(Time::EPOCH);
    for time in axis.ticks(fine) {
        let is_fifth_second = fine == Time::SECOND && time.floor(Time::SECOND) % 5 == 0;
        line(time, if is_fifth_second { palette.tint(palette.rule, 0.6) } else { palette.grid });
    }
    if epoch_width >= 30.0 && axis.visible_epochs(night.recording.epochs()).len() > 1 {
        for epoch in axis
            .visible_epochs(night.recording.epochs())
            .map(Epoch)
            .filter(|epoch| epoch.start() >= axis.times.start)
        {
            line(epoch.start(), palette.rule);
            if epoch_width >= MIN_NUMBERED_EPOCH_WIDTH || epoch.number() % 5 == 0 {
                painter.text(
                    pos2(axis.x_at(epoch.start()) + 4.0, area.top()),
                    Align2::LEFT_TOP,
                    epoch.number(),
                    theme::SMALL,
                    palette.faint_ink,
                );
            }
        }
    }
}
