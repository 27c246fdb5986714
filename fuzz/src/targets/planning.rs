//! Fuzz targets for the files from which a campaign is planned, and for the files that planning
//! writes.

use std::collections::BTreeSet;
use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;
use std::sync::LazyLock;

use plan::places::PointTable;
use plan::{DrawRequest, Plan, SamplingFrame};
use roads::map::{Feature, Kind, MapWriter, StreetMap};

use super::{Scratch, assert_on_earth, assert_survives_json, block_on, in_repository};

/// A population table that matches the shapes in `tests/fixtures/sectors`.
pub(super) const POPULATION: &str = "CD_REFNIS|CD_SECTOR|TOTAL\n11001|11001A00-|5000\n\
    11002|11002E122|3000\n21004|21004A01-|1900\n21004|21004A02-|100\n62063|62063B1MJ|0\n\
    11001|11001ZZZZ|7\n";
const PAGE: usize = 4096;

static SHP: LazyLock<Vec<u8>> = LazyLock::new(|| unzipped("shapefile", "shp"));
static DBF: LazyLock<Vec<u8>> = LazyLock::new(|| unzipped("shapefile", "dbf"));
static PRJ: LazyLock<Vec<u8>> = LazyLock::new(|| unzipped("shapefile", "prj"));
/// The fixture's GeoPackage file, and the offset of the page that holds its shapes.
static GEOPACKAGE: LazyLock<(Vec<u8>, usize)> = LazyLock::new(|| {
    let file = unzipped("geopackage", "gpkg");
    let at = file.windows(9).position(|bytes| bytes == b"11001A00-").unwrap();
    (file, at - at % PAGE)
});

pub(super) fn unzipped(layout: &str, extension: &str) -> Vec<u8> {
    let (zip, scratch) = (format!("tests/fixtures/sectors/{layout}.zip"), Scratch::new());
    let files = files::zipped::unpack(
        std::fs::File::open(in_repository(&zip)).unwrap(),
        &[extension],
        scratch.0.path(),
        1 << 20,
    );
    fs::read(&files.unwrap()[0]).unwrap()
}

pub(super) fn databases() -> Vec<Vec<u8>> {
    vec![unzipped("geopackage", "gpkg"), unzipped("spatialite", "sqlite")]
}

pub(super) fn page_of_shapes() -> Vec<u8> {
    let (file, page) = &*GEOPACKAGE;
    file[*page..][..PAGE].into()
}

pub(super) fn population(bytes: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    draw(bytes, shapefile(&scratch, &SHP, &DBF), scratch.file("population", bytes))
}

pub(super) fn geojson(bytes: &[u8]) -> Option<()> {
    draw_in(bytes, |scratch| scratch.file("sectors.geojson", bytes))
}

pub(super) fn shp(bytes: &[u8]) -> Option<()> {
    draw_in(bytes, |scratch| shapefile(scratch, bytes, &DBF))
}

pub(super) fn dbf(bytes: &[u8]) -> Option<()> {
    draw_in(bytes, |scratch| shapefile(scratch, &SHP, bytes))
}

pub(super) fn sqlite(bytes: &[u8]) -> Option<()> {
    draw_in(bytes, |scratch| scratch.file("sectors.sqlite", bytes))
}

/// Checks the parser of well-known binary shapes. A mutation of a whole database seldom hits a
/// shape, so the input replaces only the page that holds the shapes.
pub(super) fn wkb(bytes: &[u8]) -> Option<()> {
    let (mut file, page) = GEOPACKAGE.clone();
    file[page..][..PAGE].iter_mut().zip(bytes).for_each(|(old, new)| *old = *new);
    sqlite(&file)
}

fn shapefile(scratch: &Scratch, shp: &[u8], dbf: &[u8]) -> PathBuf {
    scratch.file("sectors.prj", &*PRJ);
    scratch.file("sectors.dbf", dbf);
    scratch.file("sectors.shp", shp)
}

fn draw_in(input: &[u8], sectors: impl FnOnce(&Scratch) -> PathBuf) -> Option<()> {
    let scratch = Scratch::new();
    draw(input, sectors(&scratch), scratch.file("population", POPULATION))
}

/// Draws three points. Checks that each lies in or near Belgium, and that the totals account for
/// every inhabitant.
fn draw(input: &[u8], sectors: PathBuf, population: PathBuf) -> Option<()> {
    let (seed, buffer) = ("seed".into(), method::BufferMode::Length);
    let request =
        DrawRequest { sectors, population, points: 3, seed, buffer, partial: true, crs: None };
    let frame = block_on(SamplingFrame::read(&request, &|_| {})).ok()?;
    // An outline takes longer than all the rest, so only some inputs get one. The input's hash
    // decides, so that a saved failure repeats.
    if BuildHasherDefault::<DefaultHasher>::new().hash_one(input).is_multiple_of(50) {
        frame.outline();
    }
    let points = frame.points(request.points);
    assert_eq!(points.len(), 3);
    for method::Position { lat, lon } in points.iter().map(|point| point.position) {
        assert!((49.0..52.0).contains(&lat) && (2.0..7.0).contains(&lon), "{lat}, {lon}");
    }
    let join = &frame.summary;
    assert_eq!(join.people, join.people_in_plan + join.people_unplaced + join.people_without_shape);
    Some(())
}

pub(super) fn pbf(bytes: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    let (file, point) =
        (scratch.file("roads.osm.pbf", bytes), method::Position { lat: 50.84, lon: 4.35 });
    if roads::map::build(&file, &file.with_extension("gpkg"), &|_| {}).is_ok() {
        StreetMap::open(&file.with_extension("gpkg")).unwrap();
    }
    let network = roads::Network::read(&file, roads::VehicleSize::VAN, &|_| {}).ok()?;
    let stop = network.find_stop(point, &|_| true)?;
    assert_on_earth(stop.position);
    assert!(stop.metres <= roads::MAX_STOP_M);
    let router = roads::Router::new(&network, &[stop.position, point]).unwrap();
    assert!(router.table(0, &|_| {}).iter().all(|&seconds| seconds < u32::MAX));
    Some(())
}

/// Returns a street map with one feature of each shape.
pub(super) fn small_map() -> Vec<u8> {
    let (scratch, at) = (Scratch::new(), |lat, lon| method::Position { lat, lon });
    let path = scratch.0.path().join("map.gpkg");
    let ring = [at(50.84, 4.35), at(50.85, 4.35), at(50.85, 4.36), at(50.84, 4.35)];
    let mut writer = MapWriter::create(&path, "credit").unwrap();
    for (kind, corners) in [(Kind::Water, 4), (Kind::Primary, 3), (Kind::Town, 1)] {
        let parts = vec![ring[..corners].to_vec()];
        writer.add(Feature { kind, name: Some("name".into()), parts }).unwrap();
    }
    writer.finish().unwrap();
    std::fs::read(path).unwrap()
}

pub(super) fn street_map(bytes: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    let map = StreetMap::open(&scratch.file("map.gpkg", bytes)).ok()?;
    for lat in [50.85, 51.0] {
        let corners = [(50.83, 4.34), (lat, 4.37)].map(|(lat, lon)| method::Position { lat, lon });
        let features = map.features(roads::Area::around(corners)?).ok()?;
        features.iter().flat_map(|own| own.parts.concat()).for_each(assert_on_earth);
    }
    Some(())
}

/// Checks that a table of places has the same positions after it is written and read again.
pub(super) fn places(bytes: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    let read = PointTable::read(&scratch.file("points", bytes)).ok()?;
    read.places.iter().for_each(|place| assert_on_earth(place.destination()));
    let written = read.to_csv(0..read.places.len(), &[], |_| Vec::new());
    // The second reading may refuse unusual text, but it must never move a point.
    let again = PointTable::read(&scratch.file("again", written)).ok()?;
    let positions =
        |all: &PointTable| Vec::from_iter(all.places.iter().map(|place| place.position));
    assert_eq!(positions(&again), positions(&read));
    Some(())
}

pub(super) fn work_list(bytes: &[u8]) -> Option<()> {
    let list = plan::work::read(&Scratch::new().file("work", bytes)).ok()?;
    assert_survives_json(&list);
    list.tasks.iter().for_each(|task| assert_on_earth(task.destination()));
    let points: BTreeSet<_> = list.tasks.iter().map(|task| &task.point).collect();
    assert!(!points.is_empty() && points.len() == list.tasks.len());
    assert!(list.parameters.seconds > 0);
    Some(())
}

pub(super) fn plan(bytes: &[u8]) -> Option<()> {
    let plan = Plan::parse(str::from_utf8(bytes).ok()?).ok()?;
    assert_eq!(Plan::parse(&serde_json::to_string(&plan).unwrap()).unwrap().terms, plan.terms);
    Some(())
}
