//! Colours, fonts and spacing.

use std::sync::Arc;

use eframe::egui::{self, Color32, Context, FontId, TextStyle, Visuals, vec2};
use hypnolens_core::recording::{Sensor, Trace};
use hypnolens_core::scoring::{Event, Stage};
use hypnolens_report::figures::fonts;
use hypnolens_settings::Theme;

pub const TINY: FontId = FontId::proportional(10.5);
pub const SMALL: FontId = FontId::proportional(11.5);
pub const MEDIUM: FontId = FontId::proportional(12.5);
pub const BODY: FontId = FontId::proportional(13.5);

const fn rgb(hex: u32) -> Color32 {
    let [_, red, green, blue] = hex.to_be_bytes();
    Color32::from_rgb(red, green, blue)
}

pub fn stage_colour(stage: Stage) -> Color32 {
    let [red, green, blue] = stage.colour();
    Color32::from_rgb(red, green, blue)
}

/// The colour of text on a stage's colour.
pub fn ink_on(stage: Stage) -> Color32 {
    if stage == Stage::N2 { Color32::WHITE } else { Color32::BLACK }
}

/// A theme's colours.
pub struct Palette {
    /// The background of the plots.
    pub paper: Color32,
    /// The background of menus, toolbars and dialogs.
    pub chrome: Color32,
    /// The colour of text.
    pub ink: Color32,
    pub faint_ink: Color32,
    pub grid: Color32,
    /// The colour of dividing lines.
    pub rule: Color32,
    pub accent: Color32,
    pub warning: Color32,
    pub error: Color32,
    is_dark: bool,
}

pub const LIGHT: Palette = Palette {
    paper: rgb(0xFFFFFF),
    chrome: rgb(0xF1F3F5),
    ink: rgb(0x14181D),
    faint_ink: rgb(0x515B66),
    grid: rgb(0xE8EBEE),
    rule: rgb(0xBFC6CE),
    accent: rgb(0x3D4FC4),
    warning: rgb(0x8A5300),
    error: rgb(0xC0262D),
    is_dark: false,
};

pub const DARK: Palette = Palette {
    paper: rgb(0x111418),
    chrome: rgb(0x1C2026),
    ink: rgb(0xECEFF3),
    faint_ink: rgb(0xA5AFBB),
    grid: rgb(0x20252C),
    rule: rgb(0x414A55),
    accent: rgb(0x9AA8FF),
    warning: rgb(0xF0B95A),
    error: rgb(0xFF7B7B),
    is_dark: true,
};

impl Palette {
    /// The palette of the theme in use.
    pub fn current(ui: &egui::Ui) -> &'static Self {
        if ui.visuals().dark_mode { &DARK } else { &LIGHT }
    }

    /// The colour of a sensor's trace. All are muted, so that none is taken for a stage's.
    pub fn sensor_colour(&self, sensor: Sensor) -> Color32 {
        let [light, dark] = match sensor {
            Sensor::Eeg | Sensor::Reference => [0x1B2026, 0xDDE2E8],
            Sensor::Eog => [0x27488F, 0x9DBDF5],
            Sensor::Chin => [0x6B4F26, 0xCDB893],
            Sensor::Muscle => [0x5E5E1E, 0xC4C77E],
            Sensor::Ecg => [0xA82A35, 0xF08F96],
            Sensor::Leg => [0x6A3A9E, 0xC3A3F0],
            Sensor::Flow => [0x006F73, 0x6FD3D0],
            Sensor::Pressure => [0x1565C0, 0x6CB4FF],
            Sensor::Snore => [0x6D5A66, 0xB9A9B5],
            Sensor::Chest => [0x2E7324, 0x97D283],
            Sensor::Abdomen => [0xA85400, 0xF0AE72],
            Sensor::Breathing => [0x456A5A, 0xA3C9B5],
            Sensor::Spo2 => [0xA3267F, 0xF29BD8],
            Sensor::Pulse => [0x8F4A3A, 0xE0A898],
            Sensor::Position | Sensor::Other => [0x4A5A6A, 0xA8B6C4],
        };
        rgb(if self.is_dark { dark } else { light })
    }

    /// The colour that the user gave a trace, or else its sensor's.
    pub fn trace_colour(&self, trace: &Trace) -> Color32 {
        trace.colour.map_or(self.sensor_colour(trace.sensor), |[red, green, blue]| {
            Color32::from_rgb(red, green, blue)
        })
    }

    /// An event type's colour, made lighter or darker to be readable in this theme.
    pub fn readable_colour(&self, [red, green, blue]: [u8; 3]) -> Color32 {
        Color32::from_rgb(red, green, blue).lerp_to_gamma(self.ink, 0.22)
    }

    pub fn event_colour(&self, event: &Event) -> Color32 {
        self.readable_colour(event.colour())
    }

    /// A pale version of a colour.
    pub fn tint(&self, colour: Color32, strength: f32) -> Color32 {
        self.paper.lerp_to_gamma(colour, strength)
    }

    fn visuals(&self, mut visuals: Visuals) -> Visuals {
        visuals.panel_fill = self.chrome;
        visuals.window_fill = self.chrome;
        visuals.extreme_bg_color = self.paper;
        visuals.weak_text_color = Some(self.faint_ink);
        visuals.hyperlink_color = self.accent;
        visuals.selection.bg_fill = self.tint(self.accent, 0.35);
        visuals.selection.stroke.color = self.ink;
        visuals.widgets.noninteractive.fg_stroke.color = self.ink;
        visuals.widgets.noninteractive.bg_stroke.color = self.tint(self.rule, 0.7);
        visuals.widgets.inactive.fg_stroke.color = self.ink;
        visuals.widgets.inactive.weak_bg_fill = self.chrome.lerp_to_gamma(self.rule, 0.4);
        visuals.widgets.inactive.bg_fill = self.chrome.lerp_to_gamma(self.rule, 0.8);
        visuals
    }
}

/// Sets the window's fonts, spacing and both themes.
pub fn install(context: &Context) {
    context.add_font_provider(Arc::new(fallback_font));
    context.set_visuals_of(egui::Theme::Light, LIGHT.visuals(Visuals::light()));
    context.set_visuals_of(egui::Theme::Dark, DARK.visuals(Visuals::dark()));
    context.all_styles_mut(|style| {
        style.text_styles.extend([
            (TextStyle::Body, BODY),
            (TextStyle::Button, BODY),
            (TextStyle::Small, SMALL),
        ]);
        style.spacing.button_padding = vec2(8.0, 3.0);
        style.spacing.interact_size.y = 22.0;
        style.interaction.selectable_labels = false;
        // Small text is sharper, and each letter is rendered once and not in four positions.
        style.visuals.text_options.subpixel_binning = false;
    });
}

/// Switches to a theme.
pub fn choose(context: &Context, theme: Theme) {
    context.set_theme(match theme {
        Theme::System => egui::ThemePreference::System,
        Theme::Light => egui::ThemePreference::Light,
        Theme::Dark => egui::ThemePreference::Dark,
    });
}

/// Gives the window a font for a letter that it lacks.
fn fallback_font(request: &egui::FallbackRequest) -> Option<egui::FontInsert> {
    let font = fonts::system_font_with(request.cluster.chars().next()?)?;
    let data = egui::FontData { index: font.face, ..egui::FontData::from_owned(font.bytes) };
    Some(egui::FontInsert::new(&font.name, data, Vec::new()))
}
