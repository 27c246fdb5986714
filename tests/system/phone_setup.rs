//! Tests of `phones setup` with the real adb.

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use simulator::PhoneFault::*;
use simulator::RigSpec;

use crate::program::{ROOFBOX, Ran, as_root, assert_has, in_repository, sh};
use crate::van::Van;

const BASICS: [&str; 6] = ["--vehicle", "van-1", "--server", "127.0.0.1", "--ports", "1-2"];

fn parked(operators: usize) -> Van {
    Van::parked(RigSpec::new(&vec![[12.0; 2]; operators]), 1)
}

/// Returns a van whose settings have no vehicle id, server or phones.
fn new_van(operators: usize) -> Van {
    let van = parked(operators);
    let (adb, gpsd) = (van.simulator.wiring.adb_port, van.simulator.wiring.gpsd_port);
    let text = format!(
        "# The blue van\n[vehicle]\nstate_dir = 'state'  # on the good disk\n\n[adb]\nport = {adb}\n\n\
         [gps]\ngpsd = '127.0.0.1:{gpsd}'\n\n[method]\nseconds = 1\n\n# Ask the office first.\n"
    );
    fs::write(van.path("rig.toml"), text).unwrap();
    van
}

fn settings(van: &Van) -> String {
    fs::read_to_string(van.path("rig.toml")).unwrap()
}

fn address(van: &Van, name: &str) -> String {
    let phones = &van.simulator.wiring.phones;
    phones.iter().find(|(spec, _)| spec.name == name).unwrap().1.to_string()
}

/// Runs `phones setup` in the van's folder. The simulated `phones` are connected in addition to
/// those in the settings.
fn setup(van: &Van, phones: &[&str], flags: &[&str]) -> Ran {
    let mut command = van.command(&["phones", "setup"]);
    command.args(phones.iter().map(|name| format!("--connect={}", address(van, name))));
    Ran::of(command.args(flags).current_dir(van.path("")))
}

fn of_each<'a>(report: &'a Value, key: &str) -> Vec<&'a Value> {
    report["phones"].as_array().unwrap().iter().map(|phone| &phone[key]).collect()
}

/// Creates an iperf3 in `folder` that consists of a wrapper script, the program, and a library
/// large enough to be sent in several pieces. Returns the hash of these files.
fn make_iperf3(van: &Van, folder: &str) -> String {
    let script = format!(
        "mkdir -p {folder}/iperf3.d; mv phones/P1/iperf3 {folder}/iperf3.d/real; rm -f phones/*/iperf3
         cd {folder}; printf '#!/bin/sh\\nexec \"$0.d/real\" \"$@\"\\n' >iperf3
         head -c 700000 /dev/urandom >\"iperf3.d/Lib 'perf.so\"
         cat iperf3 iperf3.d/Lib* iperf3.d/real | sha256sum"
    );
    sh(van.path(""), &script)[..64].into()
}

#[test]
fn new_phones_become_a_van_that_measures_and_a_second_time_changes_nothing() {
    let van = new_van(2);
    let before = settings(&van);
    let hash = make_iperf3(&van, "state/phone-iperf3");
    van.fault(&["O1"], Wifi, true);
    van.fault(&["P2"], FlightMode, true);
    van.fault(&["O2"], DataOff, true);
    let wiring = &van.simulator.wiring;
    let ports = wiring.ports.iter().map(u16::to_string).collect::<Vec<_>>().join(",");
    let plan = "unlimited \"$(reboot)\" # \\ 'x'";
    let flags = ["--vehicle", "van-1", "--server", &wiring.server.to_string(), "--ports", &ports];
    let flags = [&flags[..], &["--data-plan", plan, "--json"]].concat();
    let report = setup(&van, &["O1", "O2", "P1", "P2"], &flags).exits(0).json();

    assert_eq!(of_each(&report, "name"), ["P1", "P2", "O1", "O2"]);
    for phone in report["phones"].as_array().unwrap() {
        let expected = json!({ "pushed": true, "iperf3": { "sha256": hash }, "to_mend": [] });
        assert_has(phone, &expected, "phone");
    }
    let lapse = van.path("phones/O2/settings/global.adb_allowed_connection_time");
    assert_eq!(fs::read_to_string(lapse).unwrap(), "0\n");
    let written = settings(&van);
    assert!(written.replace("id = \"van-1\"\n", "").starts_with(&before), "{written}");

    let again = setup(&van, &[], &flags).exits(0).json();
    assert_eq!((&again["written"], settings(&van)), (&json!(false), written));
    assert_eq!(of_each(&again, "pushed"), [false; 4]);

    van.run(&["check"]).exits(0);
    let van = van.started();
    assert_eq!(van.measure().results(), ["covered"; 2]);
    assert_eq!(van.json(&["status"])["phones"][0]["data_plan"], plan);
    let journalled =
        van.sql(&format!("SELECT count(*) > 0 FROM records WHERE body LIKE '%{hash}%'"));
    assert_eq!(journalled.stdout, "1\n");
}

#[test]
fn a_changed_or_stray_library_changes_the_hash_and_is_put_right() {
    let van = parked(1);
    let hash = make_iperf3(&van, "own");
    setup(&van, &[], &["--iperf3", "own/iperf3"]).exits(0);
    sh(van.path("phones"), "echo >>P1/iperf3.d/Lib\\ \\'perf.so; echo >P2/iperf3.d/stray.so");
    let listed = van.json(&["phones", "list"]);
    let on_phones = of_each(&listed, "device").into_iter().map(|own| &own["iperf3"]["sha256"]);
    assert!(on_phones.into_iter().all(|found| found.is_string() && *found != hash));

    let report = setup(&van, &[], &["--iperf3", "own", "--json"]).exits(0).json();
    assert_eq!(of_each(&report, "pushed"), [true; 2]);
    assert!(of_each(&report, "iperf3").iter().all(|iperf3| iperf3["sha256"] == hash));
}

#[test]
fn an_iperf3_that_cannot_be_used_leaves_the_one_that_works() {
    let van = parked(1);
    let works = fs::read(van.path("phones/P1/iperf3")).unwrap();
    for (program, words) in [
        ("\x7fELF for another processor", "does not start on the phone"),
        ("#!/bin/sh\necho iperf 3.9\n", "it is version 3.9: give 3.12 or later"),
    ] {
        fs::write(van.path("bad"), program).unwrap();
        setup(&van, &[], &["--iperf3", "bad"]).exits(1).says(&[words]);
        assert_eq!(fs::read(van.path("phones/P1/iperf3")).unwrap(), works);
        assert!(!van.path("phones/P1/iperf3.new").exists());
    }

    fs::write(van.path("good"), works).unwrap();
    let spoilt = van.path("phones/P1/bin/cat");
    fs::remove_file(&spoilt).unwrap();
    fs::write(&spoilt, "#!/bin/sh\necho other bytes\n").unwrap();
    fs::set_permissions(spoilt, Permissions::from_mode(0o755)).unwrap();
    let words = ["its SHA-256 on the phone is", "the journalled hash will not cover"];
    setup(&van, &[], &["--iperf3", "good"]).exits(1).says(&words);

    let outside = van.path("outside");
    let van = van.edit("\"./iperf3\"", &format!("{outside:?}"));
    setup(&van, &[], &["--iperf3", "good"]).exits(1).says(&["Read-only", "`[adb] iperf3`"]);
    assert!(!van.path("outside.new").exists());
}

#[test]
fn each_phone_that_is_not_right_is_named_with_its_remedy() {
    let van = parked(3);
    for (phone, fault) in
        [("P1", Stubborn), ("O1", WrongSim), ("T1", Unplugged), ("P2", SimLocked), ("O2", NoIperf)]
    {
        van.fault(&[phone], fault, true);
    }
    let report = setup(&van, &[], &["--json"]).exits(1).json();
    for (name, words) in [
        (
            "P1",
            "turn on \\\"Stay awake\\\". (`global stay_on_while_plugged_in` reads nothing, not 7)",
        ),
        ("O1", "code 206-01 does not belong to orange"),
        ("T1", "not plugged in"),
        ("P2", "Enter its PIN"),
        ("O2", "--build-iperf3"),
        ("T2", "[]"),
    ] {
        let index = of_each(&report, "name").iter().position(|found| *found == name).unwrap();
        let to_mend = report["phones"][index]["to_mend"].to_string();
        assert!(to_mend.contains(words), "{name}: {to_mend}");
    }
}

#[test]
fn an_operator_gets_two_phones_and_a_third_only_in_the_place_of_one() {
    let van = new_van(2);
    van.fault(&["O1"], SimAbsent, true);
    // O2's SIM card now belongs to Proximus.
    van.fault(&["O2"], WrongSim, true);
    let words = ["does not identify its operator", "--operator"];
    setup(&van, &["P1", "O1"], &BASICS).exits(1).says(&words).says(&["has only one phone"]);
    let as_orange = |name| format!("--operator={}=Orange", address(&van, name));
    setup(&van, &["P2"], &[&as_orange("P2")])
        .exits(1)
        .says(&["belongs to proximus, not to orange"]);
    setup(&van, &["P2"], &["--data-plan", "flat"]).exits(0);

    let two = settings(&van);
    setup(&van, &["O2"], &["--replace", "P2"]).exits(1).says(&["proximus has its two phones"]);
    assert_eq!(settings(&van), two);
    assert!(!van.path("phones/O2/settings/global.low_power").exists());
    van.fault(&["P2"], Unplugged, true);
    setup(&van, &["O2"], &["--replace", "P2"]).exits(0);
    assert_eq!(settings(&van), two.replace(&address(&van, "P2"), &address(&van, "O2")));

    setup(&van, &["O1"], &[&as_orange("O1")]).exits(1).says(&["It is O1", "no working SIM card"]);
}

#[test]
fn a_profile_of_ones_own_is_applied_as_text() {
    let van = parked(1);
    let value = "a 'b' $(reboot); echo >spilt";
    let profile = format!(
        "[[setting]]\ntable = 'secure'\nkey = 'note'\nvalue = {value:?}\n\
         [[by_hand]]\nmakers = ['Roofbox']\ntext = 'Label it.'\n\
         [[by_hand]]\nmakers = ['other']\ntext = 'Not this.'\n"
    );
    fs::write(van.path("own.toml"), profile).unwrap();
    let report = setup(&van, &[], &["--profile", "own.toml", "--json"]).exits(0).json();
    let read_back = json!([{ "setting": "secure note", "wanted": value, "found": value }]);
    assert_has(
        &report["phones"][0],
        &json!({ "profile": read_back, "by_hand": ["Label it."] }),
        "P1",
    );
    assert_eq!(
        sh(van.path("phones/P1"), "ls settings; ls spilt 2>/dev/null || true"),
        "secure.note\n"
    );
}

#[test]
fn wrong_input_is_refused_with_its_remedy_and_changes_nothing() {
    let van = new_van(1);
    let before = settings(&van);
    let setting = |key: &str| format!("[[setting]]\ntable = 'global'\nkey = '{key}'\nvalue = 1\n");
    fs::write(van.path("wifi.toml"), setting("wifi_on")).unwrap();
    fs::write(van.path("key.toml"), setting("a; reboot")).unwrap();
    for (flags, words) in [
        (&["--vehicle", "van-1"][..], "give --server ADDRESS --ports LIST"),
        (&["--server", "127.0.0.1:5201"], "without a port"),
        (&["--profile", "wifi.toml"], "only with `wifi_on` at \"0\""),
        (&["--profile", "key.toml"], "is not a key"),
        (&["--iperf3", "absent"], "cannot read absent"),
    ] {
        setup(&van, &[], flags).exits(2).says(&[words]);
        assert_eq!(settings(&van), before);
    }
    let van = van.edit("seconds", "secnds");
    setup(&van, &[], &BASICS).exits(2).says(&["rig.toml, line", "did you mean `seconds`"]);
    let van = van.edit("secnds", "seconds");
    for (flag, words) in
        [("--operator=R5=proximus", "no phone matches \"R5\""), ("--replace=P9", "no phone P9")]
    {
        setup(&van, &["P1"], &[&BASICS[..], &[flag]].concat()).exits(2).says(&[words]);
        assert!(!settings(&van).contains("[[phone]]"));
    }
}

#[test]
fn beside_a_daemon_it_refuses_and_the_visit_goes_on() {
    let mut van = Van::ready();
    let before = settings(&van);
    van.start_and_reach(0);
    setup(&van, &[], &["--ports", "1"]).exits(1).says(&["systemctl stop roofbox"]);
    van.wait_until_ready();
    assert_eq!(van.visits()[0].results(), ["covered"; 2]);
    assert!(!van.path("phones/P1/settings/global.low_power").exists());

    van.stop_daemon(rustix::process::Signal::TERM);
    setup(&van, &[], &["--vehicle", "van-2"]).exits(2).says(&["this vehicle is van-1"]);
    assert_eq!(settings(&van), before);
}

#[test]
fn root_leaves_the_key_to_the_folders_owner_and_the_settings_to_theirs() {
    if !as_root() {
        return;
    }
    let van = parked(1);
    let (state, real) = (van.path("state"), van.path("real.toml"));
    fs::create_dir(&state).unwrap();
    chown(&state, Some(4001), Some(4002)).unwrap();
    fs::rename(van.path("rig.toml"), &real).unwrap();
    symlink(&real, van.path("rig.toml")).unwrap();
    chown(&real, Some(4003), Some(4002)).unwrap();
    fs::set_permissions(&real, Permissions::from_mode(0o640)).unwrap();

    for command in [&["check"][..], &["phones", "list"], &["phones", "setup", "--ports", "7"]] {
        let _ = fs::remove_dir_all(state.join("adb"));
        van.run(command).exits(0);
        assert_eq!(state.join("adb/.android/adbkey").metadata().unwrap().uid(), 4001);
        assert_eq!(sh(&state, "find . ! -uid 4001"), "", "{command:?}");
    }
    let kept = real.metadata().unwrap();
    assert_eq!((kept.uid(), kept.gid(), kept.mode() & 0o777), (4003, 4002, 0o640));
    assert!(van.path("rig.toml").is_symlink() && settings(&van).contains("ports = [7]"));
}

/// `phones setup`, running on a pseudo-terminal. Its time limit only keeps a broken test from
/// hanging.
struct Dialogue(Child);

impl Dialogue {
    fn start(van: &Van, flags: &str) -> Self {
        let mut script = Command::new("timeout");
        let line = format!("\"$ROOFBOX\" phones setup --config rig.toml {flags}");
        script.args(["120", "script", "-qec", &line, "/dev/null"]).current_dir(van.path(""));
        script.env("ROOFBOX", ROOFBOX).env("SHELL", "/bin/sh");
        Self(script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    /// Reads the output up to and including `words`, and returns everything that was read.
    #[track_caller]
    fn expect(&mut self, words: &str) -> String {
        let (mut seen, mut byte) = (Vec::new(), [0]);
        while !seen.ends_with(words.as_bytes()) {
            let length = self.0.stdout.as_mut().unwrap().read(&mut byte).unwrap();
            assert_eq!(length, 1, "no {words:?} in:\n{}", String::from_utf8_lossy(&seen));
            seen.extend(byte);
        }
        String::from_utf8_lossy(&seen).into()
    }

    #[track_caller]
    fn answer(&mut self, question: &str, answer: &str) {
        self.expect(question);
        writeln!(self.0.stdin.as_mut().unwrap(), "{answer}").unwrap();
    }
}

#[test]
fn at_a_terminal_it_asks_until_it_has_what_it_needs() {
    let van = new_van(1);
    van.fault(&["P2"], Unauthorised, true);
    let flags = ["P1", "P2"].map(|name| format!("--connect {}", address(&van, name))).join(" ");
    let mut dialogue = Dialogue::start(&van, &flags);
    dialogue.answer("vehicle's id", "van 1");
    dialogue.answer("is not a vehicle's id", "van-1");
    dialogue.answer("server's address", "127.0.0.1");
    dialogue.answer("Its ports", "5201-5202");
    dialogue.expect("accept its debugging prompt");
    van.fault(&["P2"], Unauthorised, false);
    // The command repeats its question until adb has seen the change.
    while dialogue.expect("skip").contains("press Enter") {
        dialogue.answer(": ", "");
    }
    dialogue.answer("[proximus]", "orange");
    dialogue.answer("belongs to proximus, not to orange", "");
    dialogue.answer("data plan", "flat rate");
    dialogue.answer("or skip [proximus]", "");
    dialogue.answer("[flat rate]", "");
    dialogue.expect("roofbox check`.");
    assert!(dialogue.0.wait().unwrap().success());
    let written = settings(&van);
    assert_eq!(written.matches("data_plan = \"flat rate\"").count(), 2, "{written}");
    assert!(written.contains("address = \"127.0.0.1\"\nports = [5201, 5202]"), "{written}");
}

#[test]
fn with_nobody_to_ask_it_waits_for_authorisation_only_if_told_to() {
    let van = parked(1);
    van.fault(&["P2"], Unauthorised, true);
    setup(&van, &[], &[]).exits(1).says(&["To fix on P2:\n  - It does not trust this computer"]);
    let mut dialogue = Dialogue::start(&van, "--batch --wait 100");
    dialogue.expect("accept its debugging prompt");
    van.fault(&["P2"], Unauthorised, false);
    assert!(!dialogue.expect("roofbox check`.").contains("press Enter"));
    assert!(dialogue.0.wait().unwrap().success());
}

#[test]
#[ignore = "needs Debian's mirror, qemu-user and mksh"]
fn debians_arm64_iperf3_is_built_pushed_and_measures_under_qemu() {
    let van = parked(1);
    let apt_state = "find /var/lib/apt/lists /var/lib/dpkg/arch -printf '%p %T@\\n' 2>&1 | sort";
    let before = sh("/", apt_state);
    let mut builder = Command::new(in_repository("scripts/phone-iperf3"));
    let built = Ran::of(builder.arg(van.path("built"))).exits(0).stdout;
    assert_eq!(sh("/", apt_state), before);

    // The unmodified build arrives intact. It cannot start, because the simulated phone has neither
    // Android's shell nor an arm64 processor.
    setup(&van, &[], &["--build-iperf3"])
        .exits(1)
        .says(&[&built[built.len() - 65..], "does not start"]);
    sh(
        van.path("state/phone-iperf3"),
        "sed -i \"s|/system/bin/sh|$(command -v mksh)|; s|^exec |&$(command -v qemu-aarch64) |\" iperf3",
    );
    let report = setup(&van, &[], &["--json"]).exits(0).json();
    assert_eq!(of_each(&report, "pushed"), [true; 2]);
    let visit = van.started().measure();
    assert_eq!([visit.of("P1"), visit.of("P2")], [["measured"]; 2]);
    assert_eq!(visit.0["operators"]["proximus"]["result"], "covered");
    println!("{built}{:#}", visit.0["operators"]);
}
