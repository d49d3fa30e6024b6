//! The toolbar's controls for choosing the layout and the length of the page.

use eframe::egui::{Button, ComboBox, Ui};
use hypnolens_core::recording::LayoutPreset;

use crate::night::NightState;
use crate::night::commands::NightCommand;
use crate::shell::UiContext;
use crate::shell::actions::{Action, TraceAction};
use crate::shell::commands::Commands;
use crate::shell::widgets::action_button;

/// Adds a button for each layout.
pub fn layout_buttons(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    ui.separator();
    ui.weak("Layout");
    ui.spacing_mut().item_spacing.x = 2.0;
    for (preset, name) in LayoutPreset::ALL {
        let action = Action::Trace(TraceAction::Layout(preset));
        action_button(
            ui,
            ui_context,
            action,
            Button::selectable(ui_context.status(action).is_on, name),
            commands,
        );
    }
    ui.spacing_mut().item_spacing.x = 8.0;
}

/// Adds the list of page lengths.
pub fn page_length_dropdown(ui: &mut Ui, night: &NightState, commands: &mut Commands) {
    let page = night.page;
    let choice = ComboBox::from_id_salt("page")
        .width(104.0)
        .height(400.0)
        .selected_text(page.length_name(page.length))
        .show_ui(ui, |ui| {
            for length in page.lengths() {
                if ui.selectable_label(length == page.length, page.length_name(length)).clicked() {
                    commands.give(NightCommand::SetPageLength(length));
                }
            }
        });
    choice.response.labelled_by(ui.weak("Page").id);
}
