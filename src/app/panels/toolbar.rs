//! Where the scorer is, the stage buttons, and the choice of page and channels.

use eframe::egui::{Align, Button, ComboBox, Label, Layout, RichText, Ui, vec2};

use super::{action_button, epochs, side};
use crate::app::App;
use crate::app::actions::Action;
use crate::app::command::{Commands, NightCommand};
use crate::app::marking::Tool;
use crate::app::night::Night;
use crate::app::theme::{self, Palette};
use crate::scoring::Stage;
use crate::time::Time;

pub fn show(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    ui.horizontal(|ui| {
        // A fixed width keeps the buttons still while the numbers change.
        ui.allocate_ui_with_layout(vec2(222.0, 24.0), Layout::left_to_right(Align::Center), |ui| {
            ui.set_min_size(vec2(222.0, 24.0));
            ui.label(RichText::new(position(night)).size(16.0));
            ui.weak(night.clock_text(night.range().start().start()));
        });
        stage_buttons(ui, app, night, commands);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            for (action, label) in [(Action::SidePanel, "Panel"), (Action::Montage, "Montage")] {
                action_button(
                    ui,
                    app,
                    action,
                    Button::new(label).selected(app.is_on(action)),
                    commands,
                );
            }
            page_choice(ui, night, commands);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add_space(8.0);
                for (tool, label) in
                    [(Tool::Slide, "Slide"), (Tool::Measure, "Measure"), (Tool::Mark, "Mark")]
                {
                    action_button(
                        ui,
                        app,
                        Action::Use(tool),
                        Button::selectable(night.marking.tool == tool, label),
                        commands,
                    );
                }
                detail(ui, night, commands);
            });
        });
    });
}

fn position(night: &Night) -> String {
    match (night.recording.epochs(), night.range().into_inner()) {
        (0, _) => "No whole epoch".into(),
        (epochs, (first, last)) if first == last => format!("Epoch {} of {epochs}", first.number()),
        (_, (first, last)) => format!("Epochs {} to {}", first.number(), last.number()),
    }
}

fn stage_buttons(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    let palette = Palette::of(ui);
    let (own, cursor) = (&night.scorers.own, night.cursor());
    ui.spacing_mut().item_spacing.x = 4.0;
    for stage in Stage::ALL {
        let button = match own.labels.get(cursor.0) {
            Some(&label) if label == Some(stage) => {
                let fill = epochs::fill(own, cursor, palette);
                let ink = if fill == theme::stage_colour(stage) {
                    theme::ink_on(stage)
                } else {
                    palette.ink
                };
                Button::new(RichText::new(stage.name()).color(ink)).fill(fill)
            }
            _ => Button::new(stage.name()).fill(palette.paper),
        };
        action_button(
            ui,
            app,
            Action::Set(stage),
            button.stroke((1.0, theme::stage_colour(stage))).min_size(vec2(46.0, 22.0)),
            commands,
        );
    }
    ui.add_space(6.0);
    action_button(ui, app, Action::Confirm, Button::new("Confirm"), commands);
    action_button(ui, app, Action::Undo, Button::new("Undo"), commands);
    ui.spacing_mut().item_spacing.x = 8.0;
}

fn page_choice(ui: &mut Ui, night: &Night, commands: &mut Commands) {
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

/// The tool in hand, or else the epoch's stage and why it is worth a look.
fn detail(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    let (palette, cursor) = (Palette::of(ui), night.cursor());
    let text = match night.marking.tool {
        Tool::Mark => return side::kind_choice(ui, night, commands),
        Tool::Measure => {
            let time = night.slow_wave_time();
            let text = RichText::new(format!("Slow waves: {:.1} of 6 s", time.seconds()));
            text.color(if time >= Time::from_secs(6) {
                theme::stage_colour(Stage::N3)
            } else {
                palette.ink
            })
        }
        Tool::Slide if night.visited.last() == Some(&cursor) && night.prediction().is_some() => {
            RichText::new(format!("Look: {}", night.doubt(cursor).1)).color(palette.warning)
        }
        Tool::Slide => RichText::new(epochs::describe(&night.scorers.own, cursor)).weak(),
    };
    ui.add(Label::new(text).truncate());
}
