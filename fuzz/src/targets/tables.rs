//! Fuzz targets for text that people save or type: tables, numbers, dates and names.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use files::sheet::{Cell, CsvSheet};
use files::table::{NumberFormat, Table};
use method::{OperatorId, PhoneName, Plmn, PointId, VehicleId};

use super::Scratch;

pub(super) fn text(bytes: &[u8]) -> Option<()> {
    let text = files::text::decode(bytes);
    assert!(!text.contains('\r'));
    let saved = format!("\u{feff}a{}z", text.replace('\n', "\r\n"));
    let utf16: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(files::text::decode(&utf16), format!("a{text}z"));
    Some(())
}

pub(super) fn table(bytes: &[u8]) -> Option<()> {
    let table = Table::read(&Scratch::new().file("table", bytes), &[&["total"]]).ok()?;
    assert!(table.rows.iter().all(|row| row.cells.len() == table.headings.len()));
    assert!(table.rows.iter().all(|row| row.number > 1), "a row lies below its header");
    let column = table.required_column(&["total"]);
    let numbers = table.number_format(&[column]);
    table.rows.iter().for_each(|row| _ = read_number(numbers, &row.cells[column]));
    Some(())
}

/// Checks that no part of a written cell starts a formula, on whichever separator a spreadsheet
/// splits the text.
pub(super) fn cell(bytes: &[u8]) -> Option<()> {
    let mut sheet = CsvSheet::new(["text"]);
    sheet.push_row([Cell::text(Some(String::from_utf8_lossy(bytes)))]);
    let csv = String::from_utf8(sheet.into_bytes()).unwrap();
    for piece in csv.split([';', '\t', '\r', '\n']) {
        assert!(!piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']), "{csv}");
    }
    Some(())
}

pub(super) fn number(bytes: &[u8]) -> Option<()> {
    read_number(NumberFormat::default(), str::from_utf8(bytes).ok()?)
}

fn read_number(numbers: NumberFormat, cell: &str) -> Option<()> {
    let digits = |text: &str| {
        let digits: String = text.chars().filter(char::is_ascii_digit).collect();
        digits.trim_matches('0').to_owned()
    };
    let (whole, decimal) = (numbers.parse_integer(cell).ok(), numbers.parse_decimal(cell).ok());
    for number in whole.map(|whole| whole as f64).into_iter().chain(decimal) {
        assert!(number.is_finite());
        // An `f64` keeps only 15 decimal digits exactly.
        if cell.len() <= 15 && !cell.contains(['e', 'E']) {
            assert_eq!(digits(&number.to_string()), digits(cell), "{cell:?} became {number}");
        }
    }
    decimal.map(drop)
}

pub(super) fn date(bytes: &[u8]) -> Option<()> {
    let date = files::table::parse_date(str::from_utf8(bytes).ok()?).ok()?;
    assert_eq!(files::table::parse_date(&date.to_string()).ok(), Some(date));
    Some(())
}

pub(super) fn names(bytes: &[u8]) -> Option<()> {
    let text = str::from_utf8(bytes).ok()?;
    let shown = [
        reads_back::<OperatorId>(text),
        reads_back::<PhoneName>(text),
        reads_back::<Plmn>(text),
        reads_back::<parsers::usb::UsbPort>(text),
        reads_back::<evidence::PublicKey>(text),
        reads_back::<sync::CertificatePin>(text),
    ];
    assert!(!shown.iter().flatten().any(|name| name.contains(char::is_control)));
    if let Some(vehicle) = reads_back::<VehicleId>(text) {
        assert!(
            !vehicle.contains(['/', ' ']) && !vehicle.starts_with(['.', '-']),
            "it names files"
        );
    }
    if let Some(version) = parsers::iperf::Version::parse(text) {
        assert_eq!(parsers::iperf::Version::parse(&version.to_string()), Some(version));
    }
    reads_back::<PointId>(text).map(drop)
}

/// Parses `text` as a name, and asserts that its printed form parses to the same name. Returns the
/// printed form.
fn reads_back<T: FromStr + Display + PartialEq + Debug>(text: &str) -> Option<String> {
    let name: T = text.parse().ok()?;
    let shown = name.to_string();
    assert_eq!(shown.parse().ok(), Some(name));
    Some(shown)
}
