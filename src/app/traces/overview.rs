//! The whole night: hypnogram, hypnodensity and the other scorers, with the page marked.

use eframe::egui::{Align2, Color32, Painter, Rect, Sense, StrokeKind, Ui, Vec2, pos2, vec2};
use hypnolens_core::recording::{ChannelKind, Sensor, Spectrogram, WindowPart};
use hypnolens_core::scoring::{Hypnogram, Label, LabelSource, Stage};
use hypnolens_core::time::{Epoch, Time};

use super::analysis::SpectrogramImage;
use super::{NightView, TraceCommand, faults};
use crate::night::axis::{TIME_LABELS_HEIGHT, TimeAxis};
use crate::night::commands::NightCommand;
use crate::night::epochs::paint_row_name;
use crate::night::ticks::EventTick;
use crate::night::{DraftStages, epochs};
use crate::shell::blocks::RectBatch;
use crate::shell::commands::Commands;
use crate::shell::shaders::ShaderCanvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{DividerDrag, divider, named_area, split_gutter, take_row};
use crate::shell::{UiContext, theme};

const PADDING: f32 = 3.0;
const THIN_ROW: f32 = 11.0;
/// The rows of the other scorers take at most this share of the window's height.
const MAX_SCORERS_SHARE: f32 = 0.06;
/// The rows of events take at most this share of the window's height.
const MAX_EVENTS_SHARE: f32 = 0.06;
/// The user can resize the plots between these shares of the window's height.
const MIN_PLOTS_SHARE: f32 = 0.1;
const MAX_PLOTS_SHARE: f32 = 0.5;

/// Counts the rows for the other scorers: one for each, and one for their disagreement.
fn scorer_row_count(night: &NightView) -> usize {
    night.scorers.comparison_hypnograms().count()
        + usize::from(night.scorers.comparison_hypnograms().next().is_some())
}

fn others_height(night: &NightView, window_height: f32) -> f32 {
    (scorer_row_count(night) as f32 * THIN_ROW).min(MAX_SCORERS_SHARE * window_height)
}

fn events_height(night: &NightView, window_height: f32) -> f32 {
    (night.event_ticks.len() as f32 * THIN_ROW).min(MAX_EVENTS_SHARE * window_height)
}

/// Returns the height of the rows of scorers and events together.
fn rows_height(night: &NightView, window_height: f32) -> f32 {
    others_height(night, window_height) + events_height(night, window_height)
}

/// Returns the relative heights of the hypnogram, the spectrogram, SpO2 and the hypnodensity.
fn plot_weights(night: &NightView) -> [f32; 4] {
    let has = |kind| night.signals.lanes.iter().any(|lane| lane.channel.kind == kind);
    let has_eeg = has(ChannelKind::Eeg);
    let weight_if = |is_shown: bool, weight: f32| if is_shown { weight } else { 0.0 };
    let hypnogram = 4.6;
    let spectrogram = weight_if(has_eeg && !night.is_compact, 1.8);
    let spo2 =
        weight_if(has(ChannelKind::Spo2) && !night.is_compact, if has_eeg { 1.3 } else { 3.0 });
    let hypnodensity = weight_if(has_eeg || has(ChannelKind::Eog), 1.1);
    [hypnogram, spectrogram, spo2, hypnodensity]
}

/// Returns the height of the whole overview in points.
pub fn height(night: &NightView, window_height: f32) -> f32 {
    let default_height =
        (0.154 * window_height).clamp(118.0, 200.0) * if night.is_compact { 0.78 } else { 1.0 };
    let chosen_share = night.signals.layout().sizes.get(&WindowPart::Overview);
    chosen_share.map_or(default_height, |share| {
        share.clamp(MIN_PLOTS_SHARE, MAX_PLOTS_SHARE) * window_height
    }) + rows_height(night, window_height)
}

/// Adds the divider that resizes the overview, along the lower edge of `rect`.
pub fn show_divider(ui: &mut Ui, rect: Rect, night: &NightView, commands: &mut Commands) {
    let window = ui.ctx().content_rect().height();
    if let Some(DividerDrag(by)) =
        divider(ui, rect.x_range(), rect.bottom(), "Divider under the whole night")
    {
        let share = |by: f32| (rect.height() + by - rows_height(night, window)) / window;
        commands.give(TraceCommand::Resize(
            WindowPart::Overview,
            by.map(|by| share(by).clamp(MIN_PLOTS_SHARE, MAX_PLOTS_SHARE)),
        ));
    }
}

/// Shows the overview. A click or a drag on it goes to that time.
pub fn show(ui: &mut Ui, ui_context: &UiContext, night: &NightView, commands: &mut Commands) {
    let palette = Palette::current(ui);
    let painter = &ui.painter().clone();
    let (gutter, plot) = split_gutter(ui.max_rect());
    let aligned =
        ShaderCanvas::new(plot, painter.pixels_per_point()).rect.with_min_y(plot.top() + PADDING);
    let (all_rows, time_labels) =
        aligned.split_top_bottom_at_y(plot.bottom() - TIME_LABELS_HEIGHT - 1.0);
    let axis =
        TimeAxis { x_range: all_rows.x_range(), times: Time::ZERO..night.page.night_length() };
    let window_height = ui.ctx().content_rect().height();
    let weights = plot_weights(night);
    let plots_height = all_rows.height() - THIN_ROW - rows_height(night, window_height);
    let height_per_weight = plots_height / weights.iter().sum::<f32>();
    let mut remaining = all_rows;
    let [hypnogram, spectrogram, spo2, hypnodensity] =
        weights.map(|weight| take_row(&mut remaining, (weight * height_per_weight).round()));

    paint_hypnogram(painter, gutter, hypnogram, &axis, night, palette);
    if spectrogram.is_positive() {
        paint_spectrogram(
            painter,
            gutter,
            spectrogram.shrink2(vec2(0.0, 1.0)),
            &axis,
            night,
            palette,
        );
    }
    if spo2.is_positive() {
        paint_saturation(painter, gutter, spo2.shrink2(vec2(0.0, 1.0)), &axis, night, palette);
    }
    if hypnodensity.is_positive() {
        paint_hypnodensity(painter, gutter, hypnodensity, &axis, night, palette);
    }
    let events = take_row(&mut remaining, events_height(night, window_height));
    paint_events(painter, gutter, events, &axis, night, palette);
    paint_review_row(painter, gutter, take_row(&mut remaining, THIN_ROW), &axis, night, palette);
    let scorer_rows =
        paint_other_scorers(painter, gutter, remaining, &axis, ui_context, night, palette);
    axis.paint_labels(painter, time_labels, night, palette);
    paint_page_marker(painter, axis.rect(night.page.times(), all_rows), palette);

    let response = named_area(ui, plot, "Whole night", Sense::CLICK | Sense::DRAG);
    if (response.clicked() || response.dragged())
        && let Some(pointer) = response.interact_pointer_pos()
    {
        let extend = ui.input(|input| input.modifiers.shift);
        commands.give(NightCommand::GoToTime { time: axis.time_at(pointer.x), extend });
    }
    if let Some(pointer) = response.hover_pos() {
        let scorer =
            scorer_rows.iter().find(|(row, _)| row.contains(pointer)).map(|&(_, scoring)| scoring);
        let epoch = Epoch::containing(axis.time_at(pointer.x));
        response.on_hover_text_at_pointer(epoch_tooltip(ui_context, night, epoch, scorer));
    }
}

/// Describes an epoch's stage and its faulty channels. The stage is that of `other_scorer`, if given.
fn epoch_tooltip(
    ui_context: &UiContext,
    night: &NightView,
    epoch: Epoch,
    other_scorer: Option<&Hypnogram>,
) -> String {
    let stage = if let Some(scoring) = other_scorer {
        format!("{}: {}", ui_context.redact(&scoring.name), epochs::describe(scoring, epoch))
    } else if let Some(stage) =
        night.draft().and_then(|draft| provisional_stage(draft, night, epoch.0))
    {
        format!("{}, provisional", stage.name())
    } else {
        epochs::describe(&night.scorers.user_scoring, epoch)
    };
    let clock = night.clock_text(epoch.start());
    format!("Epoch {}, {clock}\n{stage}{}", epoch.number(), faults::describe(night, epoch))
}

/// Paints the user's hypnogram, over the signal faults and any provisional stages.
fn paint_hypnogram(
    painter: &Painter,
    gutter: Rect,
    plot: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    paint_stage_rows(painter, gutter, plot, palette);
    faults::paint_night(painter, plot, axis, night, palette);
    if let Some(draft) = night.draft() {
        paint_draft(painter, gutter, plot, axis, draft, night, palette);
    }
    paint_stage_changes(painter, plot, axis, &night.scorers.user_scoring.labels, palette);
    paint_stage_bars(painter, plot, axis, &night.scorers.user_scoring);
}

fn paint_hypnodensity(
    painter: &Painter,
    gutter: Rect,
    plot: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let canvas = ShaderCanvas::new(plot, painter.pixels_per_point());
    paint_row_name(painter, gutter, canvas.rect, "Hypnodensity", palette.faint_ink);
    painter.rect_filled(canvas.rect, 0.0, palette.grid);
    let confidence = night.draft().map_or(&night.epoch_confidence, |draft| &draft.confidence);
    canvas.paint_bands(painter, &confidence.columns(axis.times.clone(), canvas.columns));
}

/// Paints which epochs are reviewed, with a tick for each remark and each lights marker.
fn paint_review_row(
    painter: &Painter,
    gutter: Rect,
    row: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    paint_row_name(painter, gutter, row, "Reviewed", palette.faint_ink);
    let bar = row.shrink2(vec2(0.0, 2.0));
    paint_reviewed(painter, bar, axis, &night.scorers.user_scoring, palette);
    let remarks = night.review.state().remarks.keys().map(|epoch| epoch.start());
    let events = night.scorers.user_scoring.events.iter();
    let lights =
        events.filter(|event| event.duration == Time::ZERO && event.display_family().is_lights());
    for time in remarks.chain(lights.map(|event| night.screen_times(event).start)) {
        painter.vline(axis.x_at(time), bar.top() - 2.0..=bar.center().y, (1.5, palette.warning));
    }
}

/// Outlines the page, at least 5 points wide so that a short one stays visible.
fn paint_page_marker(painter: &Painter, page: Rect, palette: &Palette) {
    let marker = page.expand2(vec2((5.0 - page.width()).max(0.0) / 2.0, 1.0));
    let fill = palette.ink.gamma_multiply(0.08);
    painter.rect(marker, 1.0, fill, (1.5, palette.ink), StrokeKind::Outside);
}

/// Paints a row of ticks for each family of events. Unreviewed events are paler and lower.
fn paint_events(
    painter: &Painter,
    gutter: Rect,
    mut remaining: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let height = remaining.height() / night.event_ticks.len() as f32;
    let mut blocks = RectBatch::new(painter);
    if height < 9.0 {
        paint_row_name(painter, gutter, remaining, "Events", palette.faint_ink);
    }
    for (family, ticks) in &night.event_ticks {
        let row = take_row(&mut remaining, height);
        let mut last = None;
        paint_row_name(
            painter,
            gutter,
            row,
            if height < 9.0 { "" } else { family.key_and_title()[1] },
            palette.faint_ink,
        );
        for EventTick { times, colour, is_unreviewed } in ticks {
            let rect = axis.rect(
                times.clone(),
                row.shrink2(vec2(0.0, height * if *is_unreviewed { 0.3 } else { 0.12 })),
            );
            let pixel = Some((rect.left() as i32, rect.right() as i32, is_unreviewed));
            if std::mem::replace(&mut last, pixel) != pixel {
                let colour = palette.tint(
                    palette.readable_colour(*colour),
                    if *is_unreviewed { 0.55 } else { 1.0 },
                );
                blocks.fill(rect, colour);
            }
        }
    }
}

/// Paints a row for each other scorer, and returns each row with its scoring. With many scorers the
/// rows shrink, and are named only under the pointer.
fn paint_other_scorers<'a>(
    painter: &Painter,
    gutter: Rect,
    mut remaining: Rect,
    axis: &TimeAxis,
    ui_context: &UiContext,
    night: &'a NightView,
    palette: &Palette,
) -> Vec<(Rect, &'a Hypnogram)> {
    let Some(vote) = night.scorers.vote.as_ref().filter(|_| scorer_row_count(night) > 0) else {
        return Vec::new();
    };
    let height = remaining.height() / scorer_row_count(night) as f32;
    let are_named = height >= 9.0;
    if !are_named {
        paint_row_name(painter, gutter, remaining, "Other scorers", palette.ink);
    }
    let mut take = |name: &str, colour| {
        let row = take_row(&mut remaining, height);
        paint_row_name(painter, gutter, row, if are_named { name } else { "" }, colour);
        row.shrink2(vec2(0.0, 0.15 * height))
    };
    let rows: Vec<_> = night
        .scorers
        .comparison_hypnograms()
        .map(|scoring| (take(&ui_context.redact(&scoring.name), palette.ink), scoring))
        .collect();
    rows.iter()
        .for_each(|(row, scoring)| epochs::paint_runs(painter, axis, *row, scoring, palette));
    epochs::paint_disputes(
        painter,
        axis,
        take("Disagreement", palette.error),
        &vote.disputes,
        palette,
    );
    rows
}

/// Paints a scoring above the night's spectrogram, so that the user can check it before an import.
pub fn preview(ui: &Ui, rect: Rect, night: &NightView, hypnogram: Option<&Hypnogram>) {
    let palette = Palette::current(ui);
    let painter = ui.painter();
    painter.rect_filled(rect, 3.0, palette.paper);
    let (gutter, mut remaining) = rect.shrink(PADDING).split_left_right_at_x(rect.left() + 130.0);
    let axis =
        TimeAxis { x_range: remaining.x_range(), times: Time::ZERO..night.page.night_length() };
    let stage_plot = take_row(&mut remaining, 90.0);
    paint_stage_rows(painter, gutter, stage_plot, palette);
    if let Some(hypnogram) = hypnogram {
        paint_stage_changes(painter, stage_plot, &axis, &hypnogram.labels, palette);
        paint_stage_bars(painter, stage_plot, &axis, hypnogram);
    }
    let (spectrogram_plot, labels) =
        remaining.split_top_bottom_at_y(remaining.bottom() - TIME_LABELS_HEIGHT);
    paint_spectrogram(painter, gutter, spectrogram_plot, &axis, night, palette);
    axis.paint_labels(painter, labels, night, palette);
}

fn paint_spectrogram(
    painter: &Painter,
    gutter: Rect,
    row: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    if let Some(SpectrogramImage { channel_label: channel, texture }) =
        night.signals.analysis().and_then(|analysis| analysis.spectrogram.as_ref())
    {
        paint_row_name(
            painter,
            gutter,
            row,
            &format!("{channel}, 0–{} Hz", Spectrogram::TOP_HZ),
            palette.faint_ink,
        );
        let rect = axis.rect(Time::ZERO..Epoch(night.recording.epochs()).start(), row);
        painter.image(
            texture.id(),
            rect,
            Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)),
            Color32::WHITE,
        );
    }
}

/// Plots the lowest SpO2 of each epoch, from 80 to 100 %.
fn paint_saturation(
    painter: &Painter,
    gutter: Rect,
    spo2_plot: Rect,
    axis: &TimeAxis,
    night: &NightView,
    palette: &Palette,
) {
    let Some(analysis) = night.signals.analysis() else { return };
    if !analysis.lowest_spo2.is_empty() {
        paint_row_name(painter, gutter, spo2_plot, "SpO2, 80–100 %", palette.faint_ink);
        let y = |percent: f32| {
            spo2_plot.top() + spo2_plot.height() * ((100.0 - percent) / 20.0).clamp(0.0, 1.0)
        };
        painter.hline(spo2_plot.x_range(), y(90.0), (1.0, palette.grid));
        let points: Vec<_> = (0..)
            .map(Epoch)
            .zip(&analysis.lowest_spo2)
            .map(|(epoch, lowest)| Some(pos2(axis.x_at(epoch.start()), y((*lowest)?))))
            .collect();
        for run in points.split(Option::is_none).filter(|run| run.len() > 1) {
            painter.line(
                run.iter().flatten().copied().collect(),
                (1.0, palette.sensor_colour(Sensor::Spo2)),
            );
        }
    }
}

/// Returns a strip of `height` points at the level of `stage` in the hypnogram.
fn stage_row(stage_plot: Rect, stage: Stage, height: f32) -> Rect {
    let y = stage_plot.top()
        + stage_plot.height() * (stage.row() as f32 + 0.5) / Stage::ALL.len() as f32;
    Rect::from_x_y_ranges(stage_plot.x_range(), y - height / 2.0..=y + height / 2.0)
}

/// Paints the name, the colour and the grid line of each stage.
fn paint_stage_rows(painter: &Painter, gutter: Rect, stage_plot: Rect, palette: &Palette) {
    for stage in Stage::TOP_DOWN {
        let row = stage_row(stage_plot, stage, 7.0);
        paint_row_name(
            painter,
            gutter.with_max_x(gutter.right() - 13.0),
            row,
            stage.name(),
            palette.ink,
        );
        painter.rect_filled(
            Rect::from_min_size(row.left_top() - vec2(16.0, 0.0), Vec2::splat(7.0)),
            2.0,
            theme::stage_colour(stage),
        );
        painter.hline(row.x_range(), row.center().y, (1.0, palette.grid));
    }
}

/// Paints the vertical lines from each stage to the next.
fn paint_stage_changes(
    painter: &Painter,
    stage_plot: Rect,
    axis: &TimeAxis,
    labels: &[Label],
    palette: &Palette,
) {
    let mut lines = RectBatch::new(painter);
    let colour = palette.tint(palette.faint_ink, 0.5);
    for (epoch, pair) in (1..).map(Epoch).zip(labels.array_windows()) {
        if let [Some(from), Some(to)] = *pair
            && from != to
        {
            let [from, to] = [from, to].map(|stage| stage_row(stage_plot, stage, 0.0).top());
            lines.vline(axis.x_at(epoch.start()), from.min(to)..=from.max(to), colour);
        }
    }
}

/// Returns the draft's stage for an epoch that has no other stage.
fn provisional_stage(draft: &DraftStages, night: &NightView, epoch: usize) -> Label {
    night.scorers.user_scoring.labels.get(epoch)?.map_or(draft.labels[epoch], |_| None)
}

/// Paints the provisional stages in pale colours.
fn paint_draft(
    painter: &Painter,
    gutter: Rect,
    stage_plot: Rect,
    axis: &TimeAxis,
    draft: &DraftStages,
    night: &NightView,
    palette: &Palette,
) {
    let labels: Vec<_> =
        (0..draft.labels.len()).map(|epoch| provisional_stage(draft, night, epoch)).collect();
    let corner = pos2(gutter.left() + 8.0, stage_plot.center().y);
    painter.text(corner, Align2::LEFT_CENTER, "Provisional", theme::SMALL, palette.warning);
    paint_stage_changes(painter, stage_plot, axis, &labels, palette);
    let mut bars = RectBatch::new(painter);
    for (times, label) in epochs::runs(0..labels.len(), |epoch| labels[epoch]) {
        if let Some(stage) = label {
            let colour = palette.tint(theme::stage_colour(stage), 0.5);
            bars.fill(axis.rect(times, stage_row(stage_plot, stage, 3.0)), colour);
        }
    }
}

/// Paints the stages as bars: thick for a person's, and thin for the model's or for the vote in an
/// adjudication.
fn paint_stage_bars(painter: &Painter, stage_plot: Rect, axis: &TimeAxis, hypnogram: &Hypnogram) {
    let key = |epoch: usize| (hypnogram.labels[epoch], hypnogram.is_proposed(epoch));
    let mut bars = RectBatch::new(painter);
    for (times, (label, is_proposed)) in epochs::runs(0..hypnogram.labels.len(), key) {
        if let Some(stage) = label {
            let bar =
                axis.rect(times, stage_row(stage_plot, stage, if is_proposed { 3.0 } else { 8.0 }));
            bars.fill(bar, theme::stage_colour(stage));
        }
    }
}

/// Shades the reviewed epochs: darkest where a stage was set, and palest where it was confirmed in
/// bulk.
fn paint_reviewed(
    painter: &Painter,
    row: Rect,
    axis: &TimeAxis,
    hypnogram: &Hypnogram,
    palette: &Palette,
) {
    let mut blocks = RectBatch::new(painter);
    blocks.fill(row, palette.grid);
    for (times, source) in epochs::runs(0..hypnogram.labels.len(), |epoch| hypnogram.sources[epoch])
    {
        let colour = match source {
            LabelSource::Set => palette.ink,
            LabelSource::Confirmed => palette.tint(palette.ink, 0.5),
            LabelSource::Bulk => palette.tint(palette.ink, 0.28),
            _ => continue,
        };
        blocks.fill(axis.rect(times, row), colour);
    }
}
