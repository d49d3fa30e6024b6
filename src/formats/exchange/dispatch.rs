//! Recognises a scoring file's format by its content, and hands it to that format's reader.

use hypnolens_core::scoring::Hypnogram;

use super::reader::ScoringReader;
use super::table::{self, TableCells};
use super::{
    ReadProblem, challenge, decode_text_file, json, luna, visbrain, wfdb, xlsx, xml, zurich,
};

/// The extensions of files that are read but never written.
pub const READ_ONLY_EXTENSIONS: [&str; 10] =
    ["xlsx", "mat", "st", "arousal", "rml", "json", "hyp", "vis", "bdf", "sta"];

/// Reads the content of a scoring file that is not a recording.
pub fn read(bytes: Vec<u8>, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    if bytes.starts_with(xlsx::SIGNATURE) {
        xlsx::read(reader)
    } else if bytes.starts_with(challenge::SIGNATURE) {
        challenge::read(reader)
    } else if wfdb::is_annotation_file(&bytes) {
        wfdb::read(&bytes, reader)
    } else {
        read_text(decode_text_file(bytes).ok_or(ReadProblem::NotAScoring)?, reader)
    }
}

/// Reads a text in the first format that it fits, or else as a table.
fn read_text(text: String, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    match text.trim_start().chars().next() {
        None => Err(ReadProblem::NoStages),
        Some('<') => xml::read(&text, reader),
        // No known format is a JSON object.
        Some('{') => Err(ReadProblem::NotAScoring),
        _ if json::is_json_list(&text) => json::read(&text, reader),
        _ if visbrain::is_visbrain(&text) => visbrain::read(&text, reader),
        _ if zurich::is_vis(&text) => zurich::read(&text, reader),
        _ => {
            let cells = TableCells::parse(&text)?;
            if luna::is_annot(&cells, reader.path) {
                return luna::read(cells, text, reader);
            }
            // A large table needs the memory.
            drop(text);
            table::read(cells, reader)
        }
    }
}
