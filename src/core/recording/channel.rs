//! A recording's channels: their labels, units and scaling.

use std::collections::HashMap;

use super::sites::{Derivation, derivation_name};
use super::source::{LinearScale, RecordingFile, StoredSignal};
use super::{ChannelKind, MICROVOLTS};
use crate::warning::{Warning, WarningCode};

/// One signal of a recording, either as the file stores it or derived against references.
#[derive(Clone, PartialEq)]
pub struct Channel {
    /// The file's label, with a number added where two channels share one.
    pub label: String,
    /// The unit as the file gives it.
    pub file_unit: String,
    pub kind: ChannelKind,
    pub rate_hz: f64,
    /// The number of samples in the whole recording.
    pub samples: usize,
    pub samples_per_record: usize,
    /// Whether the header's ranges are usable. If not, values are the stored numbers.
    pub calibrated: bool,
    /// The index of the file's signal that holds the samples.
    pub(super) signal: usize,
    /// A value is `stored * gain + offset`.
    pub(super) gain: f32,
    pub(super) offset: f32,
    /// The channels whose mean is subtracted from each value.
    pub(super) references: Vec<Channel>,
    /// A last factor, which is not 1 where the user has corrected the file's unit.
    pub(super) rescale: f32,
}

impl Channel {
    /// The unit of the values that are read. All voltages come in µV.
    pub fn unit(&self) -> &str {
        if !self.calibrated {
            ""
        } else if microvolts_per(&self.file_unit).is_some() {
            MICROVOLTS
        } else {
            &self.file_unit
        }
    }

    /// Whether the channel is sampled fast enough for a filter at this frequency.
    pub fn can_be_filtered_at(&self, hertz: f32) -> bool {
        (0.01..0.48 * self.rate_hz).contains(&f64::from(hertz))
    }

    /// Whether `other` can be subtracted from this channel as its reference.
    pub fn can_be_referenced_to(&self, other: &Self) -> bool {
        self.signal != other.signal
            && self.samples_per_record == other.samples_per_record
            && self.unit() == other.unit()
            && other.calibrated
    }

    /// Whether this is one mastoid, and not one against the other as "M1M2" is.
    pub fn is_single_mastoid(&self) -> bool {
        self.kind == ChannelKind::Reference
            && Derivation::parse(&self.label).is_none_or(|sites| !sites.is_against_mastoid())
    }

    /// The electrodes of an EEG or EOG whose label names both of them.
    pub(super) fn derivation(&self) -> Option<Derivation> {
        Derivation::parse(&self.label)
            .filter(|sites| sites.reference.is_some() && self.kind.is_eeg_or_eog())
    }

    /// Whether both channels are the same derivation, under whatever names.
    pub fn is_same_derivation(&self, other: &Self) -> bool {
        (self.signal == other.signal && self.references == other.references)
            || self.derivation().is_some_and(|sites| other.derivation() == Some(sites))
    }

    /// This channel minus the mean of `references`.
    pub(super) fn referenced_to(&self, references: Vec<Self>) -> Self {
        let labels: Vec<_> = references.iter().map(|reference| reference.label.clone()).collect();
        Self { label: derivation_name(&self.label, &labels), references, ..self.clone() }
    }
}

/// The number of µV in one `unit`, or `None` if it is not a voltage.
pub(super) fn microvolts_per(unit: &str) -> Option<f64> {
    let unit =
        unit.to_lowercase().trim_matches(['[', ']']).replace("volts", "v").replace("volt", "v");
    match unit.as_str() {
        "nv" | "nanov" => Some(1e-3),
        // The last two are µV from DOS's and from Japan's code page, read as Latin-1.
        "uv" | "µv" | "μv" | "microv" | "mikrov" | "æv" | "êv" => Some(1.0),
        "mv" | "milliv" => Some(1e3),
        "v" => Some(1e6),
        _ => None,
    }
}

/// Makes a channel of each signal in a file.
pub(super) fn channels_in(file: &RecordingFile, warnings: &mut Vec<Warning>) -> Vec<Channel> {
    let labels_and_units: Vec<_> =
        file.signals.iter().map(|signal| (signal.label.as_str(), signal.unit.as_str())).collect();
    let kinds = ChannelKind::classify_all(&labels_and_units);
    let mut label_counts = HashMap::new();
    let mut channels = Vec::new();
    for (index, (signal, kind)) in file.signals.iter().zip(kinds).enumerate() {
        let label = unique_label(&signal.label, &mut label_counts, warnings);
        warnings.extend(scale_warning(signal, &label, kind));
        let microvolts = microvolts_per(&signal.unit).unwrap_or(1.0);
        let scale =
            signal.scale.map_or(LinearScale::IDENTITY, |scale| scale.multiplied_by(microvolts));
        let samples_per_record = signal.layout.samples_per_record;
        channels.push(Channel {
            label,
            file_unit: signal.unit.clone(),
            kind,
            rate_hz: file.record_rate.sample_rate_hz(samples_per_record),
            samples: samples_per_record * file.records,
            samples_per_record,
            calibrated: signal.scale.is_some(),
            signal: index,
            gain: scale.gain as f32,
            offset: scale.offset as f32,
            references: Vec::new(),
            rescale: 1.0,
        });
    }
    channels
}

/// Adds a number to a label that is taken. `counts` holds how often each label has been met.
fn unique_label(
    wanted: &str,
    counts: &mut HashMap<String, usize>,
    warnings: &mut Vec<Warning>,
) -> String {
    let mut label = wanted.to_owned();
    while counts.contains_key(&label) {
        let count = counts.entry(wanted.to_owned()).or_default();
        *count += 1;
        label = format!("{wanted} ({count})");
    }
    counts.insert(label.clone(), 1);
    if label != wanted {
        let text = format!(
            "Two channels are labelled \"{wanted}\". The later one is shown as \"{label}\"."
        );
        warnings.push(Warning::new(WarningCode::ChannelAssumed, text));
    }
    label
}

/// A warning if the signal's amplitudes cannot be read in the unit that is expected of it.
fn scale_warning(signal: &StoredSignal, label: &str, kind: ChannelKind) -> Option<Warning> {
    let problem = if signal.scale.is_none() {
        "has an empty or unreadable range in the header, so its scale is unknown and it is not staged"
    } else if kind.is_eeg_or_eog() && microvolts_per(&signal.unit).is_none() {
        "has no voltage unit, so it is scaled to fit and amplitudes cannot be read in µV"
    } else {
        return None;
    };
    Some(Warning::new(WarningCode::ScaleUnknown, format!("\"{label}\" {problem}.")))
}
