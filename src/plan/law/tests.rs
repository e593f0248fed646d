use super::*;

const UNIT: Ticks = 1_000_000;

fn normal(mean: f64, sd: f64) -> Shape {
    Shape::Normal { mean: mean * 1e6, sd: sd * 1e6 }
}

#[track_caller]
fn assert_close(got: f64, expected: f64, relative: f64) {
    assert!((got - expected).abs() <= relative * expected, "{got:e} is not {expected:e}");
}

fn assorted() -> Vec<Law> {
    let samples = [3, 3, 4, 7, 7, 7, 7, 8, 12, 19].map(|value| value * UNIT).to_vec();
    let shapes = [
        (normal(10.0, 2.0), 0, None),
        (normal(10.0, 2.0), 13 * UNIT, Some(20 * UNIT)),
        (normal(10.0, 2.0), 0, Some(4 * UNIT)),
        (Shape::lognormal(10e6, 8e6), 0, None),
        (Shape::lognormal(10e6, 1e6), 9 * UNIT, Some(30 * UNIT)),
        (Shape::Uniform, UNIT, Some(9 * UNIT)),
        (Shape::Triangular { mode: 3e6 }, UNIT, Some(9 * UNIT)),
        (Shape::Triangular { mode: 1e6 }, UNIT, Some(9 * UNIT)),
        (Shape::Triangular { mode: 9e6 }, UNIT, Some(9 * UNIT)),
        (Shape::Samples(samples), 0, None),
    ];
    shapes.into_iter().map(|(shape, min, max)| Law::new(shape, min, max).unwrap()).collect()
}

/// Abramowitz and Stegun, tables 26.1 and 26.2.
#[test]
fn normal_tails_match_the_published_tables_on_both_sides() {
    let law = Law::new(normal(100.0, 1.0), 0, None).unwrap();
    for (sigmas, tail) in [
        (1, 0.158_655_253_931_457),
        (2, 0.022_750_131_948_179),
        (3, 0.001_349_898_031_630),
        (5, 2.866_515_719e-7),
        (7, 1.279_812_544e-12),
        (10, 7.619_853_024e-24),
        (20, 2.753_624_119e-89),
    ] {
        assert_close(law.tail(true).at((100 + sigmas) * UNIT), tail, 1e-9);
        assert_close(law.tail(false).at((sigmas - 100) * UNIT), tail, 1e-9);
    }
    assert_eq!(law.tail(true).at(1000 * UNIT), LEAST_TAIL);
    assert_eq!(law.tail(false).at(0), 0.0);
}

#[test]
fn a_lognormal_tail_is_the_normal_tail_of_its_logarithm() {
    // With these moments, the logarithm of a thousandth of the duration is standard normal.
    let e = std::f64::consts::E;
    let shape = Shape::lognormal(1e9 * e.sqrt(), 1e9 * (e * e - e).sqrt());
    let law = Law::new(shape, 0, None).unwrap();
    assert_close(law.tail(true).at((1e9 * e.powi(7)) as Ticks), 1.279_812_544e-12, 1e-8);
    assert_close(law.tail(false).at(-(1e9 / (e * e)) as Ticks), 0.022_750_131_948_179, 1e-7);
}

#[test]
fn a_cut_distribution_is_scaled_to_what_is_left() {
    let half = Law::new(normal(10.0, 1.0), 10 * UNIT, None).unwrap();
    assert_close(half.tail(true).at(12 * UNIT), 2.0 * 0.022_750_131_948_179, 1e-12);
    let far = Law::new(normal(0.0, 1.0), 7 * UNIT, None).unwrap();
    assert_close(far.tail(true).at(10 * UNIT), 7.619_853_024e-24 / 1.279_812_544e-12, 1e-8);
    // So wide that it is uniform, which a difference of two tails would lose.
    let flat = Law::new(normal(0.0, 1e9), 0, Some(1000 * UNIT)).unwrap();
    assert_close(flat.tail(true).at(1000 * UNIT - 1), 1e-9, 1e-9);
    assert!(Law::new(normal(0.0, 1.0), 50 * UNIT, None).is_none());
}

#[test]
fn straight_shapes_and_samples_have_the_tails_of_their_geometry() {
    let law = |shape| Law::new(shape, 2 * UNIT, Some(10 * UNIT)).unwrap();
    assert_eq!(law(Shape::Uniform).shares(3 * UNIT, Some(8 * UNIT)), [0.625, 0.125, 0.25]);
    let triangle = law(Shape::Triangular { mode: 4e6 });
    assert_eq!(triangle.shares(3 * UNIT, Some(7 * UNIT)), [0.75, 0.0625, 0.1875]);
    assert_close(triangle.tail(true).at(10 * UNIT - 6), 0.75e-12, 1e-12);
    let recorded = law(Shape::Samples([11, 5, 3, 5, 1, 9].map(|value| value * UNIT).to_vec()));
    assert_eq!((recorded.least, recorded.most), (3 * UNIT, Some(9 * UNIT)));
    assert_eq!(recorded.shares(5 * UNIT, Some(5 * UNIT)), [0.5, 0.25, 0.25]);
}

#[test]
fn the_reach_for_a_tail_is_the_least_that_leaves_it() {
    for law in assorted() {
        for tail in [false, true].map(|high| law.tail(high)) {
            for chance in [0.0, 1e-200, 1e-12, 0.01, 0.1, 0.5, 0.999] {
                let Some(reach) = tail.reach_for(chance) else {
                    assert_eq!((chance, tail.widest()), (0.0, None), "{tail:?}");
                    continue;
                };
                assert!(tail.at(reach) <= chance, "{tail:?} at {chance}");
                assert!(tail.at(reach - 1) > chance, "{tail:?} at {chance}");
            }
        }
    }
}

#[test]
fn lines_stay_under_the_tail_and_touch_it() {
    let mut rng = fastrand::Rng::with_seed(1);
    for law in assorted() {
        for tail in [false, true].map(|high| law.tail(high)) {
            let span = tail.reach_for(0.9999).unwrap()..=tail.reach_for(1e-6).unwrap();
            for _ in 0..40 {
                let mut points = [0; 3].map(|_| rng.i128(span.clone()));
                points.sort_unstable();
                let [low, reach, high] = points;
                let line = tail.line_under([low, high], reach);
                assert!((low..=high).contains(&line.reach));
                assert!((line.tail - tail.at(line.reach)).abs() < 1e-12);
                for at in (0..=50).map(|step| low + (high - low) * step / 50) {
                    assert!(line.at(at) <= tail.at(at) + 1e-12, "{tail:?} {points:?} at {at}");
                }
            }
        }
    }
}
