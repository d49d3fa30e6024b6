//! The start screen, which the window shows while no night is open.

use eframe::egui::{Align, Button, Layout, Rect, RichText, Sense, Ui, UiBuilder, vec2};
use hypnolens_core::files;
use hypnolens_core::scoring::Stage;
use hypnolens_model::library::ModelSource;

use crate::shell::actions::{Action, FileAction, ModelAction};
use crate::shell::commands::{Commands, Open};
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, recent_button};
use crate::shell::{UiContext, theme};

const COLUMN_WIDTH: f32 = 520.0;
const MAX_COLUMN_HEIGHT: f32 = 460.0;
const MAX_RECENT_SHOWN: usize = 5;

/// Shows the start screen. `models` are those that will stage the next night.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    models: &[ModelSource],
    is_opening: bool,
    commands: &mut Commands,
) {
    disclaimer(ui);
    let screen = ui.max_rect();
    let size = vec2(COLUMN_WIDTH, screen.height().min(MAX_COLUMN_HEIGHT));
    let column = UiBuilder::new()
        .max_rect(Rect::from_center_size(screen.center(), size))
        .layout(Layout::top_down(Align::Center));
    let ui = &mut ui.new_child(column);
    paint_logo(ui);
    ui.label(RichText::new("hypnolens").size(34.0));
    ui.add_space(6.0);
    if is_opening {
        ui.weak("Opening the recording…");
        return;
    }
    let invitation =
        "Open a night's recording, or drop an EDF, BDF, BrainVision or WFDB file here.";
    ui.label(RichText::new(invitation).size(15.0).weak());
    ui.add_space(18.0);
    open_button(ui, ui_context, commands);
    ui.spacing_mut().button_padding = vec2(10.0, 3.0);
    ui.add_space(14.0);
    let model_names: Vec<_> = models.iter().map(model_name).collect();
    ui.weak(format!("Nights are staged with {}.", model_names.join(" + ")));
    links(ui, ui_context, commands);
    recent_recordings(ui, ui_context, commands);
}

fn disclaimer(ui: &mut Ui) {
    let footer = UiBuilder::new()
        .max_rect(ui.max_rect().shrink(12.0))
        .layout(Layout::bottom_up(Align::Center));
    let text = RichText::new("hypnolens is not a certified medical device.").small().weak();
    ui.new_child(footer).label(text);
}

/// Paints a small hypnogram, which goes down through the stages and up into REM.
fn paint_logo(ui: &mut Ui) {
    /// The row of each bar, as an index into [`Stage::TOP_DOWN`].
    const ROWS: [usize; 5] = [0, 2, 3, 4, 1];
    const BAR_WIDTH: f32 = 24.0;
    const ROW_SPACING: f32 = 12.0;
    let (rect, _) = ui.allocate_exact_size(vec2(120.0, 64.0), Sense::hover());
    for (column, row) in ROWS.into_iter().enumerate() {
        let corner = rect.min + vec2(column as f32 * BAR_WIDTH, row as f32 * ROW_SPACING);
        let bar = Rect::from_min_size(corner, vec2(BAR_WIDTH, 9.0));
        ui.painter().rect_filled(bar, 3.0, theme::stage_colour(Stage::TOP_DOWN[row]));
    }
}

fn open_button(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    let palette = Palette::current(ui);
    let action = Action::File(FileAction::Open);
    let text = RichText::new(action.label()).size(15.0).color(palette.paper);
    let button = Button::new(text).fill(palette.accent).corner_radius(6.0);
    ui.spacing_mut().button_padding = vec2(24.0, 9.0);
    action_button(ui, ui_context, action, button, commands);
}

fn model_name(weights: &ModelSource) -> String {
    weights.path().map_or("the starter model".into(), |path| files::stem_of(&path))
}

/// The links to the work list, the demo night and the Models dialog.
fn links(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    for action in [
        Action::File(FileAction::OpenFolder),
        Action::File(FileAction::Demo),
        Action::Model(ModelAction::Models),
    ] {
        let text = RichText::new(action.label()).color(Palette::current(ui).accent);
        let link = Button::new(text).frame_when_inactive(false);
        action_button(ui, ui_context, action, link, commands);
    }
}

fn recent_recordings(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    let recent = &ui_context.settings.recent;
    if recent.is_empty() {
        return;
    }
    ui.add_space(18.0);
    ui.label(RichText::new("RECENT").small().weak());
    for path in recent.iter().take(MAX_RECENT_SHOWN) {
        let button =
            Button::new(ui_context.display_name(path)).frame_when_inactive(false).truncate();
        if recent_button(ui, ui_context, button, path).clicked() {
            commands.give(Open(path.clone()));
        }
    }
}
