//! Tests of each detector's rule, on signals that are simple enough to work out by hand.

mod real;

use std::f32::consts::TAU;

use hypnolens_core::recording::{Montage, Recording};
use hypnolens_core::scoring::examples::{events, scoring};
use hypnolens_core::scoring::{Event, EventFamily, Measure, kinds};
use hypnolens_core::test_support::{TestEdf, TestSignal, coloured_noise};
use hypnolens_core::time::Time;

use super::*;

/// Stretches of a signal, each as its start and end in seconds and the level that it has.
type Levels = &'static [(f32, f32, f32)];

fn run_detectors(recording: &Recording, detectors: &[Detector]) -> Findings {
    let montage = Montage::default_for(recording);
    let view = recording.view(&montage, Time::ZERO);
    let sensors = Sensors { recording: &view, montage: &montage };
    Findings::read(&sensors, &detectors.iter().copied().collect()).unwrap()
}

/// Writes the signals to a recording, and runs the detectors on it.
fn detect_in_signals(seconds: usize, signals: Vec<TestSignal>, detectors: &[Detector]) -> Findings {
    let (_folder, recording) = TestEdf::new(seconds, signals).open();
    run_detectors(&recording, detectors)
}

/// Each expected event is its kind, its onset and its end. Times may be off by `tolerance` seconds.
#[track_caller]
fn assert_events(events: &[Event], expected: &[(&str, f64, f64)], tolerance: f64) {
    let is_near = |time: Time, seconds: f64| (time.seconds() - seconds).abs() <= tolerance;
    assert_eq!(events.len(), expected.len(), "{events:?}");
    for (event, &(kind, onset, end)) in events.iter().zip(expected) {
        assert!(
            event.kind == kind && is_near(event.onset, onset) && is_near(event.end(), end),
            "expected {kind} from {onset} to {end} s, found {event:?}"
        );
    }
}

/// The level of the first stretch that contains `second`, or else `default`.
fn level_at(levels: Levels, second: f32, default: f32) -> f32 {
    let stretch = levels.iter().find(|&&(start, end, _)| (start..end).contains(&second));
    stretch.map_or(default, |&(_, _, level)| level)
}

/// A signal with a breath every 4 s. Outside the given stretches, the breaths have amplitude 1.
fn breaths(label: &str, amplitudes: Levels) -> TestSignal {
    TestSignal::new(label, 32, move |at| {
        100.0 * level_at(amplitudes, at as f32 / 32.0, 1.0) * (TAU * at as f32 / 128.0).sin()
    })
}

/// An SpO2 signal that is 96 % outside the given stretches.
fn spo2(levels: Levels) -> TestSignal {
    TestSignal::new("SpO2", 1, move |second| level_at(levels, second as f32, 96.0))
}

/// The samples of a sine wave that is silent outside the given stretches.
fn bursts(hertz: f32, amplitudes: Levels, rate: usize) -> impl Fn(usize) -> f32 {
    move |at| {
        level_at(amplitudes, at as f32 / rate as f32, 0.0)
            * (TAU * hertz * (at % (4 * rate)) as f32 / rate as f32).sin()
    }
}

/// A background EEG at 128 Hz with `wave` added to it.
fn eeg_with(label: &str, wave: impl Fn(usize) -> f32 + 'static) -> TestSignal {
    let background = TestSignal::eeg(label, 1).values;
    TestSignal::new(label, 128, move |at| background(at) + wave(at))
}

#[test]
fn an_apnoea_lasts_10_s_and_its_effort_gives_its_type() {
    const FLOW: Levels = &[
        (200., 220., 0.),
        (400., 420., 0.03),
        (600., 628., 0.),
        (800., 806., 0.),
        (900., 912., 0.),
        (1000., 1100., 0.),
    ];
    const EFFORT: Levels =
        &[(200., 220., 0.6), (400., 420., 0.), (600., 614., 0.), (614., 628., 0.7)];
    let findings = detect_in_signals(
        1300,
        vec![breaths("Airflow", FLOW), breaths("Thorax", EFFORT), spo2(&[(815., 825., 90.)])],
        &[Detector::Breathing],
    );
    let events = findings.propose(ProposalContext::default());
    let expected = [
        (kinds::OBSTRUCTIVE_APNOEA, 200., 220.),
        (kinds::CENTRAL_APNOEA, 400., 420.),
        (kinds::MIXED_APNOEA, 600., 628.),
        (kinds::OBSTRUCTIVE_APNOEA, 900., 912.),
        (kinds::OBSTRUCTIVE_APNOEA, 1000., 1100.),
    ];
    assert_events(&events, &expected, 1.5);
    assert_eq!(events[1].channel, "Airflow");
    assert!(events[1].measures.get(Measure::FlowDropPct).unwrap() > 94.0);
    let untyped = detect_in_signals(300, vec![breaths("Airflow", FLOW)], &[Detector::Breathing]);
    assert_events(
        &untyped.propose(ProposalContext::default()),
        &[(kinds::APNOEA, 200., 220.)],
        1.5,
    );
}

#[test]
fn a_hypopnoea_needs_what_its_rule_asks_for_and_sleep() {
    const FLOW: Levels = &[
        (200., 220., 0.5),
        (400., 420., 0.5),
        (600., 620., 0.5),
        (800., 820., 0.5),
        (1000., 1020., 0.8),
    ];
    const FALLS: Levels =
        &[(225., 240., 93.), (425., 440., 92.), (625., 640., 94.), (1025., 1040., 91.)];
    let findings = detect_in_signals(
        1200,
        vec![breaths("Nasal pressure", FLOW), breaths("Thorax", &[]), spo2(FALLS)],
        &[Detector::Breathing],
    );
    let hypopnoeas_at = |onsets: &[f64]| {
        onsets.iter().map(|&onset| (kinds::HYPOPNOEA, onset, onset + 20.0)).collect::<Vec<_>>()
    };
    let context = ProposalContext {
        scored_events: &events(&[(821, 5, "Arousal")]),
        ..ProposalContext::default()
    };
    assert_events(&findings.propose(context), &hypopnoeas_at(&[200., 400., 800.]), 1.5);
    assert_events(
        &findings.propose(ProposalContext { rule: HypopnoeaRule::Four, ..context }),
        &hypopnoeas_at(&[400.]),
        1.5,
    );
    let phrases: Vec<_> = findings.propose(context)[1].measures.phrases().collect();
    assert_eq!(phrases, ["flow down 50 %", "effort down 0 %", "SpO2 down 4 %"]);

    let stages =
        scoring("", &[["W"; 10], ["N2"; 10], ["REM"; 10], ["N1"; 10]].concat().join(" ")).labels;
    let decided = ProposalContext {
        stages: Some(&stages),
        rejected_events: &events(&[(805, 10, "Hypopnea")]),
        ..context
    };
    assert_events(&findings.propose(decided), &hypopnoeas_at(&[400.]), 1.5);
}

#[test]
fn a_sensor_that_comes_off_is_no_apnoea_and_another_stands_in() {
    const OFF: Levels = &[(300., 1200., 0.)];
    let signals = vec![
        breaths("Airflow", OFF),
        breaths("Nasal pressure", &[(700., 720., 0.)]),
        breaths("Thorax", &[]),
    ];
    let findings = detect_in_signals(1200, signals, &[Detector::Breathing]);
    let events = findings.propose(ProposalContext::default());
    assert_events(&events, &[(kinds::OBSTRUCTIVE_APNOEA, 700., 720.)], 1.5);
    assert_eq!(events[0].channel, "Nasal pressure");
    assert!(
        findings.notes[0].starts_with("\"Airflow\" has no usable signal for 14 min"),
        "{:?}",
        findings.notes
    );
}

#[test]
fn a_missing_or_dead_sensor_is_not_available_with_its_reason() {
    let flat = |label| TestSignal::new(label, 128, |_| 3.0);
    let signals = vec![
        flat("Airflow"),
        TestSignal::noise("Thorax", 32, 1),
        flat("C3-M2"),
        flat("Left leg"),
        spo2(&[(0., 600., 0.)]),
        flat("E1-M2"),
    ];
    let findings = detect_in_signals(600, signals, &Detector::ALL);
    assert!(
        findings.detectors().next().is_none()
            && findings.propose(ProposalContext::default()).is_empty()
    );
    let reasons = [
        "there is no breathing in \"Thorax\" or \"Airflow\"",
        "\"SpO2\" has no plausible reading",
        "\"C3-M2\" is flat",
        "\"Left leg\" is flat or only noise",
        "\"C3-M2\" is flat",
        "\"C3-M2\" is flat",
        "the recording does not have an EOG for each eye",
    ];
    assert_eq!(findings.unavailable.values().collect::<Vec<_>>(), reasons);
}

#[test]
fn a_desaturation_is_deep_enough_and_no_dropout() {
    // Falls of 3, 2 and 5 %; a dropout; a fall into a dropout; and one that is over in 4 s.
    const VALUES: Levels = &[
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
    let findings = detect_in_signals(700, vec![spo2(VALUES)], &[Detector::Desaturation]);
    let events = findings.propose(ProposalContext::default());
    assert_events(
        &events,
        &[(kinds::DESATURATION, 99., 109.), (kinds::DESATURATION, 299., 311.)],
        0.0,
    );
    assert_eq!(events[1].measures.phrases().collect::<Vec<_>>(), ["SpO2 down 5 %", "nadir 91 %"]);
    assert_eq!(
        findings
            .propose(ProposalContext { rule: HypopnoeaRule::Four, ..ProposalContext::default() })
            .len(),
        1
    );
}

#[test]
fn a_desaturation_after_a_slow_drift_reaches_its_nadir() {
    const VALUES: Levels = &[
        (100., 140., 94.),
        (140., 215., 93.),
        (215., 225., 90.),
        (225., 235., 87.),
        (235., 240., 90.),
        (240., 245., 93.),
    ];
    let events = detect_in_signals(400, vec![spo2(VALUES)], &[Detector::Desaturation])
        .propose(ProposalContext::default());
    assert_events(&events, &[(kinds::DESATURATION, 139., 226.)], 0.0);
    assert_eq!(events[0].measures.phrases().collect::<Vec<_>>(), ["SpO2 down 7 %", "nadir 87 %"]);
}

#[test]
fn leg_movements_beside_an_unscored_apnoea_are_left_out_whether_or_not_breathing_is_asked_for() {
    const MOVES: Levels = &[
        (200., 202., 40.),
        (220., 222., 40.),
        (240., 242., 40.),
        (260., 262., 40.),
        (319., 321., 40.),
    ];
    for detectors in [&[Detector::Limb][..], &[Detector::Breathing, Detector::Limb]] {
        let moves = bursts(35.0, MOVES, 256);
        let leg = TestSignal::new("Left leg", 256, move |at| {
            moves(at) + coloured_noise(at, 3, &[(1, 2.0)])
        });
        let signals = vec![leg, breaths("Airflow", &[(300., 320., 0.02)])];
        let events = detect_in_signals(480, signals, detectors).propose(ProposalContext::default());
        let moves =
            events.iter().filter(|event| event.is_in_family(EventFamily::LimbMovement)).count();
        assert_eq!((moves, events.len()), (4, 3 + detectors.len()), "{events:?}");
    }
}

#[test]
fn leg_movements_keep_to_their_height_and_length_through_the_ecgs_spikes() {
    // Too short, too long and too faint; then a series, one of which has a pause of 0.3 s; then one
    // in an apnoea.
    const LEFT: Levels = &[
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
    let ecg_spike =
        |at: usize| [30.0, 80.0, -60.0, -20.0].get(at % 120 / 4).copied().unwrap_or_default();
    let leg = |label, amplitudes| {
        let moves = bursts(35.0, amplitudes, 256);
        TestSignal::new(label, 256, move |at| {
            moves(at) + ecg_spike(at) + coloured_noise(at, 3, &[(1, 2.0)])
        })
    };
    let findings = detect_in_signals(
        480,
        vec![leg("Left leg", LEFT), leg("Right leg", &[(203., 204., 40.)])],
        &[Detector::Limb],
    );
    let events = findings.propose(ProposalContext {
        scored_events: &events(&[(390, 18, "Obstructive apnoea")]),
        ..ProposalContext::default()
    });
    let expected = [(200., 202.), (203., 204.), (220., 222.), (240., 241.), (260., 263.)]
        .map(|(onset, end)| (kinds::LIMB_MOVEMENT, onset, end));
    assert_events(&events, &expected, 0.25);
    assert_eq!(events[1].channel, "Right leg");
    assert!(events.iter().all(|event| event.measures.get(Measure::PlmSeries) == Some(1.0)));
}

#[test]
fn an_arousal_lasts_3_s_follows_10_s_of_sleep_and_needs_the_chin_in_rem() {
    // Too short; one, and another too soon after it; two in REM; and one in wake.
    const ALPHA: Levels = &[
        (70., 71.5, 25.),
        (130., 136., 25.),
        (141., 146., 25.),
        (310., 316., 25.),
        (370., 376., 25.),
        (460., 466., 25.),
    ];
    let alpha = bursts(9.0, ALPHA, 128);
    let spindle = bursts(13.5, &[(200., 202., 25.)], 128);
    let tone = bursts(35.0, &[(371., 374., 20.)], 256);
    let chin =
        TestSignal::new("Chin", 256, move |at| tone(at) + coloured_noise(at, 3, &[(1, 4.0)]));
    let findings = detect_in_signals(
        480,
        vec![eeg_with("C4-M1", move |at| alpha(at) + spindle(at)), chin],
        &[Detector::Arousal],
    );
    let stages = scoring("", &[&["N2"; 9][..], &["REM"; 5], &["W"; 2]].concat().join(" ")).labels;
    let context = ProposalContext { stages: Some(&stages), ..ProposalContext::default() };
    assert_events(
        &findings.propose(context),
        &[(kinds::AROUSAL, 130., 136.), (kinds::AROUSAL, 370., 376.)],
        1.0,
    );
    let wake: Vec<_> =
        (0..960).map(|index| if (742..750).contains(&index) { 0.9 } else { 0.02 }).collect();
    let seen = findings.propose(ProposalContext { wake_confidence: Some(&wake), ..context });
    assert_eq!((seen.len(), seen[0].measures.get(Measure::WakePct)), (1, Some(90.0)));
}

#[test]
fn a_spindle_is_in_its_band_and_its_stages() {
    let sigma = bursts(13.0, &[(20., 21., 20.), (50., 56., 20.), (100., 101., 20.)], 128);
    let alpha = bursts(8.0, &[(35., 36., 20.)], 128);
    let findings = detect_in_signals(
        120,
        vec![eeg_with("C3-M2", move |at| sigma(at) + alpha(at))],
        &[Detector::Spindle],
    );
    let events = findings.propose(ProposalContext {
        stages: Some(&scoring("", "N2 N2 N2 REM").labels),
        ..ProposalContext::default()
    });
    assert_events(&events, &[(kinds::SPINDLE, 20., 21.)], 0.35);
    assert!((events[0].measures.get(Measure::FrequencyHz).unwrap() - 13.0).abs() <= 0.5);
}

#[test]
fn slow_waves_are_over_75_microvolts_and_add_up_to_the_epochs_seconds() {
    // Eight waves of 1 s and 120 µV, eight of 50 µV, and one alone.
    let waves = bursts(1.0, &[(5., 13., -60.), (40., 48., -25.), (75., 76., -70.)], 128);
    let findings = detect_in_signals(
        90,
        vec![TestSignal::new("F4-M1", 128, move |at| {
            waves(at) + coloured_noise(at, 1, &[(1, 2.0), (4, 5.0), (16, 7.0)])
        })],
        &[Detector::SlowWave],
    );
    let slow = (5..13).map(|second| (kinds::SLOW_WAVE, f64::from(second), f64::from(second + 1)));
    assert_events(
        &findings.propose(ProposalContext::default()),
        &slow.chain([(kinds::K_COMPLEX, 75., 76.)]).collect::<Vec<_>>(),
        0.5,
    );
    let seconds = findings.slow_wave_seconds().unwrap();
    assert!((seconds[&0] - 8.0).abs() < 0.7 && !seconds.contains_key(&1), "{seconds:?}");
}

#[test]
fn a_rapid_eye_movement_is_fast_and_opposite_in_the_two_eyes() {
    let eye = |label, side: f32| {
        TestSignal::new(label, 128, move |at| {
            let ramp = |onset: f32, rise: f32| ((at as f32 / 128.0 - onset) / rise).clamp(0.0, 1.0);
            // A rapid one, a slow one, one that is too small, and a wave from the brain.
            side * (100.0 * ramp(10.0, 0.1) - 100.0 * ramp(25.0, 2.0) + 20.0 * ramp(40.0, 0.1))
                + 100.0 * ramp(50.0, 0.1)
                + coloured_noise(at, 1, &[(1, 1.0), (4, 3.0), (16, 6.0), (48, 9.0)])
        })
    };
    let findings = detect_in_signals(
        60,
        vec![eye("E1-M2", 1.0), eye("E2-M2", -1.0)],
        &[Detector::EyeMovement],
    );
    assert_events(
        &findings.propose(ProposalContext::default()),
        &[(kinds::EYE_MOVEMENT, 9.9, 10.2)],
        0.15,
    );
}

#[test]
fn events_after_a_gap_and_on_moved_epochs_keep_their_times() {
    let mut file =
        TestEdf::new(900, vec![breaths("Airflow", &[(700., 720., 0.)]), breaths("Thorax", &[])]);
    file.record_onsets = Some(
        (0..900).map(|record| f64::from(record + if record < 400 { 0 } else { 1000 })).collect(),
    );
    let (_folder, recording) = file.open();
    let montage = Montage::default_for(&recording);
    let view = recording.view(&montage, Time::from_secs(17));
    let sensors = Sensors { recording: &view, montage: &montage };
    let findings = Findings::read(&sensors, &[Detector::Breathing].into()).unwrap();
    assert_events(
        &findings.propose(ProposalContext::default()),
        &[(kinds::OBSTRUCTIVE_APNOEA, 1700., 1720.)],
        1.5,
    );
}

#[test]
fn a_failed_read_is_an_error_and_not_an_unavailable_detector() {
    let signals = vec![breaths("Airflow", &[]), spo2(&[]), eeg_with("C3-M2", |_| 0.0)];
    let (_folder, recording) = TestEdf::new(600, signals).open();
    let montage = Montage::default_for(&recording);
    let view = recording.view(&montage, Time::ZERO);
    std::fs::File::options().write(true).open(&recording.path).unwrap().set_len(0).unwrap();

    let sensors = Sensors { recording: &view, montage: &montage };
    for detector in [Detector::Breathing, Detector::Desaturation, Detector::Spindle] {
        assert!(Findings::read(&sensors, &[detector].into()).is_err(), "{detector:?}");
    }
    assert!(Trends::read(&sensors).is_err());
}
