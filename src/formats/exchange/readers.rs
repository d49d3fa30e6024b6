//! The formats that scorings are read from. A file's content chooses one.

use hypnolens_core::scoring::Hypnogram;

use super::reader::Reader;
use super::table::{self, Cells};
use super::{ReadProblem, challenge, json, luna, text_of, visbrain, wfdb, xlsx, xml, zurich};

type Read<T> = fn(&T, &mut Reader) -> Result<Hypnogram, ReadProblem>;

/// The extensions that its files have and ours do not, how it is told, and how it is read.
struct Row<T: ?Sized>(&'static [&'static str], fn(&T) -> bool, Read<T>);

#[rustfmt::skip]
const BINARY: &[Row<[u8]>] = &[
    Row(&["xlsx"], |bytes| bytes.starts_with(b"PK\x03\x04"), |_, reader| xlsx::read(reader)),
    Row(&["mat"], |bytes| bytes.starts_with(challenge::SIGNATURE), |_, reader| challenge::read(reader)),
    Row(&["st", "arousal"], wfdb::is_annotations, wfdb::read),
];

/// The first that fits reads the file. A text that none fits is a table.
#[rustfmt::skip]
const TEXT: &[Row<str>] = &[
    Row(&["rml"], |text| text.trim_start().starts_with('<'), xml::read),
    Row(&["json"], json::is_json, json::read),
    Row(&[], |text| text.trim_start().starts_with('{'), |_, _| Err(ReadProblem::NotAScoring)),
    Row(&["hyp"], visbrain::is_visbrain, visbrain::read),
    Row(&["vis"], zurich::is_vis, zurich::read),
];

/// Those that only files from other programs have.
pub fn extensions() -> impl Iterator<Item = &'static str> {
    let rows = BINARY.iter().map(|row| row.0).chain(TEXT.iter().map(|row| row.0));
    // A recording's annotations, and a table.
    rows.flatten().copied().chain(["bdf", "sta"])
}

pub fn read(bytes: Vec<u8>, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    if let Some(Row(.., read)) = BINARY.iter().find(|Row(_, fits, _)| fits(&bytes)) {
        return read(&bytes, reader);
    }
    let text = text_of(bytes).ok_or(ReadProblem::NotAScoring)?;
    if text.trim().is_empty() {
        return Err(ReadProblem::NoStages);
    }
    if let Some(Row(.., read)) = TEXT.iter().find(|Row(_, fits, _)| fits(&text)) {
        return read(&text, reader);
    }
    let cells = Cells::parse(&text)?;
    if luna::is_annot(&cells, reader) {
        return luna::read(cells, text, reader);
    }
    // A large table needs the memory.
    drop(text);
    table::read(cells, reader)
}
