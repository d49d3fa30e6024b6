//! A montage as files have it. Before there were layouts, each trace said whether and where it was shown.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::{LaneSlot, LayoutPreset, Montage, Trace, TraceLayout};
use crate::recording::sites::former_derivation_name;
use crate::recording::{ChannelKind, Filters, Sensor};

#[derive(Deserialize)]
struct FormerMontage {
    name: String,
    traces: Vec<FormerTrace>,
    slow_page: i64,
    muted_pairs: Vec<String>,
}

#[derive(Deserialize)]
struct FormerTrace {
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

impl From<FormerMontage> for Montage {
    /// What it showed becomes its layout for staging.
    fn from(FormerMontage { name, traces: former, slow_page, muted_pairs }: FormerMontage) -> Self {
        let places = Vec::from_iter(former.iter().map(|own| own.shown.then_some(own.in_slow_pane)));
        let trace = |own: FormerTrace| {
            let FormerTrace {
                source,
                references,
                kind,
                unit,
                inverted,
                colour,
                gain,
                filters,
                votes,
                ..
            } = own;
            let usual = Trace::new(&source, Sensor::of(kind, &source));
            Trace { references, unit, inverted, colour, gain, filters, votes, ..usual }
        };
        let mut montage = Self { name, ..Self::of(former.into_iter().map(trace).collect()) };
        let seat = |(trace, place): (usize, Option<bool>)| {
            Some(LaneSlot {
                in_slow_pane: place?,
                ..LaneSlot::usual(LayoutPreset::Staging, trace, &montage.traces)
            })
        };
        let seats = places.into_iter().enumerate().filter_map(seat).collect();
        let staging = &mut montage.layouts[LayoutPreset::Staging as usize];
        *staging = TraceLayout { seats, slow_page, ..staging.clone() };
        let renamed = |name: &str| {
            let was_named =
                |own: &&Trace| former_derivation_name(&own.source, &own.references) == name;
            montage.traces.iter().find(was_named).map_or(name.to_owned(), Trace::label)
        };
        let pair = |pair: &String| Vec::from_iter(pair.split(" + ").map(renamed)).join(" + ");
        montage.muted_pairs = muted_pairs.iter().map(pair).collect();
        montage
    }
}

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
            None => FormerMontage::deserialize(value).map(Self::from),
        };
        let mut montage = read.map_err(D::Error::custom)?;
        montage.layouts.iter_mut().for_each(|layout| layout.mend(montage.traces.len()));
        Ok(montage)
    }
}

/// Keeps a montage of many channels short, as a review stores it whole after each change.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
