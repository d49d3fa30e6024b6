//! Drives the real window with key presses, on an X server that each test starts for itself.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::Home;
use crate::data::real_data;
use crate::disks::{SYNC_CALLS, with_injected_faults};

/// A process that is killed with its children, as by `kill -9`, when this is dropped.
struct ProcessGuard(Child);

impl ProcessGuard {
    fn start(command: &mut Command) -> Self {
        Self(command.process_group(0).spawn().unwrap())
    }
}

impl Drop for ProcessGuard {
    fn drop(&mut self) {
        let group = rustix::process::Pid::from_child(&self.0);
        rustix::process::kill_process_group(group, rustix::process::Signal::KILL).ok();
        self.0.wait().ok();
    }
}

/// Repeats `attempt` until it gives a value, and panics if that takes more than two minutes.
fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "never saw {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// An X server with no monitor.
struct VirtualScreen {
    display: String,
    _server: ProcessGuard,
}

impl VirtualScreen {
    fn new() -> Self {
        let words = "-displayfd 1 -screen 0 1366x768x24 -nolisten tcp -noreset".split(' ');
        let mut server =
            ProcessGuard::start(Command::new("Xvfb").args(words).stdout(Stdio::piped()));
        let number = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
        Self { display: format!(":{}", number.unwrap().unwrap()), _server: server }
    }

    /// Runs xdotool on this screen, and returns its output if it succeeds.
    fn xdotool(&self, words: &str) -> Option<String> {
        let mut command = Command::new("xdotool");
        let output = command.args(words.split(' ')).env("DISPLAY", &self.display).output();
        let output = output.expect("xdotool is installed");
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    }

    /// Starts the program on this screen, and gives its window the keyboard.
    fn start(&self, mut command: Command) -> ProcessGuard {
        let program = ProcessGuard::start(command.env("DISPLAY", &self.display));
        self.focus();
        program
    }

    /// Waits until the night is open, and gives its window the keyboard.
    fn focus(&self) {
        eventually("the window", || {
            self.xdotool("search --onlyvisible --name night.edf windowfocus --sync")
        });
    }

    fn press(&self, keys: &str) {
        self.xdotool(&format!("key {keys}")).unwrap();
    }
}

/// The arguments that open the night.
const OPEN_NIGHT: &str = "night.edf --scorer scorer-a";
/// The file in which that window saves its review.
const REVIEW: &str = "night.scorer-a.review";

impl Home {
    fn with_night() -> Self {
        let home = Self::new();
        home.write_recording("night.edf", 8);
        home
    }

    /// Waits until the journal has exactly `count` whole entries of this kind.
    fn wait_for_entries(&self, kind: &str, count: usize) {
        eventually(&format!("{count} lines of {kind} in the journal"), || {
            let journal = std::fs::read_to_string(self.path(REVIEW)).ok()?;
            (journal.matches(&format!("{{\"{kind}\"")).count() == count && journal.ends_with('\n'))
                .then_some(())
        });
    }

    /// The stages in the saved review, as `convert` reads them.
    fn reviewed_stages(&self) -> Vec<String> {
        self.run(&format!("convert {REVIEW} -o out.txt"), &[]);
        self.lines("out.txt")
    }
}

#[test]
#[ignore = "needs the real test data"]
fn keys_pressed_in_the_real_window_survive_kill_9() {
    let data = real_data("");
    let home = Home::new();
    let screen = VirtualScreen::new();
    std::fs::copy(data.join("nights/ucddb018.edf"), home.path("night.edf")).unwrap();
    let model = data.join("weights/Depth10_CF05.ckpt");
    let program = screen.start(home.command(&format!("{OPEN_NIGHT} --model {{}}"), &[&model]));
    // The codes of Page Down, End and Home on the keypad. NumLock is off, so they set no stage.
    screen.press("89 87 79 r 3 2 1 r");
    home.wait_for_entries("edit", 5);
    home.wait_for_entries("staged", 1);
    drop(program);

    let stages = home.reviewed_stages();
    assert_eq!(stages[..5], ["REM", "N3", "N2", "N1", "REM"]);
    assert_eq!(stages.iter().filter(|stage| *stage != "?").count(), 822);
}

#[test]
fn after_its_device_is_lost_the_window_comes_back_at_the_same_epoch() {
    let home = Home::with_night();
    let screen = VirtualScreen::new();
    let program = screen.start(home.command(OPEN_NIGHT, &[]));
    screen.press("r 3 Right");
    home.wait_for_entries("edit", 2);
    let crashes = home.path("data/hypnolens/crashed-starts");
    eventually("the end of the start", || crashes.read_dir().ok()?.next().is_none().then_some(()));
    screen.press("ctrl+p R e s t a r t Return");
    let arguments = || std::fs::read_to_string(format!("/proc/{}/cmdline", program.0.id())).ok();
    eventually("the restarted program", || {
        arguments().filter(|line| line.contains("--resume-at=3"))
    });
    screen.focus();
    screen.press("1");
    home.wait_for_entries("edit", 3);
    let stages = home.reviewed_stages();
    assert_eq!([&stages[0], &stages[1], &stages[3]], ["REM", "N3", "N1"]);
}

#[test]
fn edits_reach_a_share_that_refuses_to_sync_and_fails_a_write() {
    let home = Home::with_night();
    let screen = VirtualScreen::new();
    let program = screen.start(home.command(OPEN_NIGHT, &[]));
    home.wait_for_entries("staged", 1);
    drop(program);

    let faults = [&format!("{SYNC_CALLS}:error=EOPNOTSUPP"), "write:error=ENOSPC:when=2"];
    let mut program = screen.start(with_injected_faults(
        &home,
        home.command(OPEN_NIGHT, &[]),
        Some(REVIEW),
        &faults,
    ));
    screen.press("r 3 2");
    home.wait_for_entries("edit", 3);
    screen.press("ctrl+q");
    assert!(eventually("its end", || program.0.try_wait().unwrap()).success());
    let injected = std::fs::read_to_string(home.path("injected")).unwrap();
    assert!(injected.contains("ENOSPC") && injected.contains("EOPNOTSUPP"), "{injected}");
    // Edits that counted as not saved would have been moved to the data folder.
    assert!(!home.path("data/hypnolens/reviews").exists());
    assert_eq!(home.reviewed_stages()[..3], ["REM", "N3", "N2"]);
}
