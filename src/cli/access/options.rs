//! The flags that `setup-sql` and `cross-account` share.

use crate::sql::Name;

pub const ANY_ADDRESS: &str = "0.0.0.0/0";

/// What an OAuth token says, for where that cannot be found out.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Claims")]
pub struct Claims {
    /// The token's `iss`
    #[arg(long)]
    pub issuer: Option<String>,
    /// The token's `aud`
    #[arg(long)]
    pub audience: Option<String>,
    /// Whom the token names, and so the login name. For Entra ID, the service principal's object id
    #[arg(long)]
    pub subject: Option<String>,
    /// Where the issuer publishes its keys
    #[arg(long, value_name = "URL")]
    pub jwks_url: Option<String>,
    /// The claim in which a custom provider lists scopes
    #[arg(long, value_name = "CLAIM", value_parser = ["scp", "scope"])]
    pub scope_claim: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Programmatic access token")]
pub struct TokenOptions {
    /// How many days the token lasts
    #[arg(long, default_value_t = 90, value_parser = clap::value_parser!(u16).range(1..=365))]
    pub days: u16,
    /// Where the token may be used from. Repeatable
    #[arg(long, value_name = "CIDR", default_value = ANY_ADDRESS)]
    pub allow_ip: Vec<String>,
    /// Put the user under this existing network policy instead
    #[arg(long, value_name = "NAME", value_parser = Name::parse, conflicts_with = "allow_ip")]
    pub network_policy: Option<Name>,
}
