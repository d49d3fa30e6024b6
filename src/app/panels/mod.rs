//! The parts of the window. They only draw, and give commands.

mod axis;
mod banners;
mod confidence;
mod consensus;
mod detection;
mod dialogs;
mod drawing;
mod dynamics;
mod epochs;
mod export;
mod faults;
mod import;
mod labels;
mod marking;
mod menus;
mod models;
mod montage;
mod overview;
mod prompts;
mod side;
mod start;
mod status;
mod toolbar;
mod traces;

use eframe::egui::{
    self, Align2, CentralPanel, Color32, FontId, Frame, Margin, Panel, Pos2, Rect, Ui,
};

pub use self::dialogs::dialog;
pub use self::side::Tab;
use super::App;
use super::actions::Action;
use super::command::{Command, Commands};
use super::theme::Palette;
use crate::figures::strips::MARGINS;
use crate::model::library::STARTER;
use crate::scoring::count;

/// The width of the labels to the left of every plot, which keeps their time axes in line.
const GUTTER: f32 = MARGINS[0];
const MARGIN: f32 = MARGINS[1];

pub fn show(ui: &mut Ui, app: &App, commands: &mut Commands) {
    let palette = Palette::of(ui);
    let bar = Frame::new().fill(palette.chrome).inner_margin(Margin::symmetric(MARGIN as i8, 3));
    let height = ui.available_height();

    Panel::top("menus").frame(bar).show(ui, |ui| menus::show(ui, app, commands));
    banners::show(ui, app, commands);
    if let Some(progress) = app.models.progress() {
        Panel::top("progress").frame(bar).show(ui, |ui| models::progress(ui, progress, commands));
    }
    let Some(night) = &app.night else {
        CentralPanel::no_frame().show(ui, |ui| start::show(ui, app, commands));
        return;
    };
    Panel::bottom("status").frame(bar).show(ui, |ui| status::show(ui, app, night, commands));
    let card = night.staging.as_ref().and_then(|staging| staging.card.as_ref());
    if let Some(card) = card.filter(|card| card.name == STARTER) {
        Panel::bottom("starter")
            .frame(bar.inner_margin(Margin::symmetric(MARGIN as i8, 0)))
            .show(ui, |ui| models::starter_line(ui, card, commands));
    }
    Panel::top("overview")
        .frame(Frame::NONE)
        .exact_size(overview::height(night, height))
        .show(ui, |ui| overview::show(ui, app, night, commands));
    Panel::top("toolbar").frame(bar).show(ui, |ui| toolbar::show(ui, app, night, commands));
    if let Some(tab) = app.side_tab {
        Panel::right("side")
            .frame(bar)
            .resizable(false)
            .exact_size(310.0)
            .show(ui, |ui| side::show(ui, app, night, tab, commands));
    }
    if let Some(view) = night.dynamics.as_ref().filter(|_| night.has_every_rate()) {
        let side = Panel::right("plots").frame(bar).resizable(false).exact_size(410.0);
        side.show(ui, |ui| dynamics::plots(ui, app, night, view, commands));
        let strips = Panel::bottom("strips")
            .frame(Frame::NONE)
            .exact_size((ui.available_height() * 0.52).min(460.0));
        strips.show(ui, |ui| dynamics::strips(ui, app, night, view, commands));
    } else {
        let bands = Panel::bottom("confidence")
            .frame(Frame::NONE)
            .exact_size((height * 0.13).clamp(96.0, 170.0));
        bands.show(ui, |ui| confidence::show(ui, app, night, commands));
        if let Some(detection) = night.detection.as_ref().filter(|_| !night.review.state().is_blind)
        {
            let band = Panel::bottom("arousals").frame(Frame::NONE).exact_size(58.0);
            band.show(ui, |ui| detection::show(ui, app, night, detection, commands));
        }
    }
    CentralPanel::no_frame().show(ui, |ui| traces::show(ui, app, night, commands));
}

/// A panel's labels and its plot.
fn split_gutter(rect: Rect) -> (Rect, Rect) {
    let (gutter, plot) = rect.split_left_right_at_x(rect.left() + GUTTER);
    (gutter.with_min_x(gutter.left() + MARGIN), plot.with_max_x(plot.right() - MARGIN))
}

/// Makes something painted take the pointer, under a name for screen readers.
fn area(ui: &Ui, rect: Rect, name: &str, sense: egui::Sense) -> egui::Response {
    let response = ui.interact(rect, ui.scope_id().with(name), sense);
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, name));
    response
}

/// Cuts a row off the top of `rect`.
fn take_row(rect: &mut Rect, height: f32) -> Rect {
    let row;
    (row, *rect) = rect.split_top_bottom_at_y(rect.top() + height);
    row
}

/// One line of text, shortened to `width` if need be.
fn paint_fitted(
    painter: &egui::Painter,
    at: Pos2,
    align: Align2,
    text: &str,
    font: FontId,
    colour: Color32,
    width: f32,
) {
    let mut job = egui::text::LayoutJob::simple_singleline(text.to_owned(), font, colour);
    job.wrap = egui::text::TextWrapping::truncate_at_width(width);
    let galley = painter.layout_job(job);
    painter.galley(align.anchor_size(at, galley.size()).min, galley, colour);
}

/// A button for an action, which tells its key on hover.
fn action_button(
    ui: &mut Ui,
    app: &App,
    action: Action,
    button: egui::Button,
    commands: &mut Commands,
) {
    let response = ui.add_enabled(app.is_enabled(action), button).on_hover_ui(|ui| {
        ui.horizontal(|ui| (ui.label(action.label()), ui.weak(action.key_text(ui.ctx()))));
    });
    if response.clicked() {
        // A button in a dialog leaves it.
        commands.give(Command::CloseDialog);
        commands.give(action);
    }
}

/// It shows its path on hover, unless identities are hidden.
fn recent_button(
    ui: &mut Ui,
    app: &App,
    button: egui::Button,
    path: &std::path::Path,
) -> egui::Response {
    let response = ui.add(button);
    if app.settings.hide_identity {
        response
    } else {
        response.on_hover_text(path.display().to_string())
    }
}

fn percent(share: f32) -> String {
    format!("{:.0}%", share * 100.0)
}
