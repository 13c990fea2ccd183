//! A stored type for each working type, in a file for each module. Their names and defaults are the format.
//!
//! To rename a working field, keep its key with `#[serde(rename)]`. A new field needs `#[serde(default)]`.

/// Has each working type stored as the type on its right, which names it as its `remote`.
macro_rules! stored_as {
    ($($working:ty => $stored:ty,)*) => {$(
        impl serde::Serialize for $working {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$stored>::serialize(self, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $working {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(deserializer)
            }
        }
    )*};
}

/// The same for a type that a plant keeps many of. It is written as a list of its fields, and read with or without names.
/// The fields must be in the order of the stored type, and a new one goes at the end.
macro_rules! stored_as_list {
    ($($working:ty => $stored:ident($($field:ident),*),)*) => {$(
        impl serde::Serialize for $working {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                ($(&self.$field,)*).serialize(serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $working {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $stored::deserialize(deserializer)
            }
        }
    )*};
}

mod aggregate;
mod align;
mod array;
mod estimate;
mod explain;
mod judge;
mod learn;
mod live;
mod losses;
