//! Generates the tables and capture files of a bundle from its journal.
//!
//! `verify` generates them again and compares the hashes, so every byte here is part of the
//! bundle's format. A new column must go at the end of its table, where `verify` ignores it for
//! older bundles.

use std::collections::BTreeSet;

use files::sheet::{Cell, CsvSheet, column_count};
use journal::view::{RunReport, VisitReport};
use journal::{Record, StoredCall, StoredVisit};
use method::{OperatorId, Speed};
use serde_json::{Map, Value, json};

use crate::Error;
use crate::signed_folder::SignedFolder;

pub(super) struct BundleTables {
    runs: CsvSheet,
    /// The visits so far. Their runs have been moved to `runs`.
    visits: Vec<VisitReport>,
    calls: Option<CsvSheet>,
}

type Column = (&'static str, fn(&VisitReport, &RunReport) -> Cell);

/// The numbers of columns that release 1 wrote, which every bundle has at least. Each operator adds
/// three more columns to visits.csv.
const MIN_RUN_COLUMNS: usize = 23;
const MIN_VISIT_COLUMNS: usize = 12;
const CALLS: &str = "calls.csv";

const RUN_COLUMNS: &[Column] = &[
    ("visit", |visit, _| Cell::text(Some(&visit.id))),
    ("point", |visit, _| Cell::text(visit.point.as_ref())),
    ("run", |_, run| Cell::text(Some(run.number))),
    ("started", |_, run| Cell::text(run.started)),
    ("lat", |visit, _| Cell::number(visit.position.map(|position| position.lat))),
    ("lon", |visit, _| Cell::number(visit.position.map(|position| position.lon))),
    ("phone", |_, run| Cell::text(Some(&run.phone))),
    ("operator", |_, run| Cell::text(Some(&run.operator))),
    ("outcome", |_, run| Cell::text(Some(run.outcome))),
    ("cause", |_, run| Cell::text(run.cause)),
    ("mbps", |_, run| Cell::number(run.mbps.map(Speed::mbps))),
    ("bytes", |_, run| Cell::text(Some(run.bytes))),
    ("ending", |_, run| Cell::text(run.ending)),
    ("standstill", |_, run| Cell::text(Some(run.standstill))),
    ("plmn", |_, run| Cell::text(radio_before_run(run).and_then(|radio| radio.cell.plmn.as_ref()))),
    ("technology", |_, run| {
        Cell::text(radio_before_run(run).and_then(|radio| radio.cell.technology))
    }),
    ("band", |_, run| Cell::number(radio_before_run(run).and_then(|radio| radio.cell.band))),
    ("rsrp", |_, run| Cell::number(radio_before_run(run).and_then(|radio| radio.rsrp))),
    ("rsrq", |_, run| Cell::number(radio_before_run(run).and_then(|radio| radio.rsrq))),
    ("sinr", |_, run| Cell::number(radio_before_run(run).and_then(|radio| radio.sinr))),
    ("thermal_status", |_, run| {
        Cell::number(run.before.as_ref().and_then(|before| before.heat.status))
    }),
    ("model", |_, run| Cell::text(run.device.as_ref().and_then(|device| device.model.as_ref()))),
    ("error", |_, run| Cell::text(run.error.as_ref())),
];

/// Returns the phone's radio state from before the run.
fn radio_before_run(run: &RunReport) -> Option<&method::Radio> {
    run.before.as_ref().map(|reading| &reading.radio)
}

impl BundleTables {
    pub(super) fn new() -> Self {
        Self {
            runs: CsvSheet::new(RUN_COLUMNS.iter().map(|column| column.0)),
            visits: Vec::new(),
            calls: None,
        }
    }

    /// Adds a visit to the tables, and returns its captures with their paths.
    pub(super) fn add<'a>(&mut self, stored: &'a StoredVisit) -> Vec<(String, &'a [u8])> {
        let mut visit = VisitReport::from(stored);
        for run in std::mem::take(&mut visit.runs) {
            self.runs.push_row(RUN_COLUMNS.iter().map(|(_, cell)| cell(&visit, &run)));
        }
        self.visits.push(visit);

        stored.capture_files()
    }

    /// Adds the call that `record` holds, if it holds one.
    pub(super) fn add_call(&mut self, record: &Record) {
        if let Some(row) = StoredCall::from_record(record).map(|call| call.to_row()) {
            self.calls
                .get_or_insert_with(|| CsvSheet::new(row.keys()))
                .push_row(row.values().map(Cell::from_json));
        }
    }

    /// Returns each table with its file name. If `existing` is given, the tables have only the
    /// columns that this bundle has. Otherwise they have every column.
    pub(super) fn into_files(
        self,
        existing: Option<&SignedFolder>,
    ) -> Result<Vec<(&'static str, Vec<u8>)>, Error> {
        let operators: BTreeSet<_> =
            self.visits.iter().flat_map(|visit| visit.operators.keys()).collect();
        let mut rows: Vec<_> =
            self.visits.iter().map(|visit| visit_row(Some(visit), &operators)).collect();

        let mut visits = CsvSheet::new(visit_row(None, &operators).keys());
        rows.iter().for_each(|row| visits.push_row(row.values().map(Cell::from_json)));
        let (mut visits, mut runs) = (visits.into_bytes(), self.runs.into_bytes());
        if let Some(bundle) = existing {
            let required = MIN_VISIT_COLUMNS + 3 * operators.len();
            visits = bundle.trim_to_stored_columns("visits.csv", &visits, required)?;
            runs = bundle.trim_to_stored_columns("runs.csv", &runs, MIN_RUN_COLUMNS)?;
            let count = column_count(&visits);
            rows = rows.into_iter().map(|row| row.into_iter().take(count).collect()).collect();
        }
        // Release 1 exports the records of calls, but no table of them.
        let calls =
            self.calls.filter(|_| existing.is_none_or(|bundle| bundle.sums.contains_key(CALLS)));
        let tables = [
            ("visits.csv", visits),
            ("runs.csv", runs),
            ("visits.geojson", files::geojson::render_points(rows)),
        ];
        Ok(tables.into_iter().chain(calls.map(|sheet| (CALLS, sheet.into_bytes()))).collect())
    }
}

/// Returns a visit's fields in the order of their columns. If `visit` is `None`, all values are
/// null.
fn visit_row(visit: Option<&VisitReport>, operators: &BTreeSet<&OperatorId>) -> Map<String, Value> {
    let all = json!(visit);
    let mut fields = Map::new();
    for (name, pointer) in [
        ("visit", "/id"),
        ("vehicle", "/vehicle"),
        ("point", "/point"),
        ("started", "/started"),
        ("lat", "/position/lat"),
        ("lon", "/position/lon"),
        ("standstill", "/standstill"),
        ("declaration", "/declaration/reason"),
        ("end", "/end"),
        ("abort_reason", "/abort_reason"),
        ("rehearsal", "/rehearsal"),
        ("buffer", "/buffer"),
    ] {
        fields.insert(name.into(), all.pointer(pointer).cloned().unwrap_or_default());
    }
    for &id in operators {
        let own = visit.and_then(|visit| visit.operators.get(id));
        let doubts =
            own.map(|own| own.doubts.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "));
        fields.insert(format!("{id}_result"), json!(own.map(|own| own.result)));
        fields.insert(format!("{id}_mbps"), json!(own.and_then(|own| own.mbps)));
        fields.insert(format!("{id}_doubts"), json!(doubts));
    }
    fields
}
