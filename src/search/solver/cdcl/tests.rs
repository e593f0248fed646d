//! Clause learning with no theory, on random formulas.

use super::*;
use crate::lists::Lists;
use crate::stop::Stop;

struct NoTheory;

impl Theory for NoTheory {
    type Inference = ();
    type Mark = ();

    fn propagate(&mut self, _: &mut State<'_, ()>) -> Propagation {
        Ok(None)
    }
    fn explain(&mut self, _: Lit, (): (), _: &Trail<()>, _: &mut Vec<Lit>) -> Premise {
        unreachable!("it implies nothing")
    }
    fn is_audited(&self) -> bool {
        false
    }
    fn audit(&self, _: Lit, _: &[Lit], _: Premise) {}
    fn is_global((): ()) -> bool {
        false
    }
    fn mark(&self) {}
    fn undo(&mut self, (): (), _: usize) {}
    fn urgent(&mut self, _: &Trail<()>) -> Option<Lit> {
        None
    }
    fn phase(&self, saved: Lit, _: bool) -> Option<Lit> {
        Some(saved)
    }
    fn is_complete(&mut self, _: &mut State<'_, ()>) -> Result<bool, Halt> {
        Ok(true)
    }
    fn bytes(&self) -> usize {
        0
    }
}

#[test]
fn verdicts_and_cores_match_enumeration() {
    const VARIABLES: usize = 11;
    let (stop, mut refuted) = (Stop::default(), 0);
    for seed in 0..60 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let mut lits =
            |count| Vec::from_iter((0..count).map(|_| Lit(rng.u32(2..2 * VARIABLES as u32))));
        let mut given = Lists::default();
        (0..36).for_each(|_| given.push(lits(3)));
        let has_model = |assumed: &[Lit]| {
            (0..1u32 << VARIABLES).any(|bits| {
                let holds = |lit: &Lit| bits >> lit.var() & 1 != lit.0 & 1;
                assumed.iter().all(holds) && given.iter().all(|clause| clause.iter().any(holds))
            })
        };
        let mut pace = Pace::new(&stop);
        let clauses = Clauses::new(VARIABLES, &given, &Tuning::EAGER, &mut pace).unwrap();
        let order = Order::new(vec![Lit::TRUE; VARIABLES], &Tuning::EAGER);
        let mut cdcl = Cdcl::new(clauses, order, NoTheory, &Tuning::EAGER, pace, 1 << 20);
        for count in [3, 2, 1, 2, 0] {
            let assumed = lits(count);
            cdcl.propagate_root().unwrap();
            if let Verdict::Refuted(core) = cdcl.search(&assumed, &[], usize::MAX, None).unwrap() {
                assert!(core.iter().all(|lit| assumed.contains(lit)) && !has_model(&core));
                refuted += 1;
            } else {
                let holds = |lit: &Lit| cdcl.state.trail.is_true(*lit);
                assert!(assumed.iter().all(holds) && given.iter().all(|c| c.iter().any(holds)));
            }
        }
    }
    assert!((50..250).contains(&refuted), "{refuted}");
}
