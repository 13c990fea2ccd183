//! Order statistics and the Kolmogorov-Smirnov test.

/// Missing for no values. Reorders them.
pub fn median(values: &mut [f64]) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let is_even = values.len().is_multiple_of(2);
    let (below, &mut middle, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if is_even { (middle + below.iter().copied().fold(f64::MIN, f64::max)) / 2.0 } else { middle }
}

/// The median of those values that are not missing.
pub fn median_of(values: impl IntoIterator<Item = f64>) -> f64 {
    median(&mut values.into_iter().filter(|value| !value.is_nan()).collect::<Vec<_>>())
}

/// The mean of those values that are not missing.
pub fn mean_of(values: impl IntoIterator<Item = f64>) -> f64 {
    let present = values.into_iter().filter(|value| !value.is_nan());
    let (sum, count) = present.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The standard deviation that normal residuals of this median size would have; outliers do not move it.
pub fn robust_deviation(residuals: impl IntoIterator<Item = f64>) -> f64 {
    1.4826 * median_of(residuals.into_iter().map(f64::abs))
}

/// The two-sample statistic D and its two-sided p-value.
///
/// The p-value is exact while the product of the sizes is at most 10⁸, and Kolmogorov's limit beyond.
pub fn kolmogorov_smirnov(first: &[f64], second: &[f64]) -> (f64, f64) {
    let [first, second] = [first, second].map(|values| {
        let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        sorted
    });
    let n = first.len();
    let m = second.len();
    if n == 0 || m == 0 {
        return (f64::NAN, f64::NAN);
    }
    let distance =
        |at: &f64| (first.partition_point(|v| v <= at) * m).abs_diff(second.partition_point(|v| v <= at) * n);
    let largest = first.iter().chain(&second).map(distance).max().unwrap_or(0);
    let statistic = largest as f64 / (n * m) as f64;
    if n * m <= 100_000_000 {
        return (statistic, exact_p_value(n, m, largest));
    }
    let lambda = statistic * ((n * m) as f64 / (n + m) as f64).sqrt();
    let series = (1..=100).map(|k| 2.0 * (-1.0f64).powi(k - 1) * (-2.0 * (f64::from(k) * lambda).powi(2)).exp());
    (statistic, if lambda < 0.1 { 1.0 } else { series.sum::<f64>().clamp(0.0, 1.0) })
}

/// The share of all interleavings of the two samples whose distance ever reaches `largest`.
fn exact_p_value(n: usize, m: usize, largest: usize) -> f64 {
    let mut reached = vec![0.0; m + 1];
    for i in 0..=n {
        for j in 0..=m {
            reached[j] = match (i, j) {
                _ if (i * m).abs_diff(j * n) >= largest => 1.0,
                (_, 0) => reached[0],
                _ => (i as f64 * reached[j] + j as f64 * reached[j - 1]) / (i + j) as f64,
            };
        }
    }
    reached[m]
}
