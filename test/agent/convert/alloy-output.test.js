import { loadConfig } from "../../../agent/graph/config.js";
import { decodeBlock } from "../../../agent/schema/decode.js";
import { evaluateBlock } from "../../../agent/schema/evaluated-block.js";
import { tempDir } from "../../support/clean-up.js";

// Alloy's converters write Go's zero value for each setting that the old config left out.
test.each([
  [
    "syslog",
    'listener {\naddress = ":1514"\nprotocol = ""\nidle_timeout = "0s"\nmax_message_length = 0\n}',
    { listener: [{ protocol: "tcp", idle_timeout: 120_000, max_message_length: 8192 }] },
  ],
  ["api", 'max_send_message_size = "0B"', { max_send_message_size: 100 << 20 }],
  ["gelf", 'listen_address = ""', { listen_address: "0.0.0.0:12201" }],
  [
    "kafka",
    'brokers = ["k:1"]\ntopics = ["t"]\ngroup_id = ""\nassignor = ""\nauthentication { type = "" }',
    { group_id: "loki.source.kafka", assignor: "range" },
  ],
  ["cloudflare", 'api_token = "t"\nzone_id = "z"\npull_range = "0s"\nfields_type = ""', { pull_range: 60_000 }],
  [
    "windowsevent",
    'eventlog_name = "System"\nxpath_query = ""\npoll_interval = "0s"\nlegacy_bookmark_path = "b"',
    { xpath_query: "*", poll_interval: 3000 },
  ],
])("loki.source.%s reads zero values as its defaults", async (kind, settings, expected) => {
  const config = `loki.source.${kind} "in" {\nforward_to = []\n${settings}\n}`;
  const { nodes } = await loadConfig({ configPath: `${tempDir({ "c.alloy": config })}/c.alloy` });
  const [{ definition, block }] = nodes;
  const findings = { errors: [], warnings: [] };
  const { value } = decodeBlock(
    definition.args,
    evaluateBlock(block, () => undefined, []),
    findings,
  );
  expect(value).toMatchObject(expected);
});
