//! The model's confidence in each stage, as stacked bands under the EEG.

use eframe::egui::{
    Align, Align2, Button, ComboBox, Layout, Painter, Rect, RichText, Sense, Ui, UiBuilder, Vec2,
    vec2,
};
use hypnolens_core::recording::{TraceLayout, WindowPart};
use hypnolens_core::scoring::{Probabilities, Stage};
use hypnolens_core::time::Time;

use super::{SetConfidenceRate, StagingState};
use crate::night::NightState;
use crate::night::axis::TimeAxis;
use crate::night::pointer::{handle_click_and_wheel, scroll_on_drag};
use crate::shell::actions::{Action, StagingAction};
use crate::shell::commands::Commands;
use crate::shell::shaders::ShaderCanvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{
    action_button, named_area, percent, pointer_readout, split_gutter, take_row,
};
use crate::shell::{UiContext, theme};

/// The height in points of the line that says why there are no bands.
const MESSAGE_HEIGHT: f32 = 24.0;
/// Epochs narrower than this many points get no line between them.
const MIN_SEPARATED_EPOCH_WIDTH: f32 = 30.0;
/// The offset of each entry of the legend, in the order of `Stage::TOP_DOWN`.
const LEGEND_OFFSETS: [Vec2; 5] =
    [vec2(0.0, 0.0), vec2(48.0, 0.0), vec2(108.0, 0.0), vec2(0.0, 14.0), vec2(48.0, 14.0)];

/// The room that the bands take under the EEG, in points.
#[derive(Clone, Copy)]
pub struct BandsSize {
    pub height: f32,
    /// Whether the user can drag a divider to change the height.
    pub is_resizable: bool,
}

/// Works out the room that the bands need.
///
/// A message in place of the bands has a fixed height. The result is `None` if the layout hides
/// the bands or the night cannot be staged.
pub fn size(
    night: &NightState,
    staging: &StagingState,
    layout: &TraceLayout,
    window_height: f32,
) -> Option<BandsSize> {
    if layout.hidden.contains(&WindowPart::Bands) {
        return None;
    }
    let are_expected = staging.run.is_some() && !night.review.state().is_blind;
    if night.prediction().is_none() && !are_expected {
        let message = BandsSize { height: MESSAGE_HEIGHT, is_resizable: false };
        return staging.failure.is_none().then_some(message);
    }
    let height = match layout.sizes.get(&WindowPart::Bands) {
        Some(share) => (share * window_height).clamp(MESSAGE_HEIGHT, 0.4 * window_height),
        None => (0.068 * window_height).clamp(52.0, 110.0),
    };
    Some(BandsSize { height, is_resizable: true })
}

/// Shows the bands for the page, with their legend and the choice of rate.
///
/// `pointer_x` is the pointer's position while it is anywhere over the pane that holds the bands.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    staging: &StagingState,
    pointer_x: Option<f32>,
    commands: &mut Commands,
) {
    let palette = Palette::current(ui);
    let painter = &ui.painter().clone();
    let (mut legend, plot) = split_gutter(ui.max_rect().shrink2(vec2(0.0, 1.0)));
    let message_area = plot.shrink2(vec2(8.0, 0.0));
    let canvas = ShaderCanvas::new(plot, ui.pixels_per_point());
    let axis = TimeAxis { x_range: canvas.rect.x_range(), times: night.page.times() };
    painter.rect_filled(canvas.rect, 0.0, palette.chrome);
    if night.prediction().is_none() {
        explain_absence(&mut row_ui(ui, message_area), ui_context, night, staging, commands);
        return;
    }
    rate_choice(&mut row_ui(ui, take_row(&mut legend, 20.0)), night, staging, commands);

    let columns = staging.confidence(night).columns(axis.times.clone(), canvas.columns);
    canvas.paint_bands(painter, &columns);
    if staging.is_running() && columns.iter().all(Option::is_none) {
        row_ui(ui, message_area).weak("The model has not reached this page yet.");
    }
    paint_epoch_lines(painter, plot, &axis, palette);

    let response = named_area(ui, canvas.rect, "Confidence bands", Sense::CLICK | Sense::DRAG);
    scroll_on_drag(&response, &axis, commands);
    handle_click_and_wheel(&response, &axis, true, commands);
    let shares = if let Some(x) = pointer_x {
        let column = (x - canvas.rect.left()) * canvas.pixels_per_point;
        columns.get(column as usize).copied().flatten()
    } else {
        let epoch = night.current_epoch().0;
        night.epoch_confidence.mean(epoch..epoch + 1)
    };
    paint_legend(painter, legend, shares, palette);
    if let Some((pointer, shares)) = response.hover_pos().zip(shares) {
        let clock = night.exact_clock_text(axis.time_at(pointer.x));
        pointer_readout(ui, plot, pointer, &format!("{clock}   {}", describe_shares(shares)));
    }
}

/// Returns a child that lays out its widgets in one row within `rect`.
fn row_ui(ui: &mut Ui, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Align::Center)))
}

fn describe_shares(shares: Probabilities) -> String {
    Stage::TOP_DOWN
        .map(|stage| format!("{} {}", stage.name(), percent(shares[stage.index()])))
        .join("   ")
}

fn paint_epoch_lines(painter: &Painter, plot: Rect, axis: &TimeAxis, palette: &Palette) {
    if axis.width(Time::EPOCH) < MIN_SEPARATED_EPOCH_WIDTH {
        return;
    }
    for time in axis.ticks(Time::EPOCH) {
        if axis.times.start < time && time < axis.times.end {
            painter.vline(axis.x_at(time).floor() + 0.5, plot.y_range(), (1.0, palette.paper));
        }
    }
}

/// Adds the list from which the user chooses the rate of the bands.
fn rate_choice(ui: &mut Ui, night: &NightState, staging: &StagingState, commands: &mut Commands) {
    ui.spacing_mut().interact_size.y = 18.0;
    ui.spacing_mut().button_padding = vec2(5.0, 1.0);
    ui.style_mut().override_font_id = Some(theme::MEDIUM);
    ui.label(RichText::new("Confidence").font(theme::SMALL).weak());
    ui.add_enabled_ui(staging.has_fast_rates(night), |ui| {
        let choice = ComboBox::from_id_salt("rate")
            .width(72.0)
            .selected_text(staging.confidence(night).rate.to_string())
            .show_ui(ui, |ui| {
                let Some(run) = &staging.run else { return };
                for (index, confidence) in run.confidence.iter().enumerate() {
                    let rate = confidence.rate;
                    if ui.selectable_label(staging.rate_index == index, rate.to_string()).clicked()
                    {
                        commands.give(SetConfidenceRate { index });
                    }
                }
            });
        choice
            .response
            .accessible_name("Rate of the confidence")
            .on_hover_text("How often the model gives its confidence")
            .on_disabled_hover_text("Faster rates are available once the night is staged");
    });
}

/// Paints each stage's colour and name, with its share if `shares` is known.
fn paint_legend(painter: &Painter, rect: Rect, shares: Option<Probabilities>, palette: &Palette) {
    for (offset, stage) in LEGEND_OFFSETS.into_iter().zip(Stage::TOP_DOWN) {
        let fits = offset.y + 12.0 <= rect.height();
        if !fits {
            continue;
        }
        let swatch_centre = rect.left_top() + offset + vec2(3.0, 8.0);
        let swatch = Rect::from_center_size(swatch_centre, Vec2::splat(7.0));
        painter.rect_filled(swatch, 2.0, theme::stage_colour(stage));
        let share = shares.map(|shares| percent(shares[stage.index()])).unwrap_or_default();
        let text = format!("{} {share}", stage.name());
        let text_start = swatch_centre + vec2(6.0, 0.0);
        painter.text(text_start, Align2::LEFT_CENTER, text, theme::TINY, palette.ink);
    }
}

/// Says why there are no bands, and offers to stage the night if that would help.
fn explain_absence(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    staging: &StagingState,
    commands: &mut Commands,
) {
    if night.review.state().is_blind {
        ui.weak(
            "You are scoring blind. The model and other scorers stay hidden until you sign off.",
        );
    } else if staging.run.is_some() {
        ui.weak("The model's confidence appears here as the night is staged.");
    } else {
        ui.weak("This night has not been staged.");
        let action = Action::Staging(StagingAction::StageAgain);
        action_button(ui, ui_context, action, Button::new(action.label()).small(), commands);
    }
}
