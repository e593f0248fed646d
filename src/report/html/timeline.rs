//! A policy's activities along an axis of time. It is a table, so that it breaks across pages.

use std::collections::{HashMap, HashSet};

use super::axis::{Axis, Tick};
use crate::report::document::abridge;
use crate::report::glossary::{Kind, Span};
use crate::report::numbers::percent;
use crate::report::policy::{PolicyView, window};
use crate::report::presence::dependencies_first;
use crate::report::roster::grouped;

const MOST_VARIANTS: usize = 4;

pub struct Timeline {
    pub title: String,
    pub ticks: Vec<Tick>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub label: String,
    pub classes: &'static str,
    pub note: String,
    /// How the activity differs under other outcomes.
    pub variants: Vec<String>,
    /// The start and the end, each with its window.
    pub times: [(String, String); 2],
    /// Classes and styles.
    pub shapes: Vec<(&'static str, String)>,
}

/// When an event can happen under the policy.
#[derive(Clone, Copy)]
struct Moment {
    soonest: f64,
    latest: f64,
}

struct Variant<'a> {
    label: String,
    note: String,
    classes: &'static str,
    is_conditional: bool,
    /// The ids of the two events, with their moments.
    ends: [(&'a str, Moment); 2],
    /// Where the bar stops: a dropped bound is drawn as long as it would need to be.
    reach: f64,
}

impl Timeline {
    /// Leaves out what follows from events that are `shown` elsewhere.
    pub fn new(view: &PolicyView, shown: &HashSet<&str>) -> Option<Self> {
        let mut variants = variants(view, &moments(view));
        if view.words.plan.episodes.is_empty() {
            variants.extend(events(view));
        }
        let is_shown = |event: &str| {
            shown.contains(event) || !shown.is_empty() && !view.policy.schedule.contains_key(event)
        };
        variants.retain(|it| !it.ends.iter().all(|(event, _)| is_shown(event)));
        let ends = || variants.iter().flat_map(|it| it.ends);
        let times = ends().flat_map(|(_, moment)| [moment.soonest, moment.latest]);
        let slots = ends().filter_map(|(event, _)| view.policy.schedule.get(event));
        let windows = slots.flat_map(|slot| [slot.earliest, slot.latest]).flatten();
        let axis =
            Axis::around(times).and_nearby(windows.chain(variants.iter().map(|it| it.reach)));

        let mut activities = activities(variants);
        activities.sort_by(|a, b| a[0].ends[0].1.soonest.total_cmp(&b[0].ends[0].1.soonest));
        (!activities.is_empty()).then(|| Self {
            title: view.words.with_unit("Timeline"),
            ticks: axis.time_ticks(view.words.clock),
            rows: activities.iter().map(|it| row(it, view, &axis)).collect(),
        })
    }
}

/// Groups variants into activities. A variant that depends on outcomes joins the first activity
/// between the same two events.
fn activities(variants: Vec<Variant>) -> Vec<Vec<Variant>> {
    let mut activities = Vec::new();
    for mut group in grouped(variants, |it| it.ends.map(|(event, _)| event)) {
        group.sort_by_key(|it| (it.is_conditional, it.classes == "dropped"));
        let first = activities.len();
        for variant in group {
            match activities.get_mut(first).filter(|_| variant.is_conditional) {
                Some(activity) => Vec::push(activity, variant),
                None => activities.push(vec![variant]),
            }
        }
    }
    activities
}

/// The scheduled times, and the ranges that follow from them for uncontrollable events.
fn moments<'a>(view: &PolicyView<'a>) -> HashMap<&'a str, Moment> {
    let at = |time| Moment { soonest: time, latest: time };
    let mut moments: HashMap<_, _> =
        view.slots().into_iter().map(|(id, slot)| (id, at(slot.time()))).collect();
    let durations: Vec<_> =
        view.words.spans.iter().filter(|span| view.is_left_to_nature(span)).collect();
    for index in
        dependencies_first(durations.iter().map(|span| (span.end, vec![span.start])).collect())
    {
        let span = durations[index];
        let Some(end) = moments.get(span.start).map(|start| end_by_nature(span, *start, view))
        else {
            continue;
        };
        let known = moments.entry(span.end).or_insert(end);
        *known = Moment {
            soonest: known.soonest.min(end.soonest),
            latest: known.latest.max(end.latest),
        };
    }
    moments
}

fn end_by_nature(span: &Span, start: Moment, view: &PolicyView) -> Moment {
    let range = view.policy.ranges.get(span.id);
    let min = range.and_then(|range| range.min).or(span.min).unwrap_or(0.0);
    let max = range.and_then(|range| range.max).or(span.max).unwrap_or(min);
    Moment { soonest: start.soonest + min, latest: start.latest + max }
}

/// Every episode that can be active, and every dropped constraint.
fn variants<'a>(view: &PolicyView<'a>, moments: &HashMap<&str, Moment>) -> Vec<Variant<'a>> {
    let (words, policy) = (view.words, view.policy);
    let enforced: HashSet<&str> = policy.enforced.iter().map(String::as_str).collect();
    let dropped: HashMap<&str, f64> =
        policy.dropped.iter().map(|it| (&*it.id, it.probability)).collect();
    let row = |span: &Span<'a>| {
        let (missed, by_nature) = (dropped.get(span.id), view.is_left_to_nature(span));
        if !(missed.is_some()
            || by_nature
            || span.kind == Kind::Episode && enforced.contains(span.id))
        {
            return None;
        }
        let start = *moments.get(span.start)?;
        let end =
            if by_nature { end_by_nature(span, start, view) } else { *moments.get(span.end)? };
        let condition = view.situation.condition(span.when, words);
        let classes = match (missed, by_nature, condition.is_empty()) {
            (Some(_), ..) => "dropped",
            (None, true, true) => "uncontrollable",
            (None, true, false) => "uncontrollable contingent",
            (None, false, true) => "planned",
            (None, false, false) => "contingent",
        };
        let notes = [
            missed.map(|chance| format!("✕ dropped, {}", percent(*chance))),
            by_nature.then(|| "uncontrollable".into()),
            Some(words.range(span)),
            (!condition.is_empty()).then(|| format!("when {condition}")),
        ];
        let is_given_up = missed.is_some() && !enforced.contains(span.id);
        let needed = span.min.filter(|_| is_given_up).map(|min| start.latest + min);
        Some(Variant {
            label: words.title(span.id),
            note: notes.into_iter().flatten().collect::<Vec<_>>().join(" · "),
            classes,
            is_conditional: !condition.is_empty(),
            ends: [(span.start, start), (span.end, end)],
            reach: needed.map_or(end.soonest, |needed| needed.max(end.soonest)),
        })
    };
    words.spans.iter().filter_map(row).collect()
}

/// A plan made of constraints alone has only its events to show.
fn events<'a>(view: &PolicyView<'a>) -> impl Iterator<Item = Variant<'a>> {
    view.slots().into_iter().map(|(event, slot)| Variant {
        label: view.words.events.of(event).into(),
        note: "event".into(),
        classes: "planned",
        is_conditional: false,
        ends: [(event, Moment { soonest: slot.time(), latest: slot.time() }); 2],
        reach: slot.time(),
    })
}

fn row(activity: &[Variant], view: &PolicyView, axis: &Axis) -> Row {
    let (main, words) = (&activity[0], view.words);
    let [(start_event, start), (end_event, mut end)] = main.ends;
    let mut shapes = Vec::new();
    for variant in &activity[1..] {
        let other = variant.ends[1].1;
        end = Moment {
            soonest: end.soonest.min(other.soonest),
            latest: end.latest.max(other.latest),
        };
        if variant.classes == "dropped" && variant.reach > main.reach {
            shapes.push(("overrun", axis.place(main.reach, variant.reach)));
        }
    }
    let reach = if main.classes == "dropped" { main.reach } else { end.soonest };
    shapes.push(("bar", axis.place(start.soonest, reach)));
    if end.latest > reach {
        shapes.push(("nature", axis.place(reach, end.latest)));
    }
    let ends = [(start_event, start, "window start"), (end_event, end, "window end")];
    let times = ends.map(|(event, moment, class)| {
        let slot = view.policy.schedule.get(event).filter(|_| moment.soonest == moment.latest);
        if let Some(slot) =
            slot.filter(|slot| slot.earliest != slot.latest || slot.latest.is_none())
        {
            shapes.push((
                class,
                axis.place(slot.earliest.unwrap_or(f64::MIN), slot.latest.unwrap_or(f64::MAX)),
            ));
        }
        let mut time = words.time(moment.soonest);
        if time != words.time(moment.latest) {
            time += &format!(" to {}", words.time_beside(moment.latest, moment.soonest));
        }
        (time, slot.map_or("by nature".into(), |slot| window(slot, words)))
    });
    let variants = activity[1..].iter().map(|it| format!("{}: {}", it.label, it.note));
    let variants = abridge(variants.collect(), MOST_VARIANTS);
    Row {
        label: main.label.clone(),
        classes: main.classes,
        note: main.note.clone(),
        variants,
        times,
        shapes,
    }
}
