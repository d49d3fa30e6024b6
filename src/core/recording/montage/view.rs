//! Applies a montage to a recording: finds each electrode's mastoid, and derives the channels.

use std::sync::Arc;

use super::{Montage, Trace};
use crate::recording::channel::microvolts_per;
use crate::recording::sites::Derivation;
use crate::recording::{Channel, ChannelKind, Recording, Segment};
use crate::time::Time;

impl Recording {
    /// The channels of the file itself, whatever the montage.
    pub fn file_channels(&self) -> &[Channel] {
        &self.file_channels
    }

    /// The mastoids that were recorded against the same reference as an electrode.
    pub(in crate::recording) fn mastoids_for(
        &self,
        electrode: &Channel,
    ) -> impl Iterator<Item = &Channel> {
        let reference = Derivation::parse(&electrode.label).and_then(|sites| sites.reference);
        self.file_channels.iter().filter(move |other| {
            other.kind == ChannelKind::Reference
                && electrode.can_be_referenced_to(other)
                && Derivation::parse(&other.label).is_some_and(|sites| sites.reference == reference)
        })
    }

    /// The mastoid that a raw EEG or EOG electrode is usually referenced to, if the file has one.
    pub fn usual_mastoid(&self, electrode: &Channel) -> Option<&Channel> {
        let sites = Derivation::parse(&electrode.label).filter(|sites| match electrode.kind {
            ChannelKind::Eeg => sites.active.is_scalp(),
            ChannelKind::Eog => sites.active.is_eye() && !sites.is_against_mastoid(),
            _ => false,
        })?;
        let is_usual = |mastoid: &&Channel| {
            Derivation::parse(&mastoid.label)
                .is_some_and(|mastoid_sites| mastoid_sites.active == sites.active.usual_mastoid())
        };
        // With no reference named, the missing mastoid may be the one that was recorded against.
        let other_side = self.mastoids_for(electrode).next().filter(|_| sites.is_against_scalp());
        self.mastoids_for(electrode).find(is_usual).or(other_side)
    }

    /// Derives the channel that a trace shows. It is `None` if the file lacks one of its channels,
    /// or a reference does not suit its source.
    pub(super) fn channel_for(&self, trace: &Trace) -> Option<Channel> {
        let find =
            |label: &String| self.file_channels.iter().find(|channel| channel.label == *label);
        let source = find(&trace.source)?;
        let references = trace
            .references
            .iter()
            .map(|label| find(label).filter(|other| source.can_be_referenced_to(other)).cloned());
        let file_unit = trace.unit.clone().unwrap_or(source.file_unit.clone());
        let scale = |unit: &str| microvolts_per(unit).unwrap_or(1.0);
        Some(Channel {
            kind: trace.kind(),
            rescale: (scale(&file_unit) / scale(&source.file_unit)) as f32,
            file_unit,
            ..source.referenced_to(references.collect::<Option<_>>()?)
        })
    }

    /// The same recording with a channel for each trace of a montage that [fits](Montage::fits),
    /// and with time and epochs counted from `offset` after the first sample.
    pub fn view(&self, montage: &Montage, offset: Time) -> Self {
        let shift = offset - self.offset;
        Self {
            path: self.path.clone(),
            format: self.format.clone(),
            start: self.start.map(|start| shift.clock_from(start)),
            channels: montage.traces.iter().filter_map(|trace| self.channel_for(trace)).collect(),
            segments: self
                .segments
                .iter()
                .map(|segment| Segment { onset: segment.onset - shift, ..segment.clone() })
                .collect(),
            warnings: self.warnings.clone(),
            offset,
            file_channels: Arc::clone(&self.file_channels),
            file: Arc::clone(&self.file),
            quality_cache: Arc::clone(&self.quality_cache),
            fingerprint: self.fingerprint(),
        }
    }

    /// Adds the usual derivations to the channels. The raw electrodes stay, but no longer count as
    /// EEG or EOG.
    pub fn with_derivations(mut self) -> Self {
        for trace in Montage::default_for(&self).traces {
            let is_excluded = trace.votes == Some(false);
            if trace.references.is_empty() && !is_excluded {
                continue;
            }
            for raw in self.channels.iter_mut().filter(|channel| channel.label == trace.source) {
                raw.kind = ChannelKind::Other;
            }
            if !is_excluded {
                self.channels.extend(self.channel_for(&trace));
            }
        }
        self
    }
}
