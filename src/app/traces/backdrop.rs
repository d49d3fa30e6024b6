//! Draws the scorers' stages above the traces, and the selection, gaps and time grid behind them.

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

/// The height in points of the row with the user's own stages.
const USER_ROW_HEIGHT: f32 = 22.0;
/// The height in points of the row that marks where the scorers disagree.
const DISPUTES_ROW_HEIGHT: f32 = 4.0;
/// The other scorers' rows shrink to this height, and then they scroll.
const MIN_OTHER_ROW_HEIGHT: f32 = 14.0;
const MAX_OTHER_ROW_HEIGHT: f32 = 18.0;
/// If epochs are narrower than this many points, only every fifth shows its number.
const MIN_NUMBERED_EPOCH_WIDTH: f32 = 90.0;
/// The other scorers take at most this share of the window's height.
const MAX_OTHERS_SHARE: f32 = 0.08;
/// Epochs narrower than this many points get no line between them.
const MIN_LINED_EPOCH_WIDTH: f32 = 30.0;
/// The lines of the time grid are at least this many points apart.
const MIN_GRID_SPACING: f32 = 14.0;
/// A gap in the recording needs this width in points to be labelled.
const MIN_LABELLED_GAP_WIDTH: f32 = 90.0;

/// The space in points that the other scorers' rows take.
struct OtherScorerHeights {
    /// The height on screen of all rows together. They scroll if they need more.
    visible: f32,
    row: f32,
}

impl OtherScorerHeights {
    fn new(night: &NightView, window_height: f32) -> Self {
        let row_count = night.scorers.comparison_hypnograms().count() as f32;
        let max_height = MAX_OTHERS_SHARE * window_height;
        let row = (max_height / row_count).clamp(MIN_OTHER_ROW_HEIGHT, MAX_OTHER_ROW_HEIGHT);
        Self { visible: (row_count * row).min(max_height), row }
    }
}

/// Returns the height of all rows of stages above the traces.
pub fn scorers_height(night: &NightView, window_height: f32) -> f32 {
    let others_height = OtherScorerHeights::new(night, window_height).visible;
    let disputes_height = if others_height > 0.0 { DISPUTES_ROW_HEIGHT } else { 0.0 };
    USER_ROW_HEIGHT + others_height + disputes_height
}

/// Shows the user's stages, the other scorers' stages and their disagreement. `rect` includes the
/// gutter.
pub fn show_scorers(
    ui: &mut Ui,
    mut rect: Rect,
    axis: &TimeAxis,
    ui_context: &UiContext,
    night: &NightView,
) {
    let palette = Palette::current(ui);
    let (gutter, _) = split_gutter(rect);
    let paint_scorer = |painter: &Painter, row: Rect, hypnogram: &Hypnogram| {
        let name = ui_context.redact(&hypnogram.name);
        epochs::paint_row_name(painter, gutter, row, &name, palette.ink);
        let note = |epoch| match epochs::provenance(hypnogram, epoch) {
            Some(origin) => Some(ui_context.redact(&origin)),
            None => faults::outage(night, epoch),
        };
        epochs::paint_cells(painter, axis, row, hypnogram, note, palette);
    };
    paint_scorer(ui.painter(), take_row(&mut rect, USER_ROW_HEIGHT), &night.scorers.user_scoring);

    let heights = OtherScorerHeights::new(night, ui.ctx().content_rect().height());
    let Some(vote) = night.scorers.vote.as_ref().filter(|_| heights.visible > 0.0) else { return };
    let others_rect = take_row(&mut rect, heights.visible);
    let others_ui = &mut ui.new_child(UiBuilder::new().max_rect(others_rect).id_salt("scorers"));
    others_ui.spacing_mut().scroll = ScrollStyle::solid();
    let total_height = night.scorers.comparison_hypnograms().count() as f32 * heights.row;
    let scrolls = total_height > heights.visible + 1.0;
    let scroll_area = ScrollArea::new([false, scrolls]).min_scrolled_height(0.0).auto_shrink(false);
    scroll_area.show(others_ui, |ui| {
        let (_, mut remaining) = ui.allocate_space(vec2(ui.available_width(), total_height));
        for hypnogram in night.scorers.comparison_hypnograms() {
            paint_scorer(ui.painter(), take_row(&mut remaining, heights.row), hypnogram);
        }
    });

    let disputes_row = rect.shrink2(vec2(0.0, 0.5));
    epochs::paint_disputes(ui.painter(), axis, disputes_row, &vote.disputes, palette);
}

/// Paints what lies behind the traces: the selection, the gaps in the recording, and the time grid.
pub fn paint_grid(
    painter: &Painter,
    area: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    paint_selection(painter, area, axis, night, palette);
    paint_gaps(painter, area, axis, night, palette);
    paint_time_lines(painter, area, axis, night, palette);
}

/// Shades the selected epochs, unless the page shows nothing but the one selected epoch.
fn paint_selection(
    painter: &Painter,
    area: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let (first, last) = night.selected_range().into_inner();
    let selected = first.start()..last.end();
    let has_several_epochs = selected.end - selected.start > Time::EPOCH;
    if has_several_epochs || selected.start > axis.times.start || selected.end < axis.times.end {
        let exact = axis.rect(selected, area);
        let widened = exact.with_max_x(exact.right().max(exact.left() + 2.0));
        painter.rect_filled(widened, 0.0, palette.tint(palette.accent, 0.13));
    }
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
    // An empty segment at the end of the page closes the last gap.
    for (onset, end) in recorded.chain([(axis.times.end, axis.times.end)]) {
        let gap = axis.rect(recorded_until..onset, area);
        if gap.width() >= 0.5 {
            painter.rect_filled(gap, 0.0, palette.chrome);
        }
        if gap.width() >= MIN_LABELLED_GAP_WIDTH {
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
    let step = axis.round_step(MIN_GRID_SPACING);
    for time in axis.ticks(step) {
        let is_fifth_second = step == Time::SECOND && time.floor(Time::SECOND) % 5 == 0;
        let colour = if is_fifth_second { palette.tint(palette.rule, 0.6) } else { palette.grid };
        lines.vline(axis.x_at(time), area.y_range(), colour);
    }

    let epoch_width = axis.width(Time::EPOCH);
    let visible_epochs = axis.visible_epochs(night.recording.epoch_count());
    if epoch_width >= MIN_LINED_EPOCH_WIDTH && visible_epochs.len() > 1 {
        for epoch in visible_epochs.map(Epoch).filter(|epoch| epoch.start() >= axis.times.start) {
            let x = axis.x_at(epoch.start());
            lines.vline(x, area.y_range(), palette.rule);
            if epoch_width >= MIN_NUMBERED_EPOCH_WIDTH || epoch.number() % 5 == 0 {
                let corner = pos2(x + 4.0, area.top());
                painter.text(
                    corner,
                    Align2::LEFT_TOP,
                    epoch.number(),
                    theme::SMALL,
                    palette.faint_ink,
                );
            }
        }
    }
}
