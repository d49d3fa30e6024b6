//! BrainVision: a header (.vhdr), markers (.vmrk) and samples, in three files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::DateTime;

use super::error::{OpenProblem, TOO_MANY_ANNOTATIONS, TOO_MANY_CHANNELS};
use super::source::{self, AnnotationStore, LinearScale, RecordRate, RecordingFile, StoredSignal};
use super::storage::{DataFile, Encoding, SampleLayout};
use super::{Annotation, MICROVOLTS, Segment};
use crate::files;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

const MAX_TEXT_BYTES: u64 = 200 << 20;

pub fn is_header(opening: &str) -> bool {
    let title =
        opening.trim_start().lines().next().unwrap_or_default().to_lowercase().replace(' ', "");
    title.starts_with("brainvision") && title.contains("headerfile")
}

/// A `key=value` line. Writers differ in letter case, so the section and key are in lower case.
struct IniEntry<'a> {
    section: String,
    key: String,
    value: &'a str,
}

fn entries(text: &str) -> impl Iterator<Item = IniEntry<'_>> {
    let mut section = String::new();
    text.split(['\n', '\r']).map(str::trim).filter_map(move |line| {
        if let Some(name) = line.strip_prefix('[') {
            section = format!("{:.30}", name.trim_end_matches(']')).to_lowercase();
        }
        let (key, value) = line.split_once('=').filter(|_| !line.starts_with(';'))?;
        Some(IniEntry {
            section: section.clone(),
            key: key.trim().to_lowercase(),
            value: value.trim(),
        })
    })
}

/// Splits a value at its commas into `N` fields, adding empty ones if needed. A comma inside a
/// field is written `\1`.
fn fields<const N: usize>(value: &str) -> [String; N] {
    let mut parts = value.split(',');
    std::array::from_fn(|_| parts.next().unwrap_or_default().replace("\\1", ",").trim().to_owned())
}

/// The values in a header, by their keys in lower case.
struct HeaderFields<'a>(BTreeMap<String, &'a str>);

impl<'a> HeaderFields<'a> {
    fn parse(text: &'a str) -> Self {
        const SECTIONS: [&str; 4] =
            ["common infos", "binary infos", "ascii infos", "channel infos"];
        let wanted = entries(text).filter(|entry| SECTIONS.contains(&entry.section.as_str()));
        Self(wanted.map(|entry| (entry.key, entry.value)).collect())
    }

    /// Whether each channel's samples are stored in one piece, and not multiplexed with the others'.
    fn is_vectorized(&self) -> bool {
        self.has_value("DataOrientation", "VECTORIZED")
    }

    fn channel_count(&self) -> Result<usize, OpenProblem> {
        match self.count("NumberOfChannels")? {
            0 => Err(self.bad_field("NumberOfChannels")),
            count if count > source::MAX_CHANNELS => Err(TOO_MANY_CHANNELS),
            count => Ok(count),
        }
    }

    fn sample_rate(&self) -> Result<RecordRate, OpenProblem> {
        let microseconds = self.text("SamplingInterval").replace(',', ".").parse::<f64>();
        let rate = microseconds.ok().and_then(|interval| RecordRate::from_hertz(1e6 / interval));
        rate.ok_or_else(|| self.bad_field("SamplingInterval"))
    }

    /// Finds the file that `key` names, in which `$b` stands for the header's own name.
    fn companion(
        &self,
        key: &str,
        header_path: &Path,
        warnings: &mut Vec<Warning>,
    ) -> Result<PathBuf, OpenProblem> {
        let name = self.text(key).replace("$b", &files::stem_of(header_path));
        source::find_companion(header_path, &name, warnings)
    }

    fn text(&self, key: &str) -> &str {
        self.0.get(&key.to_lowercase()).copied().unwrap_or_default()
    }

    fn has_value(&self, key: &str, value: &str) -> bool {
        self.text(key).eq_ignore_ascii_case(value)
    }

    fn bad_field(&self, name: &'static str) -> OpenProblem {
        OpenProblem::BadField { name, found: format!("{:.40}", self.text(name)) }
    }

    /// Parses a whole number, which is 0 if the header does not give it.
    fn count(&self, name: &'static str) -> Result<usize, OpenProblem> {
        let text = Some(self.text(name)).filter(|text| !text.is_empty()).unwrap_or("0");
        text.parse::<u32>().map(|count| count as usize).map_err(|_| self.bad_field(name))
    }
}

pub fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<RecordingFile, OpenProblem> {
    let text = source::read_header_text(path)?;
    let header = HeaderFields::parse(&text);
    let data_type = header.text("DataType");
    if !data_type.is_empty() && !header.has_value("DataType", "TIMEDOMAIN") {
        return Err(OpenProblem::Unsupported(format!("data of the type {data_type:.40}")));
    }
    let channels = header.channel_count()?;
    let record_rate = header.sample_rate()?;
    let multiplexed =
        open_samples(&header, &header.companion("DataFile", path, warnings)?, channels)?;

    // A record is one sample of every channel.
    let records = multiplexed.records_in_file();
    let declared = Some(header.count("DataPoints")?).filter(|&count| count > 0);
    // Each channel follows the last, so with a wrong length all but the first would be shifted.
    if header.is_vectorized() && declared.is_some_and(|declared| declared != records) {
        return Err(OpenProblem::TruncatedData(files::name_of(&multiplexed.file.path)));
    }
    source::check_record_count(declared, records, &multiplexed.file, "samples", warnings)?;
    let signals = (0..channels)
        .map(|index| describe_signal(&header, index, &multiplexed))
        .collect::<Result<_, _>>()?;

    let markers = read_marker_file(&header, path, warnings)?;
    let start = markers.iter().find(|marker| marker.sample == 0).and_then(|marker| marker.clock);
    let segments = segments(&markers, start, record_rate, records, warnings);
    let annotations =
        markers.into_iter().map(|marker| marker.into_annotation(&segments, record_rate)).collect();
    Ok(RecordingFile {
        format: "BrainVision".into(),
        patient: String::new(),
        start,
        record_rate,
        records,
        signals,
        segments,
        annotations: AnnotationStore::Listed(annotations),
    })
}

fn describe_signal(
    header: &HeaderFields,
    index: usize,
    multiplexed: &SampleLayout,
) -> Result<StoredSignal, OpenProblem> {
    let number = index + 1;
    let Some(entry) = header.0.get(&format!("ch{number}")) else {
        return Err(OpenProblem::BadField {
            name: "list of channels",
            found: format!("no Ch{number}"),
        });
    };
    let [label, _reference, resolution, unit] = fields(entry);
    let gain = if resolution.is_empty() { 1.0 } else { resolution.parse().unwrap_or(0.0) };
    let mut layout = multiplexed.clone();
    if header.is_vectorized() {
        layout.data_start +=
            (index * multiplexed.records_in_file() * multiplexed.bytes_per_record()) as u64;
        layout.record_length = 1;
    } else {
        layout.offset_in_record = index;
    }
    let unit = if unit.is_empty() { MICROVOLTS.into() } else { unit };
    Ok(StoredSignal { label, unit, scale: LinearScale::new(gain, 0.0), layout })
}

/// Opens the file of samples, and gives the first channel's layout as if it were multiplexed.
fn open_samples(
    header: &HeaderFields,
    path: &Path,
    channels: usize,
) -> Result<SampleLayout, OpenProblem> {
    let layout = |file, encoding, data_start| SampleLayout {
        file,
        encoding,
        data_start,
        offset_in_record: 0,
        samples_per_record: 1,
        record_length: channels,
    };
    if header.has_value("DataFormat", "ASCII") {
        return Ok(layout(parse_samples(header, path, channels)?, Encoding::F32, 0));
    }
    let format = header.text("BinaryFormat").to_uppercase();
    let encoding = match (format.as_str(), header.has_value("UseBigEndianOrder", "YES")) {
        ("INT_16" | "", false) => Encoding::I16,
        ("INT_16" | "", true) => Encoding::I16BigEndian,
        ("UINT_16", false) => Encoding::U16 { bias: 0.0 },
        ("INT_32", false) => Encoding::I32,
        ("IEEE_FLOAT_32", _) => Encoding::F32,
        _ => return Err(OpenProblem::Unsupported(format!("samples of the type {format:.40}"))),
    };
    for key in ["ChannelOffset", "SegmentHeaderSize", "TrailerSize"] {
        if header.count(key)? > 0 {
            return Err(OpenProblem::Unsupported(format!("a {key}")));
        }
    }
    let file = DataFile::open(path)
        .map_err(|cause| OpenProblem::MissingCompanion { name: files::name_of(path), cause })?;
    Ok(layout(file, encoding, header.count("DataOffset")? as u64))
}

/// Reads samples that are written as text into memory, as 32-bit floats.
fn parse_samples(
    header: &HeaderFields,
    path: &Path,
    channels: usize,
) -> Result<Arc<DataFile>, OpenProblem> {
    if path.metadata()?.len() > MAX_TEXT_BYTES {
        return Err(OpenProblem::TooLarge("200 MB of samples written as text"));
    }
    let text = std::fs::read(path)?;
    let skipped_lines = header.count("SkipLines")?;
    let skipped_columns = header.count("SkipColumns")?;
    let mut bytes = Vec::new();
    let is_filled = |(_, line): &(usize, &[u8])| !line.trim_ascii().is_empty();
    let lines = (1..).zip(text.split(|&byte| byte == b'\n')).skip(skipped_lines).filter(is_filled);
    let mut lines = lines.peekable();
    let per_line = (!header.is_vectorized()).then_some(channels);
    // Some writers use decimal commas whatever the header says. Blanks then separate the values.
    let has_decimal_commas = |line: &[u8]| {
        let count = words(line, false).skip(skipped_columns).count();
        !line.contains(&b'.')
            && per_line.map_or(count > 1, |channels| count == channels)
            && words(line, false).all(|word| !word.ends_with(b",") && !word.starts_with(b","))
    };
    let commas_separate = !header.has_value("DecimalSymbol", ",")
        && !lines.peek().is_some_and(|(_, line)| has_decimal_commas(line));
    while let Some((number, line)) = lines.next() {
        let before = bytes.len();
        for word in words(line, commas_separate).skip(skipped_columns).map(String::from_utf8_lossy)
        {
            let unreadable = |_| OpenProblem::Unsupported(format!("{word:.40} among its samples"));
            bytes.extend(word.replace(',', ".").parse::<f32>().map_err(unreadable)?.to_le_bytes());
        }
        // One value more or less would put all later ones in the wrong channels.
        let count = (bytes.len() - before) / size_of::<f32>();
        if per_line.is_some_and(|channels| !count.is_multiple_of(channels))
            && lines.peek().is_some()
        {
            return Err(OpenProblem::Unsupported(format!(
                "{count} values for {channels} channels on line {number} of its samples"
            )));
        }
    }
    Ok(DataFile::in_memory(path, bytes))
}

/// Splits a line of samples that are written as text.
fn words(line: &[u8], commas_separate: bool) -> impl Iterator<Item = &[u8]> {
    let parts = move |byte: &u8| {
        byte.is_ascii_whitespace() || *byte == b';' || commas_separate && *byte == b','
    };
    line.split(parts).filter(|word| !word.is_empty())
}

/// One line of the marker file.
struct Marker {
    category: String,
    text: String,
    /// The sample at which it begins, counted from 0.
    sample: usize,
    /// Its length in samples.
    length: usize,
    clock: Option<DateTime>,
}

impl Marker {
    fn into_annotation(self, segments: &[Segment], rate: RecordRate) -> Annotation {
        let begun = segments.partition_point(|segment| segment.records.start <= self.sample);
        let onset = match segments[..begun].last() {
            Some(segment) => segment.onset + rate.duration_of(self.sample - segment.records.start),
            None => rate.duration_of(self.sample),
        };
        let duration = (self.length > 1).then(|| rate.duration_of(self.length));
        Annotation { onset, duration, text: self.text, category: self.category }
    }
}

/// Reads the markers. A missing marker file is only a warning.
fn read_marker_file(
    header: &HeaderFields,
    header_path: &Path,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Marker>, OpenProblem> {
    let Ok(path) = header.companion("MarkerFile", header_path, warnings) else {
        let text = "There is no marker file, so the start and the annotations are unknown.";
        warnings.push(Warning::new(WarningCode::CompanionFile, text));
        return Ok(Vec::new());
    };
    if path.metadata()?.len() > MAX_TEXT_BYTES {
        return Err(TOO_MANY_ANNOTATIONS);
    }
    parse_markers(&source::read_text(&path)?, warnings)
}

/// Parses a marker file, and sorts its markers by time.
fn parse_markers(text: &str, warnings: &mut Vec<Warning>) -> Result<Vec<Marker>, OpenProblem> {
    let mut markers = Vec::new();
    let mut unreadable = 0;
    for entry in entries(text).filter(|entry| entry.section == "marker infos") {
        let [category, text, position, length, _channel, clock] = fields(entry.value);
        let Ok(position) = position.parse::<usize>() else {
            unreadable += 1;
            continue;
        };
        if markers.len() == source::MAX_ANNOTATIONS {
            return Err(TOO_MANY_ANNOTATIONS);
        }
        let clock = clock.split_at_checked(14).and_then(|(seconds, fraction)| {
            let whole = DateTime::strptime("%Y%m%d%H%M%S", seconds).ok()?;
            Some(Time::parse(&format!("0.{fraction}0"))?.clock_from(whole))
        });
        let sample = position.saturating_sub(1);
        markers.push(Marker { category, text, sample, length: length.parse().unwrap_or(0), clock });
    }
    if unreadable > 0 {
        warnings.push(Warning::new(
            WarningCode::EventsLeftOut,
            format!("{unreadable} markers have no readable position and were left out."),
        ));
    }
    markers.sort_by_key(|marker| (marker.sample, marker.clock.is_none()));
    Ok(markers)
}

/// Divides the recording at its pauses. After a pause, the recorder writes a marker with the clock
/// time.
fn segments(
    markers: &[Marker],
    start: Option<DateTime>,
    record_rate: RecordRate,
    records: usize,
    warnings: &mut Vec<Warning>,
) -> Vec<Segment> {
    let mut segments = Vec::new();
    let mut first = 0;
    let mut onset = Time::ZERO;
    for marker in markers.iter().filter(|marker| marker.sample < records) {
        let (Some(start), Some(clock)) = (start, marker.clock) else { continue };
        let resumed = Time::between(start, clock);
        let pause = resumed - onset - record_rate.duration_of(marker.sample - first);
        if marker.sample > first && pause >= Time::SECOND {
            segments.push(record_rate.segment(onset, first..marker.sample));
            first = marker.sample;
            onset = resumed;
        }
    }
    if !segments.is_empty() {
        let pauses = segments.len();
        let text = format!(
            "The recording was paused {pauses} times. The pauses are kept as gaps, though some programs close them."
        );
        warnings.push(Warning::new(WarningCode::RecordingGaps, text));
    }
    if records > 0 {
        segments.push(record_rate.segment(onset, first..records));
    }
    segments
}
