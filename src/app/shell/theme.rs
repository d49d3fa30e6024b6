//! Colours and spacing.

use eframe::egui::{self, Color32, Context, FontId, TextStyle, Visuals, vec2};

use crate::recording::{Kind, Trace};
use crate::scoring::Stage;
use crate::settings::Theme;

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

/// For text on a stage's colour.
pub fn ink_on(stage: Stage) -> Color32 {
    if stage == Stage::N2 { Color32::WHITE } else { Color32::BLACK }
}

pub struct Palette {
    /// Behind the plots.
    pub paper: Color32,
    pub chrome: Color32,
    pub ink: Color32,
    pub faint_ink: Color32,
    pub grid: Color32,
    pub rule: Color32,
    pub accent: Color32,
    pub warning: Color32,
    pub error: Color32,
    /// EEG, EOG, EMG, heart, and the rest. Muted, so that none is taken for a stage.
    traces: [Color32; 5],
}

const LIGHT: Palette = Palette {
    paper: rgb(0xFFFFFF),
    chrome: rgb(0xF1F3F5),
    ink: rgb(0x14181D),
    faint_ink: rgb(0x515B66),
    grid: rgb(0xE8EBEE),
    rule: rgb(0xBFC6CE),
    accent: rgb(0x3D4FC4),
    warning: rgb(0x8A5300),
    error: rgb(0xC0262D),
    traces: [rgb(0x1B2026), rgb(0x27488F), rgb(0x5C4A33), rgb(0x96303A), rgb(0x2F5F5A)],
};

const DARK: Palette = Palette {
    paper: rgb(0x111418),
    chrome: rgb(0x1C2026),
    ink: rgb(0xECEFF3),
    faint_ink: rgb(0xA5AFBB),
    grid: rgb(0x20252C),
    rule: rgb(0x414A55),
    accent: rgb(0x9AA8FF),
    warning: rgb(0xF0B95A),
    error: rgb(0xFF7B7B),
    traces: [rgb(0xDDE2E8), rgb(0x9DBDF5), rgb(0xCDB893), rgb(0xEE9AA0), rgb(0x93CCC4)],
};

impl Palette {
    pub fn of(ui: &egui::Ui) -> &'static Self {
        if ui.visuals().dark_mode { &DARK } else { &LIGHT }
    }

    pub fn trace(&self, kind: Kind) -> Color32 {
        self.traces[match kind {
            Kind::Eeg | Kind::Reference => 0,
            Kind::Eog => 1,
            Kind::Emg => 2,
            Kind::Ecg | Kind::Pulse => 3,
            Kind::Breathing | Kind::Spo2 | Kind::Other => 4,
        }]
    }

    pub fn of_trace(&self, trace: &Trace) -> Color32 {
        trace.colour.map_or(self.trace(trace.kind), |[red, green, blue]| {
            Color32::from_rgb(red, green, blue)
        })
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

pub fn install(context: &Context) {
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
    });
}

pub fn choose(context: &Context, theme: Theme) {
    context.set_theme(match theme {
        Theme::System => egui::ThemePreference::System,
        Theme::Light => egui::ThemePreference::Light,
        Theme::Dark => egui::ThemePreference::Dark,
    });
}
