//! The contents of the printed report, in the order in which they appear on its pages.

use hypnolens_core::files;
use hypnolens_core::recording::{ReadError, Recording};
use hypnolens_core::scoring::{
    AnalysisPeriod, Event, EventFamily, LabelSource, format_amount, format_count,
};
use hypnolens_core::time::Time;

use crate::figures::drawing::{Colour, Drawing, FAINT, INK};
use crate::page_writer::{LEFT, MIDDLE, PAGE_HEIGHT, PageWriter, RIGHT, ROW_HEIGHT, WARNING, wrap};
use crate::{NightSummary, Report};

const DATE_AND_TIME: &str = "%-d %b %Y, %H:%M";
const WARNING_BACKGROUND: Colour = [255, 240, 214];
const PLAIN_BACKGROUND: Colour = [238, 241, 245];

impl Report<'_> {
    pub(crate) fn pages(&self) -> Result<Vec<Drawing>, ReadError> {
        let period = AnalysisPeriod::whole_night(self.hypnogram);
        let summary = self.summary();
        let title =
            if self.is_simulated() { "Sleep report of a SIMULATED night" } else { "Sleep report" };
        let mut writer = PageWriter::with_title(title);
        write_facts(&mut writer, self.facts(&period));
        self.write_review_banner(&mut writer, &summary);
        write_headlines(&mut writer, &summary, self.unreviewed_epochs() > 0);
        writer.y = self.draw_plots(&mut writer.page, writer.y + 12.0, &summary, &period)?;
        writer.sections(&summary.sections());
        writer.kinds_table(summary.kinds_section());
        writer.paragraphs("Notes", &self.notes()?);
        writer.paragraphs("Rules", &rule_paragraphs(&summary));
        let comment: Vec<_> =
            self.visible_comment().unwrap_or_default().lines().map(str::to_owned).collect();
        writer.paragraphs("Scorer's comment", &comment);
        write_signature_block(&mut writer);
        let mut pages = writer.finish();
        self.add_footers(&mut pages);
        Ok(pages)
    }

    fn is_simulated(&self) -> bool {
        self.recording.is_some_and(Recording::is_simulated)
    }

    /// The recording, if the report may name it and its patient.
    fn identified_recording(&self) -> Option<&Recording> {
        self.recording.filter(|_| !self.anonymous)
    }

    fn add_footers(&self, pages: &mut [Drawing]) {
        let simulated = if self.is_simulated() { "SIMULATED. " } else { "" };
        let file_name = self
            .identified_recording()
            .map(|recording| format!("{:.50}. ", files::name_of(&recording.path)))
            .unwrap_or_default();
        let total = pages.len();
        for (number, page) in (1..).zip(pages) {
            let text = format!(
                "{simulated}{file_name}Page {number} of {total}. Made with hypnolens, which is not \
                 a certified medical device."
            );
            page.text([LEFT, PAGE_HEIGHT - 28.0], 7.5, &text, FAINT);
        }
    }

    /// The title and the text of each fact about the night that is known and may be shown.
    fn facts(&self, period: &AnalysisPeriod) -> Vec<(&'static str, String)> {
        let hypnogram = self.hypnogram;
        let recording = self.identified_recording();
        // EDF has an X in place of each detail that is withheld.
        let patient = recording
            .map(|recording| recording.patient().to_owned())
            .filter(|text| text.contains(|letter| letter != 'X' && letter != ' '));
        let start = hypnogram.timing.and_then(|timing| timing.first_epoch_clock());
        let start_format = if self.anonymous { "%H:%M" } else { DATE_AND_TIME };
        let imported_from: Vec<_> = hypnogram.imported_from().into_iter().collect();
        let unless_empty = |text: String| (!text.is_empty()).then_some(text);
        let facts = [
            ("Patient", patient),
            ("Recording", recording.map(|recording| files::name_of(&recording.path))),
            ("Start", start.map(|start| start.strftime(start_format).to_string())),
            ("Lights", Some(lights_text(period))),
            ("Scorer", Some(hypnogram.name.clone())),
            ("Started from", unless_empty(imported_from.join(", "))),
            ("Votes of", unless_empty(self.voters.join(", "))),
            ("Model", hypnogram.prediction.as_ref().map(|prediction| prediction.model.clone())),
        ];
        facts.into_iter().filter_map(|(title, text)| Some((title, text?))).collect()
    }

    fn unreviewed_epochs(&self) -> usize {
        self.hypnogram.sources.iter().filter(|&&source| is_unreviewed(source)).count()
    }

    /// Writes a box on how far a person has reviewed the night, as a warning if that is unfinished.
    fn write_review_banner(&self, writer: &mut PageWriter, summary: &NightSummary) {
        let hypnogram = self.hypnogram;
        let unreviewed = self.unreviewed_epochs();
        let event_caution = summary.caution(|_| true);
        let is_unfinished = unreviewed > 0
            || event_caution.is_some()
            || hypnogram.sign_off.as_ref().is_some_and(|sign_off| sign_off.signed_off.is_none());

        let mut sentences = vec![self.sign_off_sentence()];
        if unreviewed > 0 {
            let total = format_count(hypnogram.labels.len(), "epoch");
            sentences.push(format!("Stages: {unreviewed} of {total} not reviewed by a person."));
        }
        if let Some(caution) = event_caution {
            sentences.push(format!("Events: {caution}."));
        }
        if unreviewed > 0 || hypnogram.events.iter().any(Event::is_unreviewed) {
            sentences.push("What nobody has reviewed is thin and pale below.".into());
        }

        let lines = wrap(&sentences.join(" "), 112);
        let height = 7.0 + ROW_HEIGHT * lines.len() as f32;
        let background = if is_unfinished { WARNING_BACKGROUND } else { PLAIN_BACKGROUND };
        writer.page.fill_rectangle([LEFT, writer.y + 8.0, RIGHT - LEFT, height], background);
        for (number, line) in (1..).zip(&lines) {
            let baseline = writer.y + 9.0 + ROW_HEIGHT * number as f32;
            writer.page.text(
                [LEFT + 6.0, baseline],
                9.0,
                line,
                if is_unfinished { WARNING } else { INK },
            );
        }
        writer.y += 8.0 + height;
    }

    fn sign_off_sentence(&self) -> String {
        let Some(sign_off) = &self.hypnogram.sign_off else {
            return if self.hypnogram.votes.is_some() {
                "This is a consensus, which nobody has signed off.".into()
            } else {
                "This scoring comes from a file that does not say who has reviewed it.".into()
            };
        };
        let scorer = &self.hypnogram.name;
        match sign_off.signed_off {
            None => "NOT SIGNED OFF.".into(),
            Some(_) if self.anonymous => format!("Signed off by {scorer}."),
            Some(timestamp) => {
                let local = jiff::tz::TimeZone::system().to_datetime(timestamp);
                format!("Signed off by {scorer} on {}.", local.strftime(DATE_AND_TIME))
            }
        }
    }
}

/// Whether no person has looked at an epoch whose label has this source.
pub(crate) fn is_unreviewed(source: LabelSource) -> bool {
    matches!(source, LabelSource::Model | LabelSource::Imported | LabelSource::Bulk)
}

fn lights_text(period: &AnalysisPeriod) -> String {
    const NOT_MARKED: &str = "not marked";
    let origin = period.hypnogram.timing.and_then(|timing| timing.origin);
    let clock = |mark: Option<Time>| mark.map_or(NOT_MARKED.into(), |time| time.clock_text(origin));
    match (period.lights_off, period.lights_on) {
        (None, None) => NOT_MARKED.into(),
        (off, on) => format!("off {}, on {}", clock(off), clock(on)),
    }
}

/// Writes each fact beside its title. Two share a line if both are short.
fn write_facts(writer: &mut PageWriter, facts: Vec<(&str, String)>) {
    const LINE_HEIGHT: f32 = 12.0;
    const MAX_SHORT_LETTERS: usize = 38;
    let mut has_room_beside = false;
    writer.y += 5.0;
    for (title, text) in facts {
        let is_short = text.chars().count() <= MAX_SHORT_LETTERS;
        let goes_beside = has_room_beside && is_short;
        let left = if goes_beside { MIDDLE } else { LEFT };
        if goes_beside {
            writer.y -= LINE_HEIGHT;
        }
        writer.page.text([left, writer.y + LINE_HEIGHT], 9.0, title, FAINT);
        for line in wrap(&text, 95).iter().take(3) {
            writer.y += LINE_HEIGHT;
            writer.page.text([left + 58.0, writer.y], 9.0, line, INK);
        }
        has_room_beside = is_short && !goes_beside;
    }
}

/// One of the few figures that are printed large at the top.
struct Headline {
    name: &'static str,
    value: Option<f64>,
    unit: &'static str,
    /// Whether it depends on stages or events that nobody has reviewed.
    is_provisional: bool,
}

fn write_headlines(writer: &mut PageWriter, summary: &NightSummary, has_unreviewed_stages: bool) {
    let from_stages =
        |name, value, unit| Headline { name, value, unit, is_provisional: has_unreviewed_stages };
    let index = |name, key, family: EventFamily| Headline {
        name,
        value: summary.value(key),
        unit: "/h",
        is_provisional: summary.caution(|other| *other == family).is_some(),
    };
    let sleep_hours = summary.value("tst_min").map(|minutes| minutes * (1.0 / 60.0));
    let headlines = [
        from_stages("Sleep time", sleep_hours, "h"),
        from_stages("Efficiency", summary.value("efficiency_pct"), "%"),
        index("AHI", "ahi", EventFamily::Breathing),
        index("ODI", "odi", EventFamily::Desaturation),
        Headline {
            name: "Lowest SpO2",
            value: summary.value("spo2.min"),
            unit: "%",
            is_provisional: false,
        },
        index("Arousal index", "arousal_index", EventFamily::Arousal),
        index("PLM index", "plm_index", EventFamily::LimbMovement),
    ];
    let y = writer.y;
    for (column, headline) in headlines.iter().enumerate() {
        let x = LEFT + column as f32 * (RIGHT - LEFT) / headlines.len() as f32;
        writer.page.text([x, y + 15.0], 8.0, headline.name, FAINT);
        if headline.value.is_some() {
            let colour = if headline.is_provisional { WARNING } else { INK };
            writer.page.text(
                [x, y + 31.0],
                14.0,
                &format_amount(headline.value, headline.unit),
                colour,
            );
        } else {
            writer.page.text([x, y + 31.0], 8.5, "not available", FAINT);
        }
        if headline.is_provisional {
            writer.page.text([x, y + 39.5], 6.5, "not fully reviewed", WARNING);
        }
    }
    writer.y += 36.0;
}

/// The definitions of the sleep parameters in one paragraph, and then the other rules.
fn rule_paragraphs(summary: &NightSummary) -> Vec<String> {
    let definitions = summary
        .statistics
        .parameters
        .each_ref()
        .map(|parameter| format!("{}: {}.", parameter.name, parameter.definition));
    [vec![definitions.join(" ")], summary.rules.clone()].concat()
}

/// Leaves room for the physician's comment, with lines to sign on.
fn write_signature_block(writer: &mut PageWriter) {
    writer.make_room(130.0);
    writer.heading("Physician's comment");
    writer.y += 88.0;
    for (left, right, caption) in [
        (LEFT, LEFT + 190.0, "Name"),
        (LEFT + 205.0, LEFT + 295.0, "Date"),
        (LEFT + 310.0, RIGHT, "Signature"),
    ] {
        writer.page.line(vec![[left, writer.y], [right, writer.y]], FAINT);
        writer.page.text([left, writer.y + 10.0], 8.0, caption, FAINT);
    }
}
