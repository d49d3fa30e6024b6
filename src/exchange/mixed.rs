//! Tells the stages from the events in a list that has both: by their names, and where those
//! leave a doubt, by whether they stand where a stage should.

use jiff::civil::DateTime;

use super::codes::{Codes, number};
use super::events::{self, event, with_events};
use super::fault::{At, Fault};
use super::pace::{Pace, gaps, is_multiple, off_beat};
use super::reader::Reader;
use super::stretches::{Length, Stretch, tidy};
use crate::scoring::words::{is_spelled_out, is_vague, plain_words};
use crate::scoring::{Hypnogram, Label, Stage, parse_label};
use crate::time::Time;

/// What a recording has in place of lines.
pub const ANNOTATION: &str = "annotation";
/// Epochs of 20 s and of 30 s both keep to it.
const BEAT: Time = Time::from_secs(10);

#[derive(Clone, Copy)]
pub struct Mark<'a> {
    pub onset: Time,
    pub length: Length,
    pub text: &'a str,
    /// The number of its line or annotation.
    pub place: u32,
    pub hint: Hint,
}

/// What the format says that a mark is.
#[derive(Clone, Copy, PartialEq)]
pub enum Hint {
    None,
    Stage(Label),
    Event,
    /// Its name, such as `S1`, is only a number.
    Trigger,
}

impl<'a> Mark<'a> {
    pub fn new(onset: Time, length: impl Into<Length>, text: &'a str, place: u32) -> Self {
        // What follows "@@" names a channel.
        let text = text.split_once("@@").map_or(text, |(name, _)| name).trim();
        Self { onset, length: length.into(), text, place, hint: Hint::None }
    }

    fn stretch(&self, label: Label, noun: &'static str) -> Stretch {
        let spelling = self.text.bytes().fold(0_u16, |hash, byte| {
            hash.wrapping_mul(31).wrapping_add(byte.to_ascii_lowercase().into())
        });
        let at = At(noun, self.place as usize);
        Stretch { spelling, ..Stretch::new(self.onset, self.length, label, at) }
    }
}

/// What a name alone says.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Stage(Label),
    /// A stage if it stands in the place of one: a code, or a name that events have too.
    Possible(Label),
    /// A number that nothing explains.
    Number,
    /// Such as "Sleep stage X".
    UnknownStage,
    Unknown,
    Event,
}

/// The marks that share a name, by their places in the list.
struct Kind<'a> {
    marks: &'a [u32],
    meaning: Meaning,
}

impl Kind<'_> {
    fn of<'m, 't>(&self, marks: &'m [Mark<'t>]) -> impl Iterator<Item = &'m Mark<'t>> + Clone {
        self.marks.iter().map(|&index| &marks[index as usize])
    }

    fn text<'t>(&self, marks: &[Mark<'t>]) -> &'t str {
        marks[self.marks[0] as usize].text
    }

    fn settle(&self, marks: &mut [Mark], label: Label) {
        self.marks.iter().for_each(|&index| marks[index as usize].hint = Hint::Stage(label));
    }
}

impl Reader<'_> {
    /// `noun` is what the marks' places count, and `own` the file's own legend.
    pub fn marks(
        &mut self,
        origin: Option<DateTime>,
        mut marks: Vec<Mark>,
        noun: &'static str,
        own: &Codes,
    ) -> Result<Hypnogram, Fault> {
        self.find_stages(&mut marks, noun, own)?;
        let stretches = stages(&marks, noun);
        marks.retain(|mark| !matches!(mark.hint, Hint::Stage(_)));
        marks.sort_unstable_by_key(|mark| (mark.onset, mark.place));
        let events = Vec::from_iter(
            marks.iter().map(|mark| event(mark.onset, mark.length.given(), mark.text)),
        );
        drop(marks);
        Ok(with_events(self.stretches_among(origin, stretches, &events)?, events))
    }

    /// Gives each mark that is a stage its label.
    fn find_stages(
        &mut self,
        marks: &mut [Mark],
        noun: &'static str,
        own: &Codes,
    ) -> Result<(), Fault> {
        let is_open =
            |&index: &u32| matches!(marks[index as usize].hint, Hint::None | Hint::Trigger);
        let mut order = Vec::from_iter((0..marks.len() as u32).filter(is_open));
        let name = |index: &u32| {
            (marks[*index as usize].text, marks[*index as usize].hint == Hint::Trigger)
        };
        order.sort_by_key(name);
        let kind =
            |same| Kind { marks: same, meaning: self.meaning(&marks[same[0] as usize], own) };
        let mut kinds = Vec::from_iter(
            order
                .chunk_by(|a, b| name(a) == name(b))
                .map(kind)
                .filter(|kind| kind.meaning != Meaning::Event),
        );
        doubt_names(&mut kinds, marks);
        for kind in &kinds {
            if let Meaning::Stage(label) = kind.meaning {
                kind.settle(marks, label);
            }
        }
        kinds.retain(|kind| !matches!(kind.meaning, Meaning::Stage(_)));
        self.settle_numbers(&mut kinds, marks, noun, own)?;
        if kinds.is_empty() {
            return self.refuse_triggers(marks, noun);
        }

        let places = Places::new(stages(marks, noun), marks, self.options.epoch);
        if places.stages.is_empty() {
            // U-Time's name for a night that is not scored at all.
            let unknown =
                kinds.iter().filter(|kind| kind.text(marks).eq_ignore_ascii_case("unknown"));
            let alone = Vec::from_iter(unknown.filter(|kind| kind.marks.len() == marks.len()));
            alone.into_iter().for_each(|kind| kind.settle(marks, None));
            let named = kinds.iter().find(|kind| kind.meaning == Meaning::UnknownStage);
            return named.map_or(Ok(()), |kind| Err(unknown_stage(kind, marks, noun)));
        }
        let mut notes = 0;
        for kind in &kinds {
            let at = At(noun, marks[kind.marks[0] as usize].place as usize);
            let text = kind.text(marks);
            match (kind.meaning, places.judge(kind, marks)) {
                (Meaning::Possible(None), Verdict::Stage | Verdict::Doubtful) => {
                    for &index in kind.marks {
                        if places.is_free(&marks[index as usize]) {
                            marks[index as usize].hint = Hint::Stage(None);
                        }
                    }
                }
                (Meaning::Possible(label), Verdict::Stage | Verdict::Doubtful) => kind.settle(marks, label),
                (Meaning::Possible(Some(stage)), Verdict::Event) => self.warn(format_args!(
                    "\"{text:.40}\" at {at} was taken for an event and not for {}, as it does not keep to the epochs of the other stages",
                    stage.name()
                )),
                (Meaning::Number, Verdict::Stage) => return self.label(text, at, own).map(drop),
                // A recording cannot be corrected, and these leave no doubt about the other epochs.
                (Meaning::UnknownStage, _) | (_, Verdict::Stage)
                    if noun == ANNOTATION && (!places.lists_changes || kind.meaning == Meaning::UnknownStage) =>
                {
                    self.warn(format_args!(
                        "\"{text:.40}\" is no known stage, so it was read as not scored. --codes can name its meaning"
                    ));
                    kind.settle(marks, None);
                }
                (Meaning::UnknownStage, _) | (_, Verdict::Stage) => {
                    return Err(unknown_stage(kind, marks, noun));
                }
                (_, Verdict::Doubtful) if notes < 3 => {
                    notes += 1;
                    self.warn(format_args!(
                        "\"{text:.40}\" at {at} begins with an epoch, but was taken for an event. If it is a stage, name it with --codes"
                    ));
                }
                _ => {}
            }
        }
        self.refuse_triggers(marks, noun)
    }

    fn meaning(&self, mark: &Mark, own: &Codes) -> Meaning {
        let (text, given) = (mark.text, &self.options.codes);
        let is_code = number(text).is_some() || mark.hint == Hint::Trigger;
        match (own.get(text), given.get(text)) {
            _ if given.is_event(text) => Meaning::Event,
            _ if text.is_empty() => Meaning::Possible(None),
            (Some(label), _) | (_, Some(label)) if is_code => Meaning::Possible(label),
            (Some(None), None) if parse_label(text).is_none() || is_vague(text) => {
                Meaning::Possible(None)
            }
            (Some(label), _) | (_, Some(label)) => Meaning::Stage(label),
            _ if number(text).is_some_and(|code| code.abs() < 10.0) => Meaning::Number,
            _ if is_code => Meaning::Event,
            _ => match parse_label(text) {
                Some(_) if is_vague(text) => Meaning::Possible(None),
                Some(label) => Meaning::Stage(label),
                None if is_spelled_out(text) => Meaning::UnknownStage,
                None if plain_words(&format!("{text:.60}")).len() > 3 || events::is_known(text) => {
                    Meaning::Event
                }
                None => Meaning::Unknown,
            },
        }
    }

    /// Where no name stands for NREM sleep, the numbers do, as in W, 1, 2, 3, R.
    fn settle_numbers(
        &mut self,
        kinds: &mut Vec<Kind>,
        marks: &mut [Mark],
        noun: &'static str,
        own: &Codes,
    ) -> Result<(), Fault> {
        let is_nrem =
            |mark: &Mark| matches!(mark.hint, Hint::Stage(Some(Stage::N1 | Stage::N2 | Stage::N3)));
        // Stages with lengths show their holes, and so which numbers fill them.
        let has_length =
            |mark: &Mark| matches!(mark.hint, Hint::Stage(_)) && mark.length.given() >= Some(BEAT);
        if marks.iter().any(|mark| is_nrem(mark) || has_length(mark)) {
            return Ok(());
        }
        let has_names = marks.iter().any(|mark| matches!(mark.hint, Hint::Stage(_)));
        let is_coded = |kind: &Kind, marks: &[Mark]| {
            let first = &marks[kind.marks[0] as usize];
            matches!(kind.meaning, Meaning::Possible(_))
                && (first.hint == Hint::Trigger || parse_label(first.text).is_none())
        };
        let coded = Vec::from_iter(kinds.extract_if(.., |kind| is_coded(kind, marks)));
        for kind in &coded {
            if let Meaning::Possible(label) = kind.meaning {
                kind.settle(marks, label);
            }
        }
        let numbers = || kinds.iter().filter(|kind| kind.meaning == Meaning::Number);
        // A single number beside names is more likely a note.
        let is_scale = !has_names || numbers().count() > 1;
        match numbers().map(|kind| marks[kind.marks[0] as usize]).min_by_key(|mark| mark.place) {
            Some(mark) if coded.is_empty() && is_scale => {
                self.label(mark.text, At(noun, mark.place as usize), own).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// Experiments call their stimuli and responses S1, S2 and R. Only a steady beat makes stages of them.
    fn refuse_triggers(&self, marks: &[Mark], noun: &'static str) -> Result<(), Fault> {
        let mut found = marks.iter().filter(|mark| matches!(mark.hint, Hint::Stage(_)));
        let is_terse = |mark: &Mark| {
            mark.text.len() <= 3
                && mark.text.starts_with(['S', 's', 'R', 'r'])
                && !mark.text.eq_ignore_ascii_case("rem")
                && mark.length.given() < Some(BEAT)
                && mark.length != Length::UntilNext
        };
        if self.options.epoch.is_some() || !found.all(is_terse) {
            return Ok(());
        }
        let stages = stages(marks, noun);
        let is_even = |gap: Time| is_multiple(gap, Time::EPOCH) || is_multiple(gap, BEAT * 2);
        let mut uneven = gaps(&stages).filter(|(gap, _)| !is_even(*gap));
        match uneven.next() {
            Some((gap, pair)) if 5 * (uneven.count() + 1) > stages.len() => {
                Err(Fault::Uneven { at: pair[1].at, gap })
            }
            _ if stages.len() == 1 && marks.len() > 1 => Err(Fault::NoStages),
            _ => Ok(()),
        }
    }
}

fn unknown_stage(kind: &Kind, marks: &[Mark], noun: &'static str) -> Fault {
    let Mark { text, place, .. } = marks[kind.marks[0] as usize];
    Fault::StageOrEvent { at: At(noun, place as usize), found: format!("{text:.40}") }
}

/// The marks that are known to be stages, in time order.
fn stages(marks: &[Mark], noun: &'static str) -> Vec<Stretch> {
    let stretch = |mark: &Mark| match mark.hint {
        Hint::Stage(label) => Some(mark.stretch(label, noun)),
        _ => None,
    };
    let mut stretches = Vec::with_capacity(marks.iter().filter_map(stretch).count());
    stretches.extend(marks.iter().filter_map(stretch));
    tidy(&mut stretches);
    stretches
}

/// A name such as "R", "REM" or "Awake" is some other mark beside stages that are spelled out, or
/// that keep a beat which it does not.
fn doubt_names(kinds: &mut [Kind], marks: &[Mark]) {
    let is_stage = |kind: &&Kind| matches!(kind.meaning, Meaning::Stage(Some(_)));
    let named = || kinds.iter().filter(is_stage);
    let spelled = Vec::from_iter(
        named().filter(|kind| is_spelled_out(kind.text(marks))).map(|kind| kind.meaning),
    );
    let is_wordy = named()
        .any(|kind| kind.text(marks).to_lowercase().replace('_', " ").starts_with("sleep stage "));
    let mut by_second = [0_usize; 10];
    let second = |mark: &Mark| mark.onset.nearest(Time::SECOND).rem_euclid(10);
    let is_brief = |mark: &Mark| {
        mark.length.given().is_some_and(|length| length > Time::SECOND && length < BEAT / 2)
    };
    let voters = named().flat_map(|kind| kind.of(marks)).filter(|mark| !is_brief(mark));
    voters.for_each(|mark| by_second[second(mark) as usize] += 1);
    let phase =
        Time::from_secs((0..10).max_by_key(|&second| by_second[second]).unwrap_or(0) as i64);
    let on_beat = |kind: &Kind| {
        kind.of(marks).filter(|mark| off_beat(mark.onset - phase, BEAT) <= Hypnogram::SNAP).count()
    };
    let steady: usize =
        named().filter(|kind| on_beat(kind) == kind.marks.len()).map(|kind| kind.marks.len()).sum();
    for kind in kinds {
        let Meaning::Stage(label @ Some(_)) = kind.meaning else { continue };
        let text = kind.text(marks);
        let is_outspoken = is_wordy && text.len() <= 2 || spelled.contains(&kind.meaning);
        let is_astray = steady >= 5 && 2 * on_beat(kind) < kind.marks.len();
        if !is_spelled_out(text) && (is_outspoken || is_astray) {
            kind.meaning = Meaning::Possible(label);
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Stage,
    /// It could be there by chance.
    Doubtful,
    Event,
}

/// Where the known stages leave room for others.
struct Places {
    stages: Vec<Stretch>,
    /// For each stage, how far it and those before it reach.
    reach: Vec<Time>,
    step: Time,
    have_lengths: bool,
    lists_changes: bool,
    /// Whether some mark lies between the epochs' boundaries, so that the list is one of events too.
    is_log: bool,
}

impl Places {
    fn new(stages: Vec<Stretch>, marks: &[Mark], epoch: Option<Time>) -> Self {
        let Pace { step, is_per_epoch } = Pace::of(&stages, epoch);
        let have_lengths =
            2 * stages.iter().filter_map(|own| own.length.given()).count() > stages.len();
        let reach = stages.iter().scan(Time::ZERO - Time::LONGEST_NIGHT, |reach, own| {
            let length =
                own.length.given().unwrap_or(if is_per_epoch { step } else { Time::SECOND });
            *reach = (*reach).max(own.onset + length);
            Some(*reach)
        });
        let (reach, lists_changes) =
            (reach.collect(), !have_lengths && (!is_per_epoch || stages.len() < 3));
        let mut places = Self { stages, reach, step, have_lengths, lists_changes, is_log: false };
        places.is_log =
            !places.stages.is_empty() && marks.iter().any(|mark| !places.is_on_beat(mark));
        places
    }

    /// The place of the first stage that begins later.
    fn next(&self, mark: &Mark) -> usize {
        self.stages.partition_point(|stage| stage.onset <= mark.onset + Hypnogram::SNAP)
    }

    fn is_on_beat(&self, mark: &Mark) -> bool {
        let before = &self.stages[self.next(mark).saturating_sub(1)];
        let from = if self.have_lengths && before.end() <= mark.onset + Hypnogram::SNAP {
            before.end()
        } else {
            before.onset
        };
        off_beat(mark.onset - from, self.step) <= Hypnogram::SNAP
    }

    /// Whether it has the shape of a stage, and no stage is there.
    fn is_free(&self, mark: &Mark) -> bool {
        let next = self.next(mark);
        let length = mark.length.given().filter(|&length| length > Time::SECOND);
        let fits = match length {
            Some(length) => is_multiple(length, self.step) || is_multiple(length, BEAT),
            None => !self.have_lengths,
        };
        let end = mark.onset + length.unwrap_or_default();
        let is_next_to = |stage: &Stretch| (end - stage.onset).abs() <= Hypnogram::SNAP;
        fits && (self.is_on_beat(mark)
            || self.have_lengths && self.stages.get(next).is_some_and(is_next_to))
            && self.reach[..next].last().is_none_or(|&reach| reach <= mark.onset + Hypnogram::SNAP)
            && self.stages.get(next).is_none_or(|stage| end <= stage.onset + Hypnogram::SNAP)
    }

    fn judge(&self, kind: &Kind, marks: &[Mark]) -> Verdict {
        let free = || kind.of(marks).filter(|mark| self.is_free(mark));
        let count = free().count();
        if 5 * count < 4 * kind.marks.len() {
            return Verdict::Event;
        }
        let (first, end) = (self.stages[0].onset, self.reach[self.reach.len() - 1]);
        let is_inside =
            |mark: &Mark| mark.onset > first && (mark.onset < end || self.lists_changes);
        let adjoins = |mark: &Mark| {
            let own_end = mark.onset + mark.length.given().unwrap_or(self.step).max(self.step);
            (own_end - first).abs().min((mark.onset - end).abs()) <= Hypnogram::SNAP
        };
        // In a list of changes, a stage comes twice in a row only if another came between.
        let interrupts = |mark: &Mark| {
            let next = self.next(mark);
            let around = self.stages.get(next.saturating_sub(1)..=next);
            around.is_some_and(|pair| pair.len() == 2 && pair[0].label == pair[1].label)
        };
        let is_named = matches!(kind.meaning, Meaning::Possible(Some(_)) | Meaning::Number);
        let (inside, beside) = (free().any(is_inside), free().any(adjoins));
        match self.lists_changes {
            _ if !(inside || beside || is_named) => Verdict::Event,
            _ if count > 1 || self.have_lengths => Verdict::Stage,
            false if inside => Verdict::Stage,
            true if inside && (!self.is_log || free().any(interrupts)) => Verdict::Stage,
            _ => Verdict::Doubtful,
        }
    }
}
