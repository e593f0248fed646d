//! The modules of a crate, the paths that each one mentions, and where those paths lead.

use std::collections::BTreeMap;

use crate::tokens::{is_in_word, production_tokens};

/// The segments of a path. Those of a module start below the crate's root, which has none.
type Path = Vec<String>;

/// For each child of a module, the siblings that it uses, each with one example of such a use.
pub type Imports = BTreeMap<String, BTreeMap<String, String>>;

/// Gives the text of a file, by its path below `src`.
type Files<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Default)]
pub struct Crate {
    modules: BTreeMap<Path, Module>,
}

#[derive(Default)]
struct Module {
    /// Every path in a `use` statement or in the code, as it is written.
    mentions: Vec<Path>,
    /// The names that `use` statements bring in, and the paths that they stand for.
    aliases: BTreeMap<String, Path>,
    /// The path before each `::*`.
    globs: Vec<Path>,
}

impl Crate {
    /// Reads `lib.rs` and every module that it declares, except for those that only tests compile.
    pub fn read(files: Files<'_>) -> Self {
        let mut sources = Self::default();
        sources.read_file(&[], files);
        sources.refuse_globs();
        sources
    }

    fn read_file(&mut self, path: &[String], files: Files<'_>) {
        let stem = if path.is_empty() { "lib".into() } else { path.join("/") };
        let text = files(&format!("{stem}.rs")).or_else(|| files(&format!("{stem}/mod.rs")));
        let text = text.unwrap_or_else(|| panic!("the module {stem} has no file"));
        self.read_module(path, &production_tokens(&text), files);
    }

    fn read_module<'a>(&mut self, path: &[String], mut tokens: &'a [&'a str], files: Files<'_>) {
        let mut module = Module::default();
        while !tokens.is_empty() {
            tokens = match tokens {
                ["mod", name, ";", rest @ ..] => {
                    self.read_file(&joined(path, name), files);
                    rest
                }
                ["mod", name, "{", rest @ ..] => {
                    let (body, rest) = rest.split_at(closing_brace(rest));
                    self.read_module(&joined(path, name), body, files);
                    rest
                }
                ["use", rest @ ..] => module.read_use_tree(Path::new(), rest),
                // A visibility names a module without using it.
                ["pub", "(", "in", rest @ ..] => read_path(&mut Path::new(), rest),
                [first, "::", ..] if first.starts_with(is_in_word) => {
                    let mut mention = Path::new();
                    let rest = read_path(&mut mention, tokens);
                    module.mentions.push(mention);
                    rest
                }
                _ => &tokens[1..],
            };
        }
        self.modules.insert(path.to_vec(), module);
    }

    /// The names that a glob brings in are not followed, so a glob of a module could hide a circle.
    fn refuse_globs(&self) {
        for (path, module) in &self.modules {
            for glob in &module.globs {
                let target = self.resolve(path, glob, &|_| false);
                assert!(
                    !target.is_some_and(|it| self.modules.contains_key(&it)),
                    "{} imports {}::*; name what it uses",
                    path.join("::"),
                    glob.join("::")
                );
            }
        }
    }

    /// The given top-level modules, and all modules below them.
    pub fn modules_under(&self, top_level: &[&str]) -> Vec<&Path> {
        let is_under = |path: &&Path| path.first().is_some_and(|it| top_level.contains(&&**it));
        self.modules.keys().filter(is_under).collect()
    }

    /// Which children of `parent` use which. A child includes all modules below it. Items that
    /// `parent` defines itself belong to no child.
    pub fn imports_among_children(&self, parent: &[String]) -> Imports {
        let child_of = |path: &[String]| {
            let name = path.strip_prefix(parent)?.first()?;
            self.modules.contains_key(&joined(parent, name)).then(|| name.clone())
        };
        let mut imports = Imports::new();
        for (path, module) in &self.modules {
            let Some(user) = child_of(path) else { continue };
            let used = imports.entry(user.clone()).or_default();
            for mention in &module.mentions {
                let target =
                    self.resolve(path, mention, &|it| child_of(it).is_some_and(|it| it != user));
                if let Some(sibling) = target.and_then(|it| child_of(&it)).filter(|it| *it != user)
                {
                    let example = format!("{} uses {}", path.join("::"), mention.join("::"));
                    used.entry(sibling).or_insert(example);
                }
            }
        }
        imports
    }

    /// Follows a path that is written in the module `from`, through any re-exports, to the module
    /// or item that it names. It stops early at the first module that `is_far_enough`. A path into
    /// another crate gives `None`.
    fn resolve(
        &self,
        from: &[String],
        written: &[String],
        is_far_enough: &dyn Fn(&[String]) -> bool,
    ) -> Option<Path> {
        let mut here = from.to_vec();
        for (at, segment) in written.iter().enumerate() {
            let Some(module) = self.modules.get(&here).filter(|_| !is_far_enough(&here)) else {
                break;
            };
            let inner = joined(&here, segment);
            here = match (segment.as_str(), module.aliases.get(segment)) {
                ("crate", _) => Path::new(),
                ("self", _) => here,
                ("super", _) => here.split_last()?.1.to_vec(),
                _ if self.modules.contains_key(&inner) => inner,
                // In `use name::name`, the first segment is another crate and not the alias.
                (_, Some(alias)) if alias[0] != *segment => {
                    self.resolve(&here, alias, is_far_enough)?
                }
                _ if at == 0 => return None,
                _ => inner,
            };
        }
        Some(here)
    }
}

impl Module {
    /// Reads one branch of a `use` statement, whose `path` so far is given. Returns what follows it.
    fn read_use_tree<'a>(&mut self, mut path: Path, tokens: &'a [&'a str]) -> &'a [&'a str] {
        let mut rest = read_path(&mut path, tokens);
        if let ["{", branches @ ..] = rest {
            rest = branches;
            while rest[0] != "}" {
                rest = self.read_use_tree(path.clone(), rest);
                rest = rest.strip_prefix(&[","]).unwrap_or(rest);
            }
            return &rest[1..];
        }
        path.pop_if(|last| last == "self");
        let Some(last) = path.last().cloned() else { return rest };
        self.mentions.push(path.clone());
        match rest {
            ["*", after @ ..] => {
                self.globs.push(path);
                after
            }
            ["as", name, after @ ..] => {
                self.aliases.insert(name.to_string(), path);
                after
            }
            _ => {
                self.aliases.insert(last, path);
                rest
            }
        }
    }
}

/// Adds the segments that `tokens` starts with to `path`. Returns what follows them.
fn read_path<'a>(path: &mut Path, tokens: &'a [&'a str]) -> &'a [&'a str] {
    let mut rest = tokens.strip_prefix(&["::"]).unwrap_or(tokens);
    while let Some(segment) = rest.first().filter(|it| it.starts_with(is_in_word)) {
        path.push(segment.to_string());
        match rest[1..].strip_prefix(&["::"]) {
            Some(after) => rest = after,
            None => return &rest[1..],
        }
    }
    rest
}

/// The position of the brace that closes a block, in the tokens after its opening brace.
fn closing_brace(tokens: &[&str]) -> usize {
    let mut depth = 0;
    for (at, &token) in tokens.iter().enumerate() {
        match token {
            "{" => depth += 1,
            "}" if depth == 0 => return at,
            "}" => depth -= 1,
            _ => {}
        }
    }
    panic!("a module has no closing brace")
}

fn joined(path: &[String], name: &str) -> Path {
    [path, &[name.to_string()]].concat()
}
