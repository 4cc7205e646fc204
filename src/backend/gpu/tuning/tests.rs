use std::path::Path;

use crate::backend::{
    Engine,
    conformance::{Case, exercise},
    gpu::{Gpu, Setup, tests::setup},
};

/// A small lattice that is tuned as a part of a large job.
fn tuned(setup: &Setup, cache: &Path, expected_steps: usize) -> Gpu {
    let spec = Case::new(&[24, 40], &[1, 2]).spec().unwrap();
    let setup = Setup { cache: Some(cache.to_owned()), expected_steps, ..setup.clone() };
    Gpu::for_part(&spec, &setup, 1 << 24).unwrap().unwrap()
}

fn only_file(folder: &Path) -> std::path::PathBuf {
    let files: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 1, "{files:?}");
    files[0].clone()
}

#[test]
fn a_finding_is_kept_and_no_state_of_the_cache_changes_the_weights() {
    let Some(setup) = setup() else { return };
    let folder = tempfile::tempdir().unwrap();
    let run = |cache: &Path| {
        let mut gpu = tuned(&setup, cache, 16);
        (gpu.placement().tuning_seconds > 0.0, exercise(&mut gpu, 9).unwrap().arrays)
    };
    let (was_tuned, truth) = run(folder.path());
    assert!(was_tuned && run(folder.path()) == (false, truth.clone()));

    let file = only_file(folder.path());
    let stored: serde_json::Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
    let winning = |width: usize, way: serde_json::Value, steps: usize| {
        let choice = serde_json::json!({ "variant": { "width": width, "workgroup": 64 }, "way": way });
        let finding = serde_json::json!({ "winner": [choice, steps], "cut_short_at": null });
        serde_json::json!({ "key": stored["key"], "finding": finding }).to_string()
    };
    let late_stores = serde_json::json!({ "LateStores": 8 });
    for (text, is_tuned_again) in [
        (String::new(), true),
        (stored.to_string().replace("caw-gpu ", "caw-gpu 9"), true),
        (winning(3, "SingleSteps".into(), 1), true),
        (winning(4, late_stores.clone(), 0), false),
        (winning(4, late_stores, 4), false),
    ] {
        std::fs::write(&file, &text).unwrap();
        assert!(run(folder.path()) == (is_tuned_again, truth.clone()), "{text}");
    }
    assert_eq!(tuned(&setup, folder.path(), 16).placement().steps_per_store, Some(4));
    // No folder can be made inside a file.
    assert!(run(&file.join("folder")) == (true, truth));
}

#[test]
fn a_much_longer_job_tries_what_a_short_one_could_not() {
    let Some(setup) = setup() else { return };
    let folder = tempfile::tempdir().unwrap();
    tuned(&setup, folder.path(), 16);
    let file = only_file(folder.path());
    let mut stored: serde_json::Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
    stored["finding"] = serde_json::json!({ "winner": null, "cut_short_at": 16 });
    std::fs::write(&file, stored.to_string()).unwrap();
    let is_tuned = |steps| tuned(&setup, folder.path(), steps).placement().tuning_seconds > 0.0;
    assert_eq!([64, usize::MAX, usize::MAX].map(is_tuned), [false, true, false]);
}
