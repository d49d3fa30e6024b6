//! How large a millimetre is on this screen. No system says so reliably, so the user matches a
//! card.

use eframe::egui::{Align2, Context, Sense, Slider, Ui, vec2};

use super::commands::Commands;
use super::theme::Palette;
use super::widgets::submit_buttons;
use super::{Shell, ShellCommand, theme};

/// The long side of a bank card, by ISO/IEC 7810.
const CARD_MM: f32 = 85.6;
/// The scale assumed before calibration: 96 points to the inch.
pub const DEFAULT_POINTS_PER_MM: f32 = 96.0 / 25.4;

/// The name under which this screen's calibration is stored: its size in pixels.
pub fn screen_name(context: &Context) -> String {
    let size = context.input(|input| input.viewport().monitor_size).unwrap_or_default();
    let size = size * context.pixels_per_point();
    format!("{:.0}x{:.0}", size.x, size.y)
}

impl Shell {
    /// This screen's scale, or `None` if it has not been calibrated.
    pub fn points_per_mm(&self) -> Option<f32> {
        let pixels = self.settings.pixels_per_mm.get(&screen_name(&self.context))?;
        Some(pixels / self.context.pixels_per_point()).filter(|points| points.is_normal())
    }
}

/// The dialog in which the user matches a bar to a bank card.
pub fn dialog(ui: &mut Ui, points_per_mm: &mut f32, commands: &mut Commands) {
    const MAX_POINTS_PER_MM: f32 = 9.0;
    ui.set_width(CARD_MM * MAX_POINTS_PER_MM);
    ui.heading("Calibrate the screen");
    ui.label("Hold a bank card against the screen, and move the slider until the bar is as long as the card: 85.6 mm. You can then set sensitivities in µV/mm in the montage.");
    let (room, _) = ui.allocate_exact_size(vec2(ui.available_width(), 56.0), Sense::hover());
    let bar = room.shrink2(vec2(0.0, 8.0)).with_max_x(room.left() + CARD_MM * *points_per_mm);
    let palette = Palette::current(ui);
    ui.painter().rect_filled(bar, 0.0, palette.tint(palette.accent, 0.35));
    for centimetre in 1..9 {
        let x = bar.left() + 10.0 * centimetre as f32 * *points_per_mm;
        ui.painter().vline(x, bar.top()..=bar.top() + 12.0, (1.0, palette.ink));
        ui.painter().text(
            [x, bar.top() + 14.0].into(),
            Align2::CENTER_TOP,
            format!("{centimetre} cm"),
            theme::SMALL,
            palette.ink,
        );
    }
    ui.spacing_mut().slider_width = ui.available_width() - 8.0;
    ui.add(Slider::new(points_per_mm, 1.5..=MAX_POINTS_PER_MM).show_value(false).smart_aim(false))
        .accessible_name("Length of the bar");
    let pixels_per_mm = *points_per_mm * ui.pixels_per_point();
    submit_buttons(ui, "It matches", Some(ShellCommand::Calibrate { pixels_per_mm }), commands);
}
