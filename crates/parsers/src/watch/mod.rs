//! Reduces what a phone prints during a download to the text that the journal stores, and parses
//! that text. `docs/formats.md` describes it.

mod recorder;

use method::{PhoneReading, Rules, Watch, WatchReading};
pub use recorder::{END_MARK, RADIO_MARK, Recorder};

use crate::android;

const CLOCK: &str = "@clock";
const RADIO: &str = "@radio";
const READING: &str = "@reading";
const INTERFACE: &str = "interface ";
const SOCKET: &str = "socket ";
/// The limits of one watch. The longest rehearsal has 700 readings, and a real part has 20 lines.
const MAX_READINGS: usize = 1000;
const MAX_PART_LINES: usize = 200;
const MAX_LINE_BYTES: usize = 16 << 10;
/// The limit on all parts together, once their repeated lines are restored. Without it, a short text
/// could stand for gigabytes.
const MAX_RESTORED_BYTES: usize = 32 << 20;

/// Parses the stored text of a watch. Returns `None` under rules that have no watch.
pub fn read(raw: &str, rules: Rules) -> Option<Watch> {
    match rules {
        Rules::V1 => None,
        Rules::V2 => Some(parse(raw, rules)),
    }
}

fn parse(raw: &str, rules: Rules) -> Watch {
    let mut watch = Watch { raw: raw.into(), ..Watch::default() };
    let (mut radio_lines, mut lines, mut radio) = (Vec::new(), Vec::new(), PhoneReading::default());
    let mut rest = raw.lines().peekable();
    let (mut restored, size) = (0, |part: &[&str]| part.iter().map(|own| own.len()).sum::<usize>());
    for _ in 0..=2 * MAX_READINGS {
        let heading = rest.find(|line| line.starts_with('@'));
        let Some(heading) = heading.filter(|_| restored <= MAX_RESTORED_BYTES) else { break };
        let body = std::iter::from_fn(|| rest.next_if(|line| !line.starts_with('@')));
        let mut words = heading.split(' ');
        let (mark, mut times) = (words.next(), words.filter_map(parse_uptime));
        match mark {
            Some(CLOCK) => watch.ticks.extend(times),
            Some(RADIO) => {
                radio_lines = expand(body, &radio_lines);
                restored += size(&radio_lines);
                radio = android::read(&radio_lines.join("\n"), rules);
            }
            Some(READING) => {
                lines = expand(body, &lines);
                restored += size(&lines);
                let reading = |second| parse_reading(second, &lines, &radio);
                watch.readings.extend(times.next().map(reading));
            }
            _ => {}
        }
    }
    let firsts =
        watch.ticks.first().into_iter().chain(watch.readings.first().map(|own| &own.second));
    let start = firsts.copied().reduce(f64::min).unwrap_or_default();
    let times = watch.ticks.iter_mut().chain(watch.readings.iter_mut().map(|own| &mut own.second));
    // The phone's clock has hundredths of a second.
    times.for_each(|time| *time = (100.0 * (*time - start)).round() / 100.0);
    watch
}

fn parse_uptime(word: &str) -> Option<f64> {
    word.parse().ok().filter(|seconds| (0.0..1e10).contains(seconds))
}

/// Restores a part's lines. `=N` stands for N lines that equal those at the same place in `previous`.
fn expand<'a>(body: impl Iterator<Item = &'a str>, previous: &[&'a str]) -> Vec<&'a str> {
    let mut lines = Vec::new();
    for line in body.take(MAX_PART_LINES).filter(|line| line.len() <= MAX_LINE_BYTES) {
        match line.strip_prefix('=').and_then(|count| count.parse().ok()) {
            Some(count) => lines.extend(previous.iter().skip(lines.len()).take(count)),
            None => lines.push(line),
        }
    }
    lines.truncate(MAX_PART_LINES);
    lines
}

fn parse_reading(second: f64, lines: &[&str], radio: &PhoneReading) -> WatchReading {
    let (heat, route) = android::read_heat_and_route(&lines.join("\n"));
    let counters = lines.iter().find_map(|line| line.strip_prefix(INTERFACE)?.split_once(':'));
    WatchReading {
        second,
        reading: PhoneReading { heat, route, ..radio.clone() },
        received_bytes: counters.and_then(|(_, all)| all.split_whitespace().next()?.parse().ok()),
        connections: lines.iter().filter(|line| line.starts_with(SOCKET)).count(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(uptime: &str, status: u8, bytes: u64, rsrp: Option<i32>) -> String {
        let radio = rsrp.map_or(String::new(), |rsrp| {
            format!(
                "{RADIO_MARK}\n  mCallIncomingNumber=+3200000000\n  mServiceState={{mDataRegState=0}}\n  \
                 mSignalStrength=SignalStrength:{{mLte=CellSignalStrengthLte: rsrp={rsrp} }}\n"
            )
        });
        format!(
            "Thermal Status: {status}\n192.0.2.1 dev v4-rmnet1 src 192.0.0.4\n\
             rmnet10: 5 1 0\n rmnet1:{bytes} 9 0\n\
                0: 0201A8C0:9C40 010200C0:1451 01 00000000:00000000 00:00000000\n\
                1: 0201A8C0:9C41 010200C0:1451 06 00000000:00000000 00:00000000\n\
                2: 0201A8C0:9C42 08080808:01BB 01 00000000:00000000 00:00000000\n\
             {radio}{END_MARK} {uptime}\n"
        )
    }

    #[test]
    fn what_is_recorded_in_pieces_reads_back_whole() {
        let mut all = printed("100.10", 0, 1000, Some(-90));
        all += &printed("101.00", 3, 5_000_000_000, None);
        all += &printed("101.90", 0, 5_000_000_900, Some(-111));
        all += "Thermal Status: 6\n";
        let mut recorder = Recorder::new(5201);
        all.as_bytes().chunks(7).for_each(|piece| recorder.add_output(piece));
        let raw = recorder.finish("100.00\n100.25\n100.5");

        let watch = read(&raw, Rules::V2).unwrap();
        let found = watch.readings.iter().map(|own| {
            let PhoneReading { heat, radio, .. } = &own.reading;
            (own.second, heat.status, radio.rsrp, own.received_bytes, own.connections)
        });
        let expected = [
            (0.1, Some(0), Some(-90), Some(1000), 1),
            (1.0, Some(3), Some(-90), Some(5_000_000_000), 1),
            (1.9, Some(0), Some(-111), Some(5_000_000_900), 1),
        ];
        assert_eq!((found.collect::<Vec<_>>(), watch.ticks), (expected.into(), vec![0.0, 0.25]));
        assert_eq!(raw.matches("mServiceState").count(), 1, "an unchanged line is stored once");
        assert!(!raw.contains("+32") && !raw.contains("08080808"), "{raw}");
        assert!(read(&raw, Rules::V1).is_none());
    }

    #[test]
    fn a_phone_that_prints_too_much_cannot_make_a_record_too_large_for_the_office() {
        let mut recorder = Recorder::new(5201);
        for second in 0..100 {
            let line = format!("mServiceState={{mDataRegState={second} {}}}\n", "x ".repeat(2000));
            let output = format!("{RADIO_MARK}\n{}{END_MARK} {second}\n", line.repeat(25));
            recorder.add_output(output.as_bytes());
        }
        let raw = recorder.finish("0.00\n");
        assert!((1 << 20..=2 << 20).contains(&raw.len()), "{}", raw.len());
        assert!(read(&raw, Rules::V2).unwrap().readings.len() > 10);
    }

    #[test]
    fn a_short_text_cannot_stand_for_an_endless_watch() {
        let many = "@reading 1\nThermal Status: 0\n".repeat(5000);
        assert_eq!(read(&many, Rules::V2).unwrap().readings.len(), 2001);
        // Each of these readings repeats a part of 2 MB.
        let part = format!("{}\n", "x".repeat(16 << 10)).repeat(128);
        let repeated = format!("@reading 1\n{part}{}", "@reading 2\n=128\n".repeat(1000));
        assert_eq!(read(&repeated, Rules::V2).unwrap().readings.len(), 17);
    }
}
