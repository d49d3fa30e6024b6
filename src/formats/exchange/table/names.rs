//! What a column holds, by its name.

use hypnolens_core::scoring::Measure;
use hypnolens_core::scoring::words::{is_among, plain_words};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Start,
    End,
    Duration,
    Date,
    Epoch,
    Stage,
    Event,
    /// Snooz's column that tells stages from events.
    Group,
    /// Numbers that are none of these, whatever they look like.
    Other,
}

/// Each role with parts of a name, and with whole words. The first that fits counts.
const ROLES: [(Role, &str, &str); 8] = [
    (Role::Other, "sample prob confid votes", "p"),
    (Role::Duration, "dura duree dauer duur length lange lengte", "dur"),
    (Role::End, "endtime stoptime endzeit eindtijd", "end stop fin fine final ende eind einde"),
    (
        Role::Start,
        "start onset begin debut inicio inizio anfang time zeit heure tijd tiempo tempo temps clock elapsed orario",
        "ora hora t",
    ),
    (Role::Date, "date datum fecha", "data"),
    (
        Role::Event,
        "event evenement ereignis gebeurtenis annot trialtype descri beschreibung",
        "name class type",
    ),
    (
        Role::Stage,
        "stage staging stade stadi fase etapa phase hypno ipno",
        "label labels score scoring state",
    ),
    (Role::Epoch, "epoch epoq epoca epok", "page nr index"),
];

pub fn role_of(name: &str) -> Option<Role> {
    let words = plain_words(&format!("{name:.60}"));
    let joined = words.concat();
    let fits = |(_, parts, whole): &&(Role, &str, &str)| {
        parts.split(' ').any(|part| joined.contains(part))
            || words.iter().any(|word| is_among(word, whole))
    };
    match joined.as_str() {
        "group" => Some(Role::Group),
        _ if Measure::has_key(name) => Some(Role::Other),
        _ if is_among(&joined, "finalstage finalscore finallabel stagefinal") => Some(Role::Stage),
        // Far more often the heart rate than hours.
        "hr" => None,
        _ if words.len() == 1 && unit_of(name).is_some() => Some(Role::Start),
        _ => ROLES.iter().find(fits).map(|(role, ..)| *role),
    }
}

/// Whether a name says when a row begins, or which epoch it is, and nothing else. "Sleep time",
/// "Arousal index" and "HR" only contain such a word.
pub fn is_plain(name: &str) -> bool {
    const WORDS: &str = "start starttime onset begin time timestamp t clock elapsed relative recording from since \
        of in epoch epochs epoche stage event number no nr zeit startzeit beginn debut temps inicio tiempo inizio \
        tempo tijd s sec secs second seconds ms";
    let words = plain_words(name);
    words.iter().all(|word| is_among(word, WORDS)) && words != ["s"]
}

/// Whether times under this name are those of a clock.
pub fn is_time_of_day(name: &str) -> bool {
    let joined = plain_words(name).concat();
    ["clock", "ofday", "uhr", "absolut", "localtime", "realtime"]
        .iter()
        .any(|part| joined.contains(part))
}

/// The seconds in the unit that a name ends in.
pub fn unit_of(name: &str) -> Option<f64> {
    const UNITS: [(f64, &str); 4] = [
        (1.0, "s sec secs second seconds sek sekunden secondes segundos secondi seconden"),
        (1e-3, "ms msec milliseconds"),
        (60.0, "min mins minute minutes minuten minutos minuti"),
        (3600.0, "h hr hrs hours stunden"),
    ];
    let last = plain_words(name).pop()?;
    UNITS.iter().find(|(_, names)| is_among(&last, names)).map(|(seconds, _)| *seconds)
}

/// Whether times such as 00:12:30 under this name count from the start, and not by the clock.
pub fn is_elapsed(name: &str) -> bool {
    let joined = plain_words(name).concat();
    [
        "elapsed",
        "relati",
        "ecoule",
        "transcurrido",
        "trascorso",
        "verstr",
        "laufzeit",
        "fromstart",
        "sincestart",
    ]
    .iter()
    .any(|part| joined.contains(part))
}
