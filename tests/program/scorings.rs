//! Aligning scorings with each other, and writing them in formats that cannot hold all they have.

use crate::{Home, number};

/// A scoring of four epochs, with two standard events and one that names a person.
const EVENTS: &str = "onset\tduration\ttrial_type\n0\t60\tW\n60\t60\tN2\n\
    65\t12\tObstructive apnea\n80\t11\tHypopnea\n95\t5\tMrs Miller coughs\n";

/// A home that holds these files, each given as its name and its text.
fn home_with(files: &[(&str, &str)]) -> Home {
    let home = Home::new();
    for (name, text) in files {
        std::fs::write(home.path(name), text).unwrap();
    }
    home
}

#[test]
fn times_of_day_are_not_paired_blindly_with_times_from_the_start() {
    let home = home_with(&[
        ("late.csv", "Time,Stage\n23:01:00,N1\n23:01:30,N2\n23:02:00,N2\n"),
        ("whole.csv", "onset_s,stage\n0,W\n30,W\n60,N1\n90,N2\n120,N2\n"),
        ("alike.txt", "N1\nN2\nN2\n"),
        ("start.csv", "onset_s,clock_time,stage\n0,23:00:00,W\n30,23:00:30,W\n60,23:01:00,N1\n"),
    ]);
    for pair in ["late.csv whole.csv", "whole.csv late.csv"] {
        assert!(
            home.run_expecting(1, &format!("compare {pair}"), &[]).stderr.contains("--recording")
        );
    }
    assert!(
        home.run_expecting(0, "compare late.csv alike.txt --from-start", &[])
            .stderr
            .contains("--recording")
    );
    // A third scoring that knows when the recording began places both.
    let consensus = home.json("consensus late.csv whole.csv start.csv -o out.txt", &[]);
    assert_eq!(home.lines("out.txt").join(" ").as_str(), "W W N1 N2 N2");
    assert_eq!(number(&consensus["ties"]), 0.0);
}

#[test]
fn a_review_with_a_damaged_first_line_is_refused_as_a_review() {
    let home = home_with(&[("night.scorer-a.review", "\0\0\0\0\n")]);
    let error = home.run_expecting(1, "convert night.scorer-a.review -o out.txt", &[]).stderr;
    assert!(error.contains("cannot read the review"), "{error}");
}

#[test]
fn no_command_drops_events_without_saying_so() {
    let home = home_with(&[("a.tsv", EVENTS), ("b.txt", "W\nW\nN2\nN2\n")]);
    for (words, is_lost) in [
        ("convert a.tsv -o out.txt", true),
        ("convert a.tsv -o out.csv", true),
        ("convert a.tsv -o out.ids", true),
        ("convert a.tsv -o out.csv --events events.csv", false),
        ("convert a.tsv -o out.edf", false),
        ("convert b.txt -o out.csv", false),
        ("consensus a.tsv b.txt -o out.txt", true),
    ] {
        let warnings = home.run_expecting(0, words, &[]).stderr;
        assert_eq!(warnings.contains("3 events"), is_lost, "{words}: {warnings}");
    }
    assert!(home.run_expecting(0, "convert b.txt -o out.b.ids", &[]).stderr.contains("U-Time"));
}

#[test]
fn an_excerpt_keeps_standard_events_however_they_are_spelt_and_names_the_others() {
    let home = home_with(&[("a.tsv", EVENTS)]);
    home.write_recording("night.edf", 4);
    let warnings =
        home.run_expecting(0, "excerpt night.edf --scoring a.tsv -o part.edf", &[]).stderr;
    assert!(warnings.contains("1 event") && warnings.contains("Mrs Miller"), "{warnings}");
    home.run("convert part.edf -o out.txt --events events.csv", &[]);
    assert_eq!(home.lines("events.csv")[1..], ["65,12,Obstructive apnoea", "80,11,Hypopnoea"]);
}

#[test]
fn a_semicolon_in_a_remark_does_not_split_a_table_of_groups() {
    let home = Home::new();
    for night in 0..4 {
        let stage = |epoch: usize| ["N2\n", "N3\n", "REM\n", "N1\n"][epoch * (night + 3) / 11 % 4];
        std::fs::write(home.path(&format!("{night}.txt")), (0..200).map(stage).collect::<String>())
            .unwrap();
    }
    for remarks in [["", "nap; late", "", ""], ["a;1", "b;2;3", "\"c\td\"", "e|f"]] {
        let row = |night: usize| {
            format!("{night}.txt,{},{}\n", ["control", "apnoea"][night / 2], remarks[night])
        };
        let table = format!("recording,group,remark\n{}", (0..4).map(row).collect::<String>());
        std::fs::write(home.path("groups.csv"), table).unwrap();
        home.run("cohort --groups groups.csv -o results --repetitions 1", &[]);
        let features = home.lines("results/features.csv");
        assert_eq!(
            features.iter().filter(|line| line.contains(",apnoea,")).count(),
            2,
            "{features:?}"
        );
    }
}

#[test]
fn the_order_of_the_files_changes_only_the_order_of_the_scorers() {
    let home = home_with(&[
        ("a.csv", "Time,Stage\n23:00:00,W\n23:00:30,N1\n23:01:00,N2\n23:01:30,N2\n"),
        ("b.csv", "Time,Stage\n23:00:10,W\n23:00:40,N2\n23:01:10,N3\n23:01:40,N2\n"),
        ("c.txt", "W\nREM\nN1\nN2\n"),
    ]);
    let mut tables = Vec::new();
    for files in ["a.csv b.csv c.txt", "c.txt b.csv a.csv", "b.csv c.txt a.csv"] {
        let result = home.json(&format!("consensus {files} -o out.csv"), &[]);
        assert_eq!(result["scorers"][0]["name"].as_str(), Some(&files[..1]));
        assert_eq!(number(&result["ties"]), 2.0);
        tables.push(home.lines("out.csv"));
        let result = home.json(&format!("consensus {files} -o out.txt --anonymous"), &[]);
        assert_eq!(result["scorers"][0]["name"], "Scoring 1");
        assert_eq!(home.lines("out.txt"), ["W", "N1", "N2", "N2"]);
    }
    assert!(tables.iter().all(|table| *table == tables[0]), "{tables:?}");
}

#[test]
fn a_table_of_events_alone_is_converted_where_its_events_have_a_place() {
    let home = home_with(&[
        ("one.csv", "onset_s,duration_s,event\n65.25,12,Obstructive apnea\n80,3,Body event\n"),
        (
            "two.csv",
            "onset_s,duration_s,event,scorer\n5,1,spindle,a\n5.5,1,spindle,b\n9,1,spindle,b\n",
        ),
        ("samples.csv", "onset,duration,event\n6500,1200,Hypopnea\n8000,1100,Hypopnea\n"),
    ]);
    home.write_recording("night.edf", 4);
    let stderr = home.run_expecting(0, "convert one.csv -o out.xml --events back.csv", &[]).stderr;
    assert!(stderr.contains("one has no stages"), "{stderr}");
    assert_eq!(home.lines("back.csv"), home.lines("one.csv"));
    home.run("convert two.csv -o out.annot --events b.csv --column b", &[]);
    assert_eq!(home.lines("b.csv")[1..], ["5.5,1,spindle", "9,1,spindle"]);
    for (words, cause) in [
        ("convert one.csv -o out.txt", "no sleep stages"),
        ("report one.csv", "no sleep stages"),
        ("convert two.csv -o out.xml", "several scorings: a, b"),
        ("convert samples.csv -o out.xml --recording night.edf", "after the recording ends"),
    ] {
        let stderr = home.run_expecting(1, words, &[]).stderr;
        assert!(stderr.contains(cause), "{words}: {stderr}");
    }
}
