//! The night's signals as the montage shows them, and what is worked out from them in the background.

use std::sync::{Arc, OnceLock};

use eframe::egui::{ColorImage, Context, TextureHandle, TextureOptions};

use super::background::{Pyramids, give_way};
use super::lane::Lane;
use super::notices::sentence;
use super::pages::Pages;
use crate::model::Voters;
use crate::recording::{
    Annotation, Channel, Filters, Kind, Montage, Recording, Spectrogram, quality,
};
use crate::time::{Epoch, Time};

pub struct Signals {
    pub montage: Montage,
    /// With a channel for each trace of the montage.
    pub view: Arc<Recording>,
    pub lanes: Vec<Lane>,
    /// Of the main pane and of the slow one.
    pub pages: [Pages; 2],
    analysis: Arc<OnceLock<Analysis>>,
}

pub struct Analysis {
    /// The channel's label, and the picture.
    pub spectrogram: Option<(String, TextureHandle)>,
    /// The lowest plausible value in each epoch.
    pub saturation: Vec<Option<f32>>,
    /// For each epoch, the labels of the channels that have one.
    pub artefacts: Vec<Vec<String>>,
    pub annotations: Vec<Annotation>,
    /// What had to be assumed in reading those.
    pub warnings: Vec<String>,
}

impl Signals {
    pub fn new(
        file: &Recording,
        montage: Montage,
        offset: Time,
        known: &[Lane],
        context: &Context,
    ) -> Self {
        Self::after(None, file, montage, offset, known, context)
    }

    pub fn changed(&self, montage: Montage, context: &Context) -> Self {
        Self::after(Some(self), &self.view, montage, self.view.offset, &self.lanes, context)
    }

    /// What still holds of `earlier` is kept.
    fn after(
        earlier: Option<&Self>,
        file: &Recording,
        montage: Montage,
        offset: Time,
        known: &[Lane],
        context: &Context,
    ) -> Self {
        let view = Arc::new(file.view(&montage, offset));
        let lanes = Lane::all_of(&view, &montage, known);
        let pyramids = Pyramids::build(
            &view,
            &lanes,
            earlier.map(|earlier| earlier.pages[0].pyramids()),
            context.clone(),
        );
        let is_same = |earlier: &&Self| earlier.view.channels == view.channels;
        let analysis = earlier.filter(is_same).map_or_else(
            || analyse(&view, &lanes, context.clone()),
            |earlier| Arc::clone(&earlier.analysis),
        );
        let pages =
            [(); 2].map(|()| Pages::new(Arc::clone(&view), pyramids.clone(), context.clone()));
        Self { montage, view, lanes, pages, analysis }
    }

    pub fn analysis(&self) -> Option<&Analysis> {
        self.analysis.get()
    }

    pub fn voters(&self) -> Voters {
        Voters {
            muted: self.montage.muted_pairs.clone(),
            ..Voters::choose(&self.view, |channel| self.montage.traces[channel].votes)
        }
    }

    /// Whether staging would give the same for both.
    pub fn stage_alike(&self, other: &Self) -> bool {
        let staged = |signals: &Self| {
            let pairs = signals.view.channels.iter().zip(&signals.montage.traces);
            let mut staged: Vec<_> = pairs
                .filter(|(channel, _)| matches!(channel.kind, Kind::Eeg | Kind::Eog))
                .map(|(channel, trace)| (channel.clone(), trace.votes))
                .collect();
            staged.sort_by(|a, b| a.0.label.cmp(&b.0.label));
            (staged, signals.montage.muted_pairs.clone())
        };
        staged(self) == staged(other)
    }

    /// The first sound EEG.
    pub fn chief_lane(lanes: &[Lane]) -> Option<&Lane> {
        lanes
            .iter()
            .filter(|lane| lane.channel.kind == Kind::Eeg)
            .min_by_key(|lane| lane.flaw.is_some())
    }
}

fn analyse(view: &Arc<Recording>, lanes: &[Lane], context: Context) -> Arc<OnceLock<Analysis>> {
    let result = Arc::new(OnceLock::new());
    let (wanted, view) = (Arc::downgrade(&result), Arc::clone(view));
    let chief = Signals::chief_lane(lanes).map(|lane| lane.channel.clone());
    std::thread::spawn(move || {
        give_way();
        let mut artefacts = vec![Vec::new(); view.epochs()];
        for channel in
            view.channels.iter().filter(|channel| matches!(channel.kind, Kind::Eeg | Kind::Eog))
        {
            wanted.upgrade()?;
            quality::artefacts(&view, channel)
                .into_iter()
                .for_each(|epoch| artefacts[epoch.0].push(channel.label.clone()));
        }
        let spectrogram = chief.map(|channel| Spectrogram::of(&view, &channel)).map(
            |Spectrogram { channel, columns, pixels }| {
                let image =
                    ColorImage::from_rgb([columns, Spectrogram::ROWS], pixels.as_flattened());
                (channel, context.load_texture("spectrogram", image, TextureOptions::LINEAR))
            },
        );
        let oximeter = view.channels.iter().find(|channel| channel.kind == Kind::Spo2);
        let saturation =
            oximeter.map(|channel| lowest_saturations(&view, channel)).unwrap_or_default();
        let mut warnings = Vec::new();
        let annotations = view
            .annotations(&mut warnings)
            .map_err(|error| warnings.push(sentence(error)))
            .unwrap_or_default();
        wanted.upgrade()?.get_or_init(|| Analysis {
            spectrogram,
            saturation,
            artefacts,
            annotations,
            warnings,
        });
        context.request_repaint();
        Some(())
    });
    result
}

fn lowest_saturations(view: &Recording, channel: &Channel) -> Vec<Option<f32>> {
    let lowest = |epoch: Epoch| {
        let values = Filters::default().during(view, channel, epoch.start()..epoch.end());
        // A probe that has slipped off reads 0, or above 100.
        values.into_iter().filter(|value| (50.0..=100.5).contains(value)).reduce(f32::min)
    };
    (0..view.epochs()).map(Epoch).map(lowest).collect()
}
