//! The meaning of TPN and CCTP files.

use fastrand::Rng;

use super::*;

fn equals(variable: &str, value: &str) -> String {
    format!(
        "<guard><decision-variable-equals><variable>{variable}</variable><value>{value}</value></decision-variable-equals></guard>"
    )
}

fn apply(operator: &str, guards: &[String]) -> String {
    format!("<guard><{operator}>{}</{operator}></guard>", guards.concat())
}

fn variable(id: &str, kind: &str, guard: &str) -> String {
    let values =
        ["a", "b", "c"].map(|it| format!("<domainval><value>{it}</value></domainval>")).concat();
    format!(
        "<decision-variable><id>{id}</id><type>{kind}</type>{guard}<domain>{values}</domain></decision-variable>"
    )
}

/// A file on one line, whose only constraint has this guard.
fn guarded(variables: &str, guard: &str) -> String {
    format!(
        "<tpn><start-event>e</start-event><events><event><id>e</id></event></events>\
         <decision-variables>{variables}</decision-variables><temporal-constraints><temporal-constraint>\
         <id>c</id><from-event>e</from-event><to-event>e</to-event>{guard}<duration><bounded-duration>\
         <lower-bound>0</lower-bound><upper-bound>1</upper-bound></bounded-duration></duration>\
         </temporal-constraint></temporal-constraints></tpn>"
    )
}

fn when(yaml: &str) -> Vec<v1::Term> {
    plan(format!("episodes: [{{when: {yaml}}}]")).episodes.remove(0).when
}

#[test]
fn a_tpn_has_its_origin_first_and_its_events_guards_on_each_episode() {
    let plan = plan(TPN);
    assert_eq!(plan.events[0].id, "depot");
    assert_eq!(
        plan.decisions[0].options.iter().map(|it| it.reward).collect::<Vec<_>>(),
        [12.5, 0.0]
    );
    let [fly, drive, unload, _, drop] = &plan.episodes[..] else { panic!("five episodes") };
    assert_eq!((&*fly.activity, &*fly.state_constraints[0]), ("(fly)", "hatch = closed"));
    assert_eq!((drive.min, drive.max, drive.uncontrollable), (Some(15.0), Some(25.0), true));
    assert_eq!((unload.min, unload.max, unload.uncontrollable), (Some(2.0), None, false));
    assert_eq!(unload.when, when("[{all: {vehicle: van}}]"));
    assert_eq!(drop.when, when("[{all: {vehicle: drone}, none: [{choice: wind, value: gusty}]}]"));
    assert_eq!((plan.constraints[0].min, plan.constraints[0].max), (None, Some(30.0)));
}

#[test]
fn the_tails_of_a_normal_duration_fail_the_plan_and_every_chance_constraint() {
    // The mean is 10 and the variance 4, so the lower tail goes at 5 sigmas.
    for (sigmas, range, tails) in
        [(2.0, (6.0, 14.0), 0.045_500_263_896_358_4), (5.0, (0.0, 20.0), 2.866_515_718_791_9e-7)]
    {
        let read = read_plan(
            TPN.into(),
            &Options { sigmas: crate::formats::Sigmas::Within(sigmas), ..options() },
        )
        .unwrap();
        let (fly, tail) = (&read.plan.episodes[0], &read.plan.contingencies[1]);
        assert_eq!((fly.min(), fly.max()), range);
        assert!((tail.outcomes[1].probability / tails - 1.0).abs() < 1e-12);
        assert_eq!(tail.when, fly.when);
        assert_eq!(read.plan.chance_constraints[0].scope, ["deadline", "winch", "fly.tail"]);
        assert!(read.warnings.iter().any(|warning| warning.contains("upper bound")));
    }
}

#[test]
fn a_chance_constraint_gives_the_probability_of_success() {
    let bound = |success| plan(TPN.replace(">0.9<", success)).chance_constraints[0].risk_bound();
    assert_eq!([bound(">0.9<"), bound(">0.999999999<"), bound(">1<")], [0.1, 1e-9, 0.0]);

    let read = file(TPN.replace("deadline winch", "hatch-is-closed"));
    assert!(read.plan.chance_constraints.is_empty());
    assert!(read.warnings.iter().any(|warning| warning.contains("\"hatch-is-closed\"")));
}

#[test]
fn an_episode_that_may_run_backwards_becomes_a_constraint() {
    let plan = plan(TPN.replace("<lower-bound>2<", "<lower-bound>-2<"));
    assert_eq!((&*plan.constraints[0].id, plan.constraints[0].min), ("unload", Some(-2.0)));
}

#[test]
fn outcomes_without_probabilities_are_equal_with_a_warning() {
    let read = file(guarded(&variable("x", "uncontrollable", ""), ""));
    assert!(read.plan.contingencies[0].outcomes.iter().all(|it| it.probability == 1.0 / 3.0));
    assert!(read.warnings[0].contains("equally likely"));
}

#[test]
fn what_depends_on_a_variable_that_is_never_active_follows_it() {
    let never = apply("and", &[equals("x", "a"), equals("x", "b")]);
    let variables = [("z", equals("y", "a")), ("y", never), ("x", String::new())];
    let variables = variables.map(|(id, guard)| variable(id, "controllable", &guard)).concat();
    let read = file(guarded(&variables, &equals("z", "a")));
    assert_eq!((read.plan.decisions.len(), read.plan.constraints.len()), (1, 0));
    assert!(read.warnings[0].contains("\"z\", \"y\", \"c\""));
    assert_eq!(
        plan(guarded(&variables, &apply("not", &[equals("z", "a")]))).constraints[0].when,
        []
    );
}

/// A guard over three variables, and its truth for each of the 64 ways that they can be: with one
/// of three values, or inactive.
fn random_guard(rng: &mut Rng, depth: usize) -> (String, u64) {
    let parts = |rng: &mut Rng| -> (Vec<_>, Vec<_>) {
        (0..rng.usize(..4)).map(|_| random_guard(rng, depth - 1)).unzip()
    };
    match if depth == 0 { rng.u8(3..12) } else { rng.u8(..4) } {
        0 => {
            let (guards, truths) = parts(rng);
            (apply("and", &guards), truths.iter().fold(!0, |all, truth| all & truth))
        }
        1 => {
            let (guards, truths) = parts(rng);
            (apply("or", &guards), truths.iter().fold(0, |any, truth| any | truth))
        }
        2 => {
            let (guard, truth) = random_guard(rng, depth - 1);
            (apply("not", &[guard]), !truth)
        }
        4 => ("<guard><boolean-constant>false</boolean-constant></guard>".into(), 0),
        _ => {
            let (id, value) = (["x", "y", "z"][rng.usize(..3)], ["a", "b", "c"][rng.usize(..3)]);
            (equals(id, value), truth_of(id, value))
        }
    }
}

fn truth_of(id: &str, value: &str) -> u64 {
    let (shift, value) = (2 * (id.as_bytes()[0] - b'x'), value.as_bytes()[0] - b'a');
    (0..64u8).filter(|world| world >> shift & 3 == value).map(|world| 1 << world).sum()
}

#[test]
fn an_expanded_guard_holds_exactly_where_the_nested_one_does() {
    let variables = ["x", "y", "z"].map(|id| variable(id, "controllable", "")).concat();
    for seed in 0..500 {
        let (guard, expected) = random_guard(&mut Rng::with_seed(seed), 4);
        let term = |term: &v1::Term| {
            let all = term.all.iter().map(|(id, value)| truth_of(id, value));
            all.chain(term.none.iter().map(|it| !truth_of(&it.choice, &it.value)))
                .fold(!0, |a, b| a & b)
        };
        let actual = match plan(guarded(&variables, &guard)).constraints.first() {
            Some(constraint) => constraint.when.iter().map(term).reduce(|a, b| a | b).unwrap_or(!0),
            None => 0,
        };
        assert_eq!(actual, expected, "seed {seed}");
    }
}

#[test]
fn guards_are_bounded_in_depth_and_in_size() {
    let ids: Vec<_> = (0..40).map(|index| format!("v{index}")).collect();
    let variables: String = ids.iter().map(|id| variable(id, "controllable", "")).collect();
    let clauses: Vec<_> =
        ids.iter().map(|id| apply("or", &[equals(id, "a"), equals(id, "b")])).collect();
    let wide = guarded(&variables, &apply("and", &clauses));
    let few =
        Options { limits: Limits { max_guard_terms: 1_000, ..Limits::default() }, ..options() };
    let small = Options { max_bytes: 100_000, ..options() };
    for (options, flag) in [(few, "--max-guard-terms"), (small, "--max-message-bytes")] {
        assert!(read_plan(wide.clone().into(), &options).err().unwrap()[0].message.contains(flag));
    }
    let deep =
        "<guard><not>".repeat(20_000) + &equals("v0", "a") + &"</not></guard>".repeat(20_000);
    assert_refused(guarded(&variables, &deep), 1, "--max-depth");
}

#[test]
fn a_cctp_finds_variables_by_id_or_name_and_reports_what_is_unused() {
    let PlanFile { plan, warnings, .. } = file(CCTP);
    assert_eq!((&*plan.events[0].id, &*plan.time_unit), ("e0", "minute"));
    assert_eq!(
        (&*plan.decisions[1].id, &plan.decisions[1].when),
        ("Dessert", &when("[{all: {v1: Café}}]"))
    );
    assert_eq!(
        plan.episodes.iter().map(|it| it.uncontrollable).collect::<Vec<_>>(),
        [true, false, false]
    );
    assert_eq!(plan.episodes[2].when, when("[{all: {v1: Café, Dessert: cake}}]"));
    assert_eq!(plan.constraints[0].max, Some(60.0));
    assert_eq!(warnings, ["these parts of the file are not used: COST, EARLIEST-TIME, RISK-BOUND"]);
}

#[test]
fn prefixes_comments_and_doctypes_change_nothing() {
    let (declaration, body) = TPN.split_once('\n').unwrap();
    let prefixed = body.replace('<', "<t:").replace("<t:/", "</t:").replace("xmlns=", "xmlns:t=");
    assert_eq!(plan(format!("{declaration}<!DOCTYPE tpns>{prefixed}")), plan(TPN));
    assert_eq!(plan(TPN.replace(">12.5<", "> 1<!-- ten -->2<![CDATA[.5]]>\n<")), plan(TPN));
}

#[test]
fn faults_name_the_line_and_the_cause() {
    let cases = [
        (TPN, "utility>", "utilty>", "did you mean <utility>?"),
        (TPN, "upper-bound>", "upperbound>", "did you mean <upper-bound>?"),
        (TPN, "not>", "xor>", "unknown element <xor>"),
        (TPN, "temporal-constraint>", "limit>", "unknown element <limit>"),
        (TPN, ">12.5<", ">12,5<", "decimal comma"),
        (TPN, ">0.9<", ">90<", "not a probability"),
        (TPN, ">probabilistic<", ">random<", "unknown type"),
        (TPN, "<start-event>depot<", "<start-event>depo<", "did you mean \"depot\"?"),
        (TPN, "<variable>wind<", "<variable>wnd<", "did you mean \"wind\"?"),
        (TPN, "<utility>12.5</utility>", "<utility>1</utility><utility>2</utility>", "is repeated"),
        (TPN, "UNIFORM", "POISSON", "is not UNIFORM"),
        (TPN, "</tpn>", "</tpn><tpn/>", "one <tpn>"),
        (TPN, "</events>", "</event>", "invalid XML"),
        (CCTP, "Uncontrollable;", "Uncontrolable;", "did you mean \"Uncontrollable\"?"),
        (CCTP, "GUARD>", "GAURD>", "did you mean <GUARD>?"),
        (CCTP, "<GUARD-VALUE>cake", "<GUARD-VALUE>pie", "no value of \"Dessert\""),
        (CCTP, "CCTP>", "svg>", "not a plan"),
    ];
    for (clean, old, new, cause) in cases {
        let line = clean.lines().position(|line| line.contains(old)).unwrap() + 1;
        assert_refused(format!("\n\n{}", clean.replace(old, new)), line + 2, cause);
    }
}

#[test]
fn entities_are_refused() {
    for entity in
        ["<!ENTITY a SYSTEM \"secret.txt\">", "<!ENTITY b \"x\"><!ENTITY a \"&b;&b;&b;\">"]
    {
        assert_refused(
            format!("<!DOCTYPE CCTP [\n{entity}]><CCTP><NAME>&a;</NAME></CCTP>"),
            2,
            "entity",
        );
    }
}
