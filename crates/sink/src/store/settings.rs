//! The settings of a cloud store, from the environment and from `[sink.options]`.

use object_store::aws::AmazonS3ConfigKey;
use object_store::azure::AzureConfigKey;
use object_store::gcp::GoogleConfigKey;
use pvtherm_bus::secret::reveal;
use pvtherm_model::config::SinkConfig;

const CLOUD_PREFIXES: [&str; 3] = ["AWS_", "GOOGLE_", "AZURE_"];
/// Where Azure App Service and Container Apps hand out tokens. It is the one variable without its cloud's prefix.
const AZURE_IDENTITY_ENDPOINT: &str = "IDENTITY_ENDPOINT";

fn is_known(key: &str) -> bool {
    let key = key.to_lowercase();
    key.parse::<AmazonS3ConfigKey>().is_ok()
        || key.parse::<GoogleConfigKey>().is_ok()
        || key.parse::<AzureConfigKey>().is_ok()
}

/// object_store passes over a key that it does not know, even one that was meant to turn on encryption.
///
/// A key of any of the three clouds is accepted, as one section serves both `--from` and `--out`.
pub fn check_options(config: &SinkConfig) -> Result<(), String> {
    match config.options.keys().find(|key| !is_known(key)) {
        Some(key) => Err(format!(
            "[sink.options] has the unknown key `{key}`; use the keys of the object_store crate, such as aws_region"
        )),
        None => Ok(()),
    }
}

/// The fleet file's options come last, and so go before the environment's.
pub(super) fn cloud_settings(
    environment: impl Iterator<Item = (String, String)>,
    config: &SinkConfig,
) -> Result<Vec<(String, String)>, String> {
    check_options(config)?;
    let is_for_a_cloud =
        |name: &str| name == AZURE_IDENTITY_ENDPOINT || CLOUD_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
    let mut settings: Vec<(String, String)> = environment
        .filter(|(name, _)| is_for_a_cloud(name))
        .map(|(name, value)| (name.to_lowercase(), value))
        .collect();
    for (name, secret) in &config.options {
        settings.push((name.clone(), reveal(secret).map_err(|error| error.to_string())?));
    }
    Ok(settings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn azures_identity_endpoint_is_passed_on_under_a_key_that_object_store_knows() {
        let environment = [("IDENTITY_ENDPOINT", "http://127.0.0.1:1/token"), ("HOME", "/home")];
        let environment = environment.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned()));
        let settings = cloud_settings(environment, &SinkConfig::default()).unwrap();
        let keys: Vec<AzureConfigKey> = settings.iter().map(|(name, _)| name.parse().unwrap()).collect();
        assert_eq!(keys, [AzureConfigKey::MsiEndpoint]);
    }
}
