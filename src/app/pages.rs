//! Traced pages, kept for as long as they look the same, and traced ahead on another thread
//! so that turning one costs the window almost nothing.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crossbeam::channel::{self, Sender};

use super::background::Pyramids;
use super::shaders::Traces;
use super::tracer::{Placement, Tracer};
use crate::recording::Recording;
use crate::time::Time;

/// The page on screen, its neighbours, and a few that were.
const KEPT: usize = 10;

/// All that decides how a page's traces look.
#[derive(Clone, PartialEq)]
pub struct Look {
    pub times: Range<Time>,
    pub columns: usize,
    /// Each channel to draw, and where.
    pub lanes: Vec<(usize, Placement)>,
}

pub struct Pages {
    shelf: Arc<Shelf>,
    shown: Sender<Look>,
}

struct Shelf {
    recording: Arc<Recording>,
    pyramids: Pyramids,
    /// The one used last comes first.
    pages: Mutex<VecDeque<(Look, Slot)>>,
}

type Slot = Arc<OnceLock<Arc<Traces>>>;

impl Pages {
    pub fn new(recording: Arc<Recording>, pyramids: Pyramids) -> Self {
        let shelf = Arc::new(Shelf { recording, pyramids, pages: Mutex::default() });
        let (shown, looks) = channel::unbounded::<Look>();
        let ahead = Arc::clone(&shelf);
        std::thread::spawn(move || {
            for look in &looks {
                let look = looks.try_iter().last().unwrap_or(look);
                let length = look.times.end - look.times.start;
                // On a short page, the arrow keys skip to the next epoch.
                for step in [length, length * -1, length.max(Time::EPOCH), length * 2, length * -2]
                {
                    let times = look.times.start + step..look.times.end + step;
                    if looks.is_empty()
                        && (Time::ZERO..ahead.recording.span()).contains(&times.start)
                    {
                        ahead.get(&Look { times, ..look.clone() });
                    }
                }
            }
        });
        Self { shelf, shown }
    }

    pub fn pyramids(&self) -> &Pyramids {
        &self.shelf.pyramids
    }

    pub fn get(&self, look: Look) -> Arc<Traces> {
        let traces = self.shelf.get(&look);
        self.shown.send(look).ok();
        traces
    }
}

impl Shelf {
    /// If the other thread is tracing this page, this waits for it.
    fn get(&self, look: &Look) -> Arc<Traces> {
        let mut pages = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        let kept =
            pages.iter().position(|(kept, _)| kept == look).and_then(|place| pages.remove(place));
        let (look, slot) = kept.unwrap_or_else(|| (look.clone(), Slot::default()));
        pages.truncate(KEPT - 1);
        pages.push_front((look.clone(), Arc::clone(&slot)));
        drop(pages);
        Arc::clone(slot.get_or_init(|| Arc::new(self.trace(&look))))
    }

    fn trace(&self, look: &Look) -> Traces {
        let (mut traces, mut tracer) =
            (Traces::new(look.columns, look.lanes.len()), Tracer::default());
        for (index, (channel, placement)) in look.lanes.iter().enumerate() {
            tracer.reduce(
                &self.recording,
                &self.recording.channels[*channel],
                self.pyramids.get(*channel),
                look.times.clone(),
                look.columns,
            );
            tracer.place(placement, traces.channel_mut(index));
        }
        traces
    }
}
