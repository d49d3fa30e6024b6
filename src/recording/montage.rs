//! Which channels are shown, against which references, and how.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::kind::electrode;
use super::{Channel, Filters, Kind, Recording, Segment, microvolts_per};
use crate::time::Time;

/// With more channels than this, those of no known kind begin hidden.
const MAX_SHOWN_OF_ANY_KIND: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Montage {
    pub name: String,
    /// From the top down.
    pub traces: Vec<Trace>,
    /// Of the second pane, in seconds.
    pub slow_page: i64,
    /// Channel pairs that do not vote, as `EEG + EOG`.
    pub muted_pairs: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub source: String,
    /// Their mean is subtracted.
    pub references: Vec<String>,
    pub kind: Kind,
    /// What the file's values really are in, where it does not say.
    pub unit: Option<String>,
    pub shown: bool,
    pub in_slow_pane: bool,
    pub inverted: bool,
    pub colour: Option<[u8; 3]>,
    pub gain: f32,
    pub filters: Filters,
    /// Whether it is staged. With no choice, it is unless it is faulty.
    pub votes: Option<bool>,
}

impl Trace {
    pub fn of(channel: &Channel) -> Self {
        Self {
            source: channel.label.clone(),
            references: Vec::new(),
            kind: channel.kind,
            unit: None,
            shown: true,
            in_slow_pane: matches!(channel.kind, Kind::Breathing | Kind::Spo2 | Kind::Pulse),
            inverted: false,
            colour: None,
            gain: 1.0,
            filters: Filters::usual(channel.kind, &channel.label),
            votes: None,
        }
    }

    pub fn label(&self) -> String {
        let short = |label: &String| electrode(label).unwrap_or(label.clone());
        match self.references.as_slice() {
            [] => self.source.clone(),
            [reference] => format!("{}-{}", short(&self.source), short(reference)),
            all => format!(
                "{}-({})",
                short(&self.source),
                all.iter().map(short).collect::<Vec<_>>().join("+")
            ),
        }
    }

    pub fn set_kind(&mut self, kind: Kind) {
        (self.kind, self.filters, self.shown) = (kind, Filters::usual(kind, &self.source), true);
    }
}

impl Montage {
    /// Every channel, with raw electrodes put against the opposite mastoid, and both eyes against M2.
    pub fn usual(recording: &Recording) -> Self {
        let channels = recording.file_channels();
        let is_known = |channel: &Channel| !matches!(channel.kind, Kind::Other | Kind::Reference);
        let show_all = channels.len() <= MAX_SHOWN_OF_ANY_KIND || !channels.iter().any(is_known);
        let derive = |channel: &Channel| {
            let site = electrode(&channel.label)
                .filter(|_| matches!(channel.kind, Kind::Eeg | Kind::Eog))?;
            let is_right = channel.kind == Kind::Eeg && site.ends_with(['0', '2', '4', '6', '8']);
            let names = if is_right { ["M1", "A1"] } else { ["M2", "A2"] };
            let is_mastoid = |other: &&Channel| {
                electrode(&other.label).is_some_and(|site| names.contains(&site.as_str()))
            };
            let mastoid = channels
                .iter()
                .filter(|other| channel.can_be_put_against(other))
                .find(is_mastoid)?;
            Some(Trace { references: vec![mastoid.label.clone()], ..Trace::of(channel) })
        };
        let mut traces: Vec<_> = channels
            .iter()
            .map(|channel| {
                derive(channel)
                    .unwrap_or(Trace { shown: show_all || is_known(channel), ..Trace::of(channel) })
            })
            .collect();
        let references: Vec<_> = traces.iter().flat_map(|trace| trace.references.clone()).collect();
        traces.iter_mut().for_each(|trace| trace.shown &= !references.contains(&trace.source));
        traces.sort_by_key(|trace| trace.kind);
        Self { name: String::new(), traces, slow_page: 120, muted_pairs: Vec::new() }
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
}

impl Recording {
    /// The channels of the file itself, whatever the montage.
    pub fn file_channels(&self) -> &[Channel] {
        &self.file_channels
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
            label: trace.label(),
            kind: trace.kind,
            references: references.collect::<Option<_>>()?,
            rescale: (scale(&file_unit) / scale(&source.file_unit)) as f32,
            file_unit,
            ..source.clone()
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
            fingerprint: self.fingerprint(),
        }
    }

    /// With the usual derivations added. The raw electrodes stay, but no longer as EEG or EOG.
    pub fn with_derivations(mut self) -> Self {
        for trace in
            Montage::usual(&self).traces.iter().filter(|trace| !trace.references.is_empty())
        {
            let derived = self
                .channel_for(trace)
                .filter(|derived| self.channels.iter().all(|own| own.label != derived.label));
            self.channels
                .iter_mut()
                .filter(|own| own.label == trace.source)
                .for_each(|own| own.kind = Kind::Other);
            self.channels.extend(derived);
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{Edf, Signal, assert_close};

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
            .filter(|channel| channel.kind == Kind::Eeg);
        assert_eq!(
            staged.map(|channel| channel.label).collect::<Vec<_>>(),
            ["F3-M2", "C3-A2", "C4-A1"]
        );
    }
}
