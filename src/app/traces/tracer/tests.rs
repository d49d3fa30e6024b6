//! Tests how samples are reduced to pixel columns and scaled.

use hypnolens_core::test_support::{TestEdf, TestSignal};

use super::*;

/// Returns the rounded maximum in each of `count` columns, for `times` in seconds.
fn peaks(recording: &Recording, times: Range<i64>, count: usize) -> Vec<Option<f32>> {
    let lane = Lane::new(recording, &recording.channels[0], Default::default());
    let mut tracer = Tracer::default();
    let times = Time::from_secs(times.start)..Time::from_secs(times.end);
    tracer.reduce(recording, &lane, &LanePyramid::unbuilt(&lane), times, count).unwrap();
    tracer
        .columns
        .iter()
        .map(|column| (!column.extent.is_empty()).then_some(column.extent.max.round()))
        .collect()
}

#[test]
fn a_spike_of_one_sample_shows_in_its_place_at_every_zoom() {
    let spike =
        TestSignal::new("C3", 256, |sample| if sample == 256 * 302 + 130 { 100.0 } else { 0.0 });
    let (_folder, recording) = TestEdf::new(600, vec![spike]).open();
    for (times, count, column) in
        [(300..305, 1000, 501), (300..330, 1000, 83), (0..600, 1000, 504), (0..600, 100, 50)]
    {
        let peaks = peaks(&recording, times.clone(), count);
        let spike_columns: Vec<_> =
            (0..count).filter(|&index| peaks[index] == Some(100.0)).collect();
        assert_eq!(spike_columns, [column], "{times:?}");
    }
}

#[test]
fn breathing_fills_its_lane_wherever_it_is_but_an_apnoea_stays_flat() {
    let depth = |second: usize| match second {
        ..600 => 500.0,
        900..930 => 1.0,
        _ => 100.0,
    };
    let flow = TestSignal::new("Flow", 25, move |sample| {
        depth(sample / 25) * (sample as f32 / 16.0).sin()
    });
    let (_folder, recording) = TestEdf::new(1200, vec![flow]).open();
    let lane = Lane::new(&recording, &recording.channels[0], Default::default());
    let peak_offsets = [300, 800, 900].map(|second| {
        let mut tracer = Tracer::default();
        let times = Time::from_secs(second)..Time::from_secs(second + 29);
        let scaling = Scaling::Breaths { min_span: 1.0, gain: 1.0 };
        let pyramid = LanePyramid::unbuilt(&lane);
        let scale = tracer.trace(&recording, &lane, &pyramid, times, 1000, scaling).unwrap();
        tracer.outline(scale).concat().iter().map(|point| point.offset.abs()).fold(0.0, f32::max)
    });
    assert!(
        peak_offsets[..2].iter().all(|share| (0.4..0.5).contains(share)) && peak_offsets[2] < 0.01,
        "{peak_offsets:?}"
    );
}

#[test]
fn an_oximeters_dropout_is_a_gap_and_no_fall() {
    let spo2 = TestSignal::new("SpO2", 1, |sample| [95.0, 0.0, 127.0, 94.0][sample / 10 % 4]);
    let (_folder, recording) = TestEdf::new(40, vec![spo2]).open();
    let runs: Vec<_> =
        peaks(&recording, 0..40, 1000).chunk_by(PartialEq::eq).map(|run| run[0]).collect();
    assert_eq!(runs, [Some(95.0), None, Some(94.0)]);
}

#[test]
fn a_gap_is_left_empty_and_what_follows_stays_in_place() {
    let steps = TestSignal::new("C3", 256, |sample| (sample / 256) as f32);
    let (_folder, recording) =
        TestEdf { record_onsets: Some(vec![0.0, 1.0, 4.0]), ..TestEdf::new(3, vec![steps]) }.open();
    let middles: Vec<_> = peaks(&recording, 0..5, 50).into_iter().skip(5).step_by(10).collect();
    assert_eq!(middles, [Some(0.0), Some(1.0), None, None, Some(2.0)]);
}
