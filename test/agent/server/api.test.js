import { appendFileSync } from "node:fs";
import { lokiWrite, startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { logSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

async function pipeline(extra = "") {
  const sink = await logSink();
  const logs = tempDir({ "a.log": "" });
  const agent = await startAgent(`${lokiWrite(sink)}${extra}
    declare "tail" {
      argument "to" { }
      loki.source.file "f" {
        targets = [{__path__ = "${logs}/a.log"}]
        forward_to = argument.to.value
      }
    }
    tail "t" { to = [loki.write.out.receiver] }`);
  const get = (path, options) => fetch(`${agent.url}/api/v0/web/${path}`, options);
  return {
    ...agent,
    get,
    json: async (path) => (await get(path)).json(),
    write: (text) => appendFileSync(`${logs}/a.log`, text),
  };
}

test("lists components, and counts what passes between them through a module", async () => {
  const { json, write, get } = await pipeline();
  const from = "tail.t/loki.source.file.f";
  expect(await json("components")).toContainEqual(
    expect.objectContaining({
      id: from,
      moduleID: "tail.t",
      sendsTo: ["loki.write.out"],
      health: expect.objectContaining({ state: "healthy" }),
    }),
  );
  expect((await json("components/loki.write.out")).debugInfo.endpoints).toHaveLength(1);
  expect((await json("status")).edges).toEqual([]);
  write("a\nb\n");
  await eventually(async () =>
    expect((await json("status")).edges).toEqual([{ from, to: "loki.write.out", unit: "lines", items: 2 }]),
  );
  expect([(await get("components/none")).status, (await get(`debug/${from}`)).status]).toEqual([404, 403]);
});

test("streams a sample of the data only while someone watches", async () => {
  const { agent, get, write } = await pipeline("livedebugging { enabled = true }");
  const { watchers } = agent.services.traffic;
  expect(watchers.size).toBe(0);
  const reader = (await get("debug/loki.write.out")).body.getReader();
  write("line\n".repeat(100));
  let text = "";
  while (!text.includes("\n\n")) text += Buffer.from((await reader.read()).value);
  const { items, skipped } = JSON.parse(text.slice("data: ".length));
  expect([items[0].text, items[0].direction, items.length, skipped]).toEqual(["line", "in", 25, 75]);
  await reader.cancel();
  await eventually(() => expect(watchers.size).toBe(0));
});

test("shows no secret, by whatever way it reached a component", async () => {
  const dir = tempDir({ password: "s3cret-file", marked: "s3cret-marked" });
  const { json } = await pipeline(`
    local.file "plain" { filename = "${dir}/password" }
    local.file "marked" {
      filename = "${dir}/marked"
      is_secret = true
    }
    declare "writer" {
      argument "word" { }
      export "again" { value = argument.word.value }
    }
    writer "w" { word = "s3cret-argument" }
    loki.write "secure" {
      endpoint {
        url = "${(await logSink()).url.replace("//", "//me:s3cret-url@")}?api_key=s3cret-query"
        headers = {"Authorization" = "s3cret-header"}
      }
      endpoint {
        url = "${(await logSink()).url}"
        basic_auth {
          username = "visible-user"
          password = local.file.plain.content
        }
      }
    }`);
  const all = JSON.stringify(await Promise.all((await json("components")).map(({ id }) => json(`components/${id}`))));
  expect(all).toContain("visible-user");
  expect(all).not.toContain("s3cret");
});
