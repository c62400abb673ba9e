import { equalInConstantTime } from "../../../../lib/http/constant-time.js";
import { debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { exportHandler, handlerExports, type AuthHandler } from "./handler.js";

export default defineComponent({
  name: "otelcol.auth.bearer",
  summary: "Bearer token authentication, for exporters and receivers.",
  args: body(
    {
      token: required(t.secret, "The token."),
      scheme: withDefault(t.string, "Bearer", "Goes before the token. It may be empty."),
      header: withDefault(t.string, "Authorization", "The header that carries it."),
      ...debugMetrics,
    },
    ({ token, scheme, header }): AuthHandler => {
      const name = header.toLowerCase();
      const value = `${scheme} ${token.reveal()}`.trim();
      return {
        sign: (headers) => void headers.set(name, value),
        // An unset environment variable must not open the door.
        admits: (headers) => token.reveal().trim() !== "" && equalInConstantTime(headers[name] ?? "", value),
      };
    },
  ),
  exports: handlerExports,
  create: exportHandler,
});
