//! Even samples of a list. A fixed stride would fall in step with a scanner's rows or a grid.

use super::quantile;

/// Steps of this share of a list visit it evenly, however early they stop.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;
/// A quantile of this many values is good to about a per cent of the list.
const QUANTILE_PROBES: usize = 4096;

/// Up to `count` rising indices below `length`: a scrambled one from each of as many equal runs.
pub fn stratified(length: usize, count: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    let count = count.min(length);
    (0..count).map(move |run| stratified_index(length, count, run))
}

/// One of the indices of [`stratified`].
pub fn stratified_index(length: usize, count: usize, run: usize) -> usize {
    let start = |run: usize| (run as u64 * length as u64 / count as u64) as usize;
    let fraction = scrambled(run as u64) >> 40;
    start(run) + ((fraction * (start(run + 1) - start(run)) as u64) >> 24) as usize
}

/// As good as random in its high bits, and the same every time.
#[inline]
pub fn scrambled(number: u64) -> u64 {
    let mixed = (number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

/// Up to `count` items of a list, in its order.
pub fn subsample<T>(list: &[T], count: usize) -> impl ExactSizeIterator<Item = &T> + Clone {
    stratified(list.len(), count).map(|index| &list[index])
}

/// The quantile of a figure over a subsample of a list.
pub fn sampled_quantile<T>(list: &[T], share: f64, figure: impl Fn(&T) -> f64) -> f64 {
    quantile(&mut subsample(list, QUANTILE_PROBES).map(figure).collect::<Vec<_>>(), share)
}

/// `count` indices below `count`, from the share `start` on, for a search that may stop at any time.
pub fn even_order(count: usize, start: f64) -> impl Iterator<Item = usize> {
    (0..count).scan(start, move |place, _| {
        *place += GOLDEN_SECTION - if *place + GOLDEN_SECTION >= 1.0 { 1.0 } else { 0.0 };
        Some(((*place * count as f64) as usize).min(count - 1))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subsample_is_even_and_not_in_step_with_rows() {
        let indices: Vec<usize> = stratified(100_000, 10_000).collect();
        assert!(indices.iter().enumerate().all(|(run, index)| index / 10 == run));
        let in_column = |column| indices.iter().filter(|&index| index % 10 == column).count();
        assert!((0..10).all(|column| (880..1120).contains(&in_column(column))));
    }

    #[test]
    fn a_short_list_is_taken_whole() {
        assert_eq!(stratified(3, 10).collect::<Vec<_>>(), [0, 1, 2]);
        assert_eq!(stratified(0, 10).count(), 0);
    }
}
