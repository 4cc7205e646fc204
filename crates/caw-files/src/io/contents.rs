//! What a file of one array holds, with what it says about it.

use caw_base::error::{Result, bad_input, setting};

use crate::{datasets::Dataset, time::Times};

pub struct Contents {
    pub dataset: Dataset,
    /// The stored value of white, if it is a picture.
    pub white: Option<f32>,
    /// Whether the reader has seen to it that time is the first axis after any runs.
    pub is_in_order: bool,
    /// If not, the axis that the file marks as time.
    pub time_axis: Option<usize>,
    pub times: Option<Times>,
}

impl From<Dataset> for Contents {
    fn from(dataset: Dataset) -> Self {
        Self { dataset, white: None, is_in_order: false, time_axis: None, times: None }
    }
}

/// Which of a file's arrays holds the data: the one that is `wanted`, or else the only one with the most axes.
pub fn choose(arrays: &[(&str, usize)], wanted: Option<&str>) -> Result<usize> {
    let listed = |least_axes: usize| {
        let names = arrays.iter().filter(|array| array.1 >= least_axes).map(|array| format!("{:?}", array.0));
        names.take(20).collect::<Vec<_>>().join(", ")
    };
    let most = arrays.iter().map(|array| array.1).max();
    let most = most.ok_or_else(|| bad_input!("it holds no array of numbers; give a file that does"))?;
    if let Some(wanted) = wanted {
        let found = arrays.iter().position(|array| array.0 == wanted);
        let unknown = || {
            bad_input!([setting("variable"), format!(" {wanted:?} is not in it; use one of {}", listed(0))])
        };
        return found.ok_or_else(unknown);
    }
    match (0..arrays.len()).filter(|&index| arrays[index].1 == most).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        _ => Err(bad_input!([
            format!(
                "it holds several variables ({}); keep one, or for a series choose one with ",
                listed(most)
            ),
            setting("variable")
        ])
        .at("variable")),
    }
}
