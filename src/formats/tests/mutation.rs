//! Seeded fuzzing of the readers. `PTPN_FUZZ_ROUNDS` lengthens it.

use fastrand::Rng;
use prost::Message;

use super::*;
use crate::api::Fault;
use crate::formats::{read_policy, to_yaml};

const SPLICES: &str = "\"|\\|\\u|{|}|[|]|,|:|\n|\r|\0|é|\u{feff}|-|1e999|NaN|null|&a |*a |<<: |? |---\n|!!|#|<|>|</|<!--|&#0;|<![CDATA[|<not><guard>|<guard/>|INF";

const LIST: &str = r#"{"info": {"site": "Mesa", "tz": "Europe/Oslo"}, "passes": [
{"sat": "A", "norad": 1, "aos": "20270505T060000", "duration (min)": "8,5", "status": "scheduled"},
{"sat": "A", "antenna": "x", "aos": "05.05.2027 7:30 AM", "duration (min)": "0:09:00"},
{"sat": "B", "passes": [{"aos": 1809502200, "duration (min)": "5 min"}]}]}"#;

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let at = rng.usize(..=bytes.len());
    let end = (at + rng.usize(..40)).min(bytes.len());
    let mut lines: Vec<_> = bytes.split_inclusive(|byte| *byte == b'\n').collect();
    let mut line = || rng.usize(..lines.len().max(1));
    let (one, other) = (line(), line());
    match rng.u8(..16) {
        0 => bytes.truncate(at),
        1 | 2 => drop(bytes.drain(at..end)),
        3 => bytes.insert(at, rng.u8(..)),
        4 | 5 if at < bytes.len() => bytes[at] ^= 1 << rng.u8(..7),
        6..=8 => {
            let splice = rng.choice(SPLICES.split('|').collect::<Vec<_>>()).unwrap();
            bytes.splice(at..at, splice.bytes());
        }
        // Whole lines mostly leave the syntax intact, and so reach further into a reader.
        kind if !lines.is_empty() => {
            match kind % 3 {
                0 => drop(lines.remove(one)),
                1 => lines.insert(one, lines[other]),
                _ => lines.swap(one, other),
            }
            *bytes = lines.concat();
        }
        _ => {}
    }
}

#[test]
fn a_mutated_file_is_refused_with_a_reason_or_read_consistently() {
    let rounds = std::env::var("PTPN_FUZZ_ROUNDS").map_or(4_000, |rounds| rounds.parse().unwrap());
    let samples = [
        json(&plan(TPN)).into_bytes(),
        plan(YAML).encode_to_vec(),
        YAML.into(),
        TPN.into(),
        CCTP.into(),
        super::tools::STK.into(),
        format!("Times local (UTC-7), Site: Mesa\n{}", super::tools::STK_CSV).into_bytes(),
        LIST.into(),
    ];
    let mut accepted = [0; 8];
    for seed in 0..rounds {
        let (mut rng, sample) = (Rng::with_seed(seed), seed as usize % samples.len());
        let mut bytes = samples[sample].clone();
        (0..rng.usize(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
        assert!(
            read_policy(bytes.clone(), &options(), &Default::default)
                .err()
                .is_none_or(|faults| !faults.is_empty())
        );
        match read_plan(bytes.clone(), &options()) {
            Err(faults) => assert!(!faults.is_empty(), "seed {seed}"),
            Ok(read) => {
                accepted[sample] += 1;
                assert_eq!(json(&plan(to_yaml(&read.plan))), json(&read.plan), "seed {seed}");
                let fault = Fault { field: "episodes[1].when[0]".into(), message: String::new() };
                let place = read.source.locate(&[fault])[0].position;
                assert!(place.is_none_or(|at| at.line <= bytes.len()), "seed {seed}");
            }
        }
    }
    assert!(accepted.iter().all(|count| *count > 0), "too few mutants get far: {accepted:?}");
}
