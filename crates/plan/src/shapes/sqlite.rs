//! Reads shapes from a GeoPackage, a SpatiaLite database, or GDAL's plain SQLite format.

use std::path::Path;

use futures_util::TryStreamExt;
use geozero::GeomProcessor;
use geozero::error::GeozeroError;
use geozero::wkb::{WkbDialect, process_wkb_type_geom};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, SqliteConnection};

use super::{Failure, MAX_FEATURE_BYTES, Ring, ShapeCollector, is_code_field};

/// Queries that list the table, geometry column and CRS of each layer. The first is for GeoPackage
/// and the second for the other formats. Layers that are views are left out.
const LAYER_QUERIES: [&str; 2] = [
    "SELECT name, column_name, (SELECT 'EPSG:' || organization_coordsys_id FROM gpkg_spatial_ref_sys s WHERE s.srs_id = g.srs_id AND upper(organization) = 'EPSG')
     FROM gpkg_geometry_columns g JOIN sqlite_schema ON type = 'table' AND name = table_name",
    "SELECT name, f_geometry_column, (SELECT 'EPSG:' || auth_srid FROM spatial_ref_sys s WHERE s.srid = g.srid AND upper(auth_name) = 'EPSG')
     FROM geometry_columns g JOIN sqlite_schema ON type = 'table' AND lower(name) = lower(f_table_name)",
];

/// A query that returns whether any of the metadata tables that `LAYER_QUERIES` reads is a view.
const METADATA_VIEWS_QUERY: &str =
    "SELECT count(*) > 0 FROM sqlite_schema WHERE type = 'view' AND lower(name) IN
    ('gpkg_geometry_columns', 'gpkg_spatial_ref_sys', 'geometry_columns', 'spatial_ref_sys')";

pub(super) async fn read(path: &Path) -> Result<ShapeCollector, Failure> {
    let options = SqliteConnectOptions::new()
        .filename(path)
        .read_only(true)
        .immutable(true)
        .pragma("trusted_schema", "OFF");
    let mut db = options.disable_statement_logging().connect().await?;
    let found = read_layer(&mut db).await;
    db.close().await?;
    found
}

async fn read_layer(db: &mut SqliteConnection) -> Result<ShapeCollector, Failure> {
    // A query on a view might never finish, so metadata that is a view is not read.
    let has_view: bool = sqlx::query_scalar(METADATA_VIEWS_QUERY).fetch_one(&mut *db).await?;
    let mut fitting = Vec::new();
    for query in LAYER_QUERIES.into_iter().filter(|_| !has_view) {
        let layers: Vec<(String, String, Option<String>)> =
            sqlx::query_as(query).fetch_all(&mut *db).await.unwrap_or_default();
        for (table, geometry, crs_name) in layers {
            let fields: Vec<String> = sqlx::query_scalar("SELECT name FROM pragma_table_info(?)")
                .bind(&table)
                .fetch_all(&mut *db)
                .await?;
            // A generated column could produce values of any size. `pragma_table_info` does not
            // list such columns, so this check excludes them.
            let is_stored = fields.iter().any(|name| name.eq_ignore_ascii_case(&geometry));
            fitting.extend(
                fields
                    .into_iter()
                    .find(|name| is_stored && is_code_field(name))
                    .map(|code| ([code, geometry, table], crs_name)),
            );
        }
    }
    let (names, crs_name) =
        match fitting.len() {
            0 => return Err("it has no layer of shapes with a field cd_sector".into()),
            1 => fitting.remove(0),
            _ => return Err(
                "it has several layers of sectors: save the one that you mean as a file of its own"
                    .into(),
            ),
        };
    let [code, geometry, table] = names.map(|name| format!("\"{}\"", name.replace('"', "\"\"")));
    let query = AssertSqlSafe(format!(
        "SELECT CAST({code} AS TEXT), substr(CAST({geometry} AS BLOB), 1, {MAX_FEATURE_BYTES}) FROM {table}"
    ));
    let mut rows = sqlx::query_as::<_, (Option<String>, Option<Vec<u8>>)>(query).fetch(db);
    let mut found = ShapeCollector { crs_name, ..ShapeCollector::default() };
    while let Some((code, blob)) = rows.try_next().await? {
        found.add(code.as_deref(), blob.map_or(Ok(Vec::new()), |blob| parse_rings(&blob)))?;
    }
    Ok(found)
}

fn parse_rings(blob: &[u8]) -> Result<Vec<Ring>, String> {
    /// The byte that follows the bounding box in a SpatiaLite geometry.
    const BOX_END: u8 = 0x7c;
    if blob.len() == MAX_FEATURE_BYTES {
        return Err(format!("it is larger than {} MB, the limit", MAX_FEATURE_BYTES >> 20));
    }
    let dialect = match blob {
        [b'G', b'P', ..] => WkbDialect::Geopackage,
        [0, .., 0xfe] if blob.get(38) == Some(&BOX_END) => WkbDialect::SpatiaLite,
        // GDAL sets the top bit of the geometry type if there are heights, as PostGIS does.
        [1, _, _, _, 0x80, ..] => WkbDialect::Ewkb,
        _ => WkbDialect::Wkb,
    };
    let mut collector = RingCollector::default();
    process_wkb_type_geom(&mut &blob[..], &mut collector, dialect)
        .map_err(|error| format!("it cannot be read ({error})"))?;
    Ok(collector.rings)
}

#[derive(Default)]
struct RingCollector {
    rings: Vec<Ring>,
    in_collection: bool,
}

impl GeomProcessor for RingCollector {
    /// Refuses nested collections. The WKB reader is recursive, so deep nesting would overflow the
    /// stack.
    fn geometrycollection_begin(&mut self, _: usize, _: usize) -> geozero::error::Result<()> {
        match std::mem::replace(&mut self.in_collection, true) {
            true => Err(GeozeroError::Geometry("a collection within a collection".into())),
            false => Ok(()),
        }
    }

    fn circularstring_begin(&mut self, _: usize, _: usize) -> geozero::error::Result<()> {
        Err(GeozeroError::Geometry("an edge is curved".into()))
    }

    fn linestring_begin(&mut self, _: bool, _: usize, index: usize) -> geozero::error::Result<()> {
        self.rings.push(Ring { corners: Vec::new(), is_hole: index > 0 });
        Ok(())
    }

    fn xy(&mut self, x: f64, y: f64, _: usize) -> geozero::error::Result<()> {
        self.rings.last_mut().into_iter().for_each(|ring| ring.corners.push([x, y]));
        Ok(())
    }
}
