//! The report's answer to the checks, and the places that its map marks.

use maud::{Markup, html};

use crate::measure::Metrics;
use crate::measure::numbers::{counted, percent, place, short, to_uncertainty};
use crate::metrology::{CheckOutcome, CheckResult, CheckType};

/// A report lists and marks no more; the metrics have them all.
const MAX_MARKS: usize = 12;

/// It comes first, and says so too if there is none.
pub fn answer(Metrics { inspection, comparison, .. }: &Metrics) -> Markup {
    let Some(inspection) = inspection else {
        return html! {
            p.scope {
                @if comparison.is_some() { "The job has no checks, so this is no pass and no fail." }
                @else {
                    "This is not an inspection. It shows how closely the mesh follows its own scan, "
                    "and says nothing about whether the part is right."
                }
            }
        };
    };
    let count = |result| inspection.checks.iter().filter(|own| own.result == result).count();
    html! {
        section.answer.(inspection.result) {
            strong { (inspection.result) }
            "Of " (counted(inspection.checks.len(), "check")) ": " (count(CheckResult::Pass)) " passed, "
            (count(CheckResult::Fail)) " failed, " (count(CheckResult::Undecided)) " undecided"
        }
        table.checks {
            tr { @for name in ["Check", "Type", "Limit", "Measured", "Uncertainty", "Result"] { th scope="col" { (name) } } }
            @for check in &inspection.checks { (row(check)) }
        }
    }
}

fn row(check: &CheckOutcome) -> Markup {
    let sign = if check.kind == CheckType::Angle { "\u{b0}" } else { "" };
    let measured = check.value.zip(check.uncertainty);
    html! {
        tr {
            th scope="row" { (check.name) @if let Some(reason) = &check.reason { br; small { (reason) } } }
            td { (check.kind) }
            td {
                @if matches!(check.kind, CheckType::Profile | CheckType::Flatness) { "at most " }
                @else { (check.nominal) (sign) " \u{b1} " }
                (check.tolerance) (sign)
            }
            td { @if let Some((value, uncertainty)) = measured { (to_uncertainty(value, uncertainty)) (sign) } }
            td { @if let Some((_, own)) = measured { "\u{b1} " (to_uncertainty(own, own)) (sign) } }
            td.result.(check.result) { (check.result) }
        }
    }
}

/// The defects, or without a reference the farthest points: each one's place, deviation and area.
pub fn marks(metrics: &Metrics) -> Vec<([f64; 3], f64, Option<f64>)> {
    match &metrics.comparison {
        Some(own) => own
            .defects
            .iter()
            .take(MAX_MARKS)
            .map(|own| (own.at, own.depth, Some(own.area)))
            .collect(),
        None => metrics.fit.farthest.iter().map(|own| (own.at, own.distance, None)).collect(),
    }
}

pub fn mark_list(metrics: &Metrics) -> Markup {
    let size = metrics.input.bounds.longest_side();
    let (marks, comparison) = (marks(metrics), metrics.comparison.as_ref());
    html! {
        @if let Some(own) = comparison {
            h2 { "Defects" }
            p.note {
                @if own.fits {
                    (counted(own.defects.len(), "region")) " beyond " (short(own.threshold)) ". The surface deviates from "
                    (short(own.min)) " to " (short(own.max)) ", and " (percent(own.covered)) " of the reference was scanned."
                } @else { "The reference is of another part." }
            }
        } @else if !marks.is_empty() { h2 { "Points farthest from the mesh" } }
        @if !marks.is_empty() {
            table {
                tr {
                    th scope="col" { "Marker" } th scope="col" { "Place" }
                    @if comparison.is_some() { th scope="col" { "Depth" } th scope="col" { "Area" } } @else { th scope="col" { "Distance" } }
                }
                @for ((at, value, area), number) in marks.iter().zip(1..) {
                    tr {
                        th scope="row" { (number) } td { (place(at, size)) } td { (short(*value)) }
                        @if let Some(area) = area { td { (short(*area)) } }
                    }
                }
            }
        }
    }
}

pub fn features(metrics: &Metrics) -> Markup {
    let size = metrics.input.bounds.longest_side();
    html! {
        @if let Some(features) = &metrics.features {
            h2 { "Features" }
            table {
                tr { @for name in ["Type", "Place", "Diameter", "RMS", "Area"] { th scope="col" { (name) } } }
                @for own in features {
                    tr {
                        th.stage scope="row" { (format!("{:?}", own.kind)) } td { (place(&own.point, size)) }
                        td { @if let Some(diameter) = own.diameter { (to_uncertainty(diameter, own.rms)) } }
                        td { (short(own.rms)) } td { (own.area.map(short).unwrap_or_default()) }
                    }
                }
            }
        }
    }
}
