//! The model's confidence in each stage, as stacked bands under the traces.

use eframe::egui::{
    Align, Align2, Button, ComboBox, Layout, Painter, Rect, RichText, Sense, Ui, UiBuilder, Vec2,
    pos2, vec2,
};

use super::{SetRate, Stages};
use crate::app::night::Night;
use crate::app::night::axis::Axis;
use crate::app::night::pointer::{navigate, slide};
use crate::app::shell::actions::Action;
use crate::app::shell::commands::Commands;
use crate::app::shell::shaders::Canvas;
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{action_button, named_area, percent, split_gutter};
use crate::app::shell::{Desk, theme};
use crate::scoring::{Probabilities, Stage};
use crate::time::Time;

pub fn show(ui: &mut Ui, desk: &Desk, night: &Night, stages: &Stages, commands: &mut Commands) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (gutter, plot) = split_gutter(ui.max_rect().shrink2(vec2(0.0, 5.0)));
    let canvas = Canvas::new(plot, ui.pixels_per_point());
    let axis = Axis { across: canvas.rect.x_range(), times: night.page.times() };
    painter.rect_filled(canvas.rect, 0.0, palette.chrome);
    let (controls, legend) =
        gutter.with_max_x(gutter.right() - 8.0).split_left_right_at_fraction(0.58);
    rate_choice(&mut ui.new_child(UiBuilder::new().max_rect(controls)), night, stages, commands);

    if night.prediction().is_none() {
        paint_legend(painter, legend, None, palette);
        return explain_absence(
            &mut ui
                .new_child(UiBuilder::new().max_rect(plot).layout(Layout::top_down(Align::Center))),
            desk,
            night,
            stages,
            commands,
        );
    }
    let columns = stages.confidence(night).columns(axis.times.clone(), canvas.columns);
    canvas.paint_bands(painter, &columns);
    if axis.width(Time::EPOCH) >= 30.0 {
        for time in axis
            .ticks(Time::EPOCH, Time::ZERO)
            .filter(|&time| time > axis.times.start && time < axis.times.end)
        {
            painter.vline(axis.x(time).floor() + 0.5, plot.y_range(), (1.0, palette.paper));
        }
    }

    let response = named_area(ui, canvas.rect, "Confidence bands", Sense::CLICK | Sense::DRAG);
    slide(&response, &axis, commands);
    navigate(&response, &axis, true, commands);
    let Some(pointer) = response.hover_pos() else {
        let cursor = night.cursor();
        return paint_legend(
            painter,
            legend,
            night.epoch_confidence.mean(cursor.0..cursor.0 + 1),
            palette,
        );
    };
    let under_pointer = columns
        .get(((pointer.x - canvas.rect.left()) * canvas.pixels_per_point) as usize)
        .copied()
        .flatten();
    paint_legend(painter, legend, under_pointer, palette);
    painter.vline(pointer.x, plot.y_range(), (1.0, palette.ink));
    if let Some(shares) = under_pointer {
        read_out(ui, plot, pointer.x, night, axis.time(pointer.x), shares);
    }
}

fn rate_choice(ui: &mut Ui, night: &Night, stages: &Stages, commands: &mut Commands) {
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
    for (row, stage) in Stage::TOP_DOWN.into_iter().enumerate() {
        let y = rect.top() + rect.height() * (row as f32 + 0.5) / Stage::TOP_DOWN.len() as f32;
        painter.rect_filled(
            Rect::from_center_size(pos2(rect.left() + 2.0, y), Vec2::splat(8.0)),
            2.0,
            theme::stage_colour(stage),
        );
        painter.text(
            pos2(rect.left() + 10.0, y),
            Align2::LEFT_CENTER,
            stage.name(),
            theme::SMALL,
            palette.ink,
        );
        if let Some(shares) = shares {
            painter.text(
                pos2(rect.right(), y),
                Align2::RIGHT_CENTER,
                percent(shares[stage.index()]),
                theme::SMALL,
                palette.faint_ink,
            );
        }
    }
}

fn read_out(ui: &mut Ui, plot: Rect, x: f32, night: &Night, time: Time, shares: Probabilities) {
    let shares =
        Stage::TOP_DOWN.map(|stage| format!("{} {}", stage.name(), percent(shares[stage.index()])));
    let subsecond = night.view.start.map_or(0, |start| i64::from(start.millisecond()));
    let hundredths = (time.floor(Time::from_millis(1)) + subsecond) % 1000 / 10;
    let text = format!(" {}.{hundredths:02}   {} ", night.clock_text(time), shares.join("   "));
    let (room, layout) = if x < plot.center().x {
        (plot.with_min_x(x + 6.0), Layout::left_to_right(Align::Min))
    } else {
        (plot.with_max_x(x - 6.0), Layout::right_to_left(Align::Min))
    };
    let text = RichText::new(text).background_color(Palette::of(ui).paper);
    ui.new_child(UiBuilder::new().max_rect(room.shrink2(vec2(0.0, 4.0))).layout(layout))
        .label(text);
}

fn explain_absence(
    ui: &mut Ui,
    desk: &Desk,
    night: &Night,
    stages: &Stages,
    commands: &mut Commands,
) {
    let (text, action) = match (&stages.run, &stages.failure) {
        _ if night.review.state().is_blind => (
            "You are scoring blind. The model and other scorers stay hidden until you sign off.",
            None,
        ),
        (Some(_), _) => ("The model's confidence appears here as the night is staged.", None),
        (None, Some(failure)) => (failure.as_str(), None),
        (None, None) => ("This night has not been staged.", Some(Action::StageAgain)),
    };
    ui.add_space(ui.available_height() / 2.0 - if action.is_some() { 24.0 } else { 8.0 });
    ui.weak(text);
    if let Some(action) = action {
        action_button(ui, desk, action, Button::new(action.label()), commands);
    }
}
