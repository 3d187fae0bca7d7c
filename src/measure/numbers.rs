//! Numbers as people read them.

/// Three significant digits, or all those before the point.
pub fn short(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if !(1e-6..1e9).contains(&size) => format!("{value:.2e}"),
        size if size >= 1000.0 => {
            format!("{}{}", if value < 0.0 { "-" } else { "" }, grouped(size.round() as usize))
        }
        size => format!("{value:.*}", (2.0 - size.log10().floor()) as usize),
    }
}

/// To the second digit of its uncertainty.
pub fn to_uncertainty(value: f64, uncertainty: f64) -> String {
    format!("{value:.*}", (1.0 - uncertainty.log10().floor()).clamp(0.0, 6.0) as usize)
}

/// To a thousandth of the `size`, which on a map takes more digits than a length would get.
pub fn place(position: &[f64; 3], size: f64) -> String {
    let decimals = (3.0 - size.log10().floor()).clamp(0.0, 15.0) as usize;
    let [x, y, z] =
        position.map(|at| if at.abs() < 1e15 { format!("{at:.decimals$}") } else { short(at) });
    format!("({x}, {y}, {z})")
}

pub fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// Rounded down, so that 100% means all.
pub fn percent(share: f64) -> String {
    format!("{}%", (share * 1000.0 + 1e-9).floor() / 10.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_never_flatter() {
        let texts = [0.0, 0.012_345, 12.345, 123.4, 1_234_567.8, 1.234e-7].map(short);
        assert_eq!(texts, ["0", "0.0123", "12.3", "123", "1,234,568", "1.23e-7"]);
        assert_eq!([0.99999, 1.0, 0.0].map(percent), ["99.9%", "100%", "0%"]);
        assert_eq!([counted(1, "hole"), counted(1002, "face")], ["1 hole", "1,002 faces"]);
    }
}
