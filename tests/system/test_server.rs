//! Tests of the test server. They run its install script into a folder, and its supervisor with the
//! real iperf3.

use std::fs;
use std::net::TcpListener;
use std::process::{Command, Stdio};

use archive::Archive;
use method::{Capture, DownloadEnding, Moment, Parameters, ReportedDownload, VisitDownloads};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::desk::{Desk, RunningProcess};
use crate::program::{Ran, assert_has, eventually, in_repository};

const STATED: &str = "--address 127.0.0.1 --instance Standard_F1s --region westeurope --mbps 750";
const KEYS: &str = "root/etc/roofbox-server/keys";

fn install(desk: &Desk, options: &str) -> Ran {
    let mut script = Command::new(in_repository("firmware-config/test-server/install"));
    Ran::of(script.args(["--root", "root"]).args(options.split(' ')).current_dir(desk.path("")))
}

fn child_command(desk: &Desk, line: &str) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "TERM"]).args(line.split_whitespace()).current_dir(desk.path(""));
    command.env("PATH", format!("{}:/usr/bin:/bin", desk.path("").display())).stdin(Stdio::null());
    command
}

fn signal(pid: u32, signal: Signal) {
    let _ = kill_process(Pid::from_raw(pid as i32).unwrap(), signal);
}

struct Pool {
    supervisor: Option<RunningProcess>,
    desk: Desk,
    ports: [u16; 2],
    beacon: Option<TcpListener>,
}

impl Pool {
    fn install(options: &str) -> Self {
        let (desk, ports) = (Desk::new(), [(); 2].map(|()| simulator::free_port().unwrap()));
        let beacon = TcpListener::bind(("127.0.0.1", simulator::free_port().unwrap())).unwrap();
        let ([a, b], address) = (ports, beacon.local_addr().unwrap());
        let options =
            format!("{STATED} --bind 127.0.0.1 --beacon {address} --ports {a},{b} {options}");
        install(&desk, options.trim()).exits(0);
        let pool = Self { supervisor: None, desk, ports, beacon: Some(beacon) };
        pool.chrony_says("Normal");
        pool
    }

    /// Installs a stand-in for `chronyc` that reports `status`, in the output format of chrony 4.3.
    fn chrony_says(&self, status: &str) {
        let line = format!(
            "7F000001,127.0.0.1,4,1797878000.1,-0.002,0.0,0.0,0.0,0.0,0.1,0.020,0.0005,64.0,{status}"
        );
        self.desk
            .sh(&format!("printf '#!/bin/sh\\necho {line}' >new; chmod +x new; mv new chronyc"));
    }

    /// Starts the supervisor with the command from the installed systemd unit.
    fn start(&mut self, options: &str) {
        let unit =
            self.desk.sh("sed -n s/^ExecStart=//p root/etc/systemd/system/roofbox-server.service");
        let line = unit.replace("/usr/local", "root/usr/local").replace("@/", "@root/");
        let mut command =
            child_command(&self.desk, &format!("{line} --logs logs --beat 1 {options}"));
        self.supervisor = Some(RunningProcess(command.stderr(Stdio::null()).spawn().unwrap()));
    }

    fn stop(&mut self) {
        if let Some(mut supervisor) = self.supervisor.take() {
            signal(supervisor.0.id(), Signal::TERM);
            assert!(supervisor.0.wait().unwrap().success() || std::thread::panicking());
        }
    }

    /// Waits until the log has a line with these fields, and returns the last such line.
    #[track_caller]
    fn logs(&self, wanted: Value) -> Value {
        let fits =
            |line: &Value| wanted.as_object().unwrap().iter().all(|(key, own)| line[key] == *own);
        eventually(&wanted.to_string(), || {
            let text = self.desk.sh("cat logs/* || true");
            text.lines().filter_map(|line| serde_json::from_str(line).ok()).rfind(fits)
        })
    }

    fn iperf3_on(&self, port: u16) -> u32 {
        let id = self.supervisor.as_ref().unwrap().0.id();
        eventually("the port's iperf3", || {
            let children = fs::read_to_string(format!("/proc/{id}/task/{id}/children")).ok()?;
            children.split_whitespace().find_map(|child| {
                let words = fs::read_to_string(format!("/proc/{child}/cmdline")).ok()?;
                words.contains(&format!("\0-p\0{port}\0")).then(|| child.parse().unwrap())
            })
        })
    }

    fn client(&self, port: u16, options: &str) -> Command {
        child_command(
            &self.desk,
            &format!("iperf3 -c 127.0.0.1 -p {port} -R -P 5 -l 8192 -b 2M -J {options}"),
        )
    }

    fn long_download(&self, port: u16) -> RunningProcess {
        let begun = format!("grep -c '\"test\",\"port\":{port}' logs/* || true");
        let mut client: Option<RunningProcess> = None;
        eventually("a long download", || {
            if client.as_mut().is_none_or(|own| own.0.try_wait().unwrap().is_some()) {
                client = Some(RunningProcess(
                    self.client(port, "-t 600").stdout(Stdio::null()).spawn().unwrap(),
                ));
            }
            self.desk.sh(&begun).trim().parse::<u32>().ok().filter(|&count| count > 0)
        });
        client.unwrap()
    }

    /// Repeats a download until one has this `ending`, and returns that download's capture.
    #[track_caller]
    fn download(
        &self,
        port: u16,
        options: &str,
        password: &str,
        ending: DownloadEnding,
    ) -> Capture {
        eventually("a download", || {
            let mut client = self.client(port, &format!("-t 1 {options}"));
            let capture = parsers::iperf::read(
                &client.env("IPERF3_PASSWORD", password).output().unwrap().stdout,
                method::Rules::NEWEST,
            );
            (capture.ending == ending).then_some(capture)
        })
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.stop();
    }
}

#[test]
fn the_script_refuses_bad_options_before_it_writes_and_keeps_its_keys_when_run_again() {
    let (desk, stated) = (Desk::new(), format!("{STATED} --beacon 127.0.0.1:9"));
    install(&desk, "--address 127.0.0.1")
        .exits(2)
        .says(&["--instance, --region, --mbps, --beacon"]);
    for (options, words) in [
        ("--address localhost", "no IP address"),
        ("--ports 5201,5209-5203", "as in 5201-5216"),
        ("--beacon 127.0.0.1", "HOST:PORT"),
        ("--region a\n--bind", "one line"),
        ("--user a,b", "letters, digits"),
    ] {
        install(&desk, &format!("{stated} {options}")).exits(2).says(&[words]);
    }
    assert!(!desk.path("root").exists());

    let options = format!("{stated} --ports 5201-5203 --user van --region $(touch${{IFS}}x)");
    let lines =
        ["ports = [5201, 5202, 5203]", "username = \"van\"", "password_file = ", "public_key = "];
    install(&desk, &options).exits(0).says(&lines);
    let state =
        format!("cat {KEYS}/*; stat -c '%a %n' {KEYS}/p*; cat root/etc/roofbox-server/options");
    let first = desk.sh(&state);
    install(&desk, &options).exits(0);
    assert_eq!(desk.sh(&state), first);
    assert!(first.contains(&format!("600 {KEYS}/password\n640 {KEYS}/private.pem")));
    assert!(first.contains("\n$(touch${IFS}x)\n") && !desk.path("x").exists());
}

#[test]
fn tests_at_the_same_time_are_logged_and_a_killed_port_comes_back() {
    let mut pool = Pool::install("--longest 600");
    pool.start("");
    let [a, b] = pool.ports;
    let _clients = [a, b].map(|port| pool.long_download(port));
    pool.logs(json!({ "kind": "test", "port": b, "tests": 2 }));
    pool.logs(json!({ "kind": "beat", "tests": 2, "closed": [] }));
    eventually("load", || {
        pool.logs(json!({ "kind": "beat" }))["mbps"].as_u64().filter(|&mbps| mbps >= 10)
    });

    signal(pool.iperf3_on(a), Signal::KILL);
    let cookie = &pool.logs(json!({ "kind": "test", "port": a }))["cookie"];
    pool.logs(json!({ "kind": "end", "cookie": cookie, "how": "killed" }));
    let cookie = pool.download(a, "", "", DownloadEnding::Complete).transcript.cookie;
    pool.logs(json!({ "kind": "end", "cookie": cookie, "how": "finished" }));

    let last = pool.iperf3_on(b);
    pool.stop();
    pool.logs(json!({ "kind": "end", "port": b, "how": "stopped" }));
    assert!(!fs::exists(format!("/proc/{last}")).unwrap());
}

#[test]
fn a_frozen_port_and_one_that_a_vanished_phone_holds_are_freed() {
    let mut pool = Pool::install("--longest 5");
    pool.start("--idle 3");
    let [a, b] = pool.ports;
    let vanished = pool.long_download(a);
    signal(vanished.0.id(), Signal::STOP);
    // An idle iperf3 exits by itself, and may be doing so just now. The test therefore repeats the
    // signal.
    eventually("a frozen iperf3", || {
        signal(pool.iperf3_on(b), Signal::STOP);
        pool.desk
            .sh("grep -h '\"cookie\":null,\"how\":\"stuck\"' logs/* || true")
            .contains(&format!("\"port\":{b}"))
            .then_some(())
    });
    for port in [a, b] {
        pool.logs(json!({ "kind": "end", "port": port, "how": "stuck" }));
    }
    pool.download(a, "", "", DownloadEnding::Complete);
    // The last stop signal may have hit the iperf3 that replaced the frozen one.
    signal(pool.iperf3_on(b), Signal::CONT);
    pool.download(b, "", "", DownloadEnding::Complete);
}

#[test]
fn only_a_phone_with_the_password_is_served() {
    let mut pool = Pool::install("--user van");
    pool.start(&format!("--keys {KEYS}"));
    let (port, password) = (pool.ports[0], pool.desk.sh(&format!("cat {KEYS}/password")));
    let options = format!("--username van --rsa-public-key-path {KEYS}/public.pem");
    pool.download(port, "", "", DownloadEnding::Misconfigured);
    pool.download(port, &options, "wrong", DownloadEnding::Misconfigured);
    assert_eq!(pool.desk.sh("grep -c '\"kind\":\"test\"' logs/* || true"), "0\n");
    let cookie =
        pool.download(port, &options, password.trim(), DownloadEnding::Complete).transcript.cookie;
    pool.logs(json!({ "kind": "test", "cookie": cookie }));
    pool.logs(json!({ "kind": "server", "authenticated": true }));
}

#[test]
fn the_archive_reads_the_real_log_with_its_taken_port_lost_network_free_clock_and_restart() {
    let mut pool = Pool::install("");
    let [a, b] = pool.ports;
    let taken = TcpListener::bind(("127.0.0.1", b)).unwrap();
    pool.start("");
    pool.logs(json!({ "kind": "beat", "closed": [b], "online": true, "clock_ms": 13 }));
    let cookie = pool.download(a, "", "", DownloadEnding::Complete).transcript.cookie;
    drop((taken, pool.beacon.take()));
    pool.chrony_says("Not synchronised");
    pool.logs(json!({ "kind": "beat", "closed": [], "online": false, "clock_ms": null }));
    pool.stop();
    let last = pool.logs(json!({}));
    pool.start("");
    pool.logs(json!({ "kind": "server", "down_since": last["time"] }));
    pool.stop();

    pool.desk.archive("archive.db", &[]);
    for file in pool.desk.json("archive import logs")["server_logs"].as_array().unwrap() {
        assert_has(file, &json!({ "damaged": [], "error": null }), "a file");
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let logs = runtime.block_on(async {
        Archive::open(&pool.desk.path("archive.db")).await.unwrap().server_logs().await.unwrap()
    });
    assert_eq!((logs.all.len(), logs.warnings.len()), (2, 0));
    let machine = &logs.all[0].machine;
    assert!(machine.has_prescribed_type() && machine.has_prescribed_location());
    let heartbeats = || logs.all.iter().flat_map(|log| &log.heartbeats);
    assert!(heartbeats().any(|beat| beat.online && beat.clock_synchronised && beat.closed == [b]));
    assert!(heartbeats().any(|beat| !beat.online && !beat.clock_synchronised));
    assert!(logs.all.iter().any(|log| !log.outages.is_empty()));

    let (started, ended, cookie) = (Moment(0), Moment(1000), cookie.as_deref());
    let downloads = vec![ReportedDownload {
        run: Some(1),
        port: a,
        started,
        ended,
        cookie,
        reached: true,
        got_data: true,
    }];
    let visit_downloads = VisitDownloads {
        server: "127.0.0.1",
        parameters: Parameters::default(),
        fix: None,
        downloads,
    };
    assert!(method::correlate(&logs.all, &[visit_downloads]).matches[0][&1].seen);
}
