import { readdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { execa } from "execa";
import { startAgent } from "../../support/agent.js";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { value, valueComponent } from "../../support/probe.js";
import { testWith } from "../../support/programs.js";
import { freePort, serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const adder = (amount) => `declare "add" {
  argument "to" { }
  argument "amount" {
    optional = true
    default = ${amount}
  }
  ${value("sum", "argument.to.value + argument.amount.value")}
  export "result" { value = test.value.sum.output }
}\n`;
const caller = `lib.add "one" { to = 1 }\n${value("out", "lib.add.one.result")}`;
const result = (agent, expected) => eventually(() => expect(agent.exports("test.value.out").output).toBe(expected));

test("each use of a declared component has its own arguments, and follows them", async () => {
  const { set, events, components } = valueComponent();
  const uses = `add "a" { to = test.value.in.output }\nadd "b" {\n to = add.a.result\n amount = 100\n}\nadd "c" { to = 0 }\n`;
  const agent = await startAgent(adder(10) + uses + value("in", 1) + value("out", "add.b.result"), { components });
  expect(agent.exports("test.value.out").output).toBe(111n);
  events.length = 0;
  set("test.value.in", 2n);
  await result(agent, 112n);
  expect(events).toEqual(["apply add.a/test.value.sum", "apply add.b/test.value.sum", "apply test.value.out"]);
});

test("a default can be made from another argument", async () => {
  const uses = `add "a" { to = 3 }\nadd "b" {\n to = add.a.result\n amount = 1\n}\n${value("out", "add.b.result")}`;
  const agent = await startAgent(adder("argument.to.value * 10") + uses, valueComponent());
  expect(agent.exports("test.value.out").output).toBe(34n);
});

test("null can be given for an argument that must be given", async () => {
  const module = 'declare "m" {\nargument "a" { }\nexport "b" { value = coalesce(argument.a.value, "none") }\n}\n';
  const agent = await startAgent(`${module}m "it" { a = null }\n${value("out", "m.it.b")}`, valueComponent());
  expect(agent.exports("test.value.out").output).toBe("none");
  await expect(agent.reload(`${module}m "it" { }`)).rejects.toThrow('needs the argument "a"');
});

test("import.file follows a nested module, and keeps the last good one", async () => {
  const dir = tempDir({
    "lib/outer.alloy": `import.file "inner" { filename = file.path_join(module_path, "../inner.alloy") }
      declare "add" {
        argument "to" { }
        inner.add "x" { to = argument.to.value }
        export "result" { value = inner.add.x.result }
      }`,
    "inner.alloy": adder(1),
  });
  const agent = await startAgent(`import.file "lib" { filename = module_path + "/lib" }\n${caller}`, {
    dir,
    ...valueComponent(),
  });
  expect(agent.exports("test.value.out").output).toBe(2n);
  writeFileSync(path.join(dir, "inner.alloy"), "declare {");
  await eventually(() => expect(agent.health("import.file.lib/import.file.inner").message).toContain("never closed"));
  expect(agent.health("lib.add.one/inner.add.x/test.value.sum").state).toBe("healthy");
  await expect(agent.agent.reload()).rejects.toThrow("never closed");
  writeFileSync(path.join(dir, "inner.alloy"), adder(5));
  await result(agent, 6n);
  await eventually(() => expect(agent.health("import.file.lib/import.file.inner").state).toBe("healthy"));
});

test("a module that imports itself is refused", async () => {
  const dir = tempDir({ "self.alloy": 'import.file "again" { filename = module_path + "/self.alloy" }' });
  await expect(startAgent('import.file "lib" { filename = module_path + "/self.alloy" }', { dir })).rejects.toThrow(
    "more than 16 deep",
  );
});

test("import.string takes its text from a running component", async () => {
  const { set, components } = valueComponent();
  const config = `${value("text", JSON.stringify(adder(2)))}import.string "lib" { content = test.value.text.output }\n${caller}`;
  const agent = await startAgent(config, { components });
  expect(agent.exports("test.value.out").output).toBe(3n);
  set("test.value.text", adder(3));
  await result(agent, 4n);
  expect(agent.logs.filter((line) => line.includes("level=error"))).toEqual([]);
});

test("import.http polls, and a reload outlives an outage of its server", async () => {
  let text = adder(1);
  const server = await serve((request, response) =>
    response.writeHead(request.headers["x-key"] === "k" ? 200 : 401).end(text),
  );
  const config = `import.http "lib" {\n url = "${server.url}"\n poll_frequency = "20ms"\n headers = {"x-key" = "k"}\n}\n${caller}`;
  const agent = await startAgent(config, valueComponent());
  text = adder(7);
  await result(agent, 8n);
  server.close();
  await agent.reload(config.replace("to = 1", "to = 2"));
  await result(agent, 9n);
});

/** A repository whose branch `stable` holds `m.alloy`. */
async function makeRepository() {
  const dir = tempDir();
  const git = (...args) => execa("git", ["-C", dir, "-c", "user.name=t", "-c", "user.email=t@example.com", ...args]);
  const commit = async (text) => {
    writeFileSync(path.join(dir, "m.alloy"), text);
    await git("add", ".");
    await git("commit", "-m", "Change");
  };
  await git("init", "-b", "stable");
  await commit(adder(1));
  return { dir, commit };
}

/** Git's own HTTP backend, behind a password. */
function serveRepository(dir, login) {
  return serve(async (request, response) => {
    if (request.headers.authorization !== `Basic ${Buffer.from(login).toString("base64")}`) {
      return response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
    }
    const [PATH_INFO, QUERY_STRING = ""] = request.url.split("?");
    const env = {
      GIT_PROJECT_ROOT: dir,
      GIT_HTTP_EXPORT_ALL: "1",
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers["content-type"],
      PATH_INFO,
      QUERY_STRING,
    };
    const options = { env, input: await buffer(request), encoding: "latin1", stripFinalNewline: false, reject: false };
    const [head, body = ""] = (await execa("git", ["http-backend"], options)).stdout.split(/\r\n\r\n(.*)/s);
    response.writeHead(200, { "content-type": /content-type: (\S+)/i.exec(head)?.[1] ?? "" }).end(body, "latin1");
  });
}

const gitImport = (repository, settings) =>
  `import.git "lib" {\n repository = "${repository}"\n path = "m.alloy"\n${settings}\n}\n${caller}`;

testWith(["git"], "import.git follows a branch of a repository that a relative path names", async () => {
  const { dir, commit } = await makeRepository();
  const config = (revision) =>
    gitImport(path.relative(".", dir), `revision = "${revision}"\n pull_frequency = "100ms"`);
  const agent = await startAgent(config("stable"), valueComponent());
  expect(agent.exports("test.value.out").output).toBe(2n);
  await commit(adder(2));
  await result(agent, 3n);
  await expect(agent.reload(config("absent"))).rejects.toThrow("cannot pull");
});

testWith(["git"], "the path of import.git starts at the repository's root, and stays inside it", async () => {
  const { dir } = await makeRepository();
  const config = (inner) => gitImport(dir, 'revision = "stable"').replace("m.alloy", inner);
  const agent = await startAgent(config("/m.alloy"), valueComponent());
  expect(agent.exports("test.value.out").output).toBe(2n);
  for (const inner of ["../m.alloy", "/../m.alloy", "a/../../m.alloy"])
    await expect(agent.reload(config(inner))).rejects.toThrow("a path inside the repository");
});

testWith(["git"], "import.git logs in, and starts from its last checkout while the server is away", async () => {
  const { dir, commit } = await makeRepository();
  const server = await serveRepository(dir, "ann:pä55:word");
  const config = (password) =>
    gitImport(`${server.url}/.git`, `basic_auth {\n username = "ann"\n password = "${password}"\n}`);
  await expect(startAgent(config("wrong"), valueComponent())).rejects.toThrow("credentials are missing or wrong");
  const inUrl = gitImport(`http://ann:p%C3%A455%3Aword@${server.address}/.git`, "");
  const other = await startAgent(inUrl, valueComponent());
  expect(other.exports("test.value.out").output).toBe(2n);

  const agent = await startAgent(config("pä55:word"), valueComponent());
  expect(agent.exports("test.value.out").output).toBe(2n);
  // As after a power cut in the middle of a pull.
  const checkouts = path.join(agent.dir, "data/import.git");
  writeFileSync(path.join(checkouts, readdirSync(checkouts)[0], ".git/index.lock"), "");
  await commit(adder(2));
  await agent.reload(config("pä55:word"));
  expect(agent.exports("test.value.out").output).toBe(3n);

  await agent.stop();
  server.close();
  const restarted = await startAgent(config("pä55:word"), { dir: agent.dir, ...valueComponent() });
  expect(restarted.exports("test.value.out").output).toBe(3n);
  expect(restarted.health("import.git.lib").message).toContain("cannot pull");
  await other.reload(inUrl);
  expect(other.logs.join()).toContain("stays as it was");
  expect([...agent.logs, ...restarted.logs, ...other.logs].join()).not.toMatch(/55(:|%3A)word/);
});

testWith(["git"], "import.git hands ssh its key, whatever the folder that git runs in", async () => {
  const { dir } = await makeRepository();
  // Stands in for ssh: it checks the key and the user, and runs git's command here.
  const ssh = `#!/bin/sh
    [ "$(cat "$6")" = "the key" ] && [ "$8" = ann ] && [ "$("$SSH_ASKPASS")" = phrase ] || exit 255
    for last; do :; done; exec sh -c "$last"`;
  const files = tempDir({ ssh, key: "the key\n" });
  const { PATH } = process.env;
  process.env.PATH = `${files}:${PATH}`;
  afterTest(() => {
    process.env.PATH = PATH;
  });
  for (const key of ['key = "the key"', `key_file = "${path.relative(".", files)}/key"`]) {
    const settings = `ssh_key {\n username = "ann"\n passphrase = "phrase"\n ${key}\n}`;
    const agent = await startAgent(gitImport(`ssh://127.0.0.1:${await freePort()}${dir}`, settings), valueComponent());
    expect(agent.exports("test.value.out").output).toBe(2n);
  }
});

test("foreach starts and stops only the rounds that change", async () => {
  const { set, events, components } = valueComponent();
  const agent = await startAgent(
    `${value("items", '[{name = "a", n = 1}, {name = "b", n = 2}, {name = "c", n = 3}]')}${value("base", 10)}
    foreach "f" {
      collection = test.value.items.output
      var = "each"
      id = "name"
      template {
        ${value("v", "each.n + test.value.base.output")}
      }
    }`,
    { components },
  );
  const id = (name) => `foreach.f/foreach_${name}_1/test.value.v`;
  expect(agent.exports(id("b")).output).toBe(12n);
  events.length = 0;
  set("test.value.items", [
    { name: "d", n: 4n },
    { name: "b", n: 2n },
    { name: "a", n: 5n },
  ]);
  await eventually(() =>
    expect(events.toSorted()).toEqual([`apply ${id("a")}`, `apply ${id("d")}`, `stop ${id("c")}`]),
  );

  set("test.value.items", Array(10_001).fill("x"));
  await eventually(() => expect(agent.health("foreach.f").message).toContain("more than the limit"));
  expect(agent.exports(id("a")).output).toBe(15n);
});

test("import.http starts from its last good copy while the server is away", async () => {
  let text = 'declare "greeting" {\nexport "text" { value = "hello" }\n}';
  const server = await serve((_, response) => response.end(text));
  const config = `import.http "lib" {\nurl = "${server.url}"\npoll_frequency = "50ms"\n}\nlib.greeting "it" { }`;
  const first = await startAgent(config);
  text = "<html>maintenance</html>";
  await eventually(() => expect(first.health("import.http.lib").state).toBe("unhealthy"));
  await first.stop();
  server.close();
  const second = await startAgent(config, { dir: first.dir });
  expect(second.exports("lib.greeting.it")).toEqual({ text: "hello" });
  await second.stop();
  await expect(startAgent(config)).rejects.toThrow("cannot fetch");
});
