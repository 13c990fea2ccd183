use super::least_squares::Problem;
use super::network::{Network, Pattern, Trainer};

#[test]
fn spikes_do_not_drag_a_line() {
    let xs: Vec<f64> = (0..500).map(f64::from).collect();
    let noisy = |&x: &f64| 3.0 + 0.5 * x + (x * 7.0).sin() * 0.2 + if x % 10.0 == 0.0 { 80.0 } else { 0.0 };
    let targets: Vec<f64> = xs.iter().map(noisy).collect();
    let predict = |p: &[f64]| xs.iter().map(|x| p[0] + p[1] * x).collect();
    let solution = Problem { predict: &predict, targets: &targets, days: &[0; 500] }.solve(&[0.0, 0.0]).unwrap();
    assert_eq!(solution.outliers, 50);
    assert!((solution.values[0] - 3.0).abs() < 0.02 && (solution.values[1] - 0.5).abs() < 1e-4, "{solution:?}");
}

#[test]
fn terms_that_move_together_have_no_solution() {
    let predict = |p: &[f64]| (0..50).map(|x| (p[0] + 2.0 * p[1]) * f64::from(x)).collect();
    let targets: Vec<f64> = (0..50).map(f64::from).collect();
    assert!(Problem { predict: &predict, targets: &targets, days: &[0; 50] }.solve(&[0.1, 0.1]).is_none());
}

#[test]
fn both_trainers_learn_a_smooth_surface_and_repeat() {
    let pattern = |index: u32| -> Pattern {
        let (irradiance, air) = (f64::from(index * 37 % 900 + 100), f64::from(index * 11 % 35));
        ([irradiance, air, f64::NAN], air + irradiance / 32.0)
    };
    let patterns: Vec<Pattern> = (0..900).map(pattern).collect();
    for (trainer, limit) in [(Trainer::LevenbergMarquardt, 0.3), (Trainer::BackPropagation(0.9), 2.0)] {
        let train = || {
            let mut network = Network::new(2, 8, &patterns, 3);
            network.train(trainer, &patterns[..700], &patterns[700..], None, 3);
            network
        };
        let network = train();
        assert_eq!(network.weights, train().weights);
        let rmse = crate::scores::Score::of(patterns.iter().map(|p| (network.estimate(p.0), p.1))).rmse();
        assert!(rmse < limit, "{trainer:?}: {rmse}");
        assert!(network.is_outside_training([1200.0, 20.0, 0.0]) && !network.is_outside_training([500.0, 20.0, 99.0]));
    }
}
