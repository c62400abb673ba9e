import { appendFileSync } from "node:fs";
import { startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { charmwire } from "../../support/programs.js";
import { serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const read = async (url, path) => (await fetch(`${url}/api/v0/web/${path}`)).text();

async function everythingShown({ url }) {
  const list = await read(url, "components");
  const pages = await Promise.all(JSON.parse(list).map(({ id }) => read(url, `components/${id}`)));
  return [list, ...pages].join("\n");
}

const withSecrets = (dir) => `// was hidden-0
  local.file "token" { filename = "${dir}/token" }
  otelcol.auth.headers "h" {
    header {
      key = "X-Key"
      value = "hidden-1"
    }
  }
  loki.write "a" {
    endpoint {
      url = "http://user:hidden-2@hidden-3@127.0.0.1:1/kept-path?code=hidden-4"
      headers = { "X-Auth-Key" = "hidden-5", "X-Scope-OrgID" = "kept-tenant" }
    }
  }
  loki.write "b" {
    endpoint {
      url = "http://127.0.0.1:1/push"
      bearer_token = local.file.token.content
    }
  }
  discovery.relabel "t" { targets = [{ __address__ = "127.0.0.1:1", __param_key = "hidden-6", job = "kept-job" }] }
`;

test("the API hides secrets wherever they are, and shows the rest", async () => {
  const shown = await everythingShown(await startAgent(withSecrets(tempDir({ token: "hidden-7" }))));
  expect(shown.match(/.{0,40}hidden-\d/g)).toBeNull();
  for (const kept of ["kept-path", "kept-tenant", "kept-job"]) expect(shown).toContain(kept);
});

test("a printed config hides them too", async () => {
  const exporter = 'prometheus.exporter.mysql "db" { data_source_name = "root:hidden-8" + "@(db:3306)/" }';
  const dir = tempDir({ "config.alloy": withSecrets("/etc") + exporter });
  const { stdout } = await charmwire(["validate", "--print", `${dir}/config.alloy`]);
  expect(stdout.match(/.{0,40}hidden-\d/g)).toBeNull();
  expect(stdout.match(/kept-\w+/g)).toEqual(["kept-path", "kept-tenant", "kept-job"]);
});

test("an echoed password is hidden, without the hiding giving a plain one away", async () => {
  const backend = await serve((request, response) => response.writeHead(503).end(request.headers.authorization));
  const dir = tempDir({ "a.log": "" });
  const agent = await startAgent(`
    loki.source.file "a" {
      targets = [{ __path__ = "${dir}/a.log", job = "prometheus.scrape.apps" }]
      forward_to = [loki.write.a.receiver]
    }
    loki.write "a" {
      endpoint {
        url = "http://${backend.address}/push"
        batch_wait = "1ms"
        basic_auth {
          username = "agent"
          password = "prometheus"
        }
      }
    }`);
  appendFileSync(`${dir}/a.log`, "line\n");
  await eventually(async () => expect(await everythingShown(agent)).toContain("HTTP 503"));
  const shown = await everythingShown(agent);
  expect(shown).not.toContain(btoa("agent:prometheus"));
  expect(shown).toContain("prometheus.scrape.apps");
  expect(shown).not.toContain("(secret).scrape");
});

test("a URL's password and query values are hidden where they turn up apart from it", async () => {
  const backend = await serve(({ url, headers }, response) =>
    response.writeHead(503).end(`no ${url} for ${atob(headers.authorization.split(" ")[1])}`),
  );
  const dir = tempDir({ "a.log": "line\n", code: "hidden-3-of-a-file" });
  const agent = await startAgent(`
    local.file "code" { filename = "${dir}/code" }
    loki.source.file "a" {
      targets = [{ __path__ = "${dir}/a.log" }]
      forward_to = [loki.write.a.receiver]
    }
    loki.write "a" {
      endpoint {
        url = "http://agent:hidden-1%40hidden-2@${backend.address}/push?code=" + local.file.code.content
        batch_wait = "1ms"
      }
    }`);
  await eventually(async () => expect(await everythingShown(agent)).toContain("no /push?code="));
  expect((await everythingShown(agent)).match(/.{0,40}hidden-\d/g)).toBeNull();
});
