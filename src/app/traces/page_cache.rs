//! Traced pages, kept for as long as they look the same, and traced on another thread, also ahead,
//! so that turning one costs the window almost nothing.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender};
use eframe::egui::Context;

use super::pyramids::Pyramids;
use super::tracer::{Placement, Tracer};
use crate::app::shell::shaders::Traces;
use crate::recording::Recording;
use crate::time::Time;

/// The page on screen, its neighbours, and a few that were.
const KEPT: usize = 10;
/// How long a frame waits for its page before it is drawn without the traces.
const PATIENCE: Duration = Duration::from_millis(8);

/// All that decides how a page's traces look.
#[derive(Clone, PartialEq)]
pub struct Look {
    pub times: Range<Time>,
    pub columns: usize,
    /// Each channel to draw, and where.
    pub lanes: Vec<(usize, Placement)>,
}

pub struct PageCache {
    shelf: Arc<Shelf>,
    /// Each page shown, and whether the window is waiting for it.
    shown: Sender<(Look, bool)>,
    /// Signals that a page which was asked for is ready.
    ready: Receiver<()>,
    was_in_time: Cell<bool>,
}

struct Shelf {
    recording: Arc<Recording>,
    pyramids: Pyramids,
    /// The one used last comes first.
    pages: Mutex<VecDeque<(Look, Arc<Traces>)>>,
}

impl PageCache {
    pub fn new(recording: Arc<Recording>, pyramids: Pyramids, context: Context) -> Self {
        let (announce, ready) = channel::bounded(1);
        let shelf = Arc::new(Shelf { recording, pyramids, pages: Mutex::default() });
        let (shown, looks) = channel::unbounded::<(Look, bool)>();
        let ahead = Arc::clone(&shelf);
        std::thread::spawn(move || {
            for asked in &looks {
                let (look, is_awaited) = looks.try_iter().last().unwrap_or(asked);
                ahead.prepare(&look);
                if is_awaited {
                    announce.try_send(()).ok();
                    context.request_repaint();
                }
                let length = look.times.end - look.times.start;
                // On a short page, the arrow keys skip to the next epoch.
                for step in [length, length * -1, length.max(Time::EPOCH), length * 2, length * -2]
                {
                    let times = look.times.start + step..look.times.end + step;
                    if looks.is_empty()
                        && (Time::ZERO..ahead.recording.span()).contains(&times.start)
                    {
                        ahead.prepare(&Look { times, ..look.clone() });
                    }
                }
            }
        });
        Self { shelf, shown, ready, was_in_time: Cell::new(false) }
    }

    pub fn pyramids(&self) -> &Pyramids {
        &self.shelf.pyramids
    }

    /// If it gives none, another frame is asked for when it can.
    pub fn get(&self, look: Look) -> Option<Arc<Traces>> {
        self.ready.try_recv().ok();
        let traces = self.shelf.traced(&look);
        self.shown.send((look.clone(), traces.is_none())).ok();
        let traces = traces.or_else(|| {
            self.ready.recv_timeout(PATIENCE).ok().and_then(|()| self.shelf.traced(&look))
        });
        self.was_in_time.set(traces.is_some());
        traces
    }

    /// Whether the page last asked for was given.
    pub fn was_in_time(&self) -> bool {
        self.was_in_time.get()
    }
}

impl Shelf {
    fn traced(&self, look: &Look) -> Option<Arc<Traces>> {
        let pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.iter().find(|(kept, _)| kept == look).map(|(_, traces)| Arc::clone(traces))
    }

    fn prepare(&self, look: &Look) {
        let traces = self.traced(look).unwrap_or_else(|| Arc::new(self.trace(look)));
        let mut pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.retain(|(kept, _)| kept != look);
        pages.truncate(KEPT - 1);
        pages.push_front((look.clone(), traces));
    }

    fn trace(&self, look: &Look) -> Traces {
        let (mut traces, mut tracer) =
            (Traces::new(look.columns, look.lanes.len()), Tracer::default());
        for (index, (channel, placement)) in look.lanes.iter().enumerate() {
            tracer.reduce(
                &self.recording,
                &self.recording.channels[*channel],
                self.pyramids.lane(*channel).filters,
                self.pyramids.get(*channel),
                look.times.clone(),
                look.columns,
            );
            tracer.place(placement, traces.channel_mut(index));
        }
        traces
    }
}
