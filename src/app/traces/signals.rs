//! The night's signals as the montage shows them, and what is worked out from them in the background.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use eframe::egui::{ColorImage, TextureHandle, TextureOptions};
use hypnolens_core::recording::quality::{Quality, SignalFault};
use hypnolens_core::recording::{
    Annotation, Channel, ChannelKind, LayoutPreset, Montage, Recording, Sensor, Spectrogram, Trace,
    TraceLayout,
};
use hypnolens_core::scoring::Event;
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_detect::{Sensors, TimeSeries, Trends};
use hypnolens_formats::review::State;
use hypnolens_model::ChannelSelection;

use super::lane::Lane;
use super::page_cache::PageCache;
use super::pyramids::Pyramids;
use crate::shell::jobs::{Job, Jobs};
use crate::shell::notices::sentence;
use crate::shell::priority::Priority;

pub struct Signals {
    pub montage: Montage,
    /// Whose layout is on screen.
    pub job: LayoutPreset,
    /// The traces that the montage's editor changes.
    pub chosen: BTreeSet<usize>,
    /// The montage after each finished change, and before the first.
    pub(super) steps: Vec<Montage>,
    /// With a channel for each trace of the montage.
    pub view: Arc<Recording>,
    pub lanes: Vec<Lane>,
    /// Of each trace. They take too long to work out in every frame.
    titles: Vec<String>,
    /// Of the main pane and of the slow one.
    pub pages: [PageCache; 2],
    analysis: PendingAnalysis,
}

/// The analysis of the whole night, once its job has finished.
struct PendingAnalysis {
    result: Arc<OnceLock<Analysis>>,
    _job: Job,
}

pub struct Analysis {
    /// The channel's label, and the picture.
    pub spectrogram: Option<(String, TextureHandle)>,
    /// The lowest plausible value in each epoch.
    pub saturation: Vec<Option<f32>>,
    /// For each trace that is an EEG or EOG, unless it is neither shown nor staged.
    qualities: Vec<Option<Arc<Quality>>>,
    /// For each epoch in which no EEG is usable, why.
    pub outages: Vec<Option<SignalFault>>,
    /// For each epoch, whether a channel that is staged is faulty or has lost its reference.
    pub faults: Vec<bool>,
    /// For each epoch, whether a channel that is staged has one.
    pub artefacts: Vec<bool>,
    pub annotations: Vec<Annotation>,
    /// The same, as they are drawn.
    pub marks: Vec<Event>,
    pub trends: Trends,
    /// What had to be assumed in reading those.
    pub warnings: Vec<Warning>,
}

impl Signals {
    /// The montage is the review's own, or else the `first` for its recorder.
    pub fn new(
        file: &Recording,
        review: &State,
        mut first: Montage,
        known: &[Lane],
        jobs: &Jobs,
    ) -> Self {
        if !review.kinds.is_empty() {
            for trace in &mut first.traces {
                let sensor =
                    review.kinds.get(&trace.source).map(|&kind| Sensor::of(kind, &trace.source));
                sensor.into_iter().for_each(|sensor| trace.set_sensor(sensor));
            }
            first = Montage::of(first.traces);
        }
        let montage = review.montage.clone().filter(|own| own.fits(file)).unwrap_or(first);
        let has = |kind| montage.traces.iter().any(|trace| trace.kind() == kind);
        let is_polygraphy =
            has(ChannelKind::Breathing) && !has(ChannelKind::Eeg) && !has(ChannelKind::Eog);
        let job = review.layout.unwrap_or(if is_polygraphy {
            LayoutPreset::Breathing
        } else {
            LayoutPreset::Staging
        });
        let view = Arc::new(file.view(&montage, review.offset));
        let lanes = Lane::all_of(&view, &montage, known);
        Self {
            pages: pages(&view, &lanes, None, montage.layout(job), jobs),
            analysis: analyse(&view, &montage, jobs),
            titles: montage.traces.iter().map(Trace::title).collect(),
            steps: vec![montage.clone()],
            chosen: BTreeSet::new(),
            montage,
            job,
            view,
            lanes,
        }
    }

    /// Keeps what still holds. True if staging would now give something else.
    pub(super) fn set_montage(&mut self, montage: Montage, jobs: &Jobs) -> bool {
        let (view, before) = (self.view.view(&montage, self.view.offset), self.staged());
        let judged = |montage: &Montage| {
            Vec::from_iter(montage.traces.iter().enumerate().map(|(own, trace)| {
                (trace.votes, is_judged(montage, own), trace.sensor, trace.postures.clone())
            }))
        };
        let filters =
            |montage: &Montage| Vec::from_iter(montage.traces.iter().map(|trace| trace.filters));
        let is_other = view.channels != self.view.channels;
        if is_other {
            self.view = Arc::new(view);
        }
        if is_other || filters(&montage) != filters(&self.montage) {
            self.lanes = Lane::all_of(&self.view, &montage, &self.lanes);
            let earlier = Some(self.pages[0].pyramids());
            self.pages = pages(&self.view, &self.lanes, earlier, montage.layout(self.job), jobs);
        }
        if is_other || judged(&montage) != judged(&self.montage) {
            self.analysis = analyse(&self.view, &montage, jobs);
        }
        self.chosen.retain(|&trace| trace < montage.traces.len());
        self.titles = montage.traces.iter().map(Trace::title).collect();
        self.montage = montage;
        self.staged() != before
    }

    pub fn layout(&self) -> &TraceLayout {
        self.montage.layout(self.job)
    }

    pub fn title(&self, trace: usize) -> &str {
        &self.titles[trace]
    }

    pub fn can_step_back(&self) -> bool {
        self.steps.len() > 1
    }

    pub fn analysis(&self) -> Option<&Analysis> {
        self.analysis.result.get()
    }

    pub fn voters(&self) -> ChannelSelection {
        voters(&self.view, &self.montage)
    }

    /// What is wrong with a trace in an epoch, in words that follow its label.
    pub fn trouble(&self, trace: usize, epoch: Epoch) -> Option<String> {
        let quality = self.analysis()?.qualities[trace].as_ref()?;
        let flaw = quality.flaws.get(epoch.0)?.filter(|&flaw| flaw != SignalFault::Unrecorded);
        match (flaw.or(quality.doubt), &quality.changes[epoch.0]) {
            (Some(flaw), _) => Some(format!("is {}", flaw.name())),
            (None, Some(change)) => Some(format!(
                "has a reference that is {}, so {} is staged",
                change.flaw.name(),
                change.stand_in
            )),
            (None, None) => quality.artefacts.contains(&epoch).then(|| "has an artefact".into()),
        }
    }

    /// All that staging depends on.
    fn staged(&self) -> (Vec<(Channel, Option<bool>)>, Vec<String>) {
        let pairs = self.view.channels.iter().zip(&self.montage.traces);
        let mut staged: Vec<_> = pairs
            .filter(|(channel, _)| matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog))
            .map(|(channel, trace)| (channel.clone(), trace.votes))
            .collect();
        staged.sort_by(|a, b| a.0.label.cmp(&b.0.label));
        (staged, self.montage.muted_pairs.clone())
    }

    /// The first EEG that is sound in an epoch, or else the first.
    pub fn chief_lane(&self, epoch: Epoch) -> Option<&Lane> {
        let eegs =
            self.lanes.iter().enumerate().filter(|(_, lane)| lane.channel.kind == ChannelKind::Eeg);
        let rank = |trace: usize| {
            let quality = self.analysis().and_then(|analysis| analysis.qualities[trace].as_ref());
            let is_faulty =
                quality.is_none_or(|own| own.flaws.get(epoch.0).is_some_and(Option::is_some));
            (is_faulty, quality.and_then(|own| own.doubt).map(std::cmp::Reverse))
        };
        eegs.min_by_key(|(trace, _)| rank(*trace)).map(|(_, lane)| lane)
    }
}

fn pages(
    view: &Arc<Recording>,
    lanes: &[Lane],
    earlier: Option<&Pyramids>,
    layout: &TraceLayout,
    jobs: &Jobs,
) -> [PageCache; 2] {
    let on_screen = layout.seats.iter().map(|seat| seat.trace).collect();
    let pyramids = Pyramids::build(view, lanes, earlier, on_screen, jobs);
    [(); 2].map(|()| PageCache::new(Arc::clone(view), pyramids.clone(), jobs))
}

pub fn voters(view: &Recording, montage: &Montage) -> ChannelSelection {
    ChannelSelection {
        muted: montage.muted_pairs.clone(),
        ..ChannelSelection::choose(view, |channel| montage.traces[channel].votes)
    }
}

fn is_judged(montage: &Montage, index: usize) -> bool {
    let (trace, is_shown) =
        (&montage.traces[index], montage.layouts.iter().any(|own| own.shows(index)));
    matches!(trace.kind(), ChannelKind::Eeg | ChannelKind::Eog)
        && (is_shown || trace.votes != Some(false))
}

fn analyse(view: &Arc<Recording>, montage: &Montage, jobs: &Jobs) -> PendingAnalysis {
    let result = Arc::new(OnceLock::new());
    let (wanted, view, montage) = (Arc::clone(&result), Arc::clone(view), montage.clone());
    let job = jobs.job("Checking the signals").priority(Priority::Soon).start(move |link| {
        let context = link.context();
        let mut qualities = Vec::new();
        for (index, channel) in view.channels.iter().enumerate() {
            if link.is_cancelled() {
                return;
            }
            qualities.push(is_judged(&montage, index).then(|| view.quality(channel)));
        }
        let all = voters(&view, &montage);
        let sound = all.checked(&view);
        let (mut artefacts, mut faults) = (vec![false; view.epochs()], vec![false; view.epochs()]);
        for channel in sound.eeg.iter().chain(&sound.eog).map(|&own| &view.channels[own]) {
            let quality = view.quality(channel);
            quality.artefacts.iter().for_each(|epoch| artefacts[epoch.0] = true);
            for ((fault, flaw), change) in
                faults.iter_mut().zip(&quality.flaws).zip(&quality.changes)
            {
                *fault |=
                    flaw.is_some_and(|flaw| flaw != SignalFault::Unrecorded) || change.is_some();
            }
        }
        let chief = sound.chief(&view).or(all.eeg.first().copied()).map(|own| &view.channels[own]);
        let spectrogram = chief.map(|channel| Spectrogram::of(&view, channel)).map(
            |Spectrogram { channel, columns, pixels }| {
                let image =
                    ColorImage::from_rgb([columns, Spectrogram::ROWS], pixels.as_flattened());
                (channel, context.load_texture("spectrogram", image, TextureOptions::LINEAR))
            },
        );
        let trends = Trends::read(&Sensors { recording: &view, montage: &montage });
        let saturation = trends.spo2.as_ref().map(lowest_in_each_epoch).unwrap_or_default();
        let mut warnings = Vec::new();
        let annotations = view
            .annotations(&mut warnings)
            .map_err(|error| {
                warnings.push(Warning::new(WarningCode::EventsLeftOut, sentence(error)))
            })
            .unwrap_or_default();
        wanted.get_or_init(|| Analysis {
            spectrogram,
            saturation,
            qualities,
            outages: all.outages_of_night(&view),
            faults,
            artefacts,
            marks: annotations.iter().map(Event::of_annotation).collect(),
            trends,
            annotations,
            warnings,
        });
        context.request_repaint();
    });
    PendingAnalysis { result, _job: job }
}

fn lowest_in_each_epoch(cells: &TimeSeries) -> Vec<Option<f32>> {
    let lowest = |epoch: &[f32]| epoch.iter().copied().filter(|own| !own.is_nan()).reduce(f32::min);
    cells.values.chunks_exact(30 * cells.rate).map(lowest).collect()
}
