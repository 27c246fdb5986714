//! Tests of who may access the console, and of the language in which it answers.

use std::io::Write;
use std::net::{TcpListener, TcpStream};

use simulator::RigSpec;

use crate::browser::Browser;
use crate::program::sh;
use crate::van::Van;

/// Requests a path from the console. Returns the response's status line, headers and body.
fn curl(van: &Van, path: &str, options: &str) -> String {
    let url = format!("{}{path}", van.console());
    sh(van.path(""), &format!("curl --silent --include --noproxy '*' {options} '{url}'"))
}

fn status(van: &Van, path: &str, options: &str) -> u16 {
    curl(van, path, options)[9..12].parse().unwrap()
}

fn parked() -> Van {
    Van::parked(RigSpec::new(&[[12.0; 2]]), 1)
}

#[test]
fn the_page_answers_in_the_browsers_language_without_a_redirect() {
    let van = parked().started();
    for (wish, language, words) in [
        ("nl-BE,nl;q=0.9", "nl", "Meetopstelling"),
        ("de,en;q=0.5,fr-BE;q=0.8", "fr", "Équipement"),
        ("de", "en", "The rig"),
    ] {
        let page = crate::program::eventually(words, || {
            Some(curl(&van, "/", &format!("-H 'Accept-Language: {wish}'")))
                .filter(|page| page.contains(words))
        });
        assert!(
            page.starts_with("HTTP/1.1 200")
                && page.contains(&format!("<html lang=\"{language}\">"))
        );
    }
}

#[test]
fn foreign_names_and_other_origins_are_refused_and_start_nothing() {
    let van = parked().started();
    let own = format!("-H 'Origin: {}'", van.console());
    for (path, options, expected) in [
        ("/", "-H 'Host: localhost:1234'", 200),
        ("/", "-H 'Host: stranger.invalid'", 403),
        ("/events", "-H 'Host: 127.0.0.1.stranger.invalid'", 403),
        ("/events", "-H 'Origin: http://stranger.invalid'", 403),
        ("/events", "-H 'Sec-Fetch-Site: cross-site'", 403),
        ("/do/start", "-d ''", 403),
        ("/do/start", "-d '' -H 'Origin: null'", 403),
        ("/do/start", "-d '' -H 'Origin: http://127.0.0.1:1'", 403),
        ("/do/start", "", 405),
        ("/do/note", &format!("{own} -d text={}", "x".repeat(1001)), 422),
        ("/do/note", &format!("{own} -d text={}", "x".repeat(20_000)), 413),
        ("/export/..%2Fvehicle_key", "", 404),
    ] {
        assert_eq!(status(&van, path, options), expected, "{path} {:.80}", options);
    }
    assert!(van.visits().is_empty());
    assert_eq!(status(&van, "/do/start", &format!("{own} -d ''")), 200);
}

#[test]
fn on_the_vans_network_a_tablet_pairs_by_qr_code_until_the_token_is_renewed() {
    let van = parked().edit("listen = \"127.0.0.1", "listen = \"0.0.0.0").started();
    let own = format!("-H 'Origin: {}' -d ''", van.console());
    for (path, options) in
        [("/", ""), ("/events", ""), ("/pair", ""), ("/", "-b roofbox="), ("/do/start", &own)]
    {
        assert_eq!(status(&van, path, options), 401, "{path} {options}");
    }
    let scanned = sh(
        van.path(""),
        "$ROOFBOX pair --config rig.toml --address 127.0.0.1 --svg code.svg >/dev/null; stat -c %a state/console_token",
    );
    assert_eq!(scanned, "600\n");
    let browser = Browser::start();
    browser.open(&format!("file://{}", van.path("code.svg").display()));
    browser.photograph(&van.path("code.png"));
    browser.open(sh(van.path(""), "zbarimg --quiet --raw --nodbus code.png").trim());
    browser.shows_in("#state", &["Ready"]);
    assert_eq!(
        browser.script("return location.href + document.cookie"),
        format!("{}/", van.console())
    );
    assert_eq!(status(&van, &format!("/pair?token={}", "0".repeat(32)), ""), 401);

    van.json(&["pair", "--new"]);
    browser.shows("This device is not paired");
}

#[test]
fn browsers_that_read_nothing_or_say_nothing_hold_up_no_visit() {
    let van = parked().started();
    let address = ("127.0.0.1", van.simulator.wiring.console_port);
    let mut stuck: Vec<_> = (0..80).map(|_| TcpStream::connect(address).unwrap()).collect();
    for browser in &mut stuck[..40] {
        // The responses to these requests are far larger than the socket's buffer.
        let pages = "GET /console.css HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(1000);
        browser.write_all(pages.as_bytes()).unwrap();
    }
    assert_eq!(van.measure().of("P2"), ["measured"]);
}

#[test]
fn a_port_that_is_taken_stops_no_measuring_and_is_tried_again() {
    let van = parked();
    let taken = TcpListener::bind(("127.0.0.1", van.simulator.wiring.console_port)).unwrap();
    let van = van.started();
    van.wait_for("the warning", |status| {
        status["warnings"].to_string().contains("The console is not served")
    });
    drop(taken);
    van.wait_for("the console", |status| !status["warnings"].to_string().contains("console"));
    assert_eq!(status(&van, "/", ""), 200);
}
