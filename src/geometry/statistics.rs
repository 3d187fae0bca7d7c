use rayon::prelude::*;

/// The value that `share` of the values do not exceed, or 0 if there are none. Reorders them.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = ((values.len() as f64 * share).ceil() as usize).clamp(1, values.len()) - 1;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// A parallel sum whose rounding does not depend on the number of threads.
pub fn ordered_sum(count: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    const CHUNK: usize = 4096;
    let chunk_sum = |chunk: usize| (chunk * CHUNK..count.min((chunk + 1) * CHUNK)).map(&term).sum();
    let sums: Vec<f64> = (0..count.div_ceil(CHUNK)).into_par_iter().map(chunk_sum).collect();
    sums.iter().sum()
}
