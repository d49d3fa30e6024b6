//! Decides which work gets the processor when there are too few cores.

use std::sync::{Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// A [`RightOfWay`] may be held for long, as by a hidden window that never draws.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// How urgent a job is, from most to least. The numbers are Linux's niceness.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Priority {
    /// The page on screen cannot be drawn without it.
    InView = 3,
    /// The user is waiting for its result, as for staging.
    Awaited = 8,
    /// Its result will be wanted soon, as the detectors' will.
    Soon = 12,
    /// It only prepares for what the user may do.
    Idle = 19,
}

/// While one of these lives, jobs of its priority or a lower one wait before they begin.
pub struct RightOfWay(Priority);

static RIGHTS_OF_WAY: Mutex<Vec<Priority>> = Mutex::new(Vec::new());
static RIGHT_RELEASED: Condvar = Condvar::new();

fn rights_of_way() -> MutexGuard<'static, Vec<Priority>> {
    RIGHTS_OF_WAY.lock().unwrap_or_else(PoisonError::into_inner)
}

impl RightOfWay {
    pub fn over(priority: Priority) -> Self {
        rights_of_way().push(priority);
        Self(priority)
    }
}

impl Drop for RightOfWay {
    fn drop(&mut self) {
        let mut rights = rights_of_way();
        if let Some(index) = rights.iter().position(|&priority| priority == self.0) {
            rights.remove(index);
        }
        RIGHT_RELEASED.notify_all();
    }
}

impl Priority {
    /// Gives the calling thread this priority, and waits until nothing has the right of way over
    /// it.
    pub(super) fn take_turn(self) {
        self.apply_to_this_thread();
        let must_wait = |rights: &mut Vec<Self>| rights.iter().any(|&over| over <= self);
        drop(RIGHT_RELEASED.wait_timeout_while(rights_of_way(), LONGEST_WAIT, must_wait));
    }

    fn apply_to_this_thread(self) {
        // On other systems this call would slow the whole process.
        #[cfg(target_os = "linux")]
        rustix::process::nice(self as i32).ok();
    }
}

/// Lowers the priority of the thread pool that stages, so that the window never waits for it.
pub fn lower_pool_priority() {
    let pool = rayon::ThreadPoolBuilder::new().start_handler(|_| Priority::Awaited.take_turn());
    // This fails only if the pool exists already, and then it stays as it is.
    pool.build_global().ok();
}

/// How many threads share the work on a page that the window is waiting for. They are not the
/// pool's, which may be busy staging.
pub fn threads_for_a_page() -> usize {
    static THREADS: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from).min(4));
    *THREADS
}
