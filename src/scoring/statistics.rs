//! The figures of a sleep report. One that does not exist is `None`.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Event, Hypnogram, STAGES, Source, Stage};
use crate::time::{Epoch, Time};

pub struct Statistics {
    pub figures: [Figure; 7],
    pub minutes: [f64; STAGES],
    /// Of the time asleep.
    pub percents: [Option<f64>; STAGES],
    /// Each kind's count, and that per hour of sleep.
    pub events: BTreeMap<String, (usize, Option<f64>)>,
}

pub struct Figure {
    pub key: &'static str,
    pub name: &'static str,
    pub definition: &'static str,
    pub value: Option<f64>,
}

impl Figure {
    pub fn text(&self) -> String {
        amount(self.value, if self.key.ends_with("pct") { "%" } else { "min" })
    }
}

pub fn amount(value: Option<f64>, unit: &str) -> String {
    value.map_or("not applicable".into(), |value| format!("{value:.1} {unit}"))
}

impl Statistics {
    /// From lights off to lights on, to the nearest epoch. A missing mark is the end of the scored span.
    pub fn of_night(hypnogram: &Hypnogram) -> Self {
        let labels = &hypnogram.labels;
        let epoch = |event: &Event| {
            ((event.onset - hypnogram.onset_of(Epoch(0))).nearest(Time::EPOCH).max(0) as usize)
                .min(labels.len())
        };
        let [off, on] = Event::LIGHTS
            .map(|kind| hypnogram.events.iter().filter(move |event| event.is(kind)).map(epoch));
        let start = off.min().or(labels.iter().position(Option::is_some)).unwrap_or(0);
        let end = on
            .filter(|&on| on > start)
            .max()
            .or(labels.iter().rposition(Option::is_some).map(|last| last + 1));
        Self::of(hypnogram, start..end.unwrap_or(start).max(start))
    }

    pub fn of(hypnogram: &Hypnogram, epochs: Range<usize>) -> Self {
        let labels = hypnogram.labels.get(epochs.clone()).unwrap_or_default();
        let in_minutes = |epochs: usize| epochs as f64 / 2.0;
        let minutes = Stage::ALL
            .map(|stage| in_minutes(labels.iter().filter(|&&label| label == Some(stage)).count()));
        let (recorded, asleep) = (in_minutes(labels.len()), minutes[1..].iter().sum::<f64>());
        let onset = labels.iter().position(|label| label.is_some_and(|stage| stage != Stage::W));
        let after_onset = onset.map(|onset| &labels[onset..]);
        let per = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
        let rem_latency = after_onset
            .and_then(|labels| labels.iter().position(|&label| label == Some(Stage::Rem)));
        let wake = after_onset
            .map(|labels| labels.iter().filter(|&&label| label == Some(Stage::W)).count());
        let own = hypnogram
            .sources
            .get(epochs.clone())
            .filter(|sources| !sources.contains(&Source::Given));
        let reviewed = own.map(|sources| {
            sources
                .iter()
                .filter(|source| matches!(source, Source::Set | Source::Confirmed))
                .count()
        });
        let figures = [
            (
                "trt_min",
                "Total recording time",
                "lights off to lights on; with no marks, the scored span",
                Some(recorded),
            ),
            ("tst_min", "Total sleep time", "N1 + N2 + N3 + REM", Some(asleep)),
            (
                "sleep_latency_min",
                "Sleep latency",
                "lights off to the first sleep epoch",
                onset.map(in_minutes),
            ),
            (
                "rem_latency_min",
                "REM latency",
                "first sleep epoch to the first REM epoch",
                rem_latency.map(in_minutes),
            ),
            (
                "waso_min",
                "Wake after sleep onset",
                "wake from the first sleep epoch to lights on",
                wake.map(in_minutes),
            ),
            (
                "efficiency_pct",
                "Sleep efficiency",
                "total sleep time over total recording time",
                per(100.0 * asleep, recorded),
            ),
            (
                "reviewed_pct",
                "Reviewed by a person",
                "epochs set or confirmed, but not in bulk; known for reviews only",
                reviewed.and_then(|count| per(100.0 * in_minutes(count), recorded)),
            ),
        ];

        let times = hypnogram.onset_of(Epoch(epochs.start))..hypnogram.onset_of(Epoch(epochs.end));
        let mut events = BTreeMap::new();
        for event in hypnogram
            .events
            .iter()
            .filter(|event| times.contains(&event.onset) && event.duration > Time::ZERO)
        {
            let (count, index) = events.entry(event.kind.clone()).or_insert((0, None));
            *count += 1;
            *index = per(60.0 * *count as f64, asleep);
        }
        Self {
            figures: figures.map(|(key, name, definition, value)| Figure {
                key,
                name,
                definition,
                value,
            }),
            percents: Stage::ALL.map(|stage| {
                per(100.0 * minutes[stage.index()], asleep).filter(|_| stage != Stage::W)
            }),
            minutes,
            events,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::parse_label;

    fn night(labels: &str) -> Hypnogram {
        Hypnogram::new(
            String::new(),
            None,
            labels.split(' ').map(|word| parse_label(word).unwrap()).collect(),
        )
    }

    #[test]
    fn a_night_worked_by_hand_between_its_lights() {
        let mut hypnogram = night("? W W N1 N2 W ? REM W W");
        let values = |hypnogram: &Hypnogram| {
            Statistics::of_night(hypnogram).figures.map(|figure| figure.value)
        };
        assert_eq!(values(&hypnogram)[..5], [4.5, 1.5, 1.0, 2.0, 1.5].map(Some));
        let event = |onset, duration, kind: &str| Event {
            onset: Time::from_secs(onset),
            duration: Time::from_secs(duration),
            kind: kind.into(),
        };
        hypnogram.events = vec![
            event(62, 0, "Lights off"),
            event(240, 0, "Lights on"),
            event(130, 5, "Arousal"),
            event(250, 5, "Arousal"),
        ];
        assert_eq!(values(&hypnogram)[..6], [3.0, 1.5, 0.5, 2.0, 0.5, 50.0].map(Some));
        assert_eq!(
            Vec::from_iter(Statistics::of_night(&hypnogram).events),
            [("Arousal".into(), (1, Some(40.0)))]
        );
    }

    #[test]
    fn a_night_with_no_sleep_has_no_latencies() {
        let statistics = Statistics::of_night(&night("W W"));
        assert_eq!(
            statistics.figures.map(|figure| figure.value),
            [Some(1.0), Some(0.0), None, None, None, Some(0.0), None]
        );
        assert_eq!(statistics.percents, [None; STAGES]);
    }
}
