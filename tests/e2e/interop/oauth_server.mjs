// oidc-provider as an OAuth server, with one client for each way to authenticate.
// It reads its keys from the folder in FILES, and prints its issuer once it listens.

import console from "node:console";
import { createPrivateKey, createPublicKey } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { env } from "node:process";

import Provider from "oidc-provider";

const AUDIENCE = "api://snowflake";

/**
 * @param {string} name
 * @returns {string}
 */
function read(name) {
  return readFileSync(`${env.FILES}/${name}`, "utf8");
}

/**
 * @param {import("oidc-provider").ClientAuthMethod} method Also the client's id.
 * @param {Partial<import("oidc-provider").ClientMetadata>} proof
 * @returns {import("oidc-provider").ClientMetadata}
 */
function client(method, proof) {
  return {
    ...proof,
    client_id: method,
    token_endpoint_auth_method: method,
    grant_types: ["client_credentials"],
    response_types: [],
  };
}

const server = createServer({ key: read("tls.key"), cert: read("tls.crt") });
await once(server.listen(0, "127.0.0.1"), "listening");
const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());

const secret = { client_secret: read("secret") };
const clientKey = createPublicKey(read("client.pub")).export({ format: "jwk" });
const provider = new Provider(`https://127.0.0.1:${port}`, {
  clients: [
    client("client_secret_post", secret),
    client("client_secret_basic", secret),
    client("private_key_jwt", { jwks: { keys: [clientKey] } }),
  ],
  jwks: { keys: [createPrivateKey(read("signing.key")).export({ format: "jwk" })] },
  features: {
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => AUDIENCE,
      getResourceServerInfo: () => ({
        audience: AUDIENCE,
        scope: "session:role:ANALYST session:role:LOADER",
        accessTokenFormat: "jwt",
      }),
    },
  },
});
server.on("request", provider.callback());
console.log(`issuer ${provider.issuer}`);
