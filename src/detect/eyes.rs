//! Rapid eye movements.

use hypnolens_core::dsp::runs;
use hypnolens_core::recording::Sensor;
use hypnolens_core::scoring::{Event, Measure, kinds};

use super::sensors::{Band, Sensors, mean, need_microvolts};
use super::{Found, certainty};

const RATE: usize = 32;
const BAND: Band = Band::Between(0.3, 5.0);
/// Speed is taken over so many cells to each side.
const REACH: usize = 2;
/// In each eye's channel: µV a second, and µV in all.
const LEAST_SPEED: f32 = 120.0;
const LEAST_MICROVOLTS: f32 = 35.0;
/// Of the deflection. A slower one is a slow eye movement.
const MOST_SECONDS: f32 = 0.5;

pub fn rule() -> String {
    format!(
        "A rapid eye movement deflects the two EOGs in opposite directions, by {LEAST_MICROVOLTS} µV or more within {MOST_SECONDS} s."
    )
}

pub fn find(sensors: &Sensors) -> Result<Found, String> {
    let all = sensors.of(Sensor::Eog);
    let [(left, _), (right, _), ..] = all[..] else {
        return Err("the recording does not have an EOG for each eye".into());
    };
    [left, right].into_iter().try_for_each(|own| need_microvolts(own).and(sensors.check(own)))?;
    let eyes = [left, right].map(|own| sensors.sound_cells(own, BAND, RATE, mean));
    let count = eyes[0].values.len();
    // What both channels show with opposite signs. A wave from the brain has the same sign in both.
    let conjugate = |from: usize, to: usize| {
        let [left, right] = eyes.each_ref().map(|own| {
            own.values[(to + REACH).min(count - 1)] - own.values[from.saturating_sub(REACH)]
        });
        if left * right < 0.0 { left.abs().min(right.abs()).copysign(left) } else { 0.0 }
    };
    let (least_step, mut events) =
        (LEAST_SPEED * (2 * REACH) as f32 / RATE as f32, Vec::<Event>::new());
    for sign in [1.0, -1.0] {
        for cells in runs(count, |cell| sign * conjugate(cell, cell) >= least_step) {
            let height = conjugate(cells.start, cells.end - 1).abs();
            if height >= LEAST_MICROVOLTS && cells.len() <= eyes[0].cells(MOST_SECONDS) {
                let event = eyes[0].event(
                    &(cells.start.saturating_sub(REACH)..cells.end + REACH),
                    kinds::EYE_MOVEMENT,
                );
                events.push(
                    event
                        .with(Measure::AmplitudeUv, height.round())
                        .with(Measure::Confidence, certainty(height, LEAST_MICROVOLTS, 120.0)),
                );
            }
        }
    }
    events.sort_by_key(|event| event.onset);
    // The amplifier's return from a deflection follows it at once, and is smaller.
    events.dedup_by(|next, first| {
        let [next_height, height] =
            [&*next, &*first].map(|own| own.measures.get(Measure::AmplitudeUv));
        next.onset <= first.end() && next_height < height
    });
    Ok(Found { events, notes: eyes.iter().filter_map(|own| own.outage()).collect(), shifts: None })
}
