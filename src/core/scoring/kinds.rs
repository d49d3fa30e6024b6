//! The table of the kinds of event. Every reader, writer, detector and index goes by it.

use std::sync::LazyLock;

use super::Family;
use crate::recording::Sensor::{self, *};
use crate::time::Time;

pub const AROUSAL: &str = "Arousal";
pub const OBSTRUCTIVE_APNOEA: &str = "Obstructive apnoea";
pub const CENTRAL_APNOEA: &str = "Central apnoea";
pub const MIXED_APNOEA: &str = "Mixed apnoea";
/// Of no known type.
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
/// One that is not known.
pub const POSITION: &str = "Position";
pub const LIGHTS_OFF: &str = "Lights off";
pub const LIGHTS_ON: &str = "Lights on";

pub struct EventKind {
    pub name: &'static str,
    /// For a label with little room.
    pub short: &'static str,
    /// With none, each of its names is a family of its own.
    pub family: Option<Family>,
    pub colour: [u8; 3],
    /// The letter that gives it with Shift. None is a key that scores epochs, as Shift may be down from choosing a range.
    pub key: Option<&'static str>,
    /// Where it is marked, the most usual first.
    pub sensors: &'static [Sensor],
    pub least: Time,
    pub longest: Option<Time>,
    /// Parts of words that name it, in any language, in lower case and without accents.
    pub(super) stems: &'static str,
    /// Whole names without their blanks. A remark such as "light on, to the toilet" is none.
    pub(super) names: &'static str,
    /// The National Sleep Research Resource's type and concept.
    pub nsrr: Option<[&'static str; 2]>,
}

fn kind(name: &'static str, short: &'static str, family: Family, rgb: u32) -> EventKind {
    let [_, red, green, blue] = rgb.to_be_bytes();
    EventKind {
        name,
        short,
        family: Some(family),
        colour: [red, green, blue],
        key: None,
        sensors: &[],
        least: Time::ZERO,
        longest: None,
        stems: "",
        names: "",
        nsrr: None,
    }
}

fn breathing(name: &'static str, short: &'static str, rgb: u32) -> EventKind {
    let (sensors, least) = (&[Flow, Pressure, Breathing, Chest, Abdomen], Time::from_secs(10));
    EventKind { sensors, least, ..kind(name, short, Family::Breathing, rgb) }
}

fn position(name: &'static str, stems: &'static str) -> EventKind {
    EventKind { sensors: &[Position], stems, ..kind(name, name, Family::Position, 0x7A8B99) }
}

const BY_PRESSURE: &[Sensor] = &[Pressure, Flow, Breathing, Chest, Abdomen];
const HALF_SECOND: Time = Time::from_millis(500);

/// Where a text fits several, the first counts.
#[rustfmt::skip]
pub static KINDS: LazyLock<Vec<EventKind>> = LazyLock::new(|| vec![
    EventKind { key: Some("A"), sensors: &[Eeg, Chin, Muscle], least: Time::from_secs(3), nsrr: Some(["Arousals", "Arousal"]),
        stems: "arousal microeveil microdespertar microrisveglio weckreaktion", ..kind(AROUSAL, "Ar", Family::Arousal, 0xD98200) },
    EventKind { key: Some("O"), names: "oa", nsrr: Some(["Respiratory", "Obstructive apnea"]), ..breathing(OBSTRUCTIVE_APNOEA, "OA", 0xE0443E) },
    EventKind { key: Some("C"), names: "ca", nsrr: Some(["Respiratory", "Central apnea"]), ..breathing(CENTRAL_APNOEA, "CA", 0x3C82F0) },
    EventKind { key: Some("M"), names: "ma", nsrr: Some(["Respiratory", "Mixed apnea"]), ..breathing(MIXED_APNOEA, "MA", 0xA65CE0) },
    EventKind { stems: "apne apnoe", nsrr: Some(["Respiratory", "Apnea"]), ..breathing(APNOEA, "A", 0xC2705A) },
    EventKind { key: Some("H"), sensors: BY_PRESSURE, stems: "ypopn ipopn", names: "oh hyp", nsrr: Some(["Respiratory", "Hypopnea"]),
        ..breathing(HYPOPNOEA, "H", 0x2FA35A) },
    EventKind { sensors: BY_PRESSURE, names: "ch", nsrr: Some(["Respiratory", "Central hypopnea"]), ..breathing(CENTRAL_HYPOPNOEA, "CH", 0x1FA3B8) },
    EventKind { key: Some("E"), family: Some(Family::Rera), sensors: BY_PRESSURE, stems: "effortrelatedarousal", names: "rera",
        nsrr: Some(["Respiratory", "Respiratory effort related arousal"]), ..breathing(RERA, RERA, 0xA39A1F) },
    EventKind { key: Some("D"), sensors: &[Spo2], stems: "desat entsattigung", nsrr: Some(["Respiratory", "SpO2 desaturation"]),
        ..kind(DESATURATION, "Desat", Family::Desaturation, 0xD6479E) },
    EventKind { key: Some("L"), sensors: &[Leg], least: HALF_SECOND, longest: Some(Time::from_secs(10)),
        stems: "limbmov legmov beinbewegung beenbeweging plm", names: "lm lml lmr lmleft lmright", nsrr: Some(["Limb Movement", "Limb movement"]),
        ..kind(LIMB_MOVEMENT, "LM", Family::LimbMovement, 0x8A6BE8) },
    EventKind { key: Some("S"), sensors: &[Eeg], least: HALF_SECOND, stems: "spindle spindel fuseau", ..kind(SPINDLE, "Sp", Family::Spindle, 0x1FA3B8) },
    EventKind { key: Some("K"), sensors: &[Eeg], least: HALF_SECOND, stems: "kcomplex kkomplex complexek", ..kind(K_COMPLEX, "KC", Family::KComplex, 0xC75BC7) },
    EventKind { sensors: &[Eeg], least: HALF_SECOND, names: "slowwave slowwaves slowoscillation", ..kind(SLOW_WAVE, "SW", Family::SlowWave, 0x2FA37F) },
    EventKind { sensors: &[Eog], names: "eyemovement eyemovements", ..kind(EYE_MOVEMENT, "EM", Family::EyeMovement, 0xCC79A7) },
    EventKind { key: Some("N"), sensors: &[Snore, Pressure, Flow], stems: "snor schnarch ronfl ronqu", nsrr: Some(["Respiratory", "Snoring"]),
        ..kind("Snore", "Sn", Family::Snore, 0x9C8878) },
    position(NOT_SUPINE, "nonsupin notsupin"),
    position(SUPINE, "supin ruckenlage"),
    position("Left", "linkslage"),
    position("Right", "rechtslage"),
    position("Prone", "prone bauchlage"),
    position("Upright", "upright"),
    position(POSITION, "position posicion posizione positie posture houding decubit korperlage seitenlage ligging"),
    EventKind { family: None, stems: "artefa artifa", ..kind(ARTEFACT, "Art", Family::Position, 0x8A8F98) },
    EventKind { names: "lightsoff lightoff lightsout lightout lightsturnedoff loff lichtaus lumiereeteinte lumiereseteintes \
        extinctiondeslumieres lucesapagadas luzapagada lucispente lucespenta lichtuit", ..kind(LIGHTS_OFF, "Off", Family::LightsOff, 0xB58A2E) },
    EventKind { names: "lightson lighton lightsturnedon lon lichtan lichtein lumiereallumee lumieresallumees \
        lucesencendidas luzencendida luciaccese luceaccesa lichtaan", ..kind(LIGHTS_ON, "On", Family::LightsOn, 0xB58A2E) },
]);

/// Of a kind that is not in the table.
pub const OTHER_COLOUR: [u8; 3] = [0xB5, 0x8A, 0x2E];

impl EventKind {
    /// The one that a drag in this sensor's lane marks.
    pub fn usual_for(sensor: Sensor) -> &'static str {
        let place = |kind: &EventKind| kind.sensors.iter().position(|own| *own == sensor);
        let suited = KINDS.iter().filter(|kind| kind.name != NOT_SUPINE && place(kind).is_some());
        suited.min_by_key(|kind| place(kind)).map_or(ARTEFACT, |kind| kind.name)
    }

    pub fn is_apnoea(&self) -> bool {
        [OBSTRUCTIVE_APNOEA, CENTRAL_APNOEA, MIXED_APNOEA, APNOEA].contains(&self.name)
    }

    pub fn is_central(&self) -> bool {
        [CENTRAL_APNOEA, CENTRAL_HYPOPNOEA].contains(&self.name)
    }

    pub fn is_lights(&self) -> bool {
        self.family.as_ref().is_some_and(Family::is_lights)
    }
}
