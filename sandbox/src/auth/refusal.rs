//! The ways in which a sign-in is refused.

/// The client is told little. `reason` is what Snowflake would tell an administrator.
pub struct Refusal {
    pub status: u16,
    pub code: &'static str,
    pub message: String,
    pub reason: String,
    /// Whose failed attempt this counts as.
    pub user: Option<String>,
}

impl Refusal {
    fn new(status: u16, code: &'static str, reason: &str, message: impl Into<String>) -> Self {
        Self { status, code, message: message.into(), reason: reason.into(), user: None }
    }

    pub fn against(self, user: &str) -> Self {
        Self { user: Some(user.into()), ..self }
    }

    pub fn no_bearer() -> Self {
        Self::new(
            401,
            "390146",
            "NO_BEARER",
            "Bearer token is missing in the HTTP request authorization header.",
        )
    }

    pub fn key_pair(reason: &str) -> Self {
        let message = format!("JWT token is invalid. [{}]", uuid::Uuid::new_v4());
        Self::new(401, "390144", &format!("JWT_TOKEN_{reason}"), message)
    }

    /// The message ends in a piece of the token, which a client must not pass on.
    pub fn oauth(reason: &str, token: &str) -> Self {
        let tail = token.get(token.len().saturating_sub(24)..).unwrap_or_default();
        Self::new(
            401,
            "390303",
            &format!("EXTERNAL_OAUTH_{reason}"),
            format!("Invalid OAuth access token. ...{tail}"),
        )
    }

    pub fn oauth_expired() -> Self {
        let message = format!("OAuth access token expired. [{}]", fastrand::u32(..));
        Self::new(401, "390318", "EXTERNAL_OAUTH_ACCESS_TOKEN_EXPIRED", message)
    }

    pub fn no_such_user(reason: &str) -> Self {
        Self::new(401, "390100", reason, "Incorrect username or password was specified.")
    }

    pub fn disabled() -> Self {
        Self::new(
            401,
            "390101",
            "USER_ACCESS_DISABLED",
            "User access disabled. Contact your local system administrator.",
        )
    }

    pub fn locked() -> Self {
        Self::new(
            401,
            "390102",
            "USER_LOCKED_TEMP",
            "User temporarily locked. Contact your local system administrator.",
        )
    }

    pub fn token_invalid() -> Self {
        Self::new(401, "394400", "PAT_INVALID", "Programmatic access token is invalid.")
    }

    pub fn token_expired() -> Self {
        Self::new(401, "394401", "PAT_EXPIRED", "Programmatic access token is expired.")
    }

    pub fn no_network_policy() -> Self {
        Self::new(401, "390432", "NETWORK_POLICY_REQUIRED", "Fail : Network policy is required.")
    }

    pub fn address(address: std::net::Ipv4Addr) -> Self {
        let message = format!(
            "Incoming request with IP/Token {address} is not allowed to access Snowflake. Contact your account administrator."
        );
        Self::new(401, "390422", "INCOMING_REQUEST_BLOCKED", message)
    }

    pub fn method_barred() -> Self {
        let message = "Authentication attempt rejected by the current authentication policy.";
        Self::new(401, "390202", "AUTHENTICATION_METHOD_NOT_ALLOWED", message)
    }

    pub fn workload_audience() -> Self {
        Self::new(
            401,
            "394728",
            "WORKLOAD_IDENTITY_AUDIENCE",
            "JWT contains an invalid audience ('aud') claim.",
        )
    }

    pub fn workload(reason: &str, issuer: &str, subject: &str) -> Self {
        let message = format!(
            "The subject or issuer claims were not recognized, or the JWT could not be verified. Issuer: '{issuer}', subject: '{subject}'."
        );
        Self::new(401, "394729", &format!("WORKLOAD_IDENTITY_{reason}"), message)
    }

    pub fn role_not_in_token(role: &str) -> Self {
        let message = format!(
            "The role requested in the connection or the default role if none was requested in the connection \
             ('{role}') is not listed in the Access Token or was filtered. Please specify another role, or contact \
             your OAuth Authorization server administrator."
        );
        Self::new(400, "390317", "ROLE_NOT_IN_TOKEN", message)
    }

    pub fn role_not_granted(role: &str) -> Self {
        let message = format!(
            "Role '{role}' specified in the connect string is not granted to this user, or is not permitted for \
             the credentials being used. Contact your local system administrator, or attempt to login with \
             another role, e.g. PUBLIC."
        );
        Self::new(400, "390186", "ROLE_NOT_GRANTED", message)
    }

    pub fn no_such_role(role: &str) -> Self {
        let message = format!(
            "Role '{role}' specified in the connect string does not exist or not authorized."
        );
        Self::new(400, "390189", "ROLE_NOT_FOUND", message)
    }
}
