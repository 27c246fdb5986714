//! Parses GPS data. It finds NMEA sentences and gpsd reports in a line, and skips everything else.

use gpsd_proto::{Mode, Sky, Tpv};
use jiff::Timestamp;
use method::{Fix, Moment, Position, Track};
use nmea::ParseResult;
use nmea::sentences::FaaMode;
use nmea::sentences::rmc::RmcStatusOfFix;
use serde::Deserialize;
use serde::de::IgnoredAny;

const DAY_MS: i64 = 86_400_000;
const MPS_PER_KNOT: f64 = 1852.0 / 3600.0;
/// The standard allows 82 bytes, but receivers with a high precision write more.
const MAX_SENTENCE_BYTES: usize = 160;
/// gpsd's status codes for dead-reckoned, surveyed and simulated fixes. Status 6 is not among them:
/// it is a satellite fix that dead reckoning assists, which automotive receivers report all day.
const NON_SATELLITE_STATUSES: [i32; 3] = [5, 7, 8];

/// A piece of information from a GPS receiver.
pub enum Report {
    /// A position fix. It may have the same time stamp as the previous fix, and then adds data to
    /// it.
    Fix(Fix),
    /// The number of satellites in use.
    Satellites(usize),
}

/// Returns the fixes in a log of NMEA sentences, gpsd's JSON or both, merged by time stamp.
pub fn parse_log(log: &[u8]) -> Track {
    let mut decoder = Decoder::default();
    let mut fixes = Vec::new();
    for line in log.split(|&byte| byte == b'\n') {
        decoder.decode(line, Moment::default(), |event| {
            if let Report::Fix(fix) = event {
                fixes.push(fix);
            }
        });
    }
    fixes.sort_by_key(|fix| fix.stamp);
    fixes.into_iter().collect()
}

/// A decoder for the lines from one receiver. It remembers the last fix, because one fix can be
/// spread over several sentences.
#[derive(Default)]
pub struct Decoder {
    last: Option<Fix>,
    /// Whether gpsd's latest information about receivers is that it has none.
    pub lacks_receiver: bool,
}

/// A position that a sentence or a report marks as valid.
struct RawFix {
    ms_of_day: i64,
    time: Option<Timestamp>,
    position: Position,
    speed: Option<f64>,
}

#[derive(Deserialize)]
struct GpsdHeader {
    class: String,
    /// The number of satellites in use, in a SKY report. Such a report has no list of satellites if
    /// there are none, or if it only adds to the previous report.
    #[serde(rename = "uSat")]
    used: Option<usize>,
    /// The list of receivers, in a DEVICES report.
    devices: Option<Vec<IgnoredAny>>,
}

impl Decoder {
    /// Decodes a line that arrived at `now`, and calls `report` for each fix or satellite count in
    /// it.
    pub fn decode(&mut self, line: &[u8], now: Moment, mut report: impl FnMut(Report)) {
        let mut rest = line;
        while let Some(start) = rest.iter().position(|byte| b"${".contains(byte)) {
            rest = &rest[start..];
            let (length, event) = match rest[0] {
                b'$' => self.parse_nmea_sentence(rest, now),
                _ => self.parse_gpsd_object(rest, now),
            }
            .unwrap_or((1, None));
            event.into_iter().for_each(&mut report);
            rest = &rest[length..];
        }
    }

    /// Parses the NMEA sentence at the start of `text`. Returns its length and its report, if any.
    fn parse_nmea_sentence(&mut self, text: &[u8], now: Moment) -> Option<(usize, Option<Report>)> {
        let star = text.iter().take(MAX_SENTENCE_BYTES).position(|&byte| byte == b'*')?;
        let sentence = text.get(..star + 3).filter(|sentence| sentence.is_ascii())?;
        let parsed = nmea::parse_str(&simplified(str::from_utf8(sentence).ok()?)?).ok()?;
        let fix = match parsed {
            // A VTG sentence has no time. It gives the speed of the preceding fix.
            ParseResult::VTG(vtg) => {
                self.last.filter(|last| last.speed.is_none()).and_then(|last| {
                    let speed = vtg.speed_over_ground.map(knots_to_mps).filter(is_speed)?;
                    Some(Fix { at: now, speed: Some(speed), ..last })
                })
            }
            parsed => from_nmea(parsed).map(|raw| self.stamp_fix(raw, now)),
        };
        Some((sentence.len(), fix.map(Report::Fix)))
    }

    /// Parses the gpsd JSON object at the start of `text`. Returns its length and its report, if
    /// any.
    ///
    /// Only TPV and SKY objects are passed to `gpsd_proto`, because it fails on some other classes.
    fn parse_gpsd_object(&mut self, text: &[u8], now: Moment) -> Option<(usize, Option<Report>)> {
        const MAX_LENGTH: usize = 32 * 1024;
        let text = &text[..text.len().min(MAX_LENGTH)];
        let mut values = serde_json::Deserializer::from_slice(text).into_iter::<GpsdHeader>();
        let GpsdHeader { class, used, devices } = values.next()?.ok()?;
        let json = &text[..values.byte_offset()];
        match class.as_str() {
            "DEVICES" => self.lacks_receiver = devices.is_some_and(|all| all.is_empty()),
            "DEVICE" | "TPV" | "SKY" => self.lacks_receiver = false,
            _ => {}
        }
        let listed = || serde_json::from_slice::<Sky>(json).ok()?.satellites;
        let event = match class.as_str() {
            "TPV" => serde_json::from_slice(json)
                .ok()
                .and_then(from_gpsd)
                .map(|raw| Report::Fix(self.stamp_fix(raw, now))),
            "SKY" => used
                .or_else(|| Some(listed()?.iter().filter(|satellite| satellite.used).count()))
                .map(Report::Satellites),
            _ => None,
        };
        Some((json.len(), event))
    }

    /// Turns `raw` into a fix whose stamp is the time of day, counting on past midnight. The date
    /// is not used, because it can be wrong by 1024 weeks and most sentences have none.
    fn stamp_fix(&mut self, raw: RawFix, now: Moment) -> Fix {
        let RawFix { ms_of_day, time, position, speed } = raw;
        let previous = self.last.map_or(ms_of_day, |last| last.stamp);
        let stamp = previous + (ms_of_day - previous + DAY_MS / 2).rem_euclid(DAY_MS) - DAY_MS / 2;
        let known = self.last.filter(|last| last.stamp == stamp).and_then(|last| last.speed);
        let speed = speed.filter(is_speed).or(known);
        *self.last.insert(Fix { at: now, stamp, time, position, speed })
    }
}

/// Checks a sentence's checksum, and clears the unused fields that the `nmea` crate can trip over.
/// After a magnetic variation that is only half given, it would not read the mode.
fn simplified(sentence: &str) -> Option<String> {
    let checksum = |text: &str| text.bytes().fold(0, |sum, byte| sum ^ byte);
    let (text, stated) = sentence.strip_prefix('$')?.split_once('*')?;
    u8::from_str_radix(stated, 16).ok().filter(|&stated| stated == checksum(text))?;
    let mut fields: Vec<_> = text.split(',').collect();
    match (text.get(2..6)?, &mut fields[..]) {
        ("RMC,", [_, _, _, _, _, _, _, _, _, _, variation, side, ..]) => {
            (*variation, *side) = ("", "")
        }
        ("GGA,", [_, _, _, _, _, _, _, _, unused @ ..]) => unused.fill(""),
        // There is one mode for each constellation, and the crate reads only two.
        ("GNS,", [_, _, _, _, _, _, modes, ..]) => {
            *modes = modes.matches(['A', 'D', 'P', 'R', 'F']).next().unwrap_or("N");
        }
        _ => {}
    }
    let text = fields.join(",");
    Some(format!("${text}*{:02X}", checksum(&text)))
}

fn from_gpsd(tpv: Tpv) -> Option<RawFix> {
    if matches!(tpv.mode, Mode::NoFix)
        || tpv.status.is_some_and(|s| NON_SATELLITE_STATUSES.contains(&s))
    {
        return None;
    }
    let time: Timestamp = tpv.time?.parse().ok()?;
    Some(RawFix {
        ms_of_day: time.as_millisecond().rem_euclid(DAY_MS),
        time: Some(time),
        position: valid_position(tpv.lat, tpv.lon)?,
        speed: tpv.speed.map(f64::from),
    })
}

fn from_nmea(parsed: ParseResult) -> Option<RawFix> {
    let real = |mode: Option<FaaMode>| {
        use FaaMode::*;
        !matches!(mode, Some(DataNotValid | Estimated | Manual | Simulator))
    };
    let (clock, date, lat, lon, knots) = match parsed {
        ParseResult::RMC(rmc)
            if rmc.status_of_fix != RmcStatusOfFix::Invalid && real(rmc.faa_mode) =>
        {
            (rmc.fix_time, rmc.fix_date, rmc.lat, rmc.lon, rmc.speed_over_ground)
        }
        ParseResult::GGA(gga) if gga.fix_type?.is_valid() => {
            (gga.fix_time, None, gga.latitude, gga.longitude, None)
        }
        ParseResult::GLL(gll) if gll.valid && real(gll.faa_mode) => {
            (gll.fix_time, None, gll.latitude, gll.longitude, None)
        }
        ParseResult::GNS(gns) if nmea::sentences::FixType::from(gns.faa_modes).is_valid() => {
            (gns.fix_time, None, gns.lat, gns.lon, None)
        }
        _ => return None,
    };
    // If the sentence has no date, any date will do for calculating the time of day.
    let millis = date.unwrap_or_default().and_time(clock?).and_utc().timestamp_millis();
    Some(RawFix {
        ms_of_day: millis.rem_euclid(DAY_MS),
        time: date.and(Timestamp::from_millisecond(millis).ok()),
        position: valid_position(lat, lon)?,
        speed: knots.map(knots_to_mps),
    })
}

/// Returns whether a number can be a speed. A negative one would pass for standing still.
fn is_speed(metres_per_second: &f64) -> bool {
    (0.0..f64::INFINITY).contains(metres_per_second)
}

fn knots_to_mps(knots: f32) -> f64 {
    f64::from(knots) * MPS_PER_KNOT
}

/// Returns the position, unless it is missing, out of range or 0, 0. Some receivers report zeros
/// when they have no position.
fn valid_position(lat: Option<f64>, lon: Option<f64>) -> Option<Position> {
    Position::new(lat?, lon?).filter(|position| (position.lat, position.lon) != (0.0, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unusual_fields_neither_lose_a_fix_nor_hide_dead_reckoning() {
        let place = "5050.4120,N,00420.8260,E";
        for (fields, is_fix) in [
            (format!("GPRMC,120000.00,A,{place},0.0,,211226,0.0,,A"), true),
            (format!("GPRMC,120000.00,A,{place},0.0,,211226,,E,A"), true),
            (format!("GPRMC,120000.00,A,{place},0.0,,211226,,E,E"), false),
            (format!("GNGNS,120000.00,{place},NNAN,12,0.8,50.0,47.0,,,V"), true),
            (format!("GNGNS,120000.00,{place},EEEN,12,0.8,50.0,47.0,,,V"), false),
            (format!("GNGGA,120000.00,{place},1,12,0.8,50.{0},M,47.{0},M,,", "0".repeat(24)), true),
        ] {
            let sum = fields.bytes().fold(0, |sum, byte| sum ^ byte);
            let count =
                |sum: u8| parse_log(format!("${fields}*{sum:02X}\r\n").as_bytes()).fixes().len();
            assert_eq!([count(sum), count(sum ^ 1)], [usize::from(is_fix), 0], "{fields}");
        }
    }
}
