//! Tests with inputs that exceed their limits. roofbox must refuse each with a message, without
//! exceeding a cap on memory and CPU time.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use evidence::signed_folder::sha256;
use method::Position;
use serde_json::json;
use simulator::RigSpec;

use crate::day::list;
use crate::desk::{Desk, RunningProcess};
use crate::forgery;
use crate::office::Office;
use crate::ordinary_files::xlsx;
use crate::osm::Pbf;
use crate::program::{ROOFBOX, Ran, child_command, eventually};
use crate::sectors::{self, DRAW, geojson, in_lambert_72};
use crate::street_map::village;
use crate::van::Van;

/// The options for `prlimit` that cap memory and CPU time. A process that exceeds a cap is ended by
/// a signal.
const CAPS: [&str; 2] = ["--data=536870912", "--cpu=60"];

const RESULTS: &str = "verdict --results FILE --on 2026-12-21";
const SETTINGS: &str = "key --config FILE";
const OBLIGATIONS: &str = "verdict --results none --on 2026-12-21 --obligations FILE";
const SHAPES: &str = "plan draw --sectors FILE --population population.txt --points 1 --out out";
const ROADS: &str = "plan roads --osm FILE --points points.csv --out out";
const WORK: &str = "work load FILE --config van-1.toml";
const HEADER: &str = "point,operator,mbps_1,mbps_2";

fn desk() -> Desk {
    let desk = sectors::desk();
    desk.vehicle("van-1");
    fs::write(desk.path("points.csv"), "point,lat,lon\n1,50.8,4.3\n").unwrap();
    desk
}

fn run_capped(desk: &Desk, line: &str) -> Ran {
    run_with_caps(desk, CAPS, line)
}

fn run_with_caps(desk: &Desk, caps: [&str; 2], line: &str) -> Ran {
    let mut capped = Command::new("prlimit");
    capped.args(caps).arg(ROOFBOX).args(line.split(' ')).current_dir(desk.path(""));
    // Each thread's stack counts towards the memory cap, so the number of threads is fixed.
    Ran::of(capped.env("RAYON_NUM_THREADS", "2"))
}

/// Asserts that `command` fails with a message that contains `words`. In `command`, FILE stands for
/// `file`.
#[track_caller]
fn refuses(desk: &Desk, command: &str, file: &str, words: &str) {
    let line = command.replace("FILE", file);
    let ran = run_capped(desk, &line);
    assert!(matches!(ran.code, Some(1 | 2)), "{line}: {:?}\n{:.1000}", ran.code, ran.stderr);
    ran.says(&[words]);
}

#[track_caller]
fn refuses_bytes(desk: &Desk, command: &str, bytes: impl AsRef<[u8]>, words: &str) {
    fs::write(desk.path("given"), bytes).unwrap();
    refuses(desk, command, "given", words);
}

/// Creates `given.zip` by running a Python script, in which `z` is the open ZIP file.
fn zip(desk: &Desk, mode: char, script: &str) {
    let open =
        format!("import zipfile\nz = zipfile.ZipFile('given.zip', '{mode}', 8, compresslevel=1)");
    fs::write(desk.path("make.py"), format!("{open}\n{script}\nz.close()\n")).unwrap();
    desk.sh("python3 make.py");
}

#[test]
fn no_command_reads_a_huge_file_a_device_or_a_pipe_without_a_writer() {
    let desk = desk();
    desk.archive("archive.db", &[]);
    desk.sh("truncate -s 5G huge; mkfifo pipe; mkdir plan");
    let population = format!("{} --points 1 --out out", DRAW.replace("population.txt", "FILE"));
    for (command, megabytes) in [
        (SETTINGS, 1),
        (OBLIGATIONS, 1),
        ("phones setup --config van-1.toml --profile FILE", 1),
        ("archive enrol FILE", 1),
        ("verify plan --signers FILE", 1),
        ("inspect iperf FILE", 8),
        ("inspect radio FILE", 16),
        ("inspect gps FILE", 128),
        (RESULTS, 64),
        (WORK, 64),
        (&population, 64),
        ("plan route --points FILE --out out", 64),
        (SHAPES, 2048),
        (ROADS, 4096),
    ] {
        refuses(&desk, command, "huge", &format!("huge is larger than {megabytes} MB, the limit"));
        refuses(&desk, command, "/dev/zero", "/dev/zero is a device");
        refuses(&desk, command, "pipe", "pipe: name an ordinary file");
    }
    desk.sh("ln huge plan/plan.json; ln huge server-huge.jsonl");
    refuses(&desk, "plan verify FILE", "plan", "larger than 16 MB");
    refuses(&desk, "archive import FILE", "server-huge.jsonl", "larger than 64 MB");
}

#[test]
fn a_pipe_is_read_whole_and_up_to_the_limit() {
    let desk = desk();
    let command =
        format!("prlimit {} $ROOFBOX {}", CAPS.join(" "), RESULTS.replace("FILE", "/dev/stdin"));
    let verdict = desk.sh(&format!("printf '{HEADER}\\n1,orange,7,7\\n' | {command}"));
    assert!(verdict.contains("1/1"), "{verdict}");
    let refusal = desk.sh(&format!("! yes | {command} 2>&1"));
    assert!(refusal.contains("larger than 64 MB"), "{refusal}");
}

#[test]
fn settings_that_are_too_deep_or_list_too_much_are_refused() {
    let desk = desk();
    for deep in [
        format!("a = {}", "[".repeat(500_000)),
        format!("a = {}", "{a=".repeat(200_000)),
        format!("{}a = 1", "a.".repeat(200_000)),
    ] {
        for command in [SETTINGS, OBLIGATIONS, "phones setup --config FILE"] {
            refuses_bytes(&desk, command, &deep, "more than 80 levels deep");
        }
    }
    let phone = "[[phone]]\nname = \"P\"\noperator = \"orange\"\n";
    refuses_bytes(
        &desk,
        SETTINGS,
        phone.repeat(10_000),
        "line 301: there are more than 100 phones",
    );
    let operator = "[[operator]]\nid = \"a\"\nname = \"A\"\nmbps = 1\ncodes = [\"206-01\"]\n";
    refuses_bytes(&desk, OBLIGATIONS, operator.repeat(5000), "more than 50 operators");
    let shares = "[[operator.shares]]\nfrom = 2026-01-01\npercent = 50\n".repeat(5000);
    refuses_bytes(&desk, OBLIGATIONS, format!("{operator}{shares}"), "more than 100 shares");
}

#[test]
fn a_table_that_is_too_long_or_too_wide_is_refused() {
    let desk = desk();
    for (table, words) in [
        (",".repeat(60 << 20), "row 1 is longer than 1 MB"),
        (format!("{HEADER}{}\n", ",x".repeat(100_000)), "the limit of 1000 columns"),
        (format!("{HEADER}\n{}", "1\n".repeat(5_000_000)), "the limit of 1000000 rows"),
        (format!("{HEADER}{}\n{}", ",x".repeat(900), "1\n".repeat(900_000)), "10000000 cells"),
        (format!("{}{HEADER}\n", "title\n".repeat(50)), "none of its first 50 rows"),
    ] {
        refuses_bytes(&desk, RESULTS, table, words);
    }
    let points = format!("point,lat,lon\n{}", "1,50.8,4.3\n".repeat(100_001));
    refuses_bytes(&desk, "plan route --points FILE --out out", points, "give 1 to 100000");
    refuses_bytes(&desk, "plan route --points FILE --out out", "point,lat,lon\n", "at least one");
    refuses_bytes(&desk, WORK, list(&vec![("1", 0.0, ""); 10_001]), "more than 10000 points");
}

#[test]
fn what_unpacks_to_too_much_is_refused() {
    let desk = desk();
    zip(&desk, 'w', "z.writestr('a.csv', bytes(65 << 20))");
    refuses(&desk, RESULTS, "given.zip", "unpacks to more than 64 MB");
    zip(&desk, 'w', "z.writestr('a.json', '{}'); z.filelist[0].file_size = 3 << 30");
    refuses(&desk, SHAPES, "given.zip", "unpacks to more than 2048 MB");
    zip(&desk, 'w', "for n in range(10_001): z.writestr(f'{n}.csv', '')");
    refuses(&desk, RESULTS, "given.zip", "more than 10000 files");
    desk.sh("gzip -k points.csv");
    refuses(&desk, RESULTS, "points.csv.gz", "packed with gzip");

    let workbook = "z.writestr('xl/workbook.xml', b' ' * (129 << 20))";
    zip(&desk, 'w', workbook);
    refuses(&desk, RESULTS, "given.zip", "unpacks to more than 128 MB");
    // In this ZIP file, the workbook's stated size is far below its real size.
    zip(&desk, 'w', &format!("{workbook}; z.filelist[0].file_size = 100"));
    refuses(&desk, RESULTS, "given.zip", "unpack");
}

#[test]
fn a_small_workbook_cannot_stand_for_a_huge_table() {
    let desk = desk();
    let one_text_many_times = "<row><c t='s'><v>0</v></c></row>".repeat(10_000);
    let far_corner = "<row r='1048576'><c r='XFD1048576'><v>1</v></c></row>";
    for (sheets, words) in [
        (&[one_text_many_times.as_str()][..], "the limit of 64 MB of text"),
        (&[far_corner], "the limit of 1000 columns"),
        (&[""; 101], "more than 100 sheets"),
    ] {
        refuses_bytes(&desk, RESULTS, xlsx(sheets, &"x".repeat(1 << 20)), words);
    }
}

#[test]
fn shapes_and_plans_that_are_too_deep_or_too_detailed_are_refused() {
    let desk = desk();
    let deep = "[".repeat(20_000) + &"]".repeat(20_000);
    let feature = |coordinates: &str| {
        let geometry = format!(r#"{{"type": "Polygon", "coordinates": {coordinates}}}"#);
        format!(
            r#"{{"features": [{{"properties": {{"cd_sector": "A"}}, "geometry": {geometry}}}]}}"#
        )
    };
    let unplaced = r#"{"properties": {"cd_sector": "ZZZZ"}},"#;
    for (shapes, words) in [
        (feature(&deep), "not nested as a polygon requires"),
        (format!(r#"{{"crs": {deep}}}"#), "recursion limit"),
        (feature(&format!("[[{}[0,0]]]", "[0,0],".repeat(250_000))), "250000 corners in one"),
        (format!(r#"{{"features": [{}]}}"#, unplaced.repeat(200_001)), "shape 200001 exceeds"),
        (format!(r#"{{"other": [{}0]}}"#, "0,".repeat(30 << 20)), "larger than 16 MB"),
    ] {
        refuses_bytes(&desk, SHAPES, shapes, words);
    }

    let collections = "010700000001000000".repeat(100_000);
    let script = format!(
        "CREATE TABLE geometry_columns (f_table_name, f_geometry_column, srid); INSERT INTO geometry_columns VALUES ('s', 'g', 1);
        CREATE TABLE spatial_ref_sys (srid, auth_name, auth_srid); CREATE TABLE s (cd_sector, g); INSERT INTO s VALUES ('A', x'{collections}');"
    );
    fs::write(desk.path("make.sql"), script).unwrap();
    desk.sh("sqlite3 deep.sqlite <make.sql; mkdir plan");
    refuses(&desk, SHAPES, "deep.sqlite", "a collection within a collection");

    let endless = "ALTER TABLE geometry_columns RENAME TO old; CREATE VIEW geometry_columns AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT old.* FROM n, old";
    for (change, words) in [
        ("UPDATE s SET g = zeroblob(20000000)", "larger than 16 MB"),
        (endless, "no layer of shapes"),
    ] {
        desk.sh(&format!("sqlite3 deep.sqlite '{change}'"));
        refuses(&desk, SHAPES, "deep.sqlite", words);
    }

    fs::write(desk.path("plan/plan.json"), format!(r#"{{"format": 1, "a": {deep}}}"#)).unwrap();
    refuses(&desk, "plan verify FILE", "plan", "recursion limit");

    // roofbox skips the fields that it does not use, however deeply they are nested.
    let sound = geojson(Some("31370"), in_lambert_72).to_string();
    let shapes = sound.replacen('{', &format!(r#"{{"other": {deep},"#), 1);
    fs::write(desk.path("sectors.geojson"), shapes).unwrap();
    assert_eq!(desk.json(&format!("{DRAW} --points 1 --out out"))["join"]["shapes"], 5);
}

#[test]
fn a_map_with_endless_or_oversized_blocks_is_refused() {
    let block = |size: &[u8]| {
        let header = [b"\x0a\x07OSMData\x18", size].concat();
        [&(header.len() as u32).to_be_bytes()[..], &header].concat()
    };
    // This block's size is -24, which leads back to the start of the same block.
    let backwards = block(b"\xe8\xff\xff\xff\xff\xff\xff\xff\xff\x01");
    for (map, words) in [
        (backwards, "not within the limit of 32 MB"),
        (block(b"\x80\x80\x80\x80\x04"), "not within the limit of 32 MB"),
        (block(b"\0").repeat(200_001), "the limit of 200000 blocks"),
    ] {
        refuses_bytes(&desk(), ROADS, map, words);
    }
    let desk = desk();
    Pbf::create(&desk.path("map"), true).nodes(&[(1, Position { lat: 91.0, lon: 4.0 })]);
    refuses(&desk, ROADS, "map", "longitude is out of range");
}

#[test]
fn a_street_map_that_is_too_large_or_never_ends_is_refused() {
    let office = Office::new(1, "--rehearsal");
    village(&office, office.places[0]);
    office.measure("02T09:00", 1, 2.0);
    office.bring_in("van-1");
    let command = "report --out out --no-pdf --map FILE";
    office.sh("truncate -s 9G huge");
    refuses(&office, command, "huge", "huge is larger than 8192 MB, the limit");
    let endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i FROM n)";
    let index =
        "DROP TABLE rtree_roads_geom; CREATE VIEW rtree_roads_geom (id, minx, maxx, miny, maxy) AS";
    for (change, words) in [
        (format!("{index} {endless} SELECT 1, 0, 99, 0, 99 FROM n"), "exceeds the limit of 32 MB"),
        (format!("{index} {endless} SELECT 1, 0, i, 0, i FROM n"), "the street map is damaged"),
        ("UPDATE roads SET geom = zeroblob(17 << 20)".into(), "too big"),
    ] {
        office.sh(&format!(
            "rm -rf out; cp map.gpkg given; sqlite3 given '.dbconfig enable_trigger off' '{change}'"
        ));
        // The documents are still written, without streets.
        run_capped(&office, &command.replace("FILE", "given")).exits(0).says(&[words]);
    }
}

#[test]
fn a_server_log_with_an_oversized_line_is_refused() {
    let (desk, fields) = (desk(), format!("{{\"log\":\"{}\"", "a".repeat(1 << 20)));
    desk.archive("archive.db", &[]);
    let line = format!("{fields},\"sum\":\"{:.16}\"}}", sha256(fields.as_bytes()));
    refuses_bytes(&desk, "archive import FILE", line, "line 1 is longer than 512 kB");
}

#[test]
fn a_watch_that_stands_for_gigabytes_is_read_only_up_to_the_limit() {
    let desk = forgery::desk();
    // A part of 3 MB is repeated 1,900 times, after the last real reading.
    let part = format!("mServiceState={{{}}}\n", "x ".repeat(8000)).repeat(200);
    let parts = format!("@radio\n{part}{}", "@radio\n=200\n".repeat(1900));
    let watch = "'$.downloads[0].watch'";
    forgery::forge(
        &desk,
        &format!(
            "UPDATE records SET body = json_set(body, {watch}, (body ->> {watch}) || '{parts}')
             WHERE seq = (SELECT min(seq) FROM records WHERE kind = 'evidence')"
        ),
    );
    assert!(fs::metadata(desk.path("b/journal.db")).unwrap().len() > 3_000_000);
    // Reading all parts would fit in the usual cap on CPU time, so this test has a lower one.
    let [memory_cap, _] = CAPS;
    run_with_caps(&desk, [memory_cap, "--cpu=10"], "verify b").exits(0);
}

fn cap(pid: u32) {
    Ran::of(Command::new("prlimit").args(CAPS).arg(format!("--pid={pid}"))).exits(0);
}

fn capped_van() -> Van {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 1).started();
    cap(van.pid());
    van
}

/// Sends `request`, and returns the first line of the response. Write errors are ignored, because a
/// server that refuses a request may stop reading early.
fn answer(mut stream: impl Read + Write, request: &str) -> String {
    let _ = stream.write_all(request.as_bytes());
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

#[test]
fn the_control_socket_refuses_what_is_too_large_too_deep_or_too_many() {
    let van = capped_van();
    let connect = || UnixStream::connect(van.path("state/control.sock")).unwrap();
    for (request, words) in [
        ("x".repeat(20 << 20), "larger than 8 MB"),
        (format!("{{\"Note\": {}\n", "[".repeat(1 << 20)), "does not know this request"),
        (format!("{}\n", json!({ "Note": "x".repeat(1001) })), "1 to 1000 characters"),
    ] {
        let said = answer(connect(), &request);
        assert!(said.contains(words), "{said}");
    }

    let mut watchers = Vec::new();
    eventually("32 watchers", || {
        let stream = connect();
        watchers.extend(answer(&stream, "\"Watch\"\n").contains("Noted").then_some(stream));
        (watchers.len() == 32).then_some(())
    });
    van.run(&["note", "one more"]).exits(1).says(&["32 commands at once"]);
    drop(watchers);
    van.wait_until_ready();

    let flood =
        (0..5000).position(|_| answer(connect(), "{\"Note\": \"x\"}\n").contains("a minute"));
    assert!(flood >= Some(120), "{flood:?}");
    assert_eq!(van.measure().of("P1"), ["measured"]);
}

/// Posts a form to `url` with one extra header, and returns the HTTP status.
fn post(url: &str, header: &str, form: &str) -> u16 {
    let (host, path) = url.strip_prefix("http://").unwrap().split_once('/').unwrap();
    let request = format!(
        "POST /{path} HTTP/1.1\r\nHost: {host}\r\nOrigin: http://{host}\r\nOther: {header}\r\n\
         Content-Type: application/x-www-form-urlencoded\r\nContent-Length: {}\r\n\r\n{form}",
        form.len()
    );
    answer(TcpStream::connect(host).unwrap(), &request)[9..12].parse().unwrap()
}

#[test]
fn the_console_refuses_what_is_too_large_or_too_many() {
    let van = capped_van();
    let (url, long) = (format!("{}/do/note", van.console()), "x".repeat(70_000));
    assert_eq!([post(&url, &long, "text=x"), post(&url, "x", &long)], [431, 413]);
    let flood = (0..5000).position(|_| post(&url, "x", "text=x") == 429).unwrap();
    let notes = van.sql("SELECT count(*) FROM records WHERE kind = 'note'").stdout;
    assert!(flood >= 120 && notes == format!("{flood}\n"), "{flood} sent, {notes} kept");
    assert_eq!(post(&format!("{}/do/start", van.console()), "x", ""), 200);
}

#[test]
fn the_review_page_refuses_what_is_too_large() {
    let office = Office::new(1, "--rehearsal");
    let mut command = child_command();
    command.args(["review", "serve"]).current_dir(office.path("")).stdout(Stdio::piped());
    let mut served = RunningProcess(command.spawn().unwrap());
    cap(served.0.id());
    let greeting = BufReader::new(served.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let (url, long) = (greeting.split(' ').nth(1).unwrap(), "x".repeat(70_000));
    assert_eq!([post(url, &long, ""), post(url, "x", &long)], [431, 413]);
    assert_eq!(post(&format!("{url}?skip={}", usize::MAX), "x", "act=none"), 422);
}

#[test]
fn the_upload_page_refuses_what_is_too_large_too_deep_or_too_many() {
    let office = Office::new(1, "--rehearsal");
    let (served, url) = office.serve_pages("office serve --listen 127.0.0.1:0");
    cap(served.0.id());
    let curl = "curl --silent --noproxy '*' -b cookies -c cookies -H 'Accept-Language: en'";
    office.sh(&format!("{curl} {}", office.invite("Writer")));
    let part = |name: &str| {
        format!("--x\r\nContent-Disposition: form-data; name=files; filename={name}\r\n\r\n\r\n")
    };
    for (body, options, words) in [
        // The answer comes at once, although the rest of this body is never sent.
        (part("a"), "-H 'Content-Length: 3000000000' --max-time 15", "exceeds 2 GB"),
        (part("\"\"").repeat(50_001), "", "50,000 files"),
        (part(&["a"; 11].join("/")), "", "lies too deep"),
    ] {
        fs::write(office.path("body"), body + "--x--\r\n").unwrap();
        let headers =
            format!("-H 'Origin: {url}' -H 'Content-Type: multipart/form-data; boundary=x'");
        let page =
            office.sh(&format!("{curl} {headers} {options} --data-binary @body {url}/upload"));
        assert!(page.contains(words), "{page}");
    }
}
