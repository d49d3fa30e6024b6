//! Body position, from a sensor that gives codes or an angle.

use serde::{Deserialize, Serialize};

use super::{Channel, Trace};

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
    pub const ALL: [(Self, &str); 5] = [
        (Self::Supine, "Supine"),
        (Self::Left, "Left"),
        (Self::Right, "Right"),
        (Self::Prone, "Prone"),
        (Self::Upright, "Upright"),
    ];
}

impl Channel {
    pub fn is_angle(&self) -> bool {
        ["°", "deg", "degree", "degrees", "grad"].contains(&self.unit().to_lowercase().as_str())
    }
}

/// The nearest whole number, or of an angle the nearest of -90, 0, 90 and 180.
pub fn code_of(value: f32, is_angle: bool) -> i32 {
    match is_angle {
        true => (((value / 90.0).round() as i32).rem_euclid(4) + 1) % 4 * 90 - 90,
        false => value.round() as i32,
    }
}

impl Trace {
    /// Makers differ in their codes, and in which side is the positive angle, so only the user can name those.
    pub fn posture_name(&self, code: i32, is_angle: bool) -> String {
        let named = Posture::ALL.iter().find(|(own, _)| self.postures.get(&code) == Some(own));
        match (named, is_angle, code) {
            (Some((_, name)), ..) => (*name).into(),
            (None, true, 0) => "Supine".into(),
            (None, true, 180) => "Prone".into(),
            (None, true, _) => format!("Side ({code:+}°)"),
            (None, false, _) => format!("Position {code}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_angle_goes_to_the_nearest_quarter_turn_however_it_is_counted() {
        let codes = [-179.0, -53.0, 44.0, 46.0, 170.0, 280.0, 350.0].map(|own| code_of(own, true));
        assert_eq!(codes, [180, -90, 0, 90, 180, -90, 0]);
    }
}
