//! Slow work on other threads. Every job can be cancelled, and a job that panics tells the user.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam::channel::{self, Receiver, Sender};
use eframe::egui::Context;
use hypnolens_core::recording::Recording;

use super::notices::{Level, Notice};
use super::priority::Priority;
use crate::command::Command;

/// Starts jobs, and collects the commands that they send back. Copies share one queue.
#[derive(Clone)]
pub struct Jobs {
    context: Context,
    sender: Sender<Command>,
    results: Receiver<Command>,
}

impl Jobs {
    pub fn new(context: Context) -> Self {
        let (sender, results) = channel::unbounded();
        Self { context, sender, results }
    }

    /// Describes a job. Its name, such as "Opening the recording", begins the message if it panics.
    pub fn job(&self, name: &'static str) -> JobBuilder {
        let link = JobLink {
            context: self.context.clone(),
            sender: self.sender.clone(),
            recording: None,
            is_cancelled: Arc::default(),
        };
        JobBuilder { name, link, priority: None, on_panic: None }
    }

    /// The commands that jobs have sent since the last call.
    pub fn take_results(&self) -> Vec<Command> {
        self.results.try_iter().collect()
    }
}

/// A job that has not started yet.
#[must_use]
pub struct JobBuilder {
    name: &'static str,
    link: JobLink,
    priority: Option<Priority>,
    on_panic: Option<Command>,
}

impl JobBuilder {
    /// Without a priority, a job begins at once and runs with the window's own.
    pub fn priority(self, priority: Priority) -> Self {
        Self { priority: Some(priority), ..self }
    }

    /// The job's commands then count only while this recording is open.
    pub fn for_recording(mut self, recording: &Arc<Recording>) -> Self {
        self.link.recording = Some(Arc::clone(recording));
        self
    }

    /// A command to send if the job panics, so that nothing waits for its result for ever.
    pub fn on_panic(self, command: impl Into<Command>) -> Self {
        Self { on_panic: Some(command.into()), ..self }
    }

    /// Starts work that sends its results as it goes, and looks at [`JobLink::is_cancelled`].
    pub fn start(self, work: impl FnOnce(&JobLink) + Send + 'static) -> Job {
        let job = Job { is_cancelled: Arc::clone(&self.link.is_cancelled) };
        self.spawn(work);
        job
    }

    /// Starts work that always runs to its end, and then sends the commands that it returns.
    pub fn run_to_end(self, work: impl FnOnce() -> Vec<Command> + Send + 'static) {
        self.spawn(|link| link.send_all(work()));
    }

    fn spawn(self, work: impl FnOnce(&JobLink) + Send + 'static) -> JoinHandle<()> {
        let Self { name, link, priority, on_panic } = self;
        std::thread::spawn(move || {
            if let Some(priority) = priority {
                priority.take_turn();
            }
            let start = Instant::now();
            if catch_unwind(AssertUnwindSafe(|| work(&link))).is_ok() {
                log::debug!("{name} ended after {:.2?}", start.elapsed());
                return;
            }
            log::error!("{name} panicked");
            let text =
                format!("{name} stopped on an internal error. Your scoring is not affected.");
            link.send(Notice::new(Level::Error, text));
            link.send_all(on_panic);
        })
    }
}

/// A running job. Dropping this cancels it.
#[must_use = "dropping a job cancels it"]
pub struct Job {
    is_cancelled: Arc<AtomicBool>,
}

impl Drop for Job {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }
}

/// A running job's link to the window.
#[derive(Clone)]
pub struct JobLink {
    context: Context,
    sender: Sender<Command>,
    recording: Option<Arc<Recording>>,
    is_cancelled: Arc<AtomicBool>,
}

impl JobLink {
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    /// The window's context, to ask for a repaint or to load a texture.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// Hands a command to the window, and wakes it.
    pub fn send(&self, command: impl Into<Command>) {
        let command = match &self.recording {
            Some(recording) => {
                Command::ForRecording(Arc::clone(recording), Box::new(command.into()))
            }
            None => command.into(),
        };
        // This fails only once the window has closed.
        self.sender.send(command).ok();
        self.context.request_repaint();
    }

    fn send_all(&self, commands: impl IntoIterator<Item = Command>) {
        for command in commands {
            self.send(command);
        }
    }
}

/// Jobs that write files. They run one after another, and the program waits for them before it
/// ends.
#[derive(Default)]
pub struct WriteQueue {
    last: Option<JoinHandle<()>>,
}

impl WriteQueue {
    pub fn push(&mut self, job: JobBuilder, work: impl FnOnce() -> Vec<Command> + Send + 'static) {
        let previous = self.last.take();
        self.last = Some(job.spawn(move |link| {
            previous.map(JoinHandle::join);
            link.send_all(work());
        }));
    }
}

impl Drop for WriteQueue {
    fn drop(&mut self) {
        self.last.take().map(JoinHandle::join);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::shell::commands::CloseDialog;

    const TIMEOUT: Duration = Duration::from_secs(60);

    #[test]
    fn a_job_that_panics_says_so_and_sends_its_fallback() {
        let jobs = Jobs::new(Context::default());
        jobs.job("Counting sheep").on_panic(CloseDialog).run_to_end(|| panic!("too many"));
        let Ok(Command::Notice(notice)) = jobs.results.recv_timeout(TIMEOUT) else {
            panic!("no notice came");
        };
        assert_eq!(notice.level, Level::Error);
        assert!(notice.text.starts_with("Counting sheep stopped on an internal error"));
        assert!(matches!(jobs.results.recv_timeout(TIMEOUT), Ok(Command::CloseDialog(_))));
    }

    #[test]
    fn dropping_a_job_cancels_it() {
        let jobs = Jobs::new(Context::default());
        let (sender, links) = channel::bounded(1);
        let job = jobs.job("Waiting").start(move |link| sender.send(link.clone()).unwrap());
        let link = links.recv_timeout(TIMEOUT).unwrap();
        assert!(!link.is_cancelled());
        drop(job);
        assert!(link.is_cancelled());
    }
}
