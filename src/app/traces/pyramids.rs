//! The traces' summaries for long pages, built piece by piece on other threads: those in view first.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crossbeam::channel::{self, Sender};
use hypnolens_core::dsp::{Extent, MinMaxPyramid};
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Time;

use super::lane::Lane;
use super::tracer::needs_pyramid;
use crate::shell::jobs::{Job, Jobs};
use crate::shell::priority::{Priority, threads_for_a_page};

/// Samples. It is long beside the margins that filters need, and beside a pixel of any night.
const PIECE: usize = 1 << 17;

/// One lane's.
pub struct Pyramid(Box<[OnceLock<MinMaxPyramid>]>);

impl Pyramid {
    pub fn unbuilt(lane: &Lane) -> Self {
        Self((0..lane.channel.samples.div_ceil(PIECE)).map(|_| OnceLock::new()).collect())
    }

    /// Of the blocks that begin in `samples` and suit columns of `step` samples. What is missing is built now.
    pub fn extent(
        &self,
        recording: &Recording,
        lane: &Lane,
        samples: Range<usize>,
        step: usize,
    ) -> Extent {
        let of_piece = |piece: usize| {
            let own = samples.start.saturating_sub(piece * PIECE)..samples.end - piece * PIECE;
            self.piece(recording, lane, piece).level_for(step).extent(own)
        };
        (samples.start / PIECE..samples.end.div_ceil(PIECE))
            .map(of_piece)
            .fold(Extent::EMPTY, Extent::join)
    }

    fn piece(&self, recording: &Recording, lane: &Lane, piece: usize) -> &MinMaxPyramid {
        self.0[piece].get_or_init(|| {
            let mut values = vec![0.0; PIECE.min(lane.channel.samples - piece * PIECE)];
            lane.read(recording, piece * PIECE, &mut values);
            MinMaxPyramid::new(values.chunks(MinMaxPyramid::BLOCK).map(Extent::of).collect())
        })
    }
}

/// Every lane's. Building stops when every copy of this is dropped.
#[derive(Clone)]
pub struct Pyramids {
    site: Arc<Site>,
    wake: Sender<()>,
    jobs: Vec<Arc<Job>>,
}

struct Site {
    recording: Arc<Recording>,
    lanes: Vec<(Lane, Arc<Pyramid>)>,
    /// Each lane and piece that the window is waiting for.
    wanted: Mutex<VecDeque<(usize, usize)>>,
}

impl Site {
    fn build(&self, lane: usize, piece: usize) {
        let (lane, pyramid) = &self.lanes[lane];
        pyramid.piece(&self.recording, lane, piece);
    }

    /// With whether it is the last of its lane.
    fn next_wanted(&self) -> Option<(usize, usize, bool)> {
        let mut wanted = self.wanted.lock().unwrap_or_else(PoisonError::into_inner);
        let (lane, piece) = wanted.pop_front()?;
        Some((lane, piece, wanted.front().is_none_or(|next| next.0 != lane)))
    }
}

impl Pyramids {
    /// Those that `earlier` has for the same channel and filters are kept. Those `on_screen` are built before the others.
    pub fn build(
        recording: &Arc<Recording>,
        lanes: &[Lane],
        earlier: Option<&Self>,
        on_screen: Vec<usize>,
        jobs: &Jobs,
    ) -> Self {
        let mut pyramids = Self::on_demand(recording, lanes, earlier, jobs);
        let site = Arc::clone(&pyramids.site);
        let order = on_screen.into_iter().chain(0..lanes.len());
        let job = jobs.job("Preparing long pages").priority(Priority::Idle).start(move |link| {
            for lane in order {
                for piece in 0..site.lanes[lane].1.0.len() {
                    if link.is_cancelled() {
                        return;
                    }
                    site.build(lane, piece);
                }
            }
        });
        pyramids.jobs.push(Arc::new(job));
        pyramids
    }

    fn on_demand(
        recording: &Arc<Recording>,
        lanes: &[Lane],
        earlier: Option<&Self>,
        jobs: &Jobs,
    ) -> Self {
        let with_pyramid = |lane: &Lane| {
            let mut known = earlier.iter().flat_map(|earlier| &earlier.site.lanes);
            let kept = known
                .find(|(other, _)| other.channel == lane.channel && other.filters == lane.filters);
            kept.cloned().unwrap_or_else(|| (lane.clone(), Arc::new(Pyramid::unbuilt(lane))))
        };
        let (recording, lanes) = (Arc::clone(recording), lanes.iter().map(with_pyramid).collect());
        let site = Arc::new(Site { recording, lanes, wanted: Mutex::default() });
        let (wake, woken) = channel::bounded(threads_for_a_page());
        let start_builder = |_| {
            let (site, woken) = (Arc::clone(&site), woken.clone());
            let job = jobs.job("Preparing this page").priority(Priority::InView);
            Arc::new(job.start(move |link| {
                for () in woken {
                    while !link.is_cancelled()
                        && let Some((lane, piece, is_last)) = site.next_wanted()
                    {
                        site.build(lane, piece);
                        if is_last {
                            link.context().request_repaint();
                        }
                    }
                }
            }))
        };
        let jobs = (0..threads_for_a_page()).map(start_builder).collect();
        Self { site, wake, jobs }
    }

    pub fn of_lane(&self, index: usize) -> (&Lane, &Pyramid) {
        let (lane, pyramid) = &self.site.lanes[index];
        (lane, pyramid)
    }

    /// Whether a lane's page can be traced at once.
    pub fn serve(&self, lane: usize, times: &Range<Time>, columns: usize) -> bool {
        self.missing(lane, times, columns).next().is_none()
    }

    /// Puts what these lanes lack for a page, and then for the next, before all else.
    pub fn hurry(
        &self,
        lanes: impl Iterator<Item = usize> + Clone,
        times: &Range<Time>,
        columns: usize,
    ) {
        let pages = [times.clone(), times.end..times.end + (times.end - times.start)];
        let of_page = |times| {
            lanes.clone().flat_map(move |lane| {
                self.missing(lane, times, columns).map(move |piece| (lane, piece))
            })
        };
        let wanted: VecDeque<_> = pages.iter().flat_map(of_page).collect();
        if !wanted.is_empty() {
            *self.site.wanted.lock().unwrap_or_else(PoisonError::into_inner) = wanted;
            (0..threads_for_a_page()).for_each(|_| _ = self.wake.try_send(()));
        }
    }

    fn missing(
        &self,
        lane: usize,
        times: &Range<Time>,
        columns: usize,
    ) -> impl Iterator<Item = usize> {
        let (Lane { channel, .. }, pyramid) = self.of_lane(lane);
        let is_far = needs_pyramid(channel, times.end - times.start, columns);
        let segments = if is_far { self.site.recording.segments_in(times.clone()) } else { &[] };
        let pieces = segments.first().zip(segments.last()).map_or(0..0, |(first, last)| {
            let [start, end] = [(first, times.start), (last, times.end)].map(|(segment, time)| {
                let (samples, seconds) =
                    (segment.samples(channel), (time - segment.onset).seconds());
                samples.start + ((seconds * channel.rate_hz) as usize).min(samples.len())
            });
            start / PIECE..end.div_ceil(PIECE)
        });
        pieces.filter(|&piece| pyramid.0[piece].get().is_none())
    }

    pub fn are_built(&self) -> bool {
        self.site
            .lanes
            .iter()
            .flat_map(|(_, pyramid)| &pyramid.0)
            .all(|piece| piece.get().is_some())
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use hypnolens_core::test_support::{Edf, Signal};

    use super::*;

    #[test]
    fn a_long_page_is_served_without_the_rest_of_the_night_and_pieces_join_without_a_seam() {
        let signal = |label| Signal::new(label, 512, |at| (at % 1000 + at / 1000) as f32);
        let (_folder, recording) = Edf::new(2400, vec![signal("a"), signal("b")]).open();
        let lanes = Vec::from_iter(
            recording.channels.iter().map(|own| Lane::new(&recording, own, Default::default())),
        );
        let recording = Arc::new(recording);
        let pyramids =
            Pyramids::on_demand(&recording, &lanes, None, &Jobs::new(Default::default()));
        let page = |start: i64| Time::from_secs(start)..Time::from_secs(start + 300);
        assert!(!pyramids.serve(1, &page(1200), 100) && pyramids.serve(1, &page(1200), 3000));

        pyramids.hurry([1].into_iter(), &page(1200), 100);
        let start = Instant::now();
        while !(pyramids.serve(1, &page(1200), 100) && pyramids.serve(1, &page(1500), 100)) {
            assert!(start.elapsed() < Duration::from_secs(120));
            std::thread::sleep(Duration::from_millis(5));
        }
        assert!(!pyramids.serve(1, &page(0), 100) && !pyramids.serve(0, &page(1200), 100));

        let ((lane, pyramid), samples) = (pyramids.of_lane(0), PIECE - 1024..2 * PIECE + 2048);
        let mut values = vec![0.0; samples.len()];
        lane.read(&recording, samples.start, &mut values);
        assert_eq!(pyramid.extent(&recording, lane, samples, 2048), Extent::of(&values));
    }
}
