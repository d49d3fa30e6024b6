//! The report as printed pages.

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{AnalysisPeriod, Family, Source, amount, count};
use hypnolens_core::time::Time;

use super::summary::Section;
use super::{Report, Summary};
use crate::figures::drawing::{Colour, Drawing, FAINT, INK, RULE};

const A4: [f32; 2] = [595.0, 842.0];
pub const LEFT: f32 = 42.0;
pub const RIGHT: f32 = 553.0;
const MIDDLE: f32 = 306.0;
const TOP: f32 = 46.0;
const BOTTOM: f32 = A4[1] - 48.0;
const ROW: f32 = 11.5;
const WARNING: Colour = [160, 70, 0];
/// Of a paragraph across the page.
const LINE_LETTERS: usize = 128;
/// JSON and CSV have all.
const MAX_KINDS: usize = 30;
const MAX_LINES: usize = 80;

/// Pages that are filled from the top down.
struct Sheets {
    full: Vec<Drawing>,
    page: Drawing,
    y: f32,
}

impl Sheets {
    fn make_room(&mut self, height: f32) -> bool {
        let is_full = self.y + height > BOTTOM;
        if is_full {
            self.full.push(std::mem::replace(&mut self.page, Drawing::new(A4)));
            self.y = TOP;
        }
        is_full
    }

    fn heading(&mut self, title: &str) {
        self.make_room(52.0);
        self.y += 22.0;
        self.page.text([LEFT, self.y], 10.5, title, INK);
        self.page.line(vec![[LEFT, self.y + 3.5], [RIGHT, self.y + 3.5]], RULE);
        self.y += 4.0;
    }

    fn paragraphs(&mut self, title: &str, paragraphs: &[String]) {
        let mut lines = Vec::from_iter(
            paragraphs.iter().flat_map(|own| wrapped(own, LINE_LETTERS).into_iter().enumerate()),
        );
        if lines.len() > MAX_LINES {
            lines.splice(MAX_LINES - 1.., [(0, "The report as CSV or JSON has the rest.".into())]);
        }
        (!lines.is_empty()).then(|| self.heading(title));
        for (place, line) in lines {
            self.make_room(13.0);
            self.y += if place == 0 { 12.5 } else { 10.0 };
            self.page.text([LEFT, self.y], 8.0, &line, INK);
        }
    }

    /// In two columns, each in the shorter one.
    fn sections(&mut self, sections: &[Section]) {
        let mut ends = [self.y; 2];
        for Section { title, caution, rows } in sections {
            let lines = |[name, value, _]: &[String; 3]| {
                wrapped(value, if name.is_empty() { 58 } else { 32 })
            };
            let cautions = Vec::from_iter(caution.iter().flat_map(|own| wrapped(own, 58)));
            let height = 24.0
                + ROW
                    * (rows.iter().map(|row| lines(row).len()).sum::<usize>() + cautions.len())
                        as f32;
            self.y = ends[0].min(ends[1]);
            if self.make_room(height) {
                ends = [TOP; 2];
            }
            let column = usize::from(ends[1] < ends[0]);
            let (left, mut y) = ([LEFT, MIDDLE][column], ends[column] + 20.0);
            self.page.text([left, y], 10.5, title, INK);
            self.page.line(vec![[left, y + 3.5], [left + RIGHT - MIDDLE, y + 3.5]], RULE);
            y += 4.0;
            for line in &cautions {
                y += ROW;
                self.page.text([left, y], 8.5, line, WARNING);
            }
            for row in rows {
                self.page.text([left, y + ROW], 8.5, &row[0], FAINT);
                let colour = if row[1].starts_with("not a") { FAINT } else { INK };
                for line in lines(row) {
                    y += ROW;
                    self.page.text(
                        [left + if row[0].is_empty() { 0.0 } else { 112.0 }, y],
                        8.5,
                        &line,
                        colour,
                    );
                }
            }
            ends[column] = y;
        }
        self.y = ends[0].max(ends[1]);
    }

    fn kinds(&mut self, Section { title, mut rows, .. }: Section) {
        if rows.len() > MAX_KINDS {
            let rest = format!(
                "The report as CSV or JSON has {}.",
                count(rows.len() + 1 - MAX_KINDS, "more kind")
            );
            rows.splice(MAX_KINDS - 1.., [[String::new(), String::new(), rest]]);
        }
        (!rows.is_empty()).then(|| self.heading(title));
        for [kind, value, remark] in rows {
            self.make_room(ROW);
            self.y += ROW;
            for (x, text, colour) in [
                (LEFT, format!("{kind:.40}"), FAINT),
                (220.0, value, INK),
                (MIDDLE + 20.0, remark, FAINT),
            ] {
                self.page.text([x, self.y], 8.5, &text, colour);
            }
        }
    }
}

impl Report<'_> {
    pub(super) fn pages(&self) -> Vec<Drawing> {
        let (sleep, summary) = (AnalysisPeriod::of_night(self.hypnogram), self.summary());
        let mut sheets = Sheets { full: Vec::new(), page: Drawing::new(A4), y: TOP + 10.0 };
        let simulated = self.recording.is_some_and(Recording::is_simulated);
        let title = if simulated { "Sleep report of a SIMULATED night" } else { "Sleep report" };
        sheets.page.text([LEFT, sheets.y], 19.0, title, INK);
        self.facts(&mut sheets, sleep.lights);
        let (is_open, standing) = self.standing(&summary);
        let lines = wrapped(&standing, 112);
        let height = 7.0 + ROW * lines.len() as f32;
        sheets.page.block(
            [LEFT, sheets.y + 8.0, RIGHT - LEFT, height],
            if is_open { [255, 240, 214] } else { [238, 241, 245] },
        );
        for (place, line) in (1..).zip(&lines) {
            sheets.page.text(
                [LEFT + 6.0, sheets.y + 9.0 + ROW * place as f32],
                9.0,
                line,
                if is_open { WARNING } else { INK },
            );
        }
        sheets.y += 8.0 + height;
        headlines(&mut sheets, &summary, self.unseen_epochs() > 0);
        sheets.y = self.plots(&mut sheets.page, sheets.y + 12.0, &summary, sleep.lights);
        sheets.sections(&summary.sections());
        sheets.kinds(summary.kinds());
        sheets.paragraphs("Notes", &self.notes());
        let definitions = summary
            .statistics
            .figures
            .iter()
            .map(|own| format!("{}: {}.", own.name, own.definition));
        sheets.paragraphs(
            "Rules",
            &[vec![Vec::from_iter(definitions).join(" ")], summary.rules.clone()].concat(),
        );
        sheets.paragraphs(
            "Scorer's comment",
            &Vec::from_iter(self.comment().into_iter().flat_map(str::lines).map(str::to_owned)),
        );
        sheets.make_room(130.0);
        sheets.heading("Physician's comment");
        sheets.y += 88.0;
        for (x, width, name) in [
            (LEFT, 190.0, "Name"),
            (LEFT + 205.0, 90.0, "Date"),
            (LEFT + 310.0, RIGHT - LEFT - 310.0, "Signature"),
        ] {
            sheets.page.line(vec![[x, sheets.y], [x + width, sheets.y]], FAINT);
            sheets.page.text([x, sheets.y + 10.0], 8.0, name, FAINT);
        }
        sheets.full.push(sheets.page);
        let (total, name) = (
            sheets.full.len(),
            self.named()
                .map(|own| format!("{:.50}. ", files::name_of(&own.path)))
                .unwrap_or_default(),
        );
        for (number, page) in (1..).zip(&mut sheets.full) {
            let simulated = if simulated { "SIMULATED. " } else { "" };
            let text = format!(
                "{simulated}{name}Page {number} of {total}. Made with hypnolens, which is not a certified medical device."
            );
            page.text([LEFT, A4[1] - 28.0], 7.5, &text, FAINT);
        }
        sheets.full
    }

    fn named(&self) -> Option<&Recording> {
        self.recording.filter(|_| !self.anonymous)
    }

    fn facts(&self, sheets: &mut Sheets, lights: [Option<Time>; 2]) {
        let (hypnogram, named) = (self.hypnogram, self.named());
        let start = hypnogram.timing.and_then(|timing| timing.clock());
        let format = if self.anonymous { "%H:%M" } else { "%-d %b %Y, %H:%M" };
        let [off, on] = lights.map(|own| {
            own.map_or("not marked".into(), |time| {
                time.clock_text(hypnogram.timing.and_then(|own| own.origin))
            })
        });
        let listed = |names: String| Some(names).filter(|own| !own.is_empty());
        let facts = [
            (
                "Patient",
                named
                    .map(|own| own.patient().to_owned())
                    .filter(|text| text.contains(|c| c != 'X' && c != ' ')),
            ),
            ("Recording", named.map(|recording| files::name_of(&recording.path))),
            ("Start", start.map(|start| start.strftime(format).to_string())),
            ("Lights", Some(if lights == [None; 2] { off } else { format!("off {off}, on {on}") })),
            ("Scorer", Some(hypnogram.name.clone())),
            ("Started from", listed(Vec::from_iter(hypnogram.imported_from()).join(", "))),
            ("Votes of", listed(self.voters.join(", "))),
            ("Model", hypnogram.prediction.as_ref().map(|own| own.model.clone())),
        ];
        // Two share a line if both are short.
        let mut is_half_full = false;
        sheets.y += 5.0;
        for (title, text) in facts.into_iter().filter_map(|(title, text)| Some((title, text?))) {
            let is_short = text.chars().count() <= 38;
            let x = if is_half_full && is_short { MIDDLE } else { LEFT };
            sheets.y -= if x == MIDDLE { 12.0 } else { 0.0 };
            sheets.page.text([x, sheets.y + 12.0], 9.0, title, FAINT);
            for line in wrapped(&text, 95).iter().take(3) {
                sheets.y += 12.0;
                sheets.page.text([x + 58.0, sheets.y], 9.0, line, INK);
            }
            is_half_full = is_short && x == LEFT;
        }
    }

    fn unseen_epochs(&self) -> usize {
        let sources = self.hypnogram.sources.iter();
        sources.filter(|own| matches!(own, Source::Model | Source::Imported | Source::Bulk)).count()
    }

    /// Whether any of it is unfinished, and how far a person has been.
    fn standing(&self, summary: &Summary) -> (bool, String) {
        let hypnogram = self.hypnogram;
        let unseen = self.unseen_epochs();
        let stages = (unseen > 0).then(|| {
            format!(
                "Stages: {unseen} of {} not reviewed by a person.",
                count(hypnogram.labels.len(), "epoch")
            )
        });
        let events = summary.caution(|_| true).map(|own| format!("Events: {own}."));
        let signed = hypnogram.closing.as_ref().map(|own| own.signed_off);
        let signing = match signed {
            None if hypnogram.votes.is_some() => {
                "This is a consensus, which nobody has signed off.".into()
            }
            None => "This scoring comes from a file that does not say who has reviewed it.".into(),
            Some(None) => "NOT SIGNED OFF.".into(),
            Some(Some(_)) if self.anonymous => format!("Signed off by {}.", hypnogram.name),
            Some(Some(at)) => format!(
                "Signed off by {} on {}.",
                hypnogram.name,
                jiff::tz::TimeZone::system().to_datetime(at).strftime("%-d %b %Y, %H:%M")
            ),
        };
        let has_unseen = stages.is_some() || events.is_some();
        let has_pale = stages.is_some() || hypnogram.events.iter().any(|own| own.is_unreviewed());
        let key = has_pale.then(|| "What nobody has reviewed is thin and pale below.".into());
        let sentences = [signing].into_iter().chain(stages).chain(events).chain(key);
        (has_unseen || signed == Some(None), Vec::from_iter(sentences).join(" "))
    }
}

/// The few figures that are read first. Those that rest on what nobody has reviewed say so.
fn headlines(sheets: &mut Sheets, summary: &Summary, has_unseen_stages: bool) {
    let stages = |key, scale: f64| {
        let value =
            summary.statistics.figures.iter().find(|own| own.key == key).and_then(|own| own.value);
        (value.map(|own| own * scale), has_unseen_stages)
    };
    let events = |key, family: Option<Family>| {
        (
            summary.figure(key).and_then(|own| own.value.clone().ok()),
            summary.caution(|own| Some(own) == family.as_ref()).is_some(),
        )
    };
    let all = [
        ("Sleep time", stages("tst_min", 1.0 / 60.0), "h"),
        ("Efficiency", stages("efficiency_pct", 1.0), "%"),
        ("AHI", events("ahi", Some(Family::Breathing)), "/h"),
        ("ODI", events("odi", Some(Family::Desaturation)), "/h"),
        ("Lowest SpO2", events("spo2.min", None), "%"),
        ("Arousal index", events("arousal_index", Some(Family::Arousal)), "/h"),
        ("PLM index", events("plm_index", Some(Family::LimbMovement)), "/h"),
    ];
    for (place, (name, (value, is_open), unit)) in all.into_iter().enumerate() {
        let (x, y) = (LEFT + place as f32 * (RIGHT - LEFT) / all.len() as f32, sheets.y);
        sheets.page.text([x, y + 15.0], 8.0, name, FAINT);
        match value {
            Some(_) => sheets.page.text(
                [x, y + 31.0],
                14.0,
                &amount(value, unit),
                if is_open { WARNING } else { INK },
            ),
            None => sheets.page.text([x, y + 31.0], 8.5, "not available", FAINT),
        }
        is_open.then(|| sheets.page.text([x, y + 39.5], 6.5, "not fully reviewed", WARNING));
    }
    sheets.y += 36.0;
}

/// Ideographs count twice, as they are twice as wide, and need no blank to break at.
fn wrapped(text: &str, letters: usize) -> Vec<String> {
    let width = |text: &str| {
        text.chars().map(|letter| 1 + usize::from(letter >= '\u{2E80}')).sum::<usize>()
    };
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        let is_too_long = width(word) > letters;
        let pieces =
            if is_too_long { word.split_inclusive(|_| true).collect() } else { vec![word] };
        for (place, piece) in pieces.into_iter().enumerate() {
            match lines.last_mut() {
                Some(line) if line.is_empty() => *line = piece.into(),
                Some(line) if width(line) + width(piece) < letters => {
                    *line += &format!("{}{piece}", if place == 0 { " " } else { "" })
                }
                _ => lines.push(piece.into()),
            }
        }
    }
    lines
}
