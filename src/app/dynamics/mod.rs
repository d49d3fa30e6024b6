//! The dynamics view's choices, and the plots that are worked out for them on another thread.

pub mod panels;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use hypnolens_core::scoring::{Label, Stage};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_report::dynamics::{self, Counting, Intrusion, Measures, Series, charts};
use hypnolens_report::figures::chart::Chart;
use hypnolens_report::figures::strips::Strips;

use crate::events::candidates::Intrusions;
use crate::events::describe;
use crate::shell::Shell;
use crate::staging::worker::Staging;
use crate::traces::Shown;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Plot {
    #[default]
    Transitions,
    Bouts,
    Triplets,
    ByRate,
    Around,
    Intrusions,
}

/// What confidence is averaged around.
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

#[derive(Clone, Debug, PartialEq)]
pub struct Choices {
    pub plot: Plot,
    /// An index into the rates on offer.
    pub rate: usize,
    pub counting: Counting,
    pub trigger: Trigger,
    /// In seconds: to each side of a trigger, and what an intrusion must outlast.
    pub reach: f64,
    pub least: f64,
}

/// All that the plot beside the traces depends on.
#[derive(Clone, PartialEq)]
struct Question {
    choices: Choices,
    span: Option<Range<Time>>,
    scored: Vec<Label>,
    onsets: Vec<Time>,
    staged: (String, usize),
}

pub struct Answer {
    question: Question,
    pub span: Range<Time>,
    pub chart: Option<Arc<Chart>>,
    pub intrusions: Vec<Intrusion>,
}

pub struct Dynamics {
    pub choices: Choices,
    pub answer: Option<Answer>,
    is_working: bool,
    /// With the rate and the staging that they show.
    pub strips: Option<(Arc<Strips>, usize, (String, usize))>,
}

impl Default for Dynamics {
    fn default() -> Self {
        let trigger = Trigger::Transition([Stage::N2, Stage::W]);
        let choices = Choices {
            plot: Plot::default(),
            rate: 3,
            counting: Counting::default(),
            trigger,
            reach: 30.0,
            least: 3.0,
        };
        Self { choices, answer: None, is_working: false, strips: None }
    }
}

impl Dynamics {
    /// An earlier answer stands in while the next is worked out, but only for the same kind of plot.
    pub fn shown(&self) -> Option<&Answer> {
        self.answer.as_ref().filter(|answer| answer.question.choices.plot == self.choices.plot)
    }

    fn take(&mut self, answer: Answer) {
        (self.answer, self.is_working) = (Some(answer), false);
    }
}

/// With no span chosen, it is about the sleep period of the 30 s output, as on the command line.
fn answer(question: Question, all: &[Series]) -> Answer {
    let (choices, night) = (&question.choices, Time::ZERO..Epoch(question.scored.len()).start());
    let span = question.span.clone().or_else(|| all.last()?.sleep_period()).unwrap_or(night);
    let (series, [reach, least]) =
        (&all[choices.rate], [choices.reach, choices.least].map(Time::from_secs_f64));
    let measures = || Measures::of(series, &span, choices.counting);
    let onsets = Vec::from_iter(
        question.onsets.iter().copied().filter(|onset| (span.start..=span.end).contains(onset)),
    );
    let chart = match choices.plot {
        Plot::Transitions => Some(charts::transitions(series, &measures())),
        Plot::Bouts => Some(charts::survival(series, &measures())),
        Plot::Triplets => Some(charts::triplets(series, &measures())),
        Plot::ByRate => Some(charts::by_rate(all, &span)),
        Plot::Around => Some(charts::around(series, &choices.trigger.name(), &onsets, reach)),
        Plot::Intrusions => None,
    };
    Answer {
        intrusions: dynamics::intrusions(series, &question.scored, &span, least),
        chart: chart.map(Arc::new),
        span,
        question,
    }
}

pub enum DynamicsCommand {
    Choose(Choices),
    Answer(Box<Answer>),
}

/// The `view` is there while it is open.
pub fn apply(command: DynamicsCommand, view: &mut Option<Dynamics>) {
    match command {
        DynamicsCommand::Choose(choices) => view.get_or_insert_default().choices = choices,
        DynamicsCommand::Answer(answer) => view.as_mut().map_or((), |view| view.take(*answer)),
    }
}

pub fn intrusions(view: &Option<Dynamics>) -> Intrusions<'_> {
    view.as_ref().map(|view| view.answer.as_ref().map_or(&[][..], |answer| &answer.intrusions))
}

/// The onset and name of every event that is on show, timed as the screen is.
fn all_marks<'a>(night: &'a Shown) -> impl Iterator<Item = (Time, &'a str)> {
    let all = night
        .scorers
        .own
        .events
        .iter()
        .chain(describe::others(night).into_iter().flat_map(|own| own.1));
    all.map(|event| (event.onset - night.view.offset, event.kind.as_str()))
}

/// Brings the strips up to date at once, and the plot one question at a time.
pub fn follow(view: &mut Dynamics, night: &Shown, staging: &Staging, shell: &Shell) {
    const COLUMNS: usize = 720;
    let all = || Vec::from_iter(staging.confidence.iter().map(|confidence| confidence.series()));
    view.choices.rate = view.choices.rate.min(staging.confidence.len() - 1);
    let (staged, rate, page) = (
        (staging.prediction.model.clone(), staging.staged_epochs),
        view.choices.rate,
        night.page.times(),
    );
    if !view
        .strips
        .as_ref()
        .is_some_and(|shown| (&shown.0.times, shown.1, &shown.2) == (&page, rate, &staged))
    {
        let all = all();
        view.strips = Some((
            Arc::new(charts::strips(&all, &all[rate], &page, night.view.start, COLUMNS)),
            rate,
            staged.clone(),
        ));
    }

    let (scored, (first, last)) = (night.scorers.own.labels.clone(), night.range().into_inner());
    let onsets = match &view.choices.trigger {
        _ if view.choices.plot != Plot::Around => Vec::new(),
        Trigger::Transition(stages) => dynamics::transitions(&scored, *stages),
        Trigger::Event(kind) => {
            all_marks(night).filter(|(_, name)| name == kind).map(|(onset, _)| onset).collect()
        }
    };
    let question = Question {
        choices: view.choices.clone(),
        span: (first != last).then(|| first.start()..last.end()),
        scored,
        onsets,
        staged,
    };
    let is_due =
        !view.is_working && view.answer.as_ref().is_none_or(|answer| answer.question != question);
    let series = is_due.then(all);
    view.is_working |= is_due;

    if let Some(series) = series {
        night.run_job("Measuring the dynamics", shell, move |_| {
            vec![DynamicsCommand::Answer(Box::new(answer(question, &series))).into()]
        });
    }
}
