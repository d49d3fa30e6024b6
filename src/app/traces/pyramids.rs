//! Precomputed minima and maxima of each trace, from which long pages are drawn.
//!
//! They are built piece by piece on other threads, and the pieces in view come first.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crossbeam::channel::{self, Sender};
use hypnolens_core::dsp::{Extent, MinMaxPyramid};
use hypnolens_core::recording::{ReadError, Recording, Segment};
use hypnolens_core::time::Time;

use super::lane::Lane;
use super::tracer::needs_pyramid;
use crate::shell::jobs::{Job, JobLink, Jobs};
use crate::shell::priority::{Priority, threads_for_a_page};

/// The length of a piece. It is long beside the margins that filters need, and beside a pixel of any night.
const PIECE_SAMPLES: usize = 1 << 17;

/// The minima and maxima of one lane, at every level of detail.
pub struct LanePyramid {
    /// A piece that cannot be read keeps its error, so that nothing waits for it or tries it again.
    pieces: Box<[OnceLock<Result<MinMaxPyramid, ReadError>>]>,
}

impl LanePyramid {
    pub fn unbuilt(lane: &Lane) -> Self {
        let piece_count = lane.channel.samples.div_ceil(PIECE_SAMPLES);
        Self { pieces: (0..piece_count).map(|_| OnceLock::new()).collect() }
    }

    /// Returns the range of the blocks that begin in `samples`, at the level of detail that suits
    /// `samples_per_column`. Missing pieces are built now.
    pub fn extent(
        &self,
        recording: &Recording,
        lane: &Lane,
        samples: Range<usize>,
        samples_per_column: usize,
    ) -> Result<Extent, &ReadError> {
        let mut extent = Extent::EMPTY;
        for index in samples.start / PIECE_SAMPLES..samples.end.div_ceil(PIECE_SAMPLES) {
            let first = index * PIECE_SAMPLES;
            let within_piece = samples.start.saturating_sub(first)..samples.end - first;
            let piece = self.get_or_build(recording, lane, index).as_ref()?;
            extent = extent.join(piece.level_for(samples_per_column).extent(within_piece));
        }
        Ok(extent)
    }

    fn get_or_build(
        &self,
        recording: &Recording,
        lane: &Lane,
        index: usize,
    ) -> &Result<MinMaxPyramid, ReadError> {
        self.pieces[index].get_or_init(|| {
            let first = index * PIECE_SAMPLES;
            let mut values = vec![0.0; PIECE_SAMPLES.min(lane.channel.samples - first)];
            lane.read(recording, first, &mut values)?;
            Ok(MinMaxPyramid::new(
                values.chunks(MinMaxPyramid::BLOCK).map(Extent::from_values).collect(),
            ))
        })
    }
}

/// The pyramids of all lanes, and the jobs that build them. Building stops when the last clone is dropped.
#[derive(Clone)]
pub struct Pyramids {
    store: Arc<PyramidStore>,
    wake_builders: Sender<()>,
    jobs: Vec<Arc<Job>>,
}

/// The part of [`Pyramids`] that the building jobs share.
struct PyramidStore {
    recording: Arc<Recording>,
    lanes: Vec<Lane>,
    /// One pyramid for each of `lanes`.
    pyramids: Vec<Arc<LanePyramid>>,
    /// The pieces that the window is waiting for, most urgent first.
    urgent: Mutex<VecDeque<PieceId>>,
}

#[derive(Clone, Copy)]
struct PieceId {
    lane: usize,
    index: usize,
}

impl PyramidStore {
    fn build_piece(&self, piece: PieceId) {
        self.pyramids[piece.lane].get_or_build(
            &self.recording,
            &self.lanes[piece.lane],
            piece.index,
        );
    }

    /// Builds urgent pieces until none is left, and asks for a frame after the last piece of each lane.
    fn build_urgent_pieces(&self, link: &JobLink) {
        while !link.is_cancelled() {
            let mut urgent = self.urgent.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(piece) = urgent.pop_front() else { return };
            let completes_lane = urgent.front().is_none_or(|next| next.lane != piece.lane);
            drop(urgent);
            self.build_piece(piece);
            if completes_lane {
                link.context().request_repaint();
            }
        }
    }

    /// Returns the pyramid of the lane with the same channel and filters, if there is one.
    fn find_pyramid(&self, lane: &Lane) -> Option<Arc<LanePyramid>> {
        let is_same = |other: &Lane| other.channel == lane.channel && other.filters == lane.filters;
        Some(Arc::clone(&self.pyramids[self.lanes.iter().position(is_same)?]))
    }
}

impl Pyramids {
    /// Starts building every pyramid, beginning with the lanes `on_screen`.
    ///
    /// Pyramids that `earlier` has for the same channel and filters are reused.
    pub fn build(
        recording: &Arc<Recording>,
        lanes: &[Lane],
        earlier: Option<&Self>,
        on_screen: Vec<usize>,
        jobs: &Jobs,
    ) -> Self {
        let mut pyramids = Self::on_demand(recording, lanes, earlier, jobs);
        let store = Arc::clone(&pyramids.store);
        let order = on_screen.into_iter().chain(0..lanes.len());
        let job = jobs.job("Preparing long pages").priority(Priority::Idle).start(move |link| {
            for lane in order {
                for index in 0..store.pyramids[lane].pieces.len() {
                    if link.is_cancelled() {
                        return;
                    }
                    store.build_piece(PieceId { lane, index });
                }
            }
        });
        pyramids.jobs.push(Arc::new(job));
        pyramids
    }

    /// Starts only the jobs that build what [`Self::prioritise`] asks for.
    fn on_demand(
        recording: &Arc<Recording>,
        lanes: &[Lane],
        earlier: Option<&Self>,
        jobs: &Jobs,
    ) -> Self {
        let pyramids = lanes.iter().map(|lane| {
            let reused = earlier.and_then(|earlier| earlier.store.find_pyramid(lane));
            reused.unwrap_or_else(|| Arc::new(LanePyramid::unbuilt(lane)))
        });
        let store = Arc::new(PyramidStore {
            recording: Arc::clone(recording),
            lanes: lanes.to_vec(),
            pyramids: pyramids.collect(),
            urgent: Mutex::default(),
        });
        let (wake_builders, wake_calls) = channel::bounded(threads_for_a_page());
        let mut builders = Vec::new();
        for _ in 0..threads_for_a_page() {
            let store = Arc::clone(&store);
            let wake_calls = wake_calls.clone();
            let job =
                jobs.job("Preparing this page").priority(Priority::InView).start(move |link| {
                    for () in wake_calls {
                        store.build_urgent_pieces(link);
                    }
                });
            builders.push(Arc::new(job));
        }
        Self { store, wake_builders, jobs: builders }
    }

    pub fn lane(&self, index: usize) -> &Lane {
        &self.store.lanes[index]
    }

    pub fn pyramid(&self, lane: usize) -> &LanePyramid {
        &self.store.pyramids[lane]
    }

    /// Whether a page of this lane can be traced without building a piece first.
    pub fn is_ready_for(&self, lane: usize, times: &Range<Time>, columns: usize) -> bool {
        self.missing_pieces(lane, times, columns).next().is_none()
    }

    /// Has the pieces that these lanes lack for a page, and then for the next page, built before all others.
    pub fn prioritise(
        &self,
        lanes: impl Iterator<Item = usize> + Clone,
        times: &Range<Time>,
        columns: usize,
    ) {
        let next_page = times.end..times.end + (times.end - times.start);
        let mut urgent = VecDeque::new();
        for page in [times, &next_page] {
            for lane in lanes.clone() {
                urgent.extend(self.missing_pieces(lane, page, columns));
            }
        }
        if urgent.is_empty() {
            return;
        }
        *self.store.urgent.lock().unwrap_or_else(PoisonError::into_inner) = urgent;
        for _ in 0..threads_for_a_page() {
            // If the channel is full, every builder is about to wake anyway.
            self.wake_builders.try_send(()).ok();
        }
    }

    fn missing_pieces(
        &self,
        lane: usize,
        times: &Range<Time>,
        columns: usize,
    ) -> impl Iterator<Item = PieceId> {
        let pyramid = self.pyramid(lane);
        self.needed_pieces(lane, times, columns)
            .filter(|&index| pyramid.pieces[index].get().is_none())
            .map(move |index| PieceId { lane, index })
    }

    /// Returns the pieces that a page is drawn from. A short page needs none.
    fn needed_pieces(&self, lane: usize, times: &Range<Time>, columns: usize) -> Range<usize> {
        let channel = &self.lane(lane).channel;
        if !needs_pyramid(channel, times.end - times.start, columns) {
            return 0..0;
        }
        let segments = self.store.recording.segments_in(times.clone());
        let Some((first, last)) = segments.first().zip(segments.last()) else { return 0..0 };
        let sample_at = |segment: &Segment, time: Time| {
            let samples = segment.samples(channel);
            let seconds = (time - segment.onset).seconds();
            samples.start + ((seconds * channel.rate_hz) as usize).min(samples.len())
        };
        sample_at(first, times.start) / PIECE_SAMPLES
            ..sample_at(last, times.end).div_ceil(PIECE_SAMPLES)
    }

    /// Whether every piece is built, or has failed to be read.
    pub fn are_built(&self) -> bool {
        let mut pieces = self.store.pyramids.iter().flat_map(|pyramid| &pyramid.pieces);
        pieces.all(|piece| piece.get().is_some())
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use hypnolens_core::test_support::{TestEdf, TestSignal};

    use super::*;

    #[test]
    fn a_long_page_is_served_without_the_rest_of_the_night_and_pieces_join_without_a_seam() {
        let signal =
            |label| TestSignal::new(label, 512, |sample| (sample % 1000 + sample / 1000) as f32);
        let (_folder, recording) = TestEdf::new(2400, vec![signal("a"), signal("b")]).open();
        let lanes: Vec<_> = recording
            .channels
            .iter()
            .map(|channel| Lane::new(&recording, channel, Default::default()))
            .collect();
        let recording = Arc::new(recording);
        let pyramids =
            Pyramids::on_demand(&recording, &lanes, None, &Jobs::new(Default::default()));
        let page = |start: i64| Time::from_secs(start)..Time::from_secs(start + 300);
        assert!(
            !pyramids.is_ready_for(1, &page(1200), 100)
                && pyramids.is_ready_for(1, &page(1200), 3000)
        );

        pyramids.prioritise([1].into_iter(), &page(1200), 100);
        let start = Instant::now();
        while !(pyramids.is_ready_for(1, &page(1200), 100)
            && pyramids.is_ready_for(1, &page(1500), 100))
        {
            assert!(start.elapsed() < Duration::from_secs(120));
            std::thread::sleep(Duration::from_millis(5));
        }
        assert!(
            !pyramids.is_ready_for(1, &page(0), 100) && !pyramids.is_ready_for(0, &page(1200), 100)
        );

        let lane = pyramids.lane(0);
        let samples = PIECE_SAMPLES - 1024..2 * PIECE_SAMPLES + 2048;
        let mut values = vec![0.0; samples.len()];
        lane.read(&recording, samples.start, &mut values).unwrap();
        let extent = pyramids.pyramid(0).extent(&recording, lane, samples, 2048);
        assert_eq!(extent, Ok(Extent::from_values(&values)));
    }
}
