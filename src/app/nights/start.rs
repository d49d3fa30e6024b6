//! What the window shows with nothing open.

use eframe::egui::{Align, Button, Label, Layout, Rect, RichText, Sense, Ui, UiBuilder, vec2};
use hypnolens_core::files;
use hypnolens_core::scoring::Stage;
use hypnolens_model::library::Weights;

use crate::shell::actions::{Action, FileAction, ModelAction};
use crate::shell::commands::{Commands, Open};
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, recent_button};
use crate::shell::{UiContext, theme};

const WIDTH: f32 = 520.0;
const SHOWN_RECENT: usize = 5;

pub fn show(
    ui: &mut Ui,
    desk: &UiContext,
    models: &[Weights],
    is_opening: bool,
    commands: &mut Commands,
) {
    let (palette, whole) = (Palette::of(ui), ui.max_rect());
    let mut footer = ui.new_child(
        UiBuilder::new().max_rect(whole.shrink(12.0)).layout(Layout::bottom_up(Align::Center)),
    );
    footer.label(RichText::new("hypnolens is not a certified medical device.").small().weak());

    let column = Rect::from_center_size(whole.center(), vec2(WIDTH, whole.height().min(460.0)));
    let ui = &mut ui
        .new_child(UiBuilder::new().max_rect(column).layout(Layout::top_down(Align::Center)));
    paint_emblem(ui);
    ui.label(RichText::new("hypnolens").size(34.0));
    ui.add_space(6.0);
    if is_opening {
        ui.weak("Opening the recording…");
        return;
    }
    ui.label(
        RichText::new(
            "Open a night's recording, or drop an EDF, BDF, BrainVision or WFDB file here.",
        )
        .size(15.0)
        .weak(),
    );
    ui.add_space(18.0);
    let open = Button::new(
        RichText::new(Action::File(FileAction::Open).label()).size(15.0).color(palette.paper),
    )
    .fill(palette.accent)
    .corner_radius(6.0);
    ui.spacing_mut().button_padding = vec2(24.0, 9.0);
    action_button(ui, desk, Action::File(FileAction::Open), open, commands);
    ui.spacing_mut().button_padding = vec2(10.0, 3.0);
    ui.add_space(14.0);
    let name =
        |own: &Weights| own.path().map_or("the starter model".into(), |path| files::stem_of(&path));
    ui.weak(format!(
        "Nights are staged with {}.",
        Vec::from_iter(models.iter().map(name)).join(" + ")
    ));
    for action in [
        Action::File(FileAction::OpenFolder),
        Action::File(FileAction::Demo),
        Action::Model(ModelAction::Models),
    ] {
        let link = Button::new(RichText::new(action.label()).color(palette.accent));
        action_button(ui, desk, action, link.frame_when_inactive(false), commands);
    }

    if !desk.settings.recent.is_empty() {
        ui.add_space(18.0);
        ui.add(Label::new(RichText::new("RECENT").small().weak()));
    }
    for path in desk.settings.recent.iter().take(SHOWN_RECENT) {
        let button = Button::new(desk.name_of(path)).frame_when_inactive(false).truncate();
        if recent_button(ui, desk, button, path).clicked() {
            commands.give(Open(path.clone()));
        }
    }
}

/// A small hypnogram: down through the stages, and up into REM.
fn paint_emblem(ui: &mut Ui) {
    let (rect, _) = ui.allocate_exact_size(vec2(120.0, 64.0), Sense::hover());
    for (step, level) in [0, 2, 3, 4, 1].into_iter().enumerate() {
        let bar = Rect::from_min_size(
            rect.min + vec2(step as f32 * 24.0, level as f32 * 12.0),
            vec2(24.0, 9.0),
        );
        ui.painter().rect_filled(bar, 3.0, theme::stage_colour(Stage::TOP_DOWN[level]));
    }
}
