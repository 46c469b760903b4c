//! The names and paths that every sandbox has.

pub const USER: &str = "SVC";
pub const ROLE: &str = "LOADER";
pub const WAREHOUSE: &str = "COMPUTE_WH";
pub const DATABASE: &str = "APP";
pub const SCHEMA: &str = "PUBLIC";

pub const REGION: &str = "AWS_EU_WEST_1";
pub const ADMIN: &str = "ADMIN";
pub const GRANTED_ROLES: [&str; 5] = [ROLE, "ANALYST", "TEAM_A", "TEAM_B", "Loader"];
pub const CLIENT_ID: &str = "7d3c1f0e-52b8-4c6a-9e14-0a8b6f2d4c71";
pub const CLIENT_OBJECT_ID: &str = "c92e6b14-3a7f-4d05-b8c3-61f0e5d7a289";
pub const AUDIENCE: &str = "api://snowflake";

pub const TOKEN_PATH: &str = "/oauth2/token";
pub const KEYS_PATH: &str = "/oauth2/keys";
pub const GOOGLE_KEYS_PATH: &str = "/google/keys";
