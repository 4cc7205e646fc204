//! A live lattice is held to `relax`, and to weights whose effect is known.

use caw_gpu::{
    Array, Backend, Compute, Disturbances, Field, Form, Init, Job, Result, Rule, Session, learn, live::Live,
    relax,
};

fn sessions() -> Vec<Session> {
    [Backend::Cpu, Backend::Reference, Backend::Gpu]
        .into_iter()
        .map(|backend| Session::new(&Compute::on(backend)).unwrap())
        .collect()
}

fn learned(form: Form) -> Result<Rule> {
    let mut job = Job::new(&[9, 21]);
    (job.form, job.weights, job.steps) = (Some(form), Some(Field::Constant(0.1)), 3);
    Ok(learn::run(learn::Request::new(job), &Session::new(&Compute::on(Backend::Cpu))?, &mut ())?.rule)
}

#[test]
fn steps_in_pieces_give_the_bits_of_one_call() -> Result<()> {
    for (session, form) in
        sessions().iter().flat_map(|session| [(session, Form::Dense), (session, Form::Factored)])
    {
        let (rule, mut request) = (learned(form)?, relax::Request::default());
        request.steps = Some(4);
        let mut live = Live::of_rule(rule.clone(), request.clone(), session)?;
        for steps in [1, 0, 2, 1] {
            live.step(steps)?;
            live.state()?;
        }
        assert_eq!(
            (live.state()?, live.steps()),
            (relax::run(rule, request, session, &mut ())?.rule.output()?, 4)
        );
    }
    Ok(())
}

#[test]
fn new_weights_and_a_new_state_take_effect_and_spare_the_rule() -> Result<()> {
    // Each cell listens to the one on its left alone.
    let kernel = [0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    let ramp = Array::new(&[9, 21], (0..189).map(|cell| cell as f32 / 189.0).collect())?;
    for (session, form) in
        sessions().iter().flat_map(|session| [(session, Form::Dense), (session, Form::Factored)])
    {
        let (rule, mut request) = (learned(form)?, relax::Request::default());
        request.init = Some(Init::Stored);
        let before = rule.weights()?;
        let mut live = Live::of_rule(rule.clone(), request, session)?;
        for weights in [Array::new(&[9, 21, 9], kernel.repeat(189))?, Array::new(&[9], kernel.to_vec())?] {
            live.set_state(&Field::Array(ramp.clone()))?;
            live.set_weights(weights.clone())?;
            assert!(
                live.set_state(&Field::Constant(f64::NAN)).is_err()
                    && live.set_weights(ramp.clone()).is_err()
            );
            live.step(1)?;
            let expected = 1.0 / (1.0 + (-2.0 * ramp.values()[99]).exp());
            assert!((live.state()?.values()[100] - expected).abs() < 1e-6 && live.weights()? == weights);
        }
        assert_eq!(rule.weights()?, before);
    }
    Ok(())
}

#[test]
fn disturbances_follow_the_step_and_can_be_taken_back() -> Result<()> {
    let mut disturbances = Disturbances::default();
    (disturbances.update_rate, disturbances.noise, disturbances.drop_weights) = (0.5, 0.1, 0.3);
    for session in sessions() {
        let (rule, mut request) = (learned(Form::Factored)?, relax::Request::default());
        let mut live = Live::of_rule(rule.clone(), request.clone(), &session)?;
        live.disturb(disturbances)?;
        live.step(1)?;
        live.step(3)?;
        (request.steps, request.disturbances) = (Some(4), disturbances);
        let relaxed = relax::run(rule.clone(), request, &session, &mut ())?.rule;
        assert_eq!((live.state()?, relaxed.weights()?), (relaxed.output()?, rule.weights()?));
        assert!(live.weights()?.values().contains(&0.0));
        live.disturb(Disturbances::default())?;
        assert_eq!((live.state()?, live.weights()?), (relaxed.output()?, rule.weights()?));
    }
    Ok(())
}

#[test]
fn a_lattice_that_blows_up_stands_at_the_step_before() -> Result<()> {
    let mut job = Job::new(&[10]);
    job.function = "linear".to_owned();
    job.boundary = vec![caw_gpu::Boundary::Periodic];
    (job.weights, job.steps) = (Some(Field::Constant(1.0)), 0);
    for session in sessions() {
        let rule = learn::run(learn::Request::new(job.clone()), &session, &mut ())?.rule;
        for stride in [1, 7, 200] {
            let mut live = Live::of_rule(rule.clone(), relax::Request::default(), &session)?;
            live.step(5)?;
            live.set_state(&Field::Constant(1.0))?;
            while live.step(stride).is_ok() {}
            assert!(live.step(1).is_err());
            // Each step triples the state, and the 64th is the first to change it by 2e30.
            assert_eq!(live.steps(), 5 + 63);
            assert!(live.state()?.values().iter().all(|state| (state / 3f32.powi(63) - 1.0).abs() < 1e-4));
            live.set_state(&Field::Constant(1.0))?;
            live.step(2)?;
            assert_eq!(live.state()?.values(), [9.0; 10]);
        }
    }
    Ok(())
}
