//! Traced pages, kept for as long as they look the same, and traced on another thread, also ahead,
//! so that turning one costs the window almost nothing.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::ScopedJoinHandle;
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender};
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;

use super::lane::Fit;
use super::pyramids::Pyramids;
use super::tracer::{Placement, Traced, Tracer};
use crate::shell::jobs::{Job, Jobs};
use crate::shell::priority::threads_for_a_page;
use crate::shell::shaders::Traces;

/// The page on screen, its neighbours, and a few that were.
const KEPT: usize = 10;
/// How long a frame waits for its page before it is drawn without the traces.
const PATIENCE: Duration = Duration::from_millis(8);

/// For the first page, before which there is nothing to keep moving.
const FIRST_PATIENCE: Duration = Duration::from_millis(25);

/// All that decides how a page's traces look.
#[derive(Clone, PartialEq)]
pub struct Look {
    pub times: Range<Time>,
    pub columns: usize,
    /// Each channel to draw, and where.
    pub lanes: Vec<(usize, Placement)>,
}

pub struct Page {
    pub traces: Arc<Traces>,
    pub lanes: Vec<Traced>,
}

pub struct PageCache {
    shelf: Arc<Shelf>,
    /// Each page shown, and whether the window is waiting for it.
    shown: Sender<(Look, bool)>,
    /// Signals that a page which was asked for is ready.
    ready: Receiver<()>,
    was_in_time: Cell<bool>,
    has_failed: Cell<bool>,
    patience: Cell<Duration>,
    _job: Job,
}

struct Shelf {
    recording: Arc<Recording>,
    pyramids: Pyramids,
    /// The one used last comes first.
    pages: Mutex<VecDeque<(Look, Arc<Page>)>>,
}

impl PageCache {
    pub fn new(recording: Arc<Recording>, pyramids: Pyramids, jobs: &Jobs) -> Self {
        let (announce, ready) = channel::bounded(1);
        let shelf = Arc::new(Shelf { recording, pyramids, pages: Mutex::default() });
        let (shown, looks) = channel::unbounded::<(Look, bool)>();
        let ahead = Arc::clone(&shelf);
        let job = jobs.job("Drawing the traces").start(move |link| {
            let mut was_awaited = false;
            for asked in &looks {
                let (look, is_awaited) = looks.try_iter().last().unwrap_or(asked);
                let threads = if is_awaited { threads_for_a_page() } else { 1 };
                ahead.prepare(&look, threads);
                if is_awaited {
                    announce.try_send(()).ok();
                    link.context().request_repaint();
                }
                // One is enough to stay ahead, and leaves the window a core, unless pages keep coming late.
                let threads =
                    if std::mem::replace(&mut was_awaited, is_awaited) { threads } else { 1 };
                let length = look.times.end - look.times.start;
                // On a short page, the arrow keys skip to the next epoch.
                for step in [length, length * -1, length.max(Time::EPOCH), length * 2, length * -2]
                {
                    let times = look.times.start + step..look.times.end + step;
                    let is_served =
                        |&(lane, _): &(usize, _)| ahead.pyramids.serve(lane, &times, look.columns);
                    if looks.is_empty()
                        && !link.is_cancelled()
                        && look.lanes.iter().all(is_served)
                        && (Time::ZERO..ahead.recording.span()).contains(&times.start)
                    {
                        ahead.prepare(&Look { times, ..look.clone() }, threads);
                    }
                }
            }
        });
        Self {
            shelf,
            shown,
            ready,
            was_in_time: Cell::new(false),
            has_failed: Cell::new(false),
            patience: Cell::new(FIRST_PATIENCE),
            _job: job,
        }
    }

    pub fn pyramids(&self) -> &Pyramids {
        &self.shelf.pyramids
    }

    /// If it is not in time, another frame is asked for when it can be given. Meanwhile the same
    /// stretch stands in as it was last placed, so that the traces stay while a divider is dragged.
    pub fn get(&self, look: Look) -> Option<Arc<Page>> {
        self.ready.try_recv().ok();
        let exact = || self.shelf.find(|kept| *kept == look);
        let page = exact();
        self.has_failed.set(self.shown.send((look.clone(), page.is_none())).is_err());
        let patience = self.patience.replace(PATIENCE);
        let page = page.or_else(|| self.ready.recv_timeout(patience).ok().and_then(|()| exact()));
        self.was_in_time.set(page.is_some());
        let lanes = |look: &Look| Vec::from_iter(look.lanes.iter().map(|(trace, _)| *trace));
        page.or_else(|| {
            self.shelf.find(|kept| {
                (&kept.times, kept.columns, lanes(kept))
                    == (&look.times, look.columns, lanes(&look))
            })
        })
    }

    /// Whether the thread that traces pages has panicked.
    pub fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    /// Whether the page last asked for was given.
    pub fn was_in_time(&self) -> bool {
        self.was_in_time.get()
    }
}

impl Shelf {
    fn find(&self, is_wanted: impl Fn(&Look) -> bool) -> Option<Arc<Page>> {
        let pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.iter().find(|(kept, _)| is_wanted(kept)).map(|(_, page)| Arc::clone(page))
    }

    fn prepare(&self, look: &Look, threads: usize) {
        let page =
            self.find(|kept| kept == look).unwrap_or_else(|| Arc::new(self.trace(look, threads)));
        let mut pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.retain(|(kept, _)| kept != look);
        pages.truncate(KEPT - 1);
        pages.push_front((look.clone(), page));
    }

    fn trace(&self, look: &Look, threads: usize) -> Page {
        let mut traces = Traces::new(look.columns, look.lanes.len());
        let left = Mutex::new(look.lanes.iter().zip(traces.channels_mut()));
        let work = || {
            let (mut tracer, mut lanes) = (Tracer::default(), Vec::new());
            for (&(trace, ref placement), out) in std::iter::from_fn(|| left.lock().ok()?.next()) {
                let ((lane, pyramid), fit) = (self.pyramids.of_lane(trace), placement.fit);
                let scale = tracer.trace(
                    &self.recording,
                    lane,
                    pyramid,
                    look.times.clone(),
                    look.columns,
                    fit,
                );
                if fit != Fit::Words {
                    tracer.place(placement, scale, out);
                }
                lanes.push(Traced { trace, fit, scale, extents: tracer.extents().collect() });
            }
            lanes
        };
        let lanes = std::thread::scope(|scope| {
            let helpers = Vec::from_iter((1..threads).map(|_| scope.spawn(work)));
            // A helper's panic is this thread's too, so that the window learns of it.
            let join =
                |own: ScopedJoinHandle<_>| own.join().unwrap_or_else(|cause| resume_unwind(cause));
            work().into_iter().chain(helpers.into_iter().flat_map(join)).collect()
        });
        drop(left);
        Page { traces: Arc::new(traces), lanes }
    }
}
