//! Finds the lane in which an event is drawn, and words its labels and its caption.

use hypnolens_core::files;
use hypnolens_core::recording::WindowPart;
use hypnolens_core::scoring::limbs::LegSide;
use hypnolens_core::scoring::{Event, EventFamily, Measure, ReviewStatus};
use hypnolens_core::time::Time;
use hypnolens_detect::{ArousalOnsets, HypopnoeaRule, TimeSeries};

use super::editor::EventRef;
use crate::traces::NightView;
use crate::traces::signals::SignalState;

/// The lane of the current layout in which an event is drawn. That is the lane of its channel,
/// or else the first lane with one of the usual sensors for its kind.
pub(super) fn lane_of(event: &Event, signals: &SignalState) -> Option<usize> {
    let traces = &signals.montage.traces;
    let shows_its_channel = |lane: usize| {
        is_same_label(&signals.lanes[lane].channel.label, &event.channel)
            || is_same_label(&traces[lane].source, &event.channel)
    };
    if let Some(lane) = lanes_in_layout(signals).find(|&lane| shows_its_channel(lane)) {
        return Some(lane);
    }
    // A limb movement must never be drawn on the other leg, even if its own lane is hidden.
    let is_limb_movement = event.is_in_family(EventFamily::LimbMovement);
    if is_limb_movement && (0..traces.len()).any(shows_its_channel) {
        return None;
    }
    let event_side = if is_limb_movement { event.side() } else { None };
    let is_on_its_side = |lane: usize| {
        event_side.is_none_or(|event_side| {
            LegSide::from_name(&traces[lane].source).is_none_or(|lane_side| lane_side == event_side)
        })
    };
    event.known_kind()?.sensors.iter().find_map(|&sensor| {
        lanes_in_layout(signals).find(|&lane| traces[lane].sensor == sensor && is_on_its_side(lane))
    })
}

/// The lanes of the current layout, without those of the slow pane while it is hidden.
fn lanes_in_layout(signals: &SignalState) -> impl Iterator<Item = usize> {
    let layout = signals.layout();
    layout
        .lanes
        .iter()
        .filter(|lane| !lane.in_slow_pane || !layout.hidden.contains(&WindowPart::SlowPane))
        .map(|lane| lane.trace)
}

/// Compares channel labels, taking an underscore for a space, as Luna's files have no spaces.
fn is_same_label(first: &str, second: &str) -> bool {
    let normalise = |byte: u8| if byte == b'_' { b' ' } else { byte };
    first.bytes().map(normalise).eq(second.bytes().map(normalise))
}

fn spo2_trend(signals: &SignalState) -> Option<&TimeSeries> {
    signals.analysis()?.trends.spo2.as_ref().ok()
}

/// Adds the depth and the nadir to a desaturation. Any other event is returned unchanged.
pub(super) fn with_desaturation_depth(event: Event, signals: &SignalState) -> Event {
    if !event.is_in_family(EventFamily::Desaturation) {
        return event;
    }
    let times = event.onset - signals.view.offset..event.end() - signals.view.offset;
    match spo2_trend(signals).and_then(|spo2| spo2.drop_during(times)) {
        Some([depth, nadir]) => event
            .with_measure(Measure::Spo2DropPct, depth)
            .with_measure(Measure::Spo2NadirPct, nadir),
        None => event,
    }
}

/// A copy of an event with the SpO2 drop and the arousal that go with it in the night as it is now.
fn with_current_measures(event: &Event, night: &NightView) -> Event {
    let mut measured = event.clone();
    if event.is_in_family(EventFamily::Breathing) || event.is_in_family(EventFamily::Rera) {
        let has_arousal = ends_in_arousal(event, night);
        measured.measures.set(Measure::WithArousal, f32::from(has_arousal));
        let spo2_drop =
            spo2_trend(night.signals).and_then(|spo2| spo2.drop_after(night.screen_times(event)));
        measured.measures.set(Measure::Spo2DropPct, spo2_drop.unwrap_or(f32::NAN));
    }
    if measured.measures.get(Measure::Spo2DropPct).is_some() {
        return measured;
    }
    with_desaturation_depth(measured, night.signals)
}

/// Whether a scored or proposed arousal goes with the end of a breathing event.
fn ends_in_arousal(event: &Event, night: &NightView) -> bool {
    let nearby = [&night.scorers.user_scoring.events, &night.pending_events].into_iter().flat_map(
        |sorted| {
            let first = sorted.partition_point(|other| other.onset < event.onset);
            sorted[first..].iter().take_while(|other| other.onset <= event.end() + Time::EPOCH)
        },
    );
    ArousalOnsets::new(nearby.filter(|other| other.is_arousal())).any_terminates(event)
}

/// The scoring rule that a measured event breaks, as a phrase such as "shorter than 10 s".
fn broken_rule(measured: &Event) -> Option<String> {
    let min_drop = HypopnoeaRule::Three.min_spo2_drop_pct();
    let depth = measured.measures.get(Measure::Spo2DropPct);
    let is_too_shallow = measured.is_in_family(EventFamily::Desaturation)
        && measured.duration > Time::ZERO
        && depth.is_some_and(|depth| depth.round() < min_drop);
    measured.duration_violation().or(is_too_shallow.then(|| format!("shallower than {min_drop} %")))
}

/// The duration, with a decimal place below 10 s. `None` for an event that marks an instant.
fn duration_text(event: &Event) -> Option<String> {
    let seconds = event.duration.seconds();
    let decimals = usize::from(seconds < 10.0);
    (seconds > 0.0).then(|| format!("{seconds:.decimals$} s"))
}

/// An event's label in three lengths, so that the longest one that fits can be drawn.
pub(super) struct EventLabels {
    pub longest_first: [String; 3],
    pub breaks_rule: bool,
}

impl EventLabels {
    pub fn new(event: &Event, night: &NightView) -> Self {
        let measured = with_current_measures(event, night);
        let breaks_rule = broken_rule(&measured).is_some();
        let prefix = if breaks_rule { "! " } else { "" };
        let suffix = if event.is_unreviewed() { "?" } else { "" };
        let label = |name: &str, details: &str| {
            format!("{prefix}{name:.28}{suffix} {details}").trim_end().to_owned()
        };
        let details = label_details(&measured);
        let known_kind = event.known_kind().filter(|kind| kind.family.is_some());
        let short_name = known_kind.map_or(&*event.kind, |kind| kind.abbreviation);
        let longest_first = [
            label(&event.kind, &details),
            label(short_name, &details),
            label(&format!("{short_name:.8}"), ""),
        ];
        Self { longest_first, breaks_rule }
    }
}

/// What follows the name in a label, such as "18 s, SpO2 -4 %, arousal".
fn label_details(measured: &Event) -> String {
    let mut details = Vec::new();
    match measured.measures.get(Measure::Spo2DropPct) {
        Some(depth) if measured.is_in_family(EventFamily::Desaturation) => {
            details.push(format!("-{depth:.0} %"));
        }
        Some(depth) if depth >= 1.0 => {
            details.extend(duration_text(measured));
            details.push(format!("SpO2 -{depth:.0} %"));
        }
        _ => details.extend(duration_text(measured)),
    }
    if measured.measures.get(Measure::WithArousal).is_some_and(|flag| flag > 0.0) {
        details.push("arousal".to_owned());
    }
    details.join(", ")
}

/// The full description of an event, such as
/// "Hypopnoea, 18 s: flow down 64 %, SpO2 down 4 %. Proposed".
pub(super) fn caption(target: EventRef, night: &NightView) -> String {
    let measured = with_current_measures(target.event, night);
    let mut text = format!("{:.40}", measured.kind);
    if let Some(duration) = duration_text(&measured) {
        text += &format!(", {duration}");
    }
    let evidence: Vec<_> = measured.measures.phrases().collect();
    if !evidence.is_empty() {
        text += &format!(": {}", evidence.join(", "));
    }
    if let Some(rule) = broken_rule(&measured) {
        text += &format!(". {}", capitalise(&rule));
    }
    if let Some(origin) = origin_text(target) {
        text += &format!(". {origin}");
    }
    text
}

/// Makes the first letter of a phrase a capital.
pub fn capitalise(phrase: &str) -> String {
    match phrase.split_at_checked(1) {
        Some((first, rest)) => first.to_uppercase() + rest,
        None => phrase.to_owned(),
    }
}

/// Where an event came from, and what the user has decided about it. `None` if the user marked it.
fn origin_text(EventRef { id, event }: EventRef) -> Option<String> {
    let origin = event.origin.as_ref()?;
    let source = &origin.scoring;
    Some(match origin.status {
        ReviewStatus::Imported if id.is_none() => format!("Marked only by {source}"),
        ReviewStatus::Imported => format!("From {source}, not reviewed"),
        ReviewStatus::Confirmed => format!("From {source}, confirmed by you"),
        ReviewStatus::Changed => format!("From {source}, changed by you"),
        ReviewStatus::Proposed => match event.measures.get(Measure::Confidence) {
            Some(confidence) => format!("Proposed, confidence {confidence:.2}"),
            None => "Proposed".into(),
        },
        ReviewStatus::Accepted => "Proposed, and accepted by you".into(),
        ReviewStatus::BulkAccepted => "Proposed, and accepted in bulk".into(),
        ReviewStatus::Adjusted => "Proposed, and adjusted by you".into(),
    })
}

/// The name and the events of each source other than the user: the recording's own annotations,
/// and the other scorers.
pub fn events_of_others<'a>(night: &'a NightView) -> Vec<(&'a str, &'a [Event])> {
    let mut sources: Vec<(&str, &[Event])> = Vec::new();
    if let Some(analysis) = night.signals.analysis()
        && !analysis.annotation_events.is_empty()
        && !has_imported_annotations(night)
    {
        sources.push(("Recording", &analysis.annotation_events));
    }
    if night.scorers.vote.is_some() {
        for (path, scoring) in &night.scorers.others {
            if *path != night.recording.path && !scoring.events.is_empty() {
                sources.push((&scoring.name, &scoring.events));
            }
        }
    }
    sources
}

/// Whether the review started from the recording's annotations, which are then among its events.
fn has_imported_annotations(night: &NightView) -> bool {
    let stem = files::stem_of(&night.recording.path);
    night.review.state().events.values().any(|event| event.imported_from() == Some(&stem))
}
