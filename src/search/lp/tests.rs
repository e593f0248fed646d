use super::*;

/// A feasible point with the bound as its objective proves both right.
#[test]
fn the_bound_is_met_by_a_feasible_point_or_the_rows_are_refuted() {
    let (mut certificate, mut solved) = (Certificate::default(), [0, 0]);
    for seed in 0..300 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let gains: Vec<f64> = (0..14).map(|_| f64::from(rng.i8(-2..5))).collect();
        let (mut lp, mut rows) = (Simplex::new(gains.len(), &Tuning::EAGER), Vec::new());
        lp.set_gains(&gains);
        for _ in 0..12 {
            let entries = (0..14).map(|at| (at, f64::from(rng.i8(-4..9) / 3) / 2.0));
            let entries: Entries = entries.filter(|entry| entry.1 != 0.0).collect();
            rows.push((entries, f64::from(rng.u8(0..8)) / 2.0, rng.u8(..8) == 0));
            let (entries, limit, is_equation) = rows[rows.len() - 1].clone();
            lp.add_row(entries, limit, is_equation);
            lp.set_bounds(rng.u32(..14), [[0.0, 0.0], [1.0, 1.0], [0.0, 1.0]][rng.usize(..3)]);
            let outcomes = std::iter::repeat_with(|| lp.solve(f64::NEG_INFINITY));
            let outcome = outcomes.take(100).find(|&it| it != Outcome::Unfinished).unwrap();
            lp.certify(outcome, &mut certificate);
            solved[usize::from(outcome == Outcome::Optimal)] += 1;
            if outcome == Outcome::Infeasible {
                assert!(certificate.bound < 0.0, "{seed}");
                continue;
            }
            let earned: f64 = (0..14).map(|at| gains[at as usize] * lp.value(at)).sum();
            assert!((certificate.bound - earned).abs() < 1e-7, "{seed}");
            for (entries, limit, is_equation) in &rows {
                let used: f64 = entries.iter().map(|&(at, a)| a * lp.value(at)).sum();
                assert!(used < limit + 1e-7 && (!is_equation || used > limit - 1e-7), "{seed}");
            }
        }
    }
    assert!(solved[0] > 1000 && solved[1] > 1000, "{solved:?}");
}

#[test]
fn a_proof_names_its_rows_and_an_undo_forgets_the_later_ones() {
    let (mut lp, mut certificate) = (Simplex::new(3, &Tuning::SHIPPED), Certificate::default());
    let mut solve = |lp: &mut Simplex| {
        let outcome = lp.solve(f64::NEG_INFINITY);
        lp.certify(outcome, &mut certificate);
        (outcome, (certificate.bound * 1e6).round(), certificate.rows.clone())
    };
    lp.set_gains(&[-1.0, -1.0, 0.0]);
    lp.add_row(vec![(0, -2.0), (1, -1.0)], -1.0, false);
    lp.add_row(vec![(2, -1.0)], -0.5, false);
    lp.add_row(vec![(0, -1.0), (1, -3.0)], -1.0, false);
    let optimum = (Outcome::Optimal, -600_000.0, vec![0, 2]);
    assert_eq!(solve(&mut lp), optimum);
    let mark = lp.mark();
    lp.add_row(vec![(0, 1.0), (1, 1.0)], 0.5, false);
    let (outcome, bound, rows) = solve(&mut lp);
    assert!(outcome == Outcome::Infeasible && bound < 0.0 && rows.contains(&3));
    lp.undo(&mark);
    assert_eq!(solve(&mut lp), optimum);
}

/// Large enough for vectors to be sparse in some pivots and dense in others, and for fill.
#[test]
fn a_large_packing_is_solved_and_its_basis_serves_another_solver() {
    for seed in 0..6 {
        let (rng, count) = (&mut fastrand::Rng::with_seed(seed), 600);
        let gains = Vec::from_iter((0..count).map(|_| f64::from(rng.u8(1..6))));
        let mut rows: Vec<Entries> = vec![Vec::new(); 250];
        for column in 0..count {
            let near = (column as usize * 240 / count as usize..).take(10).collect::<Vec<_>>();
            let far = rng.usize(..250);
            let mut own = [near[rng.usize(..10)], near[rng.usize(..10)], far];
            own.sort_unstable();
            own.chunk_by(|a, b| a == b).for_each(|same| rows[same[0]].push((column, 1.0)));
        }
        let solve = |start: Option<&Simplex>| {
            let mut lp = Simplex::new(gains.len(), &Tuning::SHIPPED);
            lp.set_gains(&gains);
            rows.iter().for_each(|row| _ = lp.add_row(row.clone(), 1.0, false));
            if let Some(start) = start {
                let tight = Vec::from_iter((0..rows.len()).map(|row| start.is_tight(row)));
                lp.set_basis((0..count).filter(|&column| start.is_basic(column)), &tight);
            }
            assert!((0..100).any(|_| lp.solve(f64::NEG_INFINITY) == Outcome::Optimal), "{seed}");
            lp
        };
        let (mut cold, mut certificate) = (solve(None), Certificate::default());
        cold.certify(Outcome::Optimal, &mut certificate);
        let earned: f64 = (0..count).map(|at| gains[at as usize] * cold.value(at)).sum();
        assert!((certificate.bound - earned).abs() < 1e-3, "{seed}");
        let load = |row: &Entries| row.iter().map(|&(at, _)| cold.value(at)).sum::<f64>();
        assert!(rows.iter().all(|row| load(row) < 1.0 + 1e-7), "{seed}");
        assert!(4 * solve(Some(&cold)).pivots < cold.pivots, "{seed}");
    }
}
