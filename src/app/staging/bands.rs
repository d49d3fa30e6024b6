//! The model's confidence in each stage, as stacked bands under the EEG.

use eframe::egui::{
    Align, Align2, Button, ComboBox, Layout, Painter, Rect, RichText, Sense, Ui, UiBuilder, Vec2,
    vec2,
};
use hypnolens_core::recording::{self, WindowPart};
use hypnolens_core::scoring::{Probabilities, Stage};
use hypnolens_core::time::Time;

use super::{SetRate, Stages};
use crate::night::Night;
use crate::night::axis::Axis;
use crate::night::pointer::{navigate, slide};
use crate::shell::actions::{Action, StagingAction};
use crate::shell::commands::Commands;
use crate::shell::shaders::Canvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, named_area, percent, read_out, split_gutter, take_row};
use crate::shell::{UiContext, theme};

/// Of the line that says why there are no bands.
const LINE: f32 = 24.0;

/// None if the layout hides them or the night cannot be staged. The flag says whether they are at their own size.
pub fn height(
    night: &Night,
    stages: &Stages,
    layout: &recording::TraceLayout,
    window_height: f32,
) -> Option<(f32, bool)> {
    let are_due = stages.run.is_some() && !night.review.state().is_blind;
    let own = layout
        .sizes
        .get(&WindowPart::Bands)
        .map(|share| (share * window_height).clamp(LINE, 0.4 * window_height));
    match night.prediction().is_some() || are_due {
        _ if layout.hidden.contains(&WindowPart::Bands) => None,
        true => Some((own.unwrap_or((0.068 * window_height).clamp(52.0, 110.0)), true)),
        false => stages.failure.is_none().then_some((LINE, false)),
    }
}

/// `pointer` is its place along the pane that they lie in.
pub fn show(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Night,
    stages: &Stages,
    pointer: Option<f32>,
    commands: &mut Commands,
) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (mut legend, plot) = split_gutter(ui.max_rect().shrink2(vec2(0.0, 1.0)));
    let canvas = Canvas::new(plot, ui.pixels_per_point());
    let axis = Axis { across: canvas.rect.x_range(), times: night.page.times() };
    painter.rect_filled(canvas.rect, 0.0, palette.chrome);
    let in_a_row =
        |rect| UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Align::Center));
    if night.prediction().is_none() {
        return explain_absence(
            &mut ui.new_child(in_a_row(plot.shrink2(vec2(8.0, 0.0)))),
            desk,
            night,
            stages,
            commands,
        );
    }
    rate_choice(&mut ui.new_child(in_a_row(take_row(&mut legend, 20.0))), night, stages, commands);

    let columns = stages.confidence(night).columns(axis.times.clone(), canvas.columns);
    canvas.paint_bands(painter, &columns);
    if stages.is_running() && columns.iter().all(Option::is_none) {
        let row = in_a_row(plot.shrink2(vec2(8.0, 0.0)));
        ui.new_child(row).weak("The model has not reached this page yet.");
    }
    if axis.width(Time::EPOCH) >= 30.0 {
        for time in
            axis.ticks(Time::EPOCH).filter(|&time| time > axis.times.start && time < axis.times.end)
        {
            painter.vline(axis.x(time).floor() + 0.5, plot.y_range(), (1.0, palette.paper));
        }
    }

    let response = named_area(ui, canvas.rect, "Confidence bands", Sense::CLICK | Sense::DRAG);
    slide(&response, &axis, commands);
    navigate(&response, &axis, true, commands);
    let (cursor, column) =
        (night.cursor().0, |x: f32| (x - canvas.rect.left()) * canvas.pixels_per_point);
    let shares = match pointer {
        Some(x) => columns.get(column(x) as usize).copied().flatten(),
        None => night.epoch_confidence.mean(cursor..cursor + 1),
    };
    paint_legend(painter, legend, shares, palette);
    if let Some((at, shares)) = response.hover_pos().zip(shares) {
        let shares = Stage::TOP_DOWN
            .map(|stage| format!("{} {}", stage.name(), percent(shares[stage.index()])));
        read_out(
            ui,
            plot,
            at,
            &format!("{}   {}", night.exact_clock_text(axis.time(at.x)), shares.join("   ")),
        );
    }
}

fn rate_choice(ui: &mut Ui, night: &Night, stages: &Stages, commands: &mut Commands) {
    ui.spacing_mut().interact_size.y = 18.0;
    ui.spacing_mut().button_padding = vec2(5.0, 1.0);
    ui.style_mut().override_font_id = Some(theme::MEDIUM);
    ui.label(RichText::new("Confidence").font(theme::SMALL).weak());
    ui.add_enabled_ui(stages.has_every_rate(night), |ui| {
        let choice = ComboBox::from_id_salt("rate")
            .width(72.0)
            .selected_text(stages.confidence(night).rate.to_string())
            .show_ui(ui, |ui| {
                let rates = stages
                    .run
                    .iter()
                    .flat_map(|staging| &staging.confidence)
                    .map(|confidence| confidence.rate);
                for (index, rate) in rates.enumerate() {
                    if ui.selectable_label(stages.rate == index, rate.to_string()).clicked() {
                        commands.give(SetRate { index });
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

/// The stages' colours, with their shares under the pointer or else in the current epoch.
fn paint_legend(painter: &Painter, rect: Rect, shares: Option<Probabilities>, palette: &Palette) {
    const PLACES: [[f32; 2]; 5] =
        [[0.0, 0.0], [48.0, 0.0], [108.0, 0.0], [0.0, 14.0], [48.0, 14.0]];
    for (place, stage) in
        PLACES.into_iter().zip(Stage::TOP_DOWN).filter(|([_, y], _)| y + 12.0 <= rect.height())
    {
        let at = rect.left_top() + Vec2::from(place) + vec2(3.0, 8.0);
        painter.rect_filled(
            Rect::from_center_size(at, Vec2::splat(7.0)),
            2.0,
            theme::stage_colour(stage),
        );
        let text = format!(
            "{} {}",
            stage.name(),
            shares.map(|own| percent(own[stage.index()])).unwrap_or_default()
        );
        painter.text(at + vec2(6.0, 0.0), Align2::LEFT_CENTER, text, theme::TINY, palette.ink);
    }
}

fn explain_absence(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Night,
    stages: &Stages,
    commands: &mut Commands,
) {
    if night.review.state().is_blind {
        ui.weak(
            "You are scoring blind. The model and other scorers stay hidden until you sign off.",
        );
    } else if stages.run.is_some() {
        ui.weak("The model's confidence appears here as the night is staged.");
    } else {
        ui.weak("This night has not been staged.");
        action_button(
            ui,
            desk,
            Action::Staging(StagingAction::StageAgain),
            Button::new(Action::Staging(StagingAction::StageAgain).label()).small(),
            commands,
        );
    }
}
