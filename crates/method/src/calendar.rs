use jiff::{Timestamp, Zoned};

/// A campaign's calendar days are those of Europe/Brussels (ours).
pub fn in_belgium(time: Timestamp) -> Zoned {
    // Compiled in, so that no computer's settings can move a visit to another day.
    static BRUSSELS: jiff::tz::TimeZone = jiff::tz::get!("Europe/Brussels");
    time.to_zoned(BRUSSELS.clone())
}
