//! Small inputs that are easily got wrong. For each, `cases/expected.json` in the test data has a
//! command and its right result.

use std::path::Path;
use std::process::Output;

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
    let failure = |(name, case): (&String, &Value)| {
        check_case(&folder, case).err().map(|fault| format!("{name}: {fault}"))
    };
    let failures = Vec::from_iter(cases.iter().filter_map(failure));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Runs a case's command, and says how the result is wrong if it is. Some cases also accept a
/// refusal, or a warning that matches a pattern, in place of the right result.
fn check_case(folder: &Path, case: &Value) -> Result<(), String> {
    let (home, right) = (Home::new(), &case["right"]);
    let words = Vec::from_iter(case["command"].as_str().unwrap().split(' ').skip(1));
    let argument = |word: &&str| match word.split_once('/') {
        Some(("OUT", name)) => home.path(name),
        Some(("DATA", name)) => folder.join("..").join(name),
        _ => word.into(),
    };
    let mut command = home.command("", &[]);
    let output = command.args(words.iter().map(argument)).current_dir(folder).output().unwrap();
    let mut stderr = String::from_utf8_lossy(&output.stderr).to_lowercase();
    let status = output.status.code().map(i64::from);
    if status == Some(1) && right["or_refused"] == true {
        return Ok(());
    }
    for name in words.iter().filter(|word| folder.join(word).is_file()) {
        stderr = stderr.replace(&name[..name.rfind('.').unwrap_or(name.len())], "");
    }
    let is_warned = right["or_stderr_matches"].as_str().is_some_and(|pattern| {
        status == Some(0) && regex::Regex::new(&format!("(?i){pattern}")).unwrap().is_match(&stderr)
    });
    let result = match status == Some(right["exit"].as_i64().unwrap_or(0)) {
        true => check_stages(&home, right).and_then(|()| check_json(&output, right)),
        false => Err(format!("the exit status is {status:?}: {stderr}")),
    };
    if is_warned { Ok(()) } else { result }
}

/// Checks the stages that were written. They are compared as text with one character for each epoch.
fn check_stages(home: &Home, right: &Value) -> Result<(), String> {
    let Some(expected) = right["stages"].as_str() else { return Ok(()) };
    let found = home.lines("o.txt").concat().replace("REM", "R").replace('N', "");
    let pairs = || found.chars().zip(expected.chars());
    let is_right = match right["live_agreement_min"].as_f64() {
        None => found == expected,
        Some(least) => {
            let live = || pairs().filter(|(_, expected)| *expected != '?');
            found.len() == expected.len()
                && pairs().all(|(found, expected)| expected != '?' || found == '?')
                && live().filter(|(found, expected)| found == expected).count() as f64
                    >= least * live().count() as f64
        }
    };
    if is_right { Ok(()) } else { Err(format!("the stages are {found}, and not {expected}")) }
}

/// Checks the figures and the channels' kinds in the JSON that was printed.
fn check_json(output: &Output, right: &Value) -> Result<(), String> {
    let json: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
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
