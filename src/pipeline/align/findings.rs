//! What the user is told about the poses.

use crate::align::{Doubt, Mode, Placement};
use crate::measure::numbers::short;
use crate::measure::{Quality, ScanMetrics, Verdict};

/// A result is poor if more than this share of the scans is left out, or runs through the others.
const POOR_SHARE: f64 = 0.5;
/// Inches and centimetres differ by this much or more, and the views of one object by less.
const ODD_SIZE: f64 = 2.2;
/// A message names at most this many scans; the metrics have them all.
const MAX_NAMES: usize = 5;

/// Foliage has no surface that two scans could agree on, so `is_airborne` data is not held to that.
pub fn judge(
    scans: &[ScanMetrics],
    placements: &[Placement],
    mode: Mode,
    is_airborne: bool,
) -> Quality {
    let mut quality = Quality { verdict: Verdict::Good, findings: Vec::new() };
    let mut check =
        |code: &str, may_be_poor: bool, holds: &dyn Fn(&Placement) -> bool, text: &str| {
            let found = scans.iter().zip(placements).filter(|(_, placement)| holds(placement));
            let names: Vec<&str> = found.map(|(scan, _)| scan.name.as_str()).collect();
            let is_poor = may_be_poor && names.len() as f64 > POOR_SHARE * scans.len() as f64;
            if !names.is_empty() {
                let verdict = if is_poor { Verdict::Poor } else { Verdict::Doubtful };
                quality.add(verdict, code, text.replace("{}", &listed(&names)));
            }
        };
    let remedy = match mode {
        Mode::Refine => "try align=search",
        _ => "a scan needs about 30% of overlap, and align=none keeps the given poses",
    };
    let text = format!(
        "no fit with the other scans was found for {{}}, whose points were left out; {remedy}"
    );
    check("unplaced_scans", true, &|one| !one.is_placed, &text);
    let remedy = match mode {
        Mode::Keep | Mode::Refine => "if they are not registered, try align=search",
        _ => "the object may have moved or bent between them",
    };
    let text = format!("the scans disagree where they overlap, in {{}}; {remedy}");
    check(
        "scans_disagree",
        true,
        &|one| one.doubt == Some(Doubt::Disagrees) && !is_airborne,
        &text,
    );
    check(
        "uncertain_pose",
        false,
        &|one| one.doubt == Some(Doubt::Slides),
        "the pose of {} is in doubt: the overlap slides along itself, as a plane, a cylinder or a sphere \
         does; scan a distinct feature along with it",
    );
    check(
        "uncertain_pose",
        false,
        &|one| one.doubt == Some(Doubt::Ambiguous),
        "the pose of {} is in doubt: another fits about as well, or it fits only in part, as on a \
         symmetric shape; give rough poses with align=refine",
    );
    let is_odd = |one: &Placement| {
        one.relative_size.is_normal() && one.relative_size.ln().abs() > ODD_SIZE.ln()
    };
    let odd = placements.iter().find(|one| (!one.is_placed || one.is_apart) && is_odd(one));
    if let Some(first) = odd {
        let text = format!(
            "{{}} may be in another unit: the scale is about {} times that of the other scans; convert all to one unit",
            short(first.relative_size)
        );
        check("other_unit", false, &|one| (!one.is_placed || one.is_apart) && is_odd(one), &text);
    }
    if mode != Mode::Keep {
        // Of two scans that lie apart, the first is where it belongs.
        let first = placements.iter().find(|one| one.is_apart);
        let are_all_apart = placements.iter().all(|one| one.is_apart || !one.is_placed);
        check(
            "scans_apart",
            false,
            &|one| {
                one.is_apart
                    && !(are_all_apart && first.is_some_and(|first| std::ptr::eq(first, one)))
            },
            "no other scan touches {}, and no clear fit was found, so the given pose was kept; if it is \
             right, say so with align=none",
        );
    }
    quality
}

/// How far scans were moved that the user did not ask to move.
pub fn moves(scans: &[ScanMetrics]) -> Option<String> {
    let moved = || scans.iter().filter(|scan| scan.moved > 0.0);
    let farthest = moved().max_by(|a, b| a.moved.total_cmp(&b.moved))?;
    let degrees = |scan: &ScanMetrics| {
        let trace: f64 = (0..3).map(|axis| scan.transform[axis][axis]).sum();
        ((trace - 1.0) / 2.0).clamp(-1.0, 1.0).acos().to_degrees()
    };
    Some(format!(
        "aligning moved {} of the {} scans, by up to {} ({}) and {:.1} degrees; align=none keeps the given poses",
        moved().count(),
        scans.len(),
        short(farthest.moved),
        farthest.name,
        moved().map(degrees).fold(0.0, f64::max),
    ))
}

fn listed(names: &[&str]) -> String {
    match names {
        [] => String::new(),
        [only] => (*only).to_owned(),
        _ if names.len() > MAX_NAMES => {
            format!("{} and {} more", names[..MAX_NAMES].join(", "), names.len() - MAX_NAMES)
        }
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}
