//! The traces' summaries for long pages, built on another thread.

use std::sync::{Arc, OnceLock};

use eframe::egui::Context;

use super::lane::Lane;
use crate::app::shell::tasks::give_way;
use crate::dsp::{Extent, MinMaxPyramid};
use crate::recording::Recording;

/// Each lane's pyramid, as soon as it is built. Building stops when every copy of this is dropped.
#[derive(Clone)]
pub struct Pyramids(Arc<[(Lane, OnceLock<Arc<MinMaxPyramid>>)]>);

impl Pyramids {
    /// Those that `earlier` has for the same channel and filters are kept. The `urgent` ones are built first.
    pub fn build(
        recording: &Arc<Recording>,
        lanes: &[Lane],
        earlier: Option<&Self>,
        urgent: Vec<usize>,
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
            for (index, slots) in urgent
                .into_iter()
                .chain(0..count)
                .map_while(|index| Some((index, wanted.upgrade()?)))
            {
                let (lane, slot) = &slots[index];
                slot.get_or_init(|| Arc::new(pyramid_of(&recording, lane)));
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

pub fn pyramid_of(recording: &Recording, lane: &Lane) -> MinMaxPyramid {
    const PIECE: usize = 1 << 17;
    let channel = &lane.channel;
    let (mut blocks, mut values) =
        (Vec::with_capacity(channel.samples.div_ceil(MinMaxPyramid::BLOCK)), Vec::new());
    for first in (0..channel.samples).step_by(PIECE) {
        values.resize(PIECE.min(channel.samples - first), 0.0);
        lane.read(recording, first, &mut values);
        blocks.extend(values.chunks(MinMaxPyramid::BLOCK).map(Extent::of));
    }
    MinMaxPyramid::new(blocks)
}
