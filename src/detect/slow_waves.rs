//! Slow waves, and the K-complexes among them.

use std::collections::BTreeMap;

use hypnolens_core::dsp::{Extent, runs};
use hypnolens_core::scoring::{Event, Measure, kinds};
use hypnolens_core::time::{Epoch, Time};

use super::sensors::{Band, Sensors, mean, need_microvolts, power};
use super::{Found, certainty};

const RATE: usize = 32;
/// Wider than the waves' own band, so that those at its edges keep their height.
const BAND: Band = Band::Between(0.2, 4.5);
/// A negative half and the positive one after it: 0.5 to 2 Hz.
const SECONDS: [f32; 2] = [0.5, 2.0];
/// From peak to peak.
const LEAST_MICROVOLTS: f32 = 75.0;
/// A K-complex is so many times as high as the waves in the seconds to each side.
const STANDS_OUT: f32 = 2.5;
const AROUND_SECONDS: usize = 5;

pub fn rule() -> String {
    let [least, most] = SECONDS;
    format!(
        "A slow wave is a negative and then a positive half, {least} to {most} s in all and over {LEAST_MICROVOLTS} µV from peak to peak. \
        It is a K-complex if it is {STANDS_OUT} times as high as the waves around it."
    )
}

pub fn find(sensors: &Sensors) -> Result<Found, String> {
    let channel = sensors.eeg("FC", 16.0)?;
    need_microvolts(channel)?;
    let wave = sensors.sound_cells(channel, BAND, RATE, mean);
    let (values, mut events) = (&wave.values, Vec::new());
    for pair in runs(values.len(), |cell| values[cell] < 0.0).windows(2) {
        // A lone wave is followed by a level stretch, which is no part of it.
        let crest = (pair[0].end..pair[1].start)
            .max_by(|&a, &b| values[a].total_cmp(&values[b]))
            .unwrap_or(pair[0].end);
        let trough = pair[0]
            .clone()
            .min_by(|&a, &b| values[a].total_cmp(&values[b]))
            .unwrap_or(pair[0].start);
        let is_level =
            |peak: usize| move |&cell: &usize| values[cell].abs() < 0.05 * values[peak].abs();
        let start = (pair[0].start..trough).rfind(is_level(trough)).unwrap_or(pair[0].start);
        let cells = start
            ..(crest..pair[1].start).find(is_level(crest)).map_or(pair[1].start, |cell| cell + 1);
        let (Extent { min, max }, seconds) =
            (Extent::of(&values[cells.clone()]), cells.len() as f32 / RATE as f32);
        if max - min > LEAST_MICROVOLTS
            && (SECONDS[0]..=SECONDS[1]).contains(&seconds)
            && !mean(&values[cells.clone()]).is_nan()
        {
            let reach = AROUND_SECONDS * RATE;
            let around = [
                &values[cells.start.saturating_sub(reach)..cells.start],
                &values[cells.end..(cells.end + reach).min(values.len())],
            ];
            let is_lone = max - min >= STANDS_OUT * (8.0 * power(&around.concat())).sqrt();
            let event =
                wave.event(&cells, if is_lone { kinds::K_COMPLEX } else { kinds::SLOW_WAVE });
            let event = event
                .with(Measure::AmplitudeUv, (max - min).round())
                .with(Measure::FrequencyHz, seconds.recip());
            events.push(event.with(
                Measure::Confidence,
                certainty(max - min, LEAST_MICROVOLTS, 2.0 * LEAST_MICROVOLTS),
            ));
        }
    }
    let seconds = seconds_by_epoch(&events, Time::ZERO);
    let with_epoch = |event: Event| {
        let own = seconds[&Epoch::at(event.onset).0];
        event.with(Measure::EpochSlowWaveS, own)
    };
    Ok(Found {
        events: events.into_iter().map(with_epoch).collect(),
        notes: wave.outage().into_iter().collect(),
        shifts: None,
    })
}

/// `origin` is the first epoch's onset. A wave across a boundary is shared out.
pub fn seconds_by_epoch(waves: &[Event], origin: Time) -> BTreeMap<usize, f32> {
    let mut seconds = BTreeMap::new();
    for wave in waves {
        let (start, end) = (wave.onset - origin, wave.end() - origin);
        for epoch in (Epoch::at(start).0..=Epoch::at(end).0).map(Epoch) {
            *seconds.entry(epoch.0).or_default() +=
                (end.min(epoch.end()) - start.max(epoch.start())).seconds() as f32;
        }
    }
    seconds
}
