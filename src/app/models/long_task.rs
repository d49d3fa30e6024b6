//! Slow model tasks, which show a progress bar and can be stopped: a download, an adaptation, or
//! the run of an extra model.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::{ModelCommand, ModelManager};
use crate::command::Command;
use crate::shell::Shell;
use crate::shell::commands::CloseDialog;
use crate::shell::jobs::{Job, JobLink};
use crate::shell::notices::Notice;
use crate::shell::priority::Priority;

/// How soon the window shows a change of progress.
const REPAINT_DELAY: Duration = Duration::from_millis(300);

/// What a task is doing, and how far it has come.
#[derive(Clone)]
pub struct TaskProgress {
    pub text: String,
    /// The part that is done, from 0 to 1.
    pub fraction: f32,
}

/// The progress that a task writes and the window reads. It is `None` once the task has ended.
#[derive(Clone)]
struct SharedProgress(Arc<Mutex<Option<TaskProgress>>>);

impl SharedProgress {
    fn lock(&self) -> MutexGuard<'_, Option<TaskProgress>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The window's handle on a task. Dropping it cancels the task.
pub(super) struct LongTask {
    progress: SharedProgress,
    _job: Job,
}

impl LongTask {
    /// The task's progress, or `None` once it has ended.
    pub fn progress(&self) -> Option<TaskProgress> {
        self.progress.lock().clone()
    }
}

/// Lets a task report its progress. Dropping it, even in a panic, marks the task as ended.
pub(super) struct ProgressReporter {
    progress: SharedProgress,
    link: JobLink,
}

impl ProgressReporter {
    /// Updates the progress bar. Returns `Break` if the user has stopped the task.
    pub fn report(&self, text: String, fraction: f32) -> ControlFlow<()> {
        if self.link.is_cancelled() {
            return ControlFlow::Break(());
        }
        self.publish(Some(TaskProgress { text, fraction }));
        ControlFlow::Continue(())
    }

    fn publish(&self, progress: Option<TaskProgress>) {
        *self.progress.lock() = progress;
        self.link.context().request_repaint_after(REPAINT_DELAY);
    }
}

impl Drop for ProgressReporter {
    fn drop(&mut self) {
        self.publish(None);
    }
}

impl ModelManager {
    /// Closes the dialog and starts `work` as a job, in place of any task that is running.
    /// The commands that it returns, or its error, go to the window.
    pub(super) fn start_long_task(
        &mut self,
        job_name: &'static str,
        shell: &mut Shell,
        work: impl FnOnce(&ProgressReporter) -> anyhow::Result<Vec<Command>> + Send + 'static,
    ) {
        shell.follow_up(CloseDialog);
        let starting = TaskProgress { text: "Starting".into(), fraction: 0.0 };
        let progress = SharedProgress(Arc::new(Mutex::new(Some(starting))));
        let job_progress = progress.clone();
        let job = shell.jobs.job(job_name).priority(Priority::Awaited).start(move |link| {
            let reporter = ProgressReporter { progress: job_progress, link: link.clone() };
            let commands = work(&reporter)
                .unwrap_or_else(|error| vec![Notice::error(format!("{error:#}")).into()]);
            for command in commands {
                link.send(command);
            }
            link.send(ModelCommand::RefreshList);
        });
        self.long_task = Some(LongTask { progress, _job: job });
    }
}
