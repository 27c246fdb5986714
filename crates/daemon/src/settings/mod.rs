//! Reads the vehicle's settings from `rig.toml`. They are validated once, so that the rest of the
//! code can rely on them.

mod draft;
mod file;
mod login;
mod phones;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

pub use draft::DraftSettings;
use files::UsageError;
use files::toml_file::{TomlSource, most_similar_name};
use journal::entry::Replacement;
use method::{BufferMode, Operator, Parameters, PortRotation, Team, VehicleId};
pub use phones::Phone;
use rig::call_number::CallNumber;
use rig::lamps::Leds;
use rig::phone::Address;
use rig::{button, gps};
use sync::OfficeEndpoint;
use toml::Spanned;

const SETTINGS_FILE_HINT: &str = "Name the vehicle's settings with --config FILE.";
const DEFAULT_GPSD: &str = "127.0.0.1:2947";
const DEFAULT_BAUD: u32 = 9600;
const DEFAULT_CONSOLE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8080);

/// The vehicle's complete and validated settings, with defaults filled in.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The original text of the file, which the daemon journals when it starts.
    pub text: String,
    /// The id of this vehicle.
    pub vehicle: VehicleId,
    /// The folder that holds the journal, the keys and the control socket.
    pub state_dir: PathBuf,
    /// The test server's IP address or host name.
    pub server: String,
    /// The test server's ports. There is at least one, and none is listed twice.
    pub ports: Vec<u16>,
    /// The login for the test server, or `None` if the server needs none.
    pub login: Option<rig::iperf::Login>,
    /// The source of GPS fixes: gpsd or a serial receiver.
    pub gps: gps::Source,
    /// The device of the start button, or `None` if the rig has no button.
    pub button: Option<button::Source>,
    /// The LED devices for the green lamp, the red lamp and the buzzer.
    pub leds: Leds,
    /// The address on which the console listens.
    pub console: SocketAddr,
    /// The street map for the console. The file need not exist.
    pub map: PathBuf,
    /// The office's telephone number, which the console shows.
    pub office_phone: Option<String>,
    /// The office to sync with, or `None` if the settings have no `[sync] url`.
    pub office: Option<OfficeEndpoint>,
    /// The key with which the office signs what it sends, by sync or by stick.
    pub archive_key: Option<evidence::PublicKey>,
    /// The number for test calls. Without it, no phone ever dials.
    pub call_number: Option<CallNumber>,
    /// The port of roofbox's own adb server.
    pub adb_port: u16,
    /// The path of iperf3 on the phones.
    pub iperf3: String,
    /// The measurement parameters. A loaded work list overrides them.
    pub parameters: Parameters,
    /// Whether the settings mark every visit as a rehearsal.
    pub rehearsal: bool,
    /// All operators from the obligations, including those for which this vehicle has no phones.
    pub operators: Vec<Operator>,
    /// The phones, in the order of the file.
    pub phones: Vec<Phone>,
    /// The operators that this vehicle measures, each with its two phones, in the order of their
    /// turns.
    pub teams: Vec<Team>,
}

impl Settings {
    /// Returns the index in `phones` of the phone with this name.
    pub(crate) fn index_of(&self, name: &method::PhoneName) -> Option<usize> {
        self.phones.iter().position(|own| own.name == *name)
    }

    /// Reads and validates the settings file. An error says where the problem is and how to fix it.
    pub fn read(path: &Path) -> Result<Self, UsageError> {
        let source = TomlSource::read(path, SETTINGS_FILE_HINT)?;
        let file: file::File = source.parse()?;

        let DraftSettings { state_dir, adb_port, iperf3, operators, phones, .. } =
            DraftSettings::new(&source, &file)?;
        let teams = phones::pair_into_teams(&source, &file.phone, &phones)?;
        let missing = |table| {
            source.error_at_end(format!("there is no [{table}]: add it, as docs/settings.md shows"))
        };
        let vehicle = file.vehicle.ok_or_else(|| missing("vehicle"))?;
        let server = file.server.ok_or_else(|| missing("server"))?;

        let login = login::read(&source, &server)?;
        let seconds = source.require_if_set(
            file.method.seconds,
            |seconds| (1..=Parameters::MAX_SECONDS).contains(seconds),
            &format!("give 1 to {} seconds; the method prescribes 30", Parameters::MAX_SECONDS),
        )?;
        let buffer = file
            .method
            .buffer
            .map_or(Ok(BufferMode::default()), |word| parse_buffer(&source, &word))?;
        let address = source.require(
            server.address,
            |address| is_host(address.trim()),
            "give the test server's IP address or name, without a port",
        )?;
        let call_number = file.calls.and_then(|table| table.number);
        let call_number = call_number
            .map(|text| {
                text.get_ref().parse().map_err(|remedy: &str| source.error_at(text.span(), remedy))
            })
            .transpose()?;
        let file::Lamps { green, red, buzzer, modem_lines } = file.lamps;
        let [green, red, buzzer] = [green, red, buzzer].map(|led| Some(source.resolve_path(&led?)));
        Ok(Self {
            vehicle: vehicle.id,
            map: file.console.map.map_or_else(|| state_dir.join("map.gpkg"), |path| source.resolve_path(&path)),
            office_phone: source.require_if_set(file.console.office_phone, |text| is_telephone_number(text), "give a telephone number, in digits with spaces or + . / - ( ) between them")?,
            archive_key: file.sync.as_ref().map(|table| table.archive_key.clone()),
            state_dir,
            login,
            server: address.trim().into(),
            ports: source.require(
                server.ports,
                |ports| is_valid_port_list(ports),
                "list the test server's ports, at least one and each once, as in ports = [5201, 5202, 5203, 5204]",
            )?,
            gps: file.gps.map_or(Ok(gps::Source::Gpsd(DEFAULT_GPSD.into())), |table| gps_source(&source, table))?,
            button: file.button.map(|table| button_source(&source, table, modem_lines)).transpose()?.flatten(),
            leds: Leds { green, red, buzzer },
            console: file.console.listen.unwrap_or(DEFAULT_CONSOLE),
            office: file.sync.map(|table| parse_office(&source, table)).transpose()?.flatten(),
            call_number,
            adb_port,
            iperf3,
            parameters: Parameters { seconds: seconds.unwrap_or(Parameters::PRESCRIBED_SECONDS), buffer },
            rehearsal: file.method.rehearsal,
            operators,
            phones,
            teams,
            text: source.text,
        })
    }

    /// Returns the USB ports of the phones that the settings identify by port.
    pub fn usb_ports(&self) -> Vec<parsers::usb::UsbPort> {
        let port = |phone: &Phone| match &phone.address {
            Address::Usb(port) => Some(port.clone()),
            _ => None,
        };
        self.phones.iter().filter_map(port).collect()
    }

    /// Returns these settings with each spare phone in the place of the one that it replaced.
    pub(crate) fn with_spares<'a>(
        &self,
        replacements: impl IntoIterator<Item = &'a Replacement>,
    ) -> Self {
        let mut settings = self.clone();
        for Replacement { phone, configured, serial, usb_port } in replacements {
            let address =
                usb_port.clone().map_or_else(|| Address::from_serial(serial), Address::Usb);
            let is_meant =
                |own: &Phone| own.name == *phone && own.address.to_string() == *configured;
            if let Some(index) = self.phones.iter().position(is_meant) {
                settings.phones[index].address = address;
            }
        }
        // The file may have been edited since, to give a spare to another name.
        let is_shared = |own: &Phone| {
            settings.phones.iter().filter(|other| other.address == own.address).count() > 1
        };
        if settings.phones.iter().any(is_shared) { self.clone() } else { settings }
    }

    pub(crate) fn port_rotation(&self) -> PortRotation {
        PortRotation::new(self.ports[0], &self.ports[1..])
    }
}

/// Returns whether `text` has the form of an IP address or a host name, without a port.
pub fn is_host(text: &str) -> bool {
    let name = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte));
    text.parse::<IpAddr>().is_ok() || (name && text.contains(|c: char| c.is_ascii_alphabetic()))
}

/// Parses the `buffer` setting, in any letter case.
fn parse_buffer(source: &TomlSource, word: &Spanned<String>) -> Result<BufferMode, UsageError> {
    let given = word.get_ref().trim();
    given.parse().map_err(|_| {
        let known = most_similar_name(given, ["length", "window"].into_iter()).unwrap_or_default();
        source.error_at(word.span(), format!("unknown value `{given}`: did you mean `{known}`?"))
    })
}

fn is_valid_port_list(ports: &[u16]) -> bool {
    let distinct: std::collections::BTreeSet<_> = ports.iter().filter(|&&port| port > 0).collect();
    !ports.is_empty() && distinct.len() == ports.len()
}

fn gps_source(source: &TomlSource, table: Spanned<file::Gps>) -> Result<gps::Source, UsageError> {
    let span = table.span();
    let file::Gps { gpsd, serial, baud } = table.into_inner();
    let baud =
        source.require_if_set(baud, |&baud| baud > 0, "give the receiver's speed, such as 9600")?;
    let has_port = |address: &String| {
        address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
    };
    let gpsd = source.require_if_set(
        gpsd,
        has_port,
        "give gpsd's host and port, as in \"127.0.0.1:2947\"",
    )?;
    match (gpsd, serial) {
        (Some(_), Some(_)) => {
            Err(source.error_at(span, "give either `gpsd` or `serial`, and not both"))
        }
        (None, Some(path)) => Ok(gps::Source::Serial {
            path: source.resolve_path(&path),
            baud: baud.unwrap_or(DEFAULT_BAUD),
        }),
        (gpsd, None) => Ok(gps::Source::Gpsd(gpsd.unwrap_or(DEFAULT_GPSD.into()))),
    }
}

fn button_source(
    source: &TomlSource,
    table: Spanned<file::Button>,
    modem_lines: bool,
) -> Result<Option<button::Source>, UsageError> {
    let file::Button { serial, evdev } = table.get_ref();
    match (serial, evdev) {
        (Some(_), Some(_)) => {
            Err(source.error_at(table.span(), "give either `serial` or `evdev`, and not both"))
        }
        (Some(path), None) => {
            Ok(Some(button::Source::Serial { path: source.resolve_path(path), modem_lines }))
        }
        (None, path) => {
            Ok(path.as_ref().map(|path| button::Source::Evdev(source.resolve_path(path))))
        }
    }
}

fn parse_office(
    source: &TomlSource,
    table: file::Sync,
) -> Result<Option<OfficeEndpoint>, UsageError> {
    let Some(url) = table.url else { return Ok(None) };
    let office = OfficeEndpoint::new(url.get_ref(), table.certificate, table.archive_key);
    office.map(Some).ok_or_else(|| {
        source.error_at(url.span(), "give the archive's address as https://HOST:PORT")
    })
}

fn is_telephone_number(text: &str) -> bool {
    (3..=20).contains(&text.chars().filter(char::is_ascii_digit).count())
        && text.len() <= 40
        && text.chars().all(|c| c.is_ascii_digit() || " +./-()\u{a0}".contains(c))
}
