//! Shares a pane's height among its lanes.

/// Room for a label.
pub const LEAST_LANE: f32 = 15.0;
/// Of a lane as high as an EEG's usually is. A pane with less room scrolls.
const LEAST_UNIT: f32 = 20.0;

/// In proportion to their weights, but none under the least. They add up to `room`, or to more if they must.
pub fn distribute(weights: &[f32], room: f32) -> Vec<f32> {
    let heights = |unit: f32| weights.iter().map(move |weight| (unit * weight).max(LEAST_LANE));
    let (mut low, mut high) = (LEAST_UNIT, (room / weights.iter().sum::<f32>()).max(LEAST_UNIT));
    for _ in 0..20 {
        let middle = low.midpoint(high);
        *if heights(middle).sum::<f32>() > room { &mut high } else { &mut low } = middle;
    }
    heights(low).collect()
}

/// The weights once a lane's lower edge has moved `by` so many points. The lanes below it give or take the room.
pub fn resized(weights: &[f32], heights: &[f32], lane: usize, by: f32, scrolls: bool) -> Vec<f32> {
    let (mut heights, unit) =
        (heights.to_vec(), heights.iter().sum::<f32>() / weights.iter().sum::<f32>());
    let (own, below) = heights[lane..].split_first_mut().expect("the lane is among them");
    let room: f32 = below.iter().sum();
    let spare = if scrolls { f32::MAX } else { room - below.len() as f32 * LEAST_LANE };
    let by = by.min(spare).max(LEAST_LANE - *own);
    *own += by;
    if !scrolls {
        below.iter_mut().for_each(|height| *height *= 1.0 - by / room);
    }
    heights.into_iter().map(|height| height / unit).collect()
}

#[cfg(test)]
mod tests {
    use hypnolens_core::test_support::assert_close;

    use super::*;

    #[test]
    fn lanes_fill_their_room_and_an_edge_follows_the_pointer() {
        assert_close(
            &distribute(&[1.0, 0.1, 2.0], 165.0),
            &[50.0, 15.0, 100.0],
            0.01,
            "with a least",
        );
        assert_close(&distribute(&[1.0, 2.0], 30.0), &[20.0, 40.0], 0.01, "too many");
        let weights = resized(&[1.0; 4], &[50.0; 4], 1, 30.0, false);
        assert_close(&distribute(&weights, 200.0), &[50.0, 80.0, 35.0, 35.0], 0.01, "resized");
    }
}
