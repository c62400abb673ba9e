import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { ComponentSummary, EdgeCount } from "../server/api-types.js";
import type { Route } from "./data.js";
import { Graph } from "./graph.js";
import { Age, HealthBadge, Card, Filter, formatRate, linkTo, More, PAGE_ROWS, Table } from "./parts.js";
import { Troubles, troublesOf } from "./troubles.js";

interface Props {
  components: ComponentSummary[];
  rates: EdgeCount[];
  route: Route;
}

export function Overview({ components, rates, route }: Props): JSX.Element {
  const [limit, setLimit] = useState(PAGE_ROWS);
  const troubled = components.filter((component) => troublesOf(component).length > 0);
  const troubleOf = (component: ComponentSummary): string | undefined => {
    const inside = troubled.find(({ id }) => id.startsWith(`${component.id}/`));
    return troublesOf(component)[0] ?? (inside && `${inside.localID}, inside it, has a problem`);
  };
  const textOf = (each: ComponentSummary): string => [each.id, each.health.state, ...troublesOf(each)].join(" ");
  // The order is by name alone, so that no row moves under the focus.
  const shown = components
    .filter((component) => textOf(component).toLowerCase().includes(route.filter.toLowerCase()))
    .sort((a, b) => a.id.localeCompare(b.id));
  const cells = (component: ComponentSummary): JSX.Element[] => {
    const { id, health } = component;
    const trouble = troubleOf(component);
    const incoming = rates.filter(({ to }) => to === id);
    const outgoing = rates.filter(({ from }) => from === id);
    return [
      <HealthBadge health={health} isTroubled={Boolean(trouble)} />,
      <a class="code" href={linkTo(id)}>
        {id}
      </a>,
      <span class={trouble ? "problem" : "quiet"}>{trouble ?? health.message}</span>,
      <Age time={health.updatedTime} />,
      <data>{formatRate(incoming)}</data>,
      <data>{formatRate(outgoing, "max")}</data>,
    ];
  };
  return (
    <>
      <Filter label="Filter components" value={route.filter} onChange={route.setFilter} />
      <Troubles components={shown} />
      <Card title="Pipelines" tools={<span class="quiet">Solid lines carry data. Dashed lines carry values.</span>}>
        <Graph components={shown} rates={rates} />
      </Card>
      <Card title="Components">
        <Table
          heads={["Health", "Component", "Reason", "Since", "In", "Out"]}
          rows={shown.slice(0, limit)}
          keyOf={({ id }) => id}
          cells={cells}
        />
        <More hidden={shown.length - limit} onClick={() => setLimit(limit * 4)} />
      </Card>
    </>
  );
}
