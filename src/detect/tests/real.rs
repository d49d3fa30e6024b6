//! The detectors against people's scoring of real signals, and against the simulator's own events.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::matching::Matches;
use hypnolens_core::test_support::real_data;
use hypnolens_formats::exchange::ReadOptions;
use hypnolens_formats::review::Scoring;

use super::*;

fn load(recording: &Recording, ending: &str, scorer: Option<&str>) -> Hypnogram {
    let options = ReadOptions {
        takes_events_alone: true,
        column: scorer.map(str::to_owned),
        ..ReadOptions::default()
    };
    Scoring::load(&recording.path.with_extension(ending), &options, recording, &mut Vec::new())
        .unwrap()
}

/// Of counts that are pooled over the nights.
fn f1(name: &str, nights: &[[Vec<Event>; 2]], family: Family, least_overlap: f64) -> f64 {
    let mut sum = Matches::default();
    for own in
        nights.iter().map(|[scored, found]| Matches::between(scored, found, least_overlap)[&family])
    {
        sum = Matches {
            reference: sum.reference + own.reference,
            other: sum.other + own.other,
            matched: sum.matched + own.matched,
        };
    }
    println!(
        "{name}, at an overlap of {least_overlap}: {sum:?}, precision, recall and F1 {:.3?}",
        sum.figures().map(Option::unwrap)
    );
    sum.figures()[2].unwrap()
}

#[test]
#[ignore = "needs the real test data"]
fn breathing_events_agree_with_real_scoring() {
    let data = real_data("events");
    let nights = ["ap01", "ap04", "ap05"].map(|name| {
        let recording = Recording::open(&data.join(name).with_extension("edf")).unwrap();
        let context = Context {
            stages: Some(&load(&recording, "stages.txt", None).labels),
            ..Context::default()
        };
        [
            load(&recording, "events.csv", None).events,
            read(&recording, &[Detector::Breathing]).propose(context),
        ]
    });
    let [any, half] = [0.0, 0.5].map(|least| f1("Breathing", &nights, Family::Breathing, least));
    assert!(any >= 0.63 && half >= 0.46);
}

#[test]
#[ignore = "needs the real test data"]
fn spindles_agree_with_real_scoring() {
    let data = real_data("events");
    let nights = ["dreams-sp1", "dreams-sp2", "dreams-sp5", "spinky"].map(|name| {
        let recording = Recording::open(&data.join(name).with_extension("edf")).unwrap();
        // One of the two experts stopped at 1000 s.
        let (scorers, end) = if name == "spinky" {
            (&[None][..], 1200)
        } else {
            (&[Some("expert1"), Some("expert2")][..], 1000)
        };
        let mut scored = Vec::from_iter(
            scorers.iter().flat_map(|scorer| load(&recording, "events.csv", *scorer).events),
        );
        scored.sort_by_key(|own| own.onset);
        scored.dedup_by(|next, first| {
            (next.onset < first.end())
                .then(|| first.duration = first.duration.max(next.end() - first.onset))
                .is_some()
        });
        let found = read(&recording, &[Detector::Spindle]).propose(Context::default());
        [scored, found].map(|all| {
            Vec::from_iter(all.into_iter().filter(|own| own.onset < Time::from_secs(end)))
        })
    });
    assert!(f1("Spindles", &nights, Family::Spindle, 0.2) >= 0.70);
}

#[test]
#[ignore = "needs the real test data"]
fn most_real_k_complexes_are_found_as_slow_waves_of_some_kind() {
    let path = real_data("events/dreams-kc.edf");
    let recording = Recording::open(&path).unwrap();
    let (scored, found) = (
        load(&recording, "events.csv", None).events,
        read(&recording, &[Detector::SlowWave]).propose(Context::default()),
    );
    f1("K-complexes", &[[scored.clone(), found.clone()]], Family::KComplex, 0.0);
    let as_one_kind =
        Vec::from_iter(found.into_iter().map(|own| Event { kind: kinds::K_COMPLEX.into(), ..own }));
    assert!(Matches::between(&scored, &as_one_kind, 0.0)[&Family::KComplex].matched >= 12);
}

#[test]
#[ignore = "needs the real test data"]
fn legs_whose_last_bit_is_larger_than_a_movement_are_not_available() {
    let path = real_data("recordings/nox_a1_89ch.edf");
    let found = read(&Recording::open(&path).unwrap(), &[Detector::Limb]);
    assert!(
        found.unavailable[&Detector::Limb].contains("\"Right Leg\" is stored in steps of 31 µV")
    );
}

/// This shows that the parts fit together. It is no measure of accuracy.
#[test]
fn a_simulated_nights_own_events_are_found_with_their_types() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.edf");
    hypnolens_core::simulation::night::write(&path, 960, 3, 0.0).unwrap();
    let recording = Recording::open(&path).unwrap();
    let context = Context {
        stages: Some(&load(&recording, "stages.txt", None).labels),
        ..Context::default()
    };
    let mut made = Event::among(&recording.annotations(&mut Vec::new()).unwrap());
    let breathing = Neighbours::of(made.iter().filter(|own| own.is_of(Family::Breathing)));
    made.retain(|own| !own.is_of(Family::LimbMovement) || !breathing.are_near(&own.times()));
    let night = [[made, read(&recording, &Detector::ALL).propose(context)]];
    let found = [Family::Breathing, Family::LimbMovement, Family::Arousal]
        .map(|family| f1("Simulated", &night, family, 0.0));
    assert!(found.iter().zip([0.8, 0.8, 0.5]).all(|(found, least)| *found >= least), "{found:?}");
    for kind in [kinds::OBSTRUCTIVE_APNOEA, kinds::CENTRAL_APNOEA, kinds::MIXED_APNOEA] {
        let of_kind = night[0]
            .each_ref()
            .map(|all| Vec::from_iter(all.iter().filter(|own| own.kind == kind).cloned()));
        assert!(f1(kind, &[of_kind], Family::Breathing, 0.5) >= 0.7);
    }
}
