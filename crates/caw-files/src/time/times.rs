//! The times that frames carry.

use caw_base::error::{Message, Reason, Result, doubt};

use super::calendar::{Calendar, DAY};

/// When each frame of a series was taken, in any order.
///
/// ```
/// use caw_gpu::Times;
///
/// Times::since(&[0.0, 6.0, 12.0], "hours since 2024-01-31", "standard")?;
/// Times::written(&["30/01/2024", "31/01/2024", "01/02/2024"], None)?;
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Times {
    pub values: Vec<f64>,
    /// With one, the values are seconds since 1970 began.
    pub calendar: Option<Calendar>,
    /// The values say which frame comes first, and nothing else.
    pub(crate) is_order_only: bool,
}

impl Times {
    /// Numbers in any one unit.
    pub fn plain(values: &[f64]) -> Self {
        Self { values: values.to_vec(), calendar: None, is_order_only: false }
    }

    /// Refuses times that are there but could not be `read`, or gives `None` if that doubt is accepted.
    pub fn or_doubt(read: Result<Self>) -> Result<Option<Self>> {
        match read {
            Err(error) if error.reason() == Reason::Other => {
                Self::unread(Message::from(error).cause()).map(|()| None)
            }
            read => read.map(Some),
        }
    }

    /// The same doubt, from its cause alone.
    pub fn unread(cause: impl Into<Message>) -> Result<()> {
        doubt!(
            TIMES,
            [cause.into()],
            fix: "write dates like 2024-01-31 06:00, or give numbers units like \"days since 1850-01-01\"",
            guess: "the frames have no dates, and the first or lowest is taken for the oldest",
        )
    }

    pub(crate) fn dated(seconds: Vec<f64>, calendar: Calendar) -> Self {
        Self { values: seconds, calendar: Some(calendar), is_order_only: false }
    }

    /// Durations in seconds, or times of day in the order in which they were written, which may pass midnight.
    pub(crate) fn of_day(seconds: &[f64]) -> Self {
        let mut values = seconds.to_vec();
        if seconds.iter().all(|time| (0.0..DAY).contains(time)) {
            for index in 1..values.len() {
                // The shorter way round the clock is the one that was taken.
                let step = (seconds[index] - seconds[index - 1]).rem_euclid(DAY);
                values[index] = values[index - 1] + if step > DAY / 2.0 { step - DAY } else { step };
            }
        }
        Self::plain(&values)
    }

    pub(crate) fn as_order(&self) -> Self {
        Self { is_order_only: true, ..Self::plain(&self.values) }
    }

    pub fn label(&self, frame: usize) -> String {
        let time = self.values[frame];
        self.calendar.map_or(time.to_string(), |calendar| calendar.date(time).to_string())
    }

    /// The frames from the earliest on.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.values.len()).collect();
        order.sort_by(|&a, &b| self.values[a].total_cmp(&self.values[b]));
        order
    }

    pub(super) fn sorted(&self) -> Vec<f64> {
        self.order().into_iter().map(|frame| self.values[frame]).collect()
    }

    pub(super) fn least_step(&self) -> f64 {
        self.sorted().windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn are_distinct(&self) -> bool {
        self.least_step() > 0.0
    }
}
