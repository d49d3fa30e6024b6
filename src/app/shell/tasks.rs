//! Slow work on other threads. Each wakes the window when it has something to show.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam::channel::{self, Receiver, Sender};
use eframe::egui::Context;

use super::commands::Command;

/// One-off jobs, whose results come back as commands.
pub struct Tasks {
    context: Context,
    sender: Sender<Vec<Command>>,
    results: Receiver<Vec<Command>>,
    last_write: Option<JoinHandle<()>>,
}

impl Tasks {
    pub fn new(context: Context) -> Self {
        let (sender, results) = channel::unbounded();
        Self { context, sender, results, last_write: None }
    }

    /// For a thread to hand commands to the window with.
    pub fn poster(&self) -> impl Fn(Vec<Command>) + Send + use<> {
        let (sender, context) = (self.sender.clone(), self.context.clone());
        move |commands| {
            sender.send(commands).ok();
            context.request_repaint();
        }
    }

    pub fn spawn(&self, work: impl FnOnce() -> Vec<Command> + Send + 'static) -> JoinHandle<()> {
        let post = self.poster();
        std::thread::spawn(move || post(work()))
    }

    /// For jobs that write files: they run one after another, and the program waits for them before it ends.
    pub fn spawn_write(&mut self, work: impl FnOnce() -> Vec<Command> + Send + 'static) {
        let previous = self.last_write.take();
        self.last_write = Some(self.spawn(move || {
            previous.map(JoinHandle::join);
            work()
        }));
    }

    pub fn finished(&self) -> Vec<Command> {
        self.results.try_iter().flatten().collect()
    }
}

impl Drop for Tasks {
    fn drop(&mut self) {
        self.last_write.take().map(JoinHandle::join);
    }
}

/// Makes the threads that stage give way to the window.
pub fn share_the_cores() {
    // This fails only if the pool exists already, and then it stays as it is.
    rayon::ThreadPoolBuilder::new().start_handler(|_| give_way(Haste::Awaited)).build_global().ok();
}

/// Those that share the work on a page that the window is waiting for. They are not the pool's, which may be busy staging.
pub fn threads_for_a_page() -> usize {
    static THREADS: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from).min(4));
    *THREADS
}

/// Which work gets the cores when there are too few. The numbers are Linux's niceness.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Haste {
    InView = 3,
    Awaited = 8,
    Soon = 12,
    Spare = 19,
}

/// While one of these lives, threads of its haste or less do not begin.
pub struct RightOfWay(Haste);

static RIGHTS_OF_WAY: Mutex<Vec<Haste>> = Mutex::new(Vec::new());

fn rights_of_way() -> MutexGuard<'static, Vec<Haste>> {
    RIGHTS_OF_WAY.lock().unwrap_or_else(PoisonError::into_inner)
}

impl RightOfWay {
    pub fn over(haste: Haste) -> Self {
        rights_of_way().push(haste);
        Self(haste)
    }
}

impl Drop for RightOfWay {
    fn drop(&mut self) {
        let mut rights = rights_of_way();
        let own = rights.iter().position(|&haste| haste == self.0);
        own.map(|place| rights.remove(place));
    }
}

/// Lowers this thread's priority, so that the window's thread never waits for it.
pub fn give_way(haste: Haste) {
    // However low its priority, a new thread gets a first turn, and would take it from the frame that started it.
    std::thread::sleep(Duration::from_millis(30));
    // A right may be held for long, as by a hidden window that never draws.
    let start = Instant::now();
    while rights_of_way().iter().any(|&over| over <= haste)
        && start.elapsed() < Duration::from_secs(1)
    {
        std::thread::sleep(Duration::from_millis(5));
    }
    // Elsewhere this call would slow the whole process.
    #[cfg(target_os = "linux")]
    rustix::process::nice(haste as i32).ok();
}
