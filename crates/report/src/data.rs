//! Exports the campaign as data files: XLSX, CSV and GeoJSON. The column names are the same as in
//! the JSON output, and are not translated.

use campaign::{Assignment, Campaign, table};
use method::OperatorId;
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, XlsxError};
use serde_json::{Map, Value, json};

use crate::{Language, describe_changed_terms};

/// A table's rows. They are made one at a time, because all of them would take far more memory than
/// the file.
type Rows<'a> = Box<dyn Iterator<Item = table::Row> + 'a>;

const MAP: &str = "results.geojson";
const WORKBOOK: &str = "campaign.xlsx";
/// The width of the widest column in the workbook, in characters.
const MAX_COLUMN_WIDTH: usize = 60;

/// Returns the names of the data files. A table without rows gets no CSV file.
pub(crate) fn file_names(campaign: &Campaign) -> Vec<String> {
    let operators = operator_ids(campaign);
    let tables = sheets(campaign, &operators)
        .filter_map(|(name, mut rows)| rows.next().map(|_| format!("{name}.csv")));
    tables.chain([MAP, WORKBOOK].map(String::from)).collect()
}

/// Returns the contents of the data file `name`, or `None` if the campaign has no such file.
pub(crate) fn file(campaign: &Campaign, name: &str) -> Result<Option<Vec<u8>>, XlsxError> {
    let operators = operator_ids(campaign);
    Ok(match name {
        MAP => Some(files::geojson::render_points(campaign.result_rows(&operators))),
        WORKBOOK => Some(workbook(sheets(campaign, &operators))?),
        _ => sheets(campaign, &operators)
            .find(|(own, _)| name.strip_suffix(".csv") == Some(own))
            .and_then(|(_, rows)| unless_empty(rows))
            .map(table::csv),
    })
}

fn operator_ids(campaign: &Campaign) -> Vec<&OperatorId> {
    campaign.setup.operators.iter().map(|operator| &operator.id).collect()
}

fn sheets<'a>(
    campaign: &'a Campaign,
    operators: &'a [&'a OperatorId],
) -> impl Iterator<Item = (&'static str, Rows<'a>)> {
    let always = [
        ("verdicts", verdict_rows(campaign)),
        ("results", Box::new(campaign.result_rows(operators))),
        ("runs", Box::new(campaign.run_rows(operators))),
        ("reviews", review_rows(campaign)),
        ("left-out", left_out_rows(campaign)),
        ("amendments", amendment_rows(campaign)),
    ];
    let calls = unless_empty(Box::new(campaign.call_rows(operators)));
    always.into_iter().chain(calls.map(|rows| ("calls", rows)))
}

fn unless_empty(rows: Rows<'_>) -> Option<Rows<'_>> {
    let mut rows = rows.peekable();
    rows.peek()?;
    Some(Box::new(rows))
}

fn into_rows<'a>(values: impl Iterator<Item = Value> + 'a) -> Rows<'a> {
    Box::new(values.filter_map(|value| value.as_object().cloned()))
}

fn verdict_rows(campaign: &Campaign) -> Rows<'_> {
    into_rows(campaign.verdicts().operators.into_iter().map(|(id, own)| {
        let (all, count) = (&own.judgement, own.judgement.count);
        json!({
            "operator": id, "verdict": all.verdict, "points": count.points, "covered": count.covered, "not_covered": count.not_covered,
            "missing": count.missing, "coverage": all.coverage, "margin": all.margin, "required": all.required, "limit": all.limit,
            "spare_failures": all.spare_failures, "first_results": own.first_results.verdict,
            "measured_root": all.other_readings.measured_root, "binomial": all.other_readings.binomial, "rehearsal": campaign.setup.rehearsal,
            "rules": campaign.setup.rules,
        })
    }))
}

fn review_rows(campaign: &Campaign) -> Rows<'_> {
    into_rows(campaign.reviews.iter().map(|review| {
        json!({
            "time": format!("{:.0}", review.time), "decision": review.act.to_string(), "ground": json!(review.act)["ground"], "point": review.point,
            "operator": review.operator, "visit": review.visit, "reviewer": review.reviewer, "reason": review.reason,
            "withdrawn": campaign.is_withdrawn(review),
        })
    }))
}

/// Returns a row for each result that an amendment changed, and a single row for an amendment that
/// changed none.
fn amendment_rows(campaign: &Campaign) -> Rows<'_> {
    into_rows(campaign.amendments.iter().flat_map(|amendment| {
        let changes = amendment.changed.iter().map(|change| json!(change));
        changes.chain(amendment.changed.is_empty().then_some(Value::Null)).map(move |change| {
            json!({
                "time": format!("{:.0}", amendment.time), "by": amendment.by, "reason": amendment.reason,
                "terms": describe_changed_terms(Language::En, amendment), "point": change["point"], "operator": change["operator"],
                "result_before": change["before"]["result"], "mbps_before": change["before"]["mbps"],
                "result_after": change["after"]["result"], "mbps_after": change["after"]["mbps"],
            })
        })
    }))
}

fn left_out_rows(campaign: &Campaign) -> Rows<'_> {
    into_rows(campaign.visits.iter().zip(&campaign.assignments).filter_map(|(visit, assignment)| match assignment {
        Assignment::LeftOut(why) => Some(
            json!({ "visit": visit.id, "started": format!("{:.0}", visit.started), "why": why }),
        ),
        _ => None,
    }))
}

fn workbook<'a>(
    sheets: impl Iterator<Item = (&'static str, Rows<'a>)>,
) -> Result<Vec<u8>, XlsxError> {
    let (mut workbook, bold) = (Workbook::new(), Format::new().set_bold());
    // The creation date is fixed to the date of the decision, so that the same archive gives the
    // same bytes.
    workbook.set_properties(
        &DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2026, 3, 31)?),
    );
    for (name, rows) in sheets {
        // Such a sheet keeps only its current row in memory, so it cannot fit its own columns.
        let sheet =
            workbook.add_worksheet_with_low_memory()?.set_name(name)?.set_freeze_panes(1, 0)?;
        let (mut rows, mut widths) = (rows.peekable(), Vec::new());
        for (heading, column) in rows.peek().into_iter().flat_map(Map::keys).zip(0..) {
            sheet.write_string_with_format(0, column, heading, &bold)?;
            widths.push(heading.len());
        }
        for (row, number) in rows.zip(1..) {
            for ((value, width), column) in row.values().zip(&mut widths).zip(0..) {
                *width = shown_length(value).max(*width);
                match value {
                    // A spreadsheet never evaluates a string cell as a formula, so the text needs
                    // no escaping.
                    Value::String(text) => sheet.write_string(number, column, text)?,
                    Value::Bool(flag) => sheet.write_boolean(number, column, *flag)?,
                    Value::Number(value) => {
                        sheet.write_number(number, column, value.as_f64().unwrap_or_default())?
                    }
                    _ => continue,
                };
            }
        }
        for (width, column) in widths.into_iter().zip(0..) {
            sheet.set_column_width(column, (width + 2).min(MAX_COLUMN_WIDTH) as f64)?;
        }
    }
    workbook.save_to_buffer()
}

/// Returns roughly how many characters a spreadsheet shows for `value`.
fn shown_length(value: &Value) -> usize {
    match value {
        Value::String(text) => text.chars().count(),
        Value::Number(_) => 10,
        _ => 5,
    }
}
