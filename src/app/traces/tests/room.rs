//! The room that the signals get, and how the user shares it out.

use eframe::egui::{Pos2, vec2};
use hypnolens_core::recording::Sensor::{self, *};

use crate::shell::actions::WindowAction;
use crate::shell::theme::{DARK, LIGHT};
use crate::tests::*;

fn rect(window: &Window, label: &str) -> Rect {
    window.get_by_label(label).rect()
}

/// Each lane's title and place, from the top down.
fn lanes(window: &Window) -> Vec<(String, Rect)> {
    let signals = night(window).signals;
    let titles =
        signals.layout().lanes.iter().map(|seat| signals.montage.traces[seat.trace].title());
    let found = |title: String| Some((title.clone(), window.query_by_label(&title)?.rect()));
    let mut lanes = Vec::from_iter(titles.filter_map(found));
    lanes.sort_by(|a, b| a.1.top().total_cmp(&b.1.top()));
    lanes
}

fn titles(window: &Window) -> Vec<String> {
    lanes(window).into_iter().map(|(title, _)| title).collect()
}

/// Returns the total height of the lanes in points.
fn room(window: &Window) -> f32 {
    lanes(window).iter().map(|(_, lane)| lane.height()).sum::<f32>().round()
}

/// Drags the widget with this label down by `down` points.
fn pull(window: &mut Window, label: &str, down: f32) {
    let from = rect(window, label).center();
    drag_between(window, [from, from + vec2(0.0, down)]);
}

fn simulated() -> (Lab, Window) {
    let lab = Lab::new();
    hypnolens_core::simulation::night::write(&lab.path("night.edf"), 12, 0, 0.0).unwrap();
    let window = lab.open("scorer-a");
    (lab, window)
}

#[track_caller]
fn assert_all_in_view(window: &Window) {
    let lanes = lanes(window);
    assert_eq!(lanes.len(), night(window).signals.layout().lanes.len());
    let panes =
        ["Traces", "Slow pane"].map(|pane| window.query_by_label(pane).map(|node| node.rect()));
    for (title, lane) in &lanes {
        let holds = |pane: &Rect| pane.top() <= lane.top() && lane.bottom() <= pane.bottom();
        assert!(lane.height() >= 12.0 && panes.iter().flatten().any(holds), "{title} at {lane}");
    }
    assert!(lanes.is_sorted_by(|above, below| above.1.bottom() <= below.1.top() + 0.1));
}

#[test]
#[ignore = "needs the real test data"]
fn real_recordings_show_what_a_scorer_needs_on_a_small_screen() {
    let data = real_data("");
    let full = [Eog, Eeg, Chin, Ecg, Leg, Chest, Abdomen, Spo2];
    let files: [(_, &[Sensor]); 3] = [
        ("recordings/somnoscreen_psg_15min.edf", &full),
        ("recordings/nox_a1_89ch.edf", &[&full[..], &[Position]].concat()),
        ("events/ap05.edf", &[Chest, Spo2]),
    ];
    for (file, needed) in files {
        let lab = Lab::new();
        std::fs::copy(data.join(file), lab.path("night.edf")).unwrap();
        let mut window = start(lab.staged("scorer-a"));
        wait_until(&mut window, "staging to end", |window| {
            window.state().night.as_ref().is_some_and(|open| !open.stages.is_running())
        });
        let signals = night(&window).signals;
        let shown = signals.layout().lanes.iter().map(|seat| &signals.montage.traces[seat.trace]);
        let shown = Vec::from_iter(shown);
        let has = |sensor: &Sensor| shown.iter().any(|trace| trace.sensor == *sensor);
        assert!(
            needed.iter().all(has) && (has(&Flow) || has(&Pressure)),
            "{file}: {:?}",
            titles(&window)
        );
        assert!(!shown.iter().any(|trace| trace.source.to_lowercase().contains("rate")), "{file}");
        for palette in [&LIGHT, &DARK] {
            for (one, other) in
                shown.iter().flat_map(|one| shown.iter().map(move |other| (one, other)))
            {
                let is_alike = palette.trace_colour(one) == palette.trace_colour(other);
                assert!(
                    !is_alike || one.sensor == other.sensor,
                    "{} and {}",
                    one.title(),
                    other.title()
                );
            }
        }
        for key in [Key::F5, Key::F6, Key::F7] {
            press(&mut window, &[key]);
            assert_all_in_view(&window);
            let room = room(&window);
            assert!(room >= 0.55 * 768.0, "{file} has {room} points with {key:?}");
        }
    }
}

#[test]
fn a_low_window_shows_the_chin_before_all_of_the_breathing() {
    let (_lab, mut window) = simulated();
    window.set_size([1280.0, 600.0].into());
    window.run_steps(3);
    assert!(rect(&window, "EMG Chin").bottom() < rect(&window, "Traces").bottom());
}

#[test]
fn the_bands_lie_under_the_eeg_on_its_axis_and_the_pointer_reads_values() {
    let (_lab, mut window) = simulated();
    let bands = rect(&window, "Confidence bands");
    let traces = rect(&window, "Traces");
    assert_eq!(bands.x_range(), traces.x_range());
    assert!((0.0..24.0).contains(&(bands.top() - rect(&window, "EEG O2-M1").bottom())));
    assert!(bands.bottom() <= rect(&window, "EMG Chin").top());
    wait_for(&mut window, "SpO2 reads 9");
    window.hover_at(Pos2::new(traces.center().x, rect(&window, "EEG C4-M1").center().y));
    wait_for(&mut window, "C4-M1: ");
    window.hover_at(Pos2::new(traces.center().x, rect(&window, "SpO2").center().y));
    wait_for(&mut window, "SpO2: 9");
}

#[test]
fn positions_are_words_and_an_oximeters_dropout_is_no_number() {
    let lab = Lab::new();
    let mut file = TestEdf::night(12);
    let saturation = |second| [96.0, 91.0, 0.0, 96.0][second / 10 % 4];
    file.signals.push(TestSignal::new("SpO2", 1, saturation));
    file.signals.push(TestSignal::new("Position", 1, |second| if second < 60 { 1.0 } else { 2.0 }));
    file.write(&lab.path("night.edf"));
    let mut window = lab.open("scorer-a");
    wait_for(&mut window, "SpO2 reads");
    let said = window.get_by_label_contains("SpO2 reads").accesskit_node().label().unwrap();
    let numbers = std::collections::BTreeSet::from_iter(said["SpO2 reads ".len()..].split(", "));
    assert_eq!(numbers, ["91", "96"].into());
    click(&mut window, "Position");
    click(&mut window, "Name the positions…");
    pick(&mut window, "What 1 means", "Supine");
    pick(&mut window, "What 2 means", "Prone");
    wait_for(&mut window, "Position reads Supine, Prone");
}

#[test]
fn dividers_and_lanes_are_dragged_and_each_layout_is_remembered_for_the_recorder() {
    let (lab, mut window) = simulated();
    let staging = titles(&window);
    for (divider, part, down, growth) in [
        ("Divider under the whole night", "Whole night", 20.0, 20.0),
        ("Divider above the slow pane", "Slow pane", 30.0, -30.0),
        ("Divider under EEG C4-M1", "EEG C4-M1", 12.0, 12.0),
    ] {
        let before = rect(&window, part).height();
        pull(&mut window, divider, down);
        assert!((rect(&window, part).height() - before - growth).abs() <= 2.0, "{divider}");
    }
    let before = rect(&window, "Confidence bands");
    pull(&mut window, "Divider above the confidence", -20.0);
    let bands = rect(&window, "Confidence bands");
    assert!((before.top() - bands.top() - 20.0).abs() <= 2.0 && bands.height() > before.height());

    let to = rect(&window, &staging[0]).center_top() + vec2(0.0, 2.0);
    let from = rect(&window, "EMG Chin").center();
    drag_between(&mut window, [from, to]);
    let arranged = lanes(&window);
    assert_eq!((arranged[0].0.as_str(), &arranged[1].0), ("EMG Chin", &staging[0]));

    press(&mut window, &[Key::L]);
    assert_eq!(night(&window).page.length, Time::from_secs(120));
    assert!(titles(&window).contains(&"Pulse".into()) && !titles(&window).contains(&staging[0]));
    press(&mut window, &[Key::F2]);
    assert!(window.query_by_label("Whole night").is_none());
    drop(window);

    let mut window = lab.open("scorer-a");
    assert!(
        window.query_by_label("Whole night").is_none() && titles(&window).contains(&"Pulse".into())
    );
    hypnolens_core::simulation::night::write(&lab.path("next.edf"), 10, 1, 0.0).unwrap();
    drop_file(&mut window, &lab.path("next.edf"));
    wait_for(&mut window, "Epoch 1 of 10");
    wait_for(&mut window, "Staged by");
    assert_eq!(lanes(&window), arranged);
}

#[test]
fn a_hidden_pane_leaves_its_room_to_the_traces() {
    let (_lab, mut window) = simulated();
    for (key, pane) in
        [(Key::F2, "Whole night"), (Key::F3, "Confidence bands"), (Key::F4, "Slow pane")]
    {
        let before = rect(&window, "EEG C4-M1").height();
        window.get_by_label(pane);
        press(&mut window, &[key]);
        assert!(
            window.query_by_label(pane).is_none() && rect(&window, "EEG C4-M1").height() > before
        );
    }
}

#[test]
fn many_scorers_leave_the_traces_in_view() {
    let (lab, mut window) = simulated();
    let mut rooms = Vec::new();
    for scorer in 0..16 {
        let path = lab.path(&format!("scorer-{scorer}.txt"));
        std::fs::write(&path, "N2\n".repeat(12)).unwrap();
        add_scorer(&mut window, &path);
        rooms.push(room(&window));
    }
    assert_all_in_view(&window);
    assert!(rooms[15] == rooms[11] && rooms[15] > 0.75 * rooms[0], "{rooms:?}");
}

#[test]
fn the_dynamics_keep_the_breathing_in_view() {
    let (_lab, mut window) = simulated();
    window.state_mut().apply_all(vec![Action::Window(WindowAction::Dynamics).into()]);
    wait_for(&mut window, "Save strips…");
    assert_all_in_view(&window);
    assert!(rect(&window, "Slow pane").y_range().contains(rect(&window, "Resp Thorax").center().y));
}
