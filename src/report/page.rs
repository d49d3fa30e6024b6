//! The report as one printed page.

use super::Report;
use crate::figures::drawing::{Drawing, FAINT, INK, RULE};
use crate::files;
use crate::model::Voters;
use crate::recording::{Recording, Spectrogram};
use crate::scoring::{Stage, Statistics, amount, count};
use crate::time::{Epoch, Time};

const A4: [f32; 2] = [595.0, 842.0];
const LEFT: f32 = 42.0;
const PLOT_LEFT: f32 = 78.0;
const PLOT_WIDTH: f32 = 475.0;
const TABLE_ROW: f32 = 14.0;
const NOTE_ROW: f32 = 10.5;
const NOTE_LETTERS: usize = 138;
/// Where the tables and the notes under them must end.
const BOTTOM: f32 = A4[1] - 44.0;
/// As many as leave room for the tables. JSON and CSV have all.
const MAX_NOTE_ROWS: usize = 11;
const MAX_MARKER_KINDS: usize = 8;

impl Report<'_> {
    pub(super) fn page(&self) -> Drawing {
        let (mut page, hypnogram) = (Drawing::new(A4), self.hypnogram);
        let simulated = self.recording.is_some_and(Recording::is_simulated);
        page.text(
            [LEFT, 58.0],
            20.0,
            if simulated { "Sleep report of a SIMULATED night" } else { "Sleep report" },
            INK,
        );
        let named = self.recording.filter(|_| !self.anonymous);
        let start = hypnogram.timing.and_then(|timing| timing.clock());
        let facts = [
            ("Recording", named.map(|recording| files::name_of(&recording.path))),
            (
                "Patient",
                named
                    .map(|recording| recording.patient().to_owned())
                    .filter(|text| text.contains(|c| c != 'X' && c != ' ')),
            ),
            (
                "Start",
                start.map(|start| {
                    start
                        .strftime(if self.anonymous { "%H:%M" } else { "%-d %b %Y, %H:%M" })
                        .to_string()
                }),
            ),
            ("Scorer", Some(hypnogram.name.clone())),
            (
                "Started from",
                Some(Vec::from_iter(hypnogram.imported_from()).join(", "))
                    .filter(|names| !names.is_empty()),
            ),
            ("Votes of", Some(self.voters.join(", ")).filter(|names| !names.is_empty())),
        ];
        // Three names to a row, so that none of several models is cut off.
        let models =
            hypnogram.prediction.iter().flat_map(|prediction| prediction.model.split(" + "));
        let models = Vec::from_iter(models);
        let models = models.chunks(3).map(|names| ("Model", Some(names.join(" + "))));
        let mut y = 66.0;
        for (title, text) in
            facts.into_iter().chain(models).filter_map(|(title, text)| Some((title, text?)))
        {
            y += 13.0;
            page.text([LEFT, y], 9.0, title, FAINT);
            page.text([LEFT + 58.0, y], 9.0, &format!("{text:.90}"), INK);
        }
        y = self.plots(&mut page, y + 28.0);
        let statistics = Statistics::of_night(hypnogram);
        y = figures(&mut page, &statistics, y + 42.0) + 16.0;
        let notes = self.note_rows(&statistics);
        let room = (BOTTOM - y - NOTE_ROW * notes.len() as f32) / TABLE_ROW - 1.0;
        let stages_end = stages(&mut page, &statistics, y);
        y = self.events(&mut page, &statistics, y, room as usize).max(stages_end);
        for (row, text) in (1..).zip(&notes) {
            page.text([LEFT, y + NOTE_ROW * row as f32], 8.0, text, INK);
        }
        page.text(
            [LEFT, A4[1] - 30.0],
            7.5,
            "Made with hypnolens, which is not a certified medical device.",
            FAINT,
        );
        page
    }

    /// In at most `room` rows under its titles. Gives where it ends.
    fn events(&self, page: &mut Drawing, statistics: &Statistics, y: f32, room: usize) -> f32 {
        const COLUMNS: [f32; 4] = [260.0, 395.0, 440.0, 503.0];
        if statistics.events.is_empty() {
            let text = match self.omissions.is_empty() && statistics.markers.is_empty() {
                true => "No events are marked.",
                false => "This scoring has no events to count. See the notes below.",
            };
            page.text([COLUMNS[0], y], 9.0, text, FAINT);
            return y;
        }
        let mut kinds = Vec::from_iter(&statistics.events);
        kinds.sort_by_key(|(_, (count, _))| std::cmp::Reverse(*count));
        let rest =
            kinds.split_off(if kinds.len() > room { room.saturating_sub(1) } else { kinds.len() });
        let row = |(kind, (count, index)): (&String, &(usize, Option<f64>))| {
            let uncounted = statistics.uncounted[kind].to_string();
            [format!("{kind:.28}"), count.to_string(), amount(*index, "/h"), uncounted]
        };
        let mut rows = Vec::from_iter(kinds.into_iter().map(row));
        if !rest.is_empty() {
            let events =
                rest.iter().map(|(kind, (count, _))| count + statistics.uncounted[*kind]).sum();
            let text = format!(
                "The report as CSV or JSON also has {} of {}.",
                count(events, "event"),
                count(rest.len(), "other kind")
            );
            rows.push([text, String::new(), String::new(), String::new()]);
        }
        table(page, y, COLUMNS, ["Event", "Counted", "Per h of sleep", "Not counted"], rows)
    }

    fn note_rows(&self, statistics: &Statistics) -> Vec<String> {
        let mut markers = Vec::from_iter(&statistics.markers);
        markers.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let rest = markers.len().saturating_sub(MAX_MARKER_KINDS);
        let mut markers = Vec::from_iter(
            markers
                .iter()
                .take(MAX_MARKER_KINDS)
                .map(|(kind, count)| format!("{kind:.28} ({count})")),
        );
        markers.extend((rest > 0).then(|| format!("and {}", count(rest, "other kind"))));
        let paragraphs = [
            (!statistics.events.is_empty()).then(|| Statistics::EVENT_RULE.into()),
            (!markers.is_empty())
                .then(|| format!("Positions and markers have no index: {}.", markers.join(", "))),
            Some(self.notes().join(" ")),
        ];
        let mut rows = Vec::from_iter(paragraphs.iter().flatten().flat_map(|text| wrapped(text)));
        if rows.len() > MAX_NOTE_ROWS {
            rows.truncate(MAX_NOTE_ROWS - 1);
            rows.push("The report as CSV or JSON has the rest of these notes.".into());
        }
        rows
    }

    /// Gives where they end.
    fn plots(&self, page: &mut Drawing, mut y: f32) -> f32 {
        const ROW: f32 = 16.0;
        let hypnogram = self.hypnogram;
        let width = PLOT_WIDTH / hypnogram.labels.len().max(1) as f32;
        let x = |epoch: usize| PLOT_LEFT + epoch as f32 * width;
        page.text([LEFT, y], 10.0, "Hypnogram", INK);
        let level = |stage: Stage| y + 12.0 + ROW * stage.row() as f32;
        for stage in Stage::ALL {
            page.text([LEFT, level(stage) + 3.0], 8.0, stage.name(), FAINT);
            page.line(
                vec![[PLOT_LEFT, level(stage)], [PLOT_LEFT + PLOT_WIDTH, level(stage)]],
                RULE,
            );
        }
        let (mut first, mut before) = (0, None);
        for run in hypnogram.labels.chunk_by(PartialEq::eq) {
            if let Some(stage) = run[0] {
                page.line(
                    vec![[x(first), level(before.unwrap_or(stage))], [x(first), level(stage)]],
                    FAINT,
                );
                page.block(
                    [x(first), level(stage) - 2.5, run.len() as f32 * width, 5.0],
                    stage.colour(),
                );
            }
            (first, before) = (first + run.len(), run[0]);
        }
        y += 5.0 * ROW + 8.0;
        if let Some(prediction) = &hypnogram.prediction {
            page.text(
                [LEFT, y + 12.0],
                10.0,
                "Hypnodensity: the model's confidence in each stage",
                INK,
            );
            for (epoch, row) in
                prediction.probabilities.iter().enumerate().filter(|(_, row)| !row[0].is_nan())
            {
                let mut top = 0.0;
                for stage in Stage::TOP_DOWN {
                    // Each overlaps the next, or viewers show seams.
                    page.block([x(epoch), y + 18.0 + top, width + 0.3, 50.0 - top], stage.colour());
                    top += 50.0 * row[stage.index()];
                }
            }
            y += 72.0;
        }
        let eeg = self.recording.and_then(|recording| {
            let chief = Voters::choose(recording, |_| None).checked(recording).chief(recording)?;
            Some((recording, &recording.channels[chief]))
        });
        if let Some(Spectrogram { channel, columns, pixels }) =
            eeg.map(|(recording, channel)| Spectrogram::of(recording, channel))
        {
            page.text(
                [LEFT, y + 12.0],
                10.0,
                &format!(
                    "Spectrogram of {channel}: brighter is more power, and grey is no usable signal"
                ),
                INK,
            );
            page.picture = Some(([PLOT_LEFT, y + 18.0, PLOT_WIDTH, 70.0], columns, pixels));
            page.text([LEFT, y + 24.0], 8.0, &format!("{} Hz", Spectrogram::TOP_HZ), FAINT);
            page.text([LEFT, y + 88.0], 8.0, "0 Hz", FAINT);
            y += 90.0;
        }
        let step = [10, 30, 60, 120, 240, 720, 2880, 14_400]
            .into_iter()
            .find(|&step| step as f32 * width > 40.0)
            .unwrap_or(28_800);
        for epoch in (0..=hypnogram.labels.len()).step_by(step) {
            let time: Time = hypnogram.onset_of(Epoch(epoch));
            let origin = hypnogram.timing.and_then(|timing| timing.origin);
            let text = origin.map_or(time.elapsed_text(), |origin| {
                time.after(origin).strftime("%H:%M").to_string()
            });
            page.line(vec![[x(epoch), y], [x(epoch), y + 3.0]], FAINT);
            page.text([x(epoch) - 10.0, y + 12.0], 8.0, &text, FAINT);
        }
        y
    }
}

/// Gives where they end.
fn figures(page: &mut Drawing, statistics: &Statistics, mut y: f32) -> f32 {
    for figure in &statistics.figures {
        page.text([LEFT, y], 9.5, figure.name, INK);
        page.text([170.0, y], 9.5, &figure.text(), INK);
        page.text([260.0, y], 8.5, figure.definition, FAINT);
        page.line(vec![[LEFT, y + 5.0], [PLOT_LEFT + PLOT_WIDTH, y + 5.0]], RULE);
        y += 16.0;
    }
    y
}

/// Gives where it ends.
fn stages(page: &mut Drawing, statistics: &Statistics, y: f32) -> f32 {
    let stage_row = |stage: Stage| {
        let share = if stage == Stage::W {
            String::new()
        } else {
            amount(statistics.percents[stage.index()], "%")
        };
        [stage.name().into(), amount(Some(statistics.minutes[stage.index()]), "min"), share]
    };
    let titles = ["Stage", "Time", "Share of sleep"];
    table(page, y, [LEFT, 90.0, 170.0], titles, Stage::ALL.map(stage_row).into())
}

/// Gives where it ends.
fn table<const N: usize>(
    page: &mut Drawing,
    mut y: f32,
    columns: [f32; N],
    titles: [&str; N],
    rows: Vec<[String; N]>,
) -> f32 {
    let rows = rows.into_iter().map(|row| (row, INK));
    for (row, colour) in [(titles.map(str::to_owned), FAINT)].into_iter().chain(rows) {
        columns.into_iter().zip(row).for_each(|(x, cell)| page.text([x, y], 9.0, &cell, colour));
        y += TABLE_ROW;
    }
    y
}

fn wrapped(text: &str) -> Vec<String> {
    let mut rows: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match rows.last_mut() {
            Some(row) if row.chars().count() + word.chars().count() < NOTE_LETTERS => {
                *row += &format!(" {word}")
            }
            _ => rows.push(word.into()),
        }
    }
    rows
}
