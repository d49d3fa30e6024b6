//! A night's report, as JSON, CSV or a page of PDF; and the plots that can be saved.

pub mod chart;
pub mod drawing;
pub mod figure;
mod pdf;
pub mod strips;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use self::drawing::{Drawing, FAINT, INK, RULE};
use crate::recording::{Kind, Recording, Spectrogram};
use crate::scoring::{Hypnogram, Stage, Statistics, amount};
use crate::time::{Epoch, Time};
use crate::{exchange, files};

const A4: [f32; 2] = [595.0, 842.0];
const LEFT: f32 = 42.0;
const PLOT_LEFT: f32 = 78.0;
const PLOT_WIDTH: f32 = 475.0;
/// As many as the page has room for. JSON and CSV have all.
const MAX_EVENT_KINDS: usize = 12;

pub struct Report<'a> {
    pub hypnogram: &'a Hypnogram,
    pub recording: Option<&'a Recording>,
    /// Leaves out the patient, the date and the file's name.
    pub anonymous: bool,
}

impl Report<'_> {
    pub fn json(&self) -> Value {
        let statistics = Statistics::of_night(self.hypnogram);
        let by_stage = |values: [Option<f64>; 5]| -> Value {
            Stage::ALL.into_iter().map(|stage| (stage.name(), values[stage.index()])).collect()
        };
        let events: Value = statistics
            .events
            .iter()
            .map(|(kind, (count, index))| (kind, json!({ "count": count, "per_hour": index })))
            .collect();
        let mut result = json!({
            "scorer": self.hypnogram.name,
            "model": self.hypnogram.prediction.as_ref().map(|prediction| &prediction.model),
            "simulated": self.recording.map(Recording::is_simulated),
            "stage_min": by_stage(statistics.minutes.map(Some)),
            "stage_pct": by_stage(statistics.percents),
            "events": events,
        });
        statistics.figures.iter().for_each(|figure| result[figure.key] = json!(figure.value));
        result
    }

    /// In the format that the extension names.
    pub fn write(&self, path: &Path, inputs: &[PathBuf]) -> Result<(), exchange::Error> {
        exchange::protect(path, inputs)?;
        match files::extension_of(path).as_str() {
            "pdf" => {
                let page = self.page();
                self.recording.map_or(Ok(()), Recording::check)?;
                exchange::write_whole(path, |out| out.write_all(&page.pdf()?))
            }
            "json" => exchange::write_whole(path, |out| writeln!(out, "{:#}", self.json())),
            "csv" => exchange::write_whole(path, |out| self.write_table(out)),
            _ => Err(exchange::Error::Extension {
                path: path.to_owned(),
                endings: ".pdf, .csv or .json".into(),
            }),
        }
    }

    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut table, mut pending) =
            (csv::Writer::from_writer(out), vec![(String::new(), self.json())]);
        table.write_record(["figure", "value"])?;
        while let Some((name, value)) = pending.pop() {
            let name = name.trim_start_matches('.');
            match value {
                Value::Object(parts) => pending.extend(
                    parts.into_iter().rev().map(|(key, part)| (format!("{name}.{key}"), part)),
                ),
                Value::String(text) => table.write_record([name, &exchange::as_text(&text)])?,
                Value::Null => table.write_record([name, ""])?,
                value => table.write_record([name, &value.to_string()])?,
            }
        }
        table.flush()
    }

    fn page(&self) -> Drawing {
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
            ("Model", hypnogram.prediction.as_ref().map(|prediction| prediction.model.clone())),
        ];
        let mut y = 66.0;
        for (title, text) in facts.into_iter().filter_map(|(title, text)| Some((title, text?))) {
            y += 13.0;
            page.text([LEFT, y], 9.0, title, FAINT);
            page.text([LEFT + 58.0, y], 9.0, &format!("{text:.90}"), INK);
        }
        y = self.plots(&mut page, y + 28.0);
        tables(&mut page, &Statistics::of_night(hypnogram), y + 42.0);
        page.text(
            [LEFT, A4[1] - 30.0],
            7.5,
            "Made with hypnolens, which is not a certified medical device.",
            FAINT,
        );
        page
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
            Some((recording, recording.channels.iter().find(|channel| channel.kind == Kind::Eeg)?))
        });
        if let Some(Spectrogram { channel, columns, pixels }) =
            eeg.map(|(recording, channel)| Spectrogram::of(recording, channel))
        {
            page.text(
                [LEFT, y + 12.0],
                10.0,
                &format!("Spectrogram of {channel}: brighter is more power"),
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

fn tables(page: &mut Drawing, statistics: &Statistics, mut y: f32) {
    for figure in &statistics.figures {
        page.text([LEFT, y], 9.5, figure.name, INK);
        page.text([170.0, y], 9.5, &figure.text(), INK);
        page.text([260.0, y], 8.5, figure.definition, FAINT);
        page.line(vec![[LEFT, y + 5.0], [PLOT_LEFT + PLOT_WIDTH, y + 5.0]], RULE);
        y += 16.0;
    }
    let mut table = |columns: [f32; 3], header: [&str; 3], rows: Vec<[String; 3]>| {
        for (line, row) in [header.map(str::to_owned)].iter().chain(&rows).enumerate() {
            for (x, cell) in columns.into_iter().zip(row) {
                page.text(
                    [x, y + 16.0 + 14.0 * line as f32],
                    9.0,
                    cell,
                    if line == 0 { FAINT } else { INK },
                );
            }
        }
    };
    let stage_row = |stage: Stage| {
        let share = if stage == Stage::W {
            String::new()
        } else {
            amount(statistics.percents[stage.index()], "%")
        };
        [stage.name().into(), amount(Some(statistics.minutes[stage.index()]), "min"), share]
    };
    table(
        [LEFT, 90.0, 170.0],
        ["Stage", "Time", "Share of sleep"],
        Stage::ALL.map(stage_row).into(),
    );
    let mut kinds = Vec::from_iter(&statistics.events);
    kinds.sort_by_key(|(_, (count, _))| std::cmp::Reverse(*count));
    let rows: Vec<_> = kinds
        .into_iter()
        .take(MAX_EVENT_KINDS)
        .map(|(kind, (count, index))| {
            [format!("{kind:.30}"), count.to_string(), amount(*index, "/h")]
        })
        .collect();
    table(
        [260.0, 410.0, 460.0],
        if rows.is_empty() {
            ["No events are marked.", "", ""]
        } else {
            ["Event", "Count", "Per hour of sleep"]
        },
        rows,
    );
}
