//! Scorings on disk: other programs' formats in `exchange`, and a scorer's own work in `review`.

pub mod exchange;
pub mod review;
