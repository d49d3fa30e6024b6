//! The open night's montage, with the lanes, caches and analysis that depend on it.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use hypnolens_core::recording::quality::SignalFault;
use hypnolens_core::recording::{
    Channel, ChannelKind, LayoutPreset, Montage, Recording, Sensor, Trace, TraceLayout,
};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::ReviewState;
use hypnolens_model::ChannelSelection;

use super::analysis::{AnalysisJob, SignalAnalysis, needs_quality_check};
use super::lane::Lane;
use super::page_cache::PageCache;
use super::pyramids::Pyramids;
use crate::shell::jobs::Jobs;

/// The night's signals as the montage shows them.
///
/// One index refers to the same trace in `montage.traces`, `view.channels` and `lanes`.
pub struct SignalState {
    pub montage: Montage,
    /// Which of the montage's layouts is on screen.
    pub preset: LayoutPreset,
    /// The traces that the montage editor changes.
    pub selected_traces: BTreeSet<usize>,
    /// The montage as it was at first and after each finished change, for undo.
    pub(super) history: Vec<Montage>,
    /// The recording with one channel for each trace of the montage.
    pub view: Arc<Recording>,
    pub lanes: Vec<Lane>,
    /// The title of each trace. They take too long to work out in every frame.
    titles: Vec<String>,
    /// The caches of the main pane and of the slow pane, in that order.
    pub page_caches: [PageCache; 2],
    analysis: AnalysisJob,
}

/// Everything in a montage that the result of staging depends on.
#[derive(PartialEq)]
struct StagingInputs {
    /// Each EEG and EOG, sorted by label, with the user's choice of whether it is staged.
    channels: Vec<(Channel, Option<bool>)>,
    muted_pairs: Vec<String>,
}

impl SignalState {
    /// Uses the review's own montage if it fits the file, and otherwise `default_montage`.
    ///
    /// Lanes in `known_lanes` are reused, so that their channels are not read again.
    pub fn new(
        file: &Recording,
        review: &ReviewState,
        default_montage: Montage,
        known_lanes: &[Lane],
        jobs: &Jobs,
    ) -> Self {
        let stored = review.montage.clone().filter(|montage| montage.fits(file));
        let montage = stored.unwrap_or_else(|| with_stored_channel_kinds(default_montage, review));
        let preset = review.layout.unwrap_or_else(|| default_preset(&montage));
        let view = Arc::new(file.view(&montage, review.grid_offset));
        let lanes = Lane::for_montage(&view, &montage, known_lanes);
        Self {
            page_caches: new_page_caches(&view, &lanes, None, montage.layout(preset), jobs),
            analysis: AnalysisJob::start(&view, &montage, jobs),
            titles: montage.traces.iter().map(Trace::title).collect(),
            history: vec![montage.clone()],
            selected_traces: BTreeSet::new(),
            montage,
            preset,
            view,
            lanes,
        }
    }

    /// Changes the montage, and recomputes only what the change affects. Returns true if the
    /// night has to be staged again.
    pub(super) fn set_montage(&mut self, montage: Montage, jobs: &Jobs) -> bool {
        let inputs_before = self.staging_inputs();
        let view = self.view.view(&montage, self.view.offset);
        let channels_changed = view.channels != self.view.channels;
        if channels_changed {
            self.view = Arc::new(view);
        }
        if channels_changed || !has_same_filters(&montage, &self.montage) {
            self.lanes = Lane::for_montage(&self.view, &montage, &self.lanes);
            let earlier_pyramids = Some(self.page_caches[0].pyramids());
            self.page_caches = new_page_caches(
                &self.view,
                &self.lanes,
                earlier_pyramids,
                montage.layout(self.preset),
                jobs,
            );
        }
        if channels_changed || !has_same_analysis(&montage, &self.montage) {
            self.analysis = AnalysisJob::start(&self.view, &montage, jobs);
        }
        self.selected_traces.retain(|&trace| trace < montage.traces.len());
        self.titles = montage.traces.iter().map(Trace::title).collect();
        self.montage = montage;
        self.staging_inputs() != inputs_before
    }

    /// Returns the layout that is on screen.
    pub fn layout(&self) -> &TraceLayout {
        self.montage.layout(self.preset)
    }

    pub fn title(&self, trace: usize) -> &str {
        &self.titles[trace]
    }

    /// Whether there is a change to the montage that can be undone.
    pub fn can_undo(&self) -> bool {
        self.history.len() > 1
    }

    /// Returns the analysis of the whole night once it is done, if the recording could be read.
    pub fn analysis(&self) -> Option<&SignalAnalysis> {
        self.analysis.result()
    }

    /// Returns the channels that the montage gives to the model.
    pub fn staged_channels(&self) -> ChannelSelection {
        staged_channels(&self.view, &self.montage)
    }

    /// Says what is wrong with a trace in an epoch, in words that follow its label, such as "is flat".
    pub fn describe_fault(&self, trace: usize, epoch: Epoch) -> Option<String> {
        let quality = self.analysis()?.qualities[trace].as_ref()?;
        let fault = quality.faults.get(epoch.0)?.filter(|&fault| fault != SignalFault::Unrecorded);
        if let Some(fault) = fault.or(quality.not_eeg_reason) {
            Some(format!("is {}", fault.name()))
        } else if let Some(change) = &quality.reference_changes[epoch.0] {
            Some(format!(
                "has a reference that is {}, so {} is staged",
                change.fault.name(),
                change.substitute
            ))
        } else {
            quality.artefacts.contains(&epoch).then(|| "has an artefact".into())
        }
    }

    /// Returns the first EEG that has no fault in `epoch`, or else the first EEG.
    pub fn best_eeg_lane(&self, epoch: Epoch) -> Option<&Lane> {
        let rank = |&trace: &usize| {
            let quality = self.analysis().and_then(|analysis| analysis.qualities[trace].as_ref());
            let is_faulty = quality
                .is_none_or(|quality| quality.faults.get(epoch.0).is_some_and(Option::is_some));
            (is_faulty, quality.and_then(|quality| quality.not_eeg_reason).map(Reverse))
        };
        let eegs = (0..self.lanes.len())
            .filter(|&trace| self.lanes[trace].channel.kind == ChannelKind::Eeg);
        eegs.min_by_key(rank).map(|trace| &self.lanes[trace])
    }

    fn staging_inputs(&self) -> StagingInputs {
        let traces = self.view.channels.iter().zip(&self.montage.traces);
        let mut channels: Vec<_> = traces
            .filter(|(channel, _)| matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog))
            .map(|(channel, trace)| (channel.clone(), trace.votes))
            .collect();
        channels.sort_by(|(first, _), (second, _)| first.label.cmp(&second.label));
        StagingInputs { channels, muted_pairs: self.montage.muted_pairs.clone() }
    }
}

/// Returns the channels of `view` that `montage` gives to the model.
pub fn staged_channels(view: &Recording, montage: &Montage) -> ChannelSelection {
    ChannelSelection {
        muted_pairs: montage.muted_pairs.clone(),
        ..ChannelSelection::from_choices(view, |channel| montage.traces[channel].votes)
    }
}

/// Applies the kinds of channel that the review holds, if it holds any.
fn with_stored_channel_kinds(mut montage: Montage, review: &ReviewState) -> Montage {
    if review.channel_kinds.is_empty() {
        return montage;
    }
    for trace in &mut montage.traces {
        if let Some(&kind) = review.channel_kinds.get(&trace.source) {
            trace.set_sensor(Sensor::from_label(kind, &trace.source));
        }
    }
    Montage::new(montage.traces)
}

/// Chooses the breathing layout for a polygraphy, which has no EEG or EOG, and otherwise the staging layout.
fn default_preset(montage: &Montage) -> LayoutPreset {
    let has_kind = |kind| montage.traces.iter().any(|trace| trace.kind() == kind);
    let is_polygraphy = has_kind(ChannelKind::Breathing)
        && !has_kind(ChannelKind::Eeg)
        && !has_kind(ChannelKind::Eog);
    if is_polygraphy { LayoutPreset::Breathing } else { LayoutPreset::Staging }
}

fn has_same_filters(new: &Montage, old: &Montage) -> bool {
    new.traces.iter().map(|trace| trace.filters).eq(old.traces.iter().map(|trace| trace.filters))
}

/// Whether two montages of the same channels would give the same analysis.
fn has_same_analysis(new: &Montage, old: &Montage) -> bool {
    new.traces.len() == old.traces.len()
        && new.traces.iter().zip(&old.traces).enumerate().all(|(index, (new_trace, old_trace))| {
            new_trace.votes == old_trace.votes
                && new_trace.sensor == old_trace.sensor
                && new_trace.postures == old_trace.postures
                && needs_quality_check(new, index) == needs_quality_check(old, index)
        })
}

/// Returns an empty cache for each pane. The two share their pyramids.
fn new_page_caches(
    view: &Arc<Recording>,
    lanes: &[Lane],
    earlier_pyramids: Option<&Pyramids>,
    layout: &TraceLayout,
    jobs: &Jobs,
) -> [PageCache; 2] {
    let on_screen = layout.lanes.iter().map(|slot| slot.trace).collect();
    let pyramids = Pyramids::build(view, lanes, earlier_pyramids, on_screen, jobs);
    std::array::from_fn(|_| PageCache::new(Arc::clone(view), pyramids.clone(), jobs))
}
