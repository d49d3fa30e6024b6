//! EDF, EDF+ and BDF: a lenient reader, and a strict writer.

pub(super) mod annotations;
mod header;
mod segments;
pub mod writer;

use std::path::Path;

use self::header::Header;
pub use self::header::has_signature;
use super::source::{Annotations, OpenProblem, Pace, Source, count_records};
use super::storage::DataFile;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

pub(super) fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<Source, OpenProblem> {
    let file = DataFile::open(path)?;
    let header = Header::read(&file, warnings)?;
    let data_bytes = (file.bytes - header.bytes) as usize;
    let present = data_bytes.checked_div(header.record_bytes).unwrap_or(0);
    let records = count_records(header.declared_records, present, &file, "records", warnings)?;
    match (header.declared_records, data_bytes - records * header.record_bytes) {
        (None, _) => warnings.push(Warning::new(WarningCode::HeaderMismatch, format!(
            "The header gives no number of records. The {present} whole ones in the file were read."
        ))),
        (Some(declared), spare @ 1..) if declared == records => {
            warnings.push(Warning::new(WarningCode::HeaderMismatch, format!("{spare} bytes after the last whole record were ignored.")))
        }
        _ => {}
    }

    let stamp = |record| annotations::record_stamp(header.annotations.first()?, record);
    // The first stamp is the fraction of a second that the header's start lacks. But in a file of
    // events only, it can be the time of the first event.
    let is_start =
        |stamp: &Time| !header.signals.is_empty() || (Time::ZERO..Time::SECOND).contains(stamp);
    let origin = stamp(0).filter(|stamp| records > 0 && is_start(stamp)).unwrap_or_default();
    Ok(Source {
        format: header.format_name(),
        start: header.start.map(|start| origin.after(start)),
        pace: Pace { records: 1, time: header.record_duration },
        records,
        segments: segments::find(
            &header,
            records,
            |record| Some(stamp(record)? - origin),
            warnings,
        ),
        patient: header.patient,
        signals: header.signals,
        annotations: Annotations::Embedded(header.annotations, origin),
    })
}
