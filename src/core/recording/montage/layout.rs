//! Which of a montage's traces are on screen for one job, in which order and how large.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Trace;
use crate::recording::sites::Sites;
use crate::recording::{ChannelKind, Sensor};

/// Up to so many channels all have room while staging.
const FEW: usize = 10;
/// With more channels than this, those of no known sensor are in no layout at first.
const MAX_SHOWN_OF_ANY_SENSOR: usize = 16;
/// Words of channels that a recorder has worked out from better ones.
const SECONDARY: [&str; 6] = ["cal", "rip", "sum", "b-b", "xflow", "cpap"];
/// Frontal, central and occipital, each with its stand-ins.
const SITES: [&[&str]; 3] =
    [&["f4", "f3", "fz", "fp2", "fp1", "fpz"], &["c4", "c3", "cz"], &["o2", "o1", "oz", "pz"]];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LayoutPreset {
    Staging,
    Breathing,
    Legs,
    All,
}

impl LayoutPreset {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Staging, "Staging"),
        (Self::Breathing, "Breathing"),
        (Self::Legs, "Legs"),
        (Self::All, "All channels"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// Each sensor, how many of it are shown, and its height beside an EEG's while staging.
    fn sensors(self) -> &'static [(Sensor, usize, f32)] {
        use Sensor::*;
        #[rustfmt::skip]
        let sensors: &[_] = match self {
            Self::Staging | Self::All => &[
                (Eog, 2, 1.0), (Eeg, 3, 1.0), (Chin, 1, 0.55), (Ecg, 1, 0.5), (Leg, 2, 0.45), (Flow, 1, 0.8),
                (Pressure, 1, 0.8), (Chest, 1, 0.6), (Abdomen, 1, 0.6), (Spo2, 1, 0.7), (Position, 1, 0.3),
            ],
            Self::Breathing => &[
                (Eeg, 1, 0.9), (Chin, 1, 0.5), (Flow, 1, 1.4), (Pressure, 1, 1.4), (Snore, 1, 0.5), (Chest, 1, 1.0),
                (Abdomen, 1, 1.0), (Spo2, 1, 1.1), (Pulse, 1, 0.7), (Position, 1, 0.3),
            ],
            Self::Legs => &[
                (Eeg, 1, 1.0), (Chin, 1, 0.6), (Ecg, 1, 0.6), (Leg, 2, 1.6), (Flow, 1, 0.8), (Pressure, 1, 0.8),
                (Position, 1, 0.3),
            ],
        };
        sensors
    }

    fn height_of(self, sensor: Sensor) -> f32 {
        self.sensors().iter().find(|own| own.0 == sensor).map_or(0.8, |own| own.2)
    }
}

/// What has a divider, and but for the strips can be hidden.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WindowPart {
    Overview,
    Bands,
    /// Those of the dynamics, in the bands' place.
    Strips,
    SlowPane,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TraceLayout {
    /// From the top down, within each pane.
    pub seats: Vec<LaneSlot>,
    /// In seconds: the page that it opens with, and the slow pane's.
    pub page: i64,
    pub slow_page: i64,
    /// Those that the user has set, as shares of the window's height; for the slow pane, of the lanes' room.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sizes: BTreeMap<WindowPart, f32>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub hidden: BTreeSet<WindowPart>,
}

/// A trace's lane.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LaneSlot {
    /// Among the montage's.
    pub trace: usize,
    /// Against those of the other lanes.
    pub height: f32,
    pub in_slow_pane: bool,
}

impl TraceLayout {
    pub const HEIGHTS: RangeInclusive<f32> = 0.05..=40.0;

    pub fn usual(job: LayoutPreset, traces: &[Trace]) -> Self {
        let all = worth_showing(traces);
        let has = |kind| all.iter().any(|&own| traces[own].kind() == kind);
        let is_psg = has(ChannelKind::Eeg) || has(ChannelKind::Breathing);
        let is_few = job == LayoutPreset::Staging && all.len() <= FEW;
        let chosen = if job == LayoutPreset::All || is_few || !is_psg {
            all
        } else {
            needed(job, &all, traces)
        };
        let page = if matches!(job, LayoutPreset::Staging | LayoutPreset::All) { 30 } else { 120 };
        let (sizes, hidden) = Default::default();
        let seats = chosen.into_iter().map(|trace| LaneSlot::usual(job, trace, traces)).collect();
        Self { seats, page, slow_page: 120, sizes, hidden }
    }

    pub fn shows(&self, trace: usize) -> bool {
        self.seats.iter().any(|seat| seat.trace == trace)
    }

    /// Below the last lane whose sensor comes no later than its own.
    pub fn show(&mut self, job: LayoutPreset, trace: usize, traces: &[Trace]) {
        let is_above = |seat: &LaneSlot| traces[seat.trace].sensor <= traces[trace].sensor;
        let place = self.seats.iter().rposition(is_above).map_or(0, |above| above + 1);
        if !self.shows(trace) {
            self.seats.insert(place, LaneSlot::usual(job, trace, traces));
        }
    }

    pub fn hide(&mut self, trace: usize) {
        self.seats.retain(|seat| seat.trace != trace);
    }

    /// Puts a lane above or below its `neighbour`, in that one's pane.
    pub fn move_beside(&mut self, trace: usize, neighbour: usize, is_below: bool) {
        let place = |seats: &[LaneSlot], own| seats.iter().position(|seat| seat.trace == own);
        if let (Some(from), true) =
            (place(&self.seats, trace), trace != neighbour && self.shows(neighbour))
        {
            let seat = self.seats.remove(from);
            let to = place(&self.seats, neighbour).unwrap_or_default();
            let in_slow_pane = self.seats[to].in_slow_pane;
            self.seats.insert(to + usize::from(is_below), LaneSlot { in_slow_pane, ..seat });
        }
    }

    /// For one that comes from a file.
    pub(super) fn mend(&mut self, traces: usize) {
        let mut seen = BTreeSet::new();
        self.seats.retain(|seat| seat.trace < traces && seen.insert(seat.trace));
        for seat in &mut self.seats {
            seat.height = seat.height.clamp(*Self::HEIGHTS.start(), *Self::HEIGHTS.end());
        }
        (self.page, self.slow_page) = (self.page.clamp(5, 3600), self.slow_page.clamp(30, 3600));
    }
}

impl LaneSlot {
    pub fn usual(job: LayoutPreset, trace: usize, traces: &[Trace]) -> Self {
        let sensor = traces[trace].sensor;
        Self { trace, height: job.height_of(sensor), in_slow_pane: sensor.is_slow() }
    }
}

/// Without the electrodes that a derivation has taken the place of.
fn worth_showing(traces: &[Trace]) -> Vec<usize> {
    let is_known = |trace: &Trace| !matches!(trace.sensor, Sensor::Other | Sensor::Reference);
    let shows_any = traces.len() <= MAX_SHOWN_OF_ANY_SENSOR || !traces.iter().any(is_known);
    let references = BTreeSet::from_iter(traces.iter().flat_map(|trace| &trace.references));
    let is_worth = |trace: &Trace| {
        (shows_any || is_known(trace))
            && trace.votes != Some(false)
            && !references.contains(&trace.source)
    };
    (0..traces.len()).filter(|&own| is_worth(&traces[own])).collect()
}

fn needed(job: LayoutPreset, all: &[usize], traces: &[Trace]) -> Vec<usize> {
    let of =
        |sensor| Vec::from_iter(all.iter().copied().filter(|&own| traces[own].sensor == sensor));
    let mut chosen = Vec::new();
    for &(sensor, most, _) in job.sensors() {
        let stand_in = match sensor {
            Sensor::Chin => Some(Sensor::Muscle),
            Sensor::Flow if of(Sensor::Pressure).is_empty() => Some(Sensor::Breathing),
            Sensor::Chest | Sensor::Abdomen => Some(Sensor::Breathing),
            _ => None,
        };
        let mut own = of(sensor);
        if own.is_empty() {
            own = stand_in.map(of).unwrap_or_default();
            own.retain(|own| !chosen.contains(own));
        }
        let label = |own: &usize| traces[*own].source.to_lowercase();
        chosen.extend(match (sensor, most) {
            (Sensor::Eeg, _) => eegs(own, most, traces),
            (_, 1) => {
                let is_secondary =
                    |own: &usize| SECONDARY.iter().any(|word| label(own).contains(word));
                Vec::from_iter(own.into_iter().min_by_key(is_secondary))
            }
            // Left sorts before right, as E1 does before E2.
            _ => {
                own.sort_by_key(label);
                let mut ends = Vec::from_iter(own.first().into_iter().chain(own.last()).copied());
                ends.dedup();
                ends
            }
        });
    }
    chosen
}

/// One of each region, or a central one. Others make up for what is missing.
fn eegs(all: Vec<usize>, most: usize, traces: &[Trace]) -> Vec<usize> {
    let is_at = |own: &usize, site: &str| {
        Sites::of(&traces[*own].label())
            .is_some_and(|sites| sites.active.0.eq_ignore_ascii_case(site))
    };
    let best =
        |sites: &&[&str]| sites.iter().find_map(|site| all.iter().find(|own| is_at(own, site)));
    let regions = if most == 1 { &SITES[1..2] } else { &SITES[..] };
    let chosen = Vec::from_iter(regions.iter().filter_map(best).copied());
    let others = all.iter().copied().filter(|own| !chosen.contains(own));
    chosen.iter().copied().chain(others).take(most).collect()
}
