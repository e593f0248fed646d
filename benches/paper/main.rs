//! The experiment of Santana and Williams, section 5: evaluating the chance constraint by
//! conflict-directed search against chronological search. Draws their Figures 3 and 4 into `docs/`,
//! and measures what the bounds of their Algorithm 2 save.

mod chronological;
mod figure;
mod instance;
mod union;

use std::error::Error;
use std::hint::black_box;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

use prost::Message;

use self::figure::Series;
use self::instance::{Instance, RISK_BOUND};

const SEEDS: u64 = 40;
const SIZES: [usize; 11] = [5, 10, 15, 20, 25, 30, 40, 60, 80, 100, 120];

type Outcome<T> = Result<T, Box<dyn Error>>;

/// The least risk if it is within the bound, and the seconds that the query took by its own clock.
type Timed = (Option<f64>, f64);

/// `None` if it is not proven in time.
fn least_risk(instance: &Instance, flags: &[&str]) -> Outcome<Option<Timed>> {
    let mut child = Command::new(env!("CARGO_BIN_EXE_ptpn"))
        .args(["check", "-", "--json", "--threads", "1", "--risk", &RISK_BOUND.to_string()])
        .args(["--time-limit", "2s"])
        .args(flags)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    child.stdin.take().ok_or("no input")?.write_all(&instance.plan().encode_to_vec())?;
    let response: serde_json::Value = serde_json::from_slice(&child.wait_with_output()?.stdout)?;
    let elapsed = response["job"]["elapsed"].as_str().ok_or("no elapsed time")?;
    let risk = response.get("policy").map(|policy| policy["risk"].as_f64().unwrap_or(0.0));
    let seconds = elapsed.trim_end_matches('s').parse()?;
    Ok((response["job"]["status"] != "STATUS_TIME_LIMIT").then_some((risk, seconds)))
}

/// The risks and the mean milliseconds. `None` if any is not proven in time.
fn ptpn_ms(instances: &[Instance], flags: &[&str]) -> Outcome<Option<(Vec<Option<f64>>, f64)>> {
    let (mut risks, mut seconds) = (Vec::new(), 0.0);
    for instance in instances {
        let Some((risk, own)) = least_risk(instance, flags)? else { return Ok(None) };
        risks.push(risk);
        seconds += own;
    }
    Ok(Some((risks, 1e3 * seconds / instances.len() as f64)))
}

fn agree(one: Option<f64>, other: Option<f64>) -> Outcome<()> {
    let same = one.zip(other).is_none_or(|(a, b)| (a - b).abs() <= 1e-9 * a.max(b));
    if !same || one.is_some() != other.is_some() {
        return Err(format!("one search has {one:?}, and another {other:?}").into());
    }
    Ok(())
}

/// The baseline's mean milliseconds, once its answers match these. `None` if it gives up on any.
fn chronological_ms(instances: &[Instance], risks: &[Option<f64>]) -> Outcome<Option<f64>> {
    let start = Instant::now();
    for (instance, &risk) in instances.iter().zip(risks) {
        let Ok(baseline) = chronological::least_risk(instance) else { return Ok(None) };
        agree(risk, baseline)?;
    }
    Ok(Some(1e3 * start.elapsed().as_secs_f64() / instances.len() as f64))
}

fn compare_searches() -> Outcome<()> {
    let (mut default, mut cda, mut baseline) = (Vec::new(), Vec::new(), Vec::new());
    println!("constraints  feasible  default ms  CDA* ms  chronological ms");
    for size in SIZES {
        let instances: Vec<Instance> = (0..SEEDS).map(|seed| Instance::new(size, seed)).collect();
        let Some((risks, ms)) = ptpn_ms(&instances, &[])? else { break };
        print!("{size:11} {:6}/{SEEDS} {ms:11.2}", risks.iter().flatten().count());
        // A search that has given up once is not tried on larger sizes.
        if cda.len() == default.len()
            && let Some((own, ms)) = ptpn_ms(&instances, &["--search", "cda"])?
        {
            risks.iter().zip(own).try_for_each(|(&risk, own)| agree(risk, own))?;
            cda.push((size as f64, ms));
            print!(" {ms:8.2}");
        }
        if baseline.len() == default.len()
            && let Some(ms) = chronological_ms(&instances, &risks)?
        {
            baseline.push((size as f64, ms));
            print!(" {ms:17.3}");
        }
        default.push((size as f64, ms));
        println!();
    }
    let series = |sizes: usize| {
        let named = [
            ("Chronological search", &baseline),
            ("CDA* alone", &cda),
            ("ptpn's default mix", &default),
        ];
        Vec::from_iter(named.into_iter().enumerate().map(|(stroke, (name, points))| Series {
            name,
            points: &points[..sizes.min(points.len())],
            stroke,
        }))
    };
    let docs = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    std::fs::write(
        docs.join("figure-3.svg"),
        figure::draw("Mean time to solution", &series(baseline.len())),
    )?;
    std::fs::write(
        docs.join("figure-4.svg"),
        figure::draw("Growth with size", &series(SIZES.len())[1..]),
    )?;
    Ok(())
}

/// Times three ways to tell whether a set of dropped labels is within the bound.
fn compare_risk_tests() -> Outcome<()> {
    println!(
        "\nlabels  Algorithm 2 is faster than: inclusion-exclusion  Shannon expansion  (undecided by two terms)"
    );
    for size in [2, 4, 8, 12, 16] {
        let instances: Vec<Instance> = (0..400).map(|seed| Instance::new(size, seed)).collect();
        let timed = |test: &dyn Fn(&Instance) -> bool| {
            let start = Instant::now();
            let verdicts: Vec<bool> =
                instances.iter().map(|instance| test(black_box(instance))).collect();
            (verdicts, start.elapsed().as_secs_f64())
        };
        let bounded = timed(&|i| union::within_by_bounds(i, &i.labels(), RISK_BOUND).0);
        let summed = timed(&|i| union::inclusion_exclusion(i, &i.labels()) <= RISK_BOUND);
        let expanded = timed(&|i| union::shannon(i, &i.labels()) <= RISK_BOUND);
        if bounded.0 != summed.0 || bounded.0 != expanded.0 {
            return Err(format!("the tests disagree on {size} labels").into());
        }
        let deep =
            instances.iter().filter(|i| union::within_by_bounds(i, &i.labels(), RISK_BOUND).1 > 2);
        let share = 100.0 * deep.count() as f64 / instances.len() as f64;
        println!(
            "{size:6} {:47.1}x {:17.1}x {share:22.1}%",
            summed.1 / bounded.1,
            expanded.1 / bounded.1
        );
    }
    Ok(())
}

fn main() -> Outcome<()> {
    compare_searches()?;
    compare_risk_tests()
}
