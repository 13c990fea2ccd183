//! The two shapes of table that a fleet file has.

/// Declares a table whose optional keys can be taken over from a template of the same shape.
macro_rules! inheriting {
    ($(#[$meta:meta])* $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            /// The name that rows, metrics and other tables know it by.
            pub id: String,
            $($(#[$field_meta])* pub $field: Option<$type>,)*
        }

        impl $name {
            pub(crate) fn over(self, template: &Self) -> Self {
                Self { id: self.id, $($field: self.$field.or_else(|| template.$field.clone()),)* }
            }
        }
    };
}
pub(super) use inheriting;

/// Declares a section in which every key has a default.
macro_rules! section {
    ($name:ident { $($(#[$meta:meta])* $field:ident: $type:ty = $default:expr,)* }) => {
        #[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$meta])* pub $field: $type,)* }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }
    };
}
pub(super) use section;
