//! Formats the state of the rig for a technician to read.

use method::PhoneReading;
use report::text::{
    Table, count_with_noun, format_bytes, local_time, or_dash, snake_case_to_words,
};

use crate::status::{Status, VisitProgress, WorkStatus};

/// Returns the text of `roofbox status`: the state, its reasons and warnings, a table of the
/// phones, and the other parts of the rig.
pub fn summary(status: &Status) -> String {
    let rehearsal = if status.rehearsal { " (rehearsal)" } else { "" };
    let mut text =
        format!("{}: {}{rehearsal}\n", status.vehicle, status.state.to_string().to_uppercase());
    if let Some(VisitProgress { phone, seconds_left, runs, .. }) = &status.visit {
        let turn = phone.as_ref().map_or("Between runs".into(), |phone| format!("{phone}'s turn"));
        text += &format!("  {turn}; {} runs done, about {seconds_left} s left.\n", runs.len());
    }
    text.extend(status.reasons.iter().map(|reason| format!("  {reason}\n")));
    text.extend(status.warnings.iter().map(|warning| format!("  WARNING: {warning}\n")));

    let mut phones =
        Table::new(&["Phone", "Operator", "State", "Network", ">Heat", ">Battery", ">Data used"]);
    for phone in &status.phones {
        let reading = phone.reading.as_ref();
        let celsius = reading.and_then(|now| now.heat.skin_celsius.or(now.battery.celsius));
        let state = phone.cause.map(snake_case_to_words).or(phone.fit.map(|_| "ok".into()));
        phones.row([
            phone.name.to_string(),
            phone.operator.to_string(),
            or_dash(state),
            or_dash(reading.map(describe_network)),
            or_dash(celsius.map(|celsius| format!("{celsius:.0} °C"))),
            or_dash(
                reading.and_then(|now| now.battery.percent).map(|percent| format!("{percent}%")),
            ),
            format_bytes(phone.bytes),
        ]);
    }

    let mut rest = Table::new(&["", ""]);
    for row in [
        ["GPS", &describe_gps(status)],
        ["Server", &describe_server(status)],
        ["Disk", &describe_disk(status)],
        ["Clock", &describe_clock(status)],
    ] {
        rest.row(row);
    }
    if let Some(own) = &status.work {
        rest.row(["Work", &describe_work_progress(own)]);
    }
    rest.row(["Office", &describe_office(status)]);
    if let Some(stick) = &status.stick {
        rest.row(["Stick", &format!("{}: {}", local_time(stick.time), stick.message)]);
    }
    format!("{text}\n{phones}\n{rest}")
}

/// Describes a phone's network and signal, as in `206-01 LTE B28 -88 dBm`.
pub fn describe_network(PhoneReading { radio, .. }: &PhoneReading) -> String {
    let parts = [
        (radio.in_service == Some(false)).then(|| "no service".into()),
        radio.cell.plmn.as_ref().map(ToString::to_string),
        (radio.roaming == Some(true)).then(|| "roaming".into()),
        radio.cell.technology.map(|technology| technology.to_string()),
        radio.cell.band.map(|band| format!("B{band}")),
        radio.rsrp.map(|rsrp| format!("{rsrp} dBm")),
    ];
    or_dash(parts.into_iter().flatten().reduce(|text, part| format!("{text} {part}")))
}

/// Describes the position and movement of the vehicle, or how long there has been no fix.
pub fn describe_gps(Status { gps, .. }: &Status) -> String {
    let satellites = gps.satellites.map(|used| format!(", {used} satellites")).unwrap_or_default();
    match (gps.position, gps.age_seconds) {
        (Some(position), _) if gps.fix => {
            format!("{position}, {}{satellites}", if gps.moving { "moving" } else { "standing" })
        }
        (Some(position), Some(age)) => format!("no fix for {age:.0} s; last at {position}"),
        _ => "no fix yet".into(),
    }
}

fn describe_server(Status { server, .. }: &Status) -> String {
    let reached = server
        .last_reached
        .map_or("not reached yet".into(), |time| format!("last reached {}", local_time(time)));
    format!("{}, {} ports; {reached}", server.name, server.ports.len())
}

/// Describes the free disk space.
pub fn describe_disk(status: &Status) -> String {
    format!("{} free", or_dash(status.disk.free_bytes.map(format_bytes)))
}

/// Describes the time in Belgium, and how far the clock differs from GPS time.
pub fn describe_clock(Status { clock, .. }: &Status) -> String {
    let against = clock
        .offset_seconds
        .map_or("no GPS time to compare".into(), |seconds| format!("{seconds:+} s against GPS"));
    format!("{} in Belgium; {against}", local_time(clock.time))
}

pub(crate) fn describe_office(Status { office, .. }: &Status) -> String {
    let lacks = match (office.lacks.visits, office.lacks.records) {
        (0, 0) => "has everything".into(),
        (0, _) => "has every visit".into(),
        (visits, _) => format!("has not confirmed {}", count_with_noun(visits, "visit")),
    };
    match (&office.error, office.lacks.last_receipt) {
        _ if !office.sync => format!("{lacks}; no sync is set up, so export to a stick"),
        (Some(error), _) => format!("{lacks}; {error}"),
        (None, Some(time)) => format!("{lacks}; last receipt {}", local_time(time)),
        (None, None) => lacks,
    }
}

/// Describes the progress on the work list, and names the next point.
pub fn describe_work_progress(
    WorkStatus { points, open, later, skipped, done, next, .. }: &WorkStatus,
) -> String {
    let next = next.as_ref().map(|next| {
        let far = next.metres.map(|metres| format!(", {metres:.0} m away")).unwrap_or_default();
        format!("; next is {}{far}", next.task.point)
    });
    format!(
        "{done} of {points} done, {open} open, {skipped} skipped, {later} for a later day{}",
        next.unwrap_or_default()
    )
}
