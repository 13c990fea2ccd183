//! AERONET's direct-sun files as a source of `aod550`.

use pvtherm_model::Channel;
use pvtherm_model::config::ColumnRef;
use pvtherm_model::fleet::{ChannelMapping, Source};
use pvtherm_model::time::Zone;

/// In nanometres, best first.
const WAVELENGTHS: [f64; 3] = [500.0, 440.0, 675.0];

pub(crate) fn is_aeronet(head: &[u8]) -> bool {
    let has = |text: &str| memchr::memmem::find(head, text.as_bytes()).is_some();
    has("Date(dd:mm:yyyy)") && has("440-870_Angstrom_Exponent")
}

/// `source` with the layout of every such file. The one channel's columns are the exponent and then each wavelength.
pub(crate) fn source(source: &Source) -> Source {
    let columns =
        ["440-870_Angstrom_Exponent".to_owned()].into_iter().chain(WAVELENGTHS.map(|nm| format!("AOD_{nm}nm")));
    let mut source = source.clone();
    source.time_columns = ["Date(dd:mm:yyyy)", "Time(hh:mm:ss)"].map(|name| ColumnRef::Name(name.to_owned())).into();
    source.time_format = Some("%d:%m:%Y %H:%M:%S".to_owned());
    source.zone = Zone::try_from("UTC".to_owned()).ok();
    source.canonical_channels = true;
    source.channels =
        vec![ChannelMapping::plain(Channel::Aod550, columns.map(ColumnRef::Name).collect(), Some(&[-999.0]))];
    source
}

/// By Ångström's law, from the values of those columns; missing where they are.
pub(crate) fn aod550(values: &[f64]) -> f64 {
    let Some((exponent, depths)) = values.split_first() else { return f64::NAN };
    let measured = depths.iter().zip(WAVELENGTHS).find(|(depth, _)| !depth.is_nan());
    measured.map_or(f64::NAN, |(depth, nm)| depth * (550.0 / nm).powf(-exponent))
}
