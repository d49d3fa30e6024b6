//! Tests the detectors against people's scoring of real signals, and against the simulator's own
//! events.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::limbs::EventSpans;
use hypnolens_core::scoring::matching::MatchCounts;
use hypnolens_core::test_support::real_data;
use hypnolens_formats::exchange::ReadOptions;
use hypnolens_formats::review::ScoringFile;

use super::*;

/// Loads the scoring whose file has the recording's name with this extension.
fn load_scoring(recording: &Recording, extension: &str, scorer: Option<&str>) -> Hypnogram {
    let options = ReadOptions {
        takes_events_alone: true,
        column: scorer.map(str::to_owned),
        ..ReadOptions::default()
    };
    ScoringFile::load(
        &recording.path.with_extension(extension),
        &options,
        recording,
        &mut Vec::new(),
    )
    .unwrap()
}

/// One night's events as they were scored, and as a detector finds them.
struct NightEvents {
    scored: Vec<Event>,
    found: Vec<Event>,
}

impl NightEvents {
    fn filtered(&self, keep: impl Fn(&Event) -> bool) -> Self {
        let filter =
            |events: &[Event]| events.iter().filter(|event| keep(event)).cloned().collect();
        Self { scored: filter(&self.scored), found: filter(&self.found) }
    }
}

/// Prints and returns the F1 score of the counts pooled over all nights.
fn pooled_f1(title: &str, nights: &[NightEvents], family: EventFamily, min_overlap: f64) -> f64 {
    let mut total = MatchCounts::default();
    for night in nights {
        let counts = MatchCounts::between(&night.scored, &night.found, min_overlap)[&family];
        total.reference += counts.reference;
        total.other += counts.other;
        total.matched += counts.matched;
    }
    let figures @ [_, _, f1] = total.precision_recall_f1().map(Option::unwrap);
    println!(
        "{title}, at an overlap of {min_overlap}: {total:?}, precision, recall and F1 {figures:.3?}"
    );
    f1
}

/// Merges the events that overlap, as where two experts marked the same spindle.
fn merge_overlapping(mut events: Vec<Event>) -> Vec<Event> {
    events.sort_by_key(|event| event.onset);
    let mut merged: Vec<Event> = Vec::new();
    for event in events {
        match merged.last_mut() {
            Some(previous) if event.onset < previous.end() => {
                previous.duration = previous.duration.max(event.end() - previous.onset);
            }
            _ => merged.push(event),
        }
    }
    merged
}

#[test]
#[ignore = "needs the real test data"]
fn breathing_events_agree_with_real_scoring() {
    let data = real_data("events");
    let nights = ["ap01", "ap04", "ap05"].map(|name| {
        let recording = Recording::open(&data.join(name).with_extension("edf")).unwrap();
        let stages = load_scoring(&recording, "stages.txt", None).labels;
        let context = ProposalContext { stages: Some(&stages), ..ProposalContext::default() };
        NightEvents {
            scored: load_scoring(&recording, "events.csv", None).events,
            found: run_detectors(&recording, &[Detector::Breathing]).propose(context),
        }
    });
    assert!(pooled_f1("Breathing", &nights, EventFamily::Breathing, 0.0) >= 0.63);
    assert!(pooled_f1("Breathing", &nights, EventFamily::Breathing, 0.5) >= 0.46);
}

#[test]
#[ignore = "needs the real test data"]
fn spindles_agree_with_real_scoring() {
    let data = real_data("events");
    let read_night = |name: &str, scorers: &[Option<&str>], end_seconds: i64| {
        let recording = Recording::open(&data.join(name).with_extension("edf")).unwrap();
        let scored = scorers
            .iter()
            .flat_map(|&scorer| load_scoring(&recording, "events.csv", scorer).events);
        let night = NightEvents {
            scored: merge_overlapping(scored.collect()),
            found: run_detectors(&recording, &[Detector::Spindle])
                .propose(ProposalContext::default()),
        };
        night.filtered(|event| event.onset < Time::from_secs(end_seconds))
    };
    // One of the two experts stopped at 1000 s.
    let experts = [Some("expert1"), Some("expert2")];
    let nights = [
        read_night("dreams-sp1", &experts, 1000),
        read_night("dreams-sp2", &experts, 1000),
        read_night("dreams-sp5", &experts, 1000),
        read_night("spinky", &[None], 1200),
    ];
    assert!(pooled_f1("Spindles", &nights, EventFamily::Spindle, 0.2) >= 0.70);
}

#[test]
#[ignore = "needs the real test data"]
fn most_real_k_complexes_are_found_as_slow_waves_of_some_kind() {
    let recording = Recording::open(&real_data("events/dreams-kc.edf")).unwrap();
    let mut night = NightEvents {
        scored: load_scoring(&recording, "events.csv", None).events,
        found: run_detectors(&recording, &[Detector::SlowWave]).propose(ProposalContext::default()),
    };
    pooled_f1("K-complexes", std::slice::from_ref(&night), EventFamily::KComplex, 0.0);
    for wave in &mut night.found {
        wave.kind = kinds::K_COMPLEX.into();
    }
    assert!(
        MatchCounts::between(&night.scored, &night.found, 0.0)[&EventFamily::KComplex].matched
            >= 12
    );
}

#[test]
#[ignore = "needs the real test data"]
fn legs_whose_last_bit_is_larger_than_a_movement_are_not_available() {
    let path = real_data("recordings/nox_a1_89ch.edf");
    let findings = run_detectors(&Recording::open(&path).unwrap(), &[Detector::Limb]);
    assert!(
        findings.unavailable[&Detector::Limb].contains("\"Right Leg\" is stored in steps of 31 µV")
    );
}

/// This shows that the parts fit together. It is no measure of accuracy.
#[test]
fn a_simulated_nights_own_events_are_found_with_their_types() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.edf");
    hypnolens_core::simulation::night::write(&path, 960, 3, 0.0).unwrap();
    let recording = Recording::open(&path).unwrap();
    let context = ProposalContext {
        stages: Some(&load_scoring(&recording, "stages.txt", None).labels),
        ..ProposalContext::default()
    };
    let mut scored = Event::from_annotations(&recording.annotations(&mut Vec::new()).unwrap());
    let breathing =
        EventSpans::new(scored.iter().filter(|event| event.is_in_family(EventFamily::Breathing)));
    scored.retain(|event| {
        !event.is_in_family(EventFamily::LimbMovement) || !breathing.any_near(&event.times())
    });
    let found = run_detectors(&recording, &Detector::ALL).propose(context);
    let night = NightEvents { scored, found };
    for (family, min_f1) in [
        (EventFamily::Breathing, 0.8),
        (EventFamily::LimbMovement, 0.8),
        (EventFamily::Arousal, 0.5),
    ] {
        assert!(pooled_f1("Simulated", std::slice::from_ref(&night), family, 0.0) >= min_f1);
    }
    for kind in [kinds::OBSTRUCTIVE_APNOEA, kinds::CENTRAL_APNOEA, kinds::MIXED_APNOEA] {
        let apnoeas = night.filtered(|event| event.kind == kind);
        assert!(pooled_f1(kind, &[apnoeas], EventFamily::Breathing, 0.5) >= 0.7);
    }
}
