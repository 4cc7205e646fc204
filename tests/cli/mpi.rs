use crate::support::*;

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_to_run_copies() {
    let output = Desk::new().command("run --n 9").env("OMPI_COMM_WORLD_SIZE", "4").output().unwrap();
    assert!(output.status.code() == Some(2) && stderr(&output).contains("--features mpi"));
}

#[test]
fn srun_may_not_run_copies_unless_they_are_meant() {
    let mut cases = vec![
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0", 2),
        ("SLURM_STEP_ID=0 SLURM_NTASKS=4 SLURM_PROCID=0", 2),
        ("SLURM_PROCID=3", 2),
        ("SLURM_STEP_NUM_TASKS=4 CAW_INDEPENDENT=1", 0),
        // A batch script, `srun -n 1` within it, and the shell of `salloc`.
        ("SLURM_NTASKS=4 SLURM_PROCID=0", 0),
        ("SLURM_NTASKS=4 SLURM_STEP_ID=1 SLURM_STEP_NUM_TASKS=1", 0),
        ("SLURM_NTASKS=4 SLURM_STEP_ID=4294967290 SLURM_PROCID=0", 0),
    ];
    if !cfg!(feature = "mpi") {
        cases.extend([
            ("PMIX_RANK=1", 2),
            ("PMIX_RANK=0 SLURM_NTASKS=2", 2),
            ("PMI_SIZE=2", 2),
            ("PMIX_RANK=0", 0),
        ]);
    }
    for (variables, status) in cases {
        let desk = Desk::new();
        let output = desk.command(&format!("{variables} run --n 9 --out r.safetensors")).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{variables}: {}", stderr(&output));
        assert_eq!((stderr(&output).contains("copies"), desk.files() == 0), (status == 2, status == 2));
    }
}

#[cfg(feature = "mpi")]
mod ranks {
    use std::process::{Command, Stdio};

    use super::*;

    /// On shared memory and loopback only.
    fn mpirun(desk: &Desk, ranks: usize, line: &str) -> Command {
        let local = "--oversubscribe --allow-run-as-root --bind-to none --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
        let mut command = desk.start("mpirun", &format!("-n {ranks} {local} --mca mpi_yield_when_idle 1"));
        command.arg(PROGRAM).args(line.split_whitespace()).stdin(Stdio::null());
        command
    }

    fn report(desk: &Desk, ranks: usize, line: &str) -> serde_json::Value {
        let output =
            mpirun(desk, ranks, line).arg("--json").output().expect("run ./test.sh to install Open MPI");
        assert!(output.status.success(), "{line}: {}", stderr(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[test]
    fn any_number_of_ranks_gives_the_same_bits() {
        let desk = Desk::new();
        let jobs = [
            "--n 1009 --radius 2",
            "--shape 7x19 --radius 3,1 --bias",
            "--shape 3x5x9 --method normalized",
            "--n 11 --radius 13",
            "--shape 211x9",
            "--shape 47x70 --radius 3,5 --weights 0 --form factored --bias",
            "--n 1009 --radius 9 --weights 0.01 --form factored --method normalized",
        ];
        let boundaries = ["fixed:0.4 --initial-boundary 1", "periodic", "reflect", "edge"];
        for (turn, backend) in backends()[1..].iter().enumerate() {
            for (index, (job, boundary)) in
                jobs.iter().flat_map(|job| boundaries.map(|boundary| (job, boundary))).enumerate()
            {
                let line = format!(
                    "run {job} --boundary {boundary} --steps 21 --epsilon 0 --backend {backend} --out-state x.npy --out-weights w.npy"
                );
                let (alone, ranks) = (desk.json(&line), 1 + (index + 2 * turn) % 5);
                let truth = (desk.bytes("x.npy"), desk.bytes("w.npy"));
                let spread = report(&desk, ranks, &line);
                assert!((desk.bytes("x.npy"), desk.bytes("w.npy")) == truth, "{ranks} ranks: {line}");
                assert!((number(&spread, "error") / number(&alone, "error") - 1.0).abs() < 1e-5);
                assert_eq!(
                    (&spread["ranks"], &spread["relaxed_max_error"]),
                    (&ranks.into(), &alone["relaxed_max_error"])
                );
            }
        }
    }

    #[test]
    fn disturbances_are_the_same_on_any_ranks() {
        let desk = Desk::new();
        desk.save("p.npy", &[3, 22, 9], &bits(1, 3 * 22 * 9, 0.5));
        for (rule, flags) in [
            ("run --shape 40x9", "--drop-weights 0.2"),
            // Ghosts across the wrap take several steps, with the draws of their originals.
            ("run --n 1009 --boundary periodic", ""),
            ("run --shape 250x9 --boundary periodic", "--backend gpu"),
            ("run --shape 47x30 --radius 3 --weights 0 --form factored --boundary periodic", ""),
            ("memorize p.npy --radius 3", "--init random"),
        ] {
            desk.json(&format!("{rule} --out r.safetensors"));
            let line =
                format!("relax r.safetensors --steps 9 --update-rate 0.5 --noise 0.1 {flags} --out-state");
            desk.json(&format!("{line} one.npy"));
            report(&desk, 3, &format!("{line} three.npy"));
            assert!(desk.bytes("one.npy") == desk.bytes("three.npy"), "{rule}");
        }
    }

    #[test]
    fn members_are_the_same_on_any_ranks() {
        let desk = Desk::new();
        desk.json("run --shape 40x9 --out r.safetensors");
        for flags in ["--noise 0.1", "--drop-weights 0.2"] {
            let line = format!("relax r.safetensors --steps 3 --members 4 {flags} --frames");
            desk.json(&format!("{line} one.npy"));
            assert_eq!(report(&desk, 3, &format!("{line} three.npy"))["ranks"], 3);
            assert!(desk.bytes("one.npy") == desk.bytes("three.npy"), "{flags}");
        }
    }

    #[test]
    fn a_memory_takes_the_same_steps_on_any_ranks() {
        let desk = Desk::new();
        let shades: Vec<f32> = uniform(1, 5 * 22 * 9, 0.0, 256.0).into_iter().map(f32::floor).collect();
        desk.save("p.npy", &[5, 22, 9], &shades);
        for (radius, ranks) in [(2, 3), (11, 2)] {
            desk.json(&format!("memorize p.npy --radius {radius} --out m.safetensors"));
            for backend in &backends()[1..] {
                let line =
                    format!("recall m.safetensors random --update-rate 0.8 --backend {backend} --frames");
                let alone = desk.json(&format!("{line} one.npy"));
                assert_eq!(report(&desk, ranks, &format!("{line} many.npy"))["overlaps"], alone["overlaps"]);
                assert!(desk.bytes("one.npy") == desk.bytes("many.npy"));
            }
        }
    }

    #[test]
    fn a_rule_resumes_and_relaxes_on_other_numbers_of_ranks() {
        let desk = Desk::new();
        desk.json("run --shape 300x8 --steps 30 --epsilon 0 --out one.safetensors --out-weights one.npy");
        report(&desk, 3, "run --shape 300x8 --steps 13 --epsilon 0 --out r.safetensors");
        report(&desk, 2, "run --resume r.safetensors --steps 30 --out r.safetensors --out-weights many.npy");
        assert!(desk.bytes("one.npy") == desk.bytes("many.npy"));
        assert_eq!(
            report(&desk, 4, "relax r.safetensors")["max_error"],
            desk.json("relax one.safetensors")["max_error"]
        );
        let life = "simulate --shape 50x50 --steps 30";
        assert_eq!(report(&desk, 3, life)["population"], desk.json(life)["population"]);
    }

    #[test]
    fn a_failure_ends_the_job_with_one_message() {
        for (line, cause) in [
            ("run --n 99 --function linear --eta 50", "blew up"),
            ("run --n 1e12 --radius 20", "of memory"),
            ("run --n 0", "no cells"),
            ("paper", "without mpirun"),
        ] {
            let output = mpirun(&Desk::new(), 3, line).output().unwrap();
            assert!(
                !output.status.success() && stderr(&output).matches(cause).count() == 1,
                "{line}: {}",
                stderr(&output)
            );
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_ranks_of_a_machine_must_fit_its_memory_together() {
        let desk = Desk::new();
        desk.write("proc/self/cgroup", "0::/\n");
        desk.write("sys/fs/cgroup/memory.max", "100000000");
        for backend in backends().into_iter().chain(["auto"]) {
            // Any one of the four slabs fits.
            let line = format!("run --n 800000 --radius 20 --form dense --steps 1 --backend {backend}");
            let output = mpirun(&desk, 4, &line).env("CAW_SYSTEM_ROOT", desk.path("")).output().unwrap();
            let refusals = stderr(&output).matches("4 ranks on this machine need").count();
            assert_eq!((output.status.code(), refusals), (Some(2), 1), "{backend}: {}", stderr(&output));
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn killing_one_rank_ends_the_job_and_its_checkpoint_resumes() {
        for name in ["KILL", "TERM"] {
            let desk = Desk::new();
            let mut command = mpirun(
                &desk,
                2,
                "run --n 20000 --steps 999999999 --epsilon 0 --out r.safetensors --checkpoint-every 50",
            );
            let mut job = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            wait_until(|| desk.path("r.safetensors").exists());
            let children = std::fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| {
                let status = std::fs::read_to_string(entry.path().join("status")).ok()?;
                entry
                    .file_name()
                    .to_str()?
                    .parse::<u32>()
                    .ok()
                    .filter(|_| status.contains(&format!("PPid:\t{}\n", job.id())))
            });
            signal(name, children.max().unwrap());
            wait_until(|| job.try_wait().unwrap().is_some());
            assert!(!job.wait().unwrap().success());
            let steps = number(&desk.json("info r.safetensors"), "steps") + 5.0;
            assert_eq!(
                number(&report(&desk, 3, &format!("run --resume r.safetensors --steps {steps}")), "steps"),
                steps
            );
        }
    }
}
