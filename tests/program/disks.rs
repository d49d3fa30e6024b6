//! Disks and network shares that refuse or fail, simulated by injecting faults with strace.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::Home;

/// The system calls that wait for data to reach the disk.
pub const SYNC_CALLS: &str = "fsync,fdatasync";

/// Wraps `program` in strace, which injects `faults` into its system calls, or only into those on
/// one `file`. The calls that failed are listed in the file "injected".
pub fn with_injected_faults(
    home: &Home,
    program: Command,
    file: Option<&str>,
    faults: &[&str],
) -> Command {
    let mut command = Command::new("strace");
    command.args([
        "-f",
        "-qq",
        "--seccomp-bpf",
        "-Z",
        "-o",
        "injected",
        "-e",
        &format!("trace={SYNC_CALLS},write"),
    ]);
    command.args(file.map(|name| format!("--trace-path={}", home.path(name).display())));
    command.args(faults.iter().map(|fault| format!("--inject={fault}")));
    for (name, value) in program.get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    command.current_dir(home.path("")).arg(program.get_program()).args(program.get_args());
    command
}

#[test]
fn a_refused_sync_is_ignored_and_a_failed_one_or_a_failed_write_leaves_the_old_file() {
    let home = Home::new();
    std::fs::write(home.path("in.txt"), "W\nN2\n").unwrap();
    for (fault, expected_error) in [
        (format!("{SYNC_CALLS}:error=EOPNOTSUPP"), None),
        (format!("{SYNC_CALLS}:error=EINVAL:when=1"), None),
        // A second try would succeed, though the data is lost.
        (format!("{SYNC_CALLS}:error=EIO:when=1"), Some("Input/output error")),
        ("write:error=ENOSPC:when=1".into(), Some("No space left")),
    ] {
        std::fs::write(home.path("out.txt"), "REM\n").unwrap();
        let convert = home.command("convert in.txt -o out.txt", &[]);
        let output = with_injected_faults(&home, convert, None, &[&fault])
            .output()
            .expect("strace is installed");
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(home.lines("injected").concat().contains("INJECTED"), "{fault}: {stderr}");
        assert!(
            output.status.success() == expected_error.is_none()
                && stderr.contains(expected_error.unwrap_or("")),
            "{fault}: {stderr}"
        );
        assert_eq!(
            home.lines("out.txt"),
            if expected_error.is_some() { &["REM"][..] } else { &["W", "N2"] }
        );
        assert_eq!(home.path("").read_dir().unwrap().count(), 3, "{fault}");
    }
}
