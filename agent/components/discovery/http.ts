import { HttpClient } from "../../../lib/http/client.js";
import { defineComponent } from "../../runtime/component.js";
import { body, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { fetchTargets } from "../../kit/discovery/http-targets.js";
import { scrapingExample } from "../../kit/scrape/example.js";
import { polling } from "./polling.js";

export default defineComponent({
  name: "discovery.http",
  summary: "Fetches targets from a URL, in Prometheus' HTTP discovery format.",
  example: scrapingExample("discovery.http", 'url = "https://inventory.example.com/targets"'),
  args: body(
    {
      url: required(t.url, "URL to ask."),
      refresh_interval: withDefault(t.interval, "1m", "Time between requests."),
      ...httpClientFields,
    },
    checkedHttpClient,
  ),
  exports: { targets: { type: t.targets, doc: "The targets, each with the URL in `__meta_url`." } },
  create: (context) =>
    polling(context, (args) => {
      const client = new HttpClient(args);
      return {
        list: (signal) => fetchTargets(client, args.url, args.refresh_interval, signal),
        close: () => client.close(),
      };
    }),
});
