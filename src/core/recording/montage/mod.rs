//! Which channels are shown, against which references, and how.

mod layout;
mod stored;
#[cfg(test)]
mod tests;
mod view;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::layout::{LaneSlot, LayoutPreset, TraceLayout, WindowPart};
use self::stored::is_default;
use super::posture::Posture;
use super::sites::{Derivation, derivation_name};
use super::{Channel, ChannelKind, Filters, Recording, Sensor};

/// The traces that are made from a recording's channels, and how they are arranged on screen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Montage {
    pub name: String,
    pub traces: Vec<Trace>,
    /// The channel pairs that do not vote in staging, each written as `EEG + EOG`.
    pub muted_pairs: Vec<String>,
    /// One layout for each preset, in the order of [`LayoutPreset::ALL`].
    pub layouts: [TraceLayout; 4],
}

/// One line on screen: a channel, its references, and how it is drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// The label of the file's channel.
    pub source: String,
    /// The labels of the channels whose mean is subtracted from the source.
    #[serde(default, skip_serializing_if = "is_default")]
    pub references: Vec<String>,
    /// The name that the user has given it. If this is empty, its derivation is shown.
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: String,
    pub sensor: Sensor,
    /// The unit that the file's values are really in, if the user has corrected it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unit: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub inverted: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub colour: Option<[u8; 3]>,
    pub gain: f32,
    /// The sensitivity on a calibrated screen, where it takes the place of `gain`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub microvolts_per_mm: Option<f32>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub filters: Filters,
    /// Whether the user wants it staged. With `None`, it is staged unless it is faulty.
    #[serde(default, skip_serializing_if = "is_default")]
    pub votes: Option<bool>,
    /// The posture that each of a position sensor's codes stands for.
    #[serde(default, skip_serializing_if = "is_default")]
    pub postures: BTreeMap<i32, Posture>,
}

impl Trace {
    fn new(source: &str, sensor: Sensor) -> Self {
        Self {
            source: source.into(),
            references: Vec::new(),
            name: String::new(),
            sensor,
            unit: None,
            inverted: false,
            colour: None,
            gain: 1.0,
            microvolts_per_mm: None,
            filters: Filters::default_for(sensor),
            votes: None,
            postures: BTreeMap::new(),
        }
    }

    pub fn kind(&self) -> ChannelKind {
        self.sensor.kind()
    }

    /// The name of its derivation, such as "F4-M1", by which staging knows it.
    pub fn label(&self) -> String {
        derivation_name(&self.source, &self.references)
    }

    /// The name that is shown beside the trace.
    pub fn title(&self) -> String {
        match self.name.trim() {
            // A label as short as Nox's "1-F" would not say that it is the chin.
            "" if self.sensor == Sensor::Chin && self.source.len() <= 3 => {
                format!("Chin {}", self.label())
            }
            "" => self.label(),
            name => name.into(),
        }
    }

    /// Changes the sensor, and resets the filters to that sensor's defaults.
    pub fn set_sensor(&mut self, sensor: Sensor) {
        (self.sensor, self.filters) = (sensor, Filters::default_for(sensor));
    }
}

impl Montage {
    /// A montage of these traces with the default layouts.
    pub fn new(traces: Vec<Trace>) -> Self {
        let layouts =
            LayoutPreset::ALL.map(|(preset, _)| TraceLayout::default_for(preset, &traces));
        Self { name: String::new(), traces, muted_pairs: Vec::new(), layouts }
    }

    /// The default montage. It has every channel, with raw electrodes referenced to the opposite
    /// mastoid and both eyes to M2. An electrode whose derivation the file has already is neither
    /// shown nor staged.
    pub fn default_for(recording: &Recording) -> Self {
        let channels = recording.file_channels();
        let stored: Vec<_> = channels.iter().filter_map(Channel::derivation).collect();
        let mut traces: Vec<_> =
            channels.iter().map(|channel| default_trace(recording, channel, &stored)).collect();
        exclude_repeated_derivations(&mut traces);
        traces.sort_by_key(|trace| trace.sensor);
        Self::new(traces)
    }

    pub fn layout(&self, preset: LayoutPreset) -> &TraceLayout {
        &self.layouts[preset as usize]
    }

    /// Whether both montages have the same layouts and the same meanings for position codes.
    pub fn has_same_arrangement(&self, other: &Self) -> bool {
        let mut pairs = self.traces.iter().zip(&other.traces);
        self.layouts == other.layouts
            && pairs.all(|(trace, other)| trace.postures == other.postures)
    }

    /// Takes over the layouts of another night's montage, and what its position sensor's codes mean.
    pub fn copy_arrangement_from(&mut self, other: &Self) {
        let matches: Vec<_> =
            (0..other.traces.len()).map(|index| self.matching_trace(other, index)).collect();
        self.layouts = other.layouts.clone().map(|layout| {
            let matched = |lane: &LaneSlot| Some(LaneSlot { trace: matches[lane.trace]?, ..*lane });
            TraceLayout { lanes: layout.lanes.iter().filter_map(matched).collect(), ..layout }
        });
        for (other_trace, index) in other.traces.iter().zip(matches) {
            if let Some(index) = index {
                self.traces[index].postures.clone_from(&other_trace.postures);
            }
        }
    }

    /// Finds the trace with the same source as one of `other`'s. Several of one source are matched in order.
    fn matching_trace(&self, other: &Self, other_index: usize) -> Option<usize> {
        let source = &other.traces[other_index].source;
        let earlier_copies =
            other.traces[..other_index].iter().filter(|trace| trace.source == *source).count();
        (0..self.traces.len())
            .filter(|&index| self.traces[index].source == *source)
            .nth(earlier_copies)
    }

    /// Whether the recording has every channel that this names.
    pub fn fits(&self, recording: &Recording) -> bool {
        self.traces.iter().all(|trace| recording.channel_for(trace).is_some())
    }
}

/// A channel's trace in the default montage. `stored` are the derivations that the file has already.
fn default_trace(recording: &Recording, channel: &Channel, stored: &[Derivation]) -> Trace {
    let mut trace = Trace::new(&channel.label, Sensor::from_label(channel.kind, &channel.label));
    let Some(mastoid) = recording.usual_mastoid(channel) else { return trace };
    let is_derived_already = Derivation::parse(&channel.label).is_some_and(|sites| {
        !sites.is_against_mastoid()
            && stored.iter().any(|other| other.active == sites.active && other.is_against_mastoid())
    });
    if is_derived_already {
        trace.votes = Some(false);
    } else {
        trace.references = vec![mastoid.label.clone()];
    }
    trace
}

/// Takes each EEG or EOG out of staging if an earlier trace is the same derivation.
fn exclude_repeated_derivations(traces: &mut [Trace]) {
    let mut seen = Vec::new();
    for trace in traces.iter_mut().filter(|trace| trace.kind().is_eeg_or_eog()) {
        let Some(sites) =
            Derivation::parse(&trace.label()).filter(|sites| sites.reference.is_some())
        else {
            continue;
        };
        if seen.contains(&sites) {
            trace.votes = Some(false);
        } else if trace.votes.is_none() {
            seen.push(sites);
        }
    }
}
