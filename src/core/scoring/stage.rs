//! The five sleep stages and their names.

use serde::{Deserialize, Serialize};

/// The number of stages.
pub const STAGES: usize = 5;

/// Wake, or one of the four stages of sleep.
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

/// A model's confidence in each stage, in the order of [`Stage::ALL`].
pub type Probabilities = [f32; STAGES];

impl Stage {
    pub const ALL: [Self; STAGES] = [Self::W, Self::N1, Self::N2, Self::N3, Self::Rem];

    /// The stages in the order in which a hypnogram draws them, from the top.
    pub const TOP_DOWN: [Self; STAGES] = [Self::W, Self::Rem, Self::N1, Self::N2, Self::N3];

    /// The stage's row in a hypnogram, from 0 at the top.
    pub fn hypnogram_row(self) -> usize {
        Self::TOP_DOWN.iter().position(|&other| other == self).unwrap_or(0)
    }

    /// The stage's RGB colour. It is from Okabe and Ito's palette, which people with any common
    /// colour blindness can tell apart.
    pub fn colour(self) -> [u8; 3] {
        match self {
            Self::W => [230, 159, 0],
            Self::N1 => [86, 180, 233],
            Self::N2 => [0, 114, 178],
            Self::N3 => [0, 158, 115],
            Self::Rem => [204, 121, 167],
        }
    }

    /// The stage's position in [`Self::ALL`].
    pub fn index(self) -> usize {
        self as usize
    }

    pub fn name(self) -> &'static str {
        ["W", "N1", "N2", "N3", "REM"][self.index()]
    }

    /// The stage with the highest probability, or the first of equals. An epoch that was not staged
    /// has NaN, and gives `None`.
    pub fn most_likely(probabilities: &Probabilities) -> Label {
        let best = probabilities.iter().copied().fold(f32::NAN, f32::max);
        Self::ALL.into_iter().find(|stage| probabilities[stage.index()] == best)
    }
}

/// The name of a label's stage, or "?" where it is not scored.
pub fn label_name(label: Label) -> &'static str {
    label.map_or("?", Stage::name)
}
