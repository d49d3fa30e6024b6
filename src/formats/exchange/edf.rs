//! Stages and events as a recording's annotations. They are written as EDF+.

use std::io::{self, Write};

use hypnolens_core::recording::edf::writer;
use hypnolens_core::recording::{Annotation, Recording};
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::words::is_among;

use super::codes::Codes;
use super::fault::ReadProblem;
use super::marks;
use super::mixed::{self, Hint, Mark};
use super::reader::Reader;

const MAX_ANNOTATIONS: usize = 2_000_000;

pub fn read(
    file: &Recording,
    annotations: &[Annotation],
    reader: &mut Reader,
) -> Result<Hypnogram, ReadProblem> {
    if file.channels.is_empty() {
        reader.warnings.extend_from_slice(&file.warnings);
    }
    reader.end = Some(file.span());
    let marks = (1..).zip(annotations).map(|(number, found): (u32, &Annotation)| {
        let is_trigger = is_among(&found.category.to_lowercase(), "stimulus response");
        Mark {
            hint: if is_trigger { Hint::Trigger } else { Hint::None },
            ..Mark::new(found.onset, found.duration, found.name(), number)
        }
    });
    reader.marks(file.start, marks.collect(), mixed::ANNOTATION, &Codes::default())
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    if hypnogram.labels.len() + hypnogram.events.len() > MAX_ANNOTATIONS {
        return Err(io::Error::other(
            "it would have more than 2 million annotations. Choose _events.tsv or .annot",
        ));
    }
    let origin = hypnogram.timing.and_then(|timing| timing.origin);
    out.write_all(&writer::annotation_file(
        origin,
        marks::model_of(hypnogram),
        &Vec::from_iter(marks::annotations(hypnogram)),
    ))
}
