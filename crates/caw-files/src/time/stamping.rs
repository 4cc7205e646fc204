//! Finds how a series of months is stamped.

use super::{
    axis::{TimeAxis, Unit},
    calendar::DAY,
    months::Middle,
};

impl TimeAxis {
    /// With the way of stamping months that gives the most of these times. NaN stands for a missing frame.
    pub(super) fn stamped_like(self, times: &[f64]) -> Self {
        let Unit::Months { calendar, into, .. } = self.unit else { return self };
        let stamped = |into, middle| Self { unit: Unit::Months { calendar, into, middle }, ..self };
        let last = times.len() - 1;
        let half = (self.step / 2.0) as u8;
        let middles = |offset: f32, is_whole_day: bool| {
            [half, half.saturating_sub(1)].map(|months_before| Middle { months_before, offset, is_whole_day })
        };
        let exact = middles(0.0, false);
        let shifted = exact.map(|middle| Middle {
            offset: (times[last] - stamped(into, Some(middle)).time_at(last as i64)) as f32,
            ..middle
        });
        let rounded = [0.0, -0.5, -1.0, 0.5].into_iter().flat_map(|days| middles(days * DAY as f32, true));
        let at_middle = |middle| stamped(into, Some(middle));
        let on_day = |day: f64| stamped((day - 1.0) * DAY + into.rem_euclid(DAY), None);
        let mut ways = exact.map(at_middle).to_vec();
        ways.extend([self, on_day(30.0), on_day(29.0)]);
        ways.extend(shifted.into_iter().chain(rounded).map(at_middle));
        let misses = |way: &Self| way.misses(times);
        let best = ways.into_iter().min_by_key(misses);
        best.filter(|best| 2 * misses(best) < times.iter().filter(|time| !time.is_nan()).count())
            .unwrap_or(self)
    }
}

#[cfg(test)]
mod tests {
    use crate::time::{Times, calendar::DAY};

    const LENGTHS: [f64; 12] = [31.0, 28.0, 31.0, 30.0, 31.0, 30.0, 31.0, 31.0, 30.0, 31.0, 30.0, 31.0];

    /// The days from the start of 2001 to that of each month of twelve years.
    fn edges(calendar: &str) -> Vec<f64> {
        let length = |month: usize| match calendar {
            "360_day" => 30.0,
            "standard" if month % 48 == 37 => 29.0,
            _ => LENGTHS[month % 12],
        };
        (0..=144).map(|month| (0..month).map(length).sum()).collect()
    }

    #[test]
    fn stamps_and_spans_go_on_as_they_began() {
        let ways: [fn(f64, f64) -> f64; 7] = [
            |start, end| (start + end) / 2.0,
            |start, end| (start + end - 1.0) / 2.0,
            |start, end| ((start + end) / 2.0).floor(),
            |start, end| ((start + end - 1.0) / 2.0).floor() + 0.5,
            |start, _| start,
            |_, end| end - 1.0,
            |start, end| (start + 29.0).min(end - 1.0),
        ];
        for calendar in ["standard", "noleap", "360_day"] {
            let seconds = |days: &[f64]| Times::since(days, "days since 2001-01-01", calendar).unwrap();
            for (first, months) in [(0, 1), (11, 3), (0, 3), (0, 12), (2, 12)] {
                let edges: Vec<f64> = edges(calendar).into_iter().skip(first).step_by(months).collect();
                for (index, way) in ways.iter().enumerate() {
                    let stamps: Vec<f64> = edges.windows(2).map(|span| way(span[0], span[1])).collect();
                    let known = stamps.len() / 2;
                    let axis = seconds(&stamps[..known]).timeline(|_| String::new()).unwrap().axis.unwrap();
                    let [stamps, edges] = [&stamps, &edges].map(|days| seconds(days).values);
                    for frame in known..stamps.len() {
                        let case = format!("{calendar}, {months} from {first}, way {index}, frame {frame}");
                        assert_eq!((axis.time_at(frame as i64) - stamps[frame]) / DAY, 0.0, "{case}");
                        let span = Some([edges[frame], edges[frame + 1]]);
                        assert_eq!(
                            axis.span_at(frame as i64, Some((1, [edges[1], edges[2]]))),
                            span,
                            "{case}"
                        );
                        assert!(index > 0 || axis.span_at(frame as i64, None) == span, "{case}");
                    }
                }
            }
        }
    }
}
