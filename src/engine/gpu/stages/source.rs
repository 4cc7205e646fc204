//! The shader of a stage. Only numbers and fixed words reach it.

use crate::{
    engine::gpu::source::{SCALAR_LANES, counts, float, functions, hash, statements},
    model::{
        Boundary,
        stages::{MOST_AXES, Offset, Reading, Stage, Stages},
    },
};

pub const WORKGROUP: usize = 256;
/// The bindings that come before the buffers of layers.
pub const OTHER_BINDINGS: usize = 2;

/// The last axes are the grid's, and any before them have the `filler`.
fn vector(filler: impl ToString, own: impl ExactSizeIterator<Item = impl ToString>) -> String {
    let leading = vec![filler.to_string(); MOST_AXES - own.len()];
    format!(
        "vec3({})",
        leading.into_iter().chain(own.map(|part| part.to_string())).collect::<Vec<_>>().join(", ")
    )
}

fn grid(stages: &Stages) -> String {
    let axes = || stages.shape.iter().zip(&stages.boundary).enumerate();
    let period = |extent: usize, boundary: Boundary| match boundary {
        Boundary::Reflect => (2 * extent - 2).max(1),
        _ => extent,
    };
    let laps = |(axis, (&extent, &boundary))| {
        let reach = stages.list.iter().map(|stage| stages.reach(stage, axis)).max().unwrap_or(0);
        reach.next_multiple_of(period(extent, boundary))
    };
    let which = |test: fn(&Boundary) -> bool| vector(false, stages.boundary.iter().map(test));
    let constants = [
        ("EXTENT: vec3<i32>", vector(1, stages.shape.iter())),
        ("PERIOD: vec3<i32>", vector(1, axes().map(|(_, (&extent, &boundary))| period(extent, boundary)))),
        ("LAPS: vec3<i32>", vector(0, axes().map(laps))),
        ("IS_PERIODIC", which(|boundary| *boundary == Boundary::Periodic)),
        ("IS_MIRRORED", which(|boundary| *boundary == Boundary::Reflect)),
        ("IS_FIXED", which(|boundary| matches!(boundary, Boundary::Fixed(_)))),
    ];
    constants.iter().map(|(name, value)| format!("const {name} = {value};\n")).collect()
}

/// Each of the `buffers` holds so many layers. A stage names constant ones, so drivers drop the branches.
fn layers(buffers: usize, in_each: usize) -> String {
    let mut code = String::new();
    let (mut load, mut store) = (String::new(), String::new());
    for buffer in 0..buffers {
        let binding = OTHER_BINDINGS + buffer;
        code +=
            &format!("@group(0) @binding({binding}) var<storage, read_write> layers{buffer}: array<f32>;\n");
        let (test, value) = (format!("layer / {in_each}u == {buffer}u"), format!("layers{buffer}[at]"));
        load += &format!("if {test} {{ return {value}; }}\n");
        store += &format!("if {test} {{ {value} = value; }}\n");
    }
    let at = format!("let at = layer % {in_each}u * CELLS + cell;\n");
    code + &format!("fn load(layer: u32, cell: u32) -> f32 {{\n{at}{load}return 0.0;\n}}\n")
        + &format!("fn store(layer: u32, cell: u32, value: f32) {{\n{at}{store}}}\n")
}

fn reading(stages: &Stages, reading: Reading) -> String {
    match reading {
        Reading::Layer(layer, offset) if offset == Offset::default() => format!("load({layer}u, cell)"),
        Reading::Layer(layer, offset) => {
            let place = format!("place + {}", vector(0, offset[..stages.shape.len()].iter()));
            let inside = format!("load({layer}u, neighbor({place}))");
            match stages.outside[layer] {
                Some(value) => format!("select({inside}, {}, is_outside({place}))", float(value.into())),
                None => inside,
            }
        }
        Reading::Number(index) => format!("bitcast<f32>(words[{}u])", 2 * stages.draws() + index),
        Reading::Draw(draw) => format!("draw({draw}u, cell)"),
    }
}

pub fn of_stage(stages: &Stages, stage: &Stage, buffers: usize, in_each: usize) -> String {
    let mut code = counts(&[
        ("WORKGROUP", WORKGROUP),
        ("CELLS", stages.cells()),
        ("FIELDS", stages.fields),
        ("FIRST_COPY", stages.outside.len()),
    ]);
    code += &(grid(stages) + SCALAR_LANES + &functions() + &hash() + &layers(buffers, in_each));
    code += include_str!("../../../../shaders/stage.wgsl");
    code += "fn stage(cell: u32, place: vec3<i32>) {\n";
    code += &statements(&stage.program, |input| reading(stages, stages.reading(input)));
    for (layer, result) in stage.writes.iter().zip(&stage.program.results) {
        code += &format!("store({layer}u, cell, v{result});\n");
    }
    code + "}\n"
}
