//! The Gauss-Legendre rule of eight nodes, which is exact for polynomials up to degree 15.

/// Nodes and weights on [0, 1], of which the other half are mirror images.
const HALF: [(f64, f64); 4] = [
    (0.019_855_071_751_231_884, 0.050_614_268_145_188_13),
    (0.101_666_761_293_186_63, 0.111_190_517_226_687_24),
    (0.237_233_795_041_835_5, 0.156_853_322_938_943_64),
    (0.408_282_678_752_175_1, 0.181_341_891_689_181),
];

/// The nodes and weights of a panel.
pub fn gauss_legendre(from: f64, width: f64) -> impl Iterator<Item = (f64, f64)> {
    let both = HALF.into_iter().flat_map(|(part, weight)| [(part, weight), (1.0 - part, weight)]);
    both.map(move |(part, weight)| (from + part * width, weight * width))
}
