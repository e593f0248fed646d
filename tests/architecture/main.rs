//! Checks that the modules in `src` import each other only as `docs/architecture.md` allows.

mod modules;
mod tokens;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

use modules::{Crate, Imports};

/// Each top-level module, and the others that it may use. Code that only tests compile is exempt.
const LAYERS: &[(&str, &[&str])] = &[
    ("lists", &[]),
    ("stop", &[]),
    ("plan", &["lists", "stop"]),
    ("temporal", &["lists", "stop", "plan"]),
    ("risk", &["lists", "stop", "plan"]),
    ("evaluate", &["lists", "stop", "plan", "temporal", "risk"]),
    ("situation", &["lists", "stop", "plan", "temporal", "risk", "evaluate"]),
    ("search", &["lists", "stop", "plan", "temporal", "risk", "evaluate", "situation"]),
    ("ranges", &["lists", "stop", "plan", "temporal", "risk", "evaluate", "situation", "search"]),
    (
        "api",
        &["lists", "stop", "plan", "temporal", "risk", "evaluate", "situation", "search", "ranges"],
    ),
    ("formats", &["stop", "api"]),
    ("library", &["stop", "api", "formats"]),
    ("store", &[]),
    ("service", &["stop", "api", "store"]),
    ("report", &["stop", "api", "formats"]),
    ("cli", &["stop", "api", "formats", "library", "store", "service", "report"]),
];

/// In these modules, and in every folder below them, siblings may not import each other in a circle.
const WITHOUT_CIRCLES: &[&str] = &["search", "ranges", "api"];

#[test]
fn each_module_uses_only_the_layers_that_it_may() {
    let violations = layer_violations(&this_crate(), LAYERS);
    assert!(violations.is_empty(), "see docs/architecture.md:\n{}", violations.join("\n"));
}

#[test]
fn sibling_modules_do_not_import_each_other_in_a_circle() {
    let circles = circles(&this_crate(), WITHOUT_CIRCLES);
    assert!(circles.is_empty(), "circles of imports:\n{}", circles.join("\n"));
}

fn this_crate() -> Crate {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    Crate::read(&|file| std::fs::read_to_string(src.join(file)).ok())
}

fn layer_violations(sources: &Crate, layers: &[(&str, &[&str])]) -> Vec<String> {
    let mut violations = Vec::new();
    for (module, used) in sources.imports_among_children(&[]) {
        let Some((_, allowed)) = layers.iter().find(|(name, _)| *name == module) else {
            violations.push(format!("`{module}` is missing from the table of layers"));
            continue;
        };
        for (other, example) in used {
            if !allowed.contains(&other.as_str()) {
                violations.push(format!("`{module}` may not use `{other}`, but {example}"));
            }
        }
    }
    violations
}

/// Describes the shortest circle through each module that lies on one.
fn circles(sources: &Crate, top_level: &[&str]) -> Vec<String> {
    let mut descriptions = Vec::new();
    for folder in sources.modules_under(top_level) {
        let imports = sources.imports_among_children(folder);
        let mut described = BTreeSet::new();
        for start in imports.keys() {
            if described.contains(start.as_str()) {
                continue;
            }
            let Some(circle) = shortest_circle(&imports, start) else { continue };
            let mut text = format!("in {}: {}", folder.join("::"), circle.join(" -> "));
            for step in circle.windows(2) {
                text += &format!("\n    {}", imports[step[0]][step[1]]);
            }
            descriptions.push(text);
            described.extend(circle);
        }
    }
    descriptions
}

/// A breadth-first search. The circle has `start` at both ends.
fn shortest_circle<'a>(imports: &'a Imports, start: &'a str) -> Option<Vec<&'a str>> {
    let mut seen = BTreeSet::new();
    let mut routes = VecDeque::from([vec![start]]);
    while let Some(route) = routes.pop_front() {
        for next in imports[*route.last()?].keys() {
            let longer = [route.as_slice(), &[next.as_str()]].concat();
            if next == start {
                return Some(longer);
            }
            if seen.insert(next) {
                routes.push_back(longer);
            }
        }
    }
    None
}

fn made_up(files: &[(&str, &str)]) -> Crate {
    let files = BTreeMap::from_iter(files.iter().copied());
    Crate::read(&|file| files.get(file).map(|text| text.to_string()))
}

/// A crate in which `a` uses `b`, and `b` uses `c`. The source of `c` decides if that is a circle.
fn chain_ending_in(c: &str) -> Crate {
    made_up(&[
        ("lib.rs", "mod top;"),
        ("top/mod.rs", "mod a; mod b; mod c; pub use a::{A as Renamed, f}; pub struct Shared;"),
        ("top/a.rs", "use super::{Shared, b::{self, B}};"),
        ("top/b/mod.rs", "mod inner; pub use inner::B;"),
        ("top/b/inner.rs", "fn g() { super::super::c::h::<u8>() }"),
        ("top/c.rs", c),
    ])
}

#[test]
fn a_circle_is_found_however_its_last_import_is_written() {
    let expected = "in top: a -> b -> c -> a
    top::a uses super::b
    top::b::inner uses super::super::c::h
    top::c uses super::Renamed";
    assert_eq!(circles(&chain_ending_in("use super::Renamed;"), &["top"]), [expected]);
    for source in [
        "use crate::{top::{Shared, a::{A, f}}};",
        "fn h() { crate::top::f() }",
        "fn h() -> Holder { Holder { field: super::a::f() } }",
        "use crate::top as up; fn h() { up::f() }",
        "mod inline { use super::super::a; }",
        "#[cfg(not(test))] use super::a;",
        "#[cfg(test)] mod tests { fn t() {} } use super::a;",
        "struct S { #[cfg(test)] x: u8, y: super::Renamed }",
        r#"fn h<'a>(_: &'a str) { ('"', '\'', "\\", r"\", super::f()); }"#,
    ] {
        assert_eq!(circles(&chain_ending_in(source), &["top"]).len(), 1, "{source}");
    }
}

#[test]
fn comments_strings_and_test_code_make_no_circle() {
    for source in [
        "use super::Shared; pub(in crate::top) fn h() {}",
        "// super::a\n/* /* nested */ super::a */",
        r##"const S: [&str; 2] = ["\" super::a", r#"" super::a"#];"##,
        "#[cfg(test)] use super::{Shared, a};",
        "#[cfg(all(test, unix))] mod tests { use super::super::a; }",
        "#[cfg(test)] mod tests;",
        "#[cfg(test)] pub fn t<A, B>() -> Result<A, B> { super::f() }",
    ] {
        assert_eq!(circles(&chain_ending_in(source), &["top"]), [""; 0], "{source}");
    }
}

#[test]
fn a_circle_is_found_in_a_sub_folder_through_the_re_exports_above_it() {
    let sources = made_up(&[
        ("lib.rs", "mod top;"),
        ("top/mod.rs", "mod sub; pub use sub::X;"),
        ("top/sub/mod.rs", "mod x; mod y; pub use x::X;"),
        ("top/sub/x.rs", "use super::y::Y;"),
        ("top/sub/y.rs", "use crate::top::X;"),
    ]);
    assert!(circles(&sources, &["top"])[0].starts_with("in top::sub: x -> y -> x\n"));
}

#[test]
fn a_layer_may_use_what_an_allowed_layer_re_exports_but_may_not_reach_past_it() {
    let violations = |high| {
        let sources = made_up(&[
            ("lib.rs", "mod low; mod middle; mod high; pub use low::Exported;"),
            ("low.rs", ""),
            ("middle.rs", "pub use crate::low::Value;"),
            ("high.rs", high),
        ]);
        layer_violations(&sources, &[("low", &[]), ("middle", &["low"]), ("high", &["middle"])])
    };
    assert_eq!(violations("use crate::middle::Value;"), [""; 0]);
    assert_eq!(
        violations("use crate::low::Value;"),
        ["`high` may not use `low`, but high uses crate::low::Value"]
    );
    assert_eq!(violations("use crate::Exported;").len(), 1);
}

#[test]
#[should_panic(expected = "top::c imports super::*")]
fn a_glob_that_could_hide_a_circle_is_refused() {
    circles(&chain_ending_in("use super::*;"), &["top"]);
}
