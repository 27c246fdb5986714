//! Tests of `roofbox demo`.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::program::{ROOFBOX, Ran, as_root, roofbox};

#[test]
fn the_demo_needs_no_root_and_finds_one_operator_not_covered() {
    if !as_root() {
        return;
    }
    // Other users may not be able to read the checkout, so the test runs a copy of the program.
    let folder = tempfile::Builder::new()
        .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755))
        .tempdir()
        .unwrap();
    let program = folder.path().join("roofbox");
    Ran::of(Command::new("install").arg(ROOFBOX).arg(&program)).exits(0);
    let mut demo = Command::new("setpriv");
    demo.args(["--reuid=65534", "--regid=65534", "--clear-groups"]).arg(program).args([
        "demo",
        "--seconds",
        "2",
    ]);
    let ran = Ran::of(demo.env("PATH", "/usr/bin:/bin").current_dir("/"))
        .exits(0)
        .says(&["REHEARSAL", "You may drive on"]);
    assert_eq!(
        (ran.stdout.matches("NOT COVERED").count(), ran.stdout.matches("  covered").count()),
        (1, 2)
    );
}

#[test]
fn the_demo_takes_faults_and_stays_to_be_played_with() {
    let mut demo = Command::new(ROOFBOX);
    demo.args(["demo", "--seconds", "1", "--operators", "2", "--fault", "P1=vpn", "--stay"]);
    let mut demo =
        demo.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    demo.stdin
        .take()
        .unwrap()
        .write_all(b"park\nfault P1=no_servise\nmend P1=vpn\ncut\nstatus\nquit\n")
        .unwrap();
    let phrases = ["through a VPN", "did you mean `P1=no_service`", "is back", "demo-van: READY"];
    Ran::new(demo.wait_with_output().unwrap()).exits(0).says(&phrases);
    roofbox(["demo", "--fault", "gremlins"]).exits(2);
}
