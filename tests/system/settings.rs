//! Tests that wrong settings give exit status 2, with a message that names the line and the remedy.

use std::fs;

use crate::program::{Ran, roofbox};

const VALID: &str = r#"[vehicle]
id = "van-1"
state_dir = "state"
[server]
address = "127.0.0.1"
ports = [5201, 5202]
[[phone]]
name = "P1"
operator = "proximus"
serial = "AAA"
[[phone]]
name = "P2"
operator = "Proximus"
serial = "BBB"
"#;

fn read(settings: impl AsRef<[u8]>, obligations: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("rig.toml"), settings).unwrap();
    fs::write(folder.path().join("own.toml"), obligations).unwrap();
    roofbox(["visits", "--json", "--config", folder.path().join("rig.toml").to_str().unwrap()])
}

#[test]
fn each_mistake_is_named_with_its_line_and_remedy() {
    for (old, new, line, remedy) in [
        ("ports =", "prots =", 6, "unknown key `prots`: did you mean `ports`?"),
        ("[server]", "[servr]", 4, "did you mean `server`?"),
        ("serial = \"BBB\"", "serail = \"BBB\"", 14, "did you mean `serial`?"),
        ("[5201, 5202]", "[]", 6, "at least one"),
        ("[5201, 5202]", "[5201, 5201]", 6, "each once"),
        ("[5201, 5202]", "[70000]", 6, "from 1 to 65535"),
        ("ports = [5201, 5202]", "", 4, "`ports` is missing"),
        ("\"127.0.0.1\"", "\"127.0.0.1:5201\"", 5, "without a port"),
        ("BBB", "AAA", 14, "used twice, also by P1 on line 7"),
        ("P2", "P1", 12, "give each its own"),
        ("Proximus", "orange", 9, "proximus has only one phone; add a second"),
        ("Proximus", "digi", 13, "did you mean `citymesh`?"),
        ("serial = \"BBB\"", "usb_port = \"port 2\"", 14, "as in \"1-1.2\""),
        ("serial = \"BBB\"", "", 11, "either `serial` or `usb_port`"),
        ("van-1", "van 1", 2, "as in \"van-1\""),
        ("[server]", "[method]\nseconds = 0\n[server]", 5, "the method prescribes 30"),
        ("[server]", "[method]\nbuffer = \"windows\"\n[server]", 5, "did you mean `window`?"),
        ("[server]", "[gps]\ngpsd = \"localhost\"\n[server]", 5, "host and port"),
        ("[server]", "[codes]\norange = [\"2061\"]\n[server]", 5, "as in \"206-01\""),
    ] {
        read(VALID.replace(old, new), "")
            .exits(2)
            .says(&[&format!("rig.toml, line {line}:"), remedy]);
    }
    read("", "").exits(2).says(&["rig.toml, which is empty:", "add two [[phone]]"]);
    roofbox(["run", "--config", "/nonexistent/rig.toml"]).exits(2).says(&["--config FILE"]);
}

#[test]
fn settings_read_as_windows_saves_them() {
    let windows = format!("\u{feff}{}", VALID.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [VALID.into(), windows.into_bytes(), utf16] {
        assert_eq!(read(bytes, "").exits(0).stdout, "[]\n");
    }
}

#[test]
fn obligations_can_be_replaced() {
    let settings = VALID.replace("roximus", "ilot") + "[method]\nobligations = \"own.toml\"\n";
    let own = "[[operator]]\nid = \"pilot\"\nname = \"Pilot\"\nmbps = 2.5\ncodes = [\"206-99\"]\nshares = [{ from = 2026-01-01, percent = 50 }]\n";
    read(&settings, own).exits(0);
    read(&settings, &own.replace("= 50", "= 0.5"))
        .exits(2)
        .says(&["own.toml, line 6:", "as in 99.8"]);
    read(&settings, &own.replace("2026-01-01", "\"01/02/2026\""))
        .exits(2)
        .says(&["year-month-day"]);
}

#[test]
fn a_command_fails_when_its_output_cannot_be_written_but_not_when_its_reader_leaves() {
    let desk = crate::desk::Desk::new();
    desk.drive("van-1", "2026-03-02", 20);
    for line in ["key", "key --json", "visits", "--help", "--version", "work load --help"] {
        let said =
            desk.sh(&format!("$ROOFBOX --config van-1.toml {line} 2>&1 >/dev/full || echo $?"));
        assert!(said.contains("could not be written") && said.ends_with("\n1\n"), "{line}: {said}");
    }
    // The output is larger than a pipe's buffer, so the write fails when the reader leaves.
    desk.sh("{ $ROOFBOX visits --json --config van-1.toml; echo $? >status; } | true");
    assert_eq!(desk.sh("cat status"), "0\n");
}
