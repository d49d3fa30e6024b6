//! The table of the kinds of event. Every reader, writer, detector and index goes by it.

use std::sync::LazyLock;

use super::EventFamily;
use crate::recording::Sensor::{self, *};
use crate::time::Time;

pub const AROUSAL: &str = "Arousal";
pub const OBSTRUCTIVE_APNOEA: &str = "Obstructive apnoea";
pub const CENTRAL_APNOEA: &str = "Central apnoea";
pub const MIXED_APNOEA: &str = "Mixed apnoea";
/// An apnoea whose type is not known.
pub const APNOEA: &str = "Apnoea";
pub const HYPOPNOEA: &str = "Hypopnoea";
pub const CENTRAL_HYPOPNOEA: &str = "Central hypopnoea";
pub const RERA: &str = "RERA";
pub const DESATURATION: &str = "Desaturation";
pub const LIMB_MOVEMENT: &str = "Limb movement";
pub const SPINDLE: &str = "Spindle";
pub const K_COMPLEX: &str = "K-complex";
pub const SLOW_WAVE: &str = "Slow wave";
pub const EYE_MOVEMENT: &str = "Eye movement";
pub const ARTEFACT: &str = "Artefact";
pub const SUPINE: &str = "Supine";
pub const NOT_SUPINE: &str = "Not supine";
/// A body position that is not known.
pub const POSITION: &str = "Position";
pub const LIGHTS_OFF: &str = "Lights off";
pub const LIGHTS_ON: &str = "Lights on";

/// A kind of event: its names, its appearance, and the rule for its duration.
pub struct EventKind {
    pub name: &'static str,
    /// An abbreviation, for a label with little room.
    pub abbreviation: &'static str,
    /// If this is `None`, each name under which the kind appears is a family of its own.
    pub family: Option<EventFamily>,
    pub colour: [u8; 3],
    /// The letter that marks this kind when pressed with Shift. It is never a key that scores
    /// epochs, as Shift may still be down from choosing a range.
    pub shortcut: Option<&'static str>,
    /// The sensors in which it is marked, the most usual first.
    pub sensors: &'static [Sensor],
    /// The shortest duration that the scoring rules allow.
    pub min_duration: Time,
    /// The longest duration that they allow.
    pub max_duration: Option<Time>,
    /// Parts of words that name it in any language, separated by blanks, in lower case and without
    /// accents.
    pub(super) stems: &'static str,
    /// Names that must match a whole text, each written without its blanks. So a remark such as
    /// "light on, to the toilet" does not match.
    pub(super) names: &'static str,
    /// Its event type and event concept in the National Sleep Research Resource's XML.
    pub nsrr: Option<[&'static str; 2]>,
}

/// A kind with no shortcut, sensors, duration rule or other names, for the table to fill in.
fn kind(
    name: &'static str,
    abbreviation: &'static str,
    family: EventFamily,
    rgb: u32,
) -> EventKind {
    let [_, red, green, blue] = rgb.to_be_bytes();
    EventKind {
        name,
        abbreviation,
        family: Some(family),
        colour: [red, green, blue],
        shortcut: None,
        sensors: &[],
        min_duration: Time::ZERO,
        max_duration: None,
        stems: "",
        names: "",
        nsrr: None,
    }
}

fn breathing(name: &'static str, abbreviation: &'static str, rgb: u32) -> EventKind {
    EventKind {
        sensors: &[Flow, Pressure, Breathing, Chest, Abdomen],
        min_duration: Time::from_secs(10),
        ..kind(name, abbreviation, EventFamily::Breathing, rgb)
    }
}

fn position(name: &'static str, stems: &'static str) -> EventKind {
    EventKind { sensors: &[Position], stems, ..kind(name, name, EventFamily::Position, 0x7A8B99) }
}

/// The breathing sensors, in the order for events that are scored in the nasal pressure.
const PRESSURE_FIRST: &[Sensor] = &[Pressure, Flow, Breathing, Chest, Abdomen];
const HALF_SECOND: Time = Time::from_millis(500);
const LIGHTS_OFF_NAMES: &str = "lightsoff lightoff lightsout lightout lightsturnedoff loff lichtaus \
    lumiereeteinte lumiereseteintes extinctiondeslumieres lucesapagadas luzapagada lucispente \
    lucespenta lichtuit";
const LIGHTS_ON_NAMES: &str = "lightson lighton lightsturnedon lon lichtan lichtein lumiereallumee \
    lumieresallumees lucesencendidas luzencendida luciaccese luceaccesa lichtaan";

/// All known kinds. Where a text fits several, the first counts.
pub static KINDS: LazyLock<Vec<EventKind>> = LazyLock::new(all_kinds);

fn all_kinds() -> Vec<EventKind> {
    vec![
        EventKind {
            shortcut: Some("A"),
            sensors: &[Eeg, Chin, Muscle],
            min_duration: Time::from_secs(3),
            nsrr: Some(["Arousals", "Arousal"]),
            stems: "arousal microeveil microdespertar microrisveglio weckreaktion",
            ..kind(AROUSAL, "Ar", EventFamily::Arousal, 0xD98200)
        },
        EventKind {
            shortcut: Some("O"),
            names: "oa",
            nsrr: Some(["Respiratory", "Obstructive apnea"]),
            ..breathing(OBSTRUCTIVE_APNOEA, "OA", 0xE0443E)
        },
        EventKind {
            shortcut: Some("C"),
            names: "ca",
            nsrr: Some(["Respiratory", "Central apnea"]),
            ..breathing(CENTRAL_APNOEA, "CA", 0x3C82F0)
        },
        EventKind {
            shortcut: Some("M"),
            names: "ma",
            nsrr: Some(["Respiratory", "Mixed apnea"]),
            ..breathing(MIXED_APNOEA, "MA", 0xA65CE0)
        },
        EventKind {
            stems: "apne apnoe",
            nsrr: Some(["Respiratory", "Apnea"]),
            ..breathing(APNOEA, "A", 0xC2705A)
        },
        EventKind {
            shortcut: Some("H"),
            sensors: PRESSURE_FIRST,
            stems: "ypopn ipopn",
            names: "oh hyp",
            nsrr: Some(["Respiratory", "Hypopnea"]),
            ..breathing(HYPOPNOEA, "H", 0x2FA35A)
        },
        EventKind {
            sensors: PRESSURE_FIRST,
            names: "ch",
            nsrr: Some(["Respiratory", "Central hypopnea"]),
            ..breathing(CENTRAL_HYPOPNOEA, "CH", 0x1FA3B8)
        },
        EventKind {
            shortcut: Some("E"),
            family: Some(EventFamily::Rera),
            sensors: PRESSURE_FIRST,
            stems: "effortrelatedarousal",
            names: "rera",
            nsrr: Some(["Respiratory", "Respiratory effort related arousal"]),
            ..breathing(RERA, RERA, 0xA39A1F)
        },
        EventKind {
            shortcut: Some("D"),
            sensors: &[Spo2],
            stems: "desat entsattigung",
            nsrr: Some(["Respiratory", "SpO2 desaturation"]),
            ..kind(DESATURATION, "Desat", EventFamily::Desaturation, 0xD6479E)
        },
        EventKind {
            shortcut: Some("L"),
            sensors: &[Leg],
            min_duration: HALF_SECOND,
            max_duration: Some(Time::from_secs(10)),
            stems: "limbmov legmov beinbewegung beenbeweging plm",
            names: "lm lml lmr lmleft lmright",
            nsrr: Some(["Limb Movement", "Limb movement"]),
            ..kind(LIMB_MOVEMENT, "LM", EventFamily::LimbMovement, 0x8A6BE8)
        },
        EventKind {
            shortcut: Some("S"),
            sensors: &[Eeg],
            min_duration: HALF_SECOND,
            stems: "spindle spindel fuseau",
            ..kind(SPINDLE, "Sp", EventFamily::Spindle, 0x1FA3B8)
        },
        EventKind {
            shortcut: Some("K"),
            sensors: &[Eeg],
            min_duration: HALF_SECOND,
            stems: "kcomplex kkomplex complexek",
            ..kind(K_COMPLEX, "KC", EventFamily::KComplex, 0xC75BC7)
        },
        EventKind {
            sensors: &[Eeg],
            min_duration: HALF_SECOND,
            names: "slowwave slowwaves slowoscillation",
            ..kind(SLOW_WAVE, "SW", EventFamily::SlowWave, 0x2FA37F)
        },
        EventKind {
            sensors: &[Eog],
            names: "eyemovement eyemovements",
            ..kind(EYE_MOVEMENT, "EM", EventFamily::EyeMovement, 0xCC79A7)
        },
        EventKind {
            shortcut: Some("N"),
            sensors: &[Snore, Pressure, Flow],
            stems: "snor schnarch ronfl ronqu",
            nsrr: Some(["Respiratory", "Snoring"]),
            ..kind("Snore", "Sn", EventFamily::Snore, 0x9C8878)
        },
        position(NOT_SUPINE, "nonsupin notsupin"),
        position(SUPINE, "supin ruckenlage"),
        position("Left", "linkslage"),
        position("Right", "rechtslage"),
        position("Prone", "prone bauchlage"),
        position("Upright", "upright"),
        position(
            POSITION,
            "position posicion posizione positie posture houding decubit korperlage seitenlage ligging",
        ),
        EventKind {
            family: None,
            stems: "artefa artifa",
            ..kind(ARTEFACT, "Art", EventFamily::Position, 0x8A8F98)
        },
        EventKind {
            names: LIGHTS_OFF_NAMES,
            ..kind(LIGHTS_OFF, "Off", EventFamily::LightsOff, 0xB58A2E)
        },
        EventKind {
            names: LIGHTS_ON_NAMES,
            ..kind(LIGHTS_ON, "On", EventFamily::LightsOn, 0xB58A2E)
        },
    ]
}

/// The colour of a kind that is not in the table.
pub const OTHER_COLOUR: [u8; 3] = [0xB5, 0x8A, 0x2E];

impl EventKind {
    /// The name of the kind that a drag in this sensor's lane marks.
    pub fn default_for_sensor(sensor: Sensor) -> &'static str {
        let sensor_rank = |kind: &EventKind| kind.sensors.iter().position(|&other| other == sensor);
        let suited =
            KINDS.iter().filter(|kind| kind.name != NOT_SUPINE && sensor_rank(kind).is_some());
        suited.min_by_key(|kind| sensor_rank(kind)).map_or(ARTEFACT, |kind| kind.name)
    }

    pub fn is_apnoea(&self) -> bool {
        [OBSTRUCTIVE_APNOEA, CENTRAL_APNOEA, MIXED_APNOEA, APNOEA].contains(&self.name)
    }

    pub fn is_central(&self) -> bool {
        [CENTRAL_APNOEA, CENTRAL_HYPOPNOEA].contains(&self.name)
    }

    pub fn is_lights(&self) -> bool {
        self.family.as_ref().is_some_and(EventFamily::is_lights)
    }
}
