//! The JSON key file of a Google service account.

use serde::Deserialize;

use super::{KeyError, file::File};

/// The fields that sign-in uses.
#[derive(Deserialize)]
pub struct GoogleFile {
    pub private_key: String,
    pub private_key_id: Option<String>,
    pub client_email: Option<String>,
    pub client_id: Option<String>,
}

impl GoogleFile {
    /// `None` when the file is not JSON.
    pub fn read(file: &File) -> Result<Option<Self>, KeyError> {
        let text = match file {
            File::Text(text)
                if text.starts_with('{')
                    || (text.contains("private_key") && text.contains('{')) =>
            {
                text
            }
            _ => return Ok(None),
        };
        // A comment or a code fence may have been pasted along with it.
        let text = text.trim_start_matches(|c| c != '{').trim_end_matches(|c| c != '}');
        // Secret stores hand a file out as one JSON string, with its quotes escaped.
        let unescaped = serde_json::from_str::<String>(&format!("\"{text}\"")).ok();
        // A shell's `echo` turns the key's `\n` into line breaks, which JSON strings cannot hold.
        let text = unescaped.as_deref().unwrap_or(text).replace(char::is_whitespace, " ");
        // serde's own message may quote the file.
        serde_json::from_str(&text).map(Some).map_err(|_| {
            if text.contains("\"kty\"") { KeyError::Jwk } else { KeyError::NotGoogleFile }
        })
    }
}
