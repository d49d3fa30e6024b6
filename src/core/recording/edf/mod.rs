//! EDF, EDF+ and BDF: a lenient reader, and a strict writer.

pub(super) mod annotations;
mod header;
mod segments;
pub mod writer;

use std::path::Path;

use self::header::EdfHeader;
pub(super) use self::header::has_signature;
use super::error::OpenProblem;
use super::source::{AnnotationStore, RecordRate, RecordingFile, check_record_count};
use super::storage::DataFile;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

pub(super) fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<RecordingFile, OpenProblem> {
    let file = DataFile::open(path)?;
    let header = EdfHeader::read(&file, warnings)?;
    let records = count_records(&header, &file, warnings)?;
    // The first stamp is the fraction of a second that the header's start lacks. But in a file of
    // events only, it can be the time of the first event.
    let is_start =
        |stamp: &Time| !header.signals.is_empty() || (Time::ZERO..Time::SECOND).contains(stamp);
    let first_stamp = annotations::record_stamp(&header.annotations, 0)?;
    let origin = first_stamp.filter(|stamp| records > 0 && is_start(stamp)).unwrap_or_default();
    Ok(RecordingFile {
        format: header.format_name(),
        start: header.start.map(|start| origin.clock_from(start)),
        record_rate: RecordRate { records: 1, duration: header.record_duration },
        records,
        segments: segments::find(&header, records, origin, warnings)?,
        patient: header.patient,
        signals: header.signals,
        annotations: AnnotationStore::Embedded { signals: header.annotations, origin },
    })
}

/// Counts the whole records that the file holds, and warns if the header says otherwise.
fn count_records(
    header: &EdfHeader,
    file: &DataFile,
    warnings: &mut Vec<Warning>,
) -> Result<usize, OpenProblem> {
    let data_bytes = (file.size_bytes - header.size_bytes) as usize;
    let records = data_bytes.checked_div(header.record_bytes).unwrap_or(0);
    check_record_count(header.declared_records, records, file, "records", warnings)?;
    let spare_bytes = data_bytes - records * header.record_bytes;
    if header.declared_records.is_none() {
        let text = format!(
            "The header gives no number of records. The {records} whole ones in the file were read."
        );
        warnings.push(Warning::new(WarningCode::HeaderMismatch, text));
    } else if header.declared_records == Some(records) && spare_bytes > 0 {
        let text = format!("{spare_bytes} bytes after the last whole record were ignored.");
        warnings.push(Warning::new(WarningCode::HeaderMismatch, text));
    }
    Ok(records)
}
