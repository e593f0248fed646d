//! The orders in which guards, cases and uncontrollable episodes depend on each other.

use super::Network;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependency {
    /// Among choices.
    Guard,
    /// Among contingencies.
    Case,
    /// Among events.
    Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// Each of these depends on the next, and the last on the first.
    Loop(Dependency, Vec<u32>),
    /// Two uncontrollable episodes that end at the same event can be active together.
    SharedEnd(u32, u32),
}

/// The nodes of a dependency graph, each after those that it depends on.
pub struct Sorted {
    pub order: Vec<u32>,
    /// The length of the longest chain, and the node that it ends at.
    pub deepest: (usize, u32),
    pub loops: Vec<Vec<u32>>,
}

impl Network {
    pub(super) fn sorted(&self, dependency: Dependency) -> Sorted {
        let needs: Vec<Vec<u32>> = match dependency {
            Dependency::Guard => self.choices.iter().map(|c| c.guarded_by().collect()).collect(),
            Dependency::Case => self.choices.iter().map(|c| c.parents().collect()).collect(),
            Dependency::Duration => {
                let mut starts = vec![Vec::new(); self.events.len()];
                for item in self.items.iter().filter(|item| item.uncontrollable) {
                    starts[item.end as usize].push(item.start);
                }
                starts
            }
        };
        sort(&needs)
    }

    /// Loops of any dependency, none of them through a node that an earlier one names.
    pub fn loops(&self) -> Vec<Flaw> {
        [Dependency::Guard, Dependency::Case, Dependency::Duration]
            .into_iter()
            .flat_map(|kind| self.sorted(kind).loops.into_iter().map(move |l| Flaw::Loop(kind, l)))
            .collect()
    }
}

/// Depth first, on a stack of its own: a chain may be longer than the call stack allows.
fn sort(needs: &[Vec<u32>]) -> Sorted {
    #[derive(Clone, Copy)]
    enum Visit {
        New,
        OpenAt(usize),
        Done { depth: usize },
    }
    let mut visits = vec![Visit::New; needs.len()];
    let mut sorted = Sorted { order: Vec::new(), deepest: (0, 0), loops: Vec::new() };
    let mut path: Vec<(u32, usize)> = Vec::new();
    // The positions on the path that reported loops have used end here, the highest last.
    let mut reported: Vec<usize> = Vec::new();
    for root in 0..needs.len() {
        if matches!(visits[root], Visit::New) {
            visits[root] = Visit::OpenAt(0);
            path.push((root as u32, 0));
        }
        while let Some((node, next)) = path.last_mut() {
            let (node, needed) = (*node, &needs[*node as usize]);
            let Some(&other) = needed.get(*next) else {
                let depth_past = |other: &u32| match visits[*other as usize] {
                    Visit::Done { depth } => depth + 1,
                    _ => 0,
                };
                let depth = needed.iter().map(depth_past).max().unwrap_or(0);
                visits[node as usize] = Visit::Done { depth };
                sorted.deepest = sorted.deepest.max((depth, node));
                sorted.order.push(node);
                path.pop();
                reported.pop_if(|position| *position == path.len());
                continue;
            };
            *next += 1;
            match visits[other as usize] {
                Visit::New => {
                    visits[other as usize] = Visit::OpenAt(path.len());
                    path.push((other, 0));
                }
                Visit::OpenAt(position) if reported.last().is_none_or(|&used| used < position) => {
                    sorted.loops.push(path[position..].iter().map(|step| step.0).collect());
                    reported.extend(position..path.len());
                }
                _ => {}
            }
        }
    }
    sorted
}
