//! ScoringHero's lists of epochs and events, and flat lists such as Dreem's.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::Time;
use serde::Deserialize;

use super::codes::Codes;
use super::events::{event, with_events};
use super::fault::{At, ReadProblem};
use super::reader::Reader;
use super::stretches::Stretch;
use super::table::{self, Cells};

#[derive(Deserialize)]
struct Entry {
    start: f64,
    end: f64,
    #[serde(default)]
    stage: Option<String>,
    #[serde(default, alias = "label")]
    event: Option<String>,
}

pub fn is_json(text: &str) -> bool {
    text.trim().strip_prefix('[').is_some_and(|rest| {
        rest.ends_with(']') && !rest.trim_start().starts_with(char::is_alphabetic)
    })
}

pub fn read(text: &str, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let inner = text.trim().trim_start_matches('[').trim_end_matches(']');
    if !inner.contains(['{', '[']) {
        let mut cells = Cells::default();
        (1..)
            .zip(inner.split(','))
            .try_for_each(|(line, value)| cells.push(line, [value.trim().trim_matches('"')]))?;
        return table::read(cells, reader).map_err(|fault| match fault {
            ReadProblem::BareNumber { at, found } => {
                ReadProblem::BareNumber { at: At("entry", at.1), found }
            }
            other => other,
        });
    }
    // Python writes a missing confidence like this.
    let text = &text.replace(": NaN", ": null");
    let lists = serde_json::from_str::<(Vec<Entry>, Vec<Entry>)>(text);
    let lists = lists.or_else(|error| {
        serde_json::from_str(text).map(|epochs| (epochs, Vec::new())).map_err(|_| error)
    });
    let (epochs, events) = lists.map_err(|error| {
        if error.is_data() { ReadProblem::NotAScoring } else { ReadProblem::damaged(error) }
    })?;
    let times = |entry: &Entry| {
        [entry.start, entry.end - entry.start]
            .map(|seconds| Time::from_secs_f64(seconds.clamp(-1e9, 1e9)))
    };
    let stretch = |(number, entry): (usize, &Entry)| {
        let [onset, duration] = times(entry);
        let stage = entry.stage.as_deref().filter(|stage| *stage != "Inconclusive").unwrap_or("?");
        let at = At("epoch", number);
        Ok(Stretch::new(onset, Some(duration), reader.label(stage, at, &Codes::default())?, at))
    };
    let stretches = (1..).zip(&epochs).map(stretch).collect::<Result<_, ReadProblem>>()?;
    let event = |entry: &Entry| {
        event(times(entry)[0], Some(times(entry)[1]), entry.event.as_deref().unwrap_or("Event"))
    };
    Ok(with_events(reader.stretches(None, stretches)?, events.iter().map(event).collect()))
}
