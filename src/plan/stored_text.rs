//! How digests, output marks, `delivery.settings` and ledger rows spell an enum.
//!
//! Users' clusters hold these texts, and a change to one would run their SQL again. So each is
//! written out here, and none follows the name of its variant.

use crate::api::{BindingType, Expect, Outcome, OutputFormat, VariableType};

pub trait StoredText: Copy {
    fn stored_text(self) -> &'static str;
}

impl StoredText for BindingType {
    fn stored_text(self) -> &'static str {
        match self {
            Self::Text => "Text",
            Self::Number => "Number",
            Self::Float => "Float",
            Self::Boolean => "Boolean",
            Self::Date => "Date",
            Self::Time => "Time",
            Self::Timestamp => "Timestamp",
            Self::Binary => "Binary",
        }
    }
}

impl StoredText for VariableType {
    fn stored_text(self) -> &'static str {
        match self {
            Self::Text => "Text",
            Self::Number => "Number",
            Self::Boolean => "Boolean",
            Self::Identifier => "Identifier",
        }
    }
}

impl StoredText for OutputFormat {
    fn stored_text(self) -> &'static str {
        match self {
            Self::Columns => "Columns",
            Self::Json => "Json",
            Self::Csv => "Csv",
        }
    }
}

impl StoredText for Expect {
    fn stored_text(self) -> &'static str {
        match self {
            Self::NoRows => "NoRows",
            Self::SomeRows => "SomeRows",
            Self::AllTrue => "AllTrue",
        }
    }
}

impl StoredText for Outcome {
    fn stored_text(self) -> &'static str {
        match self {
            Self::Succeeded => "Succeeded",
            Self::Failed => "Failed",
            Self::TimedOut => "TimedOut",
            Self::Cancelled => "Cancelled",
            Self::NotSent => "NotSent",
            Self::Unknown => "Unknown",
        }
    }
}
