//! Reads the table that puts each night of a cohort in a group.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, TableCells};

// The headings by which each column is recognised.
const GROUP_HEADINGS: &str =
    "group class label diagnosis condition gruppe groupe grupo gruppo groep";
const SUBJECT_HEADINGS: &str = "subject person patient participant participantid id";
const FILE_HEADINGS: &str = "recording file filename name night hypnogram path";

/// The header is looked for in this many rows, since a title may come before it.
const HEADER_SEARCH_ROWS: usize = 20;

/// One night of the cohort: a recording or a hypnogram.
pub struct CohortMember {
    pub path: PathBuf,
    /// The person whose night it is. If the table names none, this is the file's name in the table.
    pub subject: String,
    pub group: String,
}

/// Reads a table whose columns are the file, the group and perhaps the subject.
///
/// The table names a file with or without its ending. The file is looked for among `inputs` and in
/// the folders among them, and then as a path from the table's folder.
pub fn read_members(
    table: &Path,
    inputs: &[PathBuf],
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<Vec<CohortMember>> {
    let mut candidates = list_files(inputs)?;
    candidates.retain(|path| !files::is_same_file(path, table));
    let members = parse_table(table, &candidates, warnings)
        .with_context(|| format!("cannot read the groups in {}", table.display()))?;
    for path in &candidates {
        let is_night = inputs.contains(path) || is_recording(path);
        if is_night && members.iter().all(|member| member.path != *path) {
            let text = format!("{} is in no group, and is left out.", path.display());
            warnings.push(Warning::new(WarningCode::FileLeftOut, text));
        }
    }
    Ok(members)
}

/// Whether a file is a recording and not a hypnogram. A damaged recording counts as one, and an
/// EDF+ file with annotations only does not.
pub fn is_recording(path: &Path) -> bool {
    recording::EXTENSIONS.contains(&files::extension_of(path).as_str())
        && Recording::open(path).map_or(true, |recording| recording.has_signals())
}

/// Lists the files among `inputs`, and the files in the folders among them.
fn list_files(inputs: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for input in inputs {
        if input.is_dir() {
            paths.extend(files::list_files(input)?);
        } else {
            input.metadata().with_context(|| format!("cannot read {}", input.display()))?;
            paths.push(input.clone());
        }
    }
    Ok(paths)
}

/// Where the table has its data.
struct GroupTableLayout {
    first_data_row: usize,
    file_column: usize,
    group_column: usize,
    subject_column: Option<usize>,
}

impl GroupTableLayout {
    /// Finds the columns by their headings. With no header, the file is first and the group second.
    fn detect(cells: &TableCells) -> Self {
        let find_column = |row: usize, headings: &str| {
            cells.row(row).position(|heading| is_among(&plain_words(heading).concat(), headings))
        };
        for row in 0..cells.len().min(HEADER_SEARCH_ROWS) {
            let Some(group_column) = find_column(row, GROUP_HEADINGS) else { continue };
            let subject_column = find_column(row, SUBJECT_HEADINGS);
            let first_other_column = if group_column == 0 { 1 } else { 0 };
            let file_column =
                find_column(row, FILE_HEADINGS).or(subject_column).unwrap_or(first_other_column);
            return Self { first_data_row: row + 1, file_column, group_column, subject_column };
        }
        Self { first_data_row: 0, file_column: 0, group_column: 1, subject_column: None }
    }
}

fn parse_table(
    table: &Path,
    candidates: &[PathBuf],
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<Vec<CohortMember>> {
    const MAX_BYTES: u64 = 16 << 20;
    let text = exchange::decode_text_file(files::first_bytes(table, MAX_BYTES)?)
        .context("it is not a text file. Save it as CSV")?;
    let cells = TableCells::parse_names(&text)?;
    let layout = GroupTableLayout::detect(&cells);

    let mut members: Vec<CohortMember> = Vec::new();
    for row in layout.first_data_row..cells.len() {
        let line = cells.position(row);
        let name = cells.get(row, layout.file_column);
        let group = cells.get(row, layout.group_column);
        ensure!(
            !name.is_empty() && !group.is_empty(),
            "{line} lacks a file or a group. The columns are recording, group and perhaps subject"
        );
        let Some(path) = find_file(name, candidates, table).with_context(|| line.to_string())?
        else {
            let text = format!("There is no file for {name}, on {line} of the groups.");
            warnings.push(Warning::new(WarningCode::FileLeftOut, text));
            continue;
        };
        let subject = layout
            .subject_column
            .map(|column| cells.get(row, column))
            .filter(|subject| !subject.is_empty())
            .unwrap_or(name);
        let group = first_spelling(group, &members);
        ensure!(
            members.iter().all(|other| other.path != path),
            "{line} names {name} a second time"
        );
        ensure!(
            members.iter().all(|other| other.subject != subject || other.group == group),
            "{line} puts {subject} in a second group"
        );
        members.push(CohortMember { path, subject: subject.into(), group });
    }
    Ok(members)
}

/// A group's name as the table first spelt it, so that letter case does not split a group.
fn first_spelling(group: &str, members: &[CohortMember]) -> String {
    let earlier = members.iter().find(|member| member.group.to_lowercase() == group.to_lowercase());
    earlier.map_or(group, |member| &member.group).to_owned()
}

/// Finds the file that the table calls `name`. It fails if there are several.
fn find_file(name: &str, candidates: &[PathBuf], table: &Path) -> anyhow::Result<Option<PathBuf>> {
    let mut matches: Vec<&PathBuf> =
        candidates.iter().filter(|path| has_name(path, name)).collect();
    // A recording takes precedence over the scorings that are named after it.
    if matches.len() > 1 && matches.iter().any(|path| is_recording(path)) {
        matches.retain(|path| is_recording(path));
    }
    match matches[..] {
        [] => {
            let from_table_folder = files::folder_of(table).join(name);
            Ok(from_table_folder.is_file().then_some(from_table_folder))
        }
        [path] => Ok(Some(path.clone())),
        [first, second, ..] => bail!("{name} could be {} or {}", first.display(), second.display()),
    }
}

/// Whether `name` is the end of the path, or its file name in any letter case, with or without endings.
fn has_name(path: &Path, name: &str) -> bool {
    let file_name = files::name_of(path).to_lowercase();
    let rest = file_name.strip_prefix(&name.to_lowercase());
    path.ends_with(name) || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
