//! The whole night: hypnogram, hypnodensity and the other scorers, with the page marked.

use eframe::egui::{Color32, Painter, Rect, Sense, StrokeKind, Ui, Vec2, pos2, vec2};

use super::{Shown, faults};
use crate::app::night::axis::{Axis, LABELS_HEIGHT};
use crate::app::night::commands::NightCommand;
use crate::app::night::epochs;
use crate::app::night::epochs::paint_name;
use crate::app::shell::commands::Commands;
use crate::app::shell::shaders::Canvas;
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{named_area, split_gutter, take_row};
use crate::app::shell::{Desk, theme};
use crate::recording::{Kind, Spectrogram};
use crate::scoring::{Hypnogram, Source, Stage};
use crate::time::{Epoch, Time};

const PADDING: f32 = 4.0;
const THIN_ROW: f32 = 13.0;

fn thin_rows(night: &Shown) -> usize {
    1 + night.scorers.further_rows().count() + usize::from(night.scorers.vote.is_some())
}

/// Of the spectrogram and of the SpO2 trend, where the night has them and there is room.
fn signal_rows(night: &Shown) -> [f32; 2] {
    let has = |kind| {
        !night.is_compact && night.signals.lanes.iter().any(|lane| lane.channel.kind == kind)
    };
    [if has(Kind::Eeg) { 36.0 } else { 0.0 }, if has(Kind::Spo2) { 22.0 } else { 0.0 }]
}

pub fn height(night: &Shown, window_height: f32) -> f32 {
    (window_height * 0.11).clamp(84.0, 150.0)
        + signal_rows(night).iter().sum::<f32>()
        + thin_rows(night) as f32 * THIN_ROW
        + 2.0 * PADDING
        + LABELS_HEIGHT
}

pub fn show(ui: &mut Ui, desk: &Desk, night: &Shown, commands: &mut Commands) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (gutter, plot) = split_gutter(ui.max_rect());
    let canvas = |rect| Canvas::new(rect, painter.pixels_per_point());
    let (mut rest, labels) = canvas(plot)
        .rect
        .with_min_y(plot.top() + PADDING)
        .split_top_bottom_at_y(plot.bottom() - LABELS_HEIGHT - 2.0);
    let (whole, axis) =
        (rest, Axis { across: rest.x_range(), times: Time::ZERO..night.page.night() });
    let plots_height =
        rest.height() - signal_rows(night).iter().sum::<f32>() - thin_rows(night) as f32 * THIN_ROW;

    let steps = take_row(&mut rest, (plots_height * 0.76).round());
    paint_stage_rows(painter, gutter, steps, palette);
    faults::paint_night(painter, steps, &axis, night, palette);
    paint_steps(painter, steps, &axis, &night.scorers.own, palette);
    paint_stage_bars(painter, steps, &axis, &night.scorers.own);

    paint_signals(painter, gutter, &mut rest, &axis, night, palette);

    let mut thin_row = |name: &str, colour| {
        let row = take_row(&mut rest, THIN_ROW);
        paint_name(painter, gutter, row, name, colour);
        row.shrink2(vec2(0.0, 2.5))
    };
    let reviewed = thin_row("Reviewed", palette.faint_ink);
    paint_reviewed(painter, reviewed, &axis, &night.scorers.own, palette);
    let remarks = night.review.state().remarks.keys().map(|epoch| epoch.start());
    for time in
        remarks.chain(night.scorers.own.events.iter().map(|event| night.times_of(event).start))
    {
        painter.vline(
            axis.x(time),
            reviewed.top() - 2.0..=reviewed.center().y,
            (1.5, palette.warning),
        );
    }
    for hypnogram in night.scorers.further_rows() {
        epochs::paint_runs(
            painter,
            &axis,
            thin_row(&desk.veiled(&hypnogram.name), palette.ink),
            hypnogram,
            palette,
        );
    }
    if let Some(vote) = &night.scorers.vote {
        epochs::paint_disputes(
            painter,
            &axis,
            thin_row("Disagreement", palette.error),
            &vote.disputes,
            palette,
        );
    }

    let density = canvas(rest.with_min_y(rest.top() + 2.0));
    paint_name(painter, gutter, density.rect, "Hypnodensity", palette.faint_ink);
    painter.rect_filled(density.rect, 0.0, palette.grid);
    density
        .paint_bands(painter, &night.epoch_confidence.columns(axis.times.clone(), density.columns));
    axis.paint_labels(painter, labels, night, palette);

    let page = axis.rect(night.page.times(), whole);
    let page = page.expand2(vec2((5.0 - page.width()).max(0.0) / 2.0, 1.0));
    painter.rect(
        page,
        1.0,
        palette.ink.gamma_multiply(0.08),
        (1.5, palette.ink),
        StrokeKind::Outside,
    );

    let response = named_area(ui, plot, "Whole night", Sense::CLICK | Sense::DRAG);
    if let Some(pointer) =
        response.interact_pointer_pos().filter(|_| response.clicked() || response.dragged())
    {
        commands.give(NightCommand::Point {
            time: axis.time(pointer.x),
            extend: ui.input(|input| input.modifiers.shift),
        });
    }
    if let Some(time) = response.hover_pos().map(|pointer| axis.time(pointer.x)) {
        let epoch = Epoch::at(time);
        let text = format!(
            "Epoch {}, {}\n{}{}",
            epoch.number(),
            night.clock_text(epoch.start()),
            epochs::describe(&night.scorers.own, epoch),
            faults::describe(night, epoch)
        );
        response.on_hover_text_at_pointer(text);
    }
}

/// A scoring above the night's spectrogram.
pub fn preview(ui: &Ui, rect: Rect, night: &Shown, hypnogram: Option<&Hypnogram>) {
    let (palette, painter) = (Palette::of(ui), ui.painter());
    painter.rect_filled(rect, 3.0, palette.paper);
    let (gutter, mut rest) = rect.shrink(PADDING).split_left_right_at_x(rect.left() + 130.0);
    let axis = Axis { across: rest.x_range(), times: Time::ZERO..night.page.night() };
    let steps = take_row(&mut rest, 90.0);
    paint_stage_rows(painter, gutter, steps, palette);
    if let Some(hypnogram) = hypnogram {
        paint_steps(painter, steps, &axis, hypnogram, palette);
        paint_stage_bars(painter, steps, &axis, hypnogram);
    }
    let (spectra, labels) = rest.split_top_bottom_at_y(rest.bottom() - LABELS_HEIGHT);
    paint_spectrogram(painter, gutter, spectra, &axis, night, palette);
    axis.paint_labels(painter, labels, night, palette);
}

fn paint_spectrogram(
    painter: &Painter,
    gutter: Rect,
    row: Rect,
    axis: &Axis,
    night: &Shown,
    palette: &Palette,
) {
    if let Some((channel, texture)) =
        night.signals.analysis().and_then(|analysis| analysis.spectrogram.as_ref())
    {
        paint_name(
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

fn paint_signals(
    painter: &Painter,
    gutter: Rect,
    rest: &mut Rect,
    axis: &Axis,
    night: &Shown,
    palette: &Palette,
) {
    let [spectra, oxygen] =
        signal_rows(night).map(|height| take_row(rest, height).shrink2(vec2(0.0, 1.0)));
    let Some(analysis) = night.signals.analysis().filter(|_| !night.is_compact) else {
        return;
    };
    paint_spectrogram(painter, gutter, spectra, axis, night, palette);
    if !analysis.saturation.is_empty() {
        paint_name(painter, gutter, oxygen, "SpO2, 80–100 %", palette.faint_ink);
        let y = |percent: f32| {
            oxygen.top() + oxygen.height() * ((100.0 - percent) / 20.0).clamp(0.0, 1.0)
        };
        painter.hline(oxygen.x_range(), y(90.0), (1.0, palette.grid));
        let points: Vec<_> = (0..)
            .map(Epoch)
            .zip(&analysis.saturation)
            .map(|(epoch, lowest)| Some(pos2(axis.x(epoch.start()), y((*lowest)?))))
            .collect();
        for run in points.split(Option::is_none).filter(|run| run.len() > 1) {
            painter.line(run.iter().flatten().copied().collect(), (1.0, palette.trace(Kind::Spo2)));
        }
    }
}

fn stage_row(steps: Rect, stage: Stage, height: f32) -> Rect {
    let y = steps.top() + steps.height() * (stage.row() as f32 + 0.5) / Stage::ALL.len() as f32;
    Rect::from_x_y_ranges(steps.x_range(), y - height / 2.0..=y + height / 2.0)
}

fn paint_stage_rows(painter: &Painter, gutter: Rect, steps: Rect, palette: &Palette) {
    for stage in Stage::TOP_DOWN {
        let row = stage_row(steps, stage, 8.0);
        paint_name(
            painter,
            gutter.with_max_x(gutter.right() - 13.0),
            row,
            stage.name(),
            palette.ink,
        );
        painter.rect_filled(
            Rect::from_min_size(row.left_top() - vec2(16.0, 0.0), Vec2::splat(8.0)),
            2.0,
            theme::stage_colour(stage),
        );
        painter.hline(row.x_range(), row.center().y, (1.0, palette.grid));
    }
}

/// The upright lines from each stage to the next.
fn paint_steps(
    painter: &Painter,
    steps: Rect,
    axis: &Axis,
    hypnogram: &Hypnogram,
    palette: &Palette,
) {
    // Plain quads, which unlike lines need no tessellation.
    let mut mesh = eframe::egui::Mesh::default();
    for (epoch, pair) in (1..).map(Epoch).zip(hypnogram.labels.array_windows()) {
        if let [Some(from), Some(to)] = *pair
            && from != to
        {
            let (x, [from, to]) = (
                axis.x(epoch.start()).floor(),
                [from, to].map(|stage| stage_row(steps, stage, 0.0).top()),
            );
            mesh.add_colored_rect(
                Rect::from_two_pos(pos2(x, from), pos2(x + 1.0, to)),
                palette.tint(palette.faint_ink, 0.5),
            );
        }
    }
    painter.add(mesh);
}

/// Thin bars for the model's stages or the vote under an adjudication, thick ones for a person's.
fn paint_stage_bars(painter: &Painter, steps: Rect, axis: &Axis, hypnogram: &Hypnogram) {
    let key = |epoch: usize| (hypnogram.labels[epoch], hypnogram.is_proposed(epoch));
    for (times, (label, is_proposed)) in epochs::runs(0..hypnogram.labels.len(), key) {
        if let Some(stage) = label {
            let bar =
                axis.rect(times, stage_row(steps, stage, if is_proposed { 3.0 } else { 10.0 }));
            painter.rect_filled(
                bar.with_max_x(bar.right().max(bar.left() + 1.0)),
                0.0,
                theme::stage_colour(stage),
            );
        }
    }
}

fn paint_reviewed(
    painter: &Painter,
    row: Rect,
    axis: &Axis,
    hypnogram: &Hypnogram,
    palette: &Palette,
) {
    painter.rect_filled(row, 0.0, palette.grid);
    for (times, source) in epochs::runs(0..hypnogram.labels.len(), |epoch| hypnogram.sources[epoch])
    {
        match source {
            Source::Set => painter.rect_filled(axis.rect(times, row), 0.0, palette.ink),
            Source::Confirmed => {
                painter.rect_filled(axis.rect(times, row), 0.0, palette.tint(palette.ink, 0.5))
            }
            Source::Bulk => {
                painter.rect_filled(axis.rect(times, row), 0.0, palette.tint(palette.ink, 0.28))
            }
            _ => continue,
        };
    }
}
