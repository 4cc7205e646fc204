//! How Golly and LifeWiki write rules that count.

use caw_base::error::{Result, bad_input};

use super::counting::{Counting, Counts, Outline};

const MAX_RADIUS: usize = 500;
const MAX_STATES: usize = 256;

pub fn parse(text: &str) -> Result<Counting> {
    let upper = text.to_ascii_uppercase().replace(' ', "");
    let rule = if upper.contains(',') { larger_than_life(&upper) } else { generations(&upper) };
    let rule = rule
        .filter(|rule| (1..=MAX_RADIUS).contains(&rule.radius) && (2..=MAX_STATES).contains(&rule.states));
    rule.ok_or_else(|| {
        let shown: String = text.chars().take(60).collect();
        bad_input!(
            "{shown:?} is not a Life-like, Generations or Larger than Life rule; write it like B3/S23, B2/S/C3 or \
             R5,C0,M1,S34..58,B34..45,NM, without letters for the places of neighbours"
        )
    })
}

/// `B2/S345/C4` or `345/2/4`, and `B2/S34H` or `B1/S1V` for other neighbourhoods.
fn generations(text: &str) -> Option<Counting> {
    let (outline, suffix, most) = match text.chars().last()? {
        'V' => (Outline::Diamond, "V", 4),
        'H' => (Outline::Hexagon, "H", 6),
        _ => (Outline::Square, "", 8),
    };
    let spaced = text
        .strip_suffix(suffix)?
        .replace('S', "/S")
        .replace('C', "/C")
        .replace("//S", "/S")
        .replace("//C", "/C");
    let parts: Vec<&str> =
        spaced.strip_prefix("/S").map_or(spaced.as_str(), |_| &spaced[1..]).split('/').collect();
    let (first, second, states) = match parts[..] {
        [first, second] => (first, second, 2),
        [first, second, states] => (first, second, states.trim_start_matches(['C', 'G']).parse().ok()?),
        _ => return None,
    };
    let (born, survives) = if first.starts_with('B') { (first, second) } else { (second, first) };
    let digits = |text: &str, letter: char| {
        let digits = text.strip_prefix(letter).unwrap_or(text).chars().map(|digit| digit.to_digit(most + 1));
        let mut digits: Vec<u32> = digits.collect::<Option<_>>()?;
        digits.sort_unstable();
        digits.dedup();
        Some(digits)
    };
    let (born, survives) = (digits(born, 'B')?, digits(survives, 'S')?);
    let [b, s] = [&born, &survives].map(|digits| caw_base::data::join(digits, ""));
    let name = if states == 2 {
        format!("life:B{b}/S{s}{suffix}")
    } else {
        format!("generations:B{b}/S{s}/C{states}{suffix}")
    };
    let counts = |digits: Vec<u32>| digits.into_iter().map(|count| count as usize..=count as usize).collect();
    Some(Counting {
        name,
        radius: 1,
        outline,
        counts_itself: false,
        born: counts(born),
        survives: counts(survives),
        states,
    })
}

/// `R5,C0,M1,S34..58,B34..45,NM`, `R2,C2,S6-9,B7-8,10`, or Evans's `5,34,45,34,58`.
fn larger_than_life(text: &str) -> Option<Counting> {
    if let Some(&[radius, b, to_b, s, to_s]) =
        text.split(',').map(|number| number.parse::<usize>().ok()).collect::<Option<Vec<_>>>().as_deref()
    {
        return larger_than_life(&format!("R{radius},C0,M1,S{s}..{to_s},B{b}..{to_b},NM"));
    }
    let mut rule = Counting {
        name: format!("ltl:{text}"),
        radius: 0,
        outline: Outline::Square,
        counts_itself: false,
        born: Counts::new(),
        survives: Counts::new(),
        states: 2,
    };
    let mut key = ' ';
    for item in text.split(',') {
        let value = item.strip_prefix(|letter: char| letter.is_ascii_alphabetic());
        key = if value.is_some() {
            item.chars().next()?
        } else {
            Some(key).filter(|key| "SB".contains(*key))?
        };
        match (key, value.unwrap_or(item)) {
            ('R', radius) => rule.radius = radius.parse().ok()?,
            ('C', states) => rule.states = states.parse::<usize>().ok()?.max(2),
            ('M', middle @ ("0" | "1")) => rule.counts_itself = middle == "1",
            ('N', "M") => rule.outline = Outline::Square,
            ('N', "N") => rule.outline = Outline::Diamond,
            ('N', "C") => rule.outline = Outline::Circle,
            ('N', "H") => rule.outline = Outline::Hexagon,
            ('S' | 'B', "") => {}
            ('S' | 'B', counts) => {
                let (least, most) =
                    counts.split_once("..").or(counts.split_once('-')).unwrap_or((counts, counts));
                let list = if key == 'S' { &mut rule.survives } else { &mut rule.born };
                list.push(least.parse().ok()?..=most.parse().ok()?);
            }
            _ => return None,
        }
    }
    Some(rule)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_notation_gives_the_same_rule() {
        for (name, texts) in [
            ("generations:B2/S345/C4", &["345/2/4", "B2/S345/4", "b2s345c4", "S543/B2/C4"][..]),
            ("generations:B2/S/C3", &["/2/3", "B2/S/C3"]),
            ("life:B2/S34H", &["B2/S34H", "34/2h"]),
            ("ltl:R5,C0,M1,S34..58,B34..45,NM", &["5,34,45,34,58", "r5, c0, m1, s34..58, b34..45, nm"]),
        ] {
            texts.iter().for_each(|text| assert_eq!(parse(text).unwrap().name, name));
        }
        assert_eq!(parse("R2,C2,S6-9,11,B7").unwrap().survives, [6..=9, 11..=11]);
        assert!(
            ["B2a/S23", "B5/S1V", "R0,C0,S1,B1", "/2/300", "R2,C2,S1,B1,NX"]
                .iter()
                .all(|text| parse(text).is_err())
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn a_rule_s_name_is_read_back(text in "(R1,|[BSCMNVH/,é-]|\\.\\.|[0-4]){0,9}") {
            if let Ok(rule) = parse(&text) {
                prop_assert_eq!(&parse(rule.name.split_once(':').unwrap().1).unwrap(), &rule);
            }
        }
    }
}
