//! Interprets the names of columns, in the languages that labs export in.
//!
//! Each list of words here is one string, with spaces between the words.

use hypnolens_core::scoring::Measure;
use hypnolens_core::scoring::words::{is_among, plain_words};

/// What a column says about its row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnRole {
    Start,
    End,
    Duration,
    Date,
    /// The number of the epoch.
    Epoch,
    Stage,
    Event,
    /// Snooz's column that tells stages from events.
    Group,
    /// Values that are none of the above, whatever they look like.
    Other,
}

/// The words by which a column's name gives away its role.
struct RoleKeywords {
    role: ColumnRole,
    /// These count anywhere in the name.
    fragments: &'static str,
    /// These count only as whole words.
    words: &'static str,
}

/// The first entry that matches a name decides its role.
const ROLE_KEYWORDS: [RoleKeywords; 8] = [
    RoleKeywords { role: ColumnRole::Other, fragments: "sample prob confid votes", words: "p" },
    RoleKeywords {
        role: ColumnRole::Duration,
        fragments: "dura duree dauer duur length lange lengte",
        words: "dur",
    },
    RoleKeywords {
        role: ColumnRole::End,
        fragments: "endtime stoptime endzeit eindtijd",
        words: "end stop fin fine final ende eind einde",
    },
    RoleKeywords {
        role: ColumnRole::Start,
        fragments: "start onset begin debut inicio inizio anfang time zeit heure tijd tiempo \
            tempo temps clock elapsed orario",
        words: "ora hora t",
    },
    RoleKeywords { role: ColumnRole::Date, fragments: "date datum fecha", words: "data" },
    RoleKeywords {
        role: ColumnRole::Event,
        fragments: "event evenement ereignis gebeurtenis annot trialtype descri beschreibung",
        words: "name class type",
    },
    RoleKeywords {
        role: ColumnRole::Stage,
        fragments: "stage staging stade stadi fase etapa phase hypno ipno",
        words: "label labels score scoring state",
    },
    RoleKeywords {
        role: ColumnRole::Epoch,
        fragments: "epoch epoq epoca epok",
        words: "page nr index",
    },
];

impl ColumnRole {
    /// The role that a column's name suggests.
    pub fn from_name(name: &str) -> Option<Self> {
        let words = plain_words(&format!("{name:.60}"));
        let joined = words.concat();
        let matches_name = |keywords: &&RoleKeywords| {
            contains_any(&joined, keywords.fragments)
                || words.iter().any(|word| is_among(word, keywords.words))
        };
        if joined == "group" {
            Some(Self::Group)
        } else if Measure::is_key(name) {
            Some(Self::Other)
        } else if is_among(&joined, "finalstage finalscore finallabel stagefinal") {
            Some(Self::Stage)
        } else if joined == "hr" {
            // This is far more often the heart rate than hours.
            None
        } else if words.len() == 1 && unit_seconds(name).is_some() {
            Some(Self::Start)
        } else {
            ROLE_KEYWORDS.iter().find(matches_name).map(|keywords| keywords.role)
        }
    }
}

fn contains_any(text: &str, fragments: &str) -> bool {
    fragments.split(' ').any(|fragment| text.contains(fragment))
}

/// Whether a name says when a row begins, or which epoch it is, and nothing else. "Sleep time",
/// "Arousal index" and "HR" only contain such a word.
pub fn is_plain_time_name(name: &str) -> bool {
    const TIME_WORDS: &str = "start starttime onset begin time timestamp t clock elapsed relative \
        recording from since of in epoch epochs epoche stage event number no nr zeit startzeit \
        beginn debut temps inicio tiempo inizio tempo tijd s sec secs second seconds ms";
    let words = plain_words(name);
    words.iter().all(|word| is_among(word, TIME_WORDS)) && words != ["s"]
}

/// Whether a name says that the times under it are times of day.
pub fn means_time_of_day(name: &str) -> bool {
    contains_any(&plain_words(name).concat(), "clock ofday uhr absolut localtime realtime")
}

/// Whether a name says that times such as 00:12:30 count from the start of the recording.
pub fn means_elapsed_time(name: &str) -> bool {
    const FRAGMENTS: &str =
        "elapsed relati ecoule transcurrido trascorso verstr laufzeit fromstart sincestart";
    contains_any(&plain_words(name).concat(), FRAGMENTS)
}

/// The length in seconds of the unit that a name ends in, such as 60 for "Onset (min)".
pub fn unit_seconds(name: &str) -> Option<f64> {
    const UNITS: [(f64, &str); 4] = [
        (1.0, "s sec secs second seconds sek sekunden secondes segundos secondi seconden"),
        (1e-3, "ms msec milliseconds"),
        (60.0, "min mins minute minutes minuten minutos minuti"),
        (3600.0, "h hr hrs hours stunden"),
    ];
    let last_word = plain_words(name).pop()?;
    UNITS.iter().find(|(_, spellings)| is_among(&last_word, spellings)).map(|(seconds, _)| *seconds)
}
