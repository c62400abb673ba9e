import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Age, Badge, Card, Filter, formatBytes, Table } from "./parts.js";

interface Endpoint {
  endpoint: string;
  backlogBytes: number;
  lastError?: string;
}

interface Target {
  url: string;
  labels?: Record<string, string>;
  health?: string;
  lastError?: string;
  lastScrape?: string | number;
  lastScrapeSeconds?: number;
}

function Endpoints({ endpoints }: { endpoints: Endpoint[] }): JSX.Element {
  return (
    <Card title="Queue">
      <Table
        heads={["State", "Endpoint", "Backlog", "Last error"]}
        rows={endpoints}
        cells={({ endpoint, backlogBytes, lastError }) => [
          <Badge state={lastError ? "unhealthy" : "healthy"} />,
          <span class="code">{endpoint}</span>,
          <data>{formatBytes(backlogBytes)}</data>,
          <span class="problem">{lastError}</span>,
        ]}
      />
    </Card>
  );
}

function Targets({ targets }: { targets: Target[] }): JSX.Element {
  const [filter, setFilter] = useState("");
  const shown = targets
    .filter((target) => !filter || JSON.stringify(Object.values(target)).toLowerCase().includes(filter))
    .sort((a, b) => Number(!a.lastError) - Number(!b.lastError));
  return (
    <Card title="Targets" tools={<Filter label="Filter targets" onChange={setFilter} />}>
      <Table
        heads={["State", "Target", "Labels", "Last scrape", "Took", "Last error"]}
        rows={shown}
        cells={({ url, labels = {}, health = "unknown", lastError, lastScrape, lastScrapeSeconds }) => [
          <Badge state={health} />,
          <span class="code">{url}</span>,
          Object.entries(labels).map(([name, value]) => (
            <span class="label">
              {name}={value}
            </span>
          )),
          lastScrape ? <Age time={lastScrape} /> : "never",
          <data>{lastScrapeSeconds === undefined ? "" : `${Math.round(lastScrapeSeconds * 1000)} ms`}</data>,
          <span class="problem">{lastError}</span>,
        ]}
      />
    </Card>
  );
}

/** What a component reports of itself. Shapes that we do not know are shown as they are. */
export function Inspection({ info }: { info: unknown }): JSX.Element {
  const { endpoints, targets, ...rest } = (info ?? {}) as { endpoints?: Endpoint[]; targets?: Target[] };
  const scrapes = targets?.every(({ url }) => url !== undefined);
  const other = scrapes || !targets ? rest : { targets, ...rest };
  return (
    <>
      {endpoints && <Endpoints endpoints={endpoints} />}
      {targets && scrapes && <Targets targets={targets} />}
      {Object.keys(other).length > 0 && (
        <Card title="State">
          <pre>{JSON.stringify(other, null, 2)}</pre>
        </Card>
      )}
    </>
  );
}
