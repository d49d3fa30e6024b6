//! Tests how much of the window the lanes get, and how the user resizes and rearranges them.

use std::collections::BTreeSet;

use eframe::egui::{Pos2, vec2};
use hypnolens_core::recording::Sensor::{self, *};
use hypnolens_core::recording::Trace;

use crate::shell::actions::WindowAction;
use crate::shell::theme::{DARK, LIGHT};
use crate::tests::*;

/// Returns the rectangle of the widget with this label.
fn rect(window: &Window, label: &str) -> Rect {
    window.get_by_label(label).rect()
}

/// The title of a lane on screen, and the rectangle of its label.
#[derive(Debug, PartialEq)]
struct ShownLane {
    title: String,
    rect: Rect,
}

/// Returns the lanes on screen, from the top down.
fn lanes(window: &Window) -> Vec<ShownLane> {
    let signals = night(window).signals;
    let mut lanes = Vec::new();
    for slot in &signals.layout().lanes {
        let title = signals.montage.traces[slot.trace].title();
        if let Some(rect) = window.query_by_label(&title).map(|label| label.rect()) {
            lanes.push(ShownLane { title, rect });
        }
    }
    lanes.sort_by(|first, second| first.rect.top().total_cmp(&second.rect.top()));
    lanes
}

fn titles(window: &Window) -> Vec<String> {
    lanes(window).into_iter().map(|lane| lane.title).collect()
}

/// Returns the total height of the lanes in points.
fn total_lane_height(window: &Window) -> f32 {
    lanes(window).iter().map(|lane| lane.rect.height()).sum::<f32>().round()
}

/// Drags the widget with this label down by `down` points.
fn drag_down(window: &mut Window, label: &str, down: f32) {
    let from = rect(window, label).center();
    drag_between(window, [from, from + vec2(0.0, down)]);
}

/// Opens a simulated night of 12 epochs with a full set of sensors.
fn open_simulated_night() -> (Lab, Window) {
    let lab = Lab::new();
    hypnolens_core::simulation::night::write(&lab.path("night.edf"), 12, 0, 0.0).unwrap();
    let window = lab.open("scorer-a");
    (lab, window)
}

/// Checks that every lane of the layout lies inside a pane, is legible, and overlaps no other.
#[track_caller]
fn assert_all_in_view(window: &Window) {
    let lanes = lanes(window);
    assert_eq!(lanes.len(), night(window).signals.layout().lanes.len());
    let panes =
        ["Traces", "Slow pane"].map(|pane| window.query_by_label(pane).map(|node| node.rect()));
    for ShownLane { title, rect: lane } in &lanes {
        let contains_lane =
            |pane: &Rect| pane.top() <= lane.top() && lane.bottom() <= pane.bottom();
        assert!(
            lane.height() >= 12.0 && panes.iter().flatten().any(contains_lane),
            "{title} at {lane}"
        );
    }
    assert!(lanes.is_sorted_by(|above, below| above.rect.bottom() <= below.rect.top() + 0.1));
}

/// Checks that, in both themes, only traces from the same sensor share a colour.
fn assert_sensors_differ_in_colour(traces: &[&Trace]) {
    for palette in [&LIGHT, &DARK] {
        for first in traces {
            for second in traces.iter().filter(|second| second.sensor != first.sensor) {
                assert_ne!(
                    palette.trace_colour(first),
                    palette.trace_colour(second),
                    "{} and {}",
                    first.title(),
                    second.title()
                );
            }
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn real_recordings_show_what_a_scorer_needs_on_a_small_screen() {
    let data = real_data("");
    let full_sensor_set = [Eog, Eeg, Chin, Ecg, Leg, Chest, Abdomen, Spo2];
    let files: [(_, &[Sensor]); 3] = [
        ("recordings/somnoscreen_psg_15min.edf", &full_sensor_set),
        ("recordings/nox_a1_89ch.edf", &[&full_sensor_set[..], &[Position]].concat()),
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
        let shown: Vec<&Trace> =
            signals.layout().lanes.iter().map(|slot| &signals.montage.traces[slot.trace]).collect();
        let has_sensor = |sensor: &Sensor| shown.iter().any(|trace| trace.sensor == *sensor);
        assert!(
            needed.iter().all(has_sensor) && (has_sensor(&Flow) || has_sensor(&Pressure)),
            "{file}: {:?}",
            titles(&window)
        );
        assert!(!shown.iter().any(|trace| trace.source.to_lowercase().contains("rate")), "{file}");
        assert_sensors_differ_in_colour(&shown);
        for key in [Key::F5, Key::F6, Key::F7] {
            press(&mut window, &[key]);
            assert_all_in_view(&window);
            let height = total_lane_height(&window);
            assert!(height >= 0.55 * 768.0, "{file} has {height} points with {key:?}");
        }
    }
}

#[test]
fn a_low_window_shows_the_chin_before_all_of_the_breathing() {
    let (_lab, mut window) = open_simulated_night();
    window.set_size([1280.0, 600.0].into());
    window.run_steps(3);
    assert!(rect(&window, "EMG Chin").bottom() < rect(&window, "Traces").bottom());
}

#[test]
fn the_bands_lie_under_the_eeg_on_its_axis_and_the_pointer_reads_values() {
    let (_lab, mut window) = open_simulated_night();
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
    let label = window.get_by_label_contains("SpO2 reads").accesskit_node().label().unwrap();
    let numbers: BTreeSet<&str> = label["SpO2 reads ".len()..].split(", ").collect();
    assert_eq!(numbers, ["91", "96"].into());
    click(&mut window, "Position");
    click(&mut window, "Name the positions…");
    pick(&mut window, "What 1 means", "Supine");
    pick(&mut window, "What 2 means", "Prone");
    wait_for(&mut window, "Position reads Supine, Prone");
}

#[test]
fn dividers_and_lanes_are_dragged_and_each_layout_is_remembered_for_the_recorder() {
    let (lab, mut window) = open_simulated_night();
    let staging_titles = titles(&window);
    for (divider, part, down, growth) in [
        ("Divider under the whole night", "Whole night", 20.0, 20.0),
        ("Divider above the slow pane", "Slow pane", 30.0, -30.0),
        ("Divider under EEG C4-M1", "EEG C4-M1", 12.0, 12.0),
    ] {
        let before = rect(&window, part).height();
        drag_down(&mut window, divider, down);
        assert!((rect(&window, part).height() - before - growth).abs() <= 2.0, "{divider}");
    }
    let before = rect(&window, "Confidence bands");
    drag_down(&mut window, "Divider above the confidence", -20.0);
    let bands = rect(&window, "Confidence bands");
    assert!((before.top() - bands.top() - 20.0).abs() <= 2.0 && bands.height() > before.height());

    let to = rect(&window, &staging_titles[0]).center_top() + vec2(0.0, 2.0);
    let from = rect(&window, "EMG Chin").center();
    drag_between(&mut window, [from, to]);
    let arranged = lanes(&window);
    assert_eq!(arranged[0].title, "EMG Chin");
    assert_eq!(arranged[1].title, staging_titles[0]);

    press(&mut window, &[Key::L]);
    assert_eq!(night(&window).page.length, Time::from_secs(120));
    assert!(
        titles(&window).contains(&"Pulse".into()) && !titles(&window).contains(&staging_titles[0])
    );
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
    let (_lab, mut window) = open_simulated_night();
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
    let (lab, mut window) = open_simulated_night();
    let mut heights = Vec::new();
    for scorer in 0..16 {
        let path = lab.path(&format!("scorer-{scorer}.txt"));
        std::fs::write(&path, "N2\n".repeat(12)).unwrap();
        add_scorer(&mut window, &path);
        heights.push(total_lane_height(&window));
    }
    assert_all_in_view(&window);
    assert!(heights[15] == heights[11] && heights[15] > 0.75 * heights[0], "{heights:?}");
}

#[test]
fn the_dynamics_keep_the_breathing_in_view() {
    let (_lab, mut window) = open_simulated_night();
    window.state_mut().apply_all(vec![Action::Window(WindowAction::Dynamics).into()]);
    wait_for(&mut window, "Save strips…");
    assert_all_in_view(&window);
    assert!(rect(&window, "Slow pane").y_range().contains(rect(&window, "Resp Thorax").center().y));
}
