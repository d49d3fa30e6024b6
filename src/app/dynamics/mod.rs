//! The dynamics view's choices, and the plots that are worked out for them on another thread.

pub mod panels;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use hypnolens_core::scoring::{Label, Stage};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_report::dynamics::{
    self, DynamicsMeasures, Intrusion, StageSeries, TripletCounting, charts,
};
use hypnolens_report::figures::chart::Chart;
use hypnolens_report::figures::strips::RateStrips;

use crate::events::candidates::Intrusions;
use crate::events::describe;
use crate::shell::Shell;
use crate::staging::worker::StagingRun;
use crate::traces::NightView;

/// The plots that the dynamics view offers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PlotKind {
    #[default]
    Transitions,
    Bouts,
    Triplets,
    ByRate,
    Around,
    Intrusions,
}

/// The kind of event, or the change of stage, around which confidence is averaged.
#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    Event(String),
    Transition([Stage; 2]),
}

impl Trigger {
    pub fn name(&self) -> String {
        match self {
            Self::Event(kind) => kind.clone(),
            Self::Transition([from, to]) => format!("{} to {}", from.name(), to.name()),
        }
    }
}

/// The user's choices in the dynamics view.
#[derive(Clone, Debug, PartialEq)]
pub struct PlotOptions {
    pub plot: PlotKind,
    /// An index into the rates on offer.
    pub rate: usize,
    pub counting: TripletCounting,
    pub trigger: Trigger,
    /// How far the average reaches to each side of a trigger.
    pub reach_seconds: f64,
    /// An intrusion has to last longer than this.
    pub min_intrusion_seconds: f64,
}

/// Everything that the plot depends on. It is computed again when this changes.
#[derive(Clone, PartialEq)]
struct PlotRequest {
    choices: PlotOptions,
    span: Option<Range<Time>>,
    scored: Vec<Label>,
    onsets: Vec<Time>,
    staged: StagingProgress,
}

/// Which model has staged how much of the night. It changes whenever the confidence does.
#[derive(Clone, PartialEq)]
struct StagingProgress {
    model: String,
    staged_epochs: usize,
}

/// The strips of the page, with the rate index and the staging that they were made for.
pub struct CachedStrips {
    pub figure: Arc<RateStrips>,
    rate: usize,
    progress: StagingProgress,
}

/// A computed plot, with the request that it answers and the intrusions in its span.
pub struct PlotResult {
    request: PlotRequest,
    pub span: Range<Time>,
    pub chart: Option<Arc<Chart>>,
    pub intrusions: Vec<Intrusion>,
}

/// The state of the dynamics view, which shows how stages change within epochs.
pub struct DynamicsView {
    pub choices: PlotOptions,
    pub answer: Option<PlotResult>,
    is_working: bool,
    pub strips: Option<CachedStrips>,
}

impl Default for DynamicsView {
    fn default() -> Self {
        let trigger = Trigger::Transition([Stage::N2, Stage::W]);
        let choices = PlotOptions {
            plot: PlotKind::default(),
            rate: 3,
            counting: TripletCounting::default(),
            trigger,
            reach_seconds: 30.0,
            min_intrusion_seconds: 3.0,
        };
        Self { choices, answer: None, is_working: false, strips: None }
    }
}

impl DynamicsView {
    /// Returns the plot to show. An earlier one of the same kind stands in while the next is computed.
    pub fn shown(&self) -> Option<&PlotResult> {
        self.answer.as_ref().filter(|answer| answer.request.choices.plot == self.choices.plot)
    }

    fn take(&mut self, answer: PlotResult) {
        self.answer = Some(answer);
        self.is_working = false;
    }
}

/// Computes a plot from the confidence at all rates. With no range selected, it covers the sleep period
/// of the 30 s output, as on the command line.
fn compute_plot(request: PlotRequest, all: &[StageSeries]) -> PlotResult {
    let choices = &request.choices;
    let night = Time::ZERO..Epoch(request.scored.len()).start();
    let span = request.span.clone().or_else(|| all.last()?.sleep_period()).unwrap_or(night);
    let series = &all[choices.rate];
    let [reach_seconds, min_intrusion_seconds] =
        [choices.reach_seconds, choices.min_intrusion_seconds].map(Time::from_secs_f64);
    let measures = || DynamicsMeasures::compute(series, &span, choices.counting);
    let onsets: Vec<_> = request
        .onsets
        .iter()
        .copied()
        .filter(|onset| (span.start..=span.end).contains(onset))
        .collect();
    let chart = match choices.plot {
        PlotKind::Transitions => Some(charts::transitions(series, &measures())),
        PlotKind::Bouts => Some(charts::survival(series, &measures())),
        PlotKind::Triplets => Some(charts::triplets(series, &measures())),
        PlotKind::ByRate => Some(charts::by_rate(all, &span)),
        PlotKind::Around => {
            Some(charts::around(series, &choices.trigger.name(), &onsets, reach_seconds))
        }
        PlotKind::Intrusions => None,
    };
    PlotResult {
        intrusions: dynamics::find_intrusions(
            series,
            &request.scored,
            &span,
            min_intrusion_seconds,
        ),
        chart: chart.map(Arc::new),
        span,
        request,
    }
}

/// A change of the user's choices, or a plot from the background job.
pub enum DynamicsCommand {
    Choose(PlotOptions),
    PlotResult(Box<PlotResult>),
}

/// Carries out a command. `view` is `None` while the dynamics view is closed.
pub fn apply(command: DynamicsCommand, view: &mut Option<DynamicsView>) {
    match command {
        DynamicsCommand::Choose(choices) => view.get_or_insert_default().choices = choices,
        DynamicsCommand::PlotResult(answer) => view.as_mut().map_or((), |view| view.take(*answer)),
    }
}

/// Returns the intrusions found so far, or `None` if the view is closed.
pub fn intrusions(view: &Option<DynamicsView>) -> Intrusions<'_> {
    view.as_ref().map(|view| view.answer.as_ref().map_or(&[][..], |answer| &answer.intrusions))
}

/// Iterates over the onset, in screen time, and the name of every event that is shown.
fn event_onsets<'a>(night: &'a NightView) -> impl Iterator<Item = (Time, &'a str)> {
    let all = night
        .scorers
        .user_scoring
        .events
        .iter()
        .chain(describe::events_of_others(night).into_iter().flat_map(|(_, events)| events));
    all.map(|event| (event.onset - night.view.offset, event.kind.as_str()))
}

/// Runs in each frame. It updates the strips at once, and has one plot at a time computed in the
/// background.
pub fn update(view: &mut DynamicsView, night: &NightView, run: &StagingRun, shell: &Shell) {
    view.choices.rate = view.choices.rate.min(run.confidence.len() - 1);
    update_strips(view, night, run);
    let request = plot_request(&view.choices, night, run);
    let is_current = view.answer.as_ref().is_some_and(|result| result.request == request);
    if view.is_working || is_current {
        return;
    }
    view.is_working = true;
    let series = series_at_every_rate(run);
    night.run_job("Measuring the dynamics", shell, move |_| {
        vec![DynamicsCommand::PlotResult(Box::new(compute_plot(request, &series))).into()]
    });
}

/// Redraws the strips if the page, the rate or the staging has changed.
fn update_strips(view: &mut DynamicsView, night: &NightView, run: &StagingRun) {
    const COLUMNS: usize = 720;
    let progress = staging_progress(run);
    let rate = view.choices.rate;
    let page = night.page.times();
    let is_current = view.strips.as_ref().is_some_and(|cached| {
        cached.figure.times == page && cached.rate == rate && cached.progress == progress
    });
    if !is_current {
        let series = series_at_every_rate(run);
        let figure =
            Arc::new(charts::strips(&series, &series[rate], &page, night.view.start, COLUMNS));
        view.strips = Some(CachedStrips { figure, rate, progress });
    }
}

fn plot_request(choices: &PlotOptions, night: &NightView, run: &StagingRun) -> PlotRequest {
    let scored = night.scorers.user_scoring.labels.clone();
    let onsets = match &choices.trigger {
        _ if choices.plot != PlotKind::Around => Vec::new(),
        Trigger::Transition(stages) => dynamics::transition_times(&scored, *stages),
        Trigger::Event(kind) => {
            event_onsets(night).filter(|(_, name)| name == kind).map(|(onset, _)| onset).collect()
        }
    };
    let span = night.has_selected_range().then(|| night.selected_times());
    PlotRequest { choices: choices.clone(), span, scored, onsets, staged: staging_progress(run) }
}

fn series_at_every_rate(run: &StagingRun) -> Vec<StageSeries> {
    run.confidence.iter().map(|confidence| confidence.series()).collect()
}

fn staging_progress(run: &StagingRun) -> StagingProgress {
    StagingProgress { model: run.prediction.model.clone(), staged_epochs: run.staged_epochs }
}
