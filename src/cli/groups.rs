//! The table that puts each file of a cohort in a group.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording;
use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, Cells};

pub struct Member {
    pub path: PathBuf,
    pub subject: String,
    pub group: String,
}

/// Its columns are the file, the group and perhaps the subject. A file is one of `inputs`, or in a
/// folder among them, by its name with or without the ending; or else a path from the table's folder.
pub fn read(
    table: &Path,
    inputs: &[PathBuf],
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<Vec<Member>> {
    let mut listed = Vec::new();
    for input in inputs {
        if input.is_dir() {
            listed.extend(files::list(input)?);
        } else {
            input.metadata().with_context(|| format!("cannot read {}", input.display()))?;
            listed.push(input.clone());
        }
    }
    listed.retain(|path| !files::is_same_file(path, table));
    let members = parse(table, &listed, warnings)
        .with_context(|| format!("cannot read the groups in {}", table.display()))?;
    let is_left = |path: &&PathBuf| {
        (inputs.contains(path) || is_recording(path))
            && members.iter().all(|member| member.path != **path)
    };
    warnings.extend(
        listed
            .iter()
            .filter(is_left)
            .map(|path| format!("{} is in no group, and is left out.", path.display()))
            .map(|text| Warning::new(WarningCode::FileLeftOut, text)),
    );
    Ok(members)
}

pub fn is_recording(path: &Path) -> bool {
    recording::EXTENSIONS.contains(&files::extension_of(path).as_str())
        && recording::Recording::open(path).map_or(true, |file| file.has_signals())
}

fn parse(
    table: &Path,
    listed: &[PathBuf],
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<Vec<Member>> {
    let cells = Cells::parse_names(
        &exchange::text_of(files::first_bytes(table, 16 << 20)?)
            .context("it is no text. Save it as CSV")?,
    )?;
    let column = |row: usize, names: &str| {
        cells.row(row).position(|name| is_among(&plain_words(name).concat(), names))
    };
    let group_in =
        |row| column(row, "group class label diagnosis condition gruppe groupe grupo gruppo groep");
    let header = (0..cells.len().min(20)).find(|&row| group_in(row).is_some());
    let subject =
        header.and_then(|row| column(row, "subject person patient participant participantid id"));
    let group = header.and_then(group_in).unwrap_or(1);
    let file = header
        .and_then(|row| column(row, "recording file filename name night hypnogram path"))
        .or(subject)
        .unwrap_or(usize::from(group == 0));
    let mut members: Vec<Member> = Vec::new();
    for row in header.map_or(0, |row| row + 1)..cells.len() {
        let (name, at, group) = (cells.get(row, file), cells.at(row), cells.get(row, group));
        ensure!(
            !name.is_empty() && !group.is_empty(),
            "{at} lacks a file or a group. The columns are recording, group and perhaps subject"
        );
        let Some(path) = find(name, listed, table).with_context(|| at.to_string())? else {
            warnings.push(Warning::new(
                WarningCode::FileLeftOut,
                format!("There is no file for {name}, on {at} of the groups."),
            ));
            continue;
        };
        let subject = subject
            .map(|column| cells.get(row, column))
            .filter(|subject| !subject.is_empty())
            .unwrap_or(name);
        let group = members
            .iter()
            .find(|other| other.group.to_lowercase() == group.to_lowercase())
            .map_or(group, |other| &other.group)
            .to_owned();
        ensure!(members.iter().all(|other| other.path != path), "{at} names {name} a second time");
        ensure!(
            members.iter().all(|other| other.subject != subject || other.group == group),
            "{at} puts {subject} in a second group"
        );
        members.push(Member { path, subject: subject.into(), group });
    }
    Ok(members)
}

fn find(name: &str, listed: &[PathBuf], table: &Path) -> anyhow::Result<Option<PathBuf>> {
    let is_named = |path: &&PathBuf| {
        let own = files::name_of(path).to_lowercase();
        path.ends_with(name)
            || own
                .strip_prefix(&name.to_lowercase())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let mut found: Vec<_> = listed.iter().filter(is_named).collect();
    // A recording stands over the scorings that are named after it.
    if found.len() > 1 && found.iter().any(|path| is_recording(path)) {
        found.retain(|path| is_recording(path));
    }
    match found.as_slice() {
        [] => Ok(Some(files::folder_of(table).join(name)).filter(|path| path.is_file())),
        [path] => Ok(Some((*path).clone())),
        [first, second, ..] => bail!("{name} could be {} or {}", first.display(), second.display()),
    }
}
