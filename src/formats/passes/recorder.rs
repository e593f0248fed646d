//! Turns "the on-board recorder must not overflow" into minimum numbers of contacts.
//!
//! A recorder overflows only if, in some stretch of time, the data that it gains exceeds its
//! capacity plus what the contacts download. A contact may lie anywhere in its pass, so it counts
//! only for stretches that contain the whole pass.

use super::settings::Recorder;

/// A stretch of time in which at least `contacts` passes must be booked. It has the passes that
/// rise after the pass `after` rises, and set before the pass `until` sets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    /// `None` if the stretch begins when the recorder starts.
    pub after: Option<usize>,
    /// `None` if the stretch lasts until the recorder stops.
    pub until: Option<usize>,
    pub contacts: f64,
}

impl Stretch {
    pub fn passes(self, windows: &[[f64; 2]]) -> impl Iterator<Item = usize> {
        let from = self.after.map_or(f64::NEG_INFINITY, |pass| windows[pass][0]);
        let to = self.until.map_or(f64::INFINITY, |pass| windows[pass][1]);
        let first = windows.partition_point(|window| window[0] <= from);
        (first..windows.partition_point(|window| window[0] < to))
            .filter(move |&at| windows[at][1] < to)
    }
}

/// The stretches whose minimum does not follow from that of a shorter one. They are grouped by
/// where they begin, latest first. `windows` are in order of their rises, and the recorder runs
/// from `start` to `end`.
pub fn stretches(
    recorder: &Recorder,
    windows: &[[f64; 2]],
    start: f64,
    end: f64,
) -> impl Iterator<Item = Vec<Stretch>> + use<> {
    let [capacity, per_hour, initial] = [recorder.capacity, recorder.per_hour, recorder.initial]
        .map(|amount| amount.unwrap_or_default().0);
    let per_contact = recorder.per_contact.map_or(capacity, |amount| amount.0);
    let passes = windows.iter().enumerate();
    let mut ends: Vec<_> = passes.clone().map(|(at, window)| (Some(at), window[1])).collect();
    ends.sort_by(|a, b| a.1.total_cmp(&b.1));
    ends.push((None, end));
    let mut starts = vec![(None, start, initial)];
    starts.extend(passes.map(|(at, window)| (Some(at), window[0].max(start), 0.0)));
    // For each end, the most contacts that a stretch with that end and a later start requires.
    let mut asked = vec![0.0; ends.len()];
    starts.into_iter().rev().map(move |(after, from, held)| {
        let (mut found, mut most) = (Vec::new(), 0.0);
        for (&(until, to), asked) in ends.iter().zip(&mut asked) {
            let excess = held + per_hour * (to - from) / 3_600.0 - capacity;
            let contacts = (excess / per_contact - 1e-9).ceil();
            if contacts > most && contacts > *asked {
                found.push(Stretch { after, until, contacts });
            }
            (most, *asked) = (contacts.max(most), contacts.max(*asked));
        }
        found
    })
}

#[cfg(test)]
mod tests {
    use super::super::values::Amount;
    use super::*;

    #[test]
    fn the_stretches_hold_just_where_no_placing_of_the_contacts_overflows() {
        let mut verdicts = [0; 2];
        for seed in 0..300 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let mut rises: Vec<u32> = (0..6).map(|_| rng.u32(0..24)).collect();
            rises.sort_unstable();
            let hours: Vec<[u32; 2]> =
                rises.iter().map(|&rise| [rise, rise + rng.u32(1..3)]).collect();
            let windows: Vec<_> =
                hours.iter().map(|it| it.map(|hour| f64::from(hour * 3_600))).collect();
            let [capacity, drain, initial] =
                [rng.u32(8..16), rng.u32(3..16), rng.u32(0..5)].map(f64::from);
            let recorder = Recorder {
                capacity: Some(Amount(capacity)),
                per_hour: Some(Amount(1.0)),
                per_contact: Some(Amount(drain)),
                initial: Some(Amount(initial)),
            };
            let stretches: Vec<_> =
                stretches(&recorder, &windows, 0.0, 26.0 * 3_600.0).flatten().collect();
            for taken in 0..64u32 {
                let is_taken = |pass: &usize| taken >> pass & 1 == 1;
                let kept = |it: &Stretch| {
                    it.passes(&windows).filter(is_taken).count() as f64 >= it.contacts
                };
                // Each contact is at its rise, or else at its set.
                let overflows = |late: u32| {
                    let mut level = initial;
                    (0..26).any(|hour| {
                        let now = (0..6)
                            .filter(is_taken)
                            .filter(|&at| hours[at][late as usize >> at & 1] == hour);
                        level = (level - drain * now.count() as f64).max(0.0) + 1.0;
                        level > capacity
                    })
                };
                let is_safe = !(0..64).filter(|late| late & !taken == 0).any(overflows);
                assert_eq!(stretches.iter().all(kept), is_safe, "seed {seed}, passes {taken:06b}");
                verdicts[usize::from(is_safe)] += 1;
            }
        }
        assert!(verdicts.iter().all(|&count| count > 2_000), "{verdicts:?}");
    }
}
