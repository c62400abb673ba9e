import type { JSX } from "preact";
import type { ComponentDetail } from "../server/api-types.js";
import { Age, Badge, Card, Count, formatBytes, LabelList, More, Table } from "./parts.js";

type Labels = Record<string, string>;

interface Endpoint {
  endpoint: string;
  backlogBytes: number;
  estimatedItems?: number;
  waitingSince?: number;
  nextRetry?: number;
  lastError?: string;
}

interface Target {
  url: string;
  labels?: Labels;
  discoveredLabels?: Labels;
  health?: string;
  lastError?: string;
  lastScrape?: string | number;
  lastScrapeSeconds?: number;
}

interface Stage {
  stage: string;
  depth: number;
  received: number;
  dropped: number;
  failed: number;
}

function Endpoints({ rows }: { rows: Endpoint[] }): JSX.Element {
  return (
    <Table
      heads={["State", "Endpoint", "Backlog", "Items", "Waiting since", "Next retry", "Last error"]}
      rows={rows}
      cells={({ endpoint, backlogBytes, estimatedItems, waitingSince, nextRetry, lastError }) => [
        <Badge state={lastError ? "unhealthy" : "healthy"} />,
        <span class="code">{endpoint}</span>,
        <data>{formatBytes(backlogBytes)}</data>,
        <data>{estimatedItems && `about ${estimatedItems.toLocaleString("en")}`}</data>,
        waitingSince && <Age time={waitingSince} />,
        <data>{nextRetry && `in ${Math.max(Math.ceil((nextRetry - Date.now()) / 1000), 0)} s`}</data>,
        <span class="problem">{lastError}</span>,
      ]}
    />
  );
}

function Targets({ rows }: { rows: Target[] }): JSX.Element {
  return (
    <Table
      heads={["State", "Target", "Labels", "Last scrape", "Took", "Last error"]}
      rows={rows}
      keyOf={({ url, labels }) => JSON.stringify([url, labels])}
      cells={({ url, labels, discoveredLabels, health = "unknown", lastError, lastScrape, lastScrapeSeconds }) => [
        <Badge state={health} />,
        <span class="code">{url}</span>,
        <>
          <LabelList labels={labels} />
          {discoveredLabels && (
            <details>
              <summary>As it came in</summary>
              <LabelList labels={discoveredLabels} />
            </details>
          )}
        </>,
        lastScrape ? <Age time={lastScrape} /> : "never",
        <data>{lastScrapeSeconds === undefined ? "" : `${Math.round(lastScrapeSeconds * 1000)} ms`}</data>,
        <span class="problem">{lastError}</span>,
      ]}
    />
  );
}

function Stages({ rows }: { rows: Stage[] }): JSX.Element {
  return (
    <Table
      heads={["Stage", "Lines in", "Dropped", "Failed"]}
      rows={rows}
      cells={({ stage, depth, received, dropped, failed }) => [
        <code style={{ marginLeft: `${2 * depth}ch`, whiteSpace: "nowrap" }}>{stage}</code>,
        ...[received, dropped, failed].map((count) => <Count of={count} />),
      ]}
    />
  );
}

function Relabelled({ rows }: { rows: { before: Labels; after?: Labels }[] }): JSX.Element {
  return (
    <Table
      heads={["State", "Before", "After"]}
      rows={rows}
      cells={({ before, after }) => [
        <Badge state={after ? "kept" : "dropped"} />,
        <LabelList labels={before} />,
        <LabelList labels={after} />,
      ]}
    />
  );
}

function Items({ rows }: { rows: unknown[] }): JSX.Element {
  return (
    <Table
      heads={["Item"]}
      rows={rows}
      cells={(row) => [
        typeof row === "object" ? <LabelList labels={{ ...row }} /> : <code>{JSON.stringify(row)}</code>,
      ]}
    />
  );
}

/** A list's title and table, by its name in the API. */
function viewOf(name: string, rows: unknown[]): [string, JSX.Element] {
  if (name === "endpoints") return ["Queue", <Endpoints rows={rows as Endpoint[]} />];
  if (name === "stages") return ["Stages", <Stages rows={rows as Stage[]} />];
  if (name === "relabelled") return ["Relabelling", <Relabelled rows={rows as { before: Labels }[]} />];
  const targets = rows as Target[];
  if (name === "targets" && targets.every(({ url }) => url)) return ["Targets", <Targets rows={targets} />];
  return [name, <Items rows={rows} />];
}

/** What a component reports of itself, and its long lists. Shapes that we do not know are shown as they are. */
export function Inspection({ detail, onMore }: { detail: ComponentDetail; onMore: () => void }): JSX.Element {
  const parts = [...Object.entries(detail.debugInfo ?? {}), ...Object.entries(detail.lists)];
  const lists = parts.filter((part): part is [string, unknown[]] => Array.isArray(part[1]));
  const other = parts.filter(([, part]) => !Array.isArray(part));
  return (
    <>
      {lists.map(([name, rows]) => {
        const [title, table] = viewOf(name, rows);
        return (
          <Card title={title}>
            {table}
            <More hidden={(detail.matches[name] ?? 0) - rows.length} onClick={onMore} />
          </Card>
        );
      })}
      {other.length > 0 && (
        <Card title="State">
          <pre>{JSON.stringify(Object.fromEntries(other), null, 2)}</pre>
        </Card>
      )}
    </>
  );
}
