//! Tells the stages from the events in a list that has both: by their names, and where those
//! leave a doubt, by whether they stand where a stage should.

mod places;

use hypnolens_core::scoring::words::{is_spelled_out, is_vague};
use hypnolens_core::scoring::{
    Event, EventKind, Hypnogram, Label, ReviewStatus, Stage, kinds, parse_label,
};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, WarningCode};
use jiff::civil::DateTime;

use self::places::{Places, Verdict};
use super::codes::{Codes, number};
use super::events::{self, event, with_events};
use super::fault::{At, ReadProblem};
use super::pace::{gaps, is_multiple, off_beat};
use super::reader::Reader;
use super::stretches::{Length, Stretch, tidy};

/// What a recording has in place of lines.
pub const ANNOTATION: &str = "annotation";
/// So many marks that could be stages are named in warnings.
const MAX_DOUBTS: usize = 3;
/// Epochs of 20 s and of 30 s both keep to it.
const BEAT: Time = Time::from_secs(10);

#[derive(Clone, Copy)]
pub struct Mark<'a> {
    pub onset: Time,
    pub length: Length,
    pub text: &'a str,
    pub channel: &'a str,
    /// A detector's, which nobody has reviewed.
    pub is_proposed: bool,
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
        let (text, channel) = text.split_once("@@").unwrap_or((text, ""));
        Self {
            onset,
            length: length.into(),
            text: text.trim(),
            channel,
            is_proposed: false,
            place,
            hint: Hint::None,
        }
    }

    /// "Slow wave" is N3 only if it lasts longer than a wave does.
    fn is_one_wave(&self) -> bool {
        let is_brief = self.length.given().is_some_and(|own| own > Time::ZERO && own < BEAT / 2);
        is_brief
            && self.hint == Hint::None
            && EventKind::of(self.text).is_some_and(|kind| kind.name == kinds::SLOW_WAVE)
    }

    fn event(&self) -> Event {
        let event = event(self.onset, self.length.given(), self.text).in_channel(self.channel);
        if self.is_proposed {
            event.coming_from(Event::DETECTOR, ReviewStatus::Proposed)
        } else {
            event
        }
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
    ) -> Result<Hypnogram, ReadProblem> {
        marks.iter_mut().filter(|mark| mark.is_one_wave()).for_each(|mark| mark.hint = Hint::Event);
        self.find_stages(&mut marks, noun, own)?;
        let stretches = stages(&marks, noun);
        marks.retain(|mark| !matches!(mark.hint, Hint::Stage(_)));
        marks.sort_unstable_by_key(|mark| (mark.onset, mark.place));
        let events = Vec::from_iter(marks.iter().map(Mark::event));
        drop(marks);
        Ok(with_events(self.stretches_among(origin, stretches, &events)?, events))
    }

    /// Gives each mark that is a stage its label.
    fn find_stages(
        &mut self,
        marks: &mut [Mark],
        noun: &'static str,
        own: &Codes,
    ) -> Result<(), ReadProblem> {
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
        let mut doubts = 0;
        for kind in &kinds {
            let verdict = places.judge(kind, marks);
            doubts += usize::from(verdict == Verdict::Doubtful && kind.meaning == Meaning::Unknown);
            if kind.meaning != Meaning::Unknown
                || verdict != Verdict::Doubtful
                || doubts <= MAX_DOUBTS
            {
                self.decide(kind, verdict, &places, marks, noun, own)?;
            }
        }
        self.refuse_triggers(marks, noun)
    }

    /// Settles a kind whose name left a doubt, says what was assumed, or asks.
    fn decide(
        &mut self,
        kind: &Kind,
        verdict: Verdict,
        places: &Places,
        marks: &mut [Mark],
        noun: &'static str,
        own: &Codes,
    ) -> Result<(), ReadProblem> {
        let Mark { text, place, .. } = marks[kind.marks[0] as usize];
        let at = At(noun, place as usize);
        // A recording cannot be corrected, and an unknown stage in it leaves no doubt about the others.
        let is_harmless =
            noun == ANNOTATION && (!places.lists_changes || kind.meaning == Meaning::UnknownStage);
        match (kind.meaning, verdict) {
            (Meaning::Possible(Some(stage)), Verdict::Event) => self.warn(WarningCode::MeaningAssumed, format_args!(
                "\"{text:.40}\" at {at} was taken for an event and not for {}, as it does not keep to the epochs of the other stages",
                stage.name()
            )),
            (_, Verdict::Event) => {}
            (Meaning::Possible(label @ Some(_)), _) => kind.settle(marks, label),
            (Meaning::Possible(None), Verdict::Doubtful) if places.lists_changes && places.is_log => {
                return Err(unknown_stage(kind, marks, noun));
            }
            (Meaning::Possible(None), _) => {
                if places.lists_changes {
                    self.warn(WarningCode::StagesLeftOut, format_args!(
                        "from \"{text:.40}\" at {at} to the next stage, the epochs are not scored"
                    ));
                }
                for &index in kind.marks {
                    if places.is_free(&marks[index as usize]) {
                        marks[index as usize].hint = Hint::Stage(None);
                    }
                }
            }
            (Meaning::Number, Verdict::Stage) => return self.label(text, at, own).map(drop),
            (_, Verdict::Doubtful) => self.warn_with_remedy(WarningCode::MeaningAssumed, Remedy::NameIfStage, format_args!(
                "\"{text:.40}\" at {at} begins with an epoch, but was taken for an event"
            )),
            _ if is_harmless => {
                self.warn_with_remedy(WarningCode::MeaningAssumed, Remedy::NameIfStage, format_args!(
                    "\"{text:.40}\" is no known stage, so it was read as not scored"
                ));
                kind.settle(marks, None);
            }
            _ => return Err(unknown_stage(kind, marks, noun)),
        }
        Ok(())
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
                None if events::is_known(text) => Meaning::Event,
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
    ) -> Result<(), ReadProblem> {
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
    fn refuse_triggers(&self, marks: &[Mark], noun: &'static str) -> Result<(), ReadProblem> {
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
                Err(ReadProblem::Uneven { at: pair[1].at, gap })
            }
            _ if stages.len() == 1 && marks.len() > 1 => Err(ReadProblem::NoStages),
            _ => Ok(()),
        }
    }
}

fn unknown_stage(kind: &Kind, marks: &[Mark], noun: &'static str) -> ReadProblem {
    let Mark { text, place, .. } = marks[kind.marks[0] as usize];
    ReadProblem::StageOrEvent { at: At(noun, place as usize), found: format!("{text:.40}") }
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
