//! Body position, from a sensor that gives codes or an angle.

use serde::{Deserialize, Serialize};

use super::{Channel, Trace};

/// A sleeper's body position.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Posture {
    Supine,
    Left,
    Right,
    Prone,
    Upright,
}

impl Posture {
    /// Every posture, with the name that is shown for it.
    pub const ALL: [(Self, &str); 5] = [
        (Self::Supine, "Supine"),
        (Self::Left, "Left"),
        (Self::Right, "Right"),
        (Self::Prone, "Prone"),
        (Self::Upright, "Upright"),
    ];
}

impl Channel {
    /// Whether the channel's unit is degrees.
    pub fn is_angle(&self) -> bool {
        ["°", "deg", "degree", "degrees", "grad"].contains(&self.unit().to_lowercase().as_str())
    }
}

/// Rounds a position sensor's value to a code: the nearest whole number, or for an angle the
/// nearest of -90, 0, 90 and 180.
pub fn position_code(value: f32, is_angle: bool) -> i32 {
    if !is_angle {
        return value.round() as i32;
    }
    match ((value / 90.0).round() as i32).rem_euclid(4) {
        3 => -90,
        quarter_turns => quarter_turns * 90,
    }
}

impl Trace {
    /// The name to show for a position code. Makers differ in their codes, and in which side is the
    /// positive angle, so only the user can name those.
    pub fn posture_name(&self, code: i32, is_angle: bool) -> String {
        let assigned = self.postures.get(&code);
        if let Some((_, name)) = Posture::ALL.iter().find(|(posture, _)| assigned == Some(posture))
        {
            return (*name).into();
        }
        match code {
            _ if !is_angle => format!("Position {code}"),
            0 => "Supine".into(),
            180 => "Prone".into(),
            _ => format!("Side ({code:+}°)"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_angle_goes_to_the_nearest_quarter_turn_however_it_is_counted() {
        let codes = [-179.0, -53.0, 44.0, 46.0, 170.0, 280.0, 350.0]
            .map(|degrees| position_code(degrees, true));
        assert_eq!(codes, [180, -90, 0, 90, 180, -90, 0]);
    }
}
