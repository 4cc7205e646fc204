//! The states of a system that has only a few.

/// How a living cell is held where dying ones must not count. Weights of `1 / ALIVE` then count the living alone.
pub const ALIVE: f32 = (1 << 30) as f32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum States {
    /// -1 and +1.
    Spins,
    /// Whole numbers from 0, and so many of them.
    Colors(usize),
    /// 0 is dead, 1 alive, and the rest are dying.
    Ages(usize),
}

impl States {
    /// From a system's name, such as `totalistic:777,k=3,r=1` or `generations:B2/S/C3`.
    pub fn of(system: &str) -> Option<Self> {
        let (family, detail) = system.split_once(':').unwrap_or((system, ""));
        let count = |key: &str| {
            // A letter for the neighbourhood may follow, as in `C4V`.
            let number =
                |part: &str| part.strip_prefix(key)?.trim_end_matches(char::is_alphabetic).parse().ok();
            let stated = detail.split([',', '/']).find_map(number);
            stated.unwrap_or(2).clamp(2, 256)
        };
        match family {
            "hopfield" => Some(Self::Spins),
            "eca" | "life" | "totalistic" => Some(Self::Colors(count("k="))),
            "generations" | "ltl" if count("C") > 2 => Some(Self::Ages(count("C"))),
            "generations" | "ltl" => Some(Self::Colors(2)),
            _ => None,
        }
    }

    /// The least and the greatest.
    pub fn ends(self) -> [f32; 2] {
        match self {
            Self::Spins => [-1.0, 1.0],
            Self::Colors(count) | Self::Ages(count) => [0.0, (count - 1) as f32],
        }
    }

    pub fn nearest(self, value: f32) -> f32 {
        match self {
            Self::Spins if value >= 0.0 => 1.0,
            Self::Spins => -1.0,
            // Adding 0 turns -0 into 0.
            _ => value.round().clamp(0.0, self.ends()[1]) + 0.0,
        }
    }

    /// A state as a back end holds it.
    pub fn held(self, state: f32) -> f32 {
        if matches!(self, Self::Ages(_)) && state == 1.0 { ALIVE } else { state }
    }

    /// Such as `0 and 1`.
    pub fn listed(self) -> String {
        match self.ends() {
            [low, 1.0] => format!("{low} and 1"),
            [_, high] => format!("whole numbers from 0 to {high}"),
        }
    }
}
