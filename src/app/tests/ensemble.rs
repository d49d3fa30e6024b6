//! Further models beside the chosen one.

use super::*;

#[test]
fn another_network_stages_at_its_own_rates_and_a_third_joins_the_vote() {
    let lab = Lab::new();
    let mut window =
        start(Launch { model: Some(frozen("networks/u-time.h5")), ..lab.staged("scorer-a") });
    wait_for(&mut window, "Staged by u-time on CPU");
    assert_eq!(night(&window).confidence().rate.to_string(), "100 Hz");
    choose(&mut window, "Model", "Choose or download");
    wait_for(&mut window, "Add as a row");
    click(&mut window, "Add as a row that votes");
    wait_until(&mut window, "a consensus", |window| night(window).scorers.vote.is_some());
    let row = &night(&window).scorers.others[0].1;
    assert!(row.name == "starter" && row.ballots().iter().all(Option::is_some));
    assert_eq!(night(&window).scorers.vote.as_ref().unwrap().hypnogram.labels, row.labels);
}

#[test]
fn a_detector_proposes_arousals_and_only_the_accepted_ones_count() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    drop_file(&mut window, &frozen("networks/arousal.safetensors"));
    wait_for(&mut window, "undecided candidate");
    wait_for(&mut window, "Staged by");
    assert_eq!(night(&window).detection.as_ref().unwrap().probabilities.len(), 3600);
    // Random weights propose nothing in particular.
    let probabilities = (0..3600).map(|row| f32::from(row % 1200 / 50 == 2)).collect();
    window.state_mut().apply_all(vec![
        NightCommand::Detected(crate::model::Detection::new("net".into(), probabilities)).into(),
    ]);
    press(&mut window, &[Key::Num2, Key::Home, Key::K, Key::V, Key::B]);
    window.get_by_label("1 undecided candidate from net");
    let statistics = crate::scoring::Statistics::of_night(&night(&window).scorers.own);
    assert_eq!(
        Vec::from_iter(statistics.events.iter().map(|(kind, (count, _))| (kind.as_str(), *count))),
        [("Arousal", 1)]
    );
}
