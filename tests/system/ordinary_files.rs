//! Tests with files as people really save and type them. Each file must give the right value, or a
//! message that names the cause.

use std::collections::BTreeMap;
use std::fs;

use jiff::civil::{Date, date};
use serde_json::{Value, json};

use crate::day::PLAN;
use crate::desk::Desk;
use crate::program::{Ran, assert_has};
use crate::sectors::{self, DRAW, population, rows};

type Saved = (&'static str, Vec<u8>);

/// Returns `text` in the encodings and with the line endings of various editors.
fn encodings(text: &str) -> Vec<Saved> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let (top, rest) = text.split_at(text.find('\n').unwrap() + 1);
    vec![
        ("plain", text.into()),
        ("no last line end", text.trim_end().into()),
        ("old Mac", text.replace('\n', "\r").into()),
        ("Windows-1252", windows.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("UTF-16", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16, big end first", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(&windows, u16::to_le_bytes)),
        ("two files joined", format!("\u{feff}{top}\u{feff}{rest}").into()),
        ("Notepad", marked.into()),
    ]
}

/// Returns the table `csv` as various spreadsheets save it. No cell of `csv` may contain a comma.
fn tables(csv: &str) -> Vec<Saved> {
    let (header, body) = csv.split_once('\n').unwrap();
    let lines = |change: &dyn Fn(&str) -> String| -> Vec<u8> {
        csv.lines().flat_map(|line| (change(line) + "\n").into_bytes()).collect()
    };
    let belgian = csv.replace(',', ";").replace('.', ",");
    let mut saved = encodings(csv);
    saved.extend([
        ("tabs", csv.replace(',', "\t").into()),
        ("pipes", csv.replace(',', "|").into()),
        ("decimal commas", belgian.clone().into()),
        ("a title", format!("sep=;\nLijst 2026;;\n;;\n{belgian};;\nBron: BIPT 2026\n").into()),
        ("a quote in the title", format!("\"Route\n{csv}").into()),
        ("capitals", format!("{}\n{body}", header.to_uppercase().replace('_', " ")).into()),
        ("a repeated header", format!("{csv}{}\n", header.to_uppercase()).into()),
        ("empty rows", lines(&|line| format!("{line}\n,,\n"))),
        ("quotes", lines(&|line| format!("\"{}\"", line.replace(',', "\",\"")))),
        ("padding", lines(&|line| line.replace(',', "\u{a0}, \u{200e}"))),
        ("columns reversed", lines(&|line| line.rsplit(',').collect::<Vec<_>>().join(","))),
        ("a comma after each row", format!("{header}\n{}", body.replace('\n', ",\n")).into()),
        (
            "a stray quote",
            format!("{header},remark\n{}", body.replacen('\n', ",\"see\n", 1)).into(),
        ),
        ("a workbook", workbook(csv)),
    ]);
    saved
}

/// Returns the workbook that Excel would make from `csv`, with typed numbers and dates. The table
/// starts at cell C4 of the second sheet.
fn workbook(csv: &str) -> Vec<u8> {
    let cell = |at: String, text: &str| {
        let serial = |day: Date| (day - date(1899, 12, 30)).get_days();
        match (text.parse::<f64>(), text.parse().map(serial), text.strip_prefix('=')) {
            (Ok(number), ..) if !text.contains('E') => format!("<c r='{at}'><v>{number}</v></c>"),
            (_, Ok(serial), _) => format!("<c r='{at}' s='1'><v>{serial}</v></c>"),
            (.., Some(formula)) => format!("<c r='{at}'><f>{formula}</f></c>"),
            _ => format!("<c r='{at}' t='inlineStr'><is><t>{text}</t></is></c>"),
        }
    };
    let row = |(line, number): (&str, u32)| {
        let cells = line.split(',').zip('C'..).map(|(text, x)| cell(format!("{x}{number}"), text));
        format!("<row r='{number}'>{}</row>", cells.collect::<String>())
    };
    let title = "<row r='1'><c r='A1' t='s'><v>0</v></c></row>";
    let rows: String = csv.lines().zip(4..).map(row).collect();
    xlsx(&[title, &format!("{title}{rows}")], "Campaign 2026")
}

/// Builds a workbook from the XML of each sheet's rows. `shared` is its only shared string, and
/// style 1 formats a date.
pub(crate) fn xlsx(sheets: &[&str], shared: &str) -> Vec<u8> {
    const SCHEMA: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let desk = Desk::new();
    desk.sh("mkdir -p _rels xl/_rels xl/worksheets");
    let write = |name: &str, xml: String| fs::write(desk.path(name), xml).unwrap();
    let link = |n, kind, target: &str| {
        format!("<Relationship Id='r{n}' Type='{SCHEMA}/{kind}' Target='{target}'/>")
    };
    let (mut names, mut links) = (String::new(), String::new());
    for (n, rows) in sheets.iter().enumerate() {
        let file = format!("worksheets/{n}.xml");
        write(
            &format!("xl/{file}"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
        names += &format!("<sheet name='S{n}' sheetId='{n}' r:id='r{n}'/>");
        links += &link(n, "worksheet", &file);
    }
    let main = link(0, "officeDocument", "xl/workbook.xml");
    write("_rels/.rels", format!("<Relationships>{main}</Relationships>"));
    write("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    write(
        "xl/workbook.xml",
        format!("<workbook xmlns:r='{SCHEMA}'><sheets>{names}</sheets></workbook>"),
    );
    write("xl/sharedStrings.xml", format!("<sst><si><t>{shared}</t></si></sst>"));
    let styles = "<cellXfs><xf numFmtId='0'/><xf numFmtId='14'/></cellXfs>";
    write("xl/styles.xml", format!("<styleSheet>{styles}</styleSheet>"));
    desk.sh("zip -qr book.xlsx _rels xl");
    fs::read(desk.path("book.xlsx")).unwrap()
}

/// Writes `file` to disk, and runs `command` with that file's name in place of the word FILE.
fn given(desk: &Desk, file: impl AsRef<[u8]>, command: &str) -> Ran {
    fs::write(desk.path("given"), file).unwrap();
    desk.run(&command.replace("FILE", "given"))
}

#[track_caller]
fn read(desk: &Desk, (how, bytes): &Saved, command: &str) -> Value {
    let ran = given(desk, bytes, &format!("{command} --json"));
    assert_eq!(ran.code, Some(0), "{how}: {}", ran.stderr);
    ran.json()
}

const VERDICT: &str = "verdict --results FILE --on 2026-12-21";
const RESULTS: &str = "point,operator,mbps_1,mbps_2
0001,orange,5.999,6.0
0001,proximus,4.35,7.65
Liège 2,orange,120.5,0
Liège 2,proximus,9,
0003,orange,6,6
0003,proximus,0.5,2.25
";

#[test]
fn results_give_one_verdict_however_they_were_saved() {
    let once = |how, old, new| (how, RESULTS.replacen(old, new, 1).into_bytes());
    let pasted = RESULTS.split_inclusive('\n').enumerate().flat_map(|(index, line)| match index {
        3 => line.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        _ => Vec::from(line),
    });
    let typed = [
        ("in capitals", RESULTS.to_uppercase().into()),
        ("a row in another encoding", pasted.collect()),
        once("one id in capitals", "Liège", "LIÈGE"),
        once("one id without its zeros", "0001", "1"),
        once("one id as text", "0001", "'0001"),
        once("an invisible character", "0001", "00\u{200b}01"),
        once("the operator's name", "orange", "Orange\u{a0}Belgium"),
    ];
    let desk = Desk::new();
    let expected = json!({
        "orange": { "points": 3, "covered": 2, "not_covered": 1, "missing": 0 },
        "proximus": { "points": 3, "covered": 1, "not_covered": 1, "missing": 1 },
    });
    for saved in tables(RESULTS).into_iter().chain(typed) {
        assert_has(&read(&desk, &saved, VERDICT)["operators"], &expected, saved.0);
    }
}

#[test]
fn results_that_could_be_misread_are_refused_with_their_row() {
    let desk = Desk::new();
    for (old, new, words) in [
        ("0003,o", "0003\u{1},o", "row 6: \"0003\\u{1}\" is not a point's id"),
        ("Liège 2", "Liège\t2", "row 4: \"Liège\\t2\" is not a point's id"),
        ("0003,o", "0003ÿ,o", "row 6: point \"0003ÿ\" may be \"0003\" of row 7"),
        ("0003,o", "0003.,o", "row 6: point \"0003.\" may be"),
        ("0003,o", "3.0,o", "row 6: point \"3.0\" may be"),
        ("Liège", "Liege", "may be \"Liege 2\" of row 4"),
        ("Liège", "LiÃ¨ge", "may be"),
        ("0003,o", "1,o", "row 6: point 1 with orange is repeated from row 2"),
        ("120.5", "46028", "row 4: the speed \"46028\" is more than any phone reaches"),
        ("120.5", "\"1,205\"", "row 4: the speed \"1,205\" could be thousands or decimals"),
        ("proximus,9,", "proximus,9,5,", "row 5: it has more cells than the header"),
        ("point,", "0004,orange,1,1\npoint,", "row 1: it looks like data"),
        ("2.25\n", "2.25\n0004; orange; 1; 1\n", "row 8"),
        ("2.25\n", "2.25\n0004 orange 1 1\n", "row 8"),
        ("mbps_2\n0001,orange,5.999,6.0", "mbps_2,rehearsal\n1,orange,6,6,si", "true or false"),
    ] {
        given(&desk, RESULTS.replacen(old, new, 1), VERDICT).exits(1).says(&[words]);
    }
    let with_date = workbook(&RESULTS.replace("120.5", "2026-01-06"));
    given(&desk, with_date, VERDICT).exits(1).says(&["row 7", "\"2026-01-06\" is not a number"]);
    let with_formula = workbook(&RESULTS.replace("120.5", "=1+1"));
    given(&desk, with_formula, VERDICT).exits(1).says(&["row 7", "a formula without its value"]);
}

const WORK: &str = "work load FILE --config van-1.toml";

fn work_list() -> String {
    format!(
        "point,day,lat,lon,stop_lat,stop_lon,road,not_before,fingerprint,seconds,buffer
1000,1,50.846,4.352,50.8461,4.3521,Chaussée de Liège,,{PLAN},30,window
0042,2,50.5,5.25,,,,2999-01-31,{PLAN},30,window
"
    )
}

#[test]
fn a_work_list_gives_the_same_tasks_however_it_was_saved() {
    let (desk, list) = (Desk::new(), work_list());
    desk.vehicle("van-1");
    let edits = [
        ("2999-01-31", "31/01/2999"),
        ("2999-01-31", "1/31/2999 0:00"),
        ("2999-01-31", "31-jan-2999"),
        ("2999-01-31", "31 janvier 2999"),
        ("de Liège", "de\tLiège\0"),
        ("1000,1,", "\"1,000\",1.0,"),
        ("0042,", "42.00,"),
        (",30,window", ",30.00,WINDOW"),
        ("50.846,4.352", "50.846°,4.352°"),
        ("stop_lat,stop_lon", "Stop latitude,Stop longitude"),
    ];
    let typed = edits.map(|(old, new)| (new, list.replace(old, new).into_bytes()));
    for saved in tables(&list).into_iter().chain(typed) {
        let tasks = &read(&desk, &saved, WORK)["tasks"];
        let ids: Vec<u32> = (tasks.as_array().unwrap().iter())
            .map(|task| task["point"].as_str().unwrap().parse().unwrap())
            .collect();
        assert_eq!(ids, [1000, 42], "{}", saved.0);
        let first = json!({
            "day": 1, "position": { "lat": 50.846, "lon": 4.352 }, "road": "Chaussée de Liège",
            "stop": { "lat": 50.8461, "lon": 4.3521 }, "not_before": null,
        });
        assert_has(&tasks[0], &first, saved.0);
        let second = json!({ "day": 2, "stop": null, "not_before": "2999-01-31" });
        assert_has(&tasks[1], &second, saved.0);
    }
    for (first, second, day) in
        [("05/01/2999", "31/01/2999", "2999-01-05"), ("5/1/2999", "1/31/2999", "2999-05-01")]
    {
        let list = list.replace("Liège,", &format!("Liège,{first}")).replace("2999-01-31", second);
        assert_eq!(read(&desk, &(first, list.into()), WORK)["tasks"][0]["not_before"], day);
    }
    let terms = "SELECT DISTINCT body ->> 'list' ->> 'plan', body ->> 'list' ->> 'parameters' FROM records WHERE kind = 'work_list'";
    assert_eq!(
        desk.sh(&format!("sqlite3 van-1/journal.db \"{terms}\"")),
        format!("{PLAN}|{}\n", json!({ "seconds": 30, "buffer": "window" }))
    );

    for (old, new, words) in [
        ("2999-01-31", "01/02/2999", "row 3: \"01/02/2999\" is not a date, or is ambiguous"),
        ("2999-01-31", "31/01/99", "year-month-day"),
        ("0042,", "0042ÿ,", "row 3: \"0042ÿ\" is not a valid point id"),
        ("stop_lon", "stop_lonn", "only one of the columns stop_lat and stop_lon"),
        ("50.8461,", "508461,", "row 2: lat \"508461\""),
    ] {
        given(&desk, list.replace(old, new), WORK).exits(1).says(&[words]);
    }
}

#[test]
fn points_keep_their_places_however_they_were_saved() {
    let desk = Desk::new();
    let points = "point,lat,lon\nLiège,50.633,5.567\nGent,51.05,3.72\nNamur,50.467,4.867\n";
    for (saved, n) in tables(points).into_iter().zip(0..) {
        read(&desk, &saved, &format!("plan route --points FILE --out {n}.csv"));
        let cell = |row: &BTreeMap<String, String>, name: &str| {
            row.iter().find(|(heading, _)| heading.eq_ignore_ascii_case(name)).unwrap().1.clone()
        };
        let mut found: Vec<_> = (rows(&desk, &format!("{n}.csv")).iter())
            .map(|row| ["point", "lat", "lon"].map(|name| cell(row, name)).join(" "))
            .collect();
        found.sort();
        assert_eq!(
            found,
            ["Gent 51.05 3.72", "Liège 50.633 5.567", "Namur 50.467 4.867"],
            "{}",
            saved.0
        );
    }
}

#[test]
fn the_population_is_counted_in_full_however_it_was_saved() {
    let (desk, csv) = (sectors::desk(), population().replace('|', ","));
    let draw = |n| format!("{} --points 5 --out {n}", DRAW.replace("population.txt", "FILE"));
    let typed = [
        ("thousands", csv.replace(',', ";").replace(";5000", ";5.000").replace(";1900", ";1.900")),
        ("numbers formatted", csv.replace("11001,", "\"11,001\",").replace("11002,", "11 002,")),
        ("lower case", csv.to_lowercase()),
        ("a soft hyphen", csv.replace("21004A02-", "21004\u{ad}A02-")),
        ("a total", format!("{csv},Totaal,10007\n")),
    ];
    let expected = json!({ "people": 10_007, "people_in_plan": 10_000, "people_without_shape": 0 });
    for (saved, n) in
        tables(&csv).into_iter().chain(typed.map(|(how, text)| (how, text.into()))).zip(0..)
    {
        assert_has(&read(&desk, &saved, &draw(n))["join"], &expected, saved.0);
        let is_right = |row: &BTreeMap<String, String>| row["municipality"] == row["sector"][..5];
        assert!(rows(&desk, &format!("{n}/points.csv")).iter().all(is_right), "{}", saved.0);
    }

    // With --partial, no other check would notice that the people in these misspelt sectors are
    // left out.
    for code in ["21004A02", "21004A02ÿ", "21004 A02-", "21004A02–", "2IOO4A02-", "21004A02-\u{1}"]
    {
        given(&desk, csv.replace("21004A02-", code), &format!("{} --partial", draw(99)))
            .exits(1)
            .says(&["given, row 5", "is not a sector code"]);
    }
    desk.sh("sed -i s/21004A02-/21004A02/ sectors.geojson");
    given(&desk, csv, &format!("{} --partial", draw(99)))
        .exits(1)
        .says(&["sectors.geojson: \"21004A02\" is not a sector code"]);
}

const OBLIGATIONS: &str = r#"# Réseau d'essai
[[operator]]
id = "pilot"
name = "Télé Pilote"
mbps = 2.5
codes = ["206-99"]
shares = [{ from = 2026-12-21, percent = 99.8 }]
"#;

#[test]
fn obligations_give_the_same_duty_however_they_were_typed() {
    let desk = Desk::new();
    let results = "point,operator,mbps_1,mbps_2\n1,TÉLÉ PILOTE,2.5,2.5\n2,pilot,2.5,2.49\n";
    fs::write(desk.path("results.csv"), results).unwrap();
    let command = "verdict --results results.csv --on 2026-12-21 --obligations FILE";
    let typed = [
        ("\"pilot\"", "\" PILOT \""),
        ("2026-12-21", "\"21/12/2026\""),
        ("2026-12-21", "\"21 december 2026\""),
        ("2026-12-21", "2026-12-21T00:00:00"),
    ];
    let typed = typed.map(|(old, new)| (new, OBLIGATIONS.replace(old, new).into_bytes()));
    for saved in encodings(OBLIGATIONS).into_iter().chain(typed) {
        let expected = json!({ "pilot": { "required": 0.998, "covered": 1, "not_covered": 1 } });
        assert_has(&read(&desk, &saved, command)["operators"], &expected, saved.0);
    }

    let twin = OBLIGATIONS.to_owned() + &OBLIGATIONS.replace("\"pilot\"", "\"other\"");
    given(&desk, twin, command).exits(2).says(&["line 11", "no other operator has"]);
    for (old, new, line, words) in [
        ("\"pilot\"", "\"pilot.\"", 3, "is not an operator's id"),
        ("\"pilot\"", "“pilot”", 3, "straight quotes"),
        ("\"pilot\"", "pilot", 3, "between quotes"),
        ("mbps =", "mbps\u{a0}=", 5, "non-breaking space"),
        ("mbps =", "MBPS =", 5, "did you mean `mbps`?"),
        ("2.5", "2,5", 5, "decimal point"),
        ("2.5", "\"2.5\"", 5, "without quotes"),
        ("2026-12-21", "21/12/2026", 7, "year-month-day"),
        ("2026-12-21", "\"01/12/2026\"", 7, "year-month-day"),
        ("# R", "R", 1, "put # before a comment"),
    ] {
        given(&desk, OBLIGATIONS.replace(old, new), command)
            .exits(2)
            .says(&[&format!("given, line {line}:"), words]);
    }
}

#[test]
fn settings_name_the_same_vehicle_and_folder_however_they_were_typed() {
    let desk = Desk::new();
    desk.vehicle("van-1");
    let settings = desk.sh("cat van-1.toml").replace("dir = \"van-1\"", "dir = \"état\"")
        + "[method]\nbuffer = \"Window\"\nrehearsal = true\n[codes]\nPROXIMUS = [\"206 01\"]\n";
    for saved in encodings(&settings) {
        let line = given(&desk, &saved.1, "key --config FILE").exits(0).stdout;
        let key = desk.sh("cut -d' ' -f2 état/vehicle_key.pub");
        assert!(line.starts_with("van-1 ") && line.contains(key.trim()), "{}: {line}", saved.0);
    }
    for (old, new, words) in [
        ("true", "True", "in lower case"),
        ("\"état\"", "\"C:\\Users\\roofbox\"", "write / in a path"),
        ("\"van-1\"", "\"van-1.\"", "is not a vehicle's id"),
        ("[5201]", "[\"5201\"]", "without quotes"),
        ("PROXIMUS =", "proximus = [\"206-99\"]\nPROXIMUS =", "proximus has two lines"),
    ] {
        given(&desk, settings.replace(old, new), "key --config FILE").exits(2).says(&[words]);
    }
}

#[test]
fn signers_give_the_same_key_to_the_same_vehicle_however_they_were_saved() {
    let desk = Desk::new();
    desk.vehicle("van-1");
    desk.archive("archive.db", &["van-1"]);
    let line = desk.sh("cat van-1.key");
    let typed = [
        ("a .pub file", desk.sh("cat van-1/vehicle_key.pub").into()),
        ("tabs", line.replace(' ', "\t").into()),
        ("from a web page", format!("\u{200b}{}", line.replace(' ', "\u{a0}")).into()),
    ];
    for saved in encodings(&format!("# Clés\n{line}")).into_iter().chain(typed) {
        let enrolled = read(&desk, &saved, "archive enrol FILE");
        assert_has(&enrolled[0], &json!({ "vehicle": "van-1", "new": false }), saved.0);
    }
    for names in ["*,!van-?", "*,!*n-*", "van-1ÿ", "van-1;van-2"] {
        given(&desk, line.replacen("van-1", names, 1), "archive enrol FILE")
            .exits(2)
            .says(&["given, line 1", "names no vehicle"]);
    }
}
