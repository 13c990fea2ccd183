//! Joins the page's markup, style and scripts into one document.

/// ES modules, each after those that it uses. Their top-level names must differ, as they end up in one script.
const MODULES: [&str; 12] = [
    include_str!("web/format.js"),
    include_str!("web/elements.js"),
    include_str!("web/address.js"),
    include_str!("web/source.js"),
    include_str!("web/charts.js"),
    include_str!("web/figures.js"),
    include_str!("web/performance.js"),
    include_str!("web/time_chart.js"),
    include_str!("web/models_view.js"),
    include_str!("web/plant_view.js"),
    include_str!("web/fleet_view.js"),
    include_str!("web/main.js"),
];

/// `content` is JSON. `may_connect_to` is the source list of the Content-Security-Policy.
pub(super) fn document(content: &str, may_connect_to: &str) -> String {
    let lines = MODULES.iter().flat_map(|module| module.lines()).filter(|line| !line.starts_with("import "));
    let script = lines.map(|line| line.strip_prefix("export ").unwrap_or(line)).collect::<Vec<_>>().join("\n");
    let markup = include_str!("web/page.html")
        .replace("CONNECTIONS", may_connect_to)
        .replace("/* page.css */", include_str!("web/page.css"));
    // The crate's first script is plotly.js; the second typesets formulas, which the page has none of.
    let scripts = plotly::Plot::offline_js_sources();
    let plotly = scripts.split_inclusive("</script>").next().unwrap_or_default();
    let content = content.replace('<', "\\u003c");
    format!(
        "{markup}{plotly}\n<script id=\"content\" type=\"application/json\">{content}</script>\n<script type=\"module\">\n{script}\n</script>\n</body>\n</html>\n"
    )
}

/// The page without any data, which it then asks its server for.
pub fn served(title: &str) -> String {
    document(&serde_json::json!({ "title": title }).to_string(), "'self'")
}
