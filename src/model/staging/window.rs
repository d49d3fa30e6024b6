//! Stages short windows of prepared signal that are in memory, on the calling thread.

use hypnolens_core::random::Random;
use hypnolens_core::scoring::Probabilities;

use super::Rate;
use super::classifier::Classifier;
use super::means::Means;
use super::stock::Stock;
use crate::kernels::cpu::{CpuEngine, Isa, RobustEngine};
use crate::kernels::engine::DeviceChoice;
use crate::kernels::graph::{Graph, Tile};
use crate::networks::robust::{Spectra, WINDOW_EPOCHS, Windows};
use crate::networks::{Interface, Model, Network};

/// Of RobustSleepNet's members, so many are drawn for each window. Over many windows all have an equal say.
const MEMBERS: usize = 2;

pub struct WindowStager {
    pub interface: Interface,
    runner: Runner,
}

#[expect(clippy::large_enum_variant, reason = "there is one for each model")]
enum Runner {
    Fused(Graph, Classifier, CpuEngine),
    Members(Vec<RobustEngine>),
    Stock(Stock),
}

impl WindowStager {
    pub fn new(model: &Model) -> Self {
        let runner = match &model.network {
            Network::USleep(network) => {
                let graph = Graph::of(network);
                let engine = CpuEngine::new(&graph, Isa::best());
                Runner::Fused(graph, Classifier::of(network), engine)
            }
            Network::RobustSleepNet(network) => Runner::Members(Vec::from_iter(
                network.members.iter().map(|member| RobustEngine::new(member, Isa::best())),
            )),
            network => Runner::Stock(Stock::choose(network, DeviceChoice::Cpu).0),
        };
        Self { interface: model.interface(), runner }
    }

    /// A row for each whole epoch. `signals` are an EEG and perhaps an EOG, as the network takes
    /// them, and `is_live` tells for each of them the seconds that have signal.
    pub fn stage(
        &self,
        signals: &[Vec<f32>],
        is_live: impl Fn(usize, usize) -> bool,
        random: &mut Random,
    ) -> Result<Vec<Probabilities>, String> {
        let epoch = self.interface.epoch_samples();
        let (epochs, rate) = (signals[0].len() / epoch, Rate::of(epoch, epoch / 30));
        let samples = 0..epochs * epoch;
        let inputs = signals.iter().cycle().take(self.interface.inputs);
        let inputs: Vec<_> = inputs.map(|signal| &signal[samples.clone()]).collect();
        match &self.runner {
            Runner::Fused(graph, classifier, engine) => {
                let tile = Tile { signals: inputs, samples, pooling: 1 };
                Ok(classifier.run(&tile, &engine.run(graph, &tile), rate, 0..epochs))
            }
            Runner::Stock(stock) => {
                let rows =
                    stock.run(&inputs, &samples, &[rate], std::slice::from_ref(&(0..epochs)))?;
                Ok(rows[0].as_chunks().0.into())
            }
            Runner::Members(members) => {
                let all = Vec::from_iter(0..epochs);
                let spectra = signals.iter().enumerate().map(|(channel, signal)| {
                    Spectra::of(signal, &all, |second| is_live(channel, second))
                });
                Ok(by_members(members, &Vec::from_iter(spectra), random))
            }
        }
    }
}

fn by_members(
    members: &[RobustEngine],
    spectra: &[Spectra],
    random: &mut Random,
) -> Vec<Probabilities> {
    let epochs = spectra[0].epochs;
    let length = epochs.min(WINDOW_EPOCHS);
    let firsts = (0..epochs).step_by(length).map(|first| first.min(epochs - length));
    let firsts: Vec<_> = firsts.collect();
    let (windows, mut drawn) = (Windows::of(spectra, &firsts, length), Vec::from_iter(members));
    random.shuffle(&mut drawn);
    let mut means = Means::default();
    drawn.iter().take(MEMBERS).for_each(|member| means.add_windows(&firsts, &member.run(&windows)));
    means.rows(0..epochs)
}
