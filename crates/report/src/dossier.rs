//! Renders dossiers. A dossier holds all the evidence about one operator at one point (§33), and
//! shows no speed of any competitor.

use campaign::table::RunFacts;
use campaign::{Attempt, Campaign, Case, Point};
use journal::{StoredRun, StoredVisit};
use maud::{Markup, html};
use method::{Finding, Operator, OperatorResult, PhoneReading, in_belgium};
use plan::places::Place;
use plan::{MunicipalityName, Outline, Province};
use roads::map::StreetMap;

use crate::map::{Viewport, draw_cross};
use crate::streets::draw_streets;
use crate::watch_chart::{describe_thermal_status, watch_chart};
use crate::{Language, amendments, calls, charts, decisions, server};

const MAP_SIZE: [f64; 2] = [400.0, 210.0];

/// Says where a point and its stop lie.
pub(crate) fn describe_place(language: Language, campaign: &Campaign, place: &Place) -> Markup {
    let (MunicipalityName { nl, fr }, say) =
        (&place.municipality_name, |key| language.say("dossier", key));
    let is_walloon = matches!(
        Province::of_municipality(&place.municipality),
        Province::Hainaut
            | Province::Liege
            | Province::Luxembourg
            | Province::Namur
            | Province::WalloonBrabant
    );
    let names = if language == Language::Fr || (language == Language::En && is_walloon) {
        [fr, nl]
    } else {
        [nl, fr]
    };
    let municipality = names.into_iter().find(|own| !own.is_empty()).cloned();
    let municipality = municipality
        .unwrap_or_else(|| language.fill("dossier", "by_code", &[("code", &place.municipality)]));
    html! {
        (language.fill("dossier", "place", &[("municipality", &municipality), ("sector", &place.sector), ("position", &language.position(place.position))]))
        @if let Some(stop) = place.stop {
            " " (language.fill("dossier", "stop", &[("metres", &language.integer(place.position.metres_to(stop).round() as u64)), ("position", &language.position(stop))])) " "
            @if !place.stop_reason.is_empty() { (language.fill("dossier", "stop_moved", &[("reason", &place.stop_reason)])) }
            @else if place.road.is_empty() { (say("no_road")) }
            @else { (say("road")) " " (place.road) @if !campaign.setup.plan.invented { " (© OpenStreetMap)" } "." }
        }
    }
}

pub(crate) struct DossierRenderer<'a> {
    campaign: &'a Campaign,
    map: Option<&'a StreetMap>,
    language: Language,
    country: Viewport,
}

impl<'a> DossierRenderer<'a> {
    pub(crate) fn new(
        campaign: &'a Campaign,
        map: Option<&'a StreetMap>,
        language: Language,
    ) -> Self {
        let points = campaign.points.iter().map(|point| point.place.position);
        Self {
            campaign,
            map,
            language,
            country: Viewport::of_country(&campaign.setup.outline, points, MAP_SIZE),
        }
    }

    /// Renders the hidden outline of the country that the small map in every dossier refers to. A
    /// page must include it exactly once.
    pub(crate) fn render_country_defs(&self) -> Markup {
        html! { svg.map.unseen aria-hidden="true" { defs { g #country { (self.country.draw_land(&self.campaign.setup.outline)) } } } }
    }

    pub(crate) fn render_dossier(&self, point: &Point, operator: &Operator, case: &Case) -> Markup {
        let (language, place) = (self.language, &point.place);
        let reviews = self.campaign.reviews.iter().filter(|review| {
            review.point.as_ref() == Some(&place.id)
                && review.operator.as_ref().is_none_or(|id| *id == operator.id)
        });
        let reviews: Vec<_> = reviews.collect();
        html! {
            h2 { (language.fill("dossier", "point", &[("point", &place.id), ("name", &operator.name)])) }
            p { (describe_place(language, self.campaign, place)) }
            (self.render_maps(&[point], case.attempts.iter().map(|attempt| &self.campaign.visits[attempt.visit])))
            @for attempt in &case.attempts { (self.render_attempt(attempt, operator, case.counting_attempt().is_some_and(|counting| counting.visit == attempt.visit))) }
            @if !reviews.is_empty() {
                h3 { (language.say("dossier", "reviews")) }
                ul { @for review in reviews { li { (decisions::render_decision(language, self.campaign, review)) " (" (review.reviewer) ", " (language.time(review.time)) "). " (review.reason) } } }
            }
            (amendments::render_changes_at(language, self.campaign, &place.id, &operator.id))
        }
    }

    /// Renders two maps: one that locates the points in the country, and a close-up with the
    /// points, their stops and the positions of the vehicles.
    pub(crate) fn render_maps<'v>(
        &self,
        points: &[&Point],
        visits: impl Iterator<Item = &'v StoredVisit>,
    ) -> Markup {
        let vehicles: Vec<_> = visits.filter_map(StoredVisit::recorded_position).collect();
        let places =
            points.iter().flat_map(|point| [point.place.position, point.place.destination()]);
        let (shown, least_metres) = (
            places.chain(vehicles.iter().copied()),
            if self.map.is_some() { 240.0 } else { 120.0 },
        );
        let near = Viewport::around(shown.clone(), least_metres, MAP_SIZE);
        let ids = points
            .iter()
            .map(|point| near.project(point.place.position))
            .flat_map(|[x, y]| [[x + 20.0, y - 12.0], [x + 36.0, y - 12.0]]);
        let marks = html! {
            (draw_streets(&near, self.map, &shown.map(|at| near.project(at)).chain(ids).collect::<Vec<_>>()))
            @for Point { place, .. } in points {
                @let ([x, y], [stop_x, stop_y]) = (near.project(place.position), near.project(place.destination()));
                @if place.stop.is_some() { path.dashed d={ "M" (x) " " (y) "L" (stop_x) " " (stop_y) } {} rect.open x=(stop_x - 7.0) y=(stop_y - 7.0) width="14" height="14" {} }
                (draw_cross([x, y], 6.0))
                text x=(x + 12.0) y=(y - 8.0) { (place.id) }
            }
            @for &vehicle in &vehicles { @let [x, y] = near.project(vehicle); circle.mark cx=(x) cy=(y) r="4" {} }
        };
        let (key, nothing) = (self.language.say("dossier", "map_key"), Outline::default());
        let far = html! { use href="#country" {} @for point in points { (draw_cross(self.country.project(point.place.position), 6.0)) } };
        html! { figure { .pair.framed { (self.country.draw(key, &nothing, far)) (near.draw(key, &nothing, marks)) } figcaption { (key) } } }
    }

    fn render_attempt(
        &self,
        Attempt { visit, result, corroborated, settled_by_log, .. }: &Attempt,
        operator: &Operator,
        counts: bool,
    ) -> Markup {
        let log_matches = self.campaign.server.matches_for_visit(*visit);
        let (language, visit) = (self.language, &self.campaign.visits[*visit]);
        let say = |key| language.say("dossier", key);
        let runs: Vec<_> =
            visit.runs.iter().filter(|stored| stored.run.operator == operator.id).collect();
        let counting = visit.counting_runs(&operator.id, result);
        let counting: Vec<_> =
            counting.iter().map(|(stored, finding)| (*stored, finding)).collect();
        // A void run that received data is drawn too, so that a reviewer can see what voided it.
        let uncounted = runs.iter().filter(|own| {
            !own.run.finding.samples().is_empty()
                && counting.iter().all(|(other, _)| other.number != own.number)
        });
        let log_summaries: Vec<_> = runs
            .iter()
            .filter_map(|stored| {
                let words = server::describe_log_match(language, log_matches.get(&stored.number)?);
                Some(language.fill(
                    "dossier",
                    "logged",
                    &[("number", &stored.number), ("words", &words)],
                ))
            })
            .collect();
        let doubts: Vec<_> =
            result.doubts.iter().map(|doubt| language.say("doubt", doubt)).collect();
        html! {
            section.attempt {
                h3 { (language.fill("dossier", "attempt", &[("time", &language.time(visit.started)), ("result", &language.say("result", result.result))])) }
                p {
                    strong { (say(if counts { "counts" } else { "counts_not" })) } " "
                    @if result.mbps.is_some() { (language.fill("dossier", "mean", &[("mbps", &language.speed(result.mbps)), ("required", &language.decimal(result.required_mbps.mbps()))])) " " }
                    code { (visit.id) }
                }
                @if !counting.is_empty() { (self.render_charts(visit, &counting, result, None)) }
                table.long {
                    thead { tr { @for key in ["phone", "times", "outcome", "mbps", "radio", "heat", "standstill"] { th { (say(key)) } } } }
                    @for stored in &runs { (self.render_run_row(visit, stored, result)) }
                }
                @for stored in uncounted {
                    @let caption = language.fill("dossier", "uncounted", &[("number", &stored.number)]);
                    (self.render_charts(visit, &[(stored, &stored.run.finding)], result, Some(caption)))
                }
                p { (self.describe_contacts(visit)) @if *corroborated { " " (say("vouched")) } }
                @if !log_summaries.is_empty() { p { (say("server")) " " (language.clauses(&log_summaries)) "." @if *settled_by_log { " " (say("settled")) } } }
                @if let Some(declaration) = &visit.setup().declaration { p { (language.fill("dossier", "declared", &[("reason", &declaration.reason)])) } }
                @if let Some(reason) = visit.ended.as_ref().and_then(|ended| ended.reason.as_ref()) { p { (language.fill("dossier", "aborted", &[("reason", reason)])) } }
                @if !doubts.is_empty() { p { strong { (say("doubts")) } " " (language.clauses(&doubts)) "." } }
                (calls::render_list(language, self.campaign.calls_after(visit, &operator.id)))
            }
        }
    }

    /// Says which of the visit's downloads reached the server, those of other operators included.
    fn describe_contacts(&self, StoredVisit { contacts, .. }: &StoredVisit) -> String {
        let language = self.language;
        let missed: Vec<_> =
            contacts.iter().filter(|own| !own.reached).filter_map(|own| own.number).collect();
        let (all, reached) = (contacts.len(), contacts.iter().filter(|own| own.reached).count());
        let mut text =
            language.fill("dossier", "witnesses", &[("all", &all), ("reached", &reached)]);
        if reached > 0 && !missed.is_empty() {
            text += " ";
            text += &language.fill(
                "dossier",
                "missed",
                &[("count", &missed.len()), ("numbers", &language.list(&missed))],
            );
        }
        text
    }

    /// Renders the speed samples of `runs`, with the readings of their watches below them.
    fn render_charts(
        &self,
        visit: &StoredVisit,
        runs: &[(&StoredRun, &Finding)],
        result: &OperatorResult,
        caption: Option<String>,
    ) -> Markup {
        let (language, setup) = (self.language, visit.setup());
        let samples: Vec<_> =
            runs.iter().map(|(own, finding)| (&own.run.phone, *finding)).collect();
        let watches: Vec<_> =
            runs.iter().map(|(own, _)| (&own.run.phone, own.timeline(setup.rules))).collect();
        let watch = watch_chart(language, &watches, setup.parameters.seconds);
        html! {
            figure {
                (charts::samples_chart(language, &samples, result.required_mbps, setup.parameters.seconds))
                @if let Some(watch) = &watch { (watch) }
                figcaption { @match caption {
                    Some(caption) => (caption),
                    None => { (language.say("dossier", "samples")) @if watch.is_some() { " " (language.say("dossier", "watch")) } },
                } }
            }
        }
    }

    fn render_run_row(
        &self,
        visit: &StoredVisit,
        stored @ StoredRun { number, run, .. }: &StoredRun,
        result: &OperatorResult,
    ) -> Markup {
        let (language, method::Run { finding, observed, .. }) = (self.language, run);
        let settlement = match () {
            _ if result.counted_runs.contains(number) => Some("counted"),
            _ if result.unsettled_runs.contains(number) => Some("unsettled"),
            _ => None,
        };
        let period = RunFacts::of(visit, stored).period;
        let mut readings =
            stored.evidence.iter().flat_map(|own| &own.snapshots).map(|own| &own.reading);
        let (before, after) = (readings.next(), readings.next_back());
        let ends = || before.into_iter().chain(after);
        html! {
            tr {
                td { (number) ".\u{a0}" (run.phone) }
                td { @for time in period.iter().flat_map(|own| [own.from, own.until]) { div { (in_belgium(time).strftime("%H:%M:%S")) } } }
                td { (language.say("outcome", finding.outcome())) @if let Some(cause) = finding.cause() { " (" (language.say("cause", cause)) ")" }
                    @if let Some(key) = settlement { div { strong { (language.say("dossier", key)) } } }
                    @if let Some(error) = observed.error.as_ref().filter(|error| !error.is_empty()) { div { code { (error) } } }
                }
                td { @match (finding.mbps(), finding.speed_so_far()) {
                    (None, so_far @ Some(_)) => (language.fill("dossier", "so_far", &[("mbps", &language.speed(so_far))])),
                    (mbps, _) => (language.speed(mbps)),
                } }
                td { @for reading in ends() { div { (self.describe_radio(reading)) } } }
                td { @for reading in ends() { div { (self.describe_heat(reading)) } } }
                td { (language.say("standstill", observed.standstill)) }
            }
        }
    }

    fn describe_radio(&self, reading: &PhoneReading) -> String {
        let (radio, cell) = (&reading.radio, &reading.radio.cell);
        join_parts([
            reading.is_unregistered().then(|| self.language.say("dossier", "unregistered").into()),
            cell.plmn.as_ref().map(ToString::to_string),
            cell.technology.map(|technology| technology.to_string()),
            cell.band.map(|band| format!("B{band}")),
            cell.pci.map(|pci| format!("PCI\u{a0}{pci}")),
            cell.cell_id.map(|id| format!("CI\u{a0}{id}")),
            cell.area.map(|area| format!("TAC\u{a0}{area}")),
            radio.rsrp.map(|rsrp| format!("RSRP\u{a0}{rsrp}")),
            radio.rsrq.map(|rsrq| format!("RSRQ\u{a0}{rsrq}")),
            radio.sinr.map(|sinr| format!("SINR\u{a0}{}", self.language.decimal(sinr))),
        ])
    }

    fn describe_heat(&self, reading: &PhoneReading) -> String {
        join_parts([
            reading.heat.status.map(|status| describe_thermal_status(self.language, status).into()),
            reading
                .heat
                .skin_celsius
                .or(reading.battery.celsius)
                .map(|celsius| format!("{celsius:.0}\u{a0}°C")),
        ])
    }
}

fn join_parts(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts
        .into_iter()
        .flatten()
        .reduce(|text, part| format!("{text} · {part}"))
        .unwrap_or("–".into())
}
