//! Reads stages and events from any recording's annotations, and writes them as an EDF+ file.

use std::io::{self, Write};

use hypnolens_core::recording::edf::writer;
use hypnolens_core::recording::{Annotation, Recording};
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::words::is_among;

use super::annotations::{credited_model, edf_annotations};
use super::codes::StageCodes;
use super::error::ReadProblem;
use super::mixed::{ANNOTATION, MarkClass, ScoringMark};
use super::reader::ScoringReader;

const MAX_WRITTEN_ANNOTATIONS: usize = 2_000_000;

pub fn read(
    recording: &Recording,
    annotations: &[Annotation],
    reader: &mut ScoringReader,
) -> Result<Hypnogram, ReadProblem> {
    // A file with no signals is only a scoring, so its warnings are about the scoring.
    if recording.channels.is_empty() {
        reader.warnings.extend_from_slice(&recording.warnings);
    }
    reader.stated_end = Some(recording.end_time());
    let mut marks = Vec::with_capacity(annotations.len());
    for (number, annotation) in (1..).zip(annotations) {
        let mut mark =
            ScoringMark::new(annotation.onset, annotation.duration, annotation.name(), number);
        if is_among(&annotation.category.to_lowercase(), "stimulus response") {
            mark.class = MarkClass::Trigger;
        }
        marks.push(mark);
    }
    reader.hypnogram_from_marks(recording.start, marks, ANNOTATION, &StageCodes::default())
}

/// Writes an EDF+ file that has annotations and no signals.
pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    if hypnogram.labels.len() + hypnogram.events.len() > MAX_WRITTEN_ANNOTATIONS {
        let cause = "it would have more than 2 million annotations. Choose _events.tsv or .annot";
        return Err(io::Error::other(cause));
    }
    let origin = hypnogram.timing.and_then(|timing| timing.origin);
    let annotations: Vec<_> = edf_annotations(hypnogram).collect();
    out.write_all(&writer::annotation_file(origin, credited_model(hypnogram), &annotations))
}
