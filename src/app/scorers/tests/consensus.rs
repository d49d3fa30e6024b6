//! Tests of the vote among several scorers, and of visiting their disagreements.

use hypnolens_core::scoring::Consensus;

use super::*;

/// Adds up the vote counts in a row of an exported consensus table.
fn total_votes(row: &str) -> usize {
    const FIRST_VOTE_COLUMN: usize = 6;
    row.split(',').skip(FIRST_VOTE_COLUMN).map(|votes| votes.parse::<usize>().unwrap()).sum()
}

#[test]
fn a_tie_is_the_same_in_both_scorers_windows_and_for_their_files() {
    let lab = Lab::new();
    let [mut first, mut second] = ["scorer-a", "scorer-b"].map(|name| lab.open(name));
    press_named(&mut first, "W 1");
    press_named(&mut second, "W 2");
    add_scorer(&mut first, &lab.path("night.scorer-b.review"));
    add_scorer(&mut second, &lab.path("night.scorer-a.review"));
    let files =
        ["night.scorer-b.review", "night.scorer-a.review"].map(|name| read_scoring(&lab, name));
    let results = [
        consensus_stages(&first),
        consensus_stages(&second),
        stages(&Consensus::new(&files).hypnogram()),
    ];
    assert_eq!(results, ["W N1 ? ? ? ? ? ? ? ? ? ?"; 3]);
}

#[test]
fn the_d_key_visits_every_disputed_epoch_even_after_a_stage_key_has_moved_on() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    // The other scorer differs from the model in epochs 3 to 6, counting from 0.
    let model_labels = night(&window).scorers.user_scoring.labels.clone();
    let other_scorers_label = |epoch: usize| match (epoch, model_labels[epoch]) {
        (3..7, Some(Stage::Rem)) => "W",
        (3..7, _) => "REM",
        (_, label) => label_name(label),
    };
    let labels: Vec<_> = (0..12).map(other_scorers_label).collect();
    add_stage_list(&mut window, &lab, "b.txt", &labels.join(" "));
    press_named(&mut window, "Q");
    window.get_by_label("Check: scorers disagree with the model");
    press_named(&mut window, "Home");
    for (epoch, label) in labels.iter().enumerate().take(7).skip(3) {
        press_named(&mut window, "D");
        assert_eq!(night(&window).current_epoch(), Epoch(epoch));
        press_named(&mut window, &label[..1]);
    }
    press_named(&mut window, "D");
    window.get_by_label("No disagreement is left.");
    assert!(night(&window).scorers.vote.as_ref().unwrap().disputes.iter().all(Option::is_none));

    // The first D stays on the epoch to which the stage key has moved, and the second goes on.
    press_with(&mut window, Modifiers::COMMAND, &[Key::Z; 4]);
    press_named(&mut window, &format!("{} D D", &labels[3][..1]));
    assert_eq!(night(&window).current_epoch(), Epoch(5));
}

#[test]
fn a_colleagues_review_joins_the_consensus_and_the_model_votes_only_if_asked() {
    let lab = Lab::new();
    let mut colleague = lab.open("scorer-b");
    press(&mut colleague, &[Key::Num2, Key::Num2]);
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::Num2]);
    wait_for(&mut window, "found in this folder: night.scorer-b.review");
    click(&mut window, "Add as a scorer");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());

    // Exports by pressing `button`, and returns the number of votes in each of the first epochs.
    let votes_in_export = |window: &mut Window, button: &str| -> Vec<usize> {
        click(window, button);
        wait_for(window, "Exported to");
        click(window, "Dismiss");
        let table = read_text(&lab, "night.consensus.export.csv");
        table.lines().skip(1).take(3).map(total_votes).collect()
    };
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    assert_eq!(votes_in_export(&mut window, "Export"), [2, 1, 0]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::E]);
    click(&mut window, "Consensus");
    click(&mut window, "The model votes too");
    assert_eq!(votes_in_export(&mut window, "Replace it"), [3, 2, 1]);
}
