//! Selects the lines of Android's dumps on which findings are based. Other lines are never stored.

use super::properties;

const KEPT_PREFIXES: &[&str] = &[
    "airplane_mode_on=",
    "mobile_data=",
    "data_roaming=",
    "uptime=",
    "Phone Id=",
    "mServiceState=",
    "mSignalStrength=",
    "mCellIdentity=",
    "mPhysicalChannelConfigs=",
    "mDataConnectionState=",
    "mIsDataEnabled=",
    "mActiveDataSubId=",
    "mDefaultPhoneId=",
    "mDefaultSubId=",
    "mRadioPowerState=",
    "Thermal Status:",
    "Active default network:",
];
const BATTERY_PREFIXES: &[&str] = &[
    "AC powered:",
    "USB powered:",
    "Wireless powered:",
    "status:",
    "level:",
    "scale:",
    "temperature:",
];

const USUAL_KEPT_BYTES: usize = 4096;

pub(super) const BATTERY_HEADING: &str = "Current Battery Service state:";
const CURRENT_HEAT_HEADING: &str = "Current temperatures from HAL:";

#[derive(PartialEq)]
enum Section {
    Battery,
    /// The current temperatures. The cached temperatures are not used, because they can be hours
    /// old.
    CurrentHeat,
    /// The history of the telephony registry, which is out of date.
    Logs,
    Other,
}

/// Returns the lines of `dumps` that the parser needs, without their indentation. Applying this
/// function to its own output changes nothing.
pub fn relevant_lines(dumps: &str) -> String {
    let mut kept = String::with_capacity(dumps.len().min(USUAL_KEPT_BYTES));
    let mut section = Section::Other;
    for line in dumps.lines().map(str::trim) {
        let starts = |prefixes: &[&str]| {
            let has_same_start = |prefix: &&&str| prefix.bytes().next() == line.bytes().next();
            prefixes.iter().filter(has_same_start).any(|prefix| line.starts_with(prefix))
        };
        if section == Section::CurrentHeat && !line.starts_with("Temperature{") {
            section = Section::Other;
        }
        let wanted = match line {
            BATTERY_HEADING | CURRENT_HEAT_HEADING => {
                section =
                    if line == BATTERY_HEADING { Section::Battery } else { Section::CurrentHeat };
                true
            }
            "local logs:" => {
                section = Section::Logs;
                false
            }
            _ if line.starts_with("NetworkAgentInfo{") => {
                push_without_long_numbers(&mut kept, &network_excerpt(line));
                false
            }
            _ if section == Section::Logs && starts(&["m"]) && !starts(&["mobile_data="]) => false,
            _ => {
                starts(KEPT_PREFIXES)
                    || properties::is_wanted(line)
                    || is_route(line)
                    || (section == Section::Battery && starts(BATTERY_PREFIXES))
                    || (section == Section::CurrentHeat && is_skin_or_battery(line))
            }
        };
        if wanted {
            push_without_long_numbers(&mut kept, line);
            kept.push('\n');
        }
    }
    kept
}

fn is_skin_or_battery(line: &str) -> bool {
    line.contains("mType=2,") || line.contains("mType=3,")
}

/// Returns whether the line is output of `ip route get`.
pub(super) fn is_route(line: &str) -> bool {
    let mut words = line.split(' ').skip_while(|word| ["local", "unreachable"].contains(word));
    (words.next().is_some_and(|word| word.parse::<std::net::IpAddr>().is_ok())
        && words.any(|word| word == "dev"))
        || line == "RTNETLINK answers: Network is unreachable"
}

/// Returns only a network's id, interfaces, transports and capabilities. The rest of the line can
/// identify the subscriber.
fn network_excerpt(line: &str) -> String {
    let mut excerpt = String::from("NetworkAgentInfo{");
    let mut words = line.trim_start_matches("NetworkAgentInfo{").split_whitespace();
    while let Some(word) = words.next() {
        let word = word.rsplit(['[', '{']).next().filter(|end| end.ends_with(':')).unwrap_or(word);
        if word.starts_with("network{") {
            excerpt.extend([" ", word]);
        } else if ["InterfaceName:", "Transports:", "Capabilities:"].contains(&word)
            && let Some(value) = words.next()
        {
            excerpt.extend([" ", word, " ", value]);
        }
    }
    excerpt + " }\n"
}

/// Appends `line`, and masks numbers that could be an IMSI, an ICCID or a telephone number, in case a manufacturer adds
/// one to a line. Cell ids are kept, because they have at most 11 digits.
fn push_without_long_numbers(masked: &mut String, line: &str) {
    let mut rest = line;
    while let Some(start) = rest.bytes().position(|byte| byte.is_ascii_digit()) {
        let (before, from_digits) = rest.split_at(start);
        let length = from_digits.bytes().take_while(u8::is_ascii_digit).count();
        let private =
            !line.starts_with("[ro.") && (length > 11 || before.ends_with('+') && length > 7);
        masked.extend([before, if private { "****" } else { &from_digits[..length] }]);
        rest = &from_digits[length..];
    }
    masked.push_str(rest);
}
