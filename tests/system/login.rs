//! Tests with a test server that requires a login. Both ends run the real iperf3.

use std::fs;
use std::process::{Command, Stdio};

use rustix::process::Signal;
use simulator::{RigFault, RigSpec};

use crate::desk::RunningProcess;
use crate::program::{eventually, sh};
use crate::van::Van;

const PASSWORD: &str = "it's$(not)`a`;command";

#[test]
fn phones_log_in_a_wrong_password_blames_no_operator_and_the_journal_holds_neither() {
    let login =
        "[server]\nusername = \"van\"\npassword_file = \"password\"\npublic_key = \"public.pem\"";
    let van = Van::parked(RigSpec { ports: 1, ..RigSpec::new(&[[12.0; 2]; 2]) }, 1)
        .edit("[server]", login);
    van.run(&["visits"]).exits(2).says(&["copy `password`", "from the test server"]);
    fs::write(van.path("password"), format!("{PASSWORD}\r\n")).unwrap();
    sh(
        van.path(""),
        "openssl genrsa -out private.pem 2048; openssl rsa -in private.pem -pubout -out public.pem
         echo \"van,$(printf '{van}%s' \"$(tr -d '\\r' <password)\" | sha256sum | cut -c1-64)\" >users",
    );
    van.rig_fault(RigFault::ServerGone, true);
    let wiring = &van.simulator.wiring;
    let mut server = Command::new("iperf3");
    server.args(["-s", "-B", &wiring.server.to_string(), "-p", &wiring.ports[0].to_string()]);
    server.args(["--rsa-private-key-path", "private.pem", "--authorized-users-path", "users"]);
    server.args(["--forceflush", "--logfile", "own.log"]).current_dir(van.path(""));
    let _server = RunningProcess(server.stderr(Stdio::null()).spawn().unwrap());
    eventually("the server", || fs::read_to_string(van.path("own.log")).ok()?.find("listening"));

    let mut van = van.started();
    let admitted = van.measure();
    assert_eq!(admitted.results(), ["covered"; 2], "{}", admitted.runs()[0]["error"]);
    van.stop_daemon(Signal::TERM);
    fs::write(van.path("password"), "another").unwrap();
    let van = van.started();
    let refused = van.measure();
    assert_eq!(refused.results(), ["incomplete"; 2]);
    assert!(refused.runs().iter().all(|run| run["outcome"] == "void"));
    assert_eq!(
        van.sql("SELECT count(*) FROM records WHERE instr(CAST(body AS TEXT), '(not)')").stdout,
        "0\n"
    );
}
