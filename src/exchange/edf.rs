//! Stages and events as a recording's annotations. They are written as EDF+.

use std::io::{self, Write};

use super::fault::Fault;
use super::marks;
use super::reader::Reader;
use crate::recording::edf::writer;
use crate::recording::{Annotation, Recording};
use crate::scoring::Hypnogram;

pub fn read(
    file: &Recording,
    annotations: &[Annotation],
    reader: &mut Reader,
) -> Result<Hypnogram, Fault> {
    if file.channels.is_empty() {
        reader.warnings.extend_from_slice(&file.warnings);
    }
    reader.annotations(file.start, annotations, None)
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let origin = hypnogram.timing.and_then(|timing| timing.origin);
    out.write_all(&writer::annotation_file(
        origin,
        marks::model_of(hypnogram),
        &marks::list(hypnogram, marks::stage_text),
    ))
}
