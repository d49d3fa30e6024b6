//! A span of a recording as EDF+C, with nothing in it that names the patient or the day.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::edf::writer::{self, Calibration, Layout};
use hypnolens_core::recording::{Annotation, Channel, MICROVOLTS, Recording, SIMULATED_PATIENT};
use hypnolens_core::scoring::{self, Event, Hypnogram};
use hypnolens_core::time::{Time, WITHHELD_DATE};

use super::{Error, events, marks};

/// `times` are the recording's, and are cut to whole records. Of `scoring`, which lies on the
/// recording's epochs, the stages go along, and the events of standard kinds under their standard
/// names. Free text does not.
pub fn write(
    path: &Path,
    recording: &Recording,
    times: Range<Time>,
    scoring: Option<&Hypnogram>,
    inputs: &[PathBuf],
) -> Result<(), Error> {
    super::protect(path, inputs)?;
    if files::extension_of(path) != "edf" {
        return Err(Error::Extension { path: path.to_owned(), endings: ".edf".into() });
    }
    super::write_whole(path, |out| {
        let channels: Vec<_> =
            recording.channels.iter().filter(|channel| channel.samples > 0).collect();
        let (start, step) = (
            times.start.max(Time::ZERO - recording.offset),
            record_duration(recording, &channels)?,
        );
        let records = (times.end.min(recording.span()) - start).floor(step).max(0) as usize;
        if records == 0 || channels.is_empty() {
            return Err(io::Error::other(format!(
                "the span holds less than {step} s of the recording, which lasts {} s",
                recording.span()
            )));
        }
        let record = |index: usize| start + step * index as i64..start + step * (index as i64 + 1);
        let range = |channel: &&Channel| {
            let values = (0..records).flat_map(|index| samples(recording, channel, record(index)));
            Calibration::covering(
                values.fold([f32::MAX, f32::MIN], |[low, high], value| {
                    [low.min(value), high.max(value)]
                }),
            )
        };
        let ranges: Vec<_> = channels.iter().map(range).collect();
        let signal = |(channel, range): (&&Channel, &Calibration)| {
            let count = (channel.rate_hz * step.seconds()).round() as usize;
            range.fields(&channel.label, &channel.unit().replace(MICROVOLTS, "uV"), count)
        };
        let layout = Layout {
            patient: if recording.is_simulated() { SIMULATED_PATIENT } else { writer::NOBODY },
            start: recording
                .start
                .map(|clock| WITHHELD_DATE.to_datetime(start.after(clock).time())),
            record_duration: step,
            records,
            signals: channels.iter().zip(&ranges).map(signal).collect(),
        };
        layout.write(
            out,
            &annotations(recording, start..record(records).start, scoring),
            |index, stored| {
                for (channel, range) in channels.iter().zip(&ranges) {
                    stored.extend(
                        samples(recording, channel, record(index))
                            .into_iter()
                            .map(|value| range.store(value)),
                    );
                }
            },
        )?;
        recording.check().map_err(io::Error::other)
    })
}

/// Names the events in a span that an excerpt leaves out.
pub fn lost_events(scoring: &Hypnogram, times: Range<Time>) -> Option<String> {
    const NAMED: usize = 5;
    let is_lost = |event: &&Event| {
        (times.contains(&event.onset) || event.onset < times.start && event.end() > times.start)
            && events::standard_kind(&event.kind).is_none()
    };
    let (mut count, mut kinds) = (0, Vec::new());
    for event in scoring.events.iter().filter(is_lost) {
        count += 1;
        let kind = format!("\"{:.40}\"", event.kind);
        if kinds.len() < NAMED && !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    (count > 0).then(|| {
        format!(
            "The excerpt leaves out {} of no standard kind, because free text could name the patient: {}{}.",
            scoring::count(count, "event"),
            kinds.join(", "),
            if kinds.len() == NAMED { " and any others" } else { "" }
        )
    })
}

/// The shortest in which every channel has a whole number of samples.
fn record_duration(recording: &Recording, channels: &[&Channel]) -> io::Result<Time> {
    let is_whole = |step: &Time| {
        channels
            .iter()
            .map(|channel| recording.exact_rate(channel))
            .all(|(samples, time)| (*step * samples as i64).ticks() % time.ticks() == 0)
    };
    let own = channels
        .first()
        .map(|channel| recording.exact_rate(channel).1)
        .filter(|time| time.to_string().len() <= 8);
    let step = (1..=30).map(Time::from_secs).find(is_whole).or(own);
    step.ok_or_else(|| io::Error::other("EDF cannot state this recording's sampling rate"))
}

/// With zeros in the gaps.
fn samples(recording: &Recording, channel: &Channel, times: Range<Time>) -> Vec<f32> {
    let count = |time: Time| (time.seconds() * channel.rate_hz + 0.5).floor() as i64;
    let mut values = vec![0.0; count(times.end - times.start) as usize];
    for segment in recording.segments_in(times.clone()) {
        let (stored, skipped) = (segment.samples(channel), count(times.start - segment.onset));
        let (from, first) = (
            ((-skipped).max(0) as usize).min(values.len()),
            (skipped.max(0) as usize).min(stored.len()),
        );
        let length = (values.len() - from).min(stored.len() - first);
        recording.read(channel, stored.start + first, &mut values[from..][..length]);
    }
    values
}

fn annotations(
    recording: &Recording,
    times: Range<Time>,
    scoring: Option<&Hypnogram>,
) -> Vec<Annotation> {
    let gaps = recording.segments.windows(2).map(|pair| {
        Annotation::new(pair[0].end(), Some(pair[1].onset - pair[0].end()), "Not recorded")
    });
    let standard = |event: &Event| {
        // Any other text in its place may be a note.
        let channel = recording.channels.iter().find(|own| own.label == event.channel);
        let standard = Event::new(event.onset, event.duration, events::standard_kind(&event.kind)?);
        Some(standard.in_channel(channel.map_or("", |own| &own.label)))
    };
    let scoring = scoring.map(|scoring| Hypnogram {
        events: scoring.events.iter().filter_map(standard).collect(),
        ..Hypnogram::new(String::new(), scoring.timing, scoring.labels.clone())
    });
    let scored = scoring.iter().flat_map(marks::annotations);
    let scored = scored.map(|mark| Annotation { onset: mark.onset - recording.offset, ..mark });
    let cut = |mark: Annotation| {
        let (start, end) = (
            mark.onset.max(times.start),
            (mark.onset + mark.duration.unwrap_or_default()).min(times.end),
        );
        (start < end || times.contains(&mark.onset))
            .then(|| Annotation::new(start - times.start, Some(end - start), mark.text))
    };
    gaps.chain(scored).filter_map(cut).collect()
}
