//! Each rule on signals that are simple enough to work by hand.

mod real;

use std::f32::consts::TAU;

use hypnolens_core::recording::{Montage, Recording};
use hypnolens_core::scoring::examples::{events, scoring};
use hypnolens_core::scoring::{Measure, kinds};
use hypnolens_core::test_support::{Edf, Signal, wandering};

use super::*;

fn read(recording: &Recording, detectors: &[Detector]) -> Findings {
    let montage = Montage::usual(recording);
    let view = recording.view(&montage, Time::ZERO);
    Findings::read(
        &Sensors { recording: &view, montage: &montage },
        &detectors.iter().copied().collect(),
    )
}

fn findings(seconds: usize, signals: Vec<Signal>, detectors: &[Detector]) -> Findings {
    read(&Edf::new(seconds, signals).open().1, detectors)
}

/// Each expected event has its kind, its onset and its end, which may be `slack` seconds off.
#[track_caller]
fn assert_events(found: &[Event], expected: &[(&str, f64, f64)], slack: f64) {
    let found = Vec::from_iter(
        found.iter().map(|own| (&*own.kind, own.onset.seconds(), own.end().seconds())),
    );
    let is_near = |(own, other): (&(&str, f64, f64), &(&str, f64, f64))| {
        own.0 == other.0 && (own.1 - other.1).abs().max((own.2 - other.2).abs()) <= slack
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

/// The value that holds in the first stretch of seconds that has the moment, or else `usual`.
fn level(stretches: &[(f32, f32, f32)], second: f32, usual: f32) -> f32 {
    stretches.iter().find(|own| (own.0..own.1).contains(&second)).map_or(usual, |own| own.2)
}

/// A breath every 4 s, whose size is as the stretches say.
fn breaths(label: &str, sizes: &'static [(f32, f32, f32)]) -> Signal {
    Signal::new(label, 32, move |at| {
        100.0 * level(sizes, at as f32 / 32.0, 1.0) * (TAU * at as f32 / 128.0).sin()
    })
}

fn spo2(values: &'static [(f32, f32, f32)]) -> Signal {
    Signal::new("SpO2", 1, move |second| level(values, second as f32, 96.0))
}

/// A tone whose amplitude is as the stretches say.
fn bursts(hertz: f32, sizes: &'static [(f32, f32, f32)], rate: usize) -> impl Fn(usize) -> f32 {
    move |at| {
        level(sizes, at as f32 / rate as f32, 0.0)
            * (TAU * hertz * (at % (4 * rate)) as f32 / rate as f32).sin()
    }
}

fn eeg_with(label: &str, wave: impl Fn(usize) -> f32 + 'static) -> Signal {
    let background = Signal::eeg(label, 1).values;
    Signal::new(label, 128, move |at| background(at) + wave(at))
}

#[test]
fn an_apnoea_lasts_10_s_and_its_effort_gives_its_type() {
    const FLOW: &[(f32, f32, f32)] = &[
        (200., 220., 0.),
        (400., 420., 0.03),
        (600., 628., 0.),
        (800., 806., 0.),
        (900., 912., 0.),
        (1000., 1100., 0.),
    ];
    const EFFORT: &[(f32, f32, f32)] =
        &[(200., 220., 0.6), (400., 420., 0.), (600., 614., 0.), (614., 628., 0.7)];
    let found = findings(
        1300,
        vec![breaths("Airflow", FLOW), breaths("Thorax", EFFORT), spo2(&[(815., 825., 90.)])],
        &[Detector::Breathing],
    );
    let found = found.propose(Context::default());
    let expected = [
        (kinds::OBSTRUCTIVE_APNOEA, 200., 220.),
        (kinds::CENTRAL_APNOEA, 400., 420.),
        (kinds::MIXED_APNOEA, 600., 628.),
        (kinds::OBSTRUCTIVE_APNOEA, 900., 912.),
        (kinds::OBSTRUCTIVE_APNOEA, 1000., 1100.),
    ];
    assert_events(&found, &expected, 1.5);
    assert_eq!(
        (&*found[1].channel, found[1].measures.get(Measure::FlowDropPct).map(|own| own > 94.0)),
        ("Airflow", Some(true))
    );
    let untyped = findings(300, vec![breaths("Airflow", FLOW)], &[Detector::Breathing]);
    assert_events(&untyped.propose(Context::default()), &[(kinds::APNOEA, 200., 220.)], 1.5);
}

#[test]
fn a_hypopnoea_needs_what_its_rule_asks_for_and_sleep() {
    const FLOW: &[(f32, f32, f32)] = &[
        (200., 220., 0.5),
        (400., 420., 0.5),
        (600., 620., 0.5),
        (800., 820., 0.5),
        (1000., 1020., 0.8),
    ];
    const FALLS: &[(f32, f32, f32)] =
        &[(225., 240., 93.), (425., 440., 92.), (625., 640., 94.), (1025., 1040., 91.)];
    let found = findings(
        1200,
        vec![breaths("Nasal pressure", FLOW), breaths("Thorax", &[]), spo2(FALLS)],
        &[Detector::Breathing],
    );
    let at = |onsets: &[f64]| {
        Vec::from_iter(onsets.iter().map(|&own| (kinds::HYPOPNOEA, own, own + 20.0)))
    };
    let context = Context { scored: &events(&[(821, 5, "Arousal")]), ..Context::default() };
    assert_events(&found.propose(context), &at(&[200., 400., 800.]), 1.5);
    assert_events(
        &found.propose(Context { rule: HypopnoeaRule::Four, ..context }),
        &at(&[400.]),
        1.5,
    );
    let phrases = Vec::from_iter(found.propose(context)[1].measures.phrases());
    assert_eq!(phrases, ["flow down 50 %", "effort down 0 %", "SpO2 down 4 %"]);

    let stages =
        scoring("", &[["W"; 10], ["N2"; 10], ["REM"; 10], ["N1"; 10]].concat().join(" ")).labels;
    let decided =
        Context { stages: Some(&stages), rejected: &events(&[(805, 10, "Hypopnea")]), ..context };
    assert_events(&found.propose(decided), &at(&[400.]), 1.5);
}

#[test]
fn a_sensor_that_comes_off_is_no_apnoea_and_another_stands_in() {
    const OFF: &[(f32, f32, f32)] = &[(300., 1200., 0.)];
    let signals = vec![
        breaths("Airflow", OFF),
        breaths("Nasal pressure", &[(700., 720., 0.)]),
        breaths("Thorax", &[]),
    ];
    let found = findings(1200, signals, &[Detector::Breathing]);
    let events = found.propose(Context::default());
    assert_events(&events, &[(kinds::OBSTRUCTIVE_APNOEA, 700., 720.)], 1.5);
    assert_eq!(events[0].channel, "Nasal pressure");
    assert!(
        found.notes[0].starts_with("\"Airflow\" has no usable signal for 14 min"),
        "{:?}",
        found.notes
    );
}

#[test]
fn a_missing_or_dead_sensor_is_not_available_with_its_reason() {
    let flat = |label| Signal::new(label, 128, |_| 3.0);
    let signals = vec![
        flat("Airflow"),
        Signal::noise("Thorax", 32, 1),
        flat("C3-M2"),
        flat("Left leg"),
        spo2(&[(0., 600., 0.)]),
        flat("E1-M2"),
    ];
    let found = findings(600, signals, &Detector::ALL);
    assert!(found.detectors().next().is_none() && found.propose(Context::default()).is_empty());
    let reasons = [
        "there is no breathing in \"Thorax\" or \"Airflow\"",
        "\"SpO2\" has no plausible reading",
        "\"C3-M2\" is flat",
        "\"Left leg\" is flat or only noise",
        "\"C3-M2\" is flat",
        "\"C3-M2\" is flat",
        "the recording does not have an EOG for each eye",
    ];
    assert_eq!(Vec::from_iter(found.unavailable.values()), reasons);
}

#[test]
fn a_desaturation_is_deep_enough_and_no_dropout() {
    // Falls of 3, 2 and 5 %; a dropout; a fall into a dropout; and one that is over in 4 s.
    const VALUES: &[(f32, f32, f32)] = &[
        (100., 108., 95.),
        (108., 120., 93.),
        (200., 220., 94.),
        (300., 310., 93.),
        (310., 325., 91.),
        (400., 430., 0.),
        (500., 515., 90.),
        (515., 530., 127.),
        (600., 604., 92.),
    ];
    let found = findings(700, vec![spo2(VALUES)], &[Detector::Desaturation]);
    let events = found.propose(Context::default());
    assert_events(
        &events,
        &[(kinds::DESATURATION, 99., 109.), (kinds::DESATURATION, 299., 311.)],
        0.0,
    );
    assert_eq!(Vec::from_iter(events[1].measures.phrases()), ["SpO2 down 5 %", "nadir 91 %"]);
    assert_eq!(found.propose(Context { rule: HypopnoeaRule::Four, ..Context::default() }).len(), 1);
}

#[test]
fn a_desaturation_after_a_slow_drift_reaches_its_nadir() {
    const VALUES: &[(f32, f32, f32)] = &[
        (100., 140., 94.),
        (140., 215., 93.),
        (215., 225., 90.),
        (225., 235., 87.),
        (235., 240., 90.),
        (240., 245., 93.),
    ];
    let events =
        findings(400, vec![spo2(VALUES)], &[Detector::Desaturation]).propose(Context::default());
    assert_events(&events, &[(kinds::DESATURATION, 139., 226.)], 0.0);
    assert_eq!(Vec::from_iter(events[0].measures.phrases()), ["SpO2 down 7 %", "nadir 87 %"]);
}

#[test]
fn leg_movements_beside_an_unscored_apnoea_are_left_out_whether_or_not_breathing_is_asked_for() {
    const MOVES: &[(f32, f32, f32)] = &[
        (200., 202., 40.),
        (220., 222., 40.),
        (240., 242., 40.),
        (260., 262., 40.),
        (319., 321., 40.),
    ];
    for detectors in [&[Detector::Limb][..], &[Detector::Breathing, Detector::Limb]] {
        let moves = bursts(35.0, MOVES, 256);
        let leg = Signal::new("Left leg", 256, move |at| moves(at) + wandering(at, 3, &[(1, 2.0)]));
        let signals = vec![leg, breaths("Airflow", &[(300., 320., 0.02)])];
        let found = findings(480, signals, detectors).propose(Context::default());
        let moves = found.iter().filter(|own| own.is_of(Family::LimbMovement)).count();
        assert_eq!((moves, found.len()), (4, 3 + detectors.len()), "{found:?}");
    }
}

#[test]
fn leg_movements_keep_to_their_height_and_length_through_the_ecgs_spikes() {
    // Too short, too long and too faint; then a series, one of which has a pause of 0.3 s; then one in an apnoea.
    const LEFT: &[(f32, f32, f32)] = &[
        (20., 20.3, 40.),
        (40., 52., 40.),
        (70., 72., 7.),
        (200., 202., 40.),
        (220., 221., 40.),
        (221.3, 222., 40.),
        (240., 241., 20.),
        (260., 263., 40.),
        (408., 410., 40.),
    ];
    let leg = |label, sizes| {
        let (moves, spike) = (bursts(35.0, sizes, 256), |at: usize| {
            [30.0, 80.0, -60.0, -20.0].get(at % 120 / 4).copied().unwrap_or_default()
        });
        Signal::new(label, 256, move |at| moves(at) + spike(at) + wandering(at, 3, &[(1, 2.0)]))
    };
    let found = findings(
        480,
        vec![leg("Left leg", LEFT), leg("Right leg", &[(203., 204., 40.)])],
        &[Detector::Limb],
    );
    let found = found.propose(Context {
        scored: &events(&[(390, 18, "Obstructive apnoea")]),
        ..Context::default()
    });
    let expected = [(200., 202.), (203., 204.), (220., 222.), (240., 241.), (260., 263.)]
        .map(|own| (kinds::LIMB_MOVEMENT, own.0, own.1));
    assert_events(&found, &expected, 0.25);
    assert!(
        found[1].channel == "Right leg"
            && found.iter().all(|own| own.measures.get(Measure::PlmSeries) == Some(1.0))
    );
}

#[test]
fn an_arousal_lasts_3_s_follows_10_s_of_sleep_and_needs_the_chin_in_rem() {
    // Too short; one, and another too soon after it; two in REM; and one in wake.
    const ALPHA: &[(f32, f32, f32)] = &[
        (70., 71.5, 25.),
        (130., 136., 25.),
        (141., 146., 25.),
        (310., 316., 25.),
        (370., 376., 25.),
        (460., 466., 25.),
    ];
    let (alpha, spindle, tone) = (
        bursts(9.0, ALPHA, 128),
        bursts(13.5, &[(200., 202., 25.)], 128),
        bursts(35.0, &[(371., 374., 20.)], 256),
    );
    let chin = Signal::new("Chin", 256, move |at| tone(at) + wandering(at, 3, &[(1, 4.0)]));
    let found = findings(
        480,
        vec![eeg_with("C4-M1", move |at| alpha(at) + spindle(at)), chin],
        &[Detector::Arousal],
    );
    let stages = scoring("", &[&["N2"; 9][..], &["REM"; 5], &["W"; 2]].concat().join(" ")).labels;
    let context = Context { stages: Some(&stages), ..Context::default() };
    assert_events(
        &found.propose(context),
        &[(kinds::AROUSAL, 130., 136.), (kinds::AROUSAL, 370., 376.)],
        1.0,
    );
    let wake =
        Vec::from_iter((0..960).map(|cell| if (742..750).contains(&cell) { 0.9 } else { 0.02 }));
    let seen = found.propose(Context { wake: Some(&wake), ..context });
    assert_eq!((seen.len(), seen[0].measures.get(Measure::WakePct)), (1, Some(90.0)));
}

#[test]
fn a_spindle_is_in_its_band_and_its_stages() {
    let (sigma, alpha) = (
        bursts(13.0, &[(20., 21., 20.), (50., 56., 20.), (100., 101., 20.)], 128),
        bursts(8.0, &[(35., 36., 20.)], 128),
    );
    let found = findings(
        120,
        vec![eeg_with("C3-M2", move |at| sigma(at) + alpha(at))],
        &[Detector::Spindle],
    );
    let found = found.propose(Context {
        stages: Some(&scoring("", "N2 N2 N2 REM").labels),
        ..Context::default()
    });
    assert_events(&found, &[(kinds::SPINDLE, 20., 21.)], 0.35);
    assert!((found[0].measures.get(Measure::FrequencyHz).unwrap() - 13.0).abs() <= 0.5);
}

#[test]
fn slow_waves_are_over_75_microvolts_and_add_up_to_the_epochs_seconds() {
    // Eight waves of 1 s and 120 µV, eight of 50 µV, and one alone.
    let waves = bursts(1.0, &[(5., 13., -60.), (40., 48., -25.), (75., 76., -70.)], 128);
    let found = findings(
        90,
        vec![Signal::new("F4-M1", 128, move |at| {
            waves(at) + wandering(at, 1, &[(1, 2.0), (4, 5.0), (16, 7.0)])
        })],
        &[Detector::SlowWave],
    );
    let slow = (5..13).map(|second| (kinds::SLOW_WAVE, f64::from(second), f64::from(second + 1)));
    assert_events(
        &found.propose(Context::default()),
        &Vec::from_iter(slow.chain([(kinds::K_COMPLEX, 75., 76.)])),
        0.5,
    );
    let seconds = found.slow_wave_seconds().unwrap();
    assert!((seconds[&0] - 8.0).abs() < 0.7 && !seconds.contains_key(&1), "{seconds:?}");
}

#[test]
fn a_rapid_eye_movement_is_fast_and_opposite_in_the_two_eyes() {
    let eye = |label, side: f32| {
        Signal::new(label, 128, move |at| {
            let after =
                |onset: f32, rise: f32| ((at as f32 / 128.0 - onset) / rise).clamp(0.0, 1.0);
            // A rapid one, a slow one, one that is too small, and a wave from the brain.
            side * (100.0 * after(10.0, 0.1) - 100.0 * after(25.0, 2.0) + 20.0 * after(40.0, 0.1))
                + 100.0 * after(50.0, 0.1)
                + wandering(at, 1, &[(1, 1.0), (4, 3.0), (16, 6.0), (48, 9.0)])
        })
    };
    let found = findings(60, vec![eye("E1-M2", 1.0), eye("E2-M2", -1.0)], &[Detector::EyeMovement]);
    assert_events(&found.propose(Context::default()), &[(kinds::EYE_MOVEMENT, 9.9, 10.2)], 0.15);
}

#[test]
fn events_after_a_gap_and_on_moved_epochs_keep_their_times() {
    let mut file =
        Edf::new(900, vec![breaths("Airflow", &[(700., 720., 0.)]), breaths("Thorax", &[])]);
    file.stamps = Some(
        (0..900).map(|record| f64::from(record + if record < 400 { 0 } else { 1000 })).collect(),
    );
    let (_folder, recording) = file.open();
    let montage = Montage::usual(&recording);
    let view = recording.view(&montage, Time::from_secs(17));
    let found = Findings::read(
        &Sensors { recording: &view, montage: &montage },
        &[Detector::Breathing].into(),
    );
    assert_events(
        &found.propose(Context::default()),
        &[(kinds::OBSTRUCTIVE_APNOEA, 1700., 1720.)],
        1.5,
    );
}
