//! What the readers of all formats share: the user's options, and the ways from stages to epochs.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::Path;

use jiff::civil::DateTime;

use super::codes::{Codes, number};
use super::fault::{At, Fault};
use crate::files;
use crate::recording::Annotation;
use crate::scoring::words::{is_spelled_out, is_vague, plain_words};
use crate::scoring::{Event, Hypnogram, Label, parse_label};
use crate::time::{Epoch, Time};

const TOO_LONG: Fault = Fault::Limit("31 days of stages");

/// What a file cannot say for itself. What it does say stands over these.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    pub codes: Codes,
    /// The time from one row to the next. The default is 30 s.
    pub epoch: Option<Time>,
    /// The name or number of one of several scorings in a file.
    pub column: Option<String>,
    pub date_order: Option<DateOrder>,
    /// A list with no times begins with the recording, whatever its length.
    pub from_start: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day first
    Dmy,
    /// Month first
    Mdy,
}

/// A stage from its onset. With no duration, it lasts until the next.
pub type Stretch = (Time, Option<Time>, Label);

pub struct Reader<'a> {
    pub path: &'a Path,
    pub options: &'a ReadOptions,
    pub warnings: &'a mut Vec<String>,
}

impl Reader<'_> {
    pub fn warn(&mut self, text: impl std::fmt::Display) {
        self.warnings.push(format!("{}: {text}.", files::name_of(self.path)));
    }

    /// A stage's name, or a code that the format or the user explains.
    pub fn label(&self, text: &str, at: At, own: &Codes) -> Result<Label, Fault> {
        let found = || format!("{:.40}", text.trim());
        own.get(text)
            .or_else(|| self.options.codes.get(text))
            .or_else(|| parse_label(text))
            .ok_or_else(|| {
                let is_bare =
                    number(text).is_some() && [own, &self.options.codes] == [&Codes::default(); 2];
                if is_bare {
                    Fault::BareNumber { at, found: found() }
                } else {
                    Fault::UnknownStage { at, found: found() }
                }
            })
    }

    /// The place among `names` of the scoring that the user chose, or of the only one.
    pub fn choose(&self, names: Vec<String>, are_numbers: bool) -> Result<usize, Fault> {
        let is_chosen = |name: &String| {
            self.options
                .column
                .as_ref()
                .is_some_and(|chosen| chosen.trim().eq_ignore_ascii_case(name))
        };
        match names.iter().position(is_chosen) {
            Some(place) => Ok(place),
            None if names.len() == 1 => Ok(0),
            None if names.is_empty() => Err(Fault::NoStages),
            None => Err(Fault::Column { names, are_numbers }),
        }
    }

    /// The time between rows that have no times.
    pub fn row_length(&self) -> Result<Time, Fault> {
        let stem = files::stem_of(self.path);
        let is_hint = |word: &String| {
            ["1s", "2s", "4s", "5s", "10s", "15s", "20s", "60s", "1hz"].contains(&word.as_str())
        };
        match (self.options.epoch, plain_words(&stem).into_iter().find(is_hint)) {
            (None, Some(hint)) => {
                Err(Fault::EpochLength(format!("its name says {hint}, but it has no times")))
            }
            (given, _) => Ok(given.unwrap_or(Time::EPOCH)),
        }
    }

    /// From rows that follow one another. It does not say when it begins.
    pub fn rows(&mut self, labels: Vec<Label>, length: Time) -> Result<Hypnogram, Fault> {
        let stretches = (0..).zip(labels).map(|(row, label)| (length * row, Some(length), label));
        Ok(Hypnogram { timing: None, ..self.stretches(None, stretches.collect())? })
    }

    pub fn stretches(
        &mut self,
        origin: Option<DateTime>,
        stretches: Vec<Stretch>,
    ) -> Result<Hypnogram, Fault> {
        let stretches = closed(stretches);
        let (Some((first, _)), Some(end)) =
            (stretches.first(), stretches.iter().map(|(times, _)| times.end).max())
        else {
            return Err(Fault::NoStages);
        };
        let (span, mut holes, mut clashes, mut reached) =
            (end - first.start, Time::ZERO, 0, (first.start, None));
        for (times, label) in &stretches {
            holes = holes + (times.start - reached.0).max(Time::ZERO);
            clashes +=
                usize::from(reached.0 - times.start >= Time::EPOCH / 2 && *label != reached.1);
            if times.end > reached.0 {
                reached = (times.end, *label);
            }
        }
        let is_other_length =
            2 * stretches.iter().filter(|(times, _)| !fills(times, Time::EPOCH)).count()
                > stretches.len();
        let mut hypnogram = Hypnogram::from_stretches(files::stem_of(self.path), origin, stretches)
            .ok_or(TOO_LONG)?;
        if is_other_length {
            self.warn(
                "its stages are not 30 s long. Each 30 s took the stage that covers most of it",
            );
            let whole = Epoch::at(span + Hypnogram::SNAP).0;
            hypnogram.labels.truncate(whole);
            hypnogram.sources.truncate(whole);
        }
        if holes >= Time::EPOCH {
            self.warn(format_args!(
                "{} epochs have no stage in the file, and are not scored",
                holes.nearest(Time::EPOCH)
            ));
        }
        if clashes > 0 {
            self.warn(format_args!(
                "at {clashes} places two stages overlap. The longer, or else the first, was taken"
            ));
        }
        if hypnogram.labels.is_empty() { Err(Fault::NoStages) } else { Ok(hypnogram) }
    }

    /// From stages mixed with events. What stands in a stage's place but has no known name is refused
    /// by its `line`. A recording has no lines, and in it such a stage is not scored, with a warning.
    pub fn annotations(
        &mut self,
        origin: Option<DateTime>,
        annotations: &[Annotation],
        line: Option<&dyn Fn(usize) -> At>,
    ) -> Result<Hypnogram, Fault> {
        let mut kinds: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        annotations
            .iter()
            .enumerate()
            .for_each(|(index, found)| kinds.entry(kind_of(found)).or_default().push(index));
        let labels = self.stage_names(&kinds);
        let stretch =
            |index: usize, label| (annotations[index].onset, annotations[index].duration, label);
        let mut stretches: Vec<_> = (0..annotations.len())
            .filter_map(|index| Some(stretch(index, *labels.get(kind_of(&annotations[index]))?)))
            .collect();
        let (covered, mut events) = (merged(closed(stretches.clone())), Vec::new());
        for (kind, places) in
            kinds.iter().filter(|(kind, _)| !kind.is_empty() && !labels.contains_key(**kind))
        {
            let times = places
                .iter()
                .map(|&index| &annotations[index])
                .map(|found| found.onset..found.onset + found.duration.unwrap_or_default());
            let is_stage = if covered.is_empty() {
                let is_code =
                    number(kind).is_some_and(|code| code.abs() < 10.0) && kinds.len() < 12;
                is_code || kind.eq_ignore_ascii_case("unknown") && kinds.len() == 1
            } else {
                is_spelled_out(kind) || fill_holes(&covered, times)
            };
            if !is_stage {
                events.extend(places.iter().map(|&index| {
                    event(annotations[index].onset, annotations[index].duration, kind)
                }));
                continue;
            }
            if !is_vague(kind) {
                if line.is_some() || covered.is_empty() {
                    let at = line.map_or(At("annotation", places[0] + 1), |line| line(places[0]));
                    self.label(kind, at, &Codes::default())?;
                }
                self.warn(format_args!(
                    "\"{kind:.40}\" is no known stage, so it was read as not scored"
                ));
            }
            stretches.extend(places.iter().map(|&index| stretch(index, None)));
        }
        Ok(with_events(self.stretches(origin, stretches)?, events))
    }

    /// Which of a list's kinds are stages.
    fn stage_names<'k>(&self, kinds: &BTreeMap<&'k str, Vec<usize>>) -> HashMap<&'k str, Label> {
        let named = kinds
            .keys()
            .filter_map(|&kind| Some((kind, parse_label(kind).filter(|_| !is_vague(kind))?)));
        let mut labels: HashMap<_, _> = named.collect();
        // Beside spelled-out stages, a lone "R" or "S1" is some other mark. Beside names, so is a number.
        let spelled: Vec<_> = labels
            .iter()
            .filter(|(kind, label)| label.is_some() && is_spelled_out(kind))
            .map(|(_, label)| *label)
            .collect();
        let is_wordy = labels
            .keys()
            .any(|kind| kind.to_lowercase().replace('_', " ").starts_with("sleep stage "));
        labels.retain(|kind, label| {
            is_spelled_out(kind)
                || label.is_none()
                || !(is_wordy && kind.len() <= 2 || spelled.contains(label))
        });
        let has_names = labels.values().any(Option::is_some);
        let coded = kinds.keys().filter(|kind| !has_names || number(kind).is_none());
        labels.extend(coded.filter_map(|&kind| Some((kind, self.options.codes.get(kind)?))));
        labels
    }
}

/// What follows "@@" names a channel.
fn kind_of(annotation: &Annotation) -> &str {
    annotation.name().split("@@").next().unwrap_or_default().trim()
}

/// In time order, each with its end.
fn closed(mut stretches: Vec<Stretch>) -> Vec<(Range<Time>, Label)> {
    stretches.sort_by_key(|(onset, ..)| *onset);
    // Some programs give each marker the length of one sample.
    let span = stretches
        .last()
        .zip(stretches.first())
        .map_or(Time::ZERO, |(last, first)| last.0 - first.0);
    if stretches.iter().all(|(_, duration, _)| *duration < Some(Time::SECOND))
        && span > Time::SECOND * stretches.len() as i64
    {
        stretches.iter_mut().for_each(|(_, duration, _)| *duration = None);
    }
    let close = |(index, &(onset, duration, label)): (usize, &Stretch)| {
        let next = stretches.get(index + 1).map_or(onset + Time::EPOCH, |(next, ..)| *next);
        (
            onset
                ..duration
                    .filter(|&duration| duration > Time::ZERO)
                    .map_or(next, |duration| onset + duration),
            label,
        )
    };
    stretches.iter().enumerate().map(close).collect()
}

fn merged(stretches: Vec<(Range<Time>, Label)>) -> Vec<Range<Time>> {
    let mut spans: Vec<Range<Time>> = Vec::new();
    for (times, _) in stretches {
        match spans.last_mut() {
            Some(last) if times.start <= last.end => last.end = last.end.max(times.end),
            _ => spans.push(times),
        }
    }
    spans
}

/// Whether it lasts a whole number of steps.
fn fills(times: &Range<Time>, step: Time) -> bool {
    let length = times.end - times.start;
    length.nearest(step) > 0 && (length - step * length.nearest(step)).abs() <= Hypnogram::SNAP
}

/// Whether all take whole epochs that no stage has, and one of them adjoins a stage.
fn fill_holes(covered: &[Range<Time>], mut all: impl Iterator<Item = Range<Time>>) -> bool {
    let mut adjoins = false;
    let is_in_hole = |times: Range<Time>| {
        let next = covered.partition_point(|span| span.end <= times.start + Hypnogram::SNAP);
        let gaps = [
            covered[..next].last().map(|span| times.start - span.end),
            covered.get(next).map(|span| span.start - times.end),
        ];
        adjoins |= gaps.iter().flatten().any(|gap| gap.abs() <= Hypnogram::SNAP);
        fills(&times, Time::from_secs(10))
            && gaps[1].is_none_or(|gap| gap + Hypnogram::SNAP >= Time::ZERO)
    };
    all.all(is_in_hole) && adjoins
}

pub fn event(onset: Time, duration: Option<Time>, kind: &str) -> Event {
    const LIGHTS: [&str; 2] = [
        "lightsoff lightoff lightsout lichtaus lumiereeteinte lucesapagadas lucispente lichtuit",
        "lightson lighton lichtan lichtein lumiereallumee lucesencendidas luciaccese lichtaan",
    ];
    let words = plain_words(&format!("{kind:.30}")).concat();
    let lights = LIGHTS.iter().position(|names| names.split(' ').any(|name| name == words));
    let duration = duration.unwrap_or_default().max(Time::ZERO);
    Event { onset, duration, kind: lights.map_or(kind, |index| Event::LIGHTS[index]).into() }
}

pub fn with_events(hypnogram: Hypnogram, mut events: Vec<Event>) -> Hypnogram {
    events.retain(|event| !event.kind.is_empty());
    events.sort_by_key(|event| event.onset);
    Hypnogram { events, ..hypnogram }
}
