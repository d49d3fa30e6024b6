//! Stages, events, hypnograms, and the figures computed from them: indices, consensus and
//! agreement. Nothing here reads or writes a file.

mod agreement;
mod alignment;
mod caveats;
mod consensus;
mod events;
#[cfg(any(test, feature = "test-support"))]
pub mod examples;
mod hypnogram;
mod indices;
pub mod kinds;
pub mod limbs;
pub mod matching;
mod measures;
mod naming;
mod period;
mod pooling;
mod positions;
pub mod queue;
mod stage;
mod statistics;
pub mod words;

pub use agreement::{Agreement, figure};
pub use alignment::{AlignError, Grid, align_together};
pub use consensus::{Consensus, Rule};
pub use events::{Event, Remark, ReviewStatus};
pub use hypnogram::{ADJUDICATION, Closing, Hypnogram, Imported, Prediction, Source, Timing};
pub use indices::EventIndex;
pub use kinds::EventKind;
pub use matching::lacking;
pub use measures::{Measure, Measures};
pub use naming::{Family, spelling};
pub use period::{AnalysisPeriod, sleep_stage_of};
pub use positions::{BodyPositions, PositionSpan};
pub use stage::{Label, Probabilities, STAGES, Stage, label_name};
pub use statistics::{Statistics, amount, count};
pub use words::parse_label;
