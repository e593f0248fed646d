//! The distributions of uncontrollable episodes.

use super::{NOISE, Reader, v1};
use crate::plan::{LARGEST_BOUND, Law, Shape, Ticks, nearest_tick, to_time};
use v1::distribution::{Kind, Moments};

impl Reader<'_> {
    /// `min` and `max` are the episode's, rounded inward. `None` after a fault.
    pub(super) fn law(
        &mut self,
        episode: &v1::Episode,
        min: Ticks,
        max: Option<Ticks>,
    ) -> Option<Law> {
        let kind = &episode.distribution.as_ref()?.kind;
        if !episode.uncontrollable {
            let problem = "only an uncontrollable episode has a distribution; set `uncontrollable`";
            return self.refuse("distribution", problem);
        }
        let in_ticks = |time: f64| time / to_time(1);
        let shape = match kind {
            None => {
                let problem = "give one of normal, lognormal, uniform, triangular and samples";
                return self.refuse("distribution", problem);
            }
            Some(Kind::Normal(moments)) => {
                let [mean, sd] = self.moments("normal", moments, false)?.map(in_ticks);
                Shape::Normal { mean, sd }
            }
            Some(Kind::Lognormal(moments)) => {
                let [mean, sd] = self.moments("lognormal", moments, true)?.map(in_ticks);
                Shape::lognormal(mean, sd)
            }
            Some(Kind::Uniform(_) | Kind::Triangular(_)) if max.is_none() => {
                return self
                    .refuse("max", "a uniform or triangular distribution needs a finite max");
            }
            Some(Kind::Uniform(_)) => Shape::Uniform,
            Some(Kind::Triangular(v1::distribution::Triangular { mode })) => {
                let (min, max) = (episode.min(), episode.max());
                if !(min - NOISE..=max + NOISE).contains(mode) {
                    let problem = format!("the mode {mode} is not from min {min} to max {max}");
                    return self.refuse("distribution.triangular.mode", &problem);
                }
                Shape::Triangular { mode: in_ticks(*mode) }
            }
            Some(Kind::Samples(v1::distribution::Samples { values })) => {
                if let Some(at) = values.iter().position(|value| !is_in_range(*value)) {
                    let problem =
                        format!("a sample is a number up to 4e9 in size, not {:e}", values[at]);
                    return self.refuse(&format!("distribution.samples.values[{at}]"), &problem);
                } else if values.is_empty() {
                    return self.refuse("distribution.samples.values", "there are no samples");
                }
                Shape::Samples(values.iter().copied().map(nearest_tick).collect())
            }
        };
        Law::new(shape, min, max).or_else(|| {
            let upper = max.map_or("up".into(), |max| format!("to {}", to_time(max)));
            let problem = format!("the distribution has no mass from {} {upper}", to_time(min));
            self.refuse("distribution", &problem)
        })
    }

    fn refuse<T>(&mut self, field: &str, problem: &str) -> Option<T> {
        self.fault(field, problem);
        None
    }

    fn moments(&mut self, kind: &str, moments: &Moments, positive: bool) -> Option<[f64; 2]> {
        let mut read = |name: &str, value: f64, positive: bool| {
            if is_in_range(value) && (value > 0.0 || !positive) {
                return Some(value);
            }
            let range = if positive { "above 0 and up to 4e9" } else { "up to 4e9 in size" };
            let problem =
                format!("the {name} of a {kind} distribution is a number {range}, not {value}");
            self.refuse(&format!("distribution.{kind}.{name}"), &problem)
        };
        let [mean, sd] = [read("mean", moments.mean, positive), read("sd", moments.sd, true)];
        Some([mean?, sd?])
    }
}

fn is_in_range(value: f64) -> bool {
    (-LARGEST_BOUND..=LARGEST_BOUND).contains(&value)
}
