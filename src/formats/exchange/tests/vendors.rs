//! Tests of small files that follow each format's description, whole and damaged.

use hypnolens_core::test_support::{damage, seeded_proptest_config};
use proptest::prelude::*;

use super::*;

pub const PROFUSION: &str = "<CMPStudyConfig><EpochLength>30</EpochLength>\n\
    <ScoredEvents><ScoredEvent><Name>Apnée</Name><Start>3.5</Start>\
    <Duration>12</Duration></ScoredEvent></ScoredEvents>\n\
    <SleepStages><SleepStage>0</SleepStage><SleepStage>2</SleepStage></SleepStages>\
    </CMPStudyConfig>";

const NSRR: &str = "<PSGAnnotation><ScoredEvents>\
    <ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept><Start>0</Start>\
    <ClockTime>00.00.00 22.00.48</ClockTime></ScoredEvent>\
    <ScoredEvent><EventType>Respiratory|Respiratory</EventType>\
    <EventConcept>Apnée|Apnea</EventConcept><Start>3.5</Start><Duration>12</Duration></ScoredEvent>\
    <ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>Wake|0</EventConcept>\
    <Start>0</Start><Duration>30</Duration></ScoredEvent>\
    <ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>Stage 2 sleep|2</EventConcept>\
    <Start>30</Start><Duration>30</Duration></ScoredEvent>\
    </ScoredEvents></PSGAnnotation>";

const RML: &str = "<PatientStudy xmlns='urn:study'>\
    <Session><RecordingStart>2019-04-01T22:00:00</RecordingStart><Duration>71</Duration></Session>\
    <Event Family='Respiratory' Type='Apnée' Start='3.5' Duration='12'/><StagingData>\
    <MachineStaging><NeuroAdultAASMStaging><Stage Type='REM' Start='0'/></NeuroAdultAASMStaging>\
    </MachineStaging>\
    <UserStaging><NeuroRKStaging><Stage Type='NotScored' Start='0'/></NeuroRKStaging>\
    <NeuroAdultAASMStaging><Stage Type='Wake' Start='0'/><Stage Type='NonREM2' Start='30'/>\
    </NeuroAdultAASMStaging></UserStaging></StagingData></PatientStudy>";

const WONAMBI: &str = "<annotations><dataset><start_time>2020-05-06T23:00:00</start_time></dataset>\
    <rater name='a'><events><event_type type='Apnée'>\
    <event><event_start>3.5</event_start><event_end>15.5</event_end></event>\
    </event_type></events><stages>\
    <epoch><epoch_start>0</epoch_start><epoch_end>30</epoch_end><stage>Wake</stage></epoch>\
    <epoch><epoch_start>30</epoch_start><epoch_end>60</epoch_end><stage>NREM2</stage></epoch>\
    </stages></rater></annotations>";

const SCORING_HERO: &str = concat!(
    r#"[[{"start":0,"end":30,"stage":"Wake"},{"start":30,"end":60,"stage":"N2"}],"#,
    r#"[{"event":"Apnée","start":3.5,"end":15.5}]]"#
);

const LUNA: &str = "class instance channel start stop meta\n\
    wake . . 23:59:30 00:00:00 .\nApnée . . 23:59:33.5 +12 .\nNREM2 . . 00:00:00 00:00:30 .\n";

const SNOOZ: &str = "group\tname\tstart_sec\tduration_sec\n\
    stage\t0\t0\t30\nexpert\tApnée\t3.5\t12\nstage\t2\t30\t30\n";

const REMLOGIC: &str = "RemLogic Event Export\nRecording Date:\t1/28/2010\n\n\
    Events Included:\nSLEEP-S0\n\n\
    Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\n\
    W\t11:59:30 PM\tSLEEP-S0\t30\nW\t11:59:33.5 PM\tApnée\t12\nS2\t12:00:00 AM\tSLEEP-S2\t30\n";

const MNE: &str = "onset,duration,description\n\
    2002-12-03 19:00:00,30,Sleep stage W\n\
    2002-12-03 19:00:03.5,12,Apnée\n\
    2002-12-03 19:00:30,30,Sleep stage 2\n";

/// Files with W, N2 and an apnoea from 3.5 s for 12 s, each with its clock time if it has one.
const SAME_NIGHT: [(&str, Option<&str>); 9] = [
    (PROFUSION, None),
    (NSRR, Some("1985-01-01T22:00:48")),
    (RML, Some("2019-04-01T22:00:00")),
    (WONAMBI, Some("2020-05-06T23:00:00")),
    (SCORING_HERO, None),
    (LUNA, Some("1985-01-01T23:59:30")),
    (SNOOZ, None),
    (REMLOGIC, Some("2010-01-28T23:59:30")),
    (MNE, Some("2002-12-03T19:00:00")),
];

/// A list with a legend, a log, a .vis file, a .hyp file and a table with no header.
const OTHER_TEXTS: [&str; 5] = [
    "% 0 = W, 2: N2, Wake (0)\n% Epoch length: 20 s\n0\n2\n2\n",
    "22:00:00 STAGE - W\n22:00:03 LM - DUR: 1.5 SEC.\n22:01:00 STAGE - N2\n",
    "0\n1 0\n4 r A\n9 e\n20-s-epochs\n",
    "time_base 10\nepoch_nb 3\nepoch_list\n0\n5\n5\n",
    "1,0,W\n2,0,N1\n",
];

/// A worksheet's rows: W at 23:59:30 and N2 at midnight, with the times in Excel's days.
const SHEET: &str = "<row r='3'><c r='A3' s='1'><v>45352.999652777777</v></c>\
    <c r='B3' t='str'><v>W</v></c></row>\
    <row r='4'><c r='A4' s='1'><v>45353</v></c><c r='B4' t='str'><v>N2</v></c></row>";

#[test]
fn each_format_gives_its_stages_its_event_and_its_clock() {
    let apnoea = Event::new(Time::from_millis(3500), Time::from_secs(12), "Apnée");
    for (text, clock) in SAME_NIGHT {
        let hypnogram =
            read_content(text, NO_ANSWER).unwrap_or_else(|refusal| panic!("{refusal:?}\n{text}"));
        let origin = clock.map(|clock| clock.parse().unwrap());
        assert_eq!(stage_names(&hypnogram), "W N2", "{text}");
        assert_eq!(hypnogram.timing, Some(ScoringTiming::from_start(origin)), "{text}");
        assert_eq!(hypnogram.events, std::slice::from_ref(&apnoea), "{text}");
    }
}

/// Builds an Excel workbook from each sheet's rows as XML. The sheets are named "Sheet 1" and so
/// on.
pub fn workbook(sheets: &[&str]) -> Vec<u8> {
    const STYLES: &str =
        "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>";
    const SCHEMA: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relationship = |id: usize, kind: &str, target: &str| {
        format!("<Relationship Id='r{id}' Type='{SCHEMA}/{kind}' Target='{target}'/>")
    };
    let mut archive = zip::ZipWriter::new(io::Cursor::new(Vec::new()));
    let mut add_file = |name: &str, content: &str| {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    };

    let mut sheet_list = String::new();
    let mut sheet_links = String::new();
    for (id, rows) in (1..).zip(sheets) {
        let path = format!("worksheets/sheet{id}.xml");
        add_file(
            &format!("xl/{path}"),
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
        sheet_list += &format!("<sheet name='Sheet {id}' sheetId='{id}' r:id='r{id}'/>");
        sheet_links += &relationship(id, "worksheet", &path);
    }
    let workbook_link = relationship(1, "officeDocument", "xl/workbook.xml");
    add_file("_rels/.rels", &format!("<Relationships>{workbook_link}</Relationships>"));
    add_file(
        "xl/workbook.xml",
        &format!("<workbook xmlns:r='r'><sheets>{sheet_list}</sheets></workbook>"),
    );
    add_file(
        "xl/_rels/workbook.xml.rels",
        &format!("<Relationships>{sheet_links}</Relationships>"),
    );
    add_file("xl/styles.xml", STYLES);
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_keeps_the_seconds_that_excel_does_not_show() {
    let hypnogram = read_content(workbook(&[SHEET]), NO_ANSWER).unwrap();
    assert_eq!(stage_names(&hypnogram), "W N2");
    assert_eq!(first_clock(&hypnogram), "2024-03-01T23:59:30".parse().ok());
}

#[test]
fn small_files_that_would_expand_enormously_are_refused() {
    let entities =
        "<!DOCTYPE a [<!ENTITY b 'bbbb'><!ENTITY c '&b;&b;&b;'>]><SleepStage>&c;</SleepStage>";
    refusal(entities, NO_ANSWER).assert_mentions("DTD");
    refusal(workbook(&[&" ".repeat(129 << 20)]), NO_ANSWER).assert_mentions("unpacked");
    refusal("onset_s,duration_s,stage\n0,900000000,W\n", NO_ANSWER).assert_mentions("31 days");
    refusal("0\n1 0\n999999999999 e\n", ReadAnswer::EpochSeconds(20)).assert_mentions("3 million");
}

/// The content of one file in each format, with a bare sheet in place of a workbook.
fn undamaged_contents() -> Vec<Vec<u8>> {
    let notes =
        [(0, "## time resolution: 100"), (1, "W"), (3000, "2 OA"), (3500, "(a"), (3600, "a)")];
    let mut contents: Vec<Vec<u8>> = SAME_NIGHT.iter().map(|&(text, _)| text.into()).collect();
    contents.push(archives::wfdb_file(&notes));
    contents.extend(OTHER_TEXTS.map(Vec::from));
    contents.push(SHEET.into());
    contents
}

proptest! {
    #![proptest_config(seeded_proptest_config(1000))]
    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(
        content in prop::sample::select(undamaged_contents()),
        damage in damage(),
    ) {
        let mut bytes = damage.apply(&content);
        // The sheet is damaged before it is packed, so that the archive's checksums still hold.
        if content == SHEET.as_bytes() {
            bytes = workbook(&[&String::from_utf8_lossy(&bytes)]);
        }
        match read_content(bytes, NO_ANSWER) {
            Ok(hypnogram) => prop_assert!((1..=Epoch::LIMIT).contains(&hypnogram.labels.len())),
            Err(refusal) => prop_assert!(refusal.message.contains("scoring.dump"), "{:?}", refusal),
        }
    }
}
