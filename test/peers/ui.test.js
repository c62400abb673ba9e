import { appendFileSync, cpSync, writeFileSync } from "node:fs";
import path from "node:path";
import { chromium } from "playwright-core";
import { lokiWrite, remoteWrite, startAgent } from "../support/agent.js";
import { startLoki, startPrometheus } from "../support/backends.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { findProgram, projectRoot, startProgram, testWith } from "../support/programs.js";
import { freePort, logSink, metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const MARKUP = '<img src=x onerror="window.ran = true">';

/** The agent as a charm ships it, away from the package, with one backend and one target failing. */
async function startShippedAgent() {
  const dir = tempDir({ "shop.log": "" });
  cpSync(path.join(projectRoot, "dist/shipped/agent"), `${dir}/agent`, {
    recursive: true,
  });
  const loki = await logSink();
  const archive = await logSink();
  const mimir = await metricSink();
  archive.respond = () => 503;
  const shop = await serve((_, response) => response.end("orders_total 7\n"));
  const broken = await serve((_, response) => response.writeHead(500).end());
  writeFileSync(
    `${dir}/config.alloy`,
    `livedebugging { enabled = true }
    local.file_match "shop" { path_targets = [{__path__ = "${dir}/*.log", app = "shop"}] }
    loki.source.file "shop" {
      targets = local.file_match.shop.targets
      forward_to = [loki.process.shop.receiver]
    }
    loki.process "shop" {
      stage.logfmt { mapping = { level = "" } }
      stage.drop {
        source = "level"
        value = "debug"
      }
      forward_to = [loki.write.loki.receiver, loki.write.archive.receiver]
    }
    declare "tail" {
      argument "to" { }
      loki.source.file "lost" {
        targets = [{__path__ = "${dir}/nothing/*.log"}]
        file_match { enabled = true }
        forward_to = argument.to.value
      }
    }
    tail "billing" { to = [loki.write.loki.receiver] }
    loki.write "loki" {
      endpoint { url = "${loki.url}" }
    }
    loki.write "archive" {
      endpoint {
        url = "${archive.url}"
        bearer_token = "s3cret-token"
      }
    }
    discovery.relabel "shop" { targets = [{__address__ = "${shop.address}"}, {__address__ = "${broken.address}"}] }
    prometheus.scrape "shop" {
      targets = discovery.relabel.shop.output
      scrape_interval = "1s"
      scrape_timeout = "1s"
      forward_to = [prometheus.relabel.trim.receiver]
    }
    prometheus.relabel "trim" { forward_to = [prometheus.remote_write.mimir.receiver] }
    prometheus.remote_write "mimir" {
      endpoint { url = "${mimir.url}" }
    }`,
  );
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [`--storage.path=${dir}/data`, `--server.http.listen-addr=${address}`];
  const agent = startProgram(process.execPath, [`${dir}/agent/agent.cjs`, "run", `${dir}/config.alloy`, ...flags]);
  await eventually(() => expect(agent.output()).toContain("agent is ready"));
  const writing = setInterval(
    () => appendFileSync(`${dir}/shop.log`, `level=info msg="order placed" note=${MARKUP}\n`.repeat(20)),
    100,
  );
  afterTest(() => clearInterval(writing));
  return { ...agent, url: `http://${address}/` };
}

async function openPage() {
  const browser = await chromium.launch({
    executablePath: findProgram("chromium"),
    args: ["--disable-gpu", "--disable-quic"],
  });
  afterTest(() => browser.close());
  return browser.newPage({ viewport: { width: 1360, height: 860 }, colorScheme: "dark" });
}

const shows = (locator, pattern) => eventually(async () => expect(await locator.textContent()).toMatch(pattern));

// Set SCREENSHOTS to a folder to keep a picture of each page.
testWith(["chromium"], "the web UI shows an incident", async () => {
  const agent = await startShippedAgent();
  const page = await openPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => request.url().startsWith(agent.url) || faults.push(request.url()));
  const card = (name) => page.getByRole("region", { name });
  const photograph = (name) =>
    process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
  const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");

  await page.goto(agent.url);
  await shows(card("Problems"), /loki\.write\.archive.*HTTP 503.*1 of 2 targets are down.*lost.*match no file/);
  await shows(card("Components"), /problemtail\.billingloki\.source\.file\.lost, inside it/);
  await eventually(async () => expect(await page.title()).toMatch(/^\(3\)/));
  await shows(card("Pipelines"), /[1-9][\d.]* lines\/s[^]*[1-9][\d.]* series\/s/);
  await photograph("ui");

  await page.getByRole("button", { name: "Light" }).focus();
  await page.keyboard.press("Tab");
  await page.keyboard.type("archive");
  await page.reload();
  await eventually(async () => expect(await card("Components").locator("tbody tr").count()).toBe(1));

  const dark = await background();
  await page.getByRole("button", { name: "Light" }).click();
  await eventually(async () => expect(await background()).not.toBe(dark));

  await card("Components").getByRole("link", { name: "loki.write.archive" }).click();
  await shows(card("Queue"), /[1-9][\d.]* (Ki)?Babout \d.*ago.*in \d+ s.*HTTP 503/);
  await shows(card("Arguments"), /bearer_token = \(secret\)/);
  await page.getByRole("button", { name: "Watch" }).click();
  await eventually(async () => expect(await card("Live data").textContent()).toContain(MARKUP));
  expect([await page.evaluate("window.ran"), await page.locator("img").count()]).toEqual([undefined, 0]);
  expect(await page.content()).not.toContain("s3cret");
  await photograph("writer");

  await page.goto(`${agent.url}#/component/prometheus.scrape.shop`);
  await shows(card("Targets").locator("tbody tr").first(), /down.*500/);
  await shows(page.locator(".title .badge"), /^problem$/);
  await page.getByRole("button", { name: "Watch" }).click();
  await shows(card("Live data"), /orders_total 7/);
  await photograph("scraper");

  await page.setViewportSize({ width: 375, height: 700 });
  const error = await card("Targets").locator(".problem").first().boundingBox();
  expect([error.x + error.width <= 375, error.width > 150]).toEqual([true, true]);
  await photograph("phone");
  await page.setViewportSize({ width: 1360, height: 860 });

  await page.goto(`${agent.url}#/component/loki.process.shop`);
  await shows(card("Stages"), /logfmt[1-9]/);
  await page.getByLabel("Line", { exact: true }).fill("level=debug");
  await page.getByRole("button", { name: "Try" }).click();
  await shows(card("Try a line"), /passed.*logfmt.*dropped.*drop/);
  await photograph("stages");

  await agent.stop();
  await shows(page.getByRole("alert"), /does not answer/);
  expect(faults).toEqual([]);
});

testWith(["chromium", "prometheus"], "an outage of Prometheus shows, and goes when it ends", async () => {
  const port = await freePort();
  const prometheus = await startPrometheus({}, { port });
  const agent = await startAgent(`${remoteWrite({ url: prometheus.writeUrl })}
    prometheus.scrape "shop" {
      targets = [{__address__ = "127.0.0.1:${port}"}]
      scrape_interval = "1s"
      scrape_timeout = "1s"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  const page = await openPage();
  await page.goto(agent.url);
  await shows(page.locator("nav"), /No problems/);
  await prometheus.stop();
  await shows(page.getByRole("region", { name: "Problems" }), /remote_write\.out.*1 of 1 targets are down/);
  await startPrometheus({}, { port });
  await shows(page.locator("nav"), /No problems/);
});

testWith(["chromium", "loki"], "lines that Loki refused stay on the page after it has taken others", async () => {
  const loki = await startLoki({ limits_config: { max_line_size: 100 } });
  const dir = tempDir({ "shop.log": `${"x".repeat(200)}\n`.repeat(40) });
  const agent = await startAgent(`${lokiWrite({ url: `${loki.url}/loki/api/v1/push` })}
    loki.source.file "shop" {
      targets = [{__path__ = "${dir}/shop.log", job = "shop"}]
      forward_to = [loki.write.out.receiver]
    }`);
  const page = await openPage();
  await page.goto(agent.url);
  await shows(page.locator("nav"), /2 problems/);
  appendFileSync(`${dir}/shop.log`, "short\n");
  await eventually(async () => expect(await agent.metric("loki_write_sent_entries_total")).toBe(1));
  await page.reload();
  await shows(page.getByRole("region", { name: "Problems" }), /40 items .* were dropped.*max entry size/i);
});
