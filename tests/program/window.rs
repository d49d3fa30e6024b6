//! The real window, on an X server of the test's own.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::Home;
use crate::data::real_data;

/// Killed, as by `kill -9`, when dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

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

#[test]
fn keys_pressed_in_the_real_window_survive_kill_9() {
    let Some(data) = real_data("") else { return };
    let home = Home::new();
    std::fs::copy(data.join("nights/ucddb018.edf"), home.path("night.edf")).unwrap();

    let mut server = Command::new("Xvfb");
    server
        .args(["-displayfd", "1", "-screen", "0", "1366x768x24", "-nolisten", "tcp", "-noreset"])
        .stdout(Stdio::piped());
    let mut server = Running(server.spawn().expect("Xvfb is installed"));
    let display = format!(
        ":{}",
        BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap()
    );
    let xdotool = |words: &str| {
        let output = Command::new("xdotool")
            .args(words.split(' '))
            .env("DISPLAY", &display)
            .output()
            .expect("xdotool is installed");
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    };

    let mut program = home.command(
        "night.edf --scorer scorer-a --model {}",
        &[&data.join("weights/Depth10_CF05.ckpt")],
    );
    let program = Running(program.env("DISPLAY", &display).spawn().unwrap());
    let window = eventually("the window", || xdotool("search --onlyvisible --name hypnolens"));
    xdotool(&format!("windowfocus --sync {}", window.trim())).unwrap();
    // The codes of Page Down, End and Home on the keypad. NumLock is off, so they set no stage.
    xdotool("key 89 87 79 r 3 2 1 r").unwrap();
    eventually("five edits and the model's stages in the journal", || {
        let journal = std::fs::read_to_string(home.path("night.scorer-a.review")).ok()?;
        (journal.matches("{\"edit\"").count() == 5
            && journal.contains("{\"staged\"")
            && journal.ends_with('\n'))
        .then_some(())
    });
    drop(program);

    home.run("convert night.scorer-a.review -o out.txt", &[]);
    let stages = home.lines("out.txt");
    assert_eq!(stages[..5], ["REM", "N3", "N2", "N1", "REM"]);
    assert_eq!(stages.iter().filter(|stage| *stage != "?").count(), 822);
}
