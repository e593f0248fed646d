//! The commands in the manual print what the manual says they do.
//!
//! A `console` block is a transcript, in which a line of `...` stands for any lines. A `yaml` block
//! whose first line is `# NAME.yaml` is a file that later commands use.

use crate::harness::{Folder, ROOT};

const DEFAULT_ADDRESS: &str = "127.0.0.1:50051";

fn matches(expected: &[&str], actual: &[&str]) -> bool {
    match expected.split_first() {
        None => actual.is_empty(),
        Some((line, rest)) if line.trim() == "..." => {
            (0..=actual.len()).any(|skip| matches(rest, &actual[skip..]))
        }
        Some((line, rest)) => actual.first() == Some(line) && matches(rest, &actual[1..]),
    }
}

fn follow(page: &str) {
    let text = std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap();
    let (folder, mut server, mut commands) = (Folder::new(), None, 0);
    for (language, body) in
        text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
    {
        let name = body.lines().next().and_then(|line| line.strip_prefix("# "));
        if let Some(name) = name.filter(|name| language == "yaml" && name.ends_with(".yaml")) {
            folder.write(name, body);
        }
        for exchange in format!("\n{body}").split("\n$ ").skip(1).filter(|_| language == "console")
        {
            let (command, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
            let mut command = command.to_string();
            if command == "ptpn serve &" {
                server = Some(folder.serve(""));
                continue;
            }
            if let Some((_, address)) = &server {
                command = command.replace(DEFAULT_ADDRESS, address);
            }
            let actual = folder.run(&format!("({command}) 2>&1")).out;
            let is_right =
                matches(&Vec::from_iter(expected.lines()), &Vec::from_iter(actual.lines()));
            assert!(is_right, "{page}: `{command}` printed:\n{actual}");
            commands += 1;
        }
    }
    assert!(commands > 0, "{page} has no commands");
}

#[test]
fn readme() {
    follow("README.md");
    let mut lines = include_str!("../../README.md").lines();
    let first = lines.find_map(|line| line.strip_prefix("cargo run --release --")).unwrap();
    Folder::new().run(&format!("ptpn {first}")).exits(0).prints("reward 70");
}

#[test]
fn tutorial() {
    follow("docs/tutorial.md");
}

#[test]
fn first_plan() {
    follow("docs/first-plan.md");
}

#[test]
fn reasons() {
    follow("docs/reasons.md");
}

#[test]
fn command_line() {
    follow("docs/command-line.md");
}

#[test]
fn distributions() {
    follow("docs/distributions.md");
}

#[test]
fn passes() {
    follow("docs/passes.md");
    follow("docs/tables.md");
}

#[test]
fn situations() {
    follow("docs/situations.md");
}
