//! A policy's episodes along an axis of time. It is a table, so that it breaks across pages.

use std::collections::{HashMap, HashSet};

use super::axis::Axis;
use super::escape;
use crate::report::glossary::{Kind, Span};
use crate::report::numbers::percent;
use crate::report::policy::{PolicyView, window};
use crate::report::presence::{Presence, dependencies_first};

const LEGEND: &str = "<p class=legend><span><i class=bar></i>planned</span>\
    <span class=contingent><i class=bar></i>only in some outcomes</span>\
    <span><i class=nature></i>uncontrollable: ends anywhere in here</span>\
    <span class=dropped><i class=bar></i>✕ dropped: missed if it happens</span>\
    <span><i class=window></i>window of the start (above) or end (below)</span></p>\n";

/// When an event can happen under the policy.
#[derive(Clone, Copy)]
struct Moment {
    soonest: f64,
    latest: f64,
}

struct Row<'a> {
    label: String,
    note: String,
    classes: &'static str,
    /// The ids of the two events, with their moments.
    ends: [(&'a str, Moment); 2],
    /// Where the bar stops: a dropped bound is drawn as long as it would need to be.
    reach: f64,
}

pub fn to_html(view: &PolicyView) -> String {
    let mut rows = span_rows(view, &moments(view));
    if view.words.plan.episodes.is_empty() && view.words.plan.bookings.is_empty() {
        rows.extend(event_rows(view));
    }
    if rows.is_empty() {
        return String::new();
    }
    rows.sort_by(|a, b| a.ends[0].1.soonest.total_cmp(&b.ends[0].1.soonest));
    let ends = || rows.iter().flat_map(|row| row.ends);
    let times = ends().flat_map(|(_, moment)| [moment.soonest, moment.latest]);
    let slots = ends().filter_map(|(event, _)| view.policy.schedule.get(event));
    let windows = slots.flat_map(|slot| [slot.earliest, slot.latest]).flatten();
    let axis = Axis::around(times).and_nearby(windows.chain(rows.iter().map(|row| row.reach)));

    let tick = |at| {
        format!(
            "<span style=\"left:{:.2}%\">{}</span>",
            100.0 * axis.share(at),
            view.words.time_beside(at, rows[0].ends[0].1.soonest)
        )
    };
    let title = escape(&view.words.with_unit("Timeline"));
    let mut out = format!(
        "<section class=timeline>\n<h2>{title}</h2>\n{LEGEND}<div class=rows><table>\n<thead><tr>\
         <th>What</th><th class=number>Start</th><th class=number>End</th>\
         <th class=track><div>{}</div></th></tr></thead>\n<tbody>\n",
        axis.ticks().map(tick).collect::<String>()
    );
    out.extend(rows.iter().map(|row| row_html(row, view, &axis)));
    out + "</tbody></table></div>\n</section>\n"
}

/// The scheduled times, and the ranges that follow from them for the events that nature sets.
fn moments<'a>(view: &PolicyView<'a>) -> HashMap<&'a str, Moment> {
    let at = |time| Moment { soonest: time, latest: time };
    let mut moments: HashMap<_, _> =
        view.slots().into_iter().map(|(id, slot)| (id, at(slot.time()))).collect();
    let durations: Vec<_> =
        view.words.spans.iter().filter(|span| is_left_to_nature(span, view)).collect();
    for index in
        dependencies_first(durations.iter().map(|span| (span.end, vec![span.start])).collect())
    {
        let span = durations[index];
        let Some(end) = moments.get(span.start).map(|start| end_by_nature(span, *start, view)) else {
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

fn is_left_to_nature(span: &Span, view: &PolicyView) -> bool {
    span.kind == Kind::Uncontrollable && view.situation.guard(span.when) != Presence::Never
}

fn end_by_nature(span: &Span, start: Moment, view: &PolicyView) -> Moment {
    let range = view.policy.ranges.get(span.id);
    let min = range.and_then(|range| range.min).or(span.min).unwrap_or(0.0);
    let max = range.and_then(|range| range.max).or(span.max).unwrap_or(min);
    Moment { soonest: start.soonest + min, latest: start.latest + max }
}

/// Every episode and booking that can be active, and every dropped constraint.
fn span_rows<'a>(view: &PolicyView<'a>, moments: &HashMap<&str, Moment>) -> Vec<Row<'a>> {
    let (words, policy) = (view.words, view.policy);
    let enforced: HashSet<&str> = policy.enforced.iter().map(String::as_str).collect();
    let dropped: HashMap<&str, f64> =
        policy.dropped.iter().map(|it| (&*it.id, it.probability)).collect();
    let row = |span: &Span<'a>| {
        let (missed, by_nature) = (dropped.get(span.id), is_left_to_nature(span, view));
        if !(missed.is_some()
            || by_nature
            || span.kind != Kind::Constraint && enforced.contains(span.id))
        {
            return None;
        }
        let start = *moments.get(span.start)?;
        let end = if by_nature { end_by_nature(span, start, view) } else { *moments.get(span.end)? };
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
        Some(Row {
            label: words.title(span.id),
            note: notes.into_iter().flatten().collect::<Vec<_>>().join(" · "),
            classes,
            ends: [(span.start, start), (span.end, end)],
            reach: needed.map_or(end.soonest, |needed| needed.max(end.soonest)),
        })
    };
    words.spans.iter().filter_map(row).collect()
}

/// A plan made of constraints alone has only its events to show.
fn event_rows<'a>(view: &PolicyView<'a>) -> impl Iterator<Item = Row<'a>> {
    view.slots().into_iter().map(|(event, slot)| Row {
        label: view.words.events.of(event).into(),
        note: "event".into(),
        classes: "planned",
        ends: [(event, Moment { soonest: slot.time(), latest: slot.time() }); 2],
        reach: slot.time(),
    })
}

fn row_html(row: &Row, view: &PolicyView, axis: &Axis) -> String {
    let shape = |class: &str, from: f64, to: f64| {
        let (left, right) = (100.0 * axis.share(from.min(to)), 100.0 * axis.share(from.max(to)));
        format!("<i class=\"{class}\" style=\"left:{left:.2}%;width:{:.2}%\"></i>", right - left)
    };
    let [(_, start), (_, end)] = row.ends;
    let mut track = shape("bar", start.soonest, row.reach);
    if end.latest > row.reach {
        track += &shape("nature", row.reach, end.latest);
    }
    let mut times = String::new();
    for ((event, moment), class) in row.ends.into_iter().zip(["window start", "window end"]) {
        let slot = view.policy.schedule.get(event).filter(|_| moment.soonest == moment.latest);
        if let Some(slot) =
            slot.filter(|slot| slot.earliest != slot.latest || slot.latest.is_none())
        {
            track +=
                &shape(class, slot.earliest.unwrap_or(f64::MIN), slot.latest.unwrap_or(f64::MAX));
        }
        let mut time = view.words.time(moment.soonest);
        if time != view.words.time(moment.latest) {
            time += &format!(" to {}", view.words.time_beside(moment.latest, moment.soonest));
        }
        times += &format!(
            "<td class=number>{time}<small>{}</small></td>",
            slot.map_or("by nature".into(), |slot| window(slot, view.words))
        );
    }
    let (label, note) = (escape(&row.label), escape(&row.note));
    format!(
        "<tr class=\"{}\"><td>{label}<small>{note}</small></td>{times}<td class=track><div>{track}</div></td></tr>\n",
        row.classes
    )
}
