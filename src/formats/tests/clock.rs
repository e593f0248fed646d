//! Lengths and dates in place of numbers.

use super::*;
use crate::api::Clock;
use crate::formats::{read_policy, time};

#[test]
fn one_instant_has_many_spellings() {
    for text in [
        "2026-12-20T00:07:50Z",
        "2026-12-20t01:07:50+01:00",
        "2026-12-19 19:07:50 -0500",
        "2026-12-20T00:07:50",
        " 2026-12-20 00:07:50,000 UTC ",
        "20261220T000750Z",
        "20261220T000750",
        "20261220_010750+01",
        "2026354T000750",
        "2026-12-19 17:07:50 (UTC-7)",
        "2026/12/20 0:07:50",
        "2026-354T00:07:50Z",
        "2026/354 00:07:50",
        "2026-354/00:07:50",
        "2026:354:00:07:50",
        "20 Dec 2026 00:07:50.000",
        "20-DEC-2026 00:07:50",
        "2026 Dec 20 00:07:50",
        "Sun, 20 Dec 2026 00:07:50 GMT",
        "December 20, 2026 12:07:50 AM",
        "12/19/2026 11:07:50\u{202f}pm UTC-01",
        "20/12/2026 00:07:50",
        "20.12.2026 00:07:50",
    ] {
        assert_eq!(time::instant(text).map(|at| at.as_second()), Ok(1_797_725_270), "{text}");
        assert!(time::is_dated(text), "{text}");
    }
    for text in ["2026-04-03", "2026-093", "3 April 2026", "03.04.2026", "2026-04-03 00:00"] {
        assert_eq!(time::instant(text).unwrap().to_string(), "2026-04-03T00:00:00Z", "{text}");
        assert!(time::is_dated(text), "{text}");
    }
    for (text, meant) in [
        ("2026-12-20+01:00", "2026-12-19T23:00:00Z"),
        ("2026-12-20 -05:00", "2026-12-20T05:00:00Z"),
        ("20 Dec 2026 UTC+1", "2026-12-19T23:00:00Z"),
        ("2026-12-20Z", "2026-12-20T00:00:00Z"),
        ("2026-12-20T07", "2026-12-20T07:00:00Z"),
    ] {
        assert_eq!(time::instant(text).unwrap().to_string(), meant, "{text}");
    }
}

#[test]
fn a_comma_that_may_stand_between_thousands_is_refused() {
    let length = |text| time::length(text, &Clock::new("s", None));
    for text in ["1,200 s", "1h 12,500s", "PT1,200S"] {
        assert!(length(text).is_err_and(|why| why.contains("ambiguous")), "{text}");
    }
    assert_eq!(
        ["1,5 min", "0,250 s", "1200,125 s"].map(length),
        [Ok(90.0), Ok(0.25), Ok(1200.125)]
    );
}

#[test]
fn a_wrong_or_ambiguous_date_says_why() {
    for (text, cause) in [
        ("03/04/2026 10:00", "2026-03-04 or 2026-04-03"),
        ("03/04", "ambiguous"),
        ("2026-12-20-05:00", "a space before an offset"),
        ("20/12/26 10:00", "year in full"),
        ("2026-02-30 10:00", "not a day"),
        ("2026-366T10:00", "not a day"),
        ("2026-12-20 25:00", "time of day"),
        ("2026-12-20 13:00 PM", "time of day"),
        ("2026-12-20 10:00 CET", "offset"),
        ("10:00:00", "no date"),
        ("1797725270000", "Unix milliseconds, write it as 2026-12-20T00:07:50Z"),
        ("", "no date"),
        ("soon", "not a date"),
    ] {
        let read = time::instant(text);
        assert!(read.as_ref().is_err_and(|why| why.contains(cause)), "{text}: {read:?}");
    }
}

#[test]
fn no_text_makes_the_readers_panic() {
    let pieces = [
        "2026",
        "354",
        "12",
        "0",
        ":",
        "-",
        "/",
        " ",
        "T",
        "é",
        "Dec",
        "PM",
        "+",
        ".",
        "P",
        "h",
        "99999999999",
        "e9",
    ];
    let (mut rng, clock) =
        (fastrand::Rng::with_seed(1), Clock::new("s", Some(jiff::Timestamp::MAX)));
    let mut read = 0;
    for _ in 0..20_000 {
        let text: String = (0..rng.u8(..10)).map(|_| rng.choice(pieces).unwrap()).collect();
        read += usize::from(time::time(&text, &clock).is_ok());
    }
    assert!((100..10_000).contains(&read));
}

#[test]
fn lengths_and_dates_become_numbers_wherever_the_unit_and_epoch_stand() {
    let with = |[a, b, c, d, e, f, g, h]: [&str; 8]| {
        plan(format!(
            "episodes: [{{min: {a}, max: {b}}}]\nconstraints: [{{min: {c}, max: {d}, start: t}}]\n\
             resources: [{{outages: [{{start: {c}, end: {e}}}], changeovers: [{{min: {f}}}]}}]\n\
             bookings: [{{setup: {g}, teardown: {h}}}]\n\
             events: [{{name: x, id: t}}, {{id: u}}]\nepoch: 2026-354\ntime_unit: Minutes"
        ))
    };
    assert_eq!(
        with(["90s", "PT2H", "-5 min", "2026-12-20T01:00:30", "1.5d", "1h 30m", "P1D", "600ms"]),
        with(["1.5", "120", "-5", "60.5", "2160", "90", "1440", "0.01"])
    );
}

#[test]
fn a_length_or_date_that_has_no_meaning_is_refused() {
    let head = "timeUnit: s\nepoch: 2026-12-20\nevents: [{id: t}, {id: u}]\n";
    for (entry, cause) in [
        ("constraints: [{max: 2026-12-21, start: u}]", "only if `start` is the origin, \"t\""),
        ("episodes: [{start: u, min: 2026-12-21}]", "only if `start` is the origin"),
        ("bookings: [{setup: 2026-12-21}]", "only a time from the origin"),
        ("constraints: [{start: t, max: '12:00:00'}]", "no date"),
        ("constraints: [{start: t, max: 2026-13-01}]", "not a day"),
        ("episodes: [{min: 1 month}]", "a length such as"),
        ("quotas: [{min: 5min}]", "not a number"),
    ] {
        assert_refused(format!("{head}{entry}"), 4, cause);
    }
    assert_refused("timeUnit: ticks\nepisodes: [{min: 5min}]", 2, "`timeUnit`");
    assert_refused("timeUnit: s\nresources: [{outages: [{end: 2026-12-21}]}]", 2, "`epoch`");
    assert_refused("epoch: 1797724800000", 1, "Unix milliseconds");
}

#[test]
fn a_policy_takes_its_clock_from_the_plan() {
    let clock = Clock::new("min", time::instant("2026-12-20").ok());
    let text = "schedule: {a: 2026-12-20 00:30, b: {time: 2h}, c: 7}";
    let (policy, _) = read_policy(text.into(), &options(), &|| clock).unwrap();
    assert_eq!(
        Vec::from_iter(policy.schedule.values().map(|slot| slot.time())),
        [30.0, 120.0, 7.0]
    );
}
