//! What the mouse does to events: it chooses, marks, moves and measures.

use eframe::egui::{Align2, Button, CursorIcon, Popup, Pos2, StrokeKind, Ui, vec2};
use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::scoring::{Event, Family};
use hypnolens_core::time::Time;

use super::EventCommand;
use super::marking::Marking;
use super::overlay::Drawn;
use crate::night::pointer::slide;
use crate::shell::actions::{Action, EventAction, Tool};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::{UiContext, theme};
use crate::traces::Shown;
use crate::traces::pane::Surface;

/// How near an event's edge a drag resizes it, in points.
const GRIP: f32 = 6.0;

fn pick(own: &Drawn) -> EventCommand {
    EventCommand::Pick { id: own.choice.id, event: own.choice.event.clone() }
}

pub fn follow(
    surface: &Surface,
    desk: &UiContext,
    night: &Shown,
    marking: &Marking,
    drawn: &[Drawn],
    palette: &Palette,
    commands: &mut Commands,
) {
    let response = surface.response;
    let under = |at: Pos2| {
        let all = drawn.iter().filter(|own| own.rect.expand2(vec2(GRIP, 1.0)).contains(at));
        all.min_by(|a, b| a.rect.area().total_cmp(&b.rect.area()))
    };
    if let Some(at) = response
        .interact_pointer_pos()
        .filter(|_| response.clicked() || response.secondary_clicked())
    {
        commands.give(under(at).map_or(EventCommand::PickNone, pick));
    }
    Popup::context_menu(response).show(|ui| menu(ui, desk, night, marking, commands));
    if marking.tool == Tool::Slide {
        return slide(response, surface.axis, commands);
    }
    if response.hovered() {
        response.ctx.set_cursor_icon(CursorIcon::Crosshair);
    }
    let (context, id) = (&response.ctx, response.id.with("origin"));
    if let Some(origin) = context
        .input(|input| input.pointer.press_origin())
        .filter(|_| response.is_pointer_button_down_on())
    {
        context.data_mut(|data| data.insert_temp(id, origin));
    }
    let ends = context.data(|data| data.get_temp(id)).zip(response.interact_pointer_pos());
    if let Some((origin, now)) = ends.filter(|_| response.dragged() || response.drag_stopped()) {
        drag(surface, night, marking, under(origin), [origin, now], palette, commands);
    }
}

/// A drag counts when it ends, as one step. An edge resizes any event, but the middle moves only the chosen one,
/// so that one event can be marked inside another.
fn drag(
    surface: &Surface,
    night: &Shown,
    marking: &Marking,
    under: Option<&Drawn>,
    [origin, pointer]: [Pos2; 2],
    palette: &Palette,
    commands: &mut Commands,
) {
    let &Surface { painter, response, axis, rows, .. } = surface;
    let Some(&(lane, row)) =
        rows.iter().min_by_key(|(_, row)| (row.y_range().clamp(origin.y) - origin.y).abs() as u32)
    else {
        return;
    };
    let (from, now, kind) = (
        axis.time(origin.x),
        axis.time(axis.across.clamp(pointer.x)),
        marking.kind_for(night.signals, lane),
    );
    let is_near = |time: Time| (axis.x(time) - origin.x).abs() <= GRIP;
    let grabbed = under.filter(|_| marking.tool == Tool::Mark).and_then(|own| {
        let times = night.times_of(own.choice.event);
        let is_for_another =
            marking.kind.as_deref() == Some(kind) && Family::of(kind) != own.choice.event.family();
        match times.start < times.end {
            true if is_near(times.end) => Some((own, [times.start, now])),
            true if is_near(times.start) => Some((own, [now, times.end])),
            true if Some(own.choice) != marking.chosen(night)
                || is_for_another
                || own.lane != Some(lane) =>
            {
                None
            }
            _ => Some((own, [times.start, times.end].map(|time| time + now - from))),
        }
    });
    let [a, b] = grabbed.map_or([from, now], |own| own.1);
    let times = a.min(b)..a.max(b);
    if response.drag_stopped() {
        commands.0.extend(grabbed.map(|(own, _)| pick(own).into()));
        return commands.give(match (marking.tool, grabbed) {
            (Tool::Measure, _) => EventCommand::Measure { lane, times },
            (_, Some(_)) => EventCommand::Adjust { times },
            (_, None) => EventCommand::Add { lane, times },
        });
    }
    let event =
        grabbed.map_or(Event::new(a, Time::ZERO, kind), |(own, _)| own.choice.event.clone());
    let (colour, name) = if marking.tool == Tool::Mark {
        (palette.of_event(&event), &*event.kind)
    } else {
        (palette.accent, "")
    };
    let rect = axis.rect(times.clone(), grabbed.map_or(row, |(own, _)| own.rect));
    painter.rect(rect, 0.0, colour.gamma_multiply(0.12), (1.0, colour), StrokeKind::Inside);
    let text = format!("{name:.28} {:.1} s", (times.end - times.start).seconds());
    painter.text(
        pointer + vec2(8.0, -8.0),
        Align2::LEFT_BOTTOM,
        text.trim_start(),
        theme::BODY,
        colour,
    );
}

fn menu(ui: &mut Ui, desk: &UiContext, night: &Shown, marking: &Marking, commands: &mut Commands) {
    let Some(chosen) = marking.chosen(night) else {
        return drop(ui.weak("Right-click an event to change its kind."));
    };
    let mut item = |ui: &mut Ui, label: &str, action: Action, is_on: bool| {
        let button = Button::new(label).selected(is_on).shortcut_text(action.key_text(ui.ctx()));
        commands.0.extend(
            ui.add_enabled(desk.status(action).is_enabled, button).clicked().then(|| action.into()),
        );
    };
    if chosen.event.is_unreviewed() {
        item(ui, "Accept", Action::Event(EventAction::Decide { is_accepted: true }), false);
    }
    item(
        ui,
        if chosen.id.is_some() { "Delete" } else { "Reject" },
        Action::Event(EventAction::DeleteEvent),
        false,
    );
    ui.separator();
    // Those that suit the same lanes come first.
    let sensor = chosen.event.known().and_then(|kind| kind.sensors.first());
    let (near, far): (Vec<_>, Vec<_>) = KINDS
        .iter()
        .filter(|kind| !kind.is_lights())
        .partition(|kind| sensor.is_some_and(|own| kind.sensors.contains(own)));
    near.iter().for_each(|kind| {
        item(
            ui,
            kind.name,
            Action::Event(EventAction::Kind(kind.name)),
            kind.name == chosen.event.usual_name(),
        )
    });
    ui.menu_button("Other kinds", |ui| {
        far.iter().for_each(|kind| {
            item(ui, kind.name, Action::Event(EventAction::Kind(kind.name)), false)
        })
    });
}
