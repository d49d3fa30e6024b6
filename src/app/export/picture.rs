//! The page's traces as a drawing, for a paper or a slide.

use hypnolens_core::recording::posture::code_of;
use hypnolens_core::scoring::label_name;
use hypnolens_core::time::{Epoch, Time};
use hypnolens_report::figures::drawing::{Drawing, FAINT, INK, RULE};

use crate::traces::Shown;
use crate::traces::lane::Fit;
use crate::traces::tracer::Tracer;

const LEFT: f32 = 130.0;
const TOP: f32 = 50.0;
const WIDTH: f32 = 1200.0;
const LANE: f32 = 70.0;
const COLUMNS: usize = 2400;

pub fn of_page(night: &Shown) -> Drawing {
    let (signals, page) = (&night.signals, night.page);
    let shown =
        Vec::from_iter(night.panes().iter().flat_map(|pane| &pane.seats).map(|seat| seat.trace));
    let bottom = TOP + LANE * shown.len() as f32;
    let mut drawing = Drawing::new([LEFT + WIDTH + 10.0, bottom + 10.0]);
    let stage =
        night.scorers.own.labels.get(night.cursor().0).map_or("", |&label| label_name(label));
    let simulated = if night.recording.is_simulated() { "SIMULATED. " } else { "" };
    let title = format!(
        "{simulated}{} from {}. Epoch {}: {stage}",
        page.name_of(page.length),
        night.clock_text(page.start),
        night.cursor().number()
    );
    drawing.text([LEFT, 24.0], 14.0, &title, INK);
    let step = [Time::SECOND, Time::EPOCH, Epoch(120).start()]
        .into_iter()
        .find(|&step| page.length <= step * 60)
        .unwrap_or(Time::DAY);
    for tick in 0..=page.length.floor(step) {
        let x = LEFT + WIDTH * ((step * tick).seconds() / page.length.seconds()) as f32;
        drawing.line(vec![[x, TOP], [x, bottom]], RULE);
    }
    let mut tracer = Tracer::default();
    for (row, &index) in shown.iter().enumerate() {
        let (lane, trace, middle) = (
            &signals.lanes[index],
            &signals.montage.traces[index],
            TOP + LANE * (row as f32 + 0.5),
        );
        let (fit, pyramid) = (
            lane.fit(trace, LANE, page.length, None),
            signals.pages[0].pyramids().of_lane(index).1,
        );
        let scale = tracer.trace(&signals.view, lane, pyramid, page.times(), COLUMNS, fit);
        drawing.text([8.0, middle], 12.0, &trace.title(), INK);
        if fit == Fit::Words {
            let first = tracer.extents().find(|own| !own.is_empty());
            let is_angle = lane.channel.is_angle();
            let name = first.map(|own| trace.posture_name(code_of(own.min, is_angle), is_angle));
            drawing.text([LEFT + 4.0, middle], 12.0, &name.unwrap_or_default(), INK);
            continue;
        }
        let (span, unit) = (scale.span.abs(), lane.channel.unit());
        let decimals = (1.3 - span.log10()).ceil().clamp(0.0, 9.0) as usize;
        let note = match fit {
            Fit::Gauge { .. } => format!("{span:.0} {unit} per row, around {:.1}", scale.centre),
            _ => format!("{span:.decimals$} {unit} per row"),
        };
        drawing.text([8.0, middle + 13.0], 9.0, &note, FAINT);
        for run in tracer.outline(scale) {
            let place = |(column, lanes): (usize, f32)| {
                [
                    LEFT + WIDTH * column as f32 / COLUMNS as f32,
                    middle + LANE * lanes.clamp(-2.0, 2.0),
                ]
            };
            drawing.line(run.into_iter().map(place).collect(), trace.colour.unwrap_or(INK));
        }
    }
    drawing
}
