//! Shares a pane's height among its lanes.

/// The smallest height in points at which a lane has room for its label.
pub const MIN_LANE_HEIGHT: f32 = 15.0;
/// The smallest height of a lane of weight 1, such as an EEG. A pane with less room scrolls.
const MIN_UNIT_HEIGHT: f32 = 20.0;
/// This many bisections find the height of a lane to far less than a point.
const BISECTION_STEPS: usize = 20;

/// Returns heights in proportion to `weights`, but none under the minimum. They add up to `available_height`, or to
/// more if they must.
pub fn distribute(weights: &[f32], available_height: f32) -> Vec<f32> {
    let heights = |unit_height: f32| {
        weights.iter().map(move |weight| (unit_height * weight).max(MIN_LANE_HEIGHT))
    };
    // The minimum makes the total nonlinear, so the height per unit of weight is found by bisection.
    let mut low = MIN_UNIT_HEIGHT;
    let mut high = (available_height / weights.iter().sum::<f32>()).max(MIN_UNIT_HEIGHT);
    for _ in 0..BISECTION_STEPS {
        let middle = low.midpoint(high);
        if heights(middle).sum::<f32>() > available_height {
            high = middle;
        } else {
            low = middle;
        }
    }
    heights(low).collect()
}

/// Returns the weights after a lane's lower edge has moved down by `distance` points. The lanes below
/// it give or take the room.
pub fn resized(
    weights: &[f32],
    heights: &[f32],
    lane: usize,
    distance: f32,
    scrolls: bool,
) -> Vec<f32> {
    let unit_height = heights.iter().sum::<f32>() / weights.iter().sum::<f32>();
    let mut heights = heights.to_vec();
    let (lane_height, below) = heights[lane..].split_first_mut().expect("the lane is among them");
    let height_below: f32 = below.iter().sum();
    let max_distance =
        if scrolls { f32::MAX } else { height_below - below.len() as f32 * MIN_LANE_HEIGHT };
    let distance = distance.min(max_distance).max(MIN_LANE_HEIGHT - *lane_height);
    *lane_height += distance;
    if !scrolls {
        for height in below {
            *height *= 1.0 - distance / height_below;
        }
    }
    heights.into_iter().map(|height| height / unit_height).collect()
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
            "one lane at the minimum",
        );
        assert_close(&distribute(&[1.0, 2.0], 30.0), &[20.0, 40.0], 0.01, "too little room");
        let weights = resized(&[1.0; 4], &[50.0; 4], 1, 30.0, false);
        assert_close(&distribute(&weights, 200.0), &[50.0, 80.0, 35.0, 35.0], 0.01, "resized");
    }
}
