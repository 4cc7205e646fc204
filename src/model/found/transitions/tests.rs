use serde_json::{Value, json};

use super::*;
use crate::model::found::{Findings, Found, Law};

fn sound() -> Value {
    let count = |class: usize, region: Value| json!({"count": {"class": class, "region": region}});
    let cause = |feature: Value, curve: Value| json!({"feature": feature, "curve": curve});
    let causes = [
        cause(json!({"input": 0}), json!({"log": 1.0})),
        cause(json!({"direction": {"class": 1, "axis": 1}}), json!({"above": 0.5})),
        cause(count(0, json!({"line": 0})), json!({"is": 1.0})),
    ];
    let change = json!({
        "next": 1,
        "need": {"class": 1, "region": {"hexagon": 3}},
        "effects": [{"causes": causes, "value": 0.5, "standard_error": 0.1}],
    });
    let digits = json!([
        {"feature": count(1, json!({"circle": 2})), "base": 21},
        {"feature": {"neighbor": {"offset": [0, 1, 0], "outside": 2}}, "base": 3},
        {"feature": {"sum": {"square": 1}}, "base": 10},
    ]);
    let observed = json!([{"first": 1, "last": 4, "next": 0}, {"first": 9, "last": 9, "next": 1}]);
    let fates = json!([
        {"odds": {"usual": 0, "changes": [change], "is_certain": false, "hedge": [0.05, 0.05]}},
        {"table": {"digits": digits, "observed": observed}},
    ]);
    let quantity = |name: &str| json!({"name": name, "range": [0, 1], "is_map": true});
    let axis = json!({"name": "", "boundary": "periodic"});
    let law = json!({"transitions": {"classes": [0, 5], "has_colors": false, "fates": fates}});
    json!({"fields": [quantity("u")], "inputs": [quantity("a")], "axes": [axis, axis], "law": law})
}

/// The value with one of its numbers replaced, or one of its lists emptied or doubled, in every way.
fn damaged(value: &Value) -> Vec<Value> {
    let with = |key: &dyn Fn(&mut Value) -> &mut Value, own: &Value| {
        let replaced = |part: Value| {
            let mut whole = value.clone();
            *key(&mut whole) = part;
            whole
        };
        damaged(own).into_iter().map(replaced).collect::<Vec<_>>()
    };
    match value {
        Value::Number(_) => [0, 2, 3, -1, 501, i32::MIN.into(), i32::MAX.into(), u32::MAX.into(), i64::MAX]
            .map(Value::from)
            .into(),
        Value::Array(items) => {
            let each =
                items.iter().enumerate().flat_map(|(index, own)| with(&|whole| &mut whole[index], own));
            each.chain([json!([]), [&items[..], items].concat().into()]).collect()
        }
        Value::Object(fields) => {
            fields.iter().flat_map(|(name, own)| with(&|whole| &mut whole[name], own)).collect()
        }
        _ => Vec::new(),
    }
}

#[test]
fn a_damaged_rule_is_refused_or_can_be_built_and_described() {
    let read = |value: Value| serde_json::from_value::<Found>(value).ok().filter(Found::is_sound);
    assert!(read(sound()).is_some());
    let (all, mut built) = (damaged(&sound()), 0);
    for found in all.iter().cloned().filter_map(read) {
        let Law::Transitions(transitions) = &found.law else { unreachable!() };
        let ground = Ground::new(&vec![5; found.axes.len()], vec![true; found.inputs.len()], true);
        assert_eq!(transitions.chances(&ground, &found.boundary()).results.len(), transitions.classes.len());
        assert!(found.stages(&ground).operations() < 10_000);
        assert!(Findings::of(&found).states.is_some());
        built += 1;
    }
    assert!((50..all.len() - 50).contains(&built), "{built} of {}", all.len());
}
