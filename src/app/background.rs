//! Slow work on other threads. Each wakes the window when it has something to show.

use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use crossbeam::channel::{self, Receiver, Sender};
use eframe::egui::Context;

use super::command::Command;
use super::lane::Lane;
use crate::dsp::{Extent, MinMaxPyramid};
use crate::recording::{Channel, Filters, Recording};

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

    pub fn spawn(&self, work: impl FnOnce() -> Vec<Command> + Send + 'static) -> JoinHandle<()> {
        let (sender, context) = (self.sender.clone(), self.context.clone());
        std::thread::spawn(move || {
            sender.send(work()).ok();
            context.request_repaint();
        })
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

/// Each lane's pyramid, as soon as it is built. Building stops when every copy of this is dropped.
#[derive(Clone)]
pub struct Pyramids(Arc<[(Lane, OnceLock<Arc<MinMaxPyramid>>)]>);

impl Pyramids {
    /// Those that `earlier` has for the same channel and filters are kept.
    pub fn build(
        recording: &Arc<Recording>,
        lanes: &[Lane],
        earlier: Option<&Self>,
        context: Context,
    ) -> Self {
        let slot = |lane: &Lane| {
            let mut known = earlier.iter().flat_map(|earlier| earlier.0.iter());
            let kept = known
                .find(|(other, _)| other.channel == lane.channel && other.filters == lane.filters);
            kept.cloned().unwrap_or((lane.clone(), OnceLock::new()))
        };
        let slots: Arc<[_]> = lanes.iter().map(slot).collect();
        let (wanted, recording, count) =
            (Arc::downgrade(&slots), Arc::clone(recording), lanes.len());
        std::thread::spawn(move || {
            give_way();
            for (index, slots) in (0..count).map_while(|index| Some((index, wanted.upgrade()?))) {
                let (lane, slot) = &slots[index];
                slot.get_or_init(|| Arc::new(pyramid_of(&recording, &lane.channel, lane.filters)));
                context.request_repaint();
            }
        });
        Self(slots)
    }

    pub fn lane(&self, index: usize) -> &Lane {
        &self.0[index].0
    }

    pub fn get(&self, index: usize) -> Option<&MinMaxPyramid> {
        self.0[index].1.get().map(Arc::as_ref)
    }

    pub fn are_built(&self) -> bool {
        self.0.iter().all(|(_, slot)| slot.get().is_some())
    }
}

pub fn pyramid_of(recording: &Recording, channel: &Channel, filters: Filters) -> MinMaxPyramid {
    const PIECE: usize = 1 << 17;
    let (mut blocks, mut values) =
        (Vec::with_capacity(channel.samples.div_ceil(MinMaxPyramid::BLOCK)), Vec::new());
    for first in (0..channel.samples).step_by(PIECE) {
        values.resize(PIECE.min(channel.samples - first), 0.0);
        filters.read(recording, channel, first, &mut values);
        blocks.extend(values.chunks(MinMaxPyramid::BLOCK).map(Extent::of));
    }
    MinMaxPyramid::new(blocks)
}

/// Makes the threads that stage give way to the window.
pub fn share_the_cores() {
    // This fails only if the pool exists already, and then it stays as it is.
    rayon::ThreadPoolBuilder::new().start_handler(|_| give_way()).build_global().ok();
}

/// Lowers this thread's priority, so that the window's thread never waits for it.
pub fn give_way() {
    // Elsewhere this call would slow the whole process.
    #[cfg(target_os = "linux")]
    rustix::process::nice(8).ok();
}
