//! The five sleep stages and their names.

use serde::{Deserialize, Serialize};

pub const STAGES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stage {
    W,
    N1,
    N2,
    N3,
    #[serde(rename = "REM")]
    Rem,
}

/// An epoch's stage, or `None` where it is not scored.
pub type Label = Option<Stage>;

/// In the order of [`Stage::ALL`].
pub type Probabilities = [f32; STAGES];

impl Stage {
    pub const ALL: [Self; STAGES] = [Self::W, Self::N1, Self::N2, Self::N3, Self::Rem];

    /// As a hypnogram stacks them.
    pub const TOP_DOWN: [Self; STAGES] = [Self::W, Self::Rem, Self::N1, Self::N2, Self::N3];

    pub fn row(self) -> usize {
        Self::TOP_DOWN.iter().position(|&other| other == self).unwrap_or(0)
    }

    /// From Okabe and Ito's palette, which people with any common colour blindness can tell apart.
    pub fn colour(self) -> [u8; 3] {
        [[230, 159, 0], [86, 180, 233], [0, 114, 178], [0, 158, 115], [204, 121, 167]][self.index()]
    }

    pub fn index(self) -> usize {
        self as usize
    }

    pub fn name(self) -> &'static str {
        ["W", "N1", "N2", "N3", "REM"][self.index()]
    }

    /// Of equally likely stages, the first. NaN, which stands for a gap, has none.
    pub fn most_likely(probabilities: &Probabilities) -> Label {
        let best = probabilities.iter().copied().fold(f32::NAN, f32::max);
        Self::ALL.into_iter().find(|stage| probabilities[stage.index()] == best)
    }
}

pub fn label_name(label: Label) -> &'static str {
    label.map_or("?", Stage::name)
}
