import { equalInConstantTime } from "../../../../lib/http/constant-time.js";
import { debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { exportHandler, handlerExports, type AuthHandler } from "./handler.js";

export default defineComponent({
  name: "otelcol.auth.bearer",
  summary: "Bearer token authentication, for exporters and receivers.",
  example: `
    otelcol.auth.bearer "default" {
      token = sys.env("TEMPO_TOKEN")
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
        auth = otelcol.auth.bearer.default.handler
      }
    }
  `,
  args: body(
    {
      token: required(t.secret, "The token."),
      scheme: withDefault(t.string, "Bearer", "Prefix of the token. It may be empty."),
      header: withDefault(t.string, "Authorization", "The header that carries it."),
      ...debugMetrics,
    },
    ({ token, scheme, header }): AuthHandler => {
      const name = header.toLowerCase();
      const value = `${scheme} ${token.reveal()}`.trim();
      return {
        sign(headers) {
          headers.set(name, value);
        },
        // An empty token, as from an unset environment variable, must never authenticate.
        admits: (headers) => token.reveal().trim() !== "" && equalInConstantTime(headers[name] ?? "", value),
      };
    },
  ),
  exports: handlerExports,
  create: exportHandler,
});
