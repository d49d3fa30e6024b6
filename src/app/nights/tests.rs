//! This feature, driven through the whole window.

use crate::app::tests::*;

#[test]
fn bad_files_are_named_and_the_open_night_stays() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    for (name, content, message) in [
        ("bad.edf", "text", "not an EDF"),
        ("bad.h5", "text", "Cannot load the model"),
        ("short.txt", "W\nW\n", "has 2 epochs and no times, but the recording has 12"),
    ] {
        std::fs::write(lab.path(name), content).unwrap();
        drop_file(&mut window, &lab.path(name));
        wait_for(&mut window, message);
    }
    assert!(night(&window).prediction().is_some() && night(&window).scorers.others.is_empty());
    click(&mut window, "It begins with the recording");
    wait_for(&mut window, "2 scored epochs of 12");
    click(&mut window, "Add this scorer");
    wait_until(&mut window, "the scorer", |window| night(window).scorers.others.len() == 1);
}

#[test]
fn a_blind_night_hides_the_model_until_it_is_signed_off_and_the_work_list_goes_on() {
    let lab = Lab::new();
    Edf::night(3).write(&lab.path("other.edf"));
    let mut window = start(lab.launch("scorer-a"));
    choose(&mut window, "Score", "Open new nights blind");
    drop_file(&mut window, lab.0.path());
    wait_for(&mut window, "Work list: 2 nights");
    click(&mut window, "night.edf");
    wait_until(&mut window, "stored stages", |window| {
        window
            .state()
            .night
            .as_ref()
            .is_some_and(|open| open.night.review.state().prediction.is_some())
    });
    std::fs::write(lab.path("b.txt"), "N2\n".repeat(12)).unwrap();
    add_scorer(&mut window, &lab.path("b.txt"));
    press(&mut window, &[Key::Space, Key::W]);
    let scorers = &night(&window).scorers;
    assert_eq!(
        (scorers.own.labels.iter().flatten().count(), scorers.further_rows().count()),
        (1, 0)
    );

    sign_off(&mut window);
    press(&mut window, &[Key::R]);
    let night_now = night(&window);
    assert!(
        marks(&window).starts_with("W .")
            && night_now.prediction().is_some()
            && night_now.review.state().blind_after == Some(0)
    );
    press_with(&mut window, Modifiers::COMMAND, &[Key::N]);
    wait_for(&mut window, "Epoch 1 of 3");
    press(&mut window, &[Key::W]);
    press_with(&mut window, Modifiers::COMMAND, &[Key::L]);
    wait_for(&mut window, "Signed off by scorer-a");
    window.get_by_label("In review by scorer-a (33 %)");
}
