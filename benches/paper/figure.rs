//! Line charts of milliseconds, on a logarithmic axis, against the number of constraints.

pub struct Series<'a> {
    pub name: &'a str,
    pub points: &'a [(f64, f64)],
    /// An index into `STROKES`.
    pub stroke: usize,
}

const STROKES: [&str; 3] = [
    r##"stroke="#b3541e" stroke-dasharray="6 4""##,
    r##"stroke="#1f5fa8""##,
    r##"stroke="#2e7d32" stroke-dasharray="2 3""##,
];

pub fn draw(title: &str, series: &[Series<'_>]) -> String {
    let (left, right, top, bottom) = (70.0, 540.0, 40.0, 290.0);
    let points = || series.iter().flat_map(|series| series.points);
    let widest = points().map(|point| point.0).fold(1.0, f64::max);
    let low = points().map(|point| point.1.log10()).fold(f64::MAX, f64::min).floor();
    let high = points().map(|point| point.1.log10()).fold(low + 1.0, f64::max).ceil();
    let x = |size: f64| left + (right - left) * size / widest;
    let y = |ms: f64| bottom - (bottom - top) * (ms.log10() - low) / (high - low);
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{words}</text>"#)
    };
    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 560 340" font-family="sans-serif" font-size="12">"#.into(),
        r#"<rect width="560" height="340" fill="white"/>"#.into(),
        text(280.0, 22.0, "middle", title),
        text(305.0, 330.0, "middle", "Conditional constraints"),
    ];
    for ms in (low as i32..=high as i32).map(|power| 10f64.powi(power)) {
        parts.push(format!(r##"<path d="M{left} {:.1}H{right}" stroke="#ddd"/>"##, y(ms)));
        parts.push(text(left - 6.0, y(ms) + 4.0, "end", &format!("{ms} ms")));
    }
    for size in (0..=6).map(|step| widest * f64::from(step) / 6.0) {
        parts.push(text(x(size), bottom + 18.0, "middle", &format!("{size:.0}")));
    }
    for (Series { name, points, stroke }, row) in series.iter().zip(1..) {
        let stroke = STROKES[*stroke];
        let line: Vec<String> =
            points.iter().map(|&(size, ms)| format!("{:.1} {:.1}", x(size), y(ms))).collect();
        let key = top + 16.0 * f64::from(row);
        parts.push(format!(
            r#"<path d="M{}M85 {key}h30" fill="none" stroke-width="2" {stroke}/>"#,
            line.join("L")
        ));
        parts.push(text(122.0, key + 4.0, "start", name));
    }
    parts.join("\n") + "\n</svg>\n"
}
