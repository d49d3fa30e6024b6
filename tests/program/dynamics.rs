//! Tests of the `dynamics` and `cohort` commands.

use crate::Home;

#[test]
fn a_folder_gives_a_row_for_each_recording_and_rate_despite_a_bad_file_and_in_shards() {
    let home = Home::new();
    std::fs::create_dir(home.path("nights")).unwrap();
    for (seed, name) in ["a", "=c"].into_iter().enumerate() {
        home.run(&format!("simulate -o nights/{name}.edf --hours 0.3 --seed {seed}"), &[]);
    }
    std::fs::write(home.path("nights/b.edf"), "text").unwrap();
    let table =
        home.run_expecting(1, "dynamics nights --rate 1/30 --rate 4 -o all.csv", &[]).stdout;
    assert!(table.contains("2 staged, 0 skipped, 1 failed"), "{table}");
    let lines = home.lines("all.csv");
    assert_eq!(lines.len(), 5);
    assert_eq!(lines[0].matches("triplet_").count(), 80);
    assert!(lines[2].starts_with("'=c.edf,4,starter-2,true,"), "{}", lines[2]);

    for expected in ["1 staged", "1 skipped"] {
        assert!(
            home.run("dynamics nights --rate 1/30,4 --shard 2/3 -o out", &[]).contains(expected)
        );
    }
    assert_eq!(home.lines("out/a.dynamics.csv")[1..], lines[3..]);
}

#[test]
fn a_cohort_of_plain_hypnograms_is_told_apart_at_their_own_rate() {
    let home = Home::new();
    let mut groups = "Study 7\nRecording;Group\nmissing;calm\n".to_owned();
    for person in 0..8 {
        let (group, cycle) =
            if person < 5 { ("calm", "N2 N2 N3 N3 R ") } else { ("Restless", "N2 W N1 N2 R ") };
        let stages = "N2 ".repeat(person) + &cycle.repeat(100);
        std::fs::write(home.path(&format!("p{person}.txt")), stages.replace(' ', "\n")).unwrap();
        groups += &format!("p{person};{group}\n");
    }
    std::fs::write(home.path("groups.csv"), &groups).unwrap();
    let warnings = home
        .run_expecting(
            0,
            "cohort . --groups groups.csv --epoch 5 --segment 10 --repetitions 2 -o out",
            &[],
        )
        .stderr;
    assert!(warnings.contains("no file for missing"), "{warnings}");
    assert_eq!(home.lines("out/f1.csv")[1], "0.2,1,0,1,1,0.3846154,8,32,2,hypnograms");
    assert!(home.lines("out/features.csv").len() == 33 && home.path("out/f1.png").exists());

    std::fs::write(home.path("groups.csv"), groups.replace("Restless", "CALM")).unwrap();
    assert!(
        home.run_expecting(1, "cohort . --groups groups.csv -o out", &[])
            .stderr
            .contains("8 in calm")
    );
}
