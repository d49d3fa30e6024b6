//! Small inputs that are easily got wrong. For each, `cases/expected.json` in the test data has a
//! command and its right result.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::data::real_data;
use crate::{Home, number};

#[test]
#[ignore = "needs the real test data"]
fn every_case_gives_its_right_result() {
    let folder = real_data("cases");
    let expected: Value =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    let cases = expected["cases"].as_object().unwrap();
    assert!(cases.len() >= 39);
    let mut failures = Vec::new();
    for (name, case) in cases {
        if let Err(mismatch) = check_case(&folder, case) {
            failures.push(format!("{name}: {mismatch}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Runs a case's command, and says how the result is wrong if it is. Some cases also accept a
/// refusal, or a warning that matches a pattern, in place of the right result.
fn check_case(folder: &Path, case: &Value) -> Result<(), String> {
    let home = Home::new();
    let right = &case["right"];
    let words: Vec<&str> = case["command"].as_str().unwrap().split(' ').skip(1).collect();
    let arguments = words.iter().map(|word| expand_argument(word, &home, folder));
    let output = home.command("", &[]).args(arguments).current_dir(folder).output().unwrap();
    let status = output.status.code().map(i64::from);
    if status == Some(1) && right["or_refused"] == true {
        return Ok(());
    }

    // A file's name describes its case, so it must not count as a warning about it.
    let mut stderr = String::from_utf8_lossy(&output.stderr).to_lowercase();
    for name in words.iter().filter(|word| folder.join(word).is_file()) {
        stderr = stderr.replace(&name[..name.rfind('.').unwrap_or(name.len())], "");
    }
    if let Some(pattern) = right["or_stderr_matches"].as_str()
        && status == Some(0)
        && regex::Regex::new(&format!("(?i){pattern}")).unwrap().is_match(&stderr)
    {
        return Ok(());
    }

    if status != Some(right["exit"].as_i64().unwrap_or(0)) {
        return Err(format!("the exit status is {status:?}: {stderr}"));
    }
    check_stages(&home, right)?;
    check_json(&output.stdout, right)
}

/// In a case's command, `OUT/` stands for the temporary folder and `DATA/` for the test data.
fn expand_argument(word: &str, home: &Home, cases_folder: &Path) -> PathBuf {
    match word.split_once('/') {
        Some(("OUT", name)) => home.path(name),
        Some(("DATA", name)) => cases_folder.join("..").join(name),
        _ => word.into(),
    }
}

/// Checks the stages that were written. They are compared as text with one character for each epoch.
fn check_stages(home: &Home, right: &Value) -> Result<(), String> {
    let Some(expected) = right["stages"].as_str() else { return Ok(()) };
    let found = home.lines("o.txt").concat().replace("REM", "R").replace('N', "");
    let is_right = match right["live_agreement_min"].as_f64() {
        None => found == expected,
        Some(min_agreement) => agrees_well_enough(&found, expected, min_agreement),
    };
    if is_right { Ok(()) } else { Err(format!("the stages are {found}, and not {expected}")) }
}

/// Whether every epoch that should be unscored is so, and enough of the others have the right stage.
fn agrees_well_enough(found: &str, expected: &str, min_agreement: f64) -> bool {
    let pairs = || found.chars().zip(expected.chars());
    let scored = || pairs().filter(|(_, expected)| *expected != '?');
    let agreeing = scored().filter(|(found, expected)| found == expected).count();
    found.len() == expected.len()
        && pairs().all(|(found, expected)| expected != '?' || found == '?')
        && agreeing as f64 >= min_agreement * scored().count() as f64
}

/// Checks the figures and the channels' kinds in the JSON that was printed.
fn check_json(stdout: &[u8], right: &Value) -> Result<(), String> {
    let json: Value = serde_json::from_slice(stdout).unwrap_or_default();
    for (path, expected) in right["json"].as_object().into_iter().flatten() {
        let found = json.pointer(&format!("/{path}")).and_then(Value::as_f64);
        if found.is_none_or(|found| (found - number(expected)).abs() > 0.01) {
            return Err(format!("{path} is {found:?}, and not {expected}"));
        }
    }
    for (label, kinds) in right["kinds"].as_object().into_iter().flatten() {
        let mut signals = json["signals"].as_array().into_iter().flatten();
        let kind = signals.find(|signal| signal["label"] == *label).map(|signal| &signal["kind"]);
        if !kind.is_some_and(|kind| kinds.as_array().unwrap().contains(kind)) {
            return Err(format!("{label} is {kind:?}, and not among {kinds}"));
        }
    }
    Ok(())
}
