//! Tests of sync with a real `archive serve`.

use std::io::{self, Read};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use serde_json::{Value, json};
use simulator::{RigSpec, free_port};

use crate::desk::{Desk, set_sync};
use crate::program::{assert_has, eventually};
use crate::van::Van;

/// Starts a proxy to `port` that breaks about half of its connections, in either direction, after a
/// random number of bytes. Returns the proxy's port and a counter of its connections.
fn breaking_link(port: u16) -> (u16, Arc<AtomicUsize>) {
    let (listener, count) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicUsize::new(0)));
    let (own, counted) = (listener.local_addr().unwrap().port(), count.clone());
    thread::spawn(move || {
        let mut rng = fastrand::Rng::with_seed(4);
        for vehicle in listener.incoming().flatten() {
            counted.fetch_add(1, Ordering::Relaxed);
            let Ok(office) = TcpStream::connect(("127.0.0.1", port)) else { continue };
            // A response is about 2 kB including the handshake, so some connections break after the
            // archive has committed.
            for (from, to, bytes) in [(&vehicle, &office, 12_000), (&office, &vehicle, 2_000)] {
                let limit = if rng.u8(..4) == 0 { rng.u64(..bytes) } else { u64::MAX };
                let (from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                thread::spawn(move || {
                    let _ = io::copy(&mut (&from).take(limit), &mut to);
                    let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
                });
            }
        }
    });
    (own, count)
}

/// Returns a folder with an archive and a vehicle that has made two visits. Also returns the
/// `[sync]` table, and the port on which the vehicle expects the archive.
fn desk() -> (Desk, String, u16) {
    let (desk, port) = (Desk::new(), free_port().unwrap());
    desk.drive("van-1", "2026-03-02", 2);
    let table = desk.archive("archive.db", &["van-1"]);
    set_sync(&desk.path("van-1.toml"), &table, port);
    (desk, table, port)
}

#[test]
fn three_vehicles_get_each_record_in_once_over_a_breaking_link_and_a_killed_server() {
    let (desk, port, vehicles) = (Desk::new(), free_port().unwrap(), ["van-1", "van-2", "van-3"]);
    vehicles.iter().for_each(|id| desk.drive(id, "2026-03-02", 30));
    let table = desk.archive("archive.db", &vehicles);
    let (link, connections) = breaking_link(port);
    let mut served = desk.serve(port, &[]);
    thread::scope(|scope| {
        for id in vehicles {
            set_sync(&desk.path(format!("{id}.toml")), &table, link);
            let desk = &desk;
            scope.spawn(move || {
                eventually("a whole sync", || {
                    (desk.run(&format!("sync --config {id}.toml")).code == Some(0)).then_some(())
                })
            });
        }
        // Each vehicle needs at least eight requests.
        for requests in [6, 15] {
            eventually("requests", || {
                (connections.load(Ordering::Relaxed) >= requests).then_some(())
            });
            served.0.kill().unwrap();
            served.0.wait().unwrap();
            served = desk.serve(port, &[]);
        }
    });

    for id in vehicles {
        // The archive holds every record except the last receipts, which are only sent together
        // with later records.
        let last =
            format!("(SELECT max(seq) FROM records WHERE vehicle = '{id}' AND kind != 'receipt')");
        let query = format!(
            "SELECT seq, link FROM records WHERE vehicle = '{id}' AND seq <= {last} ORDER BY seq"
        );
        let [theirs, ours] = [&format!("{id}/journal.db"), "archive.db"]
            .map(|file| desk.sh(&format!("sqlite3 {file} \"{query}\"")));
        assert!(theirs == ours && ours.lines().count() == 30 * 26, "{id}");
        desk.export(id, "--day 2026-03-02");
    }
    let imported = desk.json("archive import stick");
    assert!(
        imported["bundles"].as_array().unwrap().iter().all(|bundle| bundle["new_records"] == 0)
    );
    assert_eq!(imported["warnings"], json!([]));
}

#[test]
fn the_daemon_syncs_by_itself_but_never_during_a_visit() {
    let (desk, port) = (Desk::new(), free_port().unwrap());
    let table = desk.archive("archive.db", &[]);
    let (link, connections) = breaking_link(port);
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 2);
    set_sync(&van.path("rig.toml"), &table, link);
    let van = van.started();
    van.run(&["sync"]).exits(1).says(&["the office was not reached"]);

    van.start_and_reach(1);
    let before = connections.load(Ordering::Relaxed);
    desk.run(&format!("archive enrol {}", van.path("state/vehicle_key.pub").display())).exits(0);
    let _served = desk.serve(port, &[]);
    van.run(&["sync"]).exits(1).says(&["nothing is sent during a visit"]);
    van.wait_for("the visit's end", |status| {
        let sent = connections.load(Ordering::Relaxed) > before;
        // The test asks for the status again, because the visit may have ended since it was read.
        assert!(!sent || van.json(&["status"])["state"] != "measuring");
        status["state"] == "ready"
    });

    eventually("the receipt", || van.run(&["sync"]).code.filter(|&code| code == 0));
    van.run(&["status"]).says(&["has everything; last receipt"]);
    assert_eq!(desk.json("archive status")["vehicles"]["van-1"]["visits"], 1);
}

#[test]
fn the_daemon_sends_what_is_left_when_it_starts_and_after_each_visit() {
    let (desk, port) = (Desk::new(), free_port().unwrap());
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 1);
    set_sync(&van.path("rig.toml"), &desk.archive("archive.db", &[]), port);
    std::fs::write(desk.path("key"), van.run(&["key"]).exits(0).stdout).unwrap();
    desk.run("archive enrol key").exits(0);
    let _served = desk.serve(port, &[]);
    let van = van.started();
    van.wait_for("a receipt", |status| status["office"]["lacks"]["last_receipt"].is_string());
    van.measure();
    eventually("the visit", || {
        (desk.json("archive status")["vehicles"]["van-1"]["visits"] == 1).then_some(())
    });
    van.wait_for("its receipt", |status| status["office"]["lacks"]["visits"] == 0);
}

#[test]
fn confirmed_days_stay_off_the_stick_until_the_archive_loses_them() {
    let (desk, _, port) = desk();
    desk.sh("cp archive.db backup.db");
    let served = desk.serve(port, &[]);
    assert_has(
        &desk.json("sync --config van-1.toml"),
        &json!({ "visits": 0, "records": 0 }),
        "sync",
    );
    desk.drive("van-1", "2026-03-03", 1);
    desk.run(&format!("verify {}", desk.export("van-1", "")))
        .exits(0)
        .says(&["1 visit,", "receipts from an archive"]);

    drop(served);
    desk.sh("rm archive.db archive.db-*; mv backup.db archive.db");
    let _served = desk.serve(port, &[]);
    desk.run("sync --config van-1.toml").exits(0);
    assert_has(
        &desk.json("archive status")["vehicles"]["van-1"],
        &json!({ "visits": 3, "gaps": [] }),
        "van-1",
    );
}

#[test]
fn a_cut_tail_shows_at_the_next_sync() {
    let (desk, _, port) = desk();
    let _served = desk.serve(port, &[]);
    desk.run("sync --config van-1.toml").exits(0);
    desk.sh("sqlite3 van-1/journal.db 'DROP TRIGGER records_are_never_deleted; DELETE FROM records WHERE seq > 26'");
    desk.run("sync --config van-1.toml").exits(0).says(&["its tail was cut off"]);
}

#[test]
fn a_vehicle_trusts_only_its_pin_or_an_authority_and_its_archives_key() {
    let (desk, table, port) = desk();
    let other = desk.archive("other.db", &[]);
    let line = |table: &str, key: &str| {
        table.lines().find(|line| line.starts_with(key)).unwrap().to_owned()
    };
    let sync_with = |table: &str| {
        set_sync(&desk.path("van-1.toml"), table, port);
        desk.run("sync --config van-1.toml")
    };
    let served = desk.serve(port, &[]);
    let unpinned = table.replace(&line(&table, "certificate"), "");
    sync_with(&other).exits(1).says(&["not the one that `[sync] certificate` pins"]);
    sync_with(&table.replace(&line(&table, "archive_key"), &line(&other, "archive_key")))
        .exits(1)
        .says(&["not signed with"]);
    sync_with(&table.replace("https", "http")).exits(2).says(&["https://HOST:PORT"]);
    sync_with(&unpinned).exits(1).says(&["certificate"]);

    drop(served);
    desk.sh("new='-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'; \
         openssl req $new -subj /CN=authority -keyout ca.key -out ca.pem 2>/dev/null; \
         openssl req $new -subj /CN=office -CA ca.pem -CAkey ca.key -keyout own.key -out own.pem \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE 2>/dev/null");
    let _served = desk.serve(port, &["--certificate", "own.pem", "--key", "own.key"]);
    desk.sh("SSL_CERT_FILE=ca.pem $ROOFBOX sync --config van-1.toml");
}

/// Writes the files `headers` and `body`, which form a sync request for a van's whole journal as
/// docs/formats.md describes it.
pub(crate) fn write_request(desk: &Desk, van: &str, key: &str, change: impl Fn(&mut Value)) {
    let rows = desk.sh(&format!("sqlite3 -json {van}/journal.db 'SELECT * FROM records'"));
    let rows: Vec<Value> = serde_json::from_str(&rows).unwrap();
    let frame = |row: &Value| {
        let mut heading = row.clone();
        let body = heading.as_object_mut().unwrap().remove("body").unwrap();
        format!("{}\n{}", json!([heading, body.as_str().unwrap().len()]), body.as_str().unwrap())
    };
    std::fs::write(desk.path("records"), rows.iter().map(frame).collect::<String>()).unwrap();
    let last = &rows[rows.len() - 1];
    let mut manifest = json!({
        "format": 1, "program": "a test", "vehicle": van, "created": "2026-03-02T17:00:00Z", "holds_from": 1, "holds_to": last["seq"],
        "spans": [{ "journal": last["journal"], "first": 1, "last": last["seq"], "link": last["link"], "salvaged": false }],
    });
    change(&mut manifest);
    std::fs::write(desk.path("manifest"), manifest.to_string()).unwrap();
    desk.sh(&format!(
        "gzip <records >body; signature=$(ssh-keygen -q -Y sign -n roofbox-sync -f {key} <manifest | base64 -w0); \
         printf 'roofbox-manifest: %s\\nroofbox-signature: %s\\n' $(base64 -w0 manifest) $signature >headers"
    ));
}

/// Posts the sync request in `headers` and `body`. Returns the response's body, followed by a space
/// and the HTTP status.
pub(crate) fn post(desk: &Desk, port: u16) -> String {
    let options = "--silent --insecure --noproxy '*' --write-out ' %{http_code}' --header 'Expect: 100-continue'";
    desk.sh(&format!(
        "curl {options} --header @headers --data-binary @body https://127.0.0.1:{port}/v1/sync"
    ))
}

#[test]
fn only_enrolled_vehicles_get_in_and_only_with_their_own_sound_records() {
    let (desk, _, port) = desk();
    desk.vehicle("van-2");
    desk.sh("$ROOFBOX key --config van-2.toml >key; $ROOFBOX archive enrol key; ssh-keygen -q -t ed25519 -N '' -f stranger");
    let _served = desk.serve(port, &[]);
    let (own, twos) = ("van-1/vehicle_key", "van-2/vehicle_key");
    for (key, field, value, script, answer) in [
        (own, "vehicle", json!("van-1"), "sed -i 2d headers", "not signed by a vehicle\"} 401"),
        ("stranger", "vehicle", json!("van-1"), "true", "} 403"),
        (twos, "vehicle", json!("van-1"), "true", "not enrolled for van-1"),
        (twos, "vehicle", json!("van-2"), "true", "is another vehicle's"),
        (own, "format", json!(2), "true", "sync format 2"),
        (
            own,
            "format",
            json!(1),
            "sed s/not_covered/___covered_/ records | gzip >body",
            "does not match its digest",
        ),
        (
            own,
            "format",
            json!(1),
            "head -c 100000000 /dev/zero | gzip >body",
            "unpacks to more than 32 MB",
        ),
        (own, "format", json!(1), "truncate -s 40M body", "} 413"),
    ] {
        write_request(&desk, "van-1", key, |manifest| manifest[field] = value.clone());
        desk.sh(script);
        let said = post(&desk, port);
        assert!(said.contains(answer), "{said}");
    }
    assert_eq!(desk.sh("sqlite3 archive.db 'SELECT count(*) FROM records'"), "0\n");
    write_request(&desk, "van-1", own, |_| {});
    assert!(post(&desk, port).starts_with("{\"receipt\""));
}

#[test]
fn a_van_gets_its_work_list_while_another_vans_upload_is_being_stored() {
    let (desk, table, port) = desk();
    desk.vehicle("van-2");
    set_sync(&desk.path("van-2.toml"), &table, port);
    desk.sh("$ROOFBOX key --config van-2.toml >key; $ROOFBOX archive enrol key");
    let _served = desk.serve(port, &[]);
    // The `sqlite3` tool holds the write lock, so van-1's upload cannot finish before van-2 is
    // served.
    desk.sh("mkfifo sql; sqlite3 archive.db <sql >locked & exec 3>sql
        echo \".timeout 60000\nBEGIN IMMEDIATE; SELECT 1;\" >&3
        until [ -s locked ]; do sleep 0.1; done
        $ROOFBOX sync --config van-1.toml 3>&- & upload=$!
        for round in 1 2 3 4 5; do $ROOFBOX sync --config van-2.toml; done
        exec 3>&-; wait $upload");
    assert_eq!(desk.json("archive status")["vehicles"]["van-1"]["visits"], 2);
}
