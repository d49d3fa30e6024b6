//! Tests of `detect`, and of events in `compare`, `convert` and `report`.

use crate::{Home, data, number};

/// A home with a simulated hour of sleep under each of these names, in the folder "in".
fn home_with_simulated_nights(nights: &[&str]) -> Home {
    let home = Home::new();
    std::fs::create_dir(home.path("in")).unwrap();
    for (seed, night) in (3..).zip(nights) {
        home.run(&format!("simulate -o in/{night}.edf --hours 1 --seed {seed}"), &[]);
    }
    home
}

#[test]
fn proposals_are_written_compared_converted_and_reported_as_unreviewed() {
    let home = home_with_simulated_nights(&["a"]);
    let summary = home.run_expecting(0, "detect in/a.edf -o all.csv", &[]).stderr;
    assert!(summary.contains("proposed, and not reviewed: apnoeas and hypopnoeas"), "{summary}");
    assert!(home.lines("all.csv")[0].starts_with("onset_s,duration_s,event,channel,confidence,"));
    let count_proposals = |flags: &str| {
        home.run(
            &format!("detect in/a.edf -o some.csv --kind spindle --kind arousal {flags}"),
            &[],
        );
        let rows = home.lines("some.csv");
        assert!(
            rows[1..]
                .iter()
                .all(|row| row.contains(",Spindle,EEG C4-M1,") || row.contains(",Arousal,"))
        );
        rows.len() - 1
    };
    let anywhere = count_proposals("--any-stage");
    let in_sleep = count_proposals("--stages in/a.stages.txt");
    assert!(0 < in_sleep && in_sleep < anywhere);

    let spindles = &home.json("compare all.csv some.csv --iou 0.9", &[])["events"]["spindle"];
    assert!(number(&spindles["f1"]) > 0.8 && number(&spindles["matched"]) > 10.0, "{spindles}");
    assert!(home.run("compare in/a.edf some.csv", &[]).contains("Arousals"));

    let report =
        home.json("report in/a.stages.txt --add-events some.csv --recording in/a.edf", &[]);
    assert!(
        number(&report["spindle_density"]) > 0.0
            && report["ahi"].is_null()
            && number(&report["pulse"]["mean"]) > 40.0
    );
    let unreviewed = &report["unreviewed_events"];
    assert_eq!(number(&unreviewed["spindle"]) + number(&unreviewed["arousal"]), in_sleep as f64);
    let warning =
        home.run_expecting(0, "convert in/a.stages.txt --add-events some.csv -o a.xml", &[]).stderr;
    assert!(warning.contains("proposals that nobody has reviewed"), "{warning}");
    assert_eq!(home.json("report a.xml", &[])["arousal_index"], report["arousal_index"]);
}

#[test]
#[ignore = "needs the real test data"]
fn what_cannot_be_detected_is_named_and_no_recording_is_written_over() {
    let night = data::real_data("events/ap05.edf");
    let home = Home::new();
    let warnings = home.run_expecting(0, "detect {} -o found.csv", &[&night]).stderr;
    assert!(
        warnings.contains("sought in wake too")
            && warnings.contains("Leg movements are not available: the recording has no leg EMG.")
    );
    let error =
        home.run_expecting(1, "detect {} -o limbs.csv --kind limb --any-stage", &[&night]).stderr;
    assert!(error.contains("no leg EMG") && !home.path("limbs.csv").exists());
    home.run_expecting(1, "detect {} -o {}", &[&night, &night]);
    home.run_expecting(2, "detect {} -o found.csv --hypopnoea-rule 5", &[&night]);
}

#[test]
fn a_folder_is_searched_once_and_gives_a_table_with_a_row_for_each_night() {
    let home = home_with_simulated_nights(&["a", "b", "c"]);
    assert!(
        home.run("detect in -o out --stages in --kind limb --shard 1/2", &[])
            .contains("2 searched, 0 skipped")
    );
    assert!(
        home.run("detect in -o out --stages in --kind limb", &[]).contains("1 searched, 2 skipped")
    );
    assert!(home.path("out/b.proposals.csv").exists());

    std::fs::write(home.path("in/b.edf"), b"0       damaged").unwrap();
    home.run_expecting(1, "report in -o table.csv", &[]);
    let mut table = csv::Reader::from_path(home.path("table.csv")).unwrap();
    let rows: Vec<std::collections::HashMap<String, String>> =
        table.deserialize().map(Result::unwrap).collect();
    assert_eq!(
        rows.iter().map(|row| (&*row["night"], row["problem"].is_empty())).collect::<Vec<_>>(),
        [("a.edf", true), ("b.edf", false), ("c.edf", true)]
    );
    let alone = home.json("report in/a.stages.txt --recording in/a.edf --add-events in/a.edf", &[]);
    assert_eq!(rows[0]["ahi"], alone["ahi"].to_string());
    assert!(
        rows[0]["spindle_density"].parse::<f64>().unwrap() > 0.0
            && rows[0]["unreviewed_events"].contains("spindle")
    );
    assert!(rows[0]["slow_wave_density"].parse::<f64>().is_ok());
}
