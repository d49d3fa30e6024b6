//! The figures that `report`, `compare` and `consensus` give, some checked against other programs.

use crate::Home;
use crate::data::{assert_close, frozen, real_data};

/// Turns a one-character stage code into a line of a plain hypnogram.
fn stage_line(code: char) -> String {
    match code {
        '0'..='9' => format!("N{code}\n"),
        'W' | 'R' => format!("{code}\n"),
        _ => "?\n".to_owned(),
    }
}

#[test]
#[ignore = "needs the real test data"]
fn statistics_add_up_to_yasas_over_the_sleep_edf_nights() {
    // YASA 0.8.1 on each night's scored span, with its REM latency counted from sleep onset.
    const YASA: [f64; 9] =
        [229707.00, 83898.00, 64170.00, 27649.00, 8688.07, 12587.50, 44491.50, 9727.00, 3979.27];
    const KEYS: [&str; 9] = [
        "/trt_min",
        "/tst_min",
        "/sleep_latency_min",
        "/rem_latency_min",
        "/efficiency_pct",
        "/stage_min/N1",
        "/stage_min/N2",
        "/stage_min/N3",
        "/stage_pct/REM",
    ];
    let table = real_data("stage-sequences/sleep-edf.tsv");
    let home = Home::new();
    let mut totals = [0.0; 9];
    for night in std::fs::read_to_string(table).unwrap().lines() {
        let (_, codes) = night.split_once('\t').unwrap();
        let stages: String = codes.chars().map(stage_line).collect();
        std::fs::write(home.path("night.txt"), stages).unwrap();
        let report = home.json("report night.txt", &[]);
        for (total, key) in totals.iter_mut().zip(KEYS) {
            *total += report.pointer(key).unwrap().as_f64().unwrap_or(0.0);
        }
    }
    assert!(
        totals.iter().zip(YASA).all(|(found, expected)| (found - expected).abs() < 0.05),
        "{totals:?}"
    );
}

#[test]
#[ignore = "needs the real test data"]
fn kappa_and_f1_equal_scikit_learns() {
    const EXPECTED: [f32; 6] = [0.77715, 0.87552, 0.30894, 0.85511, 0.90076, 0.87889];
    let night = real_data("scorers/dodo/7f5237b1");
    let result = Home::new()
        .json("compare {} {}", &[&night.join("scorer1.txt"), &night.join("scorer2.txt")]);
    let found = ["/kappa", "/f1/W", "/f1/N1", "/f1/N2", "/f1/N3", "/f1/REM"]
        .map(|key| result.pointer(key).unwrap().as_f64().unwrap() as f32);
    assert_close(&found, &EXPECTED, 1e-5, "figures");
}

#[test]
fn a_reviews_events_reach_its_exports_and_its_report() {
    let home = Home::new();
    let review = frozen("format-2.review");
    home.run("convert {} -o out.edf --events events.csv --anonymous", &[&review]);
    assert_eq!(home.lines("events.csv")[1], "41.5,4,Arousal");
    assert_eq!(home.json("info out.edf", &[])["start"], "1985-01-01T23:58:00");
    assert_eq!(home.json("report out.edf", &[])["events"]["Arousal"]["per_hour"], 120.0);
    assert_eq!(home.json("report {} -o out.csv", &[&review])["reviewed_pct"], 100.0 / 6.0);
    assert!(home.lines("out.csv").contains(&"rem_latency_min,".to_owned()));
    home.run("report {} -o out.pdf", &[&review]);
    assert!(
        String::from_utf8_lossy(&std::fs::read(home.path("out.pdf")).unwrap())
            .contains("(not applicable)")
    );
}

#[test]
fn an_adjudicator_overrides_the_rule() {
    let home = Home::new();
    for (name, stages) in
        [("a", "W W N2"), ("b", "W N1 N2"), ("c", "W N1 N3"), ("judge", "? ? REM")]
    {
        std::fs::write(home.path(&format!("{name}.txt")), stages.replace(' ', "\n")).unwrap();
    }
    home.run("consensus a.txt b.txt c.txt --rule unanimous -o out.txt --shares shares.csv", &[]);
    assert_eq!(home.lines("out.txt"), ["W", "?", "?"]);
    assert!(home.lines("shares.csv")[2].starts_with("30,0.333333,0.666667"));
    home.run("consensus a.txt b.txt c.txt --adjudicator judge.txt -o out.txt", &[]);
    assert_eq!(home.lines("out.txt"), ["W", "N1", "REM"]);
}

#[test]
fn the_consensus_does_not_depend_on_the_order_of_its_arguments() {
    let home = Home::new();
    std::fs::write(home.path("a.txt"), "W\nN1\n").unwrap();
    std::fs::write(home.path("b.txt"), "W\nN2\n").unwrap();
    for (files, first) in [("a.txt b.txt", "a"), ("b.txt a.txt", "b")] {
        let result = home.json(&format!("consensus {files} -o out.txt"), &[]);
        assert_eq!(home.lines("out.txt"), ["W", "N1"]);
        assert_eq!(result["scorers"][0]["name"], first);
    }
}

#[test]
fn an_adjudications_review_is_its_decisions_over_the_vote_and_never_votes() {
    let home = Home::new();
    let review = frozen("format-3.review");
    home.run("convert {} -o out.txt --events events.csv", &[&review]);
    assert_eq!(home.lines("out.txt"), ["W", "REM", "?", "N2", "?", "N3"]);
    assert_eq!(home.lines("events.csv")[1..], ["40,4,Arousal", "95,12,Hypopnoea"]);
    let report = home.json("report {}", &[&review]);
    assert!(report["adjudicator"] == "scorer-c" && report["model"].is_null());
    assert!(report["notes"].to_string().contains("disagree on 1 epoch that nobody has decided"));

    std::fs::write(home.path("a.txt"), "N1\n".repeat(6)).unwrap();
    for words in ["a.txt a.txt {}", "a.txt a.txt --adjudicator {}"] {
        home.run(&format!("consensus {words} -o out.txt"), &[&review]);
        assert_eq!(home.lines("out.txt"), ["N1", "REM", "N1", "N1", "N1", "N1"], "{words}");
    }
}

#[test]
#[ignore = "needs the real test data"]
fn events_in_wake_do_not_count_per_hour_of_sleep() {
    let case = real_data("cases/events-in-wake-a.tsv");
    assert_eq!(Home::new().json("report {}", &[&case])["events"]["Hypopnea"]["per_hour"], 20.0);
}

#[test]
fn every_form_of_the_report_accounts_for_every_event() {
    let home = Home::new();
    let mut rows =
        "onset\tduration\tdescription\n0\t60\tSleep stage W\n60\t360\tSleep stage N2\n".to_owned();
    rows += "5\t11\tHypopnea\n70\t11\tHypopnea\n100\t11\tHypopnea\n2\t200\tSupine\n";
    for number in 1..=40 {
        rows += &format!("200\t5\tKind {number}\n");
    }
    std::fs::write(home.path("night.tsv"), rows).unwrap();

    let report = home.json("report night.tsv -o out.csv", &[]);
    let hypopnoeas = serde_json::json!({ "count": 2, "per_hour": 20.0, "not_counted": 1 });
    assert_eq!(report["events"]["Hypopnea"], hypopnoeas);
    assert!(report["markers"]["Supine"] == 1 && report["events"]["Supine"].is_null());
    for row in ["events.Hypopnea.not_counted,1", "markers.Supine,1", "events.Kind 40.count,1"] {
        assert!(home.lines("out.csv").contains(&row.to_owned()), "{row}");
    }
    let printed = home.run("report night.tsv -o out.pdf", &[]);
    assert!(printed.contains("1 more not counted") && printed.contains("Supine"), "{printed}");
    let page = String::from_utf8_lossy(&std::fs::read(home.path("out.pdf")).unwrap()).into_owned();
    // There are 40 numbered kinds, and the body position.
    let rest = 41 - page.matches("(Kind ").count();
    assert!(page.contains(&format!("has {rest} more kinds")));
    assert!(page.contains("(Supine)"));
}

#[test]
fn a_folder_names_the_flag_that_a_nights_only_scoring_needs() {
    let home = Home::new();
    home.write_recording("nights/a.edf", 4);
    std::fs::write(home.path("nights/a.stages.txt"), "W\nN2\n").unwrap();
    let printed = home.run_expecting(1, "report nights --json", &[]);
    let rows: serde_json::Value = serde_json::from_str(&printed.stdout).unwrap();
    assert!(rows[0]["problem"].as_str().unwrap().ends_with("add --from-start"), "{rows}");
    assert_eq!(home.json("report nights --from-start", &[])[0]["tst_min"], 0.5);
}

#[test]
fn every_command_that_takes_figures_from_a_cut_off_recording_says_so_once() {
    let home = Home::new();
    home.write_recording("nights/a.edf", 8);
    let bytes = std::fs::read(home.path("nights/a.edf")).unwrap();
    std::fs::write(home.path("nights/a.edf"), &bytes[..bytes.len() / 2]).unwrap();
    std::fs::write(home.path("nights/a.stages.csv"), "onset_s,duration_s,stage\n0,240,N2\n")
        .unwrap();
    for command in [
        "report nights/a.stages.csv --recording nights/a.edf",
        "report nights",
        "convert nights/a.stages.csv --recording nights/a.edf -o out.txt",
        "evaluate nights --device cpu",
    ] {
        let stderr = home.command(command, &[]).output().unwrap().stderr;
        let stderr = String::from_utf8(stderr).unwrap();
        assert_eq!(stderr.matches("announces 240 records").count(), 1, "{command}: {stderr}");
    }
}
