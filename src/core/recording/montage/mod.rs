//! Which channels are shown, against which references, and how.

mod layout;
mod stored;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::layout::{LaneSlot, LayoutPreset, TraceLayout, WindowPart};
use self::stored::is_default;
use super::posture::Posture;
use super::sites::{Sites, derivation_name};
use super::{Channel, ChannelKind, Filters, Recording, Segment, Sensor, microvolts_per};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Montage {
    pub name: String,
    pub traces: Vec<Trace>,
    /// Channel pairs that do not vote, as `EEG + EOG`.
    pub muted_pairs: Vec<String>,
    /// In the order of [`LayoutPreset::ALL`].
    pub layouts: [TraceLayout; 4],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub source: String,
    /// Their mean is subtracted.
    #[serde(default, skip_serializing_if = "is_default")]
    pub references: Vec<String>,
    /// On screen, in place of its derivation.
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: String,
    pub sensor: Sensor,
    /// What the file's values really are in, where it does not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unit: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub inverted: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub colour: Option<[u8; 3]>,
    pub gain: f32,
    /// In place of the gain, on a screen that is calibrated.
    #[serde(default, skip_serializing_if = "is_default")]
    pub microvolts_per_mm: Option<f32>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub filters: Filters,
    /// Whether it is staged. With no choice, it is unless it is faulty.
    #[serde(default, skip_serializing_if = "is_default")]
    pub votes: Option<bool>,
    /// What a position sensor's codes mean.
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
            filters: Filters::usual(sensor),
            votes: None,
            postures: BTreeMap::new(),
        }
    }

    pub fn kind(&self) -> ChannelKind {
        self.sensor.kind()
    }

    /// Its derivation, by which staging knows it.
    pub fn label(&self) -> String {
        derivation_name(&self.source, &self.references)
    }

    pub fn title(&self) -> String {
        match self.name.trim() {
            // As Nox's "1-F".
            "" if self.sensor == Sensor::Chin && self.source.len() <= 3 => {
                format!("Chin {}", self.label())
            }
            "" => self.label(),
            name => name.into(),
        }
    }

    pub fn set_sensor(&mut self, sensor: Sensor) {
        (self.sensor, self.filters) = (sensor, Filters::usual(sensor));
    }
}

impl Montage {
    /// With the usual layouts.
    pub fn of(traces: Vec<Trace>) -> Self {
        let layouts = LayoutPreset::ALL.map(|(job, _)| TraceLayout::usual(job, &traces));
        Self { name: String::new(), traces, muted_pairs: Vec::new(), layouts }
    }

    /// Every channel, with raw electrodes put against the opposite mastoid, and both eyes against M2.
    /// An electrode whose derivation the file has already is neither shown nor staged.
    pub fn usual(recording: &Recording) -> Self {
        let channels = recording.file_channels();
        let stored: Vec<_> = channels.iter().filter_map(Channel::derivation).collect();
        let trace = |channel: &Channel| {
            let own = Trace::new(&channel.label, Sensor::of(channel.kind, &channel.label));
            let is_stored = |sites: &Sites| {
                stored
                    .iter()
                    .any(|other| other.active == sites.active && other.is_against_mastoid())
            };
            match (recording.usual_mastoid(channel), Sites::of(&channel.label)) {
                (Some(_), Some(sites)) if !sites.is_against_mastoid() && is_stored(&sites) => {
                    Trace { votes: Some(false), ..own }
                }
                (Some(mastoid), _) => Trace { references: vec![mastoid.label.clone()], ..own },
                (None, _) => own,
            }
        };
        let mut traces: Vec<_> = channels.iter().map(trace).collect();
        let mut seen = Vec::new();
        for trace in traces
            .iter_mut()
            .filter(|trace| matches!(trace.kind(), ChannelKind::Eeg | ChannelKind::Eog))
        {
            let derivation = Sites::of(&trace.label()).filter(|sites| sites.reference.is_some());
            if derivation.as_ref().is_some_and(|sites| seen.contains(sites)) {
                trace.votes = Some(false);
            }
            seen.extend(derivation.filter(|_| trace.votes.is_none()));
        }
        traces.sort_by_key(|trace| trace.sensor);
        Self::of(traces)
    }

    pub fn layout(&self, job: LayoutPreset) -> &TraceLayout {
        &self.layouts[job as usize]
    }

    pub fn is_arranged_as(&self, other: &Self) -> bool {
        let mut pairs = self.traces.iter().zip(&other.traces);
        self.layouts == other.layouts && pairs.all(|(own, other)| own.postures == other.postures)
    }

    /// Takes over the layouts of another night's montage, and what its position sensor's codes mean.
    pub fn arrange_as(&mut self, other: &Self) {
        let own_place = |trace: usize| {
            let is_alike = |own: &&Trace| own.source == other.traces[trace].source;
            let copy = other.traces[..trace].iter().filter(is_alike).count();
            (0..self.traces.len()).filter(|&own| is_alike(&&self.traces[own])).nth(copy)
        };
        let places = Vec::from_iter((0..other.traces.len()).map(own_place));
        self.layouts = other.layouts.clone().map(|layout| {
            let seat = |seat: &LaneSlot| Some(LaneSlot { trace: places[seat.trace]?, ..*seat });
            TraceLayout { seats: layout.seats.iter().filter_map(seat).collect(), ..layout }
        });
        for (trace, place) in other.traces.iter().zip(places) {
            place.into_iter().for_each(|own| self.traces[own].postures.clone_from(&trace.postures));
        }
    }

    /// Whether the recording has every channel that this names.
    pub fn fits(&self, recording: &Recording) -> bool {
        self.traces.iter().all(|trace| recording.channel_for(trace).is_some())
    }
}

impl Channel {
    pub fn can_be_filtered_at(&self, hertz: f32) -> bool {
        (0.01..0.48 * self.rate_hz).contains(&f64::from(hertz))
    }

    pub fn can_be_put_against(&self, other: &Self) -> bool {
        self.signal != other.signal
            && self.samples_per_record == other.samples_per_record
            && self.unit() == other.unit()
            && other.calibrated
    }

    /// Not one against the other, as "M1M2" is.
    pub fn is_single_mastoid(&self) -> bool {
        self.kind == ChannelKind::Reference
            && Sites::of(&self.label).is_none_or(|own| !own.is_against_mastoid())
    }

    /// The electrodes of an EEG or EOG whose label names both.
    fn derivation(&self) -> Option<Sites> {
        let sites = Sites::of(&self.label).filter(|sites| sites.reference.is_some());
        sites.filter(|_| matches!(self.kind, ChannelKind::Eeg | ChannelKind::Eog))
    }

    /// Whether both are the same derivation, under whatever names.
    pub fn repeats(&self, other: &Self) -> bool {
        (self.signal, &self.references) == (other.signal, &other.references)
            || self.derivation().is_some_and(|sites| other.derivation() == Some(sites))
    }

    pub(super) fn against(&self, references: Vec<Self>) -> Self {
        let labels: Vec<_> = references.iter().map(|reference| reference.label.clone()).collect();
        Self { label: derivation_name(&self.label, &labels), references, ..self.clone() }
    }
}

impl Recording {
    /// The channels of the file itself, whatever the montage.
    pub fn file_channels(&self) -> &[Channel] {
        &self.file_channels
    }

    /// The mastoids that were recorded against the same reference as an electrode.
    pub(super) fn mastoids_for(&self, electrode: &Channel) -> impl Iterator<Item = &Channel> {
        let reference = Sites::of(&electrode.label).and_then(|sites| sites.reference);
        self.file_channels.iter().filter(move |other| {
            other.kind == ChannelKind::Reference
                && electrode.can_be_put_against(other)
                && Sites::of(&other.label).is_some_and(|sites| sites.reference == reference)
        })
    }

    pub fn usual_mastoid(&self, electrode: &Channel) -> Option<&Channel> {
        let sites = Sites::of(&electrode.label).filter(|sites| match electrode.kind {
            ChannelKind::Eeg => sites.active.is_scalp(),
            ChannelKind::Eog => sites.active.is_eye() && !sites.is_against_mastoid(),
            _ => false,
        })?;
        let is_usual = |mastoid: &&Channel| {
            Sites::of(&mastoid.label).is_some_and(|own| own.active == sites.active.usual_mastoid())
        };
        // With no reference named, the missing mastoid may be the one that was recorded against.
        let other_side = self.mastoids_for(electrode).next().filter(|_| sites.is_against_scalp());
        self.mastoids_for(electrode).find(is_usual).or(other_side)
    }

    fn channel_for(&self, trace: &Trace) -> Option<Channel> {
        let find =
            |label: &String| self.file_channels.iter().find(|channel| channel.label == *label);
        let source = find(&trace.source)?;
        let references = trace
            .references
            .iter()
            .map(|label| find(label).filter(|other| source.can_be_put_against(other)).cloned());
        let file_unit = trace.unit.clone().unwrap_or(source.file_unit.clone());
        let scale = |unit: &str| microvolts_per(unit).unwrap_or(1.0);
        Some(Channel {
            kind: trace.kind(),
            rescale: (scale(&file_unit) / scale(&source.file_unit)) as f32,
            file_unit,
            ..source.against(references.collect::<Option<_>>()?)
        })
    }

    /// The same night with a channel for each trace of a montage that [fits](Montage::fits), and
    /// with time and epochs counted from `offset` after the first sample.
    pub fn view(&self, montage: &Montage, offset: Time) -> Self {
        let later = offset - self.offset;
        Self {
            path: self.path.clone(),
            format: self.format.clone(),
            start: self.start.map(|start| later.after(start)),
            channels: montage.traces.iter().filter_map(|trace| self.channel_for(trace)).collect(),
            segments: self
                .segments
                .iter()
                .map(|segment| Segment { onset: segment.onset - later, ..segment.clone() })
                .collect(),
            warnings: self.warnings.clone(),
            offset,
            file_channels: Arc::clone(&self.file_channels),
            file: Arc::clone(&self.file),
            findings: Arc::clone(&self.findings),
            fingerprint: self.fingerprint(),
        }
    }

    /// With the usual derivations added. The raw electrodes stay, but no longer as EEG or EOG.
    pub fn with_derivations(mut self) -> Self {
        let is_replaced =
            |trace: &&Trace| !trace.references.is_empty() || trace.votes == Some(false);
        for trace in Montage::usual(&self).traces.iter().filter(is_replaced) {
            let derived = self.channel_for(trace).filter(|_| trace.votes.is_none());
            self.channels
                .iter_mut()
                .filter(|own| own.label == trace.source)
                .for_each(|own| own.kind = ChannelKind::Other);
            self.channels.extend(derived);
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{Edf, Signal, assert_close, real_data};

    /// The EEGs and EOGs that the usual montage shows, which must be those that the commands stage.
    fn derivations(recording: Recording) -> Vec<String> {
        let is_staged = |kind| matches!(kind, ChannelKind::Eeg | ChannelKind::Eog);
        let montage = Montage::usual(&recording);
        let shown =
            montage.layout(LayoutPreset::All).seats.iter().map(|seat| &montage.traces[seat.trace]);
        let shown = shown.filter(|trace| is_staged(trace.kind()));
        let mut shown: Vec<_> = shown.map(Trace::label).collect();
        let channels = recording.with_derivations().channels.into_iter();
        let staged = channels.filter(|channel| is_staged(channel.kind));
        let mut staged: Vec<_> = staged.map(|channel| channel.label).collect();
        shown.sort();
        staged.sort();
        assert_eq!(shown, staged);
        shown
    }

    fn labelled(labels: &[&str]) -> (tempfile::TempDir, Recording) {
        let signal =
            |(index, label): (usize, &&str)| Signal::new(label, 4, move |_| (1 << index) as f32);
        Edf::new(2, labels.iter().enumerate().map(signal).collect()).open()
    }

    #[test]
    fn raw_electrodes_are_put_against_the_mastoids() {
        let levels = [
            ("EEG C3-Ref", 10.0),
            ("EEG C4-Ref", 20.0),
            ("ROC", 30.0),
            ("F3-M2", 40.0),
            ("A1", 1.0),
            ("A2", 3.0),
        ];
        let (_folder, recording) =
            Edf::new(2, levels.map(|(label, level)| Signal::new(label, 4, move |_| level)).into())
                .open();
        let mut montage = Montage::usual(&recording);
        montage.traces.push(Trace {
            references: vec!["A1".into(), "A2".into()],
            unit: Some("mV".into()),
            ..montage.traces[1].clone()
        });
        let view = recording.view(&montage, Time::ZERO);
        let labels: Vec<_> = view.channels.iter().map(|channel| channel.label.as_str()).collect();
        assert_eq!(labels, ["ROC-A2", "C3-A2", "C4-A1", "F3-M2", "A1", "A2", "C3-(A1+A2)"]);
        let firsts: Vec<_> = view.channels.iter().map(|channel| view.glance(channel)[0]).collect();
        assert_close(&firsts, &[27.0, 7.0, 19.0, 40.0, 1.0, 3.0, 8000.0], 0.01, "derivations");
        let staged = recording
            .with_derivations()
            .channels
            .into_iter()
            .filter(|channel| channel.kind == ChannelKind::Eeg);
        assert_eq!(
            staged.map(|channel| channel.label).collect::<Vec<_>>(),
            ["F3-M2", "C3-A2", "C4-A1"]
        );
    }

    #[test]
    fn a_common_reference_cancels() {
        let (_folder, recording) =
            labelled(&["EEG F4-Cz", "EEG C3-Cz", "EOG E1-Cz", "EEG M1-Cz", "O2-Fpz"]);
        let view = recording.view(&Montage::usual(&recording), Time::ZERO);
        let own = view.channels.iter().find(|channel| channel.label == "F4-M1").unwrap();
        assert_close(&view.glance(own)[..1], &[1.0 - 8.0], 0.01, "F4-M1");
        assert_eq!(derivations(recording), ["C3-M1", "E1-M1", "F4-M1", "O2-Fpz"]);
        assert_eq!(derivations(labelled(&["C3-M1", "C4-M1", "M2-M1"]).1), ["C3-M2", "C4-M1"]);
    }

    #[test]
    fn no_derivation_comes_twice() {
        let labels = ["C3", "EEG C3-A2", "C3:M2", "C4", "E2", "E2-M1", "M1", "M2"];
        assert_eq!(derivations(labelled(&labels).1), ["C4-M1", "E2-M1", "EEG C3-A2"]);
    }

    #[test]
    #[ignore = "needs the real test data"]
    fn real_recorders_give_the_usual_derivations() {
        let folder = real_data("recordings");
        let of = |name: &str| derivations(Recording::open(&folder.join(name)).unwrap()).join(" ");
        assert_eq!(of("nox_a1_89ch.edf"), "C3-M2 C4-M1 E1-M2 E2-M1 F3-M2 F4-M1 O1-M2 O2-M1");
        assert_eq!(
            of("somnoscreen_psg_15min.edf"),
            "C4-M1 E1-M1 E2-M1 F4-M1 Fpz-M1 Fz-M1 O2-M1 Oz-M1 Pz-M1"
        );
    }

    #[test]
    fn a_montage_from_before_layouts_shows_what_it_showed_and_its_pairs_stay_muted() {
        let trace = |source: &str, references: &[&str], kind: &str, shown: bool| {
            serde_json::json!({
                "source": source, "references": references, "kind": kind, "unit": null, "shown": shown, "in_slow_pane": kind == "eog",
                "inverted": false, "colour": null, "gain": 1.0, "filters": Filters::default(), "votes": null,
            })
        };
        let traces = [
            trace("EEG F4-Cz", &["EEG M1-Cz"], "eeg", true),
            trace("Chin", &[], "emg", false),
            trace("EOG", &[], "eog", true),
        ];
        let former = serde_json::json!({ "name": "", "traces": traces, "slow_page": 300, "muted_pairs": ["EEG F4-Cz-EEG M1-Cz + EOG"] });
        let montage: Montage = serde_json::from_value(former).unwrap();
        let layout = montage.layout(LayoutPreset::Staging);
        let seats = Vec::from_iter(layout.seats.iter().map(|seat| (seat.trace, seat.in_slow_pane)));
        assert_eq!((seats, layout.slow_page), (vec![(0, false), (2, true)], 300));
        assert_eq!(montage.muted_pairs, ["F4-M1 + EOG"]);
        assert_eq!(
            serde_json::from_str::<Montage>(&serde_json::to_string(&montage).unwrap()).unwrap(),
            montage
        );
    }

    #[test]
    fn any_two_channels_give_a_short_name() {
        assert_eq!(derivation_name("EMG chin R-ref", &["EMG chin L-ref".into()]), "chin R-chin L");
        assert_eq!(derivation_name("EEG F4-Cz", &["EEG C4-Cz".into()]), "F4-C4");
    }
}
