//! Writes and reads stored montages. This includes version 1, which had no layouts: each trace said
//! whether and where it was shown.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::{LaneSlot, LayoutPreset, Montage, Trace};
use crate::recording::sites::derivation_name_v1;
use crate::recording::{ChannelKind, Filters, Sensor};

#[derive(Deserialize)]
struct MontageV1 {
    name: String,
    traces: Vec<TraceV1>,
    slow_page: i64,
    muted_pairs: Vec<String>,
}

#[derive(Deserialize)]
struct TraceV1 {
    source: String,
    references: Vec<String>,
    kind: ChannelKind,
    unit: Option<String>,
    shown: bool,
    in_slow_pane: bool,
    inverted: bool,
    colour: Option<[u8; 3]>,
    gain: f32,
    filters: Filters,
    votes: Option<bool>,
}

impl From<TraceV1> for Trace {
    fn from(old: TraceV1) -> Self {
        Self {
            references: old.references,
            unit: old.unit,
            inverted: old.inverted,
            colour: old.colour,
            gain: old.gain,
            filters: old.filters,
            votes: old.votes,
            ..Self::new(&old.source, Sensor::from_label(old.kind, &old.source))
        }
    }
}

impl From<MontageV1> for Montage {
    /// What the old montage showed becomes the layout for staging.
    fn from(old: MontageV1) -> Self {
        let mut traces = Vec::new();
        let mut lanes = Vec::new();
        for (index, trace) in old.traces.into_iter().enumerate() {
            let TraceV1 { shown, in_slow_pane, .. } = trace;
            traces.push(Trace::from(trace));
            if shown {
                lanes.push(LaneSlot {
                    in_slow_pane,
                    ..LaneSlot::default_for(LayoutPreset::Staging, index, &traces)
                });
            }
        }
        let muted_pairs =
            old.muted_pairs.iter().map(|pair| current_pair_name(pair, &traces)).collect();
        let mut montage = Self { name: old.name, muted_pairs, ..Self::new(traces) };
        let staging = &mut montage.layouts[LayoutPreset::Staging as usize];
        staging.lanes = lanes;
        staging.slow_page_seconds = old.slow_page;
        montage
    }
}

/// Rewrites a muted pair of version 1, which named derivations differently.
fn current_pair_name(old_pair: &str, traces: &[Trace]) -> String {
    let current_name = |old_name: &str| {
        let had_name =
            |trace: &&Trace| derivation_name_v1(&trace.source, &trace.references) == old_name;
        traces.iter().find(had_name).map_or(old_name.to_owned(), Trace::label)
    };
    old_pair.split(" + ").map(current_name).collect::<Vec<_>>().join(" + ")
}

// With `#[serde(remote = "Self")]`, the derived code is in inherent functions, which these two call.
impl Serialize for Montage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Montage {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let read = match value.get("layouts") {
            Some(_) => Self::deserialize(value),
            None => MontageV1::deserialize(value).map(Self::from),
        };
        let mut montage = read.map_err(D::Error::custom)?;
        for layout in &mut montage.layouts {
            layout.sanitise(montage.traces.len());
        }
        Ok(montage)
    }
}

/// Whether a field can be left out of the file. That keeps a montage of many channels short, which
/// matters because a review stores it whole after each change.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
