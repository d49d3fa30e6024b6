//! Writes part of a recording as EDF+C, with nothing in it that names the patient or the day.

use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::edf::writer::{self, EdfWriter, PhysicalRange};
use hypnolens_core::recording::{
    Annotation, Channel, MICROVOLTS, ReadError, Recording, SIMULATED_PATIENT,
};
use hypnolens_core::scoring::{self, Event, Hypnogram};
use hypnolens_core::time::{Time, WITHHELD_DATE};

use super::ExchangeError;
use super::annotations::edf_annotations;
use super::events::standard_kind;

/// The width of the EDF header's field for the duration of a data record.
const DURATION_FIELD_CHARS: usize = 8;

/// Writes the part of a recording within `times`, cut to whole data records.
///
/// `scoring` must be on the recording's epochs. Its stages are included, and its events of standard
/// kinds under their standard names. No free text is included.
pub fn write(
    path: &Path,
    recording: &Recording,
    times: Range<Time>,
    scoring: Option<&Hypnogram>,
    inputs: &[PathBuf],
) -> Result<(), ExchangeError> {
    super::check_overwrite(path, inputs)?;
    if files::extension_of(path) != "edf" {
        return Err(ExchangeError::Extension { path: path.to_owned(), endings: ".edf".into() });
    }
    super::write_whole(path, |out| ExcerptWriter::new(recording, times)?.write(scoring, out))
}

/// Returns a sentence for the user if an excerpt of these `times` would leave out events.
pub fn lost_events_message(scoring: &Hypnogram, times: Range<Time>) -> Option<String> {
    const MAX_NAMED_KINDS: usize = 5;
    let mut lost_count = 0;
    let mut named_kinds = Vec::new();
    for event in &scoring.events {
        let reaches_in = event.onset < times.start && event.end() > times.start;
        if (times.contains(&event.onset) || reaches_in) && standard_kind(&event.kind).is_none() {
            lost_count += 1;
            let kind = format!("\"{:.40}\"", event.kind);
            if named_kinds.len() < MAX_NAMED_KINDS && !named_kinds.contains(&kind) {
                named_kinds.push(kind);
            }
        }
    }
    if lost_count == 0 {
        return None;
    }
    let events = scoring::format_count(lost_count, "event");
    let kinds = named_kinds.join(", ");
    let others = if named_kinds.len() == MAX_NAMED_KINDS { " and any others" } else { "" };
    Some(format!(
        "The excerpt leaves out {events} of no standard kind, \
         because free text could name the patient: {kinds}{others}."
    ))
}

/// The channels and the data records that an excerpt will have.
struct ExcerptWriter<'a> {
    recording: &'a Recording,
    channels: Vec<&'a Channel>,
    start: Time,
    record_duration: Time,
    record_count: usize,
}

impl<'a> ExcerptWriter<'a> {
    fn new(recording: &'a Recording, times: Range<Time>) -> io::Result<Self> {
        let channels: Vec<_> =
            recording.channels.iter().filter(|channel| channel.samples > 0).collect();
        let record_duration = shortest_record_duration(recording, &channels)?;
        let start = times.start.max(Time::ZERO - recording.offset);
        let end = times.end.min(recording.end_time());
        let record_count = (end - start).floor(record_duration).max(0) as usize;
        if record_count == 0 || channels.is_empty() {
            return Err(io::Error::other(format!(
                "the span holds less than {record_duration} s of the recording, which lasts {} s",
                recording.end_time()
            )));
        }
        Ok(Self { recording, channels, start, record_duration, record_count })
    }

    fn record_start(&self, record: usize) -> Time {
        self.start + self.record_duration * record as i64
    }

    fn write(&self, scoring: Option<&Hypnogram>, out: &mut dyn Write) -> io::Result<()> {
        let mut calibrations = Vec::new();
        let mut signals = Vec::new();
        for channel in &self.channels {
            let calibration = self.calibration(channel).map_err(io::Error::other)?;
            let samples_per_record =
                (channel.rate_hz * self.record_duration.seconds()).round() as usize;
            let unit = channel.unit().replace(MICROVOLTS, "uV");
            signals.push(calibration.signal_fields(&channel.label, &unit, samples_per_record));
            calibrations.push(calibration);
        }
        let time_of_day = self.recording.start.map(|clock| self.start.clock_from(clock).time());
        let layout = EdfWriter {
            patient: if self.recording.is_simulated() {
                SIMULATED_PATIENT
            } else {
                writer::ANONYMOUS_PATIENT
            },
            start: time_of_day.map(|time| WITHHELD_DATE.to_datetime(time)),
            record_duration: self.record_duration,
            records: self.record_count,
            signals,
        };

        // The callback cannot fail, so a failed read is kept and returned afterwards.
        let mut outcome = Ok(());
        layout.write(out, &self.annotations(scoring), |record, stored| {
            if outcome.is_ok() {
                outcome = self.store_record(record, &calibrations, stored);
            }
        })?;
        outcome.map_err(io::Error::other)
    }

    /// Finds the scale that just covers a channel's values in the excerpt.
    fn calibration(&self, channel: &Channel) -> Result<PhysicalRange, ReadError> {
        let mut lowest = f32::MAX;
        let mut highest = f32::MIN;
        for record in 0..self.record_count {
            for value in self.read_record(channel, record)? {
                lowest = lowest.min(value);
                highest = highest.max(value);
            }
        }
        Ok(PhysicalRange::covering([lowest, highest]))
    }

    fn store_record(
        &self,
        record: usize,
        calibrations: &[PhysicalRange],
        stored: &mut Vec<i16>,
    ) -> Result<(), ReadError> {
        for (channel, calibration) in self.channels.iter().zip(calibrations) {
            let values = self.read_record(channel, record)?;
            stored.extend(values.into_iter().map(|value| calibration.to_digital(value)));
        }
        Ok(())
    }

    /// Reads a channel's samples for one data record, with zeros where the recording was paused.
    fn read_record(&self, channel: &Channel, record: usize) -> Result<Vec<f32>, ReadError> {
        let to_samples = |time: Time| (time.seconds() * channel.rate_hz + 0.5).floor() as i64;
        let start = self.record_start(record);
        let mut values = vec![0.0; to_samples(self.record_duration) as usize];
        for segment in self.recording.segments_in(start..start + self.record_duration) {
            let segment_samples = segment.samples(channel);
            // This is negative if the segment begins within the record.
            let start_in_segment = to_samples(start - segment.onset);
            let first_value = ((-start_in_segment).max(0) as usize).min(values.len());
            let skipped = (start_in_segment.max(0) as usize).min(segment_samples.len());
            let count = (values.len() - first_value).min(segment_samples.len() - skipped);
            let target = &mut values[first_value..][..count];
            self.recording.read(channel, segment_samples.start + skipped, target)?;
        }
        Ok(values)
    }

    /// Lists the recording's pauses and the scoring's stages and events, in the excerpt's times.
    fn annotations(&self, scoring: Option<&Hypnogram>) -> Vec<Annotation> {
        let recording = self.recording;
        let pauses = recording.segments.windows(2).map(|pair| {
            Annotation::new(pair[0].end(), Some(pair[1].onset - pair[0].end()), "Not recorded")
        });
        let scoring = scoring.map(|scoring| without_free_text(scoring, recording));
        let scored = scoring.iter().flat_map(edf_annotations).map(|annotation| Annotation {
            onset: annotation.onset - recording.offset,
            ..annotation
        });
        pauses.chain(scored).filter_map(|annotation| self.clip(annotation)).collect()
    }

    /// Cuts an annotation to the excerpt, and counts its onset from the excerpt's start.
    fn clip(&self, annotation: Annotation) -> Option<Annotation> {
        let times = self.start..self.record_start(self.record_count);
        let start = annotation.onset.max(times.start);
        let end = (annotation.onset + annotation.duration.unwrap_or_default()).min(times.end);
        let is_inside = start < end || times.contains(&annotation.onset);
        is_inside.then(|| Annotation::new(start - times.start, Some(end - start), annotation.text))
    }
}

/// Finds the shortest whole number of seconds in which every channel has a whole number of samples.
/// Failing that, it takes the recording's own record duration, if the header has room for it.
fn shortest_record_duration(recording: &Recording, channels: &[&Channel]) -> io::Result<Time> {
    let holds_whole_samples = |&duration: &Time| {
        channels.iter().all(|channel| {
            let rate = recording.exact_rate(channel);
            (duration * rate.samples as i64).ticks() % rate.duration.ticks() == 0
        })
    };
    let original = channels
        .first()
        .map(|channel| recording.exact_rate(channel).duration)
        .filter(|duration| duration.to_string().len() <= DURATION_FIELD_CHARS);
    let duration = (1..=30).map(Time::from_secs).find(holds_whole_samples).or(original);
    duration.ok_or_else(|| io::Error::other("EDF cannot state this recording's sampling rate"))
}

/// Copies a scoring's stages, and its events of standard kinds under their standard names.
fn without_free_text(scoring: &Hypnogram, recording: &Recording) -> Hypnogram {
    let mut copy = Hypnogram::new(String::new(), scoring.timing, scoring.labels.clone());
    for event in &scoring.events {
        let Some(kind) = standard_kind(&event.kind) else { continue };
        // A text that names none of the recording's channels may be a note.
        let channel = recording.channels.iter().find(|channel| channel.label == event.channel);
        let label = channel.map_or("", |channel| &channel.label);
        copy.events.push(Event::new(event.onset, event.duration, kind).in_channel(label));
    }
    copy
}
