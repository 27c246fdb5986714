//! Renders the results by place, speed and technology. None of this is a verdict.

use std::collections::BTreeMap;

use campaign::Case;
use maud::{Markup, html};
use method::{Coverage, Operator, Speed, Technology};
use plan::Province;

use super::subject::Subject;
use crate::charts;
use crate::map::{Viewport, draw_cross};

pub(super) fn render(subject: &Subject<'_>) -> Markup {
    let say = |key| subject.say(key);
    html! {
        h2 { (say("map")) } (render_map(subject))
        h2 { (say("speeds")) } (render_speed_histograms(subject))
        h2 { (say("provinces")) } p.soft { (say("description")) } (render_province_table(subject))
        h2 { (say("technologies")) } p.soft { (say("technologies_why")) } (render_technology_table(subject))
    }
}

fn counting_coverage(case: &Case) -> Option<Coverage> {
    case.counting_attempt().map(|attempt| attempt.result.result)
}

fn render_map(&Subject { campaign, language, .. }: &Subject<'_>) -> Markup {
    let (points, outline) = (&campaign.points, &campaign.setup.outline);
    let frame = Viewport::of_country(
        outline,
        points.iter().map(|point| point.place.position),
        [820.0, 480.0],
    );
    let any = |point: &campaign::Point, found| {
        point.cases.values().any(|case| counting_coverage(case) == found)
    };
    let (failed, others): (Vec<_>, Vec<_>) =
        points.iter().partition(|point| any(point, Some(Coverage::NotCovered)));
    let marks = html! {
        @for point in others { @let [x, y] = frame.project(point.place.position); circle.dot.open[any(point, None)] cx=(x) cy=(y) r="2.2" {} }
        @for point in failed { (draw_cross(frame.project(point.place.position), 4.0)) }
    };
    html! { figure { (frame.draw(language.say("report", "map"), outline, marks)) figcaption { (language.say("report", "map_key")) } } }
}

fn render_speed_histograms(&Subject { campaign, language, .. }: &Subject<'_>) -> Markup {
    let chart = |operator: &Operator| {
        let speeds: Vec<_> = campaign
            .cases(&operator.id)
            .filter_map(|(_, case)| case.counting_attempt()?.result.mbps)
            .collect();
        charts::speed_histogram(language, &operator.name, &speeds, operator.mbps)
    };
    html! { figure { .pair { @for operator in &campaign.setup.operators { (chart(operator)) } } figcaption { (language.say("report", "speeds_key")) } } }
}

fn render_province_table(subject @ &Subject { campaign, language, .. }: &Subject<'_>) -> Markup {
    let province = |point: &campaign::Point| Province::of_municipality(&point.place.municipality);
    let named = |own: Province| (language.say("province", own), own);
    let rows = campaign.points.iter().map(province).map(named).collect();
    subject.render_table(
        "province",
        rows,
        |own| own.0.into(),
        |(_, wanted), operator| {
            let cases =
                campaign.cases(&operator.id).filter(|(point, _)| province(point) == *wanted);
            let results: Vec<_> = cases.filter_map(|(_, case)| counting_coverage(case)).collect();
            let covered = results.iter().filter(|&&result| result == Coverage::Covered).count();
            [covered, results.len()].map(|count| language.integer(count as u64)).join(" / ")
        },
    )
}

fn render_technology_table(subject @ &Subject { campaign, language, .. }: &Subject<'_>) -> Markup {
    let mut speeds: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    for Operator { id, .. } in &subject.operators {
        for (stored, finding) in
            campaign.cases(id).flat_map(|(_, case)| campaign.counting_runs(id, case))
        {
            let cell = stored.summary().before.map(|radio| radio.cell);
            let carrier = cell.and_then(|own| Some((own.technology?, own.band)));
            speeds
                .entry((carrier, id))
                .or_default()
                .push(finding.mbps().unwrap_or_default().mbps());
        }
    }
    let name = |carrier: &Option<(Technology, Option<u16>)>| match carrier {
        None => subject.say("no_technology").into(),
        Some((technology, None)) => technology.to_string(),
        Some((technology, Some(band))) => {
            language.fill("report", "band", &[("technology", technology), ("band", band)])
        }
    };
    subject.render_table(
        "technology",
        speeds.keys().map(|key| key.0).collect(),
        name,
        |&carrier, operator| {
            let own = speeds.get(&(carrier, &operator.id)).cloned().unwrap_or_default();
            let count = language.integer(own.len() as u64);
            method::median(own).map_or("–".into(), |median| {
                format!("{count} ({})", language.speed(Speed::from_mbps(median)))
            })
        },
    )
}
