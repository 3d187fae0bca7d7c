//! Giving every texel between the charts the value of the nearest painted one, so that mipmaps do not blend
//! a background into the charts.

/// A city-block distance transform in two sweeps. Each texel has `count` layers, and is painted if the first
/// has an alpha.
pub fn pad(texels: &mut [[u8; 4]], size: usize, count: usize) {
    let start = |texel: &[[u8; 4]]| if texel[0][3] > 0 { 0 } else { u16::MAX };
    let mut distances: Vec<u16> = texels.chunks(count).map(start).collect();
    let mut take = |own: usize, neighbors: [Option<usize>; 2]| {
        if distances[own] > 1
            && let Some(nearest) =
                neighbors.into_iter().flatten().min_by_key(|&other| distances[other])
            && distances[nearest] < distances[own] - 1
        {
            distances[own] = distances[nearest] + 1;
            (0..count)
                .for_each(|layer| texels[own * count + layer] = texels[nearest * count + layer]);
        }
    };
    for y in 0..size {
        for (x, own) in (y * size..).take(size).enumerate() {
            take(own, [(x > 0).then(|| own - 1), (y > 0).then(|| own - size)]);
        }
    }
    for y in (0..size).rev() {
        for (x, own) in (y * size..(y + 1) * size).enumerate().rev() {
            take(own, [(x + 1 < size).then(|| own + 1), (y + 1 < size).then(|| own + size)]);
        }
    }
}
