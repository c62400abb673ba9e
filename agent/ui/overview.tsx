import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { ComponentSummary } from "../server/api-types.js";
import type { Rate } from "./data.js";
import { Graph } from "./graph.js";
import { Age, Badge, Card, Filter, formatRate, linkTo, Table } from "./parts.js";

const urgency = ["unhealthy", "exited", "unknown", "healthy"];

export function Overview({ components, rates }: { components: ComponentSummary[]; rates: Rate[] }): JSX.Element {
  const [filter, setFilter] = useState("");
  const shown = components
    .filter(({ id, health }) => `${id} ${health.state} ${health.message}`.toLowerCase().includes(filter))
    .sort((a, b) => urgency.indexOf(a.health.state) - urgency.indexOf(b.health.state) || a.id.localeCompare(b.id));
  return (
    <>
      <Card title="Pipelines" tools={<span class="quiet">Solid lines carry data. Dashed lines carry values.</span>}>
        <Graph components={shown} rates={rates} />
      </Card>
      <Card title="Components" tools={<Filter label="Filter components" onChange={setFilter} />}>
        <Table
          heads={["Health", "Component", "Reason", "Since", "In", "Out"]}
          rows={shown}
          cells={({ id, health }) => [
            <Badge state={health.state} />,
            <a class="code" href={linkTo(id)}>
              {id}
            </a>,
            <span class={health.state === "unhealthy" ? "problem" : "quiet"}>{health.message}</span>,
            <Age time={health.updatedTime} />,
            <data>{formatRate(rates.filter(({ to }) => to === id))}</data>,
            <data>{formatRate(rates.filter(({ from }) => from === id))}</data>,
          ]}
        />
      </Card>
    </>
  );
}
