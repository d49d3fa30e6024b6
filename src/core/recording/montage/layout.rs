//! Which of a montage's traces are on screen for one scoring task, in which order and how large.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Trace;
use crate::recording::sites::Derivation;
use crate::recording::{ChannelKind, Sensor};

/// With no more traces than this, the staging layout shows them all.
const MAX_SHOWN_WHOLE: usize = 10;
/// With more channels than this, those of no known sensor are in no layout at first.
const MAX_SHOWN_OF_ANY_SENSOR: usize = 16;
/// These words mark a channel that the recorder has computed from better ones.
const SECONDARY_WORDS: [&str; 6] = ["cal", "rip", "sum", "b-b", "xflow", "cpap"];
/// The frontal, central and occipital sites, each list in order of preference.
const SITES_BY_REGION: [&[&str]; 3] =
    [&["f4", "f3", "fz", "fp2", "fp1", "fpz"], &["c4", "c3", "cz"], &["o2", "o1", "oz", "pz"]];

/// A scoring task that has its own layout of traces.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LayoutPreset {
    Staging,
    Breathing,
    Legs,
    All,
}

impl LayoutPreset {
    /// Every preset, with the name that is shown for it.
    pub const ALL: [(Self, &str); 4] = [
        (Self::Staging, "Staging"),
        (Self::Breathing, "Breathing"),
        (Self::Legs, "Legs"),
        (Self::All, "All channels"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// The sensors that this preset shows by default, from the top down.
    #[rustfmt::skip]
    fn sensors(self) -> Vec<SensorLanes> {
        use Sensor::*;
        let lanes = |sensor, count, height| SensorLanes { sensor, count, height };
        match self {
            Self::Staging | Self::All => vec![
                lanes(Eog, 2, 1.0), lanes(Eeg, 3, 1.0), lanes(Chin, 1, 0.55), lanes(Ecg, 1, 0.5),
                lanes(Leg, 2, 0.45), lanes(Flow, 1, 0.8), lanes(Pressure, 1, 0.8),
                lanes(Chest, 1, 0.6), lanes(Abdomen, 1, 0.6), lanes(Spo2, 1, 0.7),
                lanes(Position, 1, 0.3),
            ],
            Self::Breathing => vec![
                lanes(Eeg, 1, 0.9), lanes(Chin, 1, 0.5), lanes(Flow, 1, 1.4),
                lanes(Pressure, 1, 1.4), lanes(Snore, 1, 0.5), lanes(Chest, 1, 1.0),
                lanes(Abdomen, 1, 1.0), lanes(Spo2, 1, 1.1), lanes(Pulse, 1, 0.7),
                lanes(Position, 1, 0.3),
            ],
            Self::Legs => vec![
                lanes(Eeg, 1, 1.0), lanes(Chin, 1, 0.6), lanes(Ecg, 1, 0.6), lanes(Leg, 2, 1.6),
                lanes(Flow, 1, 0.8), lanes(Pressure, 1, 0.8), lanes(Position, 1, 0.3),
            ],
        }
    }

    fn height_of(self, sensor: Sensor) -> f32 {
        const OTHER_HEIGHT: f32 = 0.8;
        self.sensors()
            .iter()
            .find(|lanes| lanes.sensor == sensor)
            .map_or(OTHER_HEIGHT, |lanes| lanes.height)
    }
}

/// How a preset shows one sensor.
struct SensorLanes {
    sensor: Sensor,
    /// The most traces of the sensor that are shown.
    count: usize,
    /// The height of each, relative to an EEG's in the staging layout.
    height: f32,
}

/// A resizable part of the window. All but the strips can be hidden.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WindowPart {
    Overview,
    Bands,
    /// The strips of the dynamics view, which take the place of the bands.
    Strips,
    SlowPane,
}

/// The lanes, page lengths and pane sizes for one scoring task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TraceLayout {
    /// The lanes, from the top down within each pane.
    #[serde(rename = "seats")]
    pub lanes: Vec<LaneSlot>,
    /// The length of the page that the layout opens with.
    #[serde(rename = "page")]
    pub page_seconds: i64,
    /// The length of the slow pane's page.
    #[serde(rename = "slow_page")]
    pub slow_page_seconds: i64,
    /// The sizes that the user has set, as fractions of the window's height. The slow pane's is a
    /// fraction of the room for lanes.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sizes: BTreeMap<WindowPart, f32>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub hidden: BTreeSet<WindowPart>,
}

/// The place of one trace in a layout.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LaneSlot {
    /// An index into the montage's traces.
    pub trace: usize,
    /// The lane's height relative to the other lanes.
    pub height: f32,
    pub in_slow_pane: bool,
}

impl TraceLayout {
    /// The relative heights that a lane can have.
    pub const HEIGHTS: RangeInclusive<f32> = 0.05..=40.0;

    /// The default layout of these traces for a task.
    pub fn default_for(preset: LayoutPreset, traces: &[Trace]) -> Self {
        let candidates = worth_showing(traces);
        let has_kind = |kind| candidates.iter().any(|&index| traces[index].kind() == kind);
        let is_sleep_study = has_kind(ChannelKind::Eeg) || has_kind(ChannelKind::Breathing);
        let all_fit = preset == LayoutPreset::Staging && candidates.len() <= MAX_SHOWN_WHOLE;
        let shown = if preset == LayoutPreset::All || all_fit || !is_sleep_study {
            candidates
        } else {
            choose_for_preset(preset, &candidates, traces)
        };
        Self {
            lanes: shown
                .into_iter()
                .map(|trace| LaneSlot::default_for(preset, trace, traces))
                .collect(),
            page_seconds: if matches!(preset, LayoutPreset::Staging | LayoutPreset::All) {
                30
            } else {
                120
            },
            slow_page_seconds: 120,
            sizes: BTreeMap::new(),
            hidden: BTreeSet::new(),
        }
    }

    pub fn shows(&self, trace: usize) -> bool {
        self.lanes.iter().any(|lane| lane.trace == trace)
    }

    /// Adds a lane for a trace, below the last lane whose sensor comes no later than the trace's.
    pub fn show(&mut self, preset: LayoutPreset, trace: usize, traces: &[Trace]) {
        let is_above = |lane: &LaneSlot| traces[lane.trace].sensor <= traces[trace].sensor;
        let place = self.lanes.iter().rposition(is_above).map_or(0, |above| above + 1);
        if !self.shows(trace) {
            self.lanes.insert(place, LaneSlot::default_for(preset, trace, traces));
        }
    }

    pub fn hide(&mut self, trace: usize) {
        self.lanes.retain(|lane| lane.trace != trace);
    }

    /// Puts a lane above or below its `neighbour`, in that one's pane.
    pub fn move_beside(&mut self, trace: usize, neighbour: usize, is_below: bool) {
        if trace == neighbour || !self.shows(neighbour) {
            return;
        }
        let Some(from) = self.position_of(trace) else { return };
        let lane = self.lanes.remove(from);
        let to = self.position_of(neighbour).unwrap_or_default();
        let in_slow_pane = self.lanes[to].in_slow_pane;
        self.lanes.insert(to + usize::from(is_below), LaneSlot { in_slow_pane, ..lane });
    }

    fn position_of(&self, trace: usize) -> Option<usize> {
        self.lanes.iter().position(|lane| lane.trace == trace)
    }

    /// Makes a layout from a file safe to use: drops lanes that repeat or have no trace, and limits
    /// all sizes.
    pub(super) fn sanitise(&mut self, traces: usize) {
        let mut seen = BTreeSet::new();
        self.lanes.retain(|lane| lane.trace < traces && seen.insert(lane.trace));
        for lane in &mut self.lanes {
            lane.height = lane.height.clamp(*Self::HEIGHTS.start(), *Self::HEIGHTS.end());
        }
        self.page_seconds = self.page_seconds.clamp(5, 3600);
        self.slow_page_seconds = self.slow_page_seconds.clamp(30, 3600);
    }
}

impl LaneSlot {
    /// The default lane for the trace with this index.
    pub fn default_for(preset: LayoutPreset, trace: usize, traces: &[Trace]) -> Self {
        let sensor = traces[trace].sensor;
        Self { trace, height: preset.height_of(sensor), in_slow_pane: sensor.is_slow() }
    }
}

/// The indices of the traces to offer at first. Electrodes that a derivation has replaced are left
/// out.
fn worth_showing(traces: &[Trace]) -> Vec<usize> {
    let is_known = |trace: &Trace| !matches!(trace.sensor, Sensor::Other | Sensor::Reference);
    let shows_any = traces.len() <= MAX_SHOWN_OF_ANY_SENSOR || !traces.iter().any(is_known);
    let references = traces.iter().flat_map(|trace| &trace.references).collect::<BTreeSet<_>>();
    let is_worth = |trace: &Trace| {
        (shows_any || is_known(trace))
            && trace.votes != Some(false)
            && !references.contains(&trace.source)
    };
    (0..traces.len()).filter(|&index| is_worth(&traces[index])).collect()
}

/// Chooses, among `candidates`, the traces that a preset shows.
fn choose_for_preset(preset: LayoutPreset, candidates: &[usize], traces: &[Trace]) -> Vec<usize> {
    let with_sensor = |sensor: Sensor| -> Vec<usize> {
        candidates.iter().copied().filter(|&index| traces[index].sensor == sensor).collect()
    };
    let mut chosen = Vec::new();
    for SensorLanes { sensor, count, .. } in preset.sensors() {
        let mut available = with_sensor(sensor);
        if available.is_empty() {
            // A channel with a vague label may be the missing sensor.
            available = match sensor {
                Sensor::Chin => with_sensor(Sensor::Muscle),
                Sensor::Flow if with_sensor(Sensor::Pressure).is_empty() => {
                    with_sensor(Sensor::Breathing)
                }
                Sensor::Chest | Sensor::Abdomen => with_sensor(Sensor::Breathing),
                _ => Vec::new(),
            };
            available.retain(|index| !chosen.contains(index));
        }
        if sensor == Sensor::Eeg {
            chosen.extend(choose_eegs(&available, count, traces));
        } else if count == 1 {
            chosen.extend(available.into_iter().min_by_key(|&index| is_secondary(&traces[index])));
        } else {
            chosen.extend(choose_left_and_right(available, traces));
        }
    }
    chosen
}

fn is_secondary(trace: &Trace) -> bool {
    let label = trace.source.to_lowercase();
    SECONDARY_WORDS.iter().any(|word| label.contains(word))
}

/// Chooses the first and the last by label, since left sorts before right as E1 does before E2.
fn choose_left_and_right(mut available: Vec<usize>, traces: &[Trace]) -> Vec<usize> {
    available.sort_by_key(|&index| traces[index].source.to_lowercase());
    match available[..] {
        [first, .., last] => vec![first, last],
        _ => available,
    }
}

/// Chooses one EEG of each region, or a central one if `count` is 1. Others make up for missing regions.
fn choose_eegs(available: &[usize], count: usize, traces: &[Trace]) -> Vec<usize> {
    let is_at = |index: usize, site: &str| {
        Derivation::parse(&traces[index].label())
            .is_some_and(|sites| sites.active.0.eq_ignore_ascii_case(site))
    };
    let best_of_region = |sites: &&[&str]| {
        sites.iter().find_map(|site| available.iter().copied().find(|&index| is_at(index, site)))
    };
    let regions = if count == 1 { &SITES_BY_REGION[1..2] } else { &SITES_BY_REGION[..] };
    let preferred: Vec<_> = regions.iter().filter_map(best_of_region).collect();
    let others = available.iter().copied().filter(|index| !preferred.contains(index));
    preferred.iter().copied().chain(others).take(count).collect()
}
