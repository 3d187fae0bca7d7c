//! The report's drawings, as inline SVG.

use maud::{Markup, html};

use crate::measure::FitMetrics;
use crate::measure::numbers::{counted, short};
use crate::report::map::SCALE;

const WIDTH: f64 = 480.0;

pub fn histogram(fit: &FitMetrics) -> Markup {
    const FLOOR: f64 = 170.0;
    let (counts, bin) = (&fit.histogram.counts, fit.histogram.bin_width);
    let (tallest, step) =
        (counts.iter().max().map_or(1, |&n| n.max(1)), WIDTH / counts.len() as f64);
    let (range, tolerance) = (bin * counts.len() as f64, fit.within.tolerance);
    html! {
        svg viewBox="0 0 480 196" role="img" aria-label="Points by their distance from the mesh" {
            @for (number, &count) in counts.iter().enumerate() {
                @let height = (150.0 * count as f64 / tallest as f64).max(count.min(1) as f64);
                @let from = number as f64 * bin;
                rect.bar.beyond[from >= tolerance] x=(number as f64 * step) y=(FLOOR - height)
                    width=(step - 1.5) height=(height) {
                    title { (counted(count, "point")) " from " (short(from)) }
                }
            }
            line.axis x1="0" x2=(WIDTH) y1=(FLOOR) y2=(FLOOR) {}
            text x="0" y="188" { "0" }
            text x="240" y="188" text-anchor="middle" { (short(range / 2.0)) }
            text x="480" y="188" text-anchor="end" { (short(range)) " and more" }
            @if tolerance < range {
                @let x = WIDTH * tolerance / range;
                line.limit x1=(x) x2=(x) y1="16" y2=(FLOOR) {}
                text x=(x.clamp(30.0, WIDTH - 30.0)) y="11" text-anchor="middle" { "tolerance" }
            }
        }
    }
}

/// The legend of the colour map.
pub fn scale(tolerance: f64) -> Markup {
    let [once, twice] = [tolerance, 2.0 * tolerance].map(short);
    let labels = [
        (format!("\u{2212}{twice}"), "start"),
        (format!("\u{2212}{once}"), "middle"),
        ("0".into(), "middle"),
        (format!("+{once}"), "middle"),
        (format!("+{twice}"), "end"),
    ];
    let share = |stop: usize| stop as f64 / (SCALE.len() - 1) as f64;
    html! {
        svg.scale viewBox="0 0 480 36" role="img" aria-label="Legend of the colours" {
            linearGradient #scale {
                @for (stop, &color) in SCALE.iter().enumerate() {
                    stop offset=(share(stop)) stop-color=(hex(color)) {}
                }
            }
            rect width=(WIDTH) height="14" rx="3" fill="url(#scale)" {}
            @for (stop, (label, anchor)) in labels.iter().enumerate() {
                text x=(WIDTH * share(stop)) y="31" text-anchor=(anchor) { (label) }
            }
        }
    }
}

pub fn swatch(color: [u8; 3]) -> Markup {
    html! { svg.swatch viewBox="0 0 1 1" aria-hidden="true" { rect width="1" height="1" fill=(hex(color)) {} } }
}

fn hex([red, green, blue]: [u8; 3]) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
