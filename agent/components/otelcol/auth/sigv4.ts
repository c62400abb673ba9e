import { awsFields, AwsSigner } from "../../../kit/aws/signer.js";
import { exporterExample } from "../../../kit/otel/examples.js";
import { debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { absentIfEmpty, body, defaultBlock } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { admitsNone, exportHandler, handlerExports, type AuthHandler } from "./handler.js";

const assumeRole = body({
  arn: absentIfEmpty(t.string, "The role."),
  external_id: absentIfEmpty(t.string, "What the role asks for, if anything."),
  session_name: absentIfEmpty(t.string, "Name of the session."),
  sts_region: absentIfEmpty(t.string, "Region in which to ask for the role. By default `region`."),
});

export default defineComponent({
  name: "otelcol.auth.sigv4",
  summary: "Signs the requests of `otelcol.exporter.otlphttp` for AWS.",
  example: `
    otelcol.auth.sigv4 "default" {
      service = "xray"
    }
    ${exporterExample(
      "otelcol.exporter.otlphttp",
      "traces",
      `client {
        endpoint = "https://xray.eu-north-1.amazonaws.com"
        auth = otelcol.auth.sigv4.default.handler
      }`,
    )}`,
  args: body(
    {
      ...awsFields,
      service: absentIfEmpty(t.string, "The service to sign for. By default the one in the URL's host name."),
      assume_role: defaultBlock(assumeRole, "A role to assume."),
      ...debugMetrics,
    },
    ({ assume_role, ...settings }): AuthHandler => {
      const signer = new AwsSigner({ ...settings, ...assume_role, role_arn: assume_role.arn });
      return {
        async sign(headers, _, request) {
          if (!request) throw new Error("otelcol.auth.sigv4 can sign only requests over HTTP");
          const signed = await signer.sign({ ...request, headers: Object.fromEntries(headers) });
          for (const [name, value] of Object.entries(signed)) headers.set(name, value);
        },
        admits: admitsNone("otelcol.auth.sigv4"),
      };
    },
  ),
  exports: handlerExports,
  create: exportHandler,
});
