//! Stages, hypnograms, consensus and agreement. Nothing here reads or writes a file.

mod agreement;
mod alignment;
mod consensus;
mod hypnogram;
mod stage;

pub use agreement::{Agreement, figure};
pub use alignment::{AlignError, Grid, align_together};
pub use consensus::Consensus;
pub use hypnogram::{Hypnogram, Prediction, Source, Timing};
pub use stage::{Label, Probabilities, STAGES, Stage, label_name, parse_label};
