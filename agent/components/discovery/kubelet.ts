import { compareText } from "../../../lib/base/text.js";
import { HttpClient } from "../../../lib/http/client.js";
import { defineComponent } from "../../runtime/component.js";
import { body, defaultIfZero, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { getJson } from "../../kit/discovery/get-json.js";
import { roles } from "../../kit/kubernetes/discovery/roles.js";
import { objectKey, type Pod } from "../../kit/kubernetes/objects.js";
import { scrapingExample } from "../../kit/scrape/example.js";
import { polling } from "./polling.js";

export default defineComponent({
  name: "discovery.kubelet",
  summary: "Lists the pods of one node by asking its kubelet, and not the API server.",
  example: scrapingExample(
    "discovery.kubelet",
    'bearer_token_file = "/var/run/secrets/kubernetes.io/serviceaccount/token"',
  ),
  args: body(
    {
      url: withDefault(t.url, "https://localhost:10250", "The kubelet's URL. `/pods` is added to it."),
      namespaces: withDefault(t.list(t.string), [], "Namespaces whose pods are wanted. The default is all."),
      refresh_interval: defaultIfZero(t.interval, "5s", "Time between requests."),
      ...httpClientFields,
    },
    checkedHttpClient,
  ),
  exports: {
    targets: { type: t.targets, doc: "The targets, as the `pod` role of `discovery.kubernetes` gives them." },
  },
  create: (context) =>
    polling(context, ({ url, namespaces, ...http }) => {
      const client = new HttpClient(http);
      return {
        async list(signal) {
          const { items } = await getJson<{ items?: Pod[] | null }>(client, `${url.replace(/\/+$/, "")}/pods`, signal);
          return (items ?? [])
            .filter(({ metadata }) => namespaces.length === 0 || namespaces.includes(metadata.namespace ?? ""))
            .sort((a, b) => compareText(objectKey(a.metadata), objectKey(b.metadata)))
            .flatMap((pod) => roles.pod.targetsOf(pod, () => undefined));
        },
        close: () => client.close(),
      };
    }),
});
