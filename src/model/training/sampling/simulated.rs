//! Makes training windows with the simulator, each from a new simulated person.

use hypnolens_core::random::Random;
use hypnolens_core::scoring::Label;
use hypnolens_core::simulation::course::{self, EPOCH_SECONDS};
use hypnolens_core::simulation::{self, BodyRhythms, Lead, Sleeper, SleeperState};

use super::{
    EXCERPT_SHARE, Sampler, TrainingWindow, USUAL_EEG_SPREAD_UV, WITHOUT_EOG_SHARE,
    estimate_quartiles, normalise,
};
use crate::training::{augment, donors};

/// A night's scale is estimated from about this many probes, which are spread evenly over it.
const NIGHT_PROBES: usize = 20;
const PROBE_SECONDS: usize = 4;
/// The share of signals that are scaled down, as in a recording that is mostly of the day.
const DAYTIME_SHARE: f32 = 0.08;

impl Sampler<'_> {
    /// Simulates the stages of a whole night, and then the signals of one window in it.
    pub(super) fn simulated_window(&self, random: &mut Random) -> anyhow::Result<TrainingWindow> {
        let sleeper = Sleeper::draw(random);
        let night_epochs = 600 + random.index_below(400);
        let night = course::simulate_states(&sleeper, night_epochs, random);
        let mut states = self.cut_window(&night, random);
        let scored_stages = course::score_epochs(&states)
            .into_iter()
            .flat_map(|stage| [Some(stage); EPOCH_SECONDS])
            .collect();
        let apparent_stages: Vec<_> =
            states.iter().map(|state| Some(state.apparent_stage())).collect();
        // Probes of the whole night follow the window, so that it can be scaled as the night would be.
        for &state in night.iter().step_by(night.len() / NIGHT_PROBES) {
            states.extend([state; PROBE_SECONDS]);
        }

        let mut leads = vec![Lead::random_eeg(random)];
        if !random.chance(WITHOUT_EOG_SHARE) {
            leads.push(Lead::random_eog(random));
        }
        let body = BodyRhythms::new(&sleeper, &states, random);
        let mut signals = simulation::simulate_leads(&sleeper, &states, &body, &leads, random);
        if self.recipe.grafted_share.is_some_and(|share| random.chance(share)) {
            let eeg = &mut signals[0];
            donors::graft_real_eeg(eeg, &apparent_stages, &self.sets, &self.set_weights, random)?;
        }
        self.maybe_wander_spectrum(&mut signals, random);
        self.maybe_colour_spectrum(&mut signals, random);
        self.record_and_normalise(&mut signals, random);

        let window = TrainingWindow {
            signals,
            scored_stages,
            apparent_stages,
            teacher_share: self.recipe.teacher_share(),
            ..TrainingWindow::default()
        };
        Ok(self.finish_augmented(window, random))
    }

    /// Returns the sleeper's state in each second of one window of the night.
    fn cut_window(&self, night: &[SleeperState], random: &mut Random) -> Vec<SleeperState> {
        let labels: Vec<_> = course::score_epochs(night).into_iter().map(Some).collect();
        let first_second = self.place_window(&labels, random).first_epoch * EPOCH_SECONDS;
        (first_second..first_second + self.window_seconds())
            .map(|second| night[second.min(night.len() - 1)])
            .collect()
    }

    /// Passes the signals through a random recorder, scales them, and cuts off the night's probes.
    fn record_and_normalise(&self, signals: &mut [Vec<f32>], random: &mut Random) {
        let is_excerpt = random.chance(EXCERPT_SHARE);
        for signal in signals {
            augment::imitate_recorder(signal, USUAL_EEG_SPREAD_UV, random);
            let probes = &signal[self.augmented_samples..];
            let mut quartiles = estimate_quartiles(if is_excerpt { signal } else { probes });
            if random.chance(DAYTIME_SHARE) {
                quartiles.interquartile_range *= random.uniform(1.0, 2.2);
            }
            signal.truncate(self.augmented_samples);
            normalise(signal, quartiles);
        }
    }
}

/// Makes an EOG for a night that has none: simulated eyes that follow the `stages` of each second,
/// with some of the real `eeg` mixed in.
pub(super) fn eog_for_real_eeg(eeg: &[f32], stages: &[Label], random: &mut Random) -> Vec<f32> {
    let sleeper = Sleeper::draw(random);
    let states = course::states_from_stages(stages, random);
    let lead = Lead { brain_gain: random.uniform(0.15, 0.4), ..Lead::random_eog(random) };
    let body = BodyRhythms::new(&sleeper, &states, random);
    let eyes_uv = simulation::simulate_leads(&sleeper, &states, &body, &[lead], random).remove(0);
    let eeg_share = random.uniform(0.4, 0.85);
    (eeg.iter().zip(eyes_uv))
        .map(|(eeg, eyes_uv)| eeg_share * eeg + eyes_uv / USUAL_EEG_SPREAD_UV)
        .collect()
}
