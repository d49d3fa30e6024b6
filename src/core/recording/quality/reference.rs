//! Checks the two electrodes of a derivation, and finds other references for a faulty mastoid.

use super::SignalFault;
use super::seconds::spells;
use super::verdict::{LEAST_FAULTY_EPOCHS, Verdict};
use crate::dsp::median;
use crate::recording::sites::Sites;
use crate::recording::{Channel, ChannelKind, Recording};

/// Times the level of the largest scalp electrode. A mastoid is noisy above the first, unless it has its
/// size from the recorder's reference, which its electrode then shares. The last is for a reference
/// that is known to lie among the scalp electrodes, as Cz does.
const NOISY_RATIO: f32 = 1.5;
const NOISY_RATIO_IF_CORRELATED: f32 = 3.0;
const NOISY_RATIO_TO_SCALP: f32 = 4.5;
const LEAST_CORRELATION: f32 = 0.2;
/// A mastoid is compared with its own electrode, and with up to this many others.
const WITNESSES: usize = 6;

/// A channel as the difference of channels in the file.
pub struct Parts {
    pub electrode: Channel,
    pub references: Vec<Channel>,
}

/// For each epoch.
pub struct Inherited {
    pub electrode: Vec<Option<SignalFault>>,
    /// With the label of the reference that has it.
    pub reference: Vec<Option<(SignalFault, String)>>,
}

impl Parts {
    pub fn of(recording: &Recording, channel: &Channel) -> Option<Self> {
        let files = recording.file_channels();
        if !channel.references.is_empty() {
            let own = files.iter().find(|own| own.signal == channel.signal)?;
            let references = channel.references.clone();
            return Some(Self { electrode: own.clone(), references });
        }
        // Some recorders store the electrodes beside the derivation.
        let sites = Sites::of(&channel.label)?;
        let candidates = files.iter().filter(|electrode| {
            matches!(electrode.kind, ChannelKind::Eeg | ChannelKind::Eog)
                && channel.can_be_put_against(electrode)
                && Sites::of(&electrode.label).is_some_and(|own| own.active == sites.active)
        });
        let mut derivations = candidates.flat_map(|electrode| {
            recording.mastoids_for(electrode).map(move |mastoid| (electrode, mastoid))
        });
        let (electrode, mastoid) = derivations.find(|(electrode, mastoid)| {
            let derived = electrode.against(vec![(*mastoid).clone()]);
            Sites::of(&derived.label).as_ref() == Some(&sites)
                && is_same(recording, channel, &derived)
        })?;
        Some(Self { electrode: electrode.clone(), references: vec![mastoid.clone()] })
    }

    /// What can stand in where a mastoid is faulty: the other side, and then no reference.
    pub fn stand_ins(&self, recording: &Recording) -> Vec<Self> {
        if self.references.iter().any(|reference| reference.kind != ChannelKind::Reference) {
            return Vec::new();
        }
        let others = recording.mastoids_for(&self.electrode).map(|other| vec![other.clone()]);
        let choices = others.filter(|other| *other != self.references).chain([Vec::new()]);
        choices.map(|references| Self { electrode: self.electrode.clone(), references }).collect()
    }

    pub fn flaws(&self, recording: &Recording) -> Inherited {
        let alone = |channel: &Channel| Verdict::of(&recording.survey(channel), channel, &[]);
        let mut electrode = alone(&self.electrode).flaws;
        let mut reference = vec![None; electrode.len()];
        for channel in &self.references {
            let own = alone(channel);
            let faulty = self.faulty_reference(recording, channel, &own);
            for (epoch, flaw) in faulty.into_iter().enumerate() {
                reference[epoch] =
                    reference[epoch].take().or(flaw.map(|flaw| (flaw, channel.label.clone())));
                // What both have comes from the recorder's reference, and cancels.
                if own.flaws[epoch] == electrode[epoch] {
                    electrode[epoch].take_if(|flaw| !flaw.is_absence());
                }
            }
        }
        Inherited { electrode, reference }
    }

    fn faulty_reference(
        &self,
        recording: &Recording,
        reference: &Channel,
        verdict: &Verdict,
    ) -> Vec<Option<SignalFault>> {
        let own = levels(recording, reference);
        let (mut scalp, mut usual) = (vec![f32::NAN; own.len()], f32::NAN);
        for witness in self.witnesses(recording, reference) {
            let verdict = Verdict::of(&recording.survey(witness), witness, &[]);
            if verdict.doubt.is_none() {
                usual = usual.max(verdict.usual.unwrap_or(f32::NAN));
                let sound = levels(recording, witness).into_iter().zip(verdict.flaws);
                for (largest, (level, flaw)) in scalp.iter_mut().zip(sound) {
                    *largest = if flaw.is_none() { largest.max(level) } else { *largest };
                }
            }
        }
        let noisy = self.noisy_epochs(recording, reference, &own, &scalp);
        let flaw = |epoch: usize| match verdict.flaws[epoch] {
            // One that is faint beside its own noisy hours may be sound.
            Some(SignalFault::Flat) if own[epoch] > usual / 20.0 => None,
            Some(flaw) if flaw.is_absence() => Some(flaw),
            flaw => {
                // A small one does no harm, whatever it looks like.
                let matters = own[epoch] > usual / 2.0 && !scalp[epoch].is_nan();
                let is_odd = matters && flaw.or(verdict.doubt).is_some();
                (is_odd || noisy[epoch]).then_some(SignalFault::Noisy)
            }
        };
        (0..own.len()).map(flaw).collect()
    }

    /// From the reference's `own` levels, and the largest on the `scalp`.
    fn noisy_epochs(
        &self,
        recording: &Recording,
        reference: &Channel,
        own: &[f32],
        scalp: &[f32],
    ) -> Vec<bool> {
        let epochs = Vec::from_iter(0..own.len());
        let above = |ratio: f32| {
            let is_above = |&epoch: &usize| own[epoch] > ratio * scalp[epoch];
            let marked = spells(&epochs, is_above, is_above, LEAST_FAULTY_EPOCHS);
            Vec::from_iter(epochs.iter().copied().filter(|&epoch| marked[epoch]))
        };
        let is_correlated = || {
            let derived = self.electrode.against(vec![reference.clone()]);
            let [electrode, derived] =
                [&self.electrode, &derived].map(|own| levels(recording, own));
            let correlation = |epoch: usize| {
                let [one, other, apart] = [own[epoch], electrode[epoch], derived[epoch]];
                (one * one + other * other - apart * apart) / (2.0 * one * other)
            };
            median(above(NOISY_RATIO).into_iter().map(correlation)) > Some(LEAST_CORRELATION)
        };
        let plain = above(match Sites::of(&reference.label) {
            Some(sites) if sites.is_against_scalp() => NOISY_RATIO_TO_SCALP,
            _ if is_correlated() => NOISY_RATIO_IF_CORRELATED,
            _ => NOISY_RATIO,
        });
        // Slow waves can be as large as the noise, which has not ended for that.
        let noise = median(plain.iter().map(|&epoch| own[epoch])).unwrap_or(f32::NAN);
        let is_plain = |epoch: &usize| plain.binary_search(epoch).is_ok();
        spells(&epochs, |epoch| is_plain(epoch) || own[*epoch] > noise / 2.0, is_plain, 1)
    }

    fn witnesses<'a>(&'a self, recording: &'a Recording, reference: &Channel) -> Vec<&'a Channel> {
        let shares_reference = |channel: &&Channel| {
            channel.kind == ChannelKind::Eeg
                && recording.mastoids_for(channel).any(|own| own == reference)
        };
        let all: Vec<_> = recording.file_channels().iter().filter(shares_reference).collect();
        let spread = all.iter().copied().step_by(all.len().div_ceil(WITNESSES).max(1));
        spread.chain([&self.electrode]).collect()
    }
}

/// In each epoch, and NaN where there is no signal.
fn levels(recording: &Recording, channel: &Channel) -> Vec<f32> {
    let survey = recording.survey(channel);
    survey.spectra.iter().map(|own| own.map_or(f32::NAN, |own| own.level)).collect()
}

/// Whether two channels hold the same waves, apart from drift.
fn is_same(recording: &Recording, one: &Channel, other: &Channel) -> bool {
    let (one, other) = (recording.glance(one), recording.glance(other));
    let steps = |values: &[f32]| Vec::from_iter(values.windows(2).map(|pair| pair[1] - pair[0]));
    let (mut apart, mut own) = (0.0, 0.0);
    for (one, other) in steps(&one).into_iter().zip(steps(&other)) {
        (apart, own) = (apart + (one - other).abs(), own + one.abs());
    }
    apart < 0.25 * own
}
