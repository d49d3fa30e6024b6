//! Traces pages on another thread and keeps the latest ones.
//!
//! The neighbouring pages are traced ahead, so that turning a page costs the window almost nothing.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender};
use hypnolens_core::recording::{ReadError, Recording};
use hypnolens_core::time::Time;

use super::lane::Scaling;
use super::pyramids::Pyramids;
use super::tracer::{Placement, TracedLane, Tracer};
use crate::shell::jobs::{Job, JobLink, Jobs};
use crate::shell::priority::threads_for_a_page;
use crate::shell::shaders::{TraceColumn, TraceColumns};

/// The number of pages kept: the one on screen, its neighbours, and a few earlier ones.
const CAPACITY: usize = 10;
/// How long a frame waits for its page before it is drawn without the traces.
const FRAME_TIMEOUT: Duration = Duration::from_millis(8);
/// The first page may take longer, because nothing on screen has to keep moving yet.
const FIRST_FRAME_TIMEOUT: Duration = Duration::from_millis(25);

/// Everything that decides how a page's traces look. It is the key of the cache.
#[derive(Clone, PartialEq)]
pub struct PageRequest {
    pub times: Range<Time>,
    /// The width of the page in pixels.
    pub columns: usize,
    pub lanes: Vec<Placement>,
}

impl PageRequest {
    /// Whether both show the same traces over the same time, even if at other heights or gains.
    fn has_same_content(&self, other: &Self) -> bool {
        self.times == other.times
            && self.columns == other.columns
            && self
                .lanes
                .iter()
                .map(|lane| lane.trace)
                .eq(other.lanes.iter().map(|lane| lane.trace))
    }
}

/// A page that is ready to be drawn.
pub struct TracedPage {
    /// The pixel columns for the shader. They are empty for a lane that cannot be read.
    pub traces: Arc<TraceColumns>,
    /// The lanes that could be read, in no particular order.
    pub lanes: Vec<TracedLane>,
}

/// The traced pages of one pane.
pub struct PageCache {
    store: Arc<PageStore>,
    orders: Sender<PageOrder>,
    /// Signals that a page for which the window was waiting is ready.
    ready: Receiver<()>,
    was_in_time: Cell<bool>,
    has_failed: Cell<bool>,
    timeout: Cell<Duration>,
    _job: Job,
}

/// Tells the tracing job which page is on screen.
struct PageOrder {
    request: PageRequest,
    /// True if the page was not in the cache, so that the window is waiting for it.
    is_awaited: bool,
}

/// The part of a [`PageCache`] that the tracing job shares.
struct PageStore {
    recording: Arc<Recording>,
    pyramids: Pyramids,
    /// The most recently used page comes first.
    pages: Mutex<VecDeque<(PageRequest, Arc<TracedPage>)>>,
}

impl PageCache {
    pub fn new(recording: Arc<Recording>, pyramids: Pyramids, jobs: &Jobs) -> Self {
        let store = Arc::new(PageStore { recording, pyramids, pages: Mutex::default() });
        let (announce_ready, ready) = channel::bounded(1);
        let (orders, incoming) = channel::unbounded();
        let shared_store = Arc::clone(&store);
        let job = jobs
            .job("Drawing the traces")
            .start(move |link| shared_store.work_through(&incoming, &announce_ready, link));
        Self {
            store,
            orders,
            ready,
            was_in_time: Cell::new(false),
            has_failed: Cell::new(false),
            timeout: Cell::new(FIRST_FRAME_TIMEOUT),
            _job: job,
        }
    }

    pub fn pyramids(&self) -> &Pyramids {
        &self.store.pyramids
    }

    /// Returns the page, after a short wait if it has to be traced.
    ///
    /// If it is late, another frame is requested once it is ready. Meanwhile the same traces stand
    /// in as they were last placed, so that they stay visible while a divider is dragged.
    pub fn get(&self, request: PageRequest) -> Option<Arc<TracedPage>> {
        self.ready.try_recv().ok();
        let find_exact = || self.store.find(|cached| *cached == request);
        let mut page = find_exact();
        let order = PageOrder { request: request.clone(), is_awaited: page.is_none() };
        self.has_failed.set(self.orders.send(order).is_err());
        let timeout = self.timeout.replace(FRAME_TIMEOUT);
        if page.is_none() && self.ready.recv_timeout(timeout).is_ok() {
            page = find_exact();
        }
        self.was_in_time.set(page.is_some());
        page.or_else(|| self.store.find(|cached| cached.has_same_content(&request)))
    }

    /// Whether the thread that traces pages has panicked.
    pub fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    /// Whether the last call of [`Self::get`] returned exactly the page that it asked for.
    pub fn was_in_time(&self) -> bool {
        self.was_in_time.get()
    }
}

impl PageStore {
    /// Traces the latest page ordered and then its neighbours, until the cache is dropped.
    fn work_through(&self, orders: &Receiver<PageOrder>, ready: &Sender<()>, link: &JobLink) {
        let mut previous_was_awaited = false;
        for order in orders {
            let PageOrder { request, is_awaited } = orders.try_iter().last().unwrap_or(order);
            let threads = if is_awaited { threads_for_a_page() } else { 1 };
            self.prepare(&request, threads);
            if is_awaited {
                ready.try_send(()).ok();
                link.context().request_repaint();
            }
            // One thread is enough to stay ahead, and leaves the window a core, unless pages keep coming late.
            let threads = if previous_was_awaited { threads } else { 1 };
            previous_was_awaited = is_awaited;
            self.prepare_neighbours(&request, threads, || {
                orders.is_empty() && !link.is_cancelled()
            });
        }
    }

    /// Traces the pages that the user is likely to turn to next, for as long as `is_idle` holds.
    fn prepare_neighbours(
        &self,
        request: &PageRequest,
        threads: usize,
        is_idle: impl Fn() -> bool,
    ) {
        let length = request.times.end - request.times.start;
        // On a short page, the arrow keys skip to the next epoch.
        for offset in [length, length * -1, length.max(Time::EPOCH), length * 2, length * -2] {
            let times = request.times.start + offset..request.times.end + offset;
            let is_ready =
                |lane: &Placement| self.pyramids.is_ready_for(lane.trace, &times, request.columns);
            if is_idle()
                && request.lanes.iter().all(is_ready)
                && (Time::ZERO..self.recording.end_time()).contains(&times.start)
            {
                self.prepare(&PageRequest { times, ..request.clone() }, threads);
            }
        }
    }

    fn find(&self, is_wanted: impl Fn(&PageRequest) -> bool) -> Option<Arc<TracedPage>> {
        let pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.iter().find(|(cached, _)| is_wanted(cached)).map(|(_, page)| Arc::clone(page))
    }

    /// Puts a page at the front of the cache, and traces it first if it is not cached.
    fn prepare(&self, request: &PageRequest, threads: usize) {
        let page = self
            .find(|cached| cached == request)
            .unwrap_or_else(|| Arc::new(self.trace_page(request, threads)));
        let mut pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.retain(|(cached, _)| cached != request);
        pages.truncate(CAPACITY - 1);
        pages.push_front((request.clone(), page));
    }

    /// Traces every lane. The threads take lanes from one queue.
    fn trace_page(&self, request: &PageRequest, threads: usize) -> TracedPage {
        let mut traces = TraceColumns::new(request.columns, request.lanes.len());
        let queue = Mutex::new(request.lanes.iter().zip(traces.channels_mut()));
        let trace_queued_lanes = || {
            let mut tracer = Tracer::default();
            let mut lanes = Vec::new();
            for (placement, out) in std::iter::from_fn(|| queue.lock().ok()?.next()) {
                // A lane that cannot be read stays empty, and the window's banner says why.
                if let Ok(lane) = self.trace_lane(&mut tracer, request, placement, out) {
                    lanes.push(lane);
                }
            }
            lanes
        };
        let lanes = std::thread::scope(|scope| {
            let helpers: Vec<_> = (1..threads).map(|_| scope.spawn(trace_queued_lanes)).collect();
            let mut lanes = trace_queued_lanes();
            for helper in helpers {
                // A helper's panic is this thread's too, so that the window learns of it.
                lanes.extend(helper.join().unwrap_or_else(|cause| resume_unwind(cause)));
            }
            lanes
        });
        drop(queue);
        TracedPage { traces: Arc::new(traces), lanes }
    }

    fn trace_lane(
        &self,
        tracer: &mut Tracer,
        request: &PageRequest,
        placement: &Placement,
        out: &mut [TraceColumn],
    ) -> Result<TracedLane, ReadError> {
        let Placement { trace, scaling, .. } = *placement;
        let lane = self.pyramids.lane(trace);
        let pyramid = self.pyramids.pyramid(trace);
        let scale = tracer.trace(
            &self.recording,
            lane,
            pyramid,
            request.times.clone(),
            request.columns,
            scaling,
        )?;
        if scaling != Scaling::PositionNames {
            tracer.place(placement, scale, out);
        }
        Ok(TracedLane { trace, scaling, scale, extents: tracer.extents().collect() })
    }
}
