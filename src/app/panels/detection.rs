//! A detector's probability of arousal, as a band under the traces.

use eframe::egui::{Align, Layout, Mesh, Rect, RichText, Sense, Ui, UiBuilder, vec2};

use super::axis::Axis;
use super::epochs::paint_name;
use super::{count, dynamics, split_gutter, take_row, traces};
use crate::app::App;
use crate::app::command::Commands;
use crate::app::night::Night;
use crate::app::theme::Palette;
use crate::model::Detection;

pub fn show(ui: &mut Ui, app: &App, night: &Night, detection: &Detection, commands: &mut Commands) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (gutter, mut band) = split_gutter(ui.max_rect().shrink2(vec2(0.0, 2.0)));
    let (line, axis) =
        (take_row(&mut band, 26.0), Axis { across: band.x_range(), times: night.page.times() });
    let row = &mut ui
        .new_child(UiBuilder::new().max_rect(line).layout(Layout::left_to_right(Align::Center)));
    dynamics::decision_buttons(row, app, commands);
    row.label(
        RichText::new(format!(
            "{} from {}",
            count(night.candidates().len(), "undecided candidate"),
            detection.model
        ))
        .weak(),
    );

    paint_name(painter, gutter, band, "Arousal, 0–100 %", palette.faint_ink);
    painter.rect_filled(band, 0.0, palette.chrome);
    let mut mesh = Mesh::default();
    for x in (0..band.width() as usize).map(|column| band.left() + column as f32) {
        if let Some(peak) = detection.peak(axis.time(x)..axis.time(x + 1.0)) {
            mesh.add_colored_rect(
                Rect::from_x_y_ranges(
                    x..=x + 1.0,
                    band.bottom() - peak * band.height()..=band.bottom(),
                ),
                palette.accent,
            );
        }
    }
    painter.add(mesh);
    painter.hline(band.x_range(), band.center().y, (1.0, palette.rule));
    let response = super::area(ui, band, "Probability of arousal", Sense::CLICK | Sense::DRAG);
    traces::slide(&response, &axis, commands);
    traces::navigate(&response, &axis, true, commands);
}
