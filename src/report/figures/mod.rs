//! Charts and drawings, and how they are saved as PDF, SVG and PNG.

pub mod chart;
pub mod drawing;
pub mod figure;
pub mod fonts;
pub(crate) mod pdf;
pub mod strips;
pub mod ticks;
