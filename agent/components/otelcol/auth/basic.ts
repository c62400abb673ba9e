import { createHash } from "node:crypto";
import { UserError } from "../../../../lib/base/errors.js";
import { basicAuthorization, readCredential } from "../../../../lib/http/authorization.js";
import { equalInConstantTime } from "../../../../lib/http/constant-time.js";
import { Secret } from "../../../../lib/base/secret.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, optional, optionalBlock, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { exportHandler, handlerExports, type AuthHandler } from "./handler.js";

const credentials = { username: withDefault(t.string, "", "User name."), password: optional(t.secret, "Password.") };

export default defineComponent({
  name: "otelcol.auth.basic",
  summary: "HTTP basic authentication, for exporters and receivers.",
  example: `
    otelcol.auth.basic "default" {
      username = "agent"
      password = sys.env("TEMPO_PASSWORD")
    }

    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
        auth = otelcol.auth.basic.default.handler
      }
    }
  `,
  args: body(
    {
      ...credentials,
      client_auth: optionalBlock(
        body({
          ...credentials,
          username_file: optional(t.string, "File that holds the user name."),
          password_file: optional(t.string, "File that holds the password."),
        }),
        "What exporters send, in place of the arguments above.",
      ),
      htpasswd: optionalBlock(
        body({
          file: optional(t.string, "An htpasswd file. It is read for each request."),
          inline: optional(t.secret, "Further lines of the same form."),
        }),
        "Users that receivers accept. A password is plain, `{SHA}` or bcrypt.",
      ),
      ...debugMetrics,
    },
    ({ username, password, client_auth, htpasswd }): AuthHandler => {
      if (username.includes(":")) throw new UserError("a user name cannot hold a colon");
      return {
        async sign(headers) {
          const client = client_auth ?? { username, password, username_file: undefined, password_file: undefined };
          const user = client.username_file ? await readCredential(undefined, client.username_file) : client.username;
          headers.set(
            "authorization",
            basicAuthorization(user, await readCredential(client.password, client.password_file)),
          );
        },
        userOf: (headers) => loginOf(headers).user,
        async admits(headers) {
          const { user, given } = loginOf(headers);
          // An empty password, as from an unset environment variable, must never authenticate.
          if (!user || !given) return false;
          if (user === username && !client_auth) return equalInConstantTime(given, password?.reveal() ?? "");
          const lines = `${await readCredential(undefined, htpasswd?.file)}\n${htpasswd?.inline?.reveal() ?? ""}`.split(
            "\n",
          );
          const line = lines
            .map((each) => each.trim())
            .findLast((each) => each.startsWith(`${user}:`) && each[0] !== "#");
          return line !== undefined && matches(given, line.slice(user.length + 1));
        },
      };
    },
  ),
  exports: handlerExports,
  create: exportHandler,
});

function loginOf({ authorization = "" }: Labels): { user?: string; given?: string } {
  const token = /^basic +(\S+)$/i.exec(authorization)?.[1] ?? "";
  const [user, given] = Buffer.from(token, "base64").toString().split(/:(.*)/s);
  return { user, given };
}

/** bcrypt is slow by design, so the last password that matched each hash is cached. */
const verified = new Map<string, Secret>();

async function matches(password: string, stored: string): Promise<boolean> {
  if (stored.startsWith("{SHA}"))
    return equalInConstantTime(`{SHA}${createHash("sha1").update(password).digest("base64")}`, stored);
  if (/^(\$(apr1|1|5|6)\$|\{SSHA\})/.test(stored))
    throw new Error("this user's htpasswd hash is not supported; make it with htpasswd -B");
  if (!/^\$2[aby]\$/.test(stored)) return equalInConstantTime(password, stored);
  if (verified.has(stored) && equalInConstantTime(verified.get(stored)!.reveal(), password)) return true;
  const { compare } = await import("bcryptjs");
  const isMatch = await compare(password, stored);
  if (isMatch) verified.set(stored, new Secret(password));
  return isMatch;
}
