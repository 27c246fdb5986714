//! Calendar days, and the choice between the computer's clock and GPS time (ours).

use jiff::{SignedDuration, Timestamp, Zoned};

/// The largest difference, in seconds, at which a computer's clock still agrees with GPS time.
pub const CLOCK_TOLERANCE_SECONDS: u64 = 5;
/// The GPS week rollover. GPS counts weeks in ten bits, so an old receiver can report a date that
/// is 1024 weeks too early.
const GPS_WEEK_ROLLOVER: SignedDuration = SignedDuration::from_hours(1024 * 7 * 24);
/// The earliest possible time of a visit, which is 1 January 2026.
const EARLIEST_VISIT_TIME: Timestamp = Timestamp::constant(1_767_225_600, 0);

/// Converts `time` to Europe/Brussels, the time zone that defines a campaign's calendar days.
pub fn in_belgium(time: Timestamp) -> Zoned {
    // The time zone is compiled in, so that a computer's settings cannot move a visit to another
    // day.
    static BRUSSELS: jiff::tz::TimeZone = jiff::tz::get!("Europe/Brussels");
    time.to_zoned(BRUSSELS.clone())
}

/// Returns how many seconds `clock` is ahead of `gps`. The number is negative if it is behind.
///
/// If the two agree except for a whole number of GPS week rollovers, the rollovers are ignored,
/// because they are an error of the receiver.
pub fn seconds_ahead(clock: Timestamp, gps: Timestamp) -> i64 {
    let (ahead, era) = (clock.duration_since(gps).as_secs(), GPS_WEEK_ROLLOVER.as_secs());
    let within_era = (ahead + era / 2).rem_euclid(era) - era / 2;
    if within_era.unsigned_abs() <= CLOCK_TOLERANCE_SECONDS { within_era } else { ahead }
}

/// Returns the true time, given a vehicle's `clock` and the `gps` time read at the same moment.
///
/// If the two agree, the clock is used. If they disagree, GPS time is used, unless only the clock
/// gives a possible year.
pub fn true_time(clock: Timestamp, gps: Timestamp) -> Timestamp {
    let agree = seconds_ahead(clock, gps).unsigned_abs() <= CLOCK_TOLERANCE_SECONDS;
    match (clock >= EARLIEST_VISIT_TIME, gps >= EARLIEST_VISIT_TIME) {
        (true, true) if agree => clock,
        (true, false) => clock,
        (_, true) => gps,
        // Both dates are too early. The clock may have been set from a receiver that is one
        // rollover behind.
        (false, false) => gps.checked_add(GPS_WEEK_ROLLOVER).unwrap_or(gps),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gps_dates_a_visit_unless_the_clock_agrees_or_alone_is_possible() {
        let now: Timestamp = "2027-03-02T09:00:00Z".parse().unwrap();
        let (hour, near) = (SignedDuration::from_hours(1), SignedDuration::from_secs(4));
        for (clock, gps) in [
            (now, now + near),
            (now + hour, now),
            (Timestamp::UNIX_EPOCH, now),
            (now, now - GPS_WEEK_ROLLOVER),
            (now - GPS_WEEK_ROLLOVER, now - GPS_WEEK_ROLLOVER),
            (Timestamp::UNIX_EPOCH, now - GPS_WEEK_ROLLOVER),
        ] {
            assert_eq!(true_time(clock, gps), now, "{clock} and {gps}");
        }
    }
}
