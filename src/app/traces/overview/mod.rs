//! The overview of the whole night: the hypnogram and the rows under it, with the page marked.

mod hypnogram;
mod layout;
mod plots;
mod rows;

use eframe::egui::{Color32, Painter, Rect, Sense, StrokeKind, Ui, vec2};
use hypnolens_core::recording::WindowPart;
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::{Epoch, Time};

use self::layout::OverviewLayout;
pub use self::layout::height;
use super::{NightView, TraceCommand, faults};
use crate::night::axis::{TIME_LABELS_HEIGHT, TimeAxis};
use crate::night::commands::NightCommand;
use crate::night::epochs;
use crate::shell::UiContext;
use crate::shell::commands::Commands;
use crate::shell::shaders::ShaderCanvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{DividerDrag, divider, named_area, split_gutter, take_row};

/// The space in points between the plots and the edge of their panel.
const PADDING: f32 = 3.0;
/// The page's outline is at least this many points wide, so that a short page stays visible.
const MIN_PAGE_MARKER_WIDTH: f32 = 5.0;
/// The width of the row names in the preview of an import, in points.
const PREVIEW_GUTTER_WIDTH: f32 = 130.0;
const PREVIEW_HYPNOGRAM_HEIGHT: f32 = 90.0;

/// Paints rows that span the whole night. They share one time axis, and a gutter for their names.
struct OverviewPainter<'a> {
    painter: &'a Painter,
    palette: &'a Palette,
    night: &'a NightView<'a>,
    gutter: Rect,
    axis: TimeAxis,
}

impl<'a> OverviewPainter<'a> {
    /// Creates a painter whose time axis spans the width of `plot`.
    fn new(
        painter: &'a Painter,
        palette: &'a Palette,
        night: &'a NightView<'a>,
        gutter: Rect,
        plot: Rect,
    ) -> Self {
        let axis =
            TimeAxis { x_range: plot.x_range(), times: Time::ZERO..night.page.night_length() };
        Self { painter, palette, night, gutter, axis }
    }

    /// Writes a name in the gutter, level with `row`.
    fn paint_row_name(&self, row: Rect, name: &str, colour: Color32) {
        epochs::paint_row_name(self.painter, self.gutter, row, name, colour);
    }

    fn paint_time_labels(&self, row: Rect) {
        self.axis.paint_labels(self.painter, row, self.night, self.palette);
    }

    /// Outlines the part of `rows` that the page shows.
    fn paint_page_marker(&self, rows: Rect) {
        let page = self.axis.rect(self.night.page.times(), rows);
        let missing_width = (MIN_PAGE_MARKER_WIDTH - page.width()).max(0.0);
        let marker = page.expand2(vec2(missing_width / 2.0, 1.0));
        let ink = self.palette.ink;
        self.painter.rect(marker, 1.0, ink.gamma_multiply(0.08), (1.5, ink), StrokeKind::Outside);
    }
}

/// Shows the overview. A click or a drag on it goes to that time.
pub fn show(ui: &mut Ui, ui_context: &UiContext, night: &NightView, commands: &mut Commands) {
    let (gutter, plot) = split_gutter(ui.max_rect());
    let pixel_aligned = ShaderCanvas::new(plot, ui.painter().pixels_per_point()).rect;
    let (all_rows, time_labels) = pixel_aligned
        .with_min_y(plot.top() + PADDING)
        .split_top_bottom_at_y(plot.bottom() - TIME_LABELS_HEIGHT - 1.0);
    let layout = OverviewLayout::new(all_rows, night, ui.ctx().content_rect().height());
    let overview =
        OverviewPainter::new(ui.painter(), Palette::current(ui), night, gutter, all_rows);

    overview.paint_user_hypnogram(layout.hypnogram);
    if layout.spectrogram.is_positive() {
        overview.paint_spectrogram(layout.spectrogram.shrink2(vec2(0.0, 1.0)));
    }
    if layout.spo2.is_positive() {
        overview.paint_spo2(layout.spo2.shrink2(vec2(0.0, 1.0)));
    }
    if layout.hypnodensity.is_positive() {
        overview.paint_hypnodensity(layout.hypnodensity);
    }
    overview.paint_events(layout.events);
    overview.paint_review_row(layout.reviewed);
    let scorer_rows = overview.paint_other_scorers(layout.other_scorers, ui_context);
    overview.paint_time_labels(time_labels);
    overview.paint_page_marker(all_rows);

    let response = named_area(ui, plot, "Whole night", Sense::CLICK | Sense::DRAG);
    if (response.clicked() || response.dragged())
        && let Some(pointer) = response.interact_pointer_pos()
    {
        let extend = ui.input(|input| input.modifiers.shift);
        commands.give(NightCommand::GoToTime { time: overview.axis.time_at(pointer.x), extend });
    }
    if let Some(pointer) = response.hover_pos() {
        let scorer =
            scorer_rows.iter().find(|row| row.rect.contains(pointer)).map(|row| row.scoring);
        let epoch = Epoch::containing(overview.axis.time_at(pointer.x));
        response.on_hover_text_at_pointer(epoch_tooltip(ui_context, night, epoch, scorer));
    }
}

/// Adds the divider that resizes the overview, along the lower edge of `rect`.
pub fn show_divider(ui: &mut Ui, rect: Rect, night: &NightView, commands: &mut Commands) {
    let window_height = ui.ctx().content_rect().height();
    let drag = divider(ui, rect.x_range(), rect.bottom(), "Divider under the whole night");
    if let Some(DividerDrag(distance)) = drag {
        let share = distance
            .map(|distance| layout::plots_share(rect.height() + distance, night, window_height));
        commands.give(TraceCommand::Resize(WindowPart::Overview, share));
    }
}

/// Paints a scoring above the night's spectrogram, so that the user can check it before an import.
pub fn preview(ui: &Ui, rect: Rect, night: &NightView, hypnogram: Option<&Hypnogram>) {
    let palette = Palette::current(ui);
    ui.painter().rect_filled(rect, 3.0, palette.paper);
    let (gutter, mut remaining) =
        rect.shrink(PADDING).split_left_right_at_x(rect.left() + PREVIEW_GUTTER_WIDTH);
    let overview = OverviewPainter::new(ui.painter(), palette, night, gutter, remaining);
    let stage_plot = take_row(&mut remaining, PREVIEW_HYPNOGRAM_HEIGHT);
    overview.paint_stage_axis(stage_plot);
    if let Some(hypnogram) = hypnogram {
        overview.paint_scoring(stage_plot, hypnogram);
    }
    let (spectrogram, time_labels) =
        remaining.split_top_bottom_at_y(remaining.bottom() - TIME_LABELS_HEIGHT);
    overview.paint_spectrogram(spectrogram);
    overview.paint_time_labels(time_labels);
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
    } else if let Some(draft) = night.draft()
        && let Some(stage) = hypnogram::provisional_stage(draft, night, epoch.0)
    {
        format!("{}, provisional", stage.name())
    } else {
        epochs::describe(&night.scorers.user_scoring, epoch)
    };
    let clock = night.clock_text(epoch.start());
    format!("Epoch {}, {clock}\n{stage}{}", epoch.number(), faults::describe(night, epoch))
}
