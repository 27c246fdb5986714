//! Each phone, and the rest of the rig.

use maud::{Markup, html};
use method::{Outcome, Radio, in_belgium};

use super::{CROSS, TICK, clock, icon, operator_name};
use crate::console::words::Voice;
use crate::console_view::ConsoleView;
use crate::status::{Phone, Status};

pub(super) fn region(voice: Voice, view: &ConsoleView) -> Markup {
    let status = &view.status;
    let disk =
        status.disk.free_bytes.map(|free| voice.fill("free", &[("free", &voice.bytes(free))]));
    html! {
        section.card {
            h2 { (voice.say("rig")) }
            div.phones { @for own in &status.phones { (phone(voice, view, own)) } }
            dl.rest {
                (row("GPS", Some(gps(voice, status))))
                (row(voice.say("server"), Some(server(voice, view))))
                (row(voice.say("disk"), disk))
                (row(voice.say("office"), Some(office(voice, status))))
            }
        }
    }
}

fn row(name: &str, value: Option<String>) -> Markup {
    html! { div { dt { (name) } dd { (value.unwrap_or("–".into())) } } }
}

fn phone(voice: Voice, view: &ConsoleView, phone: &Phone) -> Markup {
    let reading = phone.reading.as_ref();
    let celsius = reading.and_then(|now| now.heat.skin_celsius.or(now.battery.celsius));
    let percent = reading.and_then(|now| now.battery.percent);
    html! {
        article.phone.unfit[phone.cause.is_some()] {
            h3 { (phone.name) " " span.quiet { (operator_name(view, &phone.operator)) } }
            p { @match (phone.cause, phone.fit) {
                (Some(cause), _) => span.result.not_covered { (icon(CROSS)) (voice.0.say("cause", cause)) },
                (None, Some(_)) => span.result.covered { (icon(TICK)) (voice.say("fit")) },
                (None, None) => "…",
            } }
            dl {
                (row(voice.say("signal"), reading.and_then(|now| now.radio.rsrp).map(|dbm| format!("{dbm} dBm"))))
                (row(voice.say("network"), reading.and_then(|now| network(voice, &now.radio))))
                (row(voice.say("heat"), celsius.map(|celsius| format!("{celsius:.0} °C"))))
                (row(voice.say("battery"), percent.map(|percent| format!("{percent} %"))))
                (row(voice.say("data"), Some(voice.bytes(phone.bytes))))
            }
        }
    }
}

fn network(voice: Voice, radio: &Radio) -> Option<String> {
    let parts = [
        (radio.in_service == Some(false))
            .then(|| voice.0.say("outcome", Outcome::NoService).into()),
        radio.cell.plmn.as_ref().map(|code| code.to_string().replace('-', "\u{2011}")),
        (radio.roaming == Some(true)).then(|| voice.say("roaming").into()),
        radio.cell.technology.map(|technology| technology.to_string()),
        radio.cell.band.map(|band| format!("B{band}")),
    ];
    parts.into_iter().flatten().reduce(|text, part| format!("{text} {part}"))
}

fn gps(voice: Voice, Status { gps, .. }: &Status) -> String {
    let state = match (gps.fix, gps.moving) {
        (false, _) => voice.say("gps_none"),
        (true, true) => voice.say("gps_moving"),
        (true, false) => voice.say("gps_standing"),
    };
    let satellites = gps.satellites.map(|used| voice.fill("satellites", &[("used", &used)]));
    satellites.map_or(state.into(), |satellites| format!("{state}, {satellites}"))
}

fn server(voice: Voice, view: &ConsoleView) -> String {
    let when = |time| match in_belgium(time).date() {
        day if day == view.day() => clock(time),
        day => voice.0.date(day),
    };
    match (view.status.server.trouble, view.status.server.last_reached) {
        (Some(cause), _) => voice.0.say("cause", cause).into(),
        (None, Some(time)) => voice.fill("server_reached", &[("time", &when(time))]),
        (None, None) => voice.say("server_unreached").into(),
    }
}

fn office(voice: Voice, Status { office, .. }: &Status) -> String {
    let lacks = voice.fill("office_lacks", &[("visits", &office.lacks.visits)]);
    match (office.lacks.visits, office.sync, &office.error) {
        (0, ..) => voice.say("office_has_all").into(),
        (_, false, _) => format!("{lacks} ({})", voice.say("office_by_stick")),
        (_, true, Some(_)) => format!("{lacks} ({})", voice.say("office_unreached")),
        (_, true, None) => lacks,
    }
}
