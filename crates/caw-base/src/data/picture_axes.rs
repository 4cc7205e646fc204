//! Which axes of an array are a picture's rows, columns and colours.

#[derive(Clone, Copy)]
pub struct PictureAxes {
    pub rows: usize,
    pub columns: usize,
    /// 1 or 3.
    pub channels: usize,
    /// Each colour is a plane of its own, as in PyTorch.
    pub is_planar: bool,
}

impl PictureAxes {
    /// Further axes of extent 1 do not count.
    pub fn of(shape: &[usize]) -> Option<Self> {
        let (rows, columns, channels, is_planar) = match *shape {
            [columns] => (1, columns, 1, false),
            [rows, columns] | [rows, columns, 1] => (rows, columns, 1, false),
            [rows, columns, 3] => (rows, columns, 3, false),
            [3, rows, columns] if rows > 1 => (rows, columns, 3, true),
            _ => {
                let short = shape.iter().position(|&extent| extent == 1)?;
                return Self::of(&[&shape[..short], &shape[short + 1..]].concat());
            }
        };
        Some(Self { rows, columns, channels, is_planar })
    }

    /// That of the picture, with any colours last.
    pub fn shape(self) -> Vec<usize> {
        [self.rows, self.columns, 3][..if self.channels == 3 { 3 } else { 2 }].to_vec()
    }

    /// For each of the picture's values in turn, its place in the array.
    pub fn places(self) -> impl ExactSizeIterator<Item = usize> {
        let pixels = self.rows * self.columns;
        (0..pixels * self.channels).map(move |at| if self.is_planar { at % 3 * pixels + at / 3 } else { at })
    }
}
