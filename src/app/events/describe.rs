//! Where an event is drawn, and what is said of it.

use hypnolens_core::files;
use hypnolens_core::recording::WindowPart;
use hypnolens_core::scoring::limbs::Side;
use hypnolens_core::scoring::{Event, Family, Measure, ReviewStatus};
use hypnolens_core::time::Time;
use hypnolens_detect::ArousalOnsets;
use hypnolens_detect::{HypopnoeaRule, TimeSeries};

use super::marking::Choice;
use crate::traces::Shown;
use crate::traces::signals::Signals;

/// Its channel's, or else the first of its kind's usual sensors, among the lanes of the layout.
pub fn lane_of(event: &Event, signals: &Signals) -> Option<usize> {
    let (layout, traces) = (signals.layout(), &signals.montage.traces);
    let lanes = || {
        layout
            .seats
            .iter()
            .filter(|seat| !seat.in_slow_pane || !layout.hidden.contains(&WindowPart::SlowPane))
            .map(|seat| seat.trace)
    };
    // Luna's files have no blanks.
    let plain = |letter: u8| if letter == b'_' { b' ' } else { letter };
    let is_own = |&lane: &usize| {
        [&signals.lanes[lane].channel.label, &traces[lane].source]
            .iter()
            .any(|own| own.bytes().map(plain).eq(event.channel.bytes().map(plain)))
    };
    lanes().find(is_own).or_else(|| {
        // The other leg's lane would say something untrue.
        let is_limb = event.is_of(Family::LimbMovement);
        let is_hidden = is_limb && (0..traces.len()).any(|lane| is_own(&lane));
        let side = is_limb.then(|| event.side()).flatten();
        let is_on_its_side = |lane: usize| {
            side.is_none_or(|side| Side::of(&traces[lane].source).is_none_or(|own| own == side))
        };
        let sensors = event.known().filter(|_| !is_hidden)?.sensors;
        sensors.iter().find_map(|&sensor| {
            lanes().find(|&lane| traces[lane].sensor == sensor && is_on_its_side(lane))
        })
    })
}

fn spo2(signals: &Signals) -> Option<&TimeSeries> {
    signals.analysis()?.trends.spo2.as_ref().ok()
}

/// A desaturation with its depth and its nadir.
pub fn with_depth(event: Event, signals: &Signals) -> Event {
    let times = event.onset - signals.view.offset..event.end() - signals.view.offset;
    match spo2(signals)
        .filter(|_| event.is_of(Family::Desaturation))
        .and_then(|own| own.fall_during(times))
    {
        Some([depth, nadir]) => {
            event.with(Measure::Spo2DropPct, depth).with(Measure::Spo2NadirPct, nadir)
        }
        None => event,
    }
}

/// With what the signals and the other events say of it now.
fn measured(event: &Event, night: &Shown) -> Event {
    let mut own = event.clone();
    if event.is_of(Family::Breathing) || event.is_of(Family::Rera) {
        let near = [&night.scorers.own.events, &night.offered].into_iter().flat_map(|all| {
            let later = &all[all.partition_point(|other| other.onset < event.onset)..];
            later.iter().take_while(|other| other.onset <= event.end() + Time::EPOCH)
        });
        let arousals = ArousalOnsets::new(near.filter(|other| other.is_arousal()));
        own.measures.set(Measure::WithArousal, f32::from(arousals.end(event)));
        own.measures.set(
            Measure::Spo2DropPct,
            spo2(night.signals)
                .and_then(|all| all.fall_after(night.times_of(event)))
                .unwrap_or(f32::NAN),
        );
    }
    if own.measures.get(Measure::Spo2DropPct).is_some() {
        own
    } else {
        with_depth(own, night.signals)
    }
}

/// The rule that it breaks.
fn flag(measured: &Event) -> Option<String> {
    let (least, depth) =
        (HypopnoeaRule::Three.least_fall(), measured.measures.get(Measure::Spo2DropPct));
    let is_shallow = measured.is_of(Family::Desaturation)
        && measured.duration > Time::ZERO
        && depth.is_some_and(|own| own.round() < least);
    measured.breach().or(is_shallow.then(|| format!("shallower than {least} %")))
}

fn lasting(event: &Event) -> Option<String> {
    let seconds = event.duration.seconds();
    (seconds > 0.0).then(|| format!("{seconds:.*} s", usize::from(seconds < 10.0)))
}

/// Its labels from the longest to the shortest, and whether it breaks a rule.
pub fn labels(event: &Event, night: &Shown) -> ([String; 3], bool) {
    let own = measured(event, night);
    let (is_flagged, is_fall) = (flag(&own).is_some(), event.is_of(Family::Desaturation));
    let fall = own.measures.get(Measure::Spo2DropPct).filter(|own| is_fall || *own >= 1.0);
    let fall = fall.map(|own| format!("{}-{own:.0} %", if is_fall { "" } else { "SpO2 " }));
    let arousal = own
        .measures
        .get(Measure::WithArousal)
        .filter(|own| *own > 0.0)
        .map(|_| "arousal".to_owned());
    let details = Vec::from_iter(
        lasting(event)
            .filter(|_| !is_fall || fall.is_none())
            .into_iter()
            .chain(fall)
            .chain(arousal),
    );
    let short =
        event.known().filter(|kind| kind.family.is_some()).map_or(&*event.kind, |kind| kind.short);
    let (before, after) =
        (if is_flagged { "! " } else { "" }, if event.is_unreviewed() { "?" } else { "" });
    let label = |name: &str, details: &[String]| {
        format!("{before}{name:.28}{after} {}", details.join(", ")).trim_end().to_owned()
    };
    (
        [label(&event.kind, &details), label(short, &details), label(&format!("{short:.8}"), &[])],
        is_flagged,
    )
}

/// All that is known of it, such as "Hypopnoea, 18 s: flow down 64 %, SpO2 down 4 %. Proposed".
pub fn caption(Choice { id, event }: Choice, night: &Shown) -> String {
    let own = measured(event, night);
    let name = Vec::from_iter([format!("{:.40}", event.kind)].into_iter().chain(lasting(event)))
        .join(", ");
    let evidence =
        Some(Vec::from_iter(own.measures.phrases()).join(", ")).filter(|own| !own.is_empty());
    let standing = event.origin.as_ref().map(|origin| {
        let (name, confidence) = (&origin.scoring, event.measures.get(Measure::Confidence));
        match origin.standing {
            ReviewStatus::Imported if id.is_none() => format!("Marked only by {name}"),
            ReviewStatus::Imported => format!("From {name}, not reviewed"),
            ReviewStatus::Confirmed => format!("From {name}, confirmed by you"),
            ReviewStatus::Changed => format!("From {name}, changed by you"),
            ReviewStatus::Proposed => format!(
                "Proposed{}",
                confidence.map(|own| format!(", confidence {own:.2}")).unwrap_or_default()
            ),
            ReviewStatus::Accepted => "Proposed, and accepted by you".into(),
            ReviewStatus::BulkAccepted => "Proposed, and accepted in bulk".into(),
            ReviewStatus::Adjusted => "Proposed, and adjusted by you".into(),
        }
    });
    let first = Vec::from_iter([name].into_iter().chain(evidence)).join(": ");
    Vec::from_iter(
        [first].into_iter().chain(flag(&own).map(|own| format!("It is {own}"))).chain(standing),
    )
    .join(". ")
}

/// The recording's annotations and the other scorers' events, under each one's name.
pub fn others<'a>(night: &'a Shown) -> Vec<(&'a str, &'a [Event])> {
    // Once the review has started from them, they are among its own.
    let stem = files::stem_of(&night.recording.path);
    let is_taken =
        || night.review.state().events.values().any(|own| own.imported_from() == Some(&stem));
    let recorded = night
        .signals
        .analysis()
        .filter(|own| !own.marks.is_empty() && !is_taken())
        .map(|own| ("Recording", &*own.marks));
    let scorers = night
        .scorers
        .others
        .iter()
        .filter(|(path, _)| night.scorers.vote.is_some() && *path != night.recording.path);
    let all = recorded.into_iter().chain(scorers.map(|(_, other)| (&*other.name, &*other.events)));
    all.filter(|(_, events)| !events.is_empty()).collect()
}
