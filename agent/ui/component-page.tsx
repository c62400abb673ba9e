import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { ComponentDetail, ComponentSummary, EdgeCount } from "../server/api-types.js";
import { usePolled, type Route } from "./data.js";
import { Graph } from "./graph.js";
import { Inspection } from "./inspection.js";
import { LineTrialCard } from "./line-trial.js";
import { LiveView } from "./live-view.js";
import { Age, Card, Filter, HealthBadge, PAGE_ROWS } from "./parts.js";
import { Troubles, troublesOf } from "./troubles.js";

interface Props {
  id: string;
  components: ComponentSummary[];
  rates: EdgeCount[];
  route: Route;
  liveDebugging?: boolean;
}

export function ComponentPage({ id, components, rates, route, liveDebugging }: Props): JSX.Element | null {
  const [limit, setLimit] = useState(PAGE_ROWS);
  const query = new URLSearchParams({ search: route.filter, limit: `${limit}` });
  const { value: detail } = usePolled<ComponentDetail>(`components/${encodeURI(id)}?${query}`);
  if (!components.some((each) => each.id === id)) return <p class="alert">The running config has no component {id}.</p>;
  if (!detail) return null;
  const { health, sendsTo, takesValuesFrom } = detail;
  const senders = components.filter((each) => each.sendsTo.includes(id));
  const users = components.filter((each) => each.takesValuesFrom.includes(id));
  const inside = components.filter((each) => each.id.startsWith(`${id}/`));
  const near = new Set([
    id,
    ...sendsTo,
    ...takesValuesFrom,
    ...[...senders, ...users, ...inside].map((each) => each.id),
  ]);
  return (
    <>
      <div class="title">
        <h1 class="code">{id}</h1>
        <HealthBadge health={health} isTroubled={troublesOf(detail).length > 0} />
        <Age time={health.updatedTime} />
        {Object.keys(detail.matches).length > 0 && (
          <Filter label="Search the lists" value={route.filter} onChange={route.setFilter} />
        )}
        <p class="quiet">{detail.summary}</p>
      </div>
      {troublesOf(detail).map((trouble) => (
        <pre class="alert">{trouble}</pre>
      ))}
      <Troubles components={inside} />
      {near.size > 1 && (
        <Card title="Neighbours">
          <Graph components={components.filter((each) => near.has(each.id))} rates={rates} current={id} />
        </Card>
      )}
      <Inspection detail={detail} onMore={() => setLimit(limit * 4)} />
      {detail.takesTrials && <LineTrialCard id={id} />}
      {senders.length + sendsTo.length > 0 && <LiveView id={id} enabled={liveDebugging} />}
      <div class="columns">
        <Card title="Arguments">
          <pre>{detail.arguments || "None in force."}</pre>
        </Card>
        <Card title="Exports">
          <pre>{detail.exports || "None."}</pre>
        </Card>
      </div>
    </>
  );
}
