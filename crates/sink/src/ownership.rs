//! Which command a place belongs to. Two commands in one place would double or overwrite each other's rows.

use std::collections::BTreeSet;

use pvtherm_model::tables::Table;

use crate::layout::{self, Layout, Writer};
use crate::{SinkError, Store};

/// A command that needs a place of its own. `reprocess` has none: it adds to the tables that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Run,
    Sink,
    Compact,
    Publish,
}

impl Owner {
    pub fn of(writer: Writer) -> Option<Self> {
        match writer {
            Writer::Run => Some(Self::Run),
            Writer::Sink => Some(Self::Sink),
            Writer::Compact => Some(Self::Compact),
            Writer::Reprocess => None,
        }
    }

    fn contents(self) -> &'static str {
        match self {
            Self::Run => "the files of `pvtherm run`",
            Self::Sink => "the files of `pvtherm sink`",
            Self::Compact => "the files of `pvtherm compact`",
            Self::Publish => "Delta tables",
        }
    }

    /// Refuses a place that belongs to another command.
    ///
    /// A place that has this command's files too is accepted, so that an existing service can always start again.
    pub fn claim(self, store: &Store) -> Result<(), SinkError> {
        let owners = owners_of(store)?;
        match owners.first().filter(|_| !owners.contains(&self)) {
            Some(other) => Err(SinkError::Refused(format!(
                "--out holds {}, so rows would be doubled; write to a place of its own",
                other.contents()
            ))),
            None => Ok(()),
        }
    }
}

/// Looks only at each table's first and last date, since a store of years takes minutes to list.
fn owners_of(store: &Store) -> Result<BTreeSet<Owner>, SinkError> {
    let mut owners = BTreeSet::new();
    for table in Table::ALL {
        let (_, folders) = store.entries(table.name())?;
        if folders.iter().any(|folder| folder == "_delta_log") {
            owners.insert(Owner::Publish);
        }
        let dates = || folders.iter().filter(|folder| Layout::of_folder(folder).is_some());
        for date in dates().min().into_iter().chain(dates().max()) {
            let folder = format!("{}/{date}", table.name());
            for file in store.entries(&folder)?.0 {
                let path = format!("{folder}/{}", file.name);
                owners.extend(layout::parse_either(&path).and_then(|(_, _, name)| Owner::of(Writer::of(name)?)));
            }
        }
    }
    Ok(owners)
}
