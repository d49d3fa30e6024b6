//! Tests the pixels that the shaders draw for the traces and the confidence bands.

use super::wait_for_traces;
use crate::shell::{ShellCommand, theme};
use crate::staging::SetConfidenceRate;
use crate::tests::*;
use crate::traces::TraceCommand;

/// Opens a recording in which each epoch steps from -40 to 40 µV, unfiltered and in the light theme.
fn open_step_signal(lab: &Lab) -> Window {
    let step = TestSignal::new("C3", 100, |sample| {
        // Without the ripple it would be flat, and not be staged.
        (sample % 7) as f32 / 10.0 + if sample % 3000 < 1500 { -40.0 } else { 40.0 }
    });
    TestEdf::new(60, vec![step]).write(&lab.path("night.edf"));
    let mut window =
        build(Harness::builder().with_theme(Theme::Light).wgpu(), lab.staged("scorer-a"));
    wait_for(&mut window, "Staged by");
    let mut unfiltered = night(&window).signals.montage.clone();
    unfiltered.traces[0].filters = Default::default();
    window.state_mut().apply_all(vec![
        TraceCommand::SetMontage(unfiltered).into(),
        ShellCommand::SetTheme(hypnolens_settings::Theme::Light).into(),
        SetConfidenceRate { index: usize::MAX }.into(),
    ]);
    window.run_steps(2);
    wait_for_traces(&mut window);
    window
}

/// Measures how many pixels lower the trace in `lane` is drawn after the step than before it.
fn step_height(window: &mut Window, lane: Rect) -> f32 {
    wait_for_traces(window);
    let image = window.render().unwrap();
    let trace_y = |share_of_width| {
        let x = lane.lerp_inside([share_of_width, 0.0]).x as u32;
        let is_ink = |&y: &u32| {
            let [red, _, _, alpha] = image.get_pixel(x, y).0;
            alpha > 100 && red < 100
        };
        (lane.top() as u32..lane.bottom() as u32).find(is_ink).unwrap() as f32
    };
    trace_y(0.72) - trace_y(0.22)
}

/// Checks that each stage's band is as tall as its probability in the first epoch.
fn assert_bands_match_probabilities(window: &mut Window) {
    let image = window.render().unwrap();
    let bands = window.get_by_label("Confidence bands").rect();
    let x = bands.lerp_inside([0.5, 0.0]).x as u32;
    let column: Vec<[u8; 4]> =
        (bands.top() as u32..bands.bottom() as u32).map(|y| image.get_pixel(x, y).0).collect();
    for stage in Stage::ALL {
        let colour = theme::stage_colour(stage).to_array();
        let height = column.iter().filter(|&&pixel| pixel == colour).count() as f32;
        let probability = night(window).prediction().unwrap().probabilities[0][stage.index()];
        assert!((height - probability * column.len() as f32).abs() <= 2.0, "{stage:?}");
    }
}

#[test]
fn the_shaders_draw_a_trace_negative_up_and_bands_as_high_as_their_shares() {
    let lab = Lab::new();
    let mut window = open_step_signal(&lab);
    assert_bands_match_probabilities(&mut window);

    let lane = Rect::from_x_y_ranges(
        window.get_by_label("Traces").rect().x_range(),
        window.get_by_label("C3").rect().y_range().shrink(40.0),
    );
    // In a lane this tall, a microvolt is a point.
    assert!((step_height(&mut window, lane) - 80.0).abs() <= 1.5);

    press_with(&mut window, Modifiers::COMMAND, &[Key::M]);
    click(&mut window, "Choose C3");
    click(&mut window, "Calibrate…");
    click(&mut window, "It matches");
    pick(&mut window, "µV/mm of the chosen", "5 µV/mm");
    press_with(&mut window, Modifiers::COMMAND, &[Key::M]);
    // The step of 80 µV is 16 mm high, on a screen of 96 points an inch.
    assert!((step_height(&mut window, lane) - 16.0 * 96.0 / 25.4).abs() <= 1.5);
}

/// The pixels of a vertical strip through each pane.
struct PanePixels {
    main: Vec<[u8; 4]>,
    slow: Vec<[u8; 4]>,
}

/// Renders a night whose breathing is a sine wave with this many samples per radian.
fn render_with_breathing(samples_per_radian: f32) -> PanePixels {
    let lab = Lab::new();
    let mut file = TestEdf::night(12);
    file.signals.push(TestSignal::new("Thorax", 10, move |sample| {
        (sample as f32 / samples_per_radian).sin() * 50.0
    }));
    file.write(&lab.path("night.edf"));
    let mut window = build(Harness::builder().wgpu(), lab.staged("scorer-a"));
    wait_for(&mut window, "Staged by");
    wait_for_traces(&mut window);
    let image = window.render().unwrap();
    let strip_through = |pane: &str| {
        let rect = window.get_by_label(pane).rect().shrink(2.0);
        (rect.top() as u32..rect.bottom() as u32)
            .flat_map(|y| (300..400).map(move |x| (x, y)))
            .map(|(x, y)| image.get_pixel(x, y).0)
            .collect()
    };
    PanePixels { main: strip_through("Traces"), slow: strip_through("Slow pane") }
}

#[test]
fn the_slow_pane_leaves_the_traces_above_it_as_they_are() {
    let fast_breathing = render_with_breathing(1.0);
    let slow_breathing = render_with_breathing(90.0);
    assert!(fast_breathing.main == slow_breathing.main);
    assert!(fast_breathing.slow != slow_breathing.slow);
}
