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

pub use agreement::{Agreement, format_agreement};
pub use alignment::{AlignError, EpochGrid, align_together};
pub use consensus::{Consensus, ConsensusRule};
pub use events::{EpochRemark, Event, ReviewStatus};
pub use hypnogram::{
    ADJUDICATION_SUFFIX, Hypnogram, ImportedLabel, LabelSource, Prediction, ScoringTiming, SignOff,
};
pub use indices::EventIndex;
pub use kinds::EventKind;
pub use matching::unmatched_events;
pub use measures::{EventMeasures, Measure};
pub use naming::{EventFamily, normalised_spelling};
pub use period::{AnalysisPeriod, sleep_stage_of};
pub use positions::{BodyPositions, PositionSpan};
pub use stage::{Label, Probabilities, STAGES, Stage, label_name};
pub use statistics::{EventCount, SleepStatistics, format_amount, format_count};
pub use words::parse_label;
