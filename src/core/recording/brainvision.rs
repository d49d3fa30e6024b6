//! BrainVision: a header (.vhdr), markers (.vmrk) and samples, in three files.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::DateTime;

use super::source::{self, Annotations, OpenProblem, Pace, Signal, Source};
use super::storage::{DataFile, Encoding, Place};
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

/// Each `key=value` with its section. Writers differ in letter case, so section and key are in lower case.
fn entries(text: &str) -> impl Iterator<Item = (String, String, &str)> {
    let mut section = String::new();
    text.split(['\n', '\r']).map(str::trim).filter_map(move |line| {
        if let Some(name) = line.strip_prefix('[') {
            section = format!("{:.30}", name.trim_end_matches(']')).to_lowercase();
        }
        let (key, value) = line.split_once('=').filter(|_| !line.starts_with(';'))?;
        Some((section.clone(), key.trim().to_lowercase(), value.trim()))
    })
}

/// A comma inside a field is written `\1`.
fn fields<const N: usize>(value: &str) -> [String; N] {
    let mut parts = value.split(',');
    std::array::from_fn(|_| parts.next().unwrap_or_default().replace("\\1", ",").trim().to_owned())
}

struct Header<'a>(BTreeMap<String, &'a str>);

impl Header<'_> {
    fn text(&self, key: &str) -> &str {
        self.0.get(&key.to_lowercase()).copied().unwrap_or_default()
    }

    fn says(&self, key: &str, value: &str) -> bool {
        self.text(key).eq_ignore_ascii_case(value)
    }

    fn fault(&self, name: &'static str) -> OpenProblem {
        OpenProblem::Field { name, found: format!("{:.40}", self.text(name)) }
    }

    /// 0 if it is not given.
    fn count(&self, name: &'static str) -> Result<usize, OpenProblem> {
        let text = Some(self.text(name)).filter(|text| !text.is_empty()).unwrap_or("0");
        text.parse::<u32>().map(|count| count as usize).map_err(|_| self.fault(name))
    }
}

pub fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<Source, OpenProblem> {
    let text = source::read_text(path, None)?;
    let wanted = ["common infos", "binary infos", "ascii infos", "channel infos"];
    let kept = entries(&text).filter(|(section, ..)| wanted.contains(&section.as_str()));
    let header = Header(kept.map(|(_, key, value)| (key, value)).collect());
    if !header.text("DataType").is_empty() && !header.says("DataType", "TIMEDOMAIN") {
        return Err(OpenProblem::Unsupported(format!(
            "data of the type {:.40}",
            header.text("DataType")
        )));
    }
    let channels = match header.count("NumberOfChannels")? {
        0 => return Err(header.fault("NumberOfChannels")),
        count if count > source::MAX_CHANNELS => return Err(source::TOO_MANY_CHANNELS),
        count => count,
    };
    let microseconds = header.text("SamplingInterval").replace(',', ".").parse::<f64>();
    let pace = microseconds.ok().and_then(|interval| Pace::at(1e6 / interval));
    let pace = pace.ok_or_else(|| header.fault("SamplingInterval"))?;
    let beside = |key: &str, warnings: &mut Vec<Warning>| {
        source::companion(path, &header.text(key).replace("$b", &files::stem_of(path)), warnings)
    };

    let frames = frames(&header, &beside("DataFile", warnings)?, channels)?;
    let declared = Some(header.count("DataPoints")?).filter(|&count| count > 0);
    let is_vectorized = header.says("DataOrientation", "VECTORIZED");
    let records = match declared {
        // Each channel follows the last, so with a wrong length all but the first would be shifted.
        Some(declared) if is_vectorized && declared != frames.records() => {
            return Err(OpenProblem::CutData(files::name_of(&frames.file.path)));
        }
        _ => source::count_records(declared, frames.records(), &frames.file, "samples", warnings)?,
    };
    let signal = |index: usize| {
        let entry = header.0.get(&format!("ch{}", index + 1));
        let missing = || OpenProblem::Field {
            name: "list of channels",
            found: format!("no Ch{}", index + 1),
        };
        let [label, _, resolution, unit] = fields(entry.ok_or_else(missing)?);
        let gain = if resolution.is_empty() { 1.0 } else { resolution.parse().unwrap_or(0.0) };
        let place = if is_vectorized {
            let base = frames.base + (index * records * frames.own_bytes()) as u64;
            Place { base, record: 1, ..frames.clone() }
        } else {
            Place { before: index, ..frames.clone() }
        };
        let unit = if unit.is_empty() { MICROVOLTS.into() } else { unit };
        Ok(Signal { label, unit, calibration: source::calibration(gain, 0.0), place })
    };
    let signals = (0..channels).map(signal).collect::<Result<_, OpenProblem>>()?;

    let markers = match beside("MarkerFile", warnings) {
        Ok(path) => markers(&source::read_text(&path, Some(MAX_TEXT_BYTES))?, warnings)?,
        Err(_) => {
            warnings.push(Warning::new(
                WarningCode::CompanionFile,
                "There is no marker file, so the start and the annotations are unknown.",
            ));
            Vec::new()
        }
    };
    let start = markers.iter().find(|marker| marker.sample == 0).and_then(|marker| marker.clock);
    let segments = segments(&markers, start, pace, records, warnings);
    let annotation = |marker: Marker| {
        let within = segments.partition_point(|segment| segment.records.start <= marker.sample);
        let (onset, first) = segments[..within]
            .last()
            .map_or((Time::ZERO, 0), |segment| (segment.onset, segment.records.start));
        Annotation {
            onset: onset + pace.of(marker.sample - first),
            duration: (marker.samples > 1).then(|| pace.of(marker.samples)),
            text: marker.text,
            category: marker.category,
        }
    };
    let annotations = Annotations::Listed(markers.into_iter().map(annotation).collect());
    Ok(Source {
        format: "BrainVision".into(),
        patient: String::new(),
        start,
        pace,
        records,
        signals,
        segments,
        annotations,
    })
}

/// The samples as if they were multiplexed.
fn frames(header: &Header, path: &Path, channels: usize) -> Result<Place, OpenProblem> {
    let place =
        |file, encoding, base| Place { file, encoding, base, before: 0, own: 1, record: channels };
    if header.says("DataFormat", "ASCII") {
        return Ok(place(parse_samples(header, path, channels)?, Encoding::F32, 0));
    }
    let format = header.text("BinaryFormat").to_uppercase();
    let encoding = match (format.as_str(), header.says("UseBigEndianOrder", "YES")) {
        ("INT_16" | "", false) => Encoding::I16,
        ("INT_16" | "", true) => Encoding::I16BigEndian,
        ("UINT_16", false) => Encoding::U16(0.0),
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
        .map_err(|cause| OpenProblem::Companion { name: files::name_of(path), cause })?;
    Ok(place(file, encoding, header.count("DataOffset")? as u64))
}

fn parse_samples(
    header: &Header,
    path: &Path,
    channels: usize,
) -> Result<Arc<DataFile>, OpenProblem> {
    if path.metadata()?.len() > MAX_TEXT_BYTES {
        return Err(OpenProblem::Limit("200 MB of samples written as text"));
    }
    let (text, mut bytes) = (std::fs::read(path)?, Vec::new());
    let (skipped, columns) = (header.count("SkipLines")?, header.count("SkipColumns")?);
    let is_filled = |(_, line): &(usize, &[u8])| !line.trim_ascii().is_empty();
    let lines = (1..).zip(text.split(|&byte| byte == b'\n')).skip(skipped).filter(is_filled);
    let mut lines = lines.peekable();
    let per_line = Some(channels).filter(|_| !header.says("DataOrientation", "VECTORIZED"));
    // Some writers use decimal commas whatever the header says. Blanks then part the values.
    let has_decimal_commas = |line: &[u8]| {
        let count = words(line, false).skip(columns).count();
        !line.contains(&b'.')
            && per_line.map_or(count > 1, |channels| count == channels)
            && words(line, false).all(|word| !word.ends_with(b",") && !word.starts_with(b","))
    };
    let commas_part = !header.says("DecimalSymbol", ",")
        && !lines.peek().is_some_and(|(_, line)| has_decimal_commas(line));
    while let Some((number, line)) = lines.next() {
        let before = bytes.len();
        for word in words(line, commas_part).skip(columns).map(String::from_utf8_lossy) {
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
    Ok(DataFile::parsed(path, bytes))
}

fn words(line: &[u8], commas_part: bool) -> impl Iterator<Item = &[u8]> {
    let parts = move |byte: &u8| {
        byte.is_ascii_whitespace() || *byte == b';' || commas_part && *byte == b','
    };
    line.split(parts).filter(|word| !word.is_empty())
}

struct Marker {
    category: String,
    text: String,
    sample: usize,
    samples: usize,
    clock: Option<DateTime>,
}

/// In time order.
fn markers(text: &str, warnings: &mut Vec<Warning>) -> Result<Vec<Marker>, OpenProblem> {
    let (mut markers, mut unreadable) = (Vec::new(), 0);
    for (.., value) in entries(text).filter(|(section, ..)| section == "marker infos") {
        let [category, text, position, samples, _, clock] = fields(value);
        let Ok(position) = position.parse::<usize>() else {
            unreadable += 1;
            continue;
        };
        if markers.len() == source::MAX_ANNOTATIONS {
            return Err(source::TOO_MANY_ANNOTATIONS);
        }
        let clock = clock.split_at_checked(14).and_then(|(seconds, fraction)| {
            let whole = DateTime::strptime("%Y%m%d%H%M%S", seconds).ok()?;
            Some(Time::parse(&format!("0.{fraction}0"))?.after(whole))
        });
        let (sample, samples) = (position.saturating_sub(1), samples.parse().unwrap_or(0));
        markers.push(Marker { category, text, sample, samples, clock });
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

/// After a pause, the recorder writes a marker with the time by the clock.
fn segments(
    markers: &[Marker],
    start: Option<DateTime>,
    pace: Pace,
    records: usize,
    warnings: &mut Vec<Warning>,
) -> Vec<Segment> {
    let (mut segments, mut first, mut onset) = (Vec::new(), 0, Time::ZERO);
    for marker in markers.iter().filter(|marker| marker.sample < records) {
        let Some(resumed) =
            start.zip(marker.clock).map(|(start, clock)| Time::between(start, clock))
        else {
            continue;
        };
        if marker.sample > first && resumed - onset - pace.of(marker.sample - first) >= Time::SECOND
        {
            segments.push(pace.segment(onset, first..marker.sample));
            (first, onset) = (marker.sample, resumed);
        }
    }
    if !segments.is_empty() {
        warnings.push(Warning::new(WarningCode::RecordingGaps, format!("The recording was paused {} times. The pauses are kept as gaps, though some programs close them.", segments.len())));
    }
    segments.extend((records > 0).then(|| pace.segment(onset, first..records)));
    segments
}
