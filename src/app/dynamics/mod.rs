//! The dynamics view, which shows how the model's stages change within epochs.
//!
//! The model can stage at several rates, from one output per epoch to many per second. This module
//! holds the view's options, and computes its plots in the background.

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
use crate::staging::run::StagingRun;
use crate::traces::NightView;

/// The strips divide the page into this many columns.
const STRIP_COLUMNS: usize = 720;

/// The plots that the dynamics view offers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PlotKind {
    /// How often each stage changes to each other stage.
    #[default]
    Transitions,
    /// How long uninterrupted bouts of each stage last, as survival curves.
    Bouts,
    /// The commonest sequences of three stages.
    Triplets,
    /// The transitions per hour at each staging rate.
    ByRate,
    /// The average confidence before and after a [`Trigger`].
    Around,
    /// A list of brief stretches in which the model sees another stage than the scored one.
    Intrusions,
}

impl PlotKind {
    /// Every plot, in the order of the tabs.
    const ALL: [Self; 6] = [
        Self::Transitions,
        Self::Bouts,
        Self::Triplets,
        Self::ByRate,
        Self::Around,
        Self::Intrusions,
    ];

    fn tab_label(self) -> &'static str {
        match self {
            Self::Transitions => "Transitions",
            Self::Bouts => "Bouts",
            Self::Triplets => "Triplets",
            Self::ByRate => "By rate",
            Self::Around => "Around",
            Self::Intrusions => "Intrusions",
        }
    }
}

/// The kind of event, or the change of stage, around which confidence is averaged.
#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    Event(String),
    Transition { from: Stage, to: Stage },
}

impl Trigger {
    pub fn name(&self) -> String {
        match self {
            Self::Event(kind) => kind.clone(),
            Self::Transition { from, to } => format!("{} to {}", from.name(), to.name()),
        }
    }
}

/// The user's choices in the dynamics view.
#[derive(Clone, Debug, PartialEq)]
pub struct PlotOptions {
    pub plot: PlotKind,
    /// An index into the rates at which the night has been staged.
    pub rate_index: usize,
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
    options: PlotOptions,
    /// The selected range of epochs, if there is one.
    span: Option<Range<Time>>,
    scored_labels: Vec<Label>,
    /// The times of the trigger. Only the plot around a trigger needs them.
    trigger_times: Vec<Time>,
    progress: StagingProgress,
}

/// Records which model has staged how much of the night. It changes whenever the confidence does.
#[derive(Clone, PartialEq)]
struct StagingProgress {
    model: String,
    staged_epochs: usize,
}

/// The strips of the page, with the rate index and the staging that they were made for.
pub struct CachedStrips {
    pub figure: Arc<RateStrips>,
    rate_index: usize,
    progress: StagingProgress,
}

/// A computed plot, with the request that it answers and the intrusions in its span.
pub struct PlotResult {
    request: PlotRequest,
    /// The part of the night that the plot covers.
    pub span: Range<Time>,
    /// This is `None` for the intrusions, which are listed and not drawn.
    pub chart: Option<Arc<Chart>>,
    pub intrusions: Vec<Intrusion>,
}

/// The state of the dynamics view, which shows how stages change within epochs.
pub struct DynamicsView {
    pub options: PlotOptions,
    /// The plot that was computed last, which may be for earlier options.
    pub latest_plot: Option<PlotResult>,
    is_computing: bool,
    pub strips: Option<CachedStrips>,
}

impl Default for DynamicsView {
    fn default() -> Self {
        let trigger = Trigger::Transition { from: Stage::N2, to: Stage::W };
        let options = PlotOptions {
            plot: PlotKind::default(),
            rate_index: 3,
            counting: TripletCounting::default(),
            trigger,
            reach_seconds: 30.0,
            min_intrusion_seconds: 3.0,
        };
        Self { options, latest_plot: None, is_computing: false, strips: None }
    }
}

impl DynamicsView {
    /// Returns the plot to show. An earlier one of the same kind stands in while the next is computed.
    pub fn shown_plot(&self) -> Option<&PlotResult> {
        self.latest_plot.as_ref().filter(|result| result.request.options.plot == self.options.plot)
    }

    fn receive_plot(&mut self, result: PlotResult) {
        self.latest_plot = Some(result);
        self.is_computing = false;
    }
}

/// Computes a plot from the confidence at all rates. With no range selected, it covers the sleep period
/// of the 30 s output, as on the command line.
fn compute_plot(request: PlotRequest, series_by_rate: &[StageSeries]) -> PlotResult {
    let options = &request.options;
    let whole_night = Time::ZERO..Epoch(request.scored_labels.len()).start();
    let span = request
        .span
        .clone()
        .or_else(|| series_by_rate.last()?.sleep_period())
        .unwrap_or(whole_night);
    let chart = build_chart(&request, series_by_rate, &span).map(Arc::new);
    let min_duration = Time::from_secs_f64(options.min_intrusion_seconds);
    let intrusions = dynamics::find_intrusions(
        &series_by_rate[options.rate_index],
        &request.scored_labels,
        &span,
        min_duration,
    );
    PlotResult { request, span, chart, intrusions }
}

/// Builds the requested chart over `span`, or returns `None` if the plot is a list.
fn build_chart(
    request: &PlotRequest,
    series_by_rate: &[StageSeries],
    span: &Range<Time>,
) -> Option<Chart> {
    let options = &request.options;
    let series = &series_by_rate[options.rate_index];
    let measures = || DynamicsMeasures::compute(series, span, options.counting);
    match options.plot {
        PlotKind::Transitions => Some(charts::transition_chart(series, &measures())),
        PlotKind::Bouts => Some(charts::survival_chart(series, &measures())),
        PlotKind::Triplets => Some(charts::triplet_chart(series, &measures())),
        PlotKind::ByRate => Some(charts::by_rate(series_by_rate, span)),
        PlotKind::Around => {
            let mut trigger_times = request.trigger_times.clone();
            trigger_times.retain(|onset| (span.start..=span.end).contains(onset));
            let reach = Time::from_secs_f64(options.reach_seconds);
            Some(charts::around(series, &options.trigger.name(), &trigger_times, reach))
        }
        PlotKind::Intrusions => None,
    }
}

/// A change of the user's choices, or a plot from the background job.
pub enum DynamicsCommand {
    SetOptions(PlotOptions),
    PlotComputed(Box<PlotResult>),
}

/// Carries out a command. `view` is `None` while the dynamics view is closed.
pub fn apply(command: DynamicsCommand, view: &mut Option<DynamicsView>) {
    match command {
        DynamicsCommand::SetOptions(options) => view.get_or_insert_default().options = options,
        DynamicsCommand::PlotComputed(result) => {
            if let Some(view) = view {
                view.receive_plot(*result);
            }
        }
    }
}

/// Returns the intrusions found so far, or `None` if the view is closed.
pub fn intrusions(view: &Option<DynamicsView>) -> Intrusions<'_> {
    view.as_ref().map(|view| view.latest_plot.as_ref().map_or(&[][..], |result| &result.intrusions))
}

/// Iterates over the onset, in screen time, and the name of every event that is shown.
fn event_onsets<'a>(night: &'a NightView) -> impl Iterator<Item = (Time, &'a str)> {
    let user_events = night.scorers.user_scoring.events.iter();
    let other_events = describe::events_of_others(night).into_iter().flat_map(|(_, events)| events);
    user_events
        .chain(other_events)
        .map(|event| (event.onset - night.view.offset, event.kind.as_str()))
}

/// Runs in each frame. It updates the strips at once, and has one plot at a time computed in the
/// background.
pub fn update(view: &mut DynamicsView, night: &NightView, run: &StagingRun, shell: &Shell) {
    view.options.rate_index = view.options.rate_index.min(run.confidence.len() - 1);
    update_strips(view, night, run);
    let request = plot_request(&view.options, night, run);
    let is_current = view.latest_plot.as_ref().is_some_and(|result| result.request == request);
    if view.is_computing || is_current {
        return;
    }
    view.is_computing = true;
    let series = series_at_every_rate(run);
    night.run_job("Measuring the dynamics", shell, move |_| {
        vec![DynamicsCommand::PlotComputed(Box::new(compute_plot(request, &series))).into()]
    });
}

/// Redraws the strips if the page, the rate or the staging has changed.
fn update_strips(view: &mut DynamicsView, night: &NightView, run: &StagingRun) {
    let progress = staging_progress(run);
    let rate_index = view.options.rate_index;
    let page = night.page.times();
    let is_current = view.strips.as_ref().is_some_and(|cached| {
        cached.figure.times == page
            && cached.rate_index == rate_index
            && cached.progress == progress
    });
    if !is_current {
        let series = series_at_every_rate(run);
        let figure = Arc::new(charts::rate_strips(
            &series,
            &series[rate_index],
            &page,
            night.view.start,
            STRIP_COLUMNS,
        ));
        view.strips = Some(CachedStrips { figure, rate_index, progress });
    }
}

/// Gathers everything that the plot for these options depends on.
fn plot_request(options: &PlotOptions, night: &NightView, run: &StagingRun) -> PlotRequest {
    let scored_labels = night.scorers.user_scoring.labels.clone();
    let trigger_times = match &options.trigger {
        _ if options.plot != PlotKind::Around => Vec::new(),
        Trigger::Transition { from, to } => {
            dynamics::transition_times(&scored_labels, [*from, *to])
        }
        Trigger::Event(kind) => {
            event_onsets(night).filter(|(_, name)| name == kind).map(|(onset, _)| onset).collect()
        }
    };
    let span = night.has_selected_range().then(|| night.selected_times());
    PlotRequest {
        options: options.clone(),
        span,
        scored_labels,
        trigger_times,
        progress: staging_progress(run),
    }
}

fn series_at_every_rate(run: &StagingRun) -> Vec<StageSeries> {
    run.confidence.iter().map(|confidence| confidence.series()).collect()
}

fn staging_progress(run: &StagingRun) -> StagingProgress {
    StagingProgress { model: run.prediction.model.clone(), staged_epochs: run.staged_epochs }
}
