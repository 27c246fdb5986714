//! Reads a shapefile: a `.shp` file with its `.dbf` and `.prj` files.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use shapefile::dbase::{self, FieldValue};
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::{Failure, Ring, ShapeCollector, is_code_field};

pub(super) fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    [extension.into(), extension.to_uppercase()]
        .into_iter()
        .map(|extension| path.with_extension(extension))
        .find(|path| path.exists())
}

pub(super) fn read(path: &Path) -> Result<ShapeCollector, Failure> {
    let table = sibling(path, "dbf")
        .ok_or("its .dbf file, which holds the sector codes, must be beside it")?;
    // Only the sector codes are used, and they are ASCII, so the encoding of the place names does
    // not matter.
    let mut table = dbase::ReaderBuilder::new().with_encoding(dbase::UnicodeLossy).open(table)?;
    let field = table
        .fields()
        .iter()
        .map(|field| field.name().to_owned())
        .find(|name| is_code_field(name))
        .unwrap_or_default();
    let crs_name =
        sibling(path, "prj").map(|file| files::text::read(&file, 1 << 20)).transpose()?;

    let (mut found, mut records) =
        (ShapeCollector { crs_name, ..ShapeCollector::default() }, table.iter_records());
    for shape in ShapeReader::new(BufReader::new(File::open(path)?))?.iter_shapes() {
        let record = records
            .next()
            .ok_or("its .dbf has fewer rows than it has shapes: download it again")??;
        let code = match record.get(&field) {
            Some(FieldValue::Character(code)) => code.as_deref(),
            _ => None,
        };
        let rings = match shape? {
            Shape::Polygon(polygon) => Ok(convert_rings(polygon.rings())),
            Shape::PolygonM(polygon) => Ok(convert_rings(polygon.rings())),
            Shape::PolygonZ(polygon) => Ok(convert_rings(polygon.rings())),
            other => Err(format!("it is a {}, not a polygon", other.shapetype())),
        };
        found.add(code, rings)?;
    }
    match records.next() {
        Some(_) => Err("its .dbf has more rows than it has shapes: download it again".into()),
        None => Ok(found),
    }
}

fn convert_rings(rings: &[PolygonRing<impl HasXY>]) -> Vec<Ring> {
    // If a shape has no outer ring, its rings are not holes, whatever their direction.
    let has_outer = rings.iter().any(|ring| matches!(ring, PolygonRing::Outer(_)));
    let ring = |ring: &PolygonRing<_>| Ring {
        corners: ring.points().iter().map(|point| [HasXY::x(point), HasXY::y(point)]).collect(),
        is_hole: has_outer && matches!(ring, PolygonRing::Inner(_)),
    };
    rings.iter().map(ring).collect()
}
