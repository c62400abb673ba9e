import { Secret } from "../../../lib/base/secret.js";
import { decodeData } from "../../../lib/base/text.js";
import { defineComponent } from "../../runtime/component.js";
import { body, objecting, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { fetchBody, pollFields } from "../../kit/clients/poll.js";

export default defineComponent({
  name: "remote.http",
  summary: "Exports the body that a URL serves, and polls it for changes.",
  example: `
    remote.http "targets" {
      url = "https://config.example.com/targets.json"
    }

    prometheus.scrape "default" {
      targets = encoding.from_json(remote.http.targets.content)
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: objecting(
    body({ ...pollFields, is_secret: withDefault(t.bool, false, "Export the content as a secret.") }),
    ({ poll_timeout, poll_frequency }) =>
      poll_timeout >= poll_frequency ? "poll_timeout must be less than poll_frequency" : undefined,
  ),
  exports: {
    content: {
      type: t.stringOrSecret,
      doc: "The latest body with status 200, without leading and trailing whitespace.",
    },
  },
  create: (context) => ({
    apply: (args, lifetime) =>
      lifetime.every(args.poll_frequency, async () => {
        const text = decodeData(await fetchBody(args, lifetime.signal)).trim();
        context.publish({ content: args.is_secret ? new Secret(text) : text });
      }),
  }),
});
