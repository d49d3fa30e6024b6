//! Small files after the formats' descriptions, whole and damaged.

use hypnolens_core::test_support::{damage, seeded};

use super::*;

pub const PROFUSION: &str = "<CMPStudyConfig><EpochLength>30</EpochLength>\n<ScoredEvents><ScoredEvent><Name>Apnée</Name><Start>3.5</Start>\
    <Duration>12</Duration></ScoredEvent></ScoredEvents>\n<SleepStages><SleepStage>0</SleepStage><SleepStage>2</SleepStage></SleepStages></CMPStudyConfig>";

/// Each has W and N2, and an apnoea from 3.5 s for 12 s. Then comes its clock time, if it has one.
const SAMPLES: [(&str, &str); 9] = [
    (PROFUSION, ""),
    (
        "<PSGAnnotation><ScoredEvents><ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept><Start>0</Start>\
         <ClockTime>00.00.00 22.00.48</ClockTime></ScoredEvent><ScoredEvent><EventType>Respiratory|Respiratory</EventType>\
         <EventConcept>Apnée|Apnea</EventConcept><Start>3.5</Start><Duration>12</Duration></ScoredEvent>\
         <ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>Wake|0</EventConcept><Start>0</Start><Duration>30</Duration></ScoredEvent>\
         <ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>Stage 2 sleep|2</EventConcept><Start>30</Start><Duration>30</Duration></ScoredEvent>\
         </ScoredEvents></PSGAnnotation>",
        "1985-01-01T22:00:48",
    ),
    (
        "<PatientStudy xmlns='urn:study'><Session><RecordingStart>2019-04-01T22:00:00</RecordingStart><Duration>71</Duration></Session>\
         <Event Family='Respiratory' Type='Apnée' Start='3.5' Duration='12'/><StagingData>\
         <MachineStaging><NeuroAdultAASMStaging><Stage Type='REM' Start='0'/></NeuroAdultAASMStaging></MachineStaging>\
         <UserStaging><NeuroRKStaging><Stage Type='NotScored' Start='0'/></NeuroRKStaging>\
         <NeuroAdultAASMStaging><Stage Type='Wake' Start='0'/><Stage Type='NonREM2' Start='30'/></NeuroAdultAASMStaging></UserStaging>\
         </StagingData></PatientStudy>",
        "2019-04-01T22:00:00",
    ),
    (
        "<annotations><dataset><start_time>2020-05-06T23:00:00</start_time></dataset><rater name='a'><events><event_type type='Apnée'>\
         <event><event_start>3.5</event_start><event_end>15.5</event_end></event></event_type></events><stages>\
         <epoch><epoch_start>0</epoch_start><epoch_end>30</epoch_end><stage>Wake</stage></epoch>\
         <epoch><epoch_start>30</epoch_start><epoch_end>60</epoch_end><stage>NREM2</stage></epoch></stages></rater></annotations>",
        "2020-05-06T23:00:00",
    ),
    (
        r#"[[{"start":0,"end":30,"stage":"Wake"},{"start":30,"end":60,"stage":"N2"}],[{"event":"Apnée","start":3.5,"end":15.5}]]"#,
        "",
    ),
    (
        "class instance channel start stop meta\nwake . . 23:59:30 00:00:00 .\nApnée . . 23:59:33.5 +12 .\nNREM2 . . 00:00:00 00:00:30 .\n",
        "1985-01-01T23:59:30",
    ),
    (
        "group\tname\tstart_sec\tduration_sec\nstage\t0\t0\t30\nexpert\tApnée\t3.5\t12\nstage\t2\t30\t30\n",
        "",
    ),
    (
        "RemLogic Event Export\nRecording Date:\t1/28/2010\n\nEvents Included:\nSLEEP-S0\n\nSleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\n\
         W\t11:59:30 PM\tSLEEP-S0\t30\nW\t11:59:33.5 PM\tApnée\t12\nS2\t12:00:00 AM\tSLEEP-S2\t30\n",
        "2010-01-28T23:59:30",
    ),
    (
        "onset,duration,description\n2002-12-03 19:00:00,30,Sleep stage W\n2002-12-03 19:00:03.5,12,Apnée\n2002-12-03 19:00:30,30,Sleep stage 2\n",
        "2002-12-03T19:00:00",
    ),
];

#[test]
fn each_gives_its_stages_its_event_and_its_clock() {
    let apnoea = Event::new(Time::from_millis(3500), Time::from_secs(12), "Apnée");
    for (text, clock) in SAMPLES {
        let found =
            read_bytes(text.as_bytes(), "").unwrap_or_else(|message| panic!("{message}\n{text}"));
        assert_eq!(
            (names(&found).as_str(), found.timing),
            ("W N2", Some(Timing::from_start(clock.parse().ok()))),
            "{text}"
        );
        assert_eq!(found.events, std::slice::from_ref(&apnoea), "{text}");
    }
}

/// With the sheets "Sheet 1" and so on.
pub fn workbook(sheets: &[&str]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(io::Cursor::new(Vec::new()));
    let relation = |id: usize, kind: &str, target: &str| {
        format!(
            "<Relationship Id='r{id}' Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}' Target='{target}'/>"
        )
    };
    let each = |entry: &dyn Fn(usize) -> String| String::from_iter((1..=sheets.len()).map(entry));
    let listed = each(&|id| format!("<sheet name='Sheet {id}' sheetId='{id}' r:id='r{id}'/>"));
    let related = each(&|id| relation(id, "worksheet", &format!("worksheets/sheet{id}.xml")));
    let parts = [
        (
            "_rels/.rels",
            format!(
                "<Relationships>{}</Relationships>",
                relation(1, "officeDocument", "xl/workbook.xml")
            ),
        ),
        ("xl/workbook.xml", format!("<workbook xmlns:r='r'><sheets>{listed}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{related}</Relationships>")),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>"
                .into(),
        ),
    ];
    let sheet = |(id, cells): (usize, &&str)| {
        (
            format!("xl/worksheets/sheet{id}.xml"),
            format!("<worksheet><sheetData>{cells}</sheetData></worksheet>"),
        )
    };
    let parts = parts.into_iter().map(|(name, content)| (name.to_owned(), content));
    for (name, content) in parts.chain((1..).zip(sheets).map(sheet)) {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

const SHEET: &str = "<row r='3'><c r='A3' s='1'><v>45352.999652777777</v></c><c r='B3' t='str'><v>W</v></c></row>\
    <row r='4'><c r='A4' s='1'><v>45353</v></c><c r='B4' t='str'><v>N2</v></c></row>";

#[test]
fn a_workbook_keeps_the_seconds_that_excel_does_not_show() {
    let found = read_bytes(&workbook(&[SHEET]), "").unwrap();
    assert_eq!(
        (names(&found).as_str(), found.timing.unwrap().clock()),
        ("W N2", "2024-03-01T23:59:30".parse().ok())
    );
}

#[test]
fn files_that_would_unfold_without_end_are_refused() {
    let entities =
        "<!DOCTYPE a [<!ENTITY b 'bbbb'><!ENTITY c '&b;&b;&b;'>]><SleepStage>&c;</SleepStage>";
    assert!(stages(entities, "").unwrap_err().contains("DTD"));
    assert!(read_bytes(&workbook(&[&" ".repeat(129 << 20)]), "").unwrap_err().contains("unpacked"));
    assert!(
        stages("onset_s,duration_s,stage\n0,900000000,W\n", "").unwrap_err().contains("31 days")
    );
    assert!(stages("0\n1 0\n999999999999 e\n", "epoch=20").unwrap_err().contains("3 million"));
}

proptest! {
    #![proptest_config(seeded(1000))]
    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(sample in 0..SAMPLES.len() + 7, damage in damage()) {
        let others = ["", "% 0 = W, 2: N2, Wake (0)\n% Epoch length: 20 s\n0\n2\n2\n", "22:00:00 STAGE - W\n22:00:03 LM - DUR: 1.5 SEC.\n22:01:00 STAGE - N2\n", "0\n1 0\n4 r A\n9 e\n20-s-epochs\n", "time_base 10\nepoch_nb 3\nepoch_list\n0\n5\n5\n", "1,0,W\n2,0,N1\n", SHEET];
        let text = SAMPLES.iter().map(|(text, _)| *text).chain(others).nth(sample).unwrap();
        let notes = archives::notes(&[(0, "## time resolution: 100"), (1, "W"), (3000, "2 OA"), (3500, "(a"), (3600, "a)")]);
        let bytes = damage.of(if text.is_empty() { &notes } else { text.as_bytes() });
        let bytes = if text == SHEET { workbook(&[&String::from_utf8_lossy(&bytes)]) } else { bytes };
        match read_bytes(&bytes, "") {
            Ok(found) => prop_assert!((1..=Epoch::LIMIT).contains(&found.labels.len())),
            Err(message) => prop_assert!(message.contains("scoring.dump"), "{}", message),
        }
    }
}
