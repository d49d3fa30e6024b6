//! The whole night: hypnogram, hypnodensity and the other scorers, with the page marked.

use eframe::egui::{Painter, Rect, Sense, StrokeKind, Ui, UiBuilder, Vec2, vec2};
use egui_plot::{Line, Plot, PlotBounds};

use super::axis::{Axis, LABELS_HEIGHT};
use super::epochs::{self, paint_name};
use super::{split_gutter, take_row};
use crate::app::command::{Commands, NightCommand};
use crate::app::night::Night;
use crate::app::shaders::Canvas;
use crate::app::theme::{self, Palette, TOP_DOWN};
use crate::scoring::{Hypnogram, Source, Stage};
use crate::time::{Epoch, Time};

const PADDING: f32 = 4.0;
const THIN_ROW: f32 = 13.0;

fn thin_rows(night: &Night) -> usize {
    1 + night.scorers.further_rows().count() + usize::from(night.scorers.vote.is_some())
}

pub fn height(night: &Night, window_height: f32) -> f32 {
    (window_height * 0.13).clamp(96.0, 170.0)
        + thin_rows(night) as f32 * THIN_ROW
        + 2.0 * PADDING
        + LABELS_HEIGHT
}

pub fn show(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (gutter, plot) = split_gutter(ui.max_rect());
    let canvas = |rect| Canvas::new(rect, painter.pixels_per_point());
    let (mut rest, labels) = canvas(plot)
        .rect
        .with_min_y(plot.top() + PADDING)
        .split_top_bottom_at_y(plot.bottom() - LABELS_HEIGHT - 2.0);
    let (whole, axis) =
        (rest, Axis { across: rest.x_range(), times: Time::ZERO..night.page.night() });
    let plots_height = rest.height() - thin_rows(night) as f32 * THIN_ROW;

    let steps = take_row(&mut rest, (plots_height * 0.72).round());
    paint_stage_rows(painter, gutter, steps, palette);
    plot_steps(ui, steps, &axis, &night.scorers.own, palette);
    paint_stage_bars(painter, steps, &axis, &night.scorers.own);

    let mut thin_row = |name: &str, colour| {
        let row = take_row(&mut rest, THIN_ROW);
        paint_name(painter, gutter, row, name, colour);
        row.shrink2(vec2(0.0, 2.5))
    };
    paint_reviewed(
        painter,
        thin_row("Reviewed", palette.faint_ink),
        &axis,
        &night.scorers.own,
        palette,
    );
    for hypnogram in night.scorers.further_rows() {
        epochs::paint_runs(
            painter,
            &axis,
            thin_row(&hypnogram.name, palette.ink),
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

    let response = super::area(ui, plot, "Whole night", Sense::CLICK | Sense::DRAG);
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
            "Epoch {}, {}\n{}",
            epoch.number(),
            night.clock_text(epoch.start()),
            epochs::describe(&night.scorers.own, epoch)
        );
        response.on_hover_text_at_pointer(text);
    }
}

fn level(stage: Stage) -> f32 {
    TOP_DOWN.iter().position(|&other| other == stage).unwrap_or(0) as f32 + 0.5
}

fn stage_row(steps: Rect, stage: Stage, height: f32) -> Rect {
    let y = steps.top() + steps.height() * level(stage) / TOP_DOWN.len() as f32;
    Rect::from_x_y_ranges(steps.x_range(), y - height / 2.0..=y + height / 2.0)
}

fn paint_stage_rows(painter: &Painter, gutter: Rect, steps: Rect, palette: &Palette) {
    for stage in TOP_DOWN {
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
fn plot_steps(ui: &mut Ui, steps: Rect, axis: &Axis, hypnogram: &Hypnogram, palette: &Palette) {
    let runs = epochs::runs(0..hypnogram.labels.len(), |epoch| hypnogram.labels[epoch]);
    let plot = Plot::new("hypnogram")
        .width(steps.width())
        .height(steps.height())
        .min_size(Vec2::ZERO)
        .sense(Sense::hover());
    let plot = plot
        .show_axes(false)
        .show_grid(false)
        .show_background(false)
        .show_x(false)
        .show_y(false)
        .allow_scroll(false)
        .allow_zoom(false);
    plot.show(&mut ui.new_child(UiBuilder::new().max_rect(steps)), |plot| {
        plot.set_plot_bounds(PlotBounds::from_min_max(
            [0.0, -(TOP_DOWN.len() as f64)],
            [axis.times.end.seconds(), 0.0],
        ));
        for [(times, from), (_, to)] in runs.array_windows() {
            if let (Some(from), Some(to)) = (*from, *to) {
                let ends = [from, to].map(|stage| [times.end.seconds(), -f64::from(level(stage))]);
                plot.line(
                    Line::new("", ends.to_vec())
                        .color(palette.tint(palette.faint_ink, 0.6))
                        .width(1.0),
                );
            }
        }
    });
}

/// Thin bars for the model's stages, thick ones for a person's.
fn paint_stage_bars(painter: &Painter, steps: Rect, axis: &Axis, hypnogram: &Hypnogram) {
    let key = |epoch: usize| (hypnogram.labels[epoch], hypnogram.sources[epoch] == Source::Model);
    for (times, (label, is_model)) in epochs::runs(0..hypnogram.labels.len(), key) {
        if let Some(stage) = label {
            let bar = axis.rect(times, stage_row(steps, stage, if is_model { 3.0 } else { 10.0 }));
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
            _ => continue,
        };
    }
}
