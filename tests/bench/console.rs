//! Measures the delay from a press of the button to the screen and the lamps, with five browsers
//! open.

use std::time::{Duration, Instant, SystemTime};

use simulator::RigSpec;

use crate::Figures;
use crate::browser::Browser;
use crate::process::peak_megabytes;
use crate::program::eventually;
use crate::van::Van;

const PRESSES: usize = 20;

/// A script that stores the time at which the browser first paints the state `measuring`.
const WATCH: &str = "window.shown = null; new MutationObserver((_, observer) => {
    if (!document.querySelector('.state.measuring')) return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => (window.shown = Date.now())));
}).observe(document.body, { subtree: true, attributes: true, childList: true })";

pub(crate) fn measure(figures: &mut Figures) {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 3]), 1).started();
    let ids: Vec<_> = (0..1000).map(|number| format!("{number:04}")).collect();
    let metres = |number: usize| number.saturating_sub(PRESSES) as f64 * 40.0;
    van.load(
        &ids.iter()
            .zip(0..)
            .map(|(id, number)| (id.as_str(), metres(number), ""))
            .collect::<Vec<_>>(),
    );
    let browsers: Vec<_> = (0..5).map(|_| Browser::start()).collect();
    browsers.iter().for_each(|browser| browser.open(&van.console()));

    let (mut screen, mut lamp) = (Duration::ZERO, Duration::ZERO);
    for _ in 0..PRESSES {
        for browser in &browsers {
            browser.shows_in("#state", &["Ready"]);
            browser.script(WATCH);
        }
        let (pressed, at) = (Instant::now(), SystemTime::now());
        van.simulator.press_button().unwrap();
        lamp = lamp.max(van.lamps_show_since("measuring", pressed) - pressed);
        // Polling the browsers costs CPU time, so the benchmark waits before it starts to poll.
        std::thread::sleep(Duration::from_secs(1));
        for browser in &browsers {
            let shown = eventually("the screen", || browser.script("return window.shown").as_u64());
            let shown = SystemTime::UNIX_EPOCH + Duration::from_millis(shown);
            screen = screen.max(shown.duration_since(at).unwrap());
        }
    }
    browsers[0].download_to(&van.path("downloads"));
    browsers[0].click("#export");
    browsers[0].shows("Export downloaded");
    let milliseconds = |time: Duration| 1000.0 * time.as_secs_f64();
    figures.at_most("Press to lamp, the slowest of 20", milliseconds(lamp), 200.0, "ms");
    figures.at_most(
        "Press to screen, the slowest of 20 on five browsers",
        milliseconds(screen),
        200.0,
        "ms",
    );
    figures.at_most(
        "The daemon's peak memory, with those and an export",
        peak_megabytes(van.pid()),
        30.0,
        "MB",
    );
}
