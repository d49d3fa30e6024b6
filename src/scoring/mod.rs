//! Stages, hypnograms, consensus and agreement. Nothing here reads or writes a file.

mod agreement;
mod alignment;
mod caveats;
mod consensus;
mod events;
#[cfg(test)]
pub mod examples;
mod family;
mod hypnogram;
mod pooling;
pub mod queue;
mod stage;
mod statistics;
pub mod words;

pub use agreement::{Agreement, figure};
pub use alignment::{AlignError, Grid, align_together};
pub use consensus::{Consensus, Rule};
pub use events::{Event, Origin, Remark, Standing};
pub use family::Family;
pub use hypnogram::{ADJUDICATION, Hypnogram, Imported, Prediction, Source, Timing};
pub use pooling::lacking;
pub use stage::{Label, Probabilities, STAGES, Stage, label_name};
pub use statistics::{Statistics, amount, count};
pub use words::parse_label;
