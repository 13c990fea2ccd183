//! Views for what analysts and owners ask first.

use pvtherm_model::tables::{Daily, Table};

use super::dialect::Dialect;

/// Name, question, and SQL that every dialect takes.
const QUESTIONS: [(&str, &str, &str); 4] = [
    (
        "model_error",
        "Which arrays does the estimate fit worst?",
        r#"SELECT "plant", "array", count(*) AS hours_scored, avg("temp_estimate" - "temp_module") AS bias,
  avg(abs("temp_estimate" - "temp_module")) AS mae, avg(abs("temp_noct" - "temp_module")) AS mae_noct
FROM {hourly} WHERE "valid" AND "irradiation" >= 100 AND "temp_module" IS NOT NULL GROUP BY "plant", "array""#,
    ),
    (
        "monthly_heat_loss",
        "How much energy does heat cost each month?",
        r#"SELECT "plant", EXTRACT(YEAR FROM "day") AS in_year, EXTRACT(MONTH FROM "day") AS in_month,
  sum("energy_measured") / 1000 AS measured_kwh, sum("energy_expected") / 1000 AS expected_kwh,
  sum("energy_heat_loss") / 1000 AS heat_loss_kwh
FROM {daily} GROUP BY 1, 2, 3"#,
    ),
    (
        "open_findings",
        "Which sensors need a visit?",
        r#"SELECT "plant", "array", "kind", "channel", {start}, max("evidence") AS what_was_seen
FROM {events} GROUP BY "plant", "array", "kind", "channel", "start" HAVING count("end") = 0"#,
    ),
    (
        "reject_causes",
        "Which senders lose rows, and why?",
        r#"SELECT "source", "origin", count(*) AS rejected_rows, min("reason") AS a_reason FROM {rejects} GROUP BY "source", "origin""#,
    ),
];

/// A day's ratio times what it divides by is its energy, so these are ratios of sums. Rows of the first release lack the
/// reference energies, for which the expected ones stand in.
const PERFORMANCE: &str = r#"SELECT "plant", {periods},
  sum("energy_measured") / 1000 AS energy_kwh,
  sum(CASE WHEN is_sound THEN "energy_heat_loss" END) / 1000 AS heat_loss_kwh,
  sum(CASE WHEN is_sound THEN "energy_heat_loss" END) / NULLIF(sum(CASE WHEN is_sound THEN at_rating END), 0) AS heat_loss_share,
  1 - sum(CASE WHEN "energy_potential" IS NOT NULL THEN "energy_potential_down" WHEN is_counted AND has_outage AND shortfall > 0 THEN shortfall ELSE 0 END)
    / NULLIF(sum(coalesce("energy_potential", CASE WHEN is_counted AND shortfall IS NOT NULL THEN "energy_expected" END)), 0) AS availability,
  sum(CASE WHEN is_sound THEN plain * plain_weight END)
    / NULLIF(sum(CASE WHEN is_sound AND plain IS NOT NULL THEN plain_weight END), 0) AS performance_ratio,
  sum(CASE WHEN is_sound THEN corrected * corrected_weight END)
    / NULLIF(sum(CASE WHEN is_sound AND corrected IS NOT NULL THEN corrected_weight END), 0) AS performance_ratio_corrected,
  count(*) AS array_days,
  sum(CASE WHEN is_sound THEN 0 ELSE 1 END) AS flagged_days,
  sum(CASE WHEN NOT is_sound THEN "energy_measured" END) / 1000 AS flagged_energy_kwh,
  sum(CASE WHEN is_counted AND "energy_reference" IS NOT NULL THEN "energy_metered" END)
    / NULLIF(sum(CASE WHEN is_counted AND "energy_metered" IS NOT NULL THEN "energy_reference" END), 0) AS performance_ratio_all,
  sum(CASE WHEN weather_reference IS NOT NULL THEN "energy_metered" END) / NULLIF(sum(weather_reference), 0) AS performance_ratio_weather,
  1 - sum("down_hours") / NULLIF(sum("lit_hours"), 0) AS availability_time,
  1 - sum("energy_potential_down") / NULLIF(sum("energy_potential"), 0) AS availability_energy,
  sum("energy_potential") / 1000 AS potential_kwh,
  sum("loss_outage" + "loss_snow" + "loss_curtailment" + "loss_other") / 1000 AS lost_kwh,
  sum(CASE WHEN "lit_hours" IS NOT NULL THEN "power_coverage" ELSE 0 END) / count(DISTINCT "array") AS covered_days,
  sum(CASE WHEN is_counted THEN 0 ELSE 1 END) AS days_left_out
FROM (
  SELECT "plant", EXTRACT(YEAR FROM "day") AS in_year, EXTRACT(MONTH FROM "day") AS in_month,
    "energy_measured", "energy_expected", "energy_heat_loss", "performance_ratio" AS plain, "performance_ratio_corrected" AS corrected,
    "energy_expected" + "energy_heat_loss" AS at_rating, "energy_expected" - "energy_measured" AS shortfall,
    coalesce("energy_reference", "energy_expected" + "energy_heat_loss") AS plain_weight,
    coalesce("energy_reference_corrected", "energy_expected") AS corrected_weight,
    "array", "energy_metered", "energy_reference", "energy_potential", "energy_potential_down", "lit_hours", "down_hours", "power_coverage",
    "loss_outage", "loss_snow", "loss_curtailment", "loss_other", "left_out" IS NULL AS is_counted,
    "energy_reference" + "energy_reference_per_kelvin" * ("temp_cell_weighted" - coalesce("reference_temperature",
      sum("energy_reference" * "temp_cell_weighted") OVER (PARTITION BY "plant", "array")
        / NULLIF(sum(CASE WHEN "temp_cell_weighted" IS NOT NULL THEN "energy_reference" END) OVER (PARTITION BY "plant", "array"), 0))) AS weather_reference,
    {has outage} AS has_outage,
    NOT ({is flagged}) AS is_sound
  FROM {daily}
) AS by_day
GROUP BY "plant", {periods}"#;

fn performance(periods: &str) -> String {
    let has = |flag: &str| format!("concat(',', coalesce(\"flags\", ''), ',') LIKE '%,{flag},%'");
    let is_flagged = Daily::SET_APART.map(|note| has(note.name())).join("\n      OR ");
    PERFORMANCE
        .replace("{periods}", periods)
        .replace("{has outage}", &has("outage"))
        .replace("{is flagged}", &is_flagged)
}

/// Athena reads a Delta table's times with a zone, which is a type that its views cannot hold.
fn start_column(dialect: Dialect, is_delta: bool) -> &'static str {
    match dialect {
        Dialect::Athena if is_delta => r#"CAST("start" AS timestamp) AS "start""#,
        _ => r#""start""#,
    }
}

pub(super) fn views(dialect: Dialect, is_delta: bool) -> String {
    let owners = [
        (
            "monthly_performance",
            "What did each plant make in each month, and how well?",
            performance("in_year, in_month"),
        ),
        ("yearly_performance", "And in each year?", performance("in_year")),
    ];
    let mut text = String::new();
    for (view, question, query) in
        QUESTIONS.map(|(view, question, query)| (view, question, query.to_owned())).into_iter().chain(owners)
    {
        let query = query.replace("{start}", start_column(dialect, is_delta));
        let query = Table::ALL.iter().fold(dialect.quoted(&query), |query, table| {
            query.replace(&format!("{{{}}}", table.name()), &dialect.object(table.name()))
        });
        text += &format!("\n-- {question}\nCREATE OR REPLACE VIEW {} AS\n{query};\n", dialect.object(view));
    }
    text
}
